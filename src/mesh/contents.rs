//! What an embedder reads of a mesh by name, and the arrays that it attaches.

use super::{Data, Mesh, Place};
use crate::error::{Error, Result};

impl Mesh {
    /// The corners of each cell, as indices of [`points`](Self::points) in VTK's order. Their
    /// number and the dimension tell the kind of cell.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        (0..self.cell_count()).map(|cell| self.cell(cell).1)
    }

    /// The names of the regions.
    pub fn region_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.regions.iter().map(|region| region.name.as_str())
    }

    /// The cells of a region, ascending.
    pub fn region_cells(&self, name: &str) -> Result<Vec<usize>> {
        let is_inside = self.zones_of(name)?;
        Ok((0..self.cell_count()).filter(|&cell| is_inside[self.zone(cell)]).collect())
    }

    /// The names of the boundaries.
    pub fn boundary_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.boundaries.iter().map(|boundary| boundary.name.as_str())
    }

    /// The corners of each facet of a boundary. On the exterior they run anticlockwise: round a
    /// plane domain, and round a face that is seen from outside. An interior facet comes once.
    pub fn boundary_facets(&self, name: &str) -> Result<Vec<Vec<u32>>> {
        let facets = &self.boundaries[self.boundary_number(name)?].facets;
        Ok(facets.iter().map(|&facet| self.corners(facet).to_vec()).collect())
    }

    pub(crate) fn boundary_number(&self, name: &str) -> Result<usize> {
        let number = self.boundary_names().position(|known| known == name);
        number.ok_or_else(|| Error::unknown("boundary", name, self.boundary_names()))
    }

    /// Adds an array of values at the [`points`](Self::points), or replaces the array of that name.
    ///
    /// Formulas read it by its name, interpolated between the points, unless a parameter, a field
    /// or a built-in name such as `x` is the same. Each point has one value, the three components
    /// of a vector, or the nine of a matrix row by row. Refinement carries the array along.
    pub fn with_node_array(self, name: &str, values: impl Into<Vec<f64>>) -> Result<Self> {
        self.with_array(name, Place::Points, values.into())
    }

    /// The same for values that are constant in each of the [`cells`](Self::cells).
    pub fn with_cell_array(self, name: &str, values: impl Into<Vec<f64>>) -> Result<Self> {
        self.with_array(name, Place::Cells, values.into())
    }

    /// An array of values at the points, given by [`Self::with_node_array`] or by the mesh's file.
    pub fn node_array(&self, name: &str) -> Result<&[f64]> {
        self.array(name, Place::Points, "node array")
    }

    /// An array of values in the cells, given by [`Self::with_cell_array`] or by the mesh's file.
    pub fn cell_array(&self, name: &str) -> Result<&[f64]> {
        self.array(name, Place::Cells, "cell array")
    }

    fn array(&self, name: &str, on: Place, what: &str) -> Result<&[f64]> {
        let arrays = || self.data.iter().filter(|data| data.on == on);
        let found = arrays().find(|data| data.name == name).map(|data| &data.values[..]);
        found.ok_or_else(|| Error::unknown(what, name, arrays().map(|data| &data.name)))
    }

    fn with_array(mut self, name: &str, on: Place, values: Vec<f64>) -> Result<Self> {
        let (count, owner) = match on {
            Place::Points => (self.points.len(), "point"),
            Place::Cells => (self.cell_count(), "cell"),
        };
        if name.is_empty() {
            return Err(Error::input("an array needs a name"));
        }
        let Some(components) = [1, 3, 9].into_iter().find(|each| each * count == values.len())
        else {
            return Err(Error::input(format!(
                "the array `{name}` has {} values, not 1, 3 or 9 for each of {count} {owner}s",
                values.len()
            )));
        };
        if let Some(entry) = values.iter().position(|value| !value.is_finite()) {
            let (value, index) = (values[entry], entry / components);
            return Err(Error::input(format!("the array `{name}` is {value} at {owner} {index}")));
        }
        // Compiled formulas know an array by its position, so a replacement takes the same one.
        let position = self.data.iter().take_while(|data| data.name != name).count();
        self.data.retain(|data| data.name != name);
        self.data.insert(position, Data { name: name.into(), on, components, values });
        Ok(self)
    }
}
