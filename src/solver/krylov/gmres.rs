//! Restarted GMRES, preconditioned on the right. The flexible form keeps each preconditioned
//! vector, so the preconditioner may change from one application to the next.

use std::ops::ControlFlow::{self, Break};

use super::{Iteration, Krylov, Needs, advance};
use crate::solver::settings::{Kind, Setting};
use crate::sparse::vector;

const RESTART: Setting = Setting::new(
    "restart",
    "50",
    Kind::Integer(1),
    "iterations between restarts; each keeps a vector",
);

pub(crate) const RESTARTED: Krylov = Krylov {
    name: "gmres",
    help: "restarted GMRES, whose residual never grows",
    settings: &[RESTART],
    needs: Needs::Nothing,
    applications: 1,
    run: |iteration, x, r| while cycle(iteration, x, r, false).is_continue() {},
};

pub(crate) const FLEXIBLE: Krylov = Krylov {
    name: "fgmres",
    help: "flexible GMRES, for a preconditioner that is not one linear map; twice the memory",
    settings: &[RESTART],
    needs: Needs::Nothing,
    applications: 1,
    run: |iteration, x, r| while cycle(iteration, x, r, true).is_continue() {},
};

/// A new direction this short, beside the image that it is taken from, is rounding error.
const DEPENDENT: f64 = 1e-14;

/// min ‖β e₁ − H y‖ for a Hessenberg matrix H that grows by columns, kept triangular by rotations.
struct LeastSquares {
    columns: Vec<Vec<f64>>,
    rotations: Vec<(f64, f64)>,
    right: Vec<f64>,
}

impl LeastSquares {
    /// Returns the new least residual, or none if the column depends on the earlier ones.
    fn push(&mut self, mut column: Vec<f64>, below: f64, size: f64) -> Option<f64> {
        for (i, &(cos, sin)) in self.rotations.iter().enumerate() {
            let (a, b) = (column[i], column[i + 1]);
            (column[i], column[i + 1]) = (cos * a + sin * b, cos * b - sin * a);
        }
        let k = self.columns.len();
        let length = Some(column[k].hypot(below)).filter(|&length| length > DEPENDENT * size)?;
        let (cos, sin) = (column[k] / length, below / length);
        column[k] = length;
        self.columns.push(column);
        self.rotations.push((cos, sin));
        self.right.push(-sin * self.right[k]);
        self.right[k] *= cos;
        Some(self.right[k + 1].abs())
    }

    fn solve(mut self) -> Vec<f64> {
        self.right.pop();
        for (k, column) in self.columns.iter().enumerate().rev() {
            self.right[k] /= column[k];
            (0..k).for_each(|i| self.right[i] -= column[i] * self.right[k]);
        }
        self.right
    }
}

/// Runs up to a restart, and says whether another is wanted.
fn cycle(
    iteration: &mut Iteration,
    x: &mut [f64],
    r: &mut [f64],
    flexible: bool,
) -> ControlFlow<()> {
    let Iteration { operator, preconditioner, workspace, settings, step, .. } = iteration;
    // After the two work vectors come the basis vectors, each followed by its image under B if kept.
    let stride = 1 + usize::from(flexible);
    let mut length = vector::norm(r);
    let mut problem = LeastSquares { columns: vec![], rotations: vec![], right: vec![length] };
    let mut flow = ControlFlow::Continue(());
    for k in 0..settings.integer("restart").min(x.len()) {
        let [z, w, basis @ ..] = workspace.vectors(2 + stride * (k + 1), x.len()) else {
            unreachable!("at least three were asked for")
        };
        vector::update(&mut basis[stride * k], if k == 0 { r } else { w }, |_, w| w / length);
        preconditioner.apply(&basis[stride * k], z);
        operator.apply(z, w);
        if flexible {
            vector::copy(&mut basis[stride * k + 1], z);
        }
        let size = vector::norm(w);
        let orthogonalise = |direction: &[f64]| {
            let share = vector::dot(direction, w);
            vector::add_scaled(w, -share, direction);
            share
        };
        let column = basis.iter().step_by(stride).map(|v| &**v).map(orthogonalise).collect();
        length = vector::norm(w);
        flow = problem.push(column, length, size).map_or(Break(()), &mut *step);
        if flow.is_break() || length <= DEPENDENT * size {
            flow = Break(());
            break;
        }
    }

    let weights = problem.solve();
    let [z, w, basis @ ..] = workspace.vectors(2 + stride * weights.len(), x.len()) else {
        unreachable!("at least two were asked for")
    };
    if weights.is_empty() || !weights.iter().all(|weight| weight.is_finite()) {
        return Break(());
    }
    let sum = if flexible { &mut *z } else { &mut *w };
    vector::fill(sum, 0.0);
    for (direction, weight) in basis.iter().skip(stride - 1).step_by(stride).zip(weights) {
        vector::add_scaled(sum, weight, direction);
    }
    if !flexible {
        preconditioner.apply(w, z);
    }
    if flow.is_break() {
        vector::add_scaled(x, 1.0, z);
    } else {
        operator.apply(z, w);
        advance(x, r, 1.0, z, w);
    }
    flow
}
