//! The first-order elements inside second-order ones, as a coarse level for PETSc.

use super::layout::Layout;
use crate::ranks::Sharing;
use crate::solver::System;
use crate::sparse::Matrix;

pub(super) struct FirstOrder {
    /// The rows at vertices. The others have no number.
    pub layout: Layout,
    /// Each of the rank's own rows from those.
    pub prolongation: Matrix,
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
        Some(Self { layout, prolongation })
    }
}
