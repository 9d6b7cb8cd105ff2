//! Galerkin finite elements, plain or with streamline-upwind stabilisation (SUPG).

use super::equation::Equation;
use super::form::Integral;
use super::rule::Places;
use crate::expr::{Binary, Graph, Id, Input, Part, Unary};
use crate::mesh::CellKind;
use crate::physics::Term;

/// ∫ (time derivative + velocity·∇u + reaction u − source) v − (total flux)·∇v.
pub(super) fn integral(
    equation: &Equation<'_>,
    stabilised: bool,
    kind: CellKind,
    graph: &mut Graph,
) -> Integral {
    let mut against_gradient = equation.terms.total_flux(graph).map(|flux| graph.negate(flux));
    if stabilised {
        let transport = equation.transport(graph);
        let time = Streamline::new(equation, graph).time(graph);
        let residual = equation.strong_residual(graph);
        let factor = graph.multiply(time, residual);
        for (entry, transport) in against_gradient.iter_mut().zip(transport) {
            *entry = graph.dot(&[*entry, factor], &[Id::ONE, transport]);
        }
    }
    let mut tests = vec![(Part::Value, equation.undivided(graph))];
    tests.extend((0..3).map(|axis| (Part::Gradient(axis), against_gradient[axis])));
    let mut checks = equation.local_checks();
    checks.extend(equation.terms.checks(&[
        Term::Diffusion,
        Term::Drift,
        Term::Flux,
        Term::Velocity,
    ]));
    let places = places(equation, &tests, kind, graph);
    Integral { field: equation.field, places, tests, checks }
}

/// The cheapest quadrature that is exact, but no finer than the order of convergence needs.
pub(super) fn places(
    equation: &Equation<'_>,
    tests: &[(Part, Id)],
    kind: CellKind,
    graph: &mut Graph,
) -> Places {
    let orders = equation.orders;
    let of_input = |input: Input| match input.part() {
        None => usize::from(matches!(input, Input::Coordinate(_))),
        Some(Part::Gradient(_)) => input.order(orders).saturating_sub(1),
        Some(Part::Hessian(..)) => 0,
        Some(_) => input.order(orders),
    };
    let degrees = tests.iter().filter(|test| test.1 != Id::ZERO).map(|&(part, formula)| {
        let of_test = of_input(Input::Field(equation.field, part));
        graph.degree(formula, &of_input).saturating_add(of_test)
    });
    let enough = 2 * orders.iter().copied().max().unwrap_or(1);
    let degree = if kind.is_simplex() { degrees.max().unwrap_or(0).min(enough) } else { enough };
    Places::Quadrature(degree + usize::from(equation.axisymmetric))
}

/// A cell as the transport a meets it: h is its length along a, over the order, and D the
/// diffusion along a.
pub(super) struct Streamline {
    /// 2|a|/h.
    rate: Id,
    /// P = |a|h/(2D).
    pub peclet: Id,
}

impl Streamline {
    pub fn new(equation: &Equation<'_>, graph: &mut Graph) -> Self {
        let transport = equation.transport(graph);
        let quadratic = |graph: &mut Graph, entry: &dyn Fn(&mut Graph, usize, usize) -> Id| {
            let rows = [0, 1, 2].map(|a| {
                let row = [0, 1, 2].map(|b| entry(graph, a, b));
                graph.dot(&row, &transport)
            });
            graph.dot(&rows, &transport)
        };
        // a·Ga = (|a|/length)², and a·Da = |a|² D.
        let metric =
            quadratic(graph, &|graph, a, b| graph.input(Input::Metric(a.min(b), a.max(b))));
        let diffusion = quadratic(graph, &|_, a, b| equation.terms.diffusion(a, b));
        let rate = graph.unary(Unary::Sqrt, metric);
        let rate = graph.scale(2.0 * equation.orders[equation.field] as f64, rate);
        let speed_squared = graph.dot(&transport, &transport);
        let [first, second] = [rate, diffusion].map(|below| graph.divide(speed_squared, below));
        let (peclet, unbounded) = (graph.multiply(first, second), graph.constant(1e30));
        let peclet = graph.choose(diffusion, peclet, unbounded);
        Self { rate, peclet: graph.choose(rate, peclet, Id::ZERO) }
    }

    /// τ = h/(2|a|)·(coth P − 1/P), which in 1D makes first-order elements exact at the nodes.
    fn time(&self, graph: &mut Graph) -> Id {
        // coth P − 1/P = 1 + (B(2P) − 1)/P, which cancels for small P, where it is P/3.
        let twice = graph.scale(2.0, self.peclet);
        let fitted = graph.unary(Unary::Bernoulli, twice);
        let fitted = graph.subtract(fitted, Id::ONE);
        let fitted = graph.divide(fitted, self.peclet);
        let (fitted, series) = (graph.add(Id::ONE, fitted), graph.scale(1.0 / 3.0, self.peclet));
        let limit = graph.constant(1e-3);
        let is_small = graph.binary(Binary::Less, self.peclet, limit);
        let factor = graph.choose(is_small, series, fitted);
        let time = graph.divide(factor, self.rate);
        graph.choose(self.rate, time, Id::ZERO)
    }
}
