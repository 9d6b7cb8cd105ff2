//! What one rank's piece of a mesh knows of the whole.

use crate::ranks::{Halo, Ranks};

/// A piece has the rank's own cells, and round them copies of other ranks' cells. All are in the
/// order that they have in the whole mesh.
#[derive(Clone, Default)]
pub(super) struct Ownership {
    pub ranks: Ranks,
    /// By cell: its rank, and its number in the whole mesh.
    pub owners: Vec<u32>,
    pub numbers: Vec<u64>,
    /// Whether the whole is a grid.
    pub is_of_grid: bool,
    /// Of the cells; there once the piece is finished.
    pub halo: Halo,
}
