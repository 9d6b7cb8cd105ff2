//! What is to be seen of a mesh: the view of it, and its cells, surface or slices as triangles.

use super::canvas::{Canvas, SHADES};
use crate::io::Dataset;
use crate::mesh::geometry::{Bounds, between, cross, difference, dot, norm};
use crate::mesh::{CellKind, Facet, Point, sorted};

/// The largest picture, in pixels. The page shows it at about half this size.
const FRAME: [f64; 2] = [1100.0, 820.0];

/// A coarse picture has this many times fewer pixels each way.
pub(super) const COARSENING: f64 = 2.0;

/// The empty pixels round a picture, which leave room for wide lines.
const MARGIN: f64 = 3.0;

/// An axis that is shorter than the longest by more than this factor is stretched.
const MAX_ASPECT: f64 = 12.0;

/// A plane grid is drawn from at most this many of its lines each way, which is all that the page
/// can show.
const MAX_GRID_LINES: usize = 501;

/// A parallel projection onto a canvas.
#[derive(Clone, Copy)]
pub(super) struct View {
    pub(super) bounds: Bounds,
    pub(super) size: [usize; 2],
    pub(super) is_solid: bool,
    pub(super) is_stretched: bool,
    rows: [Point; 3],
    offset: Point,
}

impl View {
    /// A solid is seen from above, from the side where x and y are large, or from opposite there.
    pub(super) fn new(bounds: Bounds, dimension: usize, from_behind: bool) -> Self {
        let mut rows = [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.0, 0.0, 1.0]];
        if dimension == 3 {
            let (turn, tilt) = if from_behind { (215f64, -27f64) } else { (35.0, 27.0) };
            let ((sin, cos), (rise, run)) =
                (turn.to_radians().sin_cos(), tilt.to_radians().sin_cos());
            let (right, towards) = ([-sin, cos, 0.0], [cos * run, sin * run, rise]);
            rows = [right, cross(right, towards), towards];
        }
        let widths = difference(bounds.max, bounds.min);
        let is_thin = |axis: usize| axis < dimension && MAX_ASPECT * widths[axis] < bounds.extent();
        for axis in (0..3).filter(|&axis| is_thin(axis)) {
            rows.iter_mut().for_each(|row| row[axis] *= bounds.extent() / (4.0 * widths[axis]));
        }
        let (is_solid, is_stretched) = (dimension == 3, (0..3).any(is_thin));
        let mut view =
            Self { bounds, size: [0; 2], is_solid, is_stretched, rows, offset: [0.0; 3] };
        let seen = Bounds::around((0..8).map(|corner| view.project(view.corner(corner))));
        let spans = difference(seen.max, seen.min);
        let scale = (FRAME[0] / spans[0]).min(FRAME[1] / spans[1]);
        view.rows = rows.map(|row| row.map(|entry| scale * entry));
        view.offset = seen.min.map(|least| MARGIN - scale * least);
        view.size = [0, 1].map(|axis| (scale * spans[axis] + 2.0 * MARGIN).ceil() as usize);
        view
    }

    /// The same view on fewer pixels.
    pub(super) fn coarser(&self) -> Self {
        let shrunk = |point: Point| point.map(|entry| entry / COARSENING);
        let size = self.size.map(|pixels| (pixels as f64 / COARSENING).ceil() as usize);
        Self { size, rows: self.rows.map(shrunk), offset: shrunk(self.offset), ..*self }
    }

    /// How a vector appears.
    pub(super) fn turn(&self, vector: Point) -> Point {
        self.rows.map(|row| dot(row, vector))
    }

    /// A corner of the bounding box; bit k of its number chooses the end of axis k.
    pub(super) fn corner(&self, number: usize) -> Point {
        std::array::from_fn(|k| {
            if number >> k & 1 == 0 { self.bounds.min[k] } else { self.bounds.max[k] }
        })
    }

    #[inline]
    pub(super) fn project(&self, point: Point) -> Point {
        let (point, [x, y, z]) = (difference(point, self.bounds.min), self.rows);
        [
            dot(x, point) + self.offset[0],
            dot(y, point) + self.offset[1],
            dot(z, point) + self.offset[2],
        ]
    }

    /// Draws a triangle; in a solid, shaded as by a lamp above the viewer's left shoulder.
    #[inline]
    pub(super) fn draw(
        &self,
        canvas: &mut Canvas,
        [a, b, c]: [Point; 3],
        values: [f64; 3],
        colour: impl Fn(f64) -> u8,
    ) {
        let [a, b, c] = [self.project(a), self.project(b), self.project(c)];
        let mut shade = 0;
        if self.is_solid {
            let normal = cross(difference(b, a), difference(c, a));
            let light = dot(normal, [-0.3, -0.6, 0.74]) * normal[2].signum() / norm(normal);
            shade = (((1.0 - light) * 4.0) as u8).min(SHADES / 2);
        }
        let [first, rise, climb] = [values[0], values[1] - values[0], values[2] - values[0]];
        canvas
            .triangle([a, b, c], |[_, s, t]| SHADES * colour(first + s * rise + t * climb) + shade);
    }
}

