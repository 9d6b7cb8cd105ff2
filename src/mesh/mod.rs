//! Meshes in one, two and three dimensions: grids, Delaunay meshes, their topology and refinement.

mod adjacency;
mod builder;
mod cell;
mod contents;
mod data;
mod delaunay;
mod division;
mod draft;
mod gaps;
pub(crate) mod geometry;
mod grid;
mod lattice;
mod locate;
mod names;
mod order;
mod ownership;
mod parts;
mod periodic;
mod point;
#[cfg(any(test, fuzzing, feature = "cli"))]
mod quality;
mod refine;
mod regions;
#[cfg(test)]
pub(crate) mod tests;
mod topology;

use std::fmt;
use std::sync::OnceLock;

pub use builder::MeshBuilder;
pub(crate) use cell::CellKind;
pub(crate) use data::{Data, Place};
pub use delaunay::Shape;
pub(crate) use delaunay::StraightLineGraph;
pub(crate) use draft::{Draft, Form};
pub use grid::Grid;
pub(crate) use lattice::Lattice;
pub(crate) use locate::{Locator, spatial_order};
pub(crate) use names::Names;
pub(crate) use order::{ascending, sorted};
pub(crate) use point::Point;
pub(crate) use refine::Refined;
pub(crate) use topology::{Facet, Incidence, NONE, Neighbours};

use self::geometry::Circle;
use self::ownership::Ownership;
use self::topology::Periodicity;
use crate::error::{Error, Result};
use crate::limits::check_memory;

/// The most cells in a mesh, so that a cell and one of its sides fit into 32 bits together.
const MAX_CELLS: f64 = 5e8;

/// What a mesh takes for each cell, with its topology and while it is being made.
const BYTES_PER_CELL: f64 = 100.0;

/// A conforming mesh with named regions and boundaries.
///
/// It comes from a [`Grid`], from shapes, from a file or from a [`MeshBuilder`]. Its cells are
/// segments, triangles and quadrilaterals, or tetrahedra and hexahedra.
#[derive(Clone, Default)]
pub struct Mesh {
    dimension: usize,
    points: Vec<Point>,
    /// The corners of the simplices, which are the first cells.
    simplices: Vec<u32>,
    /// The corners of the quadrilaterals or hexahedra.
    cubes: Vec<u32>,
    simplex_count: usize,
    /// The zone of each cell; empty if all lie in zone 0.
    zones: Vec<u32>,
    zone_count: usize,
    regions: Vec<Region>,
    boundaries: Vec<Boundary>,
    marks: Vec<Mark>,
    periodicity: Periodicity,
    grid: Option<Vec<usize>>,
    /// The same for a mesh that is numbered as a grid, but bent or turned.
    lattice: Option<Vec<usize>>,
    parents: Option<Ancestry>,
    arcs: Arcs,
    data: Vec<Data>,
    notes: Vec<String>,
    /// There if this is one rank's piece of a mesh.
    ownership: Option<Ownership>,
    cells_around: OnceLock<Incidence>,
    neighbours: OnceLock<Neighbours>,
    exterior: OnceLock<Vec<Facet>>,
}

/// A named set of cells. Regions may overlap.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Region {
    pub(crate) name: String,
    /// Ascending.
    pub(crate) zones: Vec<usize>,
}

/// A named set of facets, ascending. Boundaries may overlap; an interior facet is listed once.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Boundary {
    pub(crate) name: String,
    pub(crate) facets: Vec<Facet>,
}

/// Named vertices, or edges in 3D: too thin for a flux, but a value can be held on them.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Mark {
    pub(crate) name: String,
    /// The ends of each edge, or a vertex twice.
    pub(crate) pieces: Vec<[u32; 2]>,
}

/// The edges that stand for an arc of a circle.
type Arcs = Vec<([u32; 2], Circle)>;

/// How refinement made each vertex.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ancestry {
    /// 0 for a vertex of the first mesh, and otherwise above the levels of both parents.
    pub(crate) levels: Vec<u32>,
    /// The ends of the edge or diagonal that the vertex halves; [`NONE`] on level 0.
    pub(crate) pairs: Vec<[u32; 2]>,
}

