//! Gauss-Seidel within blocks of rows, one for each thread, and Jacobi between them.
//!
//! Only the pattern below the diagonal is stored. Entry (i, j) is read as part of row i, and its
//! mirror (j, i) is scattered as part of column i, so one pass over half the matrix does a forward
//! sweep and finds its residual. A symmetric matrix has one set of values, another has two.

use super::level::Smoother;
use super::packed::{Rows, block_height, fetch};
use crate::error::{Error, Result};
use crate::memory;
use crate::parallel;
use crate::sparse::{Matrix, Precision, vector};

/// An entry that links a row of a block to any column, with its mirror.
struct Border<T, const SETS: usize> {
    row: u32,
    column: u32,
    values: [T; SETS],
}

struct Part<T, const SETS: usize> {
    /// Columns count from the first row of the block; padding lies on the diagonal.
    lower: Rows<T, SETS>,
    inverse_diagonal: Vec<T>,
    border: Vec<Border<T, SETS>>,
}

pub(super) struct PointSmoother<T, const SETS: usize> {
    blocks: Vec<Part<T, SETS>>,
    height: usize,
}

impl<T: Precision, const SETS: usize> Part<T, SETS> {
    fn new(
        matrix: &Matrix,
        transpose: &Matrix,
        range: std::ops::Range<usize>,
        scale: f64,
    ) -> Result<Self> {
        let entries = matrix.span(range.end - 1).end - matrix.span(range.start).start;
        let mut lower = Rows::with_room(range.len(), entries);
        let (mut inverse_diagonal, mut border) = (memory::reserved(range.len()), Vec::new());
        for (row, i) in range.clone().enumerate() {
            lower.open_row(row);
            let (mut diagonal, mut outside, mut size) = (0.0, 0.0, 0.0);
            let mut take = |j: usize, value: f64, mirror: f64| {
                let values = std::array::from_fn(|set| scale * [value, mirror][set]);
                size += (scale * value).abs();
                if j == i {
                    diagonal = scale * value;
                } else if value == 0.0 && mirror == 0.0 {
                } else if !range.contains(&j) {
                    outside += (scale * value).abs();
                    border.push(Border {
                        row: row as u32,
                        column: j as u32,
                        values: values.map(T::of),
                    });
                } else if j < i {
                    lower.push(j - range.start, values, row);
                }
            };
            match SETS {
                1 => {
                    for (j, value) in matrix.entries(i) {
                        take(j, value, value);
                    }
                }
                _ => matrix.pairs(transpose, i, take),
            }
            if diagonal == 0.0 {
                return Err(Error::solve(format!(
                    "row {i} (counted from 0) has a zero on the diagonal"
                )));
            }
            // Jacobi between the blocks converges only where it is damped enough.
            let between = 0.75 * outside - 0.5 * diagonal.abs();
            // Without symmetry, so does Gauss-Seidel where the diagonal is far from dominant.
            const DOMINANCE: f64 = 0.9;
            let within =
                if SETS == 2 { DOMINANCE * (size - diagonal.abs()) - diagonal.abs() } else { 0.0 };
            let damping = between.max(within).max(0.0).copysign(diagonal);
            if damping != 0.0 {
                border.push(Border {
                    row: row as u32,
                    column: i as u32,
                    values: [T::of(-damping); SETS],
                });
            }
            inverse_diagonal.push(T::of(1.0 / (diagonal + damping)));
        }
        Ok(Self { lower, inverse_diagonal, border })
    }

    /// x ← (D + L)⁻¹b and r ← −Ux, where L has the values `set` and U the others.
    fn forward(&self, set: usize, b: &[T], x: &mut [T], r: &mut [T]) {
        let (size, mut rest) = (x.len(), &self.lower.packets[..]);
        let (b, r, counts, inverse) = (
            &b[..size],
            &mut r[..size],
            &self.lower.counts[..size],
            &self.inverse_diagonal[..size],
        );
        for i in 0..size {
            let row;
            (row, rest) = rest.split_at(counts[i] as usize);
            fetch(row, 1);
            if i % 16 == 0 {
                [b, x, r, inverse].into_iter().for_each(|vector| memory::prefetch(vector, i + 256));
                memory::prefetch(counts, i + 256);
            }
            (x[i], r[i]) = (T::ZERO, T::ZERO);
            let right = row[1..].iter().fold(b[i], |sum, packet| sum - packet.times(set, x));
            let value = ((right - row[0].times(set, x)) * inverse[i]).flushed_aside();
            x[i] = value;
            row[0].scatter(SETS - 1 - set, value, r);
            row[1..].iter().for_each(|packet| packet.scatter(SETS - 1 - set, value, r));
        }
    }

