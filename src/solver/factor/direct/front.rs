//! A dense frontal matrix and its partial factorisation, with threshold pivoting.

use std::array::from_fn;
use std::ops::Range;

use nalgebra::{DMatrixView, DMatrixViewMut};

use super::dense::update_by_product;
use super::strips::{Quad, WIDTH, with_width};
use crate::memory;
use crate::parallel;
use crate::sparse::lanes::{turns, vectorised};

/// A pivot is at least this share of the largest entry in its column, which bounds their growth.
const THRESHOLD: f64 = 0.01;
/// From this share on, the diagonal is taken without looking for a better pivot.
const GOOD_DIAGONAL: f64 = 0.1;
/// Up to this many pivots, passes of four cost less than setting up a matrix product.
const FEW_PIVOTS: usize = 16;
/// The operations that are worth a task.
const TASK_FLOPS: usize = 4_000_000;
/// A task has at least this many columns, since each packs the pivot columns anew.
const TASK_COLUMNS: usize = 128;

/// Its first rows and columns are fully summed, and only they may be pivots. After elimination they
/// hold L and DU, and the rest is the Schur complement that the parent adds up.
#[derive(Default)]
pub(super) struct Front {
    pub(super) node: usize,
    pub(super) size: usize,
    pub(super) summed: usize,
    pub(super) eliminated: usize,
    /// Positive definite, as far as is known: only the lower triangle counts, and nothing moves.
    definite: bool,
    /// By columns, with zeros below and to the right, so that a quad may start anywhere.
    values: Vec<f64>,
    stride: usize,
    /// The matrix rows and the matrix columns, as they were assembled.
    pub(super) labels: [Vec<u32>; 2],
    /// Where each fully summed row and column was before pivoting.
    pub(super) origins: [Vec<u32>; 2],
    /// From which row of a child to which row here its quads go, and its single entries.
    moves: [Vec<[u32; 2]>; 2],
}

