//! Sums of integrals, compiled together with their exact derivatives by the unknowns.

use std::sync::{Arc, OnceLock};

use super::kernel::Kernel;
use super::patch::Patch;
use super::rule::Places;
use crate::expr::{Graph, Id, Input, Part};
use crate::physics::Check;
use crate::ranks::Ranks;

/// Σ weight · formula · (a part of the test function of `field`), over some places in each cell.
#[derive(Clone)]
pub(super) struct Integral {
    pub field: usize,
    pub places: Places,
    pub tests: Vec<(Part, Id)>,
    pub checks: Vec<Check>,
}

/// A field, and a part of its test or trial functions.
pub(super) type Operand = (usize, Part);

/// Whose values a part of a field is made of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Columns {
    /// Those of the cell's nodes.
    Own,
    /// Those beyond the side, one for each node.
    Across,
    /// Those beyond one corner and away from another, for each two corners.
    Upstream,
}

impl Columns {
    pub fn of(part: Part) -> Self {
        match part {
            Part::Across => Self::Across,
            Part::Behind | Part::Ahead => Self::Upstream,
            _ => Self::Own,
        }
    }
}

/// A test, a trial, and the derivative of the one's formula by the other.
pub(super) type Slope = (Operand, Operand, Id);

/// The integrals at the same places of a patch.
pub(super) struct Stage {
    /// For the residual alone, and with the Jacobian. The formulas are the tests, then the slopes.
    pub kernels: [Kernel; 2],
    pub tests: Vec<(Operand, Id)>,
    /// Sorted by test, and then by block of the matrix.
    pub slopes: Vec<Slope>,
}

impl Stage {
    fn new(orders: &[usize], graph: &mut Graph, patch: &Patch, integrals: &[&Integral]) -> Self {
        let tests = integrals.iter().flat_map(|i| i.tests.iter().map(|t| ((i.field, t.0), t.1)));
        let tests: Vec<(Operand, Id)> = tests.collect();
        let mut slopes = Vec::new();
        for &(test, formula) in &tests {
            for input in graph.inputs(&[formula]) {
                if let Input::Field(field, part) = input {
                    slopes.push((test, (field, part), graph.derivative(formula, input)));
                }
            }
        }
        slopes.retain(|slope| slope.2 != Id::ZERO);
        slopes.sort_unstable_by_key(|&(test, trial, formula)| {
            (test, trial.0, Columns::of(trial.1), trial.1, formula)
        });
        let formulas: Vec<Id> =
            tests.iter().map(|t| t.1).chain(slopes.iter().map(|s| s.2)).collect();
        let mut kernels = [tests.len(), formulas.len()].map(|count| {
            let checks = integrals.iter().flat_map(|i| i.checks.clone()).collect();
            Kernel::new(orders, graph, patch, integrals[0].places, &formulas[..count], checks)
        });
        for (field, part) in slopes.iter().flat_map(|&(test, trial, _)| [test, trial]) {
            kernels[1].require(orders[field], part);
        }
        Self { kernels, tests, slopes }
    }

    pub fn places(&self) -> Places {
        self.kernels[0].rule.places
    }
}

/// A weight for what a cell adds to one row of a field, or to all of them.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub cell: u32,
    pub node: Option<u8>,
    /// The number of the sum.
    pub target: u32,
    pub weight: f64,
}

/// Weights for the rows of one field, which are then summed.
pub(super) struct Tally {
    /// Sorted by cell.
    shares: Vec<Share>,
    /// In a problem, the scalar whose row the sum is.
    target: usize,
}

/// Everything that is integrated over one patch.
pub(super) struct Job {
    pub patch: Patch,
    pub integrals: Vec<Integral>,
    pub stages: Vec<Stage>,
    pub tally: Option<Arc<Tally>>,
    /// The cells that touch each thread's rows, once the assembler has looked.
    pub by_thread: OnceLock<Vec<Vec<u32>>>,
}

