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
    /// The transpose, with sorted rows. For a `PACKET` above 1 it drops zeros, and pads each row to
    /// a multiple of that with zeros in its last column.
    ///
    /// Each thread owns a range of its rows, and skips the chunks of this matrix that have no
    /// column in that range.
    pub(crate) fn transposed<const PACKET: u32>(&self) -> Self
    where
        T: Precision,
    {
        let (starts, columns, values) = self.parts();
        let is_kept = |value: T| PACKET == 1 || value != T::ZERO;
        let reaches = super::vector::in_chunks(self.rows(), &|rows| {
            let span = starts[rows.start] as usize..starts[rows.end] as usize;
            let (low, high) =
                columns[span.clone()].iter().fold((u32::MAX, 0), |(a, b), &j| (a.min(j), b.max(j)));
            (rows, span, low as usize, high as usize)
        });
        let threads = rayon::current_num_threads().min(reaches.len()).max(1);
        let width = self.column_count().div_ceil(threads).max(1);
        let reaching = |k: usize| {
            reaches.iter().filter(move |reach| reach.2 < (k + 1) * width && reach.3 >= k * width)
        };

        let mut new_starts = memory::zeroed::<u32>(self.column_count() + 1);
        let count = |(k, counts): (usize, &mut [u32])| {
            for (_, span, ..) in reaching(k) {
                for (&j, &value) in columns[span.clone()].iter().zip(&values[span.clone()]) {
                    if let Some(count) = counts.get_mut((j as usize).wrapping_sub(k * width)) {
                        *count += u32::from(is_kept(value));
                    }
                }
            }
            counts.iter_mut().for_each(|count| *count = count.next_multiple_of(PACKET));
            counts.iter().sum::<u32>() as usize
        };
        let totals = parallel::map(new_starts[1..].chunks_mut(width).enumerate(), count);

        let mut new_columns = memory::zeroed(totals.iter().sum());
        let mut new_values = memory::zeroed(new_columns.len());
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
                for (j, value) in self.entries(i).filter(|&(_, value)| is_kept(value)) {
                    if let Some(place) = next.get_mut(j.wrapping_sub(k * width)) {
                        (columns[*place as usize], values[*place as usize]) = (i as u32, value);
                        *place += 1;
                    }
                }
            }
            for end in next {
                let padded = end.next_multiple_of(PACKET);
                (*end as usize..padded as usize).for_each(|k| columns[k] = columns[k - 1]);
                *end = padded + offset as u32;
            }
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
}

impl Matrix {
    /// The coarse matrix R·A·P of this matrix A. A row of R·A lives only while it is needed.
    pub(crate) fn galerkin<T: Precision>(
        &self,
        restriction: &Matrix<T>,
        prolongation: &Matrix<T>,
    ) -> Self {
        let width = prolongation.column_count();
        let scratch = || (Accumulator::new(self.column_count()), Accumulator::new(width));
        Self::from_rows(restriction.rows(), width, scratch, |(fine, coarse), i, writer| {
            for (k, weight) in restriction.entries(i) {
                fine.add_row(self.entries(k), weight.into());
            }
            fine.drain(
                #[inline(always)]
                |k, value| {
                    let weights = prolongation.entries(k).map(|(j, weight)| (j, weight.into()));
                    coarse.add_row(weights, value);
                },
            );
            coarse.write(writer);
        })
    }
}
