//! Adds the residuals and matrices of cells into the rows that a thread owns.

use std::array::from_fn;
use std::ops::Range;

use multiversion::multiversion;

use super::form::{Columns, Job};
use super::local::{Block, Local};
use super::space::Space;
use crate::memory::prefetch;
use crate::mesh::CellKind;
use crate::sparse::Matrix;
use crate::sparse::lanes::turns;

/// The nodes whose places in a row are sought at once, and the groups of them in the largest cell.
const GROUP: usize = 8;
const MAX_GROUPS: usize = 4;

/// Consecutive rows of one field, with their entries.
pub(super) struct Rows<'a> {
    range: Range<usize>,
    residual: &'a mut [f64],
    /// Of the whole matrix, or empty.
    starts: &'a [u32],
    columns: &'a [u32],
    values: &'a mut [f64],
}

impl<'a> Rows<'a> {
    /// For each thread, its rows of each field.
    pub fn share(
        space: &Space,
        mut residual: &'a mut [f64],
        matrix: Option<&'a mut Matrix>,
    ) -> Vec<Vec<Self>> {
        let (starts, columns, mut values) =
            matrix.map_or((&[][..], &[][..], &mut [][..]), Matrix::parts_mut);
        let mut shares: Vec<Vec<Self>> = (0..space.share_count).map(|_| Vec::new()).collect();
        for field in 0..space.block_count() {
            for (share, rows) in shares.iter_mut().enumerate() {
                let range = space.share(field, share);
                let entries = starts.get(range.end).map_or(0, |end| end - starts[range.start]);
                let residual = residual.split_off_mut(..range.len()).unwrap_or_default();
                let values = values.split_off_mut(..entries as usize).unwrap_or_default();
                rows.push(Self { range, residual, starts, columns, values });
            }
        }
        shares
    }

    /// Adds to an entry, if its row is among these.
    #[inline]
    fn add(&mut self, row: usize, column: usize, entry: f64) {
        if entry != 0.0 && self.range.contains(&row) {
            let (start, end) = (self.starts[row] as usize, self.starts[row + 1] as usize);
            // An entry that the pattern lacks is zero.
            if let Ok(place) = self.columns[start..end].binary_search(&(column as u32)) {
                self.values[start - self.starts[self.range.start] as usize + place] += entry;
            }
        }
    }
}

/// What does not go into the rows and columns of the cell itself: a tally, and the columns beyond
/// a cut or upstream.
pub(super) fn scatter_elsewhere(
    local: &Local,
    space: &Space,
    job: &Job,
    cells: &[u32],
    rows: &mut [Rows<'_>],
) {
    let add =
        |rows: &mut Rows<'_>, row: usize, block: &Block, [lane, node]: [usize; 2], weight: f64| {
            let (cell, offset) = (cells[lane], space.range(block.trial).start);
            let side = job.patch.side.filter(|_| block.columns == Columns::Across);
            let columns = space.numbering(block.trial).across(cell, side);
            let entries = local.entries[block.start + node * block.width..][..block.width].iter();
            for (k, entry) in entries.map(|e| weight * e[lane]).enumerate().filter(|e| e.1 != 0.0) {
                let mut add = |own: u32, entry: f64| rows.add(row, offset + own as usize, entry);
                match space.upstream(block.trial).filter(|_| block.columns == Columns::Upstream) {
                    None => add(columns[k], entry),
                    Some(upstream) => {
                        let (nodes, near) =
                            (space.nodes_of(block.trial).of(cell as usize), k / columns.len());
                        let stencil = upstream.beyond(nodes[near], nodes[k % columns.len()]);
                        stencil.iter().for_each(|&(other, share)| add(other, share * entry));
                        add(columns[near], entry * stencil.iter().fold(1.0, |rest, s| rest - s.1));
                    }
                }
            }
        };
    if job.tally.is_none() {
        for (field, blocks) in local.blocks.iter().enumerate() {
            for block in blocks.iter().filter(|block| block.columns != Columns::Own) {
                for (lane, &cell) in cells.iter().enumerate() {
                    for (node, row) in space.unknowns(field, cell as usize).enumerate() {
                        add(&mut rows[field], row, block, [lane, node], 1.0);
                    }
                }
            }
        }
        return;
    }
    for (lane, &cell) in cells.iter().enumerate() {
        for share in job.shares_of(cell) {
            let rows = &mut rows[share.target as usize];
            for node in local.rows_of(share) {
                rows.residual[0] += share.weight * local.residual[node][lane];
                for block in local.blocks.iter().flatten() {
                    add(rows, rows.range.start, block, [lane, node], share.weight);
                }
            }
        }
    }
}

