//! Making matrices: from users' arrays, which are checked, and row by row in parallel.

use rayon::prelude::*;

use super::band::Band;
use super::{Matrix, Precision, vector};
use crate::error::{Error, Result};
use crate::memory;
use crate::parallel;

/// The most rows or entries of a matrix: indices have 32 bits, and `u32::MAX` stands for none.
const MAX_INDEX: usize = u32::MAX as usize - 1;

fn index<I: TryInto<usize> + Copy>(value: I) -> usize {
    value.try_into().unwrap_or(usize::MAX)
}

fn converted<I: Copy + Sync, T: Send>(items: &[I], rule: impl Fn(I) -> T + Sync) -> Vec<T> {
    let mut copy = memory::reserved(items.len());
    copy.par_extend(items.par_iter().with_min_len(vector::CHUNK).map(|&item| rule(item)));
    copy
}

/// Sorts a row by its columns. Equal ones keep their order.
fn sort_row(columns: &mut [u32], values: &mut [f64], entries: &mut Vec<(u32, f64)>) {
    const SHORT: usize = 8;
    let length = columns.len();
    if length <= SHORT {
        // An entry's place is the count of those before it, which takes no unpredictable branch.
        let key =
            |k: usize| if k < length { u64::from(columns[k]) << 8 | k as u64 } else { u64::MAX };
        let keys: [u64; SHORT] = std::array::from_fn(key);
        let old: [f64; SHORT] = std::array::from_fn(|k| values[k.min(length - 1)]);
        for (key, value) in keys.into_iter().zip(old).take(length) {
            let place = keys.iter().filter(|&&other| other < key).count();
            (columns[place], values[place]) = ((key >> 8) as u32, value);
        }
        return;
    }
    entries.clear();
    entries.extend(columns.iter().copied().zip(values.iter().copied()));
    entries.sort_by_key(|entry| entry.0);
    (0..length).for_each(|k| (columns[k], values[k]) = entries[k]);
}

fn check_size(rows: usize, entries: usize) -> Result<()> {
    if rows.max(entries) > MAX_INDEX {
        return Err(Error::input(format!(
            "the matrix has {rows} rows and {entries} entries; the limit for each is {MAX_INDEX}"
        )));
    }
    crate::limits::check_memory("the matrix", 12.0 * (rows + entries) as f64, "use a smaller one")
}

fn check_entry(size: usize, i: usize, j: usize, value: f64) -> Result<()> {
    let problem = match (i < size && j < size, value.is_finite()) {
        (false, _) => format!("lies outside the {size} × {size} matrix"),
        (true, false) => format!("is {value}"),
        (true, true) => return Ok(()),
    };
    Err(Error::input(format!("the entry in row {i}, column {j} (counted from 0) {problem}")))
}

impl Matrix {
    /// A square matrix from compressed-sparse-row arrays of any integer type, counted from 0.
    /// Rows may be unsorted; entries in the same place are added.
    pub fn from_csr<I: TryInto<usize> + Copy + Sync>(
        row_starts: impl AsRef<[I]>,
        columns: impl AsRef<[I]>,
        values: impl AsRef<[f64]>,
    ) -> Result<Self> {
        let (starts, columns, values) = (row_starts.as_ref(), columns.as_ref(), values.as_ref());
        let (size, count) = (starts.len().saturating_sub(1), columns.len());
        check_size(size, count)?;
        if values.len() != count {
            let values = values.len();
            return Err(Error::input(format!("there are {count} columns but {values} values")));
        }
        let ends = (starts.first().map(|&s| index(s)), starts.last().map(|&s| index(s)));
        if ends != (Some(0), Some(count)) || !starts.is_sorted_by_key(|&start| index(start)) {
            return Err(Error::input(format!(
                "the row starts must rise from 0 to the number of entries, {count}"
            )));
        }
        // An index beyond 32 bits stays outside the matrix.
        let narrow = |list| converted(list, |k| index(k).try_into().unwrap_or(u32::MAX));
        let mut matrix =
            Self::from_parts(size, narrow(starts), narrow(columns), converted(values, |a| a));
        if matrix.sort_and_check_rows() {
            return Ok(matrix);
        }
        for i in 0..size {
            matrix.span(i).try_for_each(|k| check_entry(size, i, index(columns[k]), values[k]))?;
        }
        Ok(Self::from_rows(size, size, Vec::new, |entries, i, writer| {
            entries.clear();
            entries.extend(matrix.entries(i));
            for same in entries.chunk_by(|a, b| a.0 == b.0) {
                writer.push(same[0].0, same.iter().map(|&(_, value)| value).sum());
            }
        }))
    }

