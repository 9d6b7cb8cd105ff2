//! A problem on one mesh, which gives its residual and Jacobian at any state.
//!
//! The residual is F = R(u, p, t) + Σ wₖ·(S(u, p, t) − S(uₖ, p, tₖ)). The parameters p, the time
//! and the earlier states with their weights all come with the [`State`], so a problem never
//! changes and knows no time scheme.

use std::sync::{Arc, OnceLock};

use super::conditions::Imposed;
use super::constraints::Constraints;
use super::domain::Domain;
use super::equation::{Equation, Regime};
use super::form::{Columns, Form, Integral};
use super::inflows::{InflowMeter, Inflows};
use super::kernel::Kernel;
use super::ledger::Context;
use super::patch::Patch;
use super::pattern::{Reach, check_size, pattern, reaches};
use super::rule::Places;
use super::space::Space;
use super::state::{Dependence, Earlier, State};
use super::weak_form::WeakForm;
use super::{finite_element, finite_volume, gauges};
use crate::error::{Error, Result};
use crate::expr::{Graph, Id, Input, Part, Program, Uniform};
use crate::memory;
use crate::mesh::Mesh;
use crate::physics::{Check, Description, Equations, Unknown};
use crate::sparse::{Matrix, vector};

pub(crate) struct Problem {
    pub space: Arc<Space>,
    pub equations: Equations,
    pub regime: Regime,
    pub constraints: Constraints,
    /// ∫φ for each unknown, or its control volume; 1 for a scalar.
    pub volumes: Arc<Vec<f64>>,
    /// Whether one Newton step solves it.
    pub is_linear: bool,
    /// For a linear problem, what its Jacobian depends on besides the step size, unless that
    /// includes earlier states.
    pub jacobian_dependence: Option<Dependence>,
    /// Sets of fields that share one energy, and so one scale and one error norm.
    pub groups: Vec<Vec<usize>>,
    pub(super) weak_form: WeakForm,
    reaches: Vec<Vec<Reach>>,
    /// In time: the balance for states with at most one earlier one, which reads no second.
    first_stage: Option<Form>,
    /// By block, for an integral in a scalar: the form that has minus its value in its row.
    gauges: Vec<Option<Form>>,
    /// By field, once asked for.
    meters: Vec<OnceLock<InflowMeter>>,
}

/// The map of unknowns, and their volumes.
type Numbered = (Arc<Space>, Arc<Vec<f64>>);

impl Problem {
    /// `parameters` are the present values of the description's run-time parameters. With
    /// `keeps_order` the rows are in the order of the nodes, for a caller who will see them.
    pub fn new(
        description: &Description,
        mesh: &Arc<Mesh>,
        regime: Regime,
        parameters: &[f64],
        keeps_order: bool,
    ) -> Result<Self> {
        Self::build(description, mesh, regime, parameters, &|equations, weak_form| {
            number(mesh, equations, weak_form, keeps_order)
        })
    }

    /// Another problem with the same unknowns.
    pub fn rewritten(
        &self,
        description: &Description,
        regime: Regime,
        parameters: &[f64],
    ) -> Result<Self> {
        let space = &self.space;
        Self::build(description, &space.mesh, regime, parameters, &|equations, weak_form| {
            if equations.orders != space.orders {
                return Err(Error::input("the order of a field cannot change during a run"));
            } else if regime == Regime::Instant
                || space.ranks.all(weak_form.extents(equations) == space.extents)
            {
                return Ok((space.clone(), self.volumes.clone()));
            }
            // A term that a parameter made zero may have come to life.
            let (new, volumes) = number(&space.mesh, equations, weak_form, space.keeps_order)?;
            match space.ranks.all(new.ranges().eq(space.ranges())) {
                true => Ok((new, volumes)),
                false => Err(Error::input("where a field jumps cannot change during a run")),
            }
        })
    }

