//! From the points of a structured grid, as a file lists them, to a mesh that is still a grid.

use super::draft::{MAX_COORDINATE, turned_note};
use super::grid::{AXES, boxes, pieces, ravel, unravel};
use super::regions::name_regions;
use super::{CellKind, Data, Draft, Form, Grid, Mesh, Place, Point};
use crate::error::{Error, Result};

/// Points lie on a grid line if they miss it by less than this share of the narrowest cell along
/// that axis, which forgives the rounding in a turn by a right angle.
const MAX_SKEW: f64 = 1e-6;

/// Points in rows, columns and layers, with a cell between each few. The first index runs fastest.
pub(crate) struct Lattice {
    /// The points along each index; 1 where the lattice is flat.
    pub(crate) shape: [usize; 3],
    pub(crate) points: Vec<Point>,
    pub(crate) data: Vec<Data>,
    /// For each cell, whether it is part of the mesh.
    pub(crate) is_shown: Vec<bool>,
    /// For each cell, its group.
    pub(crate) group_of: Vec<u32>,
    /// For each group, the regions that it lies in.
    pub(crate) groups: Vec<Vec<String>>,
    pub(crate) notes: Vec<String>,
}

/// An index of the lattice that runs along an axis of space.
#[derive(Clone)]
struct Run {
    index: usize,
    axis: usize,
    descends: bool,
    /// The grid lines, in the order of the index.
    lines: Vec<f64>,
}

impl Lattice {
    /// The points at the corners of a cell. Bit k of a corner's place in the list is its step along
    /// the k-th index that is not flat.
    pub(crate) fn corners(shape: [usize; 3], cell: usize) -> impl Iterator<Item = usize> {
        let first = unravel(cell, boxes(shape));
        let at = move |bits: usize| std::array::from_fn(|index| first[index] + (bits >> index & 1));
        let is_inside = move |at: &[usize; 3]| (0..3).all(|index| at[index] < shape[index]);
        (0..8).map(at).filter(is_inside).map(move |at| ravel(at, shape))
    }

    /// A lattice along the axes becomes a [`Grid`], and has its boundaries even if cells are hidden.
    /// Another has the boundaries `imin` to `kmax`.
    pub(crate) fn build(mut self) -> Result<Mesh> {
        let indices: Vec<usize> = (0..3).filter(|&index| self.shape[index] > 1).collect();
        if indices.is_empty() {
            return Err(Error::input("the file holds no cells"));
        }
        let is_whole = !self.is_shown.contains(&false);
        let Some(runs) = self.runs(&indices) else {
            let shape = indices.iter().map(|&index| self.shape[index]).collect();
            let mesh =
                self.listed(&Vec::from_iter(indices.iter().map(|&k| (k, ["i", "j", "k"][k]))))?;
            return Ok(Mesh { lattice: is_whole.then_some(shape), ..mesh });
        };
        self.reorder(&runs);
        match is_whole {
            true => self.grid(runs),
            false => self.listed(&Vec::from_iter((0..runs.len()).zip(AXES))),
        }
    }

    /// If each of the `indices` runs along an axis of its own, these in the order of the axes.
    fn runs(&self, indices: &[usize]) -> Option<Vec<Run>> {
        let run = |&index: &usize| {
            let row = self.points.iter().step_by(self.shape[..index].iter().product());
            let row: Vec<&Point> = row.take(self.shape[index]).collect();
            let step = |axis: usize| row[1][axis] - row[0][axis];
            let axis = (0..3).max_by(|&a, &b| step(a).abs().total_cmp(&step(b).abs())).unwrap_or(0);
            Run {
                index,
                axis,
                descends: step(axis) < 0.0,
                lines: row.iter().map(|p| p[axis]).collect(),
            }
        };
        let runs = super::sorted(&Vec::from_iter(indices.iter().map(run)), |run| run.axis as f64);
        let narrowest = |run: &Run| {
            let sign = if run.descends { -1.0 } else { 1.0 };
            run.lines
                .windows(2)
                .map(|pair| sign * (pair[1] - pair[0]))
                .fold(f64::INFINITY, f64::min)
        };
        let least = runs.iter().map(narrowest).fold(f64::INFINITY, f64::min);
        let mut slack = [MAX_SKEW * least; 3];
        runs.iter().for_each(|run| slack[run.axis] = MAX_SKEW * narrowest(run));
        let is_in_place = |(number, point): (usize, &Point)| {
            let (at, mut place) = (unravel(number, self.shape), self.points[0]);
            runs.iter().for_each(|run| place[run.axis] = run.lines[at[run.index]]);
            (0..3).all(|k| {
                (point[k] - place[k]).abs() <= slack[k] && point[k].abs() <= MAX_COORDINATE
            })
        };
        let are_distinct = runs.windows(2).all(|pair| pair[0].axis != pair[1].axis);
        (least > 0.0 && are_distinct && self.points.iter().enumerate().all(is_in_place))
            .then_some(runs)
    }

