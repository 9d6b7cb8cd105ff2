//! The prolongation P from the points with even indices, and the restriction Pᵀ.

use super::layout::{Layout, at, each_line, fetch, rewrap, streamed};
use super::lines::{Kinds, Lines};
use crate::sparse::Precision;
use crate::sparse::lanes::{LANES, Lanes, grouped, grouped_mut, turns};

/// Which axes are halved, and what follows from that for lines and their parents.
#[derive(Clone, Copy)]
pub(super) struct Coarsening {
    pub(super) fine: Layout,
    pub(super) coarse: Layout,
    /// Per axis, 1 if it is halved and 0 if not.
    pub(super) halved: [usize; 3],
}

impl Coarsening {
    pub(super) fn new(fine: Layout, halved: [bool; 3]) -> Self {
        let halved = halved.map(usize::from);
        let coarse = Layout::new([0, 1, 2].map(|axis| fine.sizes[axis].div_ceil(1 + halved[axis])));
        Self { fine, coarse, halved }
    }

    /// The cells in a segment. A cell is a coarse point and the odd point after it, if x is halved.
    #[inline(always)]
    pub(super) fn cells(&self) -> usize {
        self.fine.width >> self.halved[0]
    }

    /// The links within a cell: the parity of a fine point, and the step to its parent's cell.
    #[inline(always)]
    pub(super) fn links(&self) -> &'static [(usize, usize)] {
        if self.halved[0] == 1 { &[(0, 0), (1, 0), (1, 1)] } else { &[(0, 0)] }
    }

    /// Along y and z, 1 if the line at `position` lies between two coarse ones.
    #[inline(always)]
    pub(super) fn parities(&self, [j, k]: [usize; 2]) -> [usize; 2] {
        [j & self.halved[1], k & self.halved[2]]
    }

    /// The number and position of each coarse line that the fine line at `position` takes from.
    #[inline(always)]
    pub(super) fn parents(
        &self,
        position: [usize; 2],
    ) -> impl Iterator<Item = (usize, [usize; 2])> {
        let ([odd_j, odd_k], [_, ny, nz]) = (self.parities(position), self.coarse.sizes);
        let (j, k) = (position[0] >> self.halved[1], position[1] >> self.halved[2]);
        let parent = move |number: usize| (number, [j + (number & odd_j), k + (number >> odd_j)]);
        (0..1 << (odd_j + odd_k)).map(parent).filter(move |&(_, [j, k])| j < ny && k < nz)
    }

    /// The position of each fine line that takes from a coarse one, and that one's number there.
    #[inline(always)]
    pub(super) fn children(&self, [j, k]: [usize; 2]) -> impl Iterator<Item = (usize, [usize; 2])> {
        let ([_, ny, nz], [_, hj, hk]) = (self.fine.sizes, self.halved);
        let (j, k) = (j << hj, k << hk);
        (k.saturating_sub(hk)..nz.min(k + hk + 1)).flat_map(move |z| {
            let number = move |y: usize| usize::from(y < j) + (usize::from(z < k) << (y & hj));
            (j.saturating_sub(hj)..ny.min(j + hj + 1)).map(move |y| (number(y), [y, z]))
        })
    }

    /// The position of the fine line with this `number` among those with these `parities`.
    #[inline(always)]
    pub(super) fn class_member(&self, parities: [usize; 2], number: usize) -> [usize; 2] {
        let (count, [_, hj, hk]) = (self.class_sizes(parities)[0], self.halved);
        [((number % count) << hj) + parities[0], ((number / count) << hk) + parities[1]]
    }

    /// The kinds of the fine lines with these `parities`, given the kinds of all.
    pub(super) fn class_kinds(&self, parities: [usize; 2], all: &Kinds) -> Kinds {
        all.among(self.class_sizes(parities).iter().product(), |number| {
            let [j, k] = self.class_member(parities, number);
            j + k * self.fine.sizes[1]
        })
    }

    /// The lines with these parities, along y and z.
    #[inline(always)]
    pub(super) fn class_sizes(&self, parities: [usize; 2]) -> [usize; 2] {
        [0, 1].map(|a| {
            (self.fine.sizes[a + 1] + self.halved[a + 1] - parities[a]) >> self.halved[a + 1]
        })
    }
}

