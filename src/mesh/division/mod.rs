//! Dividing a mesh among ranks.
//!
//! Each rank owns some cells, and has copies of those around them. So it assembles the equations of
//! its own nodes as one process would, and only values travel.

mod collect;
mod deal;
mod extract;
#[cfg(feature = "mpi")]
mod graph;
mod grid;
mod piece;
mod wire;
