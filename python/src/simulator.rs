//! A run that Python drives.

use std::sync::Mutex;

use fluxgrid::{Error, Matrix, Report, Result, Solution};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Table, Vector, positions};
use crate::config::Config;
use crate::error::input;
use crate::mesh::Mesh;
use crate::outcome::{Outcome, Watcher};
use crate::work::{Interrupt, claim, work};

type Inner = fluxgrid::Simulator;
type Values<'py> = PyReadonlyArray1<'py, f64>;
/// Values, columns and row starts, in SciPy's order.
type Csr<'py> = (Vector<'py>, Vector<'py, u32>, Vector<'py, u32>);

#[pyclass(frozen, module = "fluxgrid._native")]
pub struct Simulator {
    /// Empty once it is finished.
    inner: Mutex<Option<Inner>>,
    watcher: Watcher,
    /// What the report of each call starts from.
    blank: Report,
}

fn finished() -> Error {
    input("this simulator is finished")
}

fn csr(py: Python<'_>, matrix: Matrix) -> Csr<'_> {
    let (starts, columns, values) = matrix.parts();
    (
        PyArray1::from_slice(py, values),
        PyArray1::from_slice(py, columns),
        PyArray1::from_slice(py, starts),
    )
}

impl Simulator {
    fn call<T: Send>(
        &self,
        py: Python<'_>,
        task: impl FnOnce(&mut Inner, &Interrupt) -> Result<T> + Send,
    ) -> PyResult<T> {
        let inner = &mut *claim(&self.inner)?;
        work(py, |interrupt| task(inner.as_mut().ok_or_else(finished)?, interrupt))
    }

    fn watched(
        &self,
        py: Python<'_>,
        task: impl FnOnce(&mut Inner) -> Result<Solution> + Send,
    ) -> PyResult<Outcome> {
        self.call(py, |inner, interrupt| {
            self.watcher.begin(self.blank.clone(), interrupt);
            self.watcher.end(task(inner))
        })
    }

    fn with_values<T: Send>(
        &self,
        py: Python<'_>,
        values: Values<'_>,
        task: impl FnOnce(&mut Inner, &[f64]) -> Result<T> + Send,
    ) -> PyResult<T> {
        let values = values.as_slice()?;
        self.call(py, |inner, _| task(inner, values))
    }
}

#[pymethods]
impl Simulator {
    #[new]
    fn new(py: Python<'_>, config: &Config) -> PyResult<Self> {
        let (watcher, blank) = (Watcher::default(), config.inner.report());
        let mut inner = work(py, |_| match config.writes_files {
            true => config.inner.simulator(),
            false => config.inner.simulation().simulator(),
        })?;
        inner.observe(watcher.clone());
        Ok(Self { inner: Some(inner).into(), watcher, blank })
    }

    fn solve(&self, py: Python<'_>) -> PyResult<Outcome> {
        self.watched(py, Inner::solve)
    }

    fn step_to(&self, py: Python<'_>, time: f64) -> PyResult<Outcome> {
        self.watched(py, |inner| inner.step_to(time))
    }

    fn run(&self, py: Python<'_>) -> PyResult<Outcome> {
        self.watched(py, Inner::run)
    }

    fn result(&self, py: Python<'_>) -> PyResult<Outcome> {
        self.watched(py, Inner::solution)
    }

    fn reset(&self, py: Python<'_>) -> PyResult<()> {
        self.call(py, |inner, _| inner.reset())
    }

    fn finish(&self, py: Python<'_>) -> PyResult<()> {
        let inner = claim(&self.inner)?.take();
        work(py, |_| inner.map_or(Ok(()), Inner::finish))
    }

    fn parameter(&self, py: Python<'_>, name: &str) -> PyResult<f64> {
        self.call(py, |inner, _| inner.parameter(name))
    }

    fn set_parameter(&self, py: Python<'_>, name: &str, value: f64) -> PyResult<()> {
        self.call(py, |inner, _| inner.set_parameter(name, value))
    }

    fn set_array(&self, py: Python<'_>, name: &str, values: Values<'_>) -> PyResult<()> {
        self.with_values(py, values, |inner, values| inner.set_array(name, values))
    }

    fn refine(&self, py: Python<'_>) -> PyResult<f64> {
        self.call(py, |inner, _| inner.refine())
    }

    fn refine_uniformly(&self, py: Python<'_>) -> PyResult<()> {
        self.call(py, |inner, _| inner.refine_uniformly())
    }

    fn mesh(&self, py: Python<'_>) -> PyResult<Mesh> {
        self.call(py, |inner, _| Ok(Mesh(inner.mesh().clone())))
    }

    fn time(&self, py: Python<'_>) -> PyResult<f64> {
        self.call(py, |inner, _| Ok(inner.time()))
    }

    fn set_time(&self, py: Python<'_>, time: f64) -> PyResult<()> {
        self.call(py, |inner, _| inner.set_time(time))
    }

    fn state<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        Ok(PyArray1::from_vec(py, self.call(py, |inner, _| Ok(inner.state()))?))
    }

    fn set_state(&self, py: Python<'_>, state: Values<'_>) -> PyResult<()> {
        self.with_values(py, state, Inner::set_state)
    }

    fn fields(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.call(py, |inner, _| Ok(inner.fields().into_iter().map(String::from).collect()))
    }

    fn rows(&self, py: Python<'_>, field: &str) -> PyResult<(usize, usize)> {
        self.call(py, |inner, _| inner.rows(field).map(|rows| (rows.start, rows.end)))
    }

    fn nodes<'py>(&self, py: Python<'py>, field: &str) -> PyResult<Table<'py>> {
        let (nodes, dimension) =
            self.call(py, |inner, _| Ok((inner.nodes(field)?.to_vec(), inner.mesh().dimension())))?;
        positions(py, &nodes, dimension)
    }

    fn values<'py>(&self, py: Python<'py>, field: &str) -> PyResult<Vector<'py>> {
        Ok(PyArray1::from_vec(py, self.call(py, |inner, _| inner.values(field))?))
    }

    fn set_values(&self, py: Python<'_>, field: &str, values: Values<'_>) -> PyResult<()> {
        self.with_values(py, values, |inner, values| inner.set_values(field, values))
    }

    fn residual<'py>(&self, py: Python<'py>, state: Values<'_>) -> PyResult<Vector<'py>> {
        Ok(PyArray1::from_vec(py, self.with_values(py, state, Inner::residual)?))
    }

    fn jacobian<'py>(&self, py: Python<'py>, state: Values<'_>) -> PyResult<Csr<'py>> {
        Ok(csr(py, self.with_values(py, state, Inner::jacobian)?))
    }

    fn mass_matrix<'py>(&self, py: Python<'py>, state: Values<'_>) -> PyResult<Csr<'py>> {
        Ok(csr(py, self.with_values(py, state, Inner::mass_matrix)?))
    }

    fn boundary_values<'py>(
        &self,
        py: Python<'py>,
        state: Values<'_>,
    ) -> PyResult<(Vector<'py, i64>, Vector<'py>)> {
        let fixed = self.with_values(py, state, Inner::boundary_values)?;
        let (rows, values) = fixed.into_iter().map(|(row, value)| (row as i64, value)).unzip();
        Ok((PyArray1::from_vec(py, rows), PyArray1::from_vec(py, values)))
    }
}
