//! Parallel loops over coarse tasks.
//!
//! They reach the threads through one function that takes a `dyn Fn`. To compile the sharing of
//! work anew for each closure would double the time of a build.

mod join;

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

pub(crate) use join::join;

/// The result of `task` for each item, in order. An item should be worth some microseconds.
pub(crate) fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    task: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
    halve(0..slots.len(), &|index| {
        let mut slot = slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        slot.1 = slot.0.take().map(&task);
    });
    slots.into_iter().filter_map(|slot| slot.into_inner().ok()?.1).collect()
}

/// What `task` returns for the pieces of `0..length`, end to end.
pub(crate) fn flat_map<R: Send>(
    length: usize,
    piece: usize,
    task: impl Fn(Range<usize>) -> Vec<R> + Sync,
) -> Vec<R> {
    let parts = map(ranges(length, piece), task);
    let mut whole = Vec::with_capacity(parts.iter().map(Vec::len).sum());
    parts.into_iter().for_each(|mut part| whole.append(&mut part));
    whole
}

/// What `item` returns for each of `0..length`, where one item is worth only nanoseconds.
pub(crate) fn tabulate<R: Send>(length: usize, item: impl Fn(usize) -> R + Sync) -> Vec<R> {
    flat_map(length, 8192, |range| range.map(&item).collect())
}

/// `0..length` in pieces of this size.
pub(crate) fn ranges(length: usize, piece: usize) -> impl Iterator<Item = Range<usize>> {
    (0..length).step_by(piece).map(move |start| start..length.min(start + piece))
}

/// Runs `task` for each of `range`. A free thread takes the largest half that is left, so each
/// tends to keep its part of the data.
#[inline(never)]
fn halve(range: Range<usize>, task: &(dyn Fn(usize) + Sync)) {
    if range.len() < 2 {
        return range.for_each(task);
    }
    let middle = range.start.midpoint(range.end);
    join::both(&mut || halve(range.start..middle, task), &mut || halve(middle..range.end, task));
}
