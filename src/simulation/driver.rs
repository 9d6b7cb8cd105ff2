//! A run between two of its steps, and the few moves that all studies are made of.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::definition::{Simulation, Study, Sweep};
use super::journal::Seconds;
use super::meters::Meters;
use super::observer::{self, Observer};
use super::solution::{Position, Solution, Step};
use super::start;
use super::system::System;
use super::time::{Accumulation, Stepper, Time, missed_forcing};
use super::{drainage, fallback, unrest};
use crate::assembly::{
    Array, Estimate, Problem, Regime, State, bounds, is_closed, is_steep, smearing, warnings,
};
use crate::error::{Error, ErrorKind, Result};
use crate::mesh::Mesh;
use crate::physics::{Author, Outset, Scope, Term};
use crate::warning::{Concern, Warning};

pub(super) struct Driver {
    /// Its run-time parameters begin with the swept ones.
    pub simulation: Simulation,
    pub system: System,
    meters: Meters,
    /// There from the first step in time on.
    pub stepper: Option<Stepper>,
    /// The steps shown since the state was last initialised.
    pub shown: usize,
    /// The warnings that the last of them had.
    told: Vec<String>,
    /// Where the present study begins and how much it covers, as shares of the whole run.
    pub span: [f64; 2],
    /// The time worked up to the last pause, and since when work has gone on.
    clock: (f64, Instant),
}

impl Driver {
    /// At the initial state, with the swept parameters at their first values. `keeps_order` is
    /// that of [`Problem::new`].
    pub fn new(simulation: &Simulation, regime: Regime, keeps_order: bool) -> Result<Self> {
        let (started, mut simulation) = (Instant::now(), simulation.clone());
        simulation.newton.check()?;
        simulation.study.check()?;
        Sweep::check(&simulation.sweeps)?;
        simulation.description.varied =
            simulation.sweeps.iter().map(|s| s.parameter.clone()).collect();
        let mesh = match simulation.study {
            Study::Adapt(_) if simulation.mesh.has_boxes() => {
                Arc::new(simulation.mesh.to_simplices()?)
            }
            _ => simulation.mesh.clone(),
        };
        simulation.description.settle(&mesh)?;
        let parameters: Vec<f64> = simulation.sweeps.iter().map(|sweep| sweep.values[0]).collect();
        let description = &simulation.description;
        let problem = Arc::new(Problem::new(description, &mesh, regime, &parameters, keeps_order)?);
        let meters = Meters::new(&problem, &simulation.probes)?;
        let arrays = vec![Array::default(); mesh.data().len()];
        let state = State { parameters, arrays, ..State::default() };
        let mut system = System::new(problem, state, simulation.solver.clone(), simulation.newton);
        system
            .journal
            .warnings
            .extend(simulation.mesh.notes().iter().cloned().map(Warning::about_input));
        let (stepper, span, clock) = (None, [0.0, 1.0], (0.0, started));
        let mut driver =
            Self { simulation, system, meters, stepper, shown: 0, told: Vec::new(), span, clock };
        driver.reset()?;
        driver.choose_schemes().map(|()| driver)
    }

    /// Gives finite volumes to the fields whose data prove too much for their default.
    fn choose_schemes(&mut self) -> Result<()> {
        let System { problem, state, .. } = &self.system;
        for (field, unknown) in problem.equations.fields().iter().enumerate() {
            let range = || {
                let targets = problem.boundary_values(state, false).unwrap_or_default().into_iter();
                let mut data: Vec<f64> =
                    targets.filter(|t| problem.space.field_of(t.0) == field).map(|t| t.1).collect();
                let start = problem.space.bounds(field, &state.values);
                if problem.regime == Regime::Transient {
                    data.extend(start);
                }
                problem.space.ranks.bounds(bounds(&data))
            };
            if is_steep(problem, field, state, range)? {
                self.simulation.description.steep.push(unknown.name.text.clone());
            }
        }
        match self.simulation.description.steep.is_empty() {
            true => Ok(()),
            false => self.enter(self.rewritten(problem.regime, &state.parameters)?),
        }
    }

