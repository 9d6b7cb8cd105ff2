//! Whole runs: a steady, transient or adaptive study, once for each value of the sweeps.

use std::sync::Arc;

use super::definition::{Simulation, Study};
use super::driver::Driver;
use super::observer::Observer;
use super::refinement;
use super::solution::Solution;
use super::sweep::Continuation;
use crate::assembly::{Problem, Regime};
use crate::error::Result;
use crate::physics::Outset;
use crate::solver::Structure;
use crate::sparse::Matrix;

/// Runs the simulation's study from the present state. With `is_final`, memory is given back as
/// early as can be.
pub(super) fn run(
    driver: &mut Driver,
    is_final: bool,
    observer: &mut dyn Observer,
) -> Result<Solution> {
    let (study, sweeps) = (driver.simulation.study.clone(), driver.simulation.sweeps.clone());
    let count: usize = sweeps.iter().map(|sweep| sweep.values.len()).product();
    let (mut continuation, mut index) = (Continuation::default(), 0);
    loop {
        // The digits of the index, the last sweep's lowest; and the slowest sweep that has moved.
        let (mut parameters, mut rest, mut changed) =
            (driver.system.state.parameters.clone(), index, None);
        for (k, sweep) in sweeps.iter().enumerate().rev() {
            parameters[k] = sweep.values[rest % sweep.values.len()];
            changed = changed.or((rest % sweep.values.len() > 0).then_some(k));
            rest /= sweep.values.len();
        }
        driver.system.problem.equations.check_requirements(&parameters)?;
        let is_last = index + 1 == count;
        driver.span = [index as f64 / count as f64, 1.0 / count as f64];
        if index > 0 {
            driver.report(0.0, observer)?;
        }
        let solution = match &study {
            Study::Time(time) if sweeps.is_empty() => driver.step_to(time.end, observer)?,
            Study::Time(time) => {
                let named = sweeps
                    .iter()
                    .zip(&parameters)
                    .map(|(s, v)| format!("{} = {v:?}", s.parameter.text));
                let context = format!("for {}", named.collect::<Vec<_>>().join(", "));
                driver.assign(&parameters)?;
                driver.reset()?;
                driver.step_to(time.end, observer).map_err(|error| error.context(context))?
            }
            Study::Steady | Study::Adapt(_) => {
                match sweeps.is_empty() {
                    true => driver.solve(observer)?,
                    false => {
                        continuation.solve(driver, &parameters, changed.unwrap_or(0), observer)?
                    }
                }
                let estimate = match &study {
                    Study::Adapt(adapt) => {
                        Some(refinement::adapt(driver, adapt, sweeps.is_empty(), observer)?)
                    }
                    _ => None,
                };
                if is_last && is_final {
                    driver.system.release();
                }
                driver.show(estimate, is_last, observer)?
            }
        };
        if is_last {
            return Ok(solution);
        }
        index += 1;
    }
}

impl Simulation {
    pub(super) fn regime(&self) -> Regime {
        if matches!(self.study, Study::Time(_)) { Regime::Transient } else { Regime::Steady }
    }

    /// Solves the problem, and returns its last step.
    pub fn solve(&self) -> Result<Solution> {
        self.solve_observed(&mut ())
    }

    /// The same, showing `observer` the progress and every step.
    pub fn solve_observed(&self, observer: &mut dyn Observer) -> Result<Solution> {
        let mut driver = Driver::new(self, self.regime(), false)?;
        run(&mut driver, true, observer).map_err(|error| driver.explain(error))
    }

    /// The run just before its first solve, or in time before the first stage.
    fn at_first_solve(&self) -> Result<Driver> {
        let mut driver = Driver::new(self, self.regime(), true)?;
        if let Study::Time(time) = &self.study {
            driver.begin_time(time.end, &mut ())?;
            driver.stepper.iter().for_each(|stepper| stepper.begin_stage(&mut driver.system.state));
            driver.system.release();
        }
        Ok(driver)
    }

    /// The first linear system of the run, as the solver gets it: matrix, right side, structure.
    /// Its rows are in the order of the fields and their nodes.
    pub fn linear_system(&self) -> Result<(Matrix, Vec<f64>, Structure)> {
        self.at_first_solve()?.system.export()
    }

    /// Checks all that can be checked without solving: names, formulas, the coefficients at the
    /// start, and the probes. Returns the problem as it was understood, and the warnings.
    pub(crate) fn check(&self) -> Result<(Arc<Problem>, Vec<String>)> {
        let mut quick = Self { starts_steady: false, ..self.clone() };
        if self.starts_steady {
            quick.description.model.outset = Outset::Given;
        }
        let mut driver = quick.at_first_solve()?;
        driver.system.goal()?;
        driver.system.problem.residual(&driver.system.state)?;
        driver.inspect()?;
        Ok((driver.system.problem, driver.system.journal.warnings.texts()))
    }
}
