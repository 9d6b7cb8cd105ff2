//! Incomplete LU factors without fill, on the blocks that couple the fields of two nodes. However
//! stiff the reactions between the fields are, they lie within those blocks. Unless there are
//! 2 to 4 fields on the same nodes, each unknown is a node.
//!
//! Each thread factorises a range of nodes with a margin, and answers for the range alone.

use std::array::from_fn;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::memory::prefetch;
use crate::parallel;
use crate::solver::Preconditioner;
use crate::solver::method::BuiltIn;
use crate::solver::ordering::{self, Order};
use crate::sparse::block::{self, Block, product, subtract, subtract_mirror, times};
use crate::sparse::{Matrix, vector};

pub(crate) const METHOD: BuiltIn = BuiltIn {
    name: "node-ilu",
    help: "incomplete LU factors by nodes, for short time steps of fields that react",
    settings: &[],
    krylov: ["bicgstab", "bicgstab"],
    build: |system, _| match system.fields_per_node() {
        2 => Ok(Box::new(NodeIlu::<2>::new(&system.matrix)?)),
        3 => Ok(Box::new(NodeIlu::<3>::new(&system.matrix)?)),
        4 => Ok(Box::new(NodeIlu::<4>::new(&system.matrix)?)),
        _ => Ok(Box::new(NodeIlu::<1>::new(&system.matrix)?)),
    },
};

/// Fewer nodes than this are not worth a thread.
const LEAST_SHARE: usize = 4000;
/// The layers of nodes in a margin. In a short time step, influence fades within a few.
const MARGIN: usize = 3;

/// The rows of a triangle with unit diagonal. Single precision halves the time to read them.
#[derive(Default)]
struct Triangle<const FIELDS: usize> {
    ends: Vec<u32>,
    links: Vec<(u32, Block<f32, FIELDS>)>,
}

impl<const FIELDS: usize> Triangle<FIELDS> {
    fn push(&mut self, node: usize, block: &Block<f64, FIELDS>) {
        self.links.push((node as u32, block.map(|row| row.map(|a| a as f32))));
    }

    #[inline(always)]
    fn row(&self, i: usize) -> impl DoubleEndedIterator<Item = (usize, Block<f64, FIELDS>)> {
        let start = i.checked_sub(1).map_or(0, |before| self.ends[before]);
        let links = self.links[start as usize..self.ends[i] as usize].iter();
        links.map(|(node, block)| (*node as usize, from_fn(|f| from_fn(|g| block[f][g].into()))))
    }
}

/// L·D·U for a range of nodes and its margin, counted from the first of them.
struct Part<const FIELDS: usize> {
    nodes: Range<usize>,
    lower: Triangle<FIELDS>,
    upper: Triangle<FIELDS>,
    inverse_pivots: Vec<Block<f64, FIELDS>>,
    work: Vec<[f64; FIELDS]>,
}

/// The `range` with the nodes that lie within the margin, and all between.
fn widened(matrix: &Matrix, order: &Order, fields: usize, mut range: Range<usize>) -> Range<usize> {
    let mut seen = range.start..range.start;
    for _ in 0..MARGIN {
        let new = (range.start..seen.start).chain(seen.end..range.end);
        seen = range.clone();
        for node in new {
            for &j in matrix.lone_row(order.unknowns[fields * node] as usize).0 {
                let other = order.places[j as usize] as usize / fields;
                range = range.start.min(other)..range.end.max(other + 1);
            }
        }
    }
    range
}

impl<const FIELDS: usize> Part<FIELDS> {
    fn new(matrix: &Matrix, order: &Order, nodes: Range<usize>) -> Option<Self> {
        const ABSENT: u32 = u32::MAX;
        let (lower, upper, inverse_pivots) = Default::default();
        let work = vec![[0.0; FIELDS]; nodes.len()];
        let mut part = Self { nodes: nodes.clone(), lower, upper, inverse_pivots, work };
        // The row in hand, and where it has each node.
        let (mut row, mut places) = (Vec::new(), vec![ABSENT; nodes.len()]);
        for i in 0..nodes.len() {
            row.clear();
            for (f, &unknown) in
                order.unknowns[FIELDS * (nodes.start + i)..][..FIELDS].iter().enumerate()
            {
                for (j, value) in matrix.entries(unknown as usize) {
                    let place = order.places[j] as usize;
                    let other = (place / FIELDS).wrapping_sub(nodes.start);
                    let Some(slot) = places.get_mut(other) else { continue };
                    if *slot == ABSENT {
                        *slot = row.len() as u32;
                        row.push((other, [[0.0; FIELDS]; FIELDS]));
                    }
                    row[*slot as usize].1[f][place % FIELDS] = value;
                }
            }
            row.sort_unstable_by_key(|entry| entry.0);
            row.iter().zip(0..).for_each(|(entry, place)| places[entry.0] = place);
            let own = (places[i] != ABSENT).then_some(places[i] as usize)?;
            for below in 0..own {
                let (k, left) = row[below];
                for (j, right) in part.upper.row(k).filter(|&(j, _)| places[j] != ABSENT) {
                    let (entry, fill) = (&mut row[places[j] as usize].1, product(&left, &right));
                    *entry = from_fn(|f| from_fn(|g| entry[f][g] - fill[f][g]));
                }
                part.lower.push(k, &product(&left, &part.inverse_pivots[k]));
            }
            let inverse = block::inverse(row[own].1)?;
            row[own + 1..]
                .iter()
                .for_each(|(j, right)| part.upper.push(*j, &product(&inverse, right)));
            part.inverse_pivots.push(inverse);
            for triangle in [&mut part.lower, &mut part.upper] {
                triangle.ends.push(triangle.links.len() as u32);
            }
            row.iter().for_each(|entry| places[entry.0] = ABSENT);
        }
        Some(part)
    }

