//! Curves of convergence, and of the results over time, a sweep or the steps of adaptation.

use serde_json::Value;

use crate::io::plot::{Axis, Plot};
use crate::io::report::{ERRORS, entries, items};
use crate::io::text::rounded;

/// The most curves in one plot, and the most plots of one run's steps.
const MAX_CURVES: usize = 14;
const MAX_PLOTS: usize = 24;
/// A curve that spans more than this factor gets a logarithmic axis.
const DECADES: f64 = 1e3;

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

fn figure(plot: Plot) -> String {
    format!("<figure>{plot}</figure>\n")
}

/// The residuals of the last linear solve, and Newton's updates in the last step.
pub(super) fn convergence(report: &Value) -> String {
    let plots = [
        ("history", "Last linear solve", "iteration", "relative residual", 0),
        ("newton_updates", "Last Newton solve", "iteration", "size of the update", 1),
    ];
    let plot = |(key, title, x, y, first): (&str, &str, &str, &str, i32)| {
        let values = items(&report[key]);
        let mut plot = Plot::new(title, Axis::linear(x), Axis::logarithmic(y));
        plot.curve("", values.iter().zip(first..).map(|(value, k)| [k.into(), number(value)]));
        (values.iter().filter(|&value| number(value) > 0.0).count() > 1).then(|| figure(plot))
    };
    plots.into_iter().filter_map(plot).collect()
}

/// A curve's name, and the keys that lead to its value in a step.
type Series = (String, Vec<String>);

fn follow<'a>(step: &'a Value, keys: &[String]) -> &'a Value {
    keys.iter().fold(step, |value, key| match (value, key.parse::<usize>()) {
        (Value::Array(_), Ok(index)) => &value[index],
        _ => &value[key],
    })
}

/// The steps of each transient or innermost sweep, with the values of the sweeps around it.
fn runs(steps: &[Value], is_transient: bool) -> Vec<(String, &[Value])> {
    let label = |step: &Value| {
        let named = entries(&step["parameters"]);
        let mut parts: Vec<_> =
            named.map(|(name, v)| format!("{name} = {}", rounded(number(v)))).collect();
        parts.truncate(parts.len().saturating_sub(usize::from(!is_transient)));
        parts.join(", ")
    };
    steps.chunk_by(|a, b| label(a) == label(b)).map(|run| (label(&run[0]), run)).collect()
}

/// A balance against the swept parameter, as a device's current against its voltage: at the
/// boundary that takes in most at the highest value, unless that is only rounding.
fn characteristic(name: &str, runs: &[(String, &[Value])], x: Axis) -> Option<String> {
    let parameter = |step: &Value| number(&step["parameter"]);
    let all = || runs.iter().flat_map(|run| run.1);
    let last = all()
        .filter(|step| parameter(step) != 0.0)
        .max_by(|a, b| parameter(a).total_cmp(&parameter(b)))?;
    let balance = &last["balances"][name];
    let (side, most) =
        entries(&balance["flux"]).max_by(|a, b| number(a.1).total_cmp(&number(b.1)))?;
    if number(most) <= 10.0 * number(&balance["imbalance"]).abs() {
        return None;
    }
    let point = |step: &Value| [parameter(step), number(&step["balances"][name]["flux"][side])];
    let mut sizes: Vec<f64> =
        all().map(point).filter(|p| p[0] != 0.0).map(|p| p[1].abs()).collect();
    sizes.sort_by(f64::total_cmp);
    let is_wide = DECADES * sizes[0] < sizes[sizes.len() - 1];
    let y = if is_wide { Axis::logarithmic("magnitude") } else { Axis::linear("") };
    let mut plot = Plot::new(&format!("{name} into {side}"), x, y);
    for (label, steps) in runs.iter().take(MAX_CURVES) {
        // What flows with nothing to drive it has no place on a logarithmic axis.
        let points =
            steps.iter().map(point).filter(|p| !is_wide || p[1].abs() >= sizes[0] / DECADES);
        plot.curve(label, points.map(|[x, y]| [x, if is_wide { y.abs() } else { y }]));
    }
    Some(figure(plot))
}

