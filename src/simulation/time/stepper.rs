//! Takes one step after another, and chooses their lengths.

use super::accumulation::Accumulation;
use super::control::Control;
use super::forcing;
use super::settings::{MAX_STEPS, Time, TimeScheme};
use crate::assembly::{Earlier, Problem, State};
use crate::error::{Error, Result};
use crate::simulation::fallback::{self, Stuck};
use crate::simulation::newton::Failure;
use crate::simulation::observer::Observer;
use crate::simulation::path::Path;
use crate::simulation::system::System;
use crate::warning::Concern;

/// So many instants in a row are taken for a jump in the data, and more for a blow-up.
const MAX_INSTANTS: usize = 8;
/// Times that differ by less than this share of a fixed step are the same but for rounding.
const SAME_TIME: f64 = 1e-6;
/// The next step aims at this share of the one that the error allows, within these factors.
const STEP_FACTOR: (f64, [f64; 2]) = (0.85, [0.1, 4.0]);
/// A step changes only if it should leave these factors, since an unchanged one keeps the matrix.
const DEAD_BAND: [f64; 2] = [0.9, 1.3];

/// If so many halvings in a row do not keep a field within its bounds, the step is not to blame.
const MAX_STRAYS: usize = 8;

pub(crate) struct Stepper {
    time: Time,
    /// The length of the next step.
    step: f64,
    control: Option<Control>,
    path: Path,
    /// The times at which a step must end, ascending, and up to when they are known.
    stops: (Vec<f64>, f64),
    instants: usize,
    /// The steps in a row that were refused for leaving the bounds.
    strays: usize,
    /// The steps on the way to the present target.
    count: usize,
    /// Up to the present time, and up to the end of the step that is being judged.
    pub accumulation: Accumulation,
    pending: Accumulation,
}

impl Stepper {
    pub fn new(time: Time, problem: &Problem) -> Self {
        let control = time.controlled().map(|tolerance| Control::new(tolerance, problem));
        Self {
            step: time.first_step(),
            time,
            control,
            path: Path::default(),
            stops: (Vec::new(), f64::MIN),
            instants: 0,
            strays: 0,
            count: 0,
            accumulation: Accumulation::default(),
            pending: Accumulation::default(),
        }
    }

    /// To be called when the problem, its data or the state were changed from outside.
    pub fn renew(&mut self, problem: &Problem) {
        (self.path, self.stops.1, self.instants) = (Path::default(), f64::MIN, 0);
        self.control.iter_mut().for_each(|control| control.renew(problem));
    }

    /// Makes `state` that of the first stage of the next step.
    pub fn begin_stage(&self, state: &mut State) {
        begin_step(state, self.time.diagonal() * self.step);
    }

    /// Lets the loads act for an instant, which does not count as time.
    pub fn jolt(&self, system: &mut System, observer: &mut dyn Observer) -> Result<()> {
        let now = system.state.time;
        begin_step(&mut system.state, self.time.instant());
        system.state.time = now;
        let result = fallback::solve_cold(system, observer);
        system.forget_solution();
        system.release();
        result
    }

    /// Prepares for steps up to `target`, which may lie beyond the end of the interval.
    pub fn aim(&mut self, target: f64, system: &System) -> Result<()> {
        self.time.end = self.time.end.max(target);
        self.time.start = self.time.start.min(system.state.time);
        self.count = 0;
        let mut rest = self.time.clone();
        (rest.start, rest.end) = (system.state.time, target);
        rest.check()?;
        if self.stops.1 < target {
            let (time, mut stops) = (&self.time, self.time.stops.clone());
            if self.control.is_some() {
                let interval = [system.state.time, time.end];
                let System { problem, state, .. } = system;
                stops.extend(forcing::stops(problem, state, interval, time.instant())?);
            }
            stops.sort_by(f64::total_cmp);
            self.stops = (stops, time.end);
        }
        Ok(())
    }

    /// The share of the interval that lies before `now`.
    pub fn fraction(&self, now: f64) -> f64 {
        (now - self.time.start) / (self.time.end - self.time.start)
    }

