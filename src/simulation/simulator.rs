//! A run that a program drives.

use std::ops::Range;
use std::sync::Arc;

use super::definition::Simulation;
use super::driver::Driver;
use super::marking::reducible;
use super::observer::{Audience, Observer, Recording};
use super::refinement::{self, CLOSURE, Finer};
use super::solution::Solution;
use super::study;
use super::system::System;
use crate::assembly::{Problem, Regime, State, estimate};
use crate::error::{Error, Result};
use crate::mesh::{Mesh, Place};
use crate::origin::Name;
use crate::sparse::Matrix;

/// A simulation under way: its state, and the matrices and the solver that serve it.
///
/// Solve, step in time, change parameters, arrays or values, and refine, in any order. What still
/// holds after a change is kept. After an error the state is the last one that was reached.
///
/// ```
/// use fluxgrid::{Condition, Field, Grid, Simulation};
///
/// let u = Field::new("u").diffusion(1).source("load").boundary("all", Condition::value(0));
/// let simulation = Simulation::new(Grid::new(&[10]).build()?).parameter("load", 8).field(u);
/// let mut simulator = simulation.simulator()?;
/// assert!((simulator.solve()?.summary("u")?.max - 1.0).abs() < 1e-8);
/// simulator.set_parameter("load", 0.0)?;
/// assert!(simulator.step_to(0.1)?.summary("u")?.max < 0.4);
/// # Ok::<(), fluxgrid::Error>(())
/// ```
pub struct Simulator {
    driver: Driver,
    audience: Audience,
    /// Whether the state is still the initial one, and so follows the parameters and arrays.
    is_initial: bool,
    /// Whether the present problem has been searched for what to warn of.
    is_inspected: bool,
    /// The error of the last solve or step.
    failure: Option<Error>,
    /// The problem with its time derivatives and with rows in the order of the nodes.
    with_storage: Option<Arc<Problem>>,
}

impl Simulation {
    /// A simulator at the initial state. Nothing is solved yet.
    pub fn simulator(&self) -> Result<Simulator> {
        // Equations such as du/dt = 1 have no steady form.
        let in_time = |error| Driver::new(self, Regime::Transient, false).map_err(|_| error);
        let mut driver = Driver::new(self, self.regime(), false).or_else(in_time)?;
        driver.pause();
        let (audience, failure, with_storage) = Default::default();
        Ok(Simulator {
            driver,
            audience,
            is_initial: true,
            is_inspected: false,
            failure,
            with_storage,
        })
    }
}

/// Solving.
impl Simulator {
    fn work(
        &mut self,
        task: impl FnOnce(&mut Driver, &mut dyn Observer) -> Result<Solution>,
    ) -> Result<Solution> {
        self.driver.resume();
        self.is_initial = false;
        let is_inspected = std::mem::replace(&mut self.is_inspected, true);
        // What cannot be evaluated yet shows in the solve, with its context.
        let _ = is_inspected || self.driver.inspect().is_ok();
        let result = task(&mut self.driver, &mut self.audience).map_err(|e| self.driver.explain(e));
        self.driver.pause();
        self.failure = result.as_ref().err().cloned();
        result
    }

    /// Finds the steady solution at the present time and parameters, from the present state.
    pub fn solve(&mut self) -> Result<Solution> {
        self.work(|driver, observer| {
            driver.solve(observer).and_then(|()| driver.show(None, false, observer))
        })
    }

    /// Steps to a later time. The simulation's [`Time`](crate::Time) chooses the steps, also
    /// beyond its end; without one, error control does.
    pub fn step_to(&mut self, time: f64) -> Result<Solution> {
        match self.time() {
            now if time == now => self.solution(),
            now if time > now && time.is_finite() => {
                self.work(|driver, to| driver.step_to(time, to))
            }
            now => Err(Error::input(format!("cannot step from t = {now:?} to {time:?}"))),
        }
    }

