//! A problem with its state, and all that makes the next solve cheaper than the first.

use std::sync::Arc;

use super::chop::Chop;
use super::damping;
use super::jacobian::{Goal, Jacobian};
use super::journal::Journal;
use super::linear::Linear;
use super::newton::{Accuracy, Defect, Equations, Failure, Jacobians, Newton, NewtonOptions, Step};
use super::observer::{self, Observer};
use super::scaling::negligible;
use super::watch::Watch;
use crate::assembly::{Problem, Regime, State, is_closed};
use crate::error::Result;
use crate::solver::{Options, Structure};
use crate::sparse::{Matrix, vector};

/// A field whose range is below this share of its size is nearly constant, as 293 ± 1 K is. Its
/// accuracy is measured against the range, down to the second share.
const NEARLY_CONSTANT: [f64; 2] = [0.1, 1e-5];
/// A linear solve is polished if the range of a field is below this share of its change.
const DROWNED: f64 = 0.01;
/// The relative residual of an island's response. Newton's method mends what that leaves.
const RESPONSE: f64 = 1e-8;

pub(super) struct System {
    pub problem: Arc<Problem>,
    pub state: State,
    pub journal: Journal,
    pub options: NewtonOptions,
    /// The residual of the last solution, which is the inflow at unknowns with a boundary value.
    pub residual: Vec<f64>,
    /// The relative size of each Newton step that led to it.
    pub updates: Vec<f64>,
    pub watch: Watch,
    /// There once Newton's method has needed it.
    pub chop: Option<Chop>,
    newton: Newton,
    jacobian: Jacobian,
    linear: Linear,
}

impl System {
    pub fn new(
        problem: Arc<Problem>,
        state: State,
        solver: Options,
        options: NewtonOptions,
    ) -> Self {
        let (journal, residual, updates, watch, newton, jacobian) = Default::default();
        let linear = Linear::new(solver);
        Self {
            problem,
            state,
            journal,
            options,
            residual,
            updates,
            watch,
            chop: None,
            newton,
            jacobian,
            linear,
        }
    }

    /// Moves on to another problem. The solver stays if the pattern does.
    pub fn enter(&mut self, problem: Arc<Problem>) {
        if problem.regime != self.problem.regime {
            self.watch = Watch::default();
        }
        if !problem.has_pattern_of(&self.problem) || problem.regime != self.problem.regime {
            self.linear.clear();
        }
        (self.problem, self.jacobian, self.chop) = (problem, Jacobian::default(), None);
    }

    /// Frees the matrices and the solver.
    pub fn release(&mut self) {
        self.jacobian = Jacobian::default();
        self.linear.clear();
    }

    /// To be called when the data or the state were changed from outside.
    pub fn forget_solution(&mut self) {
        (self.residual, self.updates, self.watch) = Default::default();
        self.state.earlier.clear();
        self.linear.forget_loads();
    }

    /// Whether the last solve found the equations smooth on its way.
    pub fn was_smooth(&self) -> bool {
        !self.newton.met_obstacle
    }

    /// The size of each field, or of what the others could make of one that is nothing but rounding.
    pub fn field_sizes(&self) -> Vec<f64> {
        let (problem, values) = (&self.problem, &self.state.values);
        let scaling = self.linear.scaling.as_ref().filter(|_| problem.space.block_count() > 1);
        scaling.map_or(Vec::new(), |s| s.field_sizes(problem, values, &vec![0.0; values.len()]))
    }

    pub fn goal(&self) -> Result<Goal, Failure> {
        Goal::new(&self.problem, &self.state).map_err(Failure::undefined)
    }

    /// Solves from the present state, which a failure leaves as it was.
    pub fn solve(&mut self, observer: &mut dyn Observer) -> Result<(), Failure> {
        self.reach(&self.goal()?, self.options, observer)
    }

    /// The same for another goal, or with other options.
    pub fn reach(
        &mut self,
        goal: &Goal,
        options: NewtonOptions,
        observer: &mut dyn Observer,
    ) -> Result<(), Failure> {
        self.journal.progress.newton_iteration = 0;
        observer::report(observer, &self.journal.progress).map_err(Failure::Fatal)?;
        self.watch.begin(&self.problem, &self.state);
        let Self { problem, state, journal, jacobian, linear, newton, .. } = self;
        let jacobians = match problem.regime {
            Regime::Transient if jacobian.is_usable(problem, state) => Jacobians::Inherited,
            Regime::Transient => Jacobians::Kept,
            Regime::Steady | Regime::Instant => Jacobians::Fresh,
        };
        let (residual, chop) = (Vec::new(), self.chop.as_ref());
        let mut attempt =
            Attempt { problem, state, journal, jacobian, linear, goal, chop, observer, residual };
        self.updates = if problem.is_linear {
            attempt.solve_linear().map(|()| Vec::new())?
        } else {
            let start = attempt.state.values.clone();
            newton
                .solve(&mut attempt, options, jacobians)
                .inspect_err(|_| attempt.state.values = start)?
        };
        self.residual = attempt.residual;
        self.jacobian.basins.drain(&self.problem.space, &mut self.residual);
        self.watch.widen(&self.problem, &self.state);
        self.problem.measure_all(&mut self.state, false).map_err(Failure::undefined)
    }

