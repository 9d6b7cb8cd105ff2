//! The values of a kernel's formulas, at its sites or summed over them.

use super::batch::Batch;
use super::kernel::Kernel;
use super::patch::Patch;
use super::rule::Places;
use super::space::Space;
use super::state::State;
use crate::error::Result;
use crate::expr::{Graph, LANES, Pack};
use crate::memory;
use crate::parallel;

/// The cells in one parallel task.
const TASK: usize = 64 * LANES;

/// Takes the number of a site, the batch, the registers, and the results to fill.
type Record<'a> = dyn Fn(usize, &Batch<'_>, &[Pack], &mut [Pack]) + Sync + 'a;

impl Kernel {
    /// For each cell, the weighted sum of each formula over the sites.
    pub fn integrate(&self, space: &Space, state: &State) -> Result<Vec<f64>> {
        self.collect(
            space,
            state,
            self.formula_registers().len(),
            &|_, batch, registers, results| {
                for (result, &register) in results.iter_mut().zip(self.formula_registers()) {
                    result.add_product(&batch.weight, &registers[register]);
                }
            },
        )
    }

    /// The sum of [`Self::integrate`] over the cells of all ranks.
    pub fn total(&self, space: &Space, state: &State) -> Result<Vec<f64>> {
        let (cells, count) = (self.integrate(space, state)?, self.formula_registers().len());
        let own = || {
            self.patch
                .cells
                .iter()
                .zip(cells.chunks(count))
                .filter(|pair| space.mesh.owns(*pair.0 as usize))
        };
        Ok((0..count).map(|k| space.ranks.sum(own().map(|(_, sums)| sums[k]).sum())).collect())
    }

    /// For each cell and site, the value of each formula and then the site's weight.
    pub fn sample(&self, space: &Space, state: &State) -> Result<Vec<f64>> {
        let count = self.formula_registers().len() + 1;
        self.collect(
            space,
            state,
            count * self.rule.sites.len(),
            &|site, batch, registers, results| {
                let values = self.formula_registers().iter().map(|&register| &registers[register]);
                for (result, value) in
                    results[site * count..].iter_mut().zip(values.chain([&batch.weight]))
                {
                    *result = *value;
                }
            },
        )
    }

    /// The unknown of `field` at each site of each cell, for a kernel at nodes.
    pub fn unknowns(&self, space: &Space, field: usize) -> impl Iterator<Item = usize> {
        self.patch.cells.iter().flat_map(move |&cell| {
            self.rule
                .sites
                .iter()
                .map(move |site| space.unknown(field, cell as usize, site.ends[0]))
        })
    }

    /// Lets `record` fill `width` results for each cell, site by site.
    fn collect(
        &self,
        space: &Space,
        state: &State,
        width: usize,
        record: &Record<'_>,
    ) -> Result<Vec<f64>> {
        let mut table = memory::zeroed(self.patch.cells.len() * width);
        let task = |(cells, table): (&[u32], &mut [f64])| {
            let mut batch = Batch::new(space, state, &self.patch);
            let mut registers = self.program.registers(&|uniform| state.uniform(uniform));
            let mut results = vec![Pack::ZERO; width];
            for (cells, table) in cells.chunks(LANES).zip(table.chunks_mut(LANES * width)) {
                batch.load(cells, self);
                results.fill(Pack::ZERO);
                for site in 0..self.rule.sites.len() {
                    batch.evaluate(self, site, &mut registers)?;
                    record(site, &batch, &registers, &mut results);
                }
                for (lane, row) in table.chunks_mut(width).enumerate() {
                    row.iter_mut().zip(&results).for_each(|(entry, result)| *entry = result[lane]);
                }
            }
            Ok(())
        };
        let tasks = self.patch.cells.chunks(TASK).zip(table.chunks_mut(TASK * width));
        space.ranks.agree(parallel::map(tasks, task).into_iter().collect::<Result<()>>())?;
        Ok(table)
    }
}

/// ∫φ over each cell or side of a patch, for each of the cell's nodes of this order; or their parts
/// of some control `volumes`.
pub(super) fn shape_integrals(
    space: &Space,
    patch: &Patch,
    order: usize,
    volumes: Option<Places>,
) -> Result<Vec<f64>> {
    let places =
        volumes.unwrap_or(Places::Quadrature(order + if patch.kind.is_simplex() { 1 } else { 2 }));
    let kernel = Kernel::new(&[], &Graph::new(0), patch, places, &[], Vec::new());
    let (sites, state) = (&kernel.rule.sites, State::default());
    kernel.collect(space, &state, sites[0].shapes[order].len(), &|site, batch, _, results| {
        for (result, shape) in results.iter_mut().zip(&sites[site].shapes[order]) {
            result.add_scaled(shape.value, &batch.weight);
        }
    })
}
