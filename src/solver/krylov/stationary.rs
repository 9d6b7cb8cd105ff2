//! The preconditioner iterated alone: x ← x + B(b − Ax).

use super::{Iteration, Krylov, Needs, advance};
use crate::sparse::vector;

pub(crate) const KRYLOV: Krylov = Krylov {
    name: "none",
    help: "the method alone, as a stationary iteration",
    settings: &[],
    needs: Needs::Nothing,
    applications: 1,
    run,
};

fn run(iteration: &mut Iteration, x: &mut [f64], r: &mut [f64]) {
    let Iteration { operator, preconditioner, workspace, step, .. } = iteration;
    let [z, image] = workspace.take(x.len());
    loop {
        preconditioner.apply(r, z);
        operator.apply(z, image);
        if !vector::norm(image).is_finite() || step(advance(x, r, 1.0, z, image).sqrt()).is_break()
        {
            return;
        }
    }
}
