//! A matrix on a grid that couples each point to its nearest neighbours only.

use super::layout::{Layout, Offset, Window, at, each_line, fetch, shifted, streamed};
use crate::sparse::lanes::{LANES, Lanes, grouped, grouped_mut, turns, vectorised};
use crate::sparse::memory::Buffer;
use crate::sparse::{Precision, vector};

/// The number, from 0 to 26, of an offset.
#[inline(always)]
pub(super) fn slot([x, y, z]: Offset) -> usize {
    (13 + x + 3 * y + 9 * z) as usize
}

/// The offsets of the `slots` (a bit each), their opposites and the three along x, in order.
pub(super) fn pattern(slots: u32) -> Vec<Offset> {
    let slots = slots | slots.reverse_bits() >> 5 | 0b111 << 12;
    (0..27).filter(|s| slots >> s & 1 == 1).map(|s| [s % 3 - 1, s / 3 % 3 - 1, s / 9 - 1]).collect()
}

/// In place of the diagonal each row holds its sum, so (Ax)ᵢ = sᵢxᵢ + Σ aᵢⱼ(xⱼ − xᵢ). Rounding to
/// single precision then changes each coupling a little, but adds no false sink to a region of
/// large coefficients, where it would outweigh the true ones.
pub(super) struct Stencil<T> {
    pub(super) layout: Layout,
    /// Entry `e` is opposite to entry `len − 1 − e`, and the centre is in the middle.
    pub(super) offsets: Vec<Offset>,
    /// By line, group and entry.
    values: Buffer<T>,
}

impl<T: Precision> Stencil<T> {
    /// `write(scratch, line, values)` fills the zeroed values of one line. Empty rows, such as
    /// those of the padding, then get a unit diagonal.
    pub(super) fn from_lines<Scratch>(
        layout: Layout,
        offsets: Vec<Offset>,
        scratch: impl Fn() -> Scratch + Sync + Send,
        write: impl Fn(&mut Scratch, usize, &mut [Lanes<T>]) + Sync,
    ) -> Self {
        let depth = offsets.len();
        let mut values = Buffer::zeroed(layout.length() * depth);
        let length = layout.width * depth;
        each_line(
            grouped_mut(&mut values),
            length,
            scratch,
            #[inline(always)]
            |scratch, line, values| {
                write(scratch, line, values);
                for group in values.chunks_exact_mut(depth) {
                    let mut size = Lanes::ZERO;
                    for e in turns(depth) {
                        size += group[e].abs();
                    }
                    group[depth / 2] +=
                        size.map(|size| if size == T::ZERO { T::ONE } else { T::ZERO });
                }
            },
        );
        Self { layout, offsets, values }
    }

    #[inline(always)]
    pub(super) fn centre(&self) -> usize {
        self.offsets.len() / 2
    }

    /// The stored values of a line, by group and entry.
    #[inline(always)]
    pub(super) fn line(&self, line: usize) -> &[Lanes<T>] {
        let length = self.layout.width * self.offsets.len();
        &grouped(&self.values)[line * length..][..length]
    }

    #[inline(always)]
    pub(super) fn group(&self, line: usize, k: usize) -> &[Lanes<T>] {
        &self.line(line)[k * self.offsets.len()..][..self.offsets.len()]
    }

    /// The entries of A on a line, diagonal included, by entry and group.
    #[inline(always)]
    pub(super) fn expand(&self, line: usize, entries: &mut [Lanes<f64>], direction: isize) {
        let (width, centre) = (self.layout.width, self.centre());
        for (k, group) in self.line(line).chunks_exact(self.offsets.len()).enumerate() {
            (0..group.len()).for_each(|e| fetch(self.line(line), k * group.len() + e, direction));
            let mut diagonal = group[centre].cast();
            for e in turns(group.len()).filter(|&e| e != centre) {
                let entry = group[e].cast();
                entries[e * width + k] = entry;
                diagonal -= entry;
            }
            entries[centre * width + k] = diagonal;
        }
    }

    /// The off-diagonal entry `e` of Aᵀ in group `k` of the line at `position`.
    #[inline(always)]
    pub(super) fn mirrored(&self, position: [usize; 2], k: usize, e: usize) -> Lanes<f64> {
        let (offset, depth) = (self.offsets[e], self.offsets.len());
        let Some(line) = self.layout.neighbour(position, offset) else { return Lanes::ZERO };
        let values = self.line(line);
        fetch(values, k * depth + depth - 1 - e, 2);
        shifted(
            self.layout.width,
            k,
            offset[0],
            #[inline(always)]
            |k| values[k * depth + depth - 1 - e],
        )
        .cast()
    }

