//! Where a scheme does poorly on a mesh.

use crate::assembly::edge_flux::{conductance, edge_fluxes, unit_weight};
use crate::assembly::equation::Regime;
use crate::assembly::finite_element::Streamline;
use crate::assembly::finite_volume::edges;
use crate::assembly::form::{Form, Integral};
use crate::assembly::pattern::{pattern, reaches};
use crate::assembly::problem::Problem;
use crate::assembly::rule::Places;
use crate::assembly::state::State;
use crate::error::Result;
use crate::expr::Part;
use crate::physics::{Scheme, Term};
use crate::warning::{Concern, Warning};

/// A scheme smears if it wears the field down so many times as fast as the diffusion does.
const SMEARING: f64 = 6.0;
/// Where less than this share of the drift is left of the flux, diffusion holds the drift in
/// balance, and fitted fluxes are exact.
const BALANCED: f64 = 0.25;

/// The largest |a|·h / (2·order·D) of any cell, with h and D taken along the transport a.
pub(super) fn cell_peclet(problem: &Problem, field: usize, state: &State) -> Result<f64> {
    let (mut graph, mut largest) = (problem.equations.graph.clone(), 0f64);
    for patch in &problem.weak_form.cells {
        let peclet = Streamline::new(&problem.equation(field, patch), &mut graph).peclet;
        let samples = problem.kernel(&graph, patch, Places::Quadrature(1), &[peclet], Vec::new());
        largest =
            samples.sample(&problem.space, state)?.into_iter().step_by(2).fold(largest, f64::max);
    }
    Ok(problem.space.ranks.maximum(largest))
}

/// A warning for each finite-volume field that has edges of negative weight.
pub(super) fn negative_weights(problem: &Problem, state: &State) -> Result<Vec<Warning>> {
    let (space, mut graph) = (&problem.space, problem.equations.graph.clone());
    let mut form = Form::default();
    for patch in &problem.weak_form.cells {
        let mut integrals = Vec::new();
        for (field, unknown) in problem.equations.fields().iter().enumerate() {
            let terms = problem.equation(field, patch).terms;
            let places = edges(terms, space.mesh.is_aligned());
            let promises_bounds = unknown.has_chosen_scheme || terms.is_transported(&graph);
            if !(unknown.scheme.is_finite_volume() && promises_bounds)
                || places == (Places::Edges { diagonals: false })
            {
                continue;
            }
            let mut weight = conductance(&problem.equation(field, patch), &mut graph);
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
    let (mut diagonal, is_fixed) = (matrix.diagonal(), &problem.constraints.is_fixed);
    space.exchange(&mut diagonal);
    let is_negative = |&(i, j, entry): &(usize, usize, f64)| {
        i != j && !(is_fixed[i] && is_fixed[j]) && entry > 1e-6 * diagonal[i].min(diagonal[j])
    };
    let mut warnings = Vec::new();
    for (field, unknown) in problem.equations.fields().iter().enumerate() {
        let owned = space.range(field).filter(|&i| space.sharing.owns(i));
        let entries = owned.flat_map(|i| matrix.entries(i).map(move |(j, entry)| (i, j, entry)));
        let mut negative = entries.filter(is_negative).peekable();
        let Some(place) = space.first_place(negative.peek().map(|edge| edge.0)) else { continue };
        let (name, count) = (&unknown.name.text, space.ranks.total(negative.count()).div_ceil(2));
        let text = format!(
            "{name}: {count} edges have a negative weight, one of them at {place}, because the \
             mesh is not Delaunay there; the scheme stays consistent, but may overshoot"
        );
        warnings.push(Warning::new(Concern::NegativeWeights(field), text));
    }
    Ok(warnings)
}

/// A warning if upwinding takes far more out of a field's variance than its diffusion does. Layers
/// at boundary values do not count, nor do densities, which are mostly near equilibrium.
pub(crate) fn smearing(problem: &Problem, field: usize, state: &State) -> Result<Option<Warning>> {
    let (space, unknown) = (&problem.space, &problem.equations.unknowns[field]);
    let is_exact = space.mesh.dimension() == 1 && problem.regime == Regime::Steady;
    let upwinds = unknown.scheme == Scheme::Upwind
        || (unknown.scheme == Scheme::ScharfetterGummel && !is_exact);
    if !upwinds
        || unknown.positive
        || space.spread(field, &state.values) <= 1e-6 * space.largest(field, &state.values)
    {
        return Ok(None);
    }
    let (mut graph, [mut added, mut own]) = (problem.equations.graph.clone(), [0.0; 2]);
    for patch in &problem.weak_form.cells {
        let equation = problem.equation(field, patch);
        if !equation.terms.is_transported(&graph) {
            continue;
        }
        let [flux, central, upwind] = [unknown.scheme, Scheme::Central, Scheme::Upwind]
            .map(|s| edge_fluxes(&equation, s, &mut graph)[0]);
        let formulas = [flux, central, upwind, conductance(&equation, &mut graph)];
        let places = edges(equation.terms, space.mesh.is_aligned());
        let patch = &patch.owned(&space.mesh);
        let kernel = problem.kernel(&graph, patch, places, &formulas, Vec::new());
        let ends = patch.cells.iter().flat_map(|&cell| {
            let sites = kernel.rule.sites.iter();
            sites.map(move |site| site.ends.map(|end| space.unknown(field, cell as usize, end)))
        });
        for (ends, &[flux, central, upwind, conductance, _]) in
            ends.zip(kernel.sample(space, state)?.as_chunks().0)
        {
            let drop = state.values[ends[0]] - state.values[ends[1]];
            let is_balanced = equation.terms.has(Term::Drift)
                && flux.abs() < BALANCED * (upwind - conductance * drop).abs();
            if !is_balanced && ends.iter().all(|&end| !problem.constraints.is_fixed[end]) {
                added += (flux - central) * drop;
            }
            own += conductance * drop * drop;
        }
    }
    let [added, own] = [added, own].map(|sum| space.ranks.sum(sum));
    let (name, scheme) = (&unknown.name.text, unknown.scheme.name());
    let amount = if own > 0.0 {
        format!("{:.0} times its own", added / own)
    } else {
        "where it has none".into()
    };
    let text = format!(
        "the scheme {scheme} smears {name}: it adds numerical diffusion, {amount}; choose \
         `scheme = \"limited\"`, or refine the mesh"
    );
    Ok((added > SMEARING * own).then(|| Warning::new(Concern::Smearing(field), text)))
}
