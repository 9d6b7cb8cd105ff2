//! One right side on its way to a solution, and what is reported of it.

use std::ops::ControlFlow;

use super::spread;
use crate::error::{Error, Result};
use crate::ranks::Ranks;
use crate::sparse::vector;

/// What a solve did.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// The method that found the solution.
    pub method: String,
    /// The Krylov method around it.
    pub krylov: String,
    /// The iterations, including those of methods that were given up.
    pub iterations: usize,
    /// ‖b − Ax‖₂/‖b‖₂, recomputed from the returned x.
    pub residual: f64,
    /// The relative residual at the start and after each iteration.
    pub history: Vec<f64>,
    /// The time of all set-up that no earlier solve has reported.
    pub setup_seconds: f64,
    /// The time of this solve, without set-up.
    pub solve_seconds: f64,
    /// The bytes held by the preconditioner and the Krylov vectors.
    pub memory: usize,
    /// The number of unknowns on each level, finest first; empty without a hierarchy.
    pub levels: Vec<usize>,
    /// What the user should know, such as a change of method.
    pub warnings: Vec<String>,
}

/// Hears each iteration and relative residual, and may cancel.
pub(super) type Listener<'a> = dyn FnMut(usize, f64) -> ControlFlow<()> + 'a;

/// A solve under way. Residuals are relative to `size`, the norm of b.
pub(super) struct Task<'a> {
    pub(super) b: &'a [f64],
    pub(super) x: &'a mut [f64],
    pub(super) size: f64,
    pub(super) ranks: Ranks,
    /// The last entry is the true residual of x whenever no method is running.
    pub(super) history: Vec<f64>,
    pub(super) observer: &'a mut Listener<'a>,
}

/// The norm of `values`, if they are finite and as many as the `rows`.
fn check_vector(what: &str, values: &[f64], (rows, ranks): (usize, Ranks)) -> Result<f64> {
    let (length, norm) = (values.len(), spread::norm(ranks, values));
    if length != rows {
        return Err(Error::input(format!(
            "{what} has {length} entries, but the matrix has {rows} rows"
        )));
    }
    match (!norm.is_finite()).then(|| values.iter().position(|v| !v.is_finite())).flatten() {
        Some(i) => {
            Err(Error::input(format!("entry {i} (counted from 0) of {what} is {}", values[i])))
        }
        None => Ok(norm),
    }
}

impl Task<'_> {
    /// Checks the vectors, lets `work` solve for them, and returns the statistics of the history.
    pub(super) fn carry_out(
        rows @ (_, ranks): (usize, Ranks),
        b: &[f64],
        x: &mut [f64],
        observer: &mut Listener,
        work: impl FnOnce(&mut Task) -> Result<()>,
    ) -> Result<Statistics> {
        let size = check_vector("the right side", b, rows)?;
        check_vector("the start", x, rows)?;
        let solve = |b: &[f64], x: &mut [f64], size: f64| {
            let observer = &mut |iteration, residual| observer(iteration, residual);
            let mut task = Task { b, x, size, ranks, history: vec![1.0], observer };
            work(&mut task).map(|()| task.history)
        };
        let history = if (1e-100..1e100).contains(&size) {
            solve(b, x, size)?
        } else if spread::largest(ranks, b) == 0.0 {
            x.fill(0.0);
            vec![0.0]
        } else {
            // Squares would leave the range of numbers.
            let scale = vector::unit_scale(spread::largest(ranks, b));
            let [b, mut scaled] = [b, x].map(|v| v.iter().map(|v| scale * v).collect::<Vec<_>>());
            let history = solve(&b, &mut scaled, spread::norm(ranks, &b))?;
            vector::update(x, &scaled, |_, x| x / scale);
            check_vector("the solution", x, rows).map_err(|error| Error::solve(error.message()))?;
            history
        };
        let iterations = history.len() - 1;
        Ok(Statistics {
            iterations,
            residual: history[iterations],
            history,
            ..Statistics::default()
        })
    }

    pub(super) fn residual(&self) -> f64 {
        self.history[self.history.len() - 1]
    }

    /// The error for a solve that ends without a solution.
    pub(super) fn failure(&self, account: &str, advice: &str) -> Error {
        let stride = self.history.len().div_ceil(8);
        let history: Vec<_> =
            self.history.iter().step_by(stride).map(|r| format!("{r:.0e}")).collect();
        Error::solve(format!(
            "no convergence: {account} (residuals {}); {advice}",
            history.join(", ")
        ))
    }
}
