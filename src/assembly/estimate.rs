//! The residual error estimator, on simplices.
//!
//! A cell's squared indicator is h²/κ·‖residual‖² + Σ h/κ·‖jump of the normal flux‖² over its
//! sides, with h its size over the order. The stiffness κ is the largest of the diffusion D, h·|a|
//! for the transport a, and a term for the reaction; on a side it is the larger of both cells'.
//! That keeps the estimate in step with the error across jumps in D and under strong convection.

use super::conditions::Imposed;
use super::equation::Equation;
use super::finite_element;
use super::patch::Patch;
use super::problem::Problem;
use super::rule::Places;
use super::state::State;
use crate::error::Result;
use crate::expr::{Binary, Graph, Id, Input, Part, Unary};
use crate::mesh::Facet;
use crate::parallel;
use crate::physics::Term;
use crate::sparse::vector::CHUNK;

/// With this factor either term is the exact error of first-order elements in 1D, halved.
const FACTOR: f64 = 1.0 / 24.0;

/// The points in the whole mesh at which data are searched for what assembly may have missed.
const SEARCH_POINTS: f64 = 1e5;

/// The error in the energy norm.
pub(crate) struct Estimate {
    /// By cell: its squared error, relative to the solution.
    pub squares: Vec<f64>,
    pub absolute: f64,
    pub relative: f64,
}

/// A field in one cell.
#[derive(Clone, Copy, Default)]
struct Cell {
    square: f64,
    energy: f64,
    /// κ/h on its sides.
    stiffness: f64,
}

pub(crate) fn estimate(problem: &Problem, state: &State) -> Result<Estimate> {
    let mut squares = vec![0.0; problem.space.mesh.cell_count()];
    let mut absolute = 0.0;
    for group in &problem.groups {
        let fields = group
            .iter()
            .map(|&field| indicators(problem, field, state))
            .collect::<Result<Vec<_>>>()?;
        let error: f64 = fields.iter().flatten().map(|cell| cell.square).sum();
        let energy = fields.iter().flatten().map(|cell| cell.energy).sum::<f64>().max(error);
        // A field that is constant up to rounding has no error to speak of.
        let level: f64 = group
            .iter()
            .zip(&fields)
            .map(|(&field, cells)| rounding(problem, field, cells, state))
            .sum();
        for cells in fields.iter().filter(|_| error > level) {
            squares.iter_mut().zip(cells).for_each(|(sum, cell)| *sum += cell.square / energy);
        }
        absolute += error;
    }
    Ok(Estimate {
        absolute: absolute.sqrt(),
        relative: squares.iter().sum::<f64>().sqrt(),
        squares,
    })
}

/// The squared error that nodal values with twelve correct digits would show.
fn rounding(problem: &Problem, field: usize, cells: &[Cell], state: &State) -> f64 {
    let mesh = &problem.space.mesh;
    let size = problem.space.largest(field, &state.values);
    let side = |cell: usize| {
        let [a, b] =
            [0, 1].map(|k| nalgebra::Vector3::from(mesh.points()[mesh.cell(cell).1[k] as usize]));
        let ring = if problem.space.axisymmetric { a.x + b.x } else { 1.0 };
        ring * (a - b).norm().powi(mesh.dimension() as i32 - 1)
    };
    (1e-12 * size).powi(2)
        * cells.iter().enumerate().map(|(k, cell)| cell.stiffness * side(k)).sum::<f64>()
}

/// On a coarse mesh, data are looked at more closely than assembly does, so that a small
/// source between its points is found.
fn cell_places(
    problem: &Problem,
    field: usize,
    patch: &Patch,
    formulas: &[Id; 4],
    graph: &mut Graph,
) -> Places {
    let tests = formulas.map(|formula| (Part::Gradient(0), formula));
    let usual = finite_element::places(&problem.equation(field, patch), &tests, patch.kind, graph);
    let varies = graph.inputs(formulas).iter().any(|input| matches!(input, Input::Coordinate(_)));
    let points = (SEARCH_POINTS / problem.space.mesh.cell_count() as f64).min(500.0);
    let along_axis = points.powf(1.0 / graph.dimension as f64).min(24.0) as usize;
    if varies && along_axis > 3 {
        usual.max(Places::Quadrature(2 * along_axis - graph.dimension))
    } else {
        usual
    }
}