impl Front {
    /// Makes it a matrix of zeros that fits its labels.
    pub(super) fn reset(&mut self, node: usize, summed: usize, definite: bool) {
        let size = self.labels[0].len();
        (self.node, self.size, self.summed, self.definite) = (node, size, summed, definite);
        (self.eliminated, self.stride) = (0, (size + WIDTH - 1).next_multiple_of(WIDTH));
        let length = self.stride * size.next_multiple_of(WIDTH);
        if length > self.values.capacity() {
            self.values = memory::reserved(length + length / 4);
        }
        self.values.clear();
        self.values.resize(length, 0.0);
        for origins in &mut self.origins {
            origins.clear();
            origins.extend(0..summed as u32);
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, i: usize, j: usize) -> f64 {
        self.values[j * self.stride + i]
    }

    #[inline(always)]
    pub(super) fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.stride..(j + 1) * self.stride]
    }

    #[inline(always)]
    pub(super) fn add(&mut self, i: usize, j: usize, value: f64) {
        self.values[j * self.stride + i] += value;
    }

    /// Adds what `child` has not eliminated, at these `places` among the rows and columns.
    #[inline(always)]
    pub(super) fn add_remainder(&mut self, child: &Front, places: &[u32]) {
        let ([quads, singles], mut i) = (&mut self.moves, 0);
        quads.clear();
        singles.clear();
        while let Some(&place) = places.get(i) {
            let whole = places[i..].starts_with(&from_fn::<_, WIDTH, _>(|k| place + k as u32));
            if whole { &mut *quads } else { &mut *singles }.push([i as u32, place]);
            i += if whole { WIDTH } else { 1 };
        }
        let (mut quads, mut singles) = (&quads[..], &singles[..]);
        for (j, &place) in places.iter().enumerate() {
            let source = &child.values[(child.eliminated + j) * child.stride + child.eliminated..];
            let target = &mut self.values[place as usize * self.stride..][..self.stride];
            for &[from, to] in quads {
                let (source, target) = (
                    &source[from as usize..from as usize + WIDTH],
                    &mut target[to as usize..to as usize + WIDTH],
                );
                let sum: Quad = from_fn(|k| target[k] + source[k]);
                target.copy_from_slice(&sum);
            }
            for &[from, to] in singles {
                target[to as usize] += source[from as usize];
            }
            if self.definite {
                // Rows up to j lie above the diagonal from now on.
                let is_done = |list: &[[u32; 2]], rows| {
                    list.first().is_some_and(|first| first[0] as usize + rows == j + 1)
                };
                quads = &quads[usize::from(is_done(quads, WIDTH))..];
                singles = &singles[usize::from(is_done(singles, 1))..];
            }
        }
    }

    /// Eliminates the fully summed columns, but for those that have no stable pivot here. Fails if
    /// one can have none in any ancestor either.
    pub(super) fn eliminate(&mut self) -> bool {
        let mut candidates = self.summed;
        while self.eliminated < candidates {
            let first = self.eliminated;
            self.eliminate_until(candidates);
            self.update(first, candidates..self.summed);
            let (j, stride) = (self.eliminated, self.stride);
            if j < candidates {
                let hopeless = !self.column(j)[self.summed..].iter().any(|value| value.is_normal());
                if self.definite || hopeless {
                    return false;
                }
                candidates -= 1;
                self.origins[1].swap(j, candidates);
                (0..self.size)
                    .for_each(|i| self.values.swap(j * stride + i, candidates * stride + i));
            }
        }
        self.update(0, self.summed..self.size);
        true
    }

    /// Goes on up to column `end` or the first without a pivot, and updates the columns before `end`.
    fn eliminate_until(&mut self, end: usize) {
        let first = self.eliminated;
        if end - first <= WIDTH {
            return vectorised(
                #[inline(always)]
                || {
                    while self.eliminated < end && self.pivot() {
                        update_by_strip::<1>(self, self.eliminated - 1, self.eliminated..end);
                    }
                },
            );
        }
        let middle = first + ((end - first) / 2).next_multiple_of(WIDTH);
        self.eliminate_until(middle);
        self.update(first, middle..end);
        if self.eliminated == middle {
            self.eliminate_until(end);
        }
    }

    /// Turns the next column into one of L, if it has a pivot. The diagonal is preferred.
    #[inline(always)]
    fn pivot(&mut self) -> bool {
        let (j, stride) = (self.eliminated, self.stride);
        let below =
            j * stride + j + 1..j * stride + j + 1 + (self.size - j - 1).next_multiple_of(WIDTH);
        if !self.definite {
            let mut largest = [0.0; WIDTH];
            let quads = self.values[below.clone()].as_chunks::<WIDTH>().0;
            for quad in turns(quads.len()).map(|i| quads[i]) {
                largest =
                    from_fn(
                        |k| if quad[k].abs() > largest[k] { quad[k].abs() } else { largest[k] },
                    );
            }
            let largest = largest.into_iter().fold(0.0, f64::max);
            if self.get(j, j).abs() < GOOD_DIAGONAL * largest
                && !self.exchange_rows(THRESHOLD * largest)
            {
                return false;
            }
        }
        let pivot = self.get(j, j);
        if !pivot.is_normal() || (self.definite && pivot < 0.0) {
            return false;
        }
        let inverse = 1.0 / pivot;
        let quads = self.values[below].as_chunks_mut::<WIDTH>().0;
        for i in turns(quads.len()) {
            quads[i] = from_fn(|k| quads[i][k] * inverse);
        }
        self.eliminated += 1;
        true
    }

    /// Brings the next column's largest fully summed entry onto the diagonal, if it reaches `least`.
    fn exchange_rows(&mut self, least: f64) -> bool {
        let j = self.eliminated;
        let size = |i: usize| self.get(i, j).abs();
        let best = (j..self.summed).fold(j, |best, i| if size(i) > size(best) { i } else { best });
        let found = size(best) >= least;
        if found {
            self.origins[0].swap(j, best);
            self.values.chunks_exact_mut(self.stride).for_each(|column| column.swap(j, best));
        }
        found
    }

    /// Applies the pivots from `first` on to these columns.
    fn update(&mut self, first: usize, columns: Range<usize>) {
        let (last, size, stride, definite) =
            (self.eliminated, self.size, self.stride, self.definite);
        if last - first <= FEW_PIVOTS || columns.is_empty() {
            return vectorised(
                #[inline(always)]
                || {
                    for start in (first..last).step_by(WIDTH) {
                        with_width!(last - start, update_by_strip(self, start, columns.clone()));
                    }
                },
            );
        }
        let (left, right) =
            self.values[..columns.end * stride].split_at_mut(columns.start * stride);
        let left = DMatrixView::from_slice(left, stride, columns.start);
        let lower = left.view_range(first..size, first..last);
        let update = |(values, start): (&mut [f64], usize)| {
            let count = values.len() / stride;
            let mut block = DMatrixViewMut::from_slice(values, stride, count);
            update_by_product(
                lower,
                block.view_range_mut(first..size, ..),
                definite.then(|| start - first),
            );
        };
        let tasks = 2 * (last - first) * (size - last) * columns.len() / TASK_FLOPS;
        match tasks.min(columns.len() / TASK_COLUMNS) {
            0 | 1 => update((right, columns.start)),
            tasks => {
                let width = columns.len().div_ceil(tasks.next_multiple_of(2));
                parallel::map(right.chunks_mut(width * stride).zip(columns.step_by(width)), update);
            }
        }
    }
}

/// Applies the `W` pivots from `first` on to these columns.
#[inline(always)]
fn update_by_strip<const W: usize>(front: &mut Front, first: usize, columns: Range<usize>) {
    let Front { size, stride, definite, .. } = *front;
    let (left, right) = front.values.split_at_mut(columns.start * stride);
    let lower: [&[f64]; W] = from_fn(
        #[inline(always)]
        |j| &left[(first + j) * stride..][..stride],
    );
    let corner: [[f64; W]; W] = from_fn(|j| from_fn(|i| lower[j][first + i]));
    let rows = first + W..first + W + (size - first - W).next_multiple_of(WIDTH);
    let quads: [&[Quad]; W] = from_fn(|j| lower[j][rows.clone()].as_chunks().0);
    for (column, index) in right.chunks_exact_mut(stride).zip(columns) {
        let (mut upper, mut skipped): ([f64; W], _) = (from_fn(|j| column[first + j]), 0);
        if definite {
            (upper, skipped) =
                (from_fn(|j| corner[j][j] * lower[j][index]), (index - rows.start) / WIDTH);
        } else {
            for j in 0..W {
                for i in j + 1..W {
                    upper[i] -= corner[j][i] * upper[j];
                }
            }
            column[first..first + W].copy_from_slice(&upper);
        }
        let target = &mut column[rows.clone()].as_chunks_mut::<WIDTH>().0[skipped..];

        for i in turns(target.len()) {
            let mut sum = target[i];
            for j in 0..W {
                let quad = quads[j][skipped + i];
                sum = from_fn(|k| sum[k] - quad[k] * upper[j]);
            }
            target[i] = sum;
        }
    }
}
