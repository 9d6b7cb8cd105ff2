//! Making a refined triangle mesh Delaunay again, so that finite volumes keep positive weights.

use rustc_hash::FxHashMap;

use super::triangulation::{Label, Link, Side, Triangle, Triangulation, sides_of};
use crate::mesh::geometry::{between, difference, dot, sharpness, squared_distance};
use crate::mesh::{Facet, Mesh, NONE, Place, Refined};

/// One call may add as many vertices as there are, and so many more. In a thin strip, no number
/// would do away with all obtuse angles.
const SPARE_VERTICES: usize = 1000;

/// No edge is halved that is this much shorter than all of the bisected mesh.
const MAX_SHRINKING: f64 = 16.0;

/// Flips void the bound that bisection keeps on angles. So triangles that have become sharper than
/// this, in degrees, and than any before, are refined further.
const MIN_ANGLE: f64 = 20.0;

impl Mesh {
    /// Flips edges until the mesh is Delaunay, and halves the boundary and interface edges that
    /// face an obtuse angle, but for periodic ones. It has come by bisection from the `earlier` mesh.
    pub(in crate::mesh) fn restore_delaunay(&self, earlier: &Self) -> Refined {
        let mut plane = self.triangulation();
        let same_data = |a: u32, b: u32| {
            let mut on_cells = self.data.iter().filter(|data| data.on == Place::Cells);
            on_cells.all(|data| {
                let mut pairs = data.at(a as usize).iter().zip(data.at(b as usize));
                pairs.all(|(a, b)| a.to_bits() == b.to_bits())
            })
        };
        let mut suspects = Vec::new();
        for side in (0..self.cell_count()).flat_map(sides_of) {
            suspects.extend((side < plane.link(side).twin).then_some(side));
            plane.flip(&mut suspects, same_data);
        }

        let before = earlier.simplices.as_chunks::<3>().0.iter();
        let least = before.map(|corners| sharpness(corners.map(|v| self.points[v as usize])));
        let least = 0.99 * least.fold(MIN_ANGLE.to_radians().sin().powi(2), f64::min);
        let edge = |side: Side| plane.positions(side);
        let lengths = (0..self.cell_count())
            .flat_map(sides_of)
            .map(edge)
            .map(|[a, b, _]| squared_distance(a, b));
        let shortest = lengths.fold(f64::INFINITY, f64::min) / MAX_SHRINKING.powi(2);
        let mut edges = Vec::new();
        plane.mark_all();
        while edges.len() < self.points.len() + SPARE_VERTICES
            && let Some(triangle) = plane.next_changed()
        {
            let Some(side) = edge_to_halve(&plane, triangle as usize, least) else { continue };
            let ([start, end, _], [a, b, _]) = (plane.vertices(side), plane.positions(side));
            let named = plane.labels.get(plane.link(side).label as usize);
            let mut named = named.iter().flat_map(|label| &label.boundaries);
            if squared_distance(a, b) > shortest
                && !named.any(|boundary| self.periodicity.pairs.as_flattened().contains(boundary))
                && let Some(mut suspects) = plane.split(side, between(a, b, 0.5))
            {
                plane.mark(triangle);
                plane.flip(&mut suspects, same_data);
                edges.push([start, end]);
            }
        }

        let origins: Vec<u32> = plane.triangles.iter().map(|triangle| triangle.tag).collect();
        let names = self.boundaries.iter().map(|boundary| boundary.name.clone()).collect();
        let mut mesh = plane.into_mesh(&(0..origins.len() as u32).collect::<Vec<_>>(), names);
        mesh.inherit(self, &origins, &edges, |vertex| &edges[vertex - self.points.len()]);
        Refined { mesh, edges }
    }

