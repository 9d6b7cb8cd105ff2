//! The product of a matrix and a vector.

use std::ops::Range;

use super::lanes::{turns, vectorised};
use super::matrix::{AHEAD, WINDOW};
use super::{Matrix, vector};
use crate::memory::prefetch;

/// The rows whose products are held at a time.
const BATCH: usize = 256;

impl<T> Matrix<T> {
    /// The rows in one task of a product. A power of two of tasks divides evenly among threads.
    pub(crate) fn task_rows(&self) -> usize {
        const ENTRIES: usize = 1 << 15;
        let tasks = self.entry_count().div_ceil(ENTRIES).next_power_of_two();
        self.rows().div_ceil(tasks).next_multiple_of(BATCH).clamp(BATCH, vector::CHUNK)
    }
}

impl Matrix {
    /// Row `i` times `x`.
    #[inline(always)]
    pub(crate) fn row_times(&self, i: usize, x: &[f64]) -> f64 {
        self.entries(i).fold(0.0, |sum, (j, value)| sum + value * x[j])
    }

    /// The products of `rows` that mostly have `LENGTH` entries, as those of a grid do.
    #[inline(always)]
    fn even_rows_times<const LENGTH: usize>(&self, rows: Range<usize>, x: &[f64], y: &mut [f64]) {
        let (columns, values) = (&self.columns[..], &self.values[..self.columns.len()]);
        for ((i, y), ends) in rows.clone().zip(y).zip(self.row_starts[rows.start..].windows(2)) {
            let span = ends[0] as usize..ends[1] as usize;
            *y = match (<&[u32; LENGTH]>::try_from(&columns[span.clone()]), &values[span]) {
                (Ok(columns), values) => {
                    prefetch(ends, AHEAD / 2);
                    prefetch(columns, 2 * AHEAD);
                    prefetch(values, 2 * AHEAD);
                    prefetch(x, columns[LENGTH - 1] as usize + AHEAD / 2);
                    (1..LENGTH).fold(values[0] * x[columns[0] as usize], |sum, k| {
                        sum + values[k] * x[columns[k] as usize]
                    })
                }
                _ => self.row_times(i, x),
            };
        }
    }

    /// Row `i` times `x` in whole windows, masking what belongs to later rows. Where the lengths of rows
    /// vary, that costs less than the processor's wrong guesses about where each ends.
    #[inline(always)]
    fn row_times_in_windows(&self, i: usize, x: &[f64]) -> f64 {
        const MASKS: [u64; 2 * WINDOW] = [!0, !0, !0, !0, !0, !0, !0, !0, 0, 0, 0, 0, 0, 0, 0, 0];
        let (Range { mut start, end }, mut sums) = (self.span(i), [0.0; 2]);
        let window = |start: usize| {
            prefetch(&self.columns, start + AHEAD);
            prefetch(&self.values, start + AHEAD);
            (&self.columns[start..start + WINDOW], &self.values[start..start + WINDOW])
        };
        while start + WINDOW < end {
            let (columns, values) = window(start);
            let term = |k: usize| values[k] * x[columns[k] as usize];
            for half in 0..2 {
                sums[half] += (term(half) + term(half + 2)) + (term(half + 4) + term(half + 6));
            }
            start += WINDOW;
        }
        let ((columns, values), masks) =
            (window(start), &MASKS[WINDOW - (end - start)..][..WINDOW]);
        for k in 0..WINDOW {
            sums[k % 2] +=
                f64::from_bits((values[k] * x[columns[k] as usize]).to_bits() & masks[k]);
        }
        sums[0] + sums[1]
    }

    /// Row `i` times `x`, if its columns come in runs of three, as on a grid of boxes. Each run is one
    /// vector, whose fourth lane is thrown away.
    #[inline(always)]
    fn row_times_in_threes(&self, i: usize, x: &[f64]) -> Option<f64> {
        let span = self.span(i);
        let (runs, []) = self.columns[span.clone()].as_chunks::<3>() else { return None };
        let (values, mut sums) = (self.values.get(span.start..=span.end)?, [0.0; 4]);
        for k in turns(runs.len()) {
            let [first, _, last] = runs[k];
            let x = x.get(first as usize..).filter(|_| last - first == 2)?.first_chunk::<4>()?;
            let values = values[3 * k..].first_chunk::<4>()?;
            prefetch(values, 2 * AHEAD);
            sums = std::array::from_fn(|lane| sums[lane] + values[lane] * x[lane]);
        }
        prefetch(runs.as_flattened(), 2 * AHEAD);
        prefetch(runs.as_flattened(), 2 * AHEAD + 16);
        Some(sums[0] + sums[1] + sums[2])
    }

    /// y ← Ax on these `rows`, by the kernel that suits their lengths.
    pub(super) fn rows_times(&self, rows: Range<usize>, x: &[f64], y: &mut [f64]) {
        let entries = (self.row_starts[rows.end] - self.row_starts[rows.start]) as usize;
        let usual = entries.div_ceil(rows.len().max(1));
        let even = rows.clone().take(32).filter(|&i| self.span(i).len() == usual).count() >= 28;
        let middle = rows.start.midpoint(rows.end);
        match usual {
            5 if even => self.even_rows_times::<5>(rows, x, y),
            7 if even => self.even_rows_times::<7>(rows, x, y),
            9 if even => self.even_rows_times::<9>(rows, x, y),
            _ if usual <= 3 || self.row_starts[rows.end] as usize + WINDOW > self.entry_count() => {
                rows.zip(y).for_each(|(i, y)| *y = self.row_times(i, x));
            }
            _ if usual > 2 * WINDOW && self.row_times_in_threes(middle, x).is_some() => vectorised(
                #[inline(always)]
                || {
                    for (i, y) in rows.zip(y) {
                        *y = self.row_times_in_threes(i, x).unwrap_or_else(|| self.row_times(i, x));
                    }
                },
            ),
            _ => rows.zip(y).for_each(|(i, y)| *y = self.row_times_in_windows(i, x)),
        }
    }

    /// yᵢ ← `rule`(i, yᵢ, (Ax)ᵢ), in parallel.
    pub(crate) fn multiply_with(
        &self,
        x: &[f64],
        y: &mut [f64],
        rule: impl Fn(usize, f64, f64) -> f64 + Sync,
    ) {
        assert!(x.len() == self.column_count && y.len() == self.rows(), "mismatched lengths");
        vector::in_pieces(self.task_rows(), [y], &|rows, [y]| {
            let mut products = [0.0; BATCH];
            for (first, y) in rows.step_by(BATCH).zip(y.chunks_mut(BATCH)) {
                (0..BATCH).step_by(WINDOW).for_each(|k| prefetch(y, k));
                self.rows_times(first..first + y.len(), x, &mut products);
                (first..)
                    .zip(y)
                    .zip(products)
                    .for_each(|((i, y), product)| *y = rule(i, *y, product));
            }
            []
        });
    }

    /// y ← Aᵀx, on the calling thread.
    pub(crate) fn multiply_transposed(&self, x: &[f64], y: &mut [f64]) {
        y.fill(0.0);
        for (i, &x) in x.iter().enumerate() {
            self.entries(i).for_each(|(j, value)| y[j] += value * x);
        }
    }

    /// r ← b − Ax.
    pub(crate) fn residual(&self, b: &[f64], x: &[f64], r: &mut [f64]) {
        self.multiply_with(x, r, |i, _, product| b[i] - product);
    }

    /// y ← Ax, in parallel.
    ///
    /// # Panics
    /// If the lengths of `x` and `y` are not the numbers of columns and rows.
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        self.multiply_with(x, y, |_, _, product| product);
    }
}
