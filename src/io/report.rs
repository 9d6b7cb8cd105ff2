//! The JSON report, and the same numbers as the columns of a history.

use serde_json::{Map, Value, json};

use super::csv;
use crate::simulation::{PartSummary, Solution, Summary};

/// The keys of the error norms, and their labels.
pub(crate) const ERRORS: [(&str, &str); 3] =
    [("error_l2", "L² error"), ("error_h1", "H¹ error"), ("error_energy", "energy error")];

pub(crate) fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

pub(crate) fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> + Clone {
    object.as_object().into_iter().flatten()
}

fn object<T>(named: &[(String, T)], value: impl Fn(&T) -> Value) -> Value {
    let mut object = Map::new();
    named.iter().for_each(|(name, entry)| _ = object.insert(name.clone(), value(entry)));
    object.into()
}

/// The keys of a summary that go into detail.
const DETAILS: [&str; 6] = ["mean", "min_at", "max_at", "regions", "boundaries", "accumulated"];

fn amounts(named: &[(String, f64)]) -> Value {
    object(named, |&amount| amount.into())
}

fn part(PartSummary { min, max, mean, integral, flux }: &PartSummary, has_flux: bool) -> Value {
    let mut value = json!({ "min": min, "max": max, "mean": mean });
    integral.inspect(|&integral| value["integral"] = integral.into());
    if has_flux {
        value["flux"] = amounts(flux);
    }
    value
}

fn summary(summary: &Summary, is_field: bool, is_transient: bool) -> Value {
    let Summary { min, max, integral, probes, error_l2, error_h1, error_energy, .. } = summary;
    let mut value = json!({ "min": min, "max": max, "integral": integral, "probes": probes });
    if is_field {
        (value["flux"], value["net_flux"]) = (amounts(&summary.flux), summary.net_flux.into());
    }
    for ((key, _), error) in ERRORS.into_iter().zip([error_l2, error_h1, error_energy]) {
        error.inspect(|&error| value[key] = error.into());
    }
    value["mean"] = summary.mean.into();
    (value["min_at"], value["max_at"]) = (summary.min_at[..].into(), summary.max_at[..].into());
    value["regions"] = object(&summary.regions, |region| part(region, is_field));
    value["boundaries"] = object(&summary.boundaries, |boundary| part(boundary, false));
    if is_field && is_transient {
        value["accumulated"] = amounts(&summary.accumulated);
    }
    value
}

/// Whether a step is one of a series. Steady solves make one from the second on.
pub(super) fn is_series(step: &Solution, has_earlier: bool) -> bool {
    has_earlier || step.time().or(step.parameter()).or(step.estimate()).is_some()
}

/// One entry of `steps`; the top level of the report holds the same of the last step.
pub(crate) fn step(solution: &Solution) -> Map<String, Value> {
    let (step, results) = (&solution.0, &solution.0.results);
    let balances = object(
        &results.balances,
        |b| json!({ "flux": amounts(&b.flux), "imbalance": b.imbalance }),
    );
    let entries = [
        ("time", step.time.map(Value::from)),
        ("parameter", solution.parameter().map(Value::from)),
        ("parameters", solution.parameter().map(|_| amounts(&step.parameters))),
        ("unknowns", Some(solution.unknowns().into())),
        ("iterations", Some(solution.statistics().iterations.into())),
        ("newton_updates", (!step.updates.is_empty()).then(|| step.updates.clone().into())),
        ("estimate", solution.estimate().map(Value::from)),
        ("relative_estimate", step.estimate.as_ref().map(|estimate| estimate.relative.into())),
        (
            "fields",
            Some(object(&results.fields, |field| summary(field, true, step.time.is_some()))),
        ),
        (
            "derived",
            (!results.components.is_empty())
                .then(|| object(&results.components, |c| summary(c, false, false))),
        ),
        ("balances", (!results.balances.is_empty()).then_some(balances)),
        ("scalars", (!results.scalars.is_empty()).then(|| amounts(&results.scalars))),
    ];
    entries.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect()
}

/// The report, but for the files, the steps and the clocks.
pub(crate) fn head(solution: &Solution) -> Value {
    let (statistics, mesh) = (solution.statistics(), solution.mesh());
    let [vertices, cells] = mesh.whole_size();
    let mut report = json!({
        "converged": true,
        "method": statistics.method,
        "krylov": statistics.krylov,
        "residual": statistics.residual,
        "history": statistics.history,
        "ranks": solution.0.problem.space.ranks.count(),
        "setups": solution.setups(),
        "jacobians": solution.jacobians(),
        "mesh": { "dimension": mesh.dimension(), "vertices": vertices, "cells": cells },
    });
    step(solution).into_iter().for_each(|(key, value)| report[key] = value);
    report
}

/// The numbers of a step, each under a path such as `T.flux.xmin` or `T.probes.0`: the main ones,
/// and the details by region and boundary.
pub(crate) fn numbers(step: &Map<String, Value>) -> [Vec<(String, f64)>; 2] {
    fn flatten(path: String, value: &Value, numbers: &mut Vec<(String, f64)>) {
        match value {
            Value::Object(map) => {
                map.iter().for_each(|(key, v)| flatten(format!("{path}.{key}"), v, numbers))
            }
            Value::Array(list) => list
                .iter()
                .enumerate()
                .for_each(|(k, v)| flatten(format!("{path}.{k}"), v, numbers)),
            _ => numbers.push((path, value.as_f64().unwrap_or(f64::NAN))),
        }
    }
    let mut numbers = [Vec::new(), Vec::new()];
    for (key, value) in step {
        match (key.as_str(), value) {
            // That of a single sweep is `parameter` already.
            ("parameters", Value::Object(named)) if named.len() == 1 => {}
            ("fields" | "derived" | "balances", Value::Object(named)) => {
                for (name, summary) in named {
                    for (key, value) in entries(summary) {
                        let is_detail = DETAILS.contains(&key.as_str());
                        flatten(
                            format!("{name}.{key}"),
                            value,
                            &mut numbers[usize::from(is_detail)],
                        );
                    }
                }
            }
            (_, Value::Number(_) | Value::Object(_)) => {
                flatten(key.clone(), value, &mut numbers[0])
            }
            _ => {}
        }
    }
    numbers
}

/// Adds a step as a row. Where only some steps have a number, the others get NaN.
pub(crate) fn extend_history(history: &mut csv::Table, step: &Map<String, Value>) {
    let rows = history.columns.first().map_or(0, Vec::len);
    for (usual, (name, value)) in numbers(step).into_iter().flatten().enumerate() {
        let is_open = |k: &usize| history.names[*k] == name && history.columns[*k].len() == rows;
        let count = history.names.len();
        let column = (usual..count).chain(0..usual.min(count)).find(is_open).unwrap_or(count);
        if column == count {
            history.names.push(name);
            history.columns.push(vec![f64::NAN; rows]);
        }
        history.columns[column].push(value);
    }
    history.columns.iter_mut().for_each(|column| column.resize(rows + 1, f64::NAN));
}

/// The steps that a whole report has taken. The start of each transient is listed, but is none.
pub(crate) fn steps_taken(report: &Value) -> usize {
    let steps = items(&report["steps"]);
    let is_start = |step: &Value| step["time"].is_number() && step["time"] == steps[0]["time"];
    steps.iter().filter(|step| !is_start(step)).count()
}
