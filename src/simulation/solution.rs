//! The result of a run, or of one of its steps.

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::journal::Journal;
use super::meters::{Results, components};
use super::summary::{Balance, Summary};
use crate::assembly::{Domain, Estimate, Nodal, Nodes, Probe, Problem, Quantity, State};
use crate::error::{Error, Result};
use crate::mesh::{Locator, Mesh};
use crate::origin::Name;
use crate::solver::Statistics;

/// Fields on a mesh, with the numbers that describe them. Cloning is cheap.
#[derive(Clone)]
pub struct Solution(pub(crate) Arc<Step>);

pub(crate) struct Step {
    pub problem: Arc<Problem>,
    pub state: State,
    /// By field, its values in the order of its nodes, once asked for and if that is another.
    pub by_node: Vec<OnceLock<Vec<f64>>>,
    pub results: Results,
    pub estimate: Option<Estimate>,
    pub time: Option<f64>,
    /// The swept parameters, the fastest last.
    pub parameters: Vec<(String, f64)>,
    pub position: Position,
    /// The relative size of each step of the last Newton iteration.
    pub updates: Vec<f64>,
    pub journal: Journal,
    pub warnings: Vec<String>,
}

impl Step {
    /// A field's values at its nodes.
    pub fn values(&self, field: usize) -> &[f64] {
        let (space, values) = (&self.problem.space, &self.state.values);
        match space.numbering(field).is_identity() {
            true => &values[space.range(field)],
            false => self.by_node[field].get_or_init(|| space.by_node(field, values).into_owned()),
        }
    }

    /// A field as formulas read it, on the nodes of the results.
    pub fn shown(&self, field: usize) -> Result<Cow<'_, [f64]>> {
        let (space, nodes) = (&self.problem.space, &self.results.nodes);
        if !space.is_continuous(field) {
            let nodal =
                Quantity::field(&self.problem, field).at_nodes(nodes, space, &self.state)?;
            return Ok(nodal.values.into());
        }
        let mut values = Cow::from(self.values(field));
        if space.orders[field] < nodes.order {
            values = space.nodes(nodes.order).raise(&values, 1).into();
        }
        for &original in &nodes.originals {
            let value = values[original as usize];
            values.to_mut().push(value);
        }
        Ok(values)
    }
}

/// Where a step stands in its transient, sweep or adaptive run.
#[derive(Clone, Copy)]
pub(crate) struct Position {
    pub index: usize,
    pub is_last: bool,
}

/// A field or a component of a derived quantity: node k has `values[k * stride]`.
pub(crate) struct Component<'a> {
    pub name: String,
    nodes: &'a Nodes,
    values: Cow<'a, [f64]>,
    stride: usize,
    /// For each zone, whether it exists there.
    zones: Vec<bool>,
}

impl Component<'_> {
    pub fn at(&self, locator: &Locator<'_>, point: &[f64]) -> Result<f64> {
        let domain = Domain { mesh: &self.nodes.mesh, zones: &self.zones };
        Ok(self.interpolate(&Probe::preferring(domain, locator, point)?))
    }

    /// The same, given a `probe` of the point that may lie in any cell.
    pub fn near(&self, probe: &Probe, locator: &Locator<'_>, point: &[f64]) -> Result<f64> {
        match self.zones[self.nodes.mesh.zone(probe.cell)] {
            true => Ok(self.interpolate(probe)),
            false => self.at(locator, point),
        }
    }

    fn interpolate(&self, probe: &Probe) -> f64 {
        probe.interpolate(self.nodes.of(probe.cell), |node| self.values[node * self.stride])
    }
}

fn find<'a, T>(
    what: &str,
    name: &str,
    entries: impl Iterator<Item = &'a (String, T)> + Clone,
) -> Result<&'a T> {
    let found = entries.clone().find(|entry| entry.0 == name).map(|entry| &entry.1);
    found.ok_or_else(|| Error::unknown(what, name, entries.map(|entry| &entry.0)))
}

impl Solution {
    /// The mesh; after adaptation, the refined one.
    pub fn mesh(&self) -> &Arc<Mesh> {
        &self.0.problem.space.mesh
    }

    /// The number of unknowns, those with a boundary value included.
    pub fn unknowns(&self) -> usize {
        self.0.problem.unknown_count()
    }

    /// The time, in a transient run.
    pub fn time(&self) -> Option<f64> {
        self.0.time
    }

    /// The value of the swept parameter, in a sweep; of several, that of the fastest.
    pub fn parameter(&self) -> Option<f64> {
        self.0.parameters.last().map(|parameter| parameter.1)
    }

    /// The name and value of each swept parameter, the fastest last.
    pub fn parameters(&self) -> &[(String, f64)] {
        &self.0.parameters
    }

    /// The estimated error in the energy norm, in an adaptive run.
    pub fn estimate(&self) -> Option<f64> {
        self.0.estimate.as_ref().map(|estimate| estimate.absolute)
    }

