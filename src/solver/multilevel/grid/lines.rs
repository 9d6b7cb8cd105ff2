//! Arrays over the lines of a grid that hold each kind of line once.
//!
//! Where the coefficients are constant, in layers or in blocks, most lines equal an earlier one, and
//! so does all that is derived from their surroundings. It is then computed once and stays in cache.

use rustc_hash::FxHashMap;

use super::layout::{Layout, each_line};
use crate::memory::Buffer;
use crate::sparse::Precision;
use crate::sparse::lanes::{LANES, Lanes, grouped, grouped_mut};

/// Which lines are alike.
#[derive(Clone, Default)]
pub(super) struct Kinds {
    of_line: Vec<u32>,
    /// The first line of each kind.
    firsts: Vec<u32>,
}

impl Kinds {
    /// For each line, an earlier one that it equals, if there is one.
    pub(super) fn from_likes(likes: impl IntoIterator<Item = Option<usize>>) -> Self {
        let mut kinds = Self::default();
        for like in likes {
            let kind = like.map_or(kinds.firsts.len() as u32, |line| kinds.of_line[line]);
            kinds.firsts.extend(like.is_none().then_some(kinds.of_line.len() as u32));
            kinds.of_line.push(kind);
        }
        kinds
    }

    /// Lines are alike if their keys are.
    fn from_keys<Key: std::hash::Hash + Eq>(count: usize, key: impl Fn(usize) -> Key) -> Self {
        let mut firsts = FxHashMap::default();
        let like = |line| Some(*firsts.entry(key(line)).or_insert(line)).filter(|&at| at != line);
        Self::from_likes((0..count).map(like))
    }

    pub(super) fn of(&self, line: usize) -> u32 {
        self.of_line[line]
    }

    /// The kinds of lines with all that lies within a `reach` of up to 3, the grid's rim included.
    pub(super) fn of_surroundings(&self, layout: Layout, reach: isize) -> Self {
        if self.firsts.len() == self.of_line.len() {
            return self.clone();
        }
        let widen = |kinds: &Self, [y, z]: [isize; 2]| {
            Self::from_keys(layout.lines(), |line| {
                let position = layout.position(line);
                [-3, -2, -1, 0, 1, 2, 3].map(|step| {
                    let step = isize::clamp(step, -reach, reach);
                    let other = layout.neighbour(position, [0, step * y, step * z]);
                    other.map_or(u32::MAX, |other| kinds.of_line[other])
                })
            })
        };
        widen(&widen(self, [1, 0]), [0, 1])
    }

    /// The kinds among `count` of these lines; `line` tells which.
    pub(super) fn among(&self, count: usize, line: impl Fn(usize) -> usize) -> Self {
        Self::from_keys(count, |number| self.of_line[line(number)])
    }
}

#[derive(Default)]
pub(super) struct Lines<T> {
    pub(super) kinds: Kinds,
    /// The groups in a line.
    length: usize,
    /// By kind and group.
    values: Buffer<T>,
}

impl<T: Precision> Lines<T> {
    /// `write(scratch, line, values)` fills the zeroed values of the first line of each kind.
    pub(super) fn new<Scratch>(
        kinds: Kinds,
        length: usize,
        scratch: impl Fn() -> Scratch + Sync + Send,
        write: impl Fn(&mut Scratch, usize, &mut [Lanes<T>]) + Sync,
    ) -> Self {
        let mut values = Buffer::zeroed(kinds.firsts.len() * length * LANES);
        each_line(
            grouped_mut(&mut values),
            length,
            scratch,
            #[inline(always)]
            |scratch, kind, values| write(scratch, kinds.firsts[kind] as usize, values),
        );
        Self { kinds, length, values }
    }

    #[inline(always)]
    pub(super) fn line(&self, line: usize) -> &[Lanes<T>] {
        &grouped(&self.values)[self.kinds.of_line[line] as usize * self.length..][..self.length]
    }

    /// Whether most lines come from memory as they are visited, so that fetching ahead pays.
    #[inline(always)]
    pub(super) fn are_streamed(&self) -> bool {
        2 * self.kinds.firsts.len() > self.kinds.of_line.len()
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val::<[T]>(&self.values) + size_of_val(&self.kinds.of_line[..])
    }
}
