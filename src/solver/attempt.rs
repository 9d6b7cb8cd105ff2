//! One method's attempt at a task: run it, and check what it returns.

use std::ops::ControlFlow;

use super::character::is_foreign;
use super::factor::direct;
use super::krylov::{Iteration, Krylov, Workspace};
use super::method::{Monitor, Whole};
use super::null_space::NullSpace;
use super::settings::Settings;
use super::spread;
use super::stopping::{StoppingTest, Trouble};
use super::structure::System;
use super::task::Task;
use super::traits::{Operator, Preconditioner};
use crate::error::{Error, ErrorKind, Result};
use crate::sparse::vector;

/// A residual of at most this share of ‖|A||x| + |b|‖ is what rounding leaves.
const BACKWARD_ERROR: f64 = 16.0 * f64::EPSILON;
/// Where rounding keeps the residual above the tolerance, the largest estimated error accepted.
const ERROR_AT_ROUNDING: f64 = 1e-3;
/// From this contrast on the diagonal, a small residual may hide a large error, so one is estimated.
pub(super) const CONTRAST: f64 = 1e4;
/// How many times the tolerance that estimate may be.
const ERROR_ALLOWANCE: f64 = 100.0;
/// A preconditioner that needs more iterations than this for a decade is too poor an inverse to
/// estimate the error. That is then measured, by solving on for this share of the residual.
const POOR: (f64, f64) = (8.0, 0.01);
/// A step of refinement that leaves more than this share of the residual has gained nothing.
const NO_GAIN: f64 = 0.9;

/// What improves x.
pub(super) enum Engine<'a> {
    Krylov(&'static Krylov, Settings<'a>, &'a mut dyn Preconditioner),
    Whole(&'a mut Whole),
}

pub(super) struct Attempt<'a> {
    pub(super) name: &'static str,
    pub(super) engine: Engine<'a>,
    pub(super) operator: &'a dyn Operator,
    /// The operator's entries, if it has any. They tell what rounding allows.
    pub(super) system: Option<&'a System>,
    pub(super) null_space: &'a NullSpace,
    pub(super) workspace: &'a mut Workspace,
    pub(super) residual: &'a mut [f64],
    pub(super) tolerance: f64,
    pub(super) max_iterations: usize,
    pub(super) warnings: &'a mut Vec<String>,
    /// How often the Krylov method has applied the preconditioner.
    pub(super) applications: usize,
}

/// A preconditioner, and how often it was applied.
struct Counted<'a>(&'a mut dyn Preconditioner, &'a mut usize);

impl Preconditioner for Counted<'_> {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        *self.1 += 1;
        self.0.apply(r, z);
    }

    fn apply_transposed(&mut self, r: &[f64], z: &mut [f64]) {
        *self.1 += 1;
        self.0.apply_transposed(r, z);
    }
}

