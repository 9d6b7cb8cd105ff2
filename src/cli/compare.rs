//! `fluxgrid compare`: every method that applies to a system, side by side.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Value, json};

use super::console::Console;
use super::progress::Meter;
use super::summary::columns;
use super::system::{LinearSystem, SystemArguments};
use crate::config::Registry;
use crate::error::{Error, ErrorKind, Result};
use crate::io::file;
use crate::io::plot::{Axis, Plot};
use crate::mesh::sorted;
use crate::solver::{Options, Solver, Statistics};

/// The plot ends at this many iterations, so that the fast methods stay apart in it.
const PLOTTED_ITERATIONS: usize = 100;

/// Solve one system with every method that applies, and tabulate and plot the outcome
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fluxgrid compare aquifer.toml --set mesh.refine=1
  fluxgrid compare A.mtx --grid 513x513 --methods mgd9v,multigraph,direct")]
pub(super) struct Arguments {
    /// A config, whose first linear system is taken, or a Matrix Market file
    #[arg(value_name = "CONFIG.toml|A.mtx")]
    input: PathBuf,
    /// Only these methods [default: all]
    #[arg(long, value_name = "M1,M2,…", value_delimiter = ',')]
    methods: Vec<String>,
    /// Stop iterating with a method once it has taken this long
    #[arg(long, value_name = "S", default_value_t = 20.0)]
    seconds: f64,
    /// The plot of the convergence histories [default: output/NAME/compare.svg]
    #[arg(long, short, value_name = "FILE.svg")]
    output: Option<PathBuf>,
    #[command(flatten)]
    system: SystemArguments,
}

/// What came of one method.
struct Trial {
    method: String,
    /// The relative residuals, even of a solve that failed.
    history: Vec<f64>,
    outcome: Result<Statistics>,
}

pub(super) fn run(arguments: &Arguments, registry: &Registry, console: &Console) -> Result<()> {
    let Arguments { input, methods, seconds, .. } = arguments;
    if seconds.is_nan() || *seconds <= 0.0 {
        return Err(Error::input("--seconds must be positive"));
    }
    let all = registry.options.method_names().into_iter().map(str::to_owned).collect();
    let methods = if methods.is_empty() { &all } else { methods };
    methods
        .iter()
        .try_for_each(|method| registry.options.clone().set("method", method).map(drop))?;
    let name = input.file_stem().unwrap_or_default().to_string_lossy();
    let name = name.trim_end_matches(".mtx");
    let (system, options, folder) =
        match input.extension().is_some_and(|e| e.eq_ignore_ascii_case("toml")) {
            true => arguments.system.assemble(input, registry)?,
            false => {
                let (options, folder) = (
                    arguments.system.options(registry)?,
                    Path::new("output").join(file::safe_name(name)),
                );
                let system = arguments.system.read(input)?;
                system.warning().inspect(|warning| console.warn(warning));
                (system, options, folder)
            }
        };
    let picture = arguments.output.clone().unwrap_or_else(|| folder.join("compare.svg"));
    file::prepare_file(&picture)?;

    let meter = Meter::new(console, "comparing");
    let trials: Vec<_> =
        methods.iter().map(|method| attempt(method, &system, &options, *seconds)).collect();
    drop(meter);
    file::write_whole(&picture, &|writer| write!(writer, "{}", plot(name, &trials)))?;
    let report = json!({
        "unknowns": system.b.len(),
        "methods": trials.iter().map(Trial::report).collect::<Vec<_>>(),
        "plot": picture.to_string_lossy(),
    });
    let summary =
        format!("{} unknowns\n\n{}\nplot: {}", system.b.len(), table(&trials), picture.display());
    console.result(&report, &summary)?;
    match trials.iter().any(|trial| trial.outcome.is_ok()) {
        true => Ok(()),
        false => Err(Error::solve("none of the methods solved the system")),
    }
}

