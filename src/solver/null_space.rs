//! Parts of a system that are fixed only up to a constant: a pure Neumann problem, the pressure of
//! an enclosed flow, a piece of mesh that touches no boundary value.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::spread;
use super::structure::{Structure, System};
use super::survey::ROUNDING;
use crate::error::{Error, Result};
use crate::memory::prefetch;
use crate::parallel;
use crate::ranks::Sharing;
use crate::sparse::{Accumulator, Matrix, vector};

#[derive(Default)]
pub(super) struct NullSpace {
    /// Sets of unknowns, each connected and within one field, whose indicator A maps to zero.
    pub(super) sets: Vec<Vec<u32>>,
    /// Whether Aᵀ does too, so that a right side must sum to zero on the set.
    conserved: Vec<bool>,
    /// Among ranks, a set has the members that this one owns or copies, which may be none.
    sharing: Arc<Sharing>,
}

/// Disjoint sets that threads may join at the same time. The root of a set is its least member.
struct Forest(Vec<AtomicU32>);

impl Forest {
    fn root(&self, mut i: u32) -> u32 {
        loop {
            let parent = self.0[i as usize].load(Relaxed);
            let grandparent = self.0[parent as usize].load(Relaxed);
            if grandparent == parent {
                return parent;
            }
            self.0[i as usize].store(grandparent, Relaxed);
            i = grandparent;
        }
    }

    /// Returns a member near the root of the union.
    fn join(&self, mut a: u32, mut b: u32) -> u32 {
        loop {
            (a, b) = (self.root(a), self.root(b));
            let (low, high) = (a.min(b), a.max(b));
            if a == b || self.0[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok()
            {
                return low;
            }
        }
    }
}

/// The largest magnitude in each column.
fn column_sizes(matrix: &Matrix) -> Vec<f64> {
    let (mut sizes, (_, columns, values)) = (vec![0f64; matrix.rows()], matrix.parts());
    for (&j, value) in columns.iter().zip(values) {
        sizes[j as usize] = sizes[j as usize].max(value.abs());
    }
    sizes
}

/// Finds the `open` rows of `field` that a few sweeps show to be `held`. A row is held by a held
/// neighbour, which is mostly its first, so this reads little of the matrix.
fn sweep_held(matrix: &Matrix, field: &Range<usize>, held: &mut [u8], open: &mut Vec<usize>) {
    /// Enough for the numberings of meshes; a long spiral is left to the full search.
    const SWEEPS: usize = 6;
    for _ in 0..SWEEPS {
        let before = open.len();
        open.retain(|&i| {
            let (columns, values) = matrix.lone_row(i);
            let entries = columns.iter().zip(values).map(|(&j, &value)| (j as usize, value));
            let own = entries.filter(|(j, value)| field.contains(j) && *value != 0.0);
            let is_anchor = || {
                let add = |(sum, size): (f64, f64), (_, a): (_, f64)| (sum + a, size + a.abs());
                let (sum, size) = own.clone().fold((0.0, 0.0), add);
                sum.abs() > ROUNDING * size
            };
            let is_held = matrix.get(i, i) != 0.0
                && (own.clone().any(|(j, _)| held[j - field.start] != 0) || is_anchor());
            held[i - field.start] = is_held.into();
            !is_held
        });
        if open.is_empty() || open.len() == before {
            break;
        }
        open.reverse();
    }
}

/// The fields in which something may float.
fn suspects<'a>(
    matrix: &Matrix,
    fields: &'a [Range<usize>],
    sharing: &Sharing,
) -> Vec<&'a Range<usize>> {
    /// A hold passes on to the next rank in each round.
    const ROUNDS: usize = 16;
    let (ranks, mut held) = (sharing.ranks(), vec![0; matrix.rows()]);
    let owned = |field: &Range<usize>| Vec::from_iter(field.clone().filter(|&i| sharing.owns(i)));
    let (mut open, mut left) = (Vec::from_iter(fields.iter().map(owned)), usize::MAX);
    for _ in 0..ROUNDS.min(ranks.count()) {
        let mut rest = &mut held[..];
        let parts =
            fields.iter().map(|field| rest.split_off_mut(..field.len()).unwrap_or_default());
        let tasks = fields.iter().zip(parts).zip(&mut open);
        parallel::map(tasks, |((field, held), open)| sweep_held(matrix, field, held, open));
        let before = std::mem::replace(&mut left, ranks.total(open.iter().map(Vec::len).sum()));
        if left == 0 || left == before {
            break;
        }
        sharing.halo.exchange(&mut held);
    }
    let unsure = fields.iter().zip(open).filter(|(_, open)| ranks.any(!open.is_empty()));
    unsure.map(|pair| pair.0).collect()
}

