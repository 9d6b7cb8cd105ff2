//! Recognises a matrix whose unknowns are the points of a grid, with x running fastest.

use crate::sparse::{Matrix, vector};

/// The most neighbours that come after a point: half of 3³ − 1.
const MAX_OFFSETS: usize = 13;

/// The sizes of a grid in the plane or in space, on which a sample of rows couple only neighbours.
pub(super) fn recognise(matrix: &Matrix) -> Option<Vec<usize>> {
    let (size, mut offsets) = (matrix.rows(), Vec::new());
    for i in vector::sample(size) {
        for offset in matrix.entries(i).map(|(j, _)| i.abs_diff(j)).filter(|&offset| offset > 1) {
            if !offsets.contains(&offset) {
                offsets.push(offset);
            }
        }
        if offsets.len() >= MAX_OFFSETS {
            return None;
        }
    }
    offsets.retain(|&offset| size.is_multiple_of(offset));
    let planes = offsets.iter().map(|&line| vec![line, size / line]);
    let pairs = offsets.iter().flat_map(|&line| offsets.iter().map(move |&plane| [line, plane]));
    let spaces = pairs.filter(|[line, plane]| plane > line && plane.is_multiple_of(*line));
    let fits = |sizes: &Vec<usize>| {
        let are_neighbours = |mut ends: [usize; 2]| {
            sizes.iter().all(|&side| {
                let [a, b] = ends.map(|end| end % side);
                ends = ends.map(|end| end / side);
                a.abs_diff(b) <= 1
            })
        };
        // The first and last rows show a grid that wraps round.
        let mut rows = vector::sample(size).chain([0, size - 1]);
        rows.all(|i| matrix.entries(i).all(|(j, _)| are_neighbours([i, j])))
    };
    planes.chain(spaces.map(|[line, plane]| vec![line, plane / line, size / plane])).find(fits)
}
