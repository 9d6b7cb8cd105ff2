//! Moving a run to a finer mesh, and the adaptive loop: solve, estimate, mark, refine.

use std::time::Instant;

use super::adapt::Adapt;
use super::driver::Driver;
use super::marking::{mark, reducible};
use super::observer::Observer;
use super::start::{self, Start};
use crate::assembly::{Array, Estimate, Problem, Regime, estimate};
use crate::error::Result;
use crate::mesh::{Mesh, Place};
use crate::warning::{Concern, Warnings};

const MAX_ROUNDS: usize = 200;
/// The cells that a conforming mesh is first expected to need for each one asked for.
pub(super) const CLOSURE: f64 = 1.3;

/// A problem on a finer mesh, and the edges that its new vertices halve if those are known.
pub(super) struct Finer {
    pub problem: Problem,
    pub edges: Option<Vec<[u32; 2]>>,
}

/// The run's mesh with its arrays as they are now, if any has been replaced.
pub(super) fn present_mesh(driver: &Driver) -> Result<Option<Mesh>> {
    let (old, mut mesh) = (&driver.system.problem.space.mesh, None);
    for (data, array) in old.data().iter().zip(&driver.system.state.arrays) {
        let Some(values) = array.replacement() else { continue };
        let next = mesh.take().unwrap_or_else(|| Mesh::clone(old));
        mesh = Some(match data.on {
            Place::Points => next.with_node_array(&data.name, values.to_vec())?,
            Place::Cells => next.with_cell_array(&data.name, values.to_vec())?,
        });
    }
    Ok(mesh)
}

/// Carries the state over to the finer mesh. A start for Newton's method need only be right at
/// the old vertices; a state in time must be the same function.
pub(super) fn enter(driver: &mut Driver, Finer { problem, edges }: Finer) -> Result<()> {
    let (old, state) = (&driver.system.problem, &driver.system.state);
    let (coarse, fine) = (&old.space, &problem.space);
    let mut moved = state.at_rest(Vec::new());
    moved.arrays = vec![Array::default(); fine.mesh.data().len()];
    let is_continuous = (0..coarse.field_count()).all(|field| coarse.is_continuous(field));
    match edges
        .filter(|_| is_continuous && (old.regime == Regime::Steady || coarse.highest_order() == 1))
    {
        Some(edges) => {
            moved.values = vec![0.0; fine.size()];
            moved.values[fine.field_size()..].copy_from_slice(&state.values[coarse.field_size()..]);
            for field in 0..coarse.field_count() {
                let mut values =
                    coarse.by_node(field, &state.values)[..coarse.mesh.points().len()].to_vec();
                for &[a, b] in &edges {
                    values.push(0.5 * (values[a as usize] + values[b as usize]));
                }
                fine.set_by_node(field, &fine.nodes_of(field).raise(&values, 1), &mut moved.values);
            }
        }
        None => {
            let start = Start::new(old, &state.values);
            start::initialize(&problem, Some(&start), &mut moved, &mut Warnings::default())?;
        }
    }
    driver.enter(problem)?;
    driver.system.state = moved;
    driver.disturb();
    Ok(())
}

/// The next mesh on the way to so many unknowns, if there is one within the budget. `closure` is
/// the cells that were added for each one asked for.
pub(super) fn next(
    driver: &mut Driver,
    squares: &[f64],
    [needed, budget]: [f64; 2],
    closure: &mut f64,
) -> Result<Option<Finer>> {
    let (problem, present) = (driver.system.problem.clone(), present_mesh(driver)?);
    let (space, size) = (&problem.space, problem.unknown_count() as f64);
    // Counting back from the goal makes the last step, which costs the most, a full one.
    let goal = needed.min(0.97 * budget) / size;
    let mut growth = goal / 2f64.powf((goal / 2.4).log2().ceil().max(0.0));
    let is_finite_volume =
        problem.equations.fields().iter().any(|field| field.scheme.is_finite_volume());
    for _ in 0..4 {
        let start = Instant::now();
        let (bisections, asked) = mark(space, squares, (growth - 1.0) / *closure);
        let mesh = present.as_ref().unwrap_or(&space.mesh);
        let refined = mesh.refine_marked(&bisections, is_finite_volume)?;
        driver.system.journal.seconds.mesh += start.elapsed().as_secs_f64();
        if refined.edges.is_empty() {
            break;
        }
        let problem = driver.discretize(refined.mesh)?;
        *closure = (problem.unknown_count() as f64 / size - 1.0) / asked;
        if problem.unknown_count() as f64 <= budget {
            return Ok(Some(Finer { problem, edges: Some(refined.edges) }));
        }
        growth = 1.0 + 0.95 * (growth - 1.0);
    }
    Ok(None)
}

/// From a solved state, refines until a limit is met, and returns the last estimate. With
/// `shows_rounds`, the observer sees each mesh before the last as a step.
pub(super) fn adapt(
    driver: &mut Driver,
    adapt: &Adapt,
    shows_rounds: bool,
    observer: &mut dyn Observer,
) -> Result<Estimate> {
    let (budget, tolerance, mut closure) = (adapt.budget(), adapt.goal(), CLOSURE);
    let mut round = 0;
    loop {
        // The solver's memory is better spent on the next mesh.
        if shows_rounds {
            driver.system.release();
        }
        let problem = driver.system.problem.clone();
        let (space, estimate) = (&problem.space, estimate(&problem, &driver.system.state)?);
        let squares = reducible(space, &estimate, &mut driver.system.journal);
        let (size, error) = (problem.unknown_count() as f64, squares.iter().sum::<f64>().sqrt());
        driver.report((size / budget).min(1.0), observer)?;

        round += 1;
        let is_met = error <= tolerance.unwrap_or(0.0);
        let mut finer = None;
        if !is_met && size < 0.9 * budget && round < MAX_ROUNDS {
            // The error falls as N^(−order/dimension).
            let exponent = space.mesh.dimension() as f64 / space.highest_order() as f64;
            let needed =
                tolerance.map_or(f64::INFINITY, |goal| 1.15 * (error / goal).powf(exponent));
            finer = next(driver, &squares, [needed * size, budget], &mut closure)?;
        }
        let Some(finer) = finer else {
            if let Some(tolerance) = tolerance.filter(|_| !is_met) {
                driver.system.journal.warn(Concern::AdaptationBudget, format!(
                    "adaptation stopped at {size} unknowns with an estimated error of {error:.2e}, \
                     above the tolerance {tolerance:e}; raise adapt.max_unknowns"
                ));
            }
            return Ok(estimate);
        };
        if shows_rounds {
            driver.show(Some(estimate), false, observer)?;
        }
        enter(driver, finer)?;
        driver.solve(observer)?;
    }
}
