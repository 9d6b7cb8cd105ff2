//! Finite elements and finite volumes on fast multilevel sparse solvers.
//!
//! | To | Start at |
//! |---|---|
//! | solve a PDE | [`Simulation`], with a [`Mesh`] and a [`Field`] for each unknown |
//! | step, steer or couple a run | [`Simulator`] |
//! | run a TOML config | [`Config`] |
//! | package equations for others | [`Model`] and [`Plugin`] |
//! | solve a sparse linear system | [`solve`], or the [`solver`] module for options and reuse |
//!
//! ```
//! use fluxgrid::{Condition, Field, Grid, Simulation};
//!
//! let plate = Grid::new(&[96, 160]).bounds(&[0.0, 0.0], &[0.6, 1.0]).build()?;
//! let temperature = Field::new("T")
//!     .diffusion(52)
//!     .boundary("ymin", Condition::value(100))
//!     .boundary("xmax", Condition::transfer(750, 0))
//!     .boundary("ymax", Condition::transfer(750, 0));
//! let solution = Simulation::new(plate).field(temperature).solve()?;
//! assert!((solution.value_at("T", &[0.6, 0.2])? - 18.25).abs() < 0.01);
//! # Ok::<(), fluxgrid::Error>(())
//! ```
//!
//! The library never prints or exits, and runs on the current rayon thread pool.

// Some crate-private helpers serve the command line alone.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

mod assembly;
#[cfg(feature = "cli")]
pub mod cli;
mod config;
mod error;
mod expr;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod io;
mod limits;
mod memory;
mod mesh;
mod origin;
mod parallel;
mod physics;
mod ranks;
mod scramble;
mod simulation;
pub mod solver;
mod sparse;
mod warning;

pub use config::{Config, Registry};
pub use error::{Error, ErrorKind, Location, Result};
pub use expr::Dual;
pub use io::{Report, matrix_market};
pub use mesh::{Grid, Mesh, MeshBuilder, Shape};
pub use physics::{Condition, Field, Formula, Model, Outset, Plugin, Scalar, Scheme, Table};
pub use simulation::{
    Adapt, Balance, Observer, PartSummary, Progress, Simulation, Simulator, Solution, Summary,
    Time, TimeScheme,
};
pub use solver::solve;
pub use sparse::Matrix;

/// The Rust snippets of the manual run as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/plugins.md")]
#[doc = include_str!("../docs/embedding.md")]
#[doc = include_str!("../docs/solvers.md")]
#[doc = include_str!("../docs/meshes.md")]
#[doc = include_str!("../docs/results.md")]
struct Manual;
