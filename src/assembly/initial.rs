//! A field's `initial` at its nodes.
//!
//! Where cells disagree about a node, it takes the value at which they store together what each
//! would with its own. So cold copper beside hot air starts with the heat that it was given.

use super::finite_volume::volumes;
use super::kernel::Kernel;
use super::problem::Problem;
use super::rule::Places;
use super::sampling::shape_integrals;
use super::space::bounds;
use super::state::State;
use crate::error::Result;
use crate::expr::{Graph, Id, Input, Part};
use crate::physics::{Term, Terms};
use crate::ranks::Ranks;

/// Cells agree about a node if they differ by less than this share of the field's range.
const AGREEMENT: f64 = 1e-6;
/// Regula falsi takes one step for a linear storage, and about ten for a latent heat.
const MAX_STEPS: usize = 100;

/// Sets a field to its `initial`, and where cells disagree to their plain mean.
pub(crate) fn set_initial(problem: &Problem, field: usize, state: &mut State) -> Result<()> {
    let (space, graph) = (&problem.space, &problem.equations.graph);
    let terms = |material: usize| &problem.equations.materials[material].terms[field];
    if problem.weak_form.cells.iter().all(|patch| !terms(patch.material).has(Term::Initial)) {
        return Ok(());
    }
    let (first, mut counts) = (space.range(field).start, vec![0u32; space.range(field).len()]);
    for patch in &problem.weak_form.cells {
        let (terms, places) = (terms(patch.material), Places::Nodes(space.orders[field]));
        let (formula, checks) = (terms.scalar(Term::Initial), terms.checks(&[Term::Initial]));
        let kernel = problem.kernel(graph, patch, places, &[formula], checks);
        let samples = kernel.sample(space, state)?.into_iter().step_by(2);
        // The cells outside the field's domain give values to its idle rows alone.
        let is_own = |row: usize| {
            terms.is_present || space.is_used(field).is_some_and(|used| !used[row - first])
        };
        for (row, value) in kernel.unknowns(space, field).zip(samples).filter(|pair| is_own(pair.0))
        {
            counts[row - first] += 1;
            // A running mean keeps a value that all cells agree on to the last bit.
            state.values[row] += (value - state.values[row]) / f64::from(counts[row - first]);
        }
    }
    Ok(())
}

/// Then moves the nodes about which cells disagree to where they store the right amount.
pub(crate) fn conserve_initial(problem: &Problem, field: usize, state: &mut State) -> Result<()> {
    if !has_materials(problem, field) {
        return Ok(());
    }
    let (space, mut graph) = (&problem.space, problem.equations.graph.clone());
    let (first, order) = (space.range(field).start, space.orders[field]);
    let inside = |graph: &Graph, patch, formula: Id| {
        let mut kernel = problem.kernel(graph, patch, Places::Nodes(order), &[formula], Vec::new());
        kernel.rule.inward = true;
        kernel
    };
    let patches =
        problem.weak_form.cells.iter().map(|patch| (patch, problem.equation(field, patch).terms));
    let patches = patches.filter(|(_, terms)| terms.is_present);
    let mut ends = vec![[f64::INFINITY, f64::NEG_INFINITY]; space.range(field).len()];
    for (patch, terms) in patches.clone() {
        let kernel = inside(&graph, patch, terms.scalar(Term::Initial));
        for (row, value) in
            kernel.unknowns(space, field).zip(kernel.sample(space, state)?.into_iter().step_by(2))
        {
            let [least, most] = &mut ends[row - first];
            (*least, *most) = (least.min(value), most.max(value));
        }
    }
    let [least, most] =
        bounds(&Vec::from_iter(ends.iter().flatten().copied().filter(|v| v.is_finite())));
    let [least, most] = space.ranks.bounds([least, most]);
    let is_disputed =
        |row: usize| ends[row - first][1] - ends[row - first][0] > AGREEMENT * (most - least);

    let is_in_dispute = |cell| space.unknowns(field, cell).any(is_disputed);
    let disputes = patches
        .filter_map(|(patch, terms)| Some((patch.filtered(&space.mesh, is_in_dispute)?, terms)));
    let (disputes, mut kernels) = (disputes.collect::<Vec<_>>(), Vec::new());
    let volumes = volumes(problem.equations.unknowns[field].scheme);
    for (patch, terms) in &disputes {
        let formula = gain(terms, &mut graph);
        let mut weights = shape_integrals(space, patch, order, volumes)?;
        // The corners of second-order cells have no volume, or a negative one.
        for cell in weights.chunks_mut(space.table(field, patch.kind).width) {
            let floor = 1e-9 * cell.iter().sum::<f64>();
            cell.iter_mut().for_each(|weight| *weight = weight.abs() + floor);
        }
        kernels.push((inside(&graph, patch, formula), weights));
    }
    let rows: Vec<usize> = space.range(field).filter(|&row| is_disputed(row)).collect();
    let ends: Vec<[f64; 2]> = rows.iter().map(|row| ends[row - first]).collect();
    let mut trial = state.at_rest(state.values.clone());
    let roots = roots(space.ranks, ends, |values| {
        excess(problem, field, &kernels, (&rows, values), &mut trial)
    })?;
    for (row, root) in rows.into_iter().zip(roots) {
        state.values[row] = root.unwrap_or(state.values[row]);
    }
    space.exchange(&mut state.values);
    Ok(())
}

