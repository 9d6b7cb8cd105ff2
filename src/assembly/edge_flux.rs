//! The flux along an edge, in each scheme of finite volumes.

use super::equation::Equation;
use super::limiter::{Limiter, limited_states};
use crate::expr::{Binary, Graph, Id, Input, Part, Unary};
use crate::physics::{Check, Scheme, Term, Terms};

/// (D + Dᵀ)/2.
pub(super) fn symmetric_part(terms: &Terms, graph: &mut Graph) -> [[Id; 3]; 3] {
    [0, 1, 2]
        .map(|a| [0, 1, 2].map(|b| mean([terms.diffusion(a, b), terms.diffusion(b, a)], graph)))
}

fn mean([a, b]: [Id; 2], graph: &mut Graph) -> Id {
    let sum = graph.add(a, b);
    if a == b { a } else { graph.scale(0.5, sum) }
}

/// A coefficient with the first-order fields at the tail, and with them at the head.
fn at_ends(equation: &Equation<'_>, coefficient: Id, graph: &mut Graph) -> [Id; 2] {
    [Part::Tail, Part::Head].map(|end| {
        graph.substitute(coefficient, &|graph, input| match input {
            Input::Field(field, Part::Value) if equation.orders[field] == 1 => {
                Some(graph.input(input.with_part(end)))
            }
            _ => None,
        })
    })
}

fn averaged(equation: &Equation<'_>, coefficient: Id, graph: &mut Graph) -> Id {
    mean(at_ends(equation, coefficient, graph), graph)
}

pub(super) fn edge_checks(equation: &Equation<'_>, graph: &mut Graph) -> Vec<Check> {
    let all = [Term::Diffusion, Term::Drift, Term::Velocity, Term::Flux];
    let on_edges = &all[..if equation.terms.has_flux_function(graph) { 4 } else { 3 }];
    let mut checks = Vec::new();
    for mut check in equation.terms.checks(on_edges) {
        for value in at_ends(equation, check.value, graph) {
            check.value = value;
            checks.push(check.clone());
        }
    }
    checks.dedup_by(|a, b| (a.value, a.least) == (b.value, b.least));
    checks
}

/// The edge's weight for unit diffusion.
pub(super) fn unit_weight(graph: &mut Graph) -> Id {
    let diagonal = graph.vector(|axis| Input::EdgeWeight(axis, axis));
    graph.sum(&diagonal)
}

/// The edge's weight times the diffusion.
pub(super) fn conductance(equation: &Equation<'_>, graph: &mut Graph) -> Id {
    let symmetric = symmetric_part(equation.terms, graph)
        .map(|row| row.map(|entry| averaged(equation, entry, graph)));
    let rows = [0, 1, 2].map(|a| graph.vector(|b| Input::EdgeWeight(a, b)));
    let dimension = graph.dimension;
    graph.dot(symmetric[..dimension].as_flattened(), rows[..dimension].as_flattened())
}

/// What leaves the tail's volume and what arrives in the head's. They differ by the `velocity`
/// term alone, which is the conservative flux less the part that a constant would have.
pub(super) fn edge_fluxes(equation: &Equation<'_>, scheme: Scheme, graph: &mut Graph) -> [Id; 2] {
    let terms = equation.terms;
    let ends @ [tail, head] = [Part::Tail, Part::Head].map(|part| terms.part(part, graph));
    let is_nonlinear = terms.degree(Term::Drift, graph) > 0 || terms.has_flux_function(graph);
    let limiter =
        if equation.transient && !is_nonlinear { Limiter::Sharp } else { Limiter::Smooth };
    // Transport takes the same weights whatever the diffusion, so that a drift without divergence
    // leaves a constant alone. A weight may be negative, which a face between volumes never is.
    let (direction, weight, states) = match scheme {
        Scheme::Limited => {
            (graph.vector(Input::Face), Id::ONE, limited_states(terms, limiter, graph))
        }
        _ => (graph.vector(Input::Edge), unit_weight(graph), ends),
    };
    let [mut drift, velocity] = [Term::Drift, Term::Velocity].map(|term| {
        let vector = terms.vector(term).map(|entry| averaged(equation, entry, graph));
        graph.dot(&vector, &direction)
    });
    let [mut nonlinear, mut wave] = [Id::ZERO; 2];
    if is_nonlinear {
        ([nonlinear, wave], drift) =
            (conservation_law(terms, scheme, direction, states, graph), Id::ZERO);
    }
    let speed = graph.add(drift, velocity);
    let (forward, backward) =
        (graph.binary(Binary::LessOrEqual, Id::ZERO, speed), graph.negate(speed));
    let carried = match scheme {
        Scheme::Central => mean(states, graph),
        _ => graph.choose(forward, states[0], states[1]),
    };
    let size = graph.choose(forward, speed, backward);
    let conductance = match scheme {
        Scheme::ScharfetterGummel => {
            let size = graph.add(size, wave);
            fitted_conductance(equation, size, graph)
        }
        _ => conductance(equation, graph),
    };
    let drop = graph.subtract(tail, head);
    ends.map(|own| {
        let change = graph.subtract(carried, own);
        let transport = graph.dot(&[drift, velocity, Id::ONE], &[carried, change, nonlinear]);
        graph.dot(&[conductance, weight], &[drop, transport])
    })
}