fn attempt(method: &str, system: &LinearSystem, options: &Options, seconds: f64) -> Trial {
    let (start, mut history) = (Instant::now(), Vec::new());
    let mut observer = |_, residual| {
        history.push(residual);
        let is_late = start.elapsed().as_secs_f64() > seconds && residual > options.tolerance();
        if is_late { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let mut solve = || {
        let mut solver = Solver::new(
            system.matrix.clone(),
            &system.structure,
            options.clone().set("method", method)?,
        )?;
        solver.solve_observed(&system.b, &mut vec![0.0; system.b.len()], &mut observer)
    };
    let outcome = solve().map_err(|error| match error.kind() {
        ErrorKind::Cancelled => {
            Error::solve(format!("stopped after {seconds} s; --seconds allows more"))
        }
        _ => error,
    });
    Trial { method: method.to_owned(), history, outcome }
}

impl Trial {
    fn applies(&self) -> bool {
        !self.outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Input)
    }

    fn report(&self) -> Value {
        let (method, applies) = (&self.method, self.applies());
        match &self.outcome {
            Ok(statistics) => json!({
                "method": method, "applies": applies, "converged": true,
                "ran": statistics.method, "krylov": statistics.krylov,
                "iterations": statistics.iterations, "residual": statistics.residual,
                "seconds": { "setup": statistics.setup_seconds, "solve": statistics.solve_seconds },
                "memory": statistics.memory, "history": statistics.history,
                "warnings": statistics.warnings,
            }),
            Err(error) => json!({
                "method": method, "applies": applies, "converged": false, "error": error.to_string(),
            }),
        }
    }
}

/// The methods that succeeded, fastest first; then what there is to say about each of the others.
fn table(trials: &[Trial]) -> String {
    let seconds = |statistics: &Statistics| statistics.setup_seconds + statistics.solve_seconds;
    let solved: Vec<_> = trials
        .iter()
        .filter_map(|trial| Some((&trial.method, trial.outcome.as_ref().ok()?)))
        .collect();
    let header =
        ["method", "Krylov", "set-up s", " solve s", "iterations", "memory MB", "residual"];
    let mut rows = vec![header.map(str::to_owned).to_vec()];
    let mut notes = Vec::new();
    for (method, statistics) in sorted(&solved, |trial| seconds(trial.1)) {
        let Statistics { method: ran, setup_seconds, solve_seconds, .. } = statistics;
        rows.push(vec![
            if ran == method { ran.clone() } else { format!("{method}: {ran}") },
            statistics.krylov.clone(),
            format!("{setup_seconds:8.3}"),
            format!("{solve_seconds:8.3}"),
            format!("{:10}", statistics.iterations),
            format!("{:9.1}", statistics.memory as f64 / 1e6),
            format!("{:8.1e}", statistics.residual),
        ]);
        notes.extend(statistics.warnings.iter().map(|text| (method, format!("warning: {text}"))));
    }
    for (applies, verdict) in [(true, "failed"), (false, "does not apply")] {
        for trial in trials.iter().filter(|trial| trial.applies() == applies) {
            notes.extend(
                trial
                    .outcome
                    .as_ref()
                    .err()
                    .map(|error| (&trial.method, format!("{verdict}: {error}"))),
            );
        }
    }
    // Methods with the same note share a line.
    let mut lines: Vec<(Vec<&str>, String)> = Vec::new();
    for (method, note) in notes {
        match lines.iter_mut().find(|line| line.1 == note) {
            Some(line) => line.0.push(method),
            None => lines.push((vec![method], note)),
        }
    }
    let notes = lines.iter().map(|(methods, note)| format!("\n{}\n  {note}\n", methods.join(", ")));
    columns(&rows) + &notes.collect::<String>()
}

fn plot(name: &str, trials: &[Trial]) -> Plot {
    let title = format!("Convergence on {name}");
    let mut plot =
        Plot::new(&title, Axis::linear("iteration"), Axis::logarithmic("relative residual"));
    for trial in trials.iter().filter(|trial| !trial.history.is_empty()) {
        // A method that diverges would squeeze all the others into a line.
        let residuals = [&1.0].into_iter().chain(&trial.history).take_while(|&&r| r < 1e4);
        let points =
            residuals.zip(0..=PLOTTED_ITERATIONS).map(|(&r, k)| [k as f64, r.max(f64::EPSILON)]);
        plot.curve(&trial.method, points);
    }
    plot
}