    fn build(
        description: &Description,
        mesh: &Arc<Mesh>,
        regime: Regime,
        parameters: &[f64],
        number: &dyn Fn(&Equations, &WeakForm) -> Result<Numbered>,
    ) -> Result<Self> {
        let mut equations = Equations::new(description, mesh, parameters)?;
        let (mut graph, orders) = (equations.graph.clone(), &equations.orders);
        let mut weak_form = WeakForm::new(mesh, &equations, regime, &mut graph)?;
        check_size(mesh, orders, &reaches(orders, &[&weak_form.balance, &weak_form.ties]))?;
        let (space, volumes) = number(&equations, &weak_form)?;

        let mut gauges = Vec::new();
        for (block, unknown) in equations.unknowns.iter().enumerate() {
            let is_solved = regime.solves(block, &equations);
            let context = Context { space: &space, equations: &equations, weak_form: &weak_form };
            let gauge = unknown.gauge.as_ref().filter(|_| is_solved || regime != Regime::Instant);
            let form =
                gauge.map(|gauge| gauges::form(context, block, gauge, &mut graph)).transpose()?;
            if let Some(form) = form.as_ref().filter(|_| is_solved) {
                let copy = form.map(orders, &mut graph, &|_, _| true, &|_, id| id);
                weak_form.balance.jobs.extend(copy.jobs);
            }
            gauges.push(form);
        }
        let reaches = reaches(orders, &[&weak_form.balance, &weak_form.ties]);
        if regime != Regime::Instant {
            check_coupling(description, &equations, &reaches)?;
        }

        let mut degrees = weak_form.balance.formulas().into_iter().chain(weak_form.ties.formulas());
        let is_positive = |f: usize| equations.unknowns[f].positive && regime.solves(f, &equations);
        let is_linear = degrees.all(|id| graph.degree(id, &|i| usize::from(i.is_unknown())) <= 1)
            && !(0..orders.len()).any(is_positive);
        let slopes = weak_form.slope_formulas();
        let has_memory = graph.reads(&slopes, |input| matches!(input, Input::Earlier(..)));
        let second = Input::Uniform(Uniform::Weight(1));
        let without_second = |graph: &mut Graph, id| {
            graph.substitute(id, &|_, input| (input == second).then_some(Id::ZERO))
        };
        let first_stage = (regime == Regime::Transient)
            .then(|| weak_form.balance.map(orders, &mut graph, &|_, _| true, &without_second));
        let constraints = Constraints::new(&space, &weak_form);
        for &(_, (field, part), _) in weak_form.balance.slopes() {
            if Columns::of(part) == Columns::Upstream {
                space.look_upstream(field, &constraints.is_fixed);
            }
        }
        let jacobian_dependence =
            (is_linear && !has_memory).then(|| Dependence::new(&graph, &slopes));
        equations.graph = graph;
        Ok(Self {
            first_stage,
            gauges,
            meters: equations.fields().iter().map(|_| OnceLock::new()).collect(),
            constraints,
            jacobian_dependence,
            groups: groups(space.field_count(), &weak_form.balance),
            equations,
            space,
            regime,
            volumes,
            is_linear,
            weak_form,
            reaches,
        })
    }

    /// Whether a field's equation holds in this regime.
    pub fn solves(&self, field: usize) -> bool {
        !self.weak_form.supports[field].is_empty()
    }

