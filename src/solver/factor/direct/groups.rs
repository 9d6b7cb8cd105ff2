//! The graph of A + Aᵀ, in which the unknowns that share their neighbours, as the fields on one node
//! do, are one vertex. It is smaller to order, and a front can choose its pivots among them.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::lists::Lists;
use crate::parallel;
use crate::scramble::scrambled;
use crate::sparse::{Adjacency, Matrix};

/// Bounds the fill that a wrong guess can cause. Larger sets are several groups.
const LARGEST: u32 = 16;

#[derive(Clone)]
pub(super) struct Groups {
    pub(super) members: Lists,
    /// The neighbours of each group.
    pub(super) edges: Lists,
}

impl Groups {
    /// Unknown j has column j and row `rows[j]`. Any grouping gives a correct factorisation, so a
    /// hash is evidence enough.
    pub(super) fn new(matrix: &Matrix, rows: &[u32], fields: &[Range<usize>]) -> Self {
        let row = |j: u32| matrix.lone_row(rows[j as usize] as usize).0;
        // Neighbours without a diagonal are not compared, so a pressure joins its node's velocity.
        let codes = parallel::tabulate(rows.len(), |j| match matrix.get(rows[j] as usize, j) {
            0.0 => 0,
            _ => scrambled(j as u64 + 1),
        });
        let mut hashes = parallel::tabulate(rows.len(), |j| {
            row(j as u32).iter().fold(0u64, |sum, &k| sum.wrapping_add(codes[k as usize]))
        });
        // Fields that are coupled on their nodes alone have the same neighbours after a few pivots.
        for field in fields {
            let like = fields.iter().take_while(|other| *other != field);
            for other in like.filter(|other| other.len() == field.len()) {
                let coupled = |&(i, j): &(usize, usize)| row(i as u32).contains(&(j as u32));
                field
                    .clone()
                    .zip(other.clone())
                    .filter(coupled)
                    .for_each(|(i, j)| hashes[i] = hashes[j]);
            }
        }
        let mut open = FxHashMap::with_capacity_and_hasher(rows.len(), Default::default());
        let mut count = 0;
        let join = |hash: u64| {
            let (group, room) = open.entry(hash).or_insert((0, 0));
            if *room == 0 || hash == 0 {
                (*group, *room, count) = (count, LARGEST, count + 1);
            }
            *room -= 1;
            *group
        };
        let group_of: Vec<u32> = hashes.into_iter().map(join).collect();
        let members = Lists::inverse(count as usize, &group_of);

        let (mut outward, mut seen) = (Lists::new(), vec![u32::MAX; count as usize]);
        for group in 0..count as usize {
            let columns = members.get(group).iter().flat_map(|&j| row(j));
            outward.push_distinct(columns.map(|&k| group_of[k as usize]), &mut seen);
        }
        let edges = (0..count).flat_map(|a| outward.get(a as usize).iter().map(move |&b| (b, a)));
        let inward = Lists::sorted(count as usize, edges);
        let mut edges = Lists::new();
        seen.fill(u32::MAX);
        for group in 0..count {
            let both = inward.get(group as usize).iter().chain(outward.get(group as usize));
            edges.push_distinct(both.copied(), &mut seen);
        }
        Self { members, edges }
    }

    pub(super) fn minimum_degree(&self) -> Vec<u32> {
        Adjacency::new(self.edges.count(), |group, list| list.extend(self.edges.get(group)))
            .minimum_degree()
    }

    pub(super) fn weight(&self, group: u32) -> usize {
        self.members.span(group as usize).len()
    }
}
