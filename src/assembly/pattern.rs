//! The sparsity pattern of the Jacobian: only the blocks that couple, each only as wide as needed.

use super::form::Form;
use super::numbering::Numbering;
use super::rule::Places;
use super::space::Space;
use super::upstream::Upstream;
use crate::error::{Error, Result};
use crate::expr::Part;
use crate::limits::check_memory;
use crate::mesh::{CellKind, Mesh};
use crate::parallel;
use crate::sparse::Matrix;
use crate::sparse::vector::CHUNK;

/// With the solver's hierarchy and vectors, a run takes about this much for each entry.
const BYTES_PER_ENTRY: f64 = 30.0;

/// How far a field's equation at a node reaches into another field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    Nothing,
    Node,
    Edges,
    Cells,
    /// And the nodes beyond a cut, or upstream.
    Beyond,
}

/// The reach by test field and trial field.
pub(super) fn reaches(orders: &[usize], forms: &[&Form]) -> Vec<Vec<Reach>> {
    let mut reaches = vec![vec![Reach::Nothing; orders.len()]; orders.len()];
    for job in forms.iter().flat_map(|form| &form.jobs) {
        for stage in &job.stages {
            for &((test, _), (trial, part), _) in &stage.slopes {
                let test = job.target(test);
                let reach = match (stage.places(), part, orders[trial]) {
                    (_, Part::Across | Part::Behind | Part::Ahead, _) => Reach::Beyond,
                    (_, Part::Gradient(_) | Part::Hessian(..), _) | (.., 0) => Reach::Cells,
                    (Places::Corners | Places::Voronoi, ..) => Reach::Node,
                    (Places::Edges { diagonals: false }, _, 1) => Reach::Edges,
                    _ => Reach::Cells,
                };
                reaches[test][trial] = reaches[test][trial].max(reach);
            }
        }
    }
    reaches
}

/// A matrix of zeros with room for these couplings and for the diagonal.
pub(super) fn pattern(space: &Space, reaches: &[Vec<Reach>]) -> Matrix {
    space.mesh.cells_around();
    let reach = |test: usize, trial: usize| match test == trial {
        true => reaches[test][trial].max(Reach::Node),
        false => reaches[test][trial],
    };
    // Fields that are numbered alike share their blocks.
    let (mut kinds, mut blocks, mut rows) = (Vec::new(), Vec::new(), Vec::new());
    for test in 0..reaches.len() {
        let mut row = Vec::new();
        for trial in (0..reaches.len()).filter(|&trial| reach(test, trial) != Reach::Nothing) {
            let numberings = [test, trial].map(|field| space.numbering(field));
            let (is_used, upstream) = (space.is_used(test), space.upstream(trial));
            let (used, far) = (is_used.map(<[_]>::as_ptr), upstream.map(std::ptr::from_ref));
            let kind = (numberings.map(std::ptr::from_ref), reach(test, trial), used, far);
            let index = kinds.iter().position(|known| *known == kind).unwrap_or_else(|| {
                kinds.push(kind);
                let first = space.range(test).start;
                let is_needed = |row: usize| {
                    is_used.is_none_or(|is_used| is_used[row]) && space.sharing.owns(first + row)
                };
                blocks.push(block(numberings, kind.1, is_needed, upstream));
                blocks.len() - 1
            });
            row.push((space.range(trial).start, index));
        }
        rows.push(row);
    }
    if reaches.len() == 1 {
        return blocks.remove(0);
    }
    let parts = |row: usize| {
        let (field, blocks) = (space.field_of(row), &blocks);
        let own = row - space.range(field).start;
        rows[field]
            .iter()
            .map(move |&(offset, index)| (offset as u32, blocks[index].lone_row(own).0))
    };
    let length = |row| parts(row).map(|part| part.1.len()).sum();
    let mut matrix = Matrix::with_room(space.size(), space.size(), length);
    parallel::map(matrix.bands(CHUNK), |mut band| {
        for (row, mut rest, _) in band.rows() {
            for (offset, columns) in parts(row) {
                let places = rest.split_off_mut(..columns.len()).unwrap_or_default();
                places.iter_mut().zip(columns).for_each(|(place, column)| *place = offset + column);
            }
        }
    });
    matrix
}

/// The rows on each side of a cut, with the columns on the other, and each row with the columns
/// `upstream` of its neighbours; ascending.
fn crossings([tests, trials]: [&Numbering; 2], upstream: Option<&Upstream>) -> Vec<[u32; 2]> {
    let far =
        upstream.filter(|_| std::ptr::eq(tests, trials)).into_iter().flat_map(Upstream::reach);
    let mut pairs: Vec<_> =
        far.map(|[node, column]| [tests.unknown(node as usize) as u32, column]).collect();
    for (facet, columns) in trials.cuts() {
        for (_, node) in tests.nodes.on_side(facet) {
            pairs.extend(
                columns.iter().map(|&column| [tests.unknown(node as usize) as u32, column]),
            );
        }
    }
    pairs.sort_unstable();
    pairs
}

