//! The Galerkin product for coarse unknowns that come in groups with nearly one pattern, as those of
//! an aggregate with several modes do. The rows of a group share all the work on indices.

use super::matrix::Matrix;

/// Adds up the entries of one sparse row, where an entry is several numbers.
pub(crate) struct Sums<V> {
    sums: Vec<V>,
    present: Vec<bool>,
    columns: Vec<u32>,
    zero: V,
}

impl<V: Copy> Sums<V> {
    pub(crate) fn new(column_count: usize, zero: V) -> Self {
        let (sums, present) = (vec![zero; column_count], vec![false; column_count]);
        Self { sums, present, columns: Vec::new(), zero }
    }

    #[inline(always)]
    pub(crate) fn at(&mut self, column: usize) -> &mut V {
        if !std::mem::replace(&mut self.present[column], true) {
            self.columns.push(column as u32);
        }
        &mut self.sums[column]
    }

    /// Hands over the entries in order of arrival, and is empty afterwards.
    #[inline(always)]
    pub(crate) fn drain(&mut self, mut take: impl FnMut(usize, V)) {
        for column in self.columns.drain(..).map(|column| column as usize) {
            self.present[column] = false;
            take(column, std::mem::replace(&mut self.sums[column], self.zero));
        }
    }
}

type Rows<const WIDTH: usize> = Sums<[f64; WIDTH]>;

/// Adds `rows` times `matrix` to `product`, and leaves `rows` empty.
fn multiply<const WIDTH: usize>(
    rows: &mut Rows<WIDTH>,
    matrix: &Matrix,
    product: &mut Rows<WIDTH>,
) {
    rows.drain(|k, factors| {
        let (columns, values) = matrix.lone_row(k);
        for (&j, value) in columns.iter().zip(values) {
            let sums = product.at(j as usize);
            (0..WIDTH).for_each(|row| sums[row] += factors[row] * value);
        }
    });
}

impl Matrix {
    /// As [`galerkin`](Self::galerkin). `starts` has the first row of each group, and the end.
    pub(crate) fn grouped_galerkin(
        &self,
        restriction: &Self,
        prolongation: &Self,
        starts: &[u32],
    ) -> Self {
        // The rigid motions in the plane, and in space.
        match starts.windows(2).all(|group| group[1] - group[0] <= 3) {
            true => self.galerkin_by::<3>(restriction, prolongation, starts),
            false => self.galerkin_by::<6>(restriction, prolongation, starts),
        }
    }

    /// Takes up to `WIDTH` rows together.
    fn galerkin_by<const WIDTH: usize>(
        &self,
        restriction: &Self,
        prolongation: &Self,
        starts: &[u32],
    ) -> Self {
        let width = prolongation.column_count();
        let scratch = || {
            let sums = [self.rows(), self.rows(), width].map(|size| Rows::new(size, [0.0; WIDTH]));
            (sums, 0..0, Vec::new())
        };
        Self::from_rows(restriction.rows(), width, scratch, |(sums, done, entries), i, writer| {
            if !done.contains(&i) {
                let [weights, fine, coarse] = sums;
                let end = starts[starts.partition_point(|&start| start as usize <= i)] as usize;
                *done = i..end.min(i + WIDTH);
                for (row, k) in done.clone().enumerate() {
                    restriction.entries(k).for_each(|(j, weight)| weights.at(j)[row] = weight);
                }
                // In one order, so that the rounding does not depend on where a thread begins.
                weights.columns.sort_unstable();
                multiply(weights, self, fine);
                fine.columns.sort_unstable();
                multiply(fine, prolongation, coarse);
                coarse.columns.sort_unstable();
                entries.clear();
                coarse.drain(|j, values| entries.push((j, values)));
            }
            let row = entries.iter().map(|(j, values)| (*j, values[i - done.start]));
            row.filter(|&(j, value)| value != 0.0 || j == i)
                .for_each(|(j, value)| writer.push(j, value));
        })
    }
}