/// For a nonlinear F(u) = (drift·u + flux)·direction: Rusanov's flux between two states, and the
/// speed of its waves. That is the largest |F′| at the states and between them, and no less than
/// the slope of the chord, which keeps the bounds.
fn conservation_law(
    terms: &Terms,
    scheme: Scheme,
    direction: [Id; 3],
    states: [Id; 2],
    graph: &mut Graph,
) -> [Id; 2] {
    let value = terms.part(Part::Value, graph);
    let carried = match terms.has_flux_function(graph) {
        true => terms.carried(graph),
        false => terms.vector(Term::Drift).map(|drift| graph.multiply(drift, value)),
    };
    let law = graph.dot(&carried, &direction);
    let fluxes = states.map(|state| graph.exchange(law, &[[value, state]]));
    let central = mean(fluxes, graph);
    let Some(own) = graph.as_input(value).filter(|_| scheme != Scheme::Central) else {
        return [central, Id::ZERO];
    };
    let slope = graph.derivative(law, own);
    let speed = graph.unary(Unary::Abs, slope);
    let speeds = [states[0], mean(states, graph), states[1]]
        .map(|state| graph.exchange(speed, &[[value, state]]));
    let wave = speeds[1..].iter().fold(speeds[0], |a, &b| graph.binary(Binary::Max, a, b));

    let (drop, fall) = (graph.subtract(states[0], states[1]), graph.subtract(fluxes[0], fluxes[1]));
    let (by_waves, sign) = (graph.multiply(wave, drop), graph.unary(Unary::Sign, drop));
    let [waves, chord] = [by_waves, fall].map(|part| graph.unary(Unary::Abs, part));
    let (is_steeper, by_chord) =
        (graph.binary(Binary::Less, waves, chord), graph.multiply(sign, chord));
    let (spread, half) = (graph.choose(is_steeper, by_chord, by_waves), graph.constant(0.5));
    [graph.dot(&[central, spread], &[Id::ONE, half]), wave]
}

/// The conductance with which upwinding at this `speed` is Scharfetter and Gummel's scheme.
fn fitted_conductance(equation: &Equation<'_>, speed: Id, graph: &mut Graph) -> Id {
    let weight = unit_weight(graph);
    if let Some(diffusion) = equation.terms.isotropic() {
        let diffusion = fitted(averaged(equation, diffusion, graph), speed, graph);
        return graph.multiply(weight, diffusion);
    }
    // The edge has the diffusion conductance/weight. Where that is negative, fitting takes away as
    // much of the upwinding as it would for the opposite sign.
    let plain = conductance(equation, graph);
    let (product, transport) = (graph.multiply(plain, weight), graph.multiply(weight, speed));
    let is_negative = graph.binary(Binary::Less, product, Id::ZERO);
    let opposite = graph.negate(plain);
    let aligned = graph.choose(is_negative, opposite, plain);
    let (reduced, mismatch) = (fitted(aligned, transport, graph), graph.subtract(plain, aligned));
    graph.add(reduced, mismatch)
}

/// D·B(|a|/D). In this form nothing cancels or overflows at any Péclet number, and D may be zero.
fn fitted(diffusion: Id, speed: Id, graph: &mut Graph) -> Id {
    let peclet = graph.divide(speed, diffusion);
    let fitting = graph.unary(Unary::Bernoulli, peclet);
    let fitted = graph.multiply(diffusion, fitting);
    graph.choose(diffusion, fitted, Id::ZERO)
}
