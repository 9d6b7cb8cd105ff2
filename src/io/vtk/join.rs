//! One grid from the pieces that the ranks of a parallel program write.

use rustc_hash::FxHashMap;

use super::content::{Content, DUPLICATE, GHOSTS};
use super::extent::Extent;
use crate::error::{Error, Result};
use crate::io::room::check_room;
use crate::mesh::{Data, Place, ascending};

/// For each piece, the number in the whole grid of each of its points or cells that has one.
type Numbers = Vec<Vec<Option<usize>>>;

/// `announced` is the extent that a structured file gives for all its pieces together.
pub(super) fn join(mut pieces: Vec<Content>, announced: Option<Extent>) -> Result<Content> {
    // A rank may have no cells, and then no arrays either.
    pieces.retain(|piece| piece.len(Place::Points) > 0);
    let mut whole = match pieces.len() {
        0 | 1 => pieces.pop().unwrap_or_default(),
        _ => {
            let mut whole = Content::default();
            let [points, cells] =
                match Vec::from_iter(pieces.iter().filter_map(|piece| piece.extent)) {
                    extents if extents.is_empty() => join_cells(&pieces, &mut whole),
                    extents if extents.len() == pieces.len() => join_extents(&extents, &mut whole)?,
                    _ => return Err(Error::input("some pieces are structured and others are not")),
                };
            whole.coordinates =
                vec![0.0; 3 * points.iter().flatten().flatten().max().map_or(0, |last| last + 1)];
            gather(&pieces, Place::Points, &points, &mut whole)?;
            gather(&pieces, Place::Cells, &cells, &mut whole)?;
            whole.numbers = pieces.iter().flat_map(|piece| piece.numbers.clone()).collect();
            whole.names = pieces.into_iter().flat_map(|piece| piece.names).collect();
            whole
        }
    };
    if let (Some(found), Some(announced)) = (whole.extent, announced)
        && found.count() < announced.count()
    {
        let [found, announced] = [found, announced].map(|extent| extent.cells().count());
        whole.notes.push(format!("the file holds only {found} of its grid's {announced} cells"));
    }
    Ok(whole)
}

fn join_extents(extents: &[Extent], whole: &mut Content) -> Result<[Numbers; 2]> {
    let all = extents.iter().try_fold(extents[0], |all, &extent| all.union(extent))?;
    // A piece that is flatter than the grid has points only.
    let has_cells =
        |part: Extent| part.shape.map(|count| count > 1) == all.shape.map(|count| count > 1);
    let (mut points, mut cells) = (Numbers::new(), Numbers::new());
    let mut is_covered = vec![false; all.cells().count()];
    for &part in extents {
        points.push(part.indices().map(|at| Some(all.number(at))).collect());
        let numbers =
            part.cells().indices().map(|at| has_cells(part).then(|| all.cells().number(at)));
        cells.push(
            numbers.inspect(|cell| cell.iter().for_each(|&cell| is_covered[cell] = true)).collect(),
        );
    }
    if let Some((at, _)) = all.cells().indices().zip(is_covered).find(|(_, is_covered)| !is_covered)
    {
        return Err(Error::input(format!("no piece has the cell {at:?} of the grid")));
    }
    whole.extent = Some(all);
    Ok([points, cells])
}

/// Lists the cells of all pieces, but for the duplicates.
fn join_cells(pieces: &[Content], whole: &mut Content) -> [Numbers; 2] {
    let (points, mut cells) = (shared_points(pieces), Numbers::new());
    for (piece, numbers) in pieces.iter().zip(&points) {
        let add = |((kind, nodes), ghost): ((f64, &[f64]), u8)| {
            (ghost & DUPLICATE == 0).then(|| {
                let nodes = nodes.iter().filter_map(|&node| numbers[node as usize]);
                whole.connectivity.extend(nodes.map(|node| node as f64));
                whole.ends.push(whole.connectivity.len() as f64);
                whole.types.push(kind);
                whole.types.len() - 1
            })
        };
        cells.push(piece.cells().zip(piece.ghosts(Place::Cells)).map(add).collect());
    }
    [points, cells]
}

