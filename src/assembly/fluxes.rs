//! What flows through cells and their sides, in the scheme's own terms.

use super::edge_flux::edge_fluxes;
use super::finite_element;
use super::finite_volume::{edges, remaining_flux};
use super::problem::Problem;
use super::state::State;
use crate::error::Result;
use crate::expr::{Id, Input, Part};
use crate::memory;
use crate::physics::Term;

/// The mean of a field's flux over each cell, three components a cell. That of finite volumes
/// is Σ (flux along an edge)·(edge), since drift and diffusion may cancel to many digits.
pub(crate) fn cell_fluxes(problem: &Problem, field: usize, state: &State) -> Result<Vec<f64>> {
    let (space, mut graph) = (&problem.space, problem.equations.graph.clone());
    let (scheme, dimension) = (problem.equations.unknowns[field].scheme, graph.dimension);
    let mut means = memory::zeroed(3 * space.mesh.cell_count());
    for patch in &problem.weak_form.cells {
        let equation = problem.equation(field, patch);
        let mut inside = equation.terms.total_flux(&mut graph);
        let mut along_edges = Vec::new();
        if scheme.is_finite_volume() {
            let [leaving, arriving] = edge_fluxes(&equation, scheme, &mut graph);
            let mut flux = leaving;
            if equation.terms.has(Term::Velocity) {
                flux = graph.add(leaving, arriving);
                flux = graph.scale(0.5, flux);
            }
            let moments = graph.vector(Input::Edge).map(|edge| graph.multiply(flux, edge));
            let places = edges(equation.terms, space.mesh.is_aligned());
            along_edges = problem
                .kernel(&graph, patch, places, &moments[..dimension], vec![])
                .integrate(space, state)?;
            let rest = remaining_flux(&equation, &mut graph);
            inside = [0, 1, 2].map(|axis| graph.negate(rest[axis].1));
        }
        let tests = [0, 1, 2].map(|axis| (Part::Gradient(axis), inside[axis]));
        let places = finite_element::places(&equation, &tests, patch.kind, &mut graph);
        let formulas = [&inside[..dimension], &[Id::ONE]].concat();
        let integrals =
            problem.kernel(&graph, patch, places, &formulas, vec![]).integrate(space, state)?;
        for (index, (&cell, integrals)) in
            patch.cells.iter().zip(integrals.chunks(dimension + 1)).enumerate()
        {
            for axis in 0..dimension {
                let moment = along_edges.get(index * dimension + axis).unwrap_or(&0.0);
                means[3 * cell as usize + axis] = (integrals[axis] + moment) / integrals[dimension];
            }
        }
    }
    Ok(means)
}
