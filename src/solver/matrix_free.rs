//! Solving with an operator that has no matrix.

use std::ops::ControlFlow;
use std::time::Instant;

use super::attempt::{Attempt, Engine};
use super::krylov::{Needs, Workspace};
use super::method::USUAL_KRYLOV;
use super::null_space::NullSpace;
use super::options::{Options, check_tolerance};
use super::task::{Statistics, Task};
use super::traits::{Identity, Operator, Preconditioner};
use crate::error::{Error, Result};
use crate::ranks::Ranks;

/// Solves Ax = b from the start `x`, for an A that is known by its products alone.
///
/// `options` give the Krylov method, the tolerance and the most iterations. They may name no
/// `method`, since those need a matrix. Success means that the recomputed residual meets the
/// tolerance.
pub fn solve_matrix_free(
    operator: &dyn Operator,
    preconditioner: Option<&mut dyn Preconditioner>,
    b: &[f64],
    x: &mut [f64],
    options: &Options,
) -> Result<Statistics> {
    let (start, size, mut identity) = (Instant::now(), operator.size(), Identity);
    check_tolerance(options.tolerance)?;
    if !["auto", "none"].contains(&options.method.as_str()) {
        return Err(Error::input(format!(
            "{} needs a matrix; pass a preconditioner instead",
            options.method
        )));
    }
    let (name, defaults, preconditioner): (_, _, &mut dyn Preconditioner) = match preconditioner {
        Some(preconditioner) => ("custom", USUAL_KRYLOV, preconditioner),
        None => ("none", options.find("none")?.krylov, &mut identity),
    };
    let krylov = options.choose_krylov(defaults, preconditioner, operator)?;
    let (mut workspace, mut warnings) = (Workspace::default(), Vec::new());
    let iterate = |task: &mut Task| {
        let residual = &mut vec![0.0; size];
        if krylov.needs == Needs::Transpose && !operator.apply_transposed(task.b, residual) {
            return Err(Error::input(format!(
                "{} needs the operator's transposed product; give it, or use bicgstab or gmres",
                krylov.name
            )));
        }
        let mut attempt = Attempt {
            name,
            engine: Engine::Krylov(krylov, options.of_krylov(krylov), preconditioner),
            operator,
            system: None,
            null_space: &NullSpace::default(),
            workspace: &mut workspace,
            residual,
            tolerance: options.tolerance,
            max_iterations: options.max_iterations,
            warnings: &mut warnings,
            applications: 0,
        };
        attempt.measure(task, false);
        let advice = "use a better preconditioner, or raise max_iterations or the tolerance";
        attempt.make(task, None)?.map_or(Ok(()), |account| Err(task.failure(&account, advice)))
    };
    let observer = &mut |_, _| ControlFlow::Continue(());
    let statistics = Task::carry_out((size, Ranks::default()), b, x, observer, iterate)?;
    Ok(Statistics {
        method: name.to_owned(),
        krylov: krylov.name.to_owned(),
        solve_seconds: start.elapsed().as_secs_f64(),
        memory: preconditioner.memory() + workspace.memory() + size_of_val(b),
        levels: preconditioner.levels(),
        warnings,
        ..statistics
    })
}
