//! Dealing out a mesh that the first rank holds.

use super::extract::Cutter;
use super::wire::{pack, unpack};
use crate::error::Result;
use crate::mesh::ownership::Ownership;
use crate::mesh::{Incidence, Mesh};
use crate::ranks::Ranks;

impl Mesh {
    /// Each rank's piece of the `whole`, which only the first has.
    pub(crate) fn deal(whole: Option<Self>, ranks: Ranks) -> Result<Self> {
        let owners = whole.as_ref().map(|mesh| partition(mesh, ranks.count())).transpose();
        let owners = ranks.agree(owners)?.unwrap_or_default();
        let cells = Incidence::new(ranks.count(), owners.len(), |cell| [owners[cell]]);
        let ownership = Ownership {
            ranks,
            numbers: (0..owners.len() as u64).collect(),
            owners,
            is_of_grid: whole.as_ref().is_some_and(Self::is_aligned),
            ..Ownership::default()
        };
        let mut cutter = whole.as_ref().map(Cutter::new);
        let mut piece_of = |rank: usize| {
            let cutter = cutter.as_mut()?;
            let cells = cutter.surround(cells.of(rank).to_vec());
            Some(cutter.cut(&cells, &ownership))
        };
        // One at a time, so that the first rank never holds them all.
        let mut received = Vec::new();
        for rank in 1..ranks.count() {
            let parcel = piece_of(rank).map(|piece| (rank, pack(&piece)));
            received.extend(ranks.send(Vec::from_iter(parcel)));
        }
        let piece = received.pop().map(|(_, bytes)| unpack(bytes, ranks)).or_else(|| piece_of(0));
        drop(whole);
        piece.expect("every rank gets a piece").finished()
    }
}

/// A rank for each cell, such that all get about as many, and few sides lie between ranks.
fn partition(mesh: &Mesh, ranks: usize) -> Result<Vec<u32>> {
    /// With fewer cells for each rank, there is nothing for METIS to balance.
    const FEW: usize = 8;
    let count = mesh.cell_count();
    match ranks > 1 && count >= FEW * ranks {
        #[cfg(feature = "mpi")]
        true => super::graph::partition(mesh, ranks),
        _ => Ok((0..count).map(|cell| (cell * ranks / count) as u32).collect()),
    }
}
