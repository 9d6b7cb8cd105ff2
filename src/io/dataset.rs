//! A mesh with values on it, as the writers take it.

use std::borrow::Cow;

use crate::assembly::Nodes;
use crate::mesh::{CellKind, Mesh, Point};

/// A mesh and the arrays to write with it.
pub(crate) struct Dataset<'a> {
    pub(crate) mesh: &'a Mesh,
    /// With these, the point data stand on them and not on the mesh's vertices.
    pub(crate) nodes: Option<&'a Nodes>,
    pub(crate) point_data: Vec<Array<'a>>,
    pub(crate) cell_data: Vec<Array<'a>>,
    pub(crate) scalars: &'a [(String, f64)],
    /// The names of the fields that are positive, and so are 0 only where they do not exist.
    pub(crate) densities: Vec<&'a str>,
}

/// Named values, `components` to a point or cell.
pub(crate) struct Array<'a> {
    pub(crate) name: String,
    pub(crate) components: usize,
    pub(crate) values: Cow<'a, [f64]>,
}

/// A run of cells of one kind.
pub(super) struct Block<'a> {
    pub(super) kind: CellKind,
    pub(super) nodes_per_cell: usize,
    pub(super) nodes: &'a [u32],
}

impl Block<'_> {
    pub(super) fn cell_count(&self) -> usize {
        self.nodes.len() / self.nodes_per_cell
    }
}

impl<'a> Dataset<'a> {
    /// The mesh alone.
    pub(crate) fn new(mesh: &'a Mesh) -> Self {
        Self {
            mesh,
            nodes: None,
            point_data: Vec::new(),
            cell_data: Vec::new(),
            scalars: &[],
            densities: Vec::new(),
        }
    }

    pub(super) fn points(&self) -> &'a [Point] {
        self.nodes.map_or(self.mesh.points(), Nodes::points)
    }

    /// The points at the corners of a cell.
    pub(super) fn corners(&self, cell: usize) -> &'a [u32] {
        let corners = self.mesh.cell(cell).1;
        self.nodes.map_or(corners, |nodes| &nodes.of(cell)[..corners.len()])
    }

    pub(super) fn blocks(&self) -> Vec<Block<'a>> {
        let (mut cell, mut start) = (0, 0);
        let block = |(kind, corners): (CellKind, &'a [u32])| {
            let Some(nodes) = self.nodes.filter(|nodes| !nodes.cell_nodes.is_empty()) else {
                return Block { kind, nodes_per_cell: kind.corner_count(), nodes: corners };
            };
            let (nodes_per_cell, count) =
                (nodes.of(cell).len(), corners.len() / kind.corner_count());
            let nodes = &nodes.cell_nodes[start..][..count * nodes_per_cell];
            (cell, start) = (cell + count, start + nodes.len());
            Block { kind, nodes_per_cell, nodes }
        };
        self.mesh.blocks().map(block).collect()
    }

    /// If points are doubled at jumps: for each point, the first one at its place.
    pub(super) fn originals(&self) -> Option<Vec<i32>> {
        let nodes = self.nodes.filter(|nodes| !nodes.originals.is_empty())?;
        Some((0..nodes.points().len()).map(|node| nodes.original(node) as i32).collect())
    }
}
