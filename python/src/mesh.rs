//! A mesh, from arrays and to arrays.

use std::sync::Arc;

use fluxgrid::MeshBuilder;
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::arrays::{Table, Vector, corners, positions, rows};
use crate::error::exception;
use crate::work::work;

#[pyclass(frozen, module = "fluxgrid._native")]
pub struct Mesh(pub Arc<fluxgrid::Mesh>);

/// A triangle among quadrilaterals ends in −1.
fn unpadded(cell: &[i64], dimension: usize) -> &[i64] {
    if dimension == 2 && matches!(cell, [_, _, _, -1]) { &cell[..3] } else { cell }
}

#[pymethods]
impl Mesh {
    #[new]
    fn new(
        py: Python<'_>,
        dimension: usize,
        points: PyReadonlyArray2<'_, f64>,
        cells: PyReadonlyArray2<'_, i64>,
        regions: Vec<(String, PyReadonlyArray1<'_, i64>)>,
        boundaries: Vec<(String, PyReadonlyArray2<'_, i64>)>,
    ) -> PyResult<Self> {
        let cells = rows(&cells)?.into_iter().map(|cell| unpadded(cell, dimension));
        let mut builder = MeshBuilder::new(dimension, rows(&points)?, cells);
        for (name, cells) in &regions {
            builder = builder.region(name, cells.as_slice()?.iter().copied());
        }
        for (name, facets) in &boundaries {
            builder = builder.boundary(name, rows(facets)?);
        }
        Ok(Self(work(py, |_| builder.build())?.into()))
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn points<'py>(&self, py: Python<'py>) -> PyResult<Table<'py>> {
        positions(py, self.0.points(), self.0.dimension())
    }

    fn cells<'py>(&self, py: Python<'py>) -> PyResult<Table<'py, i64>> {
        corners(py, &self.0.cells().collect::<Vec<_>>())
    }

    fn region_names(&self) -> Vec<&str> {
        self.0.region_names().collect()
    }

    fn region<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Vector<'py, i64>> {
        let cells = work(py, |_| self.0.region_cells(name))?;
        Ok(PyArray1::from_iter(py, cells.into_iter().map(|cell| cell as i64)))
    }

    fn boundary_names(&self) -> Vec<&str> {
        self.0.boundary_names().collect()
    }

    fn boundary<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Table<'py, i64>> {
        let facets = work(py, |_| self.0.boundary_facets(name))?;
        corners(py, &facets.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    fn array<'py>(&self, py: Python<'py>, name: &str, on_cells: bool) -> PyResult<Vector<'py>> {
        let values = if on_cells { self.0.cell_array(name) } else { self.0.node_array(name) };
        Ok(PyArray1::from_slice(py, values.map_err(exception)?))
    }

    fn with_array(
        &self,
        py: Python<'_>,
        name: &str,
        on_cells: bool,
        values: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Self> {
        let values = values.as_slice()?;
        let mesh = work(py, |_| match (fluxgrid::Mesh::clone(&self.0), on_cells) {
            (mesh, true) => mesh.with_cell_array(name, values),
            (mesh, false) => mesh.with_node_array(name, values),
        })?;
        Ok(Self(mesh.into()))
    }
}
