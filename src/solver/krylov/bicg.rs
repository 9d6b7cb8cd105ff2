//! Biconjugate gradients, and the composite-step form of Bank and Chan, which steps over an
//! iterate that would be undefined or have a peak of the residual. For a symmetric matrix and
//! preconditioner the shadow vectors equal the others, and what remains is composite-step CG.

use std::ops::ControlFlow::{self, Continue};

use super::{Iteration, Krylov, Needs, advance, quotient};
use crate::solver::{Operator, Preconditioner};
use crate::sparse::vector;

pub(crate) const PLAIN: Krylov = Krylov {
    name: "bicg",
    help: "biconjugate gradients",
    settings: &[],
    needs: Needs::Transpose,
    applications: 2,
    run: |iteration, x, r| run::<2>(iteration, x, r, false),
};

pub(crate) const COMPOSITE: Krylov = Krylov {
    name: "csbcg",
    help: "composite-step BiCG; a double step counts as one iteration",
    settings: &[],
    needs: Needs::Transpose,
    applications: 2,
    run: |iteration, x, r| run::<2>(iteration, x, r, true),
};

pub(crate) const COMPOSITE_CG: Krylov = Krylov {
    name: "cscg",
    help: "composite-step CG, for symmetric matrices that may be indefinite",
    settings: &[],
    needs: Needs::Symmetry,
    applications: 1,
    run: |iteration, x, r| run::<1>(iteration, x, r, true),
};

/// A vector and, if `SIDES` is 2, its shadow, which meets Aᵀ and Bᵀ where the vector meets A and B.
struct Twins<'a, const SIDES: usize>([&'a mut [f64]; SIDES]);

impl<const SIDES: usize> Twins<'_, SIDES> {
    fn own(&self) -> &[f64] {
        self.0[0]
    }

    fn shadow(&self) -> &[f64] {
        self.0[SIDES - 1]
    }

    /// self ← a·self + b·other.
    fn combine(&mut self, a: f64, b: f64, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            vector::update(own, other, |own, other| a * own + b * other);
        }
    }

    fn scale(&mut self, factor: f64) {
        self.0.iter_mut().for_each(|own| vector::scale(own, factor));
    }

    fn copy(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| vector::copy(own, other));
    }

    fn multiply(&mut self, operator: &dyn Operator, other: &Self) {
        operator.apply(other.own(), self.0[0]);
        if SIDES == 2 {
            operator.apply_transposed(other.shadow(), self.0[SIDES - 1]);
        }
    }

    fn precondition(&mut self, preconditioner: &mut dyn Preconditioner, other: &Self) {
        preconditioner.apply(other.own(), self.0[0]);
        if SIDES == 2 {
            preconditioner.apply_transposed(other.shadow(), self.0[SIDES - 1]);
        }
    }

    /// For the residual: x ← x + α·p and self ← self − α·q; returns its square.
    fn advance(&mut self, x: &mut [f64], alpha: f64, p: &Twins<SIDES>, q: &Twins<SIDES>) -> f64 {
        if SIDES == 2 {
            vector::add_scaled(self.0[SIDES - 1], -alpha, q.shadow());
        }
        advance(x, self.0[0], alpha, p.own(), q.own())
    }
}

fn run<const SIDES: usize>(
    iteration: &mut Iteration,
    x: &mut [f64],
    r: &mut [f64],
    composite: bool,
) {
    if iterate::<SIDES>(iteration, x, r, composite).is_break() {
        return;
    }
    // The composite step cures σ = 0 only. After any other breakdown, one step of least residual
    // keeps the restart from meeting the same one again.
    let Iteration { operator, preconditioner, workspace, step, .. } = iteration;
    let [p, q] = workspace.take(x.len());
    preconditioner.apply(r, p);
    operator.apply(p, q);
    if let Some(alpha) = quotient(vector::dot(q, r), vector::dot(q, q)) {
        let _ = step(advance(x, r, alpha, p, q).sqrt());
    }
}

/// Breaks when `step` does, and continues after a breakdown.
fn iterate<const SIDES: usize>(
    iteration: &mut Iteration,
    x: &mut [f64],
    residual: &mut [f64],
    composite: bool,
) -> ControlFlow<()> {
    let Iteration { operator, preconditioner, workspace, target, step, .. } = iteration;
    let vectors = workspace.vectors(6 * SIDES - 1, x.len());
    if SIDES == 2 {
        vector::copy(&mut vectors[0], residual);
    }
    let mut vectors = [residual].into_iter().chain(vectors.iter_mut().map(|v| &mut **v));
    let [mut r, mut p, mut q, mut s, mut z, mut y] = [(); 6]
        .map(|()| Twins([(); SIDES].map(|()| vectors.next().expect("as many as were asked for"))));
    p.precondition(*preconditioner, &r);
    q.multiply(*operator, &p);
    let (mut rho, mut norm) = (vector::dot(p.shadow(), r.own()), vector::norm(r.own()));
    while rho.is_normal() {
        let sigma = vector::dot(p.shadow(), q.own());
        // s is the next residual times σ/ρ, which is defined even if σ = 0.
        s.copy(&r);
        s.combine(sigma / rho, -1.0, &q);
        let xi = vector::norm(s.own());
        let single_norm = xi * (rho / sigma).abs();
        let peaks = composite && single_norm > norm.max(*target);
        let mut single_step = |r: &mut Twins<SIDES>, x: &mut [f64]| {
            let alpha = quotient(rho, sigma).filter(|_| single_norm.is_finite())?;
            norm = r.advance(x, alpha, &p, &q).sqrt();
            Some(step(norm))
        };
        if !peaks {
            let Some(flow) = single_step(&mut r, x) else { break };
            flow?;
        }

        let Some(shrink) = quotient(1.0, xi) else { break };
        s.scale(shrink);
        z.precondition(*preconditioner, &s);
        y.multiply(*operator, &z);
        let kappa = -xi * vector::dot(z.shadow(), s.own());
        if peaks {
            let zeta = vector::dot(z.shadow(), y.own());
            let delta = sigma * zeta - kappa * kappa;
            let (a, c) = (rho * zeta / delta, -rho * kappa / delta);
            let (r_own, q_own, y_own) = (r.own(), q.own(), y.own());
            let [square] = vector::sum(x.len(), |range| {
                [range.map(|i| (r_own[i] - a * q_own[i] - c * y_own[i]).powi(2)).sum()]
            });
            if square.sqrt() < single_norm {
                r.advance(x, a, &p, &q);
                norm = r.advance(x, c, &z, &y).sqrt();
                step(norm)?;
                s.precondition(*preconditioner, &r);
                let previous = std::mem::replace(&mut rho, vector::dot(s.shadow(), r.own()));
                p.combine(1.0, -sigma / kappa, &z);
                p.combine(rho / previous, 1.0, &s);
                q.multiply(*operator, &p);
                continue;
            }
            let Some(flow) = single_step(&mut r, x) else { break };
            flow?;
        }
        p.combine(-kappa / sigma, 1.0, &z);
        q.combine(-kappa / sigma, 1.0, &y);
        rho *= -kappa / sigma;
    }
    Continue(())
}
