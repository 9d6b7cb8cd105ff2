//! Fields that are determined only up to a constant, and bodies that nothing holds.

use super::journal::Journal;
use crate::assembly::{Problem, Regime, Space, rigid_motions};
use crate::error::{Error, Result};
use crate::mesh::Point;
use crate::sparse::vector;
use crate::warning::Concern;

/// Data that balance exactly still miss by the error of the quadrature and of a polygonal
/// boundary: by this times (h/L)², within these bounds.
const ALLOWED_IMBALANCE: (f64, [f64; 2]) = (4.0, [1e-4, 0.05]);
/// An imbalance above this share of the load is worth a warning.
const NOTABLE_IMBALANCE: f64 = 1e-8;

/// What the right side adds up to on a set of unknowns that floats.
pub(super) struct Imbalance {
    field: usize,
    /// The position of one of the unknowns.
    place: Point,
    count: usize,
    sum: f64,
    /// Σ|right side|.
    load: f64,
}

/// The unknowns of a set that this rank has, which may be none.
fn members(set: &[u32]) -> impl Iterator<Item = usize> {
    set.iter().map(|&k| k as usize)
}

fn field_of(space: &Space, set: &[u32]) -> usize {
    space.ranks.first_of(members(set).next().map(|k| space.field_of(k))).unwrap_or(0)
}

impl Imbalance {
    pub fn new(problem: &Problem, set: &[u32], right: &[f64]) -> Self {
        let space = &problem.space;
        let total = |of: fn(f64) -> f64| space.sharing.sum(members(set), |k| of(right[k]));
        let place = space
            .ranks
            .first_of(members(set).next().map(|k| space.position(k)))
            .unwrap_or_default();
        Self {
            field: field_of(space, set),
            place,
            count: space.sharing.count(members(set)),
            sum: total(|value| value),
            load: total(f64::abs),
        }
    }
}

/// Spreads over each of the `sets` the source that balances the right side there.
pub(super) fn balance<'a>(
    problem: &Problem,
    sets: impl Iterator<Item = &'a Vec<u32>>,
    right: &mut [f64],
) {
    for set in sets {
        let [sum, volume] = [&*right, &problem.volumes[..]]
            .map(|of| problem.space.sharing.sum(members(set), |k| of[k]));
        set.iter().for_each(|&k| right[k as usize] -= sum / volume * problem.volumes[k as usize]);
    }
}

/// Judges imbalances.
#[derive(Default)]
pub(super) struct Judge {
    /// By field: the largest load that a floating part has seen. Newton's last ones are rounding.
    loads: Vec<f64>,
}

impl Judge {
    /// Fails if there is no solution. `rounding` gives what a field's equations lose to it.
    pub fn judge(
        &mut self,
        problem: &Problem,
        &Imbalance { field, place, count, sum, load }: &Imbalance,
        rounding: impl Fn(usize) -> f64,
        journal: &mut Journal,
    ) -> Result<()> {
        let space = &problem.space;
        self.loads.resize(space.field_count(), 0.0);
        self.loads[field] = self.loads[field].max(load);
        let share = sum.abs() / self.loads[field];
        let share =
            if share > NOTABLE_IMBALANCE && sum.abs() > rounding(field) { share } else { 0.0 };
        let (name, is_part) =
            (&problem.equations.unknowns[field].name.text, count < space.used_count(field));
        let part = match is_part {
            true => {
                format!(" in the part of the mesh around {}", space.describe(place))
            }
            false => String::new(),
        };
        let (factor, [least, most]) = ALLOWED_IMBALANCE;
        let allowed = factor * (count as f64).powf(-2.0 / space.mesh.dimension() as f64);
        if share > allowed.clamp(least, most) {
            return Err(Error::solve(format!(
                "the data of {name} are incompatible{part}: no boundary value or reaction \
                 takes up its sources and boundary fluxes, which add up to {sum:.3e} and not \
                 to zero, so there is no steady solution"
            )));
        }
        journal.warn(Concern::FreeConstant(field, is_part), format!(
            "{name} is determined only up to a constant{part}; this is the solution with zero mean"
        ));
        if share > 0.0 {
            journal.warn(
                Concern::Imbalance(field),
                format!(
                    "{name}: its sources and boundary fluxes add up to {sum:.3e}; a uniform \
                 source balances that"
                ),
            );
        }
        Ok(())
    }
}

/// A field with a capacity floats only because rounding has lost that.
pub(super) fn check_capacity(problem: &Problem, sets: &[Vec<u32>]) -> Result<()> {
    let mut fields = sets.iter().map(|set| field_of(&problem.space, set));
    match fields
        .find(|&f| problem.regime == Regime::Transient && problem.equations.coupling.evolves[f])
    {
        None => Ok(()),
        Some(field) => Err(Error::solve(format!(
            "the step is so long that rounding loses the capacity of {} beside its diffusion; \
             shorten time.step",
            problem.equations.unknowns[field].name.text
        ))),
    }
}

/// Gives `values` + `change` zero mean on each of the `sets`, and a free body no mean rotation.
pub(super) fn centre(
    problem: &Problem,
    sets: &[Vec<u32>],
    values: &[f64],
    change: &mut [f64],
    journal: &mut Journal,
) {
    let (space, volumes) = (&problem.space, &problem.volumes);
    for set in sets {
        let total = space.sharing.sum(members(set), |k| volumes[k] * (values[k] + change[k]));
        let mean = total / space.sharing.sum(members(set), |k| volumes[k]);
        members(set).for_each(|k| change[k] -= mean);
    }
    let dimension = space.mesh.dimension();
    if sets.len() < dimension || space.mesh.periods().next().is_some() {
        return;
    }
    let mut motions = rigid_motions(problem, &[]);
    let is_free = |translation: &Vec<f64>| {
        let mut whole = sets.iter().filter(|set| {
            space.sharing.count(members(set)) == space.used_count(field_of(space, set))
        });
        whole.any(|set| space.ranks.any(members(set).next().is_some_and(|k| translation[k] != 0.0)))
    };
    if !motions.iter().take(dimension).all(is_free) {
        return;
    }
    // Orthogonal to each motion in turn, in the L² inner product.
    while let Some(motion) = motions.pop() {
        let text = "nothing holds the body; this is the solution with no mean rotation";
        journal.warn(Concern::FreeBody, text);
        let weighted: Vec<f64> = motion.iter().zip(volumes.iter()).map(|(m, v)| m * v).collect();
        let share = |other: &[f64]| space.dot(&weighted, other) / space.dot(&weighted, &motion);
        vector::add_scaled(change, -share(values) - share(change), &motion);
        for other in &mut motions {
            let share = share(other);
            vector::add_scaled(other, -share, &motion);
        }
    }
}
