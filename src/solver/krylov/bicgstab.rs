//! Bi-CGSTAB with the preconditioner B on the right or on the left, as de Zeeuw states them. Both
//! start with one plain step x ← x + Br.

use super::{Iteration, Krylov, Needs, advance, quotient};
use crate::sparse::vector::{self, serial_dot};

pub(crate) const RIGHT: Krylov = Krylov {
    name: "bicgstab",
    help: "Bi-CGSTAB, preconditioned on the right",
    settings: &[],
    needs: Needs::Nothing,
    applications: 2,
    run: |iteration, x, r| run(iteration, x, r, Side::Right),
};

pub(crate) const LEFT: Krylov = Krylov {
    name: "bicgstab-left",
    help: "Bi-CGSTAB, preconditioned on the left; it runs until the scaled residual is small too",
    settings: &[],
    needs: Needs::Nothing,
    applications: 2,
    run: |iteration, x, r| run(iteration, x, r, Side::Left),
};

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Right,
    Left,
}

fn run(iteration: &mut Iteration, x: &mut [f64], r: &mut [f64], side: Side) {
    let Iteration { operator, preconditioner, workspace, target, step, .. } = iteration;
    let [shadow, p, v, t, y] = workspace.take(x.len());

    preconditioner.apply(r, y);
    operator.apply(y, v);
    // On the left, norms are those of Br, scaled to agree with ‖r‖ at the start.
    let scale = if side == Side::Left { vector::norm(r) / vector::norm(y) } else { 1.0 };
    if !(scale * vector::norm(v)).is_finite() {
        return;
    }
    let mut rho = advance(x, r, 1.0, y, v);
    if side == Side::Left {
        preconditioner.apply(r, y);
        vector::copy(r, y);
        rho = vector::dot(r, r);
    }
    if scale * rho.sqrt() <= *target {
        let _ = step(scale * rho.sqrt());
        return;
    }
    vector::copy(shadow, r);
    vector::copy(p, r);

    // Sets `image` to the preconditioned operator times `direction`, and `y` to the change of x.
    let mut map = |direction: &[f64], y: &mut [f64], image: &mut [f64]| match side {
        Side::Right => {
            preconditioner.apply(direction, y);
            operator.apply(y, image);
        }
        Side::Left => {
            operator.apply(direction, y);
            preconditioner.apply(y, image);
            vector::copy(y, direction);
        }
    };
    loop {
        map(p, y, v);
        let Some(alpha) = quotient(rho, vector::dot(shadow, v)) else { return };
        let halfway = scale * advance(x, r, alpha, y, v).sqrt();
        if halfway <= *target {
            let _ = step(halfway);
            return;
        }
        map(r, y, t);
        let [along, length] = vector::sum(x.len(), |range| {
            let t = &t[range.clone()];
            [serial_dot(t, &r[range]), serial_dot(t, t)]
        });
        let Some(omega) = quotient(along, length) else {
            let _ = step(halfway);
            return;
        };
        if step(scale * advance(x, r, omega, y, t).sqrt()).is_break() {
            return;
        }
        let previous = std::mem::replace(&mut rho, vector::dot(shadow, r));
        let Some(beta) = quotient(rho * alpha, previous * omega) else { return };
        vector::fused([&mut *p], |range, [p]| {
            vector::serial_update(p, &v[range.clone()], |p, v| p - omega * v);
            vector::serial_update(p, &r[range], |p, r| r + beta * p);
            []
        });
    }
}
