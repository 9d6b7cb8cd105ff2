//! Writes down a problem's integrals: over cells by each field's scheme, over sides, and at points.

use super::conditions::{Condition, Imposed, conditions};
use super::domain::Domain;
use super::equation::{Equation, Regime};
use super::form::{Form, Integral};
use super::patch::Patch;
use super::probe::Spot;
use super::rule::Places;
use super::space::Extent;
use super::{finite_element, finite_volume};
use crate::error::Result;
use crate::expr::{Graph, Id, Input, Part};
use crate::mesh::{Locator, Mesh};
use crate::physics::{Equations, Scheme};

/// A source at a point.
pub(super) struct PointSource {
    pub patch: Patch,
    pub inflow: Integral,
}

/// The integrals of all equations. They know the mesh's cells, but no numbering of unknowns.
pub(super) struct WeakForm {
    pub cells: Vec<Patch>,
    /// By block: the patches of cells in which it has an equation.
    pub supports: Vec<Vec<usize>>,
    pub conditions: Vec<Condition>,
    pub points: Vec<PointSource>,
    /// The residual of every equation.
    pub balance: Form,
    /// The equations that replace those of the tied unknowns.
    pub ties: Form,
}

impl WeakForm {
    pub fn new(
        mesh: &Mesh,
        equations: &Equations,
        regime: Regime,
        graph: &mut Graph,
    ) -> Result<Self> {
        let orders = &equations.orders;
        let solved = (0..orders.len()).filter(|&f| regime.solves(f, equations));
        let (fields, scalars): (Vec<usize>, Vec<usize>) = solved.partition(|&f| orders[f] > 0);
        let (mut balance, mut ties) = (Form::default(), Form::default());
        let (cells, mut supports) = (Patch::of_cells(mesh, equations), vec![vec![]; orders.len()]);
        for (index, patch) in cells.iter().enumerate() {
            let mut integrals = Vec::new();
            for &field in &fields {
                let equation = Equation::new(equations, field, patch, regime);
                let own = in_cells(&equation, equations.unknowns[field].scheme, patch, mesh, graph);
                if own.iter().flat_map(|integral| &integral.tests).any(|test| test.1 != Id::ZERO) {
                    supports[field].push(index);
                }
                integrals.extend(own);
            }
            balance.add(orders, graph, patch, integrals);
        }

        // A scalar's equation is the same in every cell, and is taken once.
        let first = Patch::of_cell(mesh.ranks().is_first().then_some(0), mesh, equations);
        let own = scalars.into_iter().map(|field| {
            let equation = Equation::new(equations, field, &first, regime);
            let (tests, checks) =
                (vec![(Part::Value, equation.local(graph))], equation.local_checks());
            supports[field].extend(0..cells.len());
            Integral { field, places: Places::Point([0; 3]), tests, checks }
        });
        let own = own.collect();
        balance.add(orders, graph, &first, own);

        let mut all = Vec::new();
        for &field in &fields {
            all.extend(conditions(field, mesh, equations, graph)?);
        }
        for &Condition { field, ref patch, ref law, .. } in &all {
            match law {
                Imposed::Inflow { integral, .. } => {
                    add_load(&mut balance, orders, patch, integral, graph)
                }
                Imposed::Value { formula, kernel, is_tied: true } => {
                    let own = graph.input(Input::Field(field, Part::Value));
                    let tests = vec![(Part::Value, graph.subtract(own, *formula))];
                    let (places, checks) = (kernel.rule.places, kernel.checks.clone());
                    ties.add(orders, graph, patch, vec![Integral { field, places, tests, checks }]);
                }
                Imposed::Value { .. } => {}
            }
        }

        let points = point_sources(mesh, equations, &fields)?;
        for PointSource { patch, inflow, .. } in &points {
            add_load(&mut balance, orders, patch, inflow, graph);
        }
        equations.check_given(&balance.formulas(), graph)?;
        Ok(Self { cells, supports, conditions: all, points, balance, ties })
    }

    /// Where each block exists, and where it jumps.
    pub fn extents(&self, equations: &Equations) -> Vec<Extent> {
        let extent = |field: usize| {
            let contacts = self
                .conditions_of(field)
                .filter(|c| matches!(c.law, Imposed::Inflow { is_contact: true, .. }));
            let mut cuts: Vec<_> =
                contacts.flat_map(|condition| condition.patch.facets()).collect();
            cuts.sort_unstable();
            Extent { zones: equations.zones_with(field), cuts }
        };
        (0..equations.orders.len()).map(extent).collect()
    }

    /// The formulas of the Jacobian.
    pub fn slope_formulas(&self) -> Vec<Id> {
        self.balance.slopes().chain(self.ties.slopes()).map(|slope| slope.2).collect()
    }

    pub fn conditions_of(&self, field: usize) -> impl Iterator<Item = &Condition> {
        self.conditions.iter().filter(move |condition| condition.field == field)
    }
}

fn in_cells(
    equation: &Equation<'_>,
    scheme: Scheme,
    patch: &Patch,
    mesh: &Mesh,
    graph: &mut Graph,
) -> Vec<Integral> {
    match scheme.is_finite_volume() {
        true => {
            finite_volume::integrals(equation, scheme, patch.kind, mesh.is_aligned(), graph).into()
        }
        false => {
            vec![finite_element::integral(equation, scheme == Scheme::Supg, patch.kind, graph)]
        }
    }
}

fn point_sources(mesh: &Mesh, equations: &Equations, fields: &[usize]) -> Result<Vec<PointSource>> {
    let (mut sources, mut locator) = (Vec::new(), None);
    for &field in fields {
        for (index, (name, at)) in equations.unknowns[field].points.iter().enumerate() {
            let (locator, zones) =
                (locator.get_or_insert_with(|| Locator::new(mesh)), equations.zones_with(field));
            let domain = Domain { mesh, zones: &zones };
            let spot = Spot::new(domain, locator, at).map_err(|e| name.origin.blame(e))?;
            if !zones[spot.zone] {
                let field = &equations.unknowns[field].name.text;
                return Err(name.origin.error(format!("{field} does not exist at {at:?}")));
            }
            let patch = Patch::of_cell(spot.cell(), mesh, equations);
            let (source, checks) =
                equations.materials[patch.material].terms[field].points[index].clone();
            let places = Places::Point(spot.reference.map(f64::to_bits));
            let inflow = Integral { field, places, tests: vec![(Part::Value, source)], checks };
            sources.push(PointSource { patch, inflow });
        }
    }
    Ok(sources)
}

/// What flows in stands on the right side.
fn add_load(
    form: &mut Form,
    orders: &[usize],
    patch: &Patch,
    inflow: &Integral,
    graph: &mut Graph,
) {
    let tests = vec![(Part::Value, graph.negate(inflow.tests[0].1))];
    form.add(orders, graph, patch, vec![Integral { tests, ..inflow.clone() }]);
}
