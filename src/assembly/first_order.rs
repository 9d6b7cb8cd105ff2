//! The first-order space inside a second-order one, which is the solver's first coarse level.

use super::element::{midpoint, node_pairs};
use super::space::Space;
use crate::mesh::CellKind;
use crate::sparse::Matrix;

/// For each second-order node of a cell, the corners of its vertex, edge, face or cell.
fn corners_around(kind: CellKind) -> Vec<Vec<usize>> {
    let corners = 0..kind.corner_count();
    let around = |pair: [usize; 2]| {
        let is_opposite = |a: usize, b: usize| midpoint(kind, [a, b]) == midpoint(kind, pair);
        corners.clone().filter(|&a| corners.clone().any(|b| is_opposite(a, b))).collect()
    };
    node_pairs(kind, 2).into_iter().map(around).collect()
}

/// Gives every unknown of the fields its value in the first-order interpolant; none if all fields are of first
/// order. A factor for each field commutes with it.
pub(super) fn interpolation(space: &Space) -> Option<Matrix> {
    if space.highest_order() == 1 {
        return None;
    }
    let size = space.field_size();
    // For each unknown of second order, one cell that has it, and its node there.
    let mut homes = vec![None; size];
    for field in (0..space.field_count()).filter(|&field| space.orders[field] == 2) {
        for cell in space.domain(field).cells() {
            for (node, unknown) in space.unknowns(field, cell).enumerate() {
                homes[unknown] = Some((cell as u32, node as u8));
            }
        }
    }
    let around = CellKind::ALL.map(corners_around);
    Some(Matrix::from_rows(size, size, Vec::new, |vertices, unknown, writer| {
        let Some((cell, node)) = homes[unknown] else { return writer.push(unknown, 1.0) };
        let (field, cell) = (space.field_of(unknown), cell as usize);
        let corners = &around[space.mesh.cell(cell).0 as usize][usize::from(node)];
        vertices.clear();
        vertices.extend(corners.iter().map(|&corner| space.unknown(field, cell, corner)));
        vertices.sort_unstable();
        // Both ends of an edge may be one periodic unknown.
        for same in vertices.chunk_by(|a, b| a == b) {
            writer.push(same[0], same.len() as f64 / corners.len() as f64);
        }
    }))
}
