//! The start and the end of a run that `mpirun` or `srun` has launched.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::collective::Ranks;
use super::parcel::Parcel;
use super::world::{Parted, Transport, World};
use crate::error::{Error, Result};

/// The variables in which launchers tell a process its index and the number of processes: those of
/// Open MPI, of MPICH and its kin, of MVAPICH, and of Slurm.
const VARIABLES: [[&str; 2]; 4] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];

/// What a launcher has told this process.
#[derive(Clone, Copy)]
pub(crate) struct Launch {
    pub index: usize,
    pub count: usize,
}

impl Launch {
    /// None for a plain process. Slurm starts those too, as a single task.
    pub fn detect() -> Option<Self> {
        let number = |name: &str| std::env::var(name).ok()?.parse().ok();
        VARIABLES.into_iter().find_map(|[index, count]| {
            let launch = Self { index: number(index)?, count: number(count)? };
            (launch.count > 1 || !index.starts_with("SLURM")).then_some(launch)
        })
    }

    #[cfg(feature = "mpi")]
    fn connect(self) -> Result<(usize, usize, &'static dyn Transport)> {
        match super::mpi::connect() {
            connection @ (_, count, _) if count == self.count => Ok(connection),
            (_, count, _) => Err(Error::input(format!(
                "{} processes were started, but MPI joins {count}; use the launcher of the MPI that \
                 fluxgrid was built with, or `srun --mpi=pmix`",
                self.count
            ))),
        }
    }

    #[cfg(not(feature = "mpi"))]
    fn connect(self) -> Result<(usize, usize, &'static dyn Transport)> {
        Err(Error::input(format!(
            "this fluxgrid was built without MPI, so each of the {} processes would run the whole job; \
             build it with `--features mpi`, or pass --alone if each has a job of its own",
            self.count
        )))
    }

    /// Does `work` on all ranks. All get the same error if any has one, wherever it arose.
    pub fn run(self, work: impl FnOnce(Ranks) -> Result<()>) -> Result<()> {
        let ((index, count, transport), (parted, untold)) = (self.connect()?, Default::default());
        let world = &*Box::leak(Box::new(World { index, count, transport, parted, untold }));
        let own = match catch_unwind(AssertUnwindSafe(|| work(Ranks(Some(world))))) {
            Ok(result) => result.err(),
            Err(cause) if cause.is::<Parted>() => world.swap_untold(None),
            Err(_) => Some(Error::solve(format!("rank {index} has panicked"))),
        };
        // Those that are still at work learn here that this one has left.
        let place = world.try_meet(0).map_or(world.parted.get(), |_| None);
        let (parted, untold) = Default::default();
        let ranks = Ranks(Some(Box::leak(Box::new(World { parted, untold, ..*world }))));
        if let Some(bytes) = ranks.first(own.map(|error| Parcel::of_error(&error).bytes)) {
            return Err(Parcel::from(bytes).into_error());
        }
        let Some(place) = place else { return Ok(()) };
        let places = ranks.concatenate(format!("{place}\n").into_bytes());
        let mut places = Vec::from_iter(str::from_utf8(&places).unwrap_or("").lines());
        places.sort_unstable();
        places.dedup();
        let places = places.join(" and ");
        Err(Error::solve(format!("the ranks fell out of step at {places}; this is a bug")))
    }
}
