//! A problem as a program or a config states it.

use std::sync::Arc;

use super::adapt::Adapt;
use super::newton::NewtonOptions;
use super::solution::Solution;
use super::start::Start;
use super::time::{MAX_STEPS, Time};
use crate::error::Result;
use crate::expr::Dual;
use crate::mesh::Mesh;
use crate::origin::{Name, Origin};
use crate::physics::{Description, Field, Formula, Model, Scalar, Scheme, Table};
use crate::solver::Options;

/// A mesh, equations on it, and what to compute.
///
/// The [crate's front page](crate) has an example.
#[derive(Clone)]
pub struct Simulation {
    pub(crate) mesh: Arc<Mesh>,
    pub(crate) description: Description,
    pub(crate) solver: Options,
    pub(crate) newton: NewtonOptions,
    /// What is done for each value of the sweeps, of which the last runs fastest.
    pub(crate) study: Study,
    pub(crate) sweeps: Vec<Sweep>,
    pub(crate) probes: Vec<(Vec<f64>, Origin)>,
    pub(crate) start: Option<Arc<Start>>,
    pub(crate) starts_steady: bool,
    /// The parameters that went into the mesh, and so cannot change.
    pub(crate) built_in: Vec<String>,
}

#[derive(Clone)]
pub(crate) enum Study {
    Steady,
    Time(Time),
    Adapt(Adapt),
}

#[derive(Clone)]
pub(crate) struct Sweep {
    pub parameter: Name,
    pub values: Vec<f64>,
    /// Whether it stays when another study is chosen.
    pub is_outer: bool,
}

impl Study {
    pub fn check(&self) -> Result<()> {
        match self {
            Self::Steady => Ok(()),
            Self::Time(time) => time.check(),
            Self::Adapt(adapt) => adapt.check(),
        }
    }
}

impl Sweep {
    pub fn check(sweeps: &[Self]) -> Result<()> {
        let mut count = 1.0;
        for (index, Self { parameter, values, .. }) in sweeps.iter().enumerate() {
            count *= values.len() as f64;
            if !(1.0..=MAX_STEPS as f64).contains(&count) || values.iter().any(|v| !v.is_finite()) {
                let message = format!("a sweep needs 1 to {MAX_STEPS} finite values");
                return Err(parameter.origin.error(message));
            } else if sweeps[..index].iter().any(|other| other.parameter.text == parameter.text) {
                return Err(parameter.origin.error(format!("`{}` is swept twice", parameter.text)));
            }
        }
        Ok(())
    }
}

impl Simulation {
    /// A steady problem on `mesh`, with no fields yet.
    pub fn new(mesh: impl Into<Arc<Mesh>>) -> Self {
        Self {
            mesh: mesh.into(),
            description: Description::default(),
            solver: Options::default(),
            newton: NewtonOptions::default(),
            study: Study::Steady,
            sweeps: Vec::new(),
            probes: Vec::new(),
            start: None,
            starts_steady: false,
            built_in: Vec::new(),
        }
    }

    fn define(mut self, add: impl FnOnce(Model) -> Model) -> Self {
        self.description.own = add(self.description.own);
        self
    }

    /// Adds a field. If the model has one of this name, what is given here overrides the model.
    pub fn field(self, field: Field) -> Self {
        self.define(|own| own.field(field))
    }

    /// Gives a number or formula a name that any other formula can use.
    pub fn parameter(self, name: &str, value: impl Into<Formula>) -> Self {
        self.define(|own| own.parameter(name, value))
    }

    /// Adds a scalar, or replaces the model's of the same name.
    pub fn scalar(self, name: &str, scalar: Scalar) -> Self {
        self.define(|own| own.scalar(name, scalar))
    }

    /// Adds a quantity that is computed from the fields and written with them.
    pub fn derived(self, name: &str, formula: impl Into<Formula>) -> Self {
        self.define(|own| own.derived(name, formula))
    }

