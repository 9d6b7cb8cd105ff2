//! The models and solvers that a config can name.

use crate::error::{Error, Result};
use crate::physics::{Model, Plugin};
use crate::solver::{Method, Options};

/// The built-in models are TOML plugins like any other.
pub(crate) const BUILT_IN: [(&str, &str); 6] = [
    ("drift-diffusion", include_str!("../../models/drift-diffusion.toml")),
    ("elasticity", include_str!("../../models/elasticity.toml")),
    ("navier-stokes", include_str!("../../models/navier-stokes.toml")),
    ("poroelasticity", include_str!("../../models/poroelasticity.toml")),
    ("richards", include_str!("../../models/richards.toml")),
    ("stokes", include_str!("../../models/navier-stokes.toml")),
];

/// See [`Model::first_parameters`]. A model that gains a parameter gets a line here.
const FIRST_PARAMETERS: [(&str, &str); 2] = [
    (
        "drift-diffusion",
        "doping temperature permittivity intrinsic_density electron_mobility hole_mobility \
         electron_lifetime hole_lifetime generation charge boltzmann thermal_voltage \
         recombination neutral_level neutral_electrons neutral_holes",
    ),
    (
        "elasticity",
        "young poisson force expansion plane_stress order u identity shear_modulus lame \
         out_of_plane strain stress",
    ),
];

/// The built-in models and solvers, and those that a program adds.
#[derive(Clone, Default)]
pub struct Registry {
    added: Vec<(String, Model)>,
    /// The defaults, with the methods that were added.
    pub(crate) options: Options,
}

impl Registry {
    /// The built-in models: `drift-diffusion`, `elasticity`, `navier-stokes`, `poroelasticity`,
    /// `richards` and `stokes`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a model. It hides any earlier one of the same name.
    pub fn with(mut self, plugin: impl Plugin) -> Self {
        self.added.insert(0, (plugin.name().to_owned(), plugin.model()));
        self
    }

    /// Adds a preconditioner or a whole linear solver, under the rules of [`Options::register`].
    pub fn with_method(mut self, method: Method) -> Result<Self> {
        self.options.register(method)?;
        Ok(self)
    }

    /// The model of this name.
    pub fn model(&self, name: &str) -> Result<Model> {
        if let Some((_, model)) = self.added.iter().find(|(known, _)| known == name) {
            return Ok(model.clone());
        }
        let names =
            self.added.iter().map(|(name, _)| name.as_str()).chain(BUILT_IN.map(|entry| entry.0));
        let (_, text) = BUILT_IN
            .iter()
            .find(|entry| entry.0 == name)
            .ok_or_else(|| Error::unknown("model", name, names))?;
        let mut model = Model::parse(text, format!("<model {name}>"))?;
        model.first_parameters =
            FIRST_PARAMETERS.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        Ok(if name == "stokes" { model.parameter("inertia", 0) } else { model })
    }
}
