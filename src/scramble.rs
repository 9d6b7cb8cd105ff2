//! Numbers that look random, and are the same in every run.

/// Mixes the bits, so that sums or products over different sets differ.
#[inline]
pub(crate) fn scrambled(number: u64) -> u64 {
    const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
    (0..3).fold(number, |bits, _| (bits ^ bits >> 29).wrapping_mul(GOLDEN))
}
