//! What the processes of one run do together.
//!
//! Every number that steers a run passes through here, so all processes take the same decisions.
//! One process holds everything, and each operation is then the identity.

use crate::error::Result;

#[derive(Clone, Copy, Default)]
pub(crate) struct Ranks;

impl Ranks {
    pub fn count(self) -> usize {
        1
    }

    /// The sum of each rank's `share`.
    pub fn sum(self, share: f64) -> f64 {
        share
    }

    /// The greatest of each rank's `value`.
    pub fn maximum(self, value: f64) -> f64 {
        value
    }

    pub fn minimum(self, value: f64) -> f64 {
        -self.maximum(-value)
    }

    /// Brings the copies of unknowns that other ranks own up to date.
    pub fn exchange(self, _values: &mut [f64]) {}

    /// An error on all ranks, if there is one on any.
    pub fn agree<T>(self, result: Result<T>) -> Result<T> {
        result
    }
}
