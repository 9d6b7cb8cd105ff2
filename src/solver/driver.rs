//! The solver that users hold: the one front of every method, ours or registered.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::attempt::{Attempt, CONTRAST, Engine};
use super::krylov::Workspace;
use super::method::Instance;
use super::null_space::{check_balance, floating_sets};
use super::options::{Options, check_tolerance};
use super::plan::Plan;
use super::spread;
use super::structure::{Structure, System};
use super::task::{Statistics, Task};
use super::traits::{Operator, Preconditioner};
use crate::error::{Error, Result};
use crate::memory::{self, Buffer};
use crate::sparse::{Matrix, vector};

/// Solves Ax = b with the default options.
pub fn solve(matrix: &Matrix, b: &[f64]) -> Result<Vec<f64>> {
    let mut x = memory::zeroed(b.len());
    Solver::new(matrix.clone(), &Structure::default(), &Options::default())?.solve(b, &mut x)?;
    Ok(x)
}

/// A matrix with a method set up for it, ready for any number of right sides.
///
/// Where the matrix fixes some unknowns only up to a constant, as in a pure Neumann problem, a
/// solve returns the solution with zero mean on them, or an error if there is none.
pub struct Solver {
    plan: Plan,
    workspace: Workspace,
    residual: Buffer<f64>,
    /// The set-up time that no solve has reported yet.
    setup_seconds: f64,
}

/// Does `work`, and adds its time to `seconds`.
fn timed<T: Send>(seconds: &mut f64, work: impl FnOnce() -> T + Send) -> T {
    let start = Instant::now();
    // Inside the pool, the many short parallel steps need not wake the calling thread.
    let result = rayon::scope(|_| work());
    *seconds += start.elapsed().as_secs_f64();
    result
}

/// The tenfold falls from one residual to another, as far as rounding lets them count.
fn decades(from: f64, to: f64) -> f64 {
    if from > to { (from / to).log10().min(f64::from(f64::DIGITS)) } else { 0.0 }
}

impl Solver {
    /// Sets up the method that `options` name. Pass an `Arc` to keep the matrix without a copy.
    pub fn new(
        matrix: impl Into<Arc<Matrix>>,
        structure: &Structure,
        options: &Options,
    ) -> Result<Self> {
        Self::with(matrix.into(), structure, options, None)
    }

    /// A solver with the caller's own preconditioner, in place of `method`.
    pub fn with_preconditioner(
        matrix: impl Into<Arc<Matrix>>,
        preconditioner: impl Preconditioner + 'static,
        options: &Options,
    ) -> Result<Self> {
        Self::with(matrix.into(), &Structure::default(), options, Some(Box::new(preconditioner)))
    }

    fn with(
        matrix: Arc<Matrix>,
        structure: &Structure,
        options: &Options,
        own: Option<Box<dyn Preconditioner>>,
    ) -> Result<Self> {
        check_tolerance(options.tolerance)?;
        let (mut setup_seconds, size) = (0.0, matrix.rows());
        let plan =
            timed(&mut setup_seconds, || Plan::new(System::new(matrix, structure)?, options, own))?;
        Ok(Self {
            plan,
            workspace: Workspace::default(),
            residual: Buffer::zeroed(size),
            setup_seconds,
        })
    }

    /// Takes new values in the same pattern and sets up for them. The work space is kept, and
    /// whatever the method derived from the pattern alone.
    pub fn update(&mut self, matrix: impl Into<Arc<Matrix>>) -> Result<()> {
        self.replace_operator(matrix)?;
        timed(&mut self.setup_seconds, || self.plan.refresh())
    }

    /// Takes new values in the same pattern, as in the steps of Newton's method. The preconditioner
    /// is kept until the extra iterations that it causes outweigh a new set-up.
    pub fn replace_operator(&mut self, matrix: impl Into<Arc<Matrix>>) -> Result<()> {
        let (matrix, size) = (matrix.into(), self.residual.len());
        if matrix.rows() != size {
            return Err(Error::input(format!(
                "the new matrix has {} rows, not {size}",
                matrix.rows()
            )));
        }
        timed(&mut self.setup_seconds, || {
            self.plan.replace(System::new(matrix, &self.plan.system.structure)?);
            self.plan.krylov().map(drop)
        })
    }

    /// Changes the relative residual that later solves reach.
    pub fn set_tolerance(&mut self, tolerance: f64) {
        self.plan.options.tolerance = tolerance;
    }

    /// The preconditioner in use, for instance to apply it inside an iteration of your own.
    pub fn preconditioner(&mut self) -> &mut dyn Preconditioner {
        self.plan.instance.preconditioner()
    }

    /// The matrix, with the quickest product that its rows allow.
    pub fn operator(&self) -> &dyn Operator {
        &self.plan.system
    }

    /// Sets of unknowns, each connected and within one field, whose indicator the matrix maps to zero.
    pub(crate) fn null_space(&self) -> &[Vec<u32>] {
        &self.plan.null_space.sets
    }

    /// Those of the sets whose equations add up to zero, so that a right side must do so too.
    pub(crate) fn conserved_sets(&self) -> impl Iterator<Item = &Vec<u32>> {
        self.plan.null_space.conserved_sets()
    }

    /// How often a method was set up or refreshed so far.
    pub(crate) fn setups(&self) -> usize {
        self.plan.setups
    }

    /// An account of each time that a method was given up so far.
    pub(crate) fn fallbacks(&self) -> &[String] {
        &self.plan.fallbacks
    }

