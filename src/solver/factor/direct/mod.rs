//! The sparse direct solver: a multifrontal L·D·Lᵀ or L·D·U factorisation of the equilibrated
//! matrix, on the pattern of A + Aᵀ. The Krylov loop around it is its iterative refinement.
//!
//! Once for a pattern: `matching` → `groups` → minimum degree or `dissection` → `tree` → `layout`.
//! For each set of values: `scaling` → `branch`, which sums each `front` and keeps its `factors`.

mod branch;
mod dense;
mod dissection;
mod factors;
mod front;
mod groups;
mod layout;
mod lists;
mod matching;
mod scaling;
mod strips;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::Arc;

use self::branch::{Branch, Failure, Job, check_bytes};
use self::groups::Groups;
use self::layout::{Entry, Layout};
use self::tree::{Node, Tree};
use crate::error::{Error, Result};

use crate::parallel;
use crate::solver::Preconditioner;
use crate::solver::method::BuiltIn;
use crate::solver::structure::System;
use crate::sparse::Matrix;

pub(crate) const METHOD: BuiltIn = BuiltIn {
    name: "direct",
    help: "sparse Cholesky or LU factorisation, with scaling and iterative refinement",
    settings: &[],
    krylov: ["none", "none"],
    build: |system, _| Ok(Box::new(Direct::new(system)?)),
};

/// Added to the diagonal of an equilibrated matrix that is singular. Refinement then converges to
/// a solution if there is one.
const SHIFT: f64 = 1e-10;
/// A factorisation that magnifies a vector this much is that of a singular matrix.
const SINGULAR: f64 = 1e17;

/// From this many operations for each edge of the graph on, nested dissection saves more than it
/// costs. Meshes in space get there at some 20 000 unknowns, plane ones at millions.
const DISSECTION_FLOPS: f64 = 1e4;
/// It has not been seen to save more than this share of the entries.
const DISSECTION_SAVING: f64 = 0.75;

/// What a factorisation would cost in minimum degree order if no pivot were delayed, and the
/// analysis that tells it. For a large mesh in space, the set-up finds an order with half of that.
#[derive(Clone)]
pub(crate) struct Forecast {
    /// The numbers in L and U, or in L alone if the matrix looks definite.
    pub(crate) entries: f64,
    pub(crate) flops: f64,
    /// The triangular factors that are stored.
    sides: f64,
    rows: Vec<u32>,
    groups: Groups,
    order: Vec<u32>,
    tree: Tree,
}

/// Takes nearly linear time, however large the factors would be.
pub(crate) fn forecast(system: &System) -> Forecast {
    let diagonal = system.matrix.diagonal();
    let rows = matching::pivot_rows(&system.matrix, &diagonal);
    let groups = Groups::new(&system.matrix, &rows, &system.fields());
    let order = groups.minimum_degree();
    let tree = Tree::new(&groups, &order);
    let sides = if looks_definite(system, &diagonal) { 1.0 } else { 2.0 };
    let [entries, flops] = [Node::entries, Node::flops].map(|cost| sides * tree.sum(cost));
    Forecast { entries, flops, sides, rows, groups, order, tree }
}

fn looks_definite(system: &System, diagonal: &[f64]) -> bool {
    diagonal.iter().all(|entry| diagonal[0].signum() * entry > 0.0) && system.is_symmetric()
}

/// Refuses `sides` triangular factors that would not fit beside the layout and the largest front with
/// two children.
fn check_room(matrix: &Matrix, tree: &Tree, sides: f64) -> Result<()> {
    let largest = tree.nodes.iter().map(|node| node.pivots + node.border).max().unwrap_or(0);
    let numbers = sides * tree.sum(Node::entries) + 3.0 * (largest as f64).powi(2);
    check_bytes(8.0 * numbers + (size_of::<Entry>() * matrix.entry_count()) as f64)
}

/// The factors of R·A·C, with diagonal R and C.
pub(crate) struct Direct {
    /// The row starts and columns that the layout was made for.
    pattern: [Vec<u32>; 2],
    layout: Layout,
    trunk: Branch,
    /// R and C.
    scales: [Vec<f64>; 2],
}

impl Direct {
    pub(crate) fn new(system: &System) -> Result<Self> {
        Self::from_forecast(system, forecast(system))
    }

