//! Compiles formulas for one part of the mesh, each parameter after those it uses.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::description::{Author, Description};
use super::formula::{Content, DEFAULT, Formula};
use super::meanings::{Key, Meanings, Measured, defined};
use crate::error::{Error, Result};
use crate::expr::{self, Graph, Id, Input, Part, Program, SyntaxError, Tensor, Uniform};
use crate::mesh::Data;
use crate::origin::Name;

pub(crate) struct Scope<'a> {
    pub graph: Graph,
    meanings: Meanings<'a>,
    /// The formula of each parameter and scalar, and who wrote that.
    definitions: FxHashMap<Key<'a>, (&'a Formula, Author)>,
    /// The present values of the run-time parameters, where those may enter a constant.
    values: &'a [f64],
    /// The run-time parameters that have entered one.
    pub(super) frozen: Vec<usize>,
    regions: Vec<&'a str>,
    /// What to say of each [`Uniform::Missing`].
    pub(super) missing: Vec<Error>,
    /// The derivatives that formulas have taken in the present regions.
    pub(super) derivatives: Vec<Derivative>,
}

/// What a formula differentiates.
pub(crate) struct Derivative {
    /// The formula, and the number of the derivative in it.
    pub place: (String, usize),
    pub of: Id,
    pub axis: usize,
    pub author: Author,
}

impl<'a> Scope<'a> {
    pub fn new(description: &'a Description, dimension: usize, data: &'a [Data]) -> Self {
        let mut graph = Graph::new(dimension);
        let [mut own, of_model] = description.layers().map(|(_, layer)| {
            let functions = layer.functions.iter();
            functions
                .map(|(name, f)| (name.text.clone(), graph.define(f.clone())))
                .collect::<Vec<_>>()
        });
        own.extend(of_model.clone());
        let fields = description.active_fields(dimension);
        let meanings = Meanings {
            description,
            data,
            scalar: None,
            first_measured: fields.len() + description.unknown_scalars().len(),
            measured: RefCell::default(),
            fields,
            functions: [own, of_model],
            parameters: FxHashMap::default(),
            argument: None,
            author: Author::User,
        };
        let (definitions, values, frozen, regions, missing, derivatives) = Default::default();
        let mut scope =
            Self { graph, meanings, definitions, values, frozen, regions, missing, derivatives };
        scope.enter(&[]);
        scope
    }

    /// Lets the run-time parameters enter constants, with these values.
    pub fn with_values(self, values: &'a [f64]) -> Self {
        Self { values, ..self }
    }

    /// Moves to the cells that lie in the named regions.
    pub(super) fn enter(&mut self, regions: &[&'a str]) {
        let description = self.meanings.description;
        (self.regions, self.derivatives) = (regions.to_vec(), Vec::new());
        for (author, layer) in description.layers() {
            let entries = layer.parameters.iter();
            self.definitions.extend(entries.map(|(name, f)| ((author, &*name.text), (f, author))));
        }
        let settings = &description.model.settings;
        let inside = settings.regions.iter().filter(|(name, _)| regions.contains(&&*name.text));
        let regional = inside.flat_map(|region| region.1.iter());
        for (name, formula) in settings.everywhere.iter().chain(regional.clone()) {
            self.definitions.insert((Author::Model, &name.text), (formula, Author::User));
        }
        self.meanings.parameters.clear();
        // A scalar of the user's replaces the model's of that name, for the model too.
        let layers_with = |name: &'a Name| {
            let layers = description.layers().into_iter();
            layers
                .filter_map(|(by, layer)| layer.scalars.get(&name.text).map(|_| (by, &*name.text)))
        };
        for (author, name, scalar) in description.merged(&|layer| &layer.scalars) {
            self.definitions.extend(layers_with(name).map(|key| (key, (&scalar.formula, author))));
        }
        for (index, (_, name, _)) in description.unknown_scalars().into_iter().enumerate() {
            let value =
                self.graph.input(Input::Field(self.meanings.fields.len() + index, Part::Value));
            self.meanings.parameters.extend(layers_with(name).map(|key| (key, value.into())));
        }
        for (index, name) in description.varied.iter().enumerate() {
            // A region's own value holds there, as it does against any value for everywhere.
            let is_regional = regional.clone().any(|(other, _)| other.text == name.text);
            if let Some(key) = self.key(&name.text, Author::User)
                && !(is_regional && key.0 == Author::Model)
            {
                let value = self.graph.input(Input::Uniform(Uniform::Parameter(index)));
                self.meanings.parameters.insert(key, value.into());
            }
        }
    }

