//! A matrix of several fields on the same nodes, read as one small block for each pair of nodes.
//! Its kernels handle one index where the plain ones handle one for each entry of a block.

use std::array::from_fn;

use super::block::Block;
use super::matrix::{Matrix, place_among};
use super::vector;
use crate::memory::prefetch;
use crate::parallel;

/// The fields follow one another, and every pair of them has the same pattern.
#[derive(Clone, Copy)]
pub(crate) struct NodeBlocks<'a, const FIELDS: usize> {
    matrix: &'a Matrix,
    nodes: usize,
}

/// Whether the square `matrix` consists of so many fields on the same nodes, all coupled alike.
pub(crate) fn has_node_blocks(matrix: &Matrix, fields: usize) -> bool {
    let nodes = matrix.rows() / fields;
    let is_alike = |node: usize| {
        let columns = matrix.lone_row(node).0;
        let length = columns.len() / fields;
        let (first, later) = (&columns[..columns.len() - length], &columns[length..]);
        length * fields == columns.len()
            && first.iter().zip(later).fold(true, |all, (j, k)| all & (k - j == nodes as u32))
            && (1..fields).all(|field| matrix.lone_row(field * nodes + node).0 == columns)
    };
    nodes * fields == matrix.rows()
        && !vector::in_chunks(nodes, &|mut nodes| nodes.all(is_alike)).contains(&false)
}

impl<'a, const FIELDS: usize> NodeBlocks<'a, FIELDS> {
    /// For a `matrix` that [`has_node_blocks`].
    pub(crate) fn new(matrix: &'a Matrix) -> Self {
        Self { matrix, nodes: matrix.rows() / FIELDS }
    }

    pub(crate) fn nodes(self) -> usize {
        self.nodes
    }

    /// The nodes that `node` couples with, ascending.
    #[inline(always)]
    pub(crate) fn neighbours(self, node: usize) -> &'a [u32] {
        let columns = self.matrix.lone_row(node).0;
        &columns[..columns.len() / FIELDS]
    }

    /// The block with each of the neighbours, by its place among them.
    #[inline(always)]
    pub(crate) fn blocks(self, node: usize) -> impl Fn(usize) -> Block<f64, FIELDS> + 'a {
        let length = self.neighbours(node).len();
        let mut parts: Block<&[f64], FIELDS> = [[&[]; FIELDS]; FIELDS];
        for f in 0..FIELDS {
            let values = self.matrix.lone_row(f * self.nodes + node).1;
            (0..FIELDS).for_each(|g| parts[f][g] = &values[g * length..][..length]);
        }
        #[inline(always)]
        move |k| {
            let mut block = [[0.0; FIELDS]; FIELDS];
            for f in 0..FIELDS {
                (0..FIELDS).for_each(|g| block[f][g] = parts[f][g][k]);
            }
            block
        }
    }

    /// Fetches as much as a `node` has, from some way further on in its rows.
    #[inline(always)]
    fn fetch_ahead(self, node: usize) {
        const AHEAD: usize = 256;
        let (_, columns, values) = self.matrix.parts();
        for f in 0..FIELDS {
            let span = self.matrix.span(f * self.nodes + node);
            span.step_by(8).for_each(|k| prefetch(values, k + AHEAD));
        }
        self.matrix.span(node).step_by(16).for_each(|k| prefetch(columns, k + AHEAD));
    }

    /// y ← Ax.
    pub(crate) fn multiply(self, x: &[f64], y: &mut [f64]) {
        let mut parts = y.chunks_mut(self.nodes);
        let x: [&[f64]; FIELDS] = from_fn(|g| &x[g * self.nodes..][..self.nodes]);
        let y: [_; FIELDS] = from_fn(|_| parts.next().unwrap_or_default());
        vector::in_pieces(self.matrix.task_rows() / FIELDS, y, &|nodes, y| {
            for (place, node) in nodes.enumerate() {
                self.fetch_ahead(node);
                let (blocks, mut sums) = (self.blocks(node), [0.0; FIELDS]);
                for (k, &other) in self.neighbours(node).iter().enumerate() {
                    let block = blocks(k);
                    for f in 0..FIELDS {
                        let term = |g: usize| block[f][g] * x[g][other as usize];
                        sums[f] += (1..FIELDS).fold(term(0), |sum, g| sum + term(g));
                    }
                }
                (0..FIELDS).for_each(|f| y[f][place] = sums[f]);
            }
            []
        });
    }

    /// As [`Matrix::is_symmetric`].
    pub(crate) fn is_symmetric(self) -> bool {
        let unknown = |field: usize, node: usize| field * self.nodes + node;
        // Checks the blocks up to the diagonal, and counts those beyond it less the mirrors met.
        let unseen = |node: usize| {
            let (blocks, neighbours) = (self.blocks(node), self.neighbours(node));
            let mut unseen = neighbours.len() as isize;
            for (k, other) in neighbours.iter().map(|&other| other as usize).enumerate() {
                if other > node {
                    break;
                }
                let place = place_among(self.neighbours(other), node);
                let (block, mirror) = (blocks(k), place.map(self.blocks(other)));
                let mirror = mirror.unwrap_or([[0.0; FIELDS]; FIELDS]);
                for (f, g) in (0..FIELDS * FIELDS).map(|k| (k / FIELDS, k % FIELDS)) {
                    let (i, j) = (unknown(f, node), unknown(g, other));
                    self.matrix.mirrors(i, j, block[f][g], mirror[g][f]).then_some(())?;
                }
                unseen -= 1 + isize::from(place.is_some() && other != node);
            }
            Some(unseen)
        };
        let ranges = parallel::ranges(self.nodes, vector::CHUNK);
        let counts = parallel::map(ranges, |nodes| nodes.map(unseen).sum::<Option<isize>>());
        let count = counts.into_iter().sum::<Option<isize>>();
        count.is_some_and(|count| count == 0 || self.matrix.is_symmetric())
    }
}
