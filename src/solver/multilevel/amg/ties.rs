//! The step to the motions that stiff ties within a node leave free, as on a slanted support.
//!
//! Gauss-Seidel restores a tie at once, but cannot move a node along it. On the next level such
//! motions are unknowns of their own, and the modes break no tie.

use nalgebra::{DMatrix, DVector};

use super::aggregation::Coarsening;
use super::modes::Modes;
use super::packed::Packed;
use crate::parallel;
use crate::sparse::{Matrix, Precision};

/// A node's block, scaled to a unit diagonal, may hold a tie if it has an eigenvalue below this.
const NEARLY_SINGULAR: f64 = 0.1;
/// A direction is tied if the modes meet this share of the node's own stiffness in it.
const RESISTANCE: f64 = 0.5;

/// An orthonormal basis of a node's free motions, if it has a tie.
fn free_motions(matrix: &Matrix, modes: &Modes, node: usize) -> Option<DMatrix<f64>> {
    let (first, size) = (modes.unknowns(node).start, modes.unknowns(node).len());
    let root = DVector::from_fn(size, |i, _| matrix.get(first + i, first + i).sqrt());
    let scaled = |i, j| matrix.get(first + i, first + j) / (root[i] * root[j]);
    let block = DMatrix::from_fn(size, size, scaled);
    // Gershgorin's circles clear most nodes.
    let is_clear = block.row_iter().all(|row| 2.0 - row.abs().sum() >= NEARLY_SINGULAR);
    if is_clear || !block.sum().is_finite() {
        return None;
    }
    let eigen = block.symmetric_eigen();
    let value = |i: usize, mode: usize| modes.values[i * modes.count + mode];
    let force = |i, mode| matrix.entries(i).map(|(j, a)| a * value(j, mode)).sum::<f64>();
    let [motions, forces] = [
        DMatrix::from_fn(size, modes.count, |i, mode| value(first + i, mode) * root[i]),
        DMatrix::from_fn(size, modes.count, |i, mode| force(first + i, mode) / root[i]),
    ]
    .map(|by_unknown| eigen.eigenvectors.tr_mul(&by_unknown));
    let is_free = |&k: &usize| {
        let (motion, stiffness) = (motions.row(k), eigen.eigenvalues[k]);
        stiffness < NEARLY_SINGULAR
            || motion.dot(&forces.row(k)) < RESISTANCE * stiffness * motion.norm_squared()
    };
    let free = Vec::from_iter((0..size).filter(is_free));
    (eigen.eigenvalues.min() < NEARLY_SINGULAR && free.len() < size).then(|| {
        DMatrix::from_fn(size, free.len(), |i, k| eigen.eigenvectors[(i, free[k])] / root[i])
            .qr()
            .q()
    })
}

/// Moves the `modes` on to that level, if any node of the symmetric `matrix` has a tie.
pub(super) fn coarsen<T: Precision>(matrix: &Matrix, modes: &mut Modes) -> Option<Coarsening<T>> {
    let nodes = modes.node_starts.len() - 1;
    let tie = |node| Some((node, free_motions(matrix, modes, node)?));
    let ties = parallel::flat_map(nodes, 1024, |range| range.filter_map(tie).collect());
    if ties.is_empty() {
        return None;
    }
    let basis = |node: usize| Some(&ties[ties.binary_search_by_key(&node, |tie| tie.0).ok()?].1);
    let (mut node_starts, mut origins) = (vec![0], Vec::new());
    for node in 0..nodes {
        let count = basis(node).map_or(modes.unknowns(node).len(), |basis| basis.ncols());
        origins.extend((0..count).map(|k| (node, k)));
        node_starts.push(origins.len() as u32);
    }
    let restriction = Matrix::from_rows(
        origins.len(),
        matrix.rows(),
        || (),
        |(), row, writer| {
            let (node, k) = origins[row];
            match (basis(node), modes.unknowns(node)) {
                (Some(basis), own) => {
                    own.zip(&basis.column(k)).for_each(|(i, &v)| writer.push(i, v))
                }
                (None, own) => writer.push(own.start + k, 1.0),
            }
        },
    );
    let count = modes.count;
    let values = parallel::tabulate(origins.len() * count, |k| {
        restriction.entries(k / count).map(|(i, v)| v * modes.values[i * count + k % count]).sum()
    });
    *modes = Modes { node_starts, count, values };
    let prolongation = restriction.transpose();
    let coarse = matrix.galerkin(&restriction, &prolongation);
    Some(([prolongation, restriction].map(|transfer| Packed::new(&transfer)), coarse))
}
