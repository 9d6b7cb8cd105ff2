//! Two tasks side by side, on threads that stay awake between them.
//!
//! A thread of rayon sleeps after some tens of microseconds without work, and waking its core can
//! take longer than a step of a solver, above all in a virtual machine. So a thread that has just
//! worked for us, or waits for its partner, looks for more work for a while before it sleeps.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rayon::Yield;

/// Longer than most serial stretches of a run, and than the system takes to part two threads that
/// it has woken on the same core.
const PATIENCE: Duration = Duration::from_millis(20);

thread_local! {
    /// Whether this thread is inside a join, which must not be kept waiting, or already lingers.
    static ENGAGED: Cell<bool> = const { Cell::new(false) };
}

/// The results of both tasks. The second runs on another thread if one is free.
pub(crate) fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut first, mut second, mut results) = (Some(first), Some(second), (None, None));
    both(&mut || results.0 = first.take().map(|task| task()), &mut || {
        results.1 = second.take().map(|task| task())
    });
    results.0.zip(results.1).expect("each task has run once")
}

#[inline(never)]
pub(super) fn both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    // Only a hint of when to stop looking: it is rayon that waits for the second task.
    let running = AtomicBool::new(false);
    let was_engaged = ENGAGED.replace(true);
    rayon::join(
        || {
            first();
            work_while(&|| running.load(Relaxed));
        },
        || {
            running.store(true, Relaxed);
            second();
            running.store(false, Relaxed);
            if !ENGAGED.get() {
                rayon::spawn(linger);
            }
        },
    );
    ENGAGED.set(was_engaged);
}

fn linger() {
    if !ENGAGED.replace(true) {
        work_while(&|| true);
        ENGAGED.set(false);
    }
}

/// Takes up the pool's work while `wanted`, until there has been none for `PATIENCE`.
fn work_while(wanted: &dyn Fn() -> bool) {
    let mut idle_since = None;
    while wanted() {
        if rayon::yield_now() == Some(Yield::Executed) {
            idle_since = None;
        } else if idle_since.get_or_insert_with(Instant::now).elapsed() >= PATIENCE {
            return;
        } else {
            // Where threads outnumber cores, one that has work needs this core.
            std::thread::yield_now();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;
    use std::sync::Barrier;

    use super::*;
    use crate::parallel::map;

    fn pool(threads: usize) -> rayon::ThreadPool {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
    }

    #[test]
    fn nested_loops_give_each_result_once_on_any_threads() {
        let triangle = || map(0..200, |n| map(0..=n, |k| k).into_iter().sum::<usize>());
        let expected = Vec::from_iter((0..200).map(|n| n * (n + 1) / 2));
        assert_eq!(triangle(), expected);
        for threads in [1, 2, 9] {
            assert_eq!(pool(threads).install(triangle), expected);
        }
    }

    #[test]
    fn a_task_may_outlast_the_patience_or_panic_on_another_thread() {
        let (pool, meeting) = (pool(2), Barrier::new(2));
        let slow = || (meeting.wait(), std::thread::sleep(2 * PATIENCE), 2).2;
        assert_eq!(pool.install(|| join(|| (meeting.wait(), 1).1, slow)), (1, 2));
        let failing = || join(|| meeting.wait(), || panic!("after {:?}", meeting.wait()));
        assert!(pool.install(|| catch_unwind(failing)).is_err());
    }

    #[test]
    fn lingering_ends_so_that_a_dropped_pool_can() {
        let (ended, ends) = std::sync::mpsc::channel();
        let builder = rayon::ThreadPoolBuilder::new().num_threads(2);
        let pool = builder.exit_handler(move |thread| ended.send(thread).unwrap()).build().unwrap();
        let meeting = Barrier::new(2);
        pool.install(|| join(|| meeting.wait(), || meeting.wait()));
        drop(pool);
        assert_eq!(ends.iter().take(2).sum::<usize>(), 1);
    }
}
