//! Tensor-product grids.

use super::{Boundary, CellKind, Mesh, Point, check_size};
use crate::error::{Error, Result};
use crate::parallel;

pub(super) const AXES: [&str; 3] = ["x", "y", "z"];

/// A grid on an interval, a rectangle or a box.
///
/// Its boundaries are `xmin`, `xmax`, `ymin`, `ymax`, `zmin` and `zmax`; its region is `domain`.
///
/// ```
/// let mesh = fluxgrid::Grid::new(&[6, 10]).bounds(&[0.0, 0.0], &[0.6, 1.0]).build()?;
/// assert_eq!(mesh.points().len(), 7 * 11);
/// # Ok::<(), fluxgrid::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Grid {
    cells: Vec<usize>,
    min: Vec<f64>,
    max: Vec<f64>,
    grading: Vec<f64>,
    coordinates: Option<Vec<Vec<f64>>>,
    pub(super) simplices: bool,
}

impl Grid {
    /// A uniform grid on the unit box, with so many cells along each of 1, 2 or 3 axes.
    pub fn new(cells: &[usize]) -> Self {
        let all = |value: f64| vec![value; cells.len()];
        let (min, max, grading) = (all(0.0), all(1.0), all(1.0));
        Self { cells: cells.to_vec(), min, max, grading, coordinates: None, simplices: false }
    }

    /// Sets the lowest and the highest corner.
    pub fn bounds(self, min: &[f64], max: &[f64]) -> Self {
        Self { min: min.to_vec(), max: max.to_vec(), ..self }
    }

    /// Sets, for each axis, the width of the last cell over that of the first. The widths between
    /// form a geometric series.
    pub fn grading(self, ratios: &[f64]) -> Self {
        Self { grading: ratios.to_vec(), ..self }
    }

    /// Lists the grid lines of each axis, ascending, in place of cell counts, bounds and grading.
    pub fn coordinates(self, axes: &[impl AsRef<[f64]>]) -> Self {
        let axes: Vec<Vec<f64>> = axes.iter().map(|axis| axis.as_ref().to_vec()).collect();
        let cells = axes.iter().map(|axis| axis.len().saturating_sub(1)).collect();
        Self { cells, coordinates: Some(axes), ..self }
    }

    /// Cuts each rectangle into two triangles and each box into six tetrahedra, all of which hold
    /// the diagonal from its lowest corner to its highest.
    pub fn simplices(self, simplices: bool) -> Self {
        Self { simplices, ..self }
    }

    /// Makes the mesh, or says which setting is wrong or too large.
    pub fn build(&self) -> Result<Mesh> {
        check_size(self.cell_count()?, "lower `cells`")?;
        Mesh::tensor_product(&self.axes()?, self.simplices)
    }

    pub(crate) fn dimension(&self) -> usize {
        self.cells.len()
    }

    pub(super) fn cell_count(&self) -> Result<f64> {
        let dimension = self.dimension();
        if !(1..=3).contains(&dimension) {
            return Err(Error::input(format!("a grid has 1, 2 or 3 axes, not {dimension}")));
        }
        if self.cells.contains(&0) {
            return Err(Error::input("a grid needs at least one cell along each axis"));
        }
        let boxes: f64 = self.cells.iter().map(|&cells| cells as f64).product();
        Ok(boxes * pieces(dimension, self.simplices).len() as f64)
    }

    /// The grid lines of each axis.
    pub(super) fn axes(&self) -> Result<Vec<Vec<f64>>> {
        match &self.coordinates {
            Some(axes) => Ok(axes.clone()),
            None => (0..self.cells.len()).map(|axis| self.lines(axis)).collect(),
        }
    }

    fn lines(&self, axis: usize) -> Result<Vec<f64>> {
        for (key, list) in [("min", &self.min), ("max", &self.max), ("grading", &self.grading)] {
            let (found, wanted) = (list.len(), self.cells.len());
            if found != wanted {
                let message = format!("`{key}` has {found} entries, but `cells` has {wanted}");
                return Err(Error::input(message));
            }
        }
        let (cells, ratio) = (self.cells[axis], self.grading[axis]);
        let (min, max, name) = (self.min[axis], self.max[axis], AXES[axis]);
        if !(min < max && (max - min).is_finite()) {
            return Err(Error::input(format!(
                "`min` must be finite and below `max`, but {name} runs from {min} to {max}"
            )));
        }
        if !(ratio > 0.0 && ratio.is_finite()) {
            return Err(Error::input(format!("`grading` must be positive, not {ratio}")));
        }
        // With widths in the ratio q, line i stands at (q^i - 1) / (q^n - 1).
        let log_q = ratio.ln() / (cells - 1).max(1) as f64;
        let reach = |i: usize| if log_q == 0.0 { i as f64 } else { (log_q * i as f64).exp_m1() };
        let inner = (0..cells).map(|i| min + (max - min) * (reach(i) / reach(cells)));
        Ok(inner.chain([max]).collect())
    }
}

