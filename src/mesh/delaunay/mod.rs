//! Quality triangle meshes from polygons and circles.
//!
//! Spade triangulates the outline. The refinement is our own, because spade's knows no size
//! function, no arcs and no names of edges.

mod arrangement;
mod boundary;
mod curve;
mod graph;
mod painting;
mod periodic;
mod restore;
mod ruppert;
mod shape;
mod size;
mod triangulation;

pub(crate) use graph::StraightLineGraph;
pub use shape::Shape;

use self::arrangement::Outline;
use self::boundary::Polyline;
use self::painting::Painting;
use self::periodic::Echoes;
use self::ruppert::{CUSP_ANGLE, Refinement};
use self::size::Size;
use self::triangulation::Triangulation;
use super::geometry::{centre, sharpness, shown};
use super::locate::spatial_order;
use super::{Incidence, Mesh, Point, Region, check_size};
use crate::error::Result;

/// The points at which the size is sampled to foresee the number of triangles.
const SIZE_SAMPLES: usize = 1024;

impl Mesh {
    /// A Delaunay mesh of triangles whose edges are about `size([x, y])` long.
    ///
    /// A later shape paints over an earlier one. No angle is below 28°, except next to a corner of
    /// the outline that is sharper than 60°.
    ///
    /// ```
    /// use fluxgrid::{Mesh, Shape};
    ///
    /// let plate = Shape::polygon("plate", [[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [0.0, 1.0]]);
    /// let bore = Shape::circle("bore", [0.5, 0.5], 0.2).hole();
    /// let mesh = Mesh::from_shapes(&[plate, bore], |[x, _]| 0.05 + 0.05 * x)?;
    /// # Ok::<(), fluxgrid::Error>(())
    /// ```
    pub fn from_shapes(shapes: &[Shape], size: impl Fn([f64; 2]) -> f64 + Sync) -> Result<Self> {
        Self::from_periodic_shapes(shapes, size, &[])
    }

    /// The same with pairs of boundaries that get matching nodes and are
    /// [joined](Self::with_periodic). They consist of straight sides, and differ by a translation.
    pub fn from_periodic_shapes(
        shapes: &[Shape],
        size: impl Fn([f64; 2]) -> f64 + Sync,
        pairs: &[[&str; 2]],
    ) -> Result<Self> {
        let mesh = Self::with_matching_sides(shapes, &size, pairs)?;
        pairs.iter().try_fold(mesh, |mesh, [first, second]| mesh.with_periodic(first, second))
    }

    /// The same before the pairs are joined. One with an unknown name is passed over.
    pub(crate) fn with_matching_sides(
        shapes: &[Shape],
        size: &dyn Fn([f64; 2]) -> f64,
        pairs: &[[&str; 2]],
    ) -> Result<Self> {
        let painting = Painting::new(shapes)?;
        mesh_outline(painting.outline()?, size, &|point| painting.covers(point), pairs)
    }
}

/// `covers` tells whether a point lies in the domain.
fn mesh_outline(
    outline: Outline,
    function: &dyn Fn([f64; 2]) -> f64,
    covers: &dyn Fn(Point) -> bool,
    periodic: &[[&str; 2]],
) -> Result<Mesh> {
    check_size(expected_triangles(&outline, function, covers), "raise `size`")?;
    let size = Size { function, least: 32.0 * outline.tolerance };
    let echoes = Echoes::new(&outline, periodic);
    let polyline = Polyline::new(&outline, &size, |piece| echoes.follows(piece))?;
    let plane = polyline.triangulate(&outline)?;
    let plane = Refinement {
        plane,
        homes: polyline.homes,
        outline: &outline,
        size: &size,
        echoes,
        has_echoed: false,
    }
    .run()?;
    Ok(named_mesh(plane, outline))
}

/// The integral of 2.4/size² over the domain, from evenly scattered samples.
fn expected_triangles(
    outline: &Outline,
    size: &dyn Fn([f64; 2]) -> f64,
    covers: &dyn Fn(Point) -> bool,
) -> f64 {
    let (min, max) = (outline.bounds.min, outline.bounds.max);
    let (width, height) = (max[0] - min[0], max[1] - min[1]);
    let samples = (1..=SIZE_SAMPLES).map(|k| {
        // The inverse powers of the plastic number spread points evenly, and miss round values.
        let [s, t] = [0.754_877_666_246_693, 0.569_840_290_998_053].map(|a| (a * k as f64).fract());
        [min[0] + s * width, min[1] + t * height, 0.0]
    });
    let sizes = samples.filter(|&point| covers(point)).map(|[x, y, _]| size([x, y]));
    let density: f64 = sizes.filter(|&size| size > 0.0).map(|size| 2.4 / (size * size)).sum();
    width * height * density / SIZE_SAMPLES as f64
}

/// The finished mesh, numbered so that neighbours lie near each other in memory.
fn named_mesh(mut plane: Triangulation, outline: Outline) -> Mesh {
    let vertices = spatial_order(plane.points.len(), &|vertex| plane.points[vertex]);
    let mut number = vec![0; vertices.len()];
    vertices.iter().zip(0..).for_each(|(&old, new)| number[old as usize] = new);
    plane.points = vertices.iter().map(|&old| plane.points[old as usize]).collect();
    for triangle in &mut plane.triangles {
        triangle.corners = triangle.corners.map(|old| number[old as usize]);
    }
    let lowest = |triangle: usize| {
        let [a, b, c] = plane.triangles[triangle].corners;
        [a.min(b).min(c)]
    };
    let order = Incidence::new(number.len(), plane.triangles.len(), lowest).into_cells();
    let tags: Vec<u32> =
        order.iter().map(|&triangle| plane.triangles[triangle as usize].tag).collect();
    let mut mesh = plane.into_mesh(&order, outline.boundaries.into_list());

    mesh.notes = outline.notes;
    mesh.notes.extend(cusp(&mesh));
    let names = outline.regions.into_list();
    let mut zone_of = vec![None; names.len()];
    tags.iter().for_each(|&region| zone_of[region as usize] = Some(0));
    mesh.regions.clear();
    for (name, zone) in names.into_iter().zip(&mut zone_of) {
        if let Some(zone) = zone {
            *zone = mesh.regions.len() as u32;
            mesh.regions.push(Region { name, zones: vec![*zone as usize] });
        } else {
            mesh.notes.push(format!("later shapes cover all of `{name}`"));
        }
    }
    mesh.zone_count = mesh.regions.len();
    if mesh.zone_count > 1 {
        mesh.zones = tags.iter().filter_map(|&region| zone_of[region as usize]).collect();
    }
    // Sides may well be covered, as where a large hole cuts a sector from a disc.
    mesh.boundaries.retain(|boundary| !boundary.facets.is_empty());
    mesh
}

/// A warning if outlines meet at so small an angle that the triangles between them are slivers.
fn cusp(mesh: &Mesh) -> Option<String> {
    let least = CUSP_ANGLE.to_radians().sin().powi(2);
    let is_sliver =
        |corners: &&[u32; 3]| sharpness(corners.map(|v| mesh.points[v as usize])) < least;
    let place =
        shown(centre(&mesh.points, mesh.simplices.as_chunks().0.iter().find(is_sliver)?), 2);
    Some(format!(
        "outlines meet at under {CUSP_ANGLE}° near {place}, so the cells there are slivers"
    ))
}
