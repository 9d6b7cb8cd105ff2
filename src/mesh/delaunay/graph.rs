//! A domain given as loose segments, with a point in each hole and region.

use rustc_hash::FxHashMap;

use super::arrangement::{Arrangement, Outline, tolerance};
use super::boundary::Polyline;
use super::curve::Curve;
use super::mesh_outline;
use super::shape::MAX_MAGNITUDE;
use super::size::Size;
use crate::error::{Error, Result};
use crate::mesh::geometry::{Bounds, distance, measure, turn};
use crate::mesh::{CellKind, Locator, Mesh, NONE, Names, Point, check_size};

/// The edge length, over the root of an area, at which no triangle exceeds that area.
const SIZE_PER_ROOT_AREA: f64 = 1.169;

/// A planar straight-line graph. Whatever its segments enclose is the domain.
#[derive(Default)]
pub(crate) struct StraightLineGraph {
    pub(crate) points: Vec<Point>,
    /// The ends of each segment, and its boundary.
    pub(crate) segments: Vec<([u32; 2], Option<String>)>,
    /// The boundary of the segments that have none and bound the domain.
    pub(crate) rim: &'static str,
    pub(crate) holes: Vec<Point>,
    /// A point in a region, its name, and the largest area of its triangles.
    pub(crate) regions: Vec<(Point, String, Option<f64>)>,
    pub(crate) notes: Vec<String>,
}

impl Mesh {
    pub(crate) fn from_graph(
        graph: &StraightLineGraph,
        size: Option<&dyn Fn([f64; 2]) -> f64>,
    ) -> Result<Self> {
        let mut outline = graph.outline()?;
        let cells = graph.assign_regions(&mut outline)?;
        outline.pieces.retain(|piece| piece.regions != [None; 2]);
        if outline.pieces.is_empty() {
            return Err(Error::input("the segments enclose nothing but holes, if anything"));
        }
        outline.notes.extend_from_slice(&graph.notes);
        for piece in &mut outline.pieces {
            if piece.regions.contains(&None) && piece.boundaries[0].is_empty() {
                piece.boundaries[0].push(outline.boundaries.number(graph.rim));
            }
            if piece.regions[0].is_none() {
                piece.boundaries.reverse();
            }
        }
        check_size(cells, "allow the regions larger triangles")?;
        let default = outline.bounds.extent() / StraightLineGraph::DEFAULT_EDGES;
        mesh_outline(outline, size.unwrap_or(&|_| default), &|_| true, &[])
    }
}

impl StraightLineGraph {
    /// Without a size, so many edges span the domain.
    pub(crate) const DEFAULT_EDGES: f64 = 32.0;

    /// The pieces of the segments, with their names on the left and no regions yet.
    fn outline(&self) -> Result<Outline> {
        let ends = |ends: [u32; 2]| ends.map(|end| self.points[end as usize]);
        let bounds = Bounds::around(self.segments.iter().flat_map(|segment| ends(segment.0)));
        if bounds.extent() < 1.0 / MAX_MAGNITUDE || bounds.magnitude() > MAX_MAGNITUDE {
            let range = format!("{:e} and {MAX_MAGNITUDE:e}", 1.0 / MAX_MAGNITUDE);
            return Err(Error::input(format!(
                "an outline needs segments, and an extent between {range}"
            )));
        }
        let lines = self.segments.iter().map(|(pair, name)| (ends(*pair), name));
        let lines = lines.filter(|&([a, b], _)| distance(a, b) > tolerance(bounds));
        let (curves, names): (Vec<_>, Vec<_>) =
            lines.map(|([a, b], name)| (Curve::Line(a, b), name)).unzip();
        let (nodes, cut) = Arrangement::new(curves, bounds).cut(&|_, _| Ok(()))?;
        let mut outline = Outline::new(nodes, bounds);
        for (mut piece, curves) in cut {
            let names = curves.iter().filter_map(|&(curve, _)| names[curve].as_deref());
            piece.boundaries[0] = names.map(|name| outline.boundaries.number(name)).collect();
            piece.boundaries[0].sort_unstable();
            piece.boundaries[0].dedup();
            outline.pieces.push(piece);
        }
        Ok(outline)
    }

    /// Finds what lies on each side of each piece. Returns the triangles that the areas ask for.
    fn assign_regions(&self, outline: &mut Outline) -> Result<f64> {
        // Everything is triangulated as one region; the rooms are what the pieces then part.
        let unlimited = Size { function: &|_| f64::INFINITY, least: 0.0 };
        let mut plane = Polyline::new(outline, &unlimited, |_| false)?.triangulate_all(outline)?;
        let rooms = plane.tag_rooms();
        let mut areas = vec![0.0; rooms];
        let (mut is_open, mut room_at) = (vec![false; rooms], FxHashMap::default());
        for triangle in &plane.triangles {
            let room = triangle.tag as usize;
            areas[room] += measure(CellKind::Triangle, &plane.points, &triangle.corners);
            is_open[room] |= triangle.links.iter().any(|link| link.twin == NONE);
            room_at.extend(triangle.links.map(|link| (link.label as usize, room)));
        }
        let corners = plane.triangles.iter().flat_map(|triangle| triangle.corners).collect();
        let whole = Mesh::new(2, plane.points, corners, Vec::new());
        let locator = Locator::new(&whole);
        let room_of = |point: Point| {
            let holds = |&cell: &usize| {
                let at = |k: usize| whole.points[whole.cell(cell).1[k % 3] as usize];
                (0..3).all(|k| turn(at(k), at(k + 1), point) >= 0.0)
            };
            locator
                .candidates(point)
                .into_iter()
                .find(holds)
                .map(|c| plane.triangles[c].tag as usize)
        };

        self.holes.iter().filter_map(|&hole| room_of(hole)).for_each(|room| is_open[room] = true);
        let mut given = vec![(if self.regions.is_empty() { "domain" } else { "0" }, None); rooms];
        for (point, name, area) in &self.regions {
            room_of(*point).into_iter().for_each(|room| given[room] = (name, *area));
        }
        let (mut names, mut cells) = (Names::default(), 0.0);
        let mut region_of = vec![None; rooms];
        for room in (0..rooms).filter(|&room| !is_open[room]) {
            let (name, area) = given[room];
            let region = *region_of[room].insert(names.number(name));
            outline.sizes.resize(names.list().len(), f64::INFINITY);
            let area = area.unwrap_or(f64::INFINITY);
            outline.sizes[region] = outline.sizes[region].min(SIZE_PER_ROOT_AREA * area.sqrt());
            cells += 2.0 * areas[room] / area;
        }
        outline.regions = names;
        for (index, piece) in outline.pieces.iter_mut().enumerate() {
            piece.regions = [0, 1].map(|side| region_of[*room_at.get(&(2 * index + side))?]);
        }
        Ok(cells)
    }
}
