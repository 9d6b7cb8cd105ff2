//! Cells, or sides of cells, sorted so that one program serves a whole batch of them.
//!
//! All ranks have the same patches, though they may have no cells in some. So they compile the same
//! formulas, and draw the same conclusions from them.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::mesh::{CellKind, Facet, Mesh};
use crate::physics::Equations;

/// What the cells of a patch have in common: the first four of its fields.
pub(super) type Key = (usize, CellKind, Option<usize>, Option<usize>);

/// Cells of one kind and material, or the same side of each of them.
#[derive(Clone)]
pub(super) struct Patch {
    pub material: usize,
    pub kind: CellKind,
    pub side: Option<usize>,
    /// The material on the other side, if there is any.
    pub beyond: Option<usize>,
    pub cells: Arc<Vec<u32>>,
}

impl Patch {
    pub fn of_cells(mesh: &Mesh, equations: &Equations) -> Vec<Self> {
        let mut lists = vec![[Vec::new(), Vec::new()]; equations.materials.len()];
        for cell in 0..mesh.cell_count() {
            let is_box = usize::from(!mesh.cell(cell).0.is_simplex());
            lists[equations.material_of_zone[mesh.zone(cell)]][is_box].push(cell as u32);
        }
        let mut by_key = BTreeMap::new();
        for (material, lists) in lists.into_iter().enumerate() {
            for cells in lists.into_iter().filter(|cells| !cells.is_empty()) {
                by_key.insert((material, mesh.cell(cells[0] as usize).0, None, None), cells);
            }
        }
        Self::of_lists(by_key, mesh)
    }

    /// A patch for each key that any rank has.
    pub fn of_lists(mut lists: BTreeMap<Key, Vec<u32>>, mesh: &Mesh) -> Vec<Self> {
        let number = |part: Option<usize>| part.map_or(0, |part| part + 1);
        let words = |&(material, kind, side, beyond): &Key| {
            [material, kind as usize, number(side), number(beyond)]
        };
        let keys = mesh.ranks().union(lists.keys().map(words)).into_iter();
        let patch = |[material, kind, side, beyond]: [usize; 4]| {
            let (kind, side, beyond) =
                (CellKind::ALL[kind], side.checked_sub(1), beyond.checked_sub(1));
            let cells = Arc::new(lists.remove(&(material, kind, side, beyond)).unwrap_or_default());
            Self { material, kind, side, beyond, cells }
        };
        keys.map(patch).collect()
    }

    /// One cell, which some rank must have.
    pub fn of_cell(cell: Option<usize>, mesh: &Mesh, equations: &Equations) -> Self {
        let mut lists = BTreeMap::new();
        if let Some(cell) = cell {
            let material = equations.material_of(cell as u32, mesh);
            lists.insert((material, mesh.cell(cell).0, None, None), vec![cell as u32]);
        }
        Self::of_lists(lists, mesh).remove(0)
    }

    /// Without the copies of other ranks' cells.
    pub fn owned(&self, mesh: &Mesh) -> Self {
        match mesh.ranks().is_alone() {
            true => self.clone(),
            false => {
                self.with_cells(self.cells.iter().copied().filter(|&cell| mesh.owns(cell as usize)))
            }
        }
    }

    /// The same of other cells.
    pub fn with_cells(&self, cells: impl IntoIterator<Item = u32>) -> Self {
        Self { cells: Arc::new(cells.into_iter().collect()), ..self.clone() }
    }

    /// This rank's part of a sample. Given the count of the patch's cells on all ranks, `places`
    /// picks some by their order in the whole mesh.
    pub fn sample(&self, mesh: &Mesh, places: &dyn Fn(usize) -> Vec<usize>) -> Self {
        let (own, ranks) = (self.owned(mesh).cells, mesh.ranks());
        let places = places(ranks.total(own.len()));
        if ranks.is_alone() {
            return self.with_cells(places.into_iter().map(|place| own[place]));
        }
        let mut numbers = Vec::from_iter(own.iter().map(|&cell| mesh.whole_number(cell as usize)));
        numbers.sort_unstable();
        // Bit by bit, the greatest number that has no more than so many cells before it.
        let mut found = vec![0; places.len()];
        for bit in (0..f64::MANTISSA_DIGITS).rev().map(|place| 1 << place) {
            let before = |known: &u64| numbers.partition_point(|&other| other < known + bit) as f64;
            let mut counts = Vec::from_iter(found.iter().map(before));
            ranks.sum_each(&mut counts);
            for ((known, count), &place) in found.iter_mut().zip(counts).zip(&places) {
                *known += if count as usize <= place { bit } else { 0 };
            }
        }
        let cells = found.into_iter().filter_map(|number| mesh.cell_numbered(number));
        self.with_cells(cells.filter(|&cell| mesh.owns(cell)).map(|cell| cell as u32))
    }

    /// Those of its cells that are to be kept, if there are any.
    pub fn filtered(&self, mesh: &Mesh, is_kept: impl Fn(usize) -> bool) -> Option<Self> {
        let kept = self.cells.iter().copied().filter(|&cell| is_kept(cell as usize));
        Some(self.with_cells(kept)).filter(|patch| mesh.ranks().any(!patch.cells.is_empty()))
    }

    pub fn of_facets(
        facets: &mut dyn Iterator<Item = Facet>,
        mesh: &Mesh,
        equations: &Equations,
    ) -> Vec<Self> {
        let mut lists: BTreeMap<_, Vec<u32>> = BTreeMap::new();
        for facet @ Facet { cell, side } in facets {
            let material = equations.material_of(cell, mesh);
            let beyond = mesh.across(facet).map(|other| equations.material_of(other.cell, mesh));
            let key = (material, mesh.cell(cell as usize).0, Some(side.into()), beyond);
            lists.entry(key).or_default().push(cell);
        }
        Self::of_lists(lists, mesh)
    }

    pub fn facets(&self) -> impl Iterator<Item = Facet> {
        self.side
            .into_iter()
            .flat_map(|side| self.cells.iter().map(move |&cell| Facet { cell, side: side as u8 }))
    }
}