    /// Goes back to the first time and the initial values.
    pub fn reset(&mut self) -> Result<()> {
        self.system.state.time = self.time_settings().map_or(0.0, |time| time.start);
        self.system.state.start = self.system.state.time;
        (self.stepper, self.shown) = (None, 0);
        self.initialize()
    }

    pub fn initialize(&mut self) -> Result<()> {
        self.system.forget_solution();
        let System { problem, state, journal, .. } = &mut self.system;
        journal.progress.unknowns = problem.unknown_count();
        start::initialize(problem, self.simulation.start.as_deref(), state, &mut journal.warnings)
    }

    pub fn time_settings(&self) -> Option<&Time> {
        if let Study::Time(time) = &self.simulation.study { Some(time) } else { None }
    }

    /// The same equations in another regime, or for other run-time parameters.
    pub fn rewritten(&self, regime: Regime, parameters: &[f64]) -> Result<Problem> {
        self.system.problem.rewritten(&self.simulation.description, regime, parameters)
    }

    /// The same equations on another mesh.
    pub fn discretize(&self, mesh: Mesh) -> Result<Problem> {
        let System { problem, state, .. } = &self.system;
        let description = &self.simulation.description;
        Problem::new(description, &Arc::new(mesh), problem.regime, &state.parameters, false)
    }

    pub fn enter(&mut self, problem: Problem) -> Result<()> {
        self.meters = Meters::new(&problem, &self.simulation.probes)?;
        self.system.journal.progress.unknowns = problem.unknown_count();
        self.system.enter(Arc::new(problem));
        Ok(())
    }

    pub fn enter_regime(&mut self, regime: Regime) -> Result<()> {
        if self.system.problem.regime != regime {
            self.enter(self.rewritten(regime, &self.system.state.parameters)?)?;
        }
        Ok(())
    }

    /// Gives the run-time parameters these values.
    pub fn assign(&mut self, parameters: &[f64]) -> Result<()> {
        if !self.system.problem.equations.hold_for(parameters) {
            self.enter(self.rewritten(self.system.problem.regime, parameters)?)?;
        }
        parameters.clone_into(&mut self.system.state.parameters);
        Ok(())
    }

    /// The number that a parameter comes to, if `varied` of the run-time parameters count as such.
    pub fn evaluate(&self, name: &str, varied: usize) -> Result<f64> {
        let (mut description, mesh) =
            (self.simulation.description.clone(), &self.system.problem.space.mesh);
        description.varied.truncate(varied);
        let scope = Scope::new(&description, mesh.dimension(), mesh.data());
        scope.with_values(&self.system.state.parameters).constant(&name.into(), Author::User)
    }

    /// To be called when the problem, its data or the state were changed from outside.
    pub fn disturb(&mut self) {
        self.system.forget_solution();
        self.stepper.iter_mut().for_each(|stepper| stepper.renew(&self.system.problem));
    }

    /// Finds the steady solution from the present state.
    pub fn solve(&mut self, observer: &mut dyn Observer) -> Result<()> {
        self.enter_regime(Regime::Steady)?;
        self.disturb();
        fallback::solve_cold(&mut self.system, observer)
    }

    /// Makes the state one from which time can run: the steady one if that is asked for, and else
    /// one in which boundary values and constraints hold.
    pub fn begin_time(&mut self, target: f64, observer: &mut dyn Observer) -> Result<()> {
        let now = self.system.state.time;
        let time = self.time_settings().cloned().unwrap_or(Time::until(target).start(now));
        if self.simulation.starts_steady && self.shown == 0 {
            self.solve(observer).map_err(|error| error.context("for the steady start"))?;
        }
        self.enter_regime(Regime::Transient)?;
        let (outset, is_solved) =
            (self.simulation.description.model.outset, !self.system.residual.is_empty());
        let stepper = Stepper::new(time.clone(), &self.system.problem);
        match outset {
            Outset::Sudden if !is_solved => stepper
                .jolt(&mut self.system, observer)
                .map_err(|error| error.context("at the start"))?,
            _ => self.make_consistent(observer)?,
        }
        let System { problem, state, journal, .. } = &mut self.system;
        if outset == Outset::Steady && !is_solved {
            journal.warnings.extend(unrest::warning(problem, state)?);
        }
        journal.warnings.extend(missed_forcing(&time, problem, state)?);
        self.stepper = Some(stepper);
        Ok(())
    }

