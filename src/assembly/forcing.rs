//! How the data of a problem change in time, apart from any solution.

use super::conditions::Imposed;
use super::patch::Patch;
use super::problem::Problem;
use super::rule::Places;
use super::state::State;
use crate::error::Result;
use crate::expr::{Graph, Id, Input, Pack, Program, Uniform};
use crate::parallel;

/// The cells in which all moving loads together are watched, and the fewest for each.
const WATCHED_CELLS: [usize; 2] = [1024, 32];

/// A formula in the time alone.
pub(crate) struct Signal<'a> {
    program: Program,
    state: &'a State,
    /// The times that it compares t with.
    pub switches: Vec<f64>,
}

impl Signal<'_> {
    pub fn at(&self, times: &[f64]) -> Vec<f64> {
        let mut registers = self.program.registers(&|uniform| self.state.uniform(uniform));
        let mut values = Vec::new();
        self.program.tabulate((Input::TIME, times), &mut registers, &mut values);
        values
    }
}

/// The course of a load that moves. Each list has an integral over space for each time.
pub(crate) struct Movement {
    /// Of the load.
    pub totals: Vec<f64>,
    /// Of the magnitude of its change since the time before, and since the first.
    pub changes: Vec<f64>,
    pub distances: Vec<f64>,
}

/// The formulas of the equations and the boundary values, each with where it acts.
fn formulas(problem: &Problem) -> Vec<(&Patch, Vec<Id>)> {
    let jobs = problem.weak_form.balance.jobs.iter().map(|job| {
        (&job.patch, job.stages.iter().flat_map(|stage| &stage.tests).map(|test| test.1).collect())
    });
    let values = problem.weak_form.conditions.iter().filter_map(|condition| match condition.law {
        Imposed::Value { formula, .. } => Some((&condition.patch, vec![formula])),
        Imposed::Inflow { .. } => None,
    });
    jobs.chain(values).collect()
}

fn is_constant(input: Input) -> bool {
    matches!(input, Input::Uniform(Uniform::Parameter(_) | Uniform::Start))
}

/// All largest parts of the data that read the time alone.
pub(crate) fn signals<'a>(problem: &Problem, state: &'a State) -> Vec<Signal<'a>> {
    let (mut graph, roots) = (problem.equations.graph.clone(), formulas(problem));
    let roots: Vec<Id> = roots.into_iter().flat_map(|(_, formulas)| formulas).collect();
    let signal = |id: Id| {
        let thresholds = graph.thresholds(&[id], Input::TIME).into_iter();
        let switches = thresholds.filter_map(|id| graph.value(id, &state.parameters)).collect();
        Signal { program: Program::in_time(&graph, &[id]), state, switches }
    };
    problem.equations.graph.parts_in_time(&roots, is_constant).into_iter().map(signal).collect()
}

/// The courses over some `times` of all parts of the data in which time and place are so mixed
/// that the [`signals`] do not tell when they act.
pub(crate) fn movements(problem: &Problem, state: &State, times: &[f64]) -> Result<Vec<Movement>> {
    let (mut graph, mut loads) = (problem.equations.graph.clone(), Vec::new());
    let is_data = |input: Input| {
        is_constant(input)
            || matches!(
                input,
                Input::Coordinate(_)
                    | Input::Normal(_)
                    | Input::CellData(..)
                    | Input::PointData(..)
            )
    };
    let time = graph.input(Input::TIME);
    for (patch, formulas) in formulas(problem) {
        for load in graph.parts_in_time(&formulas, is_data) {
            let signals: Vec<_> = graph
                .parts_in_time(&[load], is_constant)
                .into_iter()
                .map(|id| [id, time])
                .collect();
            let in_signals = graph.exchange(load, &signals);
            if graph.degree(in_signals, &|input| usize::from(input == Input::TIME)) == usize::MAX {
                loads.push((patch, load));
            }
        }
    }
    let most = (WATCHED_CELLS[0] / loads.len().max(1)).max(WATCHED_CELLS[1]);
    let watch = |(patch, load): (&Patch, Id)| {
        // The golden ratio spreads the cells evenly, and misses the rows of a grid.
        let spread = |count: usize| {
            let place = |k: usize| (k as f64 * 0.618_033_988_749_895).fract() * count as f64;
            (0..count.min(most))
                .map(|k| if count <= most { k } else { place(k) as usize })
                .collect()
        };
        let patch = patch.sample(&problem.space.mesh, &spread);
        movement(problem, (&patch, load), &mut graph, state, times)
    };
    loads.into_iter().map(watch).collect()
}

fn movement(
    problem: &Problem,
    (patch, load): (&Patch, Id),
    graph: &mut Graph,
    state: &State,
    times: &[f64],
) -> Result<Movement> {
    let program = Program::in_time(graph, &[load]);
    let local: Vec<_> = program.inputs.iter().filter(|input| input.1 != Input::TIME).collect();
    let inputs: Vec<Id> = local.iter().map(|input| graph.input(input.1)).collect();
    let places = Places::Quadrature(if patch.side.is_some() { 3 } else { 1 });
    let sites =
        problem.kernel(graph, patch, places, &inputs, Vec::new()).sample(&problem.space, state)?;
    let of_sites = |sites: &[f64]| {
        let mut registers = program.registers(&|uniform| state.uniform(uniform));
        let (mut values, mut sums) = (Vec::new(), vec![[0.0; 3]; times.len()]);
        for site in sites.chunks(inputs.len() + 1) {
            local
                .iter()
                .zip(site)
                .for_each(|(input, &value)| registers[input.0] = Pack::splat(value));
            program.tabulate((Input::TIME, times), &mut registers, &mut values);
            values.iter_mut().filter(|value| !value.is_finite()).for_each(|value| *value = 0.0);
            let (weight, mut before) = (site[inputs.len()], values[0]);
            for ([total, change, distance], &value) in sums.iter_mut().zip(&values) {
                *total += weight * value;
                *change += weight * (value - std::mem::replace(&mut before, value)).abs();
                *distance += weight * (value - values[0]).abs();
            }
        }
        sums
    };
    let parts = parallel::map(sites.chunks(64 * (inputs.len() + 1)), of_sites);
    let summed = |k: usize| {
        let mut sums =
            Vec::from_iter((0..times.len()).map(|m| parts.iter().map(|part| part[m][k]).sum()));
        problem.space.ranks.sum_each(&mut sums);
        sums
    };
    Ok(Movement { totals: summed(0), changes: summed(1), distances: summed(2) })
}
