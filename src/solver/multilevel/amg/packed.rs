//! Sparse rows in packets of four entries. Most rows of a mesh fill one packet, so the processor
//! need not guess where each ends; those wrong guesses are what plain sparse rows spend their time on.

use crate::memory;
use crate::parallel;
use crate::sparse::{Matrix, Precision};

pub(super) const PACKET: usize = 4;

/// How many packets ahead of those in use are fetched.
const AHEAD: usize = 96;

/// The rows for each thread; fewer threads where there is little work.
pub(super) fn block_height(matrix: &Matrix) -> usize {
    const ENTRIES: usize = 30_000;
    let blocks = rayon::current_num_threads().min(matrix.entry_count() / ENTRIES);
    matrix.rows().div_ceil(blocks.max(1))
}

/// Rows with `SETS` values in each entry.
pub(super) struct Rows<T, const SETS: usize> {
    /// The packets in each row; at least one.
    pub(super) counts: Vec<u32>,
    pub(super) packets: Vec<Packet<T, SETS>>,
    /// The entries in the last packet of the row being written.
    filled: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Packet<T, const SETS: usize> {
    pub(super) columns: [u32; PACKET],
    pub(super) values: [[T; PACKET]; SETS],
}

/// Fetches what lies some way from `row`, in `direction` 1 or −1.
#[inline(always)]
pub(super) fn fetch<P>(row: &[P], direction: isize) {
    for k in [0, 2, 4] {
        memory::prefetch(row, (direction * AHEAD as isize + k) as usize);
    }
}

impl<T: Precision, const SETS: usize> Packet<T, SETS> {
    #[inline(always)]
    pub(super) fn times(&self, set: usize, x: &[T]) -> T {
        let term = |k: usize| self.values[set][k] * x[self.columns[k] as usize];
        (term(0) + term(1)) + (term(2) + term(3))
    }

    /// y ← y − factor·(this part of a row, as a column).
    #[inline(always)]
    pub(super) fn scatter(&self, set: usize, factor: T, y: &mut [T]) {
        let Self { columns, values } = *self;
        for k in 0..PACKET {
            y[columns[k] as usize] -= values[set][k] * factor;
        }
    }
}

impl<T: Precision, const SETS: usize> Rows<T, SETS> {
    pub(super) fn with_room(rows: usize, entries: usize) -> Self {
        Self {
            counts: memory::reserved(rows),
            packets: memory::reserved(rows + entries / PACKET),
            filled: 0,
        }
    }

    #[inline(always)]
    fn open_packet(&mut self, padding: usize) {
        self.packets
            .push(Packet { columns: [padding as u32; PACKET], values: [[T::ZERO; PACKET]; SETS] });
        self.filled = 0;
    }

    /// Starts a row. What it leaves free are zeros in the column `padding`.
    #[inline(always)]
    pub(super) fn open_row(&mut self, padding: usize) {
        self.counts.push(1);
        self.open_packet(padding);
    }

    #[inline(always)]
    pub(super) fn push(&mut self, column: usize, values: [f64; SETS], padding: usize) {
        if self.filled == PACKET {
            self.open_packet(padding);
            self.counts.last_mut().into_iter().for_each(|count| *count += 1);
        }
        if let Some(packet) = self.packets.last_mut() {
            packet.columns[self.filled % PACKET] = column as u32;
            (0..SETS).for_each(|set| packet.values[set][self.filled % PACKET] = T::of(values[set]));
        }
        self.filled += 1;
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&self.counts[..]) + size_of_val(&self.packets[..])
    }
}

/// A matrix whose rows are padded with zeros to whole packets.
pub(super) struct Packed<T>(pub(super) Matrix<T>);

impl<T: Precision> Packed<T> {
    /// `matrix` has at least one column.
    pub(super) fn new(matrix: &Matrix) -> Self {
        let length = |i| matrix.span(i).len().next_multiple_of(PACKET);
        let mut packed = Matrix::with_room(matrix.rows(), matrix.column_count(), length);
        parallel::map(packed.bands(block_height(matrix)), |mut band| {
            for (i, columns, values) in band.rows() {
                for (k, (j, value)) in matrix.entries(i).enumerate() {
                    (columns[k], values[k]) = (j as u32, T::of(value));
                }
            }
        });
        Self(packed)
    }

    pub(super) fn transposed(&self) -> Self {
        Self(self.0.transposed::<{ PACKET as u32 }>())
    }

    /// yᵢ ← `rule`(yᵢ, (Ax)ᵢ).
    pub(super) fn multiply_with(&self, x: &[T], y: &mut [T], rule: impl Fn(T, T) -> T + Sync) {
        let ((starts, columns, values), height) = (self.0.parts(), self.0.task_rows());
        let (columns, values) = (columns.as_chunks::<PACKET>().0, values.as_chunks::<PACKET>().0);
        parallel::map(y.chunks_mut(height).enumerate(), |(block, y)| {
            let values = &values[..columns.len()];
            let mut next = starts[block * height] as usize / PACKET;
            for (y, &end) in y.iter_mut().zip(&starts[block * height + 1..]) {
                let mut sum = T::ZERO;
                while next < end as usize / PACKET {
                    memory::prefetch(columns, next + AHEAD);
                    memory::prefetch(values, next + AHEAD);
                    sum += Packet { columns: columns[next], values: [values[next]] }.times(0, x);
                    next += 1;
                }
                *y = rule(*y, sum);
            }
        });
    }
}