/// A heading for the steps of a run, and their plots.
pub(super) fn steps(report: &Value) -> (&'static str, String) {
    let steps = items(&report["steps"]);
    let studies = [("time", "Over time"), ("parameter", "Over the sweep")];
    let study = studies.into_iter().find(|(key, _)| report[key].is_number());
    let (abscissa, heading) = study.unwrap_or(("unknowns", "Adaptive refinement"));
    let swept = entries(&report["parameters"]).last().filter(|_| abscissa == "parameter");
    let x = match study {
        Some(_) => Axis::linear(swept.map_or(abscissa, |parameter| parameter.0)),
        None => Axis::logarithmic(abscissa),
    };

    let runs = runs(steps, abscissa == "time");

    let series = |name: &str, keys: &[&str]| -> Series {
        (name.into(), keys.iter().map(|&key| key.into()).collect())
    };
    let mut errors = Vec::new();
    let mut groups: Vec<(String, Vec<Series>)> = Vec::new();
    for (name, _) in entries(&report["scalars"]) {
        groups.push((name.clone(), vec![series("", &["scalars", name])]));
    }
    for section in ["balances", "fields", "derived"] {
        for (name, summary) in entries(&report[section]) {
            let under =
                |label: &str, keys: &[&str]| series(label, &[&[section, name], keys].concat());
            let probe = |k: usize| under(&format!("probe {k}"), &["probes", &k.to_string()]);
            let probes = (0..items(&summary["probes"]).len()).map(probe);
            let extremes = ["max", "min"].map(|key| under(key, &[key]));
            groups.push((name.clone(), extremes.into_iter().chain(probes).collect()));
            let fluxes = entries(&summary["flux"]).map(|(side, _)| under(side, &["flux", side]));
            groups.push((format!("Inflow of {name}"), fluxes.collect()));
            if section == "fields" {
                groups.push((format!("Integral of {name}"), vec![under("", &["integral"])]));
            }
            errors.extend(ERRORS.map(|(key, label)| under(&format!("{name}, {label}"), &[key])));
        }
    }

    let plot = |title: &str, group: &[Series], y: Axis| {
        let mut plot = Plot::new(title, x.clone(), y);
        // A curve that is absent, or never changes, says nothing that the tables do not.
        let tells = |(_, keys): &&Series| {
            steps.windows(2).any(|pair| follow(&pair[0], keys) != follow(&pair[1], keys))
        };
        let telling: Vec<_> = group.iter().filter(tells).take(MAX_CURVES).collect();
        let curves = telling.iter().flat_map(|series| runs.iter().map(move |run| (series, run)));
        for ((name, keys), (label, steps)) in curves.take(MAX_CURVES) {
            let name = [name.as_str(), label].into_iter().filter(|part| !part.is_empty());
            plot.curve(
                &name.collect::<Vec<_>>().join(", "),
                steps.iter().map(|step| [number(&step[abscissa]), number(follow(step, keys))]),
            );
        }
        (!telling.is_empty()).then(|| figure(plot))
    };
    let others = groups.iter().filter_map(|(title, group)| plot(title, group, Axis::linear("")));
    let relative = [series("", &["relative_estimate"])];
    let estimate = plot("Estimated relative error", &relative, Axis::logarithmic(""));
    errors.retain(|(_, keys)| follow(report, keys).is_number());
    if !errors.is_empty() {
        errors.push(series("estimate", &["estimate"]));
    }
    let error = plot("Error", &errors, Axis::logarithmic(""));
    let balances = entries(&report["balances"]).filter(|_| abscissa == "parameter");
    let leading = balances.filter_map(|(name, _)| characteristic(name, &runs, x.clone()));
    (heading, leading.chain(estimate).chain(error).chain(others).take(MAX_PLOTS).collect())
}
