//! `fluxgrid mesh`: only the mesh, with its names and quality.

use std::time::Instant;

use serde_json::{Map, Value, json};

use super::console::Console;
use super::run::Arguments;
use super::summary::columns;
use crate::config::Registry;
use crate::error::Result;
use crate::io::text::rounded;
use crate::io::{Dataset, Format, file, vtk};
use crate::mesh::Mesh;

pub(super) fn run(arguments: &Arguments, registry: &Registry, console: &Console) -> Result<()> {
    let config = arguments.read(registry, console)?;
    let (mesh, output, start) = (&config.simulation.mesh, &config.output, Instant::now());
    let (mut report, mut rows) = describe(mesh);
    file::prepare_directory(&output.directory)?;
    let path = output.directory.join(if output.format == Format::Legacy {
        "mesh.vtk"
    } else {
        "mesh.vtu"
    });
    vtk::write(&path, &Dataset::new(mesh))?;
    report["solution"] = path.to_string_lossy().into();
    rows.push(vec!["written".into(), path.display().to_string()]);
    let (read, meshing, write) =
        (output.read_seconds, output.mesh_seconds, start.elapsed().as_secs_f64());
    report["seconds"] =
        json!({ "read": read, "mesh": meshing, "write": write, "total": read + meshing + write });
    report["warnings"] = mesh.notes().into();
    mesh.notes().iter().for_each(|note| console.warn(note));
    console.result(&report, &columns(&rows))
}

/// As JSON, and as rows of text.
pub(super) fn describe(mesh: &Mesh) -> (Value, Vec<Vec<String>>) {
    let (quality, dimension) = (mesh.quality(), mesh.dimension());
    let kinds: Vec<&str> = mesh.kinds().into_iter().map(|kind| kind.name()).collect();
    let (vertices, cells) = (mesh.points().len(), mesh.cell_count());
    let range = |[least, most]: [f64; 2]| format!("{} to {}", rounded(least), rounded(most));
    let mut rows = vec![
        vec![
            "mesh".into(),
            format!("{dimension}D, {vertices} vertices, {cells} cells ({})", kinds.join(", ")),
        ],
        vec!["edges".into(), range(quality.edges)],
    ];
    rows.extend(
        quality
            .angles
            .map(|[least, most]| vec!["angles".into(), format!("{least:.1}° to {most:.1}°")]),
    );
    let mut measures =
        |what: &str, dimension: usize, names: Vec<&String>, sizes: &[f64]| -> Map<String, Value> {
            let measure = ["points", "length", "area", "volume"][dimension];
            let row = |(name, size): (&&String, &f64)| {
                vec![what.to_owned(), format!("{name} ({measure} {})", rounded(*size))]
            };
            rows.extend(names.iter().zip(sizes).map(row));
            names.into_iter().cloned().zip(sizes.iter().map(|&size| size.into())).collect()
        };
    let regions = measures(
        "region",
        dimension,
        mesh.regions().iter().map(|r| &r.name).collect(),
        &quality.regions,
    );
    let boundaries = measures(
        "boundary",
        dimension - 1,
        mesh.boundaries().iter().map(|b| &b.name).collect(),
        &quality.boundaries,
    );
    rows.extend(
        mesh.marks()
            .iter()
            .map(|mark| vec!["boundary".into(), format!("{} (points or edges)", mark.name)]),
    );
    let arrays: Vec<&str> = mesh.data().iter().map(|data| data.name.as_str()).collect();
    rows.extend(arrays.iter().map(|&name| vec!["array".into(), name.into()]));
    let mesh = json!({
        "dimension": dimension, "vertices": vertices, "cells": cells, "kinds": kinds,
        "edges": quality.edges, "angles": quality.angles,
        "regions": regions, "boundaries": boundaries, "arrays": arrays,
    });
    (json!({ "mesh": mesh }), rows)
}
