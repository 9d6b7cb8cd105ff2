//! One field's equation, in the pieces that schemes put together.

use super::patch::Patch;
use crate::expr::{EARLIER_STATES, Graph, Id, Input, Part, Uniform};
use crate::physics::{Check, Equations, Term, Terms};

/// Which equations hold.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Regime {
    Steady,
    Transient,
    /// The first instant of a transient run: fields with a time derivative keep their values, and
    /// so do multipliers such as a pressure, while the others follow from them.
    Instant,
}

impl Regime {
    /// Whether a field's equation holds.
    pub fn solves(self, field: usize, equations: &Equations) -> bool {
        let coupling = &equations.coupling;
        !coupling.is_passive[field] && (self != Self::Instant || coupling.follows[field])
    }
}

/// One field's equation in one material, for a scheme to discretise.
pub(super) struct Equation<'a> {
    pub field: usize,
    pub terms: &'a Terms,
    /// Of all fields.
    pub orders: &'a [usize],
    pub axisymmetric: bool,
    pub transient: bool,
}

impl<'a> Equation<'a> {
    pub fn new(equations: &'a Equations, field: usize, patch: &Patch, regime: Regime) -> Self {
        Self {
            field,
            terms: &equations.materials[patch.material].terms[field],
            orders: &equations.orders,
            axisymmetric: equations.axisymmetric,
            transient: regime == Regime::Transient,
        }
    }

    /// The time derivative + reaction u − source.
    pub fn local(&self, graph: &mut Graph) -> Id {
        let value = self.terms.part(Part::Value, graph);
        let reaction = graph.multiply(self.terms.scalar(Term::Reaction), value);
        let steady = graph.subtract(reaction, self.terms.scalar(Term::Source));
        if !self.transient {
            return steady;
        }
        if let Some(integral) = self.terms.capacity_integral {
            return (0..EARLIER_STATES).fold(steady, |sum, k| {
                let earlier = graph.input(Input::Earlier(k, self.field, Part::Value));
                let gain = graph.call(integral, vec![earlier, value], Vec::new());
                let weight = graph.input(Input::Uniform(Uniform::Weight(k)));
                graph.dot(&[sum, weight], &[Id::ONE, gain])
            });
        }
        let rate = graph.rate(self.terms.given(Term::Storage).unwrap_or(value));
        graph.dot(&[self.terms.scalar(Term::Capacity), steady], &[rate, Id::ONE])
    }

    pub fn local_checks(&self) -> Vec<Check> {
        let all = [Term::Reaction, Term::Source, Term::Capacity, Term::Storage];
        self.terms.checks(&all[..if self.transient { 4 } else { 2 }])
    }

    /// Everything but the divergence of the flux.
    pub fn undivided(&self, graph: &mut Graph) -> Id {
        let gradient = graph.vector(|axis| Input::Field(self.field, Part::Gradient(axis)));
        let transport = graph.dot(&self.terms.vector(Term::Velocity), &gradient);
        let local = self.local(graph);
        graph.add(local, transport)
    }

    /// The left side less the right, inside a cell.
    pub fn strong_residual(&self, graph: &mut Graph) -> Id {
        let flux = self.terms.total_flux(graph);
        let mut parts = vec![self.undivided(graph), graph.divergence(&flux)];
        if self.axisymmetric {
            let radius = graph.input(Input::Coordinate(0));
            parts.push(graph.divide(flux[0], radius));
        }
        graph.sum(&parts)
    }

    /// drift + velocity.
    pub fn transport(&self, graph: &mut Graph) -> [Id; 3] {
        let (drift, velocity) = (self.terms.vector(Term::Drift), self.terms.vector(Term::Velocity));
        [0, 1, 2].map(|axis| graph.add(drift[axis], velocity[axis]))
    }
}