    /// The nearest node comes last in each sum, since its value is the last to be known.
    fn solve(&mut self) {
        let Self { lower, upper, inverse_pivots, work, .. } = self;
        for i in 0..work.len() {
            let mut right = work[i];
            prefetch(&lower.links, lower.ends[i] as usize + 128);
            lower.row(i).for_each(|(k, block)| subtract(&mut right, &block, work[k]));
            work[i] = right;
        }
        for i in (0..work.len()).rev() {
            let mut right = times(&inverse_pivots[i], work[i]);
            prefetch(&upper.links, (upper.ends[i] as usize).wrapping_sub(128));
            upper.row(i).rev().for_each(|(k, block)| subtract(&mut right, &block, work[k]));
            work[i] = right;
        }
    }

    fn solve_transposed(&mut self) {
        let Self { lower, upper, inverse_pivots, work, .. } = self;
        for i in 0..work.len() {
            let known = work[i];
            upper.row(i).for_each(|(k, block)| subtract_mirror(&mut work[k], &block, known));
            work[i] = [0.0; FIELDS];
            subtract_mirror(&mut work[i], &inverse_pivots[i], known.map(|value| -value));
        }
        for i in (0..work.len()).rev() {
            let known = work[i];
            lower.row(i).for_each(|(k, block)| subtract_mirror(&mut work[k], &block, known));
        }
    }
}

struct NodeIlu<const FIELDS: usize> {
    order: Order,
    parts: Vec<Part<FIELDS>>,
    /// For each unknown, the part that answers for it and its place in that part's work vector.
    homes: Vec<[u32; 2]>,
}

impl<const FIELDS: usize> NodeIlu<FIELDS> {
    fn new(matrix: &Matrix) -> Result<Self> {
        let order =
            ordering::order(matrix, FIELDS).unwrap_or_else(|| Order::natural(matrix.rows()));
        let nodes = matrix.rows() / FIELDS;
        let share = nodes.div_ceil(rayon::current_num_threads().min(nodes / LEAST_SHARE).max(1));
        let parts = parallel::map(parallel::ranges(nodes, share), |own| {
            let nodes = if own.len() == nodes { own } else { widened(matrix, &order, FIELDS, own) };
            Part::new(matrix, &order, nodes)
        });
        let parts: Vec<_> = parts.into_iter().collect::<Option<_>>().ok_or_else(|| {
            Error::solve(
                "a pivot block is singular; `multigraph` and `direct` reorder to avoid that",
            )
        })?;
        let home = |&place: &u32| {
            let part = place as usize / (FIELDS * share);
            [part as u32, place - (FIELDS * parts[part].nodes.start) as u32]
        };
        Ok(Self { homes: order.places.iter().map(home).collect(), order, parts })
    }
}

impl<const FIELDS: usize> Preconditioner for NodeIlu<FIELDS> {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        let Self { order, parts, homes, .. } = self;
        parallel::map(parts.iter_mut(), |part| {
            let unknowns = &order.unknowns[FIELDS * part.nodes.start..FIELDS * part.nodes.end];
            vector::serial_update(part.work.as_flattened_mut(), unknowns, |_, i| r[i as usize]);
            part.solve();
        });
        vector::update(z, homes, |_, [part, place]| {
            parts[part as usize].work.as_flattened()[place as usize]
        });
    }

    fn apply_transposed(&mut self, r: &[f64], z: &mut [f64]) {
        z.fill(0.0);
        for (k, part) in self.parts.iter_mut().enumerate() {
            let places = FIELDS * part.nodes.start..FIELDS * part.nodes.end;
            let unknowns = || self.order.unknowns[places.clone()].iter().map(|&i| i as usize);
            for (work, i) in part.work.as_flattened_mut().iter_mut().zip(unknowns()) {
                *work = if self.homes[i][0] as usize == k { r[i] } else { 0.0 };
            }
            part.solve_transposed();
            unknowns().zip(part.work.as_flattened()).for_each(|(i, value)| z[i] += value);
        }
    }

    fn memory(&self) -> usize {
        let bytes = |part: &Part<FIELDS>| {
            let links = size_of_val(&part.lower.links[..]) + size_of_val(&part.upper.links[..]);
            links + part.nodes.len() * 8 * (1 + FIELDS + FIELDS * FIELDS)
        };
        self.parts.iter().map(bytes).sum::<usize>() + 16 * self.homes.len()
    }
}
