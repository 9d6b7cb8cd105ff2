//! What kind of equations a matrix comes from, as far as a glance at its rows tells.

use std::f64::consts::PI;
use std::ops::Range;

use nalgebra::DMatrix;

use super::components::Components;
use super::structure::{System, cached};
use crate::parallel;
use crate::sparse::{Matrix, vector};

/// About the Péclet numbers of a sample of cells, up to 4, from how far their rows are from symmetry.
fn cell_peclets(matrix: &Matrix) -> Vec<f64> {
    let skewness = |i: usize| {
        let pairs =
            matrix.entries(i).filter(|&(j, _)| j != i).map(|(j, value)| (value, matrix.get(j, i)));
        let (odd, all) = pairs
            .fold((0.0, 0.0), |(odd, all), (a, b)| (odd + (a - b).abs(), all + a.abs() + b.abs()));
        if all > 0.0 { odd / all } else { 0.0 }
    };
    // Each row of the sample waits for memory several times.
    let rows: Vec<_> = vector::sample(matrix.rows()).collect();
    parallel::flat_map(rows.len(), 128, |part| {
        rows[part].iter().map(|&i| 4.0 * skewness(i)).collect()
    })
}

/// Whether a matrix that comes without hints is unlike diffusion, whose diagonal about balances the
/// rest of each row and which has one component. Multigrid then misses some smooth errors.
pub(super) fn is_foreign(system: &System) -> bool {
    /// The mean of that rest over the diagonal is about 1.3 on tetrahedra, and 1.75 in plane elasticity.
    const UNBALANCED: f64 = 1.6;
    let (matrix, samples) = (&system.matrix, vector::sample(system.matrix.rows()));
    let excess = |i: usize| {
        let all: f64 = matrix.row(i).1.iter().map(|entry| entry.abs()).sum();
        all / matrix.get(i, i).abs() - 1.0 - UNBALANCED
    };
    system.structure.is_blank()
        && *cached(&system.is_foreign, || {
            system.survey().diagonal[0] == 0.0
                || samples.map(excess).sum::<f64>() > 0.0
                || Components::recognise(system).is_some()
        })
}

/// Whether convection rules the coarse grids of a system on a grid.
pub(super) fn is_convective(system: &System) -> bool {
    /// The Péclet number of the whole domain from which it does.
    const CONVECTIVE: f64 = 60.0;
    /// In space, Galerkin's coarse grids bear a flow that stays below this in nearly all cells.
    const MODERATE: f64 = 2.7;
    let sizes = system.extents().unwrap_or_default();
    let (peclets, side) = (cell_peclets(&system.matrix), sizes.iter().fold(0, |a, &b| b.max(a)));
    let mean = peclets.iter().sum::<f64>() / peclets.len() as f64;
    let fast = peclets.iter().filter(|&&peclet| peclet > MODERATE).count();
    (mean > 1.0 || mean * side as f64 > CONVECTIVE)
        && (sizes.len() < 3 || 20 * fast > peclets.len())
}

/// Whether every row has so much capacity or reaction, as in a short time step, that no error is
/// smooth enough to need a coarse level.
pub(super) fn is_mass_dominated(matrix: &Matrix) -> bool {
    /// The least row sum over the diagonal. It bounds the condition number by about 15, where a
    /// smoother takes half again the iterations of a cycle, at half the cost.
    const MASS: f64 = 0.1;
    let is_heavy = |i: usize| matrix.row(i).1.iter().sum::<f64>() / matrix.get(i, i) >= MASS;
    vector::sample(matrix.rows()).all(is_heavy)
        && !vector::in_chunks(matrix.rows(), &|mut rows| rows.all(is_heavy)).contains(&false)
}

