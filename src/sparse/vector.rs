//! Parallel vector kernels. Work is cut into chunks of a fixed length and sums are added in chunk
//! order, so every result is the same for any number of threads.

use std::ops::Range;

use super::Precision;
use crate::memory::prefetch;
use crate::parallel;

/// How many entries ahead of those in use are fetched.
const AHEAD: usize = 256;

/// Entries in one task: enough to hide the cost of a task, few enough to stay in cache.
pub(crate) const CHUNK: usize = 8192;

/// Runs `kernel(range, parts)` on matching chunks of the `outputs` and adds up what it returns.
/// This is how several vector operations are fused into one pass over memory.
pub(crate) fn fused<T: Send, const OUTPUTS: usize, const SUMS: usize>(
    outputs: [&mut [T]; OUTPUTS],
    kernel: impl Fn(Range<usize>, [&mut [T]; OUTPUTS]) -> [f64; SUMS] + Sync,
) -> [f64; SUMS] {
    in_pieces(CHUNK, outputs, &kernel)
}

type Kernel<'a, T, const OUTPUTS: usize, const SUMS: usize> =
    dyn Fn(Range<usize>, [&mut [T]; OUTPUTS]) -> [f64; SUMS] + Sync + 'a;

/// The same in chunks of the length `piece`, and compiled once for all kernels.
pub(super) fn in_pieces<T: Send, const OUTPUTS: usize, const SUMS: usize>(
    piece: usize,
    outputs: [&mut [T]; OUTPUTS],
    kernel: &Kernel<T, OUTPUTS, SUMS>,
) -> [f64; SUMS] {
    let length = outputs[0].len();
    if length <= piece {
        return kernel(0..length, outputs);
    }
    let mut chunks = outputs.map(|output| output.chunks_mut(piece));
    let mut parts = || chunks.each_mut().map(|rest| rest.next().unwrap_or_default());
    let tasks = parallel::ranges(length, piece).map(|range| (range, parts()));
    add_in_order(parallel::map(tasks, |(range, parts)| kernel(range, parts)))
}

/// Adds up what `kernel` returns for the chunks of `0..length`.
pub(crate) fn sum<const SUMS: usize>(
    length: usize,
    kernel: impl Fn(Range<usize>) -> [f64; SUMS] + Sync,
) -> [f64; SUMS] {
    add_in_order(in_chunks(length, &kernel))
}

/// What `kernel` returns for each chunk of `0..length`.
pub(crate) fn in_chunks<R: Send>(
    length: usize,
    kernel: &(dyn Fn(Range<usize>) -> R + Sync),
) -> Vec<R> {
    parallel::map(parallel::ranges(length, CHUNK), kernel)
}

fn add_in_order<const SUMS: usize>(parts: Vec<[f64; SUMS]>) -> [f64; SUMS] {
    std::array::from_fn(|k| parts.iter().fold(0.0, |sum, part| sum + part[k]))
}

/// x·y on the calling thread, with independent partial sums so that it vectorises.
#[inline]
pub(crate) fn serial_dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (x, y) in x.iter().zip(y) {
        prefetch(x, AHEAD);
        prefetch(y, AHEAD);
        sums = std::array::from_fn(|k| sums[k] + x[k] * y[k]);
    }
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}

pub(crate) fn dot(x: &[f64], y: &[f64]) -> f64 {
    sum(x.len(), |range| [serial_dot(&x[range.clone()], &y[range])])[0]
}

pub(crate) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// The largest magnitude in `x`, ignoring NaN.
pub(crate) fn largest(x: &[f64]) -> f64 {
    let in_chunk = |x: &[f64]| {
        let larger = |a: f64, b: f64| if b.abs() > a { b.abs() } else { a };
        let (groups, rest) = x.as_chunks::<8>();
        let lanes = groups
            .iter()
            .inspect(|group| prefetch(*group, AHEAD))
            .fold([0.0; 8], |a, b| std::array::from_fn(|k| larger(a[k], b[k])));
        lanes.iter().chain(rest).copied().fold(0.0, larger)
    };
    in_chunks(x.len(), &|range| in_chunk(&x[range])).into_iter().fold(0.0, f64::max)
}

/// yᵢ ← `rule`(yᵢ, xᵢ).
pub(crate) fn update<Y: Copy + Send, X: Copy + Sync>(
    y: &mut [Y],
    x: &[X],
    rule: impl Fn(Y, X) -> Y + Sync,
) {
    fused([y], |range, [y]| {
        serial_update(y, &x[range], &rule);
        []
    });
}

/// The same on the calling thread.
#[inline(always)]
pub(crate) fn serial_update<Y: Copy, X: Copy>(y: &mut [Y], x: &[X], rule: impl Fn(Y, X) -> Y) {
    let ((y, y_rest), (x, x_rest)) = (y.as_chunks_mut::<8>(), x.as_chunks::<8>());
    for (y, x) in y.iter_mut().zip(x) {
        prefetch(y, AHEAD);
        prefetch(x, AHEAD);
        *y = std::array::from_fn(|k| rule(y[k], x[k]));
    }
    y_rest.iter_mut().zip(x_rest).for_each(|(y, &x)| *y = rule(*y, x));
}

/// y ← y + factor·x.
pub(crate) fn add_scaled<T: Precision>(y: &mut [T], factor: T, x: &[T]) {
    update(y, x, |y, x| y + factor * x);
}

pub(crate) fn scale(x: &mut [f64], factor: f64) {
    parallel::map(x.chunks_mut(CHUNK), |part| part.iter_mut().for_each(|x| *x *= factor));
}

pub(crate) fn copy<T: Copy + Send + Sync>(target: &mut [T], source: &[T]) {
    update(target, source, |_, x| x);
}

pub(crate) fn fill<T: Copy + Send + Sync>(target: &mut [T], value: T) {
    parallel::map(target.chunks_mut(CHUNK), |part| part.fill(value));
}

/// A thousand indices below `length`, spread without falling in step with the lines of a grid.
pub(crate) fn sample(length: usize) -> impl ExactSizeIterator<Item = usize> {
    const PRIME: u64 = 2_654_435_761;
    (0..length.min(1000)).map(move |k| (k as u64 * PRIME % length as u64) as usize)
}

/// The power of two that brings `size` into [1, 2); 1 for zero. Scaling by it is exact.
pub(crate) fn unit_scale(size: f64) -> f64 {
    match size > 0.0 && size.is_finite() {
        true => libm::scalbn(1.0, (-libm::ilogb(size)).clamp(-1022, 1022)),
        false => 1.0,
    }
}