    /// This mesh with each triangle tagged by its number, and with its exterior, named, curved
    /// and interface edges fixed.
    fn triangulation(&self) -> Triangulation {
        let mut labels: FxHashMap<Facet, Label> = FxHashMap::default();
        for (index, boundary) in self.boundaries.iter().enumerate() {
            for &facet in &boundary.facets {
                labels.entry(facet).or_default().boundaries.push(index);
            }
        }
        for &([a, b], circle) in &self.arcs {
            for facet in self.facets_on(&[a, b]) {
                labels.entry(facet).or_default().circle = Some(circle);
            }
        }

        let mut plane = Triangulation::default();
        plane.points = self.points.clone();
        plane.labels.push(Label::default());
        let neighbours = self.neighbours();
        let number = |facet: Facet| 4 * facet.cell + u32::from(facet.side);
        for (&corners, cell) in self.simplices.as_chunks::<3>().0.iter().zip(0..) {
            let links = [0, 1, 2].map(|side| {
                let other = neighbours.across(Facet { cell, side });
                let zone = |cell: u32| self.zone(cell as usize);
                let free = other.is_some_and(|other| zone(other.cell) == zone(cell));
                Link { twin: other.map_or(NONE, number), label: if free { NONE } else { 0 } }
            });
            plane.triangles.push(Triangle { corners, links, tag: cell });
        }
        for (facet, label) in labels {
            if let Some(other) = neighbours.across(facet) {
                let twin = &mut plane.triangles[other.cell as usize].links[other.side as usize];
                twin.label = if twin.label == NONE { 0 } else { twin.label };
            }
            let link = &mut plane.triangles[facet.cell as usize].links[facet.side as usize];
            link.label = plane.labels.len() as u32;
            plane.labels.push(label);
        }
        plane
    }
}

/// A fixed side that faces an obtuse angle; or, if the triangle's [`sharpness`] is below `least`,
/// the end of the path that leads from it over ever longer edges (Rivara).
fn edge_to_halve(plane: &Triangulation, triangle: usize, least: f64) -> Option<Side> {
    if let Some(side) = sides_of(triangle).into_iter().find(|&side| plane.is_encroached(side)) {
        return (!is_in_sharp_corner(plane, side)).then_some(side);
    }
    let length = |side: Side| {
        let [a, b, _] = plane.positions(side);
        squared_distance(a, b).to_bits()
    };
    let longest = |side: Side| sides_of(side as usize / 4).into_iter().max_by_key(|&s| length(s));
    let first = sides_of(triangle)[0];
    let mut side = (sharpness(plane.positions(first)) < least).then(|| longest(first))??;
    while plane.link(side).twin != NONE
        && let Some(next) =
            longest(plane.link(side).twin).filter(|&next| length(next) > length(side))
    {
        side = next;
    }
    // A midpoint close to a fixed side would leave thinner triangles than it removes.
    let [a, b, _] = plane.positions(side);
    let middle = between(a, b, 0.5);
    let is_crowded = |&other: &Side| {
        let [p, q, _] = plane.positions(other);
        plane.link(other).label != NONE && dot(difference(p, middle), difference(q, middle)) < 0.0
    };
    let both = [side, plane.link(side).twin].into_iter().filter(|&side| side != NONE);
    Some(both.flat_map(Triangulation::adjacent).find(is_crowded).unwrap_or(side))
}

/// Whether halving a side would only make the fixed side next to it face an obtuse angle in turn.
/// In a corner sharper than 45° that can go on for ever.
fn is_in_sharp_corner(plane: &Triangulation, side: Side) -> bool {
    let [a, b, c] = plane.positions(side);
    let middle = between(a, b, 0.5);
    Triangulation::adjacent(side).into_iter().zip([a, b]).any(|(other, corner)| {
        let obtuse = dot(difference(corner, middle), difference(c, middle)) < 0.0;
        let (u, v) = (difference(middle, corner), difference(c, corner));
        let sharp = 2.0 * dot(u, v).powi(2) > dot(u, u) * dot(v, v);
        plane.link(other).label != NONE && obtuse && sharp
    })
}
