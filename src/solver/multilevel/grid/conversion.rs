//! Between sparse matrices and stencils.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::layout::{Layout, Offset, fetch};
use super::lines::Kinds;
use super::stencil::{Stencil, pattern, slot};
use crate::error::{Error, Result};
use crate::parallel;
use crate::sparse::lanes::LANES;
use crate::sparse::vector::CHUNK;
use crate::sparse::{Matrix, Precision};

/// Finds the lines whose rows are those of the line before along y or z, moved on.
fn kinds(matrix: &Matrix, layout: Layout) -> Kinds {
    let ([nx, ny, nz], (starts, columns, values)) = (layout.sizes, matrix.parts());
    let rim = |line: usize| {
        let [j, k] = layout.position(line);
        [j == 0, j + 1 == ny, k == 0, k + 1 == nz]
    };
    let are_alike = |line: usize, other: usize| {
        let [ours, theirs] = [line, other].map(|line| &starts[line * nx..][..=nx]);
        let [span, earlier] = [ours, theirs].map(|starts| starts[0] as usize..starts[nx] as usize);
        let are_shifted = |ours: &[u32], theirs: &[u32], shift: u32| {
            ours.iter().zip(theirs).fold(true, |all, (a, b)| all & (a.wrapping_sub(*b) == shift))
        };
        let bits = |span| bytemuck::cast_slice::<f64, u64>(&values[span]);
        rim(line) == rim(other)
            && bits(span.clone()) == bits(earlier.clone())
            && are_shifted(ours, theirs, ours[0] - theirs[0])
            && are_shifted(&columns[span], &columns[earlier], ((line - other) * nx) as u32)
    };
    let like = |line: usize| {
        let mut earlier = [1, ny].into_iter().filter_map(|back| line.checked_sub(back));
        earlier.find(|&other| are_alike(line, other))
    };
    let lines_in_task = CHUNK.div_ceil(nx);
    Kinds::from_likes(parallel::flat_map(layout.lines(), lines_in_task, |lines| {
        lines.map(like).collect()
    }))
}

impl<T: Precision> Stencil<T> {
    /// `scale` times `matrix`. The pattern is guessed from one row, and widened if others need it.
    pub(super) fn from_matrix(matrix: &Matrix, layout: Layout, scale: f64) -> Result<Self> {
        let [nx, ny, nz] = layout.sizes;
        let middle = nx / 2 + nx * (ny / 2 + ny * (nz / 2));
        let needs = |(j, value)| Self::needs(matrix, layout, middle, j, value);
        let mut slots = matrix.entries(middle).map(needs).fold(0, |a, b| a | b);
        let kinds = kinds(matrix, layout);
        while slots & Self::FAR == 0 {
            let missing = AtomicU32::new(0);
            let stencil =
                Self::gather(matrix, layout, scale, pattern(slots), kinds.clone(), &missing);
            match missing.into_inner() {
                0 => return Ok(stencil),
                more => slots |= more,
            }
        }
        Err(Error::input("the matrix couples grid points that are not neighbours; use amg"))
    }

    /// The bit for an entry that no stencil holds.
    const FAR: u32 = 1 << 31;

    fn offset_between(layout: Layout, i: usize, j: usize) -> Offset {
        let [nx, ny, _] = layout.sizes;
        let [from, to] = [i, j].map(|point| [point % nx, point / nx % ny, point / nx / ny]);
        [0, 1, 2].map(|axis| to[axis] as isize - from[axis] as isize)
    }

    /// The slot, as a bit, that an entry needs. One that is zero but for rounding needs none.
    #[cold]
    fn needs(matrix: &Matrix, layout: Layout, i: usize, j: usize, value: f64) -> u32 {
        if value.abs() <= 4.0 * f64::EPSILON * matrix.get(i, i).abs() {
            return 0;
        }
        let offset = Self::offset_between(layout, i, j);
        if offset.iter().all(|step| step.abs() <= 1) { 1 << slot(offset) } else { Self::FAR }
    }

    fn gather(
        matrix: &Matrix,
        layout: Layout,
        scale: f64,
        offsets: Vec<Offset>,
        kinds: Kinds,
        missing: &AtomicU32,
    ) -> Self {
        let ([nx, ny, _], depth) = (layout.sizes, offsets.len());
        let distance = |[x, y, z]: Offset| x + nx as isize * (y + ny as isize * z);
        // The distances and entries of the neighbours that a point has, in rising order.
        let reachable = |line: usize, i: usize, reach: &mut Vec<(isize, usize)>| {
            let position = layout.position(line);
            let inside = |offset: Offset| {
                i.wrapping_add_signed(offset[0]) < nx
                    && layout.neighbour(position, offset).is_some()
            };
            reach.clear();
            reach.extend(
                (0..depth).filter(|&e| inside(offsets[e])).map(|e| (distance(offsets[e]), e)),
            );
            reach.push((isize::MAX, 0));
        };
        Self::from_lines(
            layout,
            offsets.clone(),
            kinds,
            Vec::new,
            #[inline(always)]
            |reach, line, values| {
                (0..values.len()).for_each(|k| fetch(values, k, 0));
                let mut i = 0;
                for lane in 0..LANES {
                    for group in values.chunks_exact_mut(depth).take(nx - i) {
                        if i <= 1 || i + 1 == nx {
                            reachable(line, i, reach);
                        }
                        let (row, mut next, mut sum) = (line * nx + i, 0, 0.0);
                        for (j, value) in matrix.entries(row) {
                            let distance = j as isize - row as isize;
                            while reach[next].0 < distance {
                                next += 1;
                            }
                            sum += value;
                            if reach[next].0 == distance {
                                group[reach[next].1].0[lane] = T::of(scale * value);
                                next += 1;
                            } else if value != 0.0 && missing.load(Relaxed) & Self::FAR == 0 {
                                let needed = Self::needs(matrix, layout, row, j, value);
                                if needed & !missing.load(Relaxed) != 0 {
                                    missing.fetch_or(needed, Relaxed);
                                }
                            }
                        }
                        group[depth / 2].0[lane] = T::of(scale * sum);
                        i += 1;
                    }
                }
            },
        )
    }

    pub(super) fn to_matrix(&self) -> Matrix {
        let ([nx, ..], points) = (self.layout.sizes, self.layout.points());
        Matrix::from_rows(
            points,
            points,
            || (),
            |(), row, writer| {
                let (line, i) = (row / nx, row % nx);
                let group = self.group(line, i % self.layout.width);
                let value = |e: usize| -> f64 { group[e].0[i / self.layout.width].into() };
                let diagonal =
                    2.0 * value(self.centre()) - (0..group.len()).map(value).sum::<f64>();
                for (e, &offset) in self.offsets.iter().enumerate() {
                    let i = i.wrapping_add_signed(offset[0]);
                    if let Some(line) =
                        self.layout.neighbour(self.layout.position(line), offset).filter(|_| i < nx)
                    {
                        writer.push(
                            line * nx + i,
                            if e == self.centre() { diagonal } else { value(e) },
                        );
                    }
                }
            },
        )
    }
}
