//! Values between the nodes.

use nalgebra::{Matrix3, Vector3};

use super::domain::Domain;
use super::element::{affine, shapes, side_functions};
use crate::error::{Error, Result};
use crate::mesh::geometry::{between, centre};
use crate::mesh::{Locator, Mesh, Point};

/// How far outside a cell, as a fraction of its height, a point still counts as in it; and how far
/// if no other cell is nearer. A point on a curved boundary lies just outside the polygon.
const MARGIN: [f64; 2] = [0.1, 0.25];

/// A point, as a cell and the shape functions of both orders there.
pub(crate) struct Probe {
    pub cell: usize,
    pub(super) reference: Point,
    weights: [Vec<f64>; 2],
    /// How well the cell holds the point; the greatest is the best.
    pub fit: [f64; 3],
}

/// A point in the mesh of all ranks.
pub(crate) struct Spot {
    /// There on the ranks that have its cell.
    pub probe: Option<Probe>,
    pub zone: usize,
    pub(super) reference: Point,
}

impl Spot {
    /// As [`Probe::preferring`], in the best cell of all ranks.
    pub fn new(domain: Domain<'_>, locator: &Locator<'_>, coordinates: &[f64]) -> Result<Self> {
        let (mesh, found) = (domain.mesh, Probe::preferring(domain, locator, coordinates));
        let offer = |&Probe { cell, fit: [a, b, c], reference: [x, y, z], .. }: &Probe| {
            [a, b, c, mesh.whole_number(cell) as f64, mesh.zone(cell) as f64, x, y, z]
        };
        let offers = mesh.ranks().concatenate(found.iter().map(offer).collect()).into_iter();
        let Some([.., number, zone, x, y, z]) = offers.reduce(|a, b| if b > a { b } else { a })
        else {
            return Err(found.err().expect("no rank has found it"));
        };
        let probe = mesh
            .cell_numbered(number as u64)
            .map(|cell| Probe::new(mesh, cell, [x, y, z], [0.0; 3]));
        Ok(Self { probe, zone: zone as usize, reference: [x, y, z] })
    }

    pub(super) fn cell(&self) -> Option<usize> {
        self.probe.as_ref().map(|probe| probe.cell)
    }

    /// What `read` gives on the rank that owns the cell.
    pub fn value(&self, mesh: &Mesh, read: impl FnOnce(&Probe) -> f64) -> f64 {
        let own = self.probe.as_ref().filter(|probe| mesh.owns(probe.cell));
        mesh.ranks().first_of(own.map(read)).unwrap_or(f64::NAN)
    }
}

impl Probe {
    /// Finds a point that is given with as many coordinates as the mesh has dimensions.
    pub fn inside(mesh: &Mesh, locator: &Locator<'_>, coordinates: &[f64]) -> Result<Self> {
        Self::find(mesh, locator, coordinates, None, &|_| true)
    }

    /// The same, in a cell of the domain if one is near enough.
    pub fn preferring(
        domain: Domain<'_>,
        locator: &Locator<'_>,
        coordinates: &[f64],
    ) -> Result<Self> {
        Self::find(domain.mesh, locator, coordinates, None, &|cell| domain.has(cell))
    }

    /// For a point of a cell in another mesh: on that cell's side, where cells meet at the point.
    pub fn beside(
        domain: Domain<'_>,
        locator: &Locator<'_>,
        point: Point,
        (other, cell): (&Mesh, usize),
    ) -> Result<Self> {
        let nudged = between(point, centre(other.points(), other.cell(cell).1), 1e-6);
        let coordinates = &point[..domain.mesh.dimension()];
        Self::find(domain.mesh, locator, coordinates, Some(nudged), &|cell| domain.has(cell))
    }

    /// The cell is the one in which `nudged`, or else the point, lies deepest.
    fn find(
        mesh: &Mesh,
        locator: &Locator<'_>,
        coordinates: &[f64],
        nudged: Option<Point>,
        is_preferred: &dyn Fn(usize) -> bool,
    ) -> Result<Self> {
        let dimension = mesh.dimension();
        if coordinates.len() != dimension || coordinates.iter().any(|x| !x.is_finite()) {
            let message =
                format!("a point needs {dimension} finite coordinates, not {coordinates:?}");
            return Err(Error::input(message));
        }
        let point = [0, 1, 2].map(|axis| coordinates.get(axis).copied().unwrap_or(0.0));
        let depth = |cell: usize| {
            let reference = reference_point(mesh, cell, nudged.unwrap_or(point));
            let distances =
                side_functions(mesh.cell(cell).0).into_iter().map(|f| affine(&f, reference));
            (distances.fold(f64::INFINITY, f64::min), cell)
        };
        let rank = |&(depth, cell): &(f64, usize)| depth >= -MARGIN[0] && is_preferred(cell);
        let best = |cells: Vec<usize>| {
            let inside = cells
                .into_iter()
                .map(depth)
                .filter(|found| found.0 >= -MARGIN[1] && found.0.is_finite());
            inside.max_by(|a, b| rank(a).cmp(&rank(b)).then(a.0.total_cmp(&b.0)))
        };
        // No curve bulges beyond a side along the axes of a grid.
        let around = || {
            best(
                locator
                    .around(point, MARGIN[1])
                    .into_iter()
                    .filter(|_| !mesh.is_aligned())
                    .collect(),
            )
        };
        let near = best(locator.candidates(point));
        let found @ (depth, cell) = near.or_else(around).ok_or_else(|| {
            Error::input(format!("the point {coordinates:?} lies outside the mesh"))
        })?;
        let fit = [near.is_some().into(), rank(&found).into(), depth];
        Ok(Self::new(mesh, cell, reference_point(mesh, cell, point), fit))
    }

    fn new(mesh: &Mesh, cell: usize, reference: Point, fit: [f64; 3]) -> Self {
        let weights = [1, 2].map(|order| {
            shapes(mesh.cell(cell).0, order, reference).iter().map(|s| s.value).collect()
        });
        Self { cell, reference, weights, fit }
    }

    /// From the cell's nodes of either order, and the value at each.
    pub fn interpolate(&self, nodes: &[u32], value: impl Fn(usize) -> f64) -> f64 {
        let weights = &self.weights[usize::from(nodes.len() > self.weights[0].len())];
        nodes.iter().zip(weights).map(|(&node, weight)| weight * value(node as usize)).sum()
    }
}

/// Inverts the cell's map by Newton's method, which on a simplex ends after one step.
fn reference_point(mesh: &Mesh, cell: usize, point: Point) -> Point {
    let (kind, corners) = mesh.cell(cell);
    let origin = Vector3::from(mesh.points()[corners[0] as usize]);
    let is_used = |axis: usize| f64::from(u8::from(axis < kind.dimension()));
    let mut reference = Vector3::from_fn(|axis, _| 0.5 * is_used(axis));
    for _ in 0..if kind.is_simplex() { 1 } else { 8 } {
        let mut jacobian = Matrix3::from_diagonal(&Vector3::from_fn(|axis, _| 1.0 - is_used(axis)));
        let mut miss = Vector3::from(point) - origin;
        for (shape, &corner) in shapes(kind, 1, reference.into()).iter().zip(corners) {
            let offset = Vector3::from(mesh.points()[corner as usize]) - origin;
            jacobian += offset * Vector3::from(shape.gradient).transpose();
            miss -= offset * shape.value;
        }
        reference +=
            jacobian.try_inverse().map_or(Vector3::repeat(f64::NAN), |inverse| inverse * miss);
    }
    reference.into()
}
