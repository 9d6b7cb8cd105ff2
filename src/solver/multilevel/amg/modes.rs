//! Transfers for several fields, or for smooth errors that are not constant.

use super::aggregation::{Coarsening, Links, NONE, is_worthwhile};
use super::packed::Packed;
use crate::parallel;
use crate::sparse::{Accumulator, Matrix, Precision, vector};

/// The nodes of a level, each with consecutive unknowns, and the vectors that the coarser levels
/// must reproduce.
pub(super) struct Modes {
    /// The first unknown of each node, and the end.
    pub(super) node_starts: Vec<u32>,
    pub(super) count: usize,
    /// By unknown and vector.
    pub(super) values: Vec<f64>,
}

impl Modes {
    pub(super) fn unknowns(&self, node: usize) -> std::ops::Range<usize> {
        self.node_starts[node] as usize..self.node_starts[node + 1] as usize
    }

    /// The modes at these ascending unknowns alone.
    pub(super) fn at(&self, kept: &[usize]) -> Self {
        let before = |&start: &u32| kept.partition_point(|&i| i < start as usize) as u32;
        let mut node_starts: Vec<u32> = self.node_starts.iter().map(before).collect();
        node_starts.dedup();
        let values = kept.iter().flat_map(|i| &self.values[i * self.count..][..self.count]);
        Self { node_starts, count: self.count, values: values.copied().collect() }
    }

    /// The graph of the nodes: a link is the norm of a block, the diagonal is scaled to 1.
    fn node_graph(&self, matrix: &Matrix, diagonal: &[f64]) -> Matrix {
        let nodes = self.node_starts.len() - 1;
        let node_of: Vec<u32> =
            (0..nodes).flat_map(|node| self.unknowns(node).map(move |_| node as u32)).collect();
        Matrix::from_rows(
            nodes,
            nodes,
            || Accumulator::new(nodes),
            |squares, node, writer| {
                for i in self.unknowns(node) {
                    for (j, value) in matrix.entries(i) {
                        squares.add(
                            node_of[j] as usize,
                            ((value / diagonal[i]) * (value / diagonal[j])).abs(),
                        );
                    }
                }
                squares.sort();
                squares.drain(|other, square| {
                    writer.push(other, if other == node { square.sqrt() } else { -square.sqrt() })
                });
            },
        )
    }

    /// On each aggregate, an orthonormal basis of the modes: the prolongation before smoothing. The
    /// coordinates of the modes in those bases are the coarse modes.
    fn tentative(&self, aggregates: &[u32], count: usize) -> (Matrix, Self) {
        /// A mode that keeps less than this share of its length depends on the earlier ones.
        const DEPENDENT: f64 = 1e-9;
        let size = self.values.len() / self.count;
        let membership = Matrix::from_rows(
            aggregates.len(),
            count,
            || (),
            |(), node, writer| {
                if aggregates[node] != NONE {
                    writer.push(aggregates[node] as usize, 1.0);
                }
            },
        );
        let members = membership.transpose();
        let basis = |aggregate: usize| {
            let unknowns: Vec<_> =
                members.entries(aggregate).flat_map(|(node, _)| self.unknowns(node)).collect();
            let (mut basis, mut coordinates) = (Vec::new(), Vec::new());
            for mode in 0..self.count {
                let mut v: Vec<_> =
                    unknowns.iter().map(|i| self.values[i * self.count + mode]).collect();
                let length = vector::serial_dot(&v, &v).sqrt();
                // Twice, because far from the origin a rotation is nearly a translation.
                for (k, q) in
                    (0..2).flat_map(|_| basis.chunks(v.len()).enumerate()).collect::<Vec<_>>()
                {
                    let along = vector::serial_dot(q, &v);
                    v.iter_mut().zip(q).for_each(|(v, q)| *v -= along * q);
                    coordinates[k * self.count + mode] += along;
                }
                let rest = vector::serial_dot(&v, &v).sqrt();
                if rest > DEPENDENT * length {
                    basis.extend(v.iter().map(|v| v / rest));
                    coordinates.extend(
                        (0..self.count).map(|other| if other == mode { rest } else { 0.0 }),
                    );
                }
            }
            (unknowns, basis, coordinates)
        };
        let bases: Vec<(Vec<usize>, Vec<f64>, Vec<f64>)> =
            parallel::flat_map(count, 256, |range| range.map(basis).collect());
        let mut coarse = Self { node_starts: vec![0], count: self.count, values: Vec::new() };
        let mut origins = Vec::new();
        for (aggregate, (_, _, coordinates)) in bases.iter().enumerate() {
            coarse.values.extend(coordinates);
            origins.extend((0..coordinates.len() / self.count).map(|k| (aggregate, k)));
            coarse.node_starts.push(origins.len() as u32);
        }
        let transposed = Matrix::from_rows(
            origins.len(),
            size,
            || (),
            |(), row, writer| {
                let ((unknowns, basis, _), k) = (&bases[origins[row].0], origins[row].1);
                let entries = unknowns.iter().zip(&basis[k * unknowns.len()..]);
                entries
                    .filter(|(_, value)| **value != 0.0)
                    .for_each(|(&i, &value)| writer.push(i, value));
            },
        );
        (transposed.transpose(), coarse)
    }