    /// What the last linear solve did.
    pub fn statistics(&self) -> &Statistics {
        &self.0.journal.statistics
    }

    /// How often a Jacobian has been built so far.
    pub fn jacobians(&self) -> usize {
        self.0.journal.jacobians
    }

    /// How often a linear solver has been set up so far.
    pub fn setups(&self) -> usize {
        self.0.journal.setups
    }

    /// What the user should know about the run so far.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    fn field(&self, name: &str) -> Result<usize> {
        Name::from(name).among("field", self.0.results.fields.iter().map(|field| field.0.as_str()))
    }

    /// A field's values at its [nodes](Self::nodes).
    pub fn values(&self, field: &str) -> Result<&[f64]> {
        Ok(self.0.values(self.field(field)?))
    }

    /// The positions of a field's nodes: the mesh's vertices and, for second order, midpoints.
    /// Where the field jumps, a copy of each node follows for every further side.
    pub fn nodes(&self, field: &str) -> Result<&[[f64; 3]]> {
        Ok(self.0.problem.space.nodes_of(self.field(field)?).points())
    }

    /// The numbers of a field, or of a derived quantity. A component is named like `velocity_x`
    /// or `stress_xy`.
    pub fn summary(&self, name: &str) -> Result<&Summary> {
        find("quantity", name, self.0.results.fields.iter().chain(&self.0.results.components))
    }

    /// The number that a scalar comes to.
    pub fn scalar(&self, name: &str) -> Result<f64> {
        find("scalar", name, self.0.results.scalars.iter()).copied()
    }

    /// A balance that the model declares.
    pub fn balance(&self, name: &str) -> Result<&Balance> {
        find("balance", name, self.0.results.balances.iter())
    }

    fn derived(&self, name: &str) -> Result<&Nodal> {
        let names = self.0.problem.equations.derived.iter().map(String::as_str);
        Ok(&self.0.results.derived[Name::from(name).among("derived quantity", names)?])
    }

    /// The names of the fields.
    pub fn field_names(&self) -> impl Iterator<Item = &str> {
        self.0.results.fields.iter().map(|field| field.0.as_str())
    }

    /// The names of the derived quantities.
    pub fn derived_names(&self) -> impl Iterator<Item = &str> {
        self.0.problem.equations.derived.iter().map(String::as_str)
    }

    /// A derived quantity at its [nodes](Self::derived_nodes). Each has one value, the three
    /// components of a vector, or the nine of a matrix row by row.
    pub fn derived_values(&self, name: &str) -> Result<&[f64]> {
        Ok(&self.derived(name)?.values)
    }

    /// The positions of a derived quantity's nodes. At a change of material each side has its own.
    pub fn derived_nodes(&self, name: &str) -> Result<&[[f64; 3]]> {
        Ok(self.derived(name)?.nodes.points())
    }

    /// The value at a point of anything that has a [summary](Self::summary). Each call searches
    /// the whole mesh; for many points use [`Self::values_at`].
    pub fn value_at(&self, name: &str, point: &[f64]) -> Result<f64> {
        Ok(self.values_at(name, &[point])?[0])
    }

    /// The same at many points.
    pub fn values_at(&self, name: &str, points: &[&[f64]]) -> Result<Vec<f64>> {
        let named: Vec<_> = self.components()?.into_iter().map(|c| (c.name.clone(), c)).collect();
        let (component, locator) =
            (find("quantity", name, named.iter())?, Locator::new(self.mesh()));
        points.iter().map(|point| component.at(&locator, point)).collect()
    }

    pub(crate) fn components(&self) -> Result<Vec<Component<'_>>> {
        let Step { problem, results, .. } = &*self.0;
        let (space, equations, mut all) = (&problem.space, &problem.equations, Vec::new());
        for (field, unknown) in equations.fields().iter().enumerate() {
            let (nodes, values) = match space.domain(field).is_whole() {
                true => (space.nodes_of(field), self.0.values(field).into()),
                false => (&results.nodes, self.0.shown(field)?),
            };
            let (name, zones) = (unknown.name.text.clone(), equations.zones_with(field));
            all.push(Component { name, nodes, values, stride: 1, zones });
        }
        for (index, (name, nodal)) in equations.derived.iter().zip(&results.derived).enumerate() {
            for (k, ending) in components(nodal.components, self.mesh().dimension()) {
                let (name, zones) =
                    (format!("{name}{ending}"), equations.zones_with_derived(index));
                let (nodes, values) = (&nodal.nodes, nodal.values[k..].into());
                all.push(Component { name, nodes, values, stride: nodal.components, zones });
            }
        }
        Ok(all)
    }
}

impl fmt::Debug for Solution {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = formatter.debug_struct("Solution");
        shown
            .field("mesh", self.mesh())
            .field("fields", &self.0.results.fields)
            .finish_non_exhaustive()
    }
}