/// Whether a field stores, and its start or what it stores may change from one cell to the next.
fn has_materials(problem: &Problem, field: usize) -> bool {
    let equations = &problem.equations;
    let present = equations.terms_of(field).filter(|terms| terms.is_present);
    let formulas: Vec<[Id; 3]> = present
        .map(|t| [Term::Initial, Term::Capacity, Term::Storage].map(|term| t.scalar(term)))
        .collect();
    let varies = |terms: std::ops::Range<usize>, with_position: bool| {
        formulas.iter().any(|own| own[terms.clone()] != formulas[0][terms.clone()])
            || equations.graph.reads(&formulas[0][terms], |input| {
                matches!(input, Input::CellData(..))
                    || (with_position && matches!(input, Input::Coordinate(_)))
            })
    };
    equations.coupling.evolves[field]
        && (varies(0..1, false) || (varies(0..1, true) && varies(1..3, true)))
}

/// What a unit of volume stores more than at its `initial`. A capacity is integrated by Simpson's
/// rule.
fn gain(terms: &Terms, graph: &mut Graph) -> Id {
    let (value, start) = (terms.part(Part::Value, graph), terms.scalar(Term::Initial));
    if let Some(storage) = terms.given(Term::Storage) {
        let before = graph.exchange(storage, &[[value, start]]);
        return graph.subtract(storage, before);
    }
    let (sum, change) = (graph.add(value, start), graph.subtract(value, start));
    let capacities = [start, graph.scale(0.5, sum), value]
        .map(|at| graph.exchange(terms.scalar(Term::Capacity), &[[value, at]]));
    let weights = [1.0, 4.0, 1.0].map(|weight| graph.constant(weight / 6.0));
    let mean = graph.dot(&capacities, &weights);
    graph.multiply(mean, change)
}

/// What the cells at some `rows` gain together, if those have these `values`.
fn excess(
    problem: &Problem,
    field: usize,
    kernels: &[(Kernel, Vec<f64>)],
    (rows, values): (&[usize], &[f64]),
    trial: &mut State,
) -> Result<Vec<f64>> {
    rows.iter().zip(values).for_each(|(&row, &value)| trial.values[row] = value);
    let mut sums = vec![0.0; trial.values.len()];
    for (kernel, weights) in kernels {
        let gains = kernel.sample(&problem.space, trial)?.into_iter().step_by(2).zip(weights);
        kernel
            .unknowns(&problem.space, field)
            .zip(gains)
            .for_each(|(row, (gain, weight))| sums[row] += weight * gain);
    }
    Ok(rows.iter().map(|&row| sums[row]).collect())
}

/// The root of each of many functions between its `ends`, if its signs there differ, by regula
/// falsi with the Illinois rule.
fn roots(
    ranks: Ranks,
    ends: Vec<[f64; 2]>,
    mut functions: impl FnMut(&[f64]) -> Result<Vec<f64>>,
) -> Result<Vec<Option<f64>>> {
    let [mut old, mut new] = [0, 1].map(|k| ends.iter().map(|ends| ends[k]).collect::<Vec<f64>>());
    let (mut at_old, mut at_new) = (functions(&old)?, functions(&new)?);
    let spans: Vec<f64> = at_old
        .iter()
        .zip(&at_new)
        .map(|(a, b)| if a * b <= 0.0 { (a - b).abs() } else { 0.0 })
        .collect();
    for _ in 0..MAX_STEPS {
        let open: Vec<usize> = (0..spans.len())
            .filter(|&k| spans[k] > 0.0 && at_new[k].abs() > 1e-14 * spans[k])
            .collect();
        if ranks.all(open.is_empty()) {
            break;
        }
        let mut next = new.clone();
        open.iter().for_each(|&k| {
            next[k] = (old[k] * at_new[k] - new[k] * at_old[k]) / (at_new[k] - at_old[k])
        });
        let at_next = functions(&next)?;
        for k in open {
            match at_next[k] * at_new[k] < 0.0 {
                true => (old[k], at_old[k]) = (new[k], at_new[k]),
                false => at_old[k] /= 2.0,
            }
        }
        (new, at_new) = (next, at_next);
    }
    Ok(new
        .into_iter()
        .zip(spans)
        .map(|(root, span)| (span > 0.0 && root.is_finite()).then_some(root))
        .collect())
}
