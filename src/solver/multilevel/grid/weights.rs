//! The weights of the prolongation.
//!
//! A fine point is odd along some axes. It takes a weighted sum of its neighbours along those axes,
//! which are odd along fewer and so have their weights already. The rules differ only in that sum.

use super::layout::{Offset, at, fetch};
use super::lines::Lines;
use super::stencil::{Stencil, slot};
use super::transfer::{Coarsening, Transfer};
use crate::sparse::Precision;
use crate::sparse::lanes::{Lanes, turns};

type Wide = Lanes<f64>;

/// Except with `Linear`, a point that is odd along all axes satisfies its own equation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rule {
    /// Fixed weights 1, ½, ¼.
    Linear,
    /// All from the upwind side, where there is a wind.
    Upwind,
    /// De Zeeuw's, from the symmetric and antisymmetric parts of a plane stencil.
    Matrix,
    /// Dendy's: the point satisfies its equation summed over the other axes.
    Collapsed,
}

/// A group of fine points with their rows.
struct Points<'a, T> {
    stencil: &'a Stencil<T>,
    position: [usize; 2],
    k: usize,
    /// The entries of the line, by entry and group.
    entries: &'a [Wide],
}

impl<T: Precision> Points<'_, T> {
    #[inline(always)]
    fn entry(&self, e: usize) -> Wide {
        self.entries[e * self.stencil.layout.width + self.k]
    }

    /// De Zeeuw's weights, or the upwind ones, for the neighbours before and after along `axis`.
    #[inline(always)]
    fn edge_weights(&self, axis: usize, rule: Rule) -> [Wide; 2] {
        let (half, centre) = (Wide::splat(0.5), self.stencil.centre());
        let (mut s, mut wind, mut sum) = ([Wide::ZERO; 9], Wide::ZERO, Wide::ZERO);
        for e in turns(self.stencil.offsets.len()).filter(|&e| e != centre) {
            let offset = self.stencil.offsets[e];
            let (entry, mirrored) =
                (self.entry(e), self.stencil.mirrored(self.position, self.k, e));
            s[slot(offset) - 9] = half * (entry + mirrored);
            sum += half * (entry + mirrored);
            wind += Wide::splat(0.5 * offset[axis] as f64) * (entry - mirrored);
        }
        #[inline(always)]
        fn side(a: Wide, b: Wide, c: Wide) -> Wide {
            (a + b + c).abs().max(a.abs()).max(c.abs())
        }
        let (west, east) = (side(s[0], s[3], s[6]), side(s[2], s[5], s[8]));
        let (south, north) = (side(s[0], s[1], s[2]), side(s[6], s[7], s[8]));
        let (before, after) = if axis == 0 { (west, east) } else { (south, north) };
        // The sign of the diagonal makes the weights the same for A and −A.
        let sign = self.entry(centre).map(f64::signum);
        let wind = sign * wind.over(west + east + south + north);
        let total = sum.over(self.entry(centre)).abs().min(Wide::ONE);
        let lean = match rule {
            // Less is the rounding of single precision, not a wind.
            Rule::Upwind => wind.map(|wind| if wind.abs() > 1e-6 { wind.signum() } else { 0.0 }),
            _ => (before - after).over(before + after) + wind,
        };
        let first = (half * total * (Wide::ONE + lean)).max(Wide::ZERO).min(total);
        [first, total - first]
    }

    /// The part of the row's sum that leaves through a boundary alongside the `odd` axes. It says
    /// nothing on how the solution varies along them, and would only shrink the weights. That is
    /// all of the sum, unless a neighbour is missing or the point itself is held by a penalty.
    #[inline(always)]
    fn sideways_loss(&self, odd: [usize; 3], neighbours: &[Offset], sums: &[Wide; 27]) -> Wide {
        const PENALTY: f64 = 100.0;
        if odd == [1; 3] || (odd == [1, 1, 0] && self.stencil.layout.sizes[2] == 1) {
            return Wide::ZERO;
        }
        let mut weakest = Wide::splat(f64::INFINITY);
        for side in turns(6).filter(|side| odd[side / 2] == 1) {
            let (axis, step, mut total) = (side / 2, 2 * (side as isize % 2) - 1, Wide::ZERO);
            for n in turns(neighbours.len()).filter(|&n| neighbours[n][axis] == step) {
                total += sums[slot(neighbours[n])];
            }
            weakest = weakest.min(total.abs());
        }
        let line = self.position[0] + self.position[1] * self.stencil.layout.sizes[1];
        let loss: Wide = self.stencil.group(line, self.k)[self.stencil.centre()].cast();
        loss.zip(weakest, |loss, weakest| if loss.abs() <= PENALTY * weakest { loss } else { 0.0 })
    }

    /// Sets, for the `neighbours` along the `odd` axes, the factor by which each one's value counts.
    #[inline(always)]
    fn factors(
        &self,
        rule: Rule,
        odd: [usize; 3],
        neighbours: &[Offset],
        factors: &mut [Wide; 27],
    ) {
        let count: usize = odd.iter().sum();
        if rule == Rule::Linear {
            for &offset in neighbours {
                let direct = offset.iter().map(|step| step.abs()).sum::<isize>() == 1;
                factors[slot(offset)] = Wide::splat(f64::from(direct) * 0.5 / count as f64);
            }
        } else if count == 1 && rule != Rule::Collapsed {
            let [before, after] = self.edge_weights(odd[1], rule);
            (factors[slot(neighbours[0])], factors[slot(neighbours[1])]) = (before, after);
        } else {
            factors[13] = Wide::ZERO;
            for n in turns(neighbours.len()) {
                factors[slot(neighbours[n])] = Wide::ZERO;
            }
            for e in turns(self.stencil.offsets.len()) {
                let [x, y, z] = self.stencil.offsets[e];
                factors[slot([x * odd[0] as isize, y * odd[1] as isize, z * odd[2] as isize])] +=
                    self.entry(e);
            }
            let pivot = factors[13] - self.sideways_loss(odd, neighbours, factors);
            let scale = -Wide::ONE.over(pivot);
            for n in turns(neighbours.len()) {
                factors[slot(neighbours[n])] = factors[slot(neighbours[n])] * scale;
            }
        }
    }
}

