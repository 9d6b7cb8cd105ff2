//! The topology of a mesh. Each table is built when first asked for.

use super::Mesh;
use super::topology::{Corners, Facet, Incidence, Neighbours};

impl Mesh {
    pub(crate) fn cells_around(&self) -> &Incidence {
        self.cells_around.get_or_init(|| {
            Incidence::new(self.points.len(), self.cell_count(), |cell| self.cell(cell).1)
        })
    }

    pub(crate) fn neighbours(&self) -> &Neighbours {
        // Built outside the lock: a thread that waits in rayon may take up a task that asks again.
        self.neighbours.get().unwrap_or_else(|| {
            let sides = self.blocks().map(|(kind, _)| kind.sides().len()).max().unwrap_or(0);
            let cell_at = |cell| self.cell(cell);
            let built = Neighbours::new(self.cells_around(), self.cell_count(), sides, cell_at);
            self.neighbours.get_or_init(|| built)
        })
    }

    /// The facets that belong to one cell only, ascending.
    pub(crate) fn exterior(&self) -> &[Facet] {
        self.exterior.get().unwrap_or_else(|| {
            let neighbours = self.neighbours();
            let open = |facet: &Facet| neighbours.across(*facet).is_none();
            self.exterior.get_or_init(|| self.facets().filter(open).collect())
        })
    }

    pub(crate) fn is_exterior(&self, facet: Facet) -> bool {
        self.exterior().binary_search(&facet).is_ok()
    }

    /// The side that faces this one, inside the mesh or across a periodic boundary.
    pub(crate) fn across(&self, facet: Facet) -> Option<Facet> {
        // Most meshes know their exterior without the neighbours of all their cells.
        let may_be_inside = self.neighbours.get().is_some() || !self.is_exterior(facet);
        let inside = may_be_inside.then(|| self.neighbours().across(facet)).flatten();
        inside.or_else(|| self.periodicity.twins.get(&facet).map(|twin| twin.0))
    }

    /// The vertices of that side which face the [corners](Self::corners) of this one.
    pub(crate) fn corners_across(&self, facet: Facet) -> Corners {
        self.periodicity.twins.get(&facet).map_or_else(|| self.corners(facet), |twin| twin.1)
    }

    pub(crate) fn sides_of(&self, cell: usize) -> impl Iterator<Item = Facet> + use<> {
        let sides = self.cell(cell).0.sides().len() as u8;
        (0..sides).map(move |side| Facet { cell: cell as u32, side })
    }

    /// The sides that have exactly these vertices: none, one, or two inside the mesh.
    pub(super) fn facets_on(&self, vertices: &[u32]) -> impl Iterator<Item = Facet> {
        let key = vertices.iter().copied().collect::<Corners>().sorted();
        let cells = self.cells_around().of(vertices[0] as usize).iter();
        let sides = cells.flat_map(|&cell| self.sides_of(cell as usize));
        sides.filter(move |&facet| self.corners(facet).sorted() == key)
    }

    /// Every side of every cell, so an interior facet comes twice.
    pub(crate) fn facets(&self) -> impl Iterator<Item = Facet> {
        (0..self.cell_count()).flat_map(|cell| self.sides_of(cell))
    }

    #[inline]
    pub(crate) fn corners(&self, facet: Facet) -> Corners {
        let (kind, corners) = self.cell(facet.cell as usize);
        kind.sides()[facet.side as usize].iter().map(|&local| corners[local]).collect()
    }
}
