//! Delaunay refinement (Ruppert): a triangle that is too large or too thin gets a vertex inside its
//! circumcircle, unless that vertex would crowd an edge of the outline, which is then cut instead.

use super::arrangement::Outline;
use super::boundary::{Home, MAX_FEATURE_VERTICES, too_close};
use super::periodic::Echoes;
use super::size::Size;
use super::triangulation::{Obstacle, Side, Triangle, Triangulation, sides_of};
use crate::error::Result;
use crate::mesh::geometry::{
    angle, between, centre, difference, distance, dot, squared_distance, turn,
};
use crate::mesh::{Point, check_size};

/// The smallest angle of a triangle in degrees, except next to sharp corners of the outline.
const MIN_ANGLE: f64 = 28.0;

/// The largest circumradius, in units of the size. With it the mean edge has about the size.
const MAX_RADIUS: f64 = 0.75;

/// A wedge that opens by less, in degrees, keeps its thin triangles. Filling the cusp where a circle
/// touches a line with good ones would take endlessly many.
pub(super) const CUSP_ANGLE: f64 = 1.0;

/// The size is sampled about this many times across the domain, however coarse the mesh.
const SAMPLES_ACROSS: f64 = 160.0;

pub(super) struct Refinement<'a> {
    pub(super) plane: Triangulation,
    pub(super) homes: Vec<Home>,
    pub(super) outline: &'a Outline,
    pub(super) size: &'a Size<'a>,
    pub(super) echoes: Echoes,
    /// Whether the present pass has cut a periodic side, whose image may have been passed already.
    pub(super) has_echoed: bool,
}

