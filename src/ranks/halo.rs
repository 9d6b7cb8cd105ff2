//! The copies that a rank keeps of entries that other ranks own.

use std::collections::BTreeMap;

use bytemuck::Pod;

use super::collective::Ranks;

/// For some other ranks, places in this rank's list.
type Places = Vec<(usize, Vec<u32>)>;

#[derive(Clone, Default)]
pub(crate) struct Halo {
    pub ranks: Ranks,
    /// The own entries that others copy, and the copies.
    originals: Places,
    copies: Places,
}

impl Halo {
    /// Without copies.
    pub fn empty(ranks: Ranks) -> Self {
        Self { ranks, ..Self::default() }
    }

    /// `copies` has the place of each, its owner, and the key by which the owner `finds` it.
    pub fn new(
        ranks: Ranks,
        copies: impl Iterator<Item = (usize, usize, u64)>,
        finds: impl Fn(u64) -> usize,
    ) -> Self {
        let mut by_owner: BTreeMap<usize, (Vec<u32>, Vec<u64>)> = BTreeMap::new();
        for (place, owner, key) in copies {
            let (places, keys) = by_owner.entry(owner).or_default();
            places.push(place as u32);
            keys.push(key);
        }
        let (copies, requests) = by_owner
            .into_iter()
            .map(|(owner, (places, keys))| ((owner, places), (owner, keys)))
            .unzip();
        let found = |(rank, keys): (usize, Vec<u64>)| {
            (rank, keys.into_iter().map(|key| finds(key) as u32).collect())
        };
        Self { ranks, originals: ranks.send(requests).into_iter().map(found).collect(), copies }
    }

    /// Adds the halo of a further list, which begins at this `offset`.
    pub(super) fn append(&mut self, other: &Self, offset: usize) {
        let pairs = [(&mut self.originals, &other.originals), (&mut self.copies, &other.copies)];
        for (known, further) in pairs {
            let mut all = BTreeMap::from_iter(known.drain(..));
            for (rank, places) in further {
                all.entry(*rank).or_default().extend(places.iter().map(|k| k + offset as u32));
            }
            known.extend(all);
        }
    }

    /// The places of the copies.
    pub fn copies(&self) -> impl Iterator<Item = usize> {
        listed(&self.copies)
    }

    /// What `read` gives for the original of each copy, end to end in the order of
    /// [`Self::copies`]. It gives as many values as `width` says of the copy.
    #[track_caller]
    pub fn fetch<T: Pod, Values: IntoIterator<Item = T>>(
        &self,
        width: impl Fn(usize) -> usize,
        read: impl Fn(usize) -> Values,
    ) -> Vec<T> {
        self.carry([&self.originals, &self.copies], width, read)
    }

    #[track_caller]
    fn carry<T: Pod, Values: IntoIterator<Item = T>>(
        &self,
        [from, to]: [&Places; 2],
        width: impl Fn(usize) -> usize,
        read: impl Fn(usize) -> Values,
    ) -> Vec<T> {
        let Some(world) = self.ranks.0 else { return Vec::new() };
        let sent = Vec::from_iter(from.iter().map(|(rank, places)| {
            (*rank, places.iter().flat_map(|&place| read(place as usize)).collect())
        }));
        let mut received = Vec::from_iter(to.iter().map(|(rank, places)| {
            (*rank, vec![T::zeroed(); places.iter().map(|&place| width(place as usize)).sum()])
        }));
        world.meet(0);
        self.ranks.trade(&sent, &mut received);
        received.into_iter().flat_map(|(_, values)| values).collect()
    }

    /// Brings the copies up to date.
    #[track_caller]
    pub fn exchange<T: Pod>(&self, values: &mut [T]) {
        self.exchange_groups(1, values);
    }

    /// The same with `width` values at each place.
    #[track_caller]
    pub fn exchange_groups<T: Pod>(&self, width: usize, values: &mut [T]) {
        let fetched = self.fetch(|_| width, |k| values[k * width..][..width].iter().copied());
        for (place, group) in self.copies().zip(fetched.chunks(width)) {
            values[place * width..][..width].copy_from_slice(group);
        }
    }

    /// Gives each original, and its copies, what `join` makes of them all.
    #[track_caller]
    pub fn merge<T: Pod>(&self, values: &mut [T], join: impl Fn(T, T) -> T) {
        let returned = self.carry([&self.copies, &self.originals], |_| 1, |k| [values[k]]);
        for (place, value) in listed(&self.originals).zip(returned) {
            values[place] = join(values[place], value);
        }
        self.exchange(values);
    }
}

fn listed(places: &Places) -> impl Iterator<Item = usize> {
    places.iter().flat_map(|(_, places)| places).map(|&place| place as usize)
}
