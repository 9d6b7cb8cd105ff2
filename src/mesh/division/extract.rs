//! Cutting a piece out of a mesh, or a smaller piece out of a piece.

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::mesh::ownership::Ownership;
use crate::mesh::{Boundary, Data, Facet, Mark, Mesh, NONE, Place};

/// The layers of copies round a rank's own cells. One completes the equations of their nodes.
/// Limited slopes reach through a second, with which refinement also gives the first the same bits
/// on every rank.
pub(super) const LAYERS: usize = 2;

/// Cuts pieces out of one mesh, each in a time that goes with its own size.
pub(super) struct Cutter<'a> {
    mesh: &'a Mesh,
    /// The periodic images of each vertex that has any.
    images: FxHashMap<u32, Vec<u32>>,
    /// The numbers in the piece that is being cut; else [`NONE`].
    cells: Vec<u32>,
    vertices: Vec<u32>,
}

impl<'a> Cutter<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let mut images: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        for (&facet, (_, theirs)) in &mesh.periodicity.twins {
            for (&vertex, &image) in mesh.corners(facet).iter().zip(&**theirs) {
                images.entry(vertex).or_default().push(image);
            }
        }
        let [cells, vertices] = [mesh.cell_count(), mesh.points.len()].map(|n| vec![NONE; n]);
        Self { mesh, images, cells, vertices }
    }

    /// Some `cells` with the layers round them, ascending. A rank that owns none gets a copy of
    /// one, so that no mesh is empty.
    pub fn surround(&mut self, mut cells: Vec<u32>) -> Vec<u32> {
        let (mesh, mut seen, mut done) = (self.mesh, Vec::new(), 0);
        cells.iter().for_each(|&cell| self.cells[cell as usize] = 0);
        for _ in 0..LAYERS {
            let (known, layer) = (seen.len(), &cells[done..]);
            let corners = layer.iter().flat_map(|&cell| mesh.cell(cell as usize).1);
            let mut is_new =
                |v: &&u32| std::mem::replace(&mut self.vertices[**v as usize], 0) == NONE;
            seen.extend(corners.filter(&mut is_new));
            let mut next = known;
            while let Some(vertex) = seen.get(next) {
                seen.extend(self.images.get(vertex).into_iter().flatten().filter(&mut is_new));
                next += 1;
            }
            // In their order, the lists of the vertices lie end to end.
            seen[known..].sort_unstable();
            done = cells.len();
            for &vertex in &seen[known..] {
                let around = mesh.cells_around().of(vertex as usize).iter();
                cells.extend(
                    around.filter(|&&cell| {
                        std::mem::replace(&mut self.cells[cell as usize], 0) == NONE
                    }),
                );
            }
        }
        self.forget(&cells, &seen);
        cells.extend(cells.is_empty().then_some(0));
        // This sort gains from the own cells being in order.
        cells.sort();
        cells
    }

    fn forget(&mut self, cells: &[u32], vertices: &[u32]) {
        cells.iter().for_each(|&cell| self.cells[cell as usize] = NONE);
        vertices.iter().for_each(|&vertex| self.vertices[vertex as usize] = NONE);
    }

    /// The mesh of some `cells`, which ascend. Where it is cut it has no exterior and no boundary.
    /// Periodic boundaries are not joined yet.
    pub fn cut(&mut self, cells: &[u32], whole: &Ownership) -> Mesh {
        let (mesh, mut vertices) = (self.mesh, Vec::new());
        for (&cell, new) in cells.iter().zip(0..) {
            self.cells[cell as usize] = new;
            vertices.extend(mesh.cell(cell as usize).1.iter().filter(|&&vertex| {
                std::mem::replace(&mut self.vertices[vertex as usize], 0) == NONE
            }));
        }
        vertices.sort_unstable();
        vertices.iter().zip(0..).for_each(|(&old, new)| self.vertices[old as usize] = new);

        let corners = |cells: &[u32]| -> Vec<u32> {
            let mut list = Vec::new();
            list.reserve_exact(cells.iter().map(|&cell| mesh.cell(cell as usize).1.len()).sum());
            let old = cells.iter().flat_map(|&cell| mesh.cell(cell as usize).1);
            list.extend(old.map(|&vertex| self.vertices[vertex as usize]));
            list
        };
        let (simplices, cubes) =
            cells.split_at(cells.partition_point(|&cell| (cell as usize) < mesh.simplex_count));
        let points = picked(&mesh.points, &vertices);
        let data = |data: &Data| {
            let kept = if data.on == Place::Points { &vertices } else { cells };
            data.averaged(kept.len(), |new| [kept[new] as usize].into_iter())
        };
        let mut piece = Mesh {
            zones: if mesh.zones.is_empty() { Vec::new() } else { picked(&mesh.zones, cells) },
            zone_count: mesh.zone_count,
            regions: mesh.regions.clone(),
            data: mesh.data.iter().map(data).collect(),
            notes: mesh.notes.clone(),
            ownership: Some(Ownership {
                ranks: whole.ranks,
                owners: picked(&whole.owners, cells),
                numbers: picked(&whole.numbers, cells),
                is_of_grid: whole.is_of_grid,
                ..Ownership::default()
            }),
            ..Mesh::new(mesh.dimension, points, corners(simplices), corners(cubes))
        };
        self.carry_names(&mut piece);
        self.forget(cells, &vertices);
        piece
    }

    fn carry_names(&self, piece: &mut Mesh) {
        let mesh = self.mesh;
        let facet = |&Facet { cell, side }: &Facet| {
            Some(Facet { cell: self.cells[cell as usize], side }).filter(|new| new.cell != NONE)
        };
        let has_both_sides = |old: &&Facet| {
            facet(old).is_some()
                && (mesh.is_exterior(**old)
                    || mesh.across(**old).as_ref().and_then(facet).is_some())
        };
        let boundary = |Boundary { name, facets }: &Boundary| Boundary {
            name: name.clone(),
            facets: facets.iter().filter(has_both_sides).filter_map(facet).collect(),
        };
        let edge = |ends: &[u32; 2]| {
            Some(ends.map(|end| self.vertices[end as usize])).filter(|new| !new.contains(&NONE))
        };
        let mark = |Mark { name, pieces }: &Mark| Mark {
            name: name.clone(),
            pieces: pieces.iter().filter_map(edge).collect(),
        };
        piece.exterior = Vec::from_iter(mesh.exterior().iter().filter_map(facet)).into();
        piece.boundaries = mesh.boundaries.iter().map(boundary).collect();
        piece.marks = mesh.marks.iter().map(mark).collect();
        piece.arcs = mesh.arcs.iter().filter_map(|arc| Some((edge(&arc.0)?, arc.1))).collect();
        piece.periodicity.pairs.clone_from(&mesh.periodicity.pairs);
    }
}