/// The pattern that couples two numberings. A scalar's row is full. One that is not needed, being
/// idle or another rank's, is empty but for its own node.
fn block(
    [tests, trials]: [&Numbering; 2],
    reach: Reach,
    is_needed: impl Fn(usize) -> bool + Sync,
    upstream: Option<&Upstream>,
) -> Matrix {
    let is_scalar = tests.nodes.order == 0;
    let crossings = if reach == Reach::Beyond && !is_scalar {
        crossings([tests, trials], upstream)
    } else {
        Vec::new()
    };
    let (mesh, [height, width]) = (&tests.nodes.mesh, [tests, trials].map(|n| n.points().len()));
    // By the last byte of a column: the row and column last met. It spares the sort most repeats.
    let scratch = || ([[u32::MAX; 2]; 256], Vec::new());
    Matrix::from_rows(height, width, scratch, |(recent, columns), row, writer| {
        if is_scalar {
            return (0..width).for_each(|column| writer.push(column, 0.0));
        } else if !is_needed(row) {
            if std::ptr::eq(tests, trials) {
                writer.push(row, 0.0);
            }
            return;
        }
        let beyond = &crossings[crossings.partition_point(|pair| (pair[0] as usize) < row)..];
        columns.clear();
        columns
            .extend(beyond.iter().take_while(|pair| pair[0] as usize == row).map(|pair| pair[1]));
        let mut add = |&column: &u32| {
            let pair = [row as u32, column];
            if std::mem::replace(&mut recent[column as usize % 256], pair) != pair {
                columns.push(column);
            }
        };
        tests.cells_at(row).for_each(|cell| {
            let others = trials.of(cell);
            match reach {
                Reach::Nothing => {}
                Reach::Cells | Reach::Beyond => others.iter().for_each(&mut add),
                Reach::Node => {
                    let nodes = tests.of(cell).iter().zip(others);
                    nodes.filter(|pair| *pair.0 as usize == row).for_each(|pair| add(pair.1));
                }
                Reach::Edges => {
                    let (own, edges) = (tests.of(cell), mesh.cell(cell).0.edges().iter());
                    let touching =
                        edges.filter(|edge| edge.iter().any(|&end| own[end] as usize == row));
                    touching.flatten().for_each(|&end| add(&others[end]));
                }
            }
        });
        columns.sort_unstable();
        columns.dedup();
        columns.iter().for_each(|&column| writer.push(column as usize, 0.0));
    })
}

/// Far from the boundary, the pairs of nodes of these orders that share a cell, for each cell.
fn pairs_per_cell(kind: CellKind, orders: [usize; 2]) -> f64 {
    let mix = orders[0] + orders[1] - 2;
    match kind {
        CellKind::Triangle => [3.5, 9.5, 23.0][mix],
        CellKind::Tetrahedron => [2.5, 11.0, 38.0][mix],
        _ => [3f64, 5.0, 8.0][mix].powi(kind.dimension() as i32),
    }
}

/// Refuses a system that would not fit, from counts alone: before any unknown is numbered.
pub(super) fn check_size(mesh: &Mesh, orders: &[usize], reaches: &[Vec<Reach>]) -> Result<()> {
    let (vertices, dimension) = (mesh.points().len() as f64, mesh.dimension() as i32);
    let over_cells = |per_cell: &dyn Fn(CellKind) -> f64| -> f64 {
        let of_block = |(kind, corners): (CellKind, &[u32])| {
            per_cell(kind) * (corners.len() / kind.corner_count()) as f64
        };
        mesh.blocks().map(of_block).sum()
    };
    // A thin mesh has more vertices than its cells account for, and their rows are shorter.
    let interior = over_cells(&|kind| match kind.is_simplex() {
        true => [1.0, 0.5, 1.0 / 6.0][kind.dimension() - 1],
        false => 1.0,
    });
    let thinness = (vertices / interior).max(1.0).sqrt();
    let of_block = |test: usize, trial: usize| match reaches[test][trial] {
        Reach::Nothing => 0.0,
        _ if orders[test] == 0 || orders[trial] == 0 => {
            vertices * (orders[test].max(orders[trial]) as f64).powi(dimension)
        }
        Reach::Node => vertices,
        Reach::Edges => vertices * f64::from(2 * dimension + 1),
        Reach::Cells | Reach::Beyond => {
            thinness * over_cells(&|kind| pairs_per_cell(kind, [orders[test], orders[trial]]))
        }
    };
    let fields = || 0..orders.len();
    let entries: f64 = fields().flat_map(|i| fields().map(move |j| of_block(i, j))).sum();
    let size: f64 = orders.iter().map(|&order| vertices * (order as f64).powi(dimension)).sum();
    let (what, remedy) =
        (format!("a system of about {size:.1e} unknowns"), "use fewer cells or a lower order");
    check_memory(&what, entries * BYTES_PER_ENTRY, remedy)?;
    if entries > 0.8 * f64::from(u32::MAX) {
        return Err(Error::input(format!(
            "{what} has too many entries for 32-bit indices; {remedy}"
        )));
    }
    Ok(())
}
