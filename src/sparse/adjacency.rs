//! Graphs of matrices, and the orderings computed from them.

use bytemuck::cast_slice;
use feral_amd::{CscPattern, amd_order};

use crate::parallel;

/// A graph without loops. An undirected edge is listed at both of its ends.
#[derive(PartialEq)]
pub(crate) struct Adjacency {
    starts: Vec<u32>,
    neighbours: Vec<u32>,
}

/// Vertices sorted by their distance from one end of their connected part, part after part.
/// An edge joins vertices of one level or of two successive levels.
pub(crate) struct Levels {
    pub(crate) order: Vec<u32>,
    /// Where each level ends in `order`.
    pub(crate) ends: Vec<usize>,
}

impl Adjacency {
    /// The graph in which `list(vertex, neighbours)` appends each vertex's neighbours, once each.
    pub(crate) fn new(size: usize, list: impl Fn(usize, &mut Vec<u32>) + Sync) -> Self {
        const CHUNK: usize = 8192;
        let mut starts = vec![0; size + 1];
        let pieces: Vec<Vec<u32>> =
            parallel::map(starts[1..].chunks_mut(CHUNK).enumerate(), |(chunk, degrees)| {
                let mut neighbours = Vec::new();
                for (offset, degree) in degrees.iter_mut().enumerate() {
                    let before = neighbours.len();
                    list(chunk * CHUNK + offset, &mut neighbours);
                    *degree = (neighbours.len() - before) as u32;
                }
                neighbours
            });
        for vertex in 0..size {
            starts[vertex + 1] += starts[vertex];
        }
        Self { starts, neighbours: pieces.concat() }
    }

    pub(crate) fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn neighbours(&self, vertex: usize) -> &[u32] {
        &self.neighbours[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    fn degree(&self, vertex: u32) -> usize {
        self.neighbours(vertex as usize).len()
    }

    /// The Cuthill-McKee order: breadth first from a peripheral vertex, low degrees first.
    pub(crate) fn breadth_first_levels(&self) -> Levels {
        let mut levels = Levels { order: Vec::with_capacity(self.size()), ends: Vec::new() };
        let mut seen = vec![false; self.size()];
        for seed in 0..self.size() {
            // Rounding can leave an edge listed at one end only; then a pass may miss the seed.
            while !seen[seed] {
                let (first, first_level) = (levels.order.len(), levels.ends.len());
                self.search(seed as u32, &mut seen, &mut levels);
                if levels.order.len() - first <= 2 {
                    break;
                }
                // A vertex of the last level is nearly peripheral, so levels from it are narrow.
                let last_level = &levels.order[levels.ends[levels.ends.len() - 2]..];
                let root = last_level.iter().copied().min_by_key(|&vertex| self.degree(vertex));
                levels.order.drain(first..).for_each(|vertex| seen[vertex as usize] = false);
                levels.ends.truncate(first_level);
                self.search(root.unwrap_or(seed as u32), &mut seen, &mut levels);
            }
        }
        levels
    }

    fn search(&self, root: u32, seen: &mut [bool], Levels { order, ends }: &mut Levels) {
        let mut next = order.len();
        seen[root as usize] = true;
        order.push(root);
        while next < order.len() {
            let end = order.len();
            ends.push(end);
            for position in next..end {
                let first_new = order.len();
                for &neighbour in self.neighbours(order[position] as usize) {
                    if !std::mem::replace(&mut seen[neighbour as usize], true) {
                        order.push(neighbour);
                    }
                }
                order[first_new..].sort_by_key(|&vertex| self.degree(vertex));
            }
            next = end;
        }
    }

    /// The vertices in reverse Cuthill-McKee order.
    pub(crate) fn reverse_cuthill_mckee(&self) -> Vec<u32> {
        let mut order = self.breadth_first_levels().order;
        order.reverse();
        order
    }

    /// Whether each vertex is in the maximal independent set that taking them in `order` gives.
    pub(crate) fn independent_set(&self, order: &[u32]) -> Vec<bool> {
        let mut taken = vec![false; self.size()];
        for vertex in order.iter().map(|&vertex| vertex as usize) {
            taken[vertex] = !self.neighbours(vertex).iter().any(|&j| taken[j as usize]);
        }
        taken
    }

    /// With each edge turned round. Its lists ascend.
    fn reversed(&self) -> Self {
        let mut starts = vec![0; self.size() + 2];
        self.neighbours.iter().for_each(|&vertex| starts[vertex as usize + 2] += 1);
        (2..starts.len()).for_each(|vertex| starts[vertex] += starts[vertex - 1]);
        let mut neighbours = vec![0; self.neighbours.len()];
        for vertex in 0..self.size() {
            for &other in self.neighbours(vertex) {
                let next = &mut starts[other as usize + 1];
                neighbours[*next as usize] = vertex as u32;
                *next += 1;
            }
        }
        starts.pop();
        Self { starts, neighbours }
    }

    /// With each edge listed at both ends, and lists that ascend.
    fn undirected(&self) -> Self {
        let inward = self.reversed();
        if inward == inward.reversed() {
            return inward;
        }
        Self::new(self.size(), |vertex, list| {
            let mut both = [self.neighbours(vertex), inward.neighbours(vertex)].concat();
            both.sort_unstable();
            both.dedup();
            list.append(&mut both);
        })
    }

    /// The vertices in approximate minimum degree order. An edge may be listed at one end only.
    pub(crate) fn minimum_degree(&self) -> Vec<u32> {
        let Self { starts, neighbours } = self.undirected();
        let pattern = CscPattern::new(self.size(), cast_slice(&starts), cast_slice(&neighbours));
        match pattern.and_then(|pattern| amd_order(&pattern).ok()) {
            Some(order) => cast_slice(&order).to_vec(),
            // Its indices overflowed. Any order is correct, if slower.
            None => (0..self.size() as u32).collect(),
        }
    }
}

/// The place of each vertex in `order`.
pub(crate) fn places(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&vertex, place)| places[vertex as usize] = place);
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    fn from_edges(size: usize, edges: &[(u32, u32)]) -> Adjacency {
        let both_ways = || edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
        Adjacency::new(size, |vertex, list| {
            list.extend(both_ways().filter(|edge| edge.0 == vertex as u32).map(|edge| edge.1))
        })
    }

    #[test]
    fn levels_run_along_a_shuffled_path_from_one_end() {
        let levels = from_edges(6, &[(3, 0), (0, 4), (4, 1), (1, 2)]).breadth_first_levels();
        assert_eq!(levels.order, [2, 1, 4, 0, 3, 5]);
        assert_eq!(levels.ends, [1, 2, 3, 4, 5, 6]);
    }

    #[test]
    fn minimum_degree_leaves_the_centre_of_a_star_to_the_end() {
        let order = from_edges(6, &[(0, 1), (0, 2), (0, 3), (0, 4), (0, 5)]).minimum_degree();
        assert!(order[4..].contains(&0));
    }
}