/// Points of different pieces are one if they have the same position and, where all pieces give
/// one, the same global number, by which they are then ordered. Those of one piece stay apart, as
/// the two sides of a crack must.
fn shared_points(pieces: &[Content]) -> Numbers {
    let ids: Option<Vec<&[f64]>> = pieces
        .iter()
        .map(|piece| piece.scalars(piece.global_ids.as_ref()?, Place::Points))
        .collect();
    // For each key, the number of its point and the last piece that has used it.
    let mut known = FxHashMap::<[u64; 4], (usize, usize)>::default();
    let (mut numbers, mut id_of) = (Numbers::new(), Vec::new());
    for (index, piece) in pieces.iter().enumerate() {
        let number = |(point, &[x, y, z]): (usize, &[f64; 3])| {
            let id = ids.as_ref().map_or(0.0, |ids| ids[index][point]);
            // Adding 0 makes -0 and +0 alike.
            let entry = known.entry([x, y, z, id].map(|part| (part + 0.0).to_bits()));
            let (number, user) = entry.or_insert((id_of.len(), index));
            if std::mem::replace(user, index) != index {
                return Some(*number);
            }
            id_of.push(id);
            Some(id_of.len() - 1)
        };
        numbers.push(piece.coordinates.as_chunks().0.iter().enumerate().map(number).collect());
    }
    let mut rank = vec![0; id_of.len()];
    ascending(&id_of).into_iter().enumerate().for_each(|(new, old)| rank[old] = new);
    numbers.iter_mut().flatten().flatten().for_each(|number| *number = rank[*number]);
    numbers
}

/// Fills in the coordinates and arrays. Where pieces overlap, the owner's values count.
fn gather(pieces: &[Content], on: Place, numbers: &Numbers, whole: &mut Content) -> Result<()> {
    for takes_duplicates in [true, false] {
        for (piece, numbers) in pieces.iter().zip(numbers) {
            let ghosts = piece.ghosts(on);
            let copy = |from: &[f64], to: &mut [f64], width: usize| {
                for ((values, number), ghost) in from.chunks(width).zip(numbers).zip(&ghosts) {
                    if let Some(number) =
                        number.filter(|_| (ghost & DUPLICATE != 0) == takes_duplicates)
                    {
                        to[number * width..][..width].copy_from_slice(values);
                    }
                }
            };
            if on == Place::Points {
                copy(&piece.coordinates, &mut whole.coordinates, 3);
            }
            for data in piece.data.iter().filter(|data| data.on == on) {
                let index = array_like(data, whole)?;
                copy(&data.values, &mut whole.data[index].values, data.components);
            }
            if let Some(ghosts) =
                whole.data.iter_mut().find(|d| d.on == on && d.name == GHOSTS && d.components == 1)
            {
                // A piece without the array owns all that it has.
                copy(
                    &Vec::from_iter(piece.ghosts(on).into_iter().map(f64::from)),
                    &mut ghosts.values,
                    1,
                );
            }
        }
    }
    Ok(())
}

/// The index of the whole grid's array of this name and form. A new one has all values missing.
fn array_like(data: &Data, whole: &mut Content) -> Result<usize> {
    let is_alike = |other: &Data| {
        (&other.name, other.on, other.components) == (&data.name, data.on, data.components)
    };
    if let Some(index) = whole.data.iter().position(is_alike) {
        return Ok(index);
    }
    let count = whole.len(data.on).saturating_mul(data.components);
    check_room(&whole.data, count as f64)?;
    whole.data.push(Data { name: data.name.clone(), values: vec![f64::NAN; count], ..*data });
    Ok(whole.data.len() - 1)
}
