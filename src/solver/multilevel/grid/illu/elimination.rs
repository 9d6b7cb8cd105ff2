//! The factorisation, line after line, in double precision.

use std::ops::Range;

use super::super::layout::{at, fetch};
use super::super::stencil::Stencil;
use super::strip::{Form, OVERLAP, Packing, Run, Strip};
use super::tridiagonal::{self, Band};
use crate::sparse::Precision;
use crate::sparse::lanes::{Lanes, turns, vectorised};

/// The matrices of the line being eliminated, and what the line before left for it.
struct Elimination {
    entries: Vec<Lanes<f64>>,
    /// The couplings to the line before, to the line itself, and to the line after.
    blocks: [Band; 3],
    /// Minus the coupling of the line before to this one, and the band of the inverse of its E.
    upper: Band,
    inverse: Band,
    product: Band,
    /// Z·U·1 in full, if the form is compensated, and room to find it.
    through: Vec<Lanes<f64>>,
    gains: Vec<Lanes<f64>>,
    reach: isize,
}

impl Elimination {
    fn new<T: Precision>(stencil: &Stencil<T>, packing: Packing, form: Form) -> Self {
        let [through, gains] = [(); 2].map(|()| {
            vec![Lanes::ZERO; if form.compensated && packing.reach > 0 { packing.width } else { 0 }]
        });
        let band = || Band::new(packing.width);
        let entries = vec![Lanes::ZERO; stencil.offsets.len() * packing.width];
        let (blocks, reach) = ([band(), band(), band()], packing.reach as isize);
        Self {
            entries,
            blocks,
            upper: band(),
            inverse: band(),
            product: band(),
            through,
            gains,
            reach,
        }
    }

    #[inline(always)]
    fn load<T: Precision>(
        &mut self,
        stencil: &Stencil<T>,
        line: usize,
        direction: isize,
        form: Form,
    ) {
        let (width, centre) = (stencil.layout.width, stencil.centre());
        stencil.expand(line, &mut self.entries, direction);
        for (e, &[x, y, _]) in
            stencil.offsets.iter().enumerate().filter(|(_, offset)| offset[1] != 0)
        {
            let target = self.blocks[(1 + y * direction) as usize].diagonal_mut(x);
            for k in turns(width) {
                let mut entry = self.entries[e * width + k];
                if form.stabilised {
                    let (mirrored, sign) = (
                        stencil.mirrored([line, 0], k, e),
                        self.entries[centre * width + k].map(f64::signum),
                    );
                    let positive = (sign * entry).max(sign * mirrored).max(Lanes::ZERO);
                    let diffusion =
                        sign * positive.min(Lanes::splat(0.25) * (entry - mirrored).abs());
                    entry -= diffusion;
                    self.entries[centre * width + k] += diffusion;
                }
                target[k] = entry;
            }
        }
        for (x, entries) in (-1..=1).zip(self.entries[(centre - 1) * width..].chunks_exact(width)) {
            self.blocks[1].diagonal_mut(x).copy_from_slice(entries);
        }
    }

    /// Subtracts tri(`lower`·Z·U) from `own`, with the Z and U of the line last finished.
    #[inline(always)]
    fn update(&mut self, lower: Option<&Band>, own: Option<&mut Band>) {
        let (reach, [before, itself, _]) = (self.reach, &mut self.blocks);
        let (lower, own, through) = (lower.unwrap_or(before), own.unwrap_or(itself), &self.through);
        for distance in -1 - reach..=1 + reach {
            self.product.diagonal_mut(distance).fill(Lanes::ZERO);
        }
        self.product.subtract_product(1 + reach, (lower, reach), (&self.inverse, 1 + 2 * reach));
        // The row sums that E would have if nothing were dropped.
        let exact = &mut self.gains;
        for k in turns(through.len()) {
            let [west, middle, east] = [-1, 0, 1].map(
                #[inline(always)]
                |step| lower.diagonal(step)[k] * at(through, k, step),
            );
            exact[k] = own.row_sum(1, k) - (west + middle + east);
        }
        // Both `product` and `upper` are negated.
        own.subtract_product(1, (&self.product, 1 + reach), (&self.upper, reach));
        for k in turns(through.len()) {
            let sign = own.diagonal(0)[k].map(f64::signum);
            let lack = (sign * (exact[k] - own.row_sum(1, k))).max(Lanes::ZERO);
            own.diagonal_mut(0)[k] += sign * lack;
        }
    }

