//! The linear systems of a run: scaled, made solvable where a field floats, and handed to the
//! solver. Whether its set-up still serves a new matrix is the solver's own decision.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::border::{Border, Fields};
use super::floating::{self, Judge};
use super::journal::Journal;
use super::newton::Accuracy;
use super::observer::Observer;
use super::projection::Projection;
use super::scaling::Scaling;
use crate::assembly::{Problem, State, structure};
use crate::error::{Error, ErrorKind, Result};
use crate::solver::{Options, Solver, Structure};
use crate::sparse::{Matrix, vector};
use crate::warning::Concern;

/// A new matrix is scaled as the last one was while that is within this factor of the best.
const SLACK: f64 = 64.0;
/// What an equation loses to rounding, as a share of the magnitudes of its terms.
const ROUNDING: f64 = 1e-13;

pub(super) struct Linear {
    options: Options,
    /// A single linear field needs none.
    pub scaling: Option<Scaling>,
    installed: Option<Installed>,
    /// The scalars' part of the Jacobian, if there are any.
    border: Option<Border>,
    /// An earlier matrix, whose memory and pattern the next one takes.
    spare: Option<Matrix>,
    judge: Judge,
}

/// The fields' part of the Jacobian, as the solver has it.
struct Installed {
    matrix: Arc<Matrix>,
    solver: Solver,
    /// The solver's set-ups and fallbacks that the journal has counted.
    counted: [usize; 2],
    solves: usize,
    projection: Projection,
}

impl Installed {
    fn account(&mut self, journal: &mut Journal) {
        let (setups, fallbacks) = (self.solver.setups(), self.solver.fallbacks());
        journal.setups += setups - self.counted[0];
        fallbacks[self.counted[1]..].iter().for_each(|account| journal.count_fallback(account));
        self.counted = [setups, fallbacks.len()];
    }
}

impl Linear {
    pub fn new(options: Options) -> Self {
        let (scaling, installed, border, spare, judge) = Default::default();
        Self { options, scaling, installed, border, spare, judge }
    }

    /// Forgets all, as for another pattern.
    pub fn clear(&mut self) {
        *self = Self::new(self.options.clone());
    }

    /// Begins a problem with other data, whose loads say nothing of the earlier ones.
    pub fn forget_loads(&mut self) {
        self.judge = Judge::default();
    }

    /// A matrix in the pattern of the last one.
    pub fn room(&mut self) -> Option<Matrix> {
        let whole = self.installed.as_ref().filter(|_| self.border.is_none());
        self.spare.take().or_else(|| Some(Matrix::clone(&whole?.matrix)))
    }

    /// Whether the matrix as it is scaled still suits this state and right side.
    pub fn serves(&mut self, problem: &Problem, values: &[f64], right: &[f64]) -> bool {
        let follows = |scaling: &mut Scaling| scaling.follow(problem, values, right, SLACK * SLACK);
        self.installed.is_some() && self.scaling.as_mut().is_none_or(follows)
    }

    /// Takes the border off a Jacobian and scales the rest. Says whether the factors of the fields
    /// have changed.
    fn scale(
        &mut self,
        problem: &Problem,
        matrix: &mut Matrix,
        values: &[f64],
        right: &[f64],
    ) -> Result<bool> {
        // What the cells have left in other ranks' rows means nothing.
        for row in problem.space.sharing.foreign(0..problem.space.field_size()) {
            let span = matrix.span(row);
            matrix.parts_mut().2[span].fill(0.0);
        }
        let entries = matrix.parts().2;
        let broken = vector::in_chunks(entries.len(), &|range| {
            let is_finite = entries[range.clone()].iter().fold(true, |all, a| all & a.is_finite());
            range.filter(|_| !is_finite).find(|&k| !entries[k].is_finite())
        });
        let row = |entry| matrix.parts().0.partition_point(|&start| start as usize <= entry) - 1;
        let broken = broken.into_iter().flatten().next().map(row);
        problem.space.ranks.agree(broken.map_or(Ok(()), |row| Err(problem.not_finite(row))))?;

        let mut is_rescaled = false;
        if !problem.is_linear || problem.space.field_count() > 1 || self.scaling.is_some() {
            let mut scaling = Scaling::new(problem, matrix, values, right);
            let old = self.scaling.take();
            is_rescaled = !scaling.is_pointwise()
                && !old.is_some_and(|old| scaling.imitate(problem, &old, SLACK));
            self.scaling = Some(scaling);
        }
        if problem.space.field_size() < matrix.rows() {
            let (border, fields) = Border::split(problem, matrix);
            (self.border, self.spare) = (Some(border), Some(std::mem::replace(matrix, fields)));
        }
        self.scaling.iter().for_each(|scaling| scaling.apply(matrix));
        // A fixed unknown whose equation had no diagonal, such as a pressure, needs one now.
        let mut typical = None;
        let fixed = problem.constraints.fixed.iter().map(|&row| row as usize);
        for row in
            fixed.filter(|&row| row < problem.space.field_size() && problem.space.sharing.owns(row))
        {
            let place = matrix.diagonal_place(row);
            let entries = matrix.parts_mut().2;
            if entries[place] == 0.0 {
                entries[place] = *typical
                    .get_or_insert_with(|| vector::unit_scale(vector::largest(entries)).recip());
            }
        }
        Ok(is_rescaled)
    }

