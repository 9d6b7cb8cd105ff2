//! `fluxgrid converge`: errors and observed orders under uniform refinement.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::console::Console;
use super::progress::Meter;
use super::run::ConfigArguments;
use super::summary::columns;
use crate::config::Registry;
use crate::error::Result;
use crate::io::report;
use crate::io::text::rounded;
use crate::mesh::check_size;
use crate::simulation::Study;

/// By default there is a fourth mesh only if it has at most so many cells.
const AFFORDABLE_CELLS: f64 = 2e6;

/// Refine repeatedly, and print errors and observed orders
///
/// Without an exact solution the orders and limits come from Richardson extrapolation. A fixed
/// time step is halved along with the mesh.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  fluxgrid converge nafems-t4.toml --set 'mesh.grid.cells=[6,10]' --levels 5"
)]
pub(super) struct Arguments {
    #[command(flatten)]
    config: ConfigArguments,
    /// The number of meshes, the config's included [default: 4, or 3 for a large one]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(2..=20))]
    levels: Option<u8>,
}

pub(super) fn run(arguments: &Arguments, registry: &Registry, console: &Console) -> Result<()> {
    let mut simulation = arguments.config.read(registry, console)?.simulation;
    let (cells, factor) =
        (simulation.mesh.cell_count() as f64, f64::from(1 << simulation.mesh.dimension()));
    let levels =
        arguments.levels.unwrap_or(if cells * factor.powi(3) <= AFFORDABLE_CELLS { 4 } else { 3 });
    check_size(
        cells * factor.powi(i32::from(levels) - 1),
        "lower --levels, or start from a coarser mesh",
    )?;
    let (mut steps, mut report) = (Vec::new(), Value::Null);
    for level in 0..levels {
        if level > 0 {
            simulation.mesh = Arc::new(simulation.mesh.refine()?);
        }
        simulation.study = match simulation.study {
            Study::Adapt(_) => Study::Steady,
            Study::Time(time) if level > 0 => Study::Time(time.refined()),
            other => other,
        };
        let solution = simulation.solve_observed(&mut Meter::new(console, "assembling"))?;
        steps.push(report::step(&solution));
        if level + 1 == levels {
            solution.warnings().iter().for_each(|warning| console.warn(warning));
            report = report::head(&solution);
            report["warnings"] = solution.warnings().into();
        }
    }
    let (quantities, summary) = analyse(&steps);
    (report["quantities"], report["steps"]) = (quantities.into(), steps.into());
    console.result(&report, &summary)
}

fn analyse(steps: &[Map<String, Value>]) -> (Map<String, Value>, String) {
    let numbers: Vec<Vec<(String, f64)>> =
        steps.iter().map(report::numbers).map(|[main, _]| main).collect();
    let has_errors = numbers[0].iter().any(|(name, _)| name.ends_with(".error_l2"));
    let sizes = steps.iter().map(|step| step["unknowns"].to_string());
    let mut rows = vec![["unknowns".to_owned()].into_iter().chain(sizes).collect::<Vec<_>>()];
    let mut quantities = Map::new();
    for (index, (name, _)) in numbers[0]
        .iter()
        .enumerate()
        .filter(|(_, (name, _))| name.contains('.') && !name.starts_with("parameters."))
    {
        let values: Vec<f64> = numbers.iter().map(|numbers| numbers[index].1).collect();
        let is_error = report::ERRORS.iter().any(|(key, _)| name.ends_with(&format!(".{key}")));
        let errors: Vec<f64> = if is_error {
            values.clone()
        } else {
            values.windows(2).map(|v| v[1] - v[0]).collect()
        };
        // Differences at the level of the solver's tolerance have no order.
        let is_resolved = |error: f64| error.abs() > 1e-7 * values[0].abs();
        let order = |pair: &[f64]| {
            (pair[0] / pair[1] > 0.0 && is_resolved(pair[1])).then(|| (pair[0] / pair[1]).log2())
        };
        let orders: Vec<Option<f64>> = errors.windows(2).map(order).collect();
        let (last, change) = (values[values.len() - 1], errors[errors.len() - 1]);
        let limit = orders
            .last()
            .copied()
            .flatten()
            .filter(|&order| !is_error && order > 0.1)
            .map(|p| last + change / (p.exp2() - 1.0));
        quantities
            .insert(name.clone(), json!({ "values": values, "orders": orders, "limit": limit }));
        if (is_error == has_errors || name.starts_with("scalars."))
            && errors.iter().any(|&error| is_resolved(error))
        {
            let limit = limit.map(|limit| format!("→ {}", rounded(limit)));
            rows.push(
                [name.clone()]
                    .into_iter()
                    .chain(values.iter().map(|&value| rounded(value)))
                    .chain(limit)
                    .collect(),
            );
            let mut row = vec![String::new(); values.len() - orders.len() + 1];
            row[0] = "  order".into();
            row.extend(
                orders.iter().map(|order| order.map_or("-".into(), |order| format!("{order:.2}"))),
            );
            rows.push(row);
        }
    }
    (quantities, columns(&rows))
}
