//! Whether the cells of a draft meet as those of a mesh must: two on a side, one before it and one
//! behind, or one alone on the exterior.

use super::{Draft, Element};
use crate::error::{Error, Result};
use crate::memory;
use crate::mesh::{CellKind, Facet, Mesh};
use crate::scramble::scrambled;

impl Draft {
    /// Fails where more than two cells share a side, and warns where two lie on the same side of it.
    /// Says whether any do.
    pub(super) fn check_neighbours(&mut self, mesh: &mut Mesh, cells: &[Element]) -> Result<bool> {
        if let Some(exterior) = sound_exterior(mesh) {
            mesh.exterior = exterior.into();
            return Ok(false);
        }
        let neighbours = mesh.neighbours();
        let pairs = || mesh.facets().filter_map(|facet| Some([facet, neighbours.across(facet)?]));
        let numbers = |pair: [Facet; 2]| pair.map(|facet| cells[facet.cell as usize].number);
        let is_crowded = |&[facet, other]: &[Facet; 2]| neighbours.across(other) != Some(facet);
        if let Some([a, b]) = pairs().find(is_crowded).map(numbers) {
            return Err(Error::input(format!(
                "elements {a} and {b} share a side with a third one"
            )));
        }
        let sense = |facet: Facet| is_forward(&mesh.corners(facet), facet.side.into());
        let Some([a, b]) = pairs().find(|&[a, b]| sense(a) == sense(b)).map(numbers) else {
            return Ok(false);
        };
        let message = format!("elements {a} and {b} overlap: the mesh is folded");
        if self.is_strict {
            return Err(Error::input(message));
        }
        self.notes.push(message);
        Ok(true)
    }
}

/// The exterior, unless some cells may not meet as they must. This takes half the time of
/// finding all neighbours.
///
/// Each side has a key, and adds it to its corners or, seen from behind, subtracts it. Sides in
/// pairs cancel, so only those are matched whose corners all keep a balance.
fn sound_exterior(mesh: &Mesh) -> Option<Vec<Facet>> {
    let mut ledger = Ledger {
        vertices: (1..).take(mesh.points.len()).map(|k| (scrambled(k) | 1, 0)).collect(),
        forward: memory::reserved(mesh.dimension * mesh.cell_count()),
    };
    for (kind, corners) in mesh.blocks() {
        match kind.side_kind().corner_count() {
            1 => ledger.enter::<1>(kind, corners),
            2 => ledger.enter::<2>(kind, corners),
            3 => ledger.enter::<3>(kind, corners),
            _ => ledger.enter::<4>(kind, corners),
        }
    }
    // Two pairs on the same vertices cancel too.
    ledger.forward.sort_unstable();
    if ledger.forward.windows(2).any(|keys| keys[0] == keys[1]) {
        return None;
    }

    let is_open = Vec::from_iter(ledger.vertices.iter().map(|&(_, balance)| balance != 0));
    let open = |corners: &[u32]| corners.iter().filter(|&&v| is_open[v as usize]).count();
    let near = (0..mesh.cell_count()).filter(|&cell| open(mesh.cell(cell).1) >= mesh.dimension);
    let sides = near.flat_map(|cell| mesh.sides_of(cell)).filter_map(|facet| {
        let corners = mesh.corners(facet);
        (open(&corners) == corners.len())
            .then(|| (corners.sorted(), is_forward(&corners, facet.side.into()), facet))
    });
    let (mut sides, mut exterior) = (Vec::from_iter(sides), Vec::new());
    sides.sort_unstable();
    for alike in sides.chunk_by(|a, b| a.0 == b.0) {
        match alike {
            [(.., facet)] => exterior.push(*facet),
            [(_, false, _), (_, true, _)] => {}
            _ => return None,
        }
    }
    exterior.sort_unstable();
    Some(exterior)
}

struct Ledger {
    /// An odd factor for the keys of its sides, and its balance.
    vertices: Vec<(u64, u64)>,
    /// The keys that were added.
    forward: Vec<u64>,
}

impl Ledger {
    /// Enters the sides, which have `N` corners, of `cells` of one kind.
    fn enter<const N: usize>(&mut self, kind: CellKind, cells: &[u32]) {
        for cell in cells.chunks_exact(kind.corner_count()) {
            let (mut keys, mut count) = ([0; 6], 0);
            for (side, locals) in kind.sides().iter().enumerate() {
                let corners: [u32; N] = std::array::from_fn(|k| cell[locals[k]]);
                let factors = corners.iter().map(|&corner| self.vertices[corner as usize].0);
                let (key, sense) = (factors.fold(1, u64::wrapping_mul), is_forward(&corners, side));
                let amount = key.wrapping_mul((2 * u64::from(sense)).wrapping_sub(1));
                for corner in corners {
                    let balance = &mut self.vertices[corner as usize].1;
                    *balance = balance.wrapping_add(amount);
                }
                keys[count] = key;
                count += usize::from(sense);
            }
            // Without a branch, which would be mispredicted half the time.
            let length = self.forward.len() + count;
            self.forward.extend_from_slice(&keys);
            self.forward.truncate(length);
        }
    }
}

/// Tells the two senses of a side apart, whichever of its corners comes first.
#[inline(always)]
fn is_forward(corners: &[u32], side: usize) -> bool {
    match *corners {
        [a, b] => a < b,
        [a, b, c] => (a < b) ^ (b < c) ^ (c < a),
        [a, b, c, d] => (a < c) ^ (b < d) ^ (a.min(c) < b.min(d)),
        _ => side == 0,
    }
}
