//! Lagrange elements of first and second order on every kind of cell. Order 0 is a scalar's.

use std::sync::LazyLock;

use crate::mesh::{CellKind, Facet, Mesh, Point};

/// Each node as the two corners that it lies midway between, in VTK's order: corners, edges,
/// then for boxes faces and the centre.
pub(super) fn node_pairs(kind: CellKind, order: usize) -> Vec<[usize; 2]> {
    let mut pairs: Vec<[usize; 2]> = (0..kind.corner_count()).map(|corner| [corner; 2]).collect();
    if order == 2 {
        pairs.extend(kind.edges());
        match kind {
            CellKind::Quadrilateral => pairs.push([0, 2]),
            CellKind::Hexahedron => {
                pairs.extend(kind.sides().iter().map(|side| [side[0], side[2]]).chain([[0, 6]]))
            }
            _ => {}
        }
    }
    pairs
}

/// The nodes of first or second order on a side, each with its pair of corners.
pub(super) fn side_nodes(
    kind: CellKind,
    order: usize,
    side: usize,
) -> &'static [(usize, [usize; 2])] {
    type BySide = Vec<Vec<(usize, [usize; 2])>>;
    static TABLES: LazyLock<[[BySide; 2]; 6]> = LazyLock::new(|| {
        let of_side = |kind, order, corners: &[usize]| {
            let nodes = node_pairs(kind, order).into_iter().enumerate();
            nodes.filter(|(_, pair)| pair.iter().all(|end| corners.contains(end))).collect()
        };
        CellKind::ALL.map(|kind| {
            [1, 2].map(|order| kind.sides().iter().map(|side| of_side(kind, order, side)).collect())
        })
    });
    &TABLES[kind as usize][order - 1][side]
}

/// Each node on a facet, with the one that faces it in the cell of the `other` side.
pub(super) fn facing_nodes(
    mesh: &Mesh,
    order: usize,
    [facet, other]: [Facet; 2],
) -> Vec<[usize; 2]> {
    let (kind, (other_kind, corners)) =
        (mesh.cell(facet.cell as usize).0, mesh.cell(other.cell as usize));
    let mut facing = [0; 8];
    for (&own, vertex) in
        kind.sides()[usize::from(facet.side)].iter().zip(&*mesh.corners_across(facet))
    {
        facing[own] = corners.iter().take_while(|&corner| corner != vertex).count();
    }
    let with_facing = |&(node, pair): &(usize, [usize; 2])| {
        let place = midpoint(other_kind, pair.map(|end| facing[end]));
        let mut theirs = side_nodes(other_kind, order, other.side.into()).iter();
        theirs.find(|other| midpoint(other_kind, other.1) == place).map(|other| [node, other.0])
    };
    side_nodes(kind, order, facet.side.into()).iter().filter_map(with_facing).collect()
}

pub(super) fn midpoint(kind: CellKind, pair: [usize; 2]) -> Point {
    let [a, b] = pair.map(|corner| kind.reference_corners()[corner]);
    [0, 1, 2].map(|axis| 0.5 * (a[axis] + b[axis]))
}

/// The affine functions, as constant and gradient, that vanish on one side of the reference cell
/// each and are positive inside.
pub(super) fn side_functions(kind: CellKind) -> Vec<(f64, Point)> {
    let axes = 0..kind.dimension();
    let along = |axis: usize, slope: f64| [0, 1, 2].map(|k| if k == axis { slope } else { 0.0 });
    let mut functions: Vec<(f64, Point)> =
        axes.clone().map(|axis| (0.0, along(axis, 1.0))).collect();
    match kind.is_simplex() {
        true => {
            functions.push((1.0, [0, 1, 2].map(|k| if axes.contains(&k) { -1.0 } else { 0.0 })))
        }
        false => functions.extend(axes.map(|axis| (1.0, along(axis, -1.0)))),
    }
    functions
}

pub(super) fn affine((constant, gradient): &(f64, Point), point: Point) -> f64 {
    constant + (0..3).map(|axis| gradient[axis] * point[axis]).sum::<f64>()
}

/// One shape function at one point, with its derivatives in the reference cell.
#[derive(Clone, Copy)]
pub(super) struct ShapeFunction {
    pub value: f64,
    pub gradient: Point,
    pub hessian: [Point; 3],
}

/// All shape functions at a point. That of the node p is the product, over the side functions ℓ
/// and the whole numbers m < order·ℓ(p), of (order·ℓ − m) / (order·ℓ(p) − m).
pub(super) fn shapes(kind: CellKind, order: usize, point: Point) -> Vec<ShapeFunction> {
    let (functions, degree) = (side_functions(kind), order as f64);
    let of_node = |pair: [usize; 2]| {
        let mut shape = ShapeFunction { value: 1.0, gradient: [0.0; 3], hessian: [[0.0; 3]; 3] };
        for function in &functions {
            let top = degree * affine(function, midpoint(kind, pair));
            for m in (0..top as usize).map(|m| m as f64) {
                let factor = (degree * affine(function, point) - m) / (top - m);
                let slope = function.1.map(|slope| degree * slope / (top - m));
                let ShapeFunction { value, gradient, hessian } = shape;
                let second = |a: usize, b: usize| {
                    hessian[a][b] * factor + gradient[a] * slope[b] + gradient[b] * slope[a]
                };
                shape = ShapeFunction {
                    value: value * factor,
                    gradient: [0, 1, 2].map(|a| gradient[a] * factor + value * slope[a]),
                    hessian: [0, 1, 2].map(|a| [0, 1, 2].map(|b| second(a, b))),
                };
            }
        }
        shape
    };
    node_pairs(kind, order)
        .into_iter()
        .take(if order == 0 { 1 } else { usize::MAX })
        .map(of_node)
        .collect()
}
