//! The map from the reference cell onto each cell of a batch.

use std::f64::consts::TAU;
use std::ops::Range;

use super::element::{ShapeFunction, side_functions};
use super::nodes::NodeTable;
use super::rule::{Places, Rule, Site};
use crate::expr::{LANES, Pack};
use crate::mesh::{CellKind, Mesh, Point};

const ZERO: Pack = Pack::ZERO;
/// Widths this close differ only by the rounding of the grid lines. Taken as equal, they give
/// equal rows, which a product reads once.
const EVEN: f64 = 1e-12;
/// The corner of a triangle may have this much less than a third of it. That of a right angle's
/// neighbour has a quarter less.
const LARGEST_LOSS: f64 = 0.75;

pub(super) struct Geometry {
    kind: CellKind,
    dimension: usize,
    axisymmetric: bool,
    /// Whether the cells are the boxes of a grid, whose map only stretches each axis.
    is_aligned: bool,
    /// The mean width of those along each axis.
    widths: [f64; 3],
    /// By corner and axis.
    corners: [[Pack; 3]; 8],
    /// ∂ξₖ/∂xₐ by k and a, at the point last visited.
    inverse: [[Pack; 3]; 3],
    determinant: Pack,
    /// ∫φ for each corner, over the cell or side of the last finite-volume rule.
    pub shares: [Pack; 8],
    /// ∫∂ₐφᵢ∂_bφⱼ is Σ weight·gradients[i][a]·gradients[j][b] over this list.
    stiffness: Vec<(Pack, Vec<[Pack; 3]>)>,
    /// On a distorted box, the weights and gradients at the points that measure the volumes.
    exact: Vec<(Pack, Vec<[Pack; 3]>)>,
}

impl Geometry {
    pub fn new(kind: CellKind, axisymmetric: bool, mesh: &Mesh) -> Self {
        let (points, mut widths) = (mesh.points(), [0.0; 3]);
        for (axis, lines) in mesh.grid().into_iter().flatten().enumerate() {
            widths[axis] = (points[points.len() - 1][axis] - points[0][axis]) / (lines - 1) as f64;
        }
        Self {
            kind,
            dimension: kind.dimension(),
            axisymmetric,
            is_aligned: mesh.is_aligned() && !kind.is_simplex(),
            widths,
            corners: [[ZERO; 3]; 8],
            inverse: [[ZERO; 3]; 3],
            determinant: ZERO,
            shares: [ZERO; 8],
            stiffness: Vec::new(),
            exact: Vec::new(),
        }
    }

    /// Takes up new cells; `shapes` are those of first order at any point.
    #[inline(always)]
    pub fn load(
        &mut self,
        points: &[Point],
        vertices: NodeTable<'_>,
        cells: &[u32; LANES],
        shapes: &[ShapeFunction],
    ) {
        let rows = cells.map(|cell| vertices.of(cell));
        for (index, corner) in self.corners.iter_mut().enumerate().take(shapes.len()) {
            for (lane, row) in rows.iter().enumerate() {
                let point = &points[row[index] as usize];
                (corner[0][lane], corner[1][lane]) = (point[0], point[1]);
                if self.dimension == 3 {
                    corner[2][lane] = point[2];
                }
            }
        }
        if self.is_aligned {
            self.determinant = Pack::splat(1.0);
            for (axis, end) in [1, 3, 4].into_iter().enumerate().take(self.dimension) {
                let (edge, mean) = (self.edge([0, end], axis), self.widths[axis]);
                let is_even = |lane: usize| (edge[lane] - mean).abs() <= EVEN * mean;
                let length: Pack =
                    Pack::from_fn(|lane| if is_even(lane) { mean } else { edge[lane] });
                self.determinant = self.determinant.times(&length);
                self.inverse[axis][axis] = Pack::from_fn(|lane| 1.0 / length[lane]);
            }
        } else if self.is_affine() {
            self.invert(shapes);
        }
    }

    /// Whether the map is the same everywhere in a cell.
    #[inline(always)]
    fn is_affine(&self) -> bool {
        self.is_aligned || self.kind.is_simplex()
    }

    /// Moves to a site.
    #[inline(always)]
    pub fn visit(&mut self, site: &Site) {
        if !self.is_affine() {
            self.invert(&site.shapes[1]);
        }
    }

