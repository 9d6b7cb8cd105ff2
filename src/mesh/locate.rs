//! Finding what lies near a point.

use rayon::slice::ParallelSliceMut;

use super::geometry::{Bounds, between};
use super::topology::TASK;
use super::{Mesh, Point};
use crate::parallel;

/// The children of a node of a [`BoxTree`].
const FAN: usize = 8;

/// The share of its extent by which a cell's box is widened.
const CELL_MARGIN: f64 = 1e-3;

/// The order of `count` positions along a Z-shaped curve, which keeps near ones together.
pub(crate) fn spatial_order(count: usize, position: &(dyn Fn(usize) -> Point + Sync)) -> Vec<u32> {
    let bounds = Bounds::around((0..count).map(position));
    let scale = f64::from((1 << 21) - 1) / bounds.extent();
    let key = |item: usize| {
        let point = position(item);
        let bits = |axis: usize| spread(((point[axis] - bounds.min[axis]) * scale) as u64) << axis;
        (bits(0) | bits(1) | bits(2), item as u32)
    };
    let mut keys: Vec<(u64, u32)> =
        parallel::flat_map(count, TASK, |items| items.map(key).collect());
    keys.par_sort_unstable();
    keys.iter().map(|&(_, item)| item).collect()
}

/// Moves bit k of the lowest 21 to place 3k.
fn spread(bits: u64) -> u64 {
    let steps = [
        (32, 0x001f_0000_0000_ffff),
        (16, 0x001f_0000_ff00_00ff),
        (8, 0x100f_00f0_0f00_f00f),
        (4, 0x10c3_0c30_c30c_30c3),
        (2, 0x1249_2492_4924_9249),
    ];
    steps.into_iter().fold(bits, |bits, (shift, mask)| (bits | bits << shift) & mask)
}

/// Nested boxes round numbered items. The items' own boxes are computed on demand, not stored.
pub(super) struct BoxTree<'a> {
    bounds: Box<dyn Fn(usize) -> Bounds + Send + Sync + 'a>,
    order: Vec<u32>,
    /// Box i of a level holds boxes `FAN * i..` of the one before, or these items in `order`.
    levels: Vec<Vec<Bounds>>,
}

impl<'a> BoxTree<'a> {
    pub(super) fn new(count: usize, bounds: impl Fn(usize) -> Bounds + Send + Sync + 'a) -> Self {
        let middle = |Bounds { min, max }| between(min, max, 0.5);
        Self::in_order(spatial_order(count, &|item| middle(bounds(item))), Box::new(bounds))
    }

    fn in_order(order: Vec<u32>, bounds: Box<dyn Fn(usize) -> Bounds + Send + Sync + 'a>) -> Self {
        let leaf = |items: &[u32]| {
            items.iter().map(|&item| bounds(item as usize)).fold(Bounds::EMPTY, Bounds::union)
        };
        let leaves = |items: std::ops::Range<usize>| order[items].chunks(FAN).map(leaf).collect();
        let mut levels = vec![parallel::flat_map(order.len(), FAN * TASK, leaves)];
        while let Some(top) = levels.last().filter(|top| top.len() > FAN) {
            let node = |boxes: &[Bounds]| boxes.iter().copied().fold(Bounds::EMPTY, Bounds::union);
            levels.push(top.chunks(FAN).map(node).collect());
        }
        Self { bounds, order, levels }
    }

    /// The items whose boxes meet `query`, ascending.
    pub(super) fn meeting(&self, query: Bounds) -> Vec<usize> {
        self.search(|bounds| bounds.meets(&query))
    }

    /// The items whose boxes pass a test, which must hold of any box around one that passes.
    fn search(&self, passes: impl Fn(&Bounds) -> bool) -> Vec<usize> {
        let mut found = Vec::new();
        self.descend(&self.levels, 0, &passes, &mut found);
        found.sort_unstable();
        found
    }

    fn descend(
        &self,
        levels: &[Vec<Bounds>],
        node: usize,
        passes: &impl Fn(&Bounds) -> bool,
        found: &mut Vec<usize>,
    ) {
        let Some((boxes, below)) = levels.split_last() else {
            let items = self.order[FAN * node..].iter().take(FAN).map(|&item| item as usize);
            return found.extend(items.filter(|&item| passes(&(self.bounds)(item))));
        };
        for child in FAN * node..boxes.len().min(FAN * (node + 1)) {
            if passes(&boxes[child]) {
                self.descend(below, child, passes, found);
            }
        }
    }
}

/// Finds the cells that may hold a point.
pub(crate) struct Locator<'a>(BoxTree<'a>);

impl<'a> Locator<'a> {
    pub(crate) fn new(mesh: &'a Mesh) -> Self {
        let bounds = |cell: usize| {
            let bounds = Bounds::around(mesh.cell(cell).1.iter().map(|&v| mesh.points[v as usize]));
            bounds.widened(CELL_MARGIN * bounds.extent())
        };
        Self(match mesh.grid {
            // Runs of a grid's cells are strips that hardly overlap.
            Some(_) => BoxTree::in_order((0..mesh.cell_count() as u32).collect(), Box::new(bounds)),
            None => BoxTree::new(mesh.cell_count(), bounds),
        })
    }

    /// The cells whose slightly widened bounding box holds `point`, ascending.
    pub(crate) fn candidates(&self, point: Point) -> Vec<usize> {
        self.0.meeting(Bounds::around([point]))
    }

    /// Those whose box does if it is widened by this share of its extent.
    pub(crate) fn around(&self, point: Point, share: f64) -> Vec<usize> {
        self.0.search(|bounds| {
            bounds.widened(share * bounds.extent()).meets(&Bounds::around([point]))
        })
    }
}
