//! The map of unknowns: for each field, from the nodes of a cell to unknowns, and back.
//!
//! Unknowns are listed in blocks: one for each field, and then one of a single unknown for each
//! scalar. Nothing else knows how a field's own are numbered; users see values in the order of the
//! nodes. Outside its domain a field has idle rows, so that a grid stays a grid.
//!
//! Among ranks, a vector has the right value in every row, copies included. Of a matrix only the
//! owned rows are right, and a scalar's row is the sum of what the ranks have there.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::domain::Domain;
use super::nodes::{NodeTable, Nodes};
use super::numbering::Numbering;
use super::upstream::Upstream;
use crate::mesh::{CellKind, Facet, Mesh, Point, geometry};
use crate::ranks::{Halo, Ranks, Sharing};
use crate::sparse::vector;

/// Fewer unknowns than this are not worth a thread.
const LEAST_SHARE: usize = 200;

/// Where a field exists and where it jumps.
#[derive(Clone, PartialEq)]
pub(super) struct Extent {
    /// For each zone, whether the field exists there.
    pub zones: Vec<bool>,
    /// From both sides, ascending.
    pub cuts: Vec<Facet>,
}

pub(crate) struct Space {
    pub mesh: Arc<Mesh>,
    pub axisymmetric: bool,
    pub ranks: Ranks,
    /// Of all unknowns. Every rank has the scalars, and the first owns them.
    pub sharing: Arc<Sharing>,
    /// By block.
    pub orders: Vec<usize>,
    blocks: Vec<Block>,
    pub(super) extents: Vec<Extent>,
    /// By order: the nodes as the mesh has them, with no cut and no joint.
    plain: Vec<Arc<Numbering>>,
    offsets: Vec<usize>,
    pub(super) keeps_order: bool,
    /// The number of parts into which threads divide the unknowns.
    pub(super) share_count: usize,
}

struct Block {
    numbering: Arc<Numbering>,
    /// For each row, whether a cell of the domain uses it; none if all are used.
    is_used: Option<Arc<Vec<bool>>>,
    /// How many are, on all ranks together.
    used_count: usize,
    /// For limited slopes, once a problem has needed them.
    upstream: OnceLock<Upstream>,
}

impl Space {
    /// With `keeps_order`, each field's unknowns are in the order of its nodes.
    pub(super) fn new(
        mesh: Arc<Mesh>,
        (orders, extents): (Vec<usize>, Vec<Extent>),
        axisymmetric: bool,
        keeps_order: bool,
    ) -> Self {
        let nodes = |order: usize| Arc::new(Nodes::new(mesh.clone(), order));
        let first =
            if keeps_order { Numbering::identity } else { Numbering::of_vertices }(nodes(1));
        let second = orders.contains(&2).then(|| match keeps_order {
            true => Numbering::identity(nodes(2)),
            false => first.raised(nodes(2)),
        });
        let plain = [Numbering::identity(nodes(0)), first].into_iter().chain(second);
        let plain: Vec<_> = plain.map(Arc::new).collect();
        let mut all_cuts: Vec<Facet> = extents.iter().flat_map(|e| e.cuts.clone()).collect();
        all_cuts.sort_unstable();

        // Blocks that are alike share their tables, and then their patterns too.
        let (mut blocks, mut offsets) = (Vec::<Block>::new(), vec![0]);
        let (ranks, mut sharing) = (mesh.ranks(), Sharing::default());
        for (index, (&order, extent)) in orders.iter().zip(&extents).enumerate() {
            let mut kin =
                (0..index).filter(|&k| orders[k] == order && extents[k].cuts == extent.cuts);
            let numbering = match kin.clone().next() {
                _ if order == 0 => plain[0].clone(),
                Some(other) => blocks[other].numbering.clone(),
                None => plain[order].connected(&extent.cuts, &all_cuts),
            };
            let is_used = match kin.find(|&k| extents[k] == *extent) {
                Some(other) => blocks[other].is_used.clone(),
                None => used_rows(&numbering, Domain { mesh: &mesh, zones: &extent.zones }),
            };
            offsets.push(offsets[index] + numbering.points().len());
            let count = numbering.points().len();
            let own = match order {
                0 if !ranks.is_alone() => Sharing::new(Halo::empty(ranks), vec![ranks.is_first()]),
                _ => mesh.share(count, &|cell| numbering.of(cell)),
            };
            let used_count =
                own.count((0..count).filter(|&k| is_used.as_ref().is_none_or(|used| used[k])));
            sharing.append(&own);
            blocks.push(Block { numbering, is_used, used_count, upstream: OnceLock::new() });
        }
        let share_count =
            rayon::current_num_threads().min(offsets[orders.len()] / LEAST_SHARE).max(1);
        let sharing = Arc::new(sharing);
        Self {
            mesh,
            axisymmetric,
            ranks,
            sharing,
            orders,
            blocks,
            extents,
            plain,
            offsets,
            keeps_order,
            share_count,
        }
    }