    /// Moves on to the coarse level, if one is worth having.
    pub(super) fn coarsen<T: Precision>(
        &mut self,
        matrix: &Matrix,
        threshold: f64,
    ) -> Option<Coarsening<T>> {
        let diagonal = matrix.diagonal();
        let (aggregates, count) =
            Links::new(&self.node_graph(matrix, &diagonal), threshold).aggregates();
        let (tentative, coarse) = self.tentative(&aggregates, count);
        is_worthwhile(tentative.column_count(), matrix.rows()).then(|| *self = coarse)?;
        /// The damping of the Jacobi step, times the largest eigenvalue.
        const DAMPING: f64 = 1.4;
        let (omega, width) =
            (DAMPING / spectral_radius(matrix, &diagonal), tentative.column_count());
        let prolongation = Matrix::from_rows(
            matrix.rows(),
            width,
            || Accumulator::new(width),
            |sum, i, writer| {
                for (k, value) in matrix.entries(i).filter(|&(_, value)| value != 0.0) {
                    let factor = f64::from(k == i) - omega * value / diagonal[i];
                    sum.add_row(tentative.entries(k), factor);
                }
                sum.drain(|j, weight| writer.push(j, weight));
            },
        );
        drop(tentative);
        let restriction = prolongation.transpose();
        let coarse = matrix.grouped_galerkin(&restriction, &prolongation, &self.node_starts);
        Some(([prolongation, restriction].map(|transfer| Packed::new(&transfer)), coarse))
    }
}

/// An estimate of the largest eigenvalue of D⁻¹A, by the power method.
fn spectral_radius(matrix: &Matrix, diagonal: &[f64]) -> f64 {
    const STEPS: usize = 6;
    let noise = |i: usize| {
        f64::from(
            (i as u32)
                .wrapping_mul(i as u32 ^ 0x9e37_79b9)
                .rotate_left(15)
                .wrapping_mul(0x85eb_ca6b) as i32,
        )
    };
    let mut x: Vec<f64> =
        diagonal.iter().enumerate().map(|(i, d)| noise(i) / d.abs().sqrt()).collect();
    let mut y = vec![0.0; x.len()];
    for _ in 0..STEPS {
        matrix.multiply_with(&x, &mut y, |i, _, product| product / diagonal[i]);
        std::mem::swap(&mut x, &mut y);
    }
    let energy = |v: &[f64]| v.iter().zip(diagonal).map(|(v, d)| d.abs() * v * v).sum::<f64>();
    (energy(&x) / energy(&y)).sqrt()
}
