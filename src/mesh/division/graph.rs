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
    /// From so many cells for each rank, clumps are too small to upset the balance.
    const MANY: usize = 20_000;
    let cells = mesh.cell_count();
    let (clump_of, count) = match cells >= MANY * ranks {
        true => clumps(mesh),
        false => ((0..cells as u32).collect(), cells),
    };
    let clumps = Incidence::new(count, cells, |cell| [clump_of[cell]]);
    let (neighbours, mut shared) = (mesh.neighbours(), vec![0; count]);
    let (mut starts, mut others, mut sides) = (vec![0], Vec::new(), Vec::new());
    let mut touched = Vec::new();
    for clump in 0..count {
        clumps
            .of((count - 1).min(clump + 2))
            .iter()
            .for_each(|&cell| neighbours.fetch(cell as usize));
        // First all the reads, which then wait for memory together.
        touched.clear();
        for &cell in clumps.of(clump) {
            neighbours.of(cell as usize).for_each(|other| touched.push(clump_of[other]));
        }
        shared[clump] = 1;
        for &other in &touched {
            if shared[other as usize] == 0 {
                others.push(other as Idx);
            }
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

/// Cells that stay together: the clump of each, and their number. They are those round a vertex,
/// which leaves METIS a small part of its work.
fn clumps(mesh: &Mesh) -> (Vec<u32>, usize) {
    let (mut clump_of, mut count) = (vec![NONE; mesh.cell_count()], 0);
    for vertex in 0..mesh.points.len() {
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
    for cell in 0..clump_of.len() {
        if clump_of[cell] == NONE {
            clump_of[cell] =
                mesh.neighbours().of(cell).map(|other| clump_of[other]).fold(count, u32::min);
            count += u32::from(clump_of[cell] == count);
        }
    }
    (clump_of, count as usize)
}
