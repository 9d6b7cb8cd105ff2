//! Formulas turned into nodal values and integrals: derived quantities, fields as formulas read
//! them, errors.

use std::sync::Arc;

use super::finite_volume::common_volumes;
use super::form::Form;
use super::jumps::Jumps;
use super::kernel::Kernel;
use super::nodes::Nodes;
use super::patch::Patch;
use super::probe::Spot;
use super::problem::Problem;
use super::rule::Places;
use super::space::{Space, bounds};
use super::state::State;
use crate::error::Result;
use crate::expr::{Graph, Id, Input, Part, Uniform};
use crate::memory;
use crate::parallel;
use crate::physics::{Check, Material, Term};

/// Values at some nodes, `components` to each.
#[derive(Clone)]
pub(crate) struct Nodal {
    pub nodes: Arc<Nodes>,
    pub components: usize,
    pub values: Vec<f64>,
}

/// The formulas of a quantity in one material, and what to check of them.
type Formulas = (Vec<Id>, Vec<Check>);

/// A quantity with one formula for each component and material, compiled for some places.
pub(crate) struct Quantity {
    components: usize,
    kernels: Vec<Kernel>,
}

impl Quantity {
    /// It is zero in the materials for which `of` gives nothing.
    fn new(
        problem: &Problem,
        places: Places,
        of: &dyn Fn(&Material, &mut Graph) -> Option<Formulas>,
    ) -> Self {
        let mut graph = problem.equations.graph.clone();
        let all: Vec<_> = problem.equations.materials.iter().map(|m| of(m, &mut graph)).collect();
        let components = all.iter().flatten().map(|formulas| formulas.0.len()).max().unwrap_or(1);
        let kernels = problem.weak_form.cells.iter().filter_map(|patch| {
            let (mut formulas, checks) = all[patch.material].clone()?;
            formulas.resize(components, Id::ZERO);
            Some(problem.kernel(&graph, patch, places, &formulas, checks))
        });
        Self { components, kernels: kernels.collect() }
    }

    /// One of a field's terms, at its nodes.
    pub fn term(problem: &Problem, field: usize, term: Term) -> Self {
        Self::new(problem, Places::Nodes(problem.space.orders[field]), &|material, _| {
            let terms = Some(&material.terms[field]).filter(|terms| terms.is_present)?;
            Some((vec![terms.scalar(term)], terms.checks(&[term])))
        })
    }

    /// A field as formulas read it, at the nodes of the highest order.
    pub fn field(problem: &Problem, field: usize) -> Self {
        let places = Places::Nodes(problem.space.highest_order());
        Self::new(problem, places, &|material, graph| {
            Some((vec![material.value(field, graph)], vec![]))
        })
    }

    /// The same at one point.
    pub fn field_at(problem: &Problem, field: usize, spot: &Spot) -> Self {
        let (equations, places) =
            (&problem.equations, Places::Point(spot.reference.map(f64::to_bits)));
        let (patch, mut graph) =
            (Patch::of_cell(spot.cell(), &problem.space.mesh, equations), equations.graph.clone());
        let value = equations.materials[patch.material].value(field, &mut graph);
        Self {
            components: 1,
            kernels: vec![problem.kernel(&graph, &patch, places, &[value], vec![])],
        }
    }

    /// A derived quantity, for its nodal values and for its integrals.
    pub fn derived(problem: &Problem, index: usize, jumps: &Jumps) -> [Self; 2] {
        let order = problem.space.highest_order();
        let of = |material: &Material| {
            material.derived[index].clone().map(|(value, checks)| (value.0, checks))
        };
        let one_sided = |material: &Material, graph: &mut Graph| {
            let (mut formulas, mut checks) = of(material)?;
            let all = formulas.iter_mut().chain(checks.iter_mut().map(|check| &mut check.value));
            all.for_each(|id| *id = jumps.one_sided(*id, graph));
            Some((formulas, checks))
        };
        let equations = &problem.equations;
        let formulas: Vec<Id> =
            equations.materials.iter().filter_map(of).flat_map(|f| f.0).collect();
        let volumes = common_volumes(equations, &formulas, &equations.graph);
        let places = volumes.unwrap_or(Places::Quadrature(2 * order));
        [
            Self::new(problem, Places::Nodes(order), &one_sided),
            Self::new(problem, places, &|material, _| of(material)),
        ]
    }

    /// The integral of 1.
    pub fn volume(problem: &Problem) -> Self {
        Self::new(problem, Places::Quadrature(2), &|_, _| Some((vec![Id::ONE], Vec::new())))
    }