/// The unknowns that a row holds within one field move together. They float unless some row
/// feels them all move by the same amount.
pub(super) fn floating_sets(
    matrix: &Matrix,
    fields: &[Range<usize>],
    sharing: &Sharing,
) -> Vec<Vec<u32>> {
    let (size, suspects) = (matrix.rows(), suspects(matrix, fields, sharing));
    if suspects.is_empty() {
        return Vec::new();
    }
    let (forest, all_columns) =
        (Forest((0..size as u32).map(AtomicU32::new).collect()), matrix.parts().1);
    let mut coupled_sizes = Vec::new();
    if fields.len() > 1 {
        coupled_sizes = column_sizes(matrix);
        sharing.halo.merge(&mut coupled_sizes, f64::max);
    }
    let anchors = vector::in_chunks(size, &|rows| {
        let mut anchors = Vec::new();
        for i in rows {
            let (columns, values) = matrix.row(i);
            let coming = all_columns[matrix.span(i).end..].iter().skip(24).take(8);
            coming.for_each(|&j| prefetch(&forest.0, j as usize));
            for field in &suspects {
                let [start, end] = [field.start, field.end]
                    .map(|bound| columns.partition_point(|&j| (j as usize) < bound));
                let entries = columns[start..end].iter().zip(&values[start..end]);
                let entries = entries.filter(|(_, value)| **value != 0.0);
                let (mut sum, mut magnitude, mut joined) = (0.0, 0.0, None);
                for (&j, value) in entries {
                    sum += value;
                    // Between fields, all the entries of a row may be the rounding of zeros.
                    magnitude +=
                        if field.contains(&i) { value.abs() } else { coupled_sizes[j as usize] };
                    joined = Some(joined.map_or(j, |member| forest.join(member, j)));
                }
                anchors.extend(joined.filter(|_| sum.abs() > ROUNDING * magnitude));
            }
        }
        anchors
    });
    let mut anchored = vec![false; size];
    anchors.into_iter().flatten().for_each(|member| anchored[forest.root(member) as usize] = true);
    if !sharing.ranks().is_alone() {
        let (rows, root) =
            (suspects.into_iter().cloned().flatten(), |i| forest.root(i as u32) as usize);
        return spread::unheld_sets(sharing, rows, root, &anchored);
    }
    let mut sets = BTreeMap::<u32, Vec<u32>>::new();
    let unknowns = suspects.into_iter().flat_map(|field| field.start as u32..field.end as u32);
    for (i, root) in
        unknowns.map(|i| (i, forest.root(i))).filter(|&(_, root)| !anchored[root as usize])
    {
        sets.entry(root).or_default().push(i);
    }
    sets.into_values().collect()
}

/// Unlike a row, a column cancels only between cells, each with its own rounding of the geometry.
const CANCELLED: f64 = 1e-10;

/// Whether the rows of `set` add up to zero. The accumulators are scratch.
fn rows_cancel(matrix: &Matrix, set: &[u32], [sums, sizes]: &mut [Accumulator<f64>; 2]) -> bool {
    for &i in set {
        let entries = matrix.entries(i as usize).filter(|&(_, value)| value != 0.0);
        // All the entries of a column may be the rounding of zeros.
        let largest = entries.clone().fold(0.0, |a: f64, (_, b)| a.max(b.abs()));
        sizes.add_row(entries.clone().map(|(j, _)| (j, 1.0)), largest);
        sums.add_row(entries, 1.0);
    }
    let mut cancel = true;
    sizes.drain(|j, size| cancel &= sums.get(j).abs() <= CANCELLED * size);
    sums.drain(|_, _| ());
    cancel
}

fn sum(sharing: &Sharing, set: &[u32], term: impl Fn(usize) -> f64) -> f64 {
    // Summed in chunks, which keeps the rounding of millions of terms small.
    let part = |chunk: &[u32]| {
        chunk.iter().map(|&i| i as usize).filter(|&i| sharing.owns(i)).map(&term).sum::<f64>()
    };
    sharing.ranks().sum(set.chunks(1024).map(part).sum())
}

fn size(sharing: &Sharing, set: &[u32]) -> usize {
    sharing.count(set.iter().map(|&i| i as usize))
}

fn remove_mean(sharing: &Sharing, set: &[u32], values: &mut [f64]) {
    let mean = sum(sharing, set, |i| values[i]) / size(sharing, set) as f64;
    set.iter().for_each(|&i| values[i as usize] -= mean);
}

