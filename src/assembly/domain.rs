//! The part of the mesh in which a field exists.

use crate::mesh::{Facet, Mesh};

#[derive(Clone, Copy)]
pub(crate) struct Domain<'a> {
    pub mesh: &'a Mesh,
    /// For each zone, whether it belongs.
    pub zones: &'a [bool],
}

impl Domain<'_> {
    pub fn is_whole(self) -> bool {
        !self.zones.contains(&false)
    }

    #[inline]
    pub fn has(self, cell: usize) -> bool {
        self.zones[self.mesh.zone(cell)]
    }

    pub fn cells(self) -> impl Iterator<Item = usize> {
        (0..self.mesh.cell_count()).filter(move |&cell| self.has(cell))
    }

    /// The side that faces this one, unless the domain ends here.
    pub fn across(self, facet: Facet) -> Option<Facet> {
        self.mesh.across(facet).filter(|other| self.has(other.cell as usize))
    }

    /// Those of a facet's one or two sides that belong. A periodic image is another facet.
    pub fn sides(self, facet: Facet) -> impl Iterator<Item = Facet> {
        let other = self.mesh.across(facet).filter(|_| !self.mesh.is_periodic(facet));
        [facet].into_iter().chain(other).filter(move |side| self.has(side.cell as usize))
    }

    /// The facets at which it ends, ascending.
    pub fn rim(self) -> Vec<Facet> {
        let mesh = self.mesh;
        if self.is_whole() {
            return mesh.exterior().iter().copied().filter(|&f| !mesh.is_periodic(f)).collect();
        }
        mesh.neighbours();
        let sides = self.cells().flat_map(|cell| mesh.sides_of(cell));
        sides.filter(|&facet| self.across(facet).is_none() && !mesh.is_severed(facet)).collect()
    }
}
