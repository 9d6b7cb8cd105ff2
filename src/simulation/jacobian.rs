//! Residuals and Jacobians with the boundary values imposed, from the cheapest source.
//!
//! A change of boundary values enters through the linear system and not by overwriting the
//! iterate, so the first step after it is the tangent of the solution's path.

use super::basins::Basins;
use crate::assembly::{Operators, Problem, Regime, Removed, Space, Stamp, State};
use crate::error::Result;
use crate::memory;
use crate::sparse::{Matrix, vector};

/// The equations to solve: residual = `offset`, which may be empty, with these boundary values.
pub(super) struct Goal {
    pub targets: Vec<(usize, f64)>,
    pub offset: Vec<f64>,
}

impl Goal {
    pub fn new(problem: &Problem, state: &State) -> Result<Self> {
        Ok(Self { targets: problem.boundary_values(state, false)?, offset: Vec::new() })
    }
}

/// What is known of the Jacobian that was built last.
#[derive(Default)]
pub(super) struct Jacobian {
    /// The step size and, of a linear problem, all else that it was built for.
    built_for: Option<(f64, Option<Stamp>)>,
    /// Its entries in the rows and columns of fixed unknowns.
    removed: Vec<Removed>,
    /// The factors of the tied unknowns' equations.
    tie_factors: Vec<f64>,
    operators: Option<Operators>,
    pub basins: Basins,
}

fn circumstances(problem: &Problem, state: &State) -> (f64, Option<Stamp>) {
    (state.inverse_step(), problem.jacobian_dependence.as_ref().map(|known| known.stamp(state)))
}

impl Jacobian {
    /// Whether it may serve at this state: exactly in a linear problem, and else as an estimate.
    pub fn is_usable(&self, problem: &Problem, state: &State) -> bool {
        // The two weights of a second stage add up to that of the first but for rounding.
        const ROUNDING: f64 = 16.0 * f64::EPSILON;
        let (inverse_step, stamp) = circumstances(problem, state);
        self.built_for.as_ref().is_some_and(|(old_step, old_stamp)| {
            (old_step - inverse_step).abs() <= ROUNDING * inverse_step
                && *old_stamp == stamp
                && (stamp.is_some() || !problem.is_linear)
        })
    }

    pub fn discard(&mut self) {
        self.built_for = None;
    }

    /// The residual, before boundary values replace any of it.
    pub fn residual(&mut self, problem: &Problem, state: &State) -> Result<Vec<f64>> {
        match self.operators.as_mut().filter(|operators| operators.hold_for(problem, state)) {
            Some(operators) => operators.residual(problem, state),
            None => {
                let mut residual = problem.residual(state)?;
                self.basins.measure(problem, state, &mut residual).map(|()| residual)
            }
        }
    }

    /// The same, and the Jacobian with the fixed unknowns decoupled, in `room` if there is any.
    pub fn build(
        &mut self,
        problem: &Problem,
        state: &State,
        room: Option<Matrix>,
    ) -> Result<(Vec<f64>, Matrix)> {
        self.built_for = None;
        let mut matrix = room.unwrap_or_else(|| problem.pattern());
        self.operators.take_if(|operators| !operators.hold_for(problem, state));
        if self.operators.is_none()
            && problem.regime == Regime::Transient
            && Operators::suit(problem)
        {
            self.operators = Some(Operators::new(problem, state, matrix.clone())?);
        }
        let mut residual = match &mut self.operators {
            Some(operators) => {
                operators.jacobian(state, &mut matrix);
                operators.residual(problem, state)?
            }
            None => problem.linearize(state, &mut matrix)?,
        };
        self.basins = Basins::new(problem, state, &mut matrix, std::mem::take(&mut self.basins))?;
        self.basins.measure(problem, state, &mut residual)?;
        self.tie_factors = problem.tie(state, &mut matrix)?;
        self.removed = problem.constraints.eliminate(&mut matrix);
        self.built_for = Some(circumstances(problem, state));
        Ok((residual, matrix))
    }

    /// −residual, less what the fixed unknowns contribute on their way to their targets.
    pub fn right_side(
        &self,
        problem: &Problem,
        state: &State,
        residual: &[f64],
        goal: &Goal,
    ) -> Result<Vec<f64>> {
        let mut right = memory::zeroed(residual.len());
        for &(unknown, target) in &goal.targets {
            right[unknown] = target - state.values[unknown];
        }
        let pulls: Vec<(u32, f64)> = (self.removed.iter())
            .map(|&(row, column, entry)| (row, entry * right[column as usize]))
            .filter(|pull| pull.1 != 0.0)
            .collect();
        vector::update(&mut right, residual, |_, value| -value);
        right.iter_mut().zip(&goal.offset).for_each(|(value, offset)| *value += offset);
        for ((row, value), factor) in
            problem.tied_residuals(state)?.into_iter().zip(&self.tie_factors)
        {
            right[row] = -factor * value;
        }
        problem.space.split(&mut right);
        pulls.into_iter().for_each(|(row, pull)| right[row as usize] -= pull);
        problem.space.complete(&mut right);
        problem.constraints.fixed.iter().for_each(|&row| right[row as usize] = 0.0);
        let is_finite = right.iter().fold(true, |all, value| all & value.is_finite());
        let broken =
            (!is_finite).then(|| right.iter().position(|value| !value.is_finite())).flatten();
        problem.space.ranks.agree(broken.map_or(Ok(right), |row| Err(problem.not_finite(row))))
    }

    /// Brings the residual of a linear problem up to date, at the fixed unknowns, with a change.
    pub fn follow(&self, space: &Space, residual: &mut [f64], change: &[f64]) {
        space.split(residual);
        for &(row, column, entry) in &self.removed {
            residual[row as usize] += entry * change[column as usize];
        }
        space.complete(residual);
    }
}
