//! The residuals and matrices of the cells of one batch.

use std::collections::BTreeSet;
use std::ops::Range;

use multiversion::multiversion;

use super::batch::Batch;
use super::form::{Columns, Job, Share, Slope, Stage};
use super::rule::Site;
use super::space::Space;
use crate::expr::{Pack, Part};

/// The entries that couple one test field with one trial field, by rows.
pub(super) struct Block {
    pub trial: usize,
    pub columns: Columns,
    pub start: usize,
    pub width: usize,
}

pub(super) struct Local {
    /// By test field.
    pub first_row: Vec<Option<usize>>,
    pub blocks: Vec<Vec<Block>>,
    pub residual: Vec<Pack>,
    pub entries: Vec<Pack>,
    /// One row of a block, before it meets the test functions, and the columns it has.
    row: Vec<(usize, Pack)>,
}

impl Local {
    pub fn new(job: &Job, space: &Space, with_matrix: bool) -> Self {
        let (first_row, blocks, residual, entries, row) = Default::default();
        let mut local = Self { first_row, blocks, residual, entries, row };
        let width = |field: usize| space.table(field, job.patch.kind).width;
        let slopes = job.stages.iter().flat_map(|stage| &stage.slopes).filter(|_| with_matrix);
        let pairs: BTreeSet<_> = slopes.map(|s| (s.0.0, s.1.0, Columns::of(s.1.1))).collect();
        local.first_row.resize(space.block_count(), None);
        local.blocks.resize_with(space.block_count(), Vec::new);
        for field in job.integrals.iter().map(|integral| integral.field) {
            if local.first_row[field].is_none() {
                local.first_row[field] = Some(local.residual.len());
                local.residual.resize(local.residual.len() + width(field), Pack::ZERO);
            }
        }
        for (field, trial, columns) in pairs {
            let (start, width, height) = (local.entries.len(), width(trial), width(field));
            let width = if columns == Columns::Upstream { width * width } else { width };
            local.blocks[field].push(Block { trial, columns, start, width });
            local.entries.resize(start + height * width, Pack::ZERO);
        }
        local
    }

    /// The rows of a tally's one field that a share is about.
    pub fn rows_of(&self, share: &Share) -> Range<usize> {
        share.node.map_or(0..self.residual.len(), |node| node.into()..usize::from(node) + 1)
    }

    pub fn clear(&mut self) {
        self.residual.fill(Pack::ZERO);
        self.entries.fill(Pack::ZERO);
    }
}

/// Adds one site to the residuals. `outputs` are the registers of the stage's tests. Fluxes are
/// taken to the reference cell, where the shape functions are the same in all lanes.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub(super) fn add_tests(
    local: &mut Local,
    (orders, stage, site): (&[usize], &Stage, &Site),
    batch: &Batch<'_>,
    registers: &[Pack],
    mut outputs: &[usize],
) {
    for tests in stage.tests.chunk_by(|a, b| a.0.0 == b.0.0) {
        let (field, mut flux, mut has_flux) = (tests[0].0.0, [Pack::ZERO; 3], false);
        let shapes = &site.shapes[orders[field]];
        let rows = &mut local.residual[local.first_row[field].unwrap_or(0)..][..shapes.len()];
        for (test, &register) in tests.iter().zip(outputs.split_off(..tests.len()).unwrap_or(&[])) {
            let value = batch.weight.times(&registers[register]);
            match test.0.1 {
                Part::Tail => rows[site.ends[0]].add_scaled(1.0, &value),
                Part::Head => rows[site.ends[1]].add_scaled(1.0, &value),
                Part::Gradient(axis) => {
                    batch.geometry.pull_back(&value, axis, &mut flux);
                    has_flux = true;
                }
                Part::Value => {
                    for node in 0..shapes.len() {
                        rows[node].add_scaled(shapes[node].value, &value);
                    }
                }
                _ => unreachable!("no scheme tests with another part"),
            }
        }
        for node in 0..if has_flux { shapes.len() } else { 0 } {
            let mut sum = rows[node];
            for k in 0..3 {
                sum.add_scaled(shapes[node].gradient[k], &flux[k]);
            }
            rows[node] = sum;
        }
    }
}

/// Adds one site to the matrices. `outputs` are the registers of the stage's slopes.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub(super) fn add_slopes(
    local: &mut Local,
    (orders, stage): (&[usize], &Stage),
    batch: &Batch<'_>,
    registers: &[Pack],
    mut outputs: &[usize],
) {
    let columns = |slope: &Slope| (slope.1.0, Columns::of(slope.1.1));
    for group in stage.slopes.chunk_by(|a, b| (a.0, columns(a)) == (b.0, columns(b))) {
        let ((field, part), (trial, _), _) = group[0];
        let mut blocks = local.blocks[field].iter();
        let Some(block) = blocks.find(|b| (b.trial, b.columns) == columns(&group[0])) else {
            return;
        };
        local.row.clear();
        for (slope, &register) in group.iter().zip(outputs.split_off(..group.len()).unwrap_or(&[]))
        {
            let value = batch.weight.times(&registers[register]);
            for (position, (node, factor)) in
                batch.functional(orders[trial], slope.1.1).iter().enumerate()
            {
                match local.row.get_mut(position) {
                    Some((known, sum)) if known == node => sum.add_product(factor, &value),
                    _ => local.row.push((*node, factor.times(&value))),
                }
            }
        }
        for &(node, factor) in batch.functional(orders[field], part) {
            let entries = &mut local.entries[block.start + node * block.width..];
            for (column, value) in &local.row {
                entries[*column].add_product(&factor, value);
            }
        }
    }
}
