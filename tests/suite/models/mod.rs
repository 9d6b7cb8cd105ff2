//! The built-in models, and what plugins can do for them.

mod contacts;
mod devices;
mod plugins;
mod soils;
mod solids;

use serde_json::Value;

use crate::harness::number;

const CHARGE: f64 = 1.602176634e-19;
const THERMAL_VOLTAGE: f64 = 1.380649e-23 * 300.0 / CHARGE;

/// A number of each step of a report.
fn series(report: &Value, path: &str) -> Vec<f64> {
    report["steps"].as_array().unwrap().iter().map(|step| number(step, path)).collect()
}

/// The same of the step at a time, or at a value of the swept parameter.
#[track_caller]
fn at(report: &Value, key: &str, place: f64, path: &str) -> f64 {
    let is_there = |value: &f64| (value - place).abs() <= 1e-9 * place.abs();
    series(report, path)[series(report, key).iter().position(is_there).unwrap()]
}

#[track_caller]
fn current(solution: &fluxgrid::Solution, contact: &str) -> f64 {
    solution.balance("current").unwrap().flux.iter().find(|flux| flux.0 == contact).unwrap().1
}
