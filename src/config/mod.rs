//! A TOML file → a simulation and what to write of it.

mod document;
mod equations;
mod files;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod mesh;
mod numbers;
mod registry;
mod schema;
mod settings;
mod solver;
mod syntax;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

pub use registry::Registry;
#[cfg(feature = "cli")]
pub(crate) use schema::json_schema;

use self::document::{Node, Value};
use self::files::Files;
use crate::error::{Error, Result};
use crate::io::{Output, Recorded, Report, is_result, text};
use crate::mesh::Mesh;
use crate::physics::Scope;
use crate::ranks::Ranks;
use crate::simulation::{Observer, Simulation, Simulator, Solution, Start};

/// A config file, read and meshed.
#[derive(Clone)]
pub struct Config {
    pub(crate) simulation: Simulation,
    pub(crate) output: Output,
    /// The files that the config names.
    inputs: Vec<PathBuf>,
}

impl Config {
    /// Reads a config and builds its mesh.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &Registry::new(), &[])
    }

    /// The same with further models and solvers, and with `overrides` of the form `key.path=value`.
    pub fn read_with(
        path: impl AsRef<Path>,
        registry: &Registry,
        overrides: &[&str],
    ) -> Result<Self> {
        Self::parse(&text::read(path.as_ref())?, path, registry, overrides)
    }

    /// The same on a given mesh, under the rule of [`Self::parse_on`].
    pub fn read_on(
        mesh: Mesh,
        path: impl AsRef<Path>,
        registry: &Registry,
        overrides: &[&str],
    ) -> Result<Self> {
        Self::parse_on(mesh, &text::read(path.as_ref())?, path, registry, overrides)
    }

    /// The same from the config's text. `path` names it, and other files are found beside that.
    pub fn parse(
        text: &str,
        path: impl AsRef<Path>,
        registry: &Registry,
        overrides: &[&str],
    ) -> Result<Self> {
        let path = path.as_ref();
        Self::build(text, path, registry, overrides, None, Ranks::default())
            .map_err(|error| error.in_file(path))
    }

    /// The same on a given mesh. A `[mesh]` table with a `grid`, `shape` or `file` describes another
    /// mesh and is ignored; the keys of any other apply to this one.
    pub fn parse_on(
        mesh: Mesh,
        text: &str,
        path: impl AsRef<Path>,
        registry: &Registry,
        overrides: &[&str],
    ) -> Result<Self> {
        let path = path.as_ref();
        Self::build(text, path, registry, overrides, Some(mesh), Ranks::default())
            .map_err(|e| e.in_file(path))
    }

    /// As [`Self::read_with`], with this rank's piece of the mesh.
    #[cfg(feature = "cli")]
    pub(crate) fn read_among(
        ranks: Ranks,
        path: &Path,
        registry: &Registry,
        overrides: &[&str],
    ) -> Result<Self> {
        // Only the first rank gets what is piped in.
        let text = ranks.agree(ranks.is_first().then(|| text::read(path)).transpose())?;
        let text = ranks.first(text.map(String::into_bytes)).unwrap_or_default();
        let config =
            Self::build(&String::from_utf8_lossy(&text), path, registry, overrides, None, ranks);
        ranks.agree(config.map_err(|error| error.in_file(path)))
    }

    fn build(
        text: &str,
        path: &Path,
        registry: &Registry,
        overrides: &[&str],
        given: Option<Mesh>,
        ranks: Ranks,
    ) -> Result<Self> {
        let started = Instant::now();
        let mut root = Node::parse(text, path)?;
        let mut warnings = apply(overrides, &mut root, registry)?;
        if !ranks.is_alone() {
            refuse_undivided(&root)?;
        }
        let files = Files {
            directory: path.parent().unwrap_or(Path::new("")).to_owned(),
            found: RefCell::default(),
        };
        let description = equations::description(&root, &files, registry, &mut warnings)?;
        let empty = Node::empty(Default::default());
        let table = match root.get("mesh") {
            table if given.is_some() => table.filter(|t| !mesh::has_source(t)).unwrap_or(&empty),
            table => table.ok_or_else(|| Error::input("there is no [mesh] table"))?,
        };
        let meshing = Instant::now();
        let mut simulation = Simulation::new(match given {
            Some(mesh) => mesh::adjust(mesh, table, &description)?,
            None => mesh::build(table, &description, &files, ranks)?,
        });
        let mesh_seconds = meshing.elapsed().as_secs_f64();

        let dimension = simulation.mesh.dimension();
        let scope = &mut Scope::new(&description, dimension, &[]);
        simulation.solver = solver::read(&root, registry.options.clone(), scope)?;
        simulation.study = settings::study(&root, scope)?;
        simulation.sweeps = settings::sweeps(&root, scope)?;
        simulation.built_in = description
            .with_dependencies(mesh::names(table))
            .into_iter()
            .map(String::from)
            .collect();
        if let Some(table) = root.get("newton") {
            simulation.newton = settings::newton(table, scope)?;
        }
        for probe in root.get("output").unwrap_or(&empty).listed("probes") {
            simulation.probes.push((probe.point(dimension, scope)?, probe.origin.clone()));
        }
        if let Some(table) = root.get("initial") {
            simulation.starts_steady = table.flag("steady").unwrap_or(false);
            if table.get("file").is_some() || table.get("steady").is_none() {
                let node = table.require("file")?;
                simulation.start = Some(Arc::new(Start::read(
                    &files.find(node)?,
                    node.origin.clone(),
                    &simulation.mesh,
                )?));
            }
        }
        let output = settings::output(&root, path, &simulation, scope)?;
        warnings.extend(output.warnings.iter().cloned());
        let read_seconds = started.elapsed().as_secs_f64() - mesh_seconds;
        simulation.description = description;
        Ok(Self {
            simulation,
            output: Output { warnings, read_seconds, mesh_seconds, ..output },
            inputs: files.found.take(),
        })
    }

    /// Writes the results into another folder.
    pub fn output(mut self, directory: impl Into<PathBuf>) -> Self {
        self.output.directory = directory.into();
        self
    }

    /// The problem, to solve without writing files or to change further.
    pub fn simulation(&self) -> &Simulation {
        &self.simulation
    }

    /// The mesh on which the problem starts.
    pub fn mesh(&self) -> &Arc<Mesh> {
        &self.simulation.mesh
    }

    /// An empty report under the config's name, for a run that is to write no files.
    pub fn report(&self) -> Report {
        Report::new(self.output.clone())
    }

    /// Solves the problem and writes its files, as `fluxgrid run` does. Pass `&mut ()` to watch
    /// nothing.
    pub fn run(&self, observer: &mut dyn Observer) -> Result<Solution> {
        self.record(observer).result
    }

    /// A simulator that writes the config's files: each solve and time step is a step of the
    /// series, and [`Simulator::finish`] adds the report. [`Simulation::simulator`] writes nothing.
    pub fn simulator(&self) -> Result<Simulator> {
        self.check_inputs().and_then(|()| self.output.simulator(&self.simulation))
    }

    pub(crate) fn record(&self, observer: &mut dyn Observer) -> Recorded {
        match self.check_inputs() {
            Ok(()) => self.output.record(&self.simulation, observer),
            Err(error) => Recorded { result: Err(error), report: None },
        }
    }

    /// Fails if the results would replace a file that the config reads.
    fn check_inputs(&self) -> Result<()> {
        let home = self.output.directory.canonicalize().ok();
        let is_at_risk = |input: &PathBuf| {
            input.parent() == home.as_deref()
                && input.file_name().is_some_and(|name| is_result(&name.to_string_lossy()))
        };
        let message =
            "this run reads this file, and would replace it; choose another output folder";
        let mut inputs = self.inputs.iter().filter_map(|input| input.canonicalize().ok());
        let checked = inputs
            .find(is_at_risk)
            .map_or(Ok(()), |input| Err(Error::input(message).in_file(&input)));
        self.simulation.mesh.ranks().agree(checked)
    }
}

