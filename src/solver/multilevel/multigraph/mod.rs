//! Bank and Smith's multigraph method: algebraic multigrid whose smoother is a drop-tolerance
//! factorisation, so that sparse Gaussian elimination is its limit.

mod coarsening;
mod sparsify;

use std::sync::Arc;

use self::coarsening::Coarsening;
use self::sparsify::sparsify;
use super::cycle::{Cycle, Hierarchy, Level};
use super::sparse_level::SparseLevel;
use crate::error::Result;
use crate::solver::Preconditioner;
use crate::solver::factor::direct::Direct;
use crate::solver::factor::ldu::{Ldu, Ordering, Pivots, Rules};
use crate::solver::method::BuiltIn;
use crate::solver::settings::{Kind, Setting, Settings};
use crate::solver::structure::System;
use crate::sparse::{Matrix, Paired};

pub(crate) const METHOD: BuiltIn = BuiltIn {
    name: "multigraph",
    help: "algebraic multigrid smoothed by incomplete factors, for hard and coupled matrices",
    settings: &[
        Setting::new(
            "drop_tolerance",
            "1e-2",
            Kind::Number(0.0, 1.0),
            "entries this small beside their diagonals are dropped (the paper's dtol)",
        ),
        Setting::new(
            "max_fill",
            "100",
            Kind::Number(0.0, f64::INFINITY),
            "the most entries per unknown above the diagonal of a factor or coarse matrix (maxfil)",
        ),
        Setting::new("max_levels", "unlimited", Kind::Integer(1), "the most levels (maxlvl)"),
        Setting::new(
            "form",
            "improved",
            Kind::Choice(&["improved", "paper"]),
            "`paper` is the method as published, on one subdomain",
        ),
        Setting::new(
            "ordering",
            "auto",
            Kind::Choice(&["auto", "cuthill-mckee", "minimum-degree"]),
            "the order of elimination; `auto` is minimum degree below 1e-3 and in the paper form",
        ),
        Cycle::setting("v"),
        Cycle::SWEEPS,
    ],
    krylov: ["cscg", "bicgstab"],
    build,
};

/// Below this drop tolerance, minimum degree has less fill than reverse Cuthill-McKee.
const MINIMUM_DEGREE_BELOW: f64 = 1e-3;
/// The improved form solves a level directly once it has at most this many times √N unknowns,
/// which costs little and resolves the waves of a mildly indefinite problem.
const COARSEST: f64 = 5.0;
/// A level that keeps more than this share of the unknowns is not worth its cost.
const STALLED: f64 = 0.95;

#[derive(Clone, Copy)]
struct Plan {
    paper: bool,
    rules: Rules,
    max_levels: usize,
    coarsest: usize,
}

fn build(system: &System, settings: Settings) -> Result<Box<dyn Preconditioner>> {
    let paper = settings.text("form") == "paper";
    let tolerance = settings.number("drop_tolerance");
    let ordering = match settings.text("ordering") {
        "cuthill-mckee" => Ordering::Given,
        "auto" if !paper && tolerance >= MINIMUM_DEGREE_BELOW => Ordering::Given,
        _ => Ordering::MinimumDegree,
    };
    let rules = Rules {
        tolerance,
        max_fill: settings.number("max_fill"),
        ordering,
        pivots: Pivots::Replaced,
        compensated: !paper,
        subdomains: if paper { 1 } else { rayon::current_num_threads() },
    };
    let coarsest =
        if paper { 0 } else { (COARSEST * (system.matrix.rows() as f64).sqrt()) as usize };
    let plan = Plan { paper, rules, coarsest, max_levels: settings.integer("max_levels") };
    let fields = system.fields().into_iter().zip(0..);
    let fields: Vec<u32> = fields.flat_map(|(range, field)| range.map(move |_| field)).collect();
    let levels = levels(system.matrix.clone(), system.is_symmetric(), &fields, plan, 1)?;
    Ok(Box::new(Hierarchy::new(levels, Cycle::from_settings(settings))))
}

/// The level of `matrix`, which is number `depth`, and all coarser ones.
fn levels(
    matrix: Arc<Matrix>,
    symmetric: bool,
    fields: &[u32],
    plan: Plan,
    depth: usize,
) -> Result<Vec<Box<dyn Level<f64>>>> {
    let size = matrix.rows();
    if depth > 1 && size <= plan.coarsest {
        let system = System::plain(matrix);
        let direct = Box::new(Direct::new(&system)?);
        return Ok(vec![Box::new(SparseLevel::new(system, direct))]);
    }
    let mut rules = plan.rules;
    let last = depth == plan.max_levels || size <= 1;
    if plan.paper {
        let row_sum = |i| matrix.row(i).1.iter().map(|value| value.abs()).sum::<f64>();
        rules.pivots = Pivots::Damped(f64::EPSILON * (0..size).map(row_sum).fold(0.0, f64::max));
    }
    let paired = Paired::new(matrix.clone(), symmetric);
    let graph = paired.graph(rules.tolerance, |_, _| true);
    let order = graph.reverse_cuthill_mckee();

    let coarser = || {
        if last {
            return Ok(None);
        }
        let Coarsening { prolongation, restriction, fields } = match plan.paper {
            true => coarsening::published(&paired, fields, rules.tolerance),
            false => coarsening::improved(&paired, fields, rules.tolerance, &order),
        };
        if fields.is_empty() || fields.len() as f64 > STALLED * size as f64 {
            return Ok(None);
        }
        let coarse = matrix.galerkin(&restriction, &prolongation);
        let coarse = sparsify(coarse, symmetric, &fields, rules, plan.paper);
        let coarser = levels(Arc::new(coarse), symmetric, &fields, plan, depth + 1);
        coarser.map(|coarser| Some((prolongation, restriction, coarser)))
    };
    // Each has steps that are serial, which the other fills.
    let (smoother, coarser) =
        crate::parallel::join(|| Ldu::new(&paired, &graph, &order, rules), coarser);
    let level = SparseLevel::new(System::plain(matrix), Box::new(smoother?));
    Ok(match coarser? {
        None => vec![Box::new(level)],
        Some((prolongation, restriction, mut levels)) => {
            levels.insert(0, Box::new(level.with_transfers(prolongation, restriction)));
            levels
        }
    })
}
