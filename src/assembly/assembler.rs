//! Adds integrals, and their exact derivatives, into the residual and the Jacobian.
//!
//! Each thread owns a range of each field's rows and computes every cell that touches them.
//! So no entry is shared, and each is summed in the same order for any number of threads.

use super::batch::Batch;
use super::form::{Form, Job};
use super::local::{self, Local};
use super::scatter::{self, Rows};
use super::space::Space;
use super::state::State;
use crate::error::Result;
use crate::expr::{LANES, Pack};
use crate::memory;
use crate::parallel;
use crate::sparse::{Matrix, vector};

/// The cells of a tally in one parallel task.
const TASK: usize = 32 * LANES;

impl Form {
    /// The vector at a state.
    pub fn evaluate(&self, space: &Space, state: &State) -> Result<Vec<f64>> {
        let mut vector = memory::zeroed(space.size());
        self.assemble(space, state, &mut vector, None).map(|()| vector)
    }

    /// Adds the vector into `residual` and its Jacobian into `matrix`, whose pattern must have room.
    pub fn assemble(
        &self,
        space: &Space,
        state: &State,
        residual: &mut [f64],
        matrix: Option<&mut Matrix>,
    ) -> Result<()> {
        let with_matrix = matrix.is_some();
        let cells: Vec<_> = self.jobs.iter().map(|job| shares(job, space)).collect();
        let task = |(share, mut rows): (usize, Vec<Rows<'_>>)| {
            for (job, cells) in self.jobs.iter().zip(&cells) {
                let cells = cells.get(share).unwrap_or(&job.patch.cells);
                if !cells.is_empty() {
                    run(job, cells, (space, state), with_matrix, &mut |local, cells| {
                        if job.tally.is_none() {
                            scatter::scatter(local, space, job.patch.kind, cells, &mut rows);
                        }
                        scatter::scatter_elsewhere(local, space, job, cells, &mut rows);
                    })?;
                }
            }
            Ok(())
        };
        let shares = Rows::share(space, residual, matrix).into_iter().enumerate();
        space.ranks.agree(parallel::map(shares, task).into_iter().collect::<Result<()>>())?;
        space.complete(residual);
        Ok(())
    }

    /// The magnitudes of what the cells add to a field's rows, summed.
    pub fn magnitude(&self, space: &Space, state: &State, field: usize) -> Result<f64> {
        let mut sum = 0.0;
        for job in self.jobs.iter().filter(|job| job.tally.is_none()) {
            let width = space.table(field, job.patch.kind).width;
            let own = job.patch.owned(&space.mesh);
            let done = run(job, &own.cells, (space, state), false, &mut |local, cells| {
                let rows = local.first_row[field]
                    .map_or(&[][..], |first| &local.residual[first..][..width]);
                sum += rows
                    .iter()
                    .flat_map(|row| &row[..cells.len()])
                    .map(|entry| entry.abs())
                    .sum::<f64>();
            });
            space.ranks.agree(done)?;
        }
        Ok(space.ranks.sum(sum))
    }

    /// For a form of tallies: adds each to its own of the `sums`.
    pub fn tally(&self, space: &Space, state: &State, sums: &mut [f64]) -> Result<()> {
        let pieces = self
            .jobs
            .iter()
            .flat_map(|job| job.patch.cells.chunks(TASK).map(move |cells| (job, cells)));
        let task = |(job, cells): (&Job, &[u32])| {
            let mut own = vec![0.0; sums.len()];
            run(job, cells, (space, state), false, &mut |local, cells| {
                for (lane, &cell) in cells.iter().enumerate() {
                    for share in job.shares_of(cell) {
                        let rows = local.residual[local.rows_of(share)].iter();
                        own[share.target as usize] +=
                            share.weight * rows.map(|row| row[lane]).sum::<f64>();
                    }
                }
            })
            .map(|()| own)
        };
        let parts: Result<Vec<_>> = match pieces.clone().map(|piece| piece.1.len()).sum::<usize>() {
            0..TASK => pieces.map(task).collect(),
            _ => parallel::map(pieces, task).into_iter().collect(),
        };
        space
            .ranks
            .agree(parts)?
            .iter()
            .for_each(|own| vector::serial_update(sums, own, |a, b| a + b));
        Ok(())
    }
}

