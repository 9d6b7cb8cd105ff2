//! Scales for equations and unknowns, so that fields of any size weigh the same.

use crate::assembly::Problem;
use crate::parallel;
use crate::physics::Unknown;
use crate::sparse::{Matrix, vector};

/// A field that is smaller than this fraction of what the others could make of it is taken to be
/// zero by cancellation, and is measured against them.
const NEGLIGIBLE: f64 = 1e-4;

/// Below this, the value of a positive field of some `size` is as good as zero, and has no relative
/// accuracy. Minority carriers stay above it.
pub(super) fn negligible(size: f64) -> f64 {
    1e-40 * size
}

/// The solver's system is diag(rows)·J·diag(columns), with entries and unknowns near 1.
pub(super) struct Scaling {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
    /// The largest entry of each block of J.
    blocks: Vec<Vec<f64>>,
    /// The factors of each field's rows and columns, unless they differ from node to node.
    of_fields: Option<[Vec<f64>; 2]>,
    /// Then the same of the scalars. They count in norms alone.
    of_scalars: [Vec<f64>; 2],
}

impl Scaling {
    /// `right` is the right side of J δ = right, at the state `values`.
    pub fn new(problem: &Problem, matrix: &Matrix, values: &[f64], right: &[f64]) -> Self {
        let (rows, columns, blocks) = (Vec::new(), Vec::new(), block_sizes(problem, matrix));
        let mut scaling =
            Self { rows, columns, blocks, of_fields: None, of_scalars: Default::default() };
        let mut fields = problem.equations.unknowns.iter().enumerate();
        if fields.any(|(field, unknown)| unknown.positive && problem.solves(field)) {
            scaling.columns = scaling.sizes(problem, values, right);
            let columns = &scaling.columns;
            let largest =
                |row| matrix.entries(row).fold(0.0, |m: f64, (j, a)| m.max((a * columns[j]).abs()));
            scaling.rows = parallel::tabulate(values.len(), |row| vector::unit_scale(largest(row)));
            problem.space.exchange(&mut scaling.rows);
            for row in problem.space.field_size()..values.len() {
                scaling.rows[row] = vector::unit_scale(problem.space.ranks.maximum(largest(row)));
            }
        } else {
            let sizes = scaling.field_sizes(problem, values, right);
            let (scalars, blocks) = (problem.space.field_count()..sizes.len(), &scaling.blocks);
            let row = |s: usize| {
                blocks[s].iter().zip(&sizes).map(|(a, size)| a * size).fold(0.0, f64::max)
            };
            let rows = scalars.clone().map(|s| vector::unit_scale(row(s))).collect();
            scaling.of_scalars =
                [rows, scalars.map(|s| vector::unit_scale(sizes[s]).recip()).collect()];
            scaling.set(problem, scaling.field_factors(problem, &sizes));
        }
        scaling
    }

    fn set(&mut self, problem: &Problem, of_fields: [Vec<f64>; 2]) {
        for (expanded, factors) in [&mut self.rows, &mut self.columns].into_iter().zip(&of_fields) {
            expanded.clear();
            problem
                .space
                .ranges()
                .zip(factors)
                .for_each(|(range, &f)| expanded.resize(range.end, f));
        }
        self.rows.extend(&self.of_scalars[0]);
        self.columns.extend(&self.of_scalars[1]);
        self.of_fields = Some(of_fields);
    }

    pub fn is_pointwise(&self) -> bool {
        self.of_fields.is_none()
    }

    /// Takes factors that scale the matrix as those of `old` do, if they are within a factor
    /// `slack` of its own. A solver's set-up then still holds.
    pub fn imitate(&mut self, problem: &Problem, old: &Self, slack: f64) -> bool {
        let factors = old.of_fields.as_ref().zip(self.of_fields.as_ref());
        let shifted = factors.and_then(|(old, wanted)| shifted(old, wanted, slack));
        shifted.map(|factors| self.set(problem, factors)).is_some()
    }

    /// The same for another state under the same matrix: says whether the scaling still serves.
    pub fn follow(&mut self, problem: &Problem, values: &[f64], right: &[f64], slack: f64) -> bool {
        let Some(old) = &self.of_fields else { return false };
        let wanted = self.field_factors(problem, &self.field_sizes(problem, values, right));
        match shifted(old, &wanted, slack) {
            Some(factors) if factors != *old => self.set(problem, factors),
            Some(_) => {}
            None => return false,
        }
        true
    }

    /// Rows and columns get 1/√diagonal, which keeps a symmetric matrix so. Then each group of
    /// fields is divided by its size, a similarity that leaves the group's own block alone.
    fn field_factors(&self, problem: &Problem, sizes: &[f64]) -> [Vec<f64>; 2] {
        let (blocks, sizes) = (&self.blocks, &sizes[..problem.space.field_count()]);
        let balanced = |field: usize| {
            Some(blocks[field][field]).filter(|&size| size > 0.0).map(|size| size.sqrt().recip())
        };
        let through_others = |field: usize| {
            let coupled =
                (0..sizes.len()).filter_map(|other| Some(blocks[field][other] * balanced(other)?));
            coupled.fold(0.0, f64::max).recip()
        };
        let power_of_two = |size: f64| vector::unit_scale(size).recip();
        let mut rows: Vec<f64> = (0..sizes.len())
            .map(|f| power_of_two(balanced(f).unwrap_or_else(|| through_others(f))))
            .collect();
        let mut columns = rows.clone();
        for group in &problem.groups {
            let size = power_of_two(
                group.iter().map(|&field| sizes[field] / rows[field]).fold(0.0, f64::max),
            );
            group.iter().for_each(|&field| {
                (rows[field], columns[field]) = (rows[field] / size, rows[field] * size)
            });
        }
        [rows, columns]
    }