/// Fails if the config asks for what only a process that holds everything can do.
fn refuse_undivided(root: &Node) -> Result<()> {
    let within = |table: &str, key: &str| root.get(table)?.get(key);
    let refusals = [
        (root.get("adapt"), "[adapt]", "use mesh.refine, or run without mpirun"),
        (
            within("output", "matrix").filter(|node| matches!(node.value, Value::Flag(true))),
            "output.matrix",
            "run without mpirun",
        ),
        (
            within("output", "format").filter(|node| node.text() == "vtk"),
            "the legacy format",
            "use `vtu`",
        ),
        (
            within("solver", "method")
                .filter(|node| !["auto", "direct", "petsc"].contains(&node.text())),
            "this solver.method",
            "name `petsc`, or leave the choice to `auto`",
        ),
        (
            within("solver", "krylov").filter(|node| node.text() != "auto"),
            "solver.krylov",
            "put -ksp_type into solver.petsc.options",
        ),
    ];
    refusals.into_iter().try_for_each(|(node, what, remedy)| match node {
        Some(node) => Err(node.origin.error(format!("{what} does not work under MPI; {remedy}"))),
        None => Ok(()),
    })
}

/// Applies the overrides and checks the whole. Returns warnings.
fn apply(overrides: &[&str], root: &mut Node, registry: &Registry) -> Result<Vec<String>> {
    let mut parameters = Vec::new();
    for assignment in overrides {
        let path = root.set(assignment)?;
        match path.iter().map(|name| name.text.as_str()).collect::<Vec<_>>()[..] {
            ["parameters", name] => parameters.push(name.to_owned()),
            // A mesh from the command line takes the place of the config's.
            ["mesh", source @ ("file" | "grid")] => {
                if let Value::Table(entries) = &mut root.child(&path[0])?.value {
                    let others = ["grid", "shape", "file", "size"];
                    entries
                        .0
                        .retain(|(name, _)| name.text == source || !others.contains(&&*name.text));
                }
            }
            _ => {}
        }
    }
    schema::config(&registry.options).check(root, "")?;
    let unused = parameters.into_iter().filter(|name| !root.names().contains(&name.as_str()));
    Ok(unused
        .map(|name| format!("--set gives the parameter `{name}`, which nothing uses"))
        .collect())
}