    /// Goes back to the initial state and runs the whole study, as [`Simulation::solve`] does, with
    /// the present parameters, arrays and mesh.
    pub fn run(&mut self) -> Result<Solution> {
        self.reset()?;
        let solution = self.work(|driver, observer| study::run(driver, false, observer));
        // Adaptation may have changed the mesh.
        (self.driver.span, self.with_storage) = ([0.0, 1.0], None);
        solution
    }

    /// Goes back to the first time and the initial values. Parameters, arrays and the mesh stay.
    pub fn reset(&mut self) -> Result<()> {
        self.is_initial = true;
        self.driver.reset()
    }

    /// The present state, with its summaries.
    pub fn solution(&mut self) -> Result<Solution> {
        self.driver.resume();
        self.driver.solution(None, false)
    }

    /// Shows `observer` the progress and every step from now on.
    pub fn observe(&mut self, observer: impl Observer + Send + 'static) {
        self.audience.others.push(Box::new(observer));
    }

    pub(crate) fn record(mut self, recording: Box<dyn Recording>) -> Self {
        self.audience.recording = Some(recording);
        self
    }

    /// Completes the files of a simulator that came from a [`Config`](crate::Config). Dropping it
    /// does that too, but cannot tell of an error.
    pub fn finish(mut self) -> Result<()> {
        self.complete_files()
    }

    fn complete_files(&mut self) -> Result<()> {
        let recording = self.audience.recording.take();
        recording.map_or(Ok(()), |mut recording| recording.finish(self.failure.as_ref()))
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            let _ = self.complete_files();
        }
    }
}

/// Changing the problem.
impl Simulator {
    /// Follows a change of the data or the mesh.
    fn follow(&mut self) -> Result<()> {
        self.driver.disturb();
        if self.is_initial { self.driver.initialize() } else { Ok(()) }
    }

    /// The value of a parameter of the simulation or its model, if that is one number.
    pub fn parameter(&self, name: &str) -> Result<f64> {
        self.driver.simulation.description.check_parameter(&name.into())?;
        self.driver.evaluate(name, usize::MAX)
    }

    /// Gives a parameter of the simulation or its model a new value. A region that has a value of
    /// its own keeps that. Until the first solve or step, the initial values follow.
    pub fn set_parameter(&mut self, name: &str, value: f64) -> Result<()> {
        let driver = &mut self.driver;
        driver.simulation.description.check_parameter(&name.into())?;
        if !value.is_finite() {
            return Err(Error::input(format!("the parameter `{name}` cannot be {value}")));
        } else if driver.simulation.built_in.iter().any(|used| used == name) {
            return Err(Error::input(format!("`{name}` went into the mesh, and cannot change")));
        }
        let (varied, mut values) =
            (&mut driver.simulation.description.varied, driver.system.state.parameters.clone());
        if let Some(index) = varied.iter().position(|known| known.text == name) {
            values[index] = value;
            driver.system.problem.equations.check_requirements(&values)?;
        } else {
            // So far it was folded into the formulas.
            self.with_storage = None;
            varied.push(name.into());
            values.push(value);
            let entered =
                driver.rewritten(driver.system.problem.regime, &values).and_then(|problem| {
                    problem.equations.check_requirements(&values)?;
                    driver.enter(problem)
                });
            entered.inspect_err(|_| drop(driver.simulation.description.varied.pop()))?;
        }
        driver.assign(&values)?;
        self.follow()
    }

    /// Replaces the values of one of the [mesh's arrays](Mesh::with_node_array). Until the first
    /// solve or step, the initial values follow.
    pub fn set_array(&mut self, name: &str, values: &[f64]) -> Result<()> {
        let (arrays, aliases) = (self.mesh().data(), &self.driver.simulation.description.arrays);
        let name = aliases.get(name).cloned().unwrap_or_else(|| name.into());
        let index =
            name.among("array of the mesh", arrays.iter().map(|data| data.name.as_str()))?;
        let places = if arrays[index].on == Place::Points { "vertices" } else { "cells" };
        let what = format!("the array `{}` on the {places}", name.text);
        check_values(&what, values, arrays[index].values.len())?;
        self.driver.system.state.arrays[index].replace(values.to_vec());
        self.follow()
    }

