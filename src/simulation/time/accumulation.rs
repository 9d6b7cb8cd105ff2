//! What has entered since the start, summed with the weights of the time scheme. So it equals the
//! change in what a field stores, as far as the equations are solved.

use crate::assembly::{Problem, State};
use crate::error::Result;

/// By field, an amount for each boundary.
#[derive(Clone, Default)]
pub(crate) struct Accumulation(Vec<Vec<(String, f64)>>);

impl Accumulation {
    /// Adds the inflows of the stage that was just solved, with its residual, over so much `time`.
    pub(super) fn add_stage(
        &mut self,
        problem: &Problem,
        (state, residual): (&State, &[f64]),
        time: f64,
    ) -> Result<()> {
        self.0.resize(problem.space.field_count(), Vec::new());
        for (field, amounts) in self.0.iter_mut().enumerate() {
            for (usual, (name, flux)) in
                problem.inflows(field, state, residual)?.by_boundary.into_iter().enumerate()
            {
                match position(amounts, &name, usual) {
                    Some(known) => amounts[known].1 += time * flux,
                    None => amounts.push((name, time * flux)),
                }
            }
        }
        Ok(())
    }

    /// A field's amounts, for the boundaries that these `fluxes` name.
    pub fn of(&self, field: usize, fluxes: &[(String, f64)]) -> Vec<(String, f64)> {
        let amounts = self.0.get(field).map_or(&[][..], Vec::as_slice);
        let amount = |(usual, (name, _)): (usize, &(String, f64))| {
            (name.clone(), position(amounts, name, usual).map_or(0.0, |known| amounts[known].1))
        };
        fluxes.iter().enumerate().map(amount).collect()
    }
}

fn position(amounts: &[(String, f64)], name: &str, usual: usize) -> Option<usize> {
    [usual]
        .into_iter()
        .chain(0..amounts.len())
        .find(|&k| amounts.get(k).is_some_and(|known| known.0 == name))
}
