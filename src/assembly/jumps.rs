//! The nodes on which results are shown. They are doubled wherever a value may jump, so that
//! nothing is averaged across a change of material.

use std::sync::Arc;

use super::nodes::Nodes;
use super::problem::Problem;
use super::rule::Places;
use super::state::State;
use crate::error::Result;
use crate::expr::{Graph, Id, Input, Part};
use crate::mesh::{Facet, Names};
use crate::physics::{Material, Term};
use crate::ranks::Ranks;

/// An array on the cells with at most so many values tells materials apart. With more, it samples
/// a continuous property.
const MAX_MATERIALS: usize = 16;
/// The most conditions on the position that are looked at.
const MAX_SWITCHES: usize = 16;

pub(crate) struct Jumps {
    pub nodes: Arc<Nodes>,
    /// The conditions on the position that part the cells, as in `if(x < 1, …)`.
    switches: Vec<Id>,
}

impl Jumps {
    pub fn new(problem: &Problem) -> Result<Self> {
        let (space, equations) = (&problem.space, &problem.equations);
        let (mesh, graph, materials) = (&space.mesh, &equations.graph, &equations.materials);
        let derived = |m: &Material| -> Vec<Id> {
            m.derived.iter().flatten().flat_map(|derived| derived.0.0.clone()).collect()
        };
        let mut formulas: Vec<Id> = materials.iter().flat_map(derived).collect();
        let is_of_cell = |input: Input| {
            matches!(input, Input::CellData(..)) || matches!(input.part(), Some(Part::Gradient(_)))
        };
        // A gradient jumps where the flux's coefficients do.
        let has_gradients = graph.reads(&formulas, is_of_cell);
        for terms in materials.iter().flat_map(|material| &material.terms).filter(|_| has_gradients)
        {
            formulas.extend(
                (0..9).map(|k| terms.diffusion(k / 3, k % 3)).chain(terms.vector(Term::Flux)),
            );
        }
        let mut looks = Names::<(Vec<bool>, Vec<Id>, usize)>::default();
        let mut look = |(index, m): (usize, &Material)| {
            let fields = m.terms.iter().map(|terms| terms.is_present).collect();
            looks.number(&(fields, derived(m), if has_gradients { index } else { 0 })) as u32
        };
        let looks: Vec<u32> = materials.iter().enumerate().map(&mut look).collect();

        // Each is by cell, and parts those in which it differs.
        let mut labels: Vec<Vec<u32>> = Vec::new();
        if looks.iter().any(|&look| look != 0) {
            labels.push(
                (0..mesh.cell_count() as u32)
                    .map(|c| looks[equations.material_of(c, mesh)])
                    .collect(),
            );
        }
        for input in graph.inputs(&formulas) {
            if let Input::CellData(array, k) = input {
                labels.extend(few_values(
                    mesh.ranks(),
                    (0..mesh.cell_count()).map(|cell| mesh.data()[array].at(cell)[k]),
                ));
            }
        }
        let is_position = |input: &Input| matches!(input, Input::Coordinate(_));
        let mut switches = Vec::new();
        let candidates = graph.switches(&formulas).into_iter();
        for switch in
            candidates.filter(|&id| graph.inputs(&[id]).iter().all(is_position)).take(MAX_SWITCHES)
        {
            if let Some(label) = few_values(mesh.ranks(), at_centres(problem, switch)?.into_iter())
            {
                labels.push(label);
                switches.push(switch);
            }
        }

        let mut cuts: Vec<Facet> =
            space.extents.iter().flat_map(|extent| extent.cuts.clone()).collect();
        for label in &labels {
            let differs = |a: Facet, b: Facet| label[a.cell as usize] != label[b.cell as usize];
            let neighbours = mesh.neighbours();
            cuts.extend(
                mesh.facets()
                    .filter(|&f| neighbours.across(f).is_some_and(|other| differs(f, other))),
            );
        }
        Ok(Self { nodes: space.nodes(space.highest_order()).cut(&cuts), switches })
    }

    /// A formula whose conditions on the position are decided inside the cell, and so give a node
    /// on a jump the value of its own side.
    pub(super) fn one_sided(&self, formula: Id, graph: &mut Graph) -> Id {
        let inward = |graph: &mut Graph, input| match input {
            Input::Coordinate(axis) => Some(graph.input(Input::Inward(axis))),
            _ => None,
        };
        let pairs: Vec<[Id; 2]> =
            self.switches.iter().map(|&id| [id, graph.substitute(id, &inward)]).collect();
        graph.exchange(formula, &pairs)
    }
}

/// The number of each value, if there are several, but few.
fn few_values(ranks: Ranks, values: impl Iterator<Item = f64>) -> Option<Vec<u32>> {
    let mut known = Names::<u64>::default();
    let number = |value: f64| Some(known.number(&value.to_bits())).filter(|&k| k < MAX_MATERIALS);
    let labels: Option<Vec<u32>> = values.map(number).map(|k| k.map(|k| k as u32)).collect();
    let count = ranks.union(known.into_list()).len();
    labels.filter(|_| (2..=MAX_MATERIALS).contains(&count))
}

/// A formula in the position, by cell.
fn at_centres(problem: &Problem, formula: Id) -> Result<Vec<f64>> {
    let mut values = vec![0.0; problem.space.mesh.cell_count()];
    for patch in &problem.weak_form.cells {
        let graph = &problem.equations.graph;
        let kernel = problem.kernel(graph, patch, Places::Quadrature(0), &[formula], Vec::new());
        let samples = kernel.sample(&problem.space, &State::default())?.into_iter().step_by(2);
        patch.cells.iter().zip(samples).for_each(|(&cell, value)| values[cell as usize] = value);
    }
    Ok(values)
}
