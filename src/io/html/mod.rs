//! `report.html`: one page with the results of a run, which needs no other file.

mod canvas;
mod colours;
mod curves;
mod pictures;
mod scene;
mod slider;
mod streamlines;
#[cfg(test)]
mod tests;

use serde_json::Value;

use self::slider::SCRIPT_HASH;
use super::film::Film;
use super::report::{ERRORS, entries, items, steps_taken};
use super::text::{escape_xml, rounded};
use crate::error::{Error, ErrorKind, Result};
use crate::simulation::Solution;

/// The most rows of a table; `report.json` has them all.
const MAX_ROWS: usize = 100;

/// The figures of the `last` step, and of the steps before it in `film`.
pub(crate) fn draw(last: &Solution, film: &Film) -> Result<String> {
    fn labelled(number: usize, step: &Solution) -> Result<(String, super::Dataset<'_>)> {
        Ok((slider::label(number, step), step.dataset(false)?))
    }
    let (latest, earlier) = film.frames.split_last().map_or((0, &[][..]), |(a, b)| (a.0, b));
    let earlier = earlier.iter().map(|(number, step)| Ok((*number, labelled(*number, step)?)));
    slider::draw(earlier.collect::<Result<_>>()?, &labelled(latest, last)?).map_err(cannot_draw)
}

/// The figures of one dataset.
pub(crate) fn draw_still(dataset: super::Dataset<'_>) -> Result<String> {
    slider::draw(Vec::new(), &(String::new(), dataset)).map_err(cannot_draw)
}

fn cannot_draw(error: std::io::Error) -> Error {
    Error::new(ErrorKind::Write, format!("cannot draw a picture: {error}"))
}

/// The page, from what [`draw`] gave and the JSON report.
pub(crate) fn page(title: &str, figures: &str, report: &Value) -> String {
    let title = escape_xml(title);
    let (style, version) = (include_str!("style.css"), env!("CARGO_PKG_VERSION"));
    let (class, verdict) =
        if report["converged"] == true { ("good", "solved") } else { ("bad", "not solved") };
    let mut page = format!(
        r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{SCRIPT_HASH}'">
<title>{title} · fluxgrid</title><style>
{style}</style></head><body>
<header><h1>{title}</h1><span class="verdict {class}">{verdict}</span></header>
<dl>{}</dl>
"#,
        facts(report)
    );
    if let Some(error) = report["error"].as_str().map(escape_xml) {
        let remark = "The page shows the last step that was solved.";
        page += &format!("<p class=\"note bad\">{error} {remark}</p>\n");
    }
    for warning in items(&report["warnings"]).iter().take(MAX_ROWS) {
        page += &format!("<p class=\"note\">{}</p>\n", cell(warning));
    }
    let (heading, steps) = curves::steps(report);
    let sections = [
        ("Solution", figures),
        ("Numbers", &tables(report)),
        (heading, &steps),
        ("Solver", &(curves::convergence(report) + &seconds(report))),
    ];
    for (heading, content) in sections.iter().filter(|(_, content)| !content.is_empty()) {
        page += &format!("<h2>{heading}</h2>\n<section>\n{content}</section>\n");
    }
    page + &format!(
        "<footer>fluxgrid {version} · all figures are also in the JSON report</footer></body></html>\n"
    )
}

/// A value as HTML; empty if it is missing.
fn cell(value: &Value) -> String {
    match value {
        Value::String(text) => escape_xml(text),
        Value::Number(number) if number.is_f64() => {
            number.as_f64().map(rounded).unwrap_or_default()
        }
        Value::Number(count) => {
            let digits = count.to_string();
            let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
            groups.collect::<Vec<_>>().join("\u{202f}")
        }
        _ => String::new(),
    }
}

/// The figures at the head of the page.
fn facts(report: &Value) -> String {
    let brief =
        |value: &Value, show: fn(f64) -> String| value.as_f64().map(show).unwrap_or_default();
    let steps = steps_taken(report);
    let facts = [
        ("unknowns", cell(&report["unknowns"])),
        ("cells", cell(&report["mesh"]["cells"])),
        ("steps", if steps > 0 { cell(&steps.into()) } else { String::new() }),
        ("time", cell(&report["time"])),
        ("parameter", cell(&report["parameter"])),
        (
            "estimated error",
            brief(&report["relative_estimate"], |share| format!("{:.2} %", 100.0 * share)),
        ),
        ("method", cell(&report["method"])),
        ("iterations", cell(&report["iterations"])),
        ("residual", brief(&report["residual"], |residual| format!("{residual:.1e}"))),
        ("run time", brief(&report["seconds"]["total"], |seconds| format!("{seconds:.2} s"))),
    ];
    let known = facts.iter().filter(|(_, value)| !value.is_empty());
    known.map(|(name, value)| format!("<div><dt>{name}</dt><dd>{value}</dd></div>")).collect()
}