    fn structure(&self, problem: &Problem) -> Structure {
        structure(problem, self.scaling.as_ref().map_or(&[], |scaling| &scaling.columns))
    }

    /// A Jacobian and a right side as the solver would get them; with scalars, whole and unscaled.
    pub fn export(
        mut self,
        problem: &Problem,
        mut matrix: Matrix,
        values: &[f64],
        mut right: Vec<f64>,
    ) -> Result<(Matrix, Vec<f64>, Structure)> {
        if problem.space.field_size() < matrix.rows() {
            let mut springs = vec![0.0; matrix.rows()];
            let fixed = problem.constraints.fixed.iter().map(|&row| row as usize);
            fixed.filter(|&row| matrix.get(row, row) == 0.0).for_each(|row| springs[row] = 1.0);
            return Ok((matrix.with_diagonal_added(&springs), right, Structure::default()));
        }
        self.scale(problem, &mut matrix, values, &right)?;
        let (matrix, structure) = (Arc::new(matrix), self.structure(problem));
        floating::balance(problem, structure.floating_sets(&matrix)?.iter(), &mut right);
        self.scale_rows(&mut right);
        Ok((Arc::unwrap_or_clone(matrix), right, structure))
    }

    /// Hands the solver a new Jacobian, at the state `values` and for this right side.
    pub fn install(
        &mut self,
        problem: &Problem,
        mut matrix: Matrix,
        values: &[f64],
        right: &[f64],
        journal: &mut Journal,
    ) -> Result<()> {
        let is_rescaled = self.scale(problem, &mut matrix, values, right)?;
        let is_new =
            self.installed.as_ref().is_none_or(|old| old.matrix.parts().2 != matrix.parts().2);
        if problem.space.ranks.any(is_new) {
            self.hand_over(problem, matrix, is_rescaled, journal)?;
        }
        if let Some((border, installed)) = self.border.as_mut().zip(self.installed.as_ref()) {
            border.settle(installed.solver.conserved_sets());
        }
        Ok(())
    }

    fn hand_over(
        &mut self,
        problem: &Problem,
        matrix: Matrix,
        is_rescaled: bool,
        journal: &mut Journal,
    ) -> Result<()> {
        let (start, matrix) = (Instant::now(), Arc::new(matrix));
        // Taken out, so that a solver that fails here is not used again.
        let solver = match self.installed.take() {
            Some(Installed { mut solver, matrix: old, counted, .. }) => {
                let handed = match is_rescaled {
                    true => solver.update(matrix.clone()),
                    false => solver.replace_operator(matrix.clone()),
                };
                self.spare = self.spare.take().or_else(|| Arc::into_inner(old));
                handed.map(|()| (solver, counted))
            }
            None => Solver::new(matrix.clone(), &self.structure(problem), &self.options)
                .map(|solver| (solver, [0; 2])),
        };
        journal.seconds.setup += start.elapsed().as_secs_f64();
        let ((solver, counted), projection) = (solver?, Projection::default());
        let installed = Installed { matrix, solver, counted, solves: 0, projection };
        self.installed.insert(installed).account(journal);
        Ok(())
    }

