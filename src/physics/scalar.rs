//! One number that belongs to a problem as a whole.

use super::formula::Formula;
use crate::origin::Name;

/// A number that any formula may use by its name: a result, or an unknown with its own equation.
///
/// Its formula may hold `integral(f)` and `mean(f)`, with a region or boundary as a second
/// argument, and `inflow(FIELD, BOUNDARY)`.
///
/// ```
/// use fluxgrid::{Condition, Field, Grid, Scalar, Simulation};
///
/// // The voltage at which a capacitor holds the charge 6.
/// let potential = Field::new("u")
///     .diffusion(2)
///     .boundary("xmin", Condition::value(0))
///     .boundary("xmax", Condition::value("V"));
/// let solution = Simulation::new(Grid::new(&[4]).build()?)
///     .field(potential)
///     .scalar("V", Scalar::equation("inflow(u, xmax) - 6"))
///     .solve()?;
/// assert!((solution.scalar("V")? - 3.0).abs() < 1e-8);
/// # Ok::<(), fluxgrid::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scalar {
    pub(crate) meaning: Meaning,
    pub(crate) formula: Formula,
    pub(crate) initial: Option<Formula>,
    pub(crate) largest_change: Option<Formula>,
    pub(crate) for_each: Option<Name>,
}

/// What a scalar's formula is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    Value,
    Equation,
    Rate,
}

impl Meaning {
    pub const ALL: [Self; 3] = [Self::Value, Self::Equation, Self::Rate];
    pub const KEYS: [&str; 3] = ["value", "equation", "rate"];
}

impl Scalar {
    /// The number that this formula comes to.
    pub fn value(formula: impl Into<Formula>) -> Self {
        Self {
            meaning: Meaning::Value,
            formula: formula.into(),
            initial: None,
            largest_change: None,
            for_each: None,
        }
    }

    /// An unknown, for which this formula is 0.
    pub fn equation(formula: impl Into<Formula>) -> Self {
        Self { meaning: Meaning::Equation, ..Self::value(formula) }
    }

    /// An unknown with this time derivative. In a steady run that is 0.
    pub fn rate(formula: impl Into<Formula>) -> Self {
        Self { meaning: Meaning::Rate, ..Self::value(formula) }
    }

    /// For an unknown, the start of a transient run or of Newton's method; 0 by default.
    pub fn initial(self, initial: impl Into<Formula>) -> Self {
        Self { initial: Some(initial.into()), ..self }
    }

    /// Newton's method shortens a whole step that would change this unknown by more than `change`,
    /// or than half its value if that is more. This suits one that acts through an exponential.
    pub fn largest_change(self, change: impl Into<Formula>) -> Self {
        Self { largest_change: Some(change.into()), ..self }
    }

    /// In a model: there is one such scalar for each boundary of this kind, named BOUNDARY_NAME.
    /// That kind's conditions read it by its own name. Its formulas read the kind's argument, and
    /// call the place `boundary`.
    pub fn for_each(self, kind: &str) -> Self {
        Self { for_each: Some(kind.into()), ..self }
    }
}
