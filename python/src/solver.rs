//! The sparse solver.

use std::sync::{Arc, Mutex};

use fluxgrid::Matrix;
use fluxgrid::solver::{self, Options, Statistics, Structure};
use numpy::{Element, PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::Vector;
use crate::error::{exception, input};
use crate::work::{claim, work};

type Arrays<'py, I> =
    (PyReadonlyArray1<'py, I>, PyReadonlyArray1<'py, I>, PyReadonlyArray1<'py, f64>);

/// Row starts, columns and values, with either of SciPy's index types.
#[derive(FromPyObject)]
enum Csr<'py> {
    Narrow(Arrays<'py, i32>),
    Wide(Arrays<'py, i64>),
}

impl Csr<'_> {
    fn matrix(&self, py: Python<'_>) -> PyResult<Arc<Matrix>> {
        fn convert<I: Element + TryInto<usize> + Copy>(
            py: Python<'_>,
            csr: &Arrays<'_, I>,
        ) -> PyResult<Matrix> {
            let (starts, columns, values) =
                (csr.0.as_slice()?, csr.1.as_slice()?, csr.2.as_slice()?);
            work(py, |_| Matrix::from_csr(starts, columns, values))
        }
        Ok(Arc::new(match self {
            Self::Narrow(arrays) => convert(py, arrays)?,
            Self::Wide(arrays) => convert(py, arrays)?,
        }))
    }
}

#[pyclass(frozen, module = "fluxgrid._native")]
pub struct Solver {
    inner: Mutex<solver::Solver>,
    matrix: Arc<Matrix>,
    structure: Structure,
    options: Options,
}

fn set_up(
    py: Python<'_>,
    matrix: Arc<Matrix>,
    structure: Structure,
    options: Options,
) -> PyResult<Solver> {
    let inner = work(py, |_| solver::Solver::new(matrix.clone(), &structure, &options))?;
    Ok(Solver { inner: inner.into(), matrix, structure, options })
}

#[pymethods]
impl Solver {
    #[new]
    fn new(
        py: Python<'_>,
        matrix: Csr<'_>,
        grid: Vec<usize>,
        blocks: Vec<usize>,
        near_null_space: Vec<PyReadonlyArray1<'_, f64>>,
        settings: Vec<(String, String)>,
    ) -> PyResult<Self> {
        let vectors = near_null_space.iter().map(|vector| Ok(vector.as_slice()?.to_vec()));
        let structure = Structure::default().grid(&grid).blocks(&blocks);
        let structure = structure.near_null_space(vectors.collect::<PyResult<_>>()?);
        let mut options = Options::default();
        for (key, value) in &settings {
            options.set(key, value).map_err(exception)?;
        }
        set_up(py, matrix.matrix(py)?, structure, options)
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        b: PyReadonlyArray1<'_, f64>,
        mut x: PyReadwriteArray1<'_, f64>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (solver, b, x) = (&mut *claim(&self.inner)?, b.as_slice()?, x.as_slice_mut()?);
        let statistics =
            work(py, |interrupt| solver.solve_observed(b, x, &mut |_, _| interrupt.flow()))?;
        describe(py, statistics)
    }

    fn precondition<'py>(
        &self,
        py: Python<'py>,
        r: PyReadonlyArray1<'_, f64>,
        transposed: bool,
    ) -> PyResult<Vector<'py>> {
        let (solver, r) = (&mut *claim(&self.inner)?, r.as_slice()?);
        let mut z = vec![0.0; self.matrix.rows()];
        work(py, |_| {
            match transposed {
                _ if r.len() != z.len() => return Err(input("the vector has the wrong length")),
                true => solver.preconditioner().apply_transposed(r, &mut z),
                false => solver.preconditioner().apply(r, &mut z),
            }
            Ok(())
        })?;
        Ok(PyArray1::from_vec(py, z))
    }

    /// Whether the matrix is symmetric and its preconditioner is not.
    fn breaks_symmetry(&self, py: Python<'_>) -> PyResult<bool> {
        let solver = &mut *claim(&self.inner)?;
        work(
            py,
            |_| Ok(!solver.preconditioner().is_symmetric() && solver.operator().is_symmetric()),
        )
    }

    /// A second solver for the matrix, with further settings.
    fn with_settings(&self, py: Python<'_>, settings: Vec<(String, String)>) -> PyResult<Self> {
        let mut options = self.options.clone();
        for (key, value) in &settings {
            options.set(key, value).map_err(exception)?;
        }
        set_up(py, self.matrix.clone(), self.structure.clone(), options)
    }
}

fn describe(py: Python<'_>, statistics: Statistics) -> PyResult<Bound<'_, PyDict>> {
    let dict = PyDict::new(py);
    dict.set_item("method", statistics.method)?;
    dict.set_item("krylov", statistics.krylov)?;
    dict.set_item("iterations", statistics.iterations)?;
    dict.set_item("residual", statistics.residual)?;
    dict.set_item("history", statistics.history)?;
    dict.set_item("setup_seconds", statistics.setup_seconds)?;
    dict.set_item("solve_seconds", statistics.solve_seconds)?;
    dict.set_item("memory", statistics.memory)?;
    dict.set_item("levels", statistics.levels)?;
    dict.set_item("warnings", statistics.warnings)?;
    Ok(dict)
}
