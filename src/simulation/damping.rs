//! Newton steps that are shortened node by node, where a field asks for that. Small changes pass
//! as they are, which keeps the convergence quadratic.

use crate::assembly::Problem;

/// A positive field may lose this share of its value in one step as it is.
const LARGEST_LOSS: f64 = 0.9;

/// Whether a field that is solved for is damped.
pub(super) fn is_used(problem: &Problem) -> bool {
    let mut fields = problem.equations.fields().iter().enumerate();
    fields.any(|(k, field)| problem.solves(k) && (field.positive || field.damping_scale.is_some()))
}

/// Whether a change exceeds a damping scale, but leaves all positive fields well above zero.
pub(super) fn is_optional(problem: &Problem, values: &[f64], change: &[f64]) -> bool {
    let (space, fields) = (&problem.space, || problem.equations.fields().iter().enumerate());
    let exceeds =
        |field, scale: Option<f64>| scale.is_some_and(|s| space.largest(field, change) > s);
    let loses = |field| space.range(field).any(|k| change[k] < -LARGEST_LOSS * values[k]);
    fields().any(|(k, field)| exceeds(k, field.damping_scale))
        && space.ranks.maximum(fields().any(|(k, field)| field.positive && loses(k)).into()) == 0.0
}

/// Damps the step from `start` to `values`, which is `fraction` of `change`.
pub(super) fn damp(
    problem: &Problem,
    start: &[f64],
    change: &[f64],
    fraction: f64,
    values: &mut [f64],
) {
    for (field, unknown) in problem.equations.fields().iter().enumerate() {
        let is_damped = unknown.positive || unknown.damping_scale.is_some();
        for k in problem.space.range(field).take_while(|_| is_damped) {
            let mut change = fraction * change[k];
            if let Some(scale) = unknown.damping_scale.filter(|&scale| change.abs() > scale) {
                change = (scale * (1.0 + (change.abs() / scale).ln())).copysign(change);
                values[k] = start[k] + change;
            }
            let loss = -change / start[k];
            if unknown.positive && loss > LARGEST_LOSS && !problem.constraints.is_fixed[k] {
                // This joins 1 − loss with the same value and slope, and never reaches zero.
                let rest = 1.0 - LARGEST_LOSS;
                let share = rest * rest / (loss - LARGEST_LOSS + rest);
                values[k] = (share * start[k]).max(f64::MIN_POSITIVE.sqrt());
            }
        }
    }
}
