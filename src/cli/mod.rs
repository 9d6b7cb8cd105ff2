//! The command line.

mod check;
mod compare;
mod console;
mod converge;
mod mesh;
mod new;
mod progress;
mod run;
mod solve;
mod summary;
mod system;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use self::console::Console;
use crate::config::{Registry, json_schema};
use crate::error::{Error, ErrorKind, Result};
use crate::ranks::{Launch, Ranks};

/// The most threads that `--threads` takes.
const MAX_THREADS: i64 = 1024;
/// Commands run on a thread of the pool, which gets the stack of a main thread.
const STACK_BYTES: usize = 8 << 20;

/// Finite elements and finite volumes on fast multilevel sparse solvers.
#[derive(Parser)]
#[command(
    name = "fluxgrid",
    version,
    after_help = "To begin:
  fluxgrid new aquifer        writes aquifer.toml; `fluxgrid new` lists the others
  fluxgrid run aquifer.toml   solves it, and writes output/aquifer/

Exit status: 0 solved, 1 could not solve or write, 2 bad input."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Threads to use [default: one for each core; under mpirun, one]
    #[arg(long, global = true, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,
    /// Print no summary and no progress
    #[arg(long, short, global = true)]
    quiet: bool,
    /// Print the report as one JSON object
    #[arg(long, global = true)]
    json: bool,
    /// Under mpirun or srun, let each process run by itself
    #[arg(long, global = true)]
    alone: bool,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
    New(new::Arguments),
    /// Validate a config without solving it, and describe the problem
    #[command(after_help = "Example:\n  fluxgrid check aquifer.toml")]
    Check(run::ConfigArguments),
    /// Write only the mesh of a config, and print its names and quality
    #[command(after_help = "Example:\n  fluxgrid mesh pipe.toml --set mesh.file=part.msh")]
    Mesh(run::Arguments),
    Converge(converge::Arguments),
    Solve(solve::Arguments),
    Compare(compare::Arguments),
    /// Print the JSON Schema of configs, for completion in editors
    #[command(after_help = "Example:\n  fluxgrid schema > fluxgrid.schema.json")]
    Schema {
        /// That of TOML plugins instead
        #[arg(long)]
        plugin: bool,
    },
    /// Print a script that completes commands in a shell
    #[command(after_help = "Example:\n  source <(fluxgrid completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command that the process's arguments name. The exit status is 0 for success, 1 if
/// there is no solution or it cannot be written, and 2 for bad input.
pub fn main() -> ExitCode {
    main_with(&Registry::new())
}

/// The same, for a program that has models or solvers of its own.
pub fn main_with(registry: &Registry) -> ExitCode {
    main_from(registry, std::env::args_os().collect()).into()
}

/// The same with other `arguments` than the process's, the program's name first. Returns the exit
/// status; for help, or arguments that it cannot parse, it ends the process itself.
pub fn main_from(registry: &Registry, arguments: Vec<OsString>) -> u8 {
    let help = solve::long_help(&registry.options);
    let command = Arguments::command().mut_subcommands(|command| match command.get_name() {
        "solve" => command.after_long_help(help.clone()),
        _ => command,
    });
    let arguments = Arguments::from_arg_matches(&command.get_matches_from(arguments))
        .unwrap_or_else(|error| error.exit());
    let mut console = Console::new(arguments.quiet, arguments.json, Ranks::default());
    let needs_ranks = |launch: &Launch| {
        launch.count > 1 || (cfg!(feature = "mpi") && matches!(arguments.command, Command::Run(_)))
    };
    let launch = Launch::detect().filter(|launch| !arguments.alone && needs_ranks(launch));
    let result = match launch {
        None => run(&arguments, registry, &console),
        Some(launch) => launch.run(|ranks| {
            console.join(ranks);
            match arguments.command {
                Command::Run(_) => run(&arguments, registry, &console),
                _ => Err(Error::input("only `run` works under MPI; start this without mpirun")),
            }
        }),
    };
    // The launcher passes on the status of the one that speaks, and must not kill it before it has.
    let failure = result.err().filter(|_| launch.is_none_or(|launch| launch.index == 0));
    failure.iter().for_each(|error| console.fail(error));
    #[cfg(feature = "mpi")]
    crate::solver::petsc::end_library(console.ranks);

    failure.map_or(0, |error| if error.kind() == ErrorKind::Input { 2 } else { 1 })
}

fn run(arguments: &Arguments, registry: &Registry, console: &Console) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(arguments.threads.map_or(usize::from(!console.ranks.is_alone()), usize::from))
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|error| Error::input(format!("cannot start threads: {error}; lower --threads")))?;
    pool.install(|| match &arguments.command {
        Command::Run(arguments) => run::run(arguments, registry, console),
        Command::New(arguments) => new::run(arguments, console),
        Command::Check(arguments) => check::run(arguments, registry, console),
        Command::Mesh(arguments) => mesh::run(arguments, registry, console),
        Command::Converge(arguments) => converge::run(arguments, registry, console),
        Command::Schema { plugin } => {
            console.print(&format!("{:#}", json_schema(*plugin, &registry.options)))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "fluxgrid", &mut script);
            console.print(&String::from_utf8_lossy(&script))
        }
        Command::Compare(arguments) => compare::run(arguments, registry, console),
        Command::Solve(arguments) => solve::run(arguments, registry, console),
    })
}
