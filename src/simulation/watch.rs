//! Watches whether fields stay where their data put them.
//!
//! If the greatest value of the data is, as a constant, a supersolution of the equation, then no
//! exact solution exceeds it, and a computed one that does is wrong. That is tested on the residual
//! itself, and so holds for any spelling of sources, conditions and transport.

use crate::assembly::{Problem, Regime, State, bounds, crosses_pole};
use crate::error::Result;
use crate::physics::Term;
use crate::warning::{Concern, Warning, Warnings};

/// An excess of this share of the data's range is worth a warning.
const NOTABLE: f64 = 1e-3;
/// One that grows by this share in a step is more than Newton's method leaves.
const GROWTH: f64 = 1e-8;
/// The sign of each side: below, and above.
const SIGNS: [f64; 2] = [-1.0, 1.0];

#[derive(Default)]
pub(super) struct Watch(Vec<Hull>);

struct Hull {
    /// The least and greatest value at the start; and those of the data, which in time it is among.
    start: [f64; 2],
    data: [f64; 2],
    /// By side: whether it may still be a bound, the largest excess that proved false, and the
    /// excess of the last solution that was accepted.
    is_binding: [bool; 2],
    proven: [f64; 2],
    accepted: [f64; 2],
    /// The excess that the warning names.
    told: f64,
}

impl Watch {
    /// Notes the start, unless one is known.
    pub fn begin(&mut self, problem: &Problem, state: &State) {
        let hull = |field: usize| {
            let terms = || problem.equations.terms_of(field);
            let (start, is_transient) =
                (problem.space.bounds(field, &state.values), problem.regime == Regime::Transient);
            // Steady diffusion hardly overshoots, and a test would cost it much.
            let is_watched = match is_transient {
                true => problem.equations.coupling.evolves[field],
                false => {
                    terms().any(|t| t.is_transported(&problem.equations.graph))
                        && !terms().any(|t| t.has(Term::Source))
                }
            };
            let data = if is_transient { start } else { bounds(&[]) };
            Hull {
                start,
                data,
                is_binding: [is_watched; 2],
                proven: [0.0; 2],
                accepted: [0.0; 2],
                told: 0.0,
            }
        };
        if self.0.is_empty() {
            self.0 = (0..problem.space.field_count()).map(hull).collect();
        }
    }

    /// Takes in the boundary values of a solution.
    pub fn widen(&mut self, problem: &Problem, state: &State) {
        for (field, hull) in self.0.iter_mut().enumerate() {
            let held = problem.constraints.held(&problem.space, field).map(|row| state.values[row]);
            let [least, most] =
                held.fold(hull.data, |[least, most], value| [least.min(value), most.max(value)]);
            hull.data = problem.space.ranks.bounds([least, most]);
        }
    }

    /// By side, how far a field lies beyond a bound that its equation keeps. With `is_strict`, an
    /// excess is tested again although a greater one has been.
    fn excess(
        &mut self,
        problem: &Problem,
        field: usize,
        state: &State,
        is_strict: bool,
    ) -> [f64; 2] {
        let hull = &mut self.0[field];
        if hull.is_binding == [false; 2] || hull.data[0] > hull.data[1] {
            return [0.0; 2];
        }
        let reached = problem.space.bounds(field, &state.values);
        let noise = GROWTH * (hull.data[1] - hull.data[0]).max(1e-3 * reached[1].max(-reached[0]));
        [0, 1].map(|side| {
            while hull.is_binding[side] {
                let excess = SIGNS[side] * (reached[side] - hull.data[side]);
                let holds = |level: f64| {
                    is_bound(problem, field, (level, SIGNS[side]), state).unwrap_or(false)
                };
                if excess <= noise {
                    break;
                } else if (excess <= 2.0 * hull.proven[side] && !is_strict)
                    || (holds(hull.data[side]) && holds(reached[side]))
                {
                    hull.proven[side] =
                        if excess > 2.0 * hull.proven[side] { excess } else { hull.proven[side] };
                    return excess;
                }
                // A field that decays leaves its data, but not its sign.
                hull.is_binding[side] = SIGNS[side] * hull.data[side] < 0.0;
                hull.data[side] = if hull.is_binding[side] { 0.0 } else { hull.data[side] };
            }
            0.0
        })
    }

    /// Whether a step has led a field whose scheme is to keep its bounds further beyond them.
    pub fn has_strayed(&mut self, problem: &Problem, state: &State) -> bool {
        let unknowns = &problem.equations.unknowns;
        let mut fields = (0..self.0.len()).filter(|&field| unknowns[field].scheme.is_bounded());
        fields.any(|field| {
            let excess = self.excess(problem, field, state, false);
            let Hull { data, accepted, .. } = &self.0[field];
            (0..2).any(|side| excess[side] > accepted[side] + GROWTH * (data[1] - data[0]))
        })
    }

