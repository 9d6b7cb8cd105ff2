//! Vector algebra, and the size and shape of one cell.

use super::{CellKind, Point};

/// A cell is flat if, at its best corner, its edges span less than this share of a box with the
/// same edge lengths.
const FLAT: f64 = 1e-12;

pub(crate) fn difference(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub(crate) fn sum(a: Point, b: Point) -> Point {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

pub(crate) fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

pub(crate) fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    norm(difference(a, b))
}

pub(crate) fn squared_distance(a: Point, b: Point) -> f64 {
    dot(difference(a, b), difference(a, b))
}

/// The point that lies the share `t` of the way from `a` to `b`.
pub(crate) fn between(a: Point, b: Point, t: f64) -> Point {
    std::array::from_fn(|axis| a[axis] + t * (b[axis] - a[axis]))
}

/// The angle between two vectors, in degrees.
pub(crate) fn angle(a: Point, b: Point) -> f64 {
    norm(cross(a, b)).atan2(dot(a, b)).to_degrees()
}

fn planar([x, y, _]: Point) -> robust::Coord<f64> {
    robust::Coord { x, y }
}

/// Twice the area of a triangle in the plane, with the exact sign: positive if anticlockwise.
pub(super) fn turn(a: Point, b: Point, c: Point) -> f64 {
    robust::orient2d(planar(a), planar(b), planar(c))
}

/// The squared sine of the smallest angle of a triangle in the plane.
pub(super) fn sharpness([a, b, c]: [Point; 3]) -> f64 {
    let [p, q, r] = [squared_distance(a, b), squared_distance(b, c), squared_distance(c, a)];
    turn(a, b, c).powi(2) / (p * q).max(q * r).max(r * p)
}

/// Whether `d` lies strictly inside the circle through the anticlockwise `a`, `b`, `c`. Exact.
pub(super) fn in_circle([a, b, c]: [Point; 3], d: Point) -> bool {
    robust::incircle(planar(a), planar(b), planar(c), planar(d)) > 0.0
}

/// The mean of some `points`; exact in each coordinate that they share.
pub(crate) fn centre(points: &[Point], vertices: &[u32]) -> Point {
    let first = points[vertices[0] as usize];
    std::array::from_fn(|axis| {
        let offsets = vertices[1..].iter().map(|&v| points[v as usize][axis] - first[axis]);
        first[axis] + offsets.sum::<f64>() / vertices.len() as f64
    })
}

/// A position for a message.
pub(crate) fn shown(point: Point, dimension: usize) -> String {
    let rounded = |x: &f64| format!("{:?}", format!("{x:.9e}").parse().unwrap_or(*x));
    format!("({})", point[..dimension].iter().map(rounded).collect::<Vec<_>>().join(", "))
}

/// The length, area or volume of a cell or facet; 1 for a point.
pub(crate) fn measure(kind: CellKind, points: &[Point], corners: &[u32]) -> f64 {
    let edge = |from: usize, to: usize| {
        difference(points[corners[to] as usize], points[corners[from] as usize])
    };
    match kind {
        CellKind::Point => 1.0,
        CellKind::Segment => norm(edge(0, 1)),
        CellKind::Triangle => norm(cross(edge(0, 1), edge(0, 2))) / 2.0,
        CellKind::Quadrilateral => norm(cross(edge(0, 2), edge(1, 3))) / 2.0,
        // A third of the flux of x through the faces, which is exact for bilinear ones too.
        CellKind::Tetrahedron | CellKind::Hexahedron => {
            let flux = |side: &&[usize]| {
                let normal = cross(edge(side[0], side[2]), edge(side[1], side[3 % side.len()]));
                side.iter().map(|&c| dot(edge(0, c), normal)).sum::<f64>() / side.len() as f64
            };
            kind.sides().iter().map(flux).sum::<f64>() / 6.0
        }
    }
}

/// How the corners of a cell lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Orientation {
    Positive,
    Negative,
    Flat,
    /// Positive at some corners and negative at others.
    Twisted,
}

