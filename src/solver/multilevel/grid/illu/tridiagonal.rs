//! Tridiagonal matrices along a grid line, with every recurrence run in all lanes at once.
//!
//! Each lane first runs its segment from a zero input, and notes how its results depend on that
//! input. The true inputs then follow from a short chain over the lanes. Nothing is approximated.

use super::super::layout::at;
use crate::sparse::Precision;
use crate::sparse::lanes::{LANES, Lanes, turns};

type Wide = Lanes<f64>;

/// The input of each lane, where a lane's output `value` + `gain`·input feeds the next in `order`.
#[inline(always)]
fn chain<T: Precision>(
    value: Lanes<T>,
    gain: Lanes<T>,
    order: impl Iterator<Item = usize>,
) -> Lanes<T> {
    // Opaque, so that the loop which made these keeps them whole, in vector registers.
    let (value, gain) = std::hint::black_box((value, gain));
    let (mut inputs, mut carried) = (Lanes::ZERO, T::ZERO);
    for lane in order {
        inputs.0[lane] = carried.flushed();
        carried = value.0[lane] + gain.0[lane] * carried;
    }
    std::hint::black_box(inputs)
}

/// v ← E⁻¹v. `factor(k, 0..3)` gives l, q and g of group k: rising, vᵢ ← vᵢ − lᵢvᵢ₋₁; then falling,
/// vᵢ ← qᵢvᵢ − gᵢvᵢ₊₁. `gains` is scratch.
#[inline(always)]
pub(super) fn solve<T: Precision>(
    factor: impl Fn(usize, usize) -> Lanes<T>,
    v: &mut [Lanes<T>],
    gains: &mut [Lanes<T>],
) {
    let width = v.len();
    let gains = &mut gains[..width];
    let (mut value, mut gain) = (Lanes::ZERO, Lanes::ONE);
    for k in turns(width) {
        let l = -factor(k, 0);
        (value, gain) = ((v[k] + l * value).flushed_at(k), (l * gain).flushed_at(k));
        (v[k], gains[k]) = (value, gain);
    }
    let inputs = chain(v[width - 1], gains[width - 1], 0..LANES);
    (value, gain) = (Lanes::ZERO, Lanes::ONE);
    for k in turns(width).rev() {
        let (q, g) = (factor(k, 1), -factor(k, 2));
        (value, gain) =
            ((q * (v[k] + gains[k] * inputs) + g * value).flushed_at(k), (g * gain).flushed_at(k));
        (v[k], gains[k]) = (value, gain);
    }
    let inputs = chain(v[0], gains[0], (0..LANES).rev());
    for k in turns(width) {
        v[k] = (v[k] + gains[k] * inputs).map(T::flushed);
    }
}

/// A matrix along a line with up to seven diagonals, each indexed by row.
pub(super) struct Band {
    values: Vec<Wide>,
    width: usize,
}

impl Band {
    pub(super) fn new(width: usize) -> Self {
        Self { values: vec![Wide::ZERO; 7 * width], width }
    }

    /// The entries (i, i + `distance`).
    #[inline(always)]
    pub(super) fn diagonal(&self, distance: isize) -> &[Wide] {
        &self.values[(distance + 3) as usize * self.width..][..self.width]
    }

    #[inline(always)]
    pub(super) fn diagonal_mut(&mut self, distance: isize) -> &mut [Wide] {
        &mut self.values[(distance + 3) as usize * self.width..][..self.width]
    }

    /// The sum of the diagonals within `reach`, in group `k`.
    #[inline(always)]
    pub(super) fn row_sum(&self, reach: isize, k: usize) -> Wide {
        let mut sum = self.diagonal(0)[k];
        for distance in turns(reach as usize).map(|step| step as isize + 1) {
            sum += self.diagonal(-distance)[k] + self.diagonal(distance)[k];
        }
        sum
    }

