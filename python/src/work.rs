//! Work away from the interpreter: without its lock, on our threads, and open to Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::exception;

/// How often the waiting thread lets Python handle its signals.
const PATIENCE: Duration = Duration::from_millis(50);

/// The stack of a main thread, as the command line gives its own.
const STACK_BYTES: usize = 8 << 20;

/// Set once a signal handler has raised an exception.
#[derive(Clone, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    pub fn flow(&self) -> ControlFlow<()> {
        if self.0.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// This process's threads. A fork inherits none, and would wait for ever on those of its parent.
/// The interpreter's lock keeps a fork from happening while the mutex is held.
fn pool(_: Python<'_>) -> PyResult<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let (mut known, process) = (lock(&POOL), std::process::id());
    if let Some((_, pool)) = known.filter(|(owner, _)| *owner == process) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    let pool = pool.map_err(|e| PyRuntimeError::new_err(format!("cannot start threads: {e}")))?;
    Ok(known.insert((process, Box::leak(Box::new(pool)))).1)
}

/// Runs `task` to its end, which it should hasten once it is interrupted. The signal handler's
/// exception then takes the place of its result.
pub fn work<T: Send>(
    py: Python<'_>,
    task: impl FnOnce(&Interrupt) -> fluxgrid::Result<T> + Send,
) -> PyResult<T> {
    let (pool, interrupt, mut result) = (pool(py)?, Interrupt::default(), None);
    let mut task = Some(task);
    let mut once = || result = task.take().map(|task| task(&interrupt));
    py.detach(|| supervise(pool, &interrupt, &mut once))?;
    result.expect("the scope has waited for the task").map_err(exception)
}

fn supervise(
    pool: &ThreadPool,
    interrupt: &Interrupt,
    task: &mut (dyn FnMut() + Send),
) -> PyResult<()> {
    let (running, end) = mpsc::channel::<()>();
    pool.in_place_scope(|scope| {
        scope.spawn(move |_| {
            task();
            drop(running);
        });
        while end.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
            // There is nothing to attach to while the interpreter shuts down.
            let handled = Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()));
            handled.inspect_err(|_| interrupt.0.store(true, Ordering::Relaxed))?;
        }
        Ok(())
    })
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes an object for one call. Waiting for it could hang a signal handler that interrupts it.
pub fn claim<T>(mutex: &Mutex<T>) -> PyResult<MutexGuard<'_, T>> {
    match mutex.try_lock() {
        Ok(guard) => Ok(guard),
        Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => Err(PyRuntimeError::new_err(
            "this object is at work in another call; give each thread its own",
        )),
    }
}
