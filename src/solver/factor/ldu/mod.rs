//! The drop-tolerance factorisation (L + D) D⁻¹ (D + U) of Bank and Smith, which smooths for the
//! multigraph method.
//!
//! It goes in stages. A stage eliminates several subdomains at once, one for each thread, and
//! leaves the Schur complement of the separator between them to the next stage.

mod elimination;
mod histogram;
mod ordering;
mod rules;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use self::elimination::{Eliminated, Subdomain, Triangles};
pub(crate) use self::histogram::Histogram;
pub(crate) use self::ordering::Ordering;
use self::ordering::dissect;
pub(crate) use self::rules::{Pivots, Rules};
use crate::error::{Error, Result};
use crate::memory::Buffer;
use crate::parallel;
use crate::solver::Preconditioner;
use crate::sparse::{Adjacency, Matrix, Paired, places, vector};

/// Fewer unknowns than this are not worth a thread.
const MIN_SUBDOMAIN: usize = 2000;

/// A subdomain's factors. In the work vector it has slots for its interior, then for its border.
struct Part {
    triangles: Triangles,
    interior: Vec<u32>,
    /// The slots of the border's unknowns in the later parts that eliminate them.
    homes: Vec<u32>,
    /// (Own row, slot in an earlier part's border) for what those parts have left to this one.
    inherited: Vec<(u32, u32)>,
}

impl Part {
    fn slots(&self) -> usize {
        self.interior.len() + self.homes.len()
    }
}

pub(crate) struct Ldu {
    stages: Vec<Vec<Part>>,
    /// Each unknown's slot in `work`.
    slots: Vec<u32>,
    work: Buffer<f64>,
}

/// Why an attempt at factoring ended early.
enum Stop {
    /// It did not fit; the tolerance should grow by this factor.
    Full(f64),
    Failed(Error),
}

impl Ldu {
    /// `graph` has the pairs of `matrix` that are strong at the tolerance, and `order` is its
    /// reverse Cuthill-McKee order.
    pub(crate) fn new(
        matrix: &Paired,
        graph: &Adjacency,
        order: &[u32],
        mut rules: Rules,
    ) -> Result<Self> {
        // The histogram needs a tolerance that it can scale.
        rules.tolerance = rules.tolerance.max(f64::EPSILON);
        let size = matrix.size();
        let unknowns: Vec<u32> = (0..size as u32).collect();
        let affordable = (crate::limits::memory() / 64.0).min(f64::from(u32::MAX / 2));
        let room = (rules.max_fill * size as f64).min(affordable);
        loop {
            let mut stages = Vec::new();
            match eliminate(matrix, graph, order, &unknowns, rules, room, &mut stages) {
                Ok(()) => return Ok(Self::link(stages, size)),
                Err(Stop::Full(factor)) => rules.tolerance *= factor,
                Err(Stop::Failed(error)) => return Err(error),
            }
        }
    }

    /// Lays the parts out in the work vector. Their `homes` arrive as unknowns and become slots.
    fn link(mut stages: Vec<Vec<Part>>, size: usize) -> Self {
        let (mut slots, mut borders, mut length) = (vec![0; size], Vec::new(), 0);
        for part in stages.iter().flatten() {
            part.interior.iter().zip(length..).for_each(|(&i, slot)| slots[i as usize] = slot);
            borders.extend(part.homes.iter().copied().zip(length + part.interior.len() as u32..));
            length += part.slots() as u32;
        }
        borders.iter_mut().for_each(|(home, _)| *home = slots[*home as usize]);
        borders.sort_unstable();
        let (mut borders, mut start) = (borders.into_iter().peekable(), 0);
        for part in stages.iter_mut().flatten() {
            part.homes.iter_mut().for_each(|home| *home = slots[*home as usize]);
            let end = start + part.slots() as u32;
            while let Some((home, slot)) = borders.next_if(|&(home, _)| home < end) {
                part.inherited.push((home - start, slot));
            }
            start = end;
        }
        Self { stages, slots, work: Buffer::zeroed(length as usize) }
    }

