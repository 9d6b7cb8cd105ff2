//! `fluxgrid new`: starts from a shipped config.

use std::path::Path;

use serde_json::json;

use super::console::Console;
use super::summary::columns;
use crate::error::{Error, Result};
use crate::io::file;

macro_rules! embed {
    ($directory:literal, $ending:literal: $($name:literal)+) => {
        &[$(($name, include_str!(concat!("../../", $directory, $name, $ending)))),+]
    };
}

/// Each begins with a line that says what it is.
const TEMPLATES: &[(&str, &str)] = embed!("configs/", ".toml":
    "aquifer" "bratu" "cavity" "conjugate-heat" "consolidation" "contact-wall" "cylinder" "dam"
    "diode" "diode-2d" "diode-delaunay" "diode-leakage" "diode-turn-off" "fichera"
    "floating-electrode" "gate-ramp" "gray-scott" "heterojunction" "inclusion" "infiltration"
    "kellogg" "l-shape" "mandel" "mos-capacitor" "mosfet" "nafems-t3" "nafems-t4" "periodic-cell"
    "permeability" "pipe" "poiseuille" "ponded" "smith-hutton" "solar-cell" "thermistor" "tracy"
    "wave-front"
    "superior" "hole" "texas" "ucsd" "jcn-0" "jcn-180"
);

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

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let Some(name) = arguments.template.as_deref().map(|name| name.trim_end_matches(".toml"))
    else {
        let about =
            |text: &str| text.lines().next().unwrap_or("").trim_start_matches("# ").to_owned();
        let rows: Vec<_> =
            TEMPLATES.iter().map(|(name, text)| vec![name.to_string(), about(text)]).collect();
        let templates: Vec<_> =
            rows.iter().map(|row| json!({ "name": row[0], "description": row[1] })).collect();
        return console.result(&json!({ "templates": templates }), &columns(&rows));
    };
    let (_, text) = TEMPLATES.iter().find(|template| template.0 == name).ok_or_else(|| {
        Error::unknown("template", name, TEMPLATES.iter().map(|template| template.0))
    })?;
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
        file::write_whole(path, |writer| writer.write_all(text.as_bytes()))?;
    }
    let paths: Vec<&str> = files.iter().map(|(path, _)| path.as_str()).collect();
    console.result(
        &json!({ "files": paths }),
        &format!("wrote {}\nnext: fluxgrid run {name}.toml", paths.join(", ")),
    )
}
