//! The graph of all formulas of a problem. Equal subexpressions are one node, and a node's
//! operands precede it, so every pass over a formula is a loop and never a recursion.

use rustc_hash::{FxHashMap, FxHashSet};

use super::dual::Function;
use super::input::{Input, Uniform};
use super::operation::{Binary, Unary};

/// A formula: a node of the [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Id(u32);

impl Id {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Input(Input),
    Unary(Unary, [Id; 1]),
    Binary(Binary, [Id; 2]),
    Choose([Id; 3]),
    /// A function written in Rust, differentiated by the arguments listed in `partials`.
    Call {
        function: usize,
        arguments: Vec<Id>,
        partials: Vec<usize>,
    },
}

impl Node {
    pub fn operands(&self) -> &[Id] {
        match self {
            Self::Constant(_) | Self::Input(_) => &[],
            Self::Unary(_, operands) => operands,
            Self::Binary(_, operands) => operands,
            Self::Choose(operands) => operands,
            Self::Call { arguments, .. } => arguments,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    known: FxHashMap<Node, Id>,
    pub(super) functions: Vec<Function>,
    /// Derivatives along further axes are zero.
    pub dimension: usize,
    /// What written formulas have differentiated, and along which axis, until that is taken.
    pub differentiated: Vec<(Id, usize)>,
}

impl Graph {
    pub fn new(dimension: usize) -> Self {
        let (nodes, known, functions, differentiated) = Default::default();
        let mut graph = Self { nodes, known, functions, dimension, differentiated };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }

    pub(super) fn size(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn node(&self, id: Id) -> &Node {
        &self.nodes[id.0 as usize]
    }

    fn insert(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            Id(self.nodes.len() as u32 - 1)
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding zero turns −0 into 0, so that there is one zero.
        self.insert(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(*bits)),
            _ => None,
        }
    }

    pub fn as_input(&self, id: Id) -> Option<Input> {
        if let Node::Input(input) = self.node(id) { Some(*input) } else { None }
    }

    pub fn input(&mut self, input: Input) -> Id {
        self.insert(Node::Input(input))
    }

    /// The vector of `input(axis)`, zero along the axes that the mesh lacks.
    pub fn vector(&mut self, input: impl Fn(usize) -> Input) -> [Id; 3] {
        [0, 1, 2].map(|axis| if axis < self.dimension { self.input(input(axis)) } else { Id::ZERO })
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match (operation, self.node(a)) {
            (_, &Node::Constant(bits)) => self.constant(operation.apply(f64::from_bits(bits))),
            (Unary::Negate, &Node::Unary(Unary::Negate, [inner])) => inner,
            _ => self.insert(Node::Unary(operation, [a])),
        }
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        if let (Some(a), Some(b)) = (self.as_constant(a), self.as_constant(b)) {
            return self.constant(operation.apply(a, b));
        }
        let (a, b) =
            if matches!(operation, Add | Multiply) { (a.min(b), a.max(b)) } else { (a, b) };
        match (operation, a, b) {
            (Add, Id::ZERO, _) | (Multiply, Id::ONE, _) => b,
            (Subtract, _, Id::ZERO) | (Divide | Power, _, Id::ONE) => a,
            (Multiply | Divide, Id::ZERO, _) => Id::ZERO,
            (Subtract, Id::ZERO, _) => self.negate(b),
            (Power, _, Id::ZERO) => Id::ONE,
            (Power, ..) if matches!(self.as_constant(b), Some(2.0 | 3.0 | 4.0)) => {
                let lower = self.subtract(b, Id::ONE);
                let lower = self.binary(Power, a, lower);
                self.multiply(lower, a)
            }
            // A general power costs as much as twenty roots or quotients.
            (Power, ..) if self.as_constant(b) == Some(0.5) => self.unary(Unary::Sqrt, a),
            (Power, ..) if matches!(self.as_constant(b), Some(-0.5 | -1.0 | -2.0)) => {
                let opposite = self.negate(b);
                let inverse = self.binary(Power, a, opposite);
                self.divide(Id::ONE, inverse)
            }
            _ => self.insert(Node::Binary(operation, [a, b])),
        }
    }

    pub fn choose(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        match self.as_constant(condition) {
            Some(0.0) => no,
            Some(value) if value.is_nan() => condition,
            Some(_) => yes,
            None if yes == no => yes,
            None => self.insert(Node::Choose([condition, yes, no])),
        }
    }

    /// Makes a function known, and returns the number by which [`Self::call`] takes it.
    pub fn define(&mut self, function: Function) -> usize {
        self.functions.push(function);
        self.functions.len() - 1
    }

    pub fn call(&mut self, function: usize, arguments: Vec<Id>, partials: Vec<usize>) -> Id {
        match arguments.iter().map(|&id| self.as_constant(id)).collect::<Option<Vec<f64>>>() {
            Some(values) => {
                let value = self.functions[function].evaluate(values, &partials, &mut Vec::new());
                self.constant(value)
            }
            None => self.insert(Node::Call { function, arguments, partials }),
        }
    }

    pub fn negate(&mut self, a: Id) -> Id {
        self.unary(Unary::Negate, a)
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub fn subtract(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Subtract, a, b)
    }

    pub fn multiply(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Multiply, a, b)
    }

    pub fn divide(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Divide, a, b)
    }