/// The cells that fill one box. Bit k of a corner's number is its step along axis k.
pub(super) fn pieces(dimension: usize, simplices: bool) -> &'static [&'static [usize]] {
    match (dimension, simplices) {
        (1, _) => &[&[0, 1]],
        (2, false) => &[&[0, 1, 3, 2]],
        (2, true) => &[&[0, 1, 3], &[0, 3, 2]],
        (_, false) => &[&[0, 1, 3, 2, 4, 5, 7, 6]],
        (_, true) => &[
            &[0, 1, 3, 7],
            &[0, 3, 2, 7],
            &[0, 2, 6, 7],
            &[0, 6, 4, 7],
            &[0, 4, 5, 7],
            &[0, 5, 1, 7],
        ],
    }
}

/// The position along each axis of entry `index` in a box of this `shape`, with x fastest.
pub(super) fn unravel(index: usize, shape: [usize; 3]) -> [usize; 3] {
    [index % shape[0], index / shape[0] % shape[1], index / (shape[0] * shape[1])]
}

/// The inverse of [`unravel`].
pub(super) fn ravel(at: [usize; 3], shape: [usize; 3]) -> usize {
    at[0] + shape[0] * (at[1] + shape[1] * at[2])
}

pub(super) fn padded(shape: &[usize]) -> [usize; 3] {
    std::array::from_fn(|axis| shape.get(axis).copied().unwrap_or(1))
}

/// The boxes between so many grid lines along each axis.
pub(super) fn boxes(shape: [usize; 3]) -> [usize; 3] {
    shape.map(|lines| (lines - 1).max(1))
}

/// So many grid lines, with another between each two.
pub(super) fn halved(count: usize, line: &dyn Fn(usize) -> f64) -> Vec<f64> {
    (0..2 * count - 1).map(|i| line(i / 2).midpoint(line(i.div_ceil(2)))).collect()
}

pub(super) fn check_lines(axes: &[Vec<f64>]) -> Result<()> {
    for (lines, name) in axes.iter().zip(AXES) {
        let ascends = |pair: &&[f64]| pair[0] < pair[1] && (pair[1] - pair[0]).is_finite();
        if let Some([a, b]) = lines.windows(2).find(|pair| !ascends(pair)) {
            let message = format!("grid lines must ascend, but {name} = {b} follows {a}");
            return Err(Error::input(message));
        }
    }
    Ok(())
}

impl Mesh {
    pub(super) fn tensor_product(axes: &[Vec<f64>], simplices: bool) -> Result<Self> {
        check_lines(axes)?;
        let dimension = axes.len();
        let shape: Vec<usize> = axes.iter().map(Vec::len).collect();
        let [nx, ny, nz] = padded(&shape);
        let boxes = boxes([nx, ny, nz]);

        let line = |axis: usize, i: usize| axes.get(axis).map_or(0.0, |lines| lines[i]);
        let mut points: Vec<Point> = bytemuck::zeroed_vec(nx * ny * nz);
        parallel::map(points.chunks_mut(nx).enumerate(), |(row, points)| {
            let (y, z) = (line(1, row % ny), line(2, row / ny));
            points.iter_mut().zip(&axes[0]).for_each(|(point, &x)| *point = [x, y, z]);
        });

        let pieces = pieces(dimension, simplices);
        let step = |bits: &usize| (bits & 1) + nx * ((bits >> 1 & 1) + ny * (bits >> 2));
        let steps: Vec<usize> = pieces.concat().iter().map(step).collect();
        let mut corners = vec![0; boxes.iter().product::<usize>() * steps.len()];
        parallel::map(corners.chunks_mut(boxes[0] * steps.len()).enumerate(), |(row, corners)| {
            let first = nx * (row % boxes[1] + ny * (row / boxes[1]));
            for (i, corners) in corners.chunks_exact_mut(steps.len()).enumerate() {
                for (corner, step) in corners.iter_mut().zip(&steps) {
                    *corner = (first + i + step) as u32;
                }
            }
        });

        let mut mesh = match simplices || dimension == 1 {
            true => Self::new(dimension, points, corners, Vec::new()),
            false => Self::new(dimension, points, Vec::new(), corners),
        };
        mesh.boundaries = (0..2 * dimension)
            .map(|wall| mesh.grid_wall(boxes, pieces, wall / 2, wall % 2))
            .collect();
        mesh.take_walls_for_exterior();
        mesh.grid = Some(shape);
        Ok(mesh)
    }

    /// Spares a grid the search for the neighbours of all its cells.
    pub(super) fn take_walls_for_exterior(&mut self) {
        let mut exterior: Vec<_> = self.boundaries.iter().flat_map(|b| b.facets.clone()).collect();
        exterior.sort_unstable();
        self.exterior = exterior.into();
    }

    /// The boundary at the low (0) or high (1) `end` of an axis.
    fn grid_wall(
        &self,
        boxes: [usize; 3],
        pieces: &[&[usize]],
        axis: usize,
        end: usize,
    ) -> Boundary {
        let kind: CellKind = self.cell(0).0;
        let mut layer = boxes;
        layer[axis] = 1;
        let mut facets = Vec::new();
        for index in 0..layer.iter().product() {
            let mut at = unravel(index, layer);
            at[axis] = end * (boxes[axis] - 1);
            let first = pieces.len() * ravel(at, boxes);
            for (piece, bits) in pieces.iter().enumerate() {
                facets.extend(self.sides_of(first + piece).filter(|facet| {
                    kind.sides()[facet.side as usize].iter().all(|&c| bits[c] >> axis & 1 == end)
                }));
            }
        }
        Boundary { name: format!("{}{}", AXES[axis], ["min", "max"][end]), facets }
    }
}
