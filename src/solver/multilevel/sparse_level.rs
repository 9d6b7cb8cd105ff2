//! A level made of sparse matrices in double precision, with any preconditioner as its smoother.

use std::sync::OnceLock;

use super::cycle::{Level, Pass};
use crate::memory::Buffer;
use crate::solver::structure::System;
use crate::solver::{Operator, Preconditioner};
use crate::sparse::{Matrix, vector};

pub(crate) struct SparseLevel {
    system: System,
    smoother: Box<dyn Preconditioner>,
    /// P and R; none on the last level.
    transfers: Option<[Matrix; 2]>,
    /// Rᵀ and Pᵀ, which take their places in a transposed cycle.
    transposed_transfers: OnceLock<[Matrix; 2]>,
    residual: Buffer<f64>,
    correction: Buffer<f64>,
}

impl SparseLevel {
    /// A level without transfers, as the last one is.
    pub(crate) fn new(system: System, smoother: Box<dyn Preconditioner>) -> Self {
        let [residual, correction] = [(); 2].map(|()| Buffer::zeroed(system.matrix.rows()));
        let transposed_transfers = OnceLock::new();
        Self { system, smoother, transfers: None, transposed_transfers, residual, correction }
    }

    pub(crate) fn with_transfers(mut self, prolongation: Matrix, restriction: Matrix) -> Self {
        self.transfers = Some([prolongation, restriction]);
        self
    }

    fn transfers(&self, pass: Pass) -> &[Matrix; 2] {
        let plain = self.transfers.as_ref().expect("only the last level lacks transfers");
        match pass.transposed {
            true => self.transposed_transfers.get_or_init(|| [1, 0].map(|k| plain[k].transpose())),
            false => plain,
        }
    }

    fn find_residual(&mut self, b: &[f64], x: &[f64], pass: Pass) {
        if pass.transposed {
            self.system.apply_transposed(x, &mut self.residual);
            vector::update(&mut self.residual, b, |product, b| b - product);
        } else {
            self.system.matrix.residual(b, x, &mut self.residual);
        }
    }
}

impl Level<f64> for SparseLevel {
    fn unknowns(&self) -> usize {
        self.system.matrix.rows()
    }

    fn smooth(&mut self, b: &[f64], x: &mut [f64], pass: Pass) {
        let apply = match pass.transposed {
            true => <dyn Preconditioner>::apply_transposed,
            false => <dyn Preconditioner>::apply,
        };
        if pass.from_zero {
            return apply(&mut *self.smoother, b, x);
        }
        self.find_residual(b, x, pass);
        apply(&mut *self.smoother, &self.residual, &mut self.correction);
        vector::add_scaled(x, 1.0, &self.correction);
    }

    fn restrict(&mut self, b: &[f64], x: &[f64], coarse: &mut [f64], pass: Pass) {
        if !pass.from_zero {
            self.find_residual(b, x, pass);
        }
        self.transfers(pass)[1].multiply(if pass.from_zero { b } else { &self.residual }, coarse);
    }

    fn prolong(&mut self, coarse: &[f64], x: &mut [f64], pass: Pass) {
        let add = |_, x, correction| if pass.from_zero { correction } else { x + correction };
        self.transfers(pass)[0].multiply_with(coarse, x, add);
    }

    fn is_symmetric(&self) -> bool {
        self.smoother.is_symmetric()
    }

    fn counts(&self) -> Vec<(&'static str, usize)> {
        [vec![("matrix entries", self.system.matrix.entry_count())], self.smoother.counts()]
            .concat()
    }

    fn memory(&self) -> usize {
        // The finest matrix is shared with the caller.
        let owned = std::sync::Arc::strong_count(&self.system.matrix) == 1;
        let matrices = self.transfers.iter().flatten().chain(owned.then_some(&*self.system.matrix));
        matrices.map(Matrix::memory).sum::<usize>() + self.smoother.memory() + 16 * self.unknowns()
    }
}
