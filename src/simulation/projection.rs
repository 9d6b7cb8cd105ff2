//! A start for a linear solve: the combination of earlier solutions with the least residual.
//!
//! The right sides of a linear transient soon lie near the span of the last few, and so most of
//! the solver's work can be skipped (Fischer, Comput. Methods Appl. Mech. Eng. 163, 1998).

use std::collections::VecDeque;

use crate::assembly::Space;
use crate::memory;
use crate::solver::Operator;
use crate::sparse::vector;

/// The solutions that are kept. Each costs two vectors, and about ten passes over them a solve.
const WINDOW: usize = 10;
/// A new direction must be at least this long beside the part of it that is known, or rounding
/// would spoil the orthogonality.
const INDEPENDENT: f64 = 1e-3;

/// With the earlier solutions X, oldest first: X = Z·R, and Q = A·Z has orthonormal columns.
#[derive(Default)]
pub(super) struct Projection {
    /// The columns of Z and Q.
    basis: Vec<[Vec<f64>; 2]>,
    /// The columns of the triangle R.
    triangle: VecDeque<Vec<f64>>,
}

impl Projection {
    pub fn is_empty(&self) -> bool {
        self.basis.is_empty()
    }

    /// Qᵀv.
    fn shares(&self, space: &Space, vector: &[f64]) -> Vec<f64> {
        let chunks = vector::in_chunks(vector.len(), &|range| -> Vec<f64> {
            let part = |[_, q]: &[Vec<f64>; 2]| {
                vector::serial_dot(&q[range.clone()], &vector[range.clone()])
            };
            self.basis.iter().map(part).collect()
        });
        let whole = |k: usize| space.ranks.sum(chunks.iter().map(|parts| parts[k]).sum());
        (0..self.basis.len()).map(whole).collect()
    }

    /// Adds sign·Z·shares to `target`, or sign·Q·shares for the `side` 1.
    fn combine(&self, side: usize, sign: f64, shares: &[f64], target: &mut [f64]) {
        vector::fused([target], |range, [target]| {
            for (pair, share) in self.basis.iter().zip(shares) {
                vector::serial_update(target, &pair[side][range.clone()], |y, x| {
                    y + sign * share * x
                });
            }
            []
        });
    }

    /// The start for a right side, and its coordinates in Z.
    pub fn start(&self, space: &Space, right: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut start, mut shares) = (memory::zeroed(right.len()), Vec::new());
        if !self.is_empty() {
            shares = self.shares(space, right);
            self.combine(0, 1.0, &shares, &mut start);
        }
        (start, shares)
    }

    /// Takes in a solution, as the coordinates of its start and the `direction` that the solver
    /// added to that. Beyond the window, the oldest goes.
    pub fn learn(
        &mut self,
        space: &Space,
        matrix: &dyn Operator,
        mut column: Vec<f64>,
        mut direction: Vec<f64>,
    ) {
        // The image is the start's residual, and so all but orthogonal to Q already.
        let mut image = memory::zeroed(direction.len());
        matrix.apply(&direction, &mut image);
        let shares = self.shares(space, &image);
        self.combine(0, -1.0, &shares, &mut direction);
        self.combine(1, -1.0, &shares, &mut image);
        let (length, lost) = (space.dot(&image, &image).sqrt(), vector::norm(&shares));
        if length > INDEPENDENT * lost && length.recip().is_normal() {
            let mut pair = [direction, image];
            pair.iter_mut().for_each(|part| vector::scale(part, length.recip()));
            column.iter_mut().zip(shares).for_each(|(share, more)| *share += more);
            column.push(length);
            self.basis.push(pair);
            self.triangle.push_back(column);
        }
        if self.basis.len() > WINDOW {
            self.forget_oldest();
        }
    }

    /// Without its first column R is a Hessenberg matrix, and rotations make it a triangle again.
    fn forget_oldest(&mut self) {
        self.triangle.pop_front();
        for k in 0..self.triangle.len() {
            let (a, b) = (self.triangle[k][k], self.triangle[k][k + 1]);
            let (cos, sin) = (a / a.hypot(b), b / a.hypot(b));
            let turn = move |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for column in self.triangle.iter_mut().skip(k) {
                (column[k], column[k + 1]) = turn(column[k], column[k + 1]);
            }
            self.triangle[k].pop();
            let [[z, q], [next_z, next_q], ..] = &mut self.basis[k..] else { break };
            vector::fused(
                [z, next_z, q, next_q].map(Vec::as_mut_slice),
                |_, [z, next_z, q, next_q]| {
                    for (first, second) in [(z, next_z), (q, next_q)] {
                        first.iter_mut().zip(second).for_each(|(a, b)| (*a, *b) = turn(*a, *b));
                    }
                    []
                },
            );
        }
        self.basis.pop();
    }
}