    /// Numbers points and cells as a grid does: ascending along each axis, and x fastest.
    fn reorder(&mut self, runs: &[Run]) {
        if runs.iter().enumerate().all(|(k, run)| run.index == k && !run.descends) {
            return;
        }
        let sorted =
            |old: [usize; 3]| std::array::from_fn(|k| runs.get(k).map_or(1, |run| old[run.index]));
        let origins = |old: [usize; 3]| -> Vec<usize> {
            let origin = |number: usize| {
                let mut at = [0; 3];
                for (run, step) in runs.iter().zip(unravel(number, sorted(old))) {
                    at[run.index] = if run.descends { old[run.index] - 1 - step } else { step };
                }
                ravel(at, old)
            };
            (0..old.iter().product()).map(origin).collect()
        };
        let (points, cells) = (origins(self.shape), origins(boxes(self.shape)));
        self.shape = sorted(self.shape);
        self.points = points.iter().map(|&old| self.points[old]).collect();
        self.is_shown = cells.iter().map(|&old| self.is_shown[old]).collect();
        self.group_of = cells.iter().map(|&old| self.group_of[old]).collect();
        for data in &mut self.data {
            let origins = if data.on == Place::Points { &points } else { &cells };
            data.values = origins.iter().flat_map(|&old| data.at(old)).copied().collect();
        }
    }

    fn grid(mut self, mut runs: Vec<Run>) -> Result<Mesh> {
        self.notes.extend(turned_note(&Vec::from_iter(runs.iter().map(|run| run.axis))));
        runs.iter_mut().filter(|run| run.descends).for_each(|run| run.lines.reverse());
        drop(self.points);
        let lines: Vec<_> = runs.into_iter().map(|run| run.lines).collect();
        let mut mesh = Grid::new(&[]).coordinates(&lines).build()?;
        let each_alone: Vec<_> = (0..self.groups.len() as u32).map(|group| vec![group]).collect();
        name_regions(&mut mesh, self.group_of, &each_alone, &self.groups);
        Ok(Mesh { data: self.data, notes: self.notes, ..mesh })
    }

    /// The mesh of the cells one by one. `walls` has each index that is not flat, and its letter.
    fn listed(mut self, walls: &[(usize, &str)]) -> Result<Mesh> {
        let (mut draft, dimension, shape) = (Draft::default(), walls.len(), self.shape);
        let shown = || (0..self.is_shown.len()).filter(|&cell| self.is_shown[cell]);
        let (kind, order) = (CellKind::cube(dimension), pieces(dimension, false)[0]);
        let corners = |cell: usize| -> Vec<u32> {
            let corners: Vec<usize> = Self::corners(shape, cell).collect();
            order.iter().map(|&bits| corners[bits] as u32).collect()
        };
        for cell in shown() {
            draft.add(Form::Cell(kind), &corners(cell), cell as i64, self.group_of[cell] as usize);
        }
        for (bit, &(index, letter)) in walls.iter().enumerate() {
            for (end, name) in ["min", "max"].into_iter().enumerate() {
                let layer = end * (shape[index] - 2);
                let is_on_wall =
                    |side: &&&[usize]| side.iter().all(|&c| order[c] >> bit & 1 == end);
                for cell in shown().filter(|&cell| unravel(cell, boxes(shape))[index] == layer) {
                    let corners = corners(cell);
                    let side = kind.sides().iter().filter(is_on_wall).copied().flatten();
                    let side: Vec<u32> = side.map(|&corner| corners[corner]).collect();
                    draft.add(
                        Form::Cell(CellKind::cube(dimension - 1)),
                        &side,
                        0,
                        self.groups.len(),
                    );
                }
                self.groups.push(vec![format!("{letter}{name}")]);
            }
        }
        self.data.iter_mut().for_each(|data| data.keep_cells(&self.is_shown));
        (draft.points, draft.data) = (self.points, self.data);
        (draft.groups, draft.notes) = (self.groups, self.notes);
        draft.build()
    }
}
