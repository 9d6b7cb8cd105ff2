//! Reading and writing files.

mod account;
pub(crate) mod csv;
mod dataset;
pub(crate) mod file;
mod film;
mod folder;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod gmsh;
#[cfg(feature = "html")]
mod html;
mod line;
pub mod matrix_market;
mod pieces;
#[cfg(feature = "html")]
pub(crate) mod plot;
mod read;
mod recorder;
pub(crate) mod report;
mod room;
mod scanner;
mod solution;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod triangle;
pub(crate) mod vtk;

pub use account::Report;
pub(crate) use dataset::{Array, Dataset};
pub(crate) use folder::is_result;
pub(crate) use line::Line;
pub(crate) use recorder::{Format, Output, Recorded};
