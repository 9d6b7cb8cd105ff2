//! Gauss-Seidel by nodes, for a symmetric matrix of [`NodeBlocks`].
//!
//! Each thread sweeps a range of nodes, with Jacobi between the ranges. Only the blocks below the
//! diagonal are stored, and each also serves as its mirror.

use std::ops::Range;

use super::level::Smoother;
use super::packed::block_height;
use crate::error::{Error, Result};
use crate::memory;
use crate::parallel;
use crate::solver::ordering::Order;
use crate::sparse::block::{self, Block, subtract, subtract_mirror, times};
use crate::sparse::{Matrix, NodeBlocks, Precision};

/// A block in the column of a node.
#[derive(Clone, Copy)]
struct Link<T, const FIELDS: usize> {
    node: u32,
    block: Block<T, FIELDS>,
}

/// One thread's range of nodes.
struct Part<T, const FIELDS: usize> {
    /// For each node, its links to earlier ones, which are counted from the first of the range.
    counts: Vec<u32>,
    lower: Vec<Link<T, FIELDS>>,
    /// The diagonal blocks with their damping, and the inverses of those.
    diagonal: Vec<Block<T, FIELDS>>,
    inverse: Vec<Block<T, FIELDS>>,
    /// The links from a node to other ranges, and those that take the damping back.
    border: Vec<(u32, Link<T, FIELDS>)>,
}

pub(super) struct NodeSmoother<T, const FIELDS: usize> {
    parts: Vec<Part<T, FIELDS>>,
    /// The unknowns in each part.
    height: usize,
}

/// Fetches what lies some way from `link`, in `direction` 1 or −1.
#[inline(always)]
fn fetch<L>(link: &L, direction: isize) {
    memory::prefetch(std::slice::from_ref(link), (64 * direction) as usize);
}

impl<T: Precision, const FIELDS: usize> Part<T, FIELDS> {
    fn new(matrix: &Matrix, order: &Order, range: Range<usize>, scale: f64) -> Result<Self> {
        let view = NodeBlocks::<FIELDS>::new(matrix);
        let original = |node: usize| order.unknowns[FIELDS * node] as usize;
        let room: usize = range.clone().map(|node| view.neighbours(original(node)).len()).sum();
        let (counts, diagonal, inverse, border) = Default::default();
        let mut part =
            Self { counts, lower: memory::reserved(room / 2), diagonal, inverse, border };
        let narrow = |block: Block<f64, FIELDS>, factor: f64| {
            let mut narrow = [[T::ZERO; FIELDS]; FIELDS];
            let entries = narrow.as_flattened_mut().iter_mut().zip(block.as_flattened());
            entries.for_each(|(entry, a)| *entry = T::of(factor * a));
            narrow
        };
        for (row, node) in (0..).zip(range.clone()) {
            let (blocks, before) = (view.blocks(original(node)), part.lower.len());
            let neighbours = view.neighbours(original(node));
            let own = neighbours.binary_search(&(original(node) as u32)).ok().map(&blocks);
            let (own, inverse) = own.zip(own.and_then(block::inverse)).ok_or_else(|| {
                Error::solve(format!(
                    "the block of node {} (counted from 0) is singular",
                    original(node)
                ))
            })?;
            let mut outside = [0.0; FIELDS];
            for (k, &other) in neighbours.iter().enumerate() {
                let other = order.places[other as usize] as usize / FIELDS;
                if !range.contains(&other) {
                    let (block, shares) = (blocks(k), block::product(&inverse, &blocks(k)));
                    (0..FIELDS)
                        .for_each(|f| outside[f] += shares[f].iter().map(|a| a.abs()).sum::<f64>());
                    let link = Link { node: other as u32, block: narrow(block, scale) };
                    part.border.push((row, link));
                } else if other < node {
                    let node = (other - range.start) as u32;
                    part.lower.push(Link { node, block: narrow(blocks(k), scale) });
                }
            }
            // Jacobi between the ranges converges only where it is damped enough. A multiple of
            // the whole block does not stiffen what a slanted support leaves free.
            let damping = outside.iter().map(|share| 0.75 * share - 0.5).fold(0.0, f64::max);
            if damping > 0.0 {
                let link = Link { node: node as u32, block: narrow(own, -damping * scale) };
                part.border.push((row, link));
            }
            part.inverse.push(narrow(inverse, (scale * (1.0 + damping)).recip()));
            part.diagonal.push(narrow(own, scale * (1.0 + damping)));
            part.counts.push((part.lower.len() - before) as u32);
        }
        Ok(part)
    }

    /// The links of each node to earlier ones.
    fn rows(&self) -> impl Iterator<Item = &[Link<T, FIELDS>]> {
        let mut rest = &self.lower[..];
        self.counts.iter().map(move |&count| rest.split_off(..count as usize).unwrap_or_default())
    }

