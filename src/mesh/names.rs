//! Numbering things in the order in which they first turn up.

use std::borrow::Borrow;
use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Distinct names, or other keys, with their numbers.
pub(crate) struct Names<Key = String> {
    list: Vec<Key>,
    numbers: FxHashMap<Key, usize>,
}

impl<Key> Default for Names<Key> {
    fn default() -> Self {
        Self { list: Vec::new(), numbers: FxHashMap::default() }
    }
}

impl<Key: Hash + Eq> Names<Key> {
    /// The number of a name, which is added if it is new.
    pub(crate) fn number<Borrowed>(&mut self, name: &Borrowed) -> usize
    where
        Borrowed: Hash + Eq + ToOwned<Owned = Key> + ?Sized,
        Key: Borrow<Borrowed>,
    {
        // Files list their elements group by group.
        if self.list.last().is_some_and(|last| last.borrow() == name) {
            return self.list.len() - 1;
        }
        self.numbers.get(name).copied().unwrap_or_else(|| {
            self.numbers.insert(name.to_owned(), self.list.len());
            self.list.push(name.to_owned());
            self.list.len() - 1
        })
    }

    pub(crate) fn list(&self) -> &[Key] {
        &self.list
    }

    pub(crate) fn into_list(self) -> Vec<Key> {
        self.list
    }
}
