//! `fluxgrid check`: validates a config, and says how it was understood.

use serde_json::json;

use super::console::Console;
use super::run::ConfigArguments;
use super::summary::columns;
use crate::assembly::open_boundaries;
use crate::config::Registry;
use crate::error::Result;
use crate::physics::{Law, Locus, Term};
use crate::simulation::Study;

pub(super) fn run(
    arguments: &ConfigArguments,
    registry: &Registry,
    console: &Console,
) -> Result<()> {
    let config = arguments.read(registry, console)?;
    let (problem, warnings) = config.simulation.check()?;
    let (mut report, mut rows) = super::mesh::describe(&problem.space.mesh);
    let materials = &problem.equations.materials;
    for (field, unknown) in problem.equations.fields().iter().enumerate() {
        let is_used = |term: Term| materials.iter().any(|material| material.terms[field].has(term));
        let terms: Vec<&str> =
            Term::ALL.iter().filter(|entry| is_used(entry.0)).map(|entry| entry.1).collect();
        let (name, order, scheme) = (&unknown.name.text, unknown.order, unknown.scheme.name());
        rows.push(vec![
            "field".into(),
            format!("{name}: order {order}, {scheme}, with {}", terms.join(", ")),
        ]);
        let given = unknown
            .boundaries
            .iter()
            .zip(&materials[0].terms[field].sides)
            .filter(|(named, _)| named.1 != Locus::Interfaces || problem.space.has_cuts(field))
            .map(|((boundary, _), side)| {
                let kind = match side.law {
                    Law::Value(_) => "value",
                    Law::Flux { outflow: true, .. } => "outflow",
                    Law::Flux { .. } => "flux",
                    Law::Contact(_) => "conductance",
                };
                (boundary.text.as_str(), kind)
            });
        let left = open_boundaries(&problem, field)
            .into_iter()
            .map(|(boundary, _)| (boundary, "no flux, by default"));
        let mut boundaries = json!({});
        for (boundary, kind) in given.chain(left) {
            rows.push(vec![String::new(), format!("  {boundary}: {kind}")]);
            boundaries[boundary] = kind.into();
        }
        report["fields"][name] =
            json!({ "order": order, "scheme": scheme, "terms": terms, "boundaries": boundaries });
    }
    let study = match config.simulation.study {
        Study::Steady if config.simulation.sweeps.is_empty() => "steady",
        Study::Steady => "sweep",
        Study::Time(_) => "transient",
        Study::Adapt(_) => "adaptive",
    };
    let (unknowns, linearity) =
        (problem.unknown_count(), if problem.is_linear { "linear" } else { "nonlinear" });
    rows.push(vec!["problem".into(), format!("{study}, {linearity}, {unknowns} unknowns")]);
    let warnings = [&config.output.warnings[..], &warnings].concat();
    warnings.iter().for_each(|warning| console.warn(warning));
    (report["study"], report["linear"]) = (study.into(), problem.is_linear.into());
    (report["unknowns"], report["warnings"]) = (unknowns.into(), warnings.into());
    console.result(&report, &columns(&rows))
}
