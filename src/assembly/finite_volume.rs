//! Vertex-centred finite volumes.
//!
//! The weight of an edge is the entry of the first-order stiffness matrix, with its sign: on a
//! Delaunay mesh the size of the Voronoi face over the edge's length, and on any mesh consistent.
//! A coefficient that depends on the fields is the mean of its values at the two ends, so that a
//! front can enter ground in which the coefficient all but vanishes.

use super::edge_flux::{edge_checks, edge_fluxes, symmetric_part};
use super::equation::Equation;
use super::finite_element;
use super::form::Integral;
use super::rule::Places;
use crate::expr::{Graph, Id, Input, Part};
use crate::mesh::CellKind;
use crate::physics::{Equations, Scheme, Term, Terms};

/// Fluxes along the edges, the local terms at the corners, and the rest as in finite elements.
pub(super) fn integrals(
    equation: &Equation<'_>,
    scheme: Scheme,
    kind: CellKind,
    on_grid: bool,
    graph: &mut Graph,
) -> [Integral; 3] {
    let Equation { field, terms, .. } = *equation;
    let [leaving, arriving] = edge_fluxes(equation, scheme, graph);
    let rest = remaining_flux(equation, graph);
    [
        Integral {
            field,
            places: edges(terms, on_grid),
            tests: vec![(Part::Tail, leaving), (Part::Head, graph.negate(arriving))],
            checks: edge_checks(equation, graph),
        },
        Integral {
            field,
            places: volumes(scheme).unwrap_or(Places::Corners),
            tests: vec![(Part::Value, equation.local(graph))],
            checks: equation.local_checks(),
        },
        Integral {
            field,
            places: finite_element::places(equation, &rest, kind, graph),
            tests: rest,
            checks: terms.checks(&[Term::Flux]),
        },
    ]
}

/// The control volumes of a scheme, if it has any. They go with the faces that transport crosses.
pub(super) fn volumes(scheme: Scheme) -> Option<Places> {
    let places = if scheme == Scheme::Limited { Places::Corners } else { Places::Voronoi };
    scheme.is_finite_volume().then_some(places)
}

/// The volumes that all fields in some formulas share, if those read nothing but their values.
/// Summed over these, an amount is the one that the scheme conserves.
pub(super) fn common_volumes(
    equations: &Equations,
    formulas: &[Id],
    graph: &Graph,
) -> Option<Places> {
    let mut all = graph.inputs(formulas).into_iter().filter_map(|input| match input {
        Input::Field(field, part) if equations.orders[field] > 0 => {
            Some(volumes(equations.unknowns[field].scheme).filter(|_| part == Part::Value))
        }
        _ => None,
    });
    let first = all.next()?;
    first.filter(|_| all.all(|other| other == first))
}

/// On a grid, diffusion along the axes gives the diagonals of a box no weight.
pub(super) fn edges(terms: &Terms, on_grid: bool) -> Places {
    let is_diagonal = (0..9).all(|k| k % 4 == 0 || terms.diffusion(k / 3, k % 3) == Id::ZERO);
    Places::Edges { diagonals: !(on_grid && is_diagonal) }
}

/// Minus the flux that edges do not carry: a `flux` that is no function of the field, and that of
/// the skew part of the diffusion.
pub(super) fn remaining_flux(equation: &Equation<'_>, graph: &mut Graph) -> Vec<(Part, Id)> {
    let (terms, symmetric) = (equation.terms, symmetric_part(equation.terms, graph));
    let gradient = graph.vector(|axis| Input::Field(equation.field, Part::Gradient(axis)));
    let flux =
        if terms.has_flux_function(graph) { [Id::ZERO; 3] } else { terms.vector(Term::Flux) };
    let test = |a: usize| {
        let skew = [0, 1, 2].map(|b| match terms.diffusion(a, b) {
            entry if entry == symmetric[a][b] => Id::ZERO,
            entry => graph.subtract(entry, symmetric[a][b]),
        });
        let skew = graph.dot(&skew, &gradient);
        (Part::Gradient(a), graph.subtract(skew, flux[a]))
    };
    (0..3).map(test).collect()
}
