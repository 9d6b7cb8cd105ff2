//! PETSc's Krylov methods and preconditioners, in one process or across ranks.

mod binding;
mod choice;
mod first_order;
mod layout;
mod nature;
mod recipe;
mod solver;

#[cfg(feature = "cli")]
pub(crate) use binding::end_library;
pub(super) use choice::{method, plan};
