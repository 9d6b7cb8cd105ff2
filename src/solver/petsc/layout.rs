//! The order in which PETSc gets the unknowns.

use std::sync::Arc;

use crate::ranks::Sharing;
use crate::solver::System;

pub(super) struct Layout {
    pub sharing: Arc<Sharing>,
    /// For each row, its number among those of all ranks.
    pub numbers: Vec<u64>,
    /// This rank's own rows in the order of their numbers, which begin at `first`.
    pub owned: Vec<u32>,
    pub first: u64,
    /// So many fields share their nodes, and stand side by side at each; else 1.
    pub block: usize,
}

impl Layout {
    pub fn new(system: &System) -> Self {
        let (sharing, size) = (system.structure.sharing.clone(), system.matrix.rows());
        let (ranks, fields) = (sharing.ranks(), system.fields_per_node());
        let nodes = size / fields;
        let is_alike = (nodes..size).all(|row| sharing.owns(row) == sharing.owns(row - nodes));
        let block = if ranks.all(fields > 1 && is_alike) { fields } else { 1 };
        let order = (0..size).map(|k| k % block * (size / block) + k / block);
        let owned =
            Vec::from_iter(order.clone().filter(|&row| sharing.owns(row)).map(|row| row as u32));
        let (numbers, first) = (sharing.numbers(size, order), ranks.before(owned.len()));
        Self { sharing, numbers, owned, first, block }
    }
}
