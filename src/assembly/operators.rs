//! A linear transient with constant coefficients, as matrices that are built once.
//!
//! Its residual is F = F₀ + K·(u − u₀) + M·Σ wₖ·(u − uₖ) + L(t), and its Jacobian K + M·Σ wₖ. Only
//! the load L that depends on time is assembled at each step. The anchor F₀ comes from assembling
//! at a recent state u₀, so the products see differences, and an offset or a decay costs no digits.

use super::form::Form;
use super::problem::Problem;
use super::space::Space;
use super::state::{Dependence, Stamp, State};
use crate::error::Result;
use crate::expr::{Graph, Id, Input};
use crate::memory;
use crate::physics::Check;
use crate::sparse::{Matrix, Repeats, vector};

/// The anchor is renewed once it is this many times larger than what is left to resolve.
const REACH: f64 = 1e3;

pub(crate) struct Operators {
    /// K and M, in one pattern.
    matrices: [(Matrix, Repeats); 2],
    /// What both were built for.
    stamp: Stamp,
    load: Form,
    dependence: Dependence,
    anchor: Option<Anchor>,
}

struct Anchor {
    values: Vec<f64>,
    residual: Vec<f64>,
    /// The greatest entry of the load that was taken out of it.
    load: f64,
    stamp: Stamp,
}

impl Operators {
    /// Whether a problem has such matrices.
    pub fn suit(problem: &Problem) -> bool {
        let (graph, slopes) = (&problem.equations.graph, problem.weak_form.slope_formulas());
        problem.jacobian_dependence.is_some()
            && graph.reads(&slopes, Input::is_weight)
            && !graph.reads(&slopes, Input::is_time)
    }

    pub fn new(problem: &Problem, state: &State, pattern: Matrix) -> Result<Self> {
        let (mut stiffness, mut graph) = (pattern, problem.equations.graph.clone());
        problem.mass(state, &mut stiffness)?;
        let mass = stiffness.clone();
        problem.linearize(&state.at_rest(state.values.clone()), &mut stiffness)?;

        let changes = |graph: &Graph, id: Id| graph.reads(&[id], Input::is_time);
        let load = |graph: &mut Graph, id: Id| {
            let is_field = |input| matches!(input, Input::Field(..) | Input::Earlier(..));
            let load = graph.substitute(id, &|_, input| is_field(input).then_some(Id::ZERO));
            if changes(graph, load) { load } else { Id::ZERO }
        };
        let is_checked = |graph: &Graph, check: &Check| changes(graph, check.value);
        let balance = &problem.weak_form.balance;
        let load = balance.map(&problem.space.orders, &mut graph, &is_checked, &load);
        let dependence = Dependence::new(&graph, &balance.formulas()).without_time();
        let matrices = [stiffness, mass].map(|matrix| {
            let repeats = Repeats::new(&matrix);
            (matrix, repeats)
        });
        Ok(Self { matrices, stamp: stamp(problem, state), load, dependence, anchor: None })
    }

    /// Whether the parameters and arrays in the matrices are still those of `state`.
    pub fn hold_for(&self, problem: &Problem, state: &State) -> bool {
        self.stamp == stamp(problem, state)
    }

    /// As [`Problem::linearize`].
    pub fn jacobian(&self, state: &State, matrix: &mut Matrix) {
        let [stiffness, mass] = self.matrices.each_ref().map(|(matrix, _)| matrix.parts().2);
        let weight = state.inverse_step();
        vector::fused([matrix.parts_mut().2], |range, [entries]| {
            let terms = stiffness[range.clone()].iter().zip(&mass[range]);
            entries.iter_mut().zip(terms).for_each(|(entry, (k, m))| *entry = k + weight * m);
            []
        });
    }

    /// As [`Problem::residual`].
    pub fn residual(&mut self, problem: &Problem, state: &State) -> Result<Vec<f64>> {
        let (space, stamp) = (&problem.space, self.dependence.stamp(state));
        let mut residual = self.load.evaluate(space, state)?;
        let load = space.ranks.maximum(vector::largest(&residual));
        if let Some(anchor) = &self.anchor
            && anchor.stamp == stamp
            && anchor.load <= REACH * load
        {
            let mut distance = state.values.clone();
            vector::add_scaled(&mut distance, -1.0, &anchor.values);
            let is_near = |f| space.largest(f, &distance) <= REACH * space.spread(f, &state.values);
            if (0..space.block_count()).all(is_near) {
                vector::add_scaled(&mut residual, 1.0, &anchor.residual);
                self.add_products(space, &distance, state, &mut residual);
                return Ok(residual);
            }
        }
        let exact = problem.residual(state)?;
        self.add_products(space, &memory::zeroed(space.size()), state, &mut residual);
        vector::update(&mut residual, &exact, |changing, whole| whole - changing);
        self.anchor = Some(Anchor { values: state.values.clone(), residual, load, stamp });
        Ok(exact)
    }

    /// Adds K·`distance` + M·Σ wₖ·(u − uₖ).
    fn add_products(&self, space: &Space, distance: &[f64], state: &State, sums: &mut [f64]) {
        let [mut rate, mut product] = [(); 2].map(|()| memory::zeroed(distance.len()));
        vector::fused([&mut rate[..]], |range, [rate]| {
            for old in &state.earlier {
                let pairs = state.values[range.clone()].iter().zip(&old.values[range.clone()]);
                rate.iter_mut().zip(pairs).for_each(|(sum, (u, v))| *sum += old.weight * (u - v));
            }
            []
        });
        for ((matrix, repeats), factor) in self.matrices.iter().zip([distance, &rate]) {
            // A step begins at the state before it, where the rate is zero.
            if space.ranks.any(factor.iter().any(|&value| value != 0.0)) {
                repeats.multiply(matrix, factor, &mut product);
                space.complete(&mut product);
                vector::add_scaled(sums, 1.0, &product);
            }
        }
    }
}

fn stamp(problem: &Problem, state: &State) -> Stamp {
    problem.jacobian_dependence.as_ref().map(|known| known.stamp(state)).unwrap_or_default()
}
