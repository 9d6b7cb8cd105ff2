//! What each name in a formula stands for, once the parameters that it uses are compiled.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::description::{Author, Description, MAX_FIELDS};
use super::model::Model;
use crate::error::{Error, Result};
use crate::expr::{Graph, Id, Input, Measure, MeasureCall, Names, Part, Tensor, Unary};
use crate::mesh::{Data, Place};
use crate::origin::{Name, Origin};

const BUILT_IN: [&str; 10] = [
    "x",
    "y",
    "z",
    "t",
    "pi",
    "normal",
    "cell_size",
    "edge_direction",
    "dimension",
    "axisymmetric",
];

pub(super) type Key<'a> = (Author, &'a str);

/// An integral, mean or inflow in a scalar's formula. Each is an unknown of its own, after the
/// scalars, so that every equation is either a formula in numbers or linear in one integral.
#[derive(Clone)]
pub(super) struct Measured {
    pub measure: Measure,
    /// The call as it was written.
    pub name: Name,
    pub place: Option<Name>,
    /// The first argument, in the present regions.
    pub of: Id,
    author: Author,
}

pub(super) struct Meanings<'a> {
    pub description: &'a Description,
    pub data: &'a [Data],
    pub fields: Vec<&'a Name>,
    /// By author; the user's list has the model's functions too.
    pub functions: [Vec<(String, usize)>; 2],
    pub parameters: FxHashMap<Key<'a>, Tensor>,
    /// The argument of the model's condition that is being compiled.
    pub argument: Option<(&'a str, Tensor)>,
    pub author: Author,
    /// Where the scalar stands that is being compiled, if it is one.
    pub scalar: Option<Origin>,
    /// The number of the first of `measured` among the unknowns.
    pub first_measured: usize,
    pub measured: RefCell<Vec<Measured>>,
}

/// The names that a layer defines by formulas.
pub(super) fn defined(layer: &Model) -> impl Iterator<Item = &str> + Clone {
    layer.parameters.names().chain(layer.scalars.names())
}

impl Meanings<'_> {
    /// Whether, in the user's formulas, a field or array of theirs hides the model's parameter.
    pub(super) fn is_users(&self, name: &str) -> bool {
        let Description { own, model, arrays, .. } = self.description;
        let is_gained =
            model.first_parameters.is_some_and(|all| !all.split(' ').any(|n| n == name));
        let is_array =
            || arrays.get(name).is_some() || self.data.iter().any(|data| data.name == name);
        self.description.is_added_field(name)
            || (is_gained && is_array() && !defined(own).any(|known| known == name))
    }

    fn mesh_array(&self, name: &str, graph: &mut Graph) -> Option<Result<Tensor, String>> {
        let index = self.data.iter().position(|data| data.name == name)?;
        let Data { on, components, .. } = self.data[index];
        if ![1, 3, 9].contains(&components) {
            return Some(Err(format!("`{name}` has {components} components, not 1, 3 or 9")));
        }
        let component = |k| match on {
            Place::Points => Input::PointData(index, k, Part::Value),
            Place::Cells => Input::CellData(index, k),
        };
        Some(Ok(Tensor((0..components).map(|k| graph.input(component(k))).collect())))
    }

    fn built_in(&self, name: &str, graph: &mut Graph) -> Option<Tensor> {
        let id = match name {
            "x" | "y" | "z" => {
                graph.vector(Input::Coordinate)[usize::from(name.as_bytes()[0] - b'x')]
            }
            "t" => graph.input(Input::TIME),
            "pi" | "π" => graph.constant(std::f64::consts::PI),
            "normal" => return Some(Tensor(graph.vector(Input::Normal).to_vec())),
            "edge_direction" => {
                let edge = graph.vector(Input::Edge);
                let length = graph.norm(&edge);
                let unit = edge.map(|part| graph.divide(part, length));
                return Some(Tensor(
                    unit.map(|part| graph.unary(Unary::FiniteOrZero, part)).into(),
                ));
            }
            "cell_size" => graph.input(Input::CellSize),
            "dimension" => graph.constant(graph.dimension as f64),
            "axisymmetric" => graph.constant(f64::from(u8::from(self.description.axisymmetric))),
            _ => return None,
        };
        Some(id.into())
    }
}

impl Names for Meanings<'_> {
    /// The user's names come before the built-in ones, so that a new built-in name never changes
    /// the meaning of a formula.
    fn value(&self, name: &str, graph: &mut Graph) -> Result<Tensor, String> {
        let description = self.description;
        let visible = &description.layers()[self.author as usize..];
        let argument = self.argument.as_ref().filter(|(known, _)| *known == name).map(|a| &a.1);
        let parameter = || visible.iter().find_map(|(by, _)| self.parameters.get(&(*by, name)));
        let is_hidden = self.author == Author::User && self.is_users(name);
        if let Some(value) = argument.or_else(parameter).filter(|_| !is_hidden) {
            return Ok(value.clone());
        }
        if let Some(field) = self.fields.iter().position(|field| field.text == name) {
            return Ok(graph.input(Input::Field(field, Part::Value)).into());
        }
        if description.field_names().any(|field| field.text == name) {
            return Ok(Id::ZERO.into());
        }
        let alias = description.arrays.get(name).filter(|_| self.author == Author::User);
        let value = alias.and_then(|array| self.mesh_array(&array.text, graph));
        let value = value.or_else(|| self.built_in(name, graph).map(Ok));
        value.or_else(|| self.mesh_array(name, graph)).unwrap_or_else(|| {
            if self.functions().iter().any(|(known, _)| known == name) {
                return Err(format!("`{name}` is a function; give it arguments, as in {name}(x)"));
            }
            let choices = (visible.iter().flat_map(|(_, layer)| defined(layer)))
                .chain(self.fields.iter().map(|field| field.text.as_str()))
                .chain(description.arrays.names())
                .chain(self.data.iter().map(|data| data.name.as_str()))
                .chain(BUILT_IN);
            Err(Error::unknown("name", name, choices).message().to_owned())
        })
    }

    fn functions(&self) -> &[(String, usize)] {
        &self.functions[self.author as usize]
    }

    fn measure(&self, call: MeasureCall<'_>, graph: &mut Graph) -> Result<Id, String> {
        let MeasureCall { measure, of, place, text } = call;
        let origin =
            self.scalar.clone().ok_or("this belongs in a [scalar], which any formula can use")?;
        let mut all = self.measured.borrow_mut();
        let is_other = |known: &&Measured| (known.author, &*known.name.text) != (self.author, text);
        let index = all.iter().take_while(is_other).count();
        if index == MAX_FIELDS {
            return Err(format!("the scalars hold more than {MAX_FIELDS} integrals"));
        } else if index == all.len() {
            let name = |text: &str| Name { text: text.into(), origin: origin.clone() };
            all.push(Measured {
                measure,
                name: name(text),
                place: place.map(name),
                of,
                author: self.author,
            });
        }
        all[index].of = of;
        Ok(graph.input(Input::Field(self.first_measured + index, Part::Value)))
    }
}
