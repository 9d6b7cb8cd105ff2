//! Boundaries and marks from the names of groups of elements.

use super::{Draft, Form};
use crate::error::{Error, Result};
use crate::mesh::{Boundary, CellKind, Facet, Mark, Mesh, NONE, Names};

impl Draft {
    pub(super) fn add_marked_sides(&mut self, mesh: &Mesh, kept: &[usize]) {
        let (markers, mut names) = (std::mem::take(&mut self.markers), Names::<String>::default());
        let (form, mut unclear) = (Form::Cell(CellKind::simplex(mesh.dimension - 1)), 0);
        for &facet in mesh.exterior().iter().filter(|_| !markers.is_empty()) {
            let corners: Vec<u32> =
                mesh.corners(facet).iter().map(|&v| kept[v as usize] as u32).collect();
            let marker = markers[corners[0] as usize];
            if corners.iter().any(|&corner| markers[corner as usize] != marker) {
                unclear += 1;
            } else if marker != 0.0 {
                self.add(form, &corners, 0, self.groups.len() + names.number(&marker.to_string()));
            }
        }
        self.groups.extend(names.into_list().into_iter().map(|name| vec![name]));
        if unclear > 0 {
            self.notes.push(format!(
                "sides between nodes with different markers have no name: {unclear}"
            ));
        }
    }

    pub(super) fn name_boundaries(&mut self, mesh: &mut Mesh, number: &[u32]) -> Result<()> {
        let (mut names, mut unused) = (Names::default(), Names::default());
        let (mut lists, mut thin) = (Vec::<Vec<Facet>>::new(), Vec::new());
        for element in self.elements.iter().filter(|e| e.form.dimension() < mesh.dimension) {
            let corners: Vec<u32> =
                self.corners_of(element).iter().map(|&v| number[v as usize]).collect();
            let is_side =
                element.form.dimension() + 1 == mesh.dimension && !corners.contains(&NONE);
            let facet = is_side.then(|| mesh.facets_on(&corners).next()).flatten();
            let is_thin = element.form.dimension() + 1 < mesh.dimension && lies_on(mesh, &corners);
            for name in &self.groups[element.group as usize] {
                if is_thin {
                    thin.push((name, [corners[0], corners[corners.len() - 1]]));
                } else if let Some(facet) = facet {
                    let index = names.number(name.as_str());
                    lists.resize(names.list().len(), Vec::new());
                    lists[index].push(facet);
                } else if self.is_strict {
                    return Err(Error::input(format!(
                        "facet {} of `{name}`, on the points {corners:?}, is no side of a cell",
                        element.number
                    )));
                } else {
                    unused.number(name.as_str());
                }
            }
        }
        // Numbers count by dimension, so a boundary may have the name of a point.
        let mut marks = Names::<String>::default();
        for (name, piece) in thin {
            if names.list().contains(name) || name == "boundary" {
                unused.number(name.as_str());
                continue;
            }
            let index = marks.number(name.as_str());
            if index == mesh.marks.len() {
                mesh.marks.push(Mark { name: name.clone(), pieces: Vec::new() });
            }
            mesh.marks[index].pieces.push(piece);
        }
        if !unused.list().is_empty() {
            let names = unused.list().join("`, `");
            self.notes
                .push(format!("elements of `{names}` are not sides of cells and were left out"));
        }
        for (name, mut facets) in names.into_list().into_iter().zip(lists) {
            facets.sort_unstable();
            facets.dedup();
            mesh.boundaries.push(Boundary { name, facets });
        }
        if mesh.boundaries.is_empty() {
            let facets = mesh.exterior().to_vec();
            mesh.boundaries.push(Boundary { name: "boundary".into(), facets });
        }
        Ok(())
    }
}

/// Whether these one or two vertices are a corner or an edge of a cell.
fn lies_on(mesh: &Mesh, vertices: &[u32]) -> bool {
    let has_edge = |&cell: &u32| {
        let (kind, corners) = mesh.cell(cell as usize);
        kind.edges()
            .iter()
            .any(|edge| vertices.iter().all(|v| edge.map(|end| corners[end]).contains(v)))
    };
    !vertices.contains(&NONE) && mesh.cells_around().of(vertices[0] as usize).iter().any(has_edge)
}
