//! Transfers for one field whose smooth errors are locally constant.

use std::hint::select_unpredictable;

use super::aggregation::{Links, NONE, Profile, Transfers};
use super::packed::PACKET;
use crate::sparse::{Accumulator, Matrix};

/// The piecewise constant prolongation after one damped Jacobi step with the strong links of
/// `matrix`. The weak ones count as part of the diagonal, so constants are still reproduced. A row
/// keeps its largest weights, up to one packet, and gives the rest to its own aggregate. `omega`
/// gives the damping from the row and its strongest link.
fn smoothed(
    matrix: &Matrix,
    aggregates: &[u32],
    count: usize,
    omega: &(dyn Fn(usize, f64) -> f64 + Sync),
) -> Matrix {
    /// A link below this share of the strongest in its row is weak.
    const WEAK: f64 = 0.1;
    // Nodes outside all aggregates count as aggregate number `count`.
    let scratch = || (Accumulator::new(count + 1), Vec::new());
    Matrix::from_rows(matrix.rows(), count, scratch, |(sums, others), i, writer| {
        let own = aggregates[i] as usize;
        if aggregates[i] == NONE {
            return;
        }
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
        others.iter().for_each(|&(aggregate, weight)| writer.push(aggregate, weight));
        writer.push(own, kept);
    })
}

/// `transpose` is absent if the matrix is symmetric. Otherwise it smooths the restriction, which
/// leans the test functions upwind and keeps the coarse matrices of convection stable.
pub(super) fn transfers(
    matrix: &Matrix,
    transpose: Option<&Matrix>,
    threshold: f64,
    is_coarse: bool,
) -> Transfers {
    /// The damping of the Jacobi step for diffusion; convection needs more of it.
    const OMEGA: f64 = 0.8;
    const CAUTIOUS_OMEGA: f64 = 0.6;
    /// The best is 4/(3ρ), and ρ(D⁻¹A) is only about 1.4 once aggregation has widened the rows.
    const COARSE_OMEGA: f64 = 0.95;
    let Some(transpose) = transpose else {
        let omega = if is_coarse { COARSE_OMEGA } else { OMEGA };
        let (aggregates, count) = Links::new(matrix, threshold).aggregates();
        return Transfers {
            prolongation: smoothed(matrix, &aggregates, count, &|_, _| omega),
            test: None,
        };
    };
    let symmetric = Matrix::from_rows(
        matrix.rows(),
        matrix.rows(),
        || (),
        |(), i, writer| {
            matrix.pairs(transpose, i, |j, a, b| writer.push(j, a + b));
        },
    );
    let links = Links::new(&symmetric, threshold);
    let (aggregates, count) = links.aggregates();
    // The strongest link of A + Aᵀ is twice that of A for diffusion, and the same for convection.
    let omega = |i: usize, strongest: f64| {
        let diffusion = if strongest > 0.0 {
            (links.strongest(i) / strongest - 1.0).clamp(0.0, 1.0)
        } else {
            0.0
        };
        CAUTIOUS_OMEGA + diffusion * (OMEGA - CAUTIOUS_OMEGA)
    };
    let [prolongation, test] =
        [matrix, transpose].map(|matrix| smoothed(matrix, &aggregates, count, &omega));
    Transfers { prolongation, test: Some(test) }
}
