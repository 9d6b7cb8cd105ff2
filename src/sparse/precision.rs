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

    /// The nearest value to `value`.
    fn of(value: f64) -> Self;
}

macro_rules! scalar {
    ($type:ty) => {
        impl Precision for $type {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $type
            }
        }
    };
}
scalar!(f32);
scalar!(f64);
