//! The first-order space inside a second-order one, which is the solver's first coarse level.

use super::nodes::diagonals;
use super::space::Space;
use crate::mesh::CellKind;
use crate::parallel;
use crate::sparse::Matrix;

/// Gives every unknown of the fields its value in the first-order interpolant; none if all fields
/// are of first order. A factor for each field commutes with it.
pub(super) fn interpolation(space: &Space) -> Option<Matrix> {
    if space.highest_order() == 1 {
        return None;
    }
    let size = space.field_size();
    // For each unknown of second order, one cell that has it, and its node there.
    let homes = parallel::map(0..space.field_count(), |field| {
        let (numbering, is_raised) = (space.numbering(field), space.orders[field] == 2);
        let mut homes = vec![None; space.range(field).len()];
        for cell in space.domain(field).cells().filter(|_| is_raised) {
            for (node, &own) in numbering.of(cell).iter().enumerate() {
                homes[own as usize] = Some((cell as u32, node as u8));
            }
        }
        homes
    });
    let diagonals = CellKind::ALL.map(diagonals);
    Some(Matrix::from_rows(size, size, Vec::new, |vertices, unknown, writer| {
        let field = space.field_of(unknown);
        let Some((cell, node)) = homes[field][unknown - space.range(field).start] else {
            return writer.push(unknown, 1.0);
        };
        let ways = &diagonals[space.mesh.cell(cell as usize).0 as usize][usize::from(node)];
        vertices.clear();
        vertices.extend(ways.iter().map(|way| space.unknown(field, cell as usize, way[0])));
        vertices.sort_unstable();
        // Both ends of an edge may be one periodic unknown.
        for same in vertices.chunk_by(|a, b| a == b) {
            writer.push(same[0], same.len() as f64 / ways.len() as f64);
        }
    }))
}
