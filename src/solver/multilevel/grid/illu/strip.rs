//! The factors of a strip of lines, and the sweeps through them.

use std::ops::Range;

use super::super::layout::{Window, at, fetch, streamed};
use super::super::stencil::Stencil;
use super::tridiagonal;
use crate::memory::Buffer;
use crate::sparse::Precision;
use crate::sparse::lanes::{LANES, Lanes, grouped, grouped_mut, turns, vectorised};

/// The lines that a strip shares with each neighbour.
pub(super) const OVERLAP: usize = 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Form {
    /// Two-sided and in strips, rather than from the first line to the last.
    pub(crate) parallel: bool,
    /// Factorise a copy with enough diffusion between the lines for the recursion to be stable,
    /// which on coarse levels of convective problems it otherwise is not.
    pub(crate) stabilised: bool,
    /// Where the entries that tri drops have a negative sum, as they may unless A is an M-matrix,
    /// move that sum to the diagonal. Without this, sweeps amplify the errors that are smooth along
    /// a rotated anisotropy.
    pub(crate) compensated: bool,
}

/// Lines that are eliminated one after the other.
pub(super) struct Run<T> {
    pub(super) lines: Vec<usize>,
    /// The step in y from each line to the next.
    pub(super) direction: isize,
    /// For each line, the place of its factors and couplings. Those that have settled are shared.
    pub(super) places: Vec<usize>,
    /// By place: l, q and g of E.
    pub(super) factors: Buffer<T>,
    /// By place: the couplings to the line before, and to the line after.
    pub(super) couplings: [Buffer<T>; 2],
    /// By line: the correction.
    pub(super) y: Buffer<T>,
}

/// A rising run, a falling run, and the line where they meet as a rising run of its own.
pub(super) struct Strip<T> {
    pub(super) owned: Range<usize>,
    pub(super) sides: [Run<T>; 2],
    pub(super) middle: Run<T>,
}

#[derive(Clone, Copy)]
pub(super) struct Packing {
    pub(super) width: usize,
    /// 0 if L and U are diagonal, 1 if they are tridiagonal.
    pub(super) reach: usize,
}

impl Packing {
    /// Line `n` of an array with `depth` items in each group.
    #[inline(always)]
    pub(super) fn part<T: Precision>(self, values: &[T], n: usize, depth: usize) -> &[Lanes<T>] {
        &grouped(values)[n * depth * self.width..][..depth * self.width]
    }

    #[inline(always)]
    pub(super) fn part_mut<T: Precision>(
        self,
        values: &mut [T],
        n: usize,
        depth: usize,
    ) -> &mut [Lanes<T>] {
        &mut grouped_mut(values)[n * depth * self.width..][..depth * self.width]
    }

    /// v ← E⁻¹v with line `n` of `factors`. The recurrences leave the memory idle, so meanwhile
    /// they fetch the factors of the line one `step` on.
    #[inline(always)]
    pub(super) fn solve<T: Precision>(
        self,
        factors: &[T],
        n: usize,
        v: &mut [Lanes<T>],
        gains: &mut [Lanes<T>],
        step: isize,
    ) {
        let factors = self.part(factors, n, 3);
        tridiagonal::solve(
            #[inline(always)]
            |k, which| streamed(factors, 3 * k + which, step),
            v,
            gains,
        );
    }

    /// v ← v − C·y, where C is line `n` of `couplings`.
    #[inline(always)]
    pub(super) fn subtract<T: Precision>(
        self,
        v: &mut [Lanes<T>],
        couplings: &[T],
        n: usize,
        y: &[Lanes<T>],
        step: isize,
    ) {
        let c = self.part(couplings, n, 2 * self.reach + 1);
        if self.reach == 0 {
            for k in turns(self.width) {
                v[k] -= streamed(c, k, step) * y[k];
            }
        } else {
            for k in turns(self.width) {
                let (west, middle, east) = (
                    streamed(c, 3 * k, step),
                    streamed(c, 3 * k + 1, step),
                    streamed(c, 3 * k + 2, step),
                );
                v[k] -= west * at(y, k, -1) + middle * y[k] + east * at(y, k, 1);
            }
        }
    }
}

