//! A method as it is known by name, and as it is once set up.

use std::fmt;
use std::ops::ControlFlow;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::settings::{Setting, Settings};
use super::spread;
use super::structure::System;
use super::traits::Preconditioner;
use crate::error::{Error, Result};
use crate::ranks::Ranks;

/// The Krylov methods for a preconditioner that names none: with symmetry, and without.
pub(super) const USUAL_KRYLOV: [&str; 2] = ["cg", "bicgstab"];

/// A whole solver for one regular matrix, which brings its own iteration.
///
/// [`Solver`](crate::solver::Solver) stays in front of it: it removes null spaces, recomputes the
/// residual, and calls again for what is left as long as that helps.
pub trait LinearSolver: Send {
    /// Solves Ax = b, as far as `monitor` asks. `x` is zero on entry, and `b` is not.
    fn solve(&mut self, b: &[f64], x: &mut [f64], monitor: &mut Monitor) -> Result<()>;

    /// Takes new values in the same pattern, and says whether it did. If not, the solver is set up
    /// anew.
    fn update(&mut self, _system: &System) -> Result<bool> {
        Ok(false)
    }

    /// The bytes held, not counting the matrix itself.
    fn memory(&self) -> usize {
        0
    }
}

/// Tells a [`LinearSolver`] how far to go, and hears how far it has come.
pub struct Monitor<'a> {
    pub(super) target: f64,
    pub(super) max_iterations: usize,
    pub(super) step: &'a mut dyn FnMut(f64) -> ControlFlow<()>,
}

impl Monitor<'_> {
    /// The ‖b − Ax‖₂ to reach. It is not relative to ‖b‖₂.
    pub fn target(&self) -> f64 {
        self.target
    }

    /// The iterations that are left for this solve.
    pub fn max_iterations(&self) -> usize {
        self.max_iterations
    }

    /// Counts an iteration that ended with this ‖b − Ax‖₂, and says whether to go on. It breaks at
    /// the target, after the last iteration, on divergence, and if the solve is cancelled. A solver
    /// that does not iterate need not call it.
    pub fn step(&mut self, residual: f64) -> ControlFlow<()> {
        (self.step)(residual)
    }
}

/// A whole solver that also serves where an approximate inverse is wanted, as for an error estimate.
pub(super) struct Whole(pub(super) Box<dyn LinearSolver>, pub(super) Ranks);

impl Preconditioner for Whole {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        /// Enough for the first digit of an estimate.
        const REDUCTION: f64 = 1e-2;
        const MAX_ITERATIONS: usize = 100;
        let (target, mut count) = (REDUCTION * spread::norm(self.1, r), 0);
        let step = &mut |residual: f64| {
            count += 1;
            let goes_on = residual > target && count < MAX_ITERATIONS;
            if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        z.fill(0.0);
        let mut monitor = Monitor { target, max_iterations: MAX_ITERATIONS, step };
        if target > 0.0 && self.0.solve(r, z, &mut monitor).is_err() {
            z.fill(f64::NAN);
        }
    }

    fn memory(&self) -> usize {
        self.0.memory()
    }
}

/// A method that is set up for a matrix.
pub(super) enum Instance {
    Preconditioner(Box<dyn Preconditioner>),
    Whole(Whole),
}

impl Instance {
    pub(super) fn preconditioner(&mut self) -> &mut dyn Preconditioner {
        match self {
            Self::Preconditioner(preconditioner) => &mut **preconditioner,
            Self::Whole(whole) => whole,
        }
    }

    /// Adapts to new values, if that is cheaper than a new set-up, and says whether it did.
    pub(super) fn update(&mut self, system: &System) -> Result<bool> {
        match self {
            Self::Preconditioner(preconditioner) => Ok(preconditioner.update(&system.matrix)),
            Self::Whole(whole) => whole.0.update(system),
        }
    }
}

type SetUp = dyn Fn(&System, Settings) -> Result<Instance> + Send + Sync;

