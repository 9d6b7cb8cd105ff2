//! The parsers of configs and formulas, fed from memory. Each must return on any input.

use super::{Config, Registry};
use crate::io::text;
use crate::physics::Model;

/// Reads and checks a config, on a small grid in place of its own mesh.
fn check(text: &str, cells: &str) -> bool {
    let mesh = [&format!("mesh.grid={{cells={cells}}}"), "mesh.refine=0"];
    let config = Config::parse(text, "/nowhere/a.toml", &Registry::new(), &mesh);
    config.is_ok_and(|config| config.simulation.check().is_ok())
}

/// Reads a config or a plugin, and tells whether it was accepted.
pub fn config(bytes: &[u8]) -> bool {
    let text = text::decode(bytes.to_vec());
    Model::parse(&text, "a.toml").is_ok() | check(&text, "[2]") | check(&text, "[2, 2]")
}

/// Compiles, differentiates and evaluates a formula, and tells whether it was accepted.
pub fn formula(bytes: &[u8]) -> bool {
    let formula = toml::Value::from(text::decode(bytes.to_vec()));
    let uses = |key: &str| {
        let rest = "[field.v]\ndiffusion = 1\nreaction = 1\n[field.u]\nreaction = 1\ninitial = 1";
        check(&format!("[parameters]\nk = 2\n{rest}\n{key} = {formula}"), "[1, 1]")
    };
    uses("diffusion") | uses("flux")
}
