//! A run's report, for people.

use serde_json::Value;

use crate::io::report::{entries, items, steps_taken};
use crate::io::text::rounded;

/// A sweep of at most so many steps is listed with its balances.
const LISTED_STEPS: usize = 40;

/// Left-aligned columns, two spaces apart. A row's last cell takes no part in the widths.
pub(super) fn columns(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let inner = rows.iter().filter(|row| column + 1 < row.len());
        inner.map(|row| row[column].chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

fn shown(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(shown).collect::<Vec<_>>().join(", "),
        Value::Object(map) => {
            map.iter().map(|(key, v)| format!("{key} {}", shown(v))).collect::<Vec<_>>().join(", ")
        }
        Value::Number(whole) if whole.is_u64() => whole.to_string(),
        _ => rounded(value.as_f64().unwrap_or(f64::NAN)),
    }
}

pub(super) fn describe(report: &Value) -> String {
    let mut rows = Vec::new();
    let mut row = |label: &str, text: String| {
        rows.extend((!text.is_empty()).then(|| vec![label.to_owned(), text]))
    };
    let (at, steps) = (|key: &str| shown(&report[key]), items(&report["steps"]));
    row("unknowns", format!("{} on {} cells", at("unknowns"), shown(&report["mesh"]["cells"])));
    let (method, residual) = (at("method"), report["residual"].as_f64().unwrap_or(0.0));
    if !method.is_empty() {
        row(
            "solver",
            format!("{method}, {} iteration(s), residual {residual:.1e}", at("iterations")),
        );
    }
    row(
        "Newton",
        report["newton_updates"]
            .as_array()
            .map_or(String::new(), |u| format!("{} iteration(s)", u.len())),
    );
    let ends = [
        ("time", "to t ="),
        ("parameter", "to the value"),
        ("relative_estimate", "to an estimated relative error of"),
    ];
    let end = |(key, words)| Some(format!(", {words} {}", shown(report.get(key)?)));
    let ends: String = ends.into_iter().filter_map(end).collect();
    if !ends.is_empty() {
        row("steps", format!("{}{ends}", steps_taken(report)));
    }
    for (name, summary) in entries(&report["fields"]).chain(entries(&report["derived"])) {
        let [min, max, integral] = ["min", "max", "integral"].map(|key| shown(&summary[key]));
        row(name, format!("from {min} to {max}, integral {integral}"));
        row("  probes", shown(&summary["probes"]));
        row("  inflow", inflows(summary));
        row(
            "  error",
            summary.get("error_l2").map_or(String::new(), |l2| {
                format!("L2 {}, H1 {}", shown(l2), shown(&summary["error_h1"]))
            }),
        );
    }
    entries(&report["scalars"]).for_each(|(name, value)| row(name, shown(value)));
    for (name, balance) in entries(&report["balances"]) {
        row(
            name,
            format!("{}, imbalance {}", shown(&balance["flux"]), shown(&balance["imbalance"])),
        );
    }
    let seconds = entries(&report["seconds"])
        .map(|(key, value)| format!("{key} {:.2}", value.as_f64().unwrap_or(0.0)));
    row("seconds", seconds.collect::<Vec<_>>().join(", "));
    let page = std::path::Path::new(&at("directory")).join("report.html");
    row("solution", report["solution"].as_str().unwrap_or("").to_owned());
    row(
        "report",
        if page.exists() { page } else { page.with_extension("json") }.display().to_string(),
    );
    balance_curves(steps) + &columns(&rows)
}

/// The balances against the parameter of a sweep: a device's current against its voltage.
fn balance_curves(steps: &[Value]) -> String {
    let Some(first) = steps
        .first()
        .filter(|first| first.get("parameter").is_some() && first.get("time").is_none())
        .filter(|_| steps.len() <= LISTED_STEPS)
    else {
        return String::new();
    };
    let curve = |(name, balance): (&String, &Value)| {
        let boundaries =
            entries(&balance["flux"]).map(|(boundary, _)| format!("{name} {boundary}"));
        let mut rows = vec![
            entries(&first["parameters"])
                .map(|(name, _)| name.clone())
                .chain(boundaries)
                .chain(["imbalance".to_owned()])
                .collect(),
        ];
        for step in steps {
            let balance = &step["balances"][name];
            let values =
                entries(&step["parameters"]).chain(entries(&balance["flux"])).map(|entry| entry.1);
            rows.push(values.chain([&balance["imbalance"]]).map(shown).collect());
        }
        columns(&rows) + "\n"
    };
    entries(&first["balances"]).map(curve).collect()
}

/// What enters where. `all` overlaps the named boundaries, so the net flux stands in its place.
fn inflows(summary: &Value) -> String {
    let flows = entries(&summary["flux"]).filter(|(name, flux)| *name != "all" && **flux != 0.0);
    let listed: Vec<String> = flows.map(|(name, flux)| format!("{name} {}", shown(flux))).collect();
    match listed.is_empty() {
        true => String::new(),
        false => format!("{}; net {}", listed.join(", "), shown(&summary["net_flux"])),
    }
}