    pub(super) fn transposed(&self) -> Self {
        let (depth, centre) = (self.offsets.len(), self.centre());
        Self::from_lines(
            self.layout,
            self.offsets.clone(),
            || (),
            |(), line, values| {
                for (k, mirror) in values.chunks_exact_mut(depth).enumerate() {
                    let group = self.group(line, k);
                    let mut sum = group[centre].cast();
                    for e in (0..depth).filter(|&e| e != centre) {
                        let entry = self.mirrored(self.layout.position(line), k, e);
                        sum += entry - group[e].cast();
                        mirror[e] = entry.cast();
                    }
                    mirror[centre] = sum.cast();
                }
            },
        )
    }

    /// r ← b − Ax on one line.
    #[inline(always)]
    pub(super) fn line_residual(
        &self,
        line: usize,
        b: &[T],
        x: &Window<T>,
        r: &mut [Lanes<T>],
        direction: isize,
    ) {
        match self.offsets.len() {
            5 => self.residual_with::<5>(line, b, x, r, direction),
            7 => self.residual_with::<7>(line, b, x, r, direction),
            9 => self.residual_with::<9>(line, b, x, r, direction),
            _ => self.residual_with::<27>(line, b, x, r, direction),
        }
    }

    /// For at most `MOST` entries; the common sizes unroll.
    #[inline(always)]
    fn residual_with<const MOST: usize>(
        &self,
        line: usize,
        b: &[T],
        x: &Window<T>,
        r: &mut [Lanes<T>],
        direction: isize,
    ) {
        let depth = if MOST < 27 { MOST } else { self.offsets.len().min(MOST) };
        let (layout, values) = (self.layout, self.line(line));
        let (b, own, position) = (layout.line(b, line), x.line(line), layout.position(line));
        // Off the grid the entries are zero, so any line serves.
        let mut terms = [(own, 0); MOST];
        let (mut source, mut last) = (own, [0; 2]);
        for (term, &offset) in terms.iter_mut().zip(&self.offsets) {
            if [offset[1], offset[2]] != last {
                (source, last) = (
                    x.line(layout.neighbour(position, offset).unwrap_or(line)),
                    [offset[1], offset[2]],
                );
            }
            *term = (source, offset[0]);
        }
        let leading = terms[if direction > 0 { depth - 1 } else { 0 }].0;
        for k in turns(layout.width) {
            let (group, here) = (&values[k * depth..][..depth], own[k]);
            (0..depth).for_each(|e| fetch(values, k * depth + e, direction));
            fetch(leading, k, direction);
            fetch(r, k, 1);
            let mut sum = streamed(b, k, direction) - group[depth / 2] * here;
            for e in turns(depth / 2) {
                let (f, (before, after)) = (depth - 1 - e, (terms[e], terms[depth - 1 - e]));
                sum -= group[e] * (at(before.0, k, before.1) - here)
                    + group[f] * (at(after.0, k, after.1) - here);
            }
            r[k] = sum;
        }
    }

    /// r ← b − Ax on the lines from `first` on, on the calling thread.
    pub(super) fn residual(&self, first: usize, b: &[T], x: &Window<T>, r: &mut [Lanes<T>]) {
        vectorised(
            #[inline(always)]
            || {
                for (line, r) in r.chunks_exact_mut(self.layout.width).enumerate() {
                    self.line_residual(first + line, b, x, r, 1);
                }
            },
        );
    }

    /// Per axis, the geometric mean over a sample of the points of how strongly the stencil,
    /// summed over the other axes, couples along it.
    pub(super) fn strengths(&self) -> [f64; 3] {
        let (points, depth) = (self.layout.points(), self.offsets.len());
        let mut logarithms = [0.0; 3];
        let mut count = 0.0;
        for place in vector::sample(points).map(|point| self.layout.place(point)) {
            let entry = |e: usize| -> f64 {
                self.values[(place / LANES * depth + e) * LANES + place % LANES].into()
            };
            let along = |axis: usize| {
                (0..depth).filter(|&e| self.offsets[e][axis] != 0).map(entry).sum::<f64>().abs()
            };
            let sums = [0, 1, 2].map(along);
            let total: f64 = sums.iter().sum();
            if total > 0.0 {
                (0..3).for_each(|axis| logarithms[axis] += (sums[axis] / total).max(1e-6).ln());
                count += 1.0;
            }
        }
        logarithms.map(|sum| (sum / f64::max(count, 1.0)).exp())
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val::<[T]>(&self.values)
    }
}