    /// Sorts each row in place, keeping the order of entries in the same column. Says whether all
    /// are finite, inside the matrix and in places of their own.
    fn sort_and_check_rows(&mut self) -> bool {
        let width = self.column_count as u32;
        let are_tidy = parallel::map(self.bands(vector::CHUNK), |mut band| {
            let Band { columns, values, .. } = &band;
            let mut is_tidy = columns.iter().fold(true, |all, &j| all & (j < width))
                & values.iter().fold(true, |all, value| all & value.is_finite());
            let mut entries = Vec::new();
            for (_, columns, values) in band.rows() {
                if !columns.is_sorted_by(|a, b| a < b) {
                    sort_row(columns, values, &mut entries);
                    is_tidy &= columns.is_sorted_by(|a, b| a < b);
                }
            }
            is_tidy
        });
        !are_tidy.contains(&false)
    }

    /// A square matrix with `size` rows from (row, column, value) triplets, counted from 0 and in
    /// any order. Entries in the same place are added.
    pub fn from_triplets(
        size: usize,
        triplets: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let triplets: Vec<_> = triplets.into_iter().collect();
        check_size(size, triplets.len())?;
        let mut starts = vec![0u32; size + 2];
        for &(i, j, value) in &triplets {
            check_entry(size, i, j, value)?;
            starts[i + 2] += 1;
        }
        (2..size + 2).for_each(|i| starts[i] += starts[i - 1]);
        let (mut columns, mut values) = (vec![0; triplets.len()], vec![0.0; triplets.len()]);
        for (i, j, value) in triplets {
            let place = starts[i + 1] as usize;
            (columns[place], values[place]) = (j as u32, value);
            starts[i + 1] += 1;
        }
        Self::from_csr(&starts[..=size], columns, values)
    }

    /// A + diag(`extra`), with the whole diagonal stored.
    pub(crate) fn with_diagonal_added(&self, extra: &[f64]) -> Self {
        Self::from_rows(
            self.rows(),
            self.rows(),
            || (),
            |(), i, writer| {
                self.entries(i)
                    .filter(|&(j, _)| j < i)
                    .for_each(|(j, value)| writer.push(j, value));
                writer.push(i, self.get(i, i) + extra[i]);
                self.entries(i)
                    .filter(|&(j, _)| j > i)
                    .for_each(|(j, value)| writer.push(j, value));
            },
        )
    }
}

#[cfg(feature = "nalgebra-sparse")]
impl TryFrom<&nalgebra_sparse::CsrMatrix<f64>> for Matrix {
    type Error = Error;

    fn try_from(matrix: &nalgebra_sparse::CsrMatrix<f64>) -> Result<Self> {
        let (rows, columns) = (matrix.nrows(), matrix.ncols());
        if rows != columns {
            return Err(Error::input(format!("the matrix is {rows} × {columns}, not square")));
        }
        Self::from_csr(matrix.row_offsets(), matrix.col_indices(), matrix.values())
    }
}

#[cfg(feature = "nalgebra-sparse")]
impl From<&Matrix> for nalgebra_sparse::CsrMatrix<f64> {
    fn from(matrix: &Matrix) -> Self {
        let (starts, columns, values) = matrix.parts();
        let [starts, columns] =
            [starts, columns].map(|list| list.iter().map(|&k| k as usize).collect());
        Self::try_from_csr_data(
            matrix.rows(),
            matrix.column_count,
            starts,
            columns,
            values.to_vec(),
        )
        .expect("rows are sorted and within the matrix")
    }
}