    /// The next linear system, as the solver would get it.
    pub fn export(mut self) -> Result<(Matrix, Vec<f64>, Structure)> {
        let (problem, state, goal) = (&self.problem, &self.state, self.goal()?);
        let (residual, matrix) = self.jacobian.build(problem, state, None)?;
        let right = self.jacobian.right_side(problem, state, &residual, &goal)?;
        self.linear.export(problem, matrix, &state.values, right)
    }
}

/// One solve under way.
struct Attempt<'a> {
    problem: &'a Problem,
    state: &'a mut State,
    journal: &'a mut Journal,
    jacobian: &'a mut Jacobian,
    linear: &'a mut Linear,
    goal: &'a Goal,
    chop: Option<&'a Chop>,
    observer: &'a mut dyn Observer,
    /// The one that was evaluated last.
    residual: Vec<f64>,
}

impl Attempt<'_> {
    /// One Newton step. Its tolerance is relative to the change, and where that is mostly a
    /// constant, such as 273.15 K, what matters is the small rest; so it may be polished.
    fn solve_linear(&mut self) -> Result<(), Failure> {
        let mut rest = self.linear_step(Accuracy::Full)?;
        for _ in 0..2 {
            if rest < DROWNED {
                let solved = self.residual.clone();
                match self.linear_step(Accuracy::Rough(rest.max(1e-6))) {
                    Ok(next) => rest = next,
                    Err(failure) if failure.is_fatal() => return Err(failure),
                    Err(_) => (rest, self.residual) = (1.0, solved),
                }
            }
        }
        Ok(())
    }

    /// Returns the least ratio, in any field, of its range to its change.
    fn linear_step(&mut self, accuracy: Accuracy) -> Result<f64, Failure> {
        let (problem, space) = (self.problem, &self.problem.space);
        let kept = self.jacobian.is_usable(problem, self.state).then(|| self.residual());
        let kept = kept.transpose().map_err(Failure::undefined)?;
        let right =
            match kept.filter(|right| self.linear.serves(problem, &self.state.values, right)) {
                Some(right) => right,
                None => self.linearize().map_err(Failure::undefined)?,
            };
        let change = self.correction(&right, accuracy).map_err(Failure::linear_solve)?;
        let values = &mut self.state.values;
        vector::add_scaled(values, 1.0, &change);
        self.goal.targets.iter().for_each(|&(unknown, target)| values[unknown] = target);
        match problem.has_ties() {
            true => {
                self.residual =
                    self.jacobian.residual(problem, self.state).map_err(Failure::undefined)?
            }
            false => self.jacobian.follow(space, &mut self.residual, &change),
        }
        let ratio = |field: usize| {
            let [least, most] = space.bounds(field, &self.state.values);
            (most - least + 1e-9 * most.max(-least)) / space.largest(field, &change)
        };
        Ok((0..space.field_count()).map(ratio).fold(f64::INFINITY, f64::min))
    }
}

