//! Grouping strongly linked nodes into aggregates.

use std::ops::Range;

use super::packed::Packed;
use crate::memory;
use crate::parallel;
use crate::sparse::{Matrix, vector};

pub(super) const NONE: u32 = u32::MAX;

/// P and R, and the coarse matrix R·A·P.
pub(super) type Coarsening<T> = ([Packed<T>; 2], Matrix);

/// Whether a level with so many `coarse` unknowns is small enough to be worth having.
pub(super) fn is_worthwhile(coarse: usize, fine: usize) -> bool {
    const SHRINKAGE: f64 = 0.8;
    (1..=(SHRINKAGE * fine as f64) as usize).contains(&coarse)
}

/// What one pass over a row tells.
pub(super) struct Profile {
    /// The sign of a link: the opposite of the diagonal's.
    pub(super) sign: f64,
    /// The magnitude of the strongest link.
    pub(super) strongest: f64,
    pub(super) sum: f64,
    /// The diagonal so outweighs the rest that the row needs no coarse level.
    dominant: bool,
}

impl Profile {
    #[inline(always)]
    pub(super) fn new(matrix: &Matrix, i: usize) -> Self {
        const DOMINANCE: f64 = 4.0;
        let (mut place, mut sum, mut size, mut least, mut greatest) = (0, 0.0, 0.0, 0.0, 0.0);
        for (j, value) in matrix.entries(i) {
            (place, sum, size) = (place + usize::from(j < i), sum + value, size + value.abs());
            least = if value < least { value } else { least };
            greatest = if value > greatest { value } else { greatest };
        }
        let diagonal = matrix.row(i).1.get(place).copied().unwrap_or(0.0);
        let (sign, strongest) = if diagonal < 0.0 { (1.0, greatest) } else { (-1.0, -least) };
        Self {
            sign,
            strongest,
            sum,
            dominant: DOMINANCE * (size - diagonal.abs()) <= diagonal.abs(),
        }
    }
}

/// A symmetric matrix read as a graph. An entry of the sign opposite to the diagonal is a link.
pub(super) struct Links<'a> {
    matrix: &'a Matrix,
    /// Per node, one over its strongest link, with that entry's sign; 0 if the smoother alone copes.
    scales: Vec<f32>,
    /// Keeps the `scales` within single precision.
    unit: f64,
    threshold: f64,
}

impl<'a> Links<'a> {
    /// A link is strong from `threshold` times the strongest at its ends.
    pub(super) fn new(matrix: &'a Matrix, threshold: f64) -> Self {
        let mut scales = memory::zeroed(matrix.rows());
        let unit = vector::unit_scale(matrix.get(0, 0).abs());
        vector::fused([&mut scales[..]], |rows, [scales]| {
            for (i, scale) in rows.zip(scales) {
                let Profile { sign, strongest, dominant, .. } = Profile::new(matrix, i);
                if !dominant && strongest != 0.0 {
                    *scale = (sign / (unit * strongest)) as f32;
                }
            }
            []
        });
        Self { matrix, scales, unit, threshold }
    }

    /// The magnitude of the strongest link of node `i`, which is in an aggregate.
    pub(super) fn strongest(&self, i: usize) -> f64 {
        (self.unit * f64::from(self.scales[i])).abs().recip()
    }

    /// The strong neighbours of node `i`.
    fn strong(&self, i: usize) -> impl Iterator<Item = usize> + Clone {
        let (scale, least) = (f64::from(self.scales[i]), self.threshold * self.threshold);
        let is_strong = move |&(j, value): &(usize, f64)| {
            let value = value * self.unit;
            (value * scale > 0.0)
                & (value * scale * value * f64::from(self.scales[j]) >= least)
                & (j != i)
        };
        self.matrix.entries(i).filter(is_strong).map(|(j, _)| j)
    }

    /// Makes `i` the root of its strong neighbours if they are all free. `roots` holds the root of
    /// each node in `range`. Returns false if the answer depends on nodes outside it.
    fn claim(&self, i: usize, range: &Range<usize>, roots: &mut [u32]) -> bool {
        if roots[i - range.start] != NONE || self.scales[i] == 0.0 {
            return true;
        }
        let (mut inside, mut count) = (true, 0);
        for j in self.strong(i) {
            match roots.get(j.wrapping_sub(range.start)) {
                Some(&NONE) => count += 1,
                Some(_) => return true,
                None => inside = false,
            }
        }
        if inside && count > 0 {
            self.strong(i).chain([i]).for_each(|j| roots[j - range.start] = i as u32);
        }
        inside
    }

    /// The root of the aggregate that node `i` is most strongly linked to, or `i` itself if it has
    /// no link to one that is strong from its side.
    fn adopt(&self, i: usize, roots: &[u32]) -> u32 {
        let scale = self.unit * f64::from(self.scales[i]);
        let mut best = u64::from((0.5 * self.threshold as f32).to_bits()) << 32 | i as u64;
        for (j, value) in self.matrix.entries(i) {
            // Positive numbers rank as their bits do, so one integer maximum finds link and root.
            let link = u64::from((((value * scale) as f32).to_bits() as i32).max(0) as u32) << 32
                | u64::from(roots[j]);
            best = best.max(std::hint::select_unpredictable(roots[j] == NONE, 0, link));
        }
        best as u32
    }

    /// The aggregate of each node, or [`NONE`], and their number. Aggregates keep the order of the nodes.
    pub(super) fn aggregates(&self) -> (Vec<u32>, usize) {
        /// Nodes grouped by one task. It is fixed, so that the threads do not change the result.
        const TASK: usize = 1 << 16;
        let size = self.matrix.rows();
        let mut roots = memory::zeroed(size);
        let task = |(k, roots): (usize, &mut [u32])| {
            roots.fill(NONE);
            let range = k * TASK..k * TASK + roots.len();
            range.clone().filter(|&i| !self.claim(i, &range, roots)).collect::<Vec<_>>()
        };
        let undecided = parallel::map(roots.chunks_mut(TASK).enumerate(), task);
        for i in undecided.into_iter().flatten() {
            self.claim(i, &(0..size), &mut roots);
        }

        let mut aggregates = memory::zeroed(size);
        vector::fused([&mut aggregates[..]], |nodes, [aggregates]| {
            for (i, aggregate) in nodes.zip(aggregates) {
                let free = roots[i] == NONE && self.scales[i] != 0.0;
                *aggregate = if free { self.adopt(i, &roots) } else { roots[i] };
            }
            []
        });
        let (mut numbers, mut count) = (roots, 0);
        for (i, number) in numbers.iter_mut().enumerate() {
            *number = count;
            count += u32::from(aggregates[i] == i as u32);
        }
        parallel::map(aggregates.chunks_mut(vector::CHUNK), |part| {
            part.iter_mut()
                .for_each(|root| *root = numbers.get(*root as usize).copied().unwrap_or(NONE));
        });
        (aggregates, count as usize)
    }
}
