//! What is legal in a problem, but often not meant.

use super::equation::Regime;
use super::finite_element::Streamline;
use super::finite_volume::{conductance, edges, unit_weight};
use super::form::{Form, Integral};
use super::patch::Patch;
use super::pattern::{pattern, reaches};
use super::problem::Problem;
use super::rule::Places;
use super::state::State;
use crate::error::Result;
use crate::expr::{Input, Part};
use crate::mesh::Facet;
use crate::physics::{Equations, Law, Scheme, Side, Term};
use crate::warning::{Concern, Warning};

/// Centred schemes can oscillate from a cell Péclet number of 1 on, and visibly do from here.
const OSCILLATING: f64 = 3.0;

pub(crate) fn warnings(problem: &Problem, state: &State) -> Result<Vec<Warning>> {
    let mut warnings = negative_weights(problem, state)?;
    let mut warn = |concern: Concern, text: String| warnings.push(Warning::new(concern, text));
    for (field, unknown) in problem.equations.fields().iter().enumerate() {
        let name = &unknown.name.text;
        let (space, idle) = (&problem.space, problem.constraints.idle[field]);
        let meant = match unknown.is_confined {
            true => space.range(field).len() - space.used_count(field),
            false => space.numbering(field).image_count(),
        };
        if let count @ 1.. = idle.saturating_sub(meant) {
            warn(
                Concern::NoEquation(field),
                format!(
                    "{name} has no equation in some regions; it keeps its initial value at {count} nodes there. \
                     If it does not exist there, say so with `only_in`"
                ),
            );
        }
        for boundary in blocked_boundaries(problem, field, state)? {
            warn(
                Concern::BlockedDrift(field, boundary.to_owned()),
                format!(
                    "{name} drifts towards `{boundary}`, which has no condition, so nothing passes; \
                     write `outflow = true` to let it leave, or `flux = 0` if it is a wall"
                ),
            );
        }
        let has = |term: Term| problem.equations.materials.iter().any(|m| m.terms[field].has(term));
        if has(Term::Drift) && is_closed(problem, field) {
            warn(
                Concern::FreeAmount(field),
                format!(
                    "nothing sets the total amount of {name}, so its steady state is not unique; \
                     give a boundary value, or run in time from an initial state"
                ),
            );
        }
        if unknown.scheme.is_finite_volume()
            && let Some(other) = mismatched_potential(problem, field)
        {
            warn(
                Concern::MismatchedSchemes(field),
                format!(
                    "{name} drifts with the gradient of {other}, but only {name} uses finite volumes, so it \
                     may pile up where {other} bends; give field.{other} `scheme = \"central\"`"
                ),
            );
        }
        if matches!(unknown.scheme, Scheme::Fem | Scheme::Central)
            && (has(Term::Drift) || has(Term::Velocity))
            && let peclet @ OSCILLATING.. = cell_peclet(problem, field, state)?
        {
            warn(
                Concern::Oscillation(field),
                format!(
                    "{name} may oscillate, since its cell Péclet number reaches {peclet:.1e}; \
                     refine the mesh, or choose the scheme supg or scharfetter-gummel"
                ),
            );
        }
    }
    Ok(warnings)
}

/// A field on finite elements whose gradient drives this one's drift. Its flux balances over
/// other volumes than this field's.
fn mismatched_potential(problem: &Problem, field: usize) -> Option<&str> {
    let Equations { materials, graph, .. } = &problem.equations;
    let drifts: Vec<_> =
        materials.iter().flat_map(|m| m.terms[field].vector(Term::Drift)).collect();
    let potentials = graph.inputs(&drifts).into_iter().filter_map(|input| match input {
        Input::Field(other, Part::Gradient(_)) => problem.equations.fields().get(other),
        _ => None,
    });
    let mut on_elements = potentials.filter(|other| !other.scheme.is_finite_volume());
    on_elements.next().filter(|_| graph.dimension > 1).map(|other| other.name.text.as_str())
}

/// The largest |a|·h / (2·order·D) of any cell, with h and D taken along the transport a.
fn cell_peclet(problem: &Problem, field: usize, state: &State) -> Result<f64> {
    let (mut graph, mut largest) = (problem.equations.graph.clone(), 0f64);
    for patch in &problem.weak_form.cells {
        let peclet = Streamline::new(&problem.equation(field, patch), &mut graph).peclet;
        let samples = problem.kernel(&graph, patch, Places::Quadrature(1), &[peclet], Vec::new());
        largest =
            samples.sample(&problem.space, state)?.into_iter().step_by(2).fold(largest, f64::max);
    }
    Ok(largest)
}