    /// x ← (D + U)⁻¹(t − Lx), which uses `t` up.
    fn backward(&self, set: usize, t: &mut [T], x: &mut [T]) {
        let (size, mut rest) = (x.len(), &self.lower.packets[..]);
        let (t, counts, inverse) =
            (&mut t[..size], &self.lower.counts[..size], &self.inverse_diagonal[..size]);
        for i in (0..size).rev() {
            let row;
            (rest, row) = rest.split_at(rest.len() - counts[i] as usize);
            fetch(row, -1);
            if i % 16 == 0 {
                [&*t, &*x].into_iter().for_each(|vector: &[T]| {
                    memory::prefetch(vector, (row[0].columns[0] as usize).wrapping_sub(256))
                });
                memory::prefetch(inverse, i.wrapping_sub(256));
                memory::prefetch(counts, i.wrapping_sub(256));
            }
            let known = row[1..]
                .iter()
                .fold(row[0].times(set, x), |sum, packet| sum + packet.times(set, x));
            let value = ((t[i] - known) * inverse[i]).flushed_aside();
            x[i] = value;
            row[0].scatter(SETS - 1 - set, value, t);
            row[1..].iter().for_each(|packet| packet.scatter(SETS - 1 - set, value, t));
        }
    }

    /// r ← b − (L + D + U)x.
    fn residual(&self, set: usize, b: &[T], x: &[T], r: &mut [T]) {
        let mut rest = &self.lower.packets[..];
        for (i, &count) in self.lower.counts.iter().enumerate() {
            let row;
            (row, rest) = rest.split_at(count as usize);
            r[i] = row.iter().fold(b[i] - x[i] / self.inverse_diagonal[i], |sum, packet| {
                sum - packet.times(set, x)
            });
            row.iter().for_each(|packet| packet.scatter(SETS - 1 - set, x[i], r));
        }
    }

    /// Subtracts the border times the whole of `x` from the block's part `r`.
    fn subtract_border(&self, set: usize, x: &[T], r: &mut [T]) {
        for Border { row, column, values } in &self.border {
            r[*row as usize] -= values[set] * x[*column as usize];
        }
    }
}

impl<T: Precision, const SETS: usize> PointSmoother<T, SETS> {
    /// For `scale` times `matrix`.
    pub(super) fn new(matrix: &Matrix, transpose: &Matrix, scale: f64) -> Result<Self> {
        let (size, height) = (matrix.rows(), block_height(matrix));
        let blocks = parallel::map(parallel::ranges(size, height), |range| {
            Part::new(matrix, transpose, range, scale)
        });
        Ok(Self { blocks: blocks.into_iter().collect::<Result<_>>()?, height })
    }

    fn each<'a>(
        &'a self,
        vector: &'a mut [T],
    ) -> impl Iterator<Item = (&'a Part<T, SETS>, &'a mut [T])> {
        self.blocks.iter().zip(vector.chunks_mut(self.height))
    }
}

impl<T: Precision, const SETS: usize> Smoother<T> for PointSmoother<T, SETS> {
    fn forward(&self, transposed: bool, b: &[T], x: &mut [T], r: &mut [T]) {
        let set = usize::from(transposed) % SETS;
        let parts = self.each(x).zip(b.chunks(self.height)).zip(r.chunks_mut(self.height));
        parallel::map(parts, |(((block, x), b), r)| block.forward(set, b, x, r));
        parallel::map(self.each(r), |(block, r)| block.subtract_border(set, x, r));
    }

    fn backward(&self, transposed: bool, b: &[T], x: &mut [T], scratch: &mut [T]) {
        let set = usize::from(transposed) % SETS;
        parallel::map(self.each(scratch).zip(b.chunks(self.height)), |((block, t), b)| {
            vector::serial_update(t, b, |_, b| b);
            block.subtract_border(set, x, t);
        });
        let parts = self.each(x).zip(scratch.chunks_mut(self.height));
        parallel::map(parts, |((block, x), t)| block.backward(set, t, x));
    }

    fn residual(&self, transposed: bool, b: &[T], x: &[T], r: &mut [T]) {
        let set = usize::from(transposed) % SETS;
        let parts = self.each(r).zip(b.chunks(self.height)).zip(x.chunks(self.height));
        parallel::map(parts, |(((block, r), b), own)| {
            block.residual(set, b, own, r);
            block.subtract_border(set, x, r);
        });
    }

    fn is_symmetric(&self) -> bool {
        SETS == 1
    }

    fn memory(&self) -> usize {
        let bytes = |block: &Part<T, SETS>| {
            block.lower.memory()
                + size_of_val(&block.inverse_diagonal[..])
                + size_of_val(&block.border[..])
        };
        self.blocks.iter().map(bytes).sum()
    }
}
