//! The multifrontal method (Duff and Reid 1983), in parallel over the branches of the tree.

use std::ops::Range;

use super::factors::Factors;
use super::front::Front;
use super::layout::Layout;
use super::strips;
use super::tree::Tree;
use crate::error::Error;
use crate::limits::check_memory;
use crate::memory::prefetch;
use crate::sparse::Matrix;
use crate::sparse::lanes::vectorised;

/// A branch holds at least this share of the factors: small enough to keep threads evenly busy,
/// large enough for huge pages.
const SMALLEST_SHARE: f64 = 1.0 / 32.0;
/// And at least this many entries of L, since a solve with fewer is over before a thread wakes.
const FEWEST_ENTRIES: f64 = 15_000.0;

/// How many entries ahead of the one being added are fetched.
const AHEAD: usize = 64;

/// A matrix to factorise: R·A·C + shift·I.
pub(super) struct Job<'a> {
    pub(super) layout: &'a Layout,
    pub(super) matrix: &'a Matrix,
    pub(super) scales: &'a [Vec<f64>; 2],
    pub(super) shift: f64,
    pub(super) definite: bool,
}

pub(super) enum Failure {
    /// The matrix is singular, or not definite where it was taken to be.
    NoPivot,
    /// Delayed pivots have grown a front too much.
    Memory(Error),
}

pub(super) fn check_bytes(bytes: f64) -> Result<(), Error> {
    check_memory("the direct solver", bytes, "set solver.method to an iterative method")
}

/// Whole subtrees: two branches that are independent of each other, and then its own nodes.
pub(super) struct Branch {
    forks: Option<Box<[Branch; 2]>>,
    nodes: Range<usize>,
    factors: Factors,
    /// The stack of a solve, and how much the forward half left on it.
    stack: Vec<f64>,
    remainder: usize,
}

/// What `task` returns for both branches.
fn both<R: Send>(
    [first, second]: &mut [Branch; 2],
    task: &(dyn Fn(&mut Branch) -> R + Sync),
) -> (R, R) {
    crate::parallel::join(|| task(first), || task(second))
}

impl Branch {
    pub(super) fn new(tree: &Tree) -> Self {
        let mut before = vec![0.0];
        tree.nodes.iter().for_each(|node| before.push(before[before.len() - 1] + node.entries()));
        let least = FEWEST_ENTRIES.max(SMALLEST_SHARE * before[tree.nodes.len()]);
        Self::split(tree, 0..tree.nodes.len(), &before, least)
    }

    /// Descends to the first set of siblings that falls into two parts of at least `least` entries.
    /// The entries `before` each node are given.
    fn split(tree: &Tree, Range { start, end }: Range<usize>, before: &[f64], least: f64) -> Self {
        let (mut own, mut forks) = (end, None);
        while forks.is_none() && own > start {
            let smaller =
                |cut: usize| f64::min(before[cut] - before[start], before[own] - before[cut]);
            let cuts = tree.roots(start..own).map(|root| root + 1);
            match cuts.max_by(|&a, &b| smaller(a).total_cmp(&smaller(b))) {
                Some(cut) if smaller(cut) >= least => {
                    let parts = [start..cut, cut..own];
                    forks =
                        Some(Box::new(parts.map(|part| Self::split(tree, part, before, least))));
                }
                _ => own = tree.roots(start..own).last().unwrap_or(start),
            }
        }
        Self {
            forks,
            nodes: own..end,
            factors: Factors::default(),
            stack: Vec::new(),
            remainder: 0,
        }
    }

    /// Returns the fronts of its roots.
    pub(super) fn factorise(&mut self, job: &Job) -> Result<Vec<Front>, Failure> {
        let (mut stack, tree) = (Vec::new(), &job.layout.tree);
        if let Some(forks) = &mut self.forks {
            let (first, second) = both(forks, &|branch| branch.factorise(job));
            stack = first?;
            stack.append(&mut second?);
        }
        let nodes = tree.nodes[self.nodes.clone()].iter();
        let quads = nodes.map(|node| strips::length(node.pivots, node.pivots + node.border));
        self.factors.reset(job.definite, quads.sum());
        let (mut spare, mut places) = (Vec::new(), Vec::new());
        for node in self.nodes.clone() {
            let first_child = stack.len() - tree.roots(tree.descendants(node)).count();
            let mut front = spare.pop().unwrap_or_default();
            job.assemble(&mut front, node, &stack[first_child..], &mut places)?;
            spare.extend(stack.drain(first_child..));
            if !front.eliminate() {
                return Err(Failure::NoPivot);
            }
            self.factors.push(&front, &places);
            stack.push(front);
        }
        Ok(stack)
    }

