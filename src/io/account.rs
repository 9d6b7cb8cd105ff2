//! The report and the page of a run, kept in memory.

use std::time::Instant;

use serde_json::Value;

use super::film::Film;
use super::recorder::Output;
use super::report;
use crate::error::{Error, Result};
use crate::simulation::{Observer, Solution};

/// An observer that gathers what `report.json` and `report.html` would hold, and writes no file.
///
/// ```
/// use fluxgrid::{Config, Registry};
///
/// let text = "mesh.grid.cells = [4]\nfield.u = { diffusion = 1, boundary.all.value = 1 }";
/// let config = Config::parse(text, "rod.toml", &Registry::new(), &[])?;
/// let mut report = config.report();
/// config.simulation().solve_observed(&mut report)?;
/// assert!(report.json()?.contains(r#""unknowns":5"#));
/// # Ok::<(), fluxgrid::Error>(())
/// ```
#[derive(Clone)]
pub struct Report {
    output: Output,
    film: Film,
    steps: Vec<Value>,
    started: Instant,
    /// The seconds from then to the last step.
    elapsed: f64,
}

impl Observer for Report {
    fn step(&mut self, solution: &Solution) -> Result<()> {
        self.film.add(solution);
        self.steps.push(report::step(solution).into());
        self.elapsed = self.started.elapsed().as_secs_f64();
        Ok(())
    }
}

impl Report {
    pub(crate) fn new(output: Output) -> Self {
        let (film, steps, elapsed) = Default::default();
        Self { output, film, steps, started: Instant::now(), elapsed }
    }

    /// The last step that it has seen.
    pub fn last(&self) -> Option<&Solution> {
        self.film.frames.last().map(|frame| &frame.1)
    }

    /// The warnings about the config, and those of the run so far.
    pub fn warnings(&self) -> Vec<String> {
        [&self.output.warnings[..], self.last().map_or(&[][..], Solution::warnings)].concat()
    }

    /// The JSON report, without the keys that name files. It fails if there has been no step.
    pub fn json(&self) -> Result<String> {
        Ok(self.value()?.1.to_string())
    }

    /// The page. It fails if there has been no step.
    #[cfg(feature = "html")]
    pub fn html(&self) -> Result<String> {
        let (last, report) = self.value()?;
        Ok(super::html::page(&self.output.title, &super::html::draw(last, &self.film)?, &report))
    }

    fn value(&self) -> Result<(&Solution, Value)> {
        let last = self.last().ok_or_else(|| Error::input("there is no step to report yet"))?;
        let mut report = report::head(last);
        let is_series = report::is_series(last, self.steps.len() > 1);
        let steps = if is_series { self.steps.clone() } else { Vec::new() };
        self.output.conclude(&mut report, last, steps, [0.0, self.elapsed]);
        Ok((last, report))
    }
}
