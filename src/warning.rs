//! What the user should know about a run that goes on.

/// The most warnings that a run keeps.
const MAX_WARNINGS: usize = 50;

/// What a warning is about. A run keeps one of each. The numbers are those of fields and
/// boundaries.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Concern {
    /// Part of the input was changed or has no effect, in the way that the text tells.
    Input(String),
    NoEquation(usize),
    NegativeWeights(usize),
    BlockedDrift(usize, String),
    FreeAmount(usize),
    MismatchedSchemes(usize),
    Oscillation(usize),
    /// A field, and whether only a part of it floats.
    FreeConstant(usize, bool),
    Imbalance(usize),
    FreeBody,
    InconsistentStart,
    UnsteadyStart,
    Smearing(usize),
    OutOfBounds(usize),
    Pole(usize),
    /// A field, and one of its conditions.
    NoArea(usize, usize),
    DrainedStart(usize),
    DividedStep,
    MissedForcing,
    Singularity,
    AdaptationBudget,
    SolverFallback,
    SolverAccuracy,
}

#[derive(Clone, Debug)]
pub(crate) struct Warning {
    pub concern: Concern,
    pub text: String,
}

impl Warning {
    pub fn new(concern: Concern, text: impl Into<String>) -> Self {
        Self { concern, text: text.into() }
    }

    pub fn about_input(text: String) -> Self {
        Self::new(Concern::Input(text.clone()), text)
    }
}

/// The warnings of a run, in the order in which they first arose.
#[derive(Clone, Default)]
pub(crate) struct Warnings(Vec<Warning>);

impl Warnings {
    /// Adds a warning, unless its concern has one.
    pub fn add(&mut self, warning: Warning) {
        if self.0.len() < MAX_WARNINGS && self.0.iter().all(|old| old.concern != warning.concern) {
            self.0.push(warning);
        }
    }

    /// Adds a warning, in the place of any earlier one of its concern.
    pub fn renew(&mut self, warning: Warning) {
        match self.0.iter_mut().find(|old| old.concern == warning.concern) {
            Some(old) => *old = warning,
            None => self.add(warning),
        }
    }

    /// Takes back what was said of fields that float. A bad iterate can make them seem to.
    pub fn retract_floating(&mut self) {
        use Concern::{FreeBody, FreeConstant, Imbalance};
        self.0.retain(|old| !matches!(old.concern, FreeConstant(..) | Imbalance(_) | FreeBody));
    }

    /// The texts of those that may explain a failure.
    pub fn causes(&self) -> Vec<String> {
        let is_cause =
            |w: &&Warning| !matches!(w.concern, Concern::SolverFallback | Concern::SolverAccuracy);
        self.0.iter().filter(is_cause).map(|warning| warning.text.clone()).collect()
    }

    pub fn texts(&self) -> Vec<String> {
        self.0.iter().map(|warning| warning.text.clone()).collect()
    }
}

impl Extend<Warning> for Warnings {
    fn extend<T: IntoIterator<Item = Warning>>(&mut self, warnings: T) {
        warnings.into_iter().for_each(|warning| self.add(warning));
    }
}
