//! The fields of a run whose ranks each hold a piece.

use std::path::Path;

use super::folder::piece_name;
use super::{Array, Dataset, vtk};
use crate::error::Result;
use crate::mesh::geometry::Bounds;
use crate::mesh::{Mesh, NONE};
use crate::ranks::Sharing;

/// The most cells that the first rank collects for the pictures of the page, which is about what
/// one rank computes on.
const MAX_PICTURED: usize = 500_000;

fn numbers(dataset: &Dataset, sharing: &Sharing) -> Vec<u64> {
    sharing.numbers(dataset.points().len(), 0..dataset.points().len())
}

/// Each rank writes its own cells, and then the first the `.pvtu` file that lists them. `sharing`
/// is that of the dataset's points.
pub(super) fn write(path: &Path, dataset: &Dataset, sharing: &Sharing) -> Result<()> {
    let (mesh, ranks, numbers) = (dataset.mesh, sharing.ranks(), numbers(dataset, sharing));
    let mut cells = 0..;
    let mut nodes = Vec::from_iter(dataset.blocks().into_iter().map(|block| {
        let all = block.nodes.chunks(block.nodes_per_cell).zip(&mut cells);
        Vec::from_iter(all.filter(|pair| mesh.owns(pair.1)).flat_map(|pair| pair.0).copied())
    }));
    let mut places = vec![NONE; numbers.len()];
    nodes.iter().flatten().for_each(|&node| places[node as usize] = 0);
    let kept = Vec::from_iter((0..places.len()).filter(|&node| places[node] == 0));
    kept.iter().zip(0..).for_each(|(&node, place)| places[node] = place);
    nodes.iter_mut().flatten().for_each(|node| *node = places[*node as usize]);

    let original = |node: usize| dataset.nodes.map_or(node, |nodes| nodes.original(node));
    let has_jumps = ranks.any(kept.iter().any(|&node| original(node) != node));
    let piece = vtk::Piece {
        points: kept.iter().map(|&node| dataset.points()[node]).collect(),
        nodes,
        numbers: kept.iter().map(|&node| numbers[node] as i64).collect(),
        originals: has_jumps.then(|| kept.iter().map(|&k| numbers[original(k)] as i64).collect()),
    };
    let own = Dataset {
        point_data: dataset.point_data.iter().map(|a| picked(a, kept.iter().copied())).collect(),
        cell_data: dataset.cell_data.iter().map(|a| picked(a, mesh.own_cells())).collect(),
        densities: Vec::new(),
        ..*dataset
    };
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let file = path.with_file_name(piece_name(&stem, ranks.index()));
    ranks.agree(if kept.is_empty() { Ok(()) } else { vtk::write_piece(&file, &own, &piece) })?;

    let Bounds { min, max } = Bounds::around(piece.points.iter().copied());
    let all = ranks.concatenate(vec![[min, max]]).into_iter().enumerate();
    let files = all.map(|(rank, [min, max])| (piece_name(&stem, rank), Bounds { min, max }));
    let files = Vec::from_iter(files.filter(|file| file.1 != Bounds::EMPTY));
    ranks.agree(if ranks.is_first() {
        vtk::write_index(path, (&own, &piece), &files)
    } else {
        Ok(())
    })
}

fn picked(array: &Array, places: impl Iterator<Item = usize>) -> Array<'static> {
    let Array { name, components, values } = array;
    let values = places.flat_map(|place| &values[place * components..][..*components]);
    Array { name: name.clone(), components: *components, values: values.copied().collect() }
}

/// The whole mesh, with the values at its vertices. It is cracked where they jump.
pub(super) struct Collected {
    mesh: Mesh,
    arrays: Vec<Array<'static>>,
    densities: Vec<String>,
}

/// On the first rank, unless the mesh is too large.
pub(super) fn collect(dataset: &Dataset, sharing: &Sharing) -> Option<Collected> {
    if sharing.ranks().total(dataset.mesh.own_cells().count()) > MAX_PICTURED {
        return None;
    }
    let numbers = numbers(dataset, sharing);
    let (mesh, values) = dataset.mesh.collect(|cell, corner| {
        let node = dataset.corners(cell)[corner] as usize;
        let at_node = dataset
            .point_data
            .iter()
            .flat_map(|a| &a.values[node * a.components..][..a.components]);
        (numbers[node], at_node.copied().collect())
    })?;
    let (width, mut start) = (values.len() / mesh.points().len(), 0);
    let array = |&Array { ref name, components, .. }: &Array| {
        start += components;
        let values = values.chunks(width).flat_map(|all| &all[start - components..start]);
        Array { name: name.clone(), components, values: values.copied().collect() }
    };
    let arrays = dataset.point_data.iter().map(array).collect();
    Some(Collected {
        mesh,
        arrays,
        densities: dataset.densities.iter().map(|&name| name.into()).collect(),
    })
}

impl Collected {
    pub fn dataset(&self) -> Dataset<'_> {
        let arrays = self.arrays.iter().map(|array| Array {
            name: array.name.clone(),
            components: array.components,
            values: array.values[..].into(),
        });
        Dataset {
            point_data: arrays.collect(),
            densities: self.densities.iter().map(String::as_str).collect(),
            ..Dataset::new(&self.mesh)
        }
    }
}