    fn solve(&mut self, transposed: bool, r: &[f64], z: &mut [f64]) {
        let length = |parts: &[Part]| parts.iter().map(Part::slots).sum::<usize>();
        let mut start = 0;
        for parts in &self.stages {
            let (earlier, rest) = self.work.split_at_mut(start);
            for_each_part(parts, rest, |part, work| {
                let (interior, border) = work.split_at_mut(part.interior.len());
                interior.iter_mut().zip(&part.interior).for_each(|(w, &i)| *w = r[i as usize]);
                border.fill(0.0);
                for &(row, slot) in &part.inherited {
                    interior[row as usize] += earlier[slot as usize];
                }
                part.triangles.forward(transposed, work);
            });
            start += length(parts);
        }
        for parts in self.stages.iter().rev() {
            let end = start;
            start -= length(parts);
            let (rest, later) = self.work.split_at_mut(end);
            for_each_part(parts, &mut rest[start..], |part, work| {
                let border = work[part.interior.len()..].iter_mut();
                border.zip(&part.homes).for_each(|(w, &home)| *w = later[home as usize - end]);
                part.triangles.backward(transposed, work);
            });
        }
        let work = &*self.work;
        vector::update(z, &self.slots, |_, slot| work[slot as usize]);
    }
}

fn for_each_part(parts: &[Part], mut work: &mut [f64], task: impl Fn(&Part, &mut [f64]) + Sync) {
    let cut = |part: &Part| work.split_off_mut(..part.slots()).unwrap_or_default();
    let pieces = parts.iter().map(cut);
    parallel::map(parts.iter().zip(pieces), |(part, piece)| task(part, piece));
}

/// Appends the stages that factor `matrix` with at most `room` entries in U. Its rows stand for
/// the given `unknowns` of the whole.
fn eliminate(
    matrix: &Paired,
    graph: &Adjacency,
    order: &[u32],
    unknowns: &[u32],
    rules: Rules,
    room: f64,
    stages: &mut Vec<Vec<Part>>,
) -> Result<(), Stop> {
    let size = matrix.size();
    let count = rules.subdomains.min(size / MIN_SUBDOMAIN).max(1);
    let dissection = dissect(matrix, graph, order, rules.ordering, count);
    let (order, places) = (&dissection.order[..], &places(&dissection.order)[..]);
    let separator = dissection.bounds[dissection.bounds.len() - 1];
    let outcomes: Vec<_> = parallel::map(dissection.bounds.windows(2), |bounds| {
        let interior = bounds[0]..bounds[1];
        let capacity = (room * (interior.len() as f64 / size as f64)) as usize;
        let subdomain = Subdomain { matrix, order, places, interior, separator };
        subdomain.eliminate(rules, capacity)
    });
    let factors = outcomes.iter().filter_map(|outcome| outcome.as_ref().err().copied());
    if let Some(factor) = factors.reduce(f64::max) {
        return Err(Stop::Full(factor));
    }

    let remaining = &order[separator..];
    let in_whole = |rows: &[u32]| rows.iter().map(|&i| unknowns[i as usize]).collect::<Vec<_>>();
    let left = in_whole(remaining);
    let (mut parts, mut complement, mut room) = (Vec::new(), Vec::new(), room);
    for (outcome, bounds) in outcomes.into_iter().flatten().zip(dissection.bounds.windows(2)) {
        let Eliminated { triangles, border, update } = outcome;
        room -= triangles.entries() as f64;
        complement.extend(update);
        let interior = in_whole(&order[bounds[0]..bounds[1]]);
        let homes = border.iter().map(|&index| left[index as usize]).collect();
        parts.push(Part { triangles, interior, homes, inherited: Vec::new() });
    }
    stages.push(parts);
    if remaining.is_empty() {
        return Ok(());
    }

    for (row, &i) in remaining.iter().enumerate() {
        for (j, value) in matrix.matrix().entries(i as usize) {
            complement.extend((places[j] as usize).checked_sub(separator).map(|j| (row, j, value)));
        }
    }
    let complement = Matrix::from_triplets(remaining.len(), complement)
        .map_err(|_| Stop::Failed(Error::solve("the incomplete factors overflowed")))?;
    let roots = remaining.iter().map(|&i| matrix.root(i as usize)).collect();
    let complement = Paired::new(Arc::new(complement), matrix.is_symmetric()).with_roots(roots);
    let graph = complement.graph(rules.tolerance, |_, _| true);
    eliminate(&complement, &graph, &graph.reverse_cuthill_mckee(), &left, rules, room, stages)
}

impl Preconditioner for Ldu {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.solve(false, r, z);
    }

    fn apply_transposed(&mut self, r: &[f64], z: &mut [f64]) {
        self.solve(true, r, z);
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn counts(&self) -> Vec<(&'static str, usize)> {
        let entries = self.stages.iter().flatten().map(|part| part.triangles.entries());
        vec![("upper factor entries", entries.sum())]
    }

    fn memory(&self) -> usize {
        let parts = self.stages.iter().flatten();
        parts.map(|part| part.triangles.bytes() + 16 * part.slots()).sum()
    }
}