/// Calls `visit` with the nodes and the cell of each triangle of a plane mesh, or of a solid's surface.
#[inline]
pub(super) fn surface(dataset: &Dataset, mut visit: impl FnMut([u32; 3], usize)) {
    let (mesh, mut first) = (dataset.mesh, 0);
    if let Some(&[nx, ny]) = mesh.grid()
        && mesh.zone_count() == 1
        && dataset.nodes.is_none_or(|nodes| nodes.originals.is_empty())
        && nx.min(ny) > MAX_GRID_LINES
    {
        let spans = |count: usize| {
            let step = count.div_ceil(MAX_GRID_LINES);
            (0..count - 1).step_by(step).map(move |low| [low, (low + step).min(count - 1)])
        };
        for ([south, north], [west, east]) in
            spans(ny).flat_map(|row| spans(nx).map(move |column| (row, column)))
        {
            let [a, b, c, d] = [(west, south), (east, south), (east, north), (west, north)]
                .map(|(i, j)| (i + nx * j) as u32);
            visit([a, b, c], 0);
            visit([a, c, d], 0);
        }
        return;
    }
    for block in dataset.blocks() {
        let (kind, width, cells) =
            (block.kind, block.nodes_per_cell, first..first + block.cell_count());
        let is_quadratic = width > kind.corner_count();
        let mut cut = |cell: usize, triangles: &[[usize; 3]]| {
            let nodes = &block.nodes[(cell - first) * width..][..width];
            triangles.iter().for_each(|&[a, b, c]| visit([nodes[a], nodes[b], nodes[c]], cell));
        };
        if mesh.dimension() == 2 {
            let triangles =
                pieces(kind, &[0, 1, 2, 3][..kind.corner_count()], is_quadratic.then_some(8));
            cells.clone().for_each(|cell| cut(cell, &triangles));
        } else {
            let sides = kind.sides().iter().zip(20..);
            let sides: Vec<_> = sides
                .map(|(side, centre)| pieces(kind, side, is_quadratic.then_some(centre)))
                .collect();
            for &Facet { cell, side } in
                mesh.exterior().iter().filter(|f| cells.contains(&(f.cell as usize)))
            {
                cut(cell as usize, &sides[usize::from(side)]);
            }
        }
        first = cells.end;
    }
}

/// The triangles that cover a polygon of a cell's corners. A quadratic cell has a `centre`, the
/// node in the middle of a quadrilateral.
fn pieces(kind: CellKind, corners: &[usize], centre: Option<usize>) -> Vec<[usize; 3]> {
    let count = corners.len();
    let Some(centre) = centre else {
        return (2..count).map(|k| [corners[0], corners[k - 1], corners[k]]).collect();
    };
    let middle = |k: usize| {
        let (a, b) = (corners[k % count], corners[(k + 1) % count]);
        kind.corner_count()
            + kind.edges().iter().take_while(|&&edge| edge != [a, b] && edge != [b, a]).count()
    };
    let tips = (0..count).map(|k| [middle(k), corners[(k + 1) % count], middle(k + 1)]);
    match count {
        3 => tips.chain([[middle(0), middle(1), middle(2)]]).collect(),
        _ => tips.chain((0..4).map(|k| [middle(k), middle(k + 1), centre])).collect(),
    }
}

/// A point on the edge between two vertices, and how far along it lies.
pub(super) type Crossing = ([usize; 2], f64);

/// The triangles in which the three middle planes of `bounds` cut the cells of a solid.
pub(super) fn slices(dataset: &Dataset, bounds: Bounds) -> Vec<[Crossing; 3]> {
    let (mesh, points) = (dataset.mesh, dataset.points());
    let middle = between(bounds.min, bounds.max, 0.5);
    let sides =
        |point: &Point| (0..3).map(|axis| u8::from(point[axis] > middle[axis]) << axis).sum::<u8>();
    let sides: Vec<u8> = points.iter().map(sides).collect();
    let (mut triangles, mut polygon) = (Vec::new(), Vec::<Crossing>::new());
    for (kind, corners) in
        (0..mesh.cell_count()).map(|cell| (mesh.cell(cell).0, dataset.corners(cell)))
    {
        let first = sides[corners[0] as usize];
        let cut = corners.iter().fold(0, |cut, &corner| cut | (sides[corner as usize] ^ first));
        for axis in (0..3).filter(|axis| cut >> axis & 1 == 1) {
            let edges = kind.edges().iter().map(|edge| edge.map(|end| corners[end] as usize));
            polygon.clear();
            polygon.extend(edges.filter(|&[a, b]| (sides[a] ^ sides[b]) >> axis & 1 == 1).map(
                |[a, b]| {
                    ([a, b], (middle[axis] - points[a][axis]) / (points[b][axis] - points[a][axis]))
                },
            ));
            // The polygon is convex, so its corners are in order of their angle about its centre.
            let at = |&([a, b], share): &Crossing| between(points[a], points[b], share);
            let mean =
                |k: usize| polygon.iter().map(|c| at(c)[k]).sum::<f64>() / polygon.len() as f64;
            let centre: Point = std::array::from_fn(mean);
            let angle = |crossing: &Crossing| {
                let offset = difference(at(crossing), centre);
                offset[(axis + 1) % 3].atan2(offset[(axis + 2) % 3])
            };
            if polygon.len() > 3 {
                polygon = sorted(&polygon, angle);
            }
            triangles.extend((2..polygon.len()).map(|k| [polygon[0], polygon[k - 1], polygon[k]]));
        }
    }
    triangles
}
