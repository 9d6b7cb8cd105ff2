//! The order of one field's unknowns.
//!
//! A mesher's numbers often jump about in space. Unknowns that are near each other get near
//! numbers instead, so that caches hold what a loop needs, and each thread's rows are one piece of
//! the domain. A grid's vertices, and any others that are in good order, keep their numbers.
//!
//! Every node has a row. On a periodic boundary the cells use that of one node for all its images,
//! and the others stay idle.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::element::facing_nodes;
use super::nodes::{NodeTable, Nodes};
use crate::mesh::{CellKind, Facet, Mesh, Point, spatial_order};
use crate::parallel;
use crate::sparse::vector::{self, CHUNK};

/// Fewer nodes than this fit in the cache in any order.
const FEW_NODES: usize = 4096;
/// Vertices are in good order if at most this share of the cells have corners whose numbers differ
/// by more than this share of all.
const SCATTERED: f64 = 0.1;

pub(crate) struct Numbering {
    pub nodes: Arc<Nodes>,
    /// Without it, unknown k stands on node k.
    map: Option<Map>,
    /// Each unknown that serves periodic images of its node, with one of those; ascending.
    images: Vec<[u32; 2]>,
    /// On the sides of some cuts: for each of the cell's nodes there, the unknown beyond.
    beyond: FxHashMap<Facet, Vec<u32>>,
}

struct Map {
    node_of_unknown: Vec<u32>,
    unknown_of_node: Vec<u32>,
    /// The unknowns of all cells, end to end.
    table: Vec<u32>,
    points: Vec<Point>,
}

impl Numbering {
    pub fn identity(nodes: Arc<Nodes>) -> Self {
        Self { nodes, map: None, images: Vec::new(), beyond: FxHashMap::default() }
    }

    /// For the vertices: along a space-filling curve, unless they are in good order.
    pub fn of_vertices(nodes: Arc<Nodes>) -> Self {
        match nodes.points().len() >= FEW_NODES && is_scattered(&nodes.mesh) {
            true => Self::in_order(
                spatial_order(nodes.points().len(), &|k| nodes.points()[k]),
                &[],
                nodes,
            ),
            false => Self::identity(nodes),
        }
    }

    /// For second-order `nodes`: these vertices in their order, each followed by those it owns.
    pub fn raised(&self, nodes: Arc<Nodes>) -> Self {
        if nodes.points().len() < FEW_NODES {
            return Self::identity(nodes);
        }
        let order = parallel::flat_map(self.points().len(), CHUNK, |unknowns| {
            let vertices = unknowns.map(|unknown| self.node(unknown));
            let all =
                vertices.flat_map(|vertex| [vertex].into_iter().chain(nodes.owned_by(vertex)));
            all.map(|node| node as u32).collect()
        });
        Self::in_order(order, &[], nodes)
    }

    /// This numbering for a field that jumps at the `cuts`, and goes on across all other periodic
    /// facets. It can be read across `all_cuts`, those of all fields. Both lists ascend.
    pub(super) fn connected(self: &Arc<Self>, cuts: &[Facet], all_cuts: &[Facet]) -> Arc<Self> {
        let (mesh, order) = (&self.nodes.mesh, self.nodes.order);
        let mut joints = mesh.periodic_facets();
        joints.retain(|facet| cuts.binary_search(facet).is_err());
        if cuts.is_empty() && joints.is_empty() {
            return self.clone();
        }
        let nodes = self.nodes.cut(cuts);
        let copies = self.points().len()..nodes.points().len();
        let in_order =
            (0..copies.start).map(|k| self.node(k)).chain(copies).map(|node| node as u32);
        let mut numbering = Self::in_order(in_order.collect(), &firsts(&nodes, &joints), nodes);
        for &facet in all_cuts.iter().filter(|_| !cuts.is_empty()) {
            let Some(other) = mesh.across(facet) else { continue };
            let (pairs, theirs) =
                (facing_nodes(mesh, order, [facet, other]), numbering.of(other.cell as usize));
            // The nodes off the side have no weight on it.
            let mut unknowns = vec![theirs[pairs[0][1]]; numbering.of(facet.cell as usize).len()];
            pairs.iter().for_each(|&[own, facing]| unknowns[own] = theirs[facing]);
            numbering.beyond.insert(facet, unknowns);
        }
        Arc::new(numbering)
    }

    /// `firsts` has nodes that use the unknown of another, each with that other.
    fn in_order(node_of_unknown: Vec<u32>, firsts: &[[u32; 2]], nodes: Arc<Nodes>) -> Self {
        let mut unknown_of_node = vec![0; node_of_unknown.len()];
        node_of_unknown.iter().zip(0..).for_each(|(&node, k)| unknown_of_node[node as usize] = k);
        let mut images = Vec::new();
        for &[image, first] in firsts {
            unknown_of_node[image as usize] = unknown_of_node[first as usize];
            images.push([unknown_of_node[first as usize], image]);
        }
        images.sort_unstable();
        let table = parallel::flat_map(nodes.mesh.cell_count(), CHUNK, |cells| {
            cells
                .flat_map(|cell| nodes.of(cell))
                .map(|&node| unknown_of_node[node as usize])
                .collect()
        });
        let points = node_of_unknown.iter().map(|&node| nodes.points()[node as usize]).collect();
        let map = Some(Map { node_of_unknown, unknown_of_node, table, points });
        Self { map, images, ..Self::identity(nodes) }
    }

