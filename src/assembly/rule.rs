//! The points of a cell, or of one of its sides, at which formulas are evaluated.

use nalgebra::Vector3;

use super::element::{ShapeFunction, midpoint, node_pairs, shapes, side_nodes};
use super::quadrature::quadrature;
use crate::expr::Part;
use crate::mesh::{CellKind, Point};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Places {
    /// A quadrature of this degree.
    Quadrature(usize),
    /// The same on a side, with the coefficients of this cell.
    Inside(usize),
    /// The corners, each weighted with ∫φ of its shape function: its share of a control volume.
    Corners,
    /// The same, but on a triangle each has the part that is nearest to it.
    Voronoi,
    /// The midpoints of the edges, and of a box's diagonals if asked, each with weight 1.
    Edges { diagonals: bool },
    /// The nodes of this order, each with weight 1.
    Nodes(usize),
    /// One of them.
    Node { order: usize, node: usize },
    /// One point with weight 1, as the bits of its reference coordinates.
    Point([u64; 3]),
}

pub(super) struct Site {
    /// By order.
    pub shapes: [Vec<ShapeFunction>; 3],
    /// In the reference cell.
    pub weight: f64,
    /// The corners at the ends of the edge, or the number of the node twice.
    pub ends: [usize; 2],
}

impl Site {
    fn new(kind: CellKind, point: Point, weight: f64, ends: [usize; 2]) -> Self {
        Self { shapes: [0, 1, 2].map(|order| shapes(kind, order, point)), weight, ends }
    }

    /// The end beyond which a value is taken, and the other.
    pub fn ends_from(&self, part: Part) -> [usize; 2] {
        if part == Part::Ahead { [self.ends[1], self.ends[0]] } else { self.ends }
    }
}

pub(super) struct Rule {
    pub places: Places,
    pub sites: Vec<Site>,
    /// On a side: its outward normal in the reference cell, as long as the side's Jacobian.
    pub normal: Option<Point>,
    /// For finite volumes: a quadrature for the control volumes, and the corners.
    pub measure: Vec<Site>,
    pub corners: Vec<Site>,
    /// Whether coordinates are taken a hair inside the cell, so that a coefficient that jumps
    /// between cells has the value of this one.
    pub inward: bool,
}

impl Rule {
    pub fn new(kind: CellKind, side: Option<usize>, places: Places) -> Self {
        let nodes = |order: usize| -> Vec<Site> {
            let pairs = match side {
                Some(side) => side_nodes(kind, order, side).to_vec(),
                None => node_pairs(kind, order).into_iter().enumerate().collect(),
            };
            let site = |(node, pair)| Site::new(kind, midpoint(kind, pair), 1.0, [node; 2]);
            pairs.into_iter().map(site).collect()
        };
        let sites = match places {
            Places::Quadrature(degree) | Places::Inside(degree) => {
                quadrature_sites(kind, side, degree)
            }
            Places::Corners | Places::Voronoi => nodes(1),
            Places::Nodes(order) => nodes(order),
            Places::Node { order, node } => vec![nodes(order).swap_remove(node)],
            Places::Point(bits) => vec![Site::new(kind, bits.map(f64::from_bits), 1.0, [0; 2])],
            Places::Edges { diagonals } => {
                let count = kind.corner_count();
                let all = (0..count).flat_map(|a| (a + 1..count).map(move |b| [a, b]));
                let pairs = if diagonals { all.collect() } else { kind.edges().to_vec() };
                pairs
                    .into_iter()
                    .map(|pair| Site::new(kind, midpoint(kind, pair), 1.0, pair))
                    .collect()
            }
        };
        let finite_volume =
            matches!(places, Places::Corners | Places::Voronoi | Places::Edges { .. });
        Self {
            places,
            sites,
            normal: side.map(|side| reference_normal(kind, side)),
            measure: if finite_volume { quadrature_sites(kind, side, 2) } else { Vec::new() },
            corners: if finite_volume { nodes(1) } else { Vec::new() },
            inward: (finite_volume && side.is_none()) || matches!(places, Places::Inside(_)),
        }
    }
}

/// A side's first corner and the edges that leave it, in the reference cell.
fn frame(kind: CellKind, side: usize) -> [Vector3<f64>; 3] {
    let corners = kind.sides()[side];
    let corner = |k: usize| Vector3::from(kind.reference_corners()[corners[k % corners.len()]]);
    [corner(0), corner(1) - corner(0), corner(corners.len() - 1) - corner(0)]
}

fn reference_normal(kind: CellKind, side: usize) -> Point {
    let [origin, first, second] = frame(kind, side);
    match kind.dimension() {
        1 => [2.0 * origin.x - 1.0, 0.0, 0.0],
        2 => [first.y, -first.x, 0.0],
        _ => first.cross(&second).into(),
    }
}

fn quadrature_sites(kind: CellKind, side: Option<usize>, degree: usize) -> Vec<Site> {
    let place = |point: Point| match side.map(|side| frame(kind, side)) {
        Some([origin, first, second]) => (origin + first * point[0] + second * point[1]).into(),
        None => point,
    };
    let rule = quadrature(if side.is_some() { kind.side_kind() } else { kind }, degree);
    rule.into_iter().map(|(point, weight)| Site::new(kind, place(point), weight, [0; 2])).collect()
}
