//! Cells, or sides of cells, sorted so that one program serves a whole batch of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::mesh::{CellKind, Facet, Mesh};
use crate::physics::Equations;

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
        let patches = lists.into_iter().enumerate().flat_map(|(material, lists)| {
            lists.into_iter().filter(|cells| !cells.is_empty()).map(move |cells| {
                let kind = mesh.cell(cells[0] as usize).0;
                Self { material, kind, side: None, beyond: None, cells: Arc::new(cells) }
            })
        });
        patches.collect()
    }

    pub fn of_cell(cell: usize, mesh: &Mesh, equations: &Equations) -> Self {
        let (material, kind) = (equations.material_of(cell as u32, mesh), mesh.cell(cell).0);
        Self { material, kind, side: None, beyond: None, cells: Arc::new(vec![cell as u32]) }
    }

    /// The same of other cells.
    pub fn with_cells(&self, cells: impl IntoIterator<Item = u32>) -> Self {
        Self { cells: Arc::new(cells.into_iter().collect()), ..self.clone() }
    }

    /// Those of its cells that are to be kept, if there are any.
    pub fn filtered(&self, is_kept: impl Fn(usize) -> bool) -> Option<Self> {
        let kept = self.cells.iter().copied().filter(|&cell| is_kept(cell as usize));
        Some(self.with_cells(kept)).filter(|patch| !patch.cells.is_empty())
    }

    pub fn of_facets(
        facets: impl Iterator<Item = Facet>,
        mesh: &Mesh,
        equations: &Equations,
    ) -> Vec<Self> {
        let mut lists: BTreeMap<_, Vec<u32>> = BTreeMap::new();
        for facet @ Facet { cell, side } in facets {
            let material = equations.material_of(cell, mesh);
            let beyond = mesh.across(facet).map(|other| equations.material_of(other.cell, mesh));
            lists
                .entry((material, mesh.cell(cell as usize).0, side, beyond))
                .or_default()
                .push(cell);
        }
        let patch = |((material, kind, side, beyond), cells)| Self {
            material,
            kind,
            side: Some(usize::from(side)),
            beyond,
            cells: Arc::new(cells),
        };
        lists.into_iter().map(patch).collect()
    }

    pub fn facets(&self) -> impl Iterator<Item = Facet> {
        self.side
            .into_iter()
            .flat_map(|side| self.cells.iter().map(move |&cell| Facet { cell, side: side as u8 }))
    }
}
