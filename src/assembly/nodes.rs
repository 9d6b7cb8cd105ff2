//! The nodes of one order on a mesh: the vertices, then for second order the midpoints, and then
//! any copies for the further sides of a cut. Order 0 has one node, which all cells share.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::element::{midpoint, node_pairs, side_nodes};
use crate::memory::prefetch;
use crate::mesh::{CellKind, Facet, Mesh, Point};
use crate::parallel;
use crate::sparse::vector::CHUNK;

#[derive(Clone)]
pub(crate) struct Nodes {
    pub mesh: Arc<Mesh>,
    pub order: usize,
    /// The vertices that each further node lies midway between, ascending. The first is the
    /// lowest vertex of the node's edge, face or cell, and is said to own it.
    pub midpoints: Vec<[u32; 2]>,
    /// The node that each copy stands on.
    pub originals: Vec<u32>,
    /// Unless they are the mesh's own: the nodes of all cells, end to end, and their positions.
    pub cell_nodes: Vec<u32>,
    points: Vec<Point>,
    simplex_count: usize,
}

/// The nodes of consecutive cells, end to end, for loops that stay with one kind of cell.
#[derive(Clone, Copy)]
pub(super) struct NodeTable<'a> {
    nodes: &'a [u32],
    first: usize,
    /// The distance between two cells' nodes.
    stride: usize,
    pub width: usize,
}

impl<'a> NodeTable<'a> {
    #[inline(always)]
    pub fn of(self, cell: u32) -> &'a [u32] {
        &self.nodes[(cell as usize - self.first) * self.stride..][..self.width]
    }

    #[inline(always)]
    pub fn prefetch(self, cell: u32) {
        prefetch(self.nodes, (cell as usize - self.first) * self.stride);
    }
}

const QUADRATIC_NODES: [usize; 6] = [1, 3, 6, 9, 10, 27];

impl Nodes {
    pub fn new(mesh: Arc<Mesh>, order: usize) -> Self {
        let simplices = mesh.blocks().filter(|(kind, _)| kind.is_simplex());
        let simplex_count =
            simplices.map(|(kind, corners)| corners.len() / kind.corner_count()).sum();
        let (midpoints, cell_nodes, points, originals) = Default::default();
        let mut nodes =
            Self { mesh, order, midpoints, originals, cell_nodes, points, simplex_count };
        if order == 0 {
            (nodes.cell_nodes, nodes.points) = (vec![0], vec![[0.0; 3]]);
        } else if order == 2 {
            (nodes.midpoints, nodes.cell_nodes) = number_midpoints(&nodes.mesh);
            nodes.points =
                nodes.raise(nodes.mesh.points().as_flattened(), 3).as_chunks().0.to_vec();
        }
        nodes
    }

    /// These nodes, with a copy for each further group of cells that `cuts` part around one. The
    /// cuts are listed from both sides.
    pub(super) fn cut(self: &Arc<Self>, cuts: &[Facet]) -> Arc<Self> {
        let on_cut = |&facet: &Facet| self.on_side(facet).map(|(_, node)| node);
        let mut nodes: Vec<u32> = cuts.iter().flat_map(on_cut).collect();
        nodes.sort_unstable();
        nodes.dedup();
        if nodes.is_empty() {
            return self.clone();
        }
        let (cuts, _) = (cuts.iter().copied().collect(), self.mesh.neighbours());
        let groups = parallel::flat_map(nodes.len(), 256, |part| {
            nodes[part].iter().flat_map(|&node| self.further_groups(node, &cuts)).collect()
        });
        let cell_nodes =
            (0..self.mesh.cell_count()).flat_map(|cell| self.of(cell)).copied().collect();
        let mut cut = Self { cell_nodes, points: self.points().to_vec(), ..Self::clone(self) };
        for (node, cells) in groups {
            for cell in cells {
                let local = self.of(cell).iter().take_while(|&&other| other != node).count();
                let (kind, list) = (self.mesh.cell(cell).0, &cut.cell_nodes);
                let table = self.table_in(list, kind);
                let start = list.len() - table.nodes.len() + (cell - table.first) * table.stride;
                cut.cell_nodes[start + local] = cut.points.len() as u32;
            }
            cut.points.push(self.points()[node as usize]);
            cut.originals.push(node);
        }
        if cut.originals.is_empty() { self.clone() } else { Arc::new(cut) }
    }

    /// The groups of cells around a node that hang together without crossing a cut, but the first.
    fn further_groups(&self, node: u32, cuts: &FxHashSet<Facet>) -> Vec<(u32, Vec<usize>)> {
        let (mut open, mut groups) = (Vec::from_iter(self.cells_at(node as usize)), Vec::new());
        while !open.is_empty() {
            let (mut group, mut visited) = (vec![open.remove(0)], 0);
            while let Some(&cell) = group.get(visited) {
                let sides = self.mesh.sides_of(cell).filter(|side| !cuts.contains(side));
                for other in sides.filter_map(|side| self.mesh.neighbours().across(side)) {
                    group.extend(open.extract_if(.., |cell| *cell == other.cell as usize));
                }
                visited += 1;
            }
            groups.push((node, group));
        }
        groups.split_off(1)
    }

    /// The nodes on a facet, each with its place in the cell.
    pub(super) fn on_side(
        &self,
        Facet { cell, side }: Facet,
    ) -> impl Iterator<Item = (usize, u32)> {
        let (kind, nodes) = (self.mesh.cell(cell as usize).0, self.of(cell as usize));
        side_nodes(kind, self.order, side.into()).iter().map(|&(local, _)| (local, nodes[local]))
    }

    /// The node that a copy stands on, or else the node itself.
    pub fn original(&self, node: usize) -> usize {
        let copy = (node + self.originals.len()).checked_sub(self.points().len());
        copy.map_or(node, |copy| self.originals[copy] as usize)
    }