/// The same for 2 to 4 fields on shared nodes, however they react with each other. With S the sum of the
/// blocks in a node's row and D its own block, the eigenvalues of S⁻¹D tell the condition number.
pub(super) fn is_mass_dominated_by_nodes(system: &System) -> bool {
    /// Up to here incomplete factors gain a decade in two or three iterations.
    const CONDITION: f64 = 60.0;
    let (matrix, fields) = (&system.matrix, system.fields_per_node());
    let nodes = matrix.rows() / fields;
    let is_heavy = |node: usize| {
        let [mut sums, mut own] = [(); 2].map(|()| DMatrix::<f64>::zeros(fields, fields));
        for f in 0..fields {
            for (j, value) in matrix.entries(f * nodes + node) {
                sums[(f, j / nodes)] += value;
                own[(f, j / nodes)] += if j % nodes == node { value } else { 0.0 };
            }
        }
        // The traces of a matrix and its square do not depend on the units of the fields.
        sums.lu().solve(&own).is_some_and(|ratio| {
            let square = ratio.dot(&ratio.transpose());
            ratio.trace().abs() <= CONDITION && square.abs() <= CONDITION * CONDITION
        })
    };
    (2..=4).contains(&fields) && vector::sample(nodes).all(is_heavy)
}

/// Some of these `rows` that this rank owns.
pub(super) fn owned_sample(system: &System, rows: &Range<usize>) -> Vec<usize> {
    let sample = vector::sample(rows.len()).map(|k| rows.start + k);
    sample.filter(|&row| system.structure.sharing.owns(row)).collect()
}

/// Whether the fields act so little on each other that they can be solved for in turn.
pub(super) fn is_weakly_coupled(system: &System) -> bool {
    /// The most that a sweep over two fields may leave of a smooth error.
    const FEEDBACK: f64 = 0.25;
    let (matrix, fields, sharing) = (&system.matrix, system.fields(), &system.structure.sharing);
    // For each field, the mean of a row's magnitudes in it over what the row's own field makes of
    // the smoothest error: its sum, and the least eigenvalue of diffusion on a square of that size.
    let influences = |rows: &Range<usize>| {
        let (mut sums, samples) = (vec![0.0; fields.len()], owned_sample(system, rows));
        let (count, size) =
            (system.ranks().total(samples.len()) as f64, sharing.count(rows.clone()));
        for i in samples {
            let own = matrix.entries(i).filter(|(j, _)| rows.contains(j));
            let sum: f64 = own.map(|(_, value)| value).sum();
            let diffusion = 0.5 * PI * PI * matrix.get(i, i).abs() / size as f64;
            let weight = 1.0 / (count * (sum.abs() + diffusion));
            for (j, value) in matrix.entries(i) {
                sums[fields.partition_point(|field| field.end <= j)] += weight * value.abs();
            }
        }
        system.ranks().sum_each(&mut sums);
        sums
    };
    let influences: Vec<_> = fields.iter().map(influences).collect();
    // The products do not depend on the units of the fields.
    let feedback = |f: usize| {
        let others = (0..fields.len()).filter(|&g| g != f);
        others.map(|g| influences[f][g] * influences[g][f]).sum::<f64>()
    };
    system.survey().diagonal[0] > 0.0 && (0..fields.len()).all(|f| feedback(f) <= FEEDBACK)
}

/// For elasticity with its rigid motions, translations first: about (λ + 2μ)/μ, which grows without
/// bound as the material becomes incompressible. The first equation turns the displacements (x², 0)
/// and (y², 0) into forces in that ratio, and the first rotation tells x and y.
pub(super) fn stiffness_ratio(system: &System) -> Option<f64> {
    let (fields, modes) = (system.fields_per_node(), &system.structure.near_null_space);
    let (rotation, nodes) =
        (modes.get(fields).filter(|_| fields > 1)?, system.matrix.rows() / fields);
    let coordinate = |axis: usize, node: usize| {
        let unknown = (1 - axis) * nodes + node;
        rotation[unknown] / modes[1 - axis][unknown]
    };
    let ratio = |node: usize| {
        let force = |axis: usize| {
            let own = system.matrix.entries(node).filter(|&(other, _)| other < nodes);
            let square = |other: usize| (coordinate(axis, other) - coordinate(axis, node)).powi(2);
            own.map(|(other, value)| value * square(other)).sum::<f64>()
        };
        (force(0) / force(1)).abs()
    };
    // The median passes over the nodes near the boundary.
    let mut ratios: Vec<f64> = vector::sample(nodes).map(ratio).filter(|r| r.is_finite()).collect();
    ratios.sort_by(f64::total_cmp);
    ratios.get(ratios.len() / 2).copied()
}
