//! A start at which a storage is emptied or filled in no time.
//!
//! Fields without capacity jump to their first solution. If another field's storage reads them, as
//! a pore pressure's does the strain, it changes with them, although nothing has had time to flow.

use crate::assembly::{Earlier, Problem, State, Storage};
use crate::error::Result;
use crate::expr::Input;
use crate::physics::Term;
use crate::warning::{Concern, Warning};

/// Where only a layer at a boundary value drains, less than this share of the change lies off it.
const INSIDE: f64 = 0.75;

/// The fields that evolve, and store something that depends on fields that follow.
fn exposed(problem: &Problem) -> impl Iterator<Item = usize> {
    let equations = &problem.equations;
    (0..problem.space.field_count()).filter(move |&field| {
        let stored: Vec<_> =
            equations.materials.iter().map(|m| m.terms[field].scalar(Term::Storage)).collect();
        equations.graph.reads(
            &stored,
            |input| matches!(input, Input::Field(other, _) if equations.coupling.follows[other]),
        )
    })
}

/// Whether any field is exposed, and the problem of the first `instant` is far from solved.
pub(super) fn may_drain(instant: &Problem, state: &State) -> bool {
    let is_unsolved = || -> Result<bool> {
        let (space, mut residual) = (&instant.space, instant.residual(state)?);
        instant.constraints.fixed.iter().for_each(|&row| residual[row as usize] = 0.0);
        let [mut left, mut size] = [0.0; 2];
        for field in (0..space.field_count()).filter(|&field| instant.solves(field)) {
            left += space.largest(field, &residual);
            size += instant.magnitude(field, state)? / space.used_count(field) as f64;
        }
        let targets = instant.boundary_values(state, true)?;
        Ok(left > 1e-6 * size
            || space.ranks.any(targets.iter().any(|&(row, target)| state.values[row] != target)))
    };
    exposed(instant).next().is_some() && is_unsolved().unwrap_or(false)
}

/// Warnings of what the step from the values `before` to the `state` has drained.
pub(super) fn warnings(problem: &Problem, before: Vec<f64>, state: &State) -> Result<Vec<Warning>> {
    let earlier = vec![Earlier { values: before, time: state.time, weight: 1.0 }];
    let (space, state) = (&problem.space, State { earlier, ..state.clone() });
    let gains = Storage::new(problem).evaluate(space, &state)?;
    let warning = |field: usize| {
        let gain = |row: usize| gains[row].abs();
        let all = space.sharing.sum(space.range(field), gain);
        let held = space.sharing.sum(problem.constraints.held(space, field), gain);
        let most = space.largest(field, &gains);
        let place = space.first_place(space.range(field).rfind(|&row| gain(row) == most))?;
        let name = &problem.equations.unknowns[field].name.text;
        let text = format!(
            "the start drains the storage of {name} in no time, as at {place}: the fields without \
             capacity take up their load before the first step. Give {name} the `initial` that \
             bears the load, or apply the load after the start, times (t > {:?})",
            state.time
        );
        (all - held > INSIDE * all).then(|| Warning::new(Concern::DrainedStart(field), text))
    };
    Ok(exposed(problem).filter_map(warning).collect())
}
