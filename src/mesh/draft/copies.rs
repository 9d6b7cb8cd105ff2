//! Cells that a file lists more than once, as for each region that they lie in.

use super::{Draft, Element};
use crate::error::{Error, Result};
use crate::memory;
use crate::mesh::{NONE, Names, Place};
use crate::parallel;
use crate::scramble::scrambled;

/// For each zone, the groups that it lies in.
type ZoneGroups = Vec<Vec<u32>>;

impl Draft {
    /// The first of the `cells` with the same corners, and the copy, for each copy; ascending.
    fn copies(&self, cells: &[&Element]) -> Vec<[u32; 2]> {
        // A sum does not depend on the order of the corners, and few different cells share it.
        let mix = |&corner: &u32| scrambled(corner.into()) >> 32;
        let sum = |cell| self.corners_of(cell).iter().map(mix).fold(0, u64::wrapping_add);
        let mut keys = parallel::tabulate(cells.len(), |k| sum(cells[k]) << 32 | k as u64);
        keys.sort_unstable();
        let (mut copies, mut sorted) = (Vec::new(), Vec::new());
        for alike in keys.chunk_by(|a, b| a >> 32 == b >> 32).filter(|alike| alike.len() > 1) {
            let with_corners = |&key: &u64| {
                let (given, mut corners) = (self.corners_of(cells[key as u32 as usize]), [NONE; 8]);
                corners[..given.len()].copy_from_slice(given);
                corners.sort_unstable();
                (corners, key as u32)
            };
            sorted.clear();
            sorted.extend(alike.iter().map(with_corners));
            sorted.sort_unstable();
            for same in sorted.chunk_by(|a, b| a.0 == b.0) {
                copies.extend(same[1..].iter().map(|&(_, copy)| [same[0].1, copy]));
            }
        }
        copies.sort_unstable();
        copies
    }

    /// One copy of each cell, simplices first; its zone; and the groups of the zones.
    /// That copy gets the data which a file gives for another only.
    pub(super) fn distinct_cells(
        &mut self,
        dimension: usize,
    ) -> Result<(Vec<Element>, Vec<u32>, ZoneGroups)> {
        let cells: Vec<&Element> =
            self.elements.iter().filter(|element| element.form.dimension() == dimension).collect();
        let copies = self.copies(&cells);
        if let Some(pair) = copies.iter().min_by_key(|pair| pair[1]).filter(|_| self.is_strict) {
            let [a, b] = pair.map(|cell| cells[cell as usize].number);
            return Err(Error::input(format!("elements {a} and {b} have the same corners")));
        }
        let mut is_copy = vec![false; cells.len()];
        copies.iter().for_each(|pair| is_copy[pair[1] as usize] = true);
        let mut zones = Names::<Vec<u32>>::default();
        let (mut rest, mut groups, mut twins) = (&copies[..], Vec::new(), Vec::new());
        let mut distinct = memory::reserved(cells.len() - copies.len());
        for (element, cell) in cells.iter().zip(0..).filter(|&(_, k)| !is_copy[k as usize]) {
            groups.clear();
            groups.push(element.group);
            while let [[first, copy], later @ ..] = rest
                && *first == cell
            {
                let copy = cells[*copy as usize];
                groups.push(copy.group);
                twins.push([element.source as usize, copy.source as usize]);
                rest = later;
            }
            let is_cube = element.form.corner_count() > dimension + 1;
            distinct.push((is_cube, cell, zones.number(&groups[..]) as u32));
        }
        distinct.sort_unstable();
        let mut sorted = memory::reserved(distinct.len());
        sorted.extend(distinct.iter().map(|&(_, cell, _)| *cells[cell as usize]));
        let zone = distinct.iter().map(|&(_, _, zone)| zone).collect();
        for data in self.data.iter_mut().filter(|data| data.on == Place::Cells) {
            for [kept, other] in twins.iter().map(|pair| pair.map(|cell| cell * data.components)) {
                if data.values[kept].is_nan() {
                    data.values.copy_within(other..other + data.components, kept);
                }
            }
        }
        Ok((sorted, zone, zones.into_list()))
    }
}
