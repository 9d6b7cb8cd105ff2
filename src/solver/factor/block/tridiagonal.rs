//! A matrix cut into blocks that couple only with the next and the previous one.

use std::ops::Range;

use super::band::Band;
use crate::error::Result;
use crate::parallel;
use crate::solver::structure::System;
use crate::sparse::{Matrix, Paired};

/// One block row. Its columns are counted within the block that they belong to.
pub(super) struct BlockRow {
    pub(super) lower: Matrix,
    pub(super) diagonal: Matrix,
    pub(super) upper: Matrix,
}

pub(super) struct Tridiagonal {
    /// The unknowns, block after block.
    pub(super) order: Vec<u32>,
    bounds: Vec<usize>,
    pub(super) rows: Vec<BlockRow>,
}

impl Tridiagonal {
    /// The lines of a grid in 2D, or its planes in 3D, with the fields of each point together.
    /// None without a grid, or if the matrix reaches past the neighbouring line or plane.
    pub(super) fn from_grid(system: &System) -> Option<Self> {
        let grid = &system.structure.grid;
        let (size, fields) = (system.matrix.rows(), system.fields().len());
        let count = if grid.len() == 1 { 1 } else { *grid.last()? };
        let order = (0..size).map(|k| (k % fields * (size / fields) + k / fields) as u32).collect();
        let bounds = (0..=count).map(|block| block * size / count.max(1)).collect();
        Self::new(&system.matrix, order, bounds)
    }

    /// The breadth-first levels of the matrix's graph, which any matrix has.
    pub(super) fn from_levels(system: &System) -> Self {
        let graph = Paired::new(system.matrix.clone(), false).graph(0.0, |_, _| true);
        let levels = graph.breadth_first_levels();
        let bounds = [0].into_iter().chain(levels.ends).collect();
        Self::new(&system.matrix, levels.order, bounds).expect("no edge skips a level")
    }

    /// The grid's blocks if there are such, and else the levels.
    pub(super) fn of(system: &System) -> Self {
        Self::from_grid(system).unwrap_or_else(|| Self::from_levels(system))
    }

    fn new(matrix: &Matrix, order: Vec<u32>, bounds: Vec<usize>) -> Option<Self> {
        let places = crate::sparse::places(&order);
        let bound = |block: usize| bounds[block.min(bounds.len() - 1)];
        let block_row = |block: usize| {
            let unknowns = &order[bound(block)..bound(block + 1)];
            let entries = |i: u32| {
                let nonzero = matrix.entries(i as usize).filter(|entry| entry.1 != 0.0);
                nonzero.map(|(j, value)| (places[j] as usize, value))
            };
            let edges = [block.saturating_sub(1), block, block + 1, block + 2].map(bound);
            let within = |&i: &u32| entries(i).all(|(j, _)| (edges[0]..edges[3]).contains(&j));
            let [lower, diagonal, upper] = [0, 1, 2].map(|k| {
                let columns = edges[k]..edges[k + 1];
                Matrix::from_rows(
                    unknowns.len(),
                    columns.len(),
                    || (),
                    |(), row, writer| {
                        for (j, value) in
                            entries(unknowns[row]).filter(|(j, _)| columns.contains(j))
                        {
                            writer.push(j - columns.start, value);
                        }
                    },
                )
            });
            unknowns.iter().all(within).then_some(BlockRow { lower, diagonal, upper })
        };
        let rows =
            parallel::map(0..bounds.len() - 1, block_row).into_iter().collect::<Option<_>>()?;
        Some(Self { order, bounds, rows })
    }

    /// Where a block lies in `order`.
    pub(super) fn range(&self, block: usize) -> Range<usize> {
        self.bounds[block]..self.bounds[block + 1]
    }

    /// Fails if approximate inverses of this width would not fit in memory.
    pub(super) fn check_room(&self, width: usize) -> Result<()> {
        let largest = self.rows.iter().map(|row| row.diagonal.rows()).max().unwrap_or(0);
        Band::check_room(self.order.len(), width.min(largest))
    }

    /// The diagonal block plus `entries`, as a band.
    pub(super) fn band(&self, block: usize, mut entries: Vec<(usize, usize, f64)>) -> Result<Band> {
        let diagonal = &self.rows[block].diagonal;
        for i in 0..diagonal.rows() {
            entries.extend(diagonal.entries(i).map(|(j, value)| (i, j, value)));
        }
        Band::from_entries(diagonal.rows(), &entries, self.order.len())
    }

    /// What links the rows of one block with the columns of the next or the previous one.
    pub(super) fn coupling(&self, rows: usize, columns: usize) -> &Matrix {
        if columns < rows { &self.rows[rows].lower } else { &self.rows[rows].upper }
    }

    /// The diagonal block less the entries of L·inverse·U that `keep` admits, for each `eliminated`
    /// neighbour and what stands for the inverse of its pivot.
    pub(super) fn schur_complement<'a>(
        &self,
        block: usize,
        eliminated: impl IntoIterator<Item = (usize, &'a Band)>,
        keep: impl Fn(usize, usize) -> bool,
    ) -> Result<Band> {
        let mut entries = Vec::new();
        for (other, inverse) in eliminated {
            let (lower, upper) = (self.coupling(block, other), self.coupling(other, block));
            let mut row = vec![0.0; upper.rows()];
            for i in 0..lower.rows() {
                for (p, value) in lower.entries(i) {
                    inverse.spread(p, inverse.columns(p), -value, &mut row);
                }
                for s in lower.entries(i).flat_map(|(p, _)| inverse.columns(p)) {
                    let left = std::mem::take(&mut row[s]);
                    if left != 0.0 {
                        let kept = upper.entries(s).filter(|&(k, _)| keep(i, k));
                        entries.extend(kept.map(|(k, value)| (i, k, left * value)));
                    }
                }
            }
        }
        self.band(block, entries)
    }

    pub(super) fn bytes(&self) -> usize {
        let row = |row: &BlockRow| row.lower.memory() + row.diagonal.memory() + row.upper.memory();
        4 * self.order.len() + self.rows.iter().map(row).sum::<usize>()
    }
}

/// y ← y + factor·Ax, or the same with Aᵀ, on the calling thread.
pub(super) fn add_product(y: &mut [f64], factor: f64, a: &Matrix, transposed: bool, x: &[f64]) {
    for i in 0..a.rows() {
        if transposed {
            a.entries(i).for_each(|(j, value)| y[j] += factor * value * x[i]);
        } else {
            // The blocks are small, so fetching ahead would only cost.
            let (columns, values) = a.lone_row(i);
            let terms = columns.iter().zip(values).map(|(&j, value)| value * x[j as usize]);
            y[i] += factor * terms.sum::<f64>();
        }
    }
}