    /// The rows that stay idle, since their nodes are periodic images.
    pub fn image_count(&self) -> usize {
        self.images.len()
    }

    /// The further nodes that an unknown serves.
    #[inline]
    pub(super) fn images_of(&self, unknown: usize) -> impl Iterator<Item = usize> {
        let first = self.images.partition_point(|pair| (pair[0] as usize) < unknown);
        let own = self.images[first..].iter().take_while(move |pair| pair[0] as usize == unknown);
        own.map(|pair| pair[1] as usize)
    }

    /// In the place of a cell's unknowns on one of its sides, those beyond the cut there.
    pub(super) fn across(&self, cell: u32, side: Option<usize>) -> &[u32] {
        let beyond = side.and_then(|side| self.beyond.get(&Facet { cell, side: side as u8 }));
        beyond.map_or_else(|| self.of(cell as usize), Vec::as_slice)
    }

    /// The sides across which it can be read, each with what [`Self::across`] gives.
    pub(super) fn cuts(&self) -> impl Iterator<Item = (Facet, &[u32])> {
        self.beyond.iter().map(|(&facet, unknowns)| (facet, &unknowns[..]))
    }

    pub fn is_identity(&self) -> bool {
        self.map.is_none()
    }

    /// The position of each unknown.
    pub fn points(&self) -> &[Point] {
        self.map.as_ref().map_or(self.nodes.points(), |map| &map.points)
    }

    /// The node that an unknown stands on.
    #[inline]
    pub fn node(&self, unknown: usize) -> usize {
        self.map.as_ref().map_or(unknown, |map| map.node_of_unknown[unknown] as usize)
    }

    /// The unknown on a node.
    #[inline]
    pub fn unknown(&self, node: usize) -> usize {
        self.map.as_ref().map_or(node, |map| map.unknown_of_node[node] as usize)
    }

    /// The unknowns of the cells of one kind.
    #[inline]
    pub(super) fn table(&self, kind: CellKind) -> NodeTable<'_> {
        match &self.map {
            Some(map) => self.nodes.table_in(&map.table, kind),
            None => self.nodes.table(kind),
        }
    }

    /// The unknowns of a cell, in the order of its nodes.
    #[inline]
    pub fn of(&self, cell: usize) -> &[u32] {
        match self.map {
            Some(_) => self.table(self.nodes.mesh.cell(cell).0).of(cell as u32),
            None => self.nodes.of(cell),
        }
    }

    /// The cells that hold an unknown.
    #[inline]
    pub(super) fn cells_at(&self, unknown: usize) -> impl Iterator<Item = usize> {
        let nodes = [self.node(unknown)].into_iter().chain(self.images_of(unknown));
        nodes.flat_map(|node| self.nodes.cells_at(node))
    }

    /// Values by unknown, brought into the order of the nodes.
    pub fn by_node<'a>(&self, values: &'a [f64]) -> Cow<'a, [f64]> {
        let gather = |map: &Map| map.unknown_of_node.iter().map(|&k| values[k as usize]).collect();
        self.map.as_ref().map_or(Cow::Borrowed(values), |map| Cow::Owned(gather(map)))
    }
}

/// Each node that the periodic `joints` tie to a lower one, with the lowest of them.
fn firsts(nodes: &Nodes, joints: &[Facet]) -> Vec<[u32; 2]> {
    let (mesh, mut lower) = (&nodes.mesh, FxHashMap::<u32, u32>::default());
    let lowest = |lower: &FxHashMap<u32, u32>, node: u32| {
        std::iter::successors(Some(node), |node| lower.get(node).copied()).fold(node, u32::min)
    };
    for sides in joints.iter().filter_map(|&facet| Some([facet, mesh.across(facet)?])) {
        for pair in facing_nodes(mesh, nodes.order, sides) {
            let [a, b] = [0, 1].map(|k| lowest(&lower, nodes.of(sides[k].cell as usize)[pair[k]]));
            lower.extend((a != b).then_some((a.max(b), a.min(b))));
        }
    }
    lower.keys().map(|&node| [node, lowest(&lower, node)]).collect()
}

fn is_scattered(mesh: &Mesh) -> bool {
    let far = (SCATTERED * mesh.points().len() as f64) as u32;
    let is_torn = |&cell: &usize| {
        let corners = mesh.cell(cell).1;
        corners.iter().any(|corner| corner.abs_diff(corners[0]) > far)
    };
    let samples = vector::sample(mesh.cell_count());
    let allowed = SCATTERED * samples.len() as f64;
    !mesh.is_aligned() && samples.filter(is_torn).count() as f64 > allowed
}