    /// With e = u − exact: e², |∇e|² and ∇e·diffusion ∇e, in the cells that have an `exact`.
    pub fn squared_errors(problem: &Problem, field: usize) -> Option<Self> {
        let kernels = problem.weak_form.cells.iter().filter_map(|patch| {
            let terms = problem.equation(field, patch).terms;
            let exact = terms.given(Term::Exact)?;
            let mut graph = problem.equations.graph.clone();
            let value = graph.input(Input::Field(field, Part::Value));
            let error = graph.subtract(value, exact);
            let slope = graph.gradient(error);
            let flux =
                [0, 1, 2].map(|a| graph.dot(&[0, 1, 2].map(|b| terms.diffusion(a, b)), &slope));
            let formulas =
                [graph.multiply(error, error), graph.dot(&slope, &slope), graph.dot(&slope, &flux)];
            let places = Places::Quadrature(2 * problem.space.orders[field] + 2);
            Some(problem.kernel(&graph, patch, places, &formulas, terms.checks(&[Term::Exact])))
        });
        Some(Self { components: 3, kernels: kernels.collect() }).filter(|q| !q.kernels.is_empty())
    }

    /// At each of the `nodes` that it was compiled for, the mean over the cells there.
    pub fn at_nodes(&self, nodes: &Arc<Nodes>, space: &Space, state: &State) -> Result<Nodal> {
        let components = self.components;
        let mut values = memory::zeroed(nodes.points().len() * components);
        let mut counts = vec![0u32; nodes.points().len()];
        let share = counts.len().div_ceil(space.share_count);
        for kernel in &self.kernels {
            let table = nodes.table(kernel.patch.kind);
            let samples = kernel.sample(space, state)?;
            let parts = values.chunks_mut(share * components).zip(counts.chunks_mut(share));
            // Each thread reads all cells, and takes what belongs to its own nodes.
            parallel::map(parts.enumerate(), |(part, (values, counts))| {
                let places = kernel.patch.cells.iter().flat_map(|&cell| table.of(cell));
                for (&node, sample) in places.zip(samples.chunks_exact(components + 1)) {
                    let node = (node as usize).wrapping_sub(part * share);
                    let Some(count) = counts.get_mut(node) else { continue };
                    *count += 1;
                    // A running mean keeps a value that all cells agree on to the last bit.
                    let weight = f64::from(*count).recip();
                    let means = values[node * components..][..components].iter_mut();
                    means.zip(sample).for_each(|(mean, value)| *mean += (value - *mean) * weight);
                }
            });
        }
        Ok(Nodal { nodes: nodes.clone(), components, values })
    }

    /// The least and the greatest value of a quantity with one component.
    pub fn bounds(&self, space: &Space, state: &State) -> Result<[f64; 2]> {
        let mut extremes = Vec::new();
        for kernel in &self.kernels {
            extremes.extend(bounds(&Vec::from_iter(
                kernel.sample(space, state)?.into_iter().step_by(2),
            )));
        }
        Ok(bounds(&extremes))
    }

    /// For each component, its integral over each zone.
    pub fn integrals_by_zone(&self, space: &Space, state: &State) -> Result<Vec<Vec<f64>>> {
        let mut sums = vec![vec![0.0; space.mesh.zone_count()]; self.components];
        for kernel in &self.kernels {
            let integrals = kernel.integrate(space, state)?;
            for (&cell, own) in kernel.patch.cells.iter().zip(integrals.chunks(self.components)) {
                if !space.mesh.owns(cell as usize) {
                    continue;
                }
                let zone = space.mesh.zone(cell as usize);
                sums.iter_mut().zip(own).for_each(|(sums, integral)| sums[zone] += integral);
            }
        }
        sums.iter_mut().for_each(|sums| space.ranks.sum_each(sums));
        Ok(sums)
    }

    /// The integral of each component.
    pub fn integrals(&self, space: &Space, state: &State) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; self.components];
        for kernel in &self.kernels {
            sums.iter_mut().zip(kernel.total(space, state)?).for_each(|(sum, part)| *sum += part);
        }
        Ok(sums)
    }
}

/// The storage terms Σ wₖ·(S(u) − S(uₖ)) of the residual by themselves.
pub(crate) struct Storage(Form);

impl Storage {
    pub fn new(problem: &Problem) -> Self {
        let mut graph = problem.equations.graph.clone();
        let weighted = |graph: &mut Graph, id: Id| {
            let weights = [0, 1].map(|k| Input::Uniform(Uniform::Weight(k)));
            let (slopes, weights) =
                (weights.map(|w| graph.derivative(id, w)), weights.map(|w| graph.input(w)));
            graph.dot(&slopes, &weights)
        };
        let (balance, orders) = (&problem.weak_form.balance, &problem.space.orders);
        Self(balance.map(orders, &mut graph, &|_, _| false, &weighted))
    }

    pub fn evaluate(&self, space: &Space, state: &State) -> Result<Vec<f64>> {
        self.0.evaluate(space, state)
    }
}
