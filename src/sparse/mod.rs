//! Sparse matrices and the parallel kernels on them. Nothing here knows a mesh or a solver.

mod adjacency;
mod band;
pub(crate) mod block;
mod build;
mod grouped_product;
pub(crate) mod lanes;
mod matrix;
mod multiply;
mod node_blocks;
mod paired;
mod precision;
mod product;
mod repeats;
#[cfg(test)]
mod tests;
pub(crate) mod vector;

pub(crate) use adjacency::{Adjacency, places};
pub(crate) use build::RowWriter;
pub(crate) use grouped_product::Sums;
pub use matrix::Matrix;
pub(crate) use node_blocks::{NodeBlocks, has_node_blocks};
pub(crate) use paired::Paired;
pub(crate) use precision::Precision;
pub(crate) use product::Accumulator;
pub(crate) use repeats::Repeats;