    /// Compiles every parameter, so that a mistake in an unused one shows too.
    pub(super) fn check_parameters(&mut self) -> Result<()> {
        let layers = self.meanings.description.layers();
        let keys = layers.iter().flat_map(|(author, l)| l.parameters.names().map(|n| (*author, n)));
        keys.into_iter().try_for_each(|key| self.resolve(key))
    }

    /// Checks the model's requirements, and returns those that depend on more than constants.
    pub(super) fn check_requirements(&mut self) -> Result<Vec<(Id, Error)>> {
        let mut open = Vec::new();
        for (name, condition) in self.meanings.description.model.requirements.iter() {
            let Content::Text(text) = &condition.content else { continue };
            let (value, _) = self.definitions[&(Author::Model, name.text.as_str())];
            let message = format!("the model needs {text}");
            match self.scalar(condition, Author::Model)? {
                Id::ZERO => return Err(value.origin.error(message)),
                Id::ONE => {}
                holds => open.push((holds, Error::input(message))),
            }
        }
        Ok(open)
    }

    /// Binds the argument of a model's condition, or with `None` releases it.
    pub(super) fn bind(&mut self, argument: Option<&'a (Name, Formula)>) -> Result<()> {
        self.meanings.argument = None;
        if let Some((name, formula)) = argument {
            self.meanings.argument = Some((&name.text, self.tensor(formula, Author::User)?));
        }
        Ok(())
    }

