//! How a front's part of a unit triangular factor is stored and applied: in strips of four columns,
//! each cut into tiles of four rows, so that a solve reads one stream of whole SIMD vectors. What
//! lies below the last row is zero, and what lies on or above the diagonal is never read.

use std::array::from_fn;

use crate::memory::prefetch;

/// The columns of a strip and the rows of a tile.
pub(super) const WIDTH: usize = 4;
/// How many quads ahead of those in use are fetched.
const AHEAD: usize = 64;

/// One column of a tile.
pub(super) type Quad = [f64; WIDTH];

/// Calls a function with a width from 1 to [`WIDTH`] as its constant parameter.
macro_rules! with_width {
    ($width:expr, $function:ident $arguments:tt) => {
        match $width {
            1 => $function::<1> $arguments,
            2 => $function::<2> $arguments,
            3 => $function::<3> $arguments,
            _ => $function::<4> $arguments,
        }
    };
}
pub(super) use with_width;

/// The quads that hold `pivots` columns of a front with `size` rows.
pub(super) fn length(pivots: usize, size: usize) -> usize {
    let (whole, rest) = (pivots / WIDTH, pivots % WIDTH);
    pivots * size.div_ceil(WIDTH) - WIDTH * whole * whole.saturating_sub(1) / 2 - rest * whole
}

/// Appends a strip of `W` columns, and returns its tiles to be filled from the diagonal down.
#[inline(always)]
pub(super) fn append<const W: usize>(strips: &mut Vec<Quad>, tiles: usize) -> &mut [[Quad; W]] {
    let start = strips.len();
    strips.resize(start + W * tiles, [0.0; WIDTH]);
    strips[start..].as_chunks_mut().0
}

/// x ← L⁻¹x.
#[inline(always)]
pub(super) fn forward(mut strips: &[Quad], pivots: usize, x: &mut [Quad]) {
    for strip in 0..pivots.div_ceil(WIDTH) {
        let (width, x) = (WIDTH.min(pivots - WIDTH * strip), &mut x[strip..]);
        let (tiles, later) = strips.split_at(width * x.len());
        with_width!(width, forward_strip(tiles.as_chunks().0, x));
        strips = later;
    }
}

#[inline(always)]
fn forward_strip<const W: usize>(tiles: &[[Quad; W]], x: &mut [Quad]) {
    let mut solved = x[0];
    for j in 0..W {
        for k in j + 1..WIDTH {
            solved[k] -= tiles[0][j][k] * solved[j];
        }
    }
    x[0] = solved;
    for (x, tile) in x[1..].iter_mut().zip(&tiles[1..]) {
        prefetch(tile, AHEAD);
        prefetch(tile, AHEAD + 2);
        let mut sum = *x;
        for j in 0..W {
            sum = from_fn(|k| sum[k] - tile[j][k] * solved[j]);
        }
        *x = sum;
    }
}

/// x ← L⁻ᵀx.
#[inline(always)]
pub(super) fn backward(mut strips: &[Quad], pivots: usize, x: &mut [Quad]) {
    for strip in (0..pivots.div_ceil(WIDTH)).rev() {
        let (width, x) = (WIDTH.min(pivots - WIDTH * strip), &mut x[strip..]);
        let (earlier, tiles) = strips.split_at(strips.len() - width * x.len());
        with_width!(width, backward_strip(tiles.as_chunks().0, x));
        strips = earlier;
    }
}

#[inline(always)]
fn backward_strip<const W: usize>(tiles: &[[Quad; W]], x: &mut [Quad]) {
    let mut sums = [[0.0; WIDTH]; W];
    for (x, tile) in x[1..].iter().zip(&tiles[1..]).rev() {
        prefetch(tile, AHEAD.wrapping_neg());
        prefetch(tile, (AHEAD + 2).wrapping_neg());
        for j in 0..W {
            sums[j] = from_fn(|k| sums[j][k] + tile[j][k] * x[k]);
        }
    }
    let mut solved = x[0];
    for j in (0..W).rev() {
        solved[j] -= (sums[j][0] + sums[j][2]) + (sums[j][1] + sums[j][3]);
        for k in (j + 1..WIDTH).rev() {
            solved[j] -= tiles[0][j][k] * solved[k];
        }
    }
    x[0] = solved;
}
