//! Cutting cells into smaller ones, which inherit names and data.

mod bisect;
mod grid;
mod images;
mod simplices;
mod uniform;

use rustc_hash::FxHashSet;

pub(super) use simplices::cut_into_simplices;

use super::geometry::{self, Circle, Orientation, centre, orientation, turn};
use super::topology::TASK;
use super::{Ancestry, Arcs, Boundary, Data, Facet, Mark, Mesh, NONE, Place, Point};
use crate::error::{Error, Result};
use crate::parallel;

/// A new vertex stays on its chord if moving it onto the circle would leave a triangle less than
/// this share of its area.
const MIN_AREA_AFTER_BENDING: f64 = 0.2;

/// A mesh after adaptive refinement. The old vertices keep their numbers.
pub(crate) struct Refined {
    pub(crate) mesh: Mesh,
    /// The edge that each new vertex halves; its ends are old vertices or earlier new ones.
    pub(crate) edges: Vec<[u32; 2]>,
}

/// The vertices of a mesh under refinement. Each new one is the centre of earlier ones, its
/// support: an edge, a quadrilateral or a hexahedron.
struct Vertices {
    points: Vec<Point>,
    old_count: usize,
    /// For each new vertex, the lowest vertex of its support and the opposite one.
    pairs: Vec<[u32; 2]>,
    supports: Vec<u32>,
    support_starts: Vec<usize>,
    /// The pairs that begin with one vertex form a linked list, which is short and, unlike a hash
    /// table, near in memory to those of its neighbours.
    first: Vec<u32>,
    next: Vec<u32>,
}

impl Vertices {
    fn new(mesh: &Mesh) -> Self {
        let old_count = mesh.points.len();
        Self {
            points: mesh.points.clone(),
            old_count,
            pairs: Vec::new(),
            supports: Vec::new(),
            support_starts: vec![0],
            first: vec![NONE; old_count],
            next: Vec::new(),
        }
    }

    /// The new vertex between `a` and `b`, if there is one.
    fn between(&self, a: u32, b: u32) -> Option<u32> {
        let mut new = self.first[a.min(b) as usize];
        while new != NONE && self.pairs[new as usize][1] != a.max(b) {
            new = self.next[new as usize];
        }
        (new != NONE).then(|| self.old_count as u32 + new)
    }

    /// The vertex at the centre of `support`, which is made if need be.
    fn centre(&mut self, support: &[u32]) -> u32 {
        let lowest = (0..support.len()).min_by_key(|&local| support[local]).unwrap_or(0);
        let opposite = match support.len() {
            8 => [6, 7, 4, 5, 2, 3, 0, 1][lowest],
            corners => (lowest + corners / 2) % corners,
        };
        let pair = [support[lowest], support[opposite]];
        self.between(pair[0], pair[1]).unwrap_or_else(|| {
            self.next.push(self.first[pair[0] as usize]);
            self.first[pair[0] as usize] = self.pairs.len() as u32;
            self.first.push(NONE);
            self.pairs.push(pair);
            self.supports.extend_from_slice(support);
            self.support_starts.push(self.supports.len());
            self.points.push(centre(&self.points, support));
            self.points.len() as u32 - 1
        })
    }

    fn support(&self, vertex: usize) -> &[u32] {
        let new = vertex - self.old_count;
        &self.supports[self.support_starts[new]..self.support_starts[new + 1]]
    }

    /// Whether a vertex lies on the old facet with these corners.
    fn lies_on(&self, vertex: u32, corners: &[u32]) -> bool {
        match (vertex as usize) < self.old_count {
            true => corners.contains(&vertex),
            false => self.support(vertex as usize).iter().all(|&v| self.lies_on(v, corners)),
        }
    }

    /// The pieces into which an edge has been cut.
    fn pieces_of(&self, [a, b]: [u32; 2]) -> Vec<[u32; 2]> {
        let halves = |middle| [[a, middle], [middle, b]].map(|half| self.pieces_of(half)).concat();
        self.between(a, b).map_or(vec![[a, b]], halves)
    }

    /// Lists the pieces into which a chord has been cut, and the vertices between them.
    fn follow(&self, [a, b]: [u32; 2], circle: Circle, arcs: &mut Arcs, on: &mut [Option<Circle>]) {
        let Some(middle) = self.between(a, b) else { return arcs.push(([a, b], circle)) };
        on[middle as usize - self.old_count] = Some(circle);
        self.follow([a, middle], circle, arcs, on);
        self.follow([middle, b], circle, arcs, on);
    }
}

/// The cells of a mesh under refinement.
#[derive(Default)]
struct Children {
    simplices: Vec<u32>,
    cubes: Vec<u32>,
    /// The old cell that holds each new one, ascending.
    origins: Vec<u32>,
}

