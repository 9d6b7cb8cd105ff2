//! The coarse stencil PᵀAP, summed in double precision one coarse line at a time.

use super::layout::{at, fetch, rewrap};
use super::stencil::{Stencil, pattern, slot};
use super::transfer::{Coarsening, Transfer};
use crate::sparse::Precision;
use crate::sparse::lanes::{Lanes, turns};

type Wide = Lanes<f64>;

/// A line of cells for each of the 27 offsets, zeroed on first use.
struct Sums {
    values: Vec<Wide>,
    cells: usize,
    used: u32,
}

impl Sums {
    fn new(cells: usize) -> Self {
        Self { values: vec![Wide::ZERO; 27 * cells], cells, used: 0 }
    }

    #[inline(always)]
    fn add(&mut self, slot: usize, term: impl Fn(usize) -> Wide) {
        let sums = &mut self.values[slot * self.cells..][..self.cells];
        if self.used >> slot & 1 == 0 {
            self.used |= 1 << slot;
            for c in turns(sums.len()) {
                sums[c] = term(c);
            }
        } else {
            for c in turns(sums.len()) {
                sums[c] += term(c);
            }
        }
    }

    #[inline(always)]
    fn get(&self, slot: usize) -> Option<&[Wide]> {
        (self.used >> slot & 1 == 1).then(|| &self.values[slot * self.cells..][..self.cells])
    }
}

struct Scratch<T> {
    /// A on one fine line.
    entries: Vec<Wide>,
    /// AP for the even and the odd points of a fine line, by the offset from their cell on the coarse
    /// line. There is a pair for the even line and for the odd ones, in each of three planes.
    products: [[Sums; 2]; 6],
    /// The position of the coarse line before, whose last odd lines are the first of the next.
    previous: Option<[usize; 2]>,
    /// PᵀAP: what each cell adds to its own coarse point, and what to the next.
    coarse: [Sums; 2],
    rounded: Vec<Lanes<T>>,
}

pub(super) fn coarse_stencil<T: Precision>(
    stencil: &Stencil<T>,
    transfer: &Transfer<T>,
) -> Stencil<T> {
    let Coarsening { fine, coarse, halved } = transfer.coarsening;
    // A halved axis spreads every coupling along itself; another keeps its steps.
    let follows = |offset: &[isize; 3]| {
        let spreads = |axis: usize| halved[axis] == 1 && coarse.sizes[axis] > 1;
        stencil.offsets.iter().any(|from| (0..3).all(|a| spreads(a) || offset[a] == from[a]))
    };
    let offsets =
        pattern(pattern(u32::MAX).into_iter().filter(follows).map(|o| 1 << slot(o)).sum());
    let (cells, depth) = (transfer.coarsening.cells(), offsets.len());
    let scratch = || Scratch {
        entries: vec![Wide::ZERO; stencil.offsets.len() * fine.width],
        products: std::array::from_fn(|_| [Sums::new(cells), Sums::new(cells)]),
        previous: None,
        coarse: [Sums::new(cells), Sums::new(cells)],
        rounded: vec![Lanes::ZERO; cells * depth],
    };
    Stencil::from_lines(
        coarse,
        offsets.clone(),
        transfer.coarsening.class_kinds([0, 0], &transfer.surroundings),
        scratch,
        #[inline(always)]
        |scratch, line, values| {
            scratch.coarse.iter_mut().for_each(|sums| sums.used = 0);
            let centre = coarse.position(line);
            for (parent, position) in transfer.coarsening.children(centre) {
                add_line(stencil, transfer, centre, parent, position, scratch);
            }
            scratch.previous = Some(centre);
            let Scratch { coarse: [here, onward], rounded, .. } = scratch;
            for c in turns(cells) {
                let mut sum = Wide::ZERO;
                for e in turns(depth) {
                    let mut entry = Wide::ZERO;
                    if let Some(sums) = here.get(slot(offsets[e])) {
                        entry += sums[c];
                    }
                    if let Some(sums) = onward.get(slot(offsets[e])) {
                        entry += at(sums, c, -1);
                    }
                    rounded[c * depth + e] = entry.cast();
                    sum += entry;
                }
                rounded[c * depth + depth / 2] = sum.cast();
            }
            rewrap(rounded, values, depth);
        },
    )
}

/// Adds what the fine line at `position` gives to the coarse line at `centre`, its `parent`.
#[inline(always)]
fn add_line<T: Precision>(
    stencil: &Stencil<T>,
    transfer: &Transfer<T>,
    centre: [usize; 2],
    parent: usize,
    position: [usize; 2],
    Scratch { entries, products, previous, coarse, .. }: &mut Scratch<T>,
) {
    let coarsening = &transfer.coarsening;
    let (fine, halved, cells) = (coarsening.fine, coarsening.halved[0], coarsening.cells());
    let links_of = |parity: usize| {
        coarsening.links().iter().enumerate().filter(move |link| link.1.0 == parity)
    };
    let products = &mut products[2 * (position[1] % 3) + position[0] % 2];
    let is_known = parent & coarsening.parities(position)[0] == 1
        && *previous == Some([centre[0] - 1, centre[1]]);
    // Known products count their offsets from the line before.
    let (offsets, origin) = if is_known { (&[][..], 3) } else { (&stencil.offsets[..], 0) };
    if !is_known {
        stencil.expand(position[0] + position[1] * fine.sizes[1], entries, 2);
        products.iter_mut().for_each(|product| product.used = 0);
    }
    for (parity, product) in products.iter_mut().enumerate().take(halved + 1) {
        for (&offset, entries) in offsets.iter().zip(entries.chunks_exact(fine.width)) {
            if fine.neighbour(position, offset).is_none() {
                continue;
            }
            let there = [0, 1].map(|axis| position[axis].wrapping_add_signed(offset[axis + 1]));
            let reached = parity as isize + offset[0];
            let step = reached >> halved;
            for (theirs, [j, k]) in coarsening.parents(there) {
                let weights = transfer.weights(there, theirs);
                let (dj, dk) = (j as isize - centre[0] as isize, k as isize - centre[1] as isize);
                for (link, &(_, onward)) in links_of(reached as usize & halved) {
                    let weights = &weights[link * cells..][..cells];
                    product.add(
                        slot([step + onward as isize, dj, dk]),
                        #[inline(always)]
                        |c| entries[(c << halved) + parity] * at(weights, c, step).cast(),
                    );
                }
            }
        }
        for (link, &(_, onward)) in links_of(parity) {
            let weights = &transfer.weights(position, parent)[link * cells..][..cells];
            (0..cells).for_each(|c| fetch(weights, c, 2));
            let mut slots = product.used;
            while slots != 0 {
                let slot = slots.trailing_zeros() as usize;
                slots &= slots - 1;
                let sums = &product.values[slot * cells..][..cells];
                coarse[onward].add(
                    slot - onward - origin,
                    #[inline(always)]
                    |c| weights[c].cast() * sums[c],
                );
            }
        }
    }
}