impl<T: Precision> Run<T> {
    pub(super) fn new(lines: Vec<usize>, direction: isize, packing: Packing) -> Self {
        let array = |depth: usize| Buffer::zeroed(lines.len() * depth * packing.width * LANES);
        let couplings = [(); 2].map(|()| array(2 * packing.reach + 1));
        Self {
            places: (0..lines.len()).collect(),
            factors: array(3),
            couplings,
            y: array(1),
            lines,
            direction,
        }
    }

    #[inline(always)]
    pub(super) fn last(&self, packing: Packing) -> Option<&[Lanes<T>]> {
        self.lines.len().checked_sub(1).map(|n| packing.part(&self.y, n, 1))
    }

    /// yⱼ = Eⱼ⁻¹(rⱼ − Lⱼyⱼ₋₁), where r = b − Ax. The middle line takes from both `sides`.
    pub(super) fn forward(
        &mut self,
        stencil: &Stencil<T>,
        packing: Packing,
        b: &[T],
        x: Option<&Window<T>>,
        sides: &[Self],
    ) {
        let mut gains = Buffer::zeroed(packing.width * LANES);
        vectorised(
            #[inline(always)]
            || {
                for (n, &line) in self.lines.iter().enumerate() {
                    let (done, rest) = grouped_mut(&mut self.y).split_at_mut(n * packing.width);
                    let (y, place) = (&mut rest[..packing.width], self.places[n]);
                    match x {
                        Some(x) => stencil.line_residual((line, false), b, x, y, self.direction),
                        None => y.copy_from_slice(stencil.layout.line(b, line)),
                    }
                    if n > 0 {
                        packing.subtract(
                            y,
                            &self.couplings[0],
                            place,
                            &done[(n - 1) * packing.width..],
                            1,
                        );
                    }
                    for (side, couplings) in sides.iter().zip(&self.couplings) {
                        if let Some(last) = side.last(packing) {
                            packing.subtract(y, couplings, place, last, 0);
                        }
                    }
                    packing.solve(&self.factors, place, y, grouped_mut(&mut gains), 1);
                }
            },
        );
    }

    /// yⱼ ← yⱼ − Eⱼ⁻¹Uⱼyⱼ₊₁, going back from the `middle` line, and x ← x + y on the lines that `x`
    /// holds, from line `first` on.
    pub(super) fn backward(
        &self,
        packing: Packing,
        middle: &[T],
        x: &mut [T],
        first: usize,
        from_zero: bool,
    ) {
        let mut scratch = [(); 3].map(|()| Buffer::zeroed(packing.width * LANES));
        scratch[0].copy_from_slice(middle);
        let [mut after, mut change, gains] = scratch.each_mut().map(|line| grouped_mut(line));
        let owned = first..first + x.len() / (packing.width * LANES);
        vectorised(
            #[inline(always)]
            || {
                for (n, line) in
                    self.lines.iter().enumerate().rev().take_while(|(_, line)| owned.contains(line))
                {
                    change.fill(Lanes::ZERO);
                    packing.subtract(change, &self.couplings[1], self.places[n], after, -1);
                    packing.solve(&self.factors, self.places[n], change, gains, -1);
                    let (y, x) =
                        (packing.part(&self.y, n, 1), packing.part_mut(x, line - first, 1));
                    for k in turns(packing.width) {
                        change[k] += streamed(y, k, -1);
                        fetch(x, k, -self.direction);
                        let sum = if from_zero { change[k] } else { x[k] + change[k] };
                        x[k] = sum.map(T::flushed);
                    }
                    std::mem::swap(&mut after, &mut change);
                }
            },
        );
    }
}
