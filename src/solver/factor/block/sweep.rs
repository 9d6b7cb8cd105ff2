//! Applying a block factorisation: inwards to the block that was eliminated last, then outwards.

use super::band::{Band, BandLu};
use super::tridiagonal::{Tridiagonal, add_product};
use crate::parallel;
use crate::solver::Preconditioner;

/// What stands for the inverse of a pivot block.
pub(super) trait Inverse: Send + Sync {
    fn apply_in_place(&self, transposed: bool, x: &mut [f64]);
    fn bytes(&self) -> usize;
}

impl Inverse for Band {
    fn apply_in_place(&self, transposed: bool, x: &mut [f64]) {
        self.multiply_in_place(transposed, x);
    }

    fn bytes(&self) -> usize {
        self.memory()
    }
}

impl Inverse for BandLu {
    fn apply_in_place(&self, transposed: bool, x: &mut [f64]) {
        self.solve_in_place(transposed, x);
    }

    fn bytes(&self) -> usize {
        self.memory()
    }
}

/// The sum of one or more factorisations of the same blocks.
pub(super) struct Sweep<Pivot> {
    blocks: Tridiagonal,
    factorisations: Vec<Vec<Pivot>>,
    /// The block that was eliminated last. Those on its two sides do not wait for each other.
    middle: usize,
    work: Vec<f64>,
}

impl<Pivot: Inverse> Sweep<Pivot> {
    /// For blocks that were eliminated in their order.
    pub(super) fn new(blocks: Tridiagonal, factorisations: Vec<Vec<Pivot>>) -> Self {
        Self::towards(blocks.rows.len().saturating_sub(1), blocks, factorisations)
    }

    /// For blocks that were eliminated from both ends.
    pub(super) fn towards(
        middle: usize,
        blocks: Tridiagonal,
        factorisations: Vec<Vec<Pivot>>,
    ) -> Self {
        Self { work: vec![0.0; blocks.order.len()], blocks, factorisations, middle }
    }

    fn solve(&mut self, transposed: bool, r: &[f64], z: &mut [f64]) {
        let (blocks, middle, work) = (&self.blocks, self.middle, &mut self.work);
        let subtract = |y: &mut [f64], own: usize, other: usize, x: &[f64]| {
            let (rows, columns) = if transposed { (other, own) } else { (own, other) };
            add_product(y, -1.0, blocks.coupling(rows, columns), transposed, x);
        };
        z.fill(0.0);
        for pivots in &self.factorisations {
            work.iter_mut().zip(&blocks.order).for_each(|(w, &i)| *w = r[i as usize]);
            let mut rest = &mut work[..];
            let cut = |i| Some((i, rest.split_off_mut(..blocks.range(i).len())?));
            let mut parts = Vec::from_iter((0..pivots.len()).filter_map(cut));
            let Some((before, [(_, centre), after @ ..])) = parts.split_at_mut_checked(middle)
            else {
                return;
            };
            after.reverse();
            let mut sides = Vec::from_iter([before, after].into_iter().filter(|s| !s.is_empty()));

            let ends = parallel::map(&mut sides, |side| {
                let mut previous: Option<(usize, &[f64])> = None;
                for (i, own) in side.iter_mut() {
                    previous.inspect(|(other, x)| subtract(own, *i, *other, x));
                    pivots[*i].apply_in_place(transposed, own);
                    previous = Some((*i, own));
                }
                previous
            });
            ends.into_iter().flatten().for_each(|(other, x)| subtract(centre, middle, other, x));
            pivots[middle].apply_in_place(transposed, centre);
            parallel::map(sides, |side| {
                let (mut next, mut correction) = ((middle, &**centre), Vec::new());
                for (i, own) in side.iter_mut().rev() {
                    correction.clear();
                    correction.resize(own.len(), 0.0);
                    subtract(&mut correction, *i, next.0, next.1);
                    pivots[*i].apply_in_place(transposed, &mut correction);
                    own.iter_mut().zip(&correction).for_each(|(w, c)| *w += c);
                    next = (*i, own);
                }
            });
            work.iter().zip(&blocks.order).for_each(|(w, &i)| z[i as usize] += w);
        }
    }
}

impl<Pivot: Inverse> Preconditioner for Sweep<Pivot> {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.solve(false, r, z);
    }

    fn apply_transposed(&mut self, r: &[f64], z: &mut [f64]) {
        self.solve(true, r, z);
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn memory(&self) -> usize {
        let pivots = self.factorisations.iter().flatten().map(Inverse::bytes);
        self.blocks.bytes() + 8 * self.work.len() + pivots.sum::<usize>()
    }
}
