//! Cutting curves where they meet, into pieces that meet only at their ends.

use std::f64::consts::TAU;

use rustc_hash::FxHashMap;

use super::curve::Curve;
use crate::error::{Error, Result};
use crate::mesh::geometry::{Bounds, distance};
use crate::mesh::locate::BoxTree;
use crate::mesh::{Names, Point, sorted};

/// Points that are nearer than this share of the domain's extent are the same point.
const TOLERANCE: f64 = 1e-10;

/// The most points at which curves may cross each other.
const MAX_CROSSINGS: usize = 1_000_000;

/// The distance within which two points of a domain are the same.
pub(super) fn tolerance(domain: Bounds) -> f64 {
    (TOLERANCE * domain.extent()).max(16.0 * f64::EPSILON * domain.magnitude())
}

/// A stretch of a curve between two nodes, with no node inside.
pub(super) struct Piece {
    pub(super) curve: Curve,
    pub(super) ends: [usize; 2],
    pub(super) parameters: [f64; 2],
    /// The region on its left and on its right; `None` is outside the domain.
    pub(super) regions: [Option<usize>; 2],
    /// The boundaries that list it as a side of the cell on its left, and on its right.
    pub(super) boundaries: [Vec<usize>; 2],
}

impl Piece {
    pub(super) fn middle(&self) -> Point {
        self.curve.at(self.parameters[0].midpoint(self.parameters[1]))
    }
}

/// The lines of a domain that its mesh must follow.
pub(super) struct Outline {
    pub(super) nodes: Vec<Point>,
    pub(super) pieces: Vec<Piece>,
    pub(super) regions: Names,
    /// A limit on the size in each region, if any has one.
    pub(super) sizes: Vec<f64>,
    pub(super) boundaries: Names,
    pub(super) notes: Vec<String>,
    pub(super) bounds: Bounds,
    pub(super) tolerance: f64,
}

impl Outline {
    pub(super) fn new(nodes: Vec<Point>, bounds: Bounds) -> Self {
        let (pieces, regions, sizes, boundaries, notes) = Default::default();
        Self {
            nodes,
            pieces,
            regions,
            sizes,
            boundaries,
            notes,
            bounds,
            tolerance: tolerance(bounds),
        }
    }
}

/// A piece, and the curves that run along it, each with whether it runs the same way.
pub(super) type SharedPiece = (Piece, Vec<(usize, bool)>);

/// Curves, ready to be asked which lie near a place.
pub(super) struct Arrangement {
    pub(super) curves: Vec<Curve>,
    pub(super) tree: BoxTree<'static>,
    pub(super) tolerance: f64,
}

impl Arrangement {
    pub(super) fn new(curves: Vec<Curve>, domain: Bounds) -> Self {
        let tolerance = tolerance(domain);
        let boxes: Vec<_> = curves.iter().map(|curve| curve.bounds().widened(tolerance)).collect();
        Self { tree: BoxTree::new(boxes.len(), move |curve| boxes[curve]), curves, tolerance }
    }

    /// The ends and the crossings, each once.
    fn nodes(&self, check: &dyn Fn(usize, usize) -> Result<()>) -> Result<Vec<Point>> {
        let ends = |curve: &Curve| if let Curve::Line(a, b) = *curve { Some([a, b]) } else { None };
        let mut points: Vec<Point> = self.curves.iter().filter_map(ends).flatten().collect();
        for (index, curve) in self.curves.iter().enumerate() {
            for other in self.tree.meeting(curve.bounds()).into_iter().filter(|&o| o != index) {
                check(index, other)?;
                if index < other {
                    points.extend(curve.crossings(self.curves[other], self.tolerance));
                }
            }
            if points.len() > 2 * self.curves.len() + MAX_CROSSINGS {
                return Err(Error::input(format!("the outlines cross over {MAX_CROSSINGS} times")));
            }
        }
        let tree = BoxTree::new(points.len(), |index| Bounds::around([points[index]]));
        let mut merged = vec![false; points.len()];
        let mut nodes = Vec::new();
        for (index, &point) in points.iter().enumerate() {
            if !merged[index] {
                nodes.push(point);
                for near in tree.meeting(Bounds::around([point]).widened(self.tolerance)) {
                    merged[near] |= distance(points[near], point) <= self.tolerance;
                }
            }
        }
        Ok(nodes)
    }

    /// The nodes and the pieces. `check` sees each two curves that come near each other.
    pub(super) fn cut(
        &self,
        check: &dyn Fn(usize, usize) -> Result<()>,
    ) -> Result<(Vec<Point>, Vec<SharedPiece>)> {
        let mut nodes = self.nodes(check)?;
        let mut stops: Vec<Vec<(f64, usize)>> = vec![Vec::new(); self.curves.len()];
        let add = |stops: &mut Vec<Vec<(f64, usize)>>, node: usize, point: Point| {
            for index in self.tree.meeting(Bounds::around([point]).widened(self.tolerance)) {
                if self.curves[index].distance(point) <= 1.5 * self.tolerance {
                    stops[index].push((self.curves[index].nearest(point), node));
                }
            }
        };
        nodes.iter().enumerate().for_each(|(node, &point)| add(&mut stops, node, point));
        for (index, curve) in self.curves.iter().enumerate() {
            if stops[index].is_empty() {
                nodes.push(curve.at(0.0));
                add(&mut stops, nodes.len() - 1, curve.at(0.0));
            }
        }

        let mut pieces: Vec<SharedPiece> = Vec::new();
        let mut between: FxHashMap<[usize; 2], Vec<usize>> = FxHashMap::default();
        for (index, (&curve, stops)) in self.curves.iter().zip(stops).enumerate() {
            let mut stops = sorted(&stops, |stop| stop.0);
            if let (Curve::Circle(_), Some(&(angle, node))) = (curve, stops.first()) {
                stops.push((angle + TAU, node));
            }
            for pair in stops.windows(2) {
                let [(from, a), (to, b)] = [pair[0], pair[1]];
                let (ends, parameters, boundaries) = ([a, b], [from, to], [Vec::new(), Vec::new()]);
                let new = Piece { curve, ends, parameters, regions: [None; 2], boundaries };
                let known = between.entry([a.min(b), a.max(b)]).or_default();
                let same = |&old: &usize| {
                    let old = &pieces[old].0;
                    let straight = old.curve.circle().is_none() && curve.circle().is_none();
                    straight || distance(old.middle(), new.middle()) <= 4.0 * self.tolerance
                };
                let shared = known.iter().copied().find(same).unwrap_or(pieces.len());
                if shared == pieces.len() {
                    known.push(shared);
                    pieces.push((new, Vec::new()));
                }
                let (piece, curves) = &mut pieces[shared];
                curves.push((index, piece.ends == ends));
            }
        }
        Ok((nodes, pieces))
    }
}
