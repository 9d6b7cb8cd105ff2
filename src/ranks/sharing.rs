//! A list, such as that of the unknowns, whose entries are divided among the ranks.

use std::ops::Range;

use super::collective::Ranks;
use super::halo::Halo;

/// Which entries this rank owns, and which it copies. An entry that is neither stands for nothing.
/// By default one process owns all.
#[derive(Clone, Default)]
pub(crate) struct Sharing {
    pub halo: Halo,
    /// Empty for a process that runs alone.
    is_owned: Vec<bool>,
}

impl Sharing {
    /// The number of an entry that stands for nothing.
    pub const NONE: u64 = u64::MAX;

    pub fn new(halo: Halo, is_owned: Vec<bool>) -> Self {
        Self { halo, is_owned }
    }

    /// Adds a further list at the end.
    pub fn append(&mut self, other: &Self) {
        self.halo.ranks = other.ranks();
        self.halo.append(&other.halo, self.is_owned.len());
        self.is_owned.extend(&other.is_owned);
    }

    pub fn ranks(&self) -> Ranks {
        self.halo.ranks
    }

    #[inline]
    pub fn owns(&self, entry: usize) -> bool {
        self.is_owned.get(entry).is_none_or(|&is_owned| is_owned)
    }

    /// Those of some entries that other ranks own, or none does.
    pub fn foreign(&self, entries: Range<usize>) -> impl Iterator<Item = usize> {
        (entries.start..entries.end.min(self.is_owned.len())).filter(|&k| !self.is_owned[k])
    }

    /// The sum of a `term` over some entries of all ranks, each counted once.
    #[track_caller]
    pub fn sum(&self, entries: impl Iterator<Item = usize>, term: impl Fn(usize) -> f64) -> f64 {
        self.ranks().sum(entries.filter(|&entry| self.owns(entry)).map(term).sum())
    }

    /// The same of 1.
    #[track_caller]
    pub fn count(&self, entries: impl Iterator<Item = usize>) -> usize {
        self.ranks().total(entries.filter(|&entry| self.owns(entry)).count())
    }

    /// For each of `count` entries its number among those of all ranks. Each rank's own are
    /// consecutive, in this `order`.
    #[track_caller]
    pub fn numbers(&self, count: usize, order: impl Iterator<Item = usize> + Clone) -> Vec<u64> {
        let (owned, mut numbers) = (order.filter(|&k| self.owns(k)), vec![Self::NONE; count]);
        let first = self.ranks().before(owned.clone().count());
        owned.zip(first..).for_each(|(entry, number)| numbers[entry] = number);
        self.halo.exchange(&mut numbers);
        numbers
    }
}

impl std::fmt::Debug for Sharing {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Sharing").field("ranks", &self.ranks().count()).finish()
    }
}