    /// Imposes the boundary values, and solves for the fields without capacity.
    fn make_consistent(&mut self, observer: &mut dyn Observer) -> Result<()> {
        let problem = self.system.problem.clone();
        let follows = |field: usize| problem.equations.coupling.follows[field];
        for (unknown, target) in self.system.goal()?.targets {
            if !follows(problem.space.field_of(unknown)) {
                self.system.state.values[unknown] = target;
            }
        }
        problem.measure_all(&mut self.system.state, true)?;
        let mut named =
            problem.equations.unknowns.iter().enumerate().filter(|u| u.1.gauge.is_none());
        if self.system.residual.is_empty() && named.any(|(block, _)| follows(block)) {
            let state = &self.system.state;
            let instant = self.rewritten(Regime::Instant, &state.parameters)?;
            let before = drainage::may_drain(&instant, state).then(|| state.values.clone());
            self.system.enter(Arc::new(instant));
            let result = fallback::solve_cold(&mut self.system, observer);
            self.system.enter(problem.clone());
            self.system.forget_solution();
            match result {
                // A multiplier has a solution only once the other fields may move.
                Err(error) if error.kind() == ErrorKind::Solve => self.system.journal.warn(
                    Concern::InconsistentStart,
                    "the fields without capacity have no solution at the start, and show \
                     their `initial` there",
                ),
                result => result?,
            }
            problem.measure_all(&mut self.system.state, true)?;
            if let Some(before) = before {
                let System { state, journal, .. } = &mut self.system;
                journal.warnings.extend(drainage::warnings(&problem, before, state)?);
            }
        }
        Ok(())
    }

    /// Steps to `target`, and shows the observer the start, if it is new, and each step.
    pub fn step_to(&mut self, target: f64, observer: &mut dyn Observer) -> Result<Solution> {
        if self.stepper.is_none() {
            self.begin_time(target, observer)?;
            if self.shown == 0 {
                self.show(None, false, observer)?;
            }
        }
        self.enter_regime(Regime::Transient)?;
        self.stepper.iter_mut().try_for_each(|stepper| stepper.aim(target, &self.system))?;
        while let Some(stepper) = &mut self.stepper {
            let [before, share] = self.span;
            let fraction = before + share * stepper.fraction(self.system.state.time);
            self.system.journal.progress.fraction = Some(fraction);
            let is_worth_showing = stepper.step(target, &mut self.system, observer)?;
            if self.system.state.time == target {
                break;
            } else if is_worth_showing {
                self.show(None, false, observer)?;
            }
        }
        let is_last = self.time_settings().is_some_and(|time| time.end == target);
        self.show(None, is_last, observer)
    }

    /// Warns of what is legal but often not meant.
    pub fn inspect(&mut self) -> Result<()> {
        let System { problem, state, journal, .. } = &mut self.system;
        journal
            .warnings
            .extend(self.simulation.description.notes().into_iter().map(Warning::about_input));
        journal.warnings.extend(warnings(problem, state)?);
        Ok(())
    }

    /// Warns of what a solution shows to have gone wrong. What takes long is looked for ever less
    /// often, and when a study `is_over`.
    fn review(&mut self, is_over: bool) -> Result<()> {
        let System { problem, state, journal, watch, residual, .. } = &mut self.system;
        if residual.is_empty() {
            return Ok(());
        } else if is_over || problem.regime == Regime::Steady {
            let is_euler = self.stepper.as_ref().is_some_and(Stepper::is_euler);
            watch.accept(problem, state, [is_euler, true], &mut journal.warnings);
        }
        if is_over || problem.regime == Regime::Steady || self.shown.is_power_of_two() {
            journal.warnings.extend(watch.poles(problem, state)?);
        }
        // The first meshes of an adaptive run are not its result.
        let is_round = matches!(self.simulation.study, Study::Adapt(_)) && !is_over;
        if is_over || (self.shown.max(1).is_power_of_two() && !is_round) {
            for field in 0..problem.space.field_count() {
                journal.warnings.extend(smearing(problem, field, state)?);
            }
        }
        Ok(())
    }