    fn scale_rows(&self, right: &mut [f64]) {
        if let Some(scaling) = &self.scaling {
            let rows = &scaling.rows[..right.len()];
            vector::update(right, rows, |value, factor| value * factor);
        }
    }

    /// The sets of unknowns whose sources must balance by themselves.
    fn floating_sets(&self) -> impl Iterator<Item = &Vec<u32>> {
        let is_open =
            |set: &&Vec<u32>| self.border.as_ref().is_none_or(|border| !border.settles(set));
        self.installed
            .iter()
            .flat_map(|installed| installed.solver.conserved_sets())
            .filter(is_open)
    }

    /// A right side in the solver's units, without what no solution can remove.
    pub fn scaled(&self, problem: &Problem, right: &[f64]) -> Vec<f64> {
        let mut right = right.to_vec();
        floating::balance(problem, self.floating_sets(), &mut right);
        self.scale_rows(&mut right);
        right
    }

    /// ‖A⁻¹·1‖∞ of the scaled matrix A, roughly. For a transport equation that is ‖A⁻¹‖∞.
    pub fn magnification(&mut self, problem: &Problem, journal: &mut Journal) -> Result<f64> {
        const ROUGHLY: f64 = 1e-2;
        let Some(installed) = self.installed.as_mut().filter(|i| i.solver.null_space().is_empty())
        else {
            return Ok(1.0);
        };
        let (start, size) = (Instant::now(), problem.space.field_size());
        let mut response = vec![0.0; size];
        let ones = Vec::from_iter((0..size).map(|row| f64::from(problem.space.sharing.owns(row))));
        installed.solver.set_tolerance(ROUGHLY);
        let solved = installed.solver.solve(&ones, &mut response);
        installed.account(journal);
        journal.seconds.solve += start.elapsed().as_secs_f64();
        match solved {
            Ok(_) => Ok(problem.space.ranks.maximum(vector::largest(&response))),
            Err(error) if error.kind() == ErrorKind::Solve => Ok(f64::INFINITY),
            Err(error) => Err(error),
        }
    }

    /// Solves J δ = `right` at a state.
    pub fn solve(
        &mut self,
        problem: &Problem,
        (state, right): (&State, &[f64]),
        accuracy: Accuracy,
        journal: &mut Journal,
        observer: &mut dyn Observer,
    ) -> Result<Vec<f64>> {
        let values = &state.values[..];
        let Some(mut border) = self.border.take() else {
            self.judge(problem, state, right, journal)?;
            return self.solve_fields(problem, [values, right], accuracy, journal, observer);
        };
        let size = problem.space.field_size();
        let prepared =
            border.prepare(problem, &mut Responses { linear: self, problem, journal, observer });
        let mut change = prepared.and_then(|()| {
            let of_fields = [&values[..size], &right[..size]];
            self.solve_fields(problem, of_fields, accuracy, journal, observer)
        });
        let sources =
            change.as_mut().map(|change| border.complete(right, change)).unwrap_or_default();
        self.border = Some(border);
        change.and_then(|change| self.judge(problem, state, &sources, journal).map(|()| change))
    }

    /// Fails if the sources of a field that floats do not balance.
    fn judge(
        &mut self,
        problem: &Problem,
        state: &State,
        sources: &[f64],
        journal: &mut Journal,
    ) -> Result<()> {
        let Some(installed) = &self.installed else { return Ok(()) };
        let (space, scaling) = (&problem.space, self.scaling.as_ref());
        let factor = |i: usize, j: usize| scaling.map_or(1.0, |s| s.rows[i] * s.columns[j]);
        let rounding = |field: usize| {
            let terms = space.range(field).flat_map(|i| {
                installed
                    .matrix
                    .entries(i)
                    .map(move |(j, a)| (a * state.values[j] / factor(i, j)).abs())
            });
            ROUNDING
                * (space.ranks.sum(terms.sum()) + problem.magnitude(field, state).unwrap_or(0.0))
        };
        floating::check_capacity(problem, installed.solver.null_space())?;
        let imbalances: Vec<_> = self
            .floating_sets()
            .map(|set| floating::Imbalance::new(problem, set, sources))
            .collect();
        imbalances
            .iter()
            .try_for_each(|imbalance| self.judge.judge(problem, imbalance, rounding, journal))
    }