/// The job's cells that touch each thread's part of the rank's own rows, in the order of their
/// unknowns; none if one thread takes them all as they are.
fn shares<'a>(job: &'a Job, space: &Space) -> &'a [Vec<u32>] {
    if space.share_count * space.ranks.count() == 1 && space.vertices().is_identity() {
        return &[];
    } else if let Some(known) = job.by_thread.get() {
        return known;
    }
    let mut fields: Vec<usize> = job.integrals.iter().map(|i| job.target(i.field)).collect();
    fields.dedup_by_key(|field| std::ptr::from_ref(space.numbering(*field)));
    let kind = job.patch.kind;
    let of_share = |share: usize| {
        let part = |&field: &usize| {
            (space.table(field, kind), space.range(field).start, space.share(field, share))
        };
        let (parts, scalars) = (Vec::from_iter(fields.iter().map(part)), space.field_size());
        let touches = |cell: &u32| {
            parts.iter().any(|(table, first, part)| {
                let mut rows = table.of(*cell).iter().map(|&own| first + own as usize);
                rows.any(|row| part.contains(&row) && (row >= scalars || space.sharing.owns(row)))
            })
        };
        let cells = job.patch.cells.iter().copied().filter(touches);
        if space.vertices().is_identity() {
            return cells.collect();
        }
        let corners = space.vertices().table(kind);
        let mut keys: Vec<u64> =
            cells.map(|cell| u64::from(corners.of(cell)[0]) << 32 | u64::from(cell)).collect();
        keys.sort_unstable();
        keys.into_iter().map(|key| key as u32).collect()
    };
    // Not within `get_or_init`, which a stolen task could enter again.
    let found = parallel::map(0..space.share_count, of_share);
    job.by_thread.get_or_init(|| found)
}

/// Computes the cells in batches, and hands each to `take`.
fn run(
    job: &Job,
    cells: &[u32],
    (space, state): (&Space, &State),
    with_matrix: bool,
    take: &mut dyn FnMut(&Local, &[u32]),
) -> Result<()> {
    let kernels = || job.stages.iter().map(|stage| &stage.kernels[usize::from(with_matrix)]);
    let mut registers: Vec<Vec<Pack>> =
        kernels().map(|kernel| kernel.program.registers(&|which| state.uniform(which))).collect();
    let (kind, orders) = (job.patch.kind, &space.orders[..]);
    let (mut local, mut batch) =
        (Local::new(job, space, with_matrix), Batch::new(space, state, &job.patch));
    let tables = [space.vertices().table(kind), space.table(0, kind)];
    for (index, batch_cells) in cells.chunks(LANES).enumerate() {
        batch.load(batch_cells, &job.stages[0].kernels[0]);
        for &coming in cells.iter().skip((index + 1) * LANES).take(LANES) {
            tables.iter().for_each(|table| table.prefetch(coming));
        }
        local.clear();
        for ((stage, kernel), registers) in job.stages.iter().zip(kernels()).zip(&mut registers) {
            let (tests, slopes) = kernel.formula_registers().split_at(stage.tests.len());
            for (index, site) in kernel.rule.sites.iter().enumerate() {
                batch.evaluate(kernel, index, registers)?;
                local::add_tests(&mut local, (orders, stage, site), &batch, registers, tests);
                if with_matrix {
                    local::add_slopes(&mut local, (orders, stage), &batch, registers, slopes);
                }
            }
        }
        take(&local, batch_cells);
    }
    Ok(())
}
