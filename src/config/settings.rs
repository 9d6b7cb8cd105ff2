//! The tables that say how to solve and what to write.

use std::path::Path;

use super::document::{Node, Value};
use crate::error::Result;
use crate::io::{Format, Line, Output, file};
use crate::physics::Scope;
use crate::simulation::{
    Adapt, MAX_STEPS, NewtonOptions, Simulation, Study, Sweep, Time, TimeScheme,
};

/// The most samples along a line.
const MAX_SAMPLES: usize = 1_000_000;

pub(super) fn newton(table: &Node, scope: &mut Scope<'_>) -> Result<NewtonOptions> {
    let mut options = NewtonOptions::default();
    options.tolerance = table.optional("tolerance", scope)?.unwrap_or(options.tolerance);
    if let Some(node) = table.get("max_iterations") {
        options.max_iterations = node.whole(1, 10_000, scope)?;
    }
    options.check().map(|()| options).map_err(|error| table.origin.blame(error))
}

pub(super) fn study(root: &Node, scope: &mut Scope<'_>) -> Result<Study> {
    const STUDIES: [&str; 2] = ["time", "adapt"];
    if STUDIES.iter().all(|key| root.get(key).is_none()) {
        return Ok(Study::Steady);
    }
    let (key, table) = root.one_of(&STUDIES)?;
    let study = match key {
        "time" => {
            let lists =
                [table.get("stops"), root.get("output").and_then(|output| output.get("times"))];
            let stops = lists
                .into_iter()
                .flatten()
                .map(|list| list.numbers(scope))
                .collect::<Result<Vec<_>>>()?;
            Study::Time(time(table, scope)?.stops(stops.concat()))
        }
        _ => {
            let mut adapt = table
                .optional("tolerance", scope)?
                .map_or(Adapt::new(), |t| Adapt::new().tolerance(t));
            if let Some(node) = table.get("max_unknowns") {
                adapt = adapt.max_unknowns(node.whole(1, usize::MAX, scope)?);
            }
            Study::Adapt(adapt)
        }
    };
    study.check().map(|()| study).map_err(|error| table.origin.blame(error))
}

/// The table `[sweep]`, or each of `[[sweep]]`.
pub(super) fn sweep_tables(root: &Node) -> &[Node] {
    match root.get("sweep") {
        Some(Node { value: Value::List(tables), .. }) => tables,
        table => table.map_or(&[], std::slice::from_ref),
    }
}

pub(super) fn sweeps(root: &Node, scope: &mut Scope<'_>) -> Result<Vec<Sweep>> {
    let (tables, mut sweeps) = (sweep_tables(root), Vec::new());
    for table in tables {
        let parameter = table.require("parameter")?.name();
        let values = values(table.require("values")?, scope)?;
        let is_outer =
            sweeps.len() + 1 < tables.len() || root.get("time").or(root.get("adapt")).is_some();
        sweeps.push(Sweep { parameter, values, is_outer });
    }
    Sweep::check(&sweeps).map(|()| sweeps)
}

fn time(table: &Node, scope: &mut Scope<'_>) -> Result<Time> {
    let mut time = Time::until(table.require("end")?.number(scope)?);
    let setters: [fn(Time, f64) -> Time; 4] =
        [Time::start, Time::step, Time::tolerance, Time::max_step];
    for (key, set) in ["start", "step", "tolerance", "max_step"].into_iter().zip(setters) {
        if let Some(value) = table.optional(key, scope)? {
            time = set(time, value);
        }
    }
    let is_euler = table.get("scheme").is_some_and(|scheme| scheme.text() == "backward-euler");
    Ok(if is_euler { time.scheme(TimeScheme::BackwardEuler) } else { time })
}

fn values(node: &Node, scope: &mut Scope<'_>) -> Result<Vec<f64>> {
    if let Value::List(_) = node.value {
        return node.numbers(scope);
    }
    let (from, to) = (node.require("from")?.number(scope)?, node.require("to")?.number(scope)?);
    let last = node.require("count")?.whole(2, MAX_STEPS, scope)? - 1;
    // Rounded to 14 digits of the ends, so that a range of tenths holds 0 and 0.3 themselves.
    let digits = (13.0 - from.abs().max(to.abs()).log10().floor()).clamp(0.0, 400.0) as usize;
    let between = |k: usize| from + (to - from) * k as f64 / last as f64;
    let rounded = |k: usize| format!("{:.digits$}", between(k)).parse().unwrap_or(f64::NAN) + 0.0;
    Ok([from].into_iter().chain((1..last).map(rounded)).chain([to]).collect())
}

pub(super) fn output(
    root: &Node,
    config: &Path,
    simulation: &Simulation,
    scope: &mut Scope<'_>,
) -> Result<Output> {
    let empty = Node::empty(Default::default());
    let (table, dimension) = (root.get("output").unwrap_or(&empty), scope.graph.dimension);
    let title = config.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let mut lines: Vec<Line> = Vec::new();
    for (name, node) in table.within("line") {
        let ends = [
            node.require("from")?.point(dimension, scope)?,
            node.require("to")?.point(dimension, scope)?,
        ];
        let count =
            node.get("points").map_or(Ok(101), |points| points.whole(2, MAX_SAMPLES, scope))?;
        let file = format!("line_{}.csv", file::safe_name(&name.text));
        if lines.iter().any(|line| line.file.eq_ignore_ascii_case(&file)) {
            return Err(name.origin.error(format!("another line is written to {file} already")));
        }
        let line = Line { file, ends, count };
        if !line.meets(&simulation.mesh) {
            return Err(name.origin.error("no point of this line lies on the mesh"));
        }
        lines.push(line);
    }
    if let Some(times) =
        table.get("times").filter(|_| root.get("time").is_none() || table.get("every").is_some())
    {
        return Err(times
            .origin
            .error("`times` needs a [time] table, and takes the place of `every`"));
    }
    let (times, mut warnings) =
        (table.get("times").map(|times| times.numbers(scope)).transpose()?, Vec::new());
    if let Study::Time(time) = &simulation.study
        && let Some(outside) =
            times.iter().flatten().find(|&t| !(time.start..=time.end).contains(t))
    {
        warnings.push(format!("output.times has {outside:?}, which the run does not reach"));
    }
    // A title of dots would name a folder above.
    let folder = if title.trim_matches('.').is_empty() { "_" } else { &title };
    Ok(Output {
        directory: table
            .get("directory")
            .map_or_else(|| Path::new("output").join(folder), |node| node.text().into()),
        format: match table.get("format").map(Node::text) {
            Some("vtk") => Format::Legacy,
            Some("none") => Format::None,
            _ => Format::Xml,
        },
        every: table.get("every").map_or(Ok(1), |every| every.whole(1, usize::MAX, scope))?,
        times,
        fluxes: table.flag("fluxes").unwrap_or(true),
        html: table.flag("html").unwrap_or(true),
        matrix: table.flag("matrix").unwrap_or(false),
        lines,
        title,
        warnings,
        read_seconds: 0.0,
        mesh_seconds: 0.0,
    })
}
