//! The grammar of formulas, by precedence climbing.

use std::ops::Range;

use super::functions;
use super::graph::{Graph, Id};
use super::lexer::{Token, tokens};
use super::measure::{Measure, MeasureCall};
use super::operation::Binary;
use super::tensor::Tensor;

/// The deepest nesting of brackets, calls and signs. It bounds the parser's stack.
const MAX_NESTING: usize = 200;
/// The most distinct operations in all formulas of a problem.
const MAX_OPERATIONS: usize = 200_000;

/// What the names in a formula mean.
pub(crate) trait Names {
    /// The meaning of a name, or a message that lists the valid ones.
    fn value(&self, name: &str, graph: &mut Graph) -> Result<Tensor, String>;

    /// The functions beyond the built-in ones, with their numbers in the graph.
    fn functions(&self) -> &[(String, usize)];

    /// The number that stands for an integral, a mean or an inflow.
    fn measure(&self, call: MeasureCall<'_>, graph: &mut Graph) -> Result<Id, String>;
}

#[derive(Debug)]
pub(crate) struct SyntaxError {
    pub message: String,
    /// The bytes of the formula that are to blame.
    pub span: Range<usize>,
}

pub(crate) fn parse(
    text: &str,
    names: &dyn Names,
    graph: &mut Graph,
) -> Result<Tensor, SyntaxError> {
    let mut parser = Parser { text, tokens: tokens(text), position: 0, depth: 0, names, graph };
    let value = parser.expression(0)?;
    parser.expect(Token::End, "an operator")?;
    Ok(value)
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token<'a>, Range<usize>)>,
    position: usize,
    depth: usize,
    names: &'a dyn Names,
    graph: &'a mut Graph,
}

const COMPARISON: u8 = 3;
/// A sign binds more loosely than a power: −x² is −(x²).
const SIGN: u8 = 6;

fn precedence(symbol: &str) -> Option<u8> {
    Some(match symbol {
        "||" => 1,
        "&&" => 2,
        "<" | "<=" | ">" | ">=" | "==" | "!=" => COMPARISON,
        "+" | "-" => 4,
        "*" | "/" => 5,
        "^" => SIGN + 1,
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.position].0
    }

    fn accept(&mut self, symbol: &str) -> bool {
        let found = self.peek() == Token::Symbol(symbol);
        self.position += usize::from(found);
        found
    }

    fn blame<T>(&self, token: usize, result: Result<T, String>) -> Result<T, SyntaxError> {
        result.map_err(|message| SyntaxError { message, span: self.tokens[token].1.clone() })
    }

    fn unexpected<T>(&self, wanted: &str) -> Result<T, SyntaxError> {
        let (token, span) = self.tokens[self.position].clone();
        let digit = |c: char| c.is_ascii_digit();
        let between_digits =
            self.text[..span.start].ends_with(digit) && self.text[span.end..].starts_with(digit);
        let hint = match token {
            Token::End => {
                return self
                    .blame(self.position, Err(format!("expected {wanted}, but the formula ends")));
            }
            Token::Symbol(",") if between_digits => "; write a decimal point, not a decimal comma",
            Token::Symbol("=") => "; a comparison is written `==`",
            Token::Name(_) | Token::Number(_) | Token::Symbol("(") => "; a product needs `*`",
            _ => "",
        };
        self.blame(
            self.position,
            Err(format!("expected {wanted}, found `{}`{hint}", &self.text[span])),
        )
    }

    fn expect(&mut self, token: Token<'_>, wanted: &str) -> Result<(), SyntaxError> {
        if self.peek() != token {
            return self.unexpected(wanted);
        }
        self.position += 1;
        Ok(())
    }

    /// An operand and the operators after it that bind at least as tightly as `lowest`.
    fn expression(&mut self, lowest: u8) -> Result<Tensor, SyntaxError> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            let message = format!("the formula is nested more than {MAX_NESTING} deep");
            return self.blame(self.position, Err(message));
        }
        let mut left = self.operand()?;
        let mut compared = false;
        while let Token::Symbol(symbol) = self.peek()
            && let Some(level) = precedence(symbol).filter(|&level| level >= lowest)
        {
            let operator = self.position;
            if level == COMPARISON && std::mem::replace(&mut compared, true) {
                let message = "comparisons do not chain; write `a < b && b < c`";
                return self.blame(operator, Err(message.into()));
            }
            self.position += 1;
            let right = self.expression(if symbol == "^" { level } else { level + 1 })?;
            let result = self.apply(symbol, &left, &right);
            left = self.blame(operator, result)?;
        }
        self.depth -= 1;
        if self.graph.size() > MAX_OPERATIONS {
            let message = format!("the formulas hold more than {MAX_OPERATIONS} operations");
            return self.blame(self.position, Err(message));
        }
        Ok(left)
    }

    fn apply(&mut self, symbol: &str, left: &Tensor, right: &Tensor) -> Result<Tensor, String> {
        let (operation, a, b) = match symbol {
            "&&" | "||" => {
                // As a choice, so that the right side may be undefined where the left decides.
                let (left, right) = (left.scalar()?, right.scalar()?);
                let right = self.graph.binary(Binary::NotEqual, right, Id::ZERO);
                let (yes, no) = if symbol == "&&" { (right, Id::ZERO) } else { (Id::ONE, right) };
                return Ok(self.graph.choose(left, yes, no).into());
            }
            "<" => (Binary::Less, left, right),
            "<=" => (Binary::LessOrEqual, left, right),
            ">" => (Binary::Less, right, left),
            ">=" => (Binary::LessOrEqual, right, left),
            "==" => (Binary::Equal, left, right),
            "!=" => (Binary::NotEqual, left, right),
            "+" => (Binary::Add, left, right),
            "-" => (Binary::Subtract, left, right),
            "*" => (Binary::Multiply, left, right),
            "/" => (Binary::Divide, left, right),
            _ => (Binary::Power, left, right),
        };
        a.combine(operation, b, self.graph)
    }

    fn operand(&mut self) -> Result<Tensor, SyntaxError> {
        let start = self.position;
        if self.accept("+") {
            return self.expression(SIGN);
        } else if self.accept("-") {
            return Ok(self.expression(SIGN)?.map(|id| self.graph.negate(id)));
        } else if self.accept("!") {
            let value = self.expression(SIGN)?.combine(Binary::Equal, &Id::ZERO.into(), self.graph);
            return self.blame(start, value);
        }
        let mut value = self.primary()?;
        while self.accept("[") {
            let index = self.expression(0)?;
            self.expect(Token::Symbol("]"), "`]`")?;
            let entry = index.scalar().and_then(|id| value.entry(self.graph.as_constant(id)));
            value = self.blame(start, entry)?;
        }
        Ok(value)
    }

    fn primary(&mut self) -> Result<Tensor, SyntaxError> {
        let (start, token) = (self.position, self.peek());
        if !matches!(token, Token::Number(_) | Token::Name(_) | Token::Symbol("(" | "[")) {
            return self.unexpected("a number, a name or a bracket");
        }
        self.position += 1;
        let result = match token {
            Token::Number(value) => Ok(self.graph.constant(value).into()),
            Token::Name(name) if self.accept("(") => match Measure::named(name) {
                Some(measure) if self.names.functions().iter().all(|known| known.0 != name) => {
                    self.measure(measure, start)?
                }
                _ => {
                    let arguments = self.list(")")?;
                    functions::call(name, &arguments, self.names.functions(), self.graph)
                }
            },
            Token::Name(name) => self.names.value(name, self.graph),
            Token::Symbol("[") => Tensor::list(self.list("]")?, self.graph.dimension),
            _ => {
                let inner = self.expression(0)?;
                self.expect(Token::Symbol(")"), "`)`")?;
                Ok(inner)
            }
        };
        self.blame(start, result)
    }

    /// The rest of a call that began at the token `start`. Its place is any text, since a mesh's
    /// names need not be words.
    fn measure(
        &mut self,
        measure: Measure,
        start: usize,
    ) -> Result<Result<Tensor, String>, SyntaxError> {
        let of = self.expression(0)?.scalar();
        let place = self.accept(",").then(|| {
            let from = self.tokens[self.position].1.start;
            while !matches!(self.peek(), Token::Symbol(")") | Token::End) {
                self.position += 1;
            }
            self.text[from..self.tokens[self.position].1.start].trim_end().trim_matches(['"', '\''])
        });
        self.expect(Token::Symbol(")"), "`,` or `)`")?;
        let text = &self.text[self.tokens[start].1.start..self.tokens[self.position - 1].1.end];
        let call = of.map(|of| MeasureCall { measure, of, place, text });
        Ok(call.and_then(|call| self.names.measure(call, self.graph)).map(Tensor::from))
    }

    fn list(&mut self, closing: &str) -> Result<Vec<Tensor>, SyntaxError> {
        let mut entries = vec![self.expression(0)?];
        while self.accept(",") {
            entries.push(self.expression(0)?);
        }
        self.expect(Token::Symbol(closing), &format!("`,` or `{closing}`"))?;
        Ok(entries)
    }
}
