//! Gives two sides that differ by a translation the same vertices: each asks for its image.

use std::collections::BTreeSet;

use super::arrangement::Outline;
use super::curve::Curve;
use crate::mesh::Point;
use crate::mesh::geometry::{Bounds, difference, sum};
use crate::mesh::locate::BoxTree;

pub(super) struct Echoes {
    pieces: Vec<Echo>,
    tolerance: f64,
}

/// One piece of the outline.
struct Echo {
    curve: Curve,
    /// The pieces on which the images of its points may lie, with the translation to each.
    targets: Vec<(usize, Point)>,
    /// Whether it lies on the second side of a pair, and so begins with the vertices of the first.
    follows: bool,
    /// The parameters at which it needs a vertex. Their bits are in the same order.
    wanted: BTreeSet<u64>,
}

impl Echoes {
    /// Arcs take no part.
    pub fn new(outline: &Outline, pairs: &[[&str; 2]]) -> Self {
        let echo =
            |curve| Echo { curve, targets: Vec::new(), follows: false, wanted: BTreeSet::new() };
        let mut pieces: Vec<Echo> = outline.pieces.iter().map(|piece| echo(piece.curve)).collect();
        let (names, tolerance) = (outline.boundaries.list(), 4.0 * outline.tolerance);
        let straight_pieces = |name: &str| -> Vec<usize> {
            let is_part = |&k: &usize| {
                let piece = &outline.pieces[k];
                piece.curve.circle().is_none()
                    && piece.boundaries.iter().flatten().any(|&b| names[b] == name)
            };
            (0..outline.pieces.len()).filter(is_part).collect()
        };
        let bounds =
            |k: usize| Bounds::around(outline.pieces[k].ends.map(|end| outline.nodes[end]));
        let corner =
            |side: &[usize]| side.iter().map(|&k| bounds(k)).fold(Bounds::EMPTY, Bounds::union).min;
        for [first, second] in pairs {
            let (first, second) = (straight_pieces(first), straight_pieces(second));
            let shift = difference(corner(&second), corner(&first));
            let tree = BoxTree::new(second.len(), |k| bounds(second[k]));
            for from in first {
                let Bounds { min, max } = bounds(from).widened(tolerance);
                let image = Bounds { min: sum(min, shift), max: sum(max, shift) };
                for to in tree.meeting(image).into_iter().map(|k| second[k]) {
                    pieces[from].targets.push((to, shift));
                    pieces[to].targets.push((from, shift.map(|x| -x)));
                    pieces[to].follows = true;
                }
            }
        }
        Self { pieces, tolerance }
    }

    pub fn follows(&self, piece: usize) -> bool {
        self.pieces[piece].follows
    }

    /// Asks for the images of a vertex on a piece, and says whether there may be any.
    pub fn record(&mut self, piece: usize, point: Point) -> bool {
        for (target, shift) in self.pieces[piece].targets.clone() {
            let (Echo { curve, wanted, .. }, image) = (&mut self.pieces[target], sum(point, shift));
            if curve.distance(image) <= self.tolerance {
                wanted.insert(curve.nearest(image).abs().to_bits());
            }
        }
        !self.pieces[piece].targets.is_empty()
    }

    /// A vertex that is wanted between the ends of an edge on a piece, near its middle. Where
    /// that would cut off a sliver, the middle itself comes first.
    pub fn missing(&self, piece: usize, ends: [Point; 2]) -> Option<Point> {
        let Echo { curve, wanted, .. } = self.pieces.get(piece).filter(|e| !e.wanted.is_empty())?;
        let ([a, b], margin) = (ends.map(|end| curve.nearest(end)), self.tolerance / curve.speed());
        let middle = a.midpoint(b).abs().to_bits();
        let nearest = [wanted.range(middle..).next(), wanted.range(..middle).next_back()];
        let mut parameters = nearest.into_iter().flatten().map(|&bits| f64::from_bits(bits));
        let is_inside = |t: &f64, margin: f64| (a.min(b) + margin..a.max(b) - margin).contains(t);
        parameters.clone().find(|t| is_inside(t, margin))?;
        let central = parameters.find(|t| is_inside(t, 0.1 * (a - b).abs()));
        Some(curve.at(central.unwrap_or(a.midpoint(b))))
    }
}