/// A preconditioner or a whole solver with a name and keys, for
/// [`Options::register`](crate::solver::Options::register).
///
/// Its set-up should fail with [`ErrorKind::Input`](crate::ErrorKind::Input) where the method does
/// not apply, and with [`ErrorKind::Solve`](crate::ErrorKind::Solve) where it breaks down. Where a
/// matrix fixes unknowns only up to a constant, the set-up sees it with one of them tied down.
#[derive(Clone)]
pub struct Method {
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    pub(super) settings: Arc<[Setting]>,
    pub(super) krylov: [&'static str; 2],
    set_up: Arc<AssertUnwindSafe<Box<SetUp>>>,
}

impl Method {
    /// A preconditioner for our Krylov methods: by default `cg` if it and the matrix are symmetric,
    /// and else `bicgstab`. `help` is one line.
    pub fn preconditioner<P: Preconditioner + 'static>(
        name: &'static str,
        help: &'static str,
        settings: &[Setting],
        set_up: impl Fn(&System, Settings) -> Result<P> + Send + Sync + 'static,
    ) -> Self {
        Self::new(name, help, settings, move |system, settings| {
            Ok(Instance::Preconditioner(Box::new(set_up(system, settings)?)))
        })
    }

    /// A whole solver, which takes no Krylov method around it. `help` is one line.
    pub fn solver<S: LinearSolver + 'static>(
        name: &'static str,
        help: &'static str,
        settings: &[Setting],
        set_up: impl Fn(&System, Settings) -> Result<S> + Send + Sync + 'static,
    ) -> Self {
        let method = Self::new(name, help, settings, move |system, settings| {
            Ok(Instance::Whole(Whole(Box::new(set_up(system, settings)?), system.ranks())))
        });
        Self { krylov: ["none"; 2], ..method }
    }

    fn new(
        name: &'static str,
        help: &'static str,
        settings: &[Setting],
        set_up: impl Fn(&System, Settings) -> Result<Instance> + Send + Sync + 'static,
    ) -> Self {
        let set_up = Arc::new(AssertUnwindSafe(Box::new(set_up) as Box<SetUp>));
        Self { name, help, settings: settings.into(), krylov: USUAL_KRYLOV, set_up }
    }

    pub(super) fn set_up(&self, system: &System, settings: Settings) -> Result<Instance> {
        (self.set_up.0)(system, settings)
    }

    /// Whether a config could hold its name and keys, and the defaults are valid.
    pub(super) fn check(&self) -> Result<()> {
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_".contains(c);
        let mut names = self.settings.iter().map(|setting| setting.name).chain([self.name]);
        if let Some(name) = names.find(|name| name.is_empty() || !name.chars().all(is_plain)) {
            return Err(Error::input(format!(
                "a solver's name or key consists of lower-case letters, digits, - and _, unlike `{name}`"
            )));
        }
        for (k, Setting { name, default, kind, .. }) in self.settings.iter().enumerate() {
            let key = format!("{}.{name}", self.name);
            if self.settings[..k].iter().any(|earlier| earlier.name == *name) {
                return Err(Error::input(format!("{key} is declared twice")));
            }
            kind.check(&key, default).map_err(|error| error.context("a bad default"))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Method").field(&self.name).finish()
    }
}

/// A method equals its clones.
impl PartialEq for Method {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.set_up, &other.set_up)
    }
}

/// One of our preconditioners, as a constant that makes a [`Method`].
pub(crate) struct BuiltIn {
    pub(crate) name: &'static str,
    pub(crate) help: &'static str,
    pub(crate) settings: &'static [Setting],
    /// The default Krylov method: if the matrix and the preconditioner are symmetric, and if not.
    pub(crate) krylov: [&'static str; 2],
    pub(crate) build: fn(&System, Settings) -> Result<Box<dyn Preconditioner>>,
}

impl BuiltIn {
    pub(super) fn method(&self) -> Method {
        let build = self.build;
        let method = Method::new(self.name, self.help, self.settings, move |system, settings| {
            build(system, settings).map(Instance::Preconditioner)
        });
        Method { krylov: self.krylov, ..method }
    }

    /// Sets it up as a part of the method that has these `settings`.
    pub(super) fn build_within(
        &self,
        system: &System,
        settings: Settings,
    ) -> Result<Box<dyn Preconditioner>> {
        (self.build)(system, Settings { owner: self.name, declared: self.settings, ..settings })
    }
}