    /// The axes, of the reference cell or of space, that the map links with one of the other.
    #[inline(always)]
    fn linked(&self, axis: usize) -> Range<usize> {
        if self.is_aligned { axis..axis + 1 } else { 0..self.dimension }
    }

    /// A component of a gradient that differs from cell to cell, from that in the reference cell.
    #[inline(always)]
    pub fn push_forward(&self, reference: &[Pack; 3], axis: usize) -> Pack {
        let mut sum = ZERO;
        for k in self.linked(axis) {
            sum.add_product(&reference[k], &self.inverse[k][axis]);
        }
        sum
    }

    /// Adds a component of a flux to the same flux in the reference cell.
    #[inline(always)]
    pub fn pull_back(&self, flux: &Pack, axis: usize, reference: &mut [Pack; 3]) {
        for k in self.linked(axis) {
            reference[k].add_product(flux, &self.inverse[k][axis]);
        }
    }

    #[inline(always)]
    fn invert(&mut self, shapes: &[ShapeFunction]) {
        let mut jacobian = [[ZERO; 3]; 3];
        for (shape, corner) in shapes.iter().zip(&self.corners).skip(1) {
            for a in 0..self.dimension {
                for k in 0..self.dimension {
                    jacobian[a][k].add_difference(
                        shape.gradient[k],
                        &corner[a],
                        &self.corners[0][a],
                    );
                }
            }
        }
        for a in self.dimension..3 {
            jacobian[a][a] = Pack::splat(1.0);
        }
        for k in 0..self.dimension {
            for a in 0..self.dimension {
                let (p, q) = (&jacobian[(a + 1) % 3], &jacobian[(a + 2) % 3]);
                let (l, m) = ((k + 1) % 3, (k + 2) % 3);
                self.inverse[k][a] = Pack::from_fn(|i| p[l][i] * q[m][i] - p[m][i] * q[l][i]);
            }
        }
        self.determinant = ZERO;
        for k in 0..self.dimension {
            self.determinant.add_product(&jacobian[0][k], &self.inverse[k][0]);
        }
        let reciprocal: Pack = Pack::from_fn(|lane| 1.0 / self.determinant[lane]);
        for row in &mut self.inverse[..self.dimension] {
            for entry in &mut row[..self.dimension] {
                *entry = Pack::from_fn(|lane| entry[lane] * reciprocal[lane]);
            }
        }
    }

    /// Exact at a corner, and on a side that is normal to the axis.
    #[inline(always)]
    pub fn coordinate(&self, site: &Site, axis: usize, inward: bool) -> Pack {
        let shapes = &site.shapes[1];
        let nearest =
            (0..shapes.len()).max_by(|&i, &j| shapes[i].value.total_cmp(&shapes[j].value));
        let origin = &self.corners[nearest.unwrap_or(0)][axis];
        let (mut position, mut towards_centre) = (*origin, ZERO);
        for (shape, corner) in shapes.iter().zip(&self.corners) {
            position.add_difference(shape.value, &corner[axis], origin);
            if inward {
                let share = 1.0 / shapes.len() as f64 - shape.value;
                towards_centre.add_difference(share, &corner[axis], origin);
            }
        }
        if inward {
            for (x, step) in position.iter_mut().zip(*towards_centre) {
                *x += (1e-9 * step.abs()).max(4.0 * f64::EPSILON * x.abs()).copysign(step);
            }
        }
        position
    }

    /// A component of a gradient, from the gradient in the reference cell.
    #[inline(always)]
    pub fn gradient(&self, reference: &Point, axis: usize) -> Pack {
        let mut sum = ZERO;
        for k in self.linked(axis) {
            sum.add_scaled(reference[k], &self.inverse[k][axis]);
        }
        sum
    }