    /// What a change in each field is measured against.
    pub fn field_sizes(&self, problem: &Problem, values: &[f64], right: &[f64]) -> Vec<f64> {
        let (blocks, fields) = (&self.blocks, &problem.equations.unknowns);
        let largest = |vector: &[f64], field: usize| problem.space.largest(field, vector);
        let mut sizes: Vec<f64> = (0..fields.len())
            .map(|f| largest(values, f).max(fields[f].damping_scale.unwrap_or(0.0)))
            .collect();
        let mut is_settled: Vec<bool> =
            fields.iter().map(|f| f.positive || f.damping_scale.is_some()).collect();
        let loads: Vec<f64> = (0..fields.len()).map(|field| largest(right, field)).collect();
        for field in (0..fields.len()).cycle().take(fields.len() * fields.len()) {
            let others = (0..fields.len()).filter(|&other| other != field);
            let driven = match blocks[field][field] {
                // A multiplier, such as a pressure, balances the equations that it stands in.
                0.0 => others
                    .map(|g| blocks[g][g] * sizes[g] / blocks[g][field])
                    .filter(|s| s.is_finite())
                    .fold(0.0, f64::max),
                diagonal => {
                    others.map(|g| blocks[field][g] * sizes[g]).fold(loads[field], f64::max)
                        / diagonal
                }
            };
            if !is_settled[field] && sizes[field] < NEGLIGIBLE * driven {
                (sizes[field], is_settled[field]) = (driven, true);
            }
        }
        sizes
    }

    /// The same for each unknown: a positive field is measured against its own value there.
    fn sizes(&self, problem: &Problem, values: &[f64], right: &[f64]) -> Vec<f64> {
        let sizes =
            self.field_sizes(problem, values, right).into_iter().zip(&problem.equations.unknowns);
        let of_field = |(field, (size, unknown)): (usize, (f64, &Unknown))| {
            let (size, positive) = (if size > 0.0 { size } else { 1.0 }, unknown.positive);
            values[problem.space.range(field)]
                .iter()
                .map(move |&v| if positive && v > 0.0 { v.max(negligible(size)) } else { size })
        };
        sizes.enumerate().flat_map(of_field).collect()
    }

    pub fn apply(&self, matrix: &mut Matrix) {
        let (starts, columns, mut values) = matrix.parts_mut();
        let chunks = self.rows[..starts.len() - 1].chunks(vector::CHUNK).enumerate().map(
            |(chunk, factors)| {
                let starts = &starts[chunk * vector::CHUNK..][..=factors.len()];
                let length = (starts[factors.len()] - starts[0]) as usize;
                (factors, starts, values.split_off_mut(..length).unwrap_or_default())
            },
        );
        parallel::map(chunks, |(factors, starts, values)| {
            for (factor, span) in factors.iter().zip(starts.windows(2)) {
                for k in span[0]..span[1] {
                    values[(k - starts[0]) as usize] *=
                        factor * self.columns[columns[k as usize] as usize];
                }
            }
        });
    }
}

/// The `old` factors, with a number moved from all rows to all columns, if that brings them within
/// a factor `slack` of those `wanted`. The scaled matrix stays the same.
fn shifted(old: &[Vec<f64>; 2], wanted: &[Vec<f64>; 2], slack: f64) -> Option<[Vec<f64>; 2]> {
    let shift = wanted[1].iter().zip(&old[1]).map(|(wanted, old)| wanted / old).fold(0.0, f64::max);
    let scaled = |side: usize, factor: f64| old[side].iter().map(|old| old * factor).collect();
    let factors: [Vec<f64>; 2] = [scaled(0, shift.recip()), scaled(1, shift)];
    let is_close = |(a, b): (&f64, &f64)| a.max(*b) <= slack * a.min(*b);
    factors.iter().flatten().zip(wanted.iter().flatten()).all(is_close).then_some(factors)
}

fn block_sizes(problem: &Problem, matrix: &Matrix) -> Vec<Vec<f64>> {
    let space = &problem.space;
    let ends: Vec<u32> = space.ranges().map(|range| range.end as u32).collect();
    let of_field = |range: std::ops::Range<usize>| {
        let chunks = vector::in_chunks(range.len(), &|rows| {
            let mut sizes = vec![0f64; ends.len()];
            for (columns, entries) in rows.map(|row| matrix.row(range.start + row)) {
                let mut trial = 0;
                for (&column, entry) in columns.iter().zip(entries) {
                    while column >= ends[trial] {
                        trial += 1;
                    }
                    if entry.abs() > sizes[trial] {
                        sizes[trial] = entry.abs();
                    }
                }
            }
            sizes
        });
        let whole = |trial: usize| chunks.iter().map(|sizes| sizes[trial]).fold(0.0, f64::max);
        (0..ends.len()).map(|trial| space.ranks.maximum(whole(trial))).collect()
    };
    space.ranges().map(of_field).collect()
}
