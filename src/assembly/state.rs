//! What formulas read besides the mesh.

use std::sync::Arc;

use crate::expr::{Graph, Id, Input, Uniform};
use crate::mesh::Mesh;

#[derive(Clone, Default)]
pub(crate) struct State {
    /// The unknowns.
    pub values: Vec<f64>,
    pub time: f64,
    /// The time of the initial values.
    pub start: f64,
    pub parameters: Vec<f64>,
    /// In the place of the mesh's arrays, in their order.
    pub arrays: Vec<Array>,
    /// The states of the time derivative Σ wₖ·(f − fₖ). With none, nothing changes in time.
    pub earlier: Vec<Earlier>,
}

#[derive(Clone)]
pub(crate) struct Earlier {
    pub values: Vec<f64>,
    pub time: f64,
    pub weight: f64,
}

/// Values on vertices or cells, and how often they have been replaced.
#[derive(Clone, Default)]
pub(crate) struct Array {
    replacement: Option<Arc<Vec<f64>>>,
    revision: u64,
}

impl Array {
    pub fn replace(&mut self, values: Vec<f64>) {
        *self = Self { replacement: Some(Arc::new(values)), revision: self.revision + 1 };
    }

    pub fn replacement(&self) -> Option<&[f64]> {
        self.replacement.as_deref().map(Vec::as_slice)
    }
}

impl State {
    /// Other values at the same time and parameters, with no time derivative.
    pub fn at_rest(&self, values: Vec<f64>) -> Self {
        let (parameters, arrays) = (self.parameters.clone(), self.arrays.clone());
        Self { values, time: self.time, start: self.start, parameters, arrays, earlier: Vec::new() }
    }

    /// Σ wₖ: the derivative of a rate by the present value.
    pub fn inverse_step(&self) -> f64 {
        self.earlier.iter().map(|earlier| earlier.weight).sum()
    }

    pub(super) fn uniform(&self, uniform: Uniform) -> f64 {
        match uniform {
            Uniform::Time => self.time,
            Uniform::Start => self.start,
            Uniform::Missing(_) => f64::NAN,
            Uniform::Parameter(index) => self.parameters[index],
            Uniform::EarlierTime(k) => self.earlier.get(k).map_or(self.time, |state| state.time),
            Uniform::Weight(k) => self.earlier.get(k).map_or(0.0, |state| state.weight),
        }
    }

    pub(super) fn earlier_values(&self, k: usize) -> &[f64] {
        self.earlier.get(k).map_or(&self.values, |state| &state.values)
    }

    /// The values of the mesh's array `index`, and the components at each place.
    pub(super) fn array<'a>(&'a self, index: usize, mesh: &'a Mesh) -> (&'a [f64], usize) {
        let data = &mesh.data()[index];
        let replacement = self.arrays.get(index).and_then(Array::replacement);
        (replacement.unwrap_or(&data.values), data.components)
    }
}

/// The parameters, arrays and times that some formulas read.
pub(crate) struct Dependence(Vec<Input>);

/// What those were at one moment. While it stays the same, so do the formulas.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Stamp(Vec<u64>);

impl Dependence {
    /// Weights are left out: their callers treat the step size apart.
    pub(super) fn new(graph: &Graph, formulas: &[Id]) -> Self {
        let may_change = |input: &Input| {
            matches!(input, Input::Uniform(_) | Input::PointData(..) | Input::CellData(..))
                && !input.is_weight()
        };
        Self(graph.inputs(formulas).into_iter().filter(may_change).collect())
    }

    pub(super) fn without_time(mut self) -> Self {
        self.0.retain(|input| !input.is_time());
        self
    }

    pub fn stamp(&self, state: &State) -> Stamp {
        let bits = |input: &Input| match *input {
            Input::Uniform(uniform) => state.uniform(uniform).to_bits(),
            Input::PointData(array, ..) | Input::CellData(array, _) => {
                state.arrays.get(array).map_or(0, |array| array.revision)
            }
            _ => 0,
        };
        Stamp(self.0.iter().map(bits).collect())
    }
}
