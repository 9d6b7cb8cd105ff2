//! Rows that repeat the one before, one column further on, as they do on a uniform grid wherever
//! the coefficients are constant. A product then reads each run's row once, and not the matrix.

use std::ops::Range;

use super::lanes::{LANES, Lanes, turns, vectorised};
use super::{Matrix, vector};
use crate::memory::prefetch;

/// The runs of one chunk of rows.
#[derive(Default)]
struct Runs {
    /// The rows of each run, and where its first row lies in `entries`.
    spans: Vec<(Range<usize>, Range<usize>)>,
    entries: Vec<(usize, f64)>,
}

impl Runs {
    /// Gives up as soon as the runs prove too short to pay.
    #[inline(always)]
    fn find(matrix: &Matrix, rows: Range<usize>) -> Option<Self> {
        const MEAN_LENGTH: usize = 8;
        let (mut runs, mut first) = (Self::default(), rows.start);
        while first < rows.end {
            if runs.spans.len() > 32 + (first - rows.start) / MEAN_LENGTH {
                return None;
            }
            let (end, start) = (Self::end(matrix, first..rows.end), runs.entries.len());
            runs.entries.extend(matrix.entries(first));
            runs.spans.push((first..end, start..runs.entries.len()));
            first = end;
        }
        Some(runs)
    }

    /// Whether all `rows` repeat the one before, which has this `length`. The arrays are compared
    /// with themselves one row on.
    #[inline(always)]
    fn repeat(matrix: &Matrix, rows: Range<usize>, length: usize) -> bool {
        let (starts, columns, values) = matrix.parts();
        let starts = &starts[rows.start..=rows.end];
        let span = starts[0] as usize..starts[rows.len()] as usize;
        let before = span.start - length..span.end - length;
        span.clone().step_by(8).for_each(|k| prefetch(values, k + 512));
        span.clone().step_by(16).for_each(|k| prefetch(columns, k + 512));
        let lengths = starts[1..].iter().zip(starts);
        let columns = columns[span.clone()].iter().zip(&columns[before.clone()]);
        let values = values[span].iter().zip(&values[before]);
        lengths.fold(true, |all, (end, start)| all & (end - start == length as u32))
            & columns.fold(true, |all, (&j, &k)| all & (j == k + 1))
            & values.fold(true, |all, (a, b)| all & (a == b))
    }

    /// The first of `rows` that does not repeat the one before. Each stretch that is tried is twice as
    /// long as the last, while they agree.
    #[inline(always)]
    fn end(matrix: &Matrix, rows: Range<usize>) -> usize {
        const LONGEST: usize = 32;
        let length = matrix.span(rows.start).len();
        let (mut end, mut stride, mut longest) = (rows.start + 1, 1, LONGEST);
        while stride > 0 && end < rows.end {
            let next = rows.end.min(end + stride);
            match Self::repeat(matrix, end..next, length) {
                true => (end, stride) = (next, longest.min(2 * stride)),
                false => (stride, longest) = (stride / 2, stride / 2),
            }
        }
        end
    }

    #[inline(always)]
    fn multiply(&self, x: &[f64], mut rest: &mut [f64]) {
        for (rows, span) in &self.spans {
            let (row, y) =
                (&self.entries[span.clone()], rest.split_off_mut(..rows.len()).unwrap_or_default());
            let Some(last) = y.len().checked_sub(LANES) else {
                for (step, y) in y.iter_mut().enumerate() {
                    *y = row.iter().fold(0.0, |sum, (j, value)| sum + value * x[j + step]);
                }
                continue;
            };
            // The last group overlaps the one before.
            for step in turns(y.len().div_ceil(LANES)).map(|group| last.min(group * LANES)) {
                let (mut sum, mut leading) = (Lanes::ZERO, 0);
                for e in turns(row.len()) {
                    leading = row[e].0 + step;
                    sum += Lanes::splat(row[e].1) * Lanes::read(x, leading);
                }
                for ahead in [256, 264] {
                    prefetch(x, leading + ahead);
                    prefetch(y, step + ahead);
                }
                y[step..step + LANES].copy_from_slice(&sum.0);
            }
        }
    }
}

/// For each chunk of a matrix's rows, its runs if they are long.
pub(crate) struct Repeats(Vec<Option<Runs>>);

impl Repeats {
    pub(crate) fn new(matrix: &Matrix) -> Self {
        Self(vector::in_chunks(matrix.rows(), &|rows| {
            vectorised(
                #[inline(always)]
                || Runs::find(matrix, rows),
            )
        }))
    }

    /// Whether every chunk has long runs.
    pub(crate) fn is_complete(&self) -> bool {
        self.0.iter().all(Option::is_some)
    }

    /// The rows of a chunk, in runs that are known to repeat their first.
    pub(crate) fn distinct(&self, rows: Range<usize>) -> Vec<Range<usize>> {
        match &self.0[rows.start / vector::CHUNK] {
            Some(runs) => runs.spans.iter().map(|(run, _)| run.clone()).collect(),
            None => rows.map(|i| i..i + 1).collect(),
        }
    }

    /// Whether the square `matrix` that this was made from is symmetric. The first pair of entries
    /// to differ has one in a row that starts a run: an entry of that row, or one that the row before
    /// would have continued.
    pub(crate) fn is_symmetric(&self, matrix: &Matrix) -> bool {
        if !self.is_complete() {
            return matrix.is_symmetric();
        }
        let agrees = |Range { start: i, .. }: Range<usize>| {
            let continued = matrix.lone_row(i.saturating_sub(1)).0.iter().map(|&j| j as usize + 1);
            let columns = matrix.lone_row(i).0.iter().map(|&j| j as usize).chain(continued);
            columns
                .filter(|&j| j < matrix.rows())
                .all(|j| matrix.mirrors(i, j, matrix.get(i, j), matrix.get(j, i)))
        };
        !vector::in_chunks(matrix.rows(), &|rows| self.distinct(rows).into_iter().all(agrees))
            .contains(&false)
    }

    /// y ← Ax, for the `matrix` that this was made from.
    pub(crate) fn multiply(&self, matrix: &Matrix, x: &[f64], y: &mut [f64]) {
        let has_runs = self.0.iter().any(Option::is_some);
        let piece = if has_runs { vector::CHUNK } else { matrix.task_rows() };
        vector::in_pieces(piece, [y], &|rows, [y]| {
            match self.0.get(rows.start / vector::CHUNK) {
                Some(Some(runs)) => vectorised(
                    #[inline(always)]
                    || runs.multiply(x, y),
                ),
                _ => matrix.rows_times(rows, x, y),
            }
            []
        });
    }
}
