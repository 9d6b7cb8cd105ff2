//! Cheap facts about a matrix, gathered in one pass.

use std::hint::select_unpredictable;

use crate::sparse::{Matrix, Repeats, vector};

/// A sum that is at most this share of the magnitudes of its terms is zero but for rounding.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Survey {
    /// The least and the greatest magnitude on the diagonal.
    pub(crate) diagonal: [f64; 2],
    /// The first row with an entry that is not finite.
    pub(crate) broken_row: Option<usize>,
    /// ‖A·1‖₁: how much the equations feel a constant.
    pub(super) loss: f64,
    /// Whether some row sums to zero and has no neighbour before it; the same for after it. Unless
    /// both hold, a chain of neighbours leads from every row to one whose sum is not zero.
    dead_ends: [bool; 2],
}

impl Survey {
    const EMPTY: Self =
        Self { diagonal: [f64::INFINITY, 0.0], broken_row: None, loss: 0.0, dead_ends: [false; 2] };

    pub(super) fn new(matrix: &Matrix, repeats: &Repeats) -> Self {
        let chunk = |rows: std::ops::Range<usize>| {
            let mut survey = Self::EMPTY;
            for (i, count) in repeats.distinct(rows).into_iter().map(|run| (run.start, run.len())) {
                let (mut sum, mut size, mut diagonal) = (0.0, 0.0, 0);
                for (j, value) in matrix.entries(i) {
                    (sum, size) = (sum + value, size + value.abs());
                    // In integers, for which the choice needs no branch.
                    diagonal = select_unpredictable(j == i, value.to_bits(), diagonal);
                }
                let diagonal = f64::from_bits(diagonal).abs();
                let [least, greatest] = &mut survey.diagonal;
                *least = if diagonal < *least { diagonal } else { *least };
                *greatest = if diagonal > *greatest { diagonal } else { *greatest };
                survey.loss += count as f64 * sum.abs();
                if !size.is_finite() {
                    survey.broken_row.get_or_insert(i);
                }
                if sum.abs() <= ROUNDING * size && !survey.may_float() {
                    let (columns, values) = matrix.row(i);
                    let mut linked = columns.iter().zip(values).filter(|(_, value)| **value != 0.0);
                    survey.dead_ends[0] |=
                        linked.clone().next().is_none_or(|(&j, _)| j as usize >= i);
                    survey.dead_ends[1] |= linked.next_back().is_none_or(|(&j, _)| j as usize <= i);
                }
            }
            survey
        };
        vector::in_chunks(matrix.rows(), &chunk).into_iter().fold(Self::EMPTY, |a, b| Self {
            diagonal: [a.diagonal[0].min(b.diagonal[0]), a.diagonal[1].max(b.diagonal[1])],
            broken_row: a.broken_row.or(b.broken_row),
            loss: a.loss + b.loss,
            dead_ends: [0, 1].map(|side| a.dead_ends[side] || b.dead_ends[side]),
        })
    }

    /// The greatest magnitude on the diagonal over the least; not finite if one is zero.
    pub(crate) fn contrast(&self) -> f64 {
        self.diagonal[1] / self.diagonal[0]
    }

    /// False if no connected part has only rows that sum to zero.
    pub(super) fn may_float(&self) -> bool {
        self.dead_ends == [true; 2]
    }
}
