//! Who owns the cells of a piece and the nodes on them. A whole mesh owns all.

use crate::mesh::geometry::Bounds;
use crate::mesh::{Facet, Mesh};
use crate::ranks::{Halo, Ranks, Sharing};

impl Mesh {
    pub(crate) fn ranks(&self) -> Ranks {
        self.ownership.as_ref().map_or(Ranks::default(), |ownership| ownership.ranks)
    }

    #[inline]
    pub(crate) fn owns(&self, cell: usize) -> bool {
        self.ownership.as_ref().is_none_or(|own| own.owners[cell] as usize == own.ranks.index())
    }

    pub(crate) fn own_cells(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.cell_count()).filter(|&cell| self.owns(cell))
    }

    /// A cell's number in the whole mesh.
    pub(crate) fn whole_number(&self, cell: usize) -> u64 {
        self.ownership.as_ref().map_or(cell as u64, |ownership| ownership.numbers[cell])
    }

    /// The cell of that number, if it is here.
    pub(crate) fn cell_numbered(&self, number: u64) -> Option<usize> {
        let Some(ownership) = &self.ownership else { return Some(number as usize) };
        ownership.numbers.binary_search(&number).ok()
    }

    /// Whether the cells lie along the axes as a grid's do, however they are numbered.
    pub(crate) fn is_aligned(&self) -> bool {
        self.grid.is_some() || self.ownership.as_ref().is_some_and(|own| own.is_of_grid)
    }

    /// Whether the piece ends at a facet, and the whole mesh does not.
    pub(crate) fn is_severed(&self, facet: Facet) -> bool {
        self.ownership.is_some() && self.across(facet).is_none() && !self.is_exterior(facet)
    }

    /// The box round the `bounds` of all ranks.
    #[track_caller]
    pub(crate) fn united(&self, Bounds { min, max }: Bounds) -> Bounds {
        let all = self.ranks().concatenate(vec![[min, max]]).into_iter();
        all.map(|[min, max]| Bounds { min, max }).fold(Bounds::EMPTY, Bounds::union)
    }

    pub(crate) fn whole_bounds(&self) -> Bounds {
        self.united(Bounds::around(self.points.iter().copied()))
    }

    /// The vertices and the cells of the whole mesh.
    pub(crate) fn whole_size(&self) -> [usize; 2] {
        let Some(ownership) = &self.ownership else {
            return [self.points.len(), self.cell_count()];
        };
        let owners = self.lowest_owners(self.points.len(), &|cell| self.cell(cell).1);
        let own = owners.iter().filter(|&&owner| owner as usize == ownership.ranks.index());
        [own.count(), self.own_cells().count()].map(|count| ownership.ranks.total(count))
    }

    /// For each node of an own cell, the lowest rank that has a cell there.
    fn lowest_owners<'a>(&self, count: usize, nodes_of: &dyn Fn(usize) -> &'a [u32]) -> Vec<u32> {
        let mut lowest = vec![u32::MAX; count];
        for (cell, &owner) in self.ownership.iter().flat_map(|own| &own.owners).enumerate() {
            nodes_of(cell).iter().for_each(|&k| lowest[k as usize] = lowest[k as usize].min(owner));
        }
        lowest
    }

    /// Divides `count` nodes among the ranks. Each goes to the lowest rank that has a cell there.
    ///
    /// A node is known by its place in a cell, so any numbering will do, with jumps and periodic
    /// images. Its owner tells the ranks whose cells touch it, and they tell the others.
    pub(crate) fn share<'a>(&self, count: usize, nodes_of: &dyn Fn(usize) -> &'a [u32]) -> Sharing {
        let Some(ownership) = &self.ownership else { return Sharing::default() };
        let (cells, index) = (&ownership.halo, ownership.ranks.index());
        let owners = self.lowest_owners(count, nodes_of).into_iter();
        let is_owned = Vec::from_iter(owners.map(|owner| owner as usize == index));
        let home = |k: usize| if is_owned[k] { (index << 32 | k) as u64 } else { Sharing::NONE };
        let mut homes = Vec::from_iter((0..count).map(home));
        for _ in 0..2 {
            let read = |cell: usize| nodes_of(cell).iter().map(|&node| homes[node as usize]);
            let told = cells.fetch(|cell| nodes_of(cell).len(), read);
            for (&node, home) in cells.copies().flat_map(nodes_of).zip(told) {
                if homes[node as usize] == Sharing::NONE {
                    homes[node as usize] = home;
                }
            }
        }
        let copies = (0..count).filter(|&k| !is_owned[k] && homes[k] != Sharing::NONE);
        let copies = copies.map(|k| (k, (homes[k] >> 32) as usize, u64::from(homes[k] as u32)));
        Sharing::new(Halo::new(ownership.ranks, copies, |node| node as usize), is_owned)
    }

    /// Tells the owners of the cells that this piece has copies of.
    pub(super) fn connect(&mut self) {
        let Some(own) = &mut self.ownership else { return };
        let copies = (0..own.owners.len()).map(|k| (k, own.owners[k] as usize, own.numbers[k]));
        let finds = |number: u64| own.numbers.partition_point(|&other| other < number);
        own.halo = Halo::new(own.ranks, copies.filter(|copy| copy.1 != own.ranks.index()), finds);
    }
}
