//! The automatic choice of method: a plan of ever stronger ones, from cheap facts about the system.

use super::Options;
use super::attempt::CONTRAST;
use super::character::{
    is_convective, is_foreign, is_mass_dominated, is_mass_dominated_by_nodes, is_weakly_coupled,
    stiffness_ratio,
};
use super::krylov::Needs;
use super::lattice;
use super::method::Method;
use super::methods;
use super::multilevel::grid;
use super::structure::System;
use crate::error::Result;

/// Up to this many unknowns, a factorisation is the fastest method and the surest.
const SMALL: usize = 1000;
/// Up to this many, to forecast and factorise takes no longer than `amg` where that does well.
const MODEST: usize = 5000;
/// From this many, a second multigraph with more fill is worth trying before a factorisation.
const LARGE: usize = 100_000;

/// A method with the options to run it under.
pub(super) struct Choice {
    pub(super) method: Method,
    pub(super) options: Options,
    /// The iterations that it is worth before it is given up.
    pub(super) budget: Option<usize>,
}

/// A method's name, its iteration budget, and the options that suit this system unless the user set them.
type Step = (&'static str, usize, &'static [(&'static str, &'static str)]);

fn grid_step(system: &System, symmetric_cycle: bool) -> Option<Step> {
    Some(match grid::suitable(system)?.name {
        "illu" => ("illu", 10, &[]),
        "mgd9v" if symmetric_cycle => ("mgd9v", 60, &[("mgd9v.cycle", "v")]),
        "mgd9v" if is_convective(system) => ("mgd9v", 40, &[("mgd9v.cycle", "sawtooth-f")]),
        // Without a wind, Dendy's weights cost less than de Zeeuw's, and converge as well or better.
        "mgd9v" => ("mgd9v", 40, &[("mgd9v.prolongation", "collapsed")]),
        other => (other, 60, &[]),
    })
}

/// `symmetric_cycle`: the user chose a Krylov method that needs a symmetric preconditioner.
fn steps(system: &System, symmetric_cycle: bool) -> Vec<Step> {
    let (size, structure) = (system.matrix.rows(), &system.structure);
    let mut steps: Vec<Step> = Vec::new();
    if size > SMALL {
        if structure.blocks.len() > 1 && structure.near_null_space.is_empty() && !symmetric_cycle {
            if is_mass_dominated_by_nodes(system) {
                steps.push(("node-ilu", 40, &[]));
            }
            steps.push(("field-split", 100, &[]));
        } else if system.survey().diagonal[0] > 0.0 {
            // In space, a cycle costs as much as the five products that a decade then takes without one.
            if system.extents().is_some_and(|sizes| sizes.len() == 3)
                && is_mass_dominated(&system.matrix)
            {
                steps.push(("jacobi", 100, &[]));
            }
            steps.extend(grid_step(system, symmetric_cycle));
            steps.push(("amg", 160, &[]));
        }
        steps.push(("multigraph", 100, &[]));
    }
    if size > LARGE {
        steps.push((
            "multigraph",
            200,
            &[("multigraph.drop_tolerance", "1e-4"), ("krylov", "gmres")],
        ));
    }
    steps.push(("direct", 40, &[]));
    steps
}

/// Whether `method` was chosen for short time steps, which this system no longer has.
pub(super) fn has_outgrown(system: &System, method: &str) -> bool {
    match method {
        "jacobi" => !is_mass_dominated(&system.matrix),
        "node-ilu" => !is_mass_dominated_by_nodes(system),
        _ => false,
    }
}

/// Gives a matrix that comes without hints the grid that it shows, if it is large enough to gain.
pub(super) fn add_grid(system: &mut System) {
    if system.structure.is_blank() && system.matrix.rows() > MODEST && !is_foreign(system) {
        system.structure.grid = lattice::recognise(&system.matrix).unwrap_or_default();
    }
}

/// [`slow_iteration`] for a matrix without hints.
fn slow_without_hints(system: &System) -> Option<f64> {
    /// `amg` on diffusion, and where it misses the smooth errors of several components.
    const PRODUCTS: [f64; 2] = [100.0, 500.0];
    let (size, contrast) = (system.matrix.rows(), system.survey().contrast());
    match (is_foreign(system), contrast < CONTRAST) {
        (true, false) if size <= LARGE || !contrast.is_finite() => Some(RESERVE),
        (true, _) => (size <= LARGE).then_some(PRODUCTS[1]),
        (false, _) => (size <= MODEST).then_some(PRODUCTS[0]),
    }
}

/// The products with the matrix that iterating is likely to take, set-up
/// included. None where it is so quick that even to forecast a factorisation would add much.
pub(super) fn slow_iteration(system: &System) -> Option<f64> {
    /// `field-split` where the fields can be decoupled node by node, and for a saddle point.
    const COUPLED: f64 = 250.0;
    const SADDLE: f64 = 800.0;
    /// Beyond so many unknowns, the factors of a saddle point take gigabytes, so iterating is tried.
    const LARGE_SADDLE: usize = 200_000;
    /// `amg` for elasticity: its set-up, and its iterations for each root of the stiffness ratio.
    const ELASTIC: [f64; 2] = [40.0, 28.0];
    /// Beyond so many unknowns, no factorisation takes fewer than so many products.
    const LEAST: (usize, f64) = (40_000, 150.0);
    let (size, structure) = (system.matrix.rows(), &system.structure);
    let products = if size > SMALL && structure.is_blank() {
        return slow_without_hints(system);
    } else if size <= SMALL || structure.blocks.len() <= 1 {
        return None;
    } else if !structure.near_null_space.is_empty() {
        ELASTIC[0] + ELASTIC[1] * stiffness_ratio(system)?.sqrt()
    } else if is_weakly_coupled(system) || is_mass_dominated_by_nodes(system) {
        return None;
    } else if system.fields_per_node() > 1 {
        COUPLED
    } else if size > LARGE_SADDLE {
        return None;
    } else {
        SADDLE
    };
    (size <= LEAST.0 || products > LEAST.1).then_some(products)
}

/// The products with the matrix that a method in reserve is likely to take, where one has failed.
pub(super) const RESERVE: f64 = 2000.0;

/// The methods to try, in order: the one that `options` name, or those that suit the system.
pub(super) fn choices(system: &System, options: &Options) -> Result<Vec<Choice>> {
    #[cfg(feature = "mpi")]
    if options.method == "petsc" || !system.ranks().is_alone() {
        let settings = options.of(options.find("petsc")?);
        let plan = super::petsc::plan(system, settings, options.method == "direct")?;
        let choice = |(method, budget)| Choice { method, options: options.clone(), budget };
        return Ok(plan.into_iter().map(choice).collect());
    }
    if options.method != "auto" {
        let method = options.find(&options.method)?.clone();
        return Ok(vec![Choice { method, options: options.clone(), budget: None }]);
    }
    let choice = |(name, budget, defaults): Step| {
        let options = options.with_defaults(defaults)?;
        Ok(Choice { method: options.find(name)?.clone(), options, budget: Some(budget) })
    };
    let symmetric_cycle =
        methods::krylov(&options.krylov).is_ok_and(|krylov| krylov.needs == Needs::Symmetry);
    steps(system, symmetric_cycle).into_iter().map(choice).collect()
}
