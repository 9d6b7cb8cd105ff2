//! What the equations tell the solver beyond the matrix.

use super::first_order;
use super::problem::Problem;
use crate::expr::Part;
use crate::solver::{Parents, Structure};

/// It is about the fields alone. `columns` is the factor between each unknown and the solver's, or empty.
pub(crate) fn structure(problem: &Problem, columns: &[f64]) -> Structure {
    let (space, mut structure) = (&problem.space, Structure::default());
    let fields = 0..space.field_count();
    if space.field_count() > 1 {
        let sizes: Vec<usize> = fields.clone().map(|field| space.range(field).len()).collect();
        structure = structure.blocks(&sizes);
    }
    // With a pressure beside the vector, the system is a saddle point.
    if space.field_count() == space.mesh.dimension() {
        structure = structure.near_null_space(rigid_motions(problem, columns));
    }
    if let Some(grid) = space
        .mesh
        .lattice()
        .filter(|_| fields.clone().all(|f| space.orders[f] == 1 && space.is_plain(f)))
    {
        structure = structure.grid(grid);
    }
    if let Some(history) = space.mesh.parents() {
        let finest = history.levels.iter().max().map_or(0, |level| level + 1);
        let (mut levels, mut parents) = (Vec::new(), Vec::new());
        for (field, range) in fields.zip(space.ranges()) {
            let (numbering, vertices) = (space.numbering(field), history.levels.len());
            let shift = |parent: u32| match parent {
                Parents::NONE => parent,
                _ => (range.start + numbering.unknown(parent as usize)) as u32,
            };
            for node in (0..range.len()).map(|own| numbering.nodes.original(numbering.node(own))) {
                let further = || &numbering.nodes.midpoints[node - vertices];
                levels.push(history.levels.get(node).copied().unwrap_or(finest));
                parents.push(history.pairs.get(node).unwrap_or_else(further).map(shift));
            }
        }
        structure = structure.parents(Parents::new(levels, parents));
    }
    structure.is_flat = space.mesh.dimension() < 3;
    structure = structure.first_order(first_order::interpolation(space));
    match space.ranks.is_alone() {
        true => structure,
        false => Structure { sharing: space.sharing.clone(), ..structure },
    }
}

/// The translations and rotations, if the fields hold a vector that no rotation strains.
pub(crate) fn rigid_motions(problem: &Problem, columns: &[f64]) -> Vec<Vec<f64>> {
    let (space, dimension) = (&problem.space, problem.space.mesh.dimension());
    // Equations that declare no vector have their fields tried in the order written.
    let mut vectors = problem.equations.vectors().into_iter().chain([(0..dimension).collect()]);
    let Some(vector) = vectors.find(|vector: &Vec<usize>| turns_freely(problem, vector)) else {
        return Vec::new();
    };
    let origin = space.ranks.first_of(space.mesh.points().first().copied()).unwrap_or_default();
    let motion = |(a, b): (usize, usize)| {
        let mut motion = vec![0.0; space.field_size()];
        for (axis, other, sign) in [(a, b, -1.0), (b, a, 1.0)] {
            for (unknown, point) in space.range(vector[axis]).zip(space.points(vector[axis])) {
                let value = if a == b { 1.0 } else { sign * (point[other] - origin[other]) };
                motion[unknown] = value / columns.get(unknown).unwrap_or(&1.0);
            }
        }
        motion
    };
    let rotations = (0..dimension).flat_map(|a| (a + 1..dimension).map(move |b| (a, b)));
    (0..dimension).map(|a| (a, a)).chain(rotations).map(motion).collect()
}

/// Whether the equations feel shear, and every flux that reads ∂uₐ/∂x_b reads ∂u_b/∂xₐ too.
fn turns_freely(problem: &Problem, vector: &[usize]) -> bool {
    let mut shears = problem.weak_form.balance.stages().flat_map(|stage| {
        stage.slopes.iter().filter(|slope| vector.contains(&slope.0.0)).filter_map(
            |&(test, (field, part), _)| {
                let a = vector.iter().position(|&component| component == field)?;
                let Part::Gradient(b) = part else { return None };
                let mirrored = (vector[b], Part::Gradient(a));
                (a != b).then(|| {
                    stage.slopes.iter().any(|other| (other.0, other.1) == (test, mirrored))
                })
            },
        )
    });
    problem.groups.len() == 1 && shears.next() == Some(true) && shears.all(|is_paired| is_paired)
}