/// What a boundary value loses by interpolation counts as the jump 8·κ/h·(value − u) would.
fn add_value_errors(
    problem: &Problem,
    field: usize,
    state: &State,
    cells: &mut [Cell],
    graph: &mut Graph,
) -> Result<()> {
    for condition in problem.weak_form.conditions_of(field).filter(|c| c.patch.side.is_some()) {
        let Imposed::Value { formula: value, .. } = condition.law else { continue };
        let (patch, own) = (&condition.patch, graph.input(Input::Field(field, Part::Value)));
        let miss = graph.subtract(value, own);
        let square = graph.multiply(miss, miss);
        let squares = problem
            .kernel(graph, patch, Places::Quadrature(15), &[square], Vec::new())
            .integrate(&problem.space, state)?;
        for (&cell, square) in patch.cells.iter().zip(squares).filter(|pair| pair.1.is_finite()) {
            cells[cell as usize].square += 64.0 * FACTOR * cells[cell as usize].stiffness * square;
        }
    }
    Ok(())
}

fn indicators(problem: &Problem, field: usize, state: &State) -> Result<Vec<Cell>> {
    let (space, mut graph) = (&problem.space, problem.equations.graph.clone());
    let (mesh, order) = (&space.mesh, space.orders[field]);
    let mut cells = vec![Cell::default(); mesh.cell_count()];
    for patch in &problem.weak_form.cells {
        let formulas = cell_formulas(&problem.equation(field, patch), &mut graph);
        let places = cell_places(problem, field, patch, &formulas, &mut graph);
        let integrals =
            problem.kernel(&graph, patch, places, &formulas, Vec::new()).integrate(space, state)?;
        for (&cell, &[square, energy, stiffness, volume]) in
            patch.cells.iter().zip(integrals.as_chunks().0)
        {
            cells[cell as usize] = Cell { square, energy, stiffness: stiffness / volume };
        }
    }
    add_value_errors(problem, field, state, &mut cells, &mut graph)?;

    // A side has one site, or one beside each of its corners.
    let (places, sites) = match order {
        1 => (Places::Quadrature(1), 1),
        _ => (Places::Quadrature(2), mesh.dimension()),
    };
    let sides = mesh.dimension() + 1;
    let first = |facet: Facet| (facet.cell as usize * sides + usize::from(facet.side)) * sites;
    // The outward flux plus the prescribed inflow, and the weight; NaN under a boundary value.
    let mut defects = vec![[0.0; 2]; mesh.cell_count() * sides * sites];
    let mut add = |patch: &Patch, formula: Id, inward: bool, graph: &Graph| -> Result<()> {
        let mut kernel = problem.kernel(graph, patch, places, &[formula], Vec::new());
        kernel.rule.inward = inward;
        let samples = kernel.sample(space, state)?;
        for (facet, samples) in patch.facets().zip(samples.as_chunks::<2>().0.chunks(sites)) {
            for (defect, &[value, weight]) in defects[first(facet)..].iter_mut().zip(samples) {
                *defect = [defect[0] + value, weight];
            }
        }
        Ok(())
    };
    for patch in &problem.weak_form.cells {
        let flux = problem.equation(field, patch).terms.normal_flux(&mut graph);
        (0..sides).try_for_each(|side| {
            add(&Patch { side: Some(side), ..patch.clone() }, flux, true, &graph)
        })?;
    }
    for condition in problem.weak_form.conditions_of(field).filter(|c| c.patch.side.is_some()) {
        let inflow = match &condition.law {
            Imposed::Inflow { integral, .. } => integral.tests[0].1,
            Imposed::Value { .. } => graph.constant(f64::NAN),
        };
        add(&condition.patch, inflow, false, &graph)?;
    }

    mesh.neighbours();
    let on_side = |facet: Facet| {
        let across = space.continuation(field, facet);
        let jump = |site: usize| {
            let facing = |other: Facet| match sites {
                1 => 0,
                _ => mesh
                    .corners(other)
                    .iter()
                    .position(|&v| v == mesh.corners_across(facet)[site])
                    .unwrap_or(0),
            };
            let [own, weight] = defects[first(facet) + site];
            weight
                * (own + across.map_or(0.0, |other| defects[first(other) + facing(other)][0]))
                    .powi(2)
        };
        let stiffness = cells[facet.cell as usize]
            .stiffness
            .max(across.map_or(0.0, |f| cells[f.cell as usize].stiffness));
        Some(FACTOR * (0..sites).map(jump).sum::<f64>() / stiffness)
            .filter(|square| square.is_finite())
    };
    let finish = |index: usize| {
        let on_sides: f64 = mesh.sides_of(index).filter_map(on_side).sum();
        Cell { square: cells[index].square + on_sides, ..cells[index] }
    };
    Ok(parallel::flat_map(cells.len(), CHUNK, |range| range.map(finish).collect()))
}