/// A table with a column for each named summary. `rows` has the label of each row and the way to
/// its value in a summary; rows and columns without values are left out.
fn table(title: &str, columns: &[(&String, &Value)], rows: Vec<(String, Pick)>) -> String {
    let is_used =
        |(_, summary): &&(&String, &Value)| rows.iter().any(|(_, pick)| !pick(summary).is_null());
    let columns: Vec<_> = columns.iter().filter(is_used).collect();
    if columns.is_empty() {
        return String::new();
    }
    let head: String =
        columns.iter().map(|(name, _)| format!("<th>{}</th>", escape_xml(name))).collect();
    let row = |(label, pick): &(String, Pick)| {
        let values = || columns.iter().map(|(_, summary)| pick(summary));
        let cells: String = values().map(|value| format!("<td>{}</td>", cell(value))).collect();
        values()
            .any(|value| !value.is_null())
            .then(|| format!("<tr><th>{}</th>{cells}</tr>\n", escape_xml(label)))
    };
    let body: String = rows.iter().filter_map(row).take(MAX_ROWS).collect();
    let class = if columns.len() > 3 { r#" class="wide""# } else { "" };
    format!(
        "<figure{class}><table><thead><tr><th>{title}</th>{head}</tr></thead>\n{body}</table></figure>\n"
    )
}

type Pick<'a> = Box<dyn Fn(&Value) -> &Value + 'a>;

fn row<'a>(label: &str, pick: impl Fn(&Value) -> &Value + 'a) -> (String, Pick<'a>) {
    (label.into(), Box::new(pick))
}

fn tables(report: &Value) -> String {
    let columns: Vec<_> =
        ["fields", "derived", "balances"].iter().flat_map(|key| entries(&report[key])).collect();
    let keys = [("min", "minimum"), ("max", "maximum"), ("mean", "mean"), ("integral", "integral")]
        .into_iter()
        .chain(ERRORS);
    let mut values: Vec<_> =
        keys.map(|(key, label)| row(label, move |summary| &summary[key])).collect();
    let probes =
        columns.iter().map(|(_, summary)| items(&summary["probes"]).len()).max().unwrap_or(0);
    values.extend(
        (0..probes).map(|k| row(&format!("probe {k}"), move |summary| &summary["probes"][k])),
    );

    let fields = || columns.iter().map(|column| column.1);
    let under = |key: &'static str| {
        move |name: String| row(&name.clone(), move |summary| &summary[key][&name])
    };
    let sums =
        [row("net inflow", |sum| &sum["net_flux"]), row("imbalance", |sum| &sum["imbalance"])];
    let fluxes = keys_of(fields().map(|summary| &summary["flux"])).map(under("flux")).chain(sums);
    let amounts =
        keys_of(fields().map(|summary| &summary["accumulated"])).map(under("accumulated"));
    let scalars =
        entries(&report["scalars"]).map(|(name, _)| row(name, move |scalars| &scalars[name]));
    table("Scalar", &[(&"value".to_owned(), &report["scalars"])], scalars.collect())
        + &table("Values", &columns, values)
        + &table("Inflow through", &columns, fluxes.collect())
        + &table("Inflow since the start", &columns, amounts.collect())
        + &regions(&columns)
}

/// The keys that any of some objects has.
fn keys_of<'a>(objects: impl Iterator<Item = &'a Value>) -> std::vec::IntoIter<String> {
    let mut keys = crate::mesh::Names::<String>::default();
    objects.flat_map(entries).for_each(|(key, _)| _ = keys.number(key.as_str()));
    keys.into_list().into_iter()
}

/// The numbers by region, if there are several.
fn regions(columns: &[(&String, &Value)]) -> String {
    let all = columns.iter().map(|column| &column.1["regions"]);
    let names: Vec<String> = keys_of(all.clone()).filter(|name| name != "domain").collect();
    let (mut values, mut fluxes) = (Vec::new(), Vec::new());
    for name in names.iter().filter(|_| names.len() > 1) {
        for (key, label) in [("min", "minimum"), ("max", "maximum"), ("mean", "mean")] {
            values.push(row(&format!("{name}, {label}"), move |summary| {
                &summary["regions"][name][key]
            }));
        }
        for side in keys_of(all.clone().map(|regions| &regions[name]["flux"])) {
            fluxes.push(row(&format!("{name}, through {side}"), move |s| {
                &s["regions"][name]["flux"][&side]
            }));
        }
    }
    table("By region", columns, values) + &table("Inflow into", columns, fluxes)
}

/// Where the time went, as bars.
fn seconds(report: &Value) -> String {
    let total = report["seconds"]["total"].as_f64().unwrap_or(0.0).max(f64::MIN_POSITIVE);
    let row = |(phase, seconds): (&String, &Value)| {
        let seconds = seconds.as_f64().filter(|_| phase != "total")?;
        let bar = format!(r#"<i style="width:{:.1}%"></i>"#, 100.0 * seconds / total);
        Some(format!(
            r#"<tr><th>{}</th><td class="share">{bar}</td><td>{seconds:.3}</td></tr>"#,
            escape_xml(phase)
        ))
    };
    let rows: String = entries(&report["seconds"]).filter_map(row).collect();
    format!(
        "<figure><table><thead><tr><th>Phase</th><th></th><th>seconds</th></tr></thead>{rows}</table></figure>\n"
    )
}
