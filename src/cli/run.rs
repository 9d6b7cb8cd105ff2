//! `fluxgrid run`: the main job.

use std::path::PathBuf;

use super::console::Console;
use super::progress::Meter;
use super::summary;
use crate::config::{Config, Registry};
use crate::error::Result;

/// A config, and changes to it.
#[derive(clap::Args)]
pub(super) struct ConfigArguments {
    /// The TOML file that describes the problem
    #[arg(value_name = "CONFIG")]
    config: PathBuf,
    /// Override a key of the config; may be repeated
    #[arg(long, value_name = "key.path=value")]
    set: Vec<String>,
}

impl ConfigArguments {
    pub(super) fn read(&self, registry: &Registry, console: &Console) -> Result<Config> {
        let _meter = Meter::new(console, "meshing");
        let overrides = Vec::from_iter(self.set.iter().map(String::as_str));
        Config::read_among(console.ranks, &self.config, registry, &overrides)
    }
}

/// Solve the problem in a config, and write the results
#[derive(clap::Args)]
#[command(after_help = "Examples:
  fluxgrid run aquifer.toml
  fluxgrid run aquifer.toml --set mesh.refine=2 --output results/fine
  fluxgrid run diode.toml --set parameters.doping=1e17 --json")]
pub(super) struct Arguments {
    #[command(flatten)]
    config: ConfigArguments,
    /// The folder for the results [default: output/NAME, for NAME.toml]
    #[arg(long, short, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Arguments {
    pub(super) fn read(&self, registry: &Registry, console: &Console) -> Result<Config> {
        let config = self.config.read(registry, console)?;
        Ok(self.output.iter().fold(config, Config::output))
    }
}

pub(super) fn run(arguments: &Arguments, registry: &Registry, console: &Console) -> Result<()> {
    let config = arguments.read(registry, console)?;
    let recorded = config.record(&mut Meter::new(console, "assembling"));
    let Some(report) = recorded.report else {
        config.output.warnings.iter().for_each(|warning| console.warn(warning));
        return recorded.result.map(drop);
    };
    let warnings = report["warnings"].as_array().into_iter().flatten();
    warnings.filter_map(|warning| warning.as_str()).for_each(|warning| console.warn(warning));
    console.result(&report, &summary::describe(&report))?;
    recorded.result.map(drop)
}
