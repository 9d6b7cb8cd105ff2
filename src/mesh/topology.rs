//! Which cells meet at a vertex and across a facet.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rustc_hash::FxHashMap;

use super::CellKind;
use crate::memory::{self, prefetch};
use crate::parallel;

/// Stands for a vertex or cell where there is none.
pub(crate) const NONE: u32 = u32::MAX;

/// The vertices or cells that one thread takes at a time.
pub(super) const TASK: usize = 1 << 13;

/// One side of one cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Facet {
    pub(crate) cell: u32,
    pub(crate) side: u8,
}

impl Facet {
    /// From `8 * cell + side`.
    #[inline]
    fn from_code(code: u32) -> Self {
        Self { cell: code / 8, side: (code % 8) as u8 }
    }
}

/// The vertices of a facet, in the order of [`CellKind::sides`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Corners([u32; 4]);

impl Corners {
    /// The same for every order of the same vertices.
    pub(super) fn sorted(self) -> Self {
        let [a, b, c, d] = self.0;
        let (a, b, c, d) = (a.min(b), a.max(b), c.min(d), c.max(d));
        let (a, c, b, d) = (a.min(c), a.max(c), b.min(d), b.max(d));
        Self([a, b.min(c), b.max(c), d])
    }
}

impl FromIterator<u32> for Corners {
    #[inline]
    fn from_iter<I: IntoIterator<Item = u32>>(vertices: I) -> Self {
        let mut vertices = vertices.into_iter();
        Self(std::array::from_fn(|_| vertices.next().unwrap_or(NONE)))
    }
}

impl std::ops::Deref for Corners {
    type Target = [u32];

    fn deref(&self) -> &[u32] {
        &self.0[..self.0.iter().filter(|&&vertex| vertex != NONE).count()]
    }
}

/// The boundaries that are joined.
#[derive(Clone, Default)]
pub(super) struct Periodicity {
    /// The numbers of the boundaries.
    pub pairs: Vec<[usize; 2]>,
    /// For each of their facets: its image, and the images of its corners.
    pub twins: FxHashMap<Facet, (Facet, Corners)>,
}

/// For each node, the cells that hold it.
#[derive(Clone, Debug)]
pub(crate) struct Incidence {
    starts: Vec<usize>,
    cells: Vec<u32>,
}

impl Incidence {
    /// Inverts `nodes_of`, which gives the nodes of a cell.
    pub(crate) fn new<Nodes: AsRef<[u32]>>(
        node_count: usize,
        cell_count: usize,
        nodes_of: impl Fn(usize) -> Nodes,
    ) -> Self {
        let mut starts = vec![0; node_count + 1];
        for cell in 0..cell_count {
            nodes_of(cell).as_ref().iter().for_each(|&node| starts[node as usize] += 1);
        }
        for node in 0..node_count {
            starts[node + 1] += starts[node];
        }
        // Not on several threads, since the caller may hold a lock that their tasks ask for.
        let mut cells = memory::reserved(starts[node_count]);
        cells.resize(starts[node_count], 0);
        // Filling from the back turns each list's end into its start.
        for cell in (0..cell_count).rev() {
            for &node in nodes_of(cell).as_ref() {
                starts[node as usize] -= 1;
                cells[starts[node as usize]] = cell as u32;
            }
        }
        Self { starts, cells }
    }

    /// The lists of all nodes, end to end.
    pub(super) fn into_cells(self) -> Vec<u32> {
        self.cells
    }

    /// The cells that hold `node`, ascending.
    #[inline]
    pub(crate) fn of(&self, node: usize) -> &[u32] {
        &self.cells[self.starts[node]..self.starts[node + 1]]
    }
}

/// For each facet, the same facet as a side of the other cell.
#[derive(Clone, Debug)]
pub(crate) struct Neighbours {
    sides: usize,
    /// `8 * cell + side`, or [`NONE`].
    across: Vec<u32>,
}

impl Neighbours {
    /// Matches facets at their lowest vertex, where few meet. More than two on the same vertices
    /// are linked in a ring. No cell has more than so many `sides`.
    pub(super) fn new<'a>(
        around: &Incidence,
        cell_count: usize,
        sides: usize,
        cell_at: impl Fn(usize) -> (CellKind, &'a [u32]) + Sync,
    ) -> Self {
        let mut across = memory::reserved(sides * cell_count);
        across.resize_with(sides * cell_count, || AtomicU32::new(NONE));
        // For each set of corners, the set of sides that have one of them; a bit for each member.
        let touching = CellKind::ALL.map(|kind| -> [u8; 256] {
            std::array::from_fn(|corners| {
                let has = |side: &&[usize]| side.iter().any(|local| corners >> local & 1 == 1);
                kind.sides().iter().rev().fold(0, |set, side| set << 1 | u8::from(has(side)))
            })
        });
        let link = |found: &mut Vec<u128>, vertex: usize| {
            found.clear();
            for place in around.starts[vertex]..around.starts[vertex + 1] {
                if let Some(&coming) = around.cells.get(place + 16) {
                    prefetch(cell_at(coming as usize).1, 0);
                }
                let cell = around.cells[place];
                let (kind, corners) = cell_at(cell as usize);
                let [mut lower, mut own] = [0u8; 2];
                for (local, &corner) in corners.iter().enumerate() {
                    lower |= u8::from((corner as usize) < vertex) << local;
                    own |= u8::from(corner as usize == vertex) << local;
                }
                let mut sides = touching[kind as usize][usize::from(own)]
                    & !touching[kind as usize][usize::from(lower)];
                while sides != 0 {
                    let side = sides.trailing_zeros();
                    sides &= sides - 1;
                    let locals = kind.sides()[side as usize].iter();
                    let key: Corners = locals.map(|&local| corners[local]).collect();
                    let [_, b, c, d] = key.sorted().0.map(u128::from);
                    found.push(b << 96 | c << 64 | d << 32 | u128::from(8 * cell + side));
                }
            }
            found.sort_unstable();
            for ring in found.chunk_by(|a, b| a >> 32 == b >> 32).filter(|ring| ring.len() > 1) {
                for (&from, &to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
                    let from = from as u32 as usize;
                    across[from / 8 * sides + from % 8].store(to as u32, Relaxed);
                }
            }
        };
        parallel::map(parallel::ranges(around.starts.len() - 1, TASK), |vertices| {
            let mut found = Vec::new();
            vertices.for_each(|vertex| link(&mut found, vertex));
        });
        Self { sides, across: across.into_iter().map(AtomicU32::into_inner).collect() }
    }

    /// The other cell's side, or `None` on the exterior.
    #[inline]
    pub(crate) fn across(&self, facet: Facet) -> Option<Facet> {
        let other = self.across[facet.cell as usize * self.sides + facet.side as usize];
        (other != NONE).then_some(Facet::from_code(other))
    }
}
