//! The formulas of the cells that lie in the same regions.

use super::check::{Check, Checked};
use super::description::{Author, Description};
use super::field::Term;
use super::formula::Formula;
use super::scalar::Meaning;
use super::scope::{Derivative, Scope};
use super::side::Side;
use super::terms::Terms;
use crate::error::Result;
use crate::expr::{Graph, Id, Input, Part, Tensor, Uniform};
use crate::origin::Name;

#[derive(Default)]
pub(crate) struct Material {
    /// By unknown: the fields, then the scalars.
    pub terms: Vec<Terms>,
    /// None for a model's quantity outside the regions of that model.
    pub derived: Vec<Option<(Tensor, Vec<Check>)>>,
    /// The model's warnings, each with its condition.
    pub warnings: Vec<(Id, String)>,
    pub derivatives: Vec<Derivative>,
    /// The formula of each named scalar.
    pub(super) scalars: Vec<Id>,
    /// By unknown: the first argument of an integral, mean or inflow.
    pub integrands: Vec<(Id, Vec<Check>)>,
    /// By unknown: its `initial` as a formula that reads no other. Empty if all fields are present.
    starts: Vec<Id>,
}

impl Material {
    /// `names` are those of the fields. The scope is in these `regions`.
    pub(super) fn compile<'a>(
        regions: &[&str],
        names: &[&Name],
        description: &'a Description,
        scope: &mut Scope<'a>,
    ) -> Result<Self> {
        let is_within = |only: Option<&[Name]>| {
            only.is_none_or(|only| only.iter().any(|name| regions.contains(&&*name.text)))
        };
        let mut material = Self::default();
        for (field, name) in names.iter().enumerate() {
            let mut terms = Terms::none(field);
            match is_within(description.confinement(name)) && scope.may_exist(name)? {
                true => terms = Terms::compile(field, name, regions, description, scope)?,
                false => terms.withdraw(),
            }
            add_conditions(&mut terms, field, name, description, scope)?;
            material.terms.push(terms);
        }
        material.add_scalars(description, scope)?;
        let has_model = is_within(description.model.settings.only_in.as_deref());
        for (condition, text) in description.model.warnings.iter().filter(|_| has_model) {
            material.warnings.push((scope.scalar(condition, Author::Model)?, text.clone()));
        }
        for (author, name, formula) in description.merged(&|layer| &layer.derived) {
            let mut compiled = None;
            if author == Author::User || has_model {
                let value = scope.tensor(formula, author)?;
                if scope.graph.reads(&value.0, |input| matches!(input, Input::Normal(_))) {
                    return Err(formula.origin.error(
                        "`normal` exists on boundaries alone; use it in a [scalar], within \
                         integral(…, BOUNDARY)",
                    ));
                }
                let checks = finite(format!("derived.{}", name.text), formula, &value.0, scope)?;
                compiled = Some((value, checks));
            }
            material.derived.push(compiled);
        }
        material.derivatives = std::mem::take(&mut scope.derivatives);
        Ok(material)
    }

    /// A scalar's equation is capacity·ds/dt + reaction·s = source, as a field's without a flux.
    fn add_scalars(&mut self, description: &Description, scope: &mut Scope<'_>) -> Result<()> {
        for (author, name, scalar) in description.merged(&|layer| &layer.scalars) {
            let (id, unknown) = (scope.global(&scalar.formula, author)?, self.terms.len());
            let initial = scalar.initial.as_ref().map(|initial| scope.global(initial, author));
            let initial = initial.transpose()?;
            if scalar.meaning == Meaning::Value {
                self.scalars.push(id);
                continue;
            }
            let key = |key: &str| format!("scalar.{}.{key}", name.text);
            let (mut terms, meaning) =
                (Terms::none(unknown), Meaning::KEYS[scalar.meaning as usize]);
            terms.set(Term::Source, id, finite(key(meaning), &scalar.formula, &[id], scope)?);
            if let Some((id, formula)) = initial.zip(scalar.initial.as_ref()) {
                terms.set(Term::Initial, id, finite(key("initial"), formula, &[id], scope)?);
            }
            if scalar.meaning == Meaning::Rate {
                terms.set(Term::Capacity, Id::ONE, Vec::new());
            }
            self.scalars.push(terms.part(Part::Value, &mut scope.graph));
            self.terms.push(terms);
        }
        self.integrands.resize(self.terms.len(), (Id::ZERO, Vec::new()));
        for measured in scope.measured() {
            let (key, origin) = (measured.name.text, measured.name.origin);
            let (mut terms, mut checks) = (Terms::none(self.terms.len()), Vec::new());
            Checked { key, origin, may_hold_rates: true }.finite(
                &[measured.of],
                &scope.graph,
                &mut checks,
            )?;
            terms.set(Term::Reaction, Id::ONE, Vec::new());
            self.integrands.push((measured.of, checks));
            self.terms.push(terms);
        }
        Ok(())
    }

    /// Lets the formulas inside the cells read the absent fields as they were at the start.
    /// In `order`, each unknown's `initial` reads only those before it.
    pub(super) fn confine(&mut self, order: &[usize], graph: &mut Graph) {
        if self.terms.iter().all(|terms| terms.is_present) {
            return;
        }
        let mut starts: Vec<Id> = self.terms.iter().map(|t| t.part(Part::Value, graph)).collect();
        let start = graph.input(Input::Uniform(Uniform::Start));
        // An integral has no formula for its start.
        for &unknown in order.iter().filter(|&&k| self.integrands[k].0 == Id::ZERO) {
            let initial =
                replace(self.terms[unknown].scalar(Term::Initial), graph, |k| Some(starts[k]));
            starts[unknown] =
                graph.substitute(initial, &|_, input| input.is_time().then_some(start));
        }
        let rests: Vec<Option<Id>> = self
            .terms
            .iter()
            .zip(&starts)
            .map(|(t, &start)| (!t.is_present).then_some(start))
            .collect();
        let derived = self.derived.iter_mut().flatten().flat_map(|(value, checks)| {
            value.0.iter_mut().chain(checks.iter_mut().map(|check| &mut check.value))
        });
        let warnings = self.warnings.iter_mut().map(|warning| &mut warning.0);
        for id in
            self.terms.iter_mut().flat_map(Terms::formulas_inside).chain(derived).chain(warnings)
        {
            *id = replace(*id, graph, |field| rests[field]);
        }
        self.starts = starts;
    }

    /// A formula in these cells, or on their sides towards the material `beyond`. A field exists
    /// on a side if it does in either.
    pub fn confined(&self, formula: Id, beyond: Option<&Self>, graph: &mut Graph) -> Id {
        let is_absent = |field: usize| {
            [Some(self), beyond].iter().flatten().all(|m| !m.terms[field].is_present)
        };
        replace(formula, graph, |field| is_absent(field).then(|| self.starts[field]))
    }

    /// What formulas read for a field here.
    pub fn value(&self, field: usize, graph: &mut Graph) -> Id {
        let own = self.terms[field].part(Part::Value, graph);
        self.confined(own, None, graph)
    }
}

