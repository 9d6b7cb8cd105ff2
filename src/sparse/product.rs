//! Transposes and products of sparse matrices, in parallel.

use super::{Matrix, Precision, RowWriter};
use crate::memory;
use crate::parallel;

/// Adds up the entries of one sparse row that arrive in any order.
pub(crate) struct Accumulator<T> {
    sums: Vec<T>,
    present: Vec<bool>,
    /// The first `count` are the columns present, in order of arrival.
    columns: Vec<u32>,
    count: usize,
}

impl<T: Precision> Accumulator<T> {
    pub(crate) fn new(column_count: usize) -> Self {
        let (sums, present) = (memory::zeroed(column_count), memory::zeroed(column_count));
        Self { sums, present, columns: vec![0; column_count + 1], count: 0 }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, column: usize, value: T) {
        self.add_row(std::iter::once((column, value)), T::ONE);
    }

    /// Adds `factor` times the entries, without a branch on whether a column is new.
    #[inline(always)]
    pub(crate) fn add_row(&mut self, entries: impl Iterator<Item = (usize, T)>, factor: T) {
        let (sums, columns, mut count) = (&mut self.sums[..], &mut self.columns[..], self.count);
        let present = &mut self.present[..sums.len()];
        for (column, value) in entries {
            sums[column] += factor * value;
            columns[count] = column as u32;
            count += usize::from(!std::mem::replace(&mut present[column], true));
        }
        self.count = count;
    }

    #[inline(always)]
    pub(crate) fn get(&self, column: usize) -> T {
        self.sums[column]
    }

    /// Puts the entries in order of their columns.
    #[inline]
    pub(crate) fn sort(&mut self) {
        self.columns[..self.count].sort_unstable();
    }

    /// Hands over the entries in order of arrival, and is empty afterwards.
    #[inline(always)]
    pub(crate) fn drain(&mut self, mut take: impl FnMut(usize, T)) {
        for &column in &self.columns[..std::mem::take(&mut self.count)] {
            memory::prefetch(&self.sums, column as usize + 32);
            self.present[column as usize] = false;
            take(column as usize, std::mem::take(&mut self.sums[column as usize]));
        }
    }

    /// Writes the entries as a sorted row, and is empty afterwards.
    pub(crate) fn write(&mut self, writer: &mut RowWriter<T>) {
        self.sort();
        self.drain(|column, value| writer.push(column, value));
    }
}

impl<T> Matrix<T> {
    /// The transpose, with sorted rows. Each thread owns a range of its rows, and skips the
    /// chunks of this matrix that have no column in that range.
    pub(crate) fn transposed(&self) -> Self
    where
        T: Precision,
    {
        let (starts, columns, _) = self.parts();
        let reaches = super::vector::in_chunks(self.rows(), &|rows| {
            let span = &columns[starts[rows.start] as usize..starts[rows.end] as usize];
            let (low, high) = span.iter().fold((u32::MAX, 0), |(a, b), &j| (a.min(j), b.max(j)));
            (rows, span, low as usize, high as usize)
        });
        let threads = rayon::current_num_threads().min(reaches.len()).max(1);
        let width = self.column_count().div_ceil(threads).max(1);
        let reaching = |k: usize| {
            reaches.iter().filter(move |reach| reach.2 < (k + 1) * width && reach.3 >= k * width)
        };

        let mut new_starts = memory::zeroed::<u32>(self.column_count() + 1);
        let count = |(k, counts): (usize, &mut [u32])| {
            for &j in reaching(k).flat_map(|reach| reach.1) {
                if let Some(count) = counts.get_mut((j as usize).wrapping_sub(k * width)) {
                    *count += 1;
                }
            }
            counts.iter().sum::<u32>() as usize
        };
        let totals = parallel::map(new_starts[1..].chunks_mut(width).enumerate(), count);

        let mut new_columns = memory::zeroed(columns.len());
        let mut new_values = memory::zeroed(columns.len());
        let (mut rest, mut offset) = ((&mut new_columns[..], &mut new_values[..]), 0);
        let cut = |&total: &usize| {
            offset += total;
            (offset - total, rest.0.split_off_mut(..total).zip(rest.1.split_off_mut(..total)))
        };
        let parts: Vec<_> = totals.iter().map(cut).collect();
        let tasks = new_starts[1..].chunks_mut(width).zip(parts).enumerate();
        parallel::map(tasks, |(k, (next, (offset, part)))| {
            let (columns, values) = part.unwrap_or_default();
            next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
            for i in reaching(k).flat_map(|reach| reach.0.clone()) {
                for (j, value) in self.entries(i) {
                    if let Some(place) = next.get_mut(j.wrapping_sub(k * width)) {
                        (columns[*place as usize], values[*place as usize]) = (i as u32, value);
                        *place += 1;
                    }
                }
            }
            next.iter_mut().for_each(|end| *end += offset as u32);
        });
        Self::from_parts(self.rows(), new_starts, new_columns, new_values)
    }

    /// This matrix times `right`.
    pub(crate) fn product(&self, right: &Self) -> Self
    where
        T: Precision,
    {
        let width = right.column_count();
        let row = |sum: &mut Accumulator<T>, i: usize, writer: &mut RowWriter<T>| {
            for (k, left) in self.entries(i) {
                sum.add_row(right.entries(k), left);
            }
            sum.write(writer);
        };
        Self::from_rows(self.rows(), width, || Accumulator::new(width), row)
    }

    /// The coarse matrix R·A·P of this matrix A. A row of R·A lives only while it is needed.
    pub(crate) fn galerkin(&self, restriction: &Self, prolongation: &Self) -> Self
    where
        T: Precision,
    {
        let width = prolongation.column_count();
        let scratch = || (Accumulator::new(self.column_count()), Accumulator::new(width));
        Self::from_rows(restriction.rows(), width, scratch, |(fine, coarse), i, writer| {
            for (k, weight) in restriction.entries(i) {
                fine.add_row(self.entries(k), weight);
            }
            fine.drain(
                #[inline(always)]
                |k, value| coarse.add_row(prolongation.entries(k), value),
            );
            coarse.write(writer);
        })
    }
}
