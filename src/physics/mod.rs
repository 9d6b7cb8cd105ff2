//! Equations as users write them, and their translation into formulas over a mesh's regions.

mod antiderivative;
mod check;
mod condition;
mod copies;
mod coupling;
mod description;
mod equations;
mod field;
mod formula;
mod material;
mod meanings;
mod model;
mod scalar;
mod scope;
mod side;
mod table;
mod terms;
mod unknown;

pub(crate) use check::Check;
pub use condition::Condition;
pub(crate) use description::{Author, Description};
pub(crate) use equations::Equations;
pub(crate) use field::{Coefficients, Term};
pub use field::{Field, Scheme};
pub(crate) use formula::Content;
pub use formula::Formula;
pub(crate) use material::Material;
pub use model::{Model, Outset, Plugin};
pub(crate) use scalar::Meaning;
pub use scalar::Scalar;
pub(crate) use scope::{Derivative, Scope};
pub(crate) use side::{Law, Side};
pub use table::Table;
pub(crate) use table::interpolant;
pub(crate) use terms::Terms;
pub(crate) use unknown::{Gauge, Locus, Unknown};