    /// Judges a solution. An excess passes without a word unless the scheme promises none, or
    /// the run `is_over`.
    pub fn accept(
        &mut self,
        problem: &Problem,
        state: &State,
        [is_euler, is_over]: [bool; 2],
        warnings: &mut Warnings,
    ) {
        for (field, unknown) in problem.equations.fields().iter().enumerate().take(self.0.len()) {
            let excess = self.excess(problem, field, state, is_over);
            let (hull, name) = (&mut self.0[field], &unknown.name.text);
            hull.accepted = excess;
            let [least, most] = hull.data;
            let Some(side) = (0..2).find(|&side| {
                excess[side] > hull.told.max(NOTABLE * (most - least)) && most > least
            }) else {
                continue;
            };
            let mut terms = problem.equations.terms_of(field);
            let is_transported = terms.any(|terms| terms.is_transported(&problem.equations.graph));
            let keeps = unknown.scheme.is_bounded()
                || (unknown.scheme.is_finite_volume() && !is_transported);
            let remedy = match (keeps, is_transported) {
                (true, _) if problem.regime == Regime::Transient && !is_euler => {
                    "shorten the steps, or choose time.scheme = \"backward-euler\""
                }
                (true, _) => {
                    "the mesh has edges of negative weight, or the diffusion is anisotropic; \
                     refine it"
                }
                (false, true) => "refine the mesh, or choose order 1 and `scheme = \"limited\"`",
                (false, false) => "refine the mesh, or choose order 1 and `scheme = \"central\"`",
            };
            if is_over || is_euler || unknown.scheme.is_bounded() {
                let word = ["undershoots", "overshoots"][side];
                let value = hull.data[side] + SIGNS[side] * excess[side];
                hull.told = excess[side];
                warnings.renew(Warning::new(
                    Concern::OutOfBounds(field),
                    format!(
                        "{name} {word} to {value:.4e}, although its data keep it within the bounds \
                     {least:.4e} and {most:.4e}; {remedy}"
                    ),
                ));
            }
        }
    }

    /// A warning for each field that has left the sign of all its data across a pole.
    pub fn poles(&self, problem: &Problem, state: &State) -> Result<Vec<Warning>> {
        let mut warnings = Vec::new();
        for (field, Hull { start, data, .. }) in
            self.0.iter().enumerate().filter(|_| !problem.is_linear)
        {
            let [least, most] = [start[0].min(data[0]), start[1].max(data[1])];
            let [low, high] = problem.space.bounds(field, &state.values);
            let (level, sign) = match () {
                _ if least >= 0.0 && low < 0.0 => (most, "negative"),
                _ if most <= 0.0 && high > 0.0 => (least, "positive"),
                _ => continue,
            };
            if let Some(place) = crosses_pole(problem, field, level, state)? {
                let name = &problem.equations.unknowns[field].name.text;
                warnings.push(Warning::new(
                    Concern::Pole(field),
                    format!(
                        "{name} has turned {sign}, unlike all its data, and crossed a pole of its \
                     formulas, as at {place}; this is probably the wrong branch. For a \
                     density, set `positive = true`"
                    ),
                ));
            }
        }
        Ok(warnings)
    }
}

/// Whether the equation keeps a field from passing a constant `level` towards this `sign`.
fn is_bound(
    problem: &Problem,
    field: usize,
    (level, sign): (f64, f64),
    state: &State,
) -> Result<bool> {
    let (space, mut constant) = (&problem.space, state.clone());
    constant.values[space.range(field)].fill(level);
    constant.earlier.iter_mut().for_each(|earlier| earlier.values[space.range(field)].fill(level));
    let stage = constant.earlier.get(1).filter(|_| problem.reads_time());
    let stage =
        stage.map(|stage| State { time: stage.time, ..constant.at_rest(stage.values.clone()) });
    for state in [Some(constant), stage].iter().flatten() {
        let mut residual = problem.residual(state)?;
        problem.constraints.held(space, field).for_each(|row| residual[row] = 0.0);
        let push = space.ranks.maximum(
            residual[space.range(field)].iter().fold(0.0, |most, r| f64::max(most, -sign * r)),
        );
        // What a drift without divergence leaves is rounding.
        let mut terms = problem.equations.terms_of(field);
        let cancels = terms.any(|terms| terms.has(Term::Drift) || terms.has(Term::Flux));
        if push > 0.0
            && !(cancels
                && push
                    <= 1e-10 * problem.magnitude(field, state)? / space.used_count(field) as f64)
        {
            return Ok(false);
        }
    }
    Ok(true)
}
