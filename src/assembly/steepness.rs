//! Finds the diffusions that are too steep for finite elements.
//!
//! Elements see a coefficient inside the cell, and undershoot ahead of a front. That fails where
//! the coefficient spans decades over the field's values, or is undefined just beyond them.

use super::problem::Problem;
use super::rule::Places;
use super::space::bounds;
use super::state::State;
use crate::error::Result;
use crate::expr::{LANES, Part};
use crate::physics::{Scheme, Term};

/// A diffusion is steep if it varies by this factor at one place.
const STEEP: f64 = 1e3;
/// It is looked at on these shares of the way from the least value of the data to the greatest.
const LEVELS: [f64; 7] = [-0.01, 0.0, 0.25, 0.5, 0.75, 1.0, 1.01];

/// Whether a field has elements by default, and a diffusion that is steep over the `range` of its
/// data.
pub(crate) fn is_steep(
    problem: &Problem,
    field: usize,
    state: &State,
    range: impl FnOnce() -> [f64; 2],
) -> Result<bool> {
    let (space, unknown) = (&problem.space, &problem.equations.unknowns[field]);
    let mut graph = problem.equations.graph.clone();
    let mut patches: Vec<_> = problem.weak_form.cells.iter().collect();
    patches.retain(|patch| {
        problem.equation(field, patch).terms.degree(Term::Diffusion, &mut graph) > 0
    });
    if unknown.has_chosen_scheme
        || unknown.scheme != Scheme::Fem
        || unknown.order != 1
        || patches.is_empty()
    {
        return Ok(false);
    }
    let [least, most] = range();
    let beyond = if most > least { most - least } else { most.abs().max(1e-100) };
    for patch in patches.into_iter().filter(|_| least <= most) {
        let terms = problem.equation(field, patch).terms;
        let own = terms.part(Part::Value, &mut graph);
        let trace = graph.sum(&[0, 1, 2].map(|axis| terms.diffusion(axis, axis)));
        let formulas = LEVELS.map(|share| {
            let inside = share.clamp(0.0, 1.0);
            let level = graph.constant(least + inside * (most - least) + (share - inside) * beyond);
            graph.exchange(trace, &[[own, level]])
        });
        let spread = |count: usize| (0..count).step_by(count.div_ceil(LANES).max(1)).collect();
        let some = patch.sample(&space.mesh, &spread);
        let samples = problem
            .kernel(&graph, &some, Places::Quadrature(0), &formulas, Vec::new())
            .sample(space, state)?;
        let is_steep = |[below, inside @ .., above, _]: &[f64; LEVELS.len() + 1]| {
            let [low, high] = bounds(inside);
            high.is_finite()
                && (STEEP * low <= high
                    || [below, above].iter().any(|beyond| beyond.is_nan() || **beyond < 0.0))
        };
        if space.ranks.any(samples.as_chunks().0.iter().any(is_steep)) {
            return Ok(true);
        }
    }
    Ok(false)
}