    /// ∂ₐ∂_b of each of `shapes`. The map's own curvature enters by what it makes of the
    /// first-order shapes, which must reproduce a linear function.
    pub fn hessians(&self, site: &Site, shapes: &[ShapeFunction], a: usize, b: usize) -> Vec<Pack> {
        let transformed = |shape: &ShapeFunction| {
            let mut sum = ZERO;
            for k in 0..self.dimension {
                sum.add_product(&self.inverse[k][a], &self.gradient(&shape.hessian[k], b));
            }
            sum
        };
        let mut hessians: Vec<Pack> = shapes.iter().map(transformed).collect();
        for axis in 0..if self.is_affine() { 0 } else { self.dimension } {
            let mut curvature = ZERO;
            for (shape, corner) in site.shapes[1].iter().zip(&self.corners) {
                let back = Pack::from_fn(|lane| self.corners[0][axis][lane] - corner[axis][lane]);
                curvature.add_product(&transformed(shape), &back);
            }
            for (hessian, shape) in hessians.iter_mut().zip(shapes) {
                hessian.add_product(&curvature, &self.gradient(&shape.gradient, axis));
            }
        }
        hessians
    }

    /// The outward normal of a side, not yet of unit length, and that length.
    pub fn normal(&self, reference: &Point) -> ([Pack; 3], Pack) {
        let normal = [0, 1, 2].map(|axis| self.gradient(reference, axis));
        let length =
            Pack::from_fn(|lane| normal.iter().map(|n| n[lane] * n[lane]).sum::<f64>().sqrt());
        (normal, length)
    }

    /// The volume or area that a quadrature point stands for.
    #[inline(always)]
    pub fn weight(&self, rule: &Rule, site: &Site) -> Pack {
        let mut weight: Pack = Pack::from_fn(|lane| site.weight * self.determinant[lane]);
        if let Some(reference) = &rule.normal {
            let (_, length) = self.normal(reference);
            weight = Pack::from_fn(|lane| weight[lane] * length[lane]);
        }
        if self.axisymmetric {
            let radius = self.coordinate(site, 0, false);
            weight = Pack::from_fn(|lane| weight[lane] * TAU * radius[lane]);
        }
        weight
    }

    #[inline(always)]
    pub fn edge(&self, [tail, head]: [usize; 2], axis: usize) -> Pack {
        if tail == head {
            return ZERO;
        }
        Pack::from_fn(|lane| self.corners[head][axis][lane] - self.corners[tail][axis][lane])
    }

    pub fn longest_edge(&self) -> Pack {
        let mut longest = ZERO;
        for &ends in self.kind.edges() {
            let mut square = ZERO;
            for axis in 0..self.dimension {
                let edge = self.edge(ends, axis);
                square.add_product(&edge, &edge);
            }
            longest = Pack::from_fn(|lane| longest[lane].max(square[lane]));
        }
        Pack::from_fn(|lane| longest[lane].sqrt())
    }

    /// ½ Σ ∂ₐℓ ∂_bℓ over the side functions ℓ, which is 1/h² on a segment of length h.
    pub fn metric(&self, a: usize, b: usize) -> Pack {
        let mut sum = ZERO;
        for (_, slope) in side_functions(self.kind) {
            sum.add_product(&self.gradient(&slope, a), &self.gradient(&slope, b));
        }
        Pack::from_fn(|lane| 0.5 * sum[lane])
    }

    /// Measures the control volumes and the edge weights, if the rule is one of finite volumes.
    ///
    /// On a box the stiffness is integrated at the corners, which leaves a rectangle with its
    /// edges alone. On a distorted box that misses the mean gradient, and with it consistency;
    /// so the product of the mean gradients is then exchanged for the exact one.
    #[inline(always)]
    pub fn prepare(&mut self, rule: &Rule) {
        if rule.measure.is_empty() {
            return;
        }
        let is_box = !self.kind.is_simplex();
        let distorted = is_box && rule.places == (Places::Edges { diagonals: true });
        let (mut volume, mut exact) = (ZERO, Vec::new());
        self.shares = [ZERO; 8];
        for site in &rule.measure {
            self.visit(site);
            let weight = self.weight(rule, site);
            volume.add_scaled(1.0, &weight);
            for (share, shape) in self.shares.iter_mut().zip(&site.shapes[1]) {
                share.add_scaled(shape.value, &weight);
            }
            if distorted {
                exact.push((weight, self.gradients(site)));
            }
        }
        self.stiffness.clear();
        if rule.places == Places::Voronoi && self.kind == CellKind::Triangle {
            self.share_by_distance(&volume);
        }
        if !matches!(rule.places, Places::Edges { .. }) {
            return;
        }
        for site in &rule.corners[..if is_box { rule.corners.len() } else { 1 }] {
            self.visit(site);
            let weight = if is_box { self.shares[site.ends[0]] } else { volume };
            self.stiffness.push((weight, self.gradients(site)));
        }
        if distorted {
            let at_corners =
                (Pack::from_fn(|lane| -1.0 / volume[lane]), integrals(&self.stiffness));
            self.stiffness.extend([
                at_corners,
                (Pack::from_fn(|lane| 1.0 / volume[lane]), integrals(&exact)),
            ]);
        }
        self.exact = exact;
    }

