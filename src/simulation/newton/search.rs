//! How much of a correction to take.

use super::equations::{Accuracy, Defect, Equations, ROUNDING, Step};
use super::failure::Failure;

/// The smallest fraction of a step that is tried.
const SHORTEST_STEP: f64 = 1.0 / 256.0;
/// How often in one solve the shortest step is taken although it does not help. At a kink of a
/// coefficient, that carries the Jacobian to the side where the solution is.
const FORCED_STEPS: usize = 4;
/// A scaled step below this is taken as it is: rounding hides whether it helps.
const TINY_STEP: f64 = 1e-7;
/// A residual that has grown more than this is not worth a solve to see where it leads.
const HOPELESS_GROWTH: f64 = 1e6;
/// Damping is skipped if the whole step leaves no more than this share of the residual: the
/// equations are then as good as linear.
const NEARLY_LINEAR: f64 = 1e-3;
/// An old Jacobian must leave no more than this share, or it is not trusted.
const LEAST_GAIN: f64 = 0.5;

/// So many times a step that is lost in rounding stand well above it, and are still tiny.
const FAR: f64 = 1e4;

/// Where a step ended.
pub(super) struct Arrival {
    pub fraction: f64,
    pub right: Vec<f64>,
    pub defect: Defect,
    /// Whether some unknowns were held back, to keep the equations defined.
    is_confined: bool,
}

fn visit(
    equations: &mut dyn Equations,
    start: &[f64],
    change: &[f64],
    step: Step,
) -> Result<Arrival, Failure> {
    equations.advance(start, change, step);
    let (mut right, mut is_confined) = (equations.residual().map_err(Failure::undefined), false);
    for side in 0..2 {
        if matches!(right, Err(Failure::Undefined(_))) && equations.confine(start, side) {
            (right, is_confined) = (equations.residual().map_err(Failure::undefined), true);
        }
    }
    right.map(|right| Arrival {
        fraction: step.fraction,
        defect: equations.defect(&right),
        right,
        is_confined,
    })
}

/// The whole step, if it leaves at most `share` of the residual `before`. Otherwise x stays.
fn whole_step(
    equations: &mut dyn Equations,
    change: &[f64],
    is_damped: bool,
    [before, share]: [f64; 2],
) -> Result<Option<Arrival>, Failure> {
    let start = equations.iterate().to_vec();
    match visit(equations, &start, change, Step { fraction: 1.0, is_damped }) {
        Ok(end) if end.defect.norm <= share * before => {
            return Ok(Some(end));
        }
        Err(failure) if failure.is_fatal() => return Err(failure),
        _ => equations.advance(&start, change, Step { fraction: 0.0, is_damped }),
    }
    Ok(None)
}

/// For the correction that an old Jacobian gives to the residual `right`: all of it, or nothing.
pub(super) fn chord(
    equations: &mut dyn Equations,
    right: &[f64],
    change: &[f64],
) -> Result<Option<Arrival>, Failure> {
    let (before, start) = (equations.defect(right), equations.iterate().to_vec());
    if before.largest >= ROUNDING {
        return whole_step(equations, change, true, [before.norm, LEAST_GAIN]);
    }
    // Rounding would hide the gain, or else a Jacobian that is far too stiff makes the residual
    // look like rounding. A much longer step tells which.
    let far = visit(equations, &start, change, Step { fraction: FAR, is_damped: false });
    equations.advance(&start, change, Step { fraction: 0.0, is_damped: false });
    let miss: Vec<f64> = match far {
        Ok(far) => {
            far.right.iter().zip(right).map(|(far, here)| far + (FAR - 1.0) * here).collect()
        }
        Err(failure) => return if failure.is_fatal() { Err(failure) } else { Ok(None) },
    };
    if equations.defect(&miss).norm > LEAST_GAIN * FAR * before.norm {
        return Ok(None);
    }
    let rounding = ROUNDING * (equations.size() as f64).sqrt();
    whole_step(equations, change, true, [1.0, rounding])
}

/// The steps along the corrections of new Jacobians in one solve.
#[derive(Default)]
pub(super) struct LineSearch {
    last_fraction: Option<f64>,
    forced: usize,
}

impl LineSearch {
    /// Halves the step until the residual falls from `before`, or else the next step would be shorter.
    /// If the whole step fails, the search goes on near the fraction that was taken last.
    pub fn search(
        &mut self,
        equations: &mut dyn Equations,
        change: &[f64],
        before: f64,
    ) -> Result<Arrival, Failure> {
        if equations.could_skip_damping(change)
            && let Some(end) = whole_step(equations, change, false, [before, NEARLY_LINEAR])?
        {
            return Ok(end);
        }
        let (start, length) = (equations.iterate().to_vec(), equations.length(change));
        let is_tiny = length < TINY_STEP * (equations.size() as f64).sqrt();
        let is_safe = equations.has_damping() || is_tiny;
        let mut fraction = 1.0;
        loop {
            let trial = visit(equations, &start, change, Step { fraction, is_damped: true });
            let trial = trial.and_then(|end| {
                let (Defect { norm, largest }, wanted) = (end.defect, 1.0 - fraction / 4.0);
                let is_better = (is_safe && (!end.is_confined || is_tiny))
                    || (self.forced < FORCED_STEPS && fraction <= SHORTEST_STEP)
                    || norm <= wanted * before
                    || largest < ROUNDING
                    || norm < HOPELESS_GROWTH * before.max(ROUNDING) && {
                        let next = equations.correction(&end.right, Accuracy::Rough(1e-2));
                        equations.length(&next.map_err(Failure::linear_solve)?) <= wanted * length
                    };
                if is_better { Ok(end) } else { Err(Failure::NoDescent) }
            });
            match trial {
                Err(failure) if !failure.is_fatal() && fraction > SHORTEST_STEP => {
                    fraction = (fraction / 2.0).min(2.0 * self.last_fraction.unwrap_or(1.0))
                }
                trial => {
                    self.last_fraction = Some(fraction);
                    self.forced += usize::from(fraction <= SHORTEST_STEP);
                    return trial;
                }
            }
        }
    }
}
