//! What Newton's method needs of the equations F(x) = 0.

use crate::error::Result;

/// A scaled residual below this is rounding.
pub(super) const ROUNDING: f64 = 1e-13;

/// The size of a residual, in units in which the diagonal of the Jacobian and x are about 1.
#[derive(Clone, Copy)]
pub(crate) struct Defect {
    pub norm: f64,
    pub largest: f64,
}

/// The relative residual that a linear solve is to reach.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Accuracy {
    /// The solver's own tolerance.
    Full,
    /// As much as the iteration can use.
    Useful(f64),
    /// For a solve that only informs a decision, or polishes another.
    Rough(f64),
}

/// How to move along a correction.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub fraction: f64,
    /// Whether unknowns that ask for it are damped one by one.
    pub is_damped: bool,
}

/// Equations, with the iterate x and the Jacobian J that was built last.
pub(crate) trait Equations {
    fn iterate(&self) -> &[f64];

    /// The number of unknowns, of which other ranks may hold some.
    fn size(&self) -> usize {
        self.iterate().len()
    }

    /// Sets x = `start` + fraction·`change`.
    fn advance(&mut self, start: &[f64], change: &[f64], step: Step);

    /// Where F is undefined at x: moves back what has left the range of `start` on its lower `side`,
    /// 0, or its upper one. Says whether anything had.
    fn confine(&mut self, _start: &[f64], _side: usize) -> bool {
        false
    }

    /// −F(x).
    fn residual(&mut self) -> Result<Vec<f64>>;

    /// The same, and builds J at x.
    fn linearize(&mut self) -> Result<Vec<f64>>;

    /// Solves J δ = `right`.
    fn correction(&mut self, right: &[f64], accuracy: Accuracy) -> Result<Vec<f64>>;

    fn defect(&self, right: &[f64]) -> Defect;

    /// The 2-norm of a change, in the units of [`Defect`].
    fn length(&self, change: &[f64]) -> f64;

    /// The largest entry of a change relative to x: what the tolerance is about.
    fn relative_size(&self, change: &[f64], right: &[f64]) -> f64;

    /// Whether some unknowns are damped one by one. Their steps need not reduce the residual.
    fn has_damping(&self) -> bool {
        false
    }

    /// Whether damping would shorten this change although x may take it whole.
    fn could_skip_damping(&self, _change: &[f64]) -> bool {
        false
    }

    /// By how much J⁻¹ can magnify a defect into an error, where that is in doubt; else 1. It is
    /// infinite if it could not be found.
    fn magnification(&mut self) -> Result<f64> {
        Ok(1.0)
    }

    /// Whether the unknowns with prescribed values have them.
    fn has_arrived(&self) -> bool {
        true
    }

    /// Tells that this iteration begins, counted from 1.
    fn announce(&mut self, _iteration: usize) {}
}
