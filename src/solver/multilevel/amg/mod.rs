//! Algebraic multigrid by smoothed aggregation. Second-order elements are first coarsened to first
//! order, and coarsening ends where the smoother copes alone.

mod aggregation;
mod first_order;
mod level;
mod modes;
mod node_smoother;
mod packed;
mod scalar;
mod smoother;
mod ties;

use std::borrow::Cow;

use first_order::FirstOrder;
use level::{AlgebraicLevel, Smoother};
use modes::Modes;
use node_smoother::NodeSmoother;
use packed::Packed;
use smoother::PointSmoother;

use super::cycle::{Cycle, Hierarchy, Level};
use super::exact_level::ExactLevel;
use super::{PRECISION, single_precision_scale};
use crate::error::Result;
use crate::solver::Preconditioner;
use crate::solver::character::is_mass_dominated;
use crate::solver::components::Components;
use crate::solver::factor::direct::Direct;
use crate::solver::method::BuiltIn;
use crate::solver::ordering::{self, Order};
use crate::solver::settings::{Kind, Setting, Settings};
use crate::solver::structure::System;
use crate::sparse::{Matrix, Precision};

pub(crate) const METHOD: BuiltIn = BuiltIn {
    name: "amg",
    help: "algebraic multigrid by smoothed aggregation, for any mesh",
    settings: &[
        Setting::new(
            "strength",
            "0.33",
            Kind::Number(0.0, 1.0),
            "the share of its neighbours' strongest links from which a link is strong",
        ),
        Setting::new(
            "coarsest",
            "500",
            Kind::Integer(1),
            "the most unknowns that are solved for directly",
        ),
        Cycle::setting("v"),
        Cycle::SWEEPS,
        PRECISION,
    ],
    krylov: ["cg", "bicgstab"],
    build,
};

fn build(system: &System, settings: Settings) -> Result<Box<dyn Preconditioner>> {
    if system.matrix.rows() <= settings.integer("coarsest") {
        return Ok(Box::new(Direct::new(system)?));
    }
    match (single_precision_scale(system, settings), system.is_symmetric()) {
        (Some(scale), true) => hierarchy::<f32, 1>(system, settings, scale),
        (Some(scale), false) => hierarchy::<f32, 2>(system, settings, scale),
        (None, true) => hierarchy::<f64, 1>(system, settings, 1.0),
        (None, false) => hierarchy::<f64, 2>(system, settings, 1.0),
    }
}

/// The order of the finest level, and its modes: the given near-null space, or else a constant for
/// each field or component; none for a single constant.
fn finest(system: &System) -> (Option<Order>, Option<Modes>) {
    let (matrix, given, fields) =
        (&system.matrix, &system.structure.near_null_space, system.fields());
    let components = Components::recognise(system);
    let (per_node, constants, order) = match components {
        Some(found) => (found.count, found.count, found.order(matrix)),
        None => {
            let per_node = system.fields_per_node();
            (per_node, fields.len(), ordering::order(matrix, per_node))
        }
    };
    let count = if given.is_empty() { constants } else { given.len() };
    let value = |place: usize, mode: usize| {
        let i = order.as_ref().map_or(place, |order| order.unknowns[place] as usize);
        match (given.get(mode), components) {
            (Some(vector), _) => vector[i],
            (None, Some(components)) => f64::from(components.of(i) == mode),
            (None, None) => f64::from(fields[mode].contains(&i)),
        }
    };
    let modes = (count > 1 || !given.is_empty()).then(|| Modes {
        node_starts: (0..=matrix.rows() as u32).step_by(per_node).collect(),
        count,
        values: (0..matrix.rows())
            .flat_map(|place| (0..count).map(move |mode| value(place, mode)))
            .collect(),
    });
    (order, modes)
}

/// The matrix in the order of its level.
fn ordered<'a>(matrix: &'a Matrix, order: Option<&Order>) -> Cow<'a, Matrix> {
    order.map_or(Cow::Borrowed(matrix), |order| Cow::Owned(ordering::reordered(matrix, order)))
}

