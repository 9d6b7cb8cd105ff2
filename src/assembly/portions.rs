//! The nodal values in each zone and on each boundary, with the weights of their means.

use super::domain::Domain;
use super::element::side_nodes;
use super::finite_volume;
use super::patch::Patch;
use super::problem::Problem;
use super::sampling::shape_integrals;
use crate::error::Result;
use crate::mesh::NONE;
use crate::physics::Scheme;

/// Places in a list of nodal values, each with ∫φ over some part of the mesh.
#[derive(Clone, Default)]
pub(crate) struct Portion(Vec<(u32, f64)>);

impl Portion {
    /// Adds up the weights of each place.
    fn new(mut entries: Vec<(u32, f64)>) -> Self {
        entries.sort_by_key(|entry| entry.0);
        let places = entries.chunk_by(|a, b| a.0 == b.0);
        Self(places.map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum())).collect())
    }

    /// The least and greatest value, the integral, and the size, as far as this rank counts them.
    pub fn measure(&self, values: &[f64]) -> [f64; 4] {
        let start = [f64::INFINITY, f64::NEG_INFINITY, 0.0, 0.0];
        self.0.iter().fold(start, |[least, most, integral, size], &(place, weight)| {
            let value = values[place as usize];
            let (least, most) = (
                if value < least { value } else { least },
                if value > most { value } else { most },
            );
            [least, most, integral + weight * value, size + weight]
        })
    }
}

pub(crate) struct Portions {
    /// Empty if there is only one zone.
    pub zones: Vec<Portion>,
    /// An interior boundary counts from each of its sides.
    pub boundaries: Vec<Portion>,
}

impl Portions {
    /// For values of an `order` and a `scheme`, of which `places` gives those of a cell, with their
    /// `volumes`, or 0 where another rank owns them.
    pub fn new<'a>(
        problem: &Problem,
        domain: Domain<'_>,
        (order, scheme, places): (usize, Scheme, &dyn Fn(usize) -> &'a [u32]),
        volumes: &[f64],
    ) -> Result<Self> {
        let (space, mesh) = (&problem.space, domain.mesh);
        let mut boundaries = Vec::new();
        for boundary in mesh.boundaries() {
            let sides = boundary.facets.iter().flat_map(|&facet| domain.sides(facet));
            let mut sides = sides.filter(|side| mesh.owns(side.cell as usize));
            let mut entries = Vec::new();
            for patch in Patch::of_facets(&mut sides, mesh, &problem.equations) {
                let nodes = side_nodes(patch.kind, order, patch.side.unwrap_or(0));
                let weights = shape_integrals(space, &patch, order, None)?;
                for (&cell, weights) in patch
                    .cells
                    .iter()
                    .zip(weights.chunks((weights.len() / patch.cells.len().max(1)).max(1)))
                {
                    entries.extend(
                        nodes.iter().map(|&(node, _)| (places(cell as usize)[node], weights[node])),
                    );
                }
            }
            // The axis has no area, and its nodes count alike.
            if space.ranks.all(entries.iter().all(|entry| entry.1 == 0.0)) {
                entries.iter_mut().for_each(|entry| entry.1 = 1.0);
            }
            boundaries.push(Portion::new(entries));
        }
        if mesh.zone_count() == 1 {
            return Ok(Self { zones: Vec::new(), boundaries });
        }

        // Only the places that zones share need their weights cell by cell.
        const SHARED: u32 = NONE - 1;
        let mut owners = vec![NONE; volumes.len()];
        for cell in domain.cells() {
            for &place in places(cell) {
                let (owner, zone) = (&mut owners[place as usize], mesh.zone(cell) as u32);
                *owner = if *owner == NONE || *owner == zone { zone } else { SHARED };
            }
        }
        let mut zones = vec![Portion::default(); mesh.zone_count()];
        let mut shared = vec![Vec::new(); mesh.zone_count()];
        // At the edge of a piece, a rank cannot tell all the zones that a place has.
        let mut is_counted =
            Vec::from_iter(volumes.iter().map(|&volume| volume != 0.0 || space.ranks.is_alone()));
        for cell in mesh.own_cells().take_while(|_| !space.ranks.is_alone()) {
            places(cell).iter().for_each(|&place| is_counted[place as usize] = true);
        }
        for (place, &owner) in
            owners.iter().enumerate().filter(|&(k, &owner)| owner < SHARED && is_counted[k])
        {
            zones[owner as usize].0.push((place as u32, volumes[place]));
        }
        let is_shared = |place: &u32| owners[*place as usize] == SHARED;
        let is_at_seam =
            |cell: usize| mesh.owns(cell) && domain.has(cell) && places(cell).iter().any(is_shared);
        for patch in
            problem.weak_form.cells.iter().filter_map(|patch| patch.filtered(mesh, is_at_seam))
        {
            let cells = patch.cells.iter().map(|&cell| cell as usize);
            let nodes = cells
                .flat_map(|cell| places(cell).iter().map(move |place| (mesh.zone(cell), place)));
            for ((zone, place), weight) in
                nodes.zip(shape_integrals(space, &patch, order, finite_volume::volumes(scheme))?)
            {
                if is_shared(place) {
                    shared[zone].push((*place, weight));
                }
            }
        }
        for (zone, entries) in zones.iter_mut().zip(shared) {
            zone.0.extend(Portion::new(entries).0);
        }
        Ok(Self { zones, boundaries })
    }
}