    pub(super) fn context(&self) -> Context<'_> {
        Context { space: &self.space, equations: &self.equations, weak_form: &self.weak_form }
    }

    /// The unknowns that users count: no idle rows, and no integrals.
    pub fn unknown_count(&self) -> usize {
        let blocks = self.equations.unknowns.iter().enumerate();
        blocks
            .filter(|(_, unknown)| unknown.gauge.is_none())
            .map(|(k, _)| self.space.used_count(k))
            .sum()
    }

    /// What enters a field. `residual` is the problem's at `state`.
    pub fn inflows(&self, field: usize, state: &State, residual: &[f64]) -> Result<Inflows> {
        // Not within `get_or_init`, which a stolen task could enter again.
        let meter = self.meters[field].get().unwrap_or_else(|| {
            let meter = InflowMeter::of_field(self.context(), field, &[None]);
            self.meters[field].get_or_init(|| meter)
        });
        Ok(meter.measure(&self.space, state, residual)?.swap_remove(0))
    }

    /// The time derivative of what enters a field that stores nothing, which is `now` at `state`.
    pub fn inflow_rates(&self, field: usize, state: &State, now: &Inflows) -> Result<Inflows> {
        let by_boundary = now.by_boundary.iter().map(|(name, _)| (name.clone(), 0.0)).collect();
        let mut rates = Inflows { by_boundary, total: 0.0 };
        for Earlier { values, time, weight } in &state.earlier {
            let earlier = State { time: *time, ..state.at_rest(values.clone()) };
            let then = self.inflows(field, &earlier, &self.residual(&earlier)?)?;
            rates.total += weight * (now.total - then.total);
            for (k, (_, rate)) in rates.by_boundary.iter_mut().enumerate() {
                *rate += weight * (now.by_boundary[k].1 - then.by_boundary[k].1);
            }
        }
        Ok(rates)
    }

    /// Measures what enters a field in each of some regions, which ascend.
    pub fn regional_meter(&self, field: usize, regions: &[usize]) -> InflowMeter {
        let regions = Vec::from_iter(regions.iter().copied().map(Some));
        InflowMeter::of_field(self.context(), field, &regions)
    }

    /// Measures what enters the `domain` of a derived vector.
    pub fn derived_meter(&self, index: usize, domain: Domain<'_>) -> InflowMeter {
        InflowMeter::of_derived(self.context(), index, domain)
    }

    /// If a block is an integral in a scalar, gives it the value that it has at this state.
    pub fn measure(&self, block: usize, state: &mut State) -> Result<()> {
        if let Some(form) = &self.gauges[block] {
            let row = self.space.range(block).start;
            state.values[row] = 0.0 - form.evaluate(&self.space, state)?[row];
        }
        Ok(())
    }

    /// The same for all of them, or for those that are not solved for.
    pub fn measure_all(&self, state: &mut State, with_solved: bool) -> Result<()> {
        let mut blocks =
            self.equations.coupling.order.iter().filter(|&&k| with_solved || !self.solves(k));
        blocks.try_for_each(|&block| self.measure(block, state))
    }

    /// A formula that reads no field and no position, as that of a scalar.
    pub fn evaluate(&self, formula: Id, state: &State) -> f64 {
        let row = |block: usize| self.space.range(block).start;
        let input = |input: Input| match input {
            Input::Uniform(uniform) => state.uniform(uniform),
            Input::Field(block, _) => state.values[row(block)],
            Input::Earlier(k, block, _) => state.earlier_values(k)[row(block)],
            _ => f64::NAN,
        };
        Program::new(&self.equations.graph, &[formula]).evaluate(input, &mut Vec::new())
    }

    pub(super) fn equation(&self, field: usize, patch: &Patch) -> Equation<'_> {
        Equation::new(&self.equations, field, patch, self.regime)
    }

    pub(super) fn kernel(
        &self,
        graph: &Graph,
        patch: &Patch,
        places: Places,
        formulas: &[Id],
        checks: Vec<Check>,
    ) -> Kernel {
        Kernel::new(&self.space.orders, graph, patch, places, formulas, checks)
    }

    pub fn not_finite(&self, row: usize) -> Error {
        let Unknown { name, order, .. } = &self.equations.unknowns[self.space.field_of(row)];
        let place = format!(" at {}", self.space.describe(self.space.position(row)));
        let place = if *order > 0 { &place } else { "" };
        name.origin.blame(Error::solve(format!(
            "the equation of {} overflows or is undefined{place}",
            name.text
        )))
    }

    /// A matrix with room for the Jacobian.
    pub fn pattern(&self) -> Matrix {
        pattern(&self.space, &self.reaches)
    }

    /// Whether the other problem's pattern and constraints are these.
    pub fn has_pattern_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.space, &other.space)
            && self.reaches == other.reaches
            && self.space.ranks.all(self.constraints.fixed == other.constraints.fixed)
    }

    fn balance(&self, state: &State) -> &Form {
        let shorter = self.first_stage.as_ref().filter(|_| state.earlier.len() < 2);
        shorter.unwrap_or(&self.weak_form.balance)
    }

    /// F, before any equation is replaced by a boundary value. At a node with a boundary value it
    /// is the flux that enters there.
    pub fn residual(&self, state: &State) -> Result<Vec<f64>> {
        self.balance(state).evaluate(&self.space, state)
    }

    /// What the cells add to a field's residual, summed by magnitude. Its rounding goes by this.
    pub fn magnitude(&self, field: usize, state: &State) -> Result<f64> {
        self.balance(state).magnitude(&self.space, state, field)
    }

    /// F, and ∂F/∂u in `matrix`.
    pub fn linearize(&self, state: &State, matrix: &mut Matrix) -> Result<Vec<f64>> {
        let mut residual = memory::zeroed(self.space.size());
        vector::fill(matrix.parts_mut().2, 0.0);
        self.balance(state).assemble(&self.space, state, &mut residual, Some(matrix))?;
        Ok(residual)
    }

    /// ∂S/∂u in `matrix`: the mass matrix.
    pub fn mass(&self, state: &State, matrix: &mut Matrix) -> Result<()> {
        let (space, mut graph) = (&self.space, self.equations.graph.clone());
        let by_weight =
            |graph: &mut Graph, id| graph.derivative(id, Input::Uniform(Uniform::Weight(0)));
        let storage =
            self.weak_form.balance.map(&space.orders, &mut graph, &|_, _| true, &by_weight);
        let now = Earlier { values: state.values.clone(), time: state.time, weight: 0.0 };
        let state = State { earlier: vec![now], ..state.at_rest(state.values.clone()) };
        vector::fill(matrix.parts_mut().2, 0.0);
        storage.assemble(space, &state, &mut memory::zeroed(space.size()), Some(matrix))
    }

    /// The boundary values by unknown, ascending. Where boundaries meet, the later one holds.
    /// Those that read fields are given as they are at this state, if `with_tied`.
    pub fn boundary_values(&self, state: &State, with_tied: bool) -> Result<Vec<(usize, f64)>> {
        let mut targets = Vec::new();
        for condition in self.weak_form.conditions.iter().rev() {
            if let Imposed::Value { kernel, is_tied, .. } = &condition.law
                && (with_tied || !is_tied)
            {
                let values = kernel.sample(&self.space, state)?.into_iter().step_by(2);
                targets.extend(kernel.unknowns(&self.space, condition.field).zip(values));
            }
        }
        targets.retain(|target| with_tied || self.constraints.is_fixed[target.0]);
        targets.sort_by_key(|target| target.0);
        targets.dedup_by_key(|target| target.0);
        if !self.space.ranks.is_alone() {
            // The side that gives a copy its value may lie beyond this rank's cells.
            let mut values = vec![f64::NAN; self.space.size()];
            targets.iter().for_each(|&(row, target)| values[row] = target);
            self.space.exchange(&mut values);
            targets = values.into_iter().enumerate().filter(|target| !target.1.is_nan()).collect();
        }
        Ok(targets)
    }

    /// Whether its equations depend on the time.
    pub fn reads_time(&self) -> bool {
        self.equations.graph.reads(&self.weak_form.balance.formulas(), Input::is_time)
    }

    /// Whether a boundary value depends on unknowns.
    pub fn has_ties(&self) -> bool {
        self.constraints.has_ties
    }

    /// Each tied unknown, with the residual of its boundary condition.
    pub fn tied_residuals(&self, state: &State) -> Result<Vec<(usize, f64)>> {
        if !self.has_ties() {
            return Ok(Vec::new());
        }
        let all = self.weak_form.ties.evaluate(&self.space, state)?;
        Ok(self.constraints.tied.iter().map(|&row| (row as usize, all[row as usize])).collect())
    }

    /// Replaces the rows of the tied unknowns by those of their conditions, scaled to keep the
    /// size of the diagonal. Returns the factors.
    pub fn tie(&self, state: &State, matrix: &mut Matrix) -> Result<Vec<f64>> {
        if !self.has_ties() {
            return Ok(Vec::new());
        }
        let rows = || self.constraints.tied.iter().map(|&row| row as usize);
        let sizes: Vec<f64> = rows().map(|row| matrix.get(row, row)).collect();
        let mut conditions = matrix.clone();
        vector::fill(conditions.parts_mut().2, 0.0);
        let mut unused = vec![0.0; self.space.size()];
        self.weak_form.ties.assemble(&self.space, state, &mut unused, Some(&mut conditions))?;
        let finish = |(row, size): (usize, f64)| {
            let span = matrix.span(row);
            matrix.parts_mut().2[span.clone()].copy_from_slice(conditions.row(row).1);
            let factor = Some(size / matrix.get(row, row)).filter(|f| f.is_normal()).unwrap_or(1.0);
            matrix.parts_mut().2[span].iter_mut().for_each(|value| *value *= factor);
            factor
        };
        Ok(rows().zip(sizes).map(finish).collect())
    }
}

