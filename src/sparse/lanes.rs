//! Short fixed vectors that compile to SIMD instructions, and the run-time choice of those.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use super::Precision;

pub(crate) const LANES: usize = 16;

/// Runs `kernel` compiled for the widest instruction set that the processor has. Only what is
/// inlined gains, so mark the closure `#[inline(always)]`.
/// No operations are fused or reordered, so the result is the same for every instruction set.
// Debug builds keep one version, which compiles three times as fast.
#[cfg_attr(
    not(debug_assertions),
    multiversion::multiversion(targets(
        "x86_64+avx512f+avx512vl+avx512bw+avx512dq",
        "x86_64+avx2"
    ))
)]
pub(crate) fn vectorised<R, Kernel: FnOnce() -> R>(kernel: Kernel) -> R {
    kernel()
}

#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub(crate) struct Lanes<T>(pub(crate) [T; LANES]);

#[allow(unsafe_code)]
// SAFETY: `Lanes<T>` is a transparent array of `T`, for which all zeros are valid.
unsafe impl<T: Precision> bytemuck::Zeroable for Lanes<T> {}

#[allow(unsafe_code)]
// SAFETY: `Lanes<T>` is a transparent array of plain data, so it has no padding or invalid values.
unsafe impl<T: Precision> bytemuck::Pod for Lanes<T> {}

/// `values`, whose length is a multiple of [`LANES`], in groups.
#[inline(always)]
pub(crate) fn grouped<T: Precision>(values: &[T]) -> &[Lanes<T>] {
    bytemuck::cast_slice(values)
}

#[inline(always)]
pub(crate) fn grouped_mut<T: Precision>(values: &mut [T]) -> &mut [Lanes<T>] {
    bytemuck::cast_slice_mut(values)
}

impl<T: Precision> Lanes<T> {
    pub(crate) const ZERO: Self = Self([T::ZERO; LANES]);
    pub(crate) const ONE: Self = Self([T::ONE; LANES]);

    #[inline(always)]
    pub(crate) fn splat(value: f64) -> Self {
        Self([T::of(value); LANES])
    }

    /// The `values` from `start` on.
    #[inline(always)]
    pub(crate) fn read(values: &[T], start: usize) -> Self {
        let values = &values[start..][..LANES];
        Self(from_fn(|lane| values[lane]))
    }

    #[inline(always)]
    pub(crate) fn zip<U: Precision>(self, other: Self, rule: impl Fn(T, T) -> U) -> Lanes<U> {
        let mut result = Lanes::ZERO;
        for lane in 0..LANES {
            result.0[lane] = rule(self.0[lane], other.0[lane]);
        }
        result
    }

    #[inline(always)]
    pub(crate) fn map<U: Precision>(self, rule: impl Fn(T) -> U) -> Lanes<U> {
        self.zip(self, |value, _| rule(value))
    }

    #[inline(always)]
    pub(crate) fn cast<U: Precision>(self) -> Lanes<U> {
        self.map(|value| U::of(value.into()))
    }

    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    pub(crate) fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    pub(crate) fn abs(self) -> Self {
        self.max(-self)
    }

    /// [`Precision::flushed`] at every eighth `step` of a recurrence, which is too seldom to slow it.
    #[inline(always)]
    pub(crate) fn flushed_at(self, step: usize) -> Self {
        if step % 8 == 7 { std::hint::black_box(self).map(T::flushed) } else { self }
    }

    /// The quotient, or zero where the denominator is zero.
    #[inline(always)]
    pub(crate) fn over(self, denominator: Self) -> Self {
        (self / denominator).zip(denominator, |q, d| if d == T::ZERO { T::ZERO } else { q })
    }

    /// Each lane takes the value of the lane before; the first takes zero.
    #[inline(always)]
    pub(crate) fn previous(self) -> Self {
        self.moved(LANES - 1)
    }

    /// Each lane takes the value of the lane after; the last takes zero.
    #[inline(always)]
    pub(crate) fn next(self) -> Self {
        self.moved(LANES + 1)
    }

    /// The lanes from `start` on, with zeros on either side of these. The detour through memory keeps
    /// the compiler from taking apart every vector that this one meets.
    #[inline(always)]
    fn moved(self, start: usize) -> Self {
        let padded = [Self::ZERO.0, self.0, Self::ZERO.0];
        let padded = std::hint::black_box(&padded).as_flattened();
        Self(from_fn(|lane| padded[start + lane]))
    }
}

macro_rules! operator {
    ($trait:ident $method:ident $(, $assign_trait:ident $assign:ident)?) => {
        impl<T: Precision> $trait for Lanes<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, T::$method)
            }
        }
        $(impl<T: Precision> $assign_trait for Lanes<T> {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = self.$method(other);
            }
        })?
    };
}
operator!(Add add, AddAssign add_assign);
operator!(Sub sub, SubAssign sub_assign);
operator!(Mul mul);
operator!(Div div);

impl<T: Precision> Neg for Lanes<T> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(T::neg)
    }
}

/// `0..count`, for a loop whose body works on [`Lanes`]. It hides the trip count, without which
/// the compiler would vectorise across the turns of the loop, with gathers, at a third of the speed.
#[inline(always)]
pub(crate) fn turns(count: usize) -> impl DoubleEndedIterator<Item = usize> {
    fenced(0..count)
}

/// The same for any `items`.
#[inline(always)]
pub(crate) fn fenced<I: DoubleEndedIterator>(items: I) -> impl DoubleEndedIterator<Item = I::Item> {
    items.inspect(|_| std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst))
}