/// The offsets, other than zero, that move along `odd` axes only.
fn neighbours(odd: [usize; 3]) -> Vec<Offset> {
    let along = |offset: &Offset| (0..3).all(|axis| offset[axis] == 0 || odd[axis] == 1);
    super::stencil::pattern(u32::MAX).into_iter().filter(|o| along(o) && *o != [0; 3]).collect()
}

pub(super) fn prolongation<T: Precision>(
    stencil: &Stencil<T>,
    coarsening: Coarsening,
    rule: Rule,
) -> Transfer<T> {
    // A coarse entry depends on the weights two lines away, and de Zeeuw's look one line further.
    let reach = if rule == Rule::Collapsed { 2 } else { 3 };
    let surroundings = stencil.values.kinds.of_surroundings(stencil.layout, reach);
    let mut transfer = Transfer { coarsening, weights: Default::default(), surroundings };
    for class in 0..4 {
        let parities = [class & 1, class >> 1];
        if coarsening.parities(parities) == parities {
            transfer.weights[class] = class_weights(stencil, &transfer, parities, rule);
        }
    }
    transfer
}

/// The weights of the lines with these parities; `known` has those of the lines with fewer.
fn class_weights<T: Precision>(
    stencil: &Stencil<T>,
    known: &Transfer<T>,
    parities: [usize; 2],
    rule: Rule,
) -> Lines<T> {
    let coarsening = known.coarsening;
    let (Coarsening { fine, halved, .. }, [odd_j, odd_k]) = (coarsening, parities);
    let (cells, mask) = (coarsening.cells(), fine.mask());
    let per_parent = coarsening.links().len() * cells;
    let length = per_parent << (odd_j + odd_k);
    let around = [0, 1].map(|odd_i| neighbours([odd_i, odd_j, odd_k]));
    let scratch = || {
        let entries = vec![Wide::ZERO; stencil.offsets.len() * fine.width];
        (entries, [Wide::ZERO; 27], vec![Lanes::<T>::ZERO; 27 * cells])
    };
    Lines::new(
        coarsening.class_kinds(parities, &known.surroundings),
        length,
        scratch,
        #[inline(always)]
        |(entries, wide, factors), line, weights| {
            let position = coarsening.class_member(parities, line);
            stencil.expand(position[0] + position[1] * fine.sizes[1], entries, 2);
            (0..weights.len()).for_each(|k| fetch(weights, k, 1));
            for odd_i in 0..=halved[0] {
                let neighbours = &around[odd_i];
                for c in turns(cells) {
                    let k = (c << halved[0]) + odd_i;
                    if neighbours.is_empty() {
                        weights[c] = mask[k].cast();
                        continue;
                    }
                    Points { stencil, position, k, entries }.factors(
                        rule,
                        [odd_i, odd_j, odd_k],
                        neighbours,
                        wide,
                    );
                    for n in turns(neighbours.len()) {
                        factors[n * cells + c] = (mask[k] * wide[slot(neighbours[n])]).cast();
                    }
                }
                for (&offset, factors) in neighbours.iter().zip(factors.chunks_exact(cells)) {
                    inherit(known, position, odd_i, offset, factors, weights);
                }
            }
        },
    )
}

/// Adds `factors` times the weights of the neighbours at `offset` to the `weights` of the points
/// of parity `odd_i` on the line at `position`.
#[inline(always)]
fn inherit<T: Precision>(
    known: &Transfer<T>,
    position: [usize; 2],
    odd_i: usize,
    offset: Offset,
    factors: &[Lanes<T>],
    weights: &mut [Lanes<T>],
) {
    let coarsening = &known.coarsening;
    let Some(line) = coarsening.fine.neighbour(position, offset) else { return };
    let (there, cells) = (coarsening.fine.position(line), factors.len());
    let [odd_j, _] = coarsening.parities(position);
    // The neighbour's link, ours, and the step from our cell to the neighbour's.
    let links: &[(usize, usize, isize)] = match (odd_i, offset[0]) {
        (0, _) => &[(0, 0, 0)],
        (_, -1) => &[(0, 1, 0)],
        (_, 1) => &[(0, 2, 1)],
        _ => &[(1, 1, 0), (2, 2, 0)],
    };
    for (theirs, [j, k]) in coarsening.parents(there) {
        let [_, hj, hk] = coarsening.halved;
        let ours = j - (position[0] >> hj) + ((k - (position[1] >> hk)) << odd_j);
        let (even, odd) = weights[ours * coarsening.links().len() * cells..].split_at_mut(cells);
        for &(from, to, step) in links {
            let (source, target): (&[Lanes<T>], _) = match (there == position, to) {
                (true, _) => (even, &mut odd[(to - 1) * cells..]),
                (false, 0) => (&known.weights(there, theirs)[..cells], &mut *even),
                (false, _) => (
                    &known.weights(there, theirs)[from * cells..][..cells],
                    &mut odd[(to - 1) * cells..],
                ),
            };
            for c in turns(cells) {
                target[c] += factors[c] * at(source, c, step);
            }
        }
    }
}
