//! Placing vertices along the outline, and the first triangulation, which has no others.

use std::f64::consts::TAU;

use rustc_hash::FxHashMap;
use spade::{ConstrainedDelaunayTriangulation, HasPosition, Point2, Triangulation as _};

use super::arrangement::{Outline, Piece};
use super::curve::Curve;
use super::size::Size;
use super::triangulation::{Label, Link, Triangle, Triangulation, sides_of};
use crate::error::{Error, Result};
use crate::mesh::geometry::{Bounds, Circle, distance, shown, turn};
use crate::mesh::locate::BoxTree;
use crate::mesh::{NONE, Point, check_size, sorted};

/// The most vertices that narrow gaps may add to the outline, beyond what the size asks for.
pub(super) const MAX_FEATURE_VERTICES: usize = 1_000_000;

/// The fewest edges round a whole circle.
const MIN_CIRCLE_EDGES: f64 = 24.0;

/// How often an arc may be halved to keep its chord clear of a line nearby.
const MAX_HALVINGS: usize = 40;

/// The room that a chord needs on both sides, in units of its distance from its arc.
const CLEARANCE: f64 = 4.0;

/// An edge along a piece of the outline.
#[derive(Clone, Copy)]
struct Chord {
    piece: usize,
    ends: [usize; 2],
    parameters: [f64; 2],
}

impl Chord {
    /// The greatest distance from the chord to its curve.
    fn sagitta(&self, outline: &Outline) -> f64 {
        let radius = outline.pieces[self.piece].curve.circle().map_or(0.0, |circle| circle.radius);
        2.0 * radius * ((self.parameters[1] - self.parameters[0]) / 4.0).sin().powi(2)
    }
}

/// The outline as straight edges.
pub(super) struct Polyline {
    points: Vec<Point>,
    /// The node or the piece on which each point lies.
    pub(super) homes: Vec<Home>,
    chords: Vec<Chord>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Home {
    Node(u32),
    Piece(u32),
    Interior,
}

impl Polyline {
    /// A piece that `is_left_whole` gets its vertices later.
    pub(super) fn new(
        outline: &Outline,
        size: &Size,
        is_left_whole: impl Fn(usize) -> bool,
    ) -> Result<Self> {
        let mut line = Self { points: Vec::new(), homes: Vec::new(), chords: Vec::new() };
        let mut vertex_of = vec![None; outline.nodes.len()];
        for (index, piece) in outline.pieces.iter().enumerate() {
            let ends = piece.ends.map(|node| {
                *vertex_of[node]
                    .get_or_insert_with(|| line.add(outline.nodes[node], Home::Node(node as u32)))
            });
            let mut chord = Chord { piece: index, ends, parameters: piece.parameters };
            for t in if is_left_whole(index) { Vec::new() } else { inner_parameters(piece, size)? }
            {
                let [done, rest] = line.cut(chord, piece, t);
                line.chords.push(done);
                chord = rest;
            }
            line.chords.push(chord);
        }
        line.clear_arcs(outline)?;
        Ok(line)
    }

    fn add(&mut self, point: Point, home: Home) -> usize {
        self.points.push(point.map(spade_range));
        self.homes.push(home);
        self.points.len() - 1
    }

    fn cut(&mut self, chord: Chord, piece: &Piece, t: f64) -> [Chord; 2] {
        let Chord { ends: [a, b], parameters: [from, to], .. } = chord;
        let new = self.add(piece.curve.at(t), Home::Piece(chord.piece as u32));
        [
            Chord { ends: [a, new], parameters: [from, t], ..chord },
            Chord { ends: [new, b], parameters: [t, to], ..chord },
        ]
    }

    /// Halves arcs until chords lie to each other as their curves do, with room to bend them.
    fn clear_arcs(&mut self, outline: &Outline) -> Result<()> {
        let mut place = [0.0; 3];
        for _ in 0..MAX_HALVINGS {
            let bounds = |chord: &Chord| Bounds::around(chord.ends.map(|end| self.points[end]));
            let tree = BoxTree::new(self.chords.len(), |index| bounds(&self.chords[index]));
            let is_crowded = |&index: &usize| {
                let chord = &self.chords[index];
                let reach = CLEARANCE * chord.sagitta(outline);
                reach > 0.0
                    && (tree.meeting(bounds(chord).widened(reach)).into_iter())
                        .any(|other| self.crowds(&self.chords[other], chord, outline))
            };
            let crowded: Vec<usize> = (0..self.chords.len()).filter(is_crowded).collect();
            drop(tree);
            if crowded.is_empty() {
                return Ok(());
            }
            for index in crowded {
                let chord @ Chord { parameters: [from, to], .. } = self.chords[index];
                let [first, second] =
                    self.cut(chord, &outline.pieces[chord.piece], from.midpoint(to));
                self.chords[index] = first;
                self.chords.push(second);
                place = self.points[chord.ends[0]];
            }
            if self.points.len() > MAX_FEATURE_VERTICES {
                break;
            }
        }
        Err(too_close(place))
    }

