//! Keeps rounding out of the balances of densities that span many decades.
//!
//! The basin of a contact is the group of nodes that it feeds. What enters there is the basin's
//! whole balance, which is measured at its rim. An island, such as an inversion layer, has no
//! contact, and its level hangs on terms that are lost in the Jacobian. So the solver gets a matrix
//! in which a spring holds each island, and the pull on those follows from the islands' balances.

use nalgebra::{DMatrix, DVector};

use super::flood::flood;
use crate::assembly::{Enclosure, Problem, State, held_on};
use crate::error::{Error, Result};
use crate::physics::{Gauge, Term};
use crate::sparse::{Matrix, vector};

/// Each costs a solve with every Jacobian. More arise only in iterates that are far off.
const MAX_ISLANDS: usize = 16;

#[derive(Default)]
pub(super) struct Basins {
    /// Free rows, each with the held one that feeds it.
    outlets: Vec<[usize; 2]>,
    /// The rows of inflows in scalars, each with the basin that measures it.
    gauges: Vec<(usize, Enclosure)>,
    springs: Vec<Spring>,
}

struct Spring {
    island: Enclosure,
    /// The derivatives of the island's balance.
    slopes: Vec<f64>,
    /// The row that it holds, and a pull that about doubles the density there.
    pull: (usize, f64),
    /// The change that this pull makes, once it is needed.
    response: Vec<f64>,
}

fn is_density(problem: &Problem, field: usize) -> bool {
    let unknown = &problem.equations.unknowns[field];
    let mut terms = problem.equations.terms_of(field);
    unknown.positive
        && unknown.scheme.is_finite_volume()
        && problem.solves(field)
        && !terms.any(|terms| terms.has(Term::Velocity))
}

/// The rows of a field's inflows that are solved for, each with its boundary.
fn inflows(problem: &Problem, field: usize) -> impl Iterator<Item = (usize, &str)> {
    let blocks = problem.equations.unknowns.iter().enumerate();
    blocks.filter_map(move |(block, unknown)| match &unknown.gauge {
        Some(Gauge::Inflow(of, boundary)) if *of == field && problem.solves(block) => {
            Some((problem.space.range(block).start, &*boundary.text))
        }
        _ => None,
    })
}

impl Basins {
    /// Finds them in a Jacobian, and rewrites that. What is `old` need not be compiled again.
    pub fn new(problem: &Problem, state: &State, jacobian: &mut Matrix, old: Self) -> Result<Self> {
        let (space, mut basins, mut room) = (&problem.space, Self::default(), None);
        let mut known: Vec<_> = old
            .gauges
            .into_iter()
            .map(|g| g.1)
            .chain(old.springs.into_iter().map(|s| s.island))
            .collect();
        let mut enclose = |rows: Vec<usize>, jacobian: &Matrix| -> Result<_> {
            let same =
                known.iter().position(|known| known.rows == rows).map(|k| known.swap_remove(k));
            let enclosure = same.unwrap_or_else(|| Enclosure::new(problem, rows));
            let slopes =
                enclosure.slopes(problem, state, room.get_or_insert_with(|| jacobian.clone()))?;
            Ok((enclosure, slopes))
        };
        for field in (0..space.field_count()).filter(|&field| is_density(problem, field)) {
            let held = || problem.constraints.held(space, field);
            let (roots, islands) = flood(jacobian, &state.values, space.range(field), held());
            let outlets = || space.range(field).zip(roots.iter().copied());
            let mut is_held = vec![false; space.size()];
            held().for_each(|row| is_held[row] = true);
            basins.outlets.extend(
                outlets().filter(|&(row, root)| row != root && is_held[root]).map(<[_; 2]>::from),
            );
            for found in islands.into_iter().rev().take(MAX_ISLANDS) {
                let (island, slopes) = enclose(found.rows, jacobian)?;
                let place = jacobian.diagonal_place(found.peak);
                let diagonal = &mut jacobian.parts_mut().2[place];
                let pull = (found.peak, *diagonal * state.values[found.peak]);
                *diagonal *= 2.0;
                basins.springs.push(Spring { island, slopes, pull, response: Vec::new() });
            }
            for (own, boundary) in inflows(problem, field) {
                is_held.fill(false);
                held_on(problem, field, boundary).into_iter().for_each(|row| is_held[row] = true);
                let rows: Vec<usize> =
                    outlets().filter(|pair| is_held[pair.1]).map(|pair| pair.0).collect();
                if !rows.is_empty() {
                    let ((basin, slopes), span) = (enclose(rows, jacobian)?, jacobian.span(own));
                    let (_, columns, entries) = jacobian.parts_mut();
                    let slope = |column: usize| if column == own { 1.0 } else { -slopes[column] };
                    span.for_each(|k| entries[k] = slope(columns[k] as usize));
                    basins.gauges.push((own, basin));
                }
            }
        }
        Ok(basins)
    }

    /// Rewrites a residual to go with that Jacobian.
    pub fn measure(&self, problem: &Problem, state: &State, residual: &mut [f64]) -> Result<()> {
        for (row, basin) in &self.gauges {
            residual[*row] = state.values[*row] - basin.residual(problem, state)?;
        }
        Ok(())
    }

    /// Credits what a solution leaves over in each basin to the contact.
    pub fn drain(&self, residual: &mut [f64]) {
        for &[row, outlet] in &self.outlets {
            residual[outlet] += std::mem::take(&mut residual[row]);
        }
    }

    /// Pulls at the springs so that a `change` balances the islands, with this `offset` of the
    /// residual. `solve` inverts the Jacobian.
    pub fn release(
        &mut self,
        (problem, state): (&Problem, &State),
        offset: &[f64],
        change: &mut [f64],
        mut solve: impl FnMut(&[f64]) -> Result<Vec<f64>>,
    ) -> Result<()> {
        let (space, mut misses) = (&problem.space, Vec::new());
        for Spring { island, slopes, pull, response } in &mut self.springs {
            if response.is_empty() {
                let mut right = vec![0.0; change.len()];
                right[pull.0] = pull.1;
                *response = solve(&right)?;
            }
            misses.push(
                island.sum(problem, offset)
                    - island.residual(problem, state)?
                    - space.dot(slopes, change),
            );
        }
        let (springs, count) = (&self.springs, misses.len());
        if count == 0 {
            return Ok(());
        }
        let mut system = DMatrix::from_fn(count, count, |i, j| {
            space.dot(&springs[i].slopes, &springs[j].response)
        });
        for (mut row, miss) in system.row_iter_mut().zip(&mut misses) {
            let scale = vector::unit_scale(row.amax());
            row *= scale;
            *miss *= scale;
        }
        let pulls = system
            .lu()
            .solve(&DVector::from_vec(misses))
            .filter(|pulls| pulls.iter().all(|pull| pull.is_finite()));
        let pulls = pulls
            .ok_or_else(|| Error::solve("nothing sets the level of a density that is cut off"))?;
        springs
            .iter()
            .zip(&pulls)
            .for_each(|(spring, &pull)| vector::add_scaled(change, pull, &spring.response));
        Ok(())
    }
}
