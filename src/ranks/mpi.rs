//! The transport of MPI.

use std::sync::{Mutex, Once, PoisonError};

use ::mpi::collective::SystemOperation;
use ::mpi::datatype::PartitionMut;
use ::mpi::environment::{self, Threading, Universe};
use ::mpi::request;
use ::mpi::topology::SimpleCommunicator;
use ::mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};

use super::world::Transport;

/// MPI counts in 32 bits, so longer messages go in pieces.
const LONGEST_MESSAGE: usize = 1 << 30;

/// The library, from its start to its end.
static LIBRARY: Mutex<Option<Universe>> = Mutex::new(None);

/// Starts MPI, unless that is done. One thread at a time may then call it.
pub(crate) fn start_library() {
    static START: Once = Once::new();
    START.call_once(|| {
        let started = environment::initialize_with_threading(Threading::Serialized);
        *LIBRARY.lock().unwrap_or_else(PoisonError::into_inner) = started.map(|pair| pair.0);
    });
}

/// Takes leave of the other ranks, if MPI was started.
pub(crate) fn end_library() {
    LIBRARY.lock().unwrap_or_else(PoisonError::into_inner).take();
}

/// This rank's index, the number of ranks, and the way to them.
pub(super) fn connect() -> (usize, usize, &'static dyn Transport) {
    start_library();
    let world = SimpleCommunicator::world();
    (world.rank() as usize, world.size() as usize, &Mpi)
}

struct Mpi;

impl Transport for Mpi {
    fn gather(&self, own: &[u8], all: &mut [u8]) {
        SimpleCommunicator::world().all_gather_into(own, all);
    }

    fn gather_varying(&self, own: &[u8], lengths: &[usize], mut all: &mut [u8]) {
        let world = SimpleCommunicator::world();
        if all.len() <= LONGEST_MESSAGE {
            let counts = Vec::from_iter(lengths.iter().map(|&length| length as i32));
            let start = |end: &mut i32, count: &i32| Some(std::mem::replace(end, *end + count));
            let starts = Vec::from_iter(counts.iter().scan(0, start));
            return world
                .all_gather_varcount_into(own, &mut PartitionMut::new(all, counts, starts));
        }
        for (rank, &length) in (0..).zip(lengths) {
            let part = all.split_off_mut(..length).unwrap_or_default();
            if rank == world.rank() {
                part.copy_from_slice(own);
            }
            let sender = world.process_at_rank(rank);
            part.chunks_mut(LONGEST_MESSAGE).for_each(|piece| sender.broadcast_into(piece));
        }
    }

    fn add(&self, shares: &mut [f64]) {
        let world = SimpleCommunicator::world();
        let (first, own) = (world.process_at_rank(0), shares.to_vec());
        match world.rank() {
            0 => first.reduce_into_root(&own[..], shares, SystemOperation::sum()),
            _ => first.reduce_into(&own[..], SystemOperation::sum()),
        }
        first.broadcast_into(shares);
    }

    fn transpose(&self, numbers: &[u64]) -> Vec<u64> {
        let mut theirs = vec![0; numbers.len()];
        SimpleCommunicator::world().all_to_all_into(numbers, &mut theirs[..]);
        theirs
    }

    fn trade(&self, sends: &[(usize, &[u8])], receives: &mut [(usize, &mut [u8])]) {
        let world = SimpleCommunicator::world();
        let peer = |rank: usize| world.process_at_rank(rank as i32);
        request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, bytes) in sends {
                let pieces = bytes.chunks(LONGEST_MESSAGE);
                requests.extend(pieces.map(|piece| peer(*rank).immediate_send(scope, piece)));
            }
            for (rank, bytes) in receives {
                for piece in bytes.chunks_mut(LONGEST_MESSAGE) {
                    peer(*rank).receive_into(piece);
                }
            }
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }
}
