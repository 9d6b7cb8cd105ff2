//! Many pivots applied to many columns at once, by products of matrices.

use std::array::from_fn;

use nalgebra::{DMatrixView, DMatrixViewMut};

use crate::sparse::lanes::vectorised;

/// A triangle up to this size is solved without a product.
const CORNER: usize = 16;
/// The columns of a definite front that are updated together. Half a square of this side lies above
/// the diagonal, and is wasted.
const BAND: usize = 96;

/// Applies the pivot columns `lower` to the columns of `block`. Both start at the first pivot's row.
/// In a definite front, `diagonal` is the row in which the block meets the diagonal.
pub(super) fn update_by_product(
    lower: DMatrixView<f64>,
    mut block: DMatrixViewMut<f64>,
    diagonal: Option<usize>,
) {
    let (pivots, count) = (lower.ncols(), block.ncols());
    let (mut upper, mut rest) = block.rows_range_pair_mut(..pivots, pivots..);
    let Some(start) = diagonal else {
        solve_triangle(lower.view_range(..pivots, ..), upper.view_range_mut(.., ..));
        let (below, upper) = (lower.view_range(pivots.., ..), upper.view_range(.., ..));
        return subtract_product(rest.view_range_mut(.., ..), below, upper);
    };
    let scales = Vec::from_iter((0..pivots).map(|i| lower[(i, i)]));
    for first in (0..count).step_by(BAND) {
        let columns = first..count.min(first + BAND);
        for j in columns.clone() {
            (0..pivots).for_each(|i| upper[(i, j)] = scales[i] * lower[(start + j, i)]);
        }
        subtract_product(
            rest.view_range_mut(start + first - pivots.., columns.clone()),
            lower.view_range(start + first.., ..),
            upper.view_range(.., columns),
        );
    }
}

fn subtract_product(mut target: DMatrixViewMut<f64>, a: DMatrixView<f64>, b: DMatrixView<f64>) {
    target.gemm(-1.0, &a, &b, 1.0);
}

/// columns ← L⁻¹·columns, for the unit triangle L below the diagonal of `lower`.
fn solve_triangle(lower: DMatrixView<f64>, mut columns: DMatrixViewMut<f64>) {
    let size = lower.ncols();
    if size <= CORNER {
        return solve_corner(lower, columns);
    }
    let half = (size / 2).next_multiple_of(CORNER);
    let (mut first, mut second) = columns.rows_range_pair_mut(..half, half..);
    solve_triangle(lower.view_range(..half, ..half), first.view_range_mut(.., ..));
    let (link, known) = (lower.view_range(half.., ..half), first.view_range(.., ..));
    subtract_product(second.view_range_mut(.., ..), link, known);
    solve_triangle(lower.view_range(half.., half..), second.view_range_mut(.., ..));
}

/// The same for a small triangle, on eight columns side by side.
fn solve_corner(lower: DMatrixView<f64>, mut columns: DMatrixViewMut<f64>) {
    const SIDE_BY_SIDE: usize = 8;
    let (size, count) = columns.shape();
    let mut rows = [[0.0; SIDE_BY_SIDE]; CORNER];
    for first in (0..count).step_by(SIDE_BY_SIDE) {
        let group = first..count.min(first + SIDE_BY_SIDE);
        for j in group.clone() {
            (0..size).for_each(|i| rows[i][j - first] = columns[(i, j)]);
        }
        vectorised(
            #[inline(always)]
            || {
                for i in 1..size {
                    rows[i] = (0..i).fold(rows[i], |sum, k| {
                        from_fn(|lane| sum[lane] - lower[(i, k)] * rows[k][lane])
                    });
                }
            },
        );
        for j in group {
            (1..size).for_each(|i| columns[(i, j)] = rows[i][j - first]);
        }
    }
}
