//! A matrix on a grid that couples each point to its nearest neighbours only.

use super::layout::{Layout, Offset, Window, fetch, shifted, streamed};
use super::lines::{Kinds, Lines};
use crate::sparse::lanes::{LANES, Lanes, fenced, turns, vectorised};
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
    pub(super) values: Lines<T>,
    /// The steps to the lines that entries reach, and the entries other than the centre.
    sources: Vec<Offset>,
    terms: Vec<Term>,
}

/// An entry, the line that it reaches, and 1 plus its step along that.
#[derive(Clone, Copy)]
struct Term {
    entry: u8,
    source: u8,
    step: u8,
}

impl<T: Precision> Stencil<T> {
    /// `write(scratch, line, values)` fills the zeroed values of the first line of each kind. Empty
    /// rows, such as those of the padding, then get a unit diagonal.
    pub(super) fn from_lines<Scratch>(
        layout: Layout,
        offsets: Vec<Offset>,
        kinds: Kinds,
        scratch: impl Fn() -> Scratch + Sync + Send,
        write: impl Fn(&mut Scratch, usize, &mut [Lanes<T>]) + Sync,
    ) -> Self {
        let depth = offsets.len();
        let values = Lines::new(
            kinds,
            layout.width * depth,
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
        let (mut sources, mut terms) = (Vec::new(), Vec::new());
        for (entry, &[x, y, z]) in (0..).zip(&offsets).filter(|(_, offset)| **offset != [0; 3]) {
            sources.extend(Some([0, y, z]).filter(|line| sources.last() != Some(line)));
            terms.push(Term { entry, source: sources.len() as u8 - 1, step: (x + 1) as u8 });
        }
        Self { layout, offsets, values, sources, terms }
    }

    #[inline(always)]
    pub(super) fn centre(&self) -> usize {
        self.offsets.len() / 2
    }

    /// The stored values of a line, by group and entry.
    #[inline(always)]
    pub(super) fn line(&self, line: usize) -> &[Lanes<T>] {
        self.values.line(line)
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
            self.values.kinds.of_surroundings(self.layout, 1),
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

    /// r ← b − Ax on one line, where x is zero from this line on if it is `half_known`.
    #[inline(always)]
    pub(super) fn line_residual(
        &self,
        (line, half_known): (usize, bool),
        b: &[T],
        x: &Window<T>,
        r: &mut [Lanes<T>],
        direction: isize,
    ) {
        let (layout, values, depth) = (self.layout, self.line(line), self.offsets.len());
        let (b, own, position) = (layout.line(b, line), x.line(line), layout.position(line));
        let terms = &self.terms[..if half_known { depth / 2 - 1 } else { depth - 1 }];
        let steps =
            &self.sources[..if half_known { self.sources.len() / 2 } else { self.sources.len() }];
        // Off the grid the entries are zero, so any value serves there.
        let mut sources: [&[T]; 9] = [bytemuck::cast_slice(own); 9];
        for (source, &step) in sources.iter_mut().zip(steps) {
            if let Some(other) = layout.neighbour(position, step) {
                *source = bytemuck::cast_slice(x.line(other));
            }
        }
        let (pairs, is_streamed) = (layout.width / 2, self.values.are_streamed());
        let leading = sources[if direction > 0 { steps.len().saturating_sub(1) } else { 0 }];
        for pair in turns(pairs) {
            let k = 2 * pair;
            // Where groups k − 1 to k + 2 start. One value off a group's start moves its lanes.
            let starts = [
                if pair == 0 { (layout.width - 1) * LANES - 1 } else { (k - 1) * LANES },
                k * LANES,
                (k + 1) * LANES,
                if pair + 1 == pairs { 1 } else { (k + 2) * LANES },
            ];
            let (even, odd) = values[k * depth..][..2 * depth].split_at(depth);
            for k in [k, k + 1] {
                fetch(values, k * depth + depth / 2, direction);
                fetch::<T>(bytemuck::cast_slice(leading), k, direction);
                fetch(r, k, 1);
            }
            let (left, right) = (own[k], own[k + 1]);
            let mut first = streamed(b, k, direction) - even[depth / 2] * left;
            let mut second = streamed(b, k + 1, direction) - odd[depth / 2] * right;
            for &Term { entry, source, step } in fenced(terms.iter()) {
                let (entry, source, step) =
                    (entry as usize, sources[source as usize], step as usize);
                // One by one, since the processor drops most of a burst.
                if is_streamed {
                    fetch(values, k * depth + entry, direction);
                    fetch(values, (k + 1) * depth + entry, direction);
                }
                first -= even[entry] * (Lanes::read(source, starts[step & 3]) - left);
                second -= odd[entry] * (Lanes::read(source, starts[(step + 1) & 3]) - right);
            }
            (r[k], r[k + 1]) = (first, second);
        }
    }

    /// r ← b − Ax on the lines from `first` on, on the calling thread.
    pub(super) fn residual(&self, first: usize, b: &[T], x: &Window<T>, r: &mut [Lanes<T>]) {
        vectorised(
            #[inline(always)]
            || {
                for (line, r) in r.chunks_exact_mut(self.layout.width).enumerate() {
                    self.line_residual((first + line, false), b, x, r, 1);
                }
            },
        );
    }

    /// Per axis, the geometric mean over a sample of the points of how strongly the stencil,
    /// summed over the other axes, couples along it.
    pub(super) fn strengths(&self) -> [f64; 3] {
        let mut logarithms = [0.0; 3];
        let mut count = 0.0;
        for point in vector::sample(self.layout.points()) {
            let (i, width) = (point % self.layout.sizes[0], self.layout.width);
            let (group, mut sums) = (self.group(point / self.layout.sizes[0], i % width), [0.0; 3]);
            for (entry, offset) in group.iter().zip(&self.offsets) {
                let entry: f64 = entry.0[i / width].into();
                (0..3).for_each(|axis| sums[axis] += offset[axis].abs() as f64 * entry);
            }
            let sums = sums.map(f64::abs);
            let total: f64 = sums.iter().sum();
            if total > 0.0 {
                (0..3).for_each(|axis| logarithms[axis] += (sums[axis] / total).max(1e-6).ln());
                count += 1.0;
            }
        }
        logarithms.map(|sum| (sum / f64::max(count, 1.0)).exp())
    }

    pub(super) fn memory(&self) -> usize {
        self.values.memory()
    }
}