    /// Factorises the loaded line and stores it in place `n` of `run`. False on a zero pivot.
    #[inline(always)]
    fn finish<T: Precision>(&mut self, run: &mut Run<T>, n: usize, packing: Packing) -> bool {
        self.blocks[1].factorise();
        let [before, after] = &mut run.couplings;
        let mut check = Lanes::<T>::ZERO;
        for (block, target, reach) in
            [(0, before, self.reach), (1, &mut run.factors, 1), (2, after, self.reach)]
        {
            let depth = 2 * reach as usize + 1;
            let target = packing.part_mut(target, n, depth);
            for (place, distance) in (-reach..=reach).enumerate() {
                let source = self.blocks[block].diagonal(distance);
                for k in turns(packing.width) {
                    let value = source[k].cast();
                    fetch(target, k * depth + place, 1);
                    target[k * depth + place] = value;
                    check += value * Lanes::ZERO;
                }
            }
        }
        self.inverse.invert(&self.blocks[1], 1 + 2 * self.reach);
        for distance in -self.reach..=self.reach {
            let (source, target) =
                (self.blocks[2].diagonal(distance), self.upper.diagonal_mut(distance));
            for k in turns(packing.width) {
                target[k] = -source[k];
            }
        }
        if !self.through.is_empty() {
            for k in turns(packing.width) {
                self.through[k] = self.blocks[2].row_sum(1, k);
            }
            let factors = &self.blocks[1];
            tridiagonal::solve(
                #[inline(always)]
                |k, which| factors.diagonal(which as isize - 1)[k],
                &mut self.through,
                &mut self.gains,
            );
        }
        std::hint::black_box(check).0.iter().all(|&zero| zero == T::ZERO)
    }
}

impl<T: Precision> Run<T> {
    /// Whether line `n` would repeat the last of the `stored` factors. Over equal lines they tend
    /// to a limit, and mostly reach it to working precision within some tens of lines.
    #[inline(always)]
    fn has_settled(&self, stencil: &Stencil<T>, packing: Packing, n: usize, stored: usize) -> bool {
        let Some(around) = self.lines.get(n.wrapping_sub(2)..n + 2) else { return false };
        let kinds = &stencil.values.kinds;
        let bytes = |place| bytemuck::cast_slice::<_, u8>(packing.part(&self.factors, place, 3));
        around.iter().all(|&line| kinds.of(line) == kinds.of(around[0]))
            && (self.places[n - 1] == self.places[n - 2] || bytes(stored - 1) == bytes(stored - 2))
    }

    /// Returns what the last line leaves for the middle one, or nothing on a zero pivot.
    fn factorise(
        &mut self,
        stencil: &Stencil<T>,
        packing: Packing,
        form: Form,
    ) -> Option<Elimination> {
        let mut state = Elimination::new(stencil, packing, form);
        vectorised(
            #[inline(always)]
            || {
                let mut stored = 0;
                for n in 0..self.lines.len() {
                    if self.has_settled(stencil, packing, n, stored) {
                        self.places[n] = stored - 1;
                        continue;
                    }
                    (self.places[n], stored) = (stored, stored + 1);
                    state.load(stencil, self.lines[n], self.direction, form);
                    state.update(None, None);
                    if !state.finish(self, stored - 1, packing) {
                        return None;
                    }
                }
                Some(state)
            },
        )
    }
}

impl<T: Precision> Strip<T> {
    /// Nothing on a zero pivot.
    pub(super) fn new(
        stencil: &Stencil<T>,
        owned: Range<usize>,
        packing: Packing,
        form: Form,
    ) -> Option<Self> {
        let lines =
            owned.start.saturating_sub(OVERLAP)..stencil.layout.lines().min(owned.end + OVERLAP);
        let meeting = if form.parallel { (owned.start + owned.end) / 2 } else { owned.end - 1 };
        let mut rising = Run::new((lines.start..meeting).collect(), 1, packing);
        let mut falling = Run::new((meeting + 1..lines.end).rev().collect(), -1, packing);
        let mut middle = Run::new(vec![meeting], 1, packing);
        let (below, above) = crate::parallel::join(
            || rising.factorise(stencil, packing, form),
            || falling.factorise(stencil, packing, form),
        );
        let (mut below, mut above) = (below?, above?);
        below.load(stencil, meeting, 1, form);
        below.update(None, None);
        let [_, own, upward] = &mut below.blocks;
        above.update(Some(upward), Some(own));
        below.finish(&mut middle, 0, packing).then_some(Self {
            owned,
            sides: [rising, falling],
            middle,
        })
    }
}
