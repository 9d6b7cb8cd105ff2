//! Bringing large entries onto the diagonal: the matching of rows to columns with the largest
//! product (Duff and Koster 2001), by shortest augmenting paths.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::sparse::{Matrix, vector};

const NONE: u32 = u32::MAX;
/// From this share of mirrored entries on, moving rows would spoil more than delayed pivots cost.
const SYMMETRIC_SHARE: f64 = 0.9;

/// For each column, the row that is expected to hold its pivot.
pub(super) fn pivot_rows(matrix: &Matrix, diagonal: &[f64]) -> Vec<u32> {
    // No regular saddle point lacks more than half of its diagonal.
    let missing = diagonal.iter().filter(|&&entry| entry == 0.0).count();
    match 2 * missing > diagonal.len() || (missing > 0 && !is_mostly_mirrored(matrix)) {
        true => matched(matrix),
        false => (0..matrix.rows() as u32).collect(),
    }
}

fn is_mostly_mirrored(matrix: &Matrix) -> bool {
    let (starts, columns, _) = matrix.parts();
    let sample = vector::sample(columns.len());
    let needed = SYMMETRIC_SHARE * sample.len() as f64;
    let mirrored = sample.filter(|&entry| {
        let i = starts.partition_point(|&start| start as usize <= entry) - 1;
        matrix.lone_row(columns[entry] as usize).0.binary_search(&(i as u32)).is_ok()
    });
    mirrored.count() as f64 >= needed
}

/// Minimises the sum of the costs −⌊log₂|aᵢⱼ|⌋; whole numbers add up exactly, and tie often, which
/// ends searches early. Each row and column has a price, such that no cost is below the two prices of
/// its entry together, and a matched entry's equals them.
pub(super) fn matched(matrix: &Matrix) -> Vec<u32> {
    let (size, (_, columns, values)) = (matrix.rows(), matrix.parts());
    let costs = Vec::from_iter(values.iter().map(|&value| match value == 0.0 {
        true => f64::INFINITY,
        false => -f64::from(libm::ilogb(value)),
    }));
    let row = |i: usize| {
        matrix.span(i).map(|k| (columns[k] as usize, costs[k])).filter(|entry| entry.1.is_finite())
    };
    let mut row_prices: Vec<f64> =
        (0..size).map(|i| row(i).fold(f64::INFINITY, |least, entry| least.min(entry.1))).collect();
    let mut prices = vec![f64::INFINITY; size];
    for i in 0..size {
        row(i).for_each(|(j, cost)| prices[j] = prices[j].min(cost - row_prices[i]));
    }
    let (mut row_of, mut column_of) = (vec![NONE; size], vec![NONE; size]);
    for i in 0..size {
        let tight = |&(j, cost): &(usize, f64)| cost - row_prices[i] <= prices[j];
        if let Some((j, _)) = row(i).filter(tight).find(|&(j, _)| row_of[j] == NONE) {
            (row_of[j], column_of[i]) = (i as u32, j as u32);
        }
    }

    let (mut distances, mut reached_from) = (vec![f64::INFINITY; size], vec![NONE; size]);
    // Columns that are no further than the present one need no sorting, and wait in `ties`.
    let (mut touched, mut ties, mut heap) = (Vec::new(), VecDeque::new(), BinaryHeap::new());
    for start in 0..size {
        if column_of[start] != NONE {
            continue;
        }
        // Dijkstra's search for the nearest free column. The bits of distances sort as they do.
        let (mut i, mut distance, mut free, mut shortest) = (start, 0.0, None, f64::INFINITY);
        loop {
            for (j, cost) in row(i) {
                let further = distance - row_prices[i] + cost - prices[j];
                if further < distances[j] && further < shortest {
                    touched.extend(distances[j].is_infinite().then_some(j));
                    (distances[j], reached_from[j]) = (further, i as u32);
                    match row_of[j] {
                        NONE => (free, shortest) = (Some(j), further),
                        _ if further == distance => ties.push_back(j),
                        _ => heap.push(Reverse((further.to_bits(), j))),
                    }
                }
            }
            let mut sorted = std::iter::from_fn(|| heap.pop())
                .filter_map(|Reverse((bits, j))| (bits == distances[j].to_bits()).then_some(j));
            match ties.pop_front().or_else(|| sorted.next()) {
                Some(j) if distances[j] < shortest => {
                    (i, distance) = (row_of[j] as usize, distances[j])
                }
                _ => break,
            }
        }
        ties.clear();
        heap.clear();
        let Some(mut j) = free else {
            // The matrix is singular. No later path leads out of these columns, so bar them.
            touched.drain(..).for_each(|j| distances[j] = f64::NEG_INFINITY);
            continue;
        };
        row_prices[start] += shortest;
        for j in touched.drain(..) {
            let gain = shortest - std::mem::replace(&mut distances[j], f64::INFINITY);
            if gain > 0.0 {
                prices[j] -= gain;
                row_prices[row_of[j] as usize] += gain;
            }
        }
        while j != NONE as usize {
            row_of[j] = reached_from[j];
            j = std::mem::replace(&mut column_of[row_of[j] as usize], j as u32) as usize;
        }
    }
    let unmatched = (0..size as u32).filter(|&i| column_of[i as usize] == NONE);
    row_of.iter_mut().filter(|i| **i == NONE).zip(unmatched).for_each(|(i, spare)| *i = spare);
    row_of
}
