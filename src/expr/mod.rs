//! Formulas: parsed into one shared graph, differentiated symbolically and evaluated in batches.

mod bernoulli;
mod derivative;
mod dual;
mod functions;
mod graph;
mod input;
mod lexer;
mod measure;
mod operation;
mod pack;
mod parser;
mod parts;
mod program;
mod tensor;
#[cfg(test)]
mod tests;

pub use dual::Dual;
pub(crate) use dual::Function;
pub(crate) use graph::{Graph, Id};
pub(crate) use input::{EARLIER_STATES, Input, Part, Uniform};
pub(crate) use lexer::{is_name, names, renamed};
pub(crate) use measure::{Measure, MeasureCall};
pub(crate) use operation::{Binary, Unary};
pub(crate) use pack::{LANES, Pack};
pub(crate) use parser::{Names, SyntaxError, parse};
pub(crate) use program::Program;
pub(crate) use tensor::Tensor;