    /// Values at the vertices, interpolated to these nodes, which have no copies.
    pub fn raise(&self, values: &[f64], components: usize) -> Vec<f64> {
        let mut raised = values.to_vec();
        raised.resize(values.len() + self.midpoints.len() * components, 0.0);
        let ways = CellKind::ALL.map(diagonals);
        for cell in (0..self.mesh.cell_count()).take_while(|_| self.order == 2) {
            let (kind, corners) = self.mesh.cell(cell);
            for (&node, ways) in self.of(cell).iter().zip(&ways[kind as usize]).skip(corners.len())
            {
                for k in 0..components {
                    let value = |corner: usize| values[corners[corner] as usize * components + k];
                    // As a mean of differences, so that a constant stays exactly that.
                    let first = value(ways[0][0]);
                    let change: f64 = ways.iter().map(|way| value(way[0]) - first).sum();
                    raised[node as usize * components + k] = first + change / ways.len() as f64;
                }
            }
        }
        raised
    }

    pub fn points(&self) -> &[Point] {
        if self.points.is_empty() { self.mesh.points() } else { &self.points }
    }

    /// The nodes of the cells of one kind.
    #[inline]
    pub(super) fn table(&self, kind: CellKind) -> NodeTable<'_> {
        let table = self.table_in(&self.cell_nodes, kind);
        if !self.cell_nodes.is_empty() {
            return table;
        }
        let block = self.mesh.blocks().find(|block| block.0 == kind);
        NodeTable { nodes: block.map_or(&[][..], |block| block.1), ..table }
    }

    /// The same in a list that has one number for each node of each cell, end to end.
    #[inline]
    pub(super) fn table_in<'a>(&self, list: &'a [u32], kind: CellKind) -> NodeTable<'a> {
        let first = if kind.is_simplex() { 0 } else { self.simplex_count };
        let stride = |kind: CellKind| match self.order {
            0 => 0,
            1 => kind.corner_count(),
            _ => QUADRATIC_NODES[kind as usize],
        };
        let start = first * stride(CellKind::simplex(kind.dimension()));
        let (nodes, stride) = (list.get(start..).unwrap_or(&[]), stride(kind));
        NodeTable { nodes, first, stride, width: stride.max(1) }
    }

    /// The nodes of a cell.
    #[inline]
    pub fn of(&self, cell: usize) -> &[u32] {
        let (kind, corners) = self.mesh.cell(cell);
        if self.cell_nodes.is_empty() { corners } else { self.table(kind).of(cell as u32) }
    }

    /// The cells that have a node.
    #[inline]
    pub(super) fn cells_at(&self, node: usize) -> impl Iterator<Item = usize> {
        let original = self.original(node);
        let further = original.checked_sub(self.mesh.points().len());
        let owner = further.map_or(original, |k| self.midpoints[k][0] as usize);
        let around = self.mesh.cells_around().of(owner).iter().map(|&cell| cell as usize);
        let is_in_all = owner == node && self.originals.is_empty();
        around.filter(move |&cell| is_in_all || self.of(cell).contains(&(node as u32)))
    }

    /// The further nodes that a vertex owns.
    pub(super) fn owned_by(&self, vertex: usize) -> Range<usize> {
        let first = |vertex: usize| {
            self.mesh.points().len()
                + self.midpoints.partition_point(|pair| (pair[0] as usize) < vertex)
        };
        first(vertex)..first(vertex + 1)
    }
}

/// The midpoints, and the nodes of all cells.
fn number_midpoints(mesh: &Mesh) -> (Vec<[u32; 2]>, Vec<u32>) {
    let ways = CellKind::ALL.map(diagonals);
    let pairs_of = |cell: usize| {
        let (kind, corners) = mesh.cell(cell);
        ways[kind as usize]
            .iter()
            .filter_map(move |ways| ways.iter().map(|way| way.map(|c| corners[c])).min())
    };
    let (around, vertex_count) = (mesh.cells_around(), mesh.points().len());
    let midpoints = parallel::flat_map(vertex_count, CHUNK, |vertices| {
        let mut cells: Vec<u32> = vertices.clone().flat_map(|v| around.of(v)).copied().collect();
        cells.sort_unstable();
        cells.dedup();
        let pairs = cells.into_iter().flat_map(|cell| pairs_of(cell as usize));
        let mut owned: Vec<[u32; 2]> =
            pairs.filter(|&[a, b]| a != b && vertices.contains(&(a as usize))).collect();
        owned.sort_unstable();
        owned.dedup();
        owned
    });
    let starts: Vec<usize> = parallel::tabulate(vertex_count + 1, |vertex| {
        midpoints.partition_point(|pair| (pair[0] as usize) < vertex)
    });
    let number = |pair: [u32; 2]| {
        let owned = starts[pair[0] as usize]..starts[pair[0] as usize + 1];
        let place = midpoints[owned.clone()].iter().position(|&other| other == pair);
        place.map_or(pair[0], |place| (vertex_count + owned.start + place) as u32)
    };
    let cell_nodes = parallel::flat_map(mesh.cell_count(), CHUNK, |cells| {
        cells.flat_map(pairs_of).map(number).collect()
    });
    (midpoints, cell_nodes)
}

/// For each second-order node, every ordered pair of corners that it lies midway between.
pub(super) fn diagonals(kind: CellKind) -> Vec<Vec<[usize; 2]>> {
    let count = kind.corner_count();
    let through = |pair: [usize; 2]| {
        let all = (0..count * count).map(|k| [k / count, k % count]);
        all.filter(|&other| midpoint(kind, other) == midpoint(kind, pair)).collect()
    };
    node_pairs(kind, 2).into_iter().map(through).collect()
}
