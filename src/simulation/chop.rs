//! Newton steps that stop, node by node, where a storage turns steep.
//!
//! A step that is computed outside a narrow range of melting would leap across it, and the next
//! one back. So no node may store much more than its slope has promised: it then comes to rest
//! inside that range, where the next Jacobian sees the latent heat.

use crate::assembly::{Earlier, Problem, State, Storage};
use crate::error::Result;

/// A node may gain so many times what its slope promises, and this share of the most that any
/// would gain, since the slope may be zero.
const ALLOWED: [f64; 2] = [2.0, 1e-3];
/// A slope is measured over this share of the field's size.
const NUDGE: f64 = 1e-11;

pub(super) struct Chop {
    storage: Storage,
    fields: Vec<usize>,
}

impl Chop {
    /// There if a field has a nonlinear storage at its nodes, as finite volumes do.
    pub fn new(problem: &Problem, state: &State) -> Option<Self> {
        let mut graph = problem.equations.graph.clone();
        let stores = |&field: &usize| {
            let mut terms = problem.equations.terms_of(field);
            problem.equations.unknowns[field].scheme.is_finite_volume()
                && terms.any(|terms| terms.has_nonlinear_storage(&mut graph))
        };
        let fields: Vec<usize> = (0..problem.space.field_count()).filter(stores).collect();
        (!fields.is_empty() && !state.earlier.is_empty())
            .then(|| Self { storage: Storage::new(problem), fields })
    }

    /// Shortens the step from `start` to the `state`.
    pub fn apply(&self, problem: &Problem, start: &[f64], state: &mut State) -> Result<()> {
        let (space, ranks) = (&problem.space, problem.space.ranks);
        let earlier = vec![Earlier { values: start.to_vec(), time: state.time, weight: 1.0 }];
        for &field in &self.fields {
            let mut trial = State { earlier: earlier.clone(), ..state.at_rest(start.to_vec()) };
            let rows = space.range(field);
            let (from, to) = (&start[rows.clone()], &mut state.values[rows.clone()]);
            let mut gains = |values: &[f64]| -> Result<Vec<f64>> {
                trial.values[rows.clone()].copy_from_slice(values);
                let stored = self.storage.evaluate(space, &trial)?;
                Ok(rows.clone().map(|k| (stored[k] / problem.volumes[k]).abs()).collect())
            };
            let nudge = NUDGE
                * ranks.maximum(from.iter().chain(&*to).fold(0.0, |most, v| v.abs().max(most)));
            let nudged: Vec<f64> =
                from.iter().zip(&*to).map(|(a, b)| a + nudge.copysign(b - a)).collect();
            let (slight, mut gained) = (gains(&nudged)?, gains(to)?);
            let least = ALLOWED[1] * ranks.maximum(gained.iter().copied().fold(0.0, f64::max));
            let allowed =
                |k: usize| ALLOWED[0] * slight[k] / nudge * (to[k] - from[k]).abs() + least;
            let is_free = |k: &usize| !problem.constraints.is_fixed[rows.start + k];
            // The nodes that gain too much: how much they may, and the values between which they do.
            let mut open: Vec<_> = (0..rows.len())
                .filter(is_free)
                .filter(|&k| gained[k] > allowed(k))
                .map(|k| (k, allowed(k), [from[k], to[k]]))
                .collect();
            while ranks.maximum(open.len() as f64) > 0.0 {
                open.iter().for_each(|&(k, _, [near, far])| to[k] = near.midpoint(far));
                gained = gains(to)?;
                open.retain_mut(|(k, allowed, ends)| {
                    let is_stuck = ends.contains(&to[*k]);
                    ends[usize::from(gained[*k] > *allowed)] = to[*k];
                    !is_stuck && !(0.75 * *allowed..=*allowed).contains(&gained[*k])
                });
            }
        }
        Ok(())
    }
}