/// How many `columns` lie before each of the `wanted`. Counting has no branch that could be
/// mispredicted, and in rows this short it is quicker than searching.
#[inline(always)]
fn count_before(columns: &[u32], wanted: [u32; GROUP]) -> [u32; GROUP] {
    let mut counts = [0; GROUP];
    for entry in turns(columns.len()) {
        counts = from_fn(|k| counts[k] + u32::from(columns[entry] < wanted[k]));
    }
    counts
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
pub(super) fn scatter(
    local: &Local,
    space: &Space,
    kind: CellKind,
    cells: &[u32],
    rows: &mut [Rows<'_>],
) {
    for (field, Rows { range, residual, starts, columns, values }) in rows.iter_mut().enumerate() {
        let Some(first) = local.first_row[field] else { continue };
        let (tests, skipped) = (space.table(field, kind), range.start - space.range(field).start);
        let sums = &local.residual[first..][..tests.width];
        for (lane, &cell) in cells.iter().enumerate() {
            for (sums, &own) in sums.iter().zip(tests.of(cell)) {
                if let Some(sum) = residual.get_mut((own as usize).wrapping_sub(skipped)) {
                    *sum += sums[lane];
                }
            }
        }
        if local.blocks[field].is_empty() {
            continue;
        }
        let (starts, mut places) = (&starts[range.start..], [[0; GROUP]; MAX_GROUPS]);
        let trials: Vec<_> = local.blocks[field]
            .iter()
            .filter(|block| block.columns == Columns::Own)
            .map(|block| {
                let Range { start, end } = space.range(block.trial);
                (
                    block,
                    space.table(block.trial, kind),
                    [start as u32, end as u32],
                    // Limited slopes give a field's rows a shape of their own.
                    (
                        std::ptr::from_ref(space.numbering(block.trial)),
                        space.upstream(block.trial).map(std::ptr::from_ref),
                    ),
                )
            })
            .collect();
        let fetch = |cell: u32, values: &[f64]| {
            let rows = tests.of(cell).iter().map(|&own| (own as usize).wrapping_sub(skipped));
            for row in rows.filter(|&row| row < residual.len()) {
                let span = starts[row] as usize..starts[row + 1] as usize;
                span.clone().step_by(8).for_each(|k| prefetch(values, k - starts[0] as usize));
                span.step_by(16).for_each(|k| prefetch(columns, k));
            }
        };
        for (lane, &cell) in cells.iter().enumerate() {
            cells.get(lane + 2).into_iter().for_each(|&coming| fetch(coming, values));
            for (i, &own) in tests.of(cell).iter().enumerate() {
                let row = (own as usize).wrapping_sub(skipped);
                if row >= residual.len() {
                    continue;
                }
                let span = starts[row] as usize..starts[row + 1] as usize;
                let values = &mut values[span.start - starts[0] as usize..][..span.len()];
                let (columns, mut start, mut known) =
                    (&columns[span], 0, ((std::ptr::null(), None), 0));
                for &(block, table, [offset, end], numbering) in &trials {
                    if columns.get(start).is_some_and(|&column| column < offset) {
                        start = columns.partition_point(|&column| column < offset);
                    }
                    let rest = &columns[start..];
                    let length = match rest.last() {
                        Some(&last) if last >= end => rest.partition_point(|&column| column < end),
                        _ => rest.len(),
                    };
                    // Fields that are numbered alike and reach equally far have the same places.
                    let shape = (numbering, length);
                    if std::mem::replace(&mut known, shape) != shape {
                        for (places, nodes) in places.iter_mut().zip(table.of(cell).chunks(GROUP)) {
                            let wanted = from_fn(|k| offset + nodes.get(k).unwrap_or(&0));
                            // A scalar's row has all columns.
                            *places = match length == (end - offset) as usize {
                                true => wanted.map(|column| column - offset),
                                false => count_before(&rest[..length], wanted),
                            };
                        }
                    }
                    let entries = &local.entries[block.start + i * block.width..][..block.width];
                    let values = &mut values[start..start + length];
                    for (entry, &place) in entries.iter().zip(places.as_flattened()) {
                        // An entry that the pattern lacks is zero.
                        if let Some(value) = values.get_mut(place as usize) {
                            *value += entry[lane];
                        }
                    }
                    start += length;
                }
            }
        }
    }
}