pub(super) fn orientation(kind: CellKind, points: &[Point], corners: &[u32]) -> Orientation {
    // Each corner with its neighbours in right-handed order.
    #[rustfmt::skip]
    let frames: &[&[usize]] = match kind {
        CellKind::Point | CellKind::Segment => &[&[0, 1]],
        CellKind::Triangle => &[&[0, 1, 2], &[1, 2, 0], &[2, 0, 1]],
        CellKind::Quadrilateral => &[&[0, 1, 3], &[1, 2, 0], &[2, 3, 1], &[3, 0, 2]],
        CellKind::Tetrahedron => &[&[0, 1, 2, 3], &[1, 2, 0, 3], &[2, 0, 1, 3], &[3, 0, 2, 1]],
        CellKind::Hexahedron => &[
            &[0, 1, 3, 4], &[1, 2, 0, 5], &[2, 3, 1, 6], &[3, 0, 2, 7],
            &[4, 7, 5, 0], &[5, 4, 6, 1], &[6, 5, 7, 2], &[7, 6, 4, 3],
        ],
    };
    let (mut positive, mut negative) = (false, false);
    for frame in frames {
        let at = |local: usize| points[corners[local] as usize];
        let mut edges = [[1., 0., 0.], [0., 1., 0.], [0., 0., 1.]];
        for (edge, &to) in edges.iter_mut().zip(&frame[1..]) {
            *edge = difference(at(to), at(frame[0]));
        }
        let [a, b, c] = edges;
        let (volume, full) = (dot(cross(a, b), c), dot(a, a) * dot(b, b) * dot(c, c));
        if full == 0.0 {
            return Orientation::Flat;
        }
        if volume * volume > FLAT * FLAT * full {
            positive |= volume > 0.0;
            negative |= volume < 0.0;
        }
        if kind.is_simplex() && (positive || negative) {
            break;
        }
    }
    match (positive, negative) {
        (true, false) => Orientation::Positive,
        (false, true) => Orientation::Negative,
        (false, false) => Orientation::Flat,
        (true, true) => Orientation::Twisted,
    }
}

/// A circle in the plane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Circle {
    pub(super) centre: Point,
    pub(super) radius: f64,
}

impl Circle {
    /// The point of the circle that is nearest to `point`.
    pub(super) fn project(self, point: Point) -> Point {
        between(self.centre, point, self.radius / distance(self.centre, point))
    }
}

/// A box along the axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub(crate) min: Point,
    pub(crate) max: Point,
}

impl Bounds {
    pub(crate) const EMPTY: Self = Self { min: [f64::INFINITY; 3], max: [f64::NEG_INFINITY; 3] };

    pub(crate) fn around(points: impl IntoIterator<Item = Point>) -> Self {
        points
            .into_iter()
            .fold(Self::EMPTY, |all, point| all.union(Self { min: point, max: point }))
    }

    pub(crate) fn union(self, other: Self) -> Self {
        let pick = |first: bool, a: f64, b: f64| if first { a } else { b };
        Self {
            min: std::array::from_fn(|k| {
                pick(self.min[k] < other.min[k], self.min[k], other.min[k])
            }),
            max: std::array::from_fn(|k| {
                pick(self.max[k] > other.max[k], self.max[k], other.max[k])
            }),
        }
    }

    pub(crate) fn widened(self, margin: f64) -> Self {
        Self { min: self.min.map(|x| x - margin), max: self.max.map(|x| x + margin) }
    }

    pub(crate) fn meets(&self, other: &Self) -> bool {
        (0..3).all(|k| self.min[k] <= other.max[k] && other.min[k] <= self.max[k])
    }

    /// The length of the longest edge.
    pub(crate) fn extent(&self) -> f64 {
        difference(self.max, self.min).into_iter().fold(0.0, f64::max)
    }

    /// The largest magnitude of a coordinate, which sets the rounding error of positions.
    pub(crate) fn magnitude(&self) -> f64 {
        self.min.iter().chain(&self.max).fold(0.0, |most, x| x.abs().max(most))
    }
}
