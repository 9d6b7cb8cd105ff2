//! Painting shapes over each other, and finding the lines that remain to be seen.

use super::arrangement::{Arrangement, Outline, tolerance};
use super::curve::Curve;
use super::shape::{Figure, MAX_MAGNITUDE, Shape};
use crate::error::{Error, Result};
use crate::mesh::Point;
use crate::mesh::geometry::{Bounds, shown, turn};

/// One side of one shape.
#[derive(Clone, Copy)]
struct Stroke {
    shape: usize,
    side: usize,
    /// Whether the shape lies on the left.
    anticlockwise: bool,
}

/// The shapes, ready to be asked what lies where.
pub(super) struct Painting<'a> {
    shapes: &'a [Shape],
    /// One for each curve of the arrangement.
    strokes: Vec<Stroke>,
    arrangement: Arrangement,
    bounds: Bounds,
}

impl<'a> Painting<'a> {
    pub(super) fn new(shapes: &'a [Shape]) -> Result<Self> {
        shapes.iter().try_for_each(Shape::check)?;
        let solids = shapes.iter().filter(|shape| !shape.is_hole).map(Shape::bounds);
        let bounds = (solids.reduce(Bounds::union))
            .ok_or_else(|| Error::input("a mesh needs at least one shape that is not a hole"))?;
        if bounds.extent() < 1.0 / MAX_MAGNITUDE {
            return Err(shapes[0].fault(format!("it is smaller than {:e}", 1.0 / MAX_MAGNITUDE)));
        }
        let (mut strokes, mut curves) = (Vec::new(), Vec::new());
        for (index, shape) in shapes.iter().enumerate() {
            let (sides, anticlockwise) = match &shape.figure {
                Figure::Circle(circle) => (vec![Curve::Circle(*circle)], true),
                Figure::Polygon(corners) => {
                    let sides = || corners.iter().zip(corners.iter().cycle().skip(1));
                    let area: f64 = sides().map(|(&a, &b)| turn(corners[0], a, b)).sum();
                    (sides().map(|(&a, &b)| Curve::Line(a, b)).collect(), area > 0.0)
                }
            };
            if let Some(tiny) = sides.iter().find(|curve| curve.speed() <= 4.0 * tolerance(bounds))
            {
                return Err(shape.fault(match *tiny {
                    Curve::Line(a, _) => {
                        format!("two corners in a row coincide at {}", shown(a, 2))
                    }
                    Curve::Circle(_) => "the radius is too small beside the domain".into(),
                }));
            }
            strokes.extend((0..sides.len()).map(|side| Stroke {
                shape: index,
                side,
                anticlockwise,
            }));
            curves.extend(sides);
        }
        Ok(Self { shapes, strokes, arrangement: Arrangement::new(curves, bounds), bounds })
    }

    /// The shapes that hold a point, ascending.
    fn shapes_at(&self, point: Point) -> Vec<usize> {
        let ray = Bounds { min: point, max: [f64::INFINITY, point[1], 0.0] };
        let mut inside = Vec::new();
        for index in self.arrangement.tree.meeting(ray) {
            let shape = self.strokes[index].shape;
            if self.arrangement.curves[index].flips_ray(point)
                && inside.pop_if(|last| *last == shape).is_none()
            {
                inside.push(shape);
            }
        }
        inside
    }

    pub(super) fn covers(&self, point: Point) -> bool {
        self.shapes_at(point).last().is_some_and(|&top| !self.shapes[top].is_hole)
    }

    /// Fails if two sides of one polygon cross, or the second starts on the first out of turn.
    fn check_apart(&self, pair: [usize; 2]) -> Result<()> {
        let [first, second] = pair.map(|index| self.strokes[index]);
        let [line, other_line] = pair.map(|index| self.arrangement.curves[index]);
        let shape = &self.shapes[first.shape];
        let (Figure::Polygon(corners), true) = (&shape.figure, first.shape == second.shape) else {
            return Ok(());
        };
        let (corner, tolerance) = (corners[second.side], self.arrangement.tolerance);
        let follows = (first.side + 1) % corners.len() == second.side;
        let (verb, place) = match line.crossings(other_line, tolerance).first() {
            Some(&crossing) => ("crosses", crossing),
            None if !follows && line.distance(corner) <= 1.5 * tolerance => ("touches", corner),
            None => return Ok(()),
        };
        let (side, other, place) = (first.side, second.side, shown(place, 2));
        Err(shape.fault(format!(
            "side {side} {verb} side {other} at {place}, counting from 0; a polygon must enclose \
             an area without meeting itself"
        )))
    }

    pub(super) fn outline(&self) -> Result<Outline> {
        let (nodes, cut) =
            self.arrangement.cut(&|first, second| self.check_apart([first, second]))?;
        let mut outline = Outline::new(nodes, self.bounds);
        let region = |shape: &Shape| (!shape.is_hole).then(|| outline.regions.number(&shape.name));
        let region_of: Vec<Option<usize>> = self.shapes.iter().map(region).collect();
        let boundary =
            |s: &Stroke| outline.boundaries.number(self.shapes[s.shape].side_name(s.side));
        let boundary_of: Vec<usize> = self.strokes.iter().map(boundary).collect();

        let mut is_seen = vec![false; self.shapes.len()];
        for (mut piece, curves) in cut {
            // For each shape along the piece, its side: 0 for left and 1 for right.
            let owners = || {
                curves.iter().map(|&(curve, same_way)| {
                    let Stroke { shape, anticlockwise, .. } = self.strokes[curve];
                    (shape, usize::from(anticlockwise != same_way))
                })
            };
            let is_owner = |shape: usize| owners().any(|(owner, _)| owner == shape);
            let cover = self.shapes_at(piece.middle()).into_iter().rfind(|&shape| !is_owner(shape));
            let top = [0, 1].map(|side| {
                owners().filter(|&(_, own)| own == side).map(|(shape, _)| shape).chain(cover).max()
            });
            piece.regions = top.map(|shape| shape.and_then(|shape| region_of[shape]));
            // The seam between two shapes of one region stays only if its sides have been named.
            let is_named = |&shape: &usize| self.shapes[shape].sides.is_some() && is_owner(shape);
            let [left, right] = piece.regions;
            if left == right && (left.is_none() || !top.iter().flatten().any(is_named)) {
                continue;
            }
            for (&(curve, _), (shape, own)) in curves.iter().zip(owners()) {
                is_seen[shape] = true;
                let side = if piece.regions[own].is_some() { own } else { 1 - own };
                if !piece.boundaries.iter().any(|listed| listed.contains(&boundary_of[curve])) {
                    piece.boundaries[side].push(boundary_of[curve]);
                }
            }
            outline.pieces.push(piece);
        }
        let holes = self.shapes.iter().zip(is_seen).filter(|(shape, seen)| shape.is_hole && !seen);
        outline
            .notes
            .extend(holes.map(|(hole, _)| format!("the hole `{}` cuts nothing away", hole.name)));
        match outline.pieces.is_empty() {
            true => Err(Error::input("the holes leave nothing of the domain")),
            false => Ok(outline),
        }
    }
}
