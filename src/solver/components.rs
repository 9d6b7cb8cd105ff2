//! Recognises the components of a vector field, as in elasticity, in a matrix without hints.

use super::ordering::{self, Order};
use super::structure::System;
use crate::sparse::{Matrix, vector};

#[derive(Clone, Copy)]
pub(super) struct Components {
    pub(super) count: usize,
    /// The unknowns of a node are consecutive, rather than those of a component.
    are_interleaved: bool,
    nodes: usize,
}

impl Components {
    /// Two or three components that act on each other, and in each of which most rows map a
    /// constant to about zero.
    pub(super) fn recognise(system: &System) -> Option<Self> {
        /// The share of a row's magnitudes that a small mass term may leave in a sum.
        const BALANCED: f64 = 1e-3;
        /// The least share of the other components. One anisotropic field would pass below it.
        const COUPLED: f64 = 0.05;
        const SAMPLES: usize = 200;
        let (matrix, size) = (&system.matrix, system.matrix.rows());
        let fit = |components: &Self| {
            let agrees = |&i: &usize| {
                let [mut sums, mut sizes] = [[0.0; 3]; 2];
                for (j, value) in matrix.entries(i) {
                    sums[components.of(j)] += value;
                    sizes[components.of(j)] += value.abs();
                }
                let all: f64 = sizes.iter().sum();
                sums.iter().all(|sum| sum.abs() <= BALANCED * all)
                    && all - sizes[components.of(i)] > COUPLED * all
                    && components.meet_at_a_node(matrix, i)
            };
            2 * vector::sample(size).take(SAMPLES).filter(agrees).count() > SAMPLES
        };
        let candidates = [(3, true), (2, true), (3, false), (2, false)]
            .map(|(count, are_interleaved)| Self { count, are_interleaved, nodes: size / count });
        let whole = candidates.into_iter().filter(|each| each.count * each.nodes == size);
        whole.filter(|_| system.structure.is_blank()).find(fit).filter(|_| system.is_symmetric())
    }

    pub(super) fn of(self, unknown: usize) -> usize {
        if self.are_interleaved { unknown % self.count } else { unknown / self.nodes }
    }

    /// Whether row `i` has its own component and another at one node, as it has not if consecutive
    /// components are cut in the wrong places.
    fn meet_at_a_node(self, matrix: &Matrix, i: usize) -> bool {
        let stride = if self.are_interleaved { 1 } else { self.nodes };
        let mut others = matrix.entries(i).filter(|&(j, _)| self.of(j) != self.of(i));
        others.any(|(j, _)| matrix.get(i, j + stride * self.of(i) - stride * self.of(j)) != 0.0)
    }

    /// An order that keeps the unknowns of each node together.
    pub(super) fn order(self, matrix: &Matrix) -> Option<Order> {
        if !self.are_interleaved {
            return ordering::order(matrix, self.count);
        }
        let count = self.count as u32;
        let firsts = ordering::order(matrix, 1)?.unknowns.into_iter().filter(|i| i % count == 0);
        Some(Order::new(firsts.flat_map(|first| first..first + count).collect()))
    }
}
