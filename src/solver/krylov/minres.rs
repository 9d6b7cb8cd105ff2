//! MINRES, after Paige and Saunders: the least residual, in the norm of a definite preconditioner,
//! from a three-term recurrence.

use std::mem::swap;

use super::{Iteration, Krylov, Needs, advance, quotient};
use crate::sparse::vector;

pub(crate) const KRYLOV: Krylov = Krylov {
    name: "minres",
    help: "MINRES, for symmetric indefinite matrices under a definite preconditioner",
    settings: &[],
    needs: Needs::Symmetry,
    applications: 1,
    run,
};

fn run(iteration: &mut Iteration, x: &mut [f64], r: &mut [f64]) {
    let Iteration { operator, preconditioner, workspace, step, .. } = iteration;
    // Lanczos vectors v with z = Bv; directions w, and their images, from which r is updated.
    let [mut v, mut v_old, z, az, mut w, mut w_old, mut aw, mut aw_old] = workspace.take(x.len());
    for zeroed in [&mut v_old, &mut w, &mut w_old, &mut aw, &mut aw_old] {
        vector::fill(zeroed, 0.0);
    }
    vector::copy(v, r);
    preconditioner.apply(v, z);
    // A negative definite preconditioner serves as well as its negative.
    let sign = vector::dot(v, z).signum();
    let mut beta = (sign * vector::dot(v, z)).sqrt();
    let (mut beta_old, mut remaining) = (beta, beta);
    let [(mut cos, mut sin), (mut cos_old, mut sin_old)] = [(1.0, 0.0); 2];
    let mut above = 0.0;
    while let Some(scale) = quotient(sign, beta) {
        operator.apply(z, az);
        let alpha = scale * scale * vector::dot(z, az);
        let (far, near) = (sin_old * above, cos * cos_old * above + sin * alpha);
        let pivot = cos * alpha - sin * cos_old * above;
        // The next Lanczos vector needs z's place, so z enters the new direction before it is scaled.
        for (older, newer, source) in [(&mut *w_old, &*w, &*z), (&mut *aw_old, &*aw, &*az)] {
            combine(older, [-far, -near, scale], newer, source);
        }
        combine(v_old, [-above / beta_old, -alpha / beta, scale], v, az);
        swap(&mut v, &mut v_old);
        preconditioner.apply(v, z);
        beta_old = std::mem::replace(&mut beta, (sign * vector::dot(v, z)).sqrt());
        above = beta;

        // An indefinite preconditioner leaves β undefined, and ends the iteration here.
        let Some(inverse) = quotient(1.0, pivot.hypot(beta)) else { return };
        (cos_old, sin_old, cos, sin) = (cos, sin, pivot * inverse, beta * inverse);
        vector::scale(w_old, inverse);
        vector::scale(aw_old, inverse);
        swap(&mut w, &mut w_old);
        swap(&mut aw, &mut aw_old);
        if step(advance(x, r, cos * remaining, w, aw).sqrt()).is_break() {
            return;
        }
        remaining *= -sin;
    }
}

/// x ← a·x + b·y + c·z.
fn combine(x: &mut [f64], [a, b, c]: [f64; 3], y: &[f64], z: &[f64]) {
    vector::fused([x], |range, [x]| {
        for ((x, y), z) in x.iter_mut().zip(&y[range.clone()]).zip(&z[range]) {
            *x = a * *x + b * y + c * z;
        }
        []
    });
}