    /// x ← (D + L)⁻¹b and r ← −Ux.
    fn forward(&self, b: &[[T; FIELDS]], x: &mut [[T; FIELDS]], r: &mut [[T; FIELDS]]) {
        for (i, row) in self.rows().enumerate() {
            let mut right = b[i];
            for link in row {
                fetch(link, 1);
                subtract(&mut right, &link.block, x[link.node as usize]);
            }
            let value = times(&self.inverse[i], right).map(T::flushed_aside);
            (x[i], r[i]) = (value, [T::ZERO; FIELDS]);
            row.iter()
                .for_each(|link| subtract_mirror(&mut r[link.node as usize], &link.block, value));
        }
    }

    /// x ← (D + U)⁻¹(t − Lx), which uses `t` up.
    fn backward(&self, t: &mut [[T; FIELDS]], x: &mut [[T; FIELDS]]) {
        let mut rest = &self.lower[..];
        for (i, &count) in self.counts.iter().enumerate().rev() {
            let (row, mut right);
            ((rest, row), right) = (rest.split_at(rest.len() - count as usize), t[i]);
            for link in row {
                fetch(link, -1);
                subtract(&mut right, &link.block, x[link.node as usize]);
            }
            let value = times(&self.inverse[i], right).map(T::flushed_aside);
            x[i] = value;
            row.iter()
                .for_each(|link| subtract_mirror(&mut t[link.node as usize], &link.block, value));
        }
    }

    /// r ← b − (L + D + U)x.
    fn residual(&self, b: &[[T; FIELDS]], x: &[[T; FIELDS]], r: &mut [[T; FIELDS]]) {
        for (i, row) in self.rows().enumerate() {
            r[i] = b[i];
            subtract(&mut r[i], &self.diagonal[i], x[i]);
            for link in row {
                subtract(&mut r[i], &link.block, x[link.node as usize]);
                subtract_mirror(&mut r[link.node as usize], &link.block, x[i]);
            }
        }
    }

    /// Subtracts the border times the whole of `x` from this part's `r`.
    fn subtract_border(&self, x: &[T], r: &mut [T]) {
        let (x, r) = (x.as_chunks().0, r.as_chunks_mut().0);
        for (row, link) in &self.border {
            subtract(&mut r[*row as usize], &link.block, x[link.node as usize]);
        }
    }
}

impl<T: Precision, const FIELDS: usize> NodeSmoother<T, FIELDS> {
    /// For `scale` times `matrix`, in an `order` that keeps the fields of each node together.
    pub(super) fn new(matrix: &Matrix, order: &Order, scale: f64) -> Result<Self> {
        let height = block_height(matrix).div_ceil(FIELDS);
        let ranges = parallel::ranges(matrix.rows() / FIELDS, height);
        let parts = parallel::map(ranges, |range| Part::new(matrix, order, range, scale));
        Ok(Self { parts: parts.into_iter().collect::<Result<_>>()?, height: FIELDS * height })
    }

    fn each<'a>(
        &'a self,
        vector: &'a mut [T],
    ) -> impl Iterator<Item = (&'a Part<T, FIELDS>, &'a mut [T])> {
        self.parts.iter().zip(vector.chunks_mut(self.height))
    }
}

impl<T: Precision, const FIELDS: usize> Smoother<T> for NodeSmoother<T, FIELDS> {
    fn forward(&self, _: bool, b: &[T], x: &mut [T], r: &mut [T]) {
        let parts = self.each(x).zip(b.chunks(self.height)).zip(r.chunks_mut(self.height));
        parallel::map(parts, |(((part, x), b), r)| {
            part.forward(b.as_chunks().0, x.as_chunks_mut().0, r.as_chunks_mut().0)
        });
        parallel::map(self.each(r), |(part, r)| part.subtract_border(x, r));
    }

    fn backward(&self, _: bool, b: &[T], x: &mut [T], scratch: &mut [T]) {
        scratch.copy_from_slice(b);
        parallel::map(self.each(scratch), |(part, t)| part.subtract_border(x, t));
        parallel::map(self.each(x).zip(scratch.chunks_mut(self.height)), |((part, x), t)| {
            part.backward(t.as_chunks_mut().0, x.as_chunks_mut().0)
        });
    }

    fn residual(&self, _: bool, b: &[T], x: &[T], r: &mut [T]) {
        let parts = self.each(r).zip(b.chunks(self.height)).zip(x.chunks(self.height));
        parallel::map(parts, |(((part, r), b), own)| {
            part.residual(b.as_chunks().0, own.as_chunks().0, r.as_chunks_mut().0);
            part.subtract_border(x, r);
        });
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn memory(&self) -> usize {
        let bytes = |part: &Part<T, FIELDS>| {
            size_of_val(&part.lower[..])
                + size_of_val(&part.border[..])
                + 2 * size_of_val(&part.inverse[..])
        };
        self.parts.iter().map(bytes).sum()
    }
}
