//! Incomplete line LU on a plane grid (de Zeeuw).
//!
//! Line j couples to its neighbours by Lⱼ and Uⱼ, and to itself by Dⱼ. With Eⱼ = Dⱼ − tri(LⱼEⱼ₋₁⁻¹Uⱼ₋₁),
//! where tri keeps three diagonals, the factorisation is M = (E + L)E⁻¹(E + U).
//!
//! The two-sided form eliminates from both ends towards a middle line, on two threads, and is as
//! good. For more threads the grid is cut into overlapping strips, each factorised alone.

mod elimination;
mod strip;
mod transpose;
mod tridiagonal;

pub(super) use self::strip::Form;
use self::strip::{Packing, Run, Strip};
use super::layout::{Layout, Window};
use super::stencil::Stencil;
use crate::error::{Error, Result};
use crate::parallel;
use crate::sparse::Precision;
use crate::sparse::lanes::{LANES, Lanes, grouped};

/// The fewest lines that a strip owns.
const STRIP: usize = 96;

pub(super) struct Illu<T> {
    strips: Vec<Strip<T>>,
    packing: Packing,
}

impl<T: Precision> Illu<T> {
    pub(super) fn new(stencil: &Stencil<T>, form: Form) -> Result<Self> {
        let tridiagonal = stencil.offsets.iter().any(|&[x, y, _]| x != 0 && y != 0);
        let packing = Packing { width: stencil.layout.width, reach: usize::from(tridiagonal) };
        let cuts = cuts(stencil, form);
        let strips = parallel::map(cuts.windows(2), |cut| {
            Strip::new(stencil, cut[0]..cut[1], packing, form)
        });
        match strips.into_iter().collect() {
            Some(strips) => Ok(Self { strips, packing }),
            None => Err(Error::solve("the incomplete line LU factorisation met a zero pivot")),
        }
    }

    /// x ← x + M⁻¹(b − Ax).
    pub(super) fn sweep(&mut self, stencil: &Stencil<T>, b: &[T], x: &mut [T], from_zero: bool) {
        let whole = Window::whole(stencil.layout, grouped(x));
        let (packing, start) = (self.packing, (!from_zero).then_some(&whole));
        parallel::map(&mut self.strips, |Strip { sides, middle, .. }| {
            parallel::map(&mut *sides, |side| side.forward(stencil, packing, b, start, &[]));
            middle.forward(stencil, packing, b, start, sides);
        });
        let (length, mut rest) = (packing.width * LANES, x);
        let parts: Vec<_> = self
            .strips
            .iter()
            .map(|strip| rest.split_off_mut(..strip.owned.len() * length))
            .collect();
        parallel::map(self.strips.iter().zip(parts), |(Strip { owned, sides, middle }, x)| {
            let meeting = middle.lines[0];
            let (below, rest) =
                x.unwrap_or_default().split_at_mut((meeting - owned.start) * length);
            let (own, above) = rest.split_at_mut(length);
            own.iter_mut()
                .zip(&*middle.y)
                .for_each(|(x, &y)| *x = if from_zero { y } else { (*x + y).flushed() });
            crate::parallel::join(
                || sides[0].backward(packing, &middle.y, below, owned.start, from_zero),
                || sides[1].backward(packing, &middle.y, above, meeting + 1, from_zero),
            );
        });
    }

    /// Where strips overlap, each is transposed by itself.
    pub(super) fn transposed(&self) -> Self {
        let strips = self.strips.iter().map(|strip| strip.transposed(self.packing)).collect();
        Self { strips, packing: self.packing }
    }

    /// Strips that overlap are not symmetric.
    pub(super) fn is_symmetric(&self) -> bool {
        self.strips.len() == 1
    }

    pub(super) fn memory(&self) -> usize {
        let runs = self.strips.iter().flat_map(|strip| strip.sides.iter().chain([&strip.middle]));
        let values = |run: &Run<T>| {
            let share = (run.factors.len() + 2 * run.couplings[0].len()) / run.lines.len().max(1);
            run.places.last().map_or(0, |last| (last + 1) * share) + run.y.len()
        };
        runs.map(values).sum::<usize>() * size_of::<T>()
    }
}

/// The first line of each strip, and the end. There is a strip for every two threads, but no cut
/// where influence would cross the overlap: the sweeps that a cut there costs outweigh the threads.
fn cuts<T: Precision>(stencil: &Stencil<T>, form: Form) -> Vec<usize> {
    /// How many times the coupling across the lines may exceed that along them.
    const ACROSS: f64 = 4.0;
    let Layout { sizes: [_, lines, _], width } = stencil.layout;
    let count = if form.parallel {
        (rayon::current_num_threads() / 2).min(lines / STRIP).max(1)
    } else {
        1
    };
    let is_local = |&line: &usize| {
        let far_reaching = |k: usize| {
            let sum = |axis: usize| {
                let entries = stencil.offsets.iter().zip(stencil.group(line, k));
                let along = entries.filter(|(offset, _)| offset[axis] != 0);
                along.fold(Lanes::<f64>::ZERO, |sum, (_, entry)| sum + entry.cast()).abs()
            };
            (sum(1) - Lanes::splat(ACROSS) * sum(0))
                .0
                .iter()
                .filter(|&&excess| excess > 0.0)
                .count()
        };
        // Single points at a jump in the coefficients do no harm.
        20 * (0..width).map(far_reaching).sum::<usize>() <= stencil.layout.sizes[0]
    };
    let inner = (1..count).map(|strip| strip * lines / count).filter(is_local);
    [0].into_iter().chain(inner).chain([lines]).collect()
}
