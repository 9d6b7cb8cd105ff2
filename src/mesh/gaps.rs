//! Places where cells touch and are not joined.

use super::geometry::{Bounds, between, centre, cross, difference, dot, norm, shown, sum};
use super::locate::BoxTree;
use super::topology::TASK;
use super::{Facet, Mesh, Point};
use crate::parallel;

/// Positions that differ by less than this share of the mesh's extent count as equal.
const TOLERANCE: f64 = 1e-12;

/// A gap is none if it is narrower than this share of the distance from a side to its cell's centre.
const NARROW: f64 = 1e-3;

/// A warning if two exterior vertices coincide, as they do where parts were meshed separately.
pub(super) fn seam(mesh: &Mesh) -> Option<String> {
    let mut vertices: Vec<u32> =
        mesh.exterior().iter().flat_map(|&f| mesh.corners(f).to_vec()).collect();
    vertices.sort_unstable();
    vertices.dedup();
    let point = |index: usize| mesh.points[vertices[index] as usize];
    let reach = TOLERANCE * Bounds::around((0..vertices.len()).map(point)).extent();
    let tree = BoxTree::new(vertices.len(), |index| Bounds::around([point(index)]));
    let is_double = |&point: &Point| tree.meeting(Bounds::around([point]).widened(reach)).len() > 1;
    let place = shown((0..vertices.len()).map(point).find(is_double)?, mesh.dimension);
    Some(format!(
        "two nodes coincide at {place}, so nothing flows between their cells; unless that is a \
         crack, merge them (in Gmsh, with Coherence or BooleanFragments)"
    ))
}

/// A warning if another cell lies just beyond an exterior side.
pub(super) fn touch(mesh: &Mesh) -> Option<String> {
    let exterior = mesh.exterior();
    let corners = |k: usize| mesh.cell(exterior[k].cell as usize).1;
    let bounds = |k: usize| Bounds::around(corners(k).iter().map(|&v| mesh.points[v as usize]));
    // Each box is looked at a dozen times.
    let boxes = parallel::tabulate(exterior.len(), bounds);
    let tree = BoxTree::new(exterior.len(), |k| boxes[k]);
    let contact = |k: usize| {
        let (middle, normal) = plane(mesh, exterior[k]);
        let depth = dot(difference(middle, centre(&mesh.points, corners(k))), normal);
        // Off the middle, where two finer sides would meet.
        let start = between(middle, mesh.points[mesh.corners(exterior[k])[0] as usize], 0.13);
        let beyond = sum(start, normal.map(|along| NARROW * depth * along));
        let is_behind = |side: Facet| {
            let (middle, normal) = plane(mesh, side);
            dot(difference(beyond, middle), normal) <= 0.0
        };
        // The sides of a bent hexahedron are no planes, and seem to reach into its neighbours.
        let is_apart =
            |&other: &usize| mesh.corners(exterior[k]).iter().any(|v| !corners(other).contains(v));
        let is_flat = |&other: &usize| {
            corners(other).len() < 8 || corners(other).iter().all(|v| !corners(k).contains(v))
        };
        let mut near =
            tree.meeting(Bounds::around([beyond])).into_iter().filter(is_apart).filter(is_flat);
        near.any(|other| mesh.sides_of(exterior[other].cell as usize).all(is_behind))
            .then_some(middle)
    };
    let found =
        parallel::map(parallel::ranges(exterior.len(), TASK), |mut sides| sides.find_map(contact));
    let place = shown(found.into_iter().flatten().next()?, mesh.dimension);
    Some(format!(
        "cells touch at {place} but share no side, so nothing flows between them: the mesh has \
         hanging nodes, or parts that are not connected; mesh them as one (in Gmsh, with \
         BooleanFragments)"
    ))
}

/// The middle of a side, and its outward unit normal.
fn plane(mesh: &Mesh, facet: Facet) -> (Point, Point) {
    let corners = mesh.corners(facet);
    let at = |k: usize| mesh.points[corners[k % corners.len()] as usize];
    let normal = match corners.len() {
        1 => [2.0 * f64::from(facet.side) - 1.0, 0.0, 0.0],
        2 => cross(difference(at(1), at(0)), [0.0, 0.0, 1.0]),
        _ => cross(difference(at(2), at(0)), difference(at(3), at(1))),
    };
    (centre(&mesh.points, &corners), normal.map(|along| along / norm(normal)))
}
