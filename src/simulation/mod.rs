//! Solving a described problem. Each layer knows only those before it:
//!
//! | Layer | Files |
//! |---|---|
//! | Newton's method on any equations | `newton` |
//! | One solve of a problem | `scaling`, `floating`, `projection`, `border`, `linear`, `flood`, `basins`, `jacobian`, `damping`, `chop`, `watch`, `system` |
//! | Getting from one solution to the next | `path`, `fallback`, `time`, `marking` |
//! | A run that can be driven | `definition`, `start`, `drainage`, `unrest`, `summary`, `meters`, `solution`, `driver` |
//! | Loops over it | `sweep`, `refinement`, `study`, and the public `simulator` |

mod adapt;
mod basins;
mod border;
mod chop;
mod damping;
mod definition;
mod drainage;
mod driver;
mod fallback;
mod floating;
mod flood;
mod jacobian;
mod journal;
mod linear;
mod marking;
mod meters;
mod newton;
mod observer;
mod path;
mod progress;
mod projection;
mod refinement;
mod scaling;
mod simulator;
mod solution;
mod start;
mod study;
mod summary;
mod sweep;
mod system;
mod time;
mod unrest;
mod watch;

pub use adapt::Adapt;
pub use definition::Simulation;
pub(crate) use definition::{Study, Sweep};
pub(crate) use journal::Seconds;
pub(crate) use newton::NewtonOptions;
pub use observer::Observer;
pub(crate) use observer::Recording;
pub use progress::Progress;
pub use simulator::Simulator;
pub use solution::Solution;
pub(crate) use start::Start;
pub use summary::{Balance, PartSummary, Summary};
pub(crate) use time::MAX_STEPS;
pub use time::{Time, TimeScheme};