    fn key(&self, name: &str, author: Author) -> Option<Key<'a>> {
        if author == Author::User && self.meanings.is_users(name) {
            return None;
        }
        let visible = self.meanings.description.layers().into_iter().skip(author as usize);
        visible.into_iter().find_map(|(author, layer)| {
            Some((author, defined(layer).find(|known| *known == name)?))
        })
    }

    /// Compiles a parameter after those it uses. The path is a list, not the call stack, since
    /// a chain of parameters may be of any length.
    fn resolve(&mut self, first: Key<'a>) -> Result<()> {
        let (mut path, mut on_path) = (vec![(first, None)], FxHashSet::from_iter([first]));
        while let Some((key, needs)) = path.last_mut() {
            let (key, (formula, author)) = (*key, self.definitions[&*key]);
            let is_scalar =
                self.meanings.description.layers()[key.0 as usize].1.scalars.get(key.1).is_some();
            if self.meanings.parameters.contains_key(&key) {
                on_path.remove(&key);
                path.pop();
                continue;
            }
            match needs.get_or_insert_with(|| self.needs(formula, author, is_scalar)).pop() {
                Some(next) if on_path.insert(next) => path.push((next, None)),
                Some(next) => {
                    let circle = path.iter().map(|step| step.0).skip_while(|key| *key != next);
                    let names: Vec<&str> = circle.chain([next]).map(|key| key.1).collect();
                    let circle = names.join(" → ");
                    let message = format!("parameters refer to each other in a circle: {circle}");
                    return Err(formula.origin.error(message));
                }
                None => {
                    self.meanings.scalar = is_scalar.then(|| formula.origin.clone());
                    let value = self.translate(formula, author)?;
                    self.meanings.parameters.insert(key, value);
                }
            }
        }
        Ok(())
    }

    fn needs(&self, formula: &Formula, author: Author, is_scalar: bool) -> Vec<Key<'a>> {
        formula.names(is_scalar).into_iter().filter_map(|name| self.key(name, author)).collect()
    }

    fn translate(&mut self, formula: &Formula, author: Author) -> Result<Tensor> {
        self.meanings.author = author;
        match &formula.content {
            Content::Number(value) => Ok(self.graph.constant(*value).into()),
            Content::Text(text) => {
                let value = expr::parse(text, &self.meanings, &mut self.graph);
                for (index, (of, axis)) in self.graph.differentiated.drain(..).enumerate() {
                    let place = (format!("{text:.80}"), index);
                    self.derivatives.push(Derivative { place, of, axis, author });
                }
                value.map_err(|SyntaxError { message, span }| {
                    match formula.origin.file().is_some() {
                        true => formula.origin.within(text, span).error(message),
                        false => Error::input(message).context(format!("in \"{text:.200}\"")),
                    }
                })
            }
            Content::List(entries) => {
                let entries = entries.iter().map(|entry| self.translate(entry, author));
                Tensor::list(entries.collect::<Result<_>>()?, self.graph.dimension)
                    .map_err(|message| formula.origin.error(message))
            }
            Content::ByRegion(values) => {
                let own = values.iter().rfind(|(region, _)| self.regions.contains(&&*region.text));
                match own.map(|own| &own.1).or(values.get(DEFAULT)) {
                    Some(value) => self.translate(value, author),
                    None => Ok(self.miss(formula).into()),
                }
            }
        }
    }

    /// Stands for the value that `formula` lacks here, which may never be needed.
    fn miss(&mut self, formula: &Formula) -> Id {
        let place =
            self.regions.last().map_or("outside these regions".into(), |r| format!("in `{r}`"));
        let message =
            format!("this is needed {place}, but has no value there; add one, or a `{DEFAULT}`");
        self.missing.push(formula.origin.error(message));
        self.graph.input(Input::Uniform(Uniform::Missing(self.missing.len() - 1)))
    }

    fn compile(&mut self, formula: &Formula, author: Author, is_scalar: bool) -> Result<Tensor> {
        self.needs(formula, author, is_scalar).into_iter().try_for_each(|key| self.resolve(key))?;
        self.meanings.scalar = is_scalar.then(|| formula.origin.clone());
        self.translate(formula, author)
    }

    pub fn tensor(&mut self, formula: &Formula, author: Author) -> Result<Tensor> {
        self.compile(formula, author, false)
    }

    /// A formula of a scalar: one number, in which fields and positions stand within integrals.
    pub(super) fn global(&mut self, formula: &Formula, author: Author) -> Result<Id> {
        let id = self.compile(formula, author, true)?.scalar();
        let id = id.map_err(|message| formula.origin.error(message))?;
        let is_local = |input: Input| match input {
            Input::Field(field, _) | Input::Earlier(_, field, _) => {
                field < self.meanings.fields.len()
            }
            _ => !matches!(input, Input::Uniform(_)),
        };
        if self.graph.reads(&[id], is_local) {
            let message =
                "a scalar is one number; fields and positions go within integral() or mean()";
            return Err(formula.origin.error(message));
        }
        Ok(id)
    }

    /// Whether a field's `exists` is anything but 0 in the present regions.
    pub(super) fn may_exist(&mut self, field: &Name) -> Result<bool> {
        let given = self.meanings.description.setting(field, |field| field.exists.as_ref());
        given.map_or(Ok(true), |(author, formula)| Ok(self.scalar(formula, author)? != Id::ZERO))
    }

    /// The integrals, means and inflows of the scalars that were compiled.
    pub(super) fn measured(&self) -> Vec<Measured> {
        self.meanings.measured.borrow().clone()
    }

    pub fn scalar(&mut self, formula: &Formula, author: Author) -> Result<Id> {
        self.tensor(formula, author)?.scalar().map_err(|message| formula.origin.error(message))
    }

    /// The number that a formula comes to at present, if it is one.
    pub(super) fn freeze(&mut self, id: Id) -> Option<f64> {
        let id = self.with_present_parameters(id);
        self.graph.as_constant(id)
    }

    /// A formula with numbers in the place of its run-time parameters.
    pub(super) fn with_present_parameters(&mut self, id: Id) -> Id {
        for input in self.graph.inputs(&[id]) {
            if let Input::Uniform(Uniform::Parameter(index)) = input {
                self.frozen.push(index);
            }
        }
        self.graph.with_parameters(id, self.values)
    }

    /// A formula that must come to one finite number.
    pub fn constant(&mut self, formula: &Formula, author: Author) -> Result<f64> {
        let id = self.scalar(formula, author)?;
        match self.freeze(id) {
            Some(value) if value.is_finite() => Ok(value),
            Some(value) => {
                Err(formula.origin.error(format!("expected a finite number, not {value}")))
            }
            None => Err(formula.origin.error(
                "expected a constant: no position, region, time, field, scalar or swept \
                 parameter can enter here",
            )),
        }
    }

    /// A user's formula in the position, and the values of the mesh's arrays there.
    pub fn function_of_position(&mut self, formula: &Formula) -> Result<Program> {
        let id = self.scalar(formula, Author::User)?;
        let is_known = |input| {
            matches!(
                input,
                Input::Coordinate(_) | Input::CellData(..) | Input::PointData(.., Part::Value)
            )
        };
        if self.graph.reads(&[id], |input| !is_known(input)) {
            return Err(formula.origin.error("this formula can depend on the position only"));
        }
        Ok(Program::new(&self.graph, &[id]))
    }
}
