//! Dividing the graph of a mesh's cells, by METIS.

use metis::Idx;

use crate::error::{Error, Result};
use crate::mesh::{Incidence, Mesh, NONE};

/// A rank for each cell.
pub(super) fn partition(mesh: &Mesh, ranks: usize) -> Result<Vec<u32>> {
    let failed = |cause: &dyn std::fmt::Display| {
        Error::input(format!(
            "METIS cannot divide this mesh: {cause}; start from a coarser one, and use `refine`"
        ))
    };
    let (clump_of, clumps, count) = clumps(mesh, ranks);
    let (neighbours, mut shared) = (mesh.neighbours(), vec![0; count]);
    let (mut starts, mut others, mut sides) = (vec![0], Vec::new(), Vec::new());
    let mut touched = Vec::new();
    for clump in 0..count {
        clumps
            .of((count - 1).min(clump + 2))
            .iter()
            .for_each(|&cell| neighbours.fetch(cell as usize));
        let facets = clumps.of(clump).iter().flat_map(|&cell| mesh.sides_of(cell as usize));
        // First all the reads, which then wait for memory together.
        touched.clear();
        touched.extend(
            facets.map(|facet| clump_of[neighbours.across(facet).unwrap_or(facet).cell as usize]),
        );
        shared[clump] = 1;
        for &other in &touched {
            others.extend((shared[other as usize] == 0).then_some(other as Idx));
            shared[other as usize] += 1;
        }
        shared[clump] = 0;
        let new = others[sides.len()..].iter();
        sides.extend(new.map(|&other| std::mem::take(&mut shared[other as usize])));
        starts.push(others.len().try_into().map_err(|error| failed(&error))?);
    }
    let sizes = Vec::from_iter((0..count).map(|clump| clumps.of(clump).len() as Idx));
    let graph = metis::Graph::new(1, ranks as Idx, &starts, &others).map_err(|e| failed(&e))?;
    let mut owners = vec![0; count];
    graph.set_vwgt(&sizes).set_adjwgt(&sides).part_kway(&mut owners).map_err(|e| failed(&e))?;
    Ok(clump_of.into_iter().map(|clump| owners[clump as usize] as u32).collect())
}

/// Cells that stay together: the clump of each, the cells of each, and their number. In a large
/// mesh they are those round a vertex, which leaves METIS a small part of its work.
fn clumps(mesh: &Mesh, ranks: usize) -> (Vec<u32>, Incidence, usize) {
    /// From so many cells for each rank, clumps are too small to upset the balance.
    const MANY: usize = 20_000;
    let (cells, mut count) = (mesh.cell_count(), 0);
    let (mut clump_of, is_large) = (vec![NONE; cells], cells >= MANY * ranks);
    for vertex in (0..mesh.points.len()).filter(|_| is_large) {
        let around = mesh.cells_around().of(vertex);
        // A vertex needs half of its cells. Those left over join a neighbour below.
        let free = around.iter().filter(|&&cell| clump_of[cell as usize] == NONE).count();
        if free > 0 && 2 * free >= around.len() {
            for &cell in around {
                clump_of[cell as usize] = clump_of[cell as usize].min(count);
            }
            count += 1;
        }
    }
    for cell in 0..cells {
        if clump_of[cell] == NONE {
            let around = mesh.sides_of(cell).filter_map(|facet| mesh.neighbours().across(facet));
            let known =
                around.filter(|_| is_large).map(|other| clump_of[other.cell as usize]).min();
            clump_of[cell] = known.unwrap_or(NONE).min(count);
            count += u32::from(clump_of[cell] == count);
        }
    }
    let clumps = Incidence::new(count as usize, cells, |cell| [clump_of[cell]]);
    (clump_of, clumps, count as usize)
}