/// The formula with those that `value` gives in the place of fields, at all times.
fn replace(formula: Id, graph: &mut Graph, value: impl Fn(usize) -> Option<Id>) -> Id {
    graph.substitute(formula, &|graph, input| {
        let (Input::Field(field, part) | Input::Earlier(_, field, part)) = input else {
            return None;
        };
        let value = value(field)?;
        Some(if let Part::Gradient(axis) = part { graph.along(value, axis) } else { value })
    })
}

/// The checks of a result, which may hold time derivatives.
fn finite(key: String, formula: &Formula, values: &[Id], scope: &Scope<'_>) -> Result<Vec<Check>> {
    let (checked, mut checks) =
        (Checked { may_hold_rates: true, ..Checked::new(key, formula) }, Vec::new());
    checked.finite(values, &scope.graph, &mut checks).map(|()| checks)
}

fn add_conditions<'a>(
    terms: &mut Terms,
    field: usize,
    name: &Name,
    description: &'a Description,
    scope: &mut Scope<'a>,
) -> Result<()> {
    for assignment in description.assignments(name) {
        let table = if assignment.at.is_some() { "point" } else { "boundary" };
        let key = format!("field.{}.{table}.{}", name.text, assignment.boundary.text);
        scope.bind(assignment.argument)?;
        let side = Side::compile(assignment.condition, field, &key, assignment.author, scope);
        // A model's condition can only fail by the argument that it was given.
        terms.sides.push(side.map_err(|error| match assignment.argument {
            Some((_, argument)) if argument.origin.file().is_some() => {
                argument.origin.error(error.message())
            }
            _ => error,
        })?);
    }
    scope.bind(None)?;
    for (author, point, [_, source]) in description.points(name) {
        let (id, mut checks) = (scope.scalar(source, author)?, Vec::new());
        let key = format!("field.{}.point.{}.source", name.text, point.text);
        Checked::new(key, source).finite(&[id], &scope.graph, &mut checks)?;
        terms.points.push((id, checks));
    }
    Ok(())
}
