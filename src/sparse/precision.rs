//! The two precisions.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

/// A floating-point type that kernels work in: `f64`, or `f32` inside a preconditioner.
pub(crate) trait Precision:
    bytemuck::Pod
    + Default
    + Send
    + Sync
    + PartialOrd
    + Into<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    const ZERO: Self;
    const ONE: Self;

    /// The nearest value to `value`; [flushed](Self::flushed), if that is narrower.
    fn of(value: f64) -> Self;

    /// Zero in place of a number so small that its products may be subnormal. Some processors take a
    /// hundred cycles for each of those, and a decaying recurrence can stay among them for good.
    fn flushed(self) -> Self;

    /// The same by a branch, so that the next step of a recurrence need not wait for the test.
    #[inline(always)]
    fn flushed_aside(self) -> Self {
        match self.flushed() == Self::ZERO {
            true => std::hint::black_box(Self::ZERO),
            false => self,
        }
    }
}

macro_rules! scalar {
    ($type:ty, $narrow:expr) => {
        impl Precision for $type {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;

            #[inline(always)]
            fn of(value: f64) -> Self {
                $narrow(value)
            }

            #[inline(always)]
            fn flushed(self) -> Self {
                if self.abs() < 1e7 * <$type>::MIN_POSITIVE { 0.0 } else { self }
            }
        }
    };
}
scalar!(f32, |value| (value as f32).flushed());
scalar!(f64, std::convert::identity);
