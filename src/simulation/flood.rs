//! Groups the nodes of a density by how strongly they exchange it.
//!
//! Links are joined from the strongest down, as in Kruskal's method, but two groups that each have
//! a boundary value stay apart. So groups meet where the density is lowest, and rounding least.

use std::ops::Range;

use crate::sparse::Matrix;

/// Strengths are told apart by factors of 4, and a group is cut off if its way out is so many of
/// those weaker than its strongest link.
const CUT_OFF: usize = 13;
const LEVELS: usize = 1 << 10;

/// A group that hardly exchanges with the rest.
pub(super) struct Island {
    /// The row at which the exchange within it is strongest.
    pub peak: usize,
    pub rows: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Group {
    parent: usize,
    /// The members form a ring.
    next: usize,
    /// Of its strongest link; [`LEVELS`] if it has a boundary value, and 0 before it has a link.
    level: usize,
}

/// For the `rows` of a field: the root of each one's group, which is among the `held` if the group
/// has one of those; and the islands that were met on the way.
pub(super) fn flood(
    jacobian: &Matrix,
    values: &[f64],
    rows: Range<usize>,
    held: impl Iterator<Item = usize>,
) -> (Vec<usize>, Vec<Island>) {
    let (first, mut links) = (rows.start, vec![Vec::new(); LEVELS]);
    for row in rows.clone() {
        for (column, entry) in jacobian.entries(row).filter(|e| e.0 != row && rows.contains(&e.0)) {
            let level = ((entry * values[column]).abs().to_bits() >> f64::MANTISSA_DIGITS) as usize;
            links[level].push([row - first, column - first].map(|end| end as u32));
        }
    }
    let mut groups: Vec<_> =
        (0..rows.len()).map(|k| Group { parent: k, next: k, level: 0 }).collect();
    held.for_each(|row| groups[row - first].level = LEVELS);
    let mut islands = Vec::new();
    for (level, links) in links.iter().enumerate().skip(1).rev() {
        for ends in links {
            let mut roots = ends.map(|end| root(&mut groups, end as usize));
            roots.sort_by_key(|&root| groups[root].level);
            let [weak, strong] = roots;
            if weak == strong || groups[weak].level == LEVELS {
                continue;
            } else if groups[weak].level > level + CUT_OFF {
                let ring = std::iter::successors(Some(weak), |&k| {
                    Some(groups[k].next).filter(|&next| next != weak)
                });
                let mut rows: Vec<usize> = ring.map(|k| first + k).collect();
                rows.sort_unstable();
                islands.push(Island { peak: first + weak, rows });
            }
            (groups[weak].next, groups[strong].next) = (groups[strong].next, groups[weak].next);
            (groups[weak].parent, groups[strong].level) = (strong, groups[strong].level.max(level));
        }
    }
    ((0..rows.len()).map(|k| first + root(&mut groups, k)).collect(), islands)
}

fn root(groups: &mut [Group], mut node: usize) -> usize {
    while groups[node].parent != node {
        groups[node].parent = groups[groups[node].parent].parent;
        node = groups[node].parent;
    }
    node
}
