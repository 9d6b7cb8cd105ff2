//! Between NumPy's arrays and the crate's slices.

use numpy::{Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

pub type Vector<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub type Table<'py, T = f64> = Bound<'py, PyArray2<T>>;

/// The rows of an array in C order.
pub fn rows<'a, T: Element>(array: &'a PyReadonlyArray2<'_, T>) -> PyResult<Vec<&'a [T]>> {
    let (entries, width) = (array.as_slice()?, array.shape()[1]);
    Ok((0..array.shape()[0]).map(|row| &entries[row * width..][..width]).collect())
}

/// A row of `dimension` coordinates for each point.
pub fn positions<'py>(
    py: Python<'py>,
    points: &[[f64; 3]],
    dimension: usize,
) -> PyResult<Table<'py>> {
    let coordinates = points.iter().flat_map(|point| &point[..dimension]).copied();
    PyArray1::from_iter(py, coordinates).reshape([points.len(), dimension])
}

/// A row for each cell or facet. Where their kinds differ, the shorter rows end in −1.
pub fn corners<'py>(py: Python<'py>, lists: &[&[u32]]) -> PyResult<Table<'py, i64>> {
    let width = lists.iter().map(|list| list.len()).max().unwrap_or(0);
    let padded =
        lists.iter().flat_map(|list| (0..width).map(|k| list.get(k).map_or(-1, |&v| v.into())));
    PyArray1::from_iter(py, padded).reshape([lists.len(), width])
}