fn picked<T: Copy>(list: &[T], places: &[u32]) -> Vec<T> {
    places.iter().map(|&place| list[place as usize]).collect()
}

impl Mesh {
    /// Joins the periodic boundaries of a piece that was just cut, and connects it with the others.
    pub(super) fn finished(mut self) -> Result<Self> {
        let pairs = std::mem::take(&mut self.periodicity.pairs);
        pairs.into_iter().try_for_each(|pair| self.join(pair))?;
        self.connect();
        Ok(self)
    }

    /// As [`Self::refine`], for a piece too. The cells keep their owners, and get the numbers that
    /// they have if the whole is refined.
    pub(crate) fn into_refined(mut self) -> Result<Self> {
        let Some(coarse) = self.ownership.take() else { return self.refine() };
        let (pairs, children) = (std::mem::take(&mut self.periodicity).pairs, 1 << self.dimension);
        let mut fine = coarse.ranks.agree(self.refine())?;
        drop(self);
        let owners = coarse.owners.iter().flat_map(|&owner| std::iter::repeat_n(owner, children));
        let numbers = coarse.numbers.iter().map(|number| number * children as u64);
        let numbers = numbers.flat_map(|first| first..first + children as u64).collect();
        fine.ownership = Some(Ownership { owners: owners.collect(), numbers, ..coarse });
        pairs.into_iter().try_for_each(|pair| fine.join(pair))?;

        let (mut cutter, own) = (Cutter::new(&fine), fine.own_cells().map(|cell| cell as u32));
        let cells = cutter.surround(own.collect());
        let piece = cutter.cut(&cells, fine.ownership.as_ref().expect("it was just given"));
        drop(fine);
        piece.finished()
    }
}
