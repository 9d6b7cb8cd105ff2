//! `fluxgrid solve`: a linear system from Matrix Market files.

use std::path::PathBuf;
use std::time::Instant;

use serde_json::json;

use super::console::Console;
use super::summary::columns;
use super::system::{LinearSystem, SystemArguments};
use crate::config::Registry;
use crate::error::Result;
use crate::io::{file, matrix_market};
use crate::memory;
use crate::solver::methods::KRYLOV_METHODS;
use crate::solver::{Options, Solver};

const EXAMPLES: &str = "Examples:
  fluxgrid solve A.mtx --rhs b.mtx --output x.mtx
  fluxgrid solve A.mtx --grid 513x513 --method mgd9v
  fluxgrid solve A.mtx.gz --method multigraph --set multigraph.drop_tolerance=1e-3";

/// Solve a linear system from Matrix Market files
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The matrix, plain or compressed with gzip
    #[arg(value_name = "A.mtx")]
    matrix: PathBuf,
    /// Where to write the solution, as an array that reads back exactly
    #[arg(long, short, value_name = "x.mtx")]
    output: Option<PathBuf>,
    /// The method; `fluxgrid compare` tries them all [default: auto]
    #[arg(long, value_name = "M")]
    method: Option<String>,
    #[command(flatten)]
    system: SystemArguments,
}

pub(super) fn long_help(options: &Options) -> String {
    let row = |name, help: &str| vec![format!("  {name}"), help.to_owned()];
    let methods: Vec<_> = options.methods().map(|method| row(method.name, method.help)).collect();
    let krylov: Vec<_> =
        KRYLOV_METHODS.iter().map(|krylov| row(krylov.name, krylov.help)).collect();
    let (methods, krylov) = (columns(&methods), columns(&krylov));
    format!("Methods:\n{methods}\nKrylov methods, for --set krylov=NAME:\n{krylov}\n{EXAMPLES}")
}

pub(super) fn run(arguments: &Arguments, registry: &Registry, console: &Console) -> Result<()> {
    let start = Instant::now();
    let mut options = arguments.system.options(registry)?;
    if let Some(method) = &arguments.method {
        options.set("method", method)?;
    }
    arguments.output.as_deref().map_or(Ok(()), file::prepare_file)?;
    let system = arguments.system.read(&arguments.matrix)?;
    let mut warnings = Vec::from_iter(system.warning());
    warnings.iter().for_each(|warning| console.warn(warning));
    let read = start.elapsed().as_secs_f64();

    let LinearSystem { matrix, b, structure } = system;
    let mut x = memory::zeroed(b.len());
    let mut solver = Solver::new(matrix, &structure, &options)?;
    let statistics = solver.solve(&b, &mut x)?;
    let solved = start.elapsed().as_secs_f64();
    statistics.warnings.iter().for_each(|warning| console.warn(warning));
    warnings.extend(statistics.warnings);

    if let Some(path) = &arguments.output {
        matrix_market::write_vector(path, &x)?;
    }
    let total = start.elapsed().as_secs_f64();
    // Whatever lies between holding the matrix and holding x counts as set-up or solve.
    let (setup, solve) = (solved - read - statistics.solve_seconds, statistics.solve_seconds);
    let report = json!({
        "converged": true,
        "method": statistics.method,
        "krylov": statistics.krylov,
        "unknowns": x.len(),
        "iterations": statistics.iterations,
        "residual": statistics.residual,
        "seconds": {
            "read": read, "mesh": 0.0, "assemble": 0.0, "setup": setup, "solve": solve,
            "write": total - solved, "total": total,
        },
        "memory": statistics.memory,
        "levels": statistics.levels,
        "solution": arguments.output.as_ref().map(|path| path.to_string_lossy()),
        "warnings": warnings,
    });
    let method = match statistics.krylov.as_str() {
        "none" => statistics.method,
        krylov => format!("{} with {krylov}", statistics.method),
    };
    let solution = match &arguments.output {
        Some(path) => path.display().to_string(),
        None => "not written; name a file with --output".to_owned(),
    };
    let summary = format!(
        "unknowns    {}\nmethod      {method}\niterations  {}\nresidual    {:.1e}\n\
         seconds     {read:.3} read, {setup:.3} set-up, {solve:.3} solve\nsolution    {solution}",
        x.len(),
        statistics.iterations,
        statistics.residual,
    );
    console.result(&report, &summary)
}