    /// Whether `other` is in the way of the arc that `chord` stands for.
    fn crowds(&self, other: &Chord, chord: &Chord, outline: &Outline) -> bool {
        let pieces = [chord, other].map(|chord| &outline.pieces[chord.piece]);
        let [[a, b], [c, d]] = [chord, other].map(|chord| chord.ends.map(|end| self.points[end]));
        let Some(Circle { centre, radius }) = pieces[0].curve.circle() else { return false };
        let sagitta = chord.sagitta(outline);
        let under_arc = |point: Point| {
            turn(centre, a, point).min(turn(centre, point, b)) > 0.0
                && (0.0..1.5 * sagitta).contains(&(radius - distance(centre, point)))
        };
        // Pieces that meet come as near as they like, so there only the order counts.
        let meet = pieces[0].ends.iter().any(|node| pieces[1].ends.contains(node));
        let (first, second) = (Curve::Line(a, b), Curve::Line(c, d));
        let gaps = [first.distance(c), first.distance(d), second.distance(a), second.distance(b)];
        under_arc(c) || under_arc(d) || (!meet && gaps.iter().any(|&gap| gap < CLEARANCE * sagitta))
    }

    /// The constrained Delaunay triangulation of the domain, each triangle tagged with its region.
    pub(super) fn triangulate(&self, outline: &Outline) -> Result<Triangulation> {
        let mut plane = self.triangulate_all(outline)?;
        // All that borders a room must agree on what it is.
        let mut regions = vec![None; plane.tag_rooms()];
        for Triangle { corners, links, tag } in &plane.triangles {
            for (link, &corner) in links.iter().zip(corners) {
                let region = match outline.pieces.get(link.label as usize / 2) {
                    Some(piece) => piece.regions[link.label as usize % 2],
                    None if link.twin == NONE => None,
                    None => continue,
                };
                if *regions[*tag as usize].get_or_insert(region) != region {
                    return Err(too_close(plane.points[corner as usize]));
                }
            }
        }
        plane.retain(|room| regions[room as usize].flatten().map(|region| region as u32));
        plane.points.truncate(self.points.len());
        Ok(plane)
    }

    /// The constrained Delaunay triangulation of a wide box round the outline. The labels of piece
    /// i are 2i on its left and 2i + 1 on its right.
    pub(super) fn triangulate_all(&self, outline: &Outline) -> Result<Triangulation> {
        let mut plane = Triangulation::default();
        for piece in &outline.pieces {
            let label = |boundaries| Label { boundaries, circle: piece.curve.circle() };
            plane.labels.extend(piece.boundaries.clone().map(label));
        }
        let mut labels = FxHashMap::default();
        for &Chord { piece, ends: [a, b], .. } in &self.chords {
            if labels.insert([a, b], 2 * piece).or(labels.insert([b, a], 2 * piece + 1)).is_some() {
                return Err(too_close(self.points[a]));
            }
        }
        // Four far points keep nearly straight sides, with their rounding, off the convex hull.
        let Bounds { min: [x0, y0, _], max: [x1, y1, _] } =
            outline.bounds.widened(outline.bounds.extent());
        let far =
            [[x0, y0], [x1, y0], [x1, y1], [x0, y1]].map(|[x, y]| [x, y, 0.0].map(spade_range));
        plane.points = [&self.points[..], &far].concat();
        let whole = self.spade(&plane.points)?;
        let mut sides = vec![NONE; whole.num_directed_edges()];
        for (triangle, face) in whole.inner_faces().enumerate() {
            for (edge, side) in face.adjacent_edges().into_iter().zip(sides_of(triangle)) {
                sides[edge.index()] = side;
            }
        }
        for edges in whole.inner_faces().map(|face| face.adjacent_edges()) {
            let links = edges.map(|edge| {
                let label = labels.remove(&edge.vertices().map(|vertex| vertex.data().number));
                Link { twin: sides[edge.rev().index()], label: label.map_or(NONE, |l| l as u32) }
            });
            let corners = edges.map(|edge| edge.from().data().number as u32);
            plane.triangles.push(Triangle { corners, links, tag: NONE });
        }
        // A chord is missing if it runs through a vertex.
        labels.keys().min().map_or(Ok(plane), |&[a, _]| Err(too_close(self.points[a])))
    }