/// The smoother of a level of second order, and the matrix of first order. Where the fields form
/// blocks, neither needs a reordered copy of the matrix, which is by far the largest of all.
fn second_order<T: Precision, const SETS: usize>(
    system: &System,
    (step, order): (&FirstOrder, Option<&Order>),
    [prolongation, restriction]: [&Matrix; 2],
    scale: f64,
) -> Result<(Box<dyn Smoother<T>>, Matrix)> {
    let matrix = &*system.matrix;
    Ok(match (system.block_size(), order.filter(|_| SETS == 1 && step.is_alike_for_all_fields())) {
        (2, Some(order)) => {
            (Box::new(NodeSmoother::<T, 2>::new(matrix, order, scale)?), step.galerkin::<2>(matrix))
        }
        (3, Some(order)) => {
            (Box::new(NodeSmoother::<T, 3>::new(matrix, order, scale)?), step.galerkin::<3>(matrix))
        }
        _ => {
            let matrix = ordered(matrix, order);
            let transpose = (SETS == 2).then(|| matrix.transpose());
            let smoother = PointSmoother::<T, SETS>::new(
                &matrix,
                transpose.as_ref().unwrap_or(&matrix),
                scale,
            )?;
            (Box::new(smoother), matrix.galerkin(restriction, prolongation))
        }
    })
}

/// `SETS` is 1 for a symmetric matrix and 2 for another.
fn hierarchy<T: Precision, const SETS: usize>(
    system: &System,
    settings: Settings,
    scale: f64,
) -> Result<Box<dyn Preconditioner>> {
    let (size, (mut order, mut modes)) = (system.matrix.rows(), finest(system));
    let mut levels: Vec<Box<dyn Level<T>>> = Vec::new();
    let interpolation = system.structure.first_order.as_deref();
    let step = interpolation.map(|given| FirstOrder::new(given, &system.matrix, order.as_ref()));
    let mut matrix = match step.filter(|step| step.coarse_size() > 0) {
        None => ordered(&system.matrix, order.as_ref()),
        Some(step) => {
            let prolongation = step.prolongation();
            let restriction = prolongation.transpose();
            let transfers = [&prolongation, &restriction];
            let (smoother, coarse) =
                second_order::<T, SETS>(system, (&step, order.as_ref()), transfers, scale)?;
            modes = modes.map(|modes| step.coarse_modes(&modes));
            let packed = Some(transfers.map(Packed::new));
            levels.push(Box::new(AlgebraicLevel::new(smoother, packed, size, order.take(), scale)));
            Cow::Owned(coarse)
        }
    };
    let (threshold, first_aggregated) = (settings.number("strength"), levels.len());
    loop {
        let size = matrix.rows();
        if size <= settings.integer("coarsest") {
            let mut coarsest = matrix.into_owned();
            coarsest.parts_mut().2.iter_mut().for_each(|value| *value *= scale);
            levels.push(Box::new(ExactLevel::new(coarsest, (0..size).collect(), size)?));
            break;
        }
        let transpose = (SETS == 2).then(|| matrix.transpose());
        let is_coarse = levels.len() > first_aggregated;
        let (transfers, coarse) = match &mut modes {
            None if is_mass_dominated(&matrix) => None,
            None => scalar::coarsen(&matrix, transpose.as_ref(), threshold, is_coarse),
            Some(modes) if SETS == 2 || is_coarse => modes.coarsen(&matrix, threshold),
            Some(modes) => {
                ties::coarsen(&matrix, modes).or_else(|| modes.coarsen(&matrix, threshold))
            }
        }
        .unzip();
        // The smoother comes last, and takes the memory that the transfers have left.
        let smoother =
            PointSmoother::<T, SETS>::new(&matrix, transpose.as_ref().unwrap_or(&matrix), scale)?;
        let level = AlgebraicLevel::new(Box::new(smoother), transfers, size, order.take(), scale);
        levels.push(Box::new(level));
        let Some(coarse) = coarse else { break };
        matrix = Cow::Owned(coarse);
    }
    Ok(Box::new(Hierarchy::new(levels, Cycle::from_settings(settings))))
}
