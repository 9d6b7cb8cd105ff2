//! How values on a grid lie in memory.
//!
//! A line along x is cut into [`LANES`] segments of equal, even length, one for each lane, so point
//! `lane·width + k` is lane `lane` of group `k`. Neighbours along x are then whole groups, odd and
//! even points are different groups, and a recurrence along the line runs in all lanes at once.
//! Points past the end of the line are padding: uncoupled unknowns that stay zero.

use crate::memory::prefetch;
use crate::parallel;
use crate::sparse::Precision;
use crate::sparse::lanes::{LANES, Lanes, grouped, grouped_mut, turns, vectorised};
use crate::sparse::vector::{CHUNK, serial_update};

/// A step to a neighbour along x, y and z.
pub(super) type Offset = [isize; 3];

#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub(super) sizes: [usize; 3],
    /// The groups in a line.
    pub(super) width: usize,
}

impl Layout {
    pub(super) fn new(sizes: [usize; 3]) -> Self {
        Self { sizes, width: sizes[0].div_ceil(LANES).next_multiple_of(2) }
    }

    pub(super) fn points(&self) -> usize {
        self.sizes.iter().product()
    }

    pub(super) fn lines(&self) -> usize {
        self.sizes[1] * self.sizes[2]
    }

    /// The values in a vector, padding included.
    pub(super) fn length(&self) -> usize {
        self.lines() * self.width * LANES
    }

    /// The y and z indices of a line.
    #[inline(always)]
    pub(super) fn position(&self, line: usize) -> [usize; 2] {
        [line % self.sizes[1], line / self.sizes[1]]
    }

    /// The line at `position` + `offset`, if it is on the grid.
    #[inline(always)]
    pub(super) fn neighbour(&self, [j, k]: [usize; 2], offset: Offset) -> Option<usize> {
        let (j, k) = (j.wrapping_add_signed(offset[1]), k.wrapping_add_signed(offset[2]));
        (j < self.sizes[1] && k < self.sizes[2]).then(|| j + k * self.sizes[1])
    }

    #[inline(always)]
    pub(super) fn line<'a, T: Precision>(&self, vector: &'a [T], line: usize) -> &'a [Lanes<T>] {
        &grouped(vector)[line * self.width..][..self.width]
    }

    /// Where the point with this natural index lies in a vector.
    pub(super) fn place(&self, point: usize) -> usize {
        let (line, i) = (point / self.sizes[0], point % self.sizes[0]);
        (line * self.width + i % self.width) * LANES + i / self.width
    }

    /// A line with ones at its points and zeros in its padding.
    pub(super) fn mask(&self) -> Vec<Lanes<f64>> {
        let inside = |k, lane| f64::from(lane * self.width + k < self.sizes[0]);
        (0..self.width).map(|k| Lanes(std::array::from_fn(|lane| inside(k, lane)))).collect()
    }

    /// vector ← scale·natural.
    pub(super) fn import<T: Precision>(&self, natural: &[f64], scale: f64, vector: &mut [T]) {
        let (length, width) = (self.sizes[0], self.width);
        let padded = || vec![T::ZERO; width * LANES];
        each_line(
            grouped_mut(vector),
            width,
            padded,
            #[inline(always)]
            |padded, line, groups| {
                serial_update(
                    &mut padded[..length],
                    &natural[line * length..][..length],
                    |_, value| T::of(scale * value),
                );
                // Two groups at a time, whose points are neighbours.
                let (pairs, half) = (padded.as_chunks::<2>().0, width / 2);
                for k in turns(half) {
                    fetch(groups, 2 * k, 1);
                    fetch(groups, 2 * k + 1, 1);
                    let lanes: [[T; 2]; LANES] = std::array::from_fn(|lane| pairs[lane * half + k]);
                    (groups[2 * k], groups[2 * k + 1]) =
                        (Lanes(lanes.map(|pair| pair[0])), Lanes(lanes.map(|pair| pair[1])));
                }
            },
        );
    }

    /// natural ← scale·vector.
    pub(super) fn export<T: Precision>(&self, vector: &[T], scale: f64, natural: &mut [f64]) {
        let half = self.width / 2;
        let padded = || vec![[T::ZERO; 2]; half * LANES];
        each_line(
            natural,
            self.sizes[0],
            padded,
            #[inline(always)]
            |pairs, line, values| {
                let groups = self.line(vector, line);
                for k in turns(half) {
                    let (even, odd) = (streamed(groups, 2 * k, 1), streamed(groups, 2 * k + 1, 1));
                    for lane in 0..LANES {
                        pairs[lane * half + k] = [even.0[lane], odd.0[lane]];
                    }
                }
                serial_update(values, &pairs.as_flattened()[..values.len()], |_, value| {
                    scale * value.into()
                });
            },
        );
    }
}

/// The lines of a vector from `first` on, with the lines just before and after them.
pub(super) struct Window<'a, T> {
    pub(super) width: usize,
    pub(super) first: usize,
    pub(super) own: &'a [Lanes<T>],
    pub(super) beside: [&'a [Lanes<T>]; 2],
}

