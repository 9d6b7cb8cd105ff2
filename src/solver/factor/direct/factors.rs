//! The factors L·D·U of a run of consecutive fronts, and the substitutions with them.
//!
//! These follow the factorisation: going forward, each front takes its children's remainders from a
//! stack and leaves its own, and going backward it does the transpose of that. So subtrees share
//! nothing, and every sum has a fixed order.

use std::array::from_fn;

use super::front::Front;
use super::strips::{self, Quad, WIDTH, with_width};
use crate::sparse::lanes::{turns, vectorised};

/// What a solve needs to know of one front.
struct Step {
    pivots: usize,
    size: usize,
    /// The length of its children's remainders together.
    inputs: usize,
}

/// What belongs to the rows, or to the columns, front after front.
#[derive(Default)]
struct Side {
    /// L, or Uᵀ.
    strips: Vec<Quad>,
    /// The matrix row, or column, of each pivot.
    labels: Vec<u32>,
    /// The place in its front of each input.
    places: Vec<u32>,
}

#[derive(Default)]
pub(super) struct Factors {
    steps: Vec<Step>,
    /// The rows and the columns; only the first if they are alike.
    sides: Vec<Side>,
    /// D⁻¹.
    pub(super) inverse_pivots: Vec<f64>,
    /// The vector being solved for, at the pivots, and in the front at hand.
    solution: Vec<f64>,
    local: Vec<Quad>,
}

impl Factors {
    /// Empties it, and makes room for this many quads in each factor.
    pub(super) fn reset(&mut self, definite: bool, quads: usize) {
        self.sides.resize_with(if definite { 1 } else { 2 }, || Side {
            // A sixteenth more for delayed pivots.
            strips: crate::memory::reserved(quads + quads / 16),
            ..Side::default()
        });
        for Side { strips, labels, places } in &mut self.sides {
            strips.clear();
            labels.clear();
            places.clear();
        }
        self.steps.clear();
        self.inverse_pivots.clear();
    }

    /// Appends an eliminated front, whose children's remainders were added at `places`.
    pub(super) fn push(&mut self, front: &Front, places: &[u32]) {
        let (pivots, size, first) = (front.eliminated, front.size, self.inverse_pivots.len());
        self.steps.push(Step { pivots, size, inputs: places.len() });
        self.inverse_pivots.extend((0..pivots).map(|j| 1.0 / front.get(j, j)));
        self.solution.resize(first + pivots, 0.0);
        self.local.resize(self.local.len().max(size.div_ceil(WIDTH)), [0.0; WIDTH]);
        for ((side, labels), origins) in
            self.sides.iter_mut().zip(&front.labels).zip(&front.origins)
        {
            side.labels.extend(origins[..pivots].iter().map(|&origin| labels[origin as usize]));
            if origins.is_sorted() {
                side.places.extend(places);
            } else {
                let moved = crate::sparse::places(origins);
                side.places.extend(places.iter().map(|i| moved.get(*i as usize).unwrap_or(i)));
            }
        }
        let (sides, inverses) = (&mut self.sides, &self.inverse_pivots[first..]);
        vectorised(
            #[inline(always)]
            || {
                for j in (0..pivots).step_by(WIDTH) {
                    with_width!(pivots - j, store(sides, front, j, &inverses[j..]));
                }
            },
        );
    }