    /// Gives the formulas a function of `N` numbers, as [`Model::function`] does.
    pub fn function<const N: usize>(
        self,
        name: &str,
        code: impl Fn([Dual; N]) -> Dual + Send + Sync + 'static,
    ) -> Self {
        self.define(|own| own.function(name, code))
    }

    /// Gives the formulas measured data, which they call as `name(arguments)`.
    pub fn table(self, name: &str, table: Table) -> Self {
        self.define(|own| own.table(name, table))
    }

    /// Lets formulas read the mesh's `array` as `name`. One named by a plain word needs no other.
    pub fn array(mut self, name: &str, array: &str) -> Self {
        self.description.arrays.set(name, array.into());
        self
    }

    /// Adds a field's flux or a derived vector to a balance, as [`Model::balance`] does.
    pub fn balance(self, name: &str, field: &str, weight: impl Into<Formula>) -> Self {
        self.define(|own| own.balance(name, field, weight))
    }

    /// Takes fields and equations from a model.
    pub fn model(mut self, model: Model) -> Self {
        self.description.model = model;
        self
    }

    /// The scheme of every field that is not given its own.
    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.description.scheme = Some(scheme);
        self
    }

    /// Reads x and y as radius and height. Integrals and fluxes are then over the full circle.
    pub fn axisymmetric(mut self, axisymmetric: bool) -> Self {
        self.description.axisymmetric = axisymmetric;
        self
    }

    /// How to solve the linear systems.
    pub fn solver(self, options: Options) -> Self {
        Self { solver: options, ..self }
    }

    /// Newton's method stops at this relative error in each field (1e-8), or gives up after so
    /// many iterations (50).
    pub fn newton(self, tolerance: f64, max_iterations: usize) -> Self {
        Self { newton: NewtonOptions { tolerance, max_iterations }, ..self }
    }

    /// Adds a point at which each [`Summary`](crate::Summary) gives a value.
    pub fn probe(mut self, point: &[f64]) -> Self {
        self.probes.push((point.to_vec(), Origin::default()));
        self
    }

    /// Starts from an earlier solution, on this mesh or another, in place of `initial`.
    pub fn start_from(self, solution: &Solution) -> Self {
        Self {
            start: Some(Arc::new(Start::new(&solution.0.problem, &solution.0.state.values))),
            ..self
        }
    }

    /// Starts a transient from the steady solution at its first time.
    pub fn start_steady(self, starts_steady: bool) -> Self {
        Self { starts_steady, ..self }
    }

    fn study(mut self, study: Study) -> Self {
        self.sweeps.retain(|sweep| sweep.is_outer);
        Self { study, ..self }
    }

    fn add_sweep(mut self, parameter: &str, values: Vec<f64>, is_outer: bool) -> Self {
        self.sweeps.push(Sweep { parameter: parameter.into(), values, is_outer });
        self
    }

    /// Steps through time, in place of a [sweep](Self::sweep) or adaptation.
    pub fn time(self, time: Time) -> Self {
        self.study(Study::Time(time))
    }

    /// Solves for each value of a parameter in turn, in place of time stepping or adaptation.
    pub fn sweep(self, parameter: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.study(Study::Steady).add_sweep(parameter, values.into_iter().collect(), false)
    }

    /// Refines the mesh where the error is, in place of time stepping or a [sweep](Self::sweep).
    pub fn adapt(self, adapt: Adapt) -> Self {
        self.study(Study::Adapt(adapt))
    }

    /// Repeats the whole study, whichever it is, for each value of a parameter. Of several
    /// parameters, the last that was added runs fastest.
    pub fn for_each(self, parameter: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.add_sweep(parameter, values.into_iter().collect(), true)
    }

    /// The same problem on another mesh, such as the last one of an adaptive run.
    pub fn mesh(self, mesh: impl Into<Arc<Mesh>>) -> Self {
        Self { mesh: mesh.into(), built_in: Vec::new(), ..self }
    }
}