impl Mesh {
    /// A mesh with the one region `domain` and no boundaries.
    fn new(dimension: usize, points: Vec<Point>, simplices: Vec<u32>, cubes: Vec<u32>) -> Self {
        Self {
            dimension,
            points,
            simplex_count: simplices.len() / (dimension + 1),
            simplices,
            cubes,
            zone_count: 1,
            regions: vec![Region { name: "domain".into(), zones: vec![0] }],
            ..Self::default()
        }
    }

    /// The dimension of the space and of the cells: 1, 2 or 3.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The positions of the vertices. Coordinates beyond the dimension are 0.
    pub fn points(&self) -> &[[f64; 3]] {
        &self.points
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.simplex_count + (self.cubes.len() >> self.dimension)
    }

    /// The kind and the corners of a cell, positively oriented.
    #[inline(always)]
    pub(crate) fn cell(&self, cell: usize) -> (CellKind, &[u32]) {
        let dimension = self.dimension;
        match cell.checked_sub(self.simplex_count) {
            None => {
                let corners = &self.simplices[cell * (dimension + 1)..][..dimension + 1];
                (CellKind::simplex(dimension), corners)
            }
            Some(cube) => {
                (CellKind::cube(dimension), &self.cubes[cube << dimension..][..1 << dimension])
            }
        }
    }

    /// The cells in order, as runs of one kind with their corners end to end.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = (CellKind, &[u32])> {
        let simplices = (CellKind::simplex(self.dimension), &self.simplices[..]);
        let cubes = (CellKind::cube(self.dimension), &self.cubes[..]);
        [simplices, cubes].into_iter().filter(|(_, corners)| !corners.is_empty())
    }

    pub(crate) fn kinds(&self) -> Vec<CellKind> {
        self.blocks().map(|(kind, _)| kind).collect()
    }

    /// A zone is a set of cells that lie in the same regions.
    #[inline]
    pub(crate) fn zone(&self, cell: usize) -> usize {
        self.zones.get(cell).map_or(0, |&zone| zone as usize)
    }

    pub(crate) fn zone_count(&self) -> usize {
        self.zone_count
    }

    pub(crate) fn regions(&self) -> &[Region] {
        &self.regions
    }

    /// For each zone, the most specific of its regions: the last of those with the fewest zones.
    pub(crate) fn region_of_zones(&self) -> Vec<Option<usize>> {
        let mut chosen: Vec<Option<usize>> = vec![None; self.zone_count];
        for (index, region) in self.regions.iter().enumerate() {
            for &zone in &region.zones {
                if chosen[zone]
                    .is_none_or(|old| region.zones.len() <= self.regions[old].zones.len())
                {
                    chosen[zone] = Some(index);
                }
            }
        }
        chosen
    }

    pub(crate) fn boundaries(&self) -> &[Boundary] {
        &self.boundaries
    }

    pub(crate) fn marks(&self) -> &[Mark] {
        &self.marks
    }

    pub(crate) fn has_boxes(&self) -> bool {
        !self.cubes.is_empty()
    }

    /// The vertices along each axis, if the mesh is a grid; x runs fastest.
    pub(crate) fn grid(&self) -> Option<&[usize]> {
        self.grid.as_deref()
    }

    /// The vertices along each index, if they are numbered as a grid's, wherever they lie.
    pub(crate) fn lattice(&self) -> Option<&[usize]> {
        self.grid().or(self.lattice.as_deref())
    }

    /// How each vertex was made, if the mesh has been refined.
    pub(crate) fn parents(&self) -> Option<&Ancestry> {
        self.parents.as_ref()
    }

    pub(crate) fn data(&self) -> &[Data] {
        &self.data
    }

    /// What was changed or left out in making the mesh, for the user to know.
    pub(crate) fn notes(&self) -> &[String] {
        &self.notes
    }
}

impl fmt::Debug for Mesh {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (formatter.debug_struct("Mesh"))
            .field("dimension", &self.dimension)
            .field("vertices", &self.points.len())
            .field("cells", &self.cell_count())
            .finish_non_exhaustive()
    }
}

/// Refuses a mesh of so many `cells` if it cannot be held; `remedy` names the key to change.
pub(crate) fn check_size(cells: f64, remedy: &str) -> Result<()> {
    let what = format!("a mesh of {cells:.1e} cells");
    check_memory(&what, cells * BYTES_PER_CELL, remedy)?;
    if cells > MAX_CELLS {
        return Err(Error::input(format!("{what} is past the limit of {MAX_CELLS:e}; {remedy}")));
    }
    Ok(())
}
