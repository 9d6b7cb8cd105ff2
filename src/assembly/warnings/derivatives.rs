//! Derivatives of formulas that jump. A derivative is taken inside each cell, and so misses that.

use std::collections::BTreeMap;

use crate::assembly::patch::Patch;
use crate::assembly::problem::Problem;
use crate::assembly::rule::Places;
use crate::assembly::space::bounds;
use crate::assembly::state::State;
use crate::error::Result;
use crate::expr::{Graph, Id, Input, Part};
use crate::mesh::Point;
use crate::physics::{Author, Derivative};
use crate::warning::Warning;

/// A smaller share of a formula's size is rounding, or the hair by which cells look inward.
const JUMP: f64 = 1e-6;

pub(super) fn missed_jumps(problem: &Problem, state: &State) -> Result<Vec<Warning>> {
    let mut uses: BTreeMap<_, Vec<(&Patch, &Derivative)>> = BTreeMap::new();
    for patch in &problem.weak_form.cells {
        for derivative in &problem.equations.materials[patch.material].derivatives {
            uses.entry(&derivative.place).or_default().push((patch, derivative));
        }
    }
    let (mut warnings, mut told) = (Vec::new(), None);
    for ((text, _), uses) in uses {
        if told == Some(text) {
            continue;
        }
        let mut found = between_cells(problem, &uses, state)?;
        for &(patch, derivative) in &uses {
            found = found
                .map_or_else(|| at_switch(problem, patch, derivative, state), |f| Ok(Some(f)))?;
        }
        if let Some(point) = found {
            let place = problem.space.describe(point);
            told = Some(text);
            warnings.push(Warning::about_input(format!(
                "\"{text}\" takes the derivative of something that jumps near {place}, and \
                 leaves that jump out; smooth it over some cells, or make it the border of \
                 two regions, with a `partition` or a `flux` there"
            )));
        }
    }
    Ok(warnings)
}

/// The vertices of a patch's cells, each with the values of some formulas there.
fn at_corners<const N: usize>(
    problem: &Problem,
    (graph, patch): (&Graph, &Patch),
    formulas: [Id; N],
    state: &State,
) -> Result<Vec<(usize, [f64; N])>> {
    let samples = problem
        .kernel(graph, patch, Places::Nodes(1), &formulas, Vec::new())
        .sample(&problem.space, state)?;
    let vertices = patch.cells.iter().flat_map(|&cell| problem.space.mesh.cell(cell as usize).1);
    Ok(vertices
        .zip(samples.chunks(N + 1))
        .map(|(&vertex, all)| (vertex as usize, std::array::from_fn(|k| all[k])))
        .collect())
}

/// A vertex about which regions, or the values on cells, disagree. A model answers for its own
/// jumps between regions.
fn between_cells(
    problem: &Problem,
    uses: &[(&Patch, &Derivative)],
    state: &State,
) -> Result<Option<Point>> {
    let (graph, first) = (&problem.equations.graph, uses[0].1);
    let differs = first.author == Author::User && uses.iter().any(|other| other.1.of != first.of);
    let is_rough = |input| matches!(input, Input::CellData(..));
    if !differs && !graph.reads(&[first.of], is_rough) {
        return Ok(None);
    }
    let mut ends = vec![[f64::INFINITY, f64::NEG_INFINITY]; problem.space.mesh.points().len()];
    for &(patch, derivative) in uses {
        for (vertex, [value]) in at_corners(problem, (graph, patch), [derivative.of], state)? {
            ends[vertex] = [ends[vertex][0].min(value), ends[vertex][1].max(value)];
        }
    }
    let size = ends
        .iter()
        .flatten()
        .filter(|end| end.is_finite())
        .fold(0f64, |most, end| most.max(end.abs()));
    let size = problem.space.ranks.maximum(size);
    Ok(first_point(problem, ends.iter().position(|[least, most]| most - least > JUMP * size)))
}

/// A vertex of a cell in which a condition on the position changes, and its two branches do not
/// meet. At a kink, their difference passes through zero.
fn at_switch(
    problem: &Problem,
    patch: &Patch,
    derivative: &Derivative,
    state: &State,
) -> Result<Option<Point>> {
    let graph = &problem.equations.graph;
    let is_placed = |switch: &Id| {
        graph.reads(&[*switch], |input| {
            matches!(input, Input::PointData(.., Part::Value))
                || input == Input::Coordinate(derivative.axis)
        })
    };
    for switch in graph.switches(&[derivative.of]).into_iter().filter(is_placed) {
        let mut graph = graph.clone();
        let [on, off] =
            [Id::ONE, Id::ZERO].map(|value| graph.exchange(derivative.of, &[[switch, value]]));
        let corners = at_corners(problem, (&graph, patch), [switch, on, off], state)?;
        let jumps = |cell: &&[(usize, [f64; 3])]| {
            let changes = cell.iter().any(|corner| corner.1[0] != cell[0].1[0]);
            changes && {
                let [low, high] =
                    bounds(&Vec::from_iter(cell.iter().map(|(_, [_, on, off])| on - off)));
                let size = cell[0].1[1].abs().max(cell[0].1[2].abs());
                low.max(-high) > (high - low).max(JUMP * size)
            }
        };
        let cell = corners.chunks(patch.kind.corner_count()).find(jumps);
        if let Some(point) = first_point(problem, cell.map(|cell| cell[0].0)) {
            return Ok(Some(point));
        }
    }
    Ok(None)
}

/// The position of the `vertex` of the first rank that has one.
fn first_point(problem: &Problem, vertex: Option<usize>) -> Option<Point> {
    problem.space.ranks.first_of(vertex.map(|vertex| problem.space.mesh.points()[vertex]))
}
