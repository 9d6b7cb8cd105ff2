//! Changing the rows of a matrix in place, on several threads.

use super::Matrix;
use crate::parallel;

/// Consecutive rows of a matrix, which one thread changes in place.
pub(crate) struct Band<'a, T> {
    first: usize,
    starts: &'a [u32],
    pub(super) columns: &'a mut [u32],
    pub(super) values: &'a mut [T],
}

impl<T> Band<'_, T> {
    /// The number, columns and values of each row.
    #[inline(always)]
    pub(crate) fn rows(&mut self) -> impl Iterator<Item = (usize, &mut [u32], &mut [T])> {
        let (mut columns, mut values) = (&mut *self.columns, &mut *self.values);
        (self.first..).zip(self.starts.windows(2)).map(move |(i, ends)| {
            let length = (ends[1] - ends[0]) as usize;
            let columns = columns.split_off_mut(..length).unwrap_or_default();
            (i, columns, values.split_off_mut(..length).unwrap_or_default())
        })
    }
}

impl<T> Matrix<T> {
    /// The rows, so many at a time.
    pub(crate) fn bands(&mut self, height: usize) -> impl Iterator<Item = Band<'_, T>> {
        let (starts, mut columns, mut values) =
            (&self.row_starts, &mut self.columns[..], &mut self.values[..]);
        parallel::ranges(starts.len() - 1, height).map(move |rows| {
            let count = (starts[rows.end] - starts[rows.start]) as usize;
            Band {
                first: rows.start,
                starts: &starts[rows.start..=rows.end],
                columns: columns.split_off_mut(..count).unwrap_or_default(),
                values: values.split_off_mut(..count).unwrap_or_default(),
            }
        })
    }
}
