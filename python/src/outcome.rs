//! What a call has come to, and the observer that gathers it.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use fluxgrid::{Observer, Progress, Report, Result, Solution};
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::arrays::{Table, Vector, positions, rows};
use crate::error::{input, reworded};
use crate::mesh::Mesh;
use crate::work::{Interrupt, lock, work};

/// Follows one call at a time. Its clones are the same watcher, so a simulator can own one.
#[derive(Clone, Default)]
pub struct Watcher(Arc<Mutex<Option<(Report, Interrupt)>>>);

impl Watcher {
    pub fn begin(&self, report: Report, interrupt: &Interrupt) {
        *lock(&self.0) = Some((report, interrupt.clone()));
    }

    pub fn end(&self, solution: Result<Solution>) -> Result<Outcome> {
        let (mut report, _) = lock(&self.0).take().expect("the call has begun");
        let solution = solution?;
        if report.last().is_none() {
            report.step(&solution)?;
        }
        Ok(Outcome { solution, report })
    }
}

impl Observer for Watcher {
    fn progress(&mut self, _: &Progress) -> ControlFlow<()> {
        lock(&self.0).as_ref().map_or(ControlFlow::Continue(()), |call| call.1.flow())
    }

    fn step(&mut self, solution: &Solution) -> Result<()> {
        lock(&self.0).as_mut().map_or(Ok(()), |call| call.0.step(solution))
    }
}

#[pyclass(frozen, module = "fluxgrid._native")]
pub struct Outcome {
    solution: Solution,
    report: Report,
}

impl Outcome {
    /// The values and the nodes of a field or a derived quantity.
    fn quantity(&self, name: &str) -> Result<(&[f64], &[[f64; 3]])> {
        let solution = &self.solution;
        if solution.field_names().any(|known| known == name) {
            Ok((solution.values(name)?, solution.nodes(name)?))
        } else if solution.derived_names().any(|known| known == name) {
            Ok((solution.derived_values(name)?, solution.derived_nodes(name)?))
        } else {
            Err(input(format!(
                "unknown quantity `{name}`; valid choices: {}",
                self.names().join(", ")
            )))
        }
    }
}

#[pymethods]
impl Outcome {
    fn json(&self, py: Python<'_>) -> PyResult<String> {
        work(py, |_| self.report.json())
    }

    fn html(&self, py: Python<'_>) -> PyResult<String> {
        work(py, |_| self.report.html())
    }

    fn warnings(&self) -> Vec<String> {
        self.report.warnings().into_iter().map(reworded).collect()
    }

    fn mesh(&self) -> Mesh {
        Mesh(self.solution.mesh().clone())
    }

    fn names(&self) -> Vec<&str> {
        self.solution.field_names().chain(self.solution.derived_names()).collect()
    }

    /// The values end to end, and the number of nodes.
    fn values<'py>(&self, py: Python<'py>, name: &str) -> PyResult<(Vector<'py>, usize)> {
        let (values, nodes) = work(py, |_| self.quantity(name))?;
        Ok((PyArray1::from_slice(py, values), nodes.len()))
    }

    fn nodes<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Table<'py>> {
        positions(py, work(py, |_| self.quantity(name))?.1, self.solution.mesh().dimension())
    }

    fn values_at<'py>(
        &self,
        py: Python<'py>,
        name: &str,
        points: PyReadonlyArray2<'_, f64>,
    ) -> PyResult<Vector<'py>> {
        let points = rows(&points)?;
        Ok(PyArray1::from_vec(py, work(py, |_| self.solution.values_at(name, &points))?))
    }

    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        work(py, |_| self.solution.write(path))
    }
}
