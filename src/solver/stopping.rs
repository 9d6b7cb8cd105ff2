//! Watching the residuals of one method, to stop early if it will not arrive.

/// Why a method is stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trouble {
    Diverged,
    Stagnated,
    BrokeDown,
    OutOfIterations,
    /// The residual is small, and the error is not.
    Inaccurate,
}

impl Trouble {
    pub(super) fn describe(self) -> &'static str {
        match self {
            Self::Diverged => "diverged",
            Self::Stagnated => "stagnated",
            Self::BrokeDown => "broke down",
            Self::Inaccurate => "left a large error",
            Self::OutOfIterations => "reached max_iterations",
        }
    }
}

pub(super) struct StoppingTest {
    /// The least residual so far, at the start and after each iteration.
    best: Vec<f64>,
    max_iterations: usize,
    /// With another method in reserve: the iterations that this one is worth.
    budget: Option<usize>,
}

impl StoppingTest {
    pub(super) fn new(residual: f64, max_iterations: usize, budget: Option<usize>) -> Self {
        Self { best: vec![residual], max_iterations, budget }
    }

    pub(super) fn iterations(&self) -> usize {
        self.best.len() - 1
    }

    pub(super) fn has_reserve(&self) -> bool {
        self.budget.is_some()
    }

    pub(super) fn iterations_left(&self) -> usize {
        self.max_iterations.saturating_sub(self.iterations())
    }

    /// Counts an iteration that left `residual` on the way to `target`.
    pub(super) fn record(&mut self, residual: f64, target: f64) -> Option<Trouble> {
        /// Residuals of Krylov methods may soar for a while, but do not return from this height.
        const DIVERGENCE: f64 = 1e14;
        /// A method that is given up at this multiple of its first residual has diverged.
        const RISE: f64 = 10.0;
        /// Krylov methods speed up as they go, so one is given up only if it needs so many budgets.
        const PATIENCE: f64 = 4.0;
        let best = self.best[self.iterations()].min(residual);
        self.best.push(best);
        let done = self.iterations();
        if residual.is_nan() || residual > DIVERGENCE * self.best[0] {
            return Some(Trouble::Diverged);
        }
        if done >= self.max_iterations {
            return Some(Trouble::OutOfIterations);
        }
        // From a quarter of the budget on, extrapolate the rate of the later half so far.
        let budget = self.budget.filter(|budget| 4 * done >= *budget && best > target)?;
        let rate = (self.best[done / 2] / best).ln() / (done - done / 2) as f64;
        let needed = (best / target).ln() / rate;
        let trouble =
            if residual > RISE * self.best[0] { Trouble::Diverged } else { Trouble::Stagnated };
        (needed > PATIENCE * budget as f64).then_some(trouble)
    }
}
