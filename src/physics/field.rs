//! An unknown field and its equation.

use std::collections::BTreeMap;

use super::condition::Condition;
use super::formula::Formula;
use crate::origin::{Entries, Name};

/// How an equation is discretised.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Galerkin finite elements.
    Fem,
    /// Finite elements with streamline-upwind stabilisation.
    Supg,
    /// Vertex-centred finite volumes with exponentially fitted fluxes.
    ScharfetterGummel,
    /// Vertex-centred finite volumes with first-order upwind fluxes.
    Upwind,
    /// Vertex-centred finite volumes with central fluxes.
    Central,
    /// Vertex-centred finite volumes with limited slopes: of second order, and without new extremes.
    Limited,
}

impl Scheme {
    pub(crate) const ALL: [Self; 6] = [
        Self::Fem,
        Self::Supg,
        Self::ScharfetterGummel,
        Self::Upwind,
        Self::Central,
        Self::Limited,
    ];
    pub(crate) const NAMES: [&str; 6] =
        ["fem", "supg", "scharfetter-gummel", "upwind", "central", "limited"];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    pub(crate) fn is_finite_volume(self) -> bool {
        !matches!(self, Self::Fem | Self::Supg)
    }

    /// Whether transport makes no new extremes.
    pub(crate) fn is_bounded(self) -> bool {
        matches!(self, Self::ScharfetterGummel | Self::Upwind | Self::Limited)
    }
}

/// Declares each formula of a field: its variant of [`Term`], and its key and setter.
macro_rules! terms {
    ($($term:ident $key:ident $help:literal;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Term { $($term),+ }

        impl Term {
            /// Each term with its key and a line of help.
            pub const ALL: &[(Self, &str, &str)] = &[$((Self::$term, stringify!($key), $help)),+];
        }

        impl Field {$(
            #[doc = $help]
            pub fn $key(mut self, formula: impl Into<Formula>) -> Self {
                self.coefficients.insert(Term::$term, formula.into());
                self
            }
        )+}
    };
}

terms! {
    Capacity capacity "The factor of ∂u/∂t: 1 by default, and 0 for a constraint.";
    Storage storage "A formula s(u), whose ∂s/∂t takes the place of capacity ∂u/∂t.";
    Diffusion diffusion "The diffusion: a number, the diagonal of a matrix, or a matrix.";
    Drift drift "The vector b of the conservative transport ∇·(b u).";
    Flux flux "A vector that is added to the flux −diffusion ∇u + drift u.";
    Velocity velocity "The vector w of the transport w·∇u.";
    Reaction reaction "The factor of u.";
    Source source "The right side.";
    Initial initial "The start of a transient run or of Newton's method; 0 by default.";
    Exact exact "The exact solution; the report then gives the error.";
}

pub(crate) type Coefficients = BTreeMap<Term, Formula>;

/// An unknown `u` with the equation
///
/// ```text
/// capacity ∂u/∂t + ∇·(−diffusion ∇u + drift u + flux) + velocity·∇u + reaction u = source
/// ```
///
/// Each coefficient may use `x`, `y`, `z`, `t`, the parameters, and any field and its gradient.
#[derive(Clone, Debug, Default)]
pub struct Field {
    pub(crate) name: Name,
    pub(crate) coefficients: Coefficients,
    pub(crate) regions: Entries<Coefficients>,
    pub(crate) boundaries: Entries<Condition>,
    /// Position and strength.
    pub(crate) points: Entries<[Formula; 2]>,
    /// Position and value.
    pub(crate) pins: Entries<(Formula, Condition)>,
    pub(crate) only_in: Option<Vec<Name>>,
    pub(crate) exists: Option<Formula>,
    pub(crate) order: Option<Formula>,
    pub(crate) scheme: Option<Scheme>,
    pub(crate) positive: Option<bool>,
    pub(crate) damping_scale: Option<Formula>,
    pub(crate) min_dimension: Option<usize>,
}

impl Field {
    /// A field with no terms yet.
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Sets the condition on a boundary. `"all"` is the exterior that has no other condition.
    pub fn boundary(mut self, name: &str, condition: Condition) -> Self {
        self.boundaries.set(name, condition);
        self
    }

    /// Overrides coefficients in a region: `.region("rock", |rock| rock.diffusion(1e-5))`.
    /// Only the coefficients that `overrides` sets are taken from it.
    pub fn region(mut self, name: &str, overrides: impl FnOnce(Self) -> Self) -> Self {
        self.regions.set(name, overrides(Self::default()).coefficients);
        self
    }

    /// Adds a source at a point, such as a well. `source` is the total that enters there.
    pub fn point(mut self, name: &str, at: impl Into<Formula>, source: impl Into<Formula>) -> Self {
        self.points.set(name, [at.into(), source.into()]);
        self
    }

    /// Fixes the field at the node that is nearest to a point.
    pub fn point_value(
        mut self,
        name: &str,
        at: impl Into<Formula>,
        value: impl Into<Formula>,
    ) -> Self {
        self.pins.set(name, (at.into(), Condition::value(value)));
        self
    }

    /// The field exists in these regions alone. Their rim is its exterior, and elsewhere formulas
    /// read it as 0.
    pub fn only_in(self, regions: &[&str]) -> Self {
        Self { only_in: Some(regions.iter().map(|&region| region.into()).collect()), ..self }
    }

    /// The field is absent from the regions in which this formula comes to 0, as if
    /// [`Field::only_in`] left them out. If it does so in all, the field is left out.
    pub fn exists(self, condition: impl Into<Formula>) -> Self {
        Self { exists: Some(condition.into()), ..self }
    }

    /// The polynomial order: 1, the default, or 2.
    pub fn order(self, order: impl Into<Formula>) -> Self {
        Self { order: Some(order.into()), ..self }
    }

    /// The scheme of this field, whatever that of the others.
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme: Some(scheme), ..self }
    }

    /// Declares a density: Newton's method keeps it above zero and converges it to a relative
    /// accuracy at each node, however many decades it spans.
    pub fn positive(self, positive: bool) -> Self {
        Self { positive: Some(positive), ..self }
    }

    /// Newton's method shortens a change δ beyond `scale` to `scale · (1 + ln(δ/scale))`. This
    /// suits a field that acts through exp(u/scale).
    pub fn damping_scale(self, scale: impl Into<Formula>) -> Self {
        Self { damping_scale: Some(scale.into()), ..self }
    }

    /// On a mesh of fewer dimensions the field is left out and reads as zero, as the third
    /// component of a vector does in 2D.
    pub fn min_dimension(self, dimension: usize) -> Self {
        Self { min_dimension: Some(dimension), ..self }
    }

    pub(super) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let tables = self.regions.values().chain([&self.coefficients]);
        let conditions = self.boundaries.values().chain(self.pins.values().map(|pin| &pin.1));
        (tables.flat_map(Coefficients::values))
            .chain(conditions.flat_map(Condition::formulas))
            .chain(self.points.values().flatten())
            .chain(&self.exists)
    }
}
