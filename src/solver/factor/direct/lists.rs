//! Many short lists in one array.

#[derive(Clone)]
pub(super) struct Lists<T = u32> {
    starts: Vec<usize>,
    /// All the lists, end to end. Items pushed here form the next list once it is closed.
    pub(super) items: Vec<T>,
}

impl<T: Copy + Default + Send> Lists<T> {
    pub(super) fn new() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }

    /// Sorts pairs of a list's number and an item into `count` lists, keeping their order.
    pub(super) fn sorted(count: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0; count + 2];
        pairs.clone().for_each(|(list, _)| starts[list as usize + 2] += 1);
        (2..count + 2).for_each(|list| starts[list] += starts[list - 1]);
        let mut items = crate::memory::zeroed(starts[count + 1]);
        pairs.for_each(|(list, item)| {
            let next = &mut starts[list as usize + 1];
            items[*next] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    pub(super) fn close(&mut self) {
        self.starts.push(self.items.len());
    }

    pub(super) fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn span(&self, list: usize) -> std::ops::Range<usize> {
        self.starts[list]..self.starts[list + 1]
    }

    pub(super) fn get(&self, list: usize) -> &[T] {
        &self.items[self.span(list)]
    }

    pub(super) fn get_mut(&mut self, list: usize) -> &mut [T] {
        let span = self.span(list);
        &mut self.items[span]
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&self.starts[..]) + size_of_val(&self.items[..])
    }
}

impl Lists {
    /// Appends a list of `items` without repeats and without its own number. `seen` holds for each
    /// item the last list that had it.
    pub(super) fn push_distinct(&mut self, items: impl Iterator<Item = u32>, seen: &mut [u32]) {
        let list = self.count() as u32;
        seen[list as usize] = list;
        items.for_each(|item| {
            if std::mem::replace(&mut seen[item as usize], list) != list {
                self.items.push(item);
            }
        });
        self.close();
    }

    /// For each of `count` keys, the indices at which `keys` holds it.
    pub(super) fn inverse(count: usize, keys: &[u32]) -> Self {
        Self::sorted(count, keys.iter().copied().zip(0..))
    }
}