    /// Takes one step towards `target`, and says whether it is worth recording. A failure leaves
    /// the state at the last time that was reached.
    pub fn step(
        &mut self,
        target: f64,
        system: &mut System,
        observer: &mut dyn Observer,
    ) -> Result<bool> {
        let (now, stops) = (system.state.time, &self.stops.0);
        self.count += 1;
        if self.count > MAX_STEPS + stops.len() {
            return Err(Error::solve(format!(
                "the end was not reached in {MAX_STEPS} steps; raise time.tolerance"
            )));
        }
        let stop =
            stops.get(stops.partition_point(|&stop| stop <= now)).map_or(target, |s| s.min(target));
        let result = match self.control.is_some() {
            true => self.controlled_step(stop, system, observer),
            false => self.fixed_step(stop, system, observer),
        };
        result.map_err(|error| error.context(format!("after t = {now:.6e}")))?;
        let reached = system.state.time;
        let is_instant = self.control.is_some() && self.time.is_instant(reached - now);
        self.instants = if is_instant { self.instants + 1 } else { 0 };
        if self.instants > MAX_INSTANTS {
            return Err(Error::solve(format!(
                "after t = {now:.6e}: the solution changes too fast to follow; it may blow up"
            )));
        }
        // The fluxes of a jump are a spike that would drown the history.
        Ok(!is_instant || reached == target || self.time.stops.contains(&reached))
    }

    /// One step of length `step` that ends at `end`, by the scheme with this `diagonal`. A failure
    /// leaves the state as it was.
    fn take(
        &mut self,
        [step, end, diagonal]: [f64; 3],
        system: &mut System,
        observer: &mut dyn Observer,
    ) -> Result<(), Failure> {
        let now = system.state.time;
        self.pending.clone_from(&self.accumulation);
        let mut solve_since = |from: f64, share: f64, system: &mut System| {
            let System { problem, state, .. } = &*system;
            let prediction = self.path.predict(problem, [from, state.time], &state.values);
            let result = fallback::solve_predicted(system, prediction, observer);
            if !system.was_smooth() {
                self.path = Path::default();
            }
            result?;
            let solved = (&system.state, &system.residual[..]);
            self.pending
                .add_stage(&system.problem, solved, share * step)
                .map_err(Failure::undefined)
        };
        begin_step(&mut system.state, diagonal * step);
        if diagonal == 1.0 {
            system.state.time = end;
        }
        let mut result =
            solve_since(now, if diagonal < 1.0 { 1.0 - diagonal } else { 1.0 }, system);
        if result.is_ok() && diagonal < 1.0 {
            // With the slope k = (s₁ − s₀)/γh of the first stage, s = s₀ + (1 − γ)h·k + γh·ds/dt.
            let State { values, time, earlier, .. } = &mut system.state;
            let (whole, stage_time) = (earlier[0].weight, std::mem::replace(time, end));
            let weight = whole * (1.0 - diagonal) / diagonal;
            earlier[0].weight = whole - weight;
            earlier.push(Earlier { values: values.clone(), time: stage_time, weight });
            result = solve_since(stage_time, diagonal, system);
        }
        result.inspect_err(|_| undo_step(system))
    }

    pub fn is_euler(&self) -> bool {
        self.time.scheme == TimeScheme::BackwardEuler
    }

    /// Undoes a step that has led a field out of the bounds that its scheme is to keep, and says
    /// whether it did. The second stage of a long step can. A linear problem keeps its fixed steps.
    fn refuse_stray(&mut self, system: &mut System) -> bool {
        let System { problem, state, watch, .. } = system;
        let may_refuse = self.strays < MAX_STRAYS && !self.is_euler();
        let has_strayed = may_refuse && watch.has_strayed(problem, state);
        if has_strayed {
            self.strays += 1;
            undo_step(system);
        }
        has_strayed
    }

    fn accept(&mut self, system: &mut System) {
        let System { problem, state, watch, journal, .. } = system;
        watch.accept(problem, state, [self.is_euler(), false], &mut journal.warnings);
        self.strays = if self.strays < MAX_STRAYS { 0 } else { self.strays };
        std::mem::swap(&mut self.accumulation, &mut self.pending);
        self.path.extend(&system.problem, system.state.time, &system.state.values);
    }

