//! The balance of a set of control volumes, without the fluxes inside it.
//!
//! Those cancel in the sum of its equations, but leave their rounding. Where a density is high
//! inside and low all round, that would drown what enters and leaves.

use super::conditions::Imposed;
use super::element::side_nodes;
use super::form::{Form, Integral};
use super::problem::Problem;
use super::rule::Places;
use super::state::State;
use crate::error::Result;
use crate::expr::{Input, Part};
use crate::memory;
use crate::sparse::{Matrix, vector};

pub(crate) struct Enclosure {
    /// Of one field, ascending.
    pub rows: Vec<usize>,
    form: Form,
}

impl Enclosure {
    /// The field is on finite volumes, and has no `velocity`.
    pub fn new(problem: &Problem, field: usize, rows: Vec<usize>) -> Self {
        let space = &problem.space;
        let (numbering, mut is_inside) =
            (space.numbering(field), vec![false; space.range(field).len()]);
        rows.iter().for_each(|row| is_inside[row - space.range(field).start] = true);
        let inside = |own: &u32| is_inside[*own as usize];
        let (mut graph, mut form) = (problem.equations.graph.clone(), Form::default());
        for job in problem.weak_form.balance.jobs.iter().filter(|job| job.tally.is_none()) {
            let is_exchange = |integral: &Integral| {
                let (part, formula) = integral.tests[0];
                matches!(integral.places, Places::Edges { .. })
                    || matches!(part, Part::Gradient(_))
                    || graph.reads(&[formula], |input| input == Input::Field(field, Part::Across))
            };
            let own = job.integrals.iter().filter(|integral| integral.field == field).cloned();
            let (exchanges, sources): (Vec<_>, Vec<_>) = own.partition(is_exchange);
            let is_cut = |cell: usize| match (numbering.of(cell), job.patch.side) {
                (own, None) => own.iter().any(inside) && !own.iter().all(inside),
                (own, Some(side)) => {
                    let beyond = numbering.across(cell as u32, Some(side));
                    side_nodes(job.patch.kind, 1, side)
                        .iter()
                        .any(|&(k, _)| inside(&own[k]) != inside(&beyond[k]))
                }
            };
            let touched =
                job.patch.filtered(&space.mesh, |cell| numbering.of(cell).iter().any(inside));
            let cut = job.patch.filtered(&space.mesh, is_cut);
            for (patch, integrals) in [(cut, exchanges), (touched, sources)] {
                if let Some(patch) = patch {
                    form.add(&space.orders, &mut graph, &patch, integrals);
                }
            }
        }
        Self { rows, form }
    }

    /// The sum of its residuals.
    pub fn residual(&self, problem: &Problem, state: &State) -> Result<f64> {
        Ok(self.sum(problem, &self.form.evaluate(&problem.space, state)?))
    }

    pub fn sum(&self, problem: &Problem, vector: &[f64]) -> f64 {
        let entry = |row: usize| vector.get(row).copied().unwrap_or(0.0);
        problem.space.sharing.sum(self.rows.iter().copied(), entry)
    }

    /// This rank's share of its derivatives by all unknowns. `room` has the pattern of the Jacobian.
    pub fn slopes(&self, problem: &Problem, state: &State, room: &mut Matrix) -> Result<Vec<f64>> {
        let mut slopes = memory::zeroed(problem.space.size());
        vector::fill(room.parts_mut().2, 0.0);
        self.form.assemble(&problem.space, state, &mut slopes, Some(room))?;
        slopes.fill(0.0);
        self.rows
            .iter()
            .filter(|&&row| problem.space.sharing.owns(row))
            .flat_map(|&row| room.entries(row))
            .for_each(|(column, entry)| slopes[column] += entry);
        Ok(slopes)
    }
}

/// The rows of a field that have a value on the boundary of this name.
pub(crate) fn held_on(problem: &Problem, field: usize, name: &str) -> Vec<usize> {
    let boundaries = &problem.equations.unknowns[field].boundaries;
    let own = problem.weak_form.conditions_of(field).filter(|c| boundaries[c.index].0.text == name);
    let kernels = own.filter_map(|condition| match &condition.law {
        Imposed::Value { kernel, .. } => Some(kernel),
        Imposed::Inflow { .. } => None,
    });
    kernels.flat_map(|kernel| kernel.unknowns(&problem.space, field)).collect()
}
