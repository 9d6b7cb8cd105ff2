//! Mᵀ = (Eᵀ + Uᵀ)E⁻ᵀ(Eᵀ + Lᵀ), from the factors of M.

use super::super::layout::shifted;
use super::strip::{Packing, Run, Strip};
use crate::sparse::Precision;
use crate::sparse::lanes::Lanes;

/// Transposes a matrix along a line that has `depth` diagonals, stored by group. For the factors
/// l, q, g this gives those of Eᵀ.
fn transpose<T: Precision>(from: &[Lanes<T>], to: &mut [Lanes<T>], depth: usize) {
    for (place, entry) in to.iter_mut().enumerate() {
        let (k, diagonal) = (place / depth, place % depth);
        let distance = diagonal as isize - (depth / 2) as isize;
        *entry =
            shifted(from.len() / depth, k, distance, |k| from[k * depth + depth - 1 - diagonal]);
    }
}

impl<T: Precision> Run<T> {
    /// `onward` couples the line after the last to the last.
    fn transposed(&self, packing: Packing, onward: &[T]) -> Self {
        let (mut run, depth) =
            (Self::new(self.lines.clone(), self.direction, packing), 2 * packing.reach + 1);
        let ([before, after], count) = (&self.couplings, self.lines.len());
        for n in 0..count {
            transpose(
                packing.part(&self.factors, self.places[n], 3),
                packing.part_mut(&mut run.factors, n, 3),
                3,
            );
            let next = if n + 1 < count {
                packing.part(before, self.places[n + 1], depth)
            } else {
                packing.part(onward, 0, depth)
            };
            transpose(next, packing.part_mut(&mut run.couplings[1], n, depth), depth);
            if n > 0 {
                transpose(
                    packing.part(after, self.places[n - 1], depth),
                    packing.part_mut(&mut run.couplings[0], n, depth),
                    depth,
                );
            }
        }
        run
    }
}

impl<T: Precision> Strip<T> {
    pub(super) fn transposed(&self, packing: Packing) -> Self {
        let (Self { owned, sides, middle }, depth) = (self, 2 * packing.reach + 1);
        let mut new_middle = middle.transposed(packing, &middle.couplings[0]);
        for (side, coupling) in sides.iter().zip(&mut new_middle.couplings) {
            if let Some(&last) = side.places.last() {
                transpose(
                    packing.part(&side.couplings[1], last, depth),
                    packing.part_mut(coupling, 0, depth),
                    depth,
                );
            }
        }
        let sides = [0, 1].map(|side| sides[side].transposed(packing, &middle.couplings[side]));
        Self { owned: owned.clone(), sides, middle: new_middle }
    }
}