    /// Solves with L·D, or Uᵀ·D, for the right side `scales`·`b`.
    pub(super) fn forward(
        &mut self,
        transposed: bool,
        b: &[f64],
        scales: &[f64],
        stack: &mut Vec<f64>,
    ) {
        let side = &self.sides[usize::from(transposed) % self.sides.len()];
        for (x, &i) in self.solution.iter_mut().zip(&side.labels) {
            *x = scales[i as usize] * b[i as usize];
        }
        let (mut pivot, mut input, mut quad) = (0, 0, 0);
        vectorised(
            #[inline(always)]
            || {
                for &Step { pivots, size, inputs } in &self.steps {
                    let (local, length) =
                        (&mut self.local[..size.div_ceil(WIDTH)], strips::length(pivots, size));
                    let (x, solution) =
                        (local.as_flattened_mut(), &mut self.solution[pivot..][..pivots]);
                    x[..pivots].copy_from_slice(solution);
                    x[pivots..].fill(0.0);
                    for (value, &i) in
                        stack.drain(stack.len() - inputs..).zip(&side.places[input..])
                    {
                        x[i as usize] += value;
                    }
                    strips::forward(&side.strips[quad..][..length], pivots, local);
                    let (x, inverses) = (local.as_flattened(), &self.inverse_pivots[pivot..]);
                    for ((solution, x), inverse) in solution.iter_mut().zip(x).zip(inverses) {
                        *solution = x * inverse;
                    }
                    stack.extend_from_slice(&x[pivots..size]);
                    (pivot, input, quad) = (pivot + pivots, input + inputs, quad + length);
                }
            },
        );
    }

    /// Goes on to solve with U, or Lᵀ.
    pub(super) fn backward(&mut self, transposed: bool, stack: &mut Vec<f64>) {
        let side = &self.sides[usize::from(!transposed) % self.sides.len()];
        let (mut pivot, mut input, mut quad) =
            (side.labels.len(), side.places.len(), side.strips.len());
        vectorised(
            #[inline(always)]
            || {
                for &Step { pivots, size, inputs } in self.steps.iter().rev() {
                    let (local, length) =
                        (&mut self.local[..size.div_ceil(WIDTH)], strips::length(pivots, size));
                    (pivot, input, quad) = (pivot - pivots, input - inputs, quad - length);
                    local[local.len() - 1] = [0.0; WIDTH];
                    let (x, solution) =
                        (local.as_flattened_mut(), &mut self.solution[pivot..][..pivots]);
                    let rest = stack.len() - (size - pivots);
                    x[..pivots].copy_from_slice(solution);
                    x[pivots..size].copy_from_slice(&stack[rest..]);
                    stack.truncate(rest);
                    strips::backward(&side.strips[quad..][..length], pivots, local);
                    let x = local.as_flattened();
                    solution.copy_from_slice(&x[..pivots]);
                    stack.extend(side.places[input..][..inputs].iter().map(|&i| x[i as usize]));
                }
            },
        );
    }

    /// Puts its part of the solution, times `scales`, into `x`.
    pub(super) fn deliver(&self, transposed: bool, scales: &[f64], x: &mut [f64]) {
        let side = &self.sides[usize::from(!transposed) % self.sides.len()];
        for (value, &i) in self.solution.iter().zip(&side.labels) {
            x[i as usize] = scales[i as usize] * value;
        }
    }

    pub(super) fn memory(&self) -> usize {
        let side = |side: &Side| {
            size_of_val(&side.strips[..]) + 4 * (side.labels.len() + side.places.len())
        };
        self.sides.iter().map(side).sum::<usize>()
            + 16 * self.solution.len()
            + size_of_val(&self.steps[..])
    }
}

/// Appends the strips of the `W` pivots from `first` on.
#[inline(always)]
fn store<const W: usize>(sides: &mut [Side], front: &Front, first: usize, inverses: &[f64]) {
    let (count, inverses) = ((front.size - first).div_ceil(WIDTH), &inverses[..W]);
    let tiles = strips::append::<W>(&mut sides[0].strips, count);
    for j in 0..W {
        let column = &front.column(first + j)[first..].as_chunks().0[..count];
        for i in turns(count) {
            tiles[i][j] = column[i];
        }
    }
    if let Some(upper) = sides.get_mut(1) {
        let tiles = strips::append::<W>(&mut upper.strips, count);
        for i in turns(count) {
            let mut rows = [[0.0; W]; WIDTH];
            for k in 0..WIDTH {
                rows[k].copy_from_slice(&front.column(first + WIDTH * i + k)[first..first + W]);
            }
            for j in 0..W {
                tiles[i][j] = from_fn(|k| rows[k][j] * inverses[j]);
            }
        }
    }
}
