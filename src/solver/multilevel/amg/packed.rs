//! Sparse rows in packets of four entries. Most rows of a mesh fill one packet, so the processor
//! need not guess where each ends; those wrong guesses are what plain sparse rows spend their time on.

use crate::memory;
use crate::parallel;
use crate::sparse::{Matrix, Precision};

pub(super) const PACKET: usize = 4;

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
        memory::prefetch(row, (direction * 96 + k) as usize);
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

/// A matrix for products alone.
pub(super) struct Packed<T> {
    parts: Vec<Rows<T, 1>>,
    /// The rows in each part.
    height: usize,
}

impl<T: Precision> Packed<T> {
    /// `matrix` has at least one column.
    pub(super) fn new(matrix: &Matrix) -> Self {
        let height = block_height(matrix);
        let part = |range: std::ops::Range<usize>| {
            let mut rows = Rows::with_room(
                range.len(),
                matrix.span(range.end - 1).end - matrix.span(range.start).start,
            );
            for i in range {
                rows.open_row(0);
                for (j, value) in matrix.entries(i) {
                    rows.push(j, [value], 0);
                }
            }
            rows
        };
        Self { parts: parallel::map(parallel::ranges(matrix.rows(), height), part), height }
    }

    /// The transpose of this matrix, which has so many `columns`.
    pub(super) fn transposed(&self, columns: usize) -> Self {
        let (mut starts, mut places, mut values) = (vec![0], Vec::new(), Vec::new());
        for part in &self.parts {
            let mut packets = part.packets.iter();
            for &count in &part.counts {
                for packet in packets.by_ref().take(count as usize) {
                    for k in (0..PACKET).filter(|&k| packet.values[0][k] != T::ZERO) {
                        places.push(packet.columns[k]);
                        values.push(packet.values[0][k].into());
                    }
                }
                starts.push(places.len() as u32);
            }
        }
        Self::new(&Matrix::from_parts(columns, starts, places, values).transpose())
    }

    pub(super) fn rows(&self) -> usize {
        self.parts.iter().map(|part| part.counts.len()).sum()
    }

    /// yᵢ ← `rule`(yᵢ, (Ax)ᵢ).
    pub(super) fn multiply_with(&self, x: &[T], y: &mut [T], rule: impl Fn(T, T) -> T + Sync) {
        parallel::map(y.chunks_mut(self.height).zip(&self.parts), |(y, rows)| {
            let mut rest = &rows.packets[..];
            for (y, &count) in y.iter_mut().zip(&rows.counts) {
                let row;
                (row, rest) = rest.split_at(count as usize);
                fetch(row, 1);
                *y = rule(
                    *y,
                    row[1..]
                        .iter()
                        .fold(row[0].times(0, x), |sum, packet| sum + packet.times(0, x)),
                );
            }
        });
    }

    pub(super) fn memory(&self) -> usize {
        self.parts.iter().map(Rows::memory).sum()
    }
}