    /// Adds to the failure of a solve what may have caused it, unless a step has told that.
    pub fn explain(&mut self, error: Error) -> Error {
        if error.kind() != ErrorKind::Solve {
            return error;
        }
        let _ = self.inspect();
        let System { problem, journal, .. } = &self.system;
        let mut notes = journal.warnings.causes();
        notes.retain(|note| !self.told.contains(note));
        for (field, unknown) in problem.equations.fields().iter().enumerate() {
            let (name, mut graph) = (&unknown.name.text, problem.equations.graph.clone());
            let mut terms = problem.equations.terms_of(field);
            if is_closed(problem, field) {
                notes.push(format!("{name} has no boundary value, transfer or reaction"));
            } else if self.stepper.is_some()
                && terms.any(|terms| terms.degree(Term::Capacity, &mut graph) > 0)
            {
                notes.push(format!(
                    "the capacity of {name} depends on it; its integral, given as `storage`, is \
                     easier to solve for"
                ));
            }
        }
        error.amend(|cause| {
            notes.iter().fold(cause.to_owned(), |text, note| text + "\nnote: " + note)
        })
    }

    /// The present state in numbers.
    pub fn solution(&mut self, estimate: Option<Estimate>, is_last: bool) -> Result<Solution> {
        if self.system.residual.is_empty() {
            self.system.problem.measure_all(&mut self.system.state, true)?;
        }
        let System { problem, state, residual, updates, journal, .. } = &self.system;
        let fresh = residual.is_empty().then(|| problem.residual(state)).transpose()?;
        let (residual, nothing) = (fresh.as_ref().unwrap_or(residual), Accumulation::default());
        let accumulation = self.stepper.as_ref().map(|stepper| &stepper.accumulation);
        let accumulation = accumulation.or(self.time_settings().map(|_| &nothing));
        let results = self.meters.summarize(problem, (state, residual), accumulation)?;
        let mut journal = journal.clone();
        let Seconds { mesh, setup, solve, .. } = journal.seconds;
        journal.seconds.assemble = (self.worked() - mesh - setup - solve).max(0.0);
        let swept = self.simulation.sweeps.iter().map(|sweep| sweep.parameter.text.clone());
        Ok(Solution(Arc::new(Step {
            problem: problem.clone(),
            state: state.at_rest(state.values.clone()),
            by_node: vec![OnceLock::new(); problem.space.field_count()],
            results,
            estimate,
            time: (self.time_settings().is_some() || self.stepper.is_some()).then_some(state.time),
            parameters: swept.zip(state.parameters.iter().copied()).collect(),
            position: Position { index: self.shown, is_last },
            updates: updates.clone(),
            warnings: journal.warnings.texts(),
            journal,
        })))
    }

    /// Shows the observer the present state as a step.
    pub fn show(
        &mut self,
        estimate: Option<Estimate>,
        is_last: bool,
        observer: &mut dyn Observer,
    ) -> Result<Solution> {
        if is_last {
            self.inspect()?;
        }
        self.review(is_last)?;
        let solution = self.solution(estimate, is_last)?;
        solution.warnings().clone_into(&mut self.told);
        self.shown += 1;
        self.pause();
        let shown = observer.step(&solution);
        self.resume();
        shown.map(|()| solution)
    }

    /// Tells the observer which share of the present study is done.
    pub fn report(&mut self, fraction: f64, observer: &mut dyn Observer) -> Result<()> {
        self.system.journal.progress.fraction = Some(self.span[0] + self.span[1] * fraction);
        observer::report(observer, &self.system.journal.progress)
    }

    fn worked(&self) -> f64 {
        self.clock.0 + self.clock.1.elapsed().as_secs_f64()
    }

    /// The time until [`Self::resume`] is not the run's.
    pub fn pause(&mut self) {
        self.clock = (self.worked(), Instant::now());
    }

    pub fn resume(&mut self) {
        self.clock.1 = Instant::now();
    }
}
