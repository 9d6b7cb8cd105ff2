//! Groups the nodes of a density by how strongly they exchange it.
//!
//! Links are joined from the strongest down, as in Kruskal's method, but two groups that each have
//! a boundary value stay apart. So groups meet where the density is lowest, and rounding least.

use crate::assembly::Space;
use crate::sparse::Matrix;

/// Strengths are told apart by factors of 4, and a group is cut off if its way out is so many of
/// those weaker than its strongest link.
const CUT_OFF: usize = 13;
const LEVELS: usize = 1 << 10;

/// Each costs a solve with every Jacobian. More arise only in iterates that are far off.
const MAX_ISLANDS: usize = 16;

/// A group that hardly exchanges with the rest.
pub(super) struct Island {
    /// The number of the row at which the exchange within it is strongest.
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

/// By level, the ends of the links of that strength.
type Links = Vec<Vec<[u32; 2]>>;

/// The groups of a field's rows on all ranks. Each row has a number among all of those.
pub(super) struct Flood {
    /// For each of this rank's rows: its number, and that of its group's root, which is a held row if
    /// the group has one.
    pub numbers: Vec<u32>,
    pub roots: Vec<u32>,
    /// Those that were met on the way.
    pub islands: Vec<Island>,
}

impl Flood {
    /// Each rank joins what it can by itself, and all go on with the links that this took: one for
    /// each row, at most.
    pub fn new(
        space: &Space,
        jacobian: &Matrix,
        values: &[f64],
        field: usize,
        held: &[usize],
    ) -> Self {
        let (rows, ranks, mut links) = (space.range(field), space.ranks, vec![Vec::new(); LEVELS]);
        for row in rows.clone().filter(|&row| space.sharing.owns(row)) {
            for (column, entry) in
                jacobian.entries(row).filter(|e| e.0 != row && rows.contains(&e.0))
            {
                let level =
                    ((entry * values[column]).abs().to_bits() >> f64::MANTISSA_DIGITS) as usize;
                links[level].push([row, column].map(|end| (end - rows.start) as u32));
            }
        }
        // Rows that stand for nothing share a last number, which has no links.
        let count = space.sharing.count(rows.clone());
        let numbers = space.sharing.numbers(space.size(), rows.clone());
        let numbers =
            Vec::from_iter(numbers[rows.clone()].iter().map(|&k| k.min(count as u64) as u32));
        if !ranks.is_alone() {
            let own = forest(rows.len(), &links)
                .map(|[level, a, b]| [level, numbers[a as usize], numbers[b as usize]]);
            let all = ranks.concatenate(own.collect());
            links = vec![Vec::new(); LEVELS];
            all.into_iter().for_each(|[level, a, b]| links[level as usize].push([a, b]));
        }
        let held = ranks.union(held.iter().map(|row| numbers[row - rows.start]));
        let (roots, islands) = flood(count + 1, &links, &held);
        let here = |Island { peak, rows: members }| {
            let is_member =
                |row: &usize| members.binary_search(&(numbers[row - rows.start] as usize)).is_ok();
            Island { peak, rows: rows.clone().filter(is_member).collect() }
        };
        let islands = islands.into_iter().rev().take(MAX_ISLANDS).map(here).collect();
        Self { roots: numbers.iter().map(|&k| roots[k as usize]).collect(), numbers, islands }
    }
}

fn singles(count: usize) -> Vec<Group> {
    (0..count).map(|k| Group { parent: k, next: k, level: 0 }).collect()
}

/// The level and the ends of each link that joins what no stronger ones have.
fn forest(count: usize, links: &Links) -> impl Iterator<Item = [u32; 3]> {
    let (mut groups, levels) = (singles(count), links.iter().enumerate().skip(1).rev());
    let all =
        levels.flat_map(|(level, links)| links.iter().map(move |&[a, b]| [level as u32, a, b]));
    all.filter(move |&[_, a, b]| {
        let [a, b] = [a, b].map(|end| root(&mut groups, end as usize));
        groups[a].parent = b;
        a != b
    })
}

/// The root of each of `count` nodes, and the islands.
fn flood(count: usize, links: &Links, held: &[u32]) -> (Vec<u32>, Vec<Island>) {
    let (mut groups, mut islands) = (singles(count), Vec::new());
    held.iter().for_each(|&node| groups[node as usize].level = LEVELS);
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
                let mut rows: Vec<usize> = ring.collect();
                rows.sort_unstable();
                islands.push(Island { peak: weak, rows });
            }
            (groups[weak].next, groups[strong].next) = (groups[strong].next, groups[weak].next);
            (groups[weak].parent, groups[strong].level) = (strong, groups[strong].level.max(level));
        }
    }
    ((0..count).map(|k| root(&mut groups, k) as u32).collect(), islands)
}

fn root(groups: &mut [Group], mut node: usize) -> usize {
    while groups[node].parent != node {
        groups[node].parent = groups[groups[node].parent].parent;
        node = groups[node].parent;
    }
    node
}