    /// The `forecast` must be for a matrix with the same stored pattern.
    pub(crate) fn from_forecast(system: &System, forecast: Forecast) -> Result<Self> {
        let Forecast { entries, flops, sides, rows, groups, mut order, mut tree } = forecast;
        let (matrix, edges) = (&*system.matrix, groups.edges.items.len() + order.len());
        let may_fit = check_bytes(8.0 * (1.0 - DISSECTION_SAVING) * entries).is_ok();
        if may_fit && flops / sides > DISSECTION_FLOPS * edges as f64 {
            dissection::dissect(&groups, &mut order);
            let dissected = Tree::new(&groups, &order);
            if dissected.sum(Node::flops) < flops / sides {
                tree = dissected;
            }
        }
        drop(groups);
        check_room(matrix, &tree, sides)?;
        let (starts, columns, _) = matrix.parts();
        let mut direct = Self {
            pattern: [starts.to_vec(), columns.to_vec()],
            trunk: Branch::new(&tree),
            layout: Layout::new(matrix, tree, rows),
            scales: Default::default(),
        };
        direct.factorise(system).map(|()| direct)
    }

    /// Tries the matrix as a definite, a regular and a singular one.
    fn factorise(&mut self, system: &System) -> Result<()> {
        let (matrix, rows) = (&*system.matrix, &self.layout.rows);
        let diagonal = parallel::tabulate(rows.len(), |j| matrix.get(rows[j] as usize, j));
        if rows.is_sorted() && looks_definite(system, &diagonal) {
            self.scales = scaling::symmetric(&diagonal);
            if self.attempt(matrix, true, 0.0)? {
                return Ok(());
            }
        }
        check_room(matrix, &self.layout.tree, 2.0)?;
        self.scales = scaling::general(matrix, &diagonal);
        if self.attempt(matrix, false, 0.0)? && !self.is_singular()
            || self.attempt(matrix, false, SHIFT)?
        {
            return Ok(());
        }
        Err(Error::solve("the direct solver could not factorise the matrix, which is singular"))
    }

    /// Whether every column found a pivot.
    fn attempt(&mut self, matrix: &Matrix, definite: bool, shift: f64) -> Result<bool> {
        let job = Job { layout: &self.layout, matrix, scales: &self.scales, shift, definite };
        match self.trunk.factorise(&job) {
            Ok(_) => Ok(true),
            Err(Failure::NoPivot) => Ok(false),
            Err(Failure::Memory(error)) => Err(error),
        }
    }

    fn is_singular(&mut self) -> bool {
        let mut suspect = false;
        self.trunk.visit(&mut |factors| {
            suspect |= factors.inverse_pivots.iter().any(|inverse| inverse.abs() * SHIFT > 1.0);
        });
        suspect && {
            let ones = vec![1.0; self.layout.rows.len()];
            let mut probe: Vec<f64> = (0..ones.len()).map(|i| 2.0 + (i as f64).sin()).collect();
            self.trunk.forward(false, &probe, &ones);
            self.trunk.backward(false);
            self.trunk.visit(&mut |factors| factors.deliver(false, &ones, &mut probe));
            !probe.iter().all(|value| value.abs() < SINGULAR)
        }
    }

    fn solve(&mut self, r: &[f64], z: &mut [f64], transposed: bool) {
        let [before, after] = [transposed, !transposed].map(|side| &self.scales[usize::from(side)]);
        self.trunk.forward(transposed, r, before);
        self.trunk.backward(transposed);
        self.trunk.visit(&mut |factors| factors.deliver(transposed, after, z));
    }
}

impl Preconditioner for Direct {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.solve(r, z, false);
    }

    fn apply_transposed(&mut self, r: &[f64], z: &mut [f64]) {
        self.solve(r, z, true);
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    /// Keeps the ordering, the symbolic factorisation and the memory of the factors.
    fn update(&mut self, matrix: &Arc<Matrix>) -> bool {
        let (starts, columns, _) = matrix.parts();
        self.pattern == [starts, columns] && self.factorise(&System::plain(matrix.clone())).is_ok()
    }

    fn memory(&self) -> usize {
        let mut bytes = self.layout.memory() + 4 * self.pattern[1].len();
        self.trunk.visit(&mut |factors| bytes += factors.memory());
        bytes
    }
}
