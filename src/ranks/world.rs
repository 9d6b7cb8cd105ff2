//! The processes of a run, and how they keep in step.
//!
//! Whatever ranks do together begins with a meeting, at which each names its place in the source.
//! A rank that has left with an error of its own comes from another place than the rest. All see
//! that, and unwind to the end of the run, where they agree on the error. So none waits for ever,
//! and none adds up numbers that do not belong together.

use std::hash::{BuildHasher, Hash};
use std::panic::{Location, RefUnwindSafe};
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::error::Error;

/// Moves bytes between the ranks. All of them call each method at the same time.
pub(super) trait Transport: Sync + RefUnwindSafe {
    /// Fills `all` with each rank's `own` bytes, which are equally many.
    fn gather(&self, own: &[u8], all: &mut [u8]);

    /// The same for so many bytes from each.
    fn gather_varying(&self, own: &[u8], lengths: &[usize], all: &mut [u8]);

    /// Replaces each share by the sum over the ranks, which is the same on all to the last bit.
    fn add(&self, shares: &mut [f64]);

    /// From a number for each rank, the number that each has for this one.
    fn transpose(&self, numbers: &[u64]) -> Vec<u64>;

    /// Sends to some ranks, and receives from some.
    fn trade(&self, sends: &[(usize, &[u8])], receives: &mut [(usize, &mut [u8])]);
}

pub(super) struct World {
    pub index: usize,
    pub count: usize,
    pub transport: &'static dyn Transport,
    /// Where this rank was when the ranks turned out to have parted ways.
    pub parted: OnceLock<&'static Location<'static>>,
    /// The error that it was then about to tell.
    pub untold: Mutex<Option<Error>>,
}

/// What a rank unwinds with once the ranks have parted ways.
pub(super) struct Parted;

fn signature(place: impl Hash) -> u64 {
    rustc_hash::FxBuildHasher.hash_one(place)
}

impl World {
    /// Each rank's `word`, if all are at this place.
    #[track_caller]
    pub fn try_meet(&self, word: u64) -> Option<Vec<u64>> {
        let place = Location::caller();
        if self.parted.get().is_some() {
            return None;
        }
        let own = [signature((place.file(), place.line(), place.column())), word];
        let mut all = vec![[0u64; 2]; self.count];
        self.transport.gather(bytemuck::bytes_of(&own), bytemuck::cast_slice_mut(&mut all));
        if all.iter().any(|other| other[0] != own[0]) {
            self.parted.get_or_init(|| place);
            return None;
        }
        Some(all.into_iter().map(|other| other[1]).collect())
    }

    /// The same, and otherwise unwinds.
    #[track_caller]
    pub fn meet(&self, word: u64) -> Vec<u64> {
        self.try_meet(word).unwrap_or_else(|| std::panic::resume_unwind(Box::new(Parted)))
    }

    pub fn swap_untold(&self, error: Option<Error>) -> Option<Error> {
        std::mem::replace(&mut self.untold.lock().unwrap_or_else(PoisonError::into_inner), error)
    }
}
