//! `fluxgrid new`: starts from a shipped config.

use std::path::Path;

use serde_json::json;

use super::console::Console;
use crate::error::{Error, Result};
use crate::io::file;

macro_rules! embed {
    ($directory:literal, $ending:literal: $($name:literal)+) => {
        &[$(($name, include_str!(concat!("../../", $directory, $name, $ending)))),+]
    };
}

macro_rules! configs {
    ($($name:literal)+) => { embed!("configs/", ".toml": $($name)+) };
}

/// The templates by subject, the simplest first. Each begins with a line that says what it is.
const GROUPS: &[(&str, &[(&str, &str)])] = &[
    ("Heat", configs!("nafems-t4" "nafems-t3" "contact-wall" "pipe" "inclusion" "periodic-cell")),
    (
        "Groundwater and soil",
        configs!("aquifer" "permeability" "infiltration" "ponded" "dam" "tracy"),
    ),
    ("Flow", configs!("poiseuille" "cavity" "conjugate-heat")),
    ("Transport and reaction", configs!("smith-hutton" "gray-scott" "bratu")),
    ("Solids", configs!("cylinder" "consolidation" "mandel")),
    ("Electricity", configs!("floating-electrode" "thermistor")),
    (
        "Semiconductors",
        configs!(
            "diode" "diode-leakage" "diode-turn-off" "diode-2d" "diode-delaunay" "heterojunction"
            "solar-cell" "mos-capacitor" "gate-ramp" "mosfet"
        ),
    ),
    ("Adaptive meshes", configs!("l-shape" "kellogg" "wave-front" "fichera")),
    ("Tests of solvers", configs!("superior" "hole" "texas" "ucsd" "jcn-0" "jcn-180")),
];

/// The files that they name, as they name them.
const COMPANIONS: &[(&str, &str)] = embed!("configs/", "":
    "../meshes/fichera.msh" "../meshes/permeability.vti" "../meshes/pipe.msh"
    "plugins/gray-scott.toml" "data/resistivity.csv"
);

/// List the shipped configs, or write one with the files it needs
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  fluxgrid new\n  fluxgrid new aquifer && fluxgrid run aquifer.toml"
)]
pub(super) struct Arguments {
    /// The config to write into the current folder, as TEMPLATE.toml
    template: Option<String>,
}

/// Each template's group, name and text.
fn templates() -> impl Iterator<Item = (&'static str, &'static str, &'static str)> {
    GROUPS.iter().flat_map(|&(group, all)| all.iter().map(move |&(name, text)| (group, name, text)))
}

fn list(console: &Console) -> Result<()> {
    let about = |text: &'static str| text.lines().next().unwrap_or("").trim_start_matches("# ");
    let width = templates().map(|(_, name, _)| name.len()).max().unwrap_or(0);
    let mut summary = String::new();
    for (group, templates) in GROUPS {
        let row = |&(name, text): &(&str, _)| format!("  {name:width$}  {}\n", about(text));
        summary += &format!("{group}\n{}\n", templates.iter().map(row).collect::<String>());
    }
    let entry =
        |(group, name, text)| json!({ "name": name, "description": about(text), "group": group });
    let entries: Vec<_> = templates().map(entry).collect();
    console.result(&json!({ "templates": entries }), &(summary + "next: fluxgrid new NAME"))
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let Some(name) = arguments.template.as_deref().map(|name| name.trim_end_matches(".toml"))
    else {
        return list(console);
    };
    let (_, _, text) = templates()
        .find(|template| template.1 == name)
        .ok_or_else(|| Error::unknown("template", name, templates().map(|template| template.1)))?;
    let needed = COMPANIONS.iter().filter(|(path, _)| text.contains(&format!("\"{path}\"")));
    let mut files: Vec<(String, String)> =
        needed.map(|(path, text)| (path.replace("../", ""), text.to_string())).collect();
    files.push((format!("{name}.toml"), text.replace("\"../", "\"")));

    let differs = |(path, text): &&(String, String)| {
        Path::new(path).exists() && std::fs::read(path).ok().as_deref() != Some(text.as_bytes())
    };
    if let Some((path, _)) = files.iter().find(differs) {
        return Err(Error::input("this file exists, and is left as it is; move it away first")
            .in_file(Path::new(path)));
    }
    for (path, text) in &files {
        let path = Path::new(path);
        path.parent()
            .filter(|parent| parent != &Path::new(""))
            .map_or(Ok(()), file::prepare_directory)?;
        file::write_whole(path, &|writer| writer.write_all(text.as_bytes()))?;
    }
    let paths: Vec<&str> = files.iter().map(|(path, _)| path.as_str()).collect();
    console.result(
        &json!({ "files": paths }),
        &format!("wrote {}\nnext: fluxgrid run {name}.toml", paths.join(", ")),
    )
}
