//! One level of an algebraic hierarchy.

use std::sync::OnceLock;

use super::packed::Packed;
use crate::memory::Buffer;
use crate::solver::multilevel::cycle::{Level, Pass};
use crate::solver::ordering::Order;
use crate::sparse::{Precision, vector};

/// Gauss-Seidel sweeps on a level's matrix, or on its transpose.
pub(super) trait Smoother<T>: Send {
    /// A forward sweep from zero, and its residual `r`.
    fn forward(&self, transposed: bool, b: &[T], x: &mut [T], r: &mut [T]);

    /// A backward sweep on `x`; `scratch` is as long.
    fn backward(&self, transposed: bool, b: &[T], x: &mut [T], scratch: &mut [T]);

    /// r ← b − Ax.
    fn residual(&self, transposed: bool, b: &[T], x: &[T], r: &mut [T]);

    fn is_symmetric(&self) -> bool;

    fn memory(&self) -> usize;
}

pub(super) struct AlgebraicLevel<T> {
    smoother: Box<dyn Smoother<T>>,
    /// P and R; none on the last level.
    transfers: Option<[Packed<T>; 2]>,
    /// Rᵀ and Pᵀ, made if a transposed cycle needs them.
    transposed_transfers: OnceLock<[Packed<T>; 2]>,
    order: Option<Order>,
    /// The factor by which the smoother's matrix exceeds the caller's.
    scale: f64,
    residual: Buffer<T>,
    /// Two more vectors, made if a forward sweep ever starts from something other than zero.
    spare: Buffer<T>,
}

impl<T: Precision> AlgebraicLevel<T> {
    /// A level of so many unknowns. The last one has no `transfers`.
    pub(super) fn new(
        smoother: Box<dyn Smoother<T>>,
        transfers: Option<[Packed<T>; 2]>,
        size: usize,
        order: Option<Order>,
        scale: f64,
    ) -> Self {
        let (transposed_transfers, spare) = Default::default();
        let residual = Buffer::zeroed(size);
        Self { smoother, transfers, transposed_transfers, order, scale, residual, spare }
    }

    /// Sweeps forward, and leaves the residual behind.
    fn forward(&mut self, b: &[T], x: &mut [T], pass: Pass) {
        if pass.from_zero {
            return self.smoother.forward(pass.transposed, b, x, &mut self.residual);
        }
        if self.spare.is_empty() {
            self.spare = Buffer::zeroed(2 * b.len());
        }
        let (defect, correction) = self.spare.split_at_mut(b.len());
        self.smoother.residual(pass.transposed, b, x, defect);
        self.smoother.forward(pass.transposed, defect, correction, &mut self.residual);
        vector::add_scaled(x, T::ONE, correction);
    }

    fn transfers(&self, pass: Pass) -> &[Packed<T>; 2] {
        let plain = self.transfers.as_ref().expect("only the last level lacks transfers");
        let transpose = || [1, 0].map(|k| plain[k].transposed());
        if pass.transposed && !self.smoother.is_symmetric() {
            self.transposed_transfers.get_or_init(transpose)
        } else {
            plain
        }
    }
}

impl<T: Precision> Level<T> for AlgebraicLevel<T> {
    fn unknowns(&self) -> usize {
        self.residual.len()
    }

    /// The last level sweeps in both directions, to be symmetric by itself.
    fn smooth(&mut self, b: &[T], x: &mut [T], pass: Pass) {
        let last = self.transfers.is_none();
        if last || !pass.ascending {
            self.forward(b, x, pass);
        }
        if last || pass.ascending {
            self.smoother.backward(pass.transposed, b, x, &mut self.residual);
        }
    }

    fn restrict(&mut self, b: &[T], x: &[T], coarse: &mut [T], pass: Pass) {
        if !pass.from_zero {
            self.smoother.residual(pass.transposed, b, x, &mut self.residual);
        }
        self.transfers(pass)[1].multiply_with(
            if pass.from_zero { b } else { &self.residual },
            coarse,
            |_, sum| sum,
        );
    }

    fn descend(&mut self, b: &[T], x: &mut [T], coarse: &mut [T], pass: Pass) {
        self.forward(b, x, pass);
        self.transfers(pass)[1].multiply_with(&self.residual, coarse, |_, sum| sum);
    }

    fn prolong(&mut self, coarse: &[T], x: &mut [T], pass: Pass) {
        self.transfers(pass)[0]
            .multiply_with(coarse, x, |x, sum| if pass.from_zero { sum } else { x + sum });
    }

    fn import(&self, r: &[f64], scale: f64, b: &mut [T]) {
        match &self.order {
            Some(order) => vector::update(b, &order.unknowns, |_, i| T::of(scale * r[i as usize])),
            None => vector::update(b, r, |_, r| T::of(scale * r)),
        }
    }

    fn export(&self, x: &[T], scale: f64, z: &mut [f64]) {
        let scale = scale * self.scale;
        match &self.order {
            Some(order) => vector::update(z, &order.places, |_, i| scale * x[i as usize].into()),
            None => vector::update(z, x, |_, x| scale * x.into()),
        }
    }

    fn is_symmetric(&self) -> bool {
        self.smoother.is_symmetric()
    }

    fn memory(&self) -> usize {
        let transfers: usize =
            self.transfers.iter().flatten().map(|packed| packed.0.memory()).sum();
        let order = self.order.as_ref().map_or(0, |order| 8 * order.places.len());
        self.smoother.memory()
            + transfers
            + order
            + (self.residual.len() + self.spare.len()) * size_of::<T>()
    }
}
