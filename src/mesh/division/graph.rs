//! Dividing the graph of a mesh's cells, by METIS.

use metis::Idx;
use metis::option::UFactor;
use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::mesh::{Facet, Incidence, Mesh, NONE};

/// The thousandths by which a rank may exceed its share of the cells. All wait for the fullest, so
/// METIS's usual 30 cost more than the shorter cut saves.
const SURPLUS: Idx = 3;

/// A rank for each cell.
pub(super) fn partition(mesh: &Mesh, ranks: usize) -> Result<Vec<u32>> {
    let failed = |cause: &dyn std::fmt::Display| {
        Error::input(format!(
            "METIS cannot divide this mesh: {cause}; start from a coarser one, and use `refine`"
        ))
    };
    // Clumps leave a ragged cut, which matters unless they are tiny beside a rank's share.
    let largest = mesh.cell_count() / (200 * ranks);
    let Clumps { homes, sizes, links } = Some(Clumps::round_vertices(mesh))
        .filter(|clumps| clumps.sizes.iter().all(|&size| size as usize <= largest))
        .unwrap_or_else(|| Clumps::of_one_cell(mesh));

    let links_at = Incidence::new(sizes.len(), links.len(), |link| links[link].0);
    let (mut starts, mut others, mut weights) = (vec![0], Vec::new(), Vec::new());
    for clump in 0..sizes.len() as u32 {
        for &link in links_at.of(clump as usize) {
            let ([low, high], weight) = links[link as usize];
            others.push(if low == clump { high } else { low } as Idx);
            weights.push(weight);
        }
        starts.push(others.len().try_into().map_err(|error| failed(&error))?);
    }
    let graph = metis::Graph::new(1, ranks as Idx, &starts, &others).map_err(|e| failed(&e))?;
    let mut owners = vec![0; sizes.len()];
    let graph = graph.set_vwgt(&sizes).set_adjwgt(&weights).set_option(UFactor(SURPLUS));
    graph.part_kway(&mut owners).map_err(|e| failed(&e))?;
    Ok(homes.into_iter().map(|clump| owners[clump as usize] as u32).collect())
}

/// Cells that stay together.
struct Clumps {
    /// The clump of each cell.
    homes: Vec<u32>,
    sizes: Vec<Idx>,
    /// Two clumps that touch, and how much.
    links: Vec<([u32; 2], Idx)>,
}

impl Clumps {
    fn of_one_cell(mesh: &Mesh) -> Self {
        let neighbours = mesh.neighbours();
        let link = |facet: Facet| Some(([facet.cell, neighbours.across(facet)?.cell], 1));
        Self {
            homes: (0..mesh.cell_count() as u32).collect(),
            sizes: vec![1; mesh.cell_count()],
            links: mesh.facets().filter_map(link).filter(|([a, b], _)| a < b).collect(),
        }
    }

    /// These leave METIS a small part of its work. A vertex starts a clump with its free
    /// neighbours. A cell goes with the lowest clump at its corners, and links it to the highest.
    fn round_vertices(mesh: &Mesh) -> Self {
        let (mut clump_of, mut count) = (vec![NONE; mesh.points.len()], 0);
        for vertex in 0..mesh.points.len() {
            if clump_of[vertex] != NONE {
                continue;
            }
            for &cell in mesh.cells_around().of(vertex) {
                for &corner in mesh.cell(cell as usize).1 {
                    clump_of[corner as usize] = clump_of[corner as usize].min(count);
                }
            }
            count += 1;
        }
        let (mut sizes, mut links) = (vec![0; count as usize], FxHashMap::default());
        let homes = Vec::from_iter((0..mesh.cell_count()).map(|cell| {
            let clumps = mesh.cell(cell).1.iter().map(|&corner| clump_of[corner as usize]);
            let (low, high) = clumps.fold((NONE, 0), |(low, high), k| (k.min(low), k.max(high)));
            sizes[low as usize] += 1;
            *links.entry((low, high)).or_default() += 1;
            low
        }));
        let links = links.into_iter().filter(|((low, high), _)| low != high);
        Self { homes, sizes, links: links.map(|(pair, weight)| (pair.into(), weight)).collect() }
    }
}
