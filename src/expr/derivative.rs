//! Symbolic differentiation.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use super::graph::{Graph, Id, Node};
use super::input::{EARLIER_STATES, Input, Part, Uniform};
use super::operation::{Binary, Unary};

impl Graph {
    /// The partial derivative by one input.
    pub fn derivative(&mut self, root: Id, by: Input) -> Id {
        self.differentiate(root, &|_, input| if input == by { Id::ONE } else { Id::ZERO })
    }

    /// The total derivative along an axis, through the coordinates and the fields.
    pub fn along(&mut self, root: Id, axis: usize) -> Id {
        if axis >= self.dimension {
            return Id::ZERO;
        }
        self.differentiate(root, &|graph, input| match input.part() {
            None if input == Input::Coordinate(axis) => Id::ONE,
            None => Id::ZERO,
            Some(Part::Value) => graph.input(input.with_part(Part::Gradient(axis))),
            Some(Part::Gradient(other)) => {
                graph.input(input.with_part(Part::Hessian(axis.min(other), axis.max(other))))
            }
            Some(_) => graph.constant(f64::NAN),
        })
    }

    /// The time derivative of f, as Σ wₖ·(f − fₖ) over the earlier states. A time scheme chooses
    /// those and their weights. As a difference of f itself, it conserves f exactly.
    pub fn rate(&mut self, root: Id) -> Id {
        (0..EARLIER_STATES).fold(Id::ZERO, |sum, k| {
            let earlier = self.substitute(root, &|graph, input| match input {
                Input::Field(field, part) => Some(graph.input(Input::Earlier(k, field, part))),
                Input::TIME => Some(graph.input(Input::Uniform(Uniform::EarlierTime(k)))),
                _ => None,
            });
            let change = if earlier == root { Id::ZERO } else { self.subtract(root, earlier) };
            let weight = self.input(Input::Uniform(Uniform::Weight(k)));
            self.dot(&[sum, weight], &[Id::ONE, change])
        })
    }

    pub fn gradient(&mut self, root: Id) -> [Id; 3] {
        [0, 1, 2].map(|axis| self.along(root, axis))
    }

    /// The Cartesian divergence of a vector.
    pub fn divergence(&mut self, vector: &[Id]) -> Id {
        let terms = [0, 1, 2].map(|axis| self.along(vector[axis], axis));
        self.sum(&terms)
    }

    fn differentiate(&mut self, root: Id, of_input: &dyn Fn(&mut Self, Input) -> Id) -> Id {
        self.fold(root, |graph, id, slopes: &[Id]| match graph.node(id).clone() {
            Node::Input(input) => of_input(graph, input),
            _ if slopes.iter().all(|&slope| slope == Id::ZERO) => Id::ZERO,
            Node::Constant(_) => Id::ZERO,
            Node::Unary(Unary::Negate, _) => graph.negate(slopes[0]),
            Node::Unary(operation, [a]) => {
                let outer = graph.unary_slope(operation, a, id);
                graph.multiply(outer, slopes[0])
            }
            Node::Binary(operation, operands) => {
                graph.binary_slope(operation, operands, [slopes[0], slopes[1]], id)
            }
            Node::Choose([condition, ..]) => graph.choose(condition, slopes[1], slopes[2]),
            Node::Call { function, arguments, partials } => {
                let outer: Vec<Id> = (0..arguments.len())
                    .map(|by| {
                        graph.call(function, arguments.clone(), [&partials, &[by][..]].concat())
                    })
                    .collect();
                graph.dot(&outer, slopes)
            }
        })
    }

    /// f′(a), where `value` is f(a).
    fn unary_slope(&mut self, operation: Unary, a: Id, value: Id) -> Id {
        let square = self.multiply(a, a);
        let (one_plus, one_minus) = (self.add(Id::ONE, square), self.subtract(Id::ONE, square));
        let value_squared = self.multiply(value, value);
        let (factor, above, below) = match operation {
            Unary::Negate => (-1.0, Id::ONE, Id::ONE),
            Unary::Abs => (1.0, self.unary(Unary::Sign, a), Id::ONE),
            Unary::Sign | Unary::Floor | Unary::Ceil => return Id::ZERO,
            Unary::Sqrt => {
                let inverse = self.divide(Id::ONE, value);
                (0.5, self.unary(Unary::FiniteOrZero, inverse), Id::ONE)
            }
            Unary::Exp => return value,
            Unary::Ln => (1.0, Id::ONE, a),
            Unary::Log10 => (LOG10_E, Id::ONE, a),
            Unary::Erf => (FRAC_2_SQRT_PI, Id::ONE, self.unary(Unary::Exp, square)),
            Unary::Erfc => (-FRAC_2_SQRT_PI, Id::ONE, self.unary(Unary::Exp, square)),
            Unary::Sin => (1.0, self.unary(Unary::Cos, a), Id::ONE),
            Unary::Cos => (-1.0, self.unary(Unary::Sin, a), Id::ONE),
            Unary::Tan => return self.add(Id::ONE, value_squared),
            Unary::Asin => (1.0, Id::ONE, self.unary(Unary::Sqrt, one_minus)),
            Unary::Acos => (-1.0, Id::ONE, self.unary(Unary::Sqrt, one_minus)),
            Unary::Atan => (1.0, Id::ONE, one_plus),
            Unary::Sinh => (1.0, self.unary(Unary::Cosh, a), Id::ONE),
            Unary::Cosh => (1.0, self.unary(Unary::Sinh, a), Id::ONE),
            Unary::Tanh => return self.subtract(Id::ONE, value_squared),
            Unary::Asinh => (1.0, Id::ONE, self.unary(Unary::Sqrt, one_plus)),
            Unary::Acosh => (1.0, Id::ONE, self.unary(Unary::Sinh, value)),
            Unary::Atanh => (1.0, Id::ONE, one_minus),
            Unary::Bernoulli => (1.0, self.unary(Unary::BernoulliSlope, a), Id::ONE),
            // Fitted fluxes are differentiated once only.
            Unary::BernoulliSlope => (f64::NAN, Id::ONE, Id::ONE),
            Unary::FiniteOrZero => return Id::ONE,
        };
        let above = self.scale(factor, above);
        self.divide(above, below)
    }

    /// The derivative of `value` = a ∘ b, where a and b have the derivatives `da` and `db`.
    fn binary_slope(
        &mut self,
        operation: Binary,
        [a, b]: [Id; 2],
        [da, db]: [Id; 2],
        value: Id,
    ) -> Id {
        match operation {
            Binary::Add | Binary::Subtract => self.binary(operation, da, db),
            Binary::Multiply => self.dot(&[da, a], &[b, db]),
            Binary::Divide => {
                let second = self.multiply(value, db);
                let difference = self.subtract(da, second);
                self.divide(difference, b)
            }
            Binary::Power => {
                let lower = self.subtract(b, Id::ONE);
                let lower = self.binary(Binary::Power, a, lower);
                let logarithm = self.unary(Unary::Ln, a);
                let slopes = [self.multiply(b, lower), self.multiply(value, logarithm)];
                let slopes = slopes.map(|slope| self.unary(Unary::FiniteOrZero, slope));
                self.dot(&slopes, &[da, db])
            }
            Binary::Atan2 => {
                let minus_a = self.negate(a);
                let (above, below) =
                    (self.dot(&[b, minus_a], &[da, db]), self.dot(&[a, b], &[a, b]));
                self.divide(above, below)
            }
            Binary::Min | Binary::Max => {
                let first = self.binary(Binary::Equal, value, a);
                self.choose(first, da, db)
            }
            Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual => Id::ZERO,
        }
    }
}
