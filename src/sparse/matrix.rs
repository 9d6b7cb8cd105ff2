//! The compressed-sparse-row matrix.

use std::ops::Range;

use super::vector;
use crate::memory::prefetch;

/// How many entries ahead of those in use are fetched.
pub(super) const AHEAD: usize = 256;
/// The entries that a product takes at a time.
pub(super) const WINDOW: usize = 8;

/// A sparse matrix in compressed-sparse-row form, with sorted rows and 32-bit indices.
///
/// Stored entries may be zero. Only `Matrix<f64>`, the default, can be built from outside.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix<T = f64> {
    pub(super) column_count: usize,
    pub(super) row_starts: Vec<u32>,
    pub(super) columns: Vec<u32>,
    pub(super) values: Vec<T>,
}

impl<T> Matrix<T> {
    /// Takes arrays that are known to be well formed.
    pub(crate) fn from_parts(
        column_count: usize,
        row_starts: Vec<u32>,
        columns: Vec<u32>,
        values: Vec<T>,
    ) -> Self {
        debug_assert_eq!(row_starts.last().map(|&end| end as usize), Some(columns.len()));
        debug_assert_eq!(columns.len(), values.len());
        Self { column_count, row_starts, columns, values }
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.row_starts.len() - 1
    }

    /// The number of columns.
    pub fn column_count(&self) -> usize {
        self.column_count
    }

    /// The number of stored entries.
    pub fn entry_count(&self) -> usize {
        self.columns.len()
    }

    /// The columns and values of row `i`.
    ///
    /// # Panics
    /// If there is no such row.
    #[inline(always)]
    pub fn row(&self, i: usize) -> (&[u32], &[T]) {
        let span = self.span(i);
        // Rows are mostly read in order, and processors fetch too little ahead by themselves.
        prefetch(&self.row_starts, i + AHEAD / 4);
        prefetch(&self.columns, span.start + AHEAD);
        prefetch(&self.values, span.start + AHEAD);
        prefetch(&self.values, span.start + AHEAD + WINDOW);
        self.lone_row(i)
    }

    /// A row that is not read as one of a sequence.
    #[inline(always)]
    pub(crate) fn lone_row(&self, i: usize) -> (&[u32], &[T]) {
        (&self.columns[self.span(i)], &self.values[self.span(i)])
    }

    /// Prepares for reading the rows `soon` and `later`, which are not the next in order.
    #[inline(always)]
    pub(crate) fn fetch_rows(&self, soon: usize, later: usize) {
        prefetch(&self.row_starts, later);
        let Range { start, end } = self.span(soon);
        prefetch(&self.columns, start);
        prefetch(&self.values, start);
        prefetch(&self.values, end);
    }

    /// The row starts, columns and values.
    pub fn parts(&self) -> (&[u32], &[u32], &[T]) {
        (&self.row_starts, &self.columns, &self.values)
    }

    pub(crate) fn parts_mut(&mut self) -> (&[u32], &[u32], &mut [T]) {
        (&self.row_starts, &self.columns, &mut self.values)
    }

    /// Where row `i` lies among the entries.
    #[inline(always)]
    pub(crate) fn span(&self, i: usize) -> Range<usize> {
        self.row_starts[i] as usize..self.row_starts[i + 1] as usize
    }

    /// Where the diagonal entry of row `i`, which must be stored, lies among the entries.
    pub(crate) fn diagonal_place(&self, i: usize) -> usize {
        self.span(i).start + self.lone_row(i).0.partition_point(|&j| (j as usize) < i)
    }

    /// The (column, value) pairs of row `i`.
    #[inline(always)]
    pub(crate) fn entries(&self, i: usize) -> impl Iterator<Item = (usize, T)> + Clone
    where
        T: Copy,
    {
        let (columns, values) = self.row(i);
        columns.iter().zip(values).map(|(&j, &value)| (j as usize, value))
    }

    /// The bytes that the arrays hold.
    pub(crate) fn memory(&self) -> usize {
        4 * self.row_starts.len() + (4 + size_of::<T>()) * self.columns.len()
    }
}

/// Where `column` is among the sorted `columns`.
#[inline(always)]
pub(super) fn place_among(columns: &[u32], column: usize) -> Option<usize> {
    /// Rows up to this length are quicker to scan than to bisect.
    const SHORT: usize = 16;
    match columns.len() <= SHORT {
        true => columns.iter().position(|&other| other as usize == column),
        false => columns.binary_search_by(|&other| (other as usize).cmp(&column)).ok(),
    }
}