/// Takes the entries of consecutive rows for [`Matrix::from_rows`].
pub(crate) struct RowWriter<T> {
    ends: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T> RowWriter<T> {
    #[inline(always)]
    pub(crate) fn push(&mut self, column: usize, value: T) {
        self.columns.push(column as u32);
        self.values.push(value);
    }
}

impl<T> Matrix<T> {
    /// A matrix whose row `i` has room for `length(i)` entries, for its [bands](Self::bands) to fill.
    pub(crate) fn with_room(
        rows: usize,
        column_count: usize,
        length: impl Fn(usize) -> usize,
    ) -> Self
    where
        T: Precision,
    {
        let (mut starts, mut total) = (memory::reserved(rows + 1), 0);
        starts.push(0);
        starts.extend((0..rows).map(|i| {
            total += length(i);
            total as u32
        }));
        assert!(total <= MAX_INDEX, "a matrix has more than {MAX_INDEX} entries");
        Self::from_parts(column_count, starts, memory::zeroed(total), memory::zeroed(total))
    }

    /// Builds a matrix in parallel. `write(scratch, i, writer)` pushes the entries of row `i`, with
    /// rising columns if the matrix is to be searched; each thread makes its `scratch` once.
    pub(crate) fn from_rows<Scratch>(
        rows: usize,
        column_count: usize,
        scratch: impl Fn() -> Scratch + Sync,
        write: impl Fn(&mut Scratch, usize, &mut RowWriter<T>) + Sync,
    ) -> Self
    where
        T: Precision,
    {
        /// Rows written before the size of the rest is guessed from them.
        const SAMPLE: usize = 1024;
        /// The fewest rows that are worth a thread; those of coarse levels are long.
        const LEAST: usize = 128;
        /// A dense first row must not ask for more than the system would promise.
        const MAX_GUESS: usize = 1 << 28;
        let count = rayon::current_num_threads().min(rows.div_ceil(LEAST)).max(1);
        let part = |k: usize| {
            let range = k * rows / count..(k + 1) * rows / count;
            let mut scratch = scratch();
            let mut ends = memory::reserved(if k == 0 { rows + 1 } else { range.len() });
            ends.extend((k == 0).then_some(0));
            let mut writer = RowWriter { ends, columns: Vec::new(), values: Vec::new() };
            for i in range.clone() {
                write(&mut scratch, i, &mut writer);
                writer.ends.push(writer.columns.len() as u32);
                if i + 1 == range.start + SAMPLE {
                    // The first part grows into the whole.
                    let guess =
                        2 * writer.columns.len() * if k == 0 { rows } else { range.len() } / SAMPLE;
                    let guess = guess.min(MAX_GUESS);
                    let (mut columns, mut values) =
                        (memory::reserved(guess), memory::reserved(guess));
                    columns.append(&mut writer.columns);
                    values.append(&mut writer.values);
                    (writer.columns, writer.values) = (columns, values);
                }
            }
            writer
        };
        Self::join(column_count, parallel::map(0..count, &part as &(dyn Fn(usize) -> _ + Sync)))
    }

    fn join(column_count: usize, mut parts: Vec<RowWriter<T>>) -> Self
    where
        T: Precision,
    {
        let total: usize = parts.iter().map(|part| part.columns.len()).sum();
        assert!(total <= MAX_INDEX, "a matrix has more than {MAX_INDEX} entries");
        let RowWriter { ends: mut starts, mut columns, mut values } = parts.remove(0);
        for part in parts {
            let offset = columns.len() as u32;
            starts.par_extend(part.ends.par_iter().map(|end| end + offset));
            columns.par_extend(&part.columns);
            values.par_extend(&part.values);
        }
        columns.shrink_to_fit();
        values.shrink_to_fit();
        Self::from_parts(column_count, starts, columns, values)
    }
}