    /// Bisects the cells where the estimated error is largest, so that there are about twice as
    /// many, and carries the state over. Boxes are split into simplices first. Returns the
    /// relative error in the energy norm that was estimated before.
    pub fn refine(&mut self) -> Result<f64> {
        if self.mesh().has_boxes() {
            self.remesh(Mesh::to_simplices)?;
        }
        let system = &mut self.driver.system;
        let estimate = estimate(&system.problem, &system.state)?;
        let squares = reducible(&system.problem.space, &estimate, &mut system.journal);
        let sizes = [2.0 * system.problem.unknown_count() as f64, f64::INFINITY];
        if let Some(finer) = refinement::next(&mut self.driver, &squares, sizes, &mut { CLOSURE })?
        {
            self.enter(finer)?;
        }
        Ok(estimate.relative)
    }

    /// Halves every edge, and carries the state over.
    pub fn refine_uniformly(&mut self) -> Result<()> {
        self.remesh(Mesh::refine)
    }

    fn remesh(&mut self, make: fn(&Mesh) -> Result<Mesh>) -> Result<()> {
        let mesh = make(refinement::present_mesh(&self.driver)?.as_ref().unwrap_or(self.mesh()))?;
        self.enter(Finer { problem: self.driver.discretize(mesh)?, edges: None })
    }

    fn enter(&mut self, finer: Finer) -> Result<()> {
        refinement::enter(&mut self.driver, finer)?;
        (self.is_inspected, self.with_storage) = (false, None);
        self.follow()
    }
}

/// The state: the time, and one value for each row of the matrices.
impl Simulator {
    /// The present mesh, with its arrays as they were when it was made.
    pub fn mesh(&self) -> &Arc<Mesh> {
        &self.driver.system.problem.space.mesh
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.driver.system.state.time
    }

    /// Sets the time alone. With [`Self::set_state`] it takes steps back.
    pub fn set_time(&mut self, time: f64) -> Result<()> {
        if !time.is_finite() {
            return Err(Error::input(format!("the time cannot be {time}")));
        }
        self.driver.system.state.time = time;
        self.follow()
    }

    /// The values by row: those of the fields, of the scalars that are unknowns, and of the
    /// integrals in all scalars.
    pub fn state(&self) -> Vec<f64> {
        let System { problem, state, .. } = &self.driver.system;
        let blocks = 0..problem.space.block_count();
        blocks.map(|block| problem.space.by_node(block, &state.values)).collect::<Vec<_>>().concat()
    }

    /// Replaces them.
    pub fn set_state(&mut self, state: &[f64]) -> Result<()> {
        let space = self.driver.system.problem.space.clone();
        check_values("the state", state, space.size())?;
        space.ranges().enumerate().for_each(|(field, rows)| self.overwrite(field, &state[rows]));
        Ok(())
    }

    /// The names of the fields, in the order of their rows.
    pub fn fields(&self) -> Vec<&str> {
        let fields = self.driver.system.problem.equations.fields().iter();
        fields.map(|field| field.name.text.as_str()).collect()
    }

    fn field(&self, name: &str) -> Result<usize> {
        let unknowns = self.driver.system.problem.equations.unknowns.iter();
        let named = unknowns.take_while(|unknown| unknown.gauge.is_none());
        Name::from(name).among("field", named.map(|unknown| unknown.name.text.as_str()))
    }

    /// A field's rows, which belong to its [nodes](Self::nodes) in their order. A scalar that is
    /// an unknown has one row, and counts as a field here and in the methods for values.
    pub fn rows(&self, field: &str) -> Result<Range<usize>> {
        Ok(self.driver.system.problem.space.range(self.field(field)?))
    }

