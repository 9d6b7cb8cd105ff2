//! A system whose rows are spread over ranks.
//!
//! A rank's matrix has a row and a column for each unknown that it owns or copies. The rows of the
//! copies are zero, as they are in a right side or a residual. In a solution they have their
//! owners' values.

use std::collections::BTreeMap;

use crate::ranks::{Ranks, Sharing};
use crate::sparse::{Matrix, vector};

/// Of a right side or a residual.
pub(super) fn norm(ranks: Ranks, vector: &[f64]) -> f64 {
    ranks.sum(vector::dot(vector, vector)).sqrt()
}

pub(super) fn largest(ranks: Ranks, vector: &[f64]) -> f64 {
    ranks.maximum(vector::largest(vector))
}

/// The least and the greatest magnitude on the diagonal.
pub(super) fn diagonal(sharing: &Sharing, matrix: &Matrix) -> [f64; 2] {
    let owned = (0..matrix.rows()).filter(|&row| sharing.owns(row));
    let sizes = owned.map(|row| matrix.get(row, row).abs());
    sharing
        .ranks()
        .bounds(sizes.fold([f64::INFINITY, 0.0], |[a, b], size| [a.min(size), b.max(size)]))
}

/// The sets of some `rows` that nothing holds, in the same order on all ranks. Each rank has
/// grouped its unknowns, and knows the `root` of each, and whether that `is_anchored`.
pub(super) fn unheld_sets(
    sharing: &Sharing,
    rows: impl Iterator<Item = usize> + Clone,
    root: impl Fn(usize) -> usize,
    is_anchored: &[bool],
) -> Vec<Vec<u32>> {
    /// The label of a group is the least of its members', and so this one spreads.
    const ANCHORED: u64 = 0;
    let (ranks, mut labels) = (sharing.ranks(), vec![Sharing::NONE; is_anchored.len()]);
    for row in rows.clone().filter(|&row| sharing.owns(row)) {
        labels[row] = 1 + (ranks.index() << 32 | root(row)) as u64;
    }
    (0..labels.len()).filter(|&row| is_anchored[row]).for_each(|row| labels[row] = ANCHORED);
    loop {
        rows.clone().for_each(|row| labels[root(row)] = labels[root(row)].min(labels[row]));
        rows.clone().for_each(|row| labels[row] = labels[root(row)]);
        sharing.halo.merge(&mut labels, u64::min);
        if ranks.all(rows.clone().all(|row| labels[row] == labels[root(row)])) {
            break;
        }
    }
    let mut sets = BTreeMap::<u64, Vec<u32>>::new();
    for row in rows.filter(|&row| ![ANCHORED, Sharing::NONE].contains(&labels[row])) {
        sets.entry(labels[row]).or_default().push(row as u32);
    }
    let all = ranks.union(sets.keys().copied()).into_iter();
    all.map(|label| sets.remove(&label).unwrap_or_default()).collect()
}

/// Whether the rows of a `set` add up to less than a `share` of their largest entries.
pub(super) fn rows_cancel(sharing: &Sharing, matrix: &Matrix, set: &[u32], share: f64) -> bool {
    let mut columns = vec![[0.0; 2]; matrix.rows()];
    for row in set.iter().map(|&row| row as usize) {
        let largest = vector::largest(matrix.row(row).1);
        for (column, entry) in matrix.entries(row).filter(|entry| entry.1 != 0.0) {
            columns[column] = [columns[column][0] + entry, columns[column][1] + largest];
        }
    }
    sharing.halo.merge(&mut columns, |a, b| [a[0] + b[0], a[1] + b[1]]);
    sharing.ranks().all(columns.iter().all(|[sum, size]| sum.abs() <= share * size))
}
