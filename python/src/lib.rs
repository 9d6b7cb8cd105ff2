//! The native part of the Python package. The files in `fluxgrid/` check and convert what users
//! give, and are its only callers.

mod arrays;
mod config;
mod error;
mod mesh;
mod outcome;
mod simulator;
mod solver;
mod work;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        config::Config, mesh::Mesh, outcome::Outcome, simulator::Simulator, solver::Solver,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| fluxgrid::cli::main_from(&fluxgrid::Registry::new(), arguments))
    }
}
