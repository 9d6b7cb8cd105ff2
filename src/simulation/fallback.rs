//! What to try when Newton's method fails: another start, or a way there in shorter steps.

use super::chop::Chop;
use super::jacobian::Goal;
use super::newton::{Failure, NewtonOptions};
use super::observer::Observer;
use super::system::System;
use crate::error::{Error, Result};

/// The shortest step, as a fraction of the whole way.
const SHORTEST: f64 = 1.0 / 1024.0;
/// The most attempts on one way.
const MAX_ATTEMPTS: usize = 200;
/// A prediction that needs more Jacobians than this was no help.
const PREDICTION_BUDGET: usize = 12;

/// Solves from a prediction if there is one, and otherwise or failing that from the present state.
pub(super) fn solve_predicted(
    system: &mut System,
    prediction: Option<Vec<f64>>,
    observer: &mut dyn Observer,
) -> Result<(), Failure> {
    let goal = system.goal()?;
    if let Some(mut values) = prediction {
        // Values without an equation stay.
        let fixed = system.problem.constraints.fixed.iter().map(|&k| k as usize);
        fixed
            .filter(|&k| goal.targets.binary_search_by_key(&k, |target| target.0).is_err())
            .for_each(|k| values[k] = system.state.values[k]);
        let start = std::mem::replace(&mut system.state.values, values);
        let max_iterations = system.options.max_iterations.min(PREDICTION_BUDGET);
        match system.reach(&goal, NewtonOptions { max_iterations, ..system.options }, observer) {
            Ok(()) => return Ok(()),
            Err(failure) => {
                system.state.values = start;
                if failure.is_fatal() {
                    return Err(failure);
                }
            }
        }
    }
    let result = system.reach(&goal, system.options, observer);
    if result.as_ref().is_err_and(|failure| !failure.is_fatal()) {
        // If steps were chopped they are so no more, and the other way round.
        let was_chopped = system.chop.take().is_some();
        system.chop = Chop::new(&system.problem, &system.state).filter(|_| !was_chopped);
        if was_chopped || system.chop.is_some() {
            return system.reach(&goal, system.options, observer);
        }
    }
    result
}

/// How far a failed way got, from 0 to 1, and why no further.
pub(super) struct Stuck {
    pub reached: f64,
    pub failure: Failure,
}

/// Goes from 0 to 1 by `attempt(from, to)`, starting with the step `step`. A failure halves the
/// step, and two successes double it.
pub(super) fn advance(
    mut step: f64,
    mut attempt: impl FnMut(f64, f64) -> Result<(), Failure>,
) -> Result<(), Stuck> {
    let (mut reached, mut successes) = (0.0, 0);
    for _ in 0..MAX_ATTEMPTS {
        let next = f64::min(reached + step, 1.0);
        match attempt(reached, next) {
            Ok(()) if next == 1.0 => return Ok(()),
            Ok(()) => {
                (reached, successes) = (next, successes + 1);
                step *= if successes > 1 { 2.0 } else { 1.0 };
            }
            Err(failure) if !failure.is_fatal() && next - reached > SHORTEST => {
                (step, successes) = ((next - reached) / 2.0, 0);
            }
            Err(failure) => return Err(Stuck { reached, failure }),
        }
    }
    Err(Stuck { reached, failure: Failure::OutOfSteps(MAX_ATTEMPTS) })
}

/// Solves from a start that may be far off.
pub(super) fn solve_cold(system: &mut System, observer: &mut dyn Observer) -> Result<()> {
    let may_retry = |result: &Result<(), Failure>, system: &System| {
        !system.problem.is_linear && result.as_ref().is_err_and(|failure| !failure.is_fatal())
    };
    let mut result = system.solve(observer);
    if may_retry(&result, system) && leave_zero(system)? {
        result = system.solve(observer);
    }
    let has_density = system.problem.equations.has_density();
    if may_retry(&result, system) && has_density {
        result = settle_first(system, observer);
    }
    match (may_retry(&result, system), result) {
        (true, Err(first)) => {
            let residual = system.problem.residual(&system.state).unwrap_or_default();
            raise_load(system, &residual, observer).map_err(|Stuck { reached, failure }| {
                match failure {
                    Failure::Fatal(error) => error,
                    _ => Error::from(first).amend(|cause| advice(cause, reached)),
                }
            })
        }
        (_, result) => Ok(result?),
    }
}

fn advice(cause: &str, reached: f64) -> String {
    match 100.0 * reached {
        0.0 => format!(
            "no solution found, as Newton's method cannot leave the initial state; give an \
             `initial` at which the coefficients neither vanish nor blow up. There, {cause}"
        ),
        percent => format!(
            "no solution found: {cause}, and raising the load gradually stopped at \
             {percent:.1}% of it. The problem may have no solution; otherwise give a better \
             `initial`, or approach it with a [sweep]"
        ),
    }
}

/// Zero, the default start, is where coefficients such as 1/T and u² fail. Moves each field that
/// is zero to the mean of its boundary values, and says whether any moved.
fn leave_zero(system: &mut System) -> Result<bool> {
    let (goal, problem, values) = (system.goal()?, &system.problem, &mut system.state.values);
    let (space, mut has_moved) = (&problem.space, false);
    for (field, range) in space.ranges().enumerate() {
        let targets = || goal.targets.iter().filter(|target| range.contains(&target.0));
        let own = || targets().filter(|target| space.sharing.owns(target.0));
        let mean = space.ranks.sum(own().map(|target| target.1).sum())
            / space.ranks.total(own().count()) as f64;
        if mean.is_normal() && space.largest(field, values) == 0.0 {
            range
                .clone()
                .filter(|&k| !problem.constraints.is_fixed[k])
                .for_each(|k| values[k] = mean);
            targets().for_each(|&(unknown, _)| values[unknown] = mean);
            has_moved = true;
        }
    }
    Ok(has_moved)
}

/// Solves with the boundary values that the start has, as a device's at equilibrium, and moves them
/// from there. An offset of the residual could ask a node for more of a density than it has.
fn settle_first(system: &mut System, observer: &mut dyn Observer) -> Result<(), Failure> {
    let (start, mut goal) = (system.state.values.clone(), system.goal()?);
    goal.targets.iter_mut().for_each(|(unknown, target)| *target = start[*unknown]);
    system.reach(&goal, system.options, observer)?;
    raise_load(system, &[], observer).map_err(|stuck| {
        system.state.values = start;
        stuck.failure
    })
}

/// From u₀, solves R(u) = (1 − s)·`residual` for s rising to 1, with the boundary values on their way
/// from those of u₀.
fn raise_load(
    system: &mut System,
    residual: &[f64],
    observer: &mut dyn Observer,
) -> Result<(), Stuck> {
    let at_once = |failure| Stuck { reached: 0.0, failure };
    let (start, goal) = (system.state.values.clone(), system.goal().map_err(at_once)?);
    let result = advance(0.25, |_, load| {
        let between =
            |&(k, target): &(usize, f64)| (k, target + (1.0 - load) * (start[k] - target));
        let targets = goal.targets.iter().map(between).collect();
        let offset = residual.iter().map(|value| (1.0 - load) * value).collect();
        system.reach(&Goal { targets, offset }, system.options, observer)
    });
    result.inspect_err(|_| system.state.values = start)
}
