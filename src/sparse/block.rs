//! The small dense blocks that couple the fields of two nodes.

use std::array::from_fn;

use super::precision::Precision;

/// By the field of the row, and that of the column.
pub(crate) type Block<T, const FIELDS: usize> = [[T; FIELDS]; FIELDS];

#[inline(always)]
pub(crate) fn times<T: Precision, const N: usize>(block: &Block<T, N>, x: [T; N]) -> [T; N] {
    let mut y = x;
    for f in 0..N {
        y[f] = (1..N).fold(block[f][0] * x[0], |sum, g| sum + block[f][g] * x[g]);
    }
    y
}

/// y ← y − block·x.
#[inline(always)]
pub(crate) fn subtract<T: Precision, const N: usize>(
    y: &mut [T; N],
    block: &Block<T, N>,
    x: [T; N],
) {
    let product = times(block, x);
    (0..N).for_each(|f| y[f] -= product[f]);
}

/// y ← y − blockᵀ·x.
#[inline(always)]
pub(crate) fn subtract_mirror<T: Precision, const N: usize>(
    y: &mut [T; N],
    block: &Block<T, N>,
    x: [T; N],
) {
    for g in 0..N {
        y[g] -= (1..N).fold(block[0][g] * x[0], |sum, f| sum + block[f][g] * x[f]);
    }
}

#[inline(always)]
pub(crate) fn product<const N: usize>(a: &Block<f64, N>, b: &Block<f64, N>) -> Block<f64, N> {
    from_fn(|f| from_fn(|g| (1..N).fold(a[f][0] * b[0][g], |sum, k| sum + a[f][k] * b[k][g])))
}

/// By Gauss-Jordan elimination with row pivoting; none if the block is singular.
pub(crate) fn inverse<const N: usize>(mut block: Block<f64, N>) -> Option<Block<f64, N>> {
    let mut inverse: Block<f64, N> = from_fn(|f| from_fn(|g| f64::from(f == g)));
    for k in 0..N {
        let pivot = (k..N).max_by(|&f, &g| block[f][k].abs().total_cmp(&block[g][k].abs()))?;
        block.swap(k, pivot);
        inverse.swap(k, pivot);
        let factor = 1.0 / block[k][k];
        let rows = [block[k], inverse[k]].map(|row| row.map(|a| factor * a));
        for f in 0..N {
            let share = block[f][k];
            block[f] = from_fn(|g| block[f][g] - share * rows[0][g]);
            inverse[f] = from_fn(|g| inverse[f][g] - share * rows[1][g]);
        }
        [block[k], inverse[k]] = rows;
    }
    inverse.as_flattened().iter().all(|a| a.is_finite()).then_some(inverse)
}