    pub fn scale(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.multiply(factor, a)
    }

    pub fn sum(&mut self, terms: &[Id]) -> Id {
        terms.iter().fold(Id::ZERO, |sum, &term| self.add(sum, term))
    }

    pub fn dot(&mut self, a: &[Id], b: &[Id]) -> Id {
        let products: Vec<Id> = a.iter().zip(b).map(|(&a, &b)| self.multiply(a, b)).collect();
        self.sum(&products)
    }

    pub fn cross(&mut self, a: [Id; 3], b: [Id; 3]) -> [Id; 3] {
        [(1, 2), (2, 0), (0, 1)].map(|(k, l)| {
            let (first, second) = (self.multiply(a[k], b[l]), self.multiply(a[l], b[k]));
            self.subtract(first, second)
        })
    }

    pub fn norm(&mut self, a: &[Id]) -> Id {
        let square = self.dot(a, a);
        self.unary(Unary::Sqrt, square)
    }

    /// The nodes that `roots` are computed from, operands first.
    pub(super) fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        let (mut seen, mut pending) = (FxHashSet::default(), roots.to_vec());
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(self.node(id).operands());
            }
        }
        let mut ids: Vec<Id> = seen.into_iter().collect();
        ids.sort_unstable();
        ids
    }

    /// The inputs that `roots` read.
    pub fn inputs(&self, roots: &[Id]) -> Vec<Input> {
        self.reachable(roots).into_iter().filter_map(|id| self.as_input(id)).collect()
    }

    /// Whether `roots` read an input of this kind.
    pub fn reads(&self, roots: &[Id], is_wanted: impl Fn(Input) -> bool) -> bool {
        self.inputs(roots).into_iter().any(is_wanted)
    }

    /// Computes something of every node of a formula from the same of its operands.
    pub(super) fn fold<T: Copy>(
        &mut self,
        root: Id,
        mut rule: impl FnMut(&mut Self, Id, &[T]) -> T,
    ) -> T {
        let mut results: FxHashMap<Id, T> = FxHashMap::default();
        for id in self.reachable(&[root]) {
            let operands: Vec<T> = self.node(id).operands().iter().map(|id| results[id]).collect();
            results.insert(id, rule(self, id, &operands));
        }
        results[&root]
    }

    /// A node like `node`, on other operands.
    fn rebuild(&mut self, node: Node, operands: &[Id]) -> Id {
        match node {
            Node::Constant(_) | Node::Input(_) => self.insert(node),
            Node::Unary(operation, _) => self.unary(operation, operands[0]),
            Node::Binary(operation, _) => self.binary(operation, operands[0], operands[1]),
            Node::Choose(_) => self.choose(operands[0], operands[1], operands[2]),
            Node::Call { function, partials, .. } => {
                self.call(function, operands.to_vec(), partials)
            }
        }
    }

    /// The formula with what `replace` gives in the place of its inputs.
    pub fn substitute(&mut self, root: Id, replace: &dyn Fn(&mut Self, Input) -> Option<Id>) -> Id {
        self.fold(root, |graph, id, operands| match graph.node(id).clone() {
            Node::Input(input) => replace(graph, input).unwrap_or(id),
            node => graph.rebuild(node, operands),
        })
    }

    /// The formula with other formulas in the place of some of its parts.
    pub fn exchange(&mut self, root: Id, pairs: &[[Id; 2]]) -> Id {
        self.fold(root, |graph, id, operands| match pairs.iter().find(|pair| pair[0] == id) {
            Some(pair) => pair[1],
            None => graph.rebuild(graph.node(id).clone(), operands),
        })
    }

    /// The formula with these numbers for the run-time parameters.
    pub fn with_parameters(&mut self, root: Id, values: &[f64]) -> Id {
        self.substitute(root, &|graph, input| match input {
            Input::Uniform(Uniform::Parameter(k)) => Some(graph.constant(*values.get(k)?)),
            _ => None,
        })
    }

    /// The number that a formula comes to, if it reads nothing but these run-time parameters.
    pub fn value(&mut self, root: Id, parameters: &[f64]) -> Option<f64> {
        let id = self.with_parameters(root, parameters);
        self.as_constant(id)
    }

    /// The formula's degree as a polynomial, given its inputs'; `usize::MAX` if it is none.
    pub fn degree(&mut self, root: Id, of_input: &dyn Fn(Input) -> usize) -> usize {
        self.fold(root, |graph, id, degrees: &[usize]| match (graph.node(id), degrees) {
            (Node::Input(input), _) => of_input(*input),
            (Node::Unary(Unary::Negate, _), &[a]) | (Node::Binary(Binary::Divide, _), &[a, 0]) => a,
            (Node::Binary(Binary::Add | Binary::Subtract, _), &[a, b])
            | (Node::Choose(_), &[0, a, b]) => a.max(b),
            (Node::Binary(Binary::Multiply, _), &[a, b]) => a.saturating_add(b),
            _ if degrees.iter().all(|&degree| degree == 0) => 0,
            _ => usize::MAX,
        })
    }
}