    /// The same for the fields alone.
    fn solve_fields(
        &mut self,
        problem: &Problem,
        [values, right]: [&[f64]; 2],
        accuracy: Accuracy,
        journal: &mut Journal,
        observer: &mut dyn Observer,
    ) -> Result<Vec<f64>> {
        let (start, space, mut right) = (Instant::now(), &problem.space, right.to_vec());
        let solvers = self.installed.iter().map(|installed| &installed.solver);
        floating::balance(problem, solvers.flat_map(Solver::conserved_sets), &mut right);
        self.scale_rows(&mut right);
        space.sharing.foreign(0..right.len()).for_each(|row| right[row] = 0.0);
        let installed =
            self.installed.as_mut().ok_or_else(|| Error::solve("no solver is set up"))?;

        // A tolerance that the user has chosen holds for every step of Newton's method.
        let tolerance = self.options.tolerance();
        let is_chosen = tolerance != Options::default().tolerance();
        installed.solver.set_tolerance(match accuracy {
            Accuracy::Useful(useful) if !is_chosen => useful.max(tolerance),
            Accuracy::Rough(rough) => rough,
            _ => tolerance,
        });
        let (mut change, coordinates) = installed.projection.start(space, &right);
        let predicted = (installed.solves > 0).then(|| change.clone());
        let mut progress = journal.progress;
        let mut watch = |iteration, residual| -> ControlFlow<()> {
            progress.linear = Some((iteration, residual));
            observer.progress(&progress)
        };
        let statistics = installed.solver.solve_observed(&right, &mut change, &mut watch);
        installed.account(journal);
        if let (Ok(statistics), Accuracy::Full) = (&statistics, accuracy) {
            // A single solve, or one that is all but direct, has nothing to gain.
            let least = if installed.projection.is_empty() { 3 } else { 1 };
            if let Some(mut added) = predicted.filter(|_| statistics.iterations >= least) {
                vector::update(&mut added, &change, |start, solution| solution - start);
                installed.projection.learn(space, installed.solver.operator(), coordinates, added);
            }
            installed.solves += 1;
            // Newton's method judges the accuracy itself, and its last right sides are rounding.
            let fallbacks = installed.solver.fallbacks();
            let others = statistics.warnings.iter().filter(|text| !fallbacks.contains(text));
            others.for_each(|text| journal.warn(Concern::SolverAccuracy, text));
        }
        let elapsed = start.elapsed().as_secs_f64();
        let setup =
            statistics.as_ref().map_or(0.0, |s| s.setup_seconds.min(elapsed - s.solve_seconds));
        journal.seconds.setup += setup;
        journal.seconds.solve += elapsed - setup;
        match (statistics?, accuracy) {
            (_, Accuracy::Rough(_)) => {}
            (statistics, _) => journal.statistics = statistics,
        }

        if let Some(scaling) = &self.scaling {
            vector::update(&mut change, &scaling.columns[..right.len()], |value, factor| {
                value * factor
            });
        }
        floating::centre(problem, installed.solver.null_space(), values, &mut change, journal);

        Ok(change)
    }
}

/// The solves that tell how the fields respond to the scalars.
struct Responses<'a> {
    linear: &'a mut Linear,
    problem: &'a Problem,
    journal: &'a mut Journal,
    observer: &'a mut dyn Observer,
}

impl Fields for Responses<'_> {
    fn solve(&mut self, right: &[f64]) -> Result<Vec<f64>> {
        let Self { linear, problem, journal, observer } = self;
        let (values, accuracy) =
            (vec![0.0; right.len()], Accuracy::Rough(linear.options.tolerance()));
        linear.solve_fields(problem, [&values, right], accuracy, journal, *observer)
    }

    fn multiply(&self, x: &[f64]) -> Vec<f64> {
        let (mut x, mut product) = (x.to_vec(), vec![0.0; x.len()]);
        let scaling = self.linear.scaling.iter();
        scaling
            .clone()
            .for_each(|s| vector::serial_update(&mut x, &s.columns, |x, factor| x / factor));
        self.linear.installed.iter().for_each(|own| own.solver.operator().apply(&x, &mut product));
        scaling.for_each(|s| vector::serial_update(&mut product, &s.rows, |y, factor| y / factor));
        product
    }
}
