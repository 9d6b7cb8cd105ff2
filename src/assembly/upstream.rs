//! For each edge, the value of a first-order field one edge's length beyond each end.
//!
//! It is extrapolated in the cell that lies in that direction, from its edges at the end:
//! u + Σ cₖ·(uₖ − u) with all cₖ ≥ 0. So at an extreme it points the same way as all neighbours,
//! which is what a limiter needs to keep the bounds. On a grid it is the next node's value.

use nalgebra::{Matrix3, Vector3};

use super::domain::Domain;
use super::numbering::Numbering;
use crate::parallel;

/// Unknowns, each with its c. Places that are not needed have none.
pub(super) type Stencil = [(u32, f64); 3];

pub(super) struct Upstream {
    /// For each node, the others in its cells, and the value beyond it, away from each.
    others: Vec<u32>,
    stencils: Vec<Stencil>,
    /// Where those of each node begin.
    starts: Vec<u32>,
}

impl Upstream {
    /// `is_held` tells the field's unknowns that have a boundary value.
    pub fn new((numbering, domain): (&Numbering, Domain<'_>), is_held: &[bool]) -> Self {
        let nodes = &numbering.nodes;
        let position = |node: u32| Vector3::from(nodes.points()[node as usize]);
        let of_node = |node: usize| {
            let own = numbering.unknown(node);
            let images = [numbering.node(own)].into_iter().chain(numbering.images_of(own));
            let corners = images
                .flat_map(|image| nodes.cells_at(image).map(move |cell| (image as u32, cell)));
            let cones: Vec<_> = corners
                .filter(|c| domain.has(c.1))
                .filter_map(|(image, cell)| cone(numbering, image, cell))
                .collect();
            let mut others: Vec<u32> = nodes
                .cells_at(node)
                .filter(|&c| domain.has(c))
                .flat_map(|cell| nodes.of(cell))
                .copied()
                .collect();
            others.sort_unstable();
            others.dedup();
            others.into_iter().filter(move |&other| other as usize != node).map(move |other| {
                let away = position(node as u32) - position(other);
                let shares = cones.iter().map(|(unknowns, inverse)| (unknowns, inverse * away));
                let miss = |shares: &Vector3<f64>| -shares.min().min(0.0) / shares.abs().sum();
                let best = shares.min_by(|a, b| miss(&a.1).total_cmp(&miss(&b.1)));
                let stencil = match best.filter(|best| miss(&best.1) < 1e-9 || !is_held[own]) {
                    // Where the line leaves the mesh, what the nearest cell can tell has to do.
                    Some((unknowns, shares)) => [0, 1, 2]
                        .map(|k| (unknowns[k], if shares[k] > 1e-9 { shares[k] } else { 0.0 })),
                    // A boundary value needs no bound, and takes the edge's own slope.
                    None => [
                        (numbering.unknown(other as usize) as u32, -1.0),
                        (own as u32, 0.0),
                        (own as u32, 0.0),
                    ],
                };
                ([node as u32, other], stencil)
            })
        };
        let count = nodes.points().len();
        nodes.mesh.cells_around();
        let entries: Vec<_> =
            parallel::flat_map(count, 1024, |part| part.flat_map(of_node).collect());
        let starts = parallel::tabulate(count + 1, |node| {
            entries.partition_point(|e| (e.0[0] as usize) < node) as u32
        });
        let (others, stencils) =
            entries.into_iter().map(|(ends, stencil)| (ends[1], stencil)).unzip();
        Self { others, stencils, starts }
    }

    /// The stencil beyond the node `near`, away from `far`.
    #[inline]
    pub fn beyond(&self, near: u32, far: u32) -> &Stencil {
        let (start, end) =
            (self.starts[near as usize] as usize, self.starts[near as usize + 1] as usize);
        &self.stencils[start + self.others[start..end].iter().filter(|&&other| other < far).count()]
    }

    /// Each node with the unknowns that its neighbours' stencils away from it have.
    pub fn reach(&self) -> impl Iterator<Item = [u32; 2]> {
        self.others.iter().zip(&self.stencils).flat_map(|(&other, stencil)| {
            stencil.iter().filter(|entry| entry.1 != 0.0).map(move |entry| [other, entry.0])
        })
    }
}

/// The unknowns at the far ends of a cell's edges at a node, and the matrix that gives a vector's
/// shares of those edges.
fn cone(numbering: &Numbering, node: u32, cell: usize) -> Option<([u32; 3], Matrix3<f64>)> {
    let nodes = &numbering.nodes;
    let corner = nodes.of(cell).iter().position(|&other| other == node)?;
    let position = |corner: usize| Vector3::from(nodes.points()[nodes.of(cell)[corner] as usize]);
    let (mut unknowns, mut edges) = ([numbering.of(cell)[corner]; 3], Matrix3::identity());
    let touching = nodes.mesh.cell(cell).0.edges().iter().filter(|edge| edge.contains(&corner));
    for (k, end) in touching.map(|edge| edge[0] + edge[1] - corner).enumerate() {
        unknowns[k] = numbering.of(cell)[end];
        edges.set_column(k, &(position(end) - position(corner)));
    }
    Some((unknowns, edges.try_inverse()?))
}