impl Matrix {
    /// The entry in row `i` and column `j`; zero if none is stored.
    ///
    /// # Panics
    /// If there is no such row.
    #[inline]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        let (columns, values) = self.lone_row(i);
        place_among(columns, j).map_or(0.0, |k| values[k])
    }

    /// The transposed matrix.
    pub fn transpose(&self) -> Self {
        self.transposed::<1>()
    }

    /// Calls `take(j, aᵢⱼ, bᵢⱼ)` for each column that row `i` of this matrix or of `other` stores.
    #[inline(always)]
    pub(crate) fn pairs(&self, other: &Self, i: usize, mut take: impl FnMut(usize, f64, f64)) {
        let ((ours, a), (theirs, b)) = (self.row(i), other.row(i));
        if ours == theirs {
            return ours.iter().zip(a).zip(b).for_each(|((&j, &a), &b)| take(j as usize, a, b));
        }
        let (mut p, mut q) = (0, 0);
        while p < ours.len() || q < theirs.len() {
            let [left, right] =
                [ours.get(p), theirs.get(q)].map(|j| j.copied().unwrap_or(u32::MAX));
            let j = left.min(right);
            take(
                j as usize,
                if left == j { a[p] } else { 0.0 },
                if right == j { b[q] } else { 0.0 },
            );
            (p, q) = (p + usize::from(left == j), q + usize::from(right == j));
        }
    }

    pub(crate) fn diagonal(&self) -> Vec<f64> {
        let mut diagonal = crate::memory::zeroed(self.rows());
        vector::fused([&mut diagonal[..]], |rows, [part]| {
            rows.zip(part).for_each(|(i, entry)| *entry = self.get(i, i));
            []
        });
        diagonal
    }

    /// Whether row `i` is zero off the diagonal, as that of a fixed value is.
    pub(crate) fn is_decoupled(&self, i: usize) -> bool {
        self.entries(i).all(|(j, value)| j == i || value == 0.0)
    }

    /// Whether `value` in row `i` and column `j` equals its `mirror` up to the rounding of assembly.
    #[inline(always)]
    pub(super) fn mirrors(&self, i: usize, j: usize, value: f64, mirror: f64) -> bool {
        const ROUNDING: f64 = 1e-12;
        let scale = || self.get(i, i).abs().sqrt() * self.get(j, j).abs().sqrt();
        let difference = (value - mirror).abs();
        difference <= ROUNDING * value.abs() || difference <= ROUNDING * scale()
    }

    /// Checks the `upper` or the lower entries of `rows` against their mirrors. If all agree, returns
    /// the entries on the other side less the mirrors found.
    fn unseen_entries(&self, rows: Range<usize>, upper: bool) -> Option<isize> {
        /// Rows that reach this far are out of cache.
        const FAR: usize = 1 << 17;
        let scattered =
            rows.clone().take(16).any(|i| self.entries(i).any(|(j, _)| i.abs_diff(j) > FAR));
        let mut unseen = 0;
        for i in rows {
            if scattered {
                let coming =
                    self.columns[self.span(i).start..].windows(33).take(self.span(i).len());
                coming.for_each(|ahead| self.fetch_rows(ahead[16] as usize, ahead[32] as usize));
            }
            for (j, value) in self.entries(i).filter(|&(j, _)| j != i) {
                if (j > i) != upper {
                    unseen += 1;
                    continue;
                }
                let (columns, values) = self.lone_row(j);
                let place = place_among(columns, i);
                unseen -= isize::from(place.is_some());
                self.mirrors(i, j, value, place.map_or(0.0, |k| values[k])).then_some(())?;
            }
        }
        Some(unseen)
    }

    /// Whether A equals Aᵀ up to the rounding of assembly.
    pub(crate) fn is_symmetric(&self) -> bool {
        let unseen = |upper: bool| -> Option<isize> {
            vector::in_chunks(self.rows(), &|rows| self.unseen_entries(rows, upper))
                .into_iter()
                .sum()
        };
        self.rows() == self.column_count
            && unseen(true).is_some_and(|count| count == 0 || unseen(false).is_some())
    }
}
