//! Runs the command line and the library as a user would.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use fluxgrid::{Config, Registry, Result, Solution};
use serde_json::Value;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn shipped(name: &str) -> PathBuf {
    root().join("configs").join(format!("{name}.toml"))
}

/// An empty folder to work in.
pub struct Desk(tempfile::TempDir);

pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Ran {
    /// The report of a command that succeeded.
    #[track_caller]
    pub fn report(&self) -> Value {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        serde_json::from_str(&self.stdout).unwrap()
    }

    #[track_caller]
    pub fn failed(&self, status: i32, words: &[&str]) {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        words
            .iter()
            .for_each(|word| assert!(self.stderr.contains(word), "no `{word}` in {}", self.stderr));
    }
}

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fluxgrid"));
        command.args(arguments).current_dir(self.0.path());
        command
    }

    pub fn fluxgrid(&self, arguments: &[&str]) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    /// `fluxgrid run CONFIG --json` with overrides.
    pub fn run(&self, config: impl AsRef<Path>, overrides: &[&str]) -> Ran {
        let mut command = self.command(&["run", "--json"]);
        command.arg(config.as_ref()).args(overrides.iter().flat_map(|&key| ["--set", key]));
        command.output().unwrap().into()
    }
}

/// The report of a shipped config.
#[track_caller]
pub fn report(name: &str, overrides: &[&str]) -> Value {
    Desk::new()
        .run(shipped(name), &[overrides, &["output.html=false", "output.format=none"]].concat())
        .report()
}

pub fn try_solve(config: &str, overrides: &[&str]) -> Result<Solution> {
    Config::parse(config, "test.toml", &Registry::new(), overrides)?.simulation().solve()
}

#[track_caller]
pub fn solve(config: &str, overrides: &[&str]) -> Solution {
    try_solve(config, overrides).unwrap()
}

/// Every step of a run.
#[track_caller]
pub fn steps(config: &str, overrides: &[&str]) -> Vec<Solution> {
    let (config, mut steps) =
        (Config::parse(config, "test.toml", &Registry::new(), overrides).unwrap(), Vec::new());
    config.simulation().solve_observed(&mut |step: &Solution| steps.push(step.clone())).unwrap();
    steps
}

/// The number at a dotted path of a report.
#[track_caller]
pub fn number(report: &Value, path: &str) -> f64 {
    let found = report.pointer(&format!("/{}", path.replace('.', "/")));
    found.and_then(Value::as_f64).unwrap_or_else(|| panic!("no number at {path}"))
}

#[track_caller]
pub fn inflow(solution: &Solution, field: &str, boundary: &str) -> f64 {
    solution.summary(field).unwrap().flux.iter().find(|flux| flux.0 == boundary).unwrap().1
}

/// The largest difference at the nodes between a field and a function.
pub fn nodal_error(solution: &Solution, field: &str, exact: impl Fn([f64; 3]) -> f64) -> f64 {
    let pairs = solution.values(field).unwrap().iter().zip(solution.nodes(field).unwrap());
    pairs.map(|(value, &point)| (value - exact(point)).abs()).max_by(f64::total_cmp).unwrap()
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "found {found:e}, expected {expected:e} ± {tolerance:e}"
    );
}

#[track_caller]
pub fn assert_relative(found: f64, expected: f64, tolerance: f64) {
    assert_near(found, expected, tolerance * expected.abs());
}

#[track_caller]
pub fn assert_warns(solution: &Solution, words: &str) {
    assert!(
        solution.warnings().iter().any(|warning| warning.contains(words)),
        "{:?}",
        solution.warnings()
    );
}

#[track_caller]
pub fn assert_quiet(solution: &Solution) {
    assert!(solution.warnings().is_empty(), "{:?}", solution.warnings());
}

#[track_caller]
pub fn assert_within(solution: &Solution, field: &str, [least, most]: [f64; 2]) {
    let (summary, slack) = (solution.summary(field).unwrap(), 1e-6 * (most - least));
    assert!(
        summary.min >= least - slack && summary.max <= most + slack,
        "{} to {}",
        summary.min,
        summary.max
    );
}
