//! Which unknowns an unknown's equation and start depend on, and what follows from that.

use super::field::Term;
use super::material::Material;
use super::terms::Terms;
use super::unknown::{Gauge, Unknown};
use crate::error::Result;
use crate::expr::{Graph, Id, Input};

/// Each list is by unknown, but for the first.
pub(crate) struct Coupling {
    /// The unknowns, each after those that its start reads.
    pub order: Vec<usize>,
    /// Whether it has a time derivative anywhere.
    pub evolves: Vec<bool>,
    /// Whether it follows from the others at each instant, by an equation of its own.
    pub follows: Vec<bool>,
    /// Whether it is an integral that no equation needs. It is measured after each solve.
    pub is_passive: Vec<bool>,
}

impl Coupling {
    pub(super) fn new(unknowns: &[Unknown], materials: &[Material], graph: &Graph) -> Result<Self> {
        let all = || 0..unknowns.len();
        let reads = |k: usize, formulas: fn(&Terms) -> Vec<Id>| -> Vec<usize> {
            let own =
                materials.iter().flat_map(|m| [formulas(&m.terms[k]), vec![m.integrands[k].0]]);
            let field = |input| if let Input::Field(other, _) = input { Some(other) } else { None };
            graph.inputs(&Vec::from_iter(own.flatten())).into_iter().filter_map(field).collect()
        };
        let of_equations: Vec<Vec<usize>> = all().map(|k| reads(k, Terms::formulas)).collect();
        let of_starts = all().map(|k| reads(k, |terms| vec![terms.scalar(Term::Initial)]));

        let has_rate = |terms: &Terms| {
            [Term::Capacity, Term::Storage].iter().all(|&term| terms.given(term) != Some(Id::ZERO))
        };
        let evolves: Vec<bool> =
            all().map(|k| materials.iter().any(|m| has_rate(&m.terms[k]))).collect();
        let holds_itself = |k: usize| {
            let own = [Term::Diffusion, Term::Reaction, Term::Drift, Term::Velocity];
            materials.iter().any(|m| own.iter().any(|&term| m.terms[k].has(term)))
                || reads(k, |t| [&t.vector(Term::Flux)[..], &[t.scalar(Term::Source)]].concat())
                    .contains(&k)
        };
        let mut follows: Vec<bool> = all().map(|k| !evolves[k] && holds_itself(k)).collect();
        for (k, unknown) in unknowns.iter().enumerate() {
            if let Some(Gauge::Inflow(field, _)) = unknown.gauge {
                follows[k] = follows[field];
            }
        }
        // A scalar may also act on its own equation through others that follow.
        for k in
            all().filter(|&k| unknowns[k].order == 0 && unknowns[k].gauge.is_none() && !evolves[k])
        {
            follows[k] = reached(&of_equations, [k], |other| follows[other])[k];
        }
        let has_equation = |k: &usize| unknowns[*k].gauge.is_none();
        let is_needed = reached(&of_equations, all().filter(has_equation), |_| true);
        let is_passive = all().map(|k| !has_equation(&k) && !is_needed[k]).collect();
        Ok(Self {
            order: order(unknowns, &of_starts.collect::<Vec<_>>())?,
            evolves,
            follows,
            is_passive,
        })
    }
}

/// Whether each unknown is read by the `first`, directly or through those that `pass` it on.
fn reached(
    reads: &[Vec<usize>],
    first: impl IntoIterator<Item = usize>,
    passes: impl Fn(usize) -> bool,
) -> Vec<bool> {
    let (mut is_reached, mut pending) = (vec![false; reads.len()], Vec::from_iter(first));
    while let Some(unknown) = pending.pop() {
        for &other in &reads[unknown] {
            if !std::mem::replace(&mut is_reached[other], true) && passes(other) {
                pending.push(other);
            }
        }
    }
    is_reached
}

fn order(unknowns: &[Unknown], reads: &[Vec<usize>]) -> Result<Vec<usize>> {
    let (mut order, mut is_known) = (Vec::new(), vec![false; unknowns.len()]);
    while let Some(waiting) = is_known.iter().position(|&is_known| !is_known) {
        let is_ready = |&k: &usize| !is_known[k] && reads[k].iter().all(|&other| is_known[other]);
        let name = &unknowns[waiting].name;
        let circle =
            || name.origin.error(format!("the `initial` of {} depends on itself", name.text));
        let next = (0..unknowns.len()).find(is_ready).ok_or_else(circle)?;
        is_known[next] = true;
        order.push(next);
    }
    Ok(order)
}
