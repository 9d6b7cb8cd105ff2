//! Steady solutions for one set of parameters after another, each starting from those before.

use std::sync::Arc;

use super::driver::Driver;
use super::fallback::{self, Stuck};
use super::newton::Failure;
use super::observer::Observer;
use super::path::Path;
use crate::assembly::{Regime, Space};
use crate::error::{Error, Result};

#[derive(Default)]
pub(super) struct Continuation {
    /// The solutions along the fastest parameter.
    path: Path,
    /// The unknowns that the path and the outsets belong to; none before the first solution.
    space: Option<Arc<Space>>,
    /// For each slower sweep, the parameters and the solution with which its present value began.
    outsets: Vec<[Vec<f64>; 2]>,
}

impl Continuation {
    /// Solves for these `parameters`, which differ from the last from the sweep `changed` on.
    pub fn solve(
        &mut self,
        driver: &mut Driver,
        parameters: &[f64],
        changed: usize,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (fastest, space) =
            (driver.simulation.sweeps.len() - 1, driver.system.problem.space.clone());
        match self.space.replace(space.clone()) {
            None => self.begin(driver, parameters, observer)?,
            Some(old) => {
                if !Arc::ptr_eq(&old, &space) {
                    (self.path, self.outsets) = Default::default();
                } else if let Some([parameters, values]) = self.outsets.get(changed) {
                    driver.assign(parameters)?;
                    driver.system.state.values.clone_from(values);
                }
                self.move_to(driver, parameters, observer)?;
            }
        }
        let state = &driver.system.state;
        if changed < fastest {
            self.outsets.truncate(changed);
            self.outsets.resize(fastest, [state.parameters.clone(), state.values.clone()]);
        }
        Ok(())
    }

    /// If the first values are out of reach, goes there from those that the parameters are
    /// declared with. They are usually the easiest, such as zero bias.
    fn begin(
        &mut self,
        driver: &mut Driver,
        parameters: &[f64],
        observer: &mut dyn Observer,
    ) -> Result<()> {
        driver.assign(parameters)?;
        driver.enter_regime(Regime::Steady)?;
        let mut own = parameters.to_vec();
        for (value, sweep) in own.iter_mut().zip(&driver.simulation.sweeps) {
            *value = driver.evaluate(&sweep.parameter.text, 0).unwrap_or(*value);
        }
        if own == parameters || driver.system.problem.is_linear {
            driver.solve(observer)?;
        } else if let Err(failure) = driver.system.solve(observer) {
            if failure.is_fatal() {
                return Err(failure.into());
            }
            driver.assign(&own)?;
            driver.solve(observer)?;
            return self.move_to(driver, parameters, observer);
        }
        let fastest = parameters[driver.simulation.sweeps.len() - 1];
        self.path.extend(&driver.system.problem, fastest, &driver.system.state.values);
        Ok(())
    }

    /// If the `target` is out of reach, the last solution on the way there is shown.
    fn move_to(
        &mut self,
        driver: &mut Driver,
        target: &[f64],
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (start, fastest) =
            (driver.system.state.parameters.clone(), driver.simulation.sweeps.len() - 1);
        let between = |share: f64| -> Vec<f64> {
            start.iter().zip(target).map(|(from, to)| to + (1.0 - share) * (from - to)).collect()
        };
        if driver.system.problem.is_linear {
            driver.assign(target)?;
            return driver.solve(observer);
        }
        let leader = (0..fastest).find(|&k| start[k] != target[k]).unwrap_or(fastest);
        let result = fallback::advance(1.0, |from, to| {
            let [from, to] = [from, to].map(between);
            driver.assign(&to).map_err(Failure::Fatal)?;
            if leader != fastest {
                self.path = Path::default();
            }
            let system = &mut driver.system;
            let way = [from[fastest], to[fastest]];
            let prediction = self.path.predict(&system.problem, way, &system.state.values);
            fallback::solve_predicted(system, prediction, observer)?;
            self.path.extend(&system.problem, to[fastest], &system.state.values);
            Ok(())
        });
        let Err(Stuck { reached, failure }) = result else { return Ok(()) };
        driver.assign(&between(reached))?;
        if failure.is_fatal() {
            return Err(failure.into());
        } else if reached > 0.0 {
            driver.show(None, true, observer)?;
        }
        let (name, value) = (&driver.simulation.sweeps[leader].parameter.text, target[leader]);
        Err(Error::from(failure).amend(|cause| {
            format!(
                "no solution found for {name} = {value:?}: the sweep got as far as {:.6e}, where \
             {cause}. The solutions may turn back there, with none beyond",
                between(reached)[leader]
            )
        }))
    }
}
