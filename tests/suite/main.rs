//! The integration tests, in one binary so that they link once.

mod architecture;
mod bad_input;
mod commands;
mod conservation;
mod files;
mod fronts;
mod hard_problems;
mod harness;
mod imports;
mod linear;
mod manual;
mod materials;
mod matrix_commands;
mod meshes;
mod methods;
mod models;
mod nonlinear;
mod orders;
mod references;
// It is never edited, so later formats and lints cannot apply to it.
#[rustfmt::skip]
#[allow(warnings, clippy::all)]
#[path = "../release/mod.rs"]
mod release;
mod simulator;
mod studies;
mod transient;
mod work;
