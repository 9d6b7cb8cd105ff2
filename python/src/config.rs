//! A config, read and meshed, and a whole run of it.

use std::path::PathBuf;

use fluxgrid::Registry;
use pyo3::prelude::*;

use crate::error::DICT;
use crate::mesh::Mesh;
use crate::outcome::{Outcome, Watcher};
use crate::work::work;

#[pyclass(frozen, module = "fluxgrid._native")]
pub struct Config {
    pub inner: fluxgrid::Config,
    pub writes_files: bool,
}

#[pymethods]
impl Config {
    /// From the file at `path`, or without one from `text`.
    #[new]
    fn new(
        py: Python<'_>,
        path: Option<PathBuf>,
        text: &str,
        mesh: Option<&Mesh>,
        overrides: Vec<String>,
        output: Option<PathBuf>,
    ) -> PyResult<Self> {
        let overrides: Vec<&str> = overrides.iter().map(String::as_str).collect();
        let config = work(py, |_| {
            let registry = &Registry::new();
            match (path, mesh.map(|mesh| fluxgrid::Mesh::clone(&mesh.0))) {
                (Some(path), None) => fluxgrid::Config::read_with(path, registry, &overrides),
                (Some(path), Some(mesh)) => {
                    fluxgrid::Config::read_on(mesh, path, registry, &overrides)
                }
                (None, None) => fluxgrid::Config::parse(text, DICT, registry, &overrides),
                (None, Some(mesh)) => {
                    fluxgrid::Config::parse_on(mesh, text, DICT, registry, &overrides)
                }
            }
        })?;
        Ok(Self {
            writes_files: output.is_some(),
            inner: output.into_iter().fold(config, fluxgrid::Config::output),
        })
    }

    fn mesh(&self) -> Mesh {
        Mesh(self.inner.mesh().clone())
    }

    fn run(&self, py: Python<'_>) -> PyResult<Outcome> {
        work(py, |interrupt| {
            let mut watcher = Watcher::default();
            watcher.begin(self.inner.report(), interrupt);
            let solution = match self.writes_files {
                true => self.inner.run(&mut watcher),
                false => self.inner.simulation().solve_observed(&mut watcher),
            };
            watcher.end(solution)
        })
    }
}
