//! VTK's grids, as XML and in the legacy format, whole or in pieces, and series (`.pvd`).
//!
//! The readers are our own: vtkio's panic on damaged files, allocate what a header claims, and
//! refuse the raw appended data that ParaView saves.

mod content;
mod decoder;
mod element;
mod extent;
mod join;
mod legacy;
mod mesh;
mod read;
mod scalar;
mod write;
mod xml;

pub(crate) use read::{Stored, latest, read, read_result, read_with_jumps};
pub(crate) use write::{Piece, write, write_index, write_piece, write_series};
