//! Keeps rounding out of the balances of densities that span many decades.
//!
//! The basin of a contact is the group of nodes that it feeds. What enters there is the basin's
//! whole balance, which is measured at its rim. An island, such as an inversion layer, has no
//! contact, and its level hangs on terms that are lost in the Jacobian. So the solver gets a matrix
//! in which a spring holds each island, and the pull on those follows from the islands' balances.

use nalgebra::{DMatrix, DVector};

use super::flood::Flood;
use crate::assembly::{Enclosure, Problem, Space, State, held_on};
use crate::error::{Error, Result};
use crate::physics::{Gauge, Term};
use crate::sparse::{Matrix, vector};

#[derive(Default)]
pub(super) struct Basins {
    /// By field.
    outlets: Vec<Outlets>,
    /// The rows of inflows in scalars, each with the basin that measures it.
    gauges: Vec<(usize, Enclosure)>,
    springs: Vec<Spring>,
}

/// Rows, each with the number of a held one.
struct Outlets {
    /// The free rows that this rank owns, and what feeds them.
    free: Vec<(usize, u32)>,
    /// The held rows, and their own numbers.
    held: Vec<(usize, u32)>,
}

struct Spring {
    island: Enclosure,
    /// This rank's share of the derivatives of the island's balance.
    slopes: Vec<f64>,
    /// On one rank: the row that it holds, and a pull that about doubles the density there.
    pull: Option<(usize, f64)>,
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
        let mut enclose = |field: usize, rows: Vec<usize>, jacobian: &Matrix| -> Result<_> {
            let same = known
                .iter()
                .position(|known| space.ranks.all(known.rows == rows))
                .map(|k| known.swap_remove(k));
            let enclosure = same.unwrap_or_else(|| Enclosure::new(problem, field, rows));
            let slopes =
                enclosure.slopes(problem, state, room.get_or_insert_with(|| jacobian.clone()))?;
            Ok((enclosure, slopes))
        };
        for field in (0..space.field_count()).filter(|&field| is_density(problem, field)) {
            let held = Vec::from_iter(problem.constraints.held(space, field));
            let Flood { numbers, roots, islands } =
                Flood::new(space, jacobian, &state.values, field, &held);
            let (rows, first) = (space.range(field), space.range(field).start);
            let number = |row: usize| numbers[row - first];
            let fed_by = |contacts: &[usize]| {
                let contacts = space.ranks.union(contacts.iter().copied().map(number));
                let all = rows.clone().zip(roots.iter().copied());
                all.filter(move |(_, root)| contacts.binary_search(root).is_ok())
            };
            let free =
                fed_by(&held).filter(|&(row, root)| number(row) != root && space.sharing.owns(row));
            basins.outlets.push(Outlets {
                free: free.collect(),
                held: held.iter().map(|&row| (row, number(row))).collect(),
            });
            for found in islands {
                let is_peak =
                    |&row: &usize| number(row) as usize == found.peak && space.sharing.owns(row);
                let peak = found.rows.iter().copied().find(is_peak);
                let (island, slopes) = enclose(field, found.rows, jacobian)?;
                let pull = peak.map(|peak| {
                    let place = jacobian.diagonal_place(peak);
                    let diagonal = &mut jacobian.parts_mut().2[place];
                    (peak, std::mem::replace(diagonal, 2.0 * *diagonal) * state.values[peak])
                });
                basins.springs.push(Spring { island, slopes, pull, response: Vec::new() });
            }
            for (own, boundary) in inflows(problem, field) {
                let rows =
                    Vec::from_iter(fed_by(&held_on(problem, field, boundary)).map(|pair| pair.0));
                if space.ranks.any(!rows.is_empty()) {
                    let ((basin, slopes), span) =
                        (enclose(field, rows, jacobian)?, jacobian.span(own));
                    let (_, columns, entries) = jacobian.parts_mut();
                    let one = f64::from(space.sharing.owns(own));
                    let slope = |column: usize| if column == own { one } else { -slopes[column] };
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
    pub fn drain(&self, space: &Space, residual: &mut [f64]) {
        for Outlets { free, held } in &self.outlets {
            let contacts = space.ranks.union(held.iter().map(|pair| pair.1));
            let place = |number: u32| contacts.partition_point(|&other| other < number);
            let mut credits = vec![0.0; contacts.len()];
            for &(row, number) in held.iter().filter(|pair| space.sharing.owns(pair.0)).chain(free)
            {
                credits[place(number)] += std::mem::take(&mut residual[row]);
            }
            space.ranks.sum_each(&mut credits);
            held.iter().for_each(|&(row, number)| residual[row] = credits[place(number)]);
            space.exchange(residual);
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
                pull.iter().for_each(|&(row, pull)| right[row] = pull);
                *response = solve(&right)?;
            }
            misses.push(
                island.sum(problem, offset)
                    - island.residual(problem, state)?
                    - space.ranks.sum(vector::dot(slopes, change)),
            );
        }
        let (springs, count) = (&self.springs, misses.len());
        if count == 0 {
            return Ok(());
        }
        let mut system = DMatrix::from_fn(count, count, |i, j| {
            space.ranks.sum(vector::dot(&springs[i].slopes, &springs[j].response))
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