    /// The blocks that are fields.
    pub fn field_count(&self) -> usize {
        self.orders.partition_point(|&order| order > 0)
    }

    pub fn block_count(&self) -> usize {
        self.orders.len()
    }

    pub fn highest_order(&self) -> usize {
        self.plain.len() - 1
    }

    /// The nodes of an order as the mesh has them, whichever fields live on them.
    pub fn nodes(&self, order: usize) -> &Arc<Nodes> {
        &self.plain[order].nodes
    }

    /// The nodes that a field's unknowns stand on.
    pub fn nodes_of(&self, field: usize) -> &Arc<Nodes> {
        &self.numbering(field).nodes
    }

    pub fn numbering(&self, field: usize) -> &Numbering {
        &self.blocks[field].numbering
    }

    /// The numbering of the vertices in which cells find their geometry.
    pub(super) fn vertices(&self) -> &Numbering {
        &self.plain[1]
    }

    pub fn domain(&self, field: usize) -> Domain<'_> {
        Domain { mesh: &self.mesh, zones: &self.extents[field].zones }
    }

    /// Whether a field exists everywhere, and jumps nowhere.
    pub fn is_continuous(&self, field: usize) -> bool {
        self.domain(field).is_whole() && !self.has_cuts(field)
    }

    pub fn has_cuts(&self, field: usize) -> bool {
        self.ranks.any(!self.extents[field].cuts.is_empty())
    }

    /// Whether a field's unknowns are the mesh's nodes, one for one, and reach only their neighbours.
    pub(super) fn is_plain(&self, field: usize) -> bool {
        Arc::ptr_eq(&self.blocks[field].numbering, &self.plain[self.orders[field]])
            && self.upstream(field).is_none()
    }

    /// The side that faces this one, if the field goes on there without a jump.
    pub(super) fn continuation(&self, field: usize, facet: Facet) -> Option<Facet> {
        let is_cut = self.extents[field].cuts.binary_search(&facet).is_ok();
        self.domain(field).across(facet).filter(|_| !is_cut)
    }

    /// For each of a field's rows, whether it is in use; none if all are.
    pub fn is_used(&self, field: usize) -> Option<&[bool]> {
        self.blocks[field].is_used.as_deref().map(Vec::as_slice)
    }

    pub(super) fn upstream(&self, field: usize) -> Option<&Upstream> {
        self.blocks[field].upstream.get()
    }

    /// Prepares [`Self::upstream`], given which of all unknowns have a boundary value.
    pub(super) fn look_upstream(&self, field: usize, is_held: &[bool]) {
        if self.upstream(field).is_none() {
            let upstream = Upstream::new(
                (self.numbering(field), self.domain(field)),
                &is_held[self.range(field)],
            );
            self.blocks[field].upstream.get_or_init(|| upstream);
        }
    }

    /// A field's rows that are in use, on all ranks together.
    pub fn used_count(&self, field: usize) -> usize {
        self.blocks[field].used_count
    }

    /// A field's part of a vector, in the order of its nodes.
    pub fn by_node<'a>(&self, field: usize, vector: &'a [f64]) -> Cow<'a, [f64]> {
        self.numbering(field).by_node(&vector[self.range(field)])
    }

    /// Fills a field's part of a vector with `values` in that order.
    pub fn set_by_node(&self, field: usize, values: &[f64], vector: &mut [f64]) {
        let numbering = self.numbering(field);
        for (row, entry) in vector[self.range(field)].iter_mut().enumerate() {
            let node = numbering.node(row);
            *entry = if numbering.unknown(node) == row { values[node] } else { 0.0 };
        }
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.offsets[self.orders.len()]
    }

    /// The same without the scalars.
    pub fn field_size(&self) -> usize {
        self.offsets[self.field_count()]
    }

    /// The unknowns of a field.
    pub fn range(&self, field: usize) -> Range<usize> {
        self.offsets[field]..self.offsets[field + 1]
    }

    /// Those of each block.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.offsets.windows(2).map(|pair| pair[0]..pair[1])
    }

    pub fn field_of(&self, unknown: usize) -> usize {
        self.offsets.partition_point(|&offset| offset <= unknown) - 1
    }

    /// The positions of a field's unknowns.
    pub fn points(&self, field: usize) -> &[Point] {
        self.numbering(field).points()
    }

    pub fn position(&self, unknown: usize) -> Point {
        let field = self.field_of(unknown);
        self.points(field)[unknown - self.offsets[field]]
    }

    /// A position for a message.
    pub fn describe(&self, point: Point) -> String {
        geometry::shown(point, self.mesh.dimension())
    }

    /// A field's unknowns in the cells of one kind, counted from its first.
    #[inline]
    pub(super) fn table(&self, field: usize, kind: CellKind) -> NodeTable<'_> {
        self.numbering(field).table(kind)
    }

    /// A field's unknowns in a cell, in the order of the cell's nodes.
    #[inline]
    pub fn unknowns(&self, field: usize, cell: usize) -> impl Iterator<Item = usize> {
        self.numbering(field).of(cell).iter().map(move |&own| self.offsets[field] + own as usize)
    }

    /// A field's unknown at one node of a cell.
    pub(super) fn unknown(&self, field: usize, cell: usize, node: usize) -> usize {
        self.offsets[field] + self.numbering(field).of(cell)[node] as usize
    }

    /// A field's unknowns in one thread's share.
    pub(super) fn share(&self, field: usize, share: usize) -> Range<usize> {
        let range = self.range(field);
        let [start, end] =
            [share, share + 1].map(|k| range.start + range.len() * k / self.share_count);
        start..end
    }

    /// The greatest magnitude in a field's part of a vector.
    pub fn largest(&self, field: usize, vector: &[f64]) -> f64 {
        self.ranks.maximum(vector::largest(&vector[self.range(field)]))
    }

    /// The least and the greatest entry of that part, in the rows that are used.
    pub fn bounds(&self, field: usize, vector: &[f64]) -> [f64; 2] {
        let own = &vector[self.range(field)];
        let [least, most] = match self.is_used(field) {
            None => bounds(own),
            Some(is_used) => {
                let masked = |(&value, &is_used): (&f64, _)| if is_used { value } else { f64::NAN };
                bounds(&own.iter().zip(is_used).map(masked).collect::<Vec<f64>>())
            }
        };
        self.ranks.bounds([least, most])
    }

    /// The greatest less the least; of a scalar, its magnitude.
    pub fn spread(&self, field: usize, vector: &[f64]) -> f64 {
        let [least, most] = self.bounds(field, vector);
        if self.orders[field] == 0 { most.abs() } else { most - least }
    }

    pub fn dot(&self, first: &[f64], second: &[f64]) -> f64 {
        self.dot_from(0, first, second)
    }

    /// The same for the parts of two vectors that begin at this row.
    pub fn dot_from(&self, row: usize, first: &[f64], second: &[f64]) -> f64 {
        let (mut start, mut share) = (0, 0.0);
        for end in self.sharing.foreign(row..row + first.len()).map(|k| k - row) {
            share += vector::serial_dot(&first[start..end], &second[start..end]);
            start = end + 1;
        }
        self.ranks.sum(share + vector::dot(&first[start..], &second[start..first.len()]))
    }

    /// Gives the copies in a vector their owners' values.
    #[track_caller]
    pub fn exchange(&self, vector: &mut [f64]) {
        self.sharing.halo.exchange(vector);
    }

    /// Leaves the scalars' rows of a vector to the first rank, so that each rank may add its share.
    pub fn split(&self, vector: &mut [f64]) {
        if !self.ranks.is_first() {
            vector[self.field_size()..].fill(0.0);
        }
    }

    /// Makes a vector whole in which each rank has its own rows, and its share of the scalars'.
    #[track_caller]
    pub fn complete(&self, vector: &mut [f64]) {
        self.exchange(vector);
        self.ranks.sum_each(&mut vector[self.field_size()..]);
    }

    /// For a message, the position of the `row` of the first rank that has one.
    #[track_caller]
    pub fn first_place(&self, row: Option<usize>) -> Option<String> {
        self.ranks.first_of(row.map(|row| self.position(row))).map(|point| self.describe(point))
    }
}

fn used_rows(numbering: &Numbering, domain: Domain<'_>) -> Option<Arc<Vec<bool>>> {
    (!domain.is_whole() || numbering.image_count() > 0).then(|| {
        let mut is_used = vec![false; numbering.points().len()];
        domain
            .cells()
            .flat_map(|cell| numbering.of(cell))
            .for_each(|&k| is_used[k as usize] = true);
        Arc::new(is_used)
    })
}

/// The least and the greatest value, ignoring NaN.
pub(crate) fn bounds(values: &[f64]) -> [f64; 2] {
    const EMPTY: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];
    let least = |a: f64, b: f64| if b < a { b } else { a };
    let most = |a: f64, b: f64| if b > a { b } else { a };
    // Independent lanes, so that the loop vectorises.
    let (groups, rest) = values.as_chunks::<8>();
    let [low, high] = groups.iter().fold(EMPTY.map(|start| [start; 8]), |[low, high], group| {
        use std::array::from_fn;
        [from_fn(|k| least(low[k], group[k])), from_fn(|k| most(high[k], group[k]))]
    });
    [
        low.iter().chain(rest).copied().fold(EMPTY[0], least),
        high.iter().chain(rest).copied().fold(EMPTY[1], most),
    ]
}