/// Fails if `b` does not sum to zero on one of the `sets`, closely enough for a residual of `target`.
pub(super) fn check_balance<'a>(
    sharing: &Sharing,
    sets: impl Iterator<Item = &'a Vec<u32>>,
    b: &[f64],
    target: f64,
) -> Result<()> {
    for set in sets {
        let (net, gross) = (sum(sharing, set, |i| b[i]), sum(sharing, set, |i| b[i].abs()));
        let count = size(sharing, set);
        if net.abs() > target * (count as f64).sqrt() && net.abs() > ROUNDING * gross {
            return Err(Error::solve(format!(
                "the system is singular and has no solution: the right side must sum to zero over \
                 the {} connected unknowns from unknown {} on (counted from 0), but its imbalance \
                 is {net:.3e}, {:.1e} of its magnitude; fix a value there or balance the sources",
                count,
                sharing.ranks().first_of(set.first().copied()).unwrap_or(0),
                net.abs() / gross
            )));
        }
    }
    Ok(())
}

impl Structure {
    /// The [conserved sets](NullSpace::conserved_sets) of a matrix, without setting a method up.
    pub(crate) fn floating_sets(&self, matrix: &Arc<Matrix>) -> Result<Vec<Vec<u32>>> {
        Ok(NullSpace::new(&System::new(matrix.clone(), self)?).conserved_sets().cloned().collect())
    }
}

impl NullSpace {
    pub(super) fn new(system: &System) -> Self {
        let (matrix, fields) = (&*system.matrix, system.fields());
        let sharing = system.structure.sharing.clone();
        let is_spread = !sharing.ranks().is_alone();
        if fields.len() == 1 && !is_spread && !system.survey().may_float() {
            return Self::default();
        }
        let sets = floating_sets(matrix, &fields, &sharing);
        let conserved = if is_spread {
            sets.iter().map(|set| spread::rows_cancel(&sharing, matrix, set, CANCELLED)).collect()
        } else if sets.is_empty() || system.is_symmetric() {
            vec![true; sets.len()]
        } else {
            let mut columns = [(); 2].map(|()| Accumulator::new(matrix.rows()));
            sets.iter().map(|set| rows_cancel(matrix, set, &mut columns)).collect()
        };
        Self { sets, conserved, sharing }
    }

    pub(super) fn sizes(&self) -> impl Iterator<Item = usize> {
        self.sets.iter().map(|set| size(&self.sharing, set))
    }

    pub(super) fn conserved_sets(&self) -> impl Iterator<Item = &Vec<u32>> {
        self.sets
            .iter()
            .zip(&self.conserved)
            .filter_map(|(set, &conserved)| conserved.then_some(set))
    }

    /// Gives `x` zero mean on each set.
    pub(super) fn centre(&self, x: &mut [f64]) {
        self.sets.iter().for_each(|set| remove_mean(&self.sharing, set, x));
    }

    /// Removes from a residual the part that no solution can remove.
    pub(super) fn project(&self, r: &mut [f64]) {
        self.conserved_sets().for_each(|set| remove_mean(&self.sharing, set, r));
        if !self.sets.is_empty() {
            self.sharing.foreign(0..r.len()).for_each(|i| r[i] = 0.0);
        }
    }

    /// The matrix with one unknown of each set tied to zero by a spring of its own stiffness. It is
    /// regular, so any method can be set up for it, and for a balanced right side the springs stay
    /// slack.
    pub(super) fn grounded(&self, system: &System) -> Matrix {
        let (matrix, diagonal) = (&*system.matrix, system.matrix.diagonal());
        let mut springs = vec![0.0; matrix.rows()];
        for set in &self.sets {
            let stiffer = |a: &&u32, b: &&u32| {
                diagonal[**a as usize].abs().total_cmp(&diagonal[**b as usize].abs())
            };
            let own = set
                .iter()
                .filter(|&&i| self.sharing.owns(i as usize))
                .max_by(stiffer)
                .map(|&i| i as usize);
            let (ranks, stiffness) = (system.ranks(), own.map_or(-1.0, |i| diagonal[i].abs()));
            let holder =
                ranks.first_of((stiffness == ranks.maximum(stiffness)).then_some(ranks.index()));
            let Some(i) = own.filter(|_| holder == Some(ranks.index())) else { continue };
            // Without a diagonal, as for a pressure, the Schur complement gives the size and sign.
            let through = |(k, value): (usize, f64)| -value * matrix.get(k, i) / diagonal[k];
            let schur = matrix.entries(i).map(through).filter(|term| term.is_finite()).sum();
            let candidates = [diagonal[i], schur, system.survey().diagonal[1]];
            springs[i] = candidates.into_iter().find(|&spring| spring != 0.0).unwrap_or(1.0);
        }
        matrix.with_diagonal_added(&springs)
    }
}