impl Mesh {
    /// The mesh of `children`, with all that they inherit from this one.
    fn descendant(&self, mut vertices: Vertices, children: Children) -> Result<Refined> {
        let Children { simplices, cubes, origins } = children;
        let mut mesh = Self::new(self.dimension, Vec::new(), simplices, cubes);
        if !self.arcs.is_empty() {
            mesh.bend(&self.arcs, &mut vertices, &origins);
        }
        let pieces = |facets: &[Facet]| mesh.pieces(self, facets, &vertices, &origins);
        let boundary =
            |old: &Boundary| Boundary { name: old.name.clone(), facets: pieces(&old.facets) };
        let boundaries = self.boundaries.iter().map(boundary).collect();
        let exterior = pieces(self.exterior());
        (mesh.boundaries, mesh.exterior) = (boundaries, exterior.into());
        let mark = |Mark { name, pieces }: &Mark| Mark {
            name: name.clone(),
            pieces: pieces.iter().flat_map(|&piece| vertices.pieces_of(piece)).collect(),
        };
        mesh.marks = self.marks.iter().map(mark).collect();
        mesh.points = std::mem::take(&mut vertices.points);
        mesh.inherit(self, &origins, &vertices.pairs, |vertex| vertices.support(vertex));
        mesh.check_cells()?;
        mesh.rejoin(self)?;
        Ok(Refined { mesh, edges: vertices.pairs })
    }

    /// Takes over the regions, notes, data and parents of the `old` mesh, from which cell i has
    /// come as part of cell `origins[i]`, and a vertex as the centre of its `support`.
    pub(super) fn inherit<'a>(
        &mut self,
        old: &Self,
        origins: &[u32],
        pairs: &[[u32; 2]],
        support: impl Fn(usize) -> &'a [u32],
    ) {
        (self.regions, self.zone_count) = (old.regions.clone(), old.zone_count);
        self.notes = old.notes.clone();
        if !old.zones.is_empty() {
            self.zones = origins.iter().map(|&cell| old.zones[cell as usize]).collect();
        }
        for data in &old.data {
            let width = data.components;
            let mut values = Vec::new();
            if data.on == Place::Cells {
                values.extend(origins.iter().flat_map(|&cell| data.at(cell as usize)));
            } else {
                values.extend_from_slice(&data.values);
                for entry in width * old.points.len()..width * self.points.len() {
                    let support = support(entry / width);
                    let terms = support.iter().map(|&v| values[width * v as usize + entry % width]);
                    values.push(terms.sum::<f64>() / support.len() as f64);
                }
            }
            self.data.push(Data { name: data.name.clone(), values, ..*data });
        }
        self.parents = old.parents.clone();
        if !pairs.is_empty() {
            let count = old.points.len();
            let roots = || Ancestry { levels: vec![0; count], pairs: vec![[NONE; 2]; count] };
            let parents = self.parents.get_or_insert_with(roots);
            parents.pairs.extend_from_slice(pairs);
            for &[a, b] in pairs {
                parents.levels.push(1 + parents.levels[a as usize].max(parents.levels[b as usize]));
            }
        }
    }

    /// The facets into which some `facets` of the `old` mesh have been cut.
    fn pieces(
        &self,
        old: &Self,
        facets: &[Facet],
        vertices: &Vertices,
        origins: &[u32],
    ) -> Vec<Facet> {
        let mut pieces = Vec::new();
        for &facet in facets {
            let whole = old.corners(facet);
            let first = origins.partition_point(|&origin| origin < facet.cell);
            let children = (first..origins.len()).take_while(|&cell| origins[cell] == facet.cell);
            pieces.extend(children.flat_map(|cell| self.sides_of(cell)).filter(|&side| {
                self.corners(side).iter().all(|&vertex| vertices.lies_on(vertex, &whole))
            }));
        }
        pieces.sort_unstable();
        pieces
    }

    /// Moves the new vertices on the chords `arcs` onto their circles, and those between along.
    fn bend(&mut self, arcs: &Arcs, vertices: &mut Vertices, origins: &[u32]) {
        let old_count = vertices.old_count;
        let mut circles = vec![None; vertices.pairs.len()];
        for &(ends, circle) in arcs {
            vertices.follow(ends, circle, &mut self.arcs, &mut circles);
        }
        let straight = vertices.points.clone();
        let triangles = || self.simplices.as_chunks::<3>().0.iter().zip(origins);
        let area = |points: &[Point], corners: &[u32; 3]| {
            let [a, b, c] = corners.map(|vertex| points[vertex as usize]);
            turn(a, b, c)
        };
        loop {
            for (new, pair) in vertices.pairs.iter().enumerate() {
                let middle = centre(&vertices.points, pair);
                vertices.points[old_count + new] =
                    circles[new].map_or(middle, |c| c.project(middle));
            }
            let crushed = triangles().filter(|(corners, _)| {
                area(&vertices.points, corners) < MIN_AREA_AFTER_BENDING * area(&straight, corners)
            });
            let crushed: FxHashSet<u32> = crushed.map(|(_, &origin)| origin).collect();
            let mut changed = false;
            for (corners, _) in triangles().filter(|(_, origin)| crushed.contains(origin)) {
                for new in corners.iter().filter_map(|&v| (v as usize).checked_sub(old_count)) {
                    changed |= circles[new].take().is_some();
                }
            }
            if !changed {
                return;
            }
        }
    }

    /// Fails if cutting has left a cell without volume.
    fn check_cells(&self) -> Result<()> {
        let unsound = |&cell: &usize| {
            let (kind, corners) = self.cell(cell);
            orientation(kind, &self.points, corners) != Orientation::Positive
        };
        let found = parallel::map(parallel::ranges(self.cell_count(), TASK), |mut cells| {
            cells.find(unsound)
        });
        found.into_iter().flatten().next().map_or(Ok(()), |cell| {
            let place = geometry::shown(centre(&self.points, self.cell(cell).1), self.dimension);
            Err(Error::input(format!(
                "the cells at {place} cannot be cut further: they are too distorted, or as small as \
                 the rounding error of their coordinates"
            )))
        })
    }
}