impl Attempt<'_> {
    /// Recomputes the residual vector and the last entry of the history.
    pub(super) fn measure(&mut self, task: &mut Task, from_zero: bool) {
        self.null_space.centre(task.x);
        match from_zero {
            true => vector::copy(self.residual, task.b),
            false => {
                self.operator.apply(task.x, self.residual);
                vector::update(self.residual, task.b, |product, b| b - product);
            }
        }
        task.history.pop();
        task.history.push(spread::norm(task.ranks, self.residual) / task.size);
        self.null_space.project(self.residual);
    }

    /// Runs the method, with restarts, from a measured x. If that fails, returns an account of it.
    pub(super) fn make(
        &mut self,
        task: &mut Task,
        budget: Option<usize>,
    ) -> Result<Option<String>> {
        let mut test = StoppingTest::new(task.residual(), self.max_iterations, budget);
        let Some(trouble) = self.restart(task, &mut test)? else { return Ok(None) };
        let method = match &self.engine {
            Engine::Krylov(krylov, ..) => format!("{} with {}", self.name, krylov.name),
            Engine::Whole(_) => self.name.to_owned(),
        };
        Ok(Some(format!(
            "{method} {} after {} iterations, at a relative residual of {:.1e}",
            trouble.describe(),
            test.iterations(),
            task.residual(),
        )))
    }

    fn restart(&mut self, task: &mut Task, test: &mut StoppingTest) -> Result<Option<Trouble>> {
        let tolerance = self.tolerance;
        let (mut trouble, mut gaining, mut moved) = (None, true, f64::INFINITY);
        let may_move_on = test.has_reserve() && self.name != direct::METHOD.name;
        let patience = POOR.0 * (task.residual() / tolerance).log10().max(4.0);
        loop {
            let (residual, done) = (task.residual(), test.iterations());
            let (mut target, mut before) = (tolerance, None);
            if residual <= tolerance {
                let is_poor = may_move_on && done as f64 > patience;
                let error = if is_poor { Some(moved) } else { self.hidden_error(task) };
                let Some(error) = error.filter(|&error| error > ERROR_ALLOWANCE * tolerance) else {
                    return Ok(None);
                };
                if trouble.is_some() || !gaining {
                    if may_move_on && error > ERROR_AT_ROUNDING {
                        return Ok(Some(Trouble::Inaccurate));
                    }
                    self.warnings.push(format!(
                        "the residual is small, but the matrix is so ill-conditioned that the \
                         relative error may still be {error:.0e}"
                    ));
                    return Ok(None);
                }
                let share =
                    if is_poor { POOR.1 } else { 0.3 * ERROR_ALLOWANCE * tolerance / error };
                (target, before) =
                    (residual * share.min(0.1), may_move_on.then(|| task.x.to_vec()));
            } else if done > 0 && (trouble.is_some() || !gaining) && self.is_at_rounding(task) {
                return Ok(None);
            } else if trouble.is_some() {
                return Ok(trouble);
            }
            // No run can gain more than this before its recurrence parts from the true residual.
            let target = target.max(1e-14 * residual);
            trouble = self.run(task, test, target)?;
            // A whole solver that returns in peace claims to have arrived.
            let claims = matches!(self.engine, Engine::Whole(_)) && trouble.is_none();
            let arrived = claims || task.residual() <= target;
            self.measure(task, false);
            if let Some(mut change) = before {
                vector::add_scaled(&mut change, -1.0, task.x);
                moved = spread::largest(task.ranks, &change) / spread::largest(task.ranks, task.x);
            }
            gaining = task.residual() < 0.5 * residual;
            if test.iterations() == done {
                trouble = Some(Trouble::BrokeDown);
            } else if !task.residual().is_finite() {
                trouble = Some(Trouble::Diverged);
            } else if arrived && task.residual() > 0.9 * residual {
                trouble = Some(Trouble::Stagnated);
            }
        }
    }

    /// One run of the method.
    fn run(
        &mut self,
        task: &mut Task,
        test: &mut StoppingTest,
        target: f64,
    ) -> Result<Option<Trouble>> {
        let Task { x, size, history, observer, .. } = task;
        // In a whole solver's answer, the spring that ties a floating set down takes up the sum of
        // the residual on that set.
        let sizes = self.null_space.sizes().filter(|_| matches!(self.engine, Engine::Whole(_)));
        let target = target / (1.0 + (sizes.max().unwrap_or(0) as f64).sqrt());
        let (mut trouble, mut cancelled, max_iterations) = (None, false, test.iterations_left());
        let refines = self.name == direct::METHOD.name
            && matches!(self.engine, Engine::Krylov(krylov, ..) if krylov.name == "none");
        let mut last = f64::INFINITY;
        let mut step = |norm: f64| {
            let residual = norm / *size;
            let is_stuck = refines && residual > NO_GAIN * last;
            last = residual;
            history.push(residual);
            cancelled |= observer(history.len() - 1, residual).is_break();
            trouble = test.record(residual, target).or(is_stuck.then_some(Trouble::Stagnated));
            match cancelled || trouble.is_some() || norm <= target * *size {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        let (target, mut outcome) = (target * *size, Ok(()));
        match &mut self.engine {
            Engine::Krylov(krylov, settings, preconditioner) => {
                let mut iteration = Iteration {
                    operator: self.operator,
                    preconditioner: &mut Counted(*preconditioner, &mut self.applications),
                    workspace: self.workspace,
                    settings: *settings,
                    target,
                    step: &mut step,
                };
                (krylov.run)(&mut iteration, x, self.residual);
            }
            Engine::Whole(Whole(solver, ..)) => {
                let ([correction], mut is_silent) = (self.workspace.take(x.len()), true);
                vector::fill(correction, 0.0);
                let heard = &mut |norm| {
                    is_silent = false;
                    step(norm)
                };
                let mut monitor = Monitor { target, max_iterations, step: heard };
                outcome = solver.solve(self.residual, correction, &mut monitor);
                if outcome.is_ok() {
                    vector::add_scaled(x, 1.0, correction);
                    if is_silent {
                        let _ = step(target);
                    }
                }
            }
        }
        match cancelled {
            true => Err(Error::new(ErrorKind::Cancelled, "the solve was cancelled")),
            false => outcome.map(|()| trouble).map_err(|error| error.context(self.name)),
        }
    }

    /// ‖Br‖∞/‖x‖∞, which is the relative error as far as the preconditioner B is the inverse.
    fn estimate_error(&mut self, task: &Task) -> f64 {
        let [correction] = self.workspace.take(task.x.len());
        match &mut self.engine {
            Engine::Krylov(.., preconditioner) => preconditioner.apply(self.residual, correction),
            Engine::Whole(whole) => whole.apply(self.residual, correction),
        }
        self.null_space.centre(correction);
        match task.ranks.any(correction.iter().any(|value| value.is_nan())) {
            true => f64::NAN,
            false => spread::largest(task.ranks, correction) / spread::largest(task.ranks, task.x),
        }
    }

    /// The estimated error of a solution with a small residual. For diffusion with even coefficients
    /// that takes no cycle: only a constant can hide, where little holds the solution's level.
    fn hidden_error(&mut self, task: &Task) -> Option<f64> {
        let system = self.system.filter(|_| task.residual() > 0.0)?;
        let is_plain = system.survey().contrast() < CONTRAST && !is_foreign(system);
        let seen = if is_plain { 0.0 } else { self.estimate_error(task) };
        let level = self.error_of_level(system, task);
        Some(if level > seen { level } else { seen })
    }

    /// The relative shift of one field that would account for the sum of the residual. A cycle in
    /// single precision misses it if the system is nearly closed.
    fn error_of_level(&self, system: &System, task: &Task) -> f64 {
        let (residual, loss) = (&*self.residual, system.survey().loss);
        if system.fields().len() > 1 || !self.null_space.sets.is_empty() || loss == 0.0 {
            return 0.0;
        }
        let [sum] = vector::sum(residual.len(), |rows| [residual[rows].iter().sum()]);
        task.ranks.sum(sum).abs() / loss / spread::largest(task.ranks, task.x)
    }

    /// Whether x is as good as rounding allows; if so, says so.
    fn is_at_rounding(&mut self, task: &Task) -> bool {
        let Some(system) = self.system else { return false };
        let (matrix, b, x) = (&system.matrix, task.b, &*task.x);
        let magnitude =
            |i: usize| matrix.entries(i).fold(b[i].abs(), |sum, (j, a)| sum + (a * x[j]).abs());
        let owned = |i: &usize| system.structure.sharing.owns(*i);
        let [squares] =
            vector::sum(b.len(), |rows| [rows.filter(owned).map(|i| magnitude(i).powi(2)).sum()]);
        let squares = task.ranks.sum(squares);
        let (residual, backward) = (task.residual(), task.residual() * task.size / squares.sqrt());
        // An x that grew without bound on a singular matrix has a small backward error too.
        let error = if backward <= BACKWARD_ERROR { self.estimate_error(task) } else { f64::NAN };
        let accepted = error <= ERROR_AT_ROUNDING && residual < 1.0;
        if accepted {
            self.warnings.push(format!(
                "rounding keeps the relative residual at {residual:.1e}, above the tolerance; the \
                 backward error is {backward:.0e} and the estimated relative error {error:.0e}"
            ));
        }
        accepted
    }
}
