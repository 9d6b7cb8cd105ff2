//! An interval of time, and the choice of steps in it.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::error::{Error, Result};

/// The most steps of a run in time or of a sweep.
pub(crate) const MAX_STEPS: usize = 1_000_000;
/// Error control resolves nothing shorter than this fraction of the interval.
const INSTANT: f64 = 1e-12;

/// A method of time stepping. Both are L-stable, and allow fields with no capacity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeScheme {
    /// First order. With finite volumes that keep their bounds, it does so for any step.
    BackwardEuler,
    /// Second order: the two-stage, singly diagonally implicit Runge-Kutta method.
    Sdirk2,
}

/// An interval of time, and how to step through it.
#[derive(Clone, Debug)]
pub struct Time {
    pub(crate) start: f64,
    pub(crate) end: f64,
    pub(super) step: Option<f64>,
    tolerance: Option<f64>,
    pub(super) max_step: Option<f64>,
    pub(super) stops: Vec<f64>,
    pub(super) scheme: TimeScheme,
}

impl Time {
    /// From 0 to `end`, at second order, with steps chosen for a tolerance of 1e-4.
    pub fn until(end: f64) -> Self {
        Self {
            start: 0.0,
            end,
            step: None,
            tolerance: None,
            max_step: None,
            stops: Vec::new(),
            scheme: TimeScheme::Sdirk2,
        }
    }

    /// The time of the initial state.
    pub fn start(self, start: f64) -> Self {
        Self { start, ..self }
    }

    /// A fixed step; together with a tolerance, the first one.
    pub fn step(self, step: f64) -> Self {
        Self { step: Some(step), ..self }
    }

    /// Chooses each step so that its error, relative to each field's size, stays below this.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// The longest step under error control, so that a short pulse is not stepped over. The
    /// default is a twentieth of the interval.
    pub fn max_step(self, max_step: f64) -> Self {
        Self { max_step: Some(max_step), ..self }
    }

    /// Times at which a step must end. Error control adds its own where the data jump, bend
    /// or move.
    pub fn stops(self, stops: impl IntoIterator<Item = f64>) -> Self {
        Self { stops: stops.into_iter().collect(), ..self }
    }

    /// The method.
    pub fn scheme(self, scheme: TimeScheme) -> Self {
        Self { scheme, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let length = self.end - self.start;
        if !(length > 0.0 && length.is_finite()) {
            return Err(Error::input("time.end must lie after the start"));
        } else if self.tolerance.is_some_and(|tolerance| !(1e-12..1.0).contains(&tolerance)) {
            return Err(Error::input("time.tolerance must lie between 1e-12 and 1"));
        }
        for (key, step, binds) in
            [("step", self.step, self.tolerance.is_none()), ("max_step", self.max_step, true)]
        {
            let Some(step) = step else { continue };
            if !(step > 0.0 && step.is_finite()) {
                return Err(Error::input(format!("time.{key} must be positive")));
            } else if binds && length / step > MAX_STEPS as f64 + 0.5 {
                let count = length / step;
                return Err(Error::input(format!(
                    "{count:.1e} steps are past the limit of {MAX_STEPS}; raise time.{key}"
                )));
            }
        }
        Ok(())
    }

    /// For a mesh of half the size: half the step, or a quarter of the tolerance.
    pub(crate) fn refined(self) -> Self {
        let tolerance = self.controlled().map(|tolerance| tolerance / 4.0);
        Self { step: self.step.map(|step| step / 2.0), tolerance, ..self }
    }

    pub(super) fn controlled(&self) -> Option<f64> {
        self.tolerance.or(self.step.is_none().then_some(1e-4))
    }

    pub(super) fn instant(&self) -> f64 {
        (INSTANT * (self.end - self.start))
            .max(16.0 * f64::EPSILON * self.start.abs().max(self.end.abs()))
    }

    pub(super) fn is_instant(&self, step: f64) -> bool {
        step <= 4.0 * self.instant()
    }

    pub(super) fn first_step(&self) -> f64 {
        self.step.unwrap_or((self.end - self.start) / 100.0).min(self.end - self.start)
    }

    /// The diagonal γ. The first stage is backward Euler up to γh. Under error control backward
    /// Euler takes two halves, whose difference is the estimate.
    pub(super) fn diagonal(&self) -> f64 {
        match self.scheme {
            TimeScheme::Sdirk2 => 1.0 - FRAC_1_SQRT_2,
            TimeScheme::BackwardEuler if self.controlled().is_some() => 0.5,
            TimeScheme::BackwardEuler => 1.0,
        }
    }
}