/// A field needs an equation that holds an unknown, and must stand in one.
fn check_coupling(
    description: &Description,
    equations: &Equations,
    reaches: &[Vec<Reach>],
) -> Result<()> {
    for (field, unknown) in equations.unknowns.iter().enumerate().filter(|u| u.1.gauge.is_none()) {
        let name = &unknown.name;
        let is_empty = reaches[field].iter().all(|&reach| reach == Reach::Nothing);
        let is_unread = reaches.iter().all(|row| row[field] == Reach::Nothing);
        if unknown.order == 0 {
            let cause = if is_empty {
                "its own equation holds no unknown"
            } else if is_unread {
                "no equation depends on it"
            } else {
                continue;
            };
            return Err(name.origin.error(format!("nothing determines {}: {cause}", name.text)));
        } else if is_empty {
            if description.model.fields.iter().len() > 0 {
                name.among("field of the model", description.model.fields.names())?;
            }
            let message = format!(
                "the equation of {} holds no unknown; give it a diffusion or a reaction",
                name.text
            );
            return Err(name.origin.error(message));
        } else if is_unread {
            return Err(name.origin.error(format!("no equation depends on {}", name.text)));
        }
    }
    Ok(())
}

fn number(
    mesh: &Arc<Mesh>,
    equations: &Equations,
    weak_form: &WeakForm,
    keeps_order: bool,
) -> Result<Numbered> {
    let blocks = (equations.orders.clone(), weak_form.extents(equations));
    let space = Space::new(mesh.clone(), blocks, equations.axisymmetric, keeps_order);
    let (mut graph, mut form) = (Graph::new(mesh.dimension()), Form::default());
    for patch in &weak_form.cells {
        let mut integrals = Vec::new();
        for (field, unknown) in equations.fields().iter().enumerate() {
            let equation = Equation::new(equations, field, patch, Regime::Steady);
            if equation.terms.is_present {
                let tests = vec![(Part::Value, Id::ONE)];
                let places = finite_volume::volumes(unknown.scheme).unwrap_or_else(|| {
                    finite_element::places(&equation, &tests, patch.kind, &mut graph)
                });
                integrals.push(Integral { field, places, tests, checks: Vec::new() });
            }
        }
        form.add(&space.orders, &mut graph, patch, integrals);
    }
    let mut volumes = form.evaluate(&space, &State::default())?;
    volumes[space.field_size()..].fill(1.0);
    Ok((Arc::new(space), Arc::new(volumes)))
}

/// Sets of fields that a symmetric term couples, such as displacements, or velocity and pressure.
fn groups(count: usize, balance: &Form) -> Vec<Vec<usize>> {
    let mut labels: Vec<usize> = (0..count).collect();
    for job in &balance.jobs {
        let mut slopes = Vec::from_iter(job.stages.iter().flat_map(|stage| &stage.slopes));
        slopes.sort_unstable();
        for &&(test, trial, formula) in slopes.iter().filter(|s| s.0.0.max(s.1.0) < count) {
            let (from, to) = (labels[test.0], labels[trial.0]);
            if from != to && slopes.binary_search(&&(trial, test, formula)).is_ok() {
                labels.iter_mut().filter(|label| **label == from).for_each(|label| *label = to);
            }
        }
    }
    let members = |label: usize| (0..count).filter(|&f| labels[f] == label).collect();
    (0..count).map(members).filter(|group: &Vec<usize>| !group.is_empty()).collect()
}