    /// Subtracts the diagonals within `reach` of the product of two bands, each with its own reach.
    #[inline(always)]
    pub(super) fn subtract_product(
        &mut self,
        reach: isize,
        left: (&Self, isize),
        right: (&Self, isize),
    ) {
        for distance in -reach..=reach {
            for step in (-left.1).max(distance - right.1)..=left.1.min(distance + right.1) {
                let (left, right) = (left.0.diagonal(step), right.0.diagonal(distance - step));
                let target = self.diagonal_mut(distance);
                for k in turns(target.len()) {
                    target[k] -= left[k] * at(right, k, step);
                }
            }
        }
    }

    /// Replaces the three diagonals a, d, c by the factors lᵢ = aᵢqᵢ₋₁, qᵢ = 1/(dᵢ − lᵢcᵢ₋₁) and
    /// gᵢ = qᵢcᵢ.
    #[inline(always)]
    pub(super) fn factorise(&mut self) {
        let width = self.width;
        let (a, rest) = self.values[2 * width..].split_at_mut(width);
        let (d, rest) = rest.split_at_mut(width);
        let c = &mut rest[..width];
        // The last q of a segment is (α·input + β)/(γ·input + 1).
        let (mut alpha, mut beta, mut gamma) = (Wide::ONE, Wide::ZERO, Wide::ZERO);
        for k in turns(width) {
            let coupling = a[k] * at(c, k, -1);
            beta = Wide::ONE / (d[k] - coupling * beta);
            (alpha, gamma) = (gamma * beta, (d[k] * gamma - coupling * alpha) * beta);
            (alpha, gamma) = (alpha.flushed_at(k), gamma.flushed_at(k));
        }
        let (alpha, beta, gamma) = std::hint::black_box((alpha.0, beta.0, gamma.0));
        let mut q = Wide::ZERO;
        for lane in 0..LANES - 1 {
            q.0[lane + 1] =
                (alpha[lane] * q.0[lane] + beta[lane]) / (gamma[lane] * q.0[lane] + 1.0);
        }
        let (mut q, mut above) = std::hint::black_box((q, at(c, 0, -1)));
        for k in turns(width) {
            a[k] = a[k] * q;
            q = Wide::ONE / (d[k] - a[k] * above);
            above = c[k];
            (d[k], c[k]) = (q, q * above);
        }
    }

    /// Sets the diagonals within `reach` to those of the inverse Z of the matrix with these `factors`.
    #[inline(always)]
    pub(super) fn invert(&mut self, factors: &Self, reach: isize) {
        let (l, q, g) = (factors.diagonal(-1), factors.diagonal(0), factors.diagonal(1));
        let width = self.width;
        // Zᵢᵢ = qᵢ + gᵢ·lᵢ₊₁·Zᵢ₊₁,ᵢ₊₁.
        let (z, gains) = self.values[3 * width..].split_at_mut(width);
        let (mut value, mut gain) = (Wide::ZERO, Wide::ONE);
        for k in turns(width).rev() {
            let factor = g[k] * at(l, k, 1);
            (value, gain) = (q[k] + factor * value, (factor * gain).flushed_at(k));
            (z[k], gains[k]) = (value, gain);
        }
        let inputs = chain(z[0], gains[0], (0..LANES).rev());
        for k in turns(width) {
            z[k] += gains[k] * inputs;
        }
        // Zᵢₖ = −gᵢ·Zᵢ₊₁,ₖ above the diagonal, and −Zᵢ,ₖ₊₁·lₖ₊₁ below it.
        for distance in 1..=reach {
            let (inner, outer) = self.values.split_at_mut((3 + distance) as usize * width);
            let inner = &inner[inner.len() - width..];
            for k in turns(width) {
                outer[k] = -g[k] * at(inner, k, 1);
            }
            let (outer, inner) = self.values[(3 - distance) as usize * width..].split_at_mut(width);
            for k in turns(width) {
                outer[k] = -inner[k] * at(l, k, 1 - distance);
            }
        }
    }
}
