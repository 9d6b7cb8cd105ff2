//! Models: equations packaged for reuse. A TOML plugin and a Rust plugin both make a [`Model`].

use super::condition::Condition;
use super::field::Field;
use super::formula::Formula;
use super::scalar::Scalar;
use super::table::Table;
use crate::expr::{Dual, Function};
use crate::origin::{Entries, Name};

/// A model that a config can ask for by name, once it is in a [`Registry`](crate::Registry).
pub trait Plugin {
    /// The `name` in a config's `[model]` table.
    fn name(&self) -> &str;

    /// The equations, with default values for their parameters.
    fn model(&self) -> Model;
}

/// How the transients of a model begin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outset {
    /// Fields with a time derivative have their initial values, and the others follow from them.
    #[default]
    Given,
    /// The same, with a warning if that is far from a steady state.
    Steady,
    /// The loads arrive in an instant, in which each field keeps what it stores.
    Sudden,
}

impl Outset {
    pub(crate) const ALL: [(&str, Self); 3] =
        [("given", Self::Given), ("steady", Self::Steady), ("sudden", Self::Sudden)];
}

/// Fields with their equations, and parameters with defaults.
///
/// A model's formulas see only its own parameters, so a user's names cannot disturb them. Users
/// adapt it with [`Model::set`], [`Model::set_in`] and [`Model::boundary`].
#[derive(Clone, Default)]
pub struct Model {
    pub(crate) parameters: Entries<Formula>,
    /// By parameter, a condition that its value must meet.
    pub(crate) requirements: Entries<Formula>,
    /// Conditions, each with what to tell the user where it holds.
    pub(crate) warnings: Vec<(Formula, String)>,
    pub(crate) fields: Entries<Field>,
    pub(crate) scalars: Entries<Scalar>,
    pub(crate) functions: Entries<Function>,
    /// For each kind of boundary, the conditions by field.
    pub(crate) conditions: Entries<Entries<Condition>>,
    pub(crate) derived: Entries<Formula>,
    /// For each balance, the weights by field.
    pub(crate) balances: Entries<Entries<Formula>>,
    pub(crate) outset: Outset,
    /// The parameters of its first release, if it has gained others. Those give way to a user's
    /// array of the same name, whose formulas are older than they.
    pub(crate) first_parameters: Option<&'static str>,
    pub(crate) settings: Settings,
}

/// What a user makes of a model. These formulas use the user's names.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub everywhere: Entries<Formula>,
    pub regions: Entries<Entries<Formula>>,
    /// For each boundary, the kinds of condition with their arguments.
    pub boundaries: Entries<Entries<Formula>>,
    pub only_in: Option<Vec<Name>>,
}

/// Sets `inner` within `outer`.
fn set_within<T>(entries: &mut Entries<Entries<T>>, outer: &str, inner: &str, value: T) {
    match entries.get_mut(outer) {
        Some(entries) => entries.set(inner, value),
        None => entries.set(outer, Entries(vec![(inner.into(), value)])),
    }
}

impl Model {
    /// A model with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Declares a parameter with its default, which may use other parameters and the fields.
    pub fn parameter(mut self, name: &str, default: impl Into<Formula>) -> Self {
        self.parameters.set(name, default.into());
        self
    }

    /// Refuses a constant value of `parameter` for which `condition` does not hold.
    pub fn require(mut self, parameter: &str, condition: &str) -> Self {
        self.requirements.set(parameter, condition.into());
        self
    }

    /// Warns with this `text` if the `condition` holds anywhere.
    pub fn warn(mut self, condition: &str, text: &str) -> Self {
        self.warnings.push((condition.into(), text.into()));
        self
    }

    /// Says how its transients begin.
    pub fn outset(self, outset: Outset) -> Self {
        Self { outset, ..self }
    }

    /// Adds a field, or replaces the one of the same name.
    pub fn field(mut self, field: Field) -> Self {
        self.fields.set(field.name.clone(), field);
        self
    }

    /// Adds a scalar, or replaces the one of the same name.
    pub fn scalar(mut self, name: &str, scalar: Scalar) -> Self {
        self.scalars.set(name, scalar);
        self
    }

    /// Gives the formulas a function of `N` numbers. It may hold any Rust code; its derivatives
    /// come from the [`Dual`] arithmetic.
    pub fn function<const N: usize>(
        mut self,
        name: &str,
        code: impl Fn([Dual; N]) -> Dual + Send + Sync + 'static,
    ) -> Self {
        let function =
            Function::new(N, move |arguments| code(std::array::from_fn(|k| arguments[k])));
        self.functions.set(name, function);
        self
    }

    /// Gives the formulas measured data, which they call as `name(arguments)`.
    pub fn table(mut self, name: &str, table: Table) -> Self {
        self.functions.set(name, table.0);
        self
    }

    /// Declares what a kind of boundary, such as `"voltage"`, means for one field. In the
    /// condition's formulas the name `kind` stands for the argument that the user gives.
    pub fn condition(mut self, kind: &str, field: &str, condition: Condition) -> Self {
        set_within(&mut self.conditions, kind, field, condition);
        self
    }

    /// Adds a number, vector or matrix that is computed from the fields and written with them.
    pub fn derived(mut self, name: &str, formula: impl Into<Formula>) -> Self {
        self.derived.set(name, formula.into());
        self
    }

    /// Adds a field's flux, its time derivative `"dt(FIELD)"` or a derived vector, times a constant
    /// `weight`, to the balance `name`. The report gives a balance through each boundary and what
    /// is left over: the contact currents of a device.
    pub fn balance(mut self, name: &str, field: &str, weight: impl Into<Formula>) -> Self {
        set_within(&mut self.balances, name, field, weight.into());
        self
    }

    /// Gives a declared parameter another value, which may use the simulation's parameters.
    pub fn set(mut self, parameter: &str, value: impl Into<Formula>) -> Self {
        self.settings.everywhere.set(parameter, value.into());
        self
    }

    /// The same, in one region only.
    pub fn set_in(mut self, region: &str, parameter: &str, value: impl Into<Formula>) -> Self {
        set_within(&mut self.settings.regions, region, parameter, value.into());
        self
    }

    /// Applies a kind of boundary that [`Model::condition`] declared. Instead, `kind` may be a
    /// parameter that the boundary's conditions read, which then has this value there.
    pub fn boundary(mut self, boundary: &str, kind: &str, argument: impl Into<Formula>) -> Self {
        set_within(&mut self.settings.boundaries, boundary, kind, argument.into());
        self
    }

    /// Confines all its fields, as [`Field::only_in`] does one.
    pub fn only_in(mut self, regions: &[&str]) -> Self {
        self.settings.only_in = Some(regions.iter().map(|&region| region.into()).collect());
        self
    }

    /// All formulas that may differ from cell to cell.
    pub(super) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let Settings { everywhere, regions, boundaries, .. } = &self.settings;
        let tables = [&self.parameters, &self.derived, everywhere].into_iter();
        (tables.chain(regions.values()).chain(boundaries.values()).flat_map(Entries::values))
            .chain(self.fields.values().flat_map(Field::formulas))
            .chain(self.scalars.values().flat_map(|s| s.initial.iter().chain([&s.formula])))
            .chain(self.conditions.values().flat_map(Entries::values).flat_map(Condition::formulas))
    }
}