    pub(super) fn forward(&mut self, transposed: bool, b: &[f64], scales: &[f64]) {
        self.stack.clear();
        if let Some(forks) = &mut self.forks {
            both(forks, &|branch| branch.forward(transposed, b, scales));
            forks.iter().for_each(|branch| self.stack.extend(&branch.stack));
        }
        self.factors.forward(transposed, b, scales, &mut self.stack);
        self.remainder = self.stack.len();
    }

    pub(super) fn backward(&mut self, transposed: bool) {
        self.factors.backward(transposed, &mut self.stack);
        if let Some(forks) = &mut self.forks {
            let (first, second) = self.stack.split_at(forks[0].remainder);
            for (branch, part) in forks.iter_mut().zip([first, second]) {
                branch.stack.copy_from_slice(part);
            }
            both(forks, &|branch| branch.backward(transposed));
        }
    }

    /// Visits the factors of all its nodes.
    pub(super) fn visit(&self, visitor: &mut dyn FnMut(&Factors)) {
        self.forks.iter().flat_map(|forks| forks.iter()).for_each(|branch| branch.visit(visitor));
        visitor(&self.factors);
    }
}

impl Job<'_> {
    /// Sums a front: the node's pivots, those that its children delayed, and its border. Lists the
    /// `places` of the children's remainders.
    fn assemble(
        &self,
        front: &mut Front,
        node: usize,
        children: &[Front],
        places: &mut Vec<u32>,
    ) -> Result<(), Failure> {
        let Layout { tree, rows, borders, in_parent, entries } = self.layout;
        let (own, border) = (tree.unknowns.get(node), borders.get(node));
        for (side, labels) in front.labels.iter_mut().enumerate() {
            let label = |&j: &u32| if side == 0 { rows[j as usize] } else { j };
            labels.clear();
            labels.extend(own.iter().map(label));
            for child in children {
                let delayed = &child.origins[side][child.eliminated..];
                labels.extend(delayed.iter().map(|&origin| child.labels[side][origin as usize]));
            }
            labels.extend(border.iter().map(label));
        }
        let size = front.labels[0].len();
        let (pivots, summed) = (own.len() as u32, (size - border.len()) as u32);
        if summed > pivots {
            // The front, a child as large, and the factors.
            check_bytes(3.0 * 8.0 * (size as f64).powi(2)).map_err(Failure::Memory)?;
        }
        front.reset(node, summed as usize, self.definite);

        let shifted = |place: u32| if place < pivots { place } else { place + summed - pivots };
        let (values, [row_scales, column_scales]) = (self.matrix.parts().2, self.scales);
        for (&[index, i, j], at) in entries.get(node).iter().zip(entries.span(node)) {
            prefetch(values, entries.items.get(at + AHEAD).map_or(0, |coming| coming[0] as usize));
            let (i, j) = (shifted(i) as usize, shifted(j) as usize);
            let (row, column) = (front.labels[0][i] as usize, front.labels[1][j] as usize);
            front.add(i, j, row_scales[row] * values[index as usize] * column_scales[column]);
        }
        (0..own.len()).for_each(|j| front.add(j, j, self.shift));
        places.clear();
        let mut next_delayed = pivots;
        for child in children {
            let (start, delayed) = (places.len(), (child.summed - child.eliminated) as u32);
            places.extend(next_delayed..next_delayed + delayed);
            places.extend(in_parent.get(child.node).iter().map(|&place| shifted(place)));
            next_delayed += delayed;
            vectorised(
                #[inline(always)]
                || front.add_remainder(child, &places[start..]),
            );
        }
        Ok(())
    }
}
