//! The first-order elements inside second-order ones, as a coarse level for PETSc.

use std::sync::Arc;

use super::layout::Layout;
use crate::ranks::Sharing;
use crate::solver::System;
use crate::sparse::Matrix;

pub(super) struct FirstOrder {
    /// The rows at vertices. The others have no number.
    pub layout: Layout,
    /// Every row from those.
    pub prolongation: Matrix,
    pub modes: Arc<Vec<Vec<f64>>>,
    /// The latest matrix of second order.
    pub fine: Arc<Matrix>,
}

impl FirstOrder {
    /// None if all fields are of first order.
    pub fn new(system: &System, fine: &Layout) -> Option<Self> {
        let (interpolation, sharing) = (system.structure.first_order.as_ref()?, &fine.sharing);
        let (size, ranks) = (interpolation.rows(), sharing.ranks());
        let is_vertex = |&row: &u32| interpolation.lone_row(row as usize).0 == [row];
        let owned = Vec::from_iter(fine.owned.iter().copied().filter(is_vertex));
        let layout = Layout {
            sharing: sharing.clone(),
            numbers: sharing.numbers(size, owned.iter().map(|&row| row as usize)),
            first: ranks.before(owned.len()),
            block: if ranks.all(owned.len() % fine.block == 0) { fine.block } else { 1 },
            owned,
        };

        // A fixed unknown neither gives nor takes. At a vertex it stays, so that blocks are whole.
        let mut is_fixed = Vec::from_iter((0..size).map(|i| system.matrix.is_decoupled(i).into()));
        sharing.halo.exchange::<u8>(&mut is_fixed);
        let prolongation = Matrix::from_rows(
            size,
            size,
            || (),
            |(), row, writer| {
                for (vertex, weight) in interpolation.entries(row) {
                    let passes = vertex == row || is_fixed[row] + is_fixed[vertex] == 0;
                    if passes && layout.numbers[vertex] != Sharing::NONE {
                        writer.push(vertex, weight);
                    }
                }
            },
        );
        let (modes, fine) = (system.structure.near_null_space.clone(), system.matrix.clone());
        Some(Self { layout, prolongation, modes, fine })
    }

    /// What this rank's rows of A add to PᵀAP, and the vertices of other ranks that get some of it.
    /// PETSc's own product would take nearly as long on two ranks as on one.
    pub fn share(&self) -> (Matrix, Vec<u32>) {
        let share = self.fine.galerkin(&self.prolongation.transpose(), &self.prolongation);
        let has_terms = |&row: &usize| share.entries(row).any(|entry| entry.1 != 0.0);
        let copied = self.layout.sharing.halo.copies().filter(has_terms).map(|row| row as u32);
        let copied = copied.collect();
        (share, copied)
    }
}
