//! Sums, choices and messages among all ranks. Every rank must make the same calls in one order.

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::parcel::Parcel;
use super::world::World;
use crate::error::Result;

/// The processes of a run; by default, this one alone.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ranks(pub(super) Option<&'static World>);

impl Ranks {
    pub fn count(self) -> usize {
        self.0.map_or(1, |world| world.count)
    }

    pub fn index(self) -> usize {
        self.0.map_or(0, |world| world.index)
    }

    /// Whether this is the rank that does what only one should.
    pub fn is_first(self) -> bool {
        self.index() == 0
    }

    /// Whether no launcher has started the run. One that has may have started a single rank.
    pub fn is_alone(self) -> bool {
        self.0.is_none()
    }

    /// In the order of the ranks, so that all get the same bits.
    #[inline]
    #[track_caller]
    fn reduce(self, value: f64, join: fn(f64, f64) -> f64) -> f64 {
        let Some(world) = self.0 else { return value };
        world.meet(value.to_bits()).into_iter().map(f64::from_bits).reduce(join).unwrap_or(value)
    }

    /// The sum of each rank's `share`.
    #[track_caller]
    pub fn sum(self, share: f64) -> f64 {
        self.reduce(share, |a, b| a + b)
    }

    #[track_caller]
    pub fn total(self, count: usize) -> usize {
        self.sum(count as f64) as usize
    }

    /// Replaces each of some shares by its sum.
    #[track_caller]
    pub fn sum_each(self, shares: &mut [f64]) {
        if let Some(world) = self.0.filter(|_| !shares.is_empty()) {
            world.meet(0);
            world.transport.add(shares);
        }
    }

    /// The greatest of each rank's `value`.
    #[track_caller]
    pub fn maximum(self, value: f64) -> f64 {
        self.reduce(value, f64::max)
    }

    #[track_caller]
    pub fn minimum(self, value: f64) -> f64 {
        self.reduce(value, f64::min)
    }

    /// The least and the greatest of each rank's.
    #[track_caller]
    pub fn bounds(self, [least, most]: [f64; 2]) -> [f64; 2] {
        [self.minimum(least), self.maximum(most)]
    }

    #[track_caller]
    pub fn any(self, holds: bool) -> bool {
        self.maximum(holds.into()) > 0.0
    }

    #[track_caller]
    pub fn all(self, holds: bool) -> bool {
        !self.any(!holds)
    }

    /// The `count`s of the ranks before this one, added up.
    #[track_caller]
    pub fn before(self, count: usize) -> u64 {
        let Some(world) = self.0 else { return 0 };
        world.meet(count as u64)[..world.index].iter().sum()
    }

    /// The lists of all ranks, end to end.
    #[track_caller]
    pub fn concatenate<T: Pod>(self, list: Vec<T>) -> Vec<T> {
        let Some(world) = self.0 else { return list };
        let counts = world.meet(list.len() as u64);
        let lengths = Vec::from_iter(counts.iter().map(|&count| count as usize * size_of::<T>()));
        let mut all = vec![T::zeroed(); counts.iter().sum::<u64>() as usize];
        if !all.is_empty() {
            world.transport.gather_varying(cast_slice(&list), &lengths, cast_slice_mut(&mut all));
        }
        all
    }

    /// What any rank has, ascending and once.
    #[track_caller]
    pub fn union<T: Pod + Ord>(self, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let distinct = |mut list: Vec<T>| {
            list.sort_unstable();
            list.dedup();
            list
        };
        distinct(self.concatenate(distinct(items.into_iter().collect())))
    }

    /// The list of the first rank that has one.
    #[track_caller]
    pub fn first<T: Pod>(self, list: Option<Vec<T>>) -> Option<Vec<T>> {
        let Some(world) = self.0 else { return list };
        let holder = world.meet(list.is_some().into()).into_iter().position(|has| has > 0)?;
        Some(self.concatenate(list.filter(|_| holder == world.index).unwrap_or_default()))
    }

    /// The same for one value.
    #[track_caller]
    pub fn first_of<T: Pod>(self, value: Option<T>) -> Option<T> {
        self.first(value.map(|value| vec![value]))?.pop()
    }

    /// Delivers lists to ranks, and returns those for this one with their senders, ascending.
    #[track_caller]
    pub fn send<T: Pod>(self, lists: Vec<(usize, Vec<T>)>) -> Vec<(usize, Vec<T>)> {
        let Some(world) = self.0 else { return lists };
        world.meet(0);
        let mut counts = vec![0; world.count];
        lists.iter().for_each(|(rank, list)| counts[*rank] = list.len() as u64);
        let coming = world.transport.transpose(&counts).into_iter().enumerate().filter(|c| c.1 > 0);
        let mut received =
            Vec::from_iter(coming.map(|(rank, count)| (rank, vec![T::zeroed(); count as usize])));
        self.trade(&lists, &mut received);
        received
    }

    /// The same for lists whose lengths the receivers know. The ranks must have met.
    pub(super) fn trade<T: Pod>(self, sent: &[(usize, Vec<T>)], received: &mut [(usize, Vec<T>)]) {
        let Some(world) = self.0 else { return };
        let sends = Vec::from_iter(sent.iter().map(|(rank, list)| (*rank, cast_slice(list))));
        let receives = received.iter_mut().map(|(rank, list)| (*rank, cast_slice_mut(list)));
        world.transport.trade(&sends, &mut Vec::from_iter(receives));
    }

    /// An error on all ranks, if there is one on any: that of the first.
    #[track_caller]
    pub fn agree<T>(self, result: Result<T>) -> Result<T> {
        let Some(world) = self.0 else { return result };
        let own = result.as_ref().err();
        let earlier = world.swap_untold(own.cloned());
        if world.parted.get().is_some() && earlier.is_some() {
            world.swap_untold(earlier);
        }
        let first = self.first(own.map(|error| Parcel::of_error(error).bytes));
        world.swap_untold(None);
        first.map_or(result, |bytes| Err(Parcel::from(bytes).into_error()))
    }

    /// Whether they have left the run at different places.
    #[cfg(all(feature = "mpi", feature = "cli"))]
    pub fn have_parted(self) -> bool {
        self.0.is_some_and(|world| world.parted.get().is_some())
    }

    /// Whether all ranks are here. Unlike the rest it never unwinds, and so suits a destructor.
    #[cfg(feature = "mpi")]
    #[track_caller]
    pub fn are_together(self) -> bool {
        let Some(world) = self.0 else { return true };
        world.try_meet(0).is_some()
    }
}