    /// The positions of a field's nodes, as [`Solution::nodes`] gives them.
    pub fn nodes(&self, field: &str) -> Result<&[[f64; 3]]> {
        Ok(self.driver.system.problem.space.nodes_of(self.field(field)?).points())
    }

    /// A field's values at its nodes.
    pub fn values(&self, field: &str) -> Result<Vec<f64>> {
        let System { problem, state, .. } = &self.driver.system;
        Ok(problem.space.by_node(self.field(field)?, &state.values).into_owned())
    }

    /// Replaces them.
    pub fn set_values(&mut self, field: &str, values: &[f64]) -> Result<()> {
        check_values(&format!("the field `{field}`"), values, self.rows(field)?.len())?;
        self.overwrite(self.field(field)?, values);
        Ok(())
    }

    fn overwrite(&mut self, field: usize, values: &[f64]) {
        let System { problem, state, .. } = &mut self.driver.system;
        problem.space.set_by_node(field, values, &mut state.values);
        self.is_initial = false;
        self.driver.disturb();
    }
}

/// The discrete equations M(u) du/dt + R(u) = 0, at any state and at the present time and
/// parameters. Nothing is scaled, and no row is replaced by a boundary value.
impl Simulator {
    fn at(&mut self, values: &[f64]) -> Result<(Arc<Problem>, State)> {
        let System { problem, state, .. } = &self.driver.system;
        check_values("the state", values, problem.space.size())?;
        let (description, mesh) = (&self.driver.simulation.description, &problem.space.mesh);
        let parameters = &state.parameters;
        let problem =
            match self.with_storage.take().filter(|known| known.equations.hold_for(parameters)) {
                Some(known) => known,
                None => {
                    Arc::new(Problem::new(description, mesh, Regime::Transient, parameters, true)?)
                }
            };
        Ok((self.with_storage.insert(problem).clone(), state.at_rest(values.to_vec())))
    }

    /// R(u). At a steady solution it is zero, but for the inflow in rows with a boundary value.
    pub fn residual(&mut self, state: &[f64]) -> Result<Vec<f64>> {
        let (problem, state) = self.at(state)?;
        problem.residual(&state)
    }

    /// ∂R/∂u.
    pub fn jacobian(&mut self, state: &[f64]) -> Result<Matrix> {
        let (problem, state) = self.at(state)?;
        let mut matrix = problem.pattern();
        problem.linearize(&state, &mut matrix).map(|_| matrix)
    }

    /// M(u), in the pattern of the Jacobian.
    pub fn mass_matrix(&mut self, state: &[f64]) -> Result<Matrix> {
        let (problem, state) = self.at(state)?;
        let mut matrix = problem.pattern();
        problem.mass(&state, &mut matrix).map(|()| matrix)
    }

    /// The rows with a boundary value, ascending, each with that value. Idle rows are among them
    /// with the value that they have: those of periodic images, of nodes outside a field's regions,
    /// and of integrals that no equation needs.
    pub fn boundary_values(&mut self, state: &[f64]) -> Result<Vec<(usize, f64)>> {
        let (problem, state) = self.at(state)?;
        let mut is_set = problem.constraints.is_fixed.clone();
        let mut values = state.values.clone();
        for (row, value) in problem.boundary_values(&state, true)? {
            (is_set[row], values[row]) = (true, value);
        }
        Ok(values.into_iter().enumerate().filter(|&(row, _)| is_set[row]).collect())
    }
}

fn check_values(what: &str, values: &[f64], count: usize) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        _ if values.len() != count => {
            Err(Error::input(format!("{what} has {count} values, not {}", values.len())))
        }
        Some(index) => Err(Error::input(format!("value {index} of {what} is {}", values[index]))),
        None => Ok(()),
    }
}