    /// Solves Ax = b, starting from `x`.
    ///
    /// Success means that the recomputed residual meets the tolerance or, with a warning, that
    /// rounding forbids this and the backward error is that of rounding.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<Statistics> {
        self.solve_observed(b, x, &mut |_, _| ControlFlow::Continue(()))
    }

    /// The same, telling `observer` each iteration and relative residual. It may cancel the solve.
    pub fn solve_observed(
        &mut self,
        b: &[f64],
        x: &mut [f64],
        observer: &mut dyn FnMut(usize, f64) -> ControlFlow<()>,
    ) -> Result<Statistics> {
        let (start, earlier_setup) = (Instant::now(), self.setup_seconds);
        check_tolerance(self.plan.options.tolerance)?;
        let size = (self.residual.len(), self.plan.system.ranks());
        let statistics = Task::carry_out(size, b, x, observer, |task| self.iterate(task))?;
        let setup_seconds = std::mem::take(&mut self.setup_seconds);
        Ok(Statistics {
            method: self.plan.method().to_owned(),
            krylov: self.plan.krylov()?.name.to_owned(),
            setup_seconds,
            solve_seconds: start.elapsed().as_secs_f64() - (setup_seconds - earlier_setup),
            memory: self.preconditioner().memory() + self.workspace.memory() + size_of_val(b),
            levels: self.preconditioner().levels(),
            warnings: std::mem::take(&mut self.plan.warnings),
            ..statistics
        })
    }

    /// Tries the methods of the plan in turn.
    fn iterate(&mut self, task: &mut Task) -> Result<()> {
        let tolerance = self.plan.options.tolerance;
        let sharing = &self.plan.system.structure.sharing;
        check_balance(
            sharing,
            self.plan.null_space.conserved_sets(),
            task.b,
            tolerance * task.size,
        )?;
        timed(&mut self.setup_seconds, || self.plan.prepare())?;
        let mut best = None;
        loop {
            let from_zero = spread::largest(task.ranks, task.x) == 0.0;
            let start = (!from_zero).then(|| task.x.to_vec());
            self.attempt()?.measure(task, from_zero);
            let initial = task.residual();
            let asked = decades(initial, tolerance);
            let budget = self.plan.budget(asked)?;
            let mut attempt = self.attempt()?;
            let (failure, applications) = (attempt.make(task, budget)?, attempt.applications);
            self.plan.record_attempt(applications);
            let Some(account) = failure else {
                self.plan.record_solve(applications, asked, decades(initial, task.residual()));
                self.warn_of_contrast(task);
                return Ok(());
            };
            let share = task.residual() / initial;
            if share.is_nan() || share >= 1.0 {
                match &start {
                    Some(start) => vector::copy(task.x, start),
                    None => vector::fill(task.x, 0.0),
                }
            }
            if self.plan.ageing.is_stale {
                timed(&mut self.setup_seconds, || self.plan.refresh())?;
            } else if self.plan.choices.len() > 1 {
                timed(&mut self.setup_seconds, || self.plan.fall_back(&account, share, &mut best))
                    .map_err(|error| self.failure(task, &format!("{account}; {error}")))?;
            } else {
                return Err(self.failure(task, &account));
            }
        }
    }

    fn attempt(&mut self) -> Result<Attempt<'_>> {
        let (name, krylov) = (self.plan.method(), self.plan.krylov()?);
        let Plan { system, null_space, options, choices, instance, warnings, .. } = &mut self.plan;
        let settings =
            choices.first().map_or(&*options, |choice| &choice.options).of_krylov(krylov);
        Ok(Attempt {
            name,
            engine: match instance {
                Instance::Preconditioner(inverse) => {
                    Engine::Krylov(krylov, settings, &mut **inverse)
                }
                Instance::Whole(whole) => Engine::Whole(whole),
            },
            operator: system,
            system: Some(system),
            null_space,
            workspace: &mut self.workspace,
            residual: &mut self.residual,
            tolerance: options.tolerance,
            max_iterations: options.max_iterations,
            warnings,
            applications: 0,
        })
    }

    /// Says so if the user chose one of our methods whose estimate of the error is worth little.
    fn warn_of_contrast(&mut self, task: &Task) {
        let (plan, contrast) = (&self.plan, self.plan.system.survey().contrast());
        if (CONTRAST..f64::INFINITY).contains(&contrast)
            && task.residual() > 0.0
            && plan.options.method != "auto"
            && !matches!(plan.method(), "direct" | "custom")
            && !plan.method().starts_with("petsc")
            && !plan.options.is_registered(plan.method())
            && self.preconditioner().levels().len() <= 1
        {
            let note = "the coefficients differ so much that a small residual may hide a large \
                        error, which a one-level method cannot see; check with the method auto";
            self.plan.warnings.insert(0, note.to_owned());
        }
    }

    /// The error for a solve that no method could finish.
    fn failure(&mut self, task: &Task, account: &str) -> Error {
        let Plan { system, options, .. } = &self.plan;
        // A rank has no columns to transpose.
        let sharing = &system.structure.sharing;
        let sets = task
            .ranks
            .is_alone()
            .then(|| floating_sets(&system.matrix.transpose(), &system.fields(), sharing));
        if let Err(imbalance) =
            check_balance(sharing, sets.iter().flatten(), task.b, options.tolerance * task.size)
        {
            return imbalance;
        }
        let advice = match self.plan.method() {
            "direct" => {
                "the matrix is singular, or too nearly so, and the right side is not in its range"
            }
            _ if options.method == "auto" => "raise max_iterations or the tolerance",
            _ if options.method == "petsc" => "raise max_iterations, or change petsc.options",
            _ => "try the method auto",
        };
        let earlier: String = self.plan.warnings.drain(..).map(|warning| warning + "; ").collect();
        task.failure(&(earlier + account), advice)
    }
}