impl Refinement<'_> {
    pub(super) fn run(mut self) -> Result<Triangulation> {
        let mut splits = 0;
        let mut next_check = 1 << 20;

        for side in (0..self.plane.triangles.len()).flat_map(sides_of) {
            if let Some((piece, ends)) = self.on_outline(side) {
                ends.into_iter().for_each(|end| _ = self.echoes.record(piece, end));
            }
        }

        // The outline is cleared first: circumcentres then lie inside the domain.
        let mut passes = vec![false, true];
        while let Some(outline_only) = passes.pop() {
            self.plane.mark_all();
            while let Some(triangle) = self.plane.next_changed() {
                let triangle = triangle as usize;
                let sides = || sides_of(triangle).into_iter();
                let mut crowded = (sides().find(|&side| self.missing_echo(side).is_some()))
                    .or_else(|| sides().find(|&side| self.must_split(side)));
                if crowded.is_none()
                    && !outline_only
                    && let Some(point) = self.remedy(triangle)?
                {
                    match self.plane.insert(triangle, point) {
                        Ok(()) => self.homes.push(Home::Interior),
                        Err(Obstacle::Side(side)) => crowded = Some(side),
                        Err(Obstacle::Rounding) => {}
                    }
                }
                if let Some(side) = crowded
                    && self.split(side)
                {
                    self.plane.mark(triangle as u32);
                    splits += 1;
                    if splits > MAX_FEATURE_VERTICES {
                        return Err(too_close(self.plane.positions(side)[0]));
                    }
                }
                if self.plane.triangles.len() > next_check {
                    next_check += next_check / 4;
                    check_size(next_check as f64, "raise `size`")?;
                }
            }
            passes.extend(std::mem::take(&mut self.has_echoed).then_some(outline_only));
        }
        Ok(self.plane)
    }

    /// The piece of the outline that a side lies on, and the side's ends.
    fn on_outline(&self, side: Side) -> Option<(usize, [Point; 2])> {
        let piece = self.plane.link(side).label as usize / 2;
        (piece < self.outline.pieces.len()).then(|| {
            let [a, b, _] = self.plane.positions(side);
            (piece, [a, b])
        })
    }

    fn missing_echo(&self, side: Side) -> Option<Point> {
        self.on_outline(side).and_then(|(piece, ends)| self.echoes.missing(piece, ends))
    }

    fn must_split(&self, side: Side) -> bool {
        self.plane.is_encroached(side) && {
            let [a, b, c] = self.plane.vertices(side);
            let in_cusp = |end| self.wedge(end, c).is_some_and(|(opening, _)| opening < CUSP_ANGLE);
            !in_cusp(a) && !in_cusp(b)
        }
    }

    /// Where to put a vertex if a triangle is too large or too thin.
    fn remedy(&self, triangle: usize) -> Result<Option<Point>> {
        let corners = self.plane.triangles[triangle].corners;
        let at = corners.map(|vertex| self.plane.points[vertex as usize]);
        let lengths = [0, 1, 2].map(|k| squared_distance(at[k], at[(k + 1) % 3]));
        let shortest = (0..3).fold(0, |best, k| if lengths[k] < lengths[best] { k } else { best });
        let [a, b, c] = [0, 1, 2].map(|k| at[(shortest + k) % 3]);

        // The circumcentre stands `height` edge lengths above the middle of the shortest edge.
        let (u, v, edge) = (difference(a, c), difference(b, c), difference(b, a));
        let height = dot(u, v) / (2.0 * (u[0] * v[1] - u[1] * v[0]));
        let thin = height > 0.5 / MIN_ANGLE.to_radians().tan()
            && lengths[shortest] > (16.0 * self.outline.tolerance).powi(2)
            && !self.spans_sharp_corner(
                corners[shortest],
                corners[(shortest + 1) % 3],
                angle(u, v),
            );
        if !thin
            && !self.is_large(triangle, (lengths[shortest] * (height * height + 0.25)).sqrt())?
        {
            return Ok(None);
        }
        // A point nearer to the edge that just makes a good triangle with it saves vertices (Üngör).
        let off_centre = 0.475 / (MIN_ANGLE / 2.0).to_radians().tan();
        let height = if thin { height.min(off_centre) } else { height };
        let [x, y, _] = between(a, b, 0.5);
        Ok(height.is_finite().then_some([x - height * edge[1], y + height * edge[0], 0.0]))
    }

    /// Whether a triangle with this circumradius exceeds the size.
    fn is_large(&self, triangle: usize, radius: f64) -> Result<bool> {
        let Triangle { corners, tag, .. } = self.plane.triangles[triangle];
        let limit = self.outline.sizes.get(tag as usize).copied().unwrap_or(f64::INFINITY);
        if radius > MAX_RADIUS * self.size.at(centre(&self.plane.points, &corners))?.min(limit) {
            return Ok(true);
        }
        // A patch in which the size is far smaller may lie anywhere in a coarse triangle.

        let [a, b, c] = corners.map(|vertex| self.plane.points[vertex as usize]);
        // Samples go by area, since a sliver's circumradius has no bound.
        let count = (SAMPLES_ACROSS * turn(a, b, c).sqrt() / self.outline.bounds.extent()) as usize;
        for (row, column) in (1..count).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let across = between(b, c, (column as f64 + 0.5) / (row + 1) as f64);
            let sample = between(a, across, (row as f64 + 0.5) / count as f64);
            if radius > 2.0 * MAX_RADIUS * self.size.at(sample)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether an edge cuts across a sharp corner, in which a triangle with this `smallest` angle
    /// is as good as can be expected (Miller, Pav and Walkington).
    fn spans_sharp_corner(&self, a: u32, b: u32, smallest: f64) -> bool {
        self.wedge(a, b).is_some_and(|(opening, ratio)| {
            let symmetric = opening < 60.0 && (ratio - 1.0).abs() < 0.01;
            opening < CUSP_ANGLE || (symmetric && smallest > opening.min(MIN_ANGLE) / 2.0)
        })
    }

    /// If two vertices lie on different pieces that meet: the angle between them as seen from the
    /// nearest such node, and the ratio of their distances from it.
    fn wedge(&self, a: u32, b: u32) -> Option<(f64, f64)> {
        let (Home::Piece(first), Home::Piece(second)) =
            (self.homes[a as usize], self.homes[b as usize])
        else {
            return None;
        };
        let [a, b] = [a, b].map(|vertex| self.plane.points[vertex as usize]);
        let ends = |piece: u32| self.outline.pieces[piece as usize].ends;
        let shared =
            ends(first).into_iter().filter(|n| first != second && ends(second).contains(n));
        let apex = shared
            .map(|node| self.outline.nodes[node])
            .min_by(|&p, &q| distance(p, a).total_cmp(&distance(q, a)))?;
        Some((
            angle(difference(a, apex), difference(b, apex)),
            distance(a, apex) / distance(b, apex),
        ))
    }

    /// Cuts an edge of the outline, unless it is as short as the tolerance allows.
    fn split(&mut self, side: Side) -> bool {
        let ([start, end, _], [a, b, _]) = (self.plane.vertices(side), self.plane.positions(side));
        let length = distance(a, b);
        // Cuts next to a node lie on circles round it whose radii double. Edges that leave the node
        // at a small angle thus get the same length, and stop crowding each other.
        let unit = self.outline.bounds.extent();
        let shell = unit * (2.0 * length / (3.0 * unit)).log2().floor().exp2() / length;
        let share = match [start, end].map(|v| matches!(self.homes[v as usize], Home::Node(_))) {
            [true, false] => shell,
            [false, true] => 1.0 - shell,
            _ => 0.5,
        };
        let piece = self.plane.link(side).label / 2;
        let point = self.missing_echo(side).unwrap_or(between(a, b, share));
        if length > 8.0 * self.outline.tolerance
            && let Some(mut suspects) = self.plane.split(side, point)
        {
            self.has_echoed |= self.echoes.record(piece as usize, point);
            self.plane.flip(&mut suspects, |_, _| true);
            self.homes.push(Home::Piece(piece));
            return true;
        }
        false
    }
}
