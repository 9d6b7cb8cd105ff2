//! Whether the cells of a draft meet as those of a mesh must.

use std::sync::{Mutex, PoisonError};

use super::{Draft, Element};
use crate::error::{Error, Result};
use crate::mesh::{Facet, Mesh};

/// The graver comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    Crowded,
    Folded,
}

impl Draft {
    /// Fails where more than two cells share a side, and warns where two lie on the same side of it.
    /// Says whether any do.
    pub(super) fn check_neighbours(&mut self, mesh: &Mesh, cells: &[Element]) -> Result<bool> {
        let first = Mutex::new(None);
        mesh.find_neighbours(Some(&|pair, count| {
            let fault = match count {
                2 if !faces_the_same_way(mesh, pair) => return,
                2 => (Fault::Folded, pair),
                _ => (Fault::Crowded, pair),
            };
            let mut first = first.lock().unwrap_or_else(PoisonError::into_inner);
            *first = Some(first.map_or(fault, |known| fault.min(known)));
        }));
        let Some((fault, pair)) = first.into_inner().unwrap_or_else(PoisonError::into_inner) else {
            return Ok(false);
        };
        let [a, b] = pair.map(|facet| cells[facet.cell as usize].number);
        let message = match fault {
            Fault::Crowded => format!("elements {a} and {b} share a side with a third one"),
            Fault::Folded => format!("elements {a} and {b} overlap: the mesh is folded"),
        };
        if fault == Fault::Crowded || self.is_strict {
            return Err(Error::input(message));
        }
        self.notes.push(message);
        Ok(true)
    }
}

/// Whether two sides on the same vertices have the same outward normal.
fn faces_the_same_way(mesh: &Mesh, [facet, other]: [Facet; 2]) -> bool {
    let [(mine, own), (theirs, their_own)] = [facet, other].map(|facet| {
        let (kind, corners) = mesh.cell(facet.cell as usize);
        (kind.sides()[facet.side as usize], corners)
    });
    let is_same = |k: usize, place: usize| own[mine[k]] == their_own[theirs[place]];
    match mine.len() {
        1 => facet.side == other.side,
        2 => is_same(0, 0),
        count => (1..count).fold(is_same(0, count - 1) & is_same(1, 0), |found, k| {
            found | is_same(0, k - 1) & is_same(1, k)
        }),
    }
}