    /// Gives each corner of a triangle Σ weight·length²/4 over its edges, which is its Voronoi part.
    /// Where an obtuse angle would leave one too little, all move towards a third.
    #[inline(always)]
    fn share_by_distance(&mut self, volume: &Pack) {
        let squares = [[1, 2], [2, 0], [0, 1]].map(|ends| {
            let [x, y] = [0, 1].map(|axis| self.edge(ends, axis));
            Pack::from_fn(|lane| x[lane] * x[lane] + y[lane] * y[lane])
        });
        for lane in 0..LANES {
            let sum = squares[0][lane] + squares[1][lane] + squares[2][lane];
            let sides = squares.each_ref().map(|square| square[lane] / sum);
            // The cotangent of the angle that faces a side goes as 1 − 2·side.
            let pieces = sides.map(|side| side * (1.0 - 2.0 * side));
            let whole = pieces[0] + pieces[1] + pieces[2];
            // How much more than a third each corner has, as a share of a third.
            let gains = pieces.map(|piece| 0.5 - 1.5 * piece / whole);
            let blend = LARGEST_LOSS / (-gains[0].min(gains[1]).min(gains[2])).max(LARGEST_LOSS);
            let parts = [0, 1, 2].map(|k| self.shares[k][lane] * (1.0 + blend * gains[k]));
            for (share, part) in self.shares.iter_mut().zip(parts) {
                share[lane] = part * (volume[lane] / (parts[0] + parts[1] + parts[2]));
            }
        }
    }

    /// ∫ φ_tail ∇φ_head − φ_head ∇φ_tail. On a simplex that is the area between their median volumes.
    pub fn face(&self, rule: &Rule, ends @ [tail, head]: [usize; 2], axis: usize) -> Pack {
        let mut sum = ZERO;
        for (site, (weight, gradients)) in rule.measure.iter().zip(&self.exact) {
            for (a, b, sign) in [(tail, head, 1.0), (head, tail, -1.0)] {
                sum.add_scaled(sign * site.shapes[1][a].value, &weight.times(&gradients[b][axis]));
            }
        }
        if self.exact.is_empty() {
            // The gradients of a simplex, or those at the corners of a grid's box.
            let [from, to] = ends.map(|end| &self.stiffness[end.min(self.stiffness.len() - 1)].1);
            sum = self.shares[tail].times(&from[head][axis]);
            sum.add_scaled(-1.0, &self.shares[head].times(&to[tail][axis]));
        }
        sum
    }

    #[inline(always)]
    fn gradients(&self, site: &Site) -> Vec<[Pack; 3]> {
        let of = |shape: &ShapeFunction| [0, 1, 2].map(|axis| self.gradient(&shape.gradient, axis));
        site.shapes[1].iter().map(of).collect()
    }

    #[inline(always)]
    pub fn edge_weight(&self, [tail, head]: [usize; 2], a: usize, b: usize) -> Pack {
        let mut sum = ZERO;
        for (weight, gradients) in &self.stiffness {
            for lane in 0..LANES {
                sum[lane] -= weight[lane] * gradients[tail][a][lane] * gradients[head][b][lane];
            }
        }
        sum
    }
}

/// ∫∇φ for each corner, from weights and gradients at some points.
fn integrals(points: &[(Pack, Vec<[Pack; 3]>)]) -> Vec<[Pack; 3]> {
    let mut sums = vec![[ZERO; 3]; points[0].1.len()];
    for (weight, gradients) in points {
        for (sum, gradient) in sums.as_flattened_mut().iter_mut().zip(gradients.as_flattened()) {
            sum.add_product(weight, gradient);
        }
    }
    sums
}
