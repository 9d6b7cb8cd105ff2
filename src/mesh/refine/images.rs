//! Keeps periodic boundaries alike under bisection: an edge and its images are halved together.

use rustc_hash::FxHashMap;

use super::Vertices;
use crate::mesh::{Facet, Mesh};

/// For each vertex on a periodic boundary: the old facets that it lies on, each with its image
/// through that facet.
pub(super) struct Images(FxHashMap<u32, Vec<(Facet, u32)>>);

impl Images {
    pub fn new(mesh: &Mesh) -> Self {
        let mut images: FxHashMap<u32, Vec<_>> = FxHashMap::default();
        for facet in mesh.periodic_facets() {
            for (&vertex, &image) in
                mesh.corners(facet).iter().zip(&*mesh.periodicity.twins[&facet].1)
            {
                images.entry(vertex).or_default().push((facet, image));
            }
        }
        Self(images)
    }

    /// The image of an edge through each facet that it lies on.
    fn of(&self, [a, b]: [u32; 2]) -> Vec<(Facet, [u32; 2])> {
        let Some((first, second)) = self.0.get(&a).zip(self.0.get(&b)) else { return Vec::new() };
        let image = |&(facet, a): &(Facet, u32)| {
            second.iter().find(|other| other.0 == facet).map(|&(_, b)| (facet, [a, b]))
        };
        first.iter().filter_map(image).collect()
    }

    /// The one edge, with its ends ascending, that stands for an edge and all its images.
    #[inline]
    pub fn representative(&self, edge: [u32; 2]) -> [u32; 2] {
        let sorted = |[a, b]: [u32; 2]| [a.min(b), a.max(b)];
        if !self.0.contains_key(&edge[0]) {
            return sorted(edge);
        }
        let (mut found, mut visited) = (vec![sorted(edge)], 0);
        while let Some(&next) = found.get(visited) {
            for (_, image) in self.of(next) {
                if !found.contains(&sorted(image)) {
                    found.push(sorted(image));
                }
            }
            visited += 1;
        }
        found.into_iter().fold(sorted(edge), Ord::min)
    }

    /// The vertex in the middle of an edge. If it is new, its images are made too.
    pub fn halve(&mut self, edge: [u32; 2], vertices: &mut Vertices) -> u32 {
        vertices.between(edge[0], edge[1]).unwrap_or_else(|| {
            let middle = vertices.centre(&edge);
            for (facet, image) in self.of(edge) {
                let image = self.halve(image, vertices);
                self.0.entry(middle).or_default().push((facet, image));
            }
            middle
        })
    }
}