impl Job {
    /// The block that gets what is tested with a field.
    pub fn target(&self, field: usize) -> usize {
        self.tally.as_ref().map_or(field, |tally| tally.target)
    }

    /// The shares of a cell.
    pub fn shares_of(&self, cell: u32) -> impl Iterator<Item = &Share> {
        let shares = self.tally.as_deref().map_or(&[][..], |tally| &tally.shares);
        let first = shares.partition_point(|share| share.cell < cell);
        shares[first..].iter().take_while(move |share| share.cell == cell)
    }
}

/// A vector with one entry for each unknown, as a sum of integrals.
#[derive(Default)]
pub(super) struct Form {
    pub jobs: Vec<Job>,
}

impl Form {
    /// Adds integrals over a patch. `orders` are those of the fields.
    pub fn add(
        &mut self,
        orders: &[usize],
        graph: &mut Graph,
        patch: &Patch,
        integrals: Vec<Integral>,
    ) {
        self.add_job(orders, graph, (patch, None), integrals);
    }

    /// Adds a weighted sum of one field's integrals, over the cells like a patch's that have shares.
    pub fn add_tally(
        &mut self,
        (orders, ranks): (&[usize], Ranks),
        graph: &mut Graph,
        (like, mut shares): (&Patch, Vec<Share>),
        integrals: Vec<Integral>,
    ) {
        shares.sort_by_key(|share| share.cell);
        let patch =
            like.with_cells(shares.chunk_by(|a, b| a.cell == b.cell).map(|own| own[0].cell));
        if let Some(target) = ranks.first_of(shares.first().map(|share| share.target as usize)) {
            self.add_job(
                orders,
                graph,
                (&patch, Some(Arc::new(Tally { shares, target }))),
                integrals,
            );
        }
    }

    fn add_job(
        &mut self,
        orders: &[usize],
        graph: &mut Graph,
        (patch, tally): (&Patch, Option<Arc<Tally>>),
        mut integrals: Vec<Integral>,
    ) {
        integrals.iter_mut().for_each(|integral| integral.tests.retain(|test| test.1 != Id::ZERO));
        integrals.retain(|integral| !integral.tests.is_empty());
        let places = || integrals.iter().map(|integral| integral.places);
        let (mut stages, mut next) = (Vec::new(), places().min());
        while let Some(here) = next {
            let group = Vec::from_iter(integrals.iter().filter(|integral| integral.places == here));
            stages.push(Stage::new(orders, graph, patch, &group));
            next = places().filter(|&other| other > here).min();
        }
        if !stages.is_empty() {
            let (patch, by_thread) = (patch.clone(), OnceLock::new());
            self.jobs.push(Job { patch, integrals, stages, tally, by_thread });
        }
    }

    /// The same sum of other formulas, with the checks that `is_checked` picks.
    pub fn map(
        &self,
        orders: &[usize],
        graph: &mut Graph,
        is_checked: &dyn Fn(&Graph, &Check) -> bool,
        replace: &dyn Fn(&mut Graph, Id) -> Id,
    ) -> Self {
        let mut form = Self::default();
        for job in &self.jobs {
            let mut integrals = job.integrals.clone();
            for Integral { tests, checks, .. } in &mut integrals {
                tests.iter_mut().for_each(|test| test.1 = replace(graph, test.1));
                checks.retain(|check| is_checked(graph, check));
            }
            form.add_job(orders, graph, (&job.patch, job.tally.clone()), integrals);
        }
        form
    }

    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    pub fn stages(&self) -> impl Iterator<Item = &Stage> {
        self.jobs.iter().flat_map(|job| &job.stages)
    }

    pub fn slopes(&self) -> impl Iterator<Item = &Slope> {
        self.stages().flat_map(|stage| &stage.slopes)
    }

    /// The formulas of the vector.
    pub fn formulas(&self) -> Vec<Id> {
        self.stages().flat_map(|stage| &stage.tests).map(|test| test.1).collect()
    }
}
