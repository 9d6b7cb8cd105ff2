//! Transfers for one field whose smooth errors are locally constant.

use std::hint::select_unpredictable;

use super::aggregation::{Coarsening, Links, NONE, Profile, is_worthwhile};
use super::packed::{PACKET, Packed, block_height};
use crate::parallel;
use crate::sparse::{Accumulator, Matrix, Precision};

/// The piecewise constant prolongation after one damped Jacobi step with the strong links of
/// `matrix`. The weak ones count as part of the diagonal, so constants are still reproduced. A row
/// keeps its largest weights, up to one packet, and gives the rest to its own aggregate. `omega`
/// gives the damping from the row and its strongest link.
fn smoothed<T: Precision>(
    matrix: &Matrix,
    aggregates: &[u32],
    count: usize,
    omega: &(dyn Fn(usize, f64) -> f64 + Sync),
) -> Packed<T> {
    /// A link below this share of the strongest in its row is weak.
    const WEAK: f64 = 0.1;
    /// Adding this leaves multiples of 2⁻²⁴, so that weights sum to exactly 1 in single precision too.
    const ROUNDER: f64 = (1 << 28) as f64;
    let length = |i: usize| if aggregates[i] == NONE { 0 } else { PACKET };
    let mut prolongation = Matrix::with_room(matrix.rows(), count, length);
    parallel::map(prolongation.bands(block_height(matrix)), |mut band| {
        // Nodes outside all aggregates count as aggregate number `count`.
        let (mut sums, mut others) = (Accumulator::new(count + 1), Vec::new());
        for (i, columns, weights) in band.rows().filter(|row| !row.1.is_empty()) {
            let own = aggregates[i] as usize;
            let Profile { sign, strongest, sum, .. } = Profile::new(matrix, i);
            let (omega, mut total) = (omega(i, strongest), (-sign * sum).max(0.0));
            let link = |(j, value): (usize, f64)| {
                let strong = sign * value > WEAK * strongest;
                let (j, weight) =
                    (select_unpredictable(strong, j, i), f64::from(strong) * sign * value);
                total += weight;
                (count.min(aggregates[j] as usize), weight)
            };
            sums.add_row(matrix.entries(i).map(link), 1.0);
            let factor = if total > 0.0 { omega / total } else { 0.0 };
            let mut kept = 1.0 - omega + factor * sums.get(own);
            others.clear();
            sums.drain(|aggregate, weight| {
                others.push((aggregate, factor * weight));
                others.truncate(others.len() - usize::from(aggregate == own || aggregate == count));
            });
            if others.len() >= PACKET {
                others.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
                kept += others.drain(PACKET - 1..).map(|(_, weight)| weight).sum::<f64>();
            }
            for (_, weight) in &mut others {
                let rounded = *weight + ROUNDER - ROUNDER;
                (*weight, kept) = (rounded, kept + (*weight - rounded));
            }
            others.extend([(own, kept), (own, 0.0), (own, 0.0), (own, 0.0)]);
            for k in 0..PACKET {
                (columns[k], weights[k]) = (others[k].0 as u32, T::of(others[k].1));
            }
        }
    });
    Packed(prolongation)
}

/// `transpose` is absent if the matrix is symmetric. Otherwise it smooths the restriction, which
/// leans the test functions upwind and keeps the coarse matrices of convection stable.
pub(super) fn coarsen<T: Precision>(
    matrix: &Matrix,
    transpose: Option<&Matrix>,
    threshold: f64,
    is_coarse: bool,
) -> Option<Coarsening<T>> {
    /// The damping of the Jacobi step for diffusion; convection needs more of it.
    const OMEGA: f64 = 0.8;
    const CAUTIOUS_OMEGA: f64 = 0.6;
    /// The best is 4/(3ρ), and ρ(D⁻¹A) falls as aggregation widens the rows. Found by trial.
    const COARSE_OMEGA: f64 = 0.95;
    let symmetric = transpose.map(|transpose| {
        Matrix::from_rows(
            matrix.rows(),
            matrix.rows(),
            || (),
            |(), i, writer| matrix.pairs(transpose, i, |j, a, b| writer.push(j, a + b)),
        )
    });
    let links = Links::new(symmetric.as_ref().unwrap_or(matrix), threshold);
    let (aggregates, count) = links.aggregates();
    if !is_worthwhile(count, matrix.rows()) {
        return None;
    }
    // The strongest link of A + Aᵀ is twice that of A for diffusion, and the same for convection.
    let omega = |i: usize, strongest: f64| {
        if transpose.is_none() {
            return if is_coarse { COARSE_OMEGA } else { OMEGA };
        }
        let diffusion = if strongest > 0.0 {
            (links.strongest(i) / strongest - 1.0).clamp(0.0, 1.0)
        } else {
            0.0
        };
        CAUTIOUS_OMEGA + diffusion * (OMEGA - CAUTIOUS_OMEGA)
    };
    let smooth = |matrix| smoothed(matrix, &aggregates, count, &omega);
    let prolongation = smooth(matrix);
    let restriction = transpose.map(smooth).as_ref().unwrap_or(&prolongation).transposed();
    drop((links, aggregates));
    drop(symmetric);
    let coarse = matrix.galerkin(&restriction.0, &prolongation.0);
    Some(([prolongation, restriction], coarse))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_floating_system_stays_floating_through_transfers_in_single_precision() {
        let (side, mut random) = (40, fastrand::Rng::with_seed(1));
        let links =
            (0..side * side).flat_map(|i| [1, side].map(|step| (i, (i + step) % (side * side))));
        let entries = links.flat_map(|(i, j)| {
            let weight = 1.0 + random.f64();
            [(i, i, weight), (j, j, weight), (i, j, -weight), (j, i, -weight)]
        });
        let matrix = Matrix::from_triplets(side * side, entries).unwrap();
        let (_, coarse) = coarsen::<f32>(&matrix, None, 0.33, false).unwrap();
        for i in 0..coarse.rows() {
            let sum: f64 = coarse.entries(i).map(|(_, value)| value).sum();
            assert!(sum.abs() < 1e-13 * coarse.get(i, i), "row {i} sums to {sum}");
        }
    }
}