    /// Spade's triangulation of the `points`, of which the last four are the corners of their hull.
    fn spade(&self, points: &[Point]) -> Result<Whole> {
        let site = |(number, &[x, y, _]): (usize, &Point)| Site { number, at: Point2::new(x, y) };
        let sites = || points.iter().enumerate().map(site).collect();
        let refused = |error| Error::input(format!("the outline cannot be meshed: {error}"));
        let mut edges = self.chords.iter().map(|chord| chord.ends);
        let mut crossing = None;
        let mut whole = Whole::try_bulk_load_cdt(sites(), edges.clone().collect(), |[start, _]| {
            crossing = Some(start);
        })
        .map_err(refused)?;
        // Spade merges points that coincide, which shifts the numbers of the later ones.
        if let Some(merged) = whole.vertices().find(|vertex| vertex.data().number != vertex.index())
        {
            return Err(too_close(points[merged.index()]));
        }
        // Spade sweeps outwards, so its last edge closes the hull, unless it has put points off.
        // Those it adds in the order of a hash set, which differs from run to run. Its sweep
        // without edges keeps them in order, but each edge must then be cut through the triangles.
        if whole.undirected_edges().next_back().is_some_and(|edge| !edge.is_part_of_convex_hull()) {
            whole = Whole::bulk_load(sites()).map_err(refused)?;
            let handles: Vec<_> = whole.fixed_vertices().collect();
            let handles = sorted(&handles, |&handle| whole.vertex(handle).data().number as f64);
            crossing = edges.find_map(|[start, end]| {
                whole.try_add_constraint(handles[start], handles[end]).is_empty().then_some(start)
            });
        }
        crossing.map_or(Ok(whole), |vertex| Err(too_close(points[vertex])))
    }
}

type Whole = ConstrainedDelaunayTriangulation<Site>;

/// A point with our number for it, since spade may list it elsewhere.
struct Site {
    number: usize,
    at: Point2<f64>,
}

impl HasPosition for Site {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.at
    }
}

/// Spade refuses coordinates that are nearly but not quite zero.
fn spade_range(x: f64) -> f64 {
    if x.abs() < spade::MIN_ALLOWED_VALUE { 0.0 } else { x }
}

pub(super) fn too_close(place: Point) -> Error {
    Error::input(format!(
        "outlines run too close to each other near {} to be meshed; make them coincide or move them apart",
        shown(place, 2)
    ))
}

/// The parameters that cut a piece into edges of the local size, or slightly less.
fn inner_parameters(piece: &Piece, size: &Size) -> Result<Vec<f64>> {
    let Piece { curve, parameters: [start, end], .. } = *piece;
    let least_density = if curve.circle().is_some() { MIN_CIRCLE_EDGES / TAU } else { 0.0 };
    // The integral of 1/size, by the midpoint rule on stretches of under half an edge.
    let mut table = vec![(start, 0.0)];
    let mut pending = vec![end];
    while let (Some(&(from, edges)), Some(&to)) = (table.last(), pending.last()) {
        let middle = from.midpoint(to);
        let more = (to - from) * (curve.speed() / size.at(curve.at(middle))?).max(least_density);
        if more > 0.5 {
            pending.push(middle);
        } else {
            table.push((to, edges + more));
            pending.pop();
            if table.len() % (1 << 16) == 0 {
                // An outline of n edges encloses far more than n triangles.
                check_size(30.0 * edges, "raise `size`")?;
            }
        }
    }
    let total = table[table.len() - 1].1;
    let fewest = if curve.circle().is_some() { 2.0 } else { 1.0 };
    let count = (total - 1e-6).ceil().max(fewest);
    let parameter = |k: usize| {
        let edges = total * k as f64 / count;
        let after = table.partition_point(|&(_, reached)| reached < edges);
        let [(from, low), (to, high)] = [table[after - 1], table[after]];
        from + (to - from) * (edges - low) / (high - low)
    };
    Ok((1..count as usize).map(parameter).collect())
}
