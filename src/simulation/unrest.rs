//! A transient that was meant to start from a steady state, and does not.

use crate::assembly::{Problem, State};
use crate::error::Result;
use crate::warning::{Concern, Warning};

/// A node is far from rest if it would change by this share to balance with its neighbours.
const FAR: f64 = 0.03;

pub(super) fn warning(problem: &Problem, state: &State) -> Result<Option<Warning>> {
    let (space, mut jacobian) = (&problem.space, problem.pattern());
    let residual = problem.linearize(&state.at_rest(state.values.clone()), &mut jacobian)?;
    let mut evolving =
        (0..space.field_count()).filter(|&field| problem.equations.coupling.evolves[field]);
    Ok(evolving.find_map(|field| {
        let unknown = &problem.equations.unknowns[field];
        let largest = space.largest(field, &state.values);
        let size = |row: usize| {
            if unknown.positive { state.values[row].max(1e-6 * largest) } else { largest }
        };
        let is_far =
            |&row: &usize| residual[row].abs() > FAR * size(row) * jacobian.get(row, row).abs();
        let is_free = |&row: &usize| !problem.constraints.is_fixed[row] && space.sharing.owns(row);
        let place = space.first_place(space.range(field).filter(is_free).find(is_far))?;
        let text = format!(
            "the run starts far from its steady state, as {} does at {place}; to start from that, \
             write `steady = true` under [initial]",
            unknown.name.text
        );
        Some(Warning::new(Concern::UnsteadyStart, text))
    }))
}
