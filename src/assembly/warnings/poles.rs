//! Solutions on the far side of a pole, as that of u/(K + u) at −K.

use crate::assembly::conditions::Imposed;
use crate::assembly::problem::Problem;
use crate::assembly::rule::Places;
use crate::assembly::state::State;
use crate::error::Result;
use crate::expr::{Input, Part};

/// The place of a node at which a denominator in a field's equation has not the sign that it has at
/// this `level` of the field, and matters.
pub(crate) fn crosses_pole(
    problem: &Problem,
    field: usize,
    level: f64,
    state: &State,
) -> Result<Option<String>> {
    let (mut graph, own) = (problem.equations.graph.clone(), Input::Field(field, Part::Value));
    let (value, level) = (graph.input(own), graph.constant(level));
    let mut formulas = Vec::new();
    for patch in &problem.weak_form.cells {
        let equation = problem.equation(field, patch);
        formulas.push((patch, equation.undivided(&mut graph)));
        formulas.extend((0..3).map(|axis| (patch, equation.terms.diffusion(axis, axis))));
        formulas.extend(equation.terms.carried(&mut graph).map(|carried| (patch, carried)));
    }
    for condition in problem.weak_form.conditions_of(field) {
        if let Imposed::Inflow { integral, .. } = &condition.law {
            formulas.push((&condition.patch, integral.tests[0].1));
        }
    }
    for (patch, formula) in formulas {
        for below in graph.denominators(&[formula]) {
            if !graph.reads(&[below], |input| input == own) {
                continue;
            }
            // In a branch that is not taken, doubling it changes nothing.
            let doubled = graph.scale(2.0, below);
            let all = [
                below,
                graph.exchange(below, &[[value, level]]),
                formula,
                graph.exchange(formula, &[[below, doubled]]),
            ];
            let places = Places::Nodes(problem.space.orders[field]);
            let kernel = problem.kernel(&graph, patch, places, &all, Vec::new());
            let samples = kernel.sample(&problem.space, state)?;
            let is_beyond = |&[here, there, plain, altered, _]: &[f64; 5]| {
                here * there < 0.0 && plain != altered
            };
            let mut nodes = kernel.unknowns(&problem.space, field).zip(samples.as_chunks().0);
            let row = nodes.find(|node| is_beyond(node.1)).map(|node| node.0);
            if let Some(place) = problem.space.first_place(row) {
                return Ok(Some(place));
            }
        }
    }
    Ok(None)
}
