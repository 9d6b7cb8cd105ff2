//! What the processes of one run do together.
//!
//! Every number that steers a run passes through here, so all processes take the same decisions.
//! A process that runs alone holds everything, and each operation is then the identity.

mod collective;
mod halo;
mod launch;
#[cfg(feature = "mpi")]
mod mpi;
mod parcel;
mod sharing;
mod world;

pub(crate) use collective::Ranks;
pub(crate) use halo::Halo;
#[cfg(feature = "cli")]
pub(crate) use launch::Launch;
#[cfg(feature = "mpi")]
pub(crate) use mpi::{end_library, start_library};
pub(crate) use parcel::Parcel;
pub(crate) use sharing::Sharing;
