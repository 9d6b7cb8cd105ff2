//! What is legal in a problem, but often not meant.

mod derivatives;
mod poles;
mod schemes;

pub(crate) use poles::crosses_pole;
pub(crate) use schemes::smearing;

use self::schemes::{cell_peclet, negative_weights};
use super::conditions::Imposed;
use super::equation::Regime;
use super::patch::Patch;
use super::problem::Problem;
use super::rule::Places;
use super::state::State;
use crate::error::Result;
use crate::expr::{Id, Input, Part};
use crate::mesh::Facet;
use crate::physics::{Equations, Law, Locus, Scheme, Side, Term};
use crate::warning::{Concern, Warning};

/// Centred schemes can oscillate from a cell Péclet number of 1 on, and visibly do from here.
const OSCILLATING: f64 = 3.0;

pub(crate) fn warnings(problem: &Problem, state: &State) -> Result<Vec<Warning>> {
    let mut warnings = negative_weights(problem, state)?;
    warnings.extend(of_model(problem, state)?);
    warnings.extend(derivatives::missed_jumps(problem, state)?);
    let mut warn = |concern: Concern, text: String| warnings.push(Warning::new(concern, text));
    for (field, unknown) in problem.equations.fields().iter().enumerate() {
        let name = &unknown.name.text;
        let (space, idle) = (&problem.space, problem.constraints.idle[field]);
        let (numbering, first) = (space.numbering(field), space.range(field).start);
        let is_meant = |own: usize| match unknown.is_confined {
            true => space.is_used(field).is_some_and(|is_used| !is_used[own]),
            false => numbering.unknown(numbering.node(own)) != own,
        };
        let meant =
            space.sharing.count(space.range(field).filter(|row| idle > 0 && is_meant(row - first)));
        if let count @ 1.. = idle.saturating_sub(meant) {
            warn(
                Concern::NoEquation(field),
                format!(
                    "{name} has no equation in some regions; it keeps its initial value at \
                     {count} nodes there. If it does not exist there, say so with `only_in`"
                ),
            );
        }
        for (index, boundary) in conditions_on_axis(problem, field) {
            warn(
                Concern::NoArea(field, index),
                format!(
                    "`{boundary}` lies on the axis and has no area, so a flux of {name} there \
                     does nothing, and a value acts only as far as the mesh is coarse; let \
                     the mesh begin at the radius of the well or wire, or use a `point` source"
                ),
            );
        }
        for boundary in blocked_boundaries(problem, field, state)? {
            warn(
                Concern::BlockedDrift(field, boundary.to_owned()),
                format!(
                    "{name} drifts towards `{boundary}`, which has no condition, so nothing \
                     passes; write `outflow = true` to let it leave, or `flux = 0` if it is a \
                     wall"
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
                    "{name} drifts with the gradient of {other}, but only {name} uses finite \
                     volumes, so it may pile up where {other} bends; give field.{other} \
                     `scheme = \"central\"`"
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
                     refine the mesh, or choose the scheme limited, supg or scharfetter-gummel"
                ),
            );
        }
    }
    Ok(warnings)
}

/// The model's own warnings whose conditions hold somewhere.
fn of_model(problem: &Problem, state: &State) -> Result<Vec<Warning>> {
    let (graph, mut warnings) = (&problem.equations.graph, Vec::new());
    for patch in &problem.weak_form.cells {
        let all = problem.equations.materials[patch.material].warnings.iter();
        for (condition, text) in all.filter(|warning| warning.0 != Id::ZERO) {
            let kernel = problem.kernel(graph, patch, Places::Quadrature(0), &[*condition], vec![]);
            if kernel.total(&problem.space, state)?[0] > 0.0 {
                warnings.push(Warning::about_input(text.clone()));
            }
        }
    }
    Ok(warnings)
}

/// A field's conditions whose boundary lies wholly on the axis, with its name. A field that turns
/// with the angle, as a vector's components do, needs its value there.
fn conditions_on_axis(problem: &Problem, field: usize) -> Vec<(usize, &str)> {
    let (equations, mesh) = (&problem.equations, &problem.space.mesh);
    let on_axis = |index: usize| {
        let (name, Locus::Boundary(boundary)) = &equations.unknowns[field].boundaries[index] else {
            return None;
        };
        let reach = 1e-9 * mesh.whole_bounds().max[0];
        let mut vertices =
            mesh.boundaries()[*boundary].facets.iter().flat_map(|&f| mesh.corners(f).to_vec());
        let mut own =
            problem.weak_form.conditions_of(field).filter(|condition| condition.index == index);
        let acts = own.any(|condition| match &condition.law {
            Imposed::Inflow { integral, .. } => integral.tests[0].1 != Id::ZERO,
            Imposed::Value { formula, .. } => {
                let terms = problem.equation(field, &condition.patch).terms;
                let local = [Term::Reaction, Term::Source].map(|term| terms.scalar(term));
                let denominators = equations.graph.denominators(&local);
                *formula != Id::ZERO
                    || !equations.graph.reads(&denominators, |input| input == Input::Coordinate(0))
            }
        });
        (acts
            && mesh.ranks().all(vertices.all(|vertex| mesh.points()[vertex as usize][0] <= reach)))
        .then_some((index, &*name.text))
    };
    let conditions = 0..equations.unknowns[field].boundaries.len();
    conditions.filter(|_| equations.axisymmetric).filter_map(on_axis).collect()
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
    open.filter(|(_, facets)| mesh.ranks().any(!facets.is_empty())).collect()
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
        let facets = &mut facets.into_iter();
        for patch in Patch::of_facets(facets, &problem.space.mesh, &problem.equations) {
            let drift = problem.equation(field, &patch).terms.vector(Term::Drift);
            let normal = graph.vector(Input::Normal);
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
        && problem.equations.terms_of(field).all(|terms| {
            let responds = terms.has(Term::Reaction)
                || problem.equations.reads_unknowns(terms.scalar(Term::Source));
            let drains = terms.points.iter().any(|point| problem.equations.reads_unknowns(point.0));
            !responds && !drains && terms.sides.iter().all(is_passive)
        })
}
