//! Preconditioned conjugate gradients.

use super::{Iteration, Krylov, Needs, advance, quotient};
use crate::sparse::vector;

pub(crate) const KRYLOV: Krylov = Krylov {
    name: "cg",
    help: "conjugate gradients, for symmetric definite matrices",
    settings: &[],
    needs: Needs::Symmetry,
    applications: 1,
    run,
};

fn run(iteration: &mut Iteration, x: &mut [f64], r: &mut [f64]) {
    let Iteration { operator, preconditioner, workspace, step, .. } = iteration;
    // `q` holds A·p and B·r in turn.
    let [p, q] = workspace.take(x.len());
    preconditioner.apply(r, p);
    let mut rho = vector::dot(r, p);
    loop {
        operator.apply(p, q);
        let Some(alpha) = quotient(rho, vector::dot(p, q)) else { return };
        if step(advance(x, r, alpha, p, q).sqrt()).is_break() {
            return;
        }
        preconditioner.apply(r, q);
        let previous = std::mem::replace(&mut rho, vector::dot(r, q));
        let Some(beta) = quotient(rho, previous) else { return };
        vector::update(p, q, |p, z| z + beta * p);
    }
}
