//! What a VTK file holds, in either format.

use super::extent::Extent;
use crate::error::{Error, Result};
use crate::mesh::{Data, Names, Place};

pub(super) const ONLY_GRIDS: &str = "only an unstructured, structured or rectilinear grid or an image \
    is read; ParaView's Merge Blocks and Append Datasets filters make one";

/// The array whose bits mark the points and cells that are no part of the dataset.
pub(super) const GHOSTS: &str = "vtkGhostType";

/// Our array that gives each point the first one at its place, where points are doubled at jumps.
pub(super) const ORIGINALS: &str = "fluxgrid:original";

/// Our array that numbers the points throughout the pieces of a result, and our attribute with the
/// lowest and the highest corner of a piece.
pub(super) const NUMBERS: &str = "fluxgrid:number";
pub(super) const BOUNDS: &str = "FluxgridBounds";

/// In [`GHOSTS`], a point or cell that another piece owns.
pub(super) const DUPLICATE: u8 = 1;

/// The arrays of a grid, or of one piece of it. Whole numbers are held as reals too.
#[derive(Default)]
pub(super) struct Content {
    pub(super) coordinates: Vec<f64>,
    /// With this the grid is structured, and lists no cells.
    pub(super) extent: Option<Extent>,
    pub(super) connectivity: Vec<f64>,
    /// Where each cell's nodes end in `connectivity`.
    pub(super) ends: Vec<f64>,
    pub(super) types: Vec<f64>,
    pub(super) data: Vec<Data>,
    /// The name of the array that numbers the points throughout all pieces.
    pub(super) global_ids: Option<String>,
    /// The numbers and names of regions, from the field data that we write.
    pub(super) names: Vec<(f64, String)>,
    /// The scalars of a result, from the same.
    pub(super) numbers: Vec<(String, f64)>,
    /// Whether the title of a legacy file, which has no such names, is ours.
    pub(super) has_our_title: bool,
    pub(super) notes: Vec<String>,
}

impl Content {
    /// The number of points or cells.
    pub(super) fn len(&self, place: Place) -> usize {
        match (place, self.extent) {
            (Place::Points, Some(extent)) => extent.count(),
            (Place::Cells, Some(extent)) => extent.cells().count(),
            (Place::Points, None) => self.coordinates.len() / 3,
            (Place::Cells, None) => self.types.len(),
        }
    }

    /// The numbers that it holds.
    pub(super) fn value_count(&self) -> usize {
        let arrays: usize = self.data.iter().map(|data| data.values.len()).sum();
        self.coordinates.len() + self.connectivity.len() + 2 * self.types.len() + arrays
    }

    pub(super) fn scalars(&self, name: &str, on: Place) -> Option<&[f64]> {
        let is_it = |data: &&Data| (&data.name[..], data.on, data.components) == (name, on, 1);
        self.data.iter().find(is_it).map(|data| &data.values[..])
    }

    /// The bits of [`GHOSTS`] for each point or cell.
    pub(super) fn ghosts(&self, on: Place) -> Vec<u8> {
        match self.scalars(GHOSTS, on) {
            Some(values) => values.iter().map(|&bits| bits as u8).collect(),
            None => vec![0; self.len(on)],
        }
    }

    /// The type and the nodes of each cell that is listed. The content has been checked.
    pub(super) fn cells(&self) -> impl Iterator<Item = (f64, &[f64])> {
        let starts = [&0.0].into_iter().chain(&self.ends);
        let nodes = starts
            .zip(&self.ends)
            .map(|(&start, &end)| &self.connectivity[start as usize..end as usize]);
        self.types.iter().copied().zip(nodes)
    }

    /// Joins the points that we doubled at jumps. Each keeps the values of its first side.
    pub(super) fn without_jumps(mut self) -> Self {
        let Some(originals) =
            self.scalars(ORIGINALS, Place::Points).filter(|_| self.extent.is_none())
        else {
            return self;
        };
        // A filter may have renumbered the points, so the numbers only tell which belong together.
        let (mut classes, mut firsts) = (Names::<[u64; 4]>::default(), Vec::new());
        let mut number = |(point, (original, &[x, y, z])): (usize, (&f64, &[f64; 3]))| {
            let class = classes.number(&[*original, x, y, z].map(f64::to_bits));
            firsts.extend((class == firsts.len()).then_some(point));
            class as f64
        };
        let points = originals.iter().zip(self.coordinates.as_chunks().0);
        let numbers: Vec<f64> = points.enumerate().map(&mut number).collect();
        let used = self.ends.last().map_or(0, |&end| end as usize);
        self.connectivity[..used].iter_mut().for_each(|node| *node = numbers[*node as usize]);
        self.coordinates =
            firsts.iter().flat_map(|&point| &self.coordinates[3 * point..][..3]).copied().collect();
        self.data.retain(|data| data.name != ORIGINALS);
        for data in self.data.iter_mut().filter(|data| data.on == Place::Points) {
            data.values = firsts.iter().flat_map(|&point| data.at(point)).copied().collect();
        }
        self
    }

    /// Fails unless the arrays fit each other.
    pub(super) fn checked(mut self) -> Result<Self> {
        let points = self.len(Place::Points);
        let shaped = [
            ("points", self.coordinates.len(), 3 * points),
            ("offsets", self.ends.len(), self.types.len()),
        ];
        let data = self.data.iter().map(|data| {
            (
                data.name.as_str(),
                data.values.len(),
                self.len(data.on).saturating_mul(data.components),
            )
        });
        if let Some((name, found, wanted)) = shaped.into_iter().chain(data).find(|(_, a, b)| a != b)
        {
            return Err(Error::input(format!(
                "the array `{name}` has {found} values, not {wanted}"
            )));
        }
        let mut start = 0;
        for (cell, &end) in self.ends.iter().enumerate() {
            let fault = |cause: String| Error::input(format!("cell {cell} {cause}"));
            let nodes = (self.connectivity.get(start..end as usize))
                .ok_or_else(|| fault(format!("ends at offset {end}, outside the list of nodes")))?;
            let is_point = |node: &f64| node.fract() == 0.0 && (0.0..points as f64).contains(node);
            if let Some(node) = nodes.iter().find(|node| !is_point(node)) {
                return Err(fault(format!("uses point {node}, which is missing")));
            }
            start = end as usize;
        }
        // Before version 6.3, VTK counted the layers of duplicates.
        for data in self.data.iter_mut().filter(|data| data.name == "vtkGhostLevels") {
            data.name = GHOSTS.into();
            data.values.iter_mut().for_each(|level| *level = level.min(DUPLICATE.into()));
        }
        Ok(self)
    }
}