    /// The step ends on the grid of times or at `stop`; if Newton's method fails, it gets there
    /// in parts.
    fn fixed_step(
        &mut self,
        stop: f64,
        system: &mut System,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (now, start, step) =
            (system.state.time, self.time.start, self.time.step.unwrap_or(self.step));
        let next = start + (((now - start) / step + SAME_TIME).floor() + 1.0) * step;
        let end = if next > stop - SAME_TIME * step { stop } else { next };
        if end <= now {
            return Err(Error::input("time.step is lost in the rounding of t; start nearer to 0"));
        }
        // A step that is the same but for rounding keeps the matrix.
        let is_same = |length: &f64| (end - now - length).abs() < 2.0 * SAME_TIME * length;
        self.step = [step, self.step].into_iter().find(is_same).unwrap_or(end - now);
        if system.problem.is_linear {
            return Ok(self
                .take([self.step, end, self.time.diagonal()], system, observer)
                .map(|()| self.accept(system))?);
        }
        let in_parts = fallback::advance(1.0, |from, to| {
            let (length, reached) = ((to - from) * self.step, end - (1.0 - to) * self.step);
            let mut result = self.take([length, reached, self.time.diagonal()], system, observer);
            // Where a density collapses within the first stage, the second has no positive solution.
            let has_density = system.problem.equations.has_density();
            if has_density && !self.is_euler() && result.as_ref().is_err_and(|f| !f.is_fatal()) {
                result = self.take([length, reached, 1.0], system, observer);
            }
            if let Err(failure) = result {
                system.journal.warn(Concern::DividedStep, format!(
                    "Newton's method could not take time.step = {step:?} after t = {now:.6e}, so \
                     such steps were divided"
                ));
                return Err(failure);
            } else if self.refuse_stray(system) {
                return Err(Failure::NoDescent);
            }
            self.accept(system);
            Ok(())
        });
        in_parts.map_err(|Stuck { failure, .. }| failure.into())
    }

    fn controlled_step(
        &mut self,
        stop: f64,
        system: &mut System,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (now, time, mut is_retry) = (system.state.time, self.time.clone(), false);
        loop {
            self.step = self.step.min(time.max_step.unwrap_or((time.end - time.start) / 20.0));
            let (taken, end) = match now + 1.05 * self.step >= stop {
                true => (stop - now, stop),
                false => (self.step, now + self.step),
            };
            match (self.take([taken, end, time.diagonal()], system, observer), &mut self.control) {
                (Ok(()), Some(control)) if !time.is_instant(taken) => {
                    let error = control.error(system, time.diagonal())?;
                    let (safety, [least, most]) = STEP_FACTOR;
                    let factor =
                        (safety / error.sqrt()).clamp(least, if is_retry { 1.0 } else { most });
                    if factor < DEAD_BAND[0] || taken * factor > DEAD_BAND[1] * self.step {
                        self.step = (taken * factor).max(time.instant());
                    }
                    if error > 1.0 {
                        undo_step(system);
                    } else if self.refuse_stray(system) {
                        self.step = self.step.min(taken / 2.0);
                    } else {
                        self.accept(system);
                        return Ok(());
                    }
                }
                (Ok(()), _) => {
                    self.accept(system);
                    (self.step, self.path) = (self.step.max(4.0 * taken), Path::default());
                    return Ok(());
                }
                (Err(Failure::Fatal(error)), _) => return Err(error),
                (Err(failure), _) if time.is_instant(taken) => {
                    return Err(
                        Error::from(failure).context(format!("even with a step of {taken:.1e}"))
                    );
                }
                (Err(_), _) => self.step = taken / 4.0,
            }
            // What made this step fail still lies just ahead of the next.
            is_retry = true;
        }
    }
}

/// Sets up the first stage: backward Euler over `length`.
fn begin_step(state: &mut State, length: f64) {
    let start = Earlier { values: state.values.clone(), time: state.time, weight: length.recip() };
    (state.earlier, state.time) = (vec![start], state.time + length);
}

fn undo_step(system: &mut System) {
    if let Some(start) = system.state.earlier.drain(..).next() {
        (system.state.values, system.state.time) = (start.values, start.time);
    }
    system.residual.clear();
}
