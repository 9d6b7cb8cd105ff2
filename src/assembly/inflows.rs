//! Measures what enters through each boundary. The sums are laid out once for all steps.

use super::domain::Domain;
use super::form::Form;
use super::ledger::{Context, Ledger};
use super::space::Space;
use super::state::State;
use crate::error::Result;
use crate::expr::Graph;

/// The flux of one field or vector into the domain, or into one region.
#[derive(Clone, Default)]
pub(crate) struct Inflows {
    pub by_boundary: Vec<(String, f64)>,
    /// Through all facets and points, each counted once.
    pub total: f64,
}

pub(crate) struct InflowMeter {
    rows: Vec<(usize, u32, f64)>,
    form: Form,
    /// In the order of the report: the number of each sum, its region's place among those asked
    /// for, and its name unless it is the total.
    accounts: Vec<(usize, usize, Option<String>)>,
    region_count: usize,
}

impl InflowMeter {
    /// For a field, into each of some `regions`; none stands for the whole.
    pub(super) fn of_field(context: Context<'_>, field: usize, regions: &[Option<usize>]) -> Self {
        let ledger = Ledger::of_field(context, field, regions, true);
        Self::new(ledger, regions, &mut context.equations.graph.clone())
    }

    /// For a derived vector, into the whole.
    pub(super) fn of_derived(context: Context<'_>, index: usize, domain: Domain<'_>) -> Self {
        let mut graph = context.equations.graph.clone();
        Self::new(Ledger::of_derived(context, index, domain, &mut graph), &[None], &mut graph)
    }

    fn new(ledger: Ledger<'_>, regions: &[Option<usize>], graph: &mut Graph) -> Self {
        let mut accounts: Vec<_> = ledger.accounts.list().iter().zip(0..).collect();
        accounts.sort_unstable();
        let accounts = accounts.into_iter().map(|(&(region, gate), sum)| {
            let place = regions.partition_point(|other| *other < region);
            (sum, place, ledger.name_of(gate).map(String::from))
        });
        let (accounts, form) = (accounts.collect(), ledger.form(graph, &Some));
        Self { rows: ledger.rows.unwrap_or_default(), form, accounts, region_count: regions.len() }
    }

    /// For each region that was asked for. `residual` is the problem's at `state`.
    pub fn measure(&self, space: &Space, state: &State, residual: &[f64]) -> Result<Vec<Inflows>> {
        let mut sums = vec![0.0; self.accounts.len()];
        self.rows
            .iter()
            .for_each(|&(row, sum, weight)| sums[sum as usize] += weight * residual[row]);
        self.form.tally(space, state, &mut sums)?;
        let mut fluxes = Vec::from_iter(self.accounts.iter().map(|account| sums[account.0]));
        space.ranks.sum_each(&mut fluxes);
        let mut inflows = vec![Inflows::default(); self.region_count];
        for ((_, region, name), flux) in self.accounts.iter().zip(fluxes) {
            let inflows = &mut inflows[*region];
            match name {
                Some(name) => inflows.by_boundary.push((name.clone(), flux)),
                None => inflows.total = flux,
            }
        }
        Ok(inflows)
    }
}
