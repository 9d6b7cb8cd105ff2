//! Sparse linear solvers: Krylov methods, multilevel and incomplete-factor preconditioners, a
//! direct solver, and the automatic choice among them.
//!
//! ```
//! use fluxgrid::Matrix;
//! use fluxgrid::solver::{Options, Solver, Structure};
//!
//! let matrix = Matrix::from_csr([0, 2, 4], [0, 1, 0, 1], [2.0, -1.0, -1.0, 2.0])?;
//! let mut solver = Solver::new(matrix, &Structure::default(), &Options::default())?;
//! let mut x = [0.0; 2];
//! let statistics = solver.solve(&[1.0, 1.0], &mut x)?;
//! assert!(statistics.residual <= 1e-8 && (x[0] - 1.0).abs() < 1e-8);
//! # Ok::<(), fluxgrid::Error>(())
//! ```

mod ageing;
mod attempt;
mod auto;
mod backoff;
mod character;
mod components;
mod driver;
mod economy;
mod factor;
mod krylov;
mod lattice;
mod matrix_free;
mod method;
pub(crate) mod methods;
mod multilevel;
mod null_space;
pub(crate) mod options;
mod ordering;
#[cfg(feature = "mpi")]
pub(crate) mod petsc;
mod plan;
mod settings;
mod spread;
mod stopping;
mod structure;
mod survey;
mod task;
#[cfg(test)]
mod tests;
mod traits;
mod work;

pub use driver::{Solver, solve};
pub use matrix_free::solve_matrix_free;
pub use method::{LinearSolver, Method, Monitor};
// For the example that recomputes the papers' figures; no part of the stable interface.
#[doc(hidden)]
pub use multilevel::grid::coarse_stencil;
pub use options::Options;
pub use settings::{Kind, Setting, Settings};
pub use structure::{Parents, Structure, System};
pub use task::Statistics;
pub use traits::{Operator, Preconditioner};
