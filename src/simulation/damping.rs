//! Newton steps that are shortened node by node, where a field asks for that. Small changes pass
//! as they are, which keeps the convergence quadratic.

use crate::assembly::Problem;
use crate::sparse::vector;

/// A positive field may lose this share of its value in one step as it is.
const LARGEST_LOSS: f64 = 0.9;
/// A step that leaves less than this share has cancelled the value to rounding.
const LEAST_SHARE: f64 = 1e-12;
/// A value within this share of its field's range is at the end of that.
const AT_END: f64 = 1e-2;

/// Whether a field that is solved for is damped.
pub(super) fn is_used(problem: &Problem) -> bool {
    let mut fields = problem.equations.fields().iter().enumerate();
    fields.any(|(k, field)| problem.solves(k) && (field.positive || field.damping_scale.is_some()))
}

/// Whether a change exceeds a damping scale, or takes a positive field near zero, but not both.
pub(super) fn is_optional(problem: &Problem, values: &[f64], change: &[f64]) -> bool {
    let (space, fields) = (&problem.space, || problem.equations.fields().iter().enumerate());
    let exceeds =
        |field, scale: Option<f64>| scale.is_some_and(|s| space.largest(field, change) > s);
    let loses = |field| space.range(field).any(|k| change[k] < -LARGEST_LOSS * values[k]);
    fields().any(|(k, field)| exceeds(k, field.damping_scale))
        != space.ranks.any(fields().any(|(k, field)| field.positive && loses(k)))
}

/// Shortens a whole change that would move a scalar further than it allows.
pub(super) fn limit_scalars(problem: &Problem, values: &[f64], change: &mut [f64]) {
    let scalars = problem.equations.unknowns.iter().enumerate().skip(problem.space.field_count());
    let shares = scalars.filter(|_| !problem.is_linear).filter_map(|(block, unknown)| {
        let row = problem.space.range(block).start;
        Some(unknown.damping_scale?.max(0.5 * values[row].abs()) / change[row].abs())
    });
    if let share @ ..1.0 = shares.fold(1.0, f64::min) {
        vector::scale(change, share);
    }
}

/// Lets positive fields fall from `start` as far as a step can tell a value from zero.
pub(super) fn keep_positive(problem: &Problem, start: &[f64], values: &mut [f64]) {
    for (field, _) in problem.equations.fields().iter().enumerate().filter(|pair| pair.1.positive) {
        for k in problem.space.range(field).filter(|&k| !problem.constraints.is_fixed[k]) {
            values[k] = values[k].max(LEAST_SHARE * start[k]).max(f64::MIN_POSITIVE.sqrt());
        }
    }
}

/// Holds back the nodes that began at the least value of their field, for the `side` 0, or at the
/// greatest, and have moved beyond. No shorter step would bring them back. Says whether any had.
pub(super) fn confine(problem: &Problem, start: &[f64], side: usize, values: &mut [f64]) -> bool {
    let (space, sign, mut has_moved) = (&problem.space, [-1.0, 1.0][side], false);
    for field in 0..space.field_count() {
        let ends = space.bounds(field, start);
        let (end, near) = (ends[side], AT_END * (ends[1] - ends[0]));
        for k in space.range(field).filter(|&k| !problem.constraints.is_fixed[k]) {
            if sign * (values[k] - end) > 0.0 && sign * (end - start[k]) <= near {
                (values[k], has_moved) = (end, true);
            }
        }
    }
    space.ranks.any(has_moved)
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
