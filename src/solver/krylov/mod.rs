//! Krylov methods. They see an operator and a preconditioner, and nothing else.

pub(super) mod bicg;
pub(super) mod bicgstab;
pub(super) mod cg;
pub(super) mod gmres;
pub(super) mod minres;
pub(super) mod stationary;

use std::ops::ControlFlow;

use super::settings::{Setting, Settings};
use super::{Operator, Preconditioner};
use crate::memory::Buffer;
use crate::sparse::vector;

/// What a Krylov method asks of the operator besides its product.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Needs {
    Nothing,
    Symmetry,
    Transpose,
}

/// A Krylov method that can be chosen by name.
pub(crate) struct Krylov {
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    pub(crate) settings: &'static [Setting],
    pub(crate) needs: Needs,
    /// How often a plain iteration applies the preconditioner.
    pub(crate) applications: usize,
    /// `run(iteration, x, r)` improves `x`, whose residual is `r` ≠ 0, and may overwrite `r`. It
    /// returns when [`Iteration::step`] says so, or on a breakdown, leaving `x` finite. The caller
    /// recomputes the residual and calls again while that helps, which is also how to restart.
    pub(crate) run: fn(&mut Iteration, &mut [f64], &mut [f64]),
}

/// Vectors that outlive a solve, because fresh memory is dear.
#[derive(Default)]
pub(crate) struct Workspace(Vec<Buffer<f64>>);

impl Workspace {
    /// `count` vectors of this length, with arbitrary contents.
    pub(crate) fn vectors(&mut self, count: usize, length: usize) -> &mut [Buffer<f64>] {
        /// Only the basis of GMRES has more.
        const FEW: usize = 8;
        let vector = if count <= FEW { Buffer::zeroed } else { Buffer::one_of_many };
        self.0.resize_with(count.max(self.0.len()), || vector(length));
        &mut self.0[..count]
    }

    /// The same, to be bound by a pattern.
    pub(crate) fn take<const COUNT: usize>(&mut self, length: usize) -> [&mut [f64]; COUNT] {
        let mut vectors = self.vectors(COUNT, length).iter_mut();
        std::array::from_fn(|_| &mut **vectors.next().expect("as many as were asked for"))
    }

    pub(crate) fn memory(&self) -> usize {
        self.0.iter().map(|vector| size_of_val::<[f64]>(vector)).sum()
    }
}

/// All that a Krylov method works with. Methods take it apart by a pattern.
pub(crate) struct Iteration<'a> {
    pub(crate) operator: &'a dyn Operator,
    pub(crate) preconditioner: &'a mut dyn Preconditioner,
    pub(crate) workspace: &'a mut Workspace,
    pub(crate) settings: Settings<'a>,
    /// The residual norm to reach, for a test in the middle of an iteration.
    pub(crate) target: f64,
    /// Counts an iteration that ended with this residual norm, and says whether to go on.
    pub(crate) step: &'a mut dyn FnMut(f64) -> ControlFlow<()>,
}

/// The quotient, unless it signals a breakdown by being zero or not finite.
pub(crate) fn quotient(numerator: f64, denominator: f64) -> Option<f64> {
    Some(numerator / denominator).filter(|quotient| quotient.is_normal())
}

/// x ← x + α·p and r ← r − α·q in one pass; returns r·r.
pub(crate) fn advance(x: &mut [f64], r: &mut [f64], alpha: f64, p: &[f64], q: &[f64]) -> f64 {
    vector::fused([x, r], |range, [x, r]| {
        vector::serial_update(x, &p[range.clone()], |x, p| x + alpha * p);
        vector::serial_update(r, &q[range], |r, q| r - alpha * q);
        [vector::serial_dot(r, r)]
    })[0]
}
