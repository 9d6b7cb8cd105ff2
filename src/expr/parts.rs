//! Finding parts of formulas.

use rustc_hash::FxHashSet;

use super::graph::{Graph, Id, Node};
use super::input::Input;
use super::operation::{Binary, Unary};

impl Graph {
    /// The largest parts of some formulas that read the time, and nothing but `is_admitted` inputs.
    pub fn parts_in_time(&self, roots: &[Id], is_admitted: impl Fn(Input) -> bool) -> Vec<Id> {
        let (mut timed, mut foreign) = (FxHashSet::default(), FxHashSet::default());
        let mut largest = roots.to_vec();
        for id in self.reachable(roots) {
            let (operands, input) = (self.node(id).operands(), self.as_input(id));
            if input == Some(Input::TIME) || operands.iter().any(|id| timed.contains(id)) {
                timed.insert(id);
            }
            let is_foreign = input.is_some_and(|input| input != Input::TIME && !is_admitted(input));
            if is_foreign || operands.iter().any(|id| foreign.contains(id)) {
                foreign.insert(id);
                largest.extend(operands);
            }
        }
        largest.retain(|id| timed.contains(id) && !foreign.contains(id));
        largest.sort_unstable();
        largest.dedup();
        largest
    }

    /// What some formulas compare this input with.
    pub fn thresholds(&self, roots: &[Id], input: Input) -> Vec<Id> {
        let other = |id: Id| match *self.node(id) {
            Node::Binary(Binary::Less | Binary::LessOrEqual, [a, b]) => {
                [[a, b], [b, a]].into_iter().find(|pair| self.as_input(pair[0]) == Some(input))
            }
            _ => None,
        };
        self.reachable(roots).into_iter().filter_map(other).map(|pair| pair[1]).collect()
    }

    /// What some formulas divide by.
    pub fn denominators(&self, roots: &[Id]) -> Vec<Id> {
        let below = |id: Id| match *self.node(id) {
            Node::Binary(Binary::Divide, [_, below]) => Some(below),
            Node::Binary(Binary::Power, [base, exponent]) => {
                self.as_constant(exponent).is_some_and(|exponent| exponent < 0.0).then_some(base)
            }
            _ => None,
        };
        self.reachable(roots).into_iter().filter_map(below).collect()
    }

    /// The parts of some formulas whose value can jump: comparisons, signs and roundings.
    pub fn switches(&self, roots: &[Id]) -> Vec<Id> {
        use Binary::{Equal, Less, LessOrEqual, NotEqual};
        let jumps = |id: &Id| {
            matches!(
                self.node(*id),
                Node::Binary(Less | LessOrEqual | Equal | NotEqual, _)
                    | Node::Unary(Unary::Sign | Unary::Floor | Unary::Ceil, _)
            )
        };
        self.reachable(roots).into_iter().filter(jumps).collect()
    }
}
