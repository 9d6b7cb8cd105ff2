//! The functions that formulas can call.

use super::graph::{Graph, Id};
use super::input::{Input, Part};
use super::operation::{Binary, Unary};
use super::tensor::Tensor;
use crate::error::Error;

const OF_A_NUMBER: [(&str, Unary); 23] = [
    ("abs", Unary::Abs),
    ("sign", Unary::Sign),
    ("floor", Unary::Floor),
    ("ceil", Unary::Ceil),
    ("sqrt", Unary::Sqrt),
    ("exp", Unary::Exp),
    ("ln", Unary::Ln),
    ("log", Unary::Ln),
    ("log10", Unary::Log10),
    ("erf", Unary::Erf),
    ("erfc", Unary::Erfc),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("tan", Unary::Tan),
    ("asin", Unary::Asin),
    ("acos", Unary::Acos),
    ("atan", Unary::Atan),
    ("sinh", Unary::Sinh),
    ("cosh", Unary::Cosh),
    ("tanh", Unary::Tanh),
    ("asinh", Unary::Asinh),
    ("acosh", Unary::Acosh),
    ("atanh", Unary::Atanh),
];

/// The others, with their arguments.
const OTHERS: [(&str, &str); 13] = [
    ("if", "condition, a, b"),
    ("min", "a, b, …"),
    ("max", "a, b, …"),
    ("atan2", "y, x"),
    ("dx", "a"),
    ("dy", "a"),
    ("dz", "a"),
    ("dt", "a"),
    ("grad", "number or vector"),
    ("div", "vector"),
    ("dot", "a, b"),
    ("norm", "a"),
    ("transpose", "matrix"),
];

/// Applies the function `name`. Those in `defined` come before the built-in ones, so that a new
/// built-in function never changes the meaning of a formula.
pub(super) fn call(
    name: &str,
    arguments: &[Tensor],
    defined: &[(String, usize)],
    graph: &mut Graph,
) -> Result<Tensor, String> {
    let scalars = || arguments.iter().map(Tensor::scalar).collect::<Result<Vec<Id>, String>>();
    let expect = |count: usize| match arguments.len() {
        given if given == count => scalars(),
        given => Err(format!("`{name}` takes {count} argument(s), not {given}")),
    };
    if let Some(&(_, function)) = defined.iter().find(|(known, _)| known == name) {
        let arguments = expect(graph.functions[function].arity)?;
        return Ok(graph.call(function, arguments, Vec::new()).into());
    }
    if let Some(&(_, operation)) = OF_A_NUMBER.iter().find(|(known, _)| *known == name) {
        return Ok(graph.unary(operation, expect(1)?[0]).into());
    }
    match (name, arguments) {
        ("if", [condition, yes, no]) => {
            let condition = condition.scalar()?;
            yes.zip(no, |yes, no| graph.choose(condition, yes, no))
        }
        ("min" | "max", [first, _, ..]) => {
            let operation = if name == "min" { Binary::Min } else { Binary::Max };
            let rest = scalars()?.into_iter().skip(1);
            Ok(rest.fold(first.scalar()?, |a, b| graph.binary(operation, a, b)).into())
        }
        ("atan2", [y, x]) => y.combine(Binary::Atan2, x, graph),
        ("dx" | "dy" | "dz", [a]) => {
            let axis = usize::from(name.as_bytes()[1] - b'x');
            first_order(a.map(|id| along(id, axis, graph)), graph)
        }
        ("dt", [a]) if graph.reads(&a.0, Input::is_weight) => {
            Err("there is no second time derivative".into())
        }
        ("dt", [a]) => Ok(a.map(|id| graph.rate(id))),
        ("grad", [a]) if a.0.len() < 9 => first_order(
            Tensor(
                a.0.iter().flat_map(|&id| [0, 1, 2].map(|axis| along(id, axis, graph))).collect(),
            ),
            graph,
        ),
        ("div", [a]) if a.0.len() == 3 => {
            let parts = [0, 1, 2].map(|axis| along(a.0[axis], axis, graph));
            first_order(graph.sum(&parts).into(), graph)
        }
        ("dot", [a, b]) => a.dot(b, graph),
        ("norm", [a]) => Ok(graph.norm(&a.0).into()),
        ("transpose", [a]) => Ok(a.transpose()),
        _ => Err(match OTHERS.iter().find(|(known, _)| *known == name) {
            Some((_, signature)) => format!("this function is called as {name}({signature})"),
            None => {
                let built_in = OF_A_NUMBER.iter().map(|f| f.0).chain(OTHERS.iter().map(|f| f.0));
                let choices = defined.iter().map(|f| f.0.as_str()).chain(built_in);
                Error::unknown("function", name, choices).message().to_owned()
            }
        }),
    }
}

/// A derivative misses the jumps of a formula, so those are looked for once the mesh is known.
fn along(formula: Id, axis: usize, graph: &mut Graph) -> Id {
    if axis < graph.dimension {
        graph.differentiated.push((formula, axis));
    }
    graph.along(formula, axis)
}

/// The gradient of a field jumps between cells, so its derivative would be silently wrong.
fn first_order(derivative: Tensor, graph: &Graph) -> Result<Tensor, String> {
    if graph.reads(&derivative.0, |input| matches!(input.part(), Some(Part::Hessian(..)))) {
        return Err("a field has no second derivative here; use `diffusion` or `flux`".into());
    }
    Ok(derivative)
}