impl<'a, T> Window<'a, T> {
    pub(super) fn whole(layout: Layout, own: &'a [Lanes<T>]) -> Self {
        Self { width: layout.width, first: 0, own, beside: [&[]; 2] }
    }

    #[inline(always)]
    pub(super) fn line(&self, line: usize) -> &'a [Lanes<T>] {
        let [before, after] = self.beside;
        let rest = match (line * self.width).checked_sub(self.first * self.width) {
            Some(start) if start < self.own.len() => &self.own[start..],
            Some(start) => &after[start - self.own.len()..],
            None => &before[before.len() - (self.first - line) * self.width..],
        };
        &rest[..self.width]
    }
}

/// Runs `kernel(scratch, line, part)` in parallel on the parts of `output`, `length` items each.
pub(super) fn each_line<Item: Send, Scratch>(
    output: &mut [Item],
    length: usize,
    scratch: impl Fn() -> Scratch + Sync + Send,
    kernel: impl Fn(&mut Scratch, usize, &mut [Item]) + Sync,
) {
    let batch = (8 * CHUNK).div_ceil(length * size_of::<Item>());
    let lines = output.len() / length;
    // Several tasks for each thread even the load out; more would only repeat the scratch.
    let batch = batch.max(lines.div_ceil(4 * rayon::current_num_threads()));
    parallel::map(output.chunks_mut(batch * length).enumerate(), |(task, lines)| {
        let mut scratch = scratch();
        vectorised(
            #[inline(always)]
            || {
                for (line, part) in lines.chunks_exact_mut(length).enumerate() {
                    kernel(&mut scratch, task * batch + line, part);
                }
            },
        );
    });
}

/// Group `k + shift` of a line whose groups `group` gives, where |shift| ≤ `width`. Past either end
/// of a segment lies the neighbouring lane, and past the ends of the line lies zero.
#[inline(always)]
pub(super) fn shifted<T: Precision>(
    width: usize,
    k: usize,
    shift: isize,
    group: impl Fn(usize) -> Lanes<T>,
) -> Lanes<T> {
    match k.wrapping_add_signed(shift) {
        k if k < width => group(k),
        k if shift < 0 => group(k.wrapping_add(width)).previous(),
        k => group(k - width).next(),
    }
}

/// Group `k + shift` of `line`.
#[inline(always)]
pub(super) fn at<T: Precision>(line: &[Lanes<T>], k: usize, shift: isize) -> Lanes<T> {
    /// All but the first lane from entry 0 on, and all but the last from entry 2 on.
    static KEEP: [f32; LANES + 2] =
        [0., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 1., 0.];
    let (width, place) = (line.len(), k.wrapping_add_signed(shift));
    if place < width {
        return line[place];
    }
    // Reading one value off a group's start moves its lanes, without waiting for a store.
    let values: &[T] = bytemuck::cast_slice(line);
    let (start, keep) = match shift < 0 {
        true => ((place.wrapping_add(width) * LANES).wrapping_sub(1), 0),
        false => ((place - width) * LANES + 1, 2),
    };
    match values.get(start..).and_then(<[T]>::first_chunk) {
        Some(&moved) => {
            let keep = std::hint::black_box(&KEEP[keep..]).first_chunk().unwrap_or(&[0.0; LANES]);
            Lanes(moved) * Lanes(*keep).cast()
        }
        None => shifted(
            width,
            k,
            shift,
            #[inline(always)]
            |k| line[k],
        ),
    }
}

/// Fetches the counterpart of `line[k]` in a line to come. The lines of its array are visited in
/// rising order if `direction` is 1, and in falling order if it is −1; 2 looks twice as far.
#[inline(always)]
pub(super) fn fetch<T>(line: &[Lanes<T>], k: usize, direction: isize) {
    /// The least distance, in groups, that hides the latency of memory.
    const DISTANCE: usize = 48;
    prefetch(line, k.wrapping_add_signed(direction * line.len().max(DISTANCE) as isize));
}

/// `line[k]`, with a [`fetch`].
#[inline(always)]
pub(super) fn streamed<T: Copy>(line: &[Lanes<T>], k: usize, direction: isize) -> Lanes<T> {
    fetch(line, k, direction);
    line[k]
}

/// Copies a line into one of another width. Each group is `depth` items, such as a stencil's.
#[inline(always)]
pub(super) fn rewrap<T: Precision>(from: &[Lanes<T>], to: &mut [Lanes<T>], depth: usize) {
    if from.len() == to.len() {
        return turns(to.len()).for_each(
            #[inline(always)]
            |k| to[k] = from[k],
        );
    }
    to.fill(Lanes::ZERO);
    let (mut k, mut lane) = (0, 0);
    for from_lane in 0..LANES {
        for group in from.chunks_exact(depth) {
            to[k..k + depth]
                .iter_mut()
                .zip(group)
                .for_each(|(to, from)| to.0[lane] = from.0[from_lane]);
            (k, lane) = if k + depth == to.len() { (0, lane + 1) } else { (k + depth, lane) };
            if lane == LANES {
                return;
            }
        }
    }
}