pub(super) struct Transfer<T> {
    pub(super) coarsening: Coarsening,
    /// For the lines of each pair of parities: by line, parent, link and cell.
    pub(super) weights: [Lines<T>; 4],
    /// Which fine lines have the same stencils around them.
    pub(super) surroundings: Kinds,
}

impl<T: Precision> Transfer<T> {
    /// The weights, by link and cell, of the fine line at `position` for one of its parents.
    #[inline(always)]
    pub(super) fn weights(&self, position: [usize; 2], parent: usize) -> &[Lanes<T>] {
        let coarsening = &self.coarsening;
        let ([odd_j, odd_k], [_, hj, hk]) = (coarsening.parities(position), coarsening.halved);
        let line =
            (position[0] >> hj) + (position[1] >> hk) * coarsening.class_sizes([odd_j, odd_k])[0];
        let length = coarsening.links().len() * coarsening.cells();
        &self.weights[odd_j + 2 * odd_k].line(line)[parent * length..][..length]
    }

    /// coarse ← Pᵀr.
    pub(super) fn restrict(&self, r: &[T], coarse: &mut [T]) {
        let Coarsening { fine, coarse: layout, halved } = self.coarsening;
        let cells = self.coarsening.cells();
        let scratch = || vec![Lanes::ZERO; 2 * cells];
        each_line(
            grouped_mut(coarse),
            layout.width,
            scratch,
            #[inline(always)]
            |sums, line, coarse| {
                sums.fill(Lanes::ZERO);
                let (here, onward) = sums.split_at_mut(cells);
                for (parent, [j, k]) in self.coarsening.children(layout.position(line)) {
                    let (weights, r) =
                        (self.weights([j, k], parent), fine.line(r, j + k * fine.sizes[1]));
                    for c in turns(cells) {
                        if halved[0] == 1 {
                            let (even, odd) = (streamed(r, 2 * c, 2), streamed(r, 2 * c + 1, 2));
                            here[c] += streamed(weights, c, 2) * even
                                + streamed(weights, cells + c, 2) * odd;
                            onward[c] += streamed(weights, 2 * cells + c, 2) * odd;
                        } else {
                            here[c] += streamed(weights, c, 2) * streamed(r, c, 2);
                        }
                    }
                }
                for c in turns(cells) {
                    here[c] += at(onward, c, -1);
                }
                rewrap(here, coarse, 1);
            },
        );
    }

    /// x ← x + P·coarse, or x ← P·coarse.
    pub(super) fn prolong(&self, coarse: &[T], x: &mut [T], from_zero: bool) {
        let Coarsening { fine, coarse: layout, halved } = self.coarsening;
        let cells = self.coarsening.cells();
        let rewrapped;
        let coarse = if cells == layout.width {
            grouped(coarse)
        } else {
            let mut lines = vec![T::ZERO; layout.lines() * cells * LANES];
            each_line(
                grouped_mut(&mut lines),
                cells,
                || (),
                #[inline(always)]
                |(), line, to| {
                    rewrap(layout.line(coarse, line), to, 1);
                },
            );
            rewrapped = lines;
            grouped(&rewrapped)
        };
        each_line(
            grouped_mut(x),
            fine.width,
            || (),
            #[inline(always)]
            |(), line, x| {
                for k in turns(x.len()) {
                    fetch(x, k, 1);
                    if from_zero {
                        x[k] = Lanes::ZERO;
                    }
                }
                let position = fine.position(line);
                for (parent, [j, k]) in self.coarsening.parents(position) {
                    let weights = self.weights(position, parent);
                    let coarse = &coarse[(j + k * layout.sizes[1]) * cells..][..cells];
                    for c in turns(cells) {
                        x[c << halved[0]] += streamed(weights, c, 2) * streamed(coarse, c, 1);
                        if halved[0] == 1 {
                            x[2 * c + 1] += streamed(weights, cells + c, 2) * coarse[c]
                                + streamed(weights, 2 * cells + c, 2) * at(coarse, c, 1);
                        }
                    }
                }
            },
        );
    }

    pub(super) fn memory(&self) -> usize {
        self.weights.iter().map(Lines::memory).sum()
    }
}
