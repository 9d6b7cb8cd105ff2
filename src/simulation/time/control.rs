//! The error of a time step, in the fields that have a time derivative.

use crate::assembly::{Problem, Quantity, State, Storage};
use crate::error::Result;
use crate::expr::{Input, Part};
use crate::physics::Term;
use crate::simulation::system::System;

/// A field's range counts as at least this share of its size, and the second of its kin's range.
const LEAST_RANGE: [f64; 2] = [1e-6, 1e-3];
/// And as this share of what other fields could make of it, since it may be their rounding.
const NOISE: f64 = 1e-9;

pub(super) struct Control {
    tolerance: f64,
    watched: Vec<Watched>,
    /// There if any field is watched by what it stores.
    storage: Option<Storage>,
}

struct Watched {
    field: usize,
    /// What the scheme integrates, where that is a nonlinear function of the field. Across a
    /// wetting or melting front the field itself jumps, while this changes smoothly.
    storage: Option<Quantity>,
    /// The widest range of values so far. Rejected steps count, which gives a field that starts
    /// from rest a scale.
    range: [f64; 2],
}

impl Watched {
    fn new(problem: &Problem, field: usize) -> Self {
        let (mut graph, own) = (problem.equations.graph.clone(), Input::Field(field, Part::Value));
        let mut is_nonlinear = |storage| {
            !graph.reads(&[storage], |input| input.is_unknown() && input != own)
                && graph.degree(storage, &|input| usize::from(input == own)) > 1
        };
        let terms = problem.equations.terms_of(field);
        let mut given = terms.filter(|terms| terms.is_present).map(|t| t.given(Term::Storage));
        // The shape functions at the corners of second-order simplices have no volume.
        let storage = (problem.space.orders[field] == 1
            && given.all(|storage| storage.is_some_and(&mut is_nonlinear)))
        .then(|| Quantity::term(problem, field, Term::Storage));
        Self { field, storage, range: [f64::INFINITY, f64::NEG_INFINITY] }
    }

    /// Widens the range by the values at a state.
    fn widen(&mut self, problem: &Problem, state: &State) -> Result<()> {
        let space = &problem.space;
        let [least, most] = match &self.storage {
            Some(storage) => storage.bounds(space, state)?,
            None => space.bounds(self.field, &state.values),
        };
        let [low, high] = self.range;
        self.range = [space.ranks.minimum(low.min(least)), space.ranks.maximum(high.max(most))];
        Ok(())
    }

    /// The range, and not the size, so that an offset such as 273.15 K changes nothing.
    fn scale(&self) -> f64 {
        let [least, most] = self.range;
        (most - least).max(LEAST_RANGE[0] * most.max(-least))
    }
}

impl Control {
    pub fn new(tolerance: f64, problem: &Problem) -> Self {
        let fields =
            (0..problem.space.block_count()).filter(|&f| problem.equations.coupling.evolves[f]);
        let watched: Vec<Watched> = fields.map(|field| Watched::new(problem, field)).collect();
        let storage =
            watched.iter().any(|field| field.storage.is_some()).then(|| Storage::new(problem));
        Self { tolerance, watched, storage }
    }

    /// For a problem with the same fields. The ranges stay.
    pub fn renew(&mut self, problem: &Problem) {
        let old = std::mem::replace(self, Self::new(self.tolerance, problem));
        for watched in &mut self.watched {
            let before = old.watched.iter().find(|old| old.field == watched.field);
            watched.range = before.map_or(watched.range, |old| old.range);
        }
    }

    /// The root mean square, over the domain, of how far the step's end lies off the line through
    /// its start and its first stage; relative to what is allowed.
    pub fn error(&mut self, system: &System, diagonal: f64) -> Result<f64> {
        let (System { problem, state, .. }, sizes) = (system, system.field_sizes());
        let (space, ranks) = (&problem.space, problem.space.ranks);
        let (end, [start, stage]) = (&state.values, [0, 1].map(|k| &state.earlier[k]));
        for watched in &mut self.watched {
            if watched.range[0] > watched.range[1] {
                watched.widen(
                    problem,
                    &State { time: start.time, ..state.at_rest(start.values.clone()) },
                )?;
            }
            watched.widen(problem, state)?;
        }
        let stored = self.storage.as_ref().map(|storage| {
            let mut state = state.clone();
            (state.earlier[0].weight, state.earlier[1].weight) =
                (1.0 - 1.0 / diagonal, 1.0 / diagonal);
            storage.evaluate(space, &state)
        });
        let (stored, start, stage) = (stored.transpose()?, &start.values, &stage.values);
        let error = |watched: &Watched| {
            let stored = stored.as_ref().filter(|_| watched.storage.is_some());
            let group = problem.groups.iter().find(|group| group.contains(&watched.field));
            let kin =
                self.watched.iter().filter(|other| group.is_some_and(|g| g.contains(&other.field)));
            let of_kin = LEAST_RANGE[1] * kin.map(Watched::scale).fold(0.0, f64::max);
            let noise =
                NOISE * sizes.get(watched.field).filter(|_| stored.is_none()).unwrap_or(&0.0);
            let scale = watched.scale().max(of_kin).max(noise).max(f64::MIN_POSITIVE);
            let (mut sum, mut volume) = (0.0, f64::MIN_POSITIVE);
            for k in space
                .range(watched.field)
                .filter(|&k| !problem.constraints.is_fixed[k] && space.sharing.owns(k))
            {
                let deviation = match stored {
                    Some(stored) => stored[k] / problem.volumes[k],
                    None => end[k] - start[k] - (stage[k] - start[k]) / diagonal,
                };
                sum += problem.volumes[k].abs() * (deviation / scale).powi(2);
                volume += problem.volumes[k].abs();
            }
            (ranks.sum(sum) / ranks.sum(volume)).sqrt() / self.tolerance
        };
        Ok(self.watched.iter().map(error).fold(0.0, f64::max))
    }
}
