//! Time stepping, by implicit Runge-Kutta methods whose stages all have the same matrix.

mod accumulation;
mod control;
mod forcing;
mod settings;
mod stepper;

pub(super) use accumulation::Accumulation;
pub(super) use forcing::missed_forcing;
pub(crate) use settings::MAX_STEPS;
pub use settings::{Time, TimeScheme};
pub(super) use stepper::Stepper;