/// The squared indicator, the energy, the stiffness of the sides, and 1.
fn cell_formulas(equation: &Equation<'_>, graph: &mut Graph) -> [Id; 4] {
    let of = |part: Part| Input::Field(equation.field, part);
    let (flux, undivided) = (equation.terms.total_flux(graph), equation.undivided(graph));
    let gradient = graph.vector(|axis| of(Part::Gradient(axis)));
    let value = graph.input(of(Part::Value));
    // The coefficients of the linearised equation, in whichever term they were written.
    let rows =
        flux.map(|flux| [0, 1, 2].map(|axis| graph.derivative(flux, of(Part::Gradient(axis)))));
    let trace = graph.sum(&[rows[0][0], rows[1][1], rows[2][2]]);
    let diffusion = graph.scale(1.0 / graph.dimension as f64, trace);
    let diffusion = graph.unary(Unary::Abs, diffusion);
    let transport = [0, 1, 2].map(|axis| {
        let parts = [
            graph.derivative(undivided, of(Part::Gradient(axis))),
            equation.terms.vector(Term::Drift)[axis],
        ];
        graph.sum(&parts)
    });
    let reaction = graph.derivative(undivided, of(Part::Value));
    let reaction = graph.unary(Unary::Abs, reaction);

    let size = graph.input(Input::CellSize);
    let size = graph.scale(1.0 / equation.orders[equation.field] as f64, size);
    let (speed, diffusion_over_size) = (graph.norm(&transport), graph.divide(diffusion, size));
    let speed = graph.scale(FACTOR, speed);
    let common = graph.binary(Binary::Max, diffusion_over_size, speed);
    let (across, product) = (graph.multiply(reaction, size), graph.multiply(reaction, diffusion));
    let (across, layer) = (graph.scale(FACTOR, across), graph.unary(Unary::Sqrt, product));
    let (inside, on_sides) =
        (graph.binary(Binary::Max, common, across), graph.binary(Binary::Max, common, layer));

    let residual = equation.strong_residual(graph);
    let (square, length) = (graph.multiply(residual, residual), graph.scale(FACTOR, size));
    let (square, slopes) =
        (graph.multiply(length, square), rows.map(|row| graph.dot(&row, &gradient)));
    let (square, stretching) = (graph.divide(square, inside), graph.dot(&slopes, &gradient));
    let (stretching, stored) =
        (graph.unary(Unary::Abs, stretching), graph.multiply(reaction, value));
    let energy = graph.dot(&[stretching, stored], &[Id::ONE, value]);
    [graph.choose(inside, square, Id::ZERO), energy, on_sides, Id::ONE]
}