impl Equations for Attempt<'_> {
    fn iterate(&self) -> &[f64] {
        &self.state.values
    }

    fn size(&self) -> usize {
        self.problem.space.sharing.count(0..self.state.values.len())
    }

    fn advance(&mut self, start: &[f64], change: &[f64], Step { fraction, is_damped }: Step) {
        let values = &mut self.state.values;
        vector::copy(values, start);
        if fraction == 0.0 {
            return;
        }
        vector::add_scaled(values, fraction, change);
        match is_damped {
            true => damping::damp(self.problem, start, change, fraction, values),
            false => damping::keep_positive(self.problem, start, values),
        }
        for &(k, target) in &self.goal.targets {
            if change[k] == target - start[k] && values[k] == start[k] + change[k] {
                values[k] = target;
            }
        }
        if let Some(chop) = self.chop.filter(|_| is_damped) {
            // A storage that is undefined fails the residual too.
            let _ = chop.apply(self.problem, start, self.state);
        }
    }

    fn confine(&mut self, start: &[f64], side: usize) -> bool {
        damping::confine(self.problem, start, side, &mut self.state.values)
    }

    fn residual(&mut self) -> Result<Vec<f64>> {
        self.residual = self.jacobian.residual(self.problem, self.state)?;
        self.jacobian.right_side(self.problem, self.state, &self.residual, self.goal)
    }

    fn linearize(&mut self) -> Result<Vec<f64>> {
        let Self { problem, state, journal, jacobian, linear, .. } = self;
        let matrix;
        (self.residual, matrix) = jacobian.build(problem, state, linear.room())?;
        journal.jacobians += 1;
        if !problem.is_linear {
            journal.warnings.retract_floating();
        }
        let right = jacobian.right_side(problem, state, &self.residual, self.goal);
        right
            .and_then(|right| {
                linear.install(problem, matrix, &state.values, &right, journal).map(|()| right)
            })
            .inspect_err(|_| jacobian.discard())
    }

    fn correction(&mut self, right: &[f64], accuracy: Accuracy) -> Result<Vec<f64>> {
        let Self { problem, state, journal, jacobian, linear, observer, goal, .. } = self;
        let mut solve = |right: &[f64], accuracy: Accuracy| -> Result<Vec<f64>> {
            let mut change = linear.solve(problem, (state, right), accuracy, journal, *observer)?;
            problem.constraints.fixed.iter().for_each(|&k| change[k as usize] = 0.0);
            Ok(change)
        };
        let mut change = solve(right, accuracy)?;
        goal.targets.iter().for_each(|&(k, target)| change[k] = target - state.values[k]);
        let respond = |pull: &[f64]| solve(pull, Accuracy::Rough(RESPONSE));
        jacobian.basins.release((problem, state), &goal.offset, &mut change, respond)?;
        damping::limit_scalars(problem, &state.values, &mut change);
        Ok(change)
    }

    fn defect(&self, right: &[f64]) -> Defect {
        let (space, scaled) = (&self.problem.space, self.linear.scaled(self.problem, right));
        let largest = space.ranks.maximum(vector::largest(&scaled));
        Defect { norm: space.dot(&scaled, &scaled).sqrt(), largest }
    }

    fn length(&self, change: &[f64]) -> f64 {
        let mut scaled = change.to_vec();
        if let Some(scaling) = &self.linear.scaling {
            vector::update(&mut scaled, &scaling.columns, |change, column| change / column);
        }
        self.problem.space.dot(&scaled, &scaled).sqrt()
    }

    /// A positive field is measured against its own value at each node.
    fn relative_size(&self, change: &[f64], right: &[f64]) -> f64 {
        let (problem, space, values) = (self.problem, &self.problem.space, &self.state.values);
        let Some(scaling) = &self.linear.scaling else { return f64::INFINITY };
        let of_field = |(field, size): (usize, f64)| {
            let ([least, most], size) =
                (space.bounds(field, values), if size > 0.0 { size } else { 1.0 });
            let share = (most - least) / most.max(-least);
            let is_nearly_constant = share < NEARLY_CONSTANT[0] && space.orders[field] > 0;
            let share = if is_nearly_constant { share.max(NEARLY_CONSTANT[1]) } else { 1.0 };
            let at_node = |k: usize| {
                change[k].abs()
                    / if values[k] > 0.0 { values[k].max(negligible(size)) } else { size }
            };
            match problem.equations.unknowns[field].positive {
                true => {
                    space.ranks.maximum(space.range(field).map(at_node).fold(0.0, f64::max)) / share
                }
                false => space.largest(field, change) / size / share,
            }
        };
        scaling
            .field_sizes(problem, values, right)
            .into_iter()
            .enumerate()
            .map(of_field)
            .fold(0.0, f64::max)
    }

    fn has_damping(&self) -> bool {
        self.chop.is_some() || damping::is_used(self.problem)
    }

    fn could_skip_damping(&self, change: &[f64]) -> bool {
        damping::is_optional(self.problem, &self.state.values, change)
    }

    /// In doubt is a steady density that spans many decades: where it is high and cut off, its
    /// level hangs on terms that rounding drowns. One that nothing feeds at all has its warning.
    fn magnification(&mut self) -> Result<f64> {
        let problem = self.problem;
        let mut fields = problem.equations.fields().iter().enumerate();
        let is_doubtful = problem.regime == Regime::Steady
            && problem.equations.has_density()
            && !fields.any(|(field, _)| is_closed(problem, field));
        if is_doubtful { self.linear.magnification(problem, self.journal) } else { Ok(1.0) }
    }

    fn has_arrived(&self) -> bool {
        let is_away = self.goal.targets.iter().any(|&(k, target)| self.state.values[k] != target);
        !self.problem.space.ranks.any(is_away)
    }

    fn announce(&mut self, iteration: usize) {
        self.journal.progress.newton_iteration = iteration;
    }
}