/// A warning for each finite-volume field that has edges of negative weight.
fn negative_weights(problem: &Problem, state: &State) -> Result<Vec<Warning>> {
    let (space, mut graph) = (&problem.space, problem.equations.graph.clone());
    let mut form = Form::default();
    for patch in &problem.weak_form.cells {
        let mut integrals = Vec::new();
        for (field, unknown) in problem.equations.fields().iter().enumerate() {
            let terms = problem.equation(field, patch).terms;
            let places = edges(terms, space.mesh.grid().is_some());
            if !unknown.scheme.is_finite_volume() || places == (Places::Edges { diagonals: false })
            {
                continue;
            }
            let mut weight = conductance(terms, &mut graph);
            if (0..9).any(|k| problem.equations.reads_unknowns(terms.diffusion(k / 3, k % 3)))
                || !terms.has(Term::Diffusion)
            {
                weight = unit_weight(&mut graph);
            }
            let [tail, head] = [Part::Tail, Part::Head].map(|part| terms.part(part, &mut graph));
            let drop = graph.subtract(tail, head);
            let flux = graph.multiply(weight, drop);
            let tests = vec![(Part::Tail, flux), (Part::Head, graph.negate(flux))];
            integrals.push(Integral { field, places, tests, checks: Vec::new() });
        }
        form.add(&space.orders, &mut graph, patch, integrals);
    }
    if form.is_empty() {
        return Ok(Vec::new());
    }
    let mut matrix = pattern(space, &reaches(&space.orders, &[&form]));
    form.assemble(space, state, &mut vec![0.0; space.size()], Some(&mut matrix))?;
    let (diagonal, is_fixed) = (matrix.diagonal(), &problem.constraints.is_fixed);
    let warnings = problem.equations.fields().iter().enumerate().filter_map(|(field, unknown)| {
            let negative = space.range(field).flat_map(|i| matrix.entries(i).map(move |(j, a)| (i, j, a)));
            let mut negative = negative
                .filter(|&(i, j, a)| i < j && !(is_fixed[i] && is_fixed[j]) && a > 1e-6 * diagonal[i].min(diagonal[j]));
            let place = space.describe(space.position(negative.next()?.0));
            Some(Warning::new(Concern::NegativeWeights(field), format!(
                "{}: {} edges have a negative weight, one of them at {place}, because the mesh is not \
                 Delaunay there; the scheme stays consistent, but may overshoot",
                unknown.name.text,
                negative.count() + 1
            )))
        });
    Ok(warnings.collect())
}

/// The boundaries at which a field ends without a condition, each with the facets where it does.
pub(crate) fn open_boundaries(problem: &Problem, field: usize) -> Vec<(&str, Vec<Facet>)> {
    let mesh = &problem.space.mesh;
    let mut held: Vec<Facet> =
        problem.weak_form.conditions_of(field).flat_map(|c| c.patch.facets()).collect();
    held.sort_unstable();
    let domain = problem.space.domain(field);
    let is_open = |f: &Facet| held.binary_search(f).is_err() && domain.across(*f).is_none();
    let open = mesh.boundaries().iter().map(|boundary| {
        let sides = boundary.facets.iter().flat_map(|&facet| domain.sides(facet));
        (boundary.name.as_str(), sides.filter(is_open).collect::<Vec<_>>())
    });
    open.filter(|(_, facets)| !facets.is_empty()).collect()
}

/// Those that the field's drift runs into, where material piles up.
fn blocked_boundaries<'a>(
    problem: &'a Problem,
    field: usize,
    state: &State,
) -> Result<Vec<&'a str>> {
    let (mut graph, mut blocked) = (problem.equations.graph.clone(), Vec::new());
    for (name, facets) in open_boundaries(problem, field) {
        let (mut outward, mut size) = (0.0, 0.0);
        for patch in Patch::of_facets(facets.into_iter(), &problem.space.mesh, &problem.equations) {
            let (drift, normal) = (
                problem.equation(field, &patch).terms.vector(Term::Drift),
                graph.vector(Input::Normal),
            );
            // A drift that is itself solved for usually obeys the wall.
            if !drift.iter().any(|&id| problem.equations.reads_unknowns(id)) {
                let formulas = [graph.dot(&drift, &normal), graph.norm(&drift)];
                let kernel =
                    problem.kernel(&graph, &patch, Places::Quadrature(2), &formulas, Vec::new());
                let totals = kernel.total(&problem.space, state)?;
                (outward, size) = (outward + totals[0], size + totals[1]);
            }
        }
        if outward > 0.01 * size {
            blocked.push(name);
        }
    }
    Ok(blocked)
}

/// Whether a steady field only moves about: no reaction or boundary responds to its amount.
pub(crate) fn is_closed(problem: &Problem, field: usize) -> bool {
    let is_passive = |side: &Side| match side.law {
        Law::Flux { inflow, outflow } => !outflow && !problem.equations.reads_unknowns(inflow),
        Law::Contact(_) => true,
        Law::Value(_) => false,
    };
    problem.regime == Regime::Steady
        && problem.equations.materials.iter().map(|material| &material.terms[field]).all(|terms| {
            let responds = terms.has(Term::Reaction)
                || problem.equations.reads_unknowns(terms.scalar(Term::Source));
            let drains = terms.points.iter().any(|point| problem.equations.reads_unknowns(point.0));
            !responds && !drains && terms.sides.iter().all(is_passive)
        })
}
