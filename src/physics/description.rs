//! A whole problem in words: the user's own definitions, over those of a model.

use rustc_hash::{FxHashMap, FxHashSet};

use super::condition::Condition;
use super::field::{Field, Scheme, Term};
use super::formula::Formula;
use super::model::Model;
use super::scalar::{Meaning, Scalar};
use crate::error::{Error, Result};
use crate::expr::is_name;
use crate::mesh::Mesh;
use crate::origin::{Entries, Name};

/// The most fields of a problem; and apart from those the most scalars, and the most integrals.
pub(super) const MAX_FIELDS: usize = 100;

/// Who wrote a formula, which decides what its names mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Author {
    User,
    Model,
}

#[derive(Clone, Default)]
pub(crate) struct Description {
    pub own: Model,
    pub model: Model,
    /// Names for arrays of the mesh file.
    pub arrays: Entries<Name>,
    pub scheme: Option<Scheme>,
    /// The fields whose diffusion was found to be too steep for elements.
    pub steep: Vec<String>,
    /// Those that exist in no region.
    pub dormant: Vec<String>,
    pub axisymmetric: bool,
    /// The parameters whose values are given at run time. All others are folded into the formulas.
    pub varied: Vec<Name>,
}

/// A condition with the boundary it holds on.
pub(super) struct Assignment<'a> {
    pub boundary: &'a Name,
    pub condition: &'a Condition,
    /// For a model's kind of boundary: its name and the user's argument.
    pub argument: Option<&'a (Name, Formula)>,
    pub author: Author,
    /// For a value at a point: where that is.
    pub at: Option<&'a Formula>,
}

impl Description {
    /// The definitions, those that take precedence first.
    pub fn layers(&self) -> [(Author, &Model); 2] {
        [(Author::User, &self.own), (Author::Model, &self.model)]
    }

    /// The model's fields, then the user's further ones.
    pub fn field_names(&self) -> impl Iterator<Item = &Name> + Clone {
        let further = self.own.fields.iter().filter(|f| self.model.fields.get(&f.0.text).is_none());
        self.model.fields.iter().chain(further).map(|(name, _)| name)
    }

    /// Whether the user has added a field of this name. In the user's formulas it comes before the
    /// model's names, so that a model may gain parameters and results.
    pub(super) fn is_added_field(&self, name: &str) -> bool {
        self.own.fields.get(name).is_some() && self.model.fields.get(name).is_none()
    }

    /// The fields that exist in this dimension; a field's number is its position here.
    pub fn active_fields(&self, dimension: usize) -> Vec<&Name> {
        let least =
            |name: &Name| self.setting(name, |field| field.min_dimension).map_or(0, |s| s.1);
        self.field_names()
            .filter(|name| least(name) <= dimension && !self.dormant.contains(&name.text))
            .collect()
    }

    /// What the user says of a field, or else the model.
    pub(super) fn setting<'a, T>(
        &'a self,
        field: &Name,
        read: impl Fn(&'a Field) -> Option<T>,
    ) -> Option<(Author, T)> {
        let mut layers = self.layers().into_iter();
        layers.find_map(|(author, layer)| Some((author, read(layer.fields.get(&field.text)?)?)))
    }

    /// The first of `terms` that is given for cells in the named regions; a later region wins.
    pub(super) fn coefficient(
        &self,
        field: &Name,
        terms: &[Term],
        regions: &[&str],
    ) -> Option<(Author, (Term, &Formula))> {
        self.setting(field, |field| {
            let inside = field.regions.iter().rev().filter(|r| regions.contains(&&*r.0.text));
            let mut tables = inside.map(|(_, table)| table).chain([&field.coefficients]);
            tables.find_map(|table| terms.iter().find_map(|term| Some((*term, table.get(term)?))))
        })
    }

    /// A field's conditions. Where boundaries meet or overlap, the later one holds.
    pub(super) fn assignments<'a>(&'a self, field: &Name) -> Vec<Assignment<'a>> {
        let of_field = |(author, layer): (Author, &'a Model)| {
            let entries =
                layer.fields.get(&field.text).into_iter().flat_map(|f| f.boundaries.iter());
            entries.map(move |(boundary, condition)| Assignment {
                boundary,
                condition,
                argument: None,
                author,
                at: None,
            })
        };
        let of_pins = |(author, layer): (Author, &'a Model)| {
            let pins = layer.fields.get(&field.text).into_iter().flat_map(|f| f.pins.iter());
            pins.map(move |(boundary, (at, condition))| Assignment {
                boundary,
                condition,
                argument: None,
                author,
                at: Some(at),
            })
        };
        let of_kinds = self.model.settings.boundaries.iter().flat_map(|(boundary, kinds)| {
            kinds.iter().filter_map(move |argument| {
                let condition = self.model.conditions.get(&argument.0.text)?.get(&field.text)?;
                Some(Assignment {
                    boundary,
                    condition,
                    argument: Some(argument),
                    author: Author::Model,
                    at: None,
                })
            })
        });
        let [user, model] = self.layers();
        let mut list: Vec<Assignment<'_>> = Vec::new();
        let pins = of_pins(model).chain(of_pins(user));
        for next in of_field(model).chain(of_kinds).chain(of_field(user)).chain(pins) {
            list.retain(|earlier| earlier.boundary.text != next.boundary.text);
            list.insert(if next.boundary.text == "all" { 0 } else { list.len() }, next);
        }
        list
    }

    /// The regions that a field is confined to, if it is.
    pub(super) fn confinement(&self, field: &Name) -> Option<&[Name]> {
        let of_model =
            self.model.fields.get(&field.text).and(self.model.settings.only_in.as_deref());
        match self.setting(field, |field| field.only_in.as_deref()) {
            Some((Author::User, regions)) => Some(regions),
            own => of_model.or(own.map(|own| own.1)),
        }
    }

    /// The scalars that are unknowns. Their numbers follow those of the fields.
    pub(super) fn unknown_scalars(&self) -> Vec<(Author, &Name, &Scalar)> {
        let mut scalars = self.merged(&|layer| &layer.scalars);
        scalars.retain(|(.., scalar)| scalar.meaning != Meaning::Value);
        scalars
    }

    /// A field's point sources, each with its position and strength.
    pub(super) fn points(&self, field: &Name) -> Vec<(Author, &Name, &[Formula; 2])> {
        const NONE: &Entries<[Formula; 2]> = &Entries(Vec::new());
        self.merged(&|layer| layer.fields.get(&field.text).map_or(NONE, |field| &field.points))
    }

    /// The model's entries of one kind and the user's, which replace those of the same name.
    pub(super) fn merged<'a, T>(
        &'a self,
        entries: &dyn Fn(&'a Model) -> &'a Entries<T>,
    ) -> Vec<(Author, &'a Name, &'a T)> {
        let (own, of_model) = (entries(&self.own), entries(&self.model));
        let kept = of_model.iter().filter(|(name, _)| own.get(&name.text).is_none());
        let kept = kept.map(|(name, value)| (Author::Model, name, value));
        kept.chain(own.iter().map(|(name, value)| (Author::User, name, value))).collect()
    }

    /// Fails unless the user or the model declares this parameter, and it is the same everywhere.
    pub fn check_parameter(&self, name: &Name) -> Result<()> {
        let choices = self.own.parameters.names().chain(self.model.parameters.names());
        name.among("parameter", choices)?;
        let tables = [&self.own.parameters, &self.model.settings.everywhere];
        let formula = tables.iter().find_map(|table| table.get(&name.text));
        match formula.and_then(|formula| formula.regions().next()) {
            Some(Name { text: region, .. }) => Err(name.origin.error(format!(
                "`{0}` is given by region, and so is no one number to vary; vary a parameter that \
                 it uses, as in {0} = {{ {region} = \"{0}_here\" }}",
                name.text
            ))),
            None => Ok(()),
        }
    }

    /// These names, and those of all parameters that their formulas use in turn.
    pub fn with_dependencies<'a>(&'a self, mut pending: Vec<&'a str>) -> FxHashSet<&'a str> {
        let Model { parameters, settings, .. } = &self.model;
        let tables = [&self.own.parameters, &settings.everywhere, parameters];
        let formulas: FxHashMap<&str, &Formula> =
            tables.iter().rev().flat_map(|t| t.iter()).map(|(name, f)| (&*name.text, f)).collect();
        let mut names = FxHashSet::default();
        while let Some(name) = pending.pop() {
            if names.insert(name) {
                pending.extend(
                    formulas.get(name).into_iter().flat_map(|formula| formula.names(false)),
                );
            }
        }
        names
    }

    /// Warnings about what has no effect.
    pub fn notes(&self) -> Vec<String> {
        let Model { parameters, settings, conditions, .. } = &self.model;
        let is_applied =
            |kind: &Name| settings.boundaries.values().any(|kinds| kinds.get(&kind.text).is_some());
        let applied =
            conditions.iter().filter(|kind| is_applied(&kind.0)).flat_map(|kind| kind.1.values());
        let formulas = (self.model.fields.values().flat_map(Field::formulas))
            .chain(applied.flat_map(Condition::formulas))
            .chain(self.model.scalars.values().map(|scalar| &scalar.formula))
            .chain(self.model.derived.values())
            .chain(self.model.fields.values().flat_map(|field| &field.order));
        let mut used: FxHashSet<&str> = formulas.flat_map(|formula| formula.names(false)).collect();
        let mut pending = Vec::from_iter(used.iter().copied());
        while let Some(name) = pending.pop() {
            let needs = parameters.get(name).into_iter().flat_map(|formula| formula.names(false));
            pending.extend(needs.filter(|name| used.insert(name)));
        }
        let is_ignored = |name: &&str| {
            used.contains(name)
                && parameters.get(name).is_some()
                && settings.everywhere.get(name).is_none()
        };
        let note = |name| {
            format!(
                "the model keeps its own `{name}`; to pass yours, write {name} = \"{name}\" \
                 under [model]"
            )
        };
        self.own.parameters.names().filter(is_ignored).map(note).collect()
    }

    /// The regions that something is said about.
    pub(super) fn named_regions(&self) -> impl Iterator<Item = &Name> {
        let fields = self.own.fields.values().chain(self.model.fields.values());
        let of_fields = fields.flat_map(|field| {
            field.regions.iter().map(|(name, _)| name).chain(field.only_in.iter().flatten())
        });
        let settings = &self.model.settings;
        (of_fields.chain(settings.regions.iter().map(|(name, _)| name)))
            .chain(settings.only_in.iter().flatten())
            .chain(self.own.formulas().chain(self.model.formulas()).flat_map(Formula::regions))
    }

    /// Checks every name that is defined or referred to outside a formula.
    pub(super) fn check_names(&self, mesh: &Mesh) -> Result<()> {
        let fields = || self.field_names().map(|name| name.text.as_str());
        if let Some(name) = self.field_names().nth(MAX_FIELDS) {
            return Err(name.origin.error(format!("a problem has at most {MAX_FIELDS} fields")));
        }
        for (author, layer) in self.layers() {
            for (index, (name, _)) in layer.scalars.iter().enumerate() {
                if index == MAX_FIELDS {
                    let message = format!("a problem has at most {index} scalars");
                    return Err(name.origin.error(message));
                } else if layer.parameters.get(&name.text).is_some() {
                    let message = format!("`{}` is already a parameter", name.text);
                    return Err(name.origin.error(message));
                }
            }
            let scalars = layer.scalars.iter().map(|(name, _)| name);
            let parameters = layer.parameters.iter().map(|(name, _)| name).chain(scalars);
            for name in parameters.clone().chain(layer.fields.iter().map(|(name, _)| name)) {
                check_definable(name)?;
            }
            for name in parameters.chain(layer.derived.iter().map(|(name, _)| name)) {
                let is_hidden = author == Author::Model && self.is_added_field(&name.text);
                if !is_hidden && fields().any(|field| field == name.text) {
                    return Err(name.origin.error(format!("`{}` is already a field", name.text)));
                }
            }
            let conditions = layer.conditions.iter().flat_map(|(_, by)| by.iter().map(|e| &e.0));
            for name in conditions {
                name.among("field", fields())?;
            }
        }
        if let Some(kind) = self.own.scalars.values().find_map(|scalar| scalar.for_each.as_ref()) {
            return Err(kind
                .origin
                .error("`for_each` belongs in a model, which has kinds of boundary"));
        }
        for (name, _) in self.model.requirements.iter() {
            name.among("parameter", self.model.parameters.names())?;
        }
        for name in self.named_regions() {
            name.among("region", mesh.regions().iter().map(|region| region.name.as_str()))?;
        }
        for (name, array) in self.arrays.iter() {
            check_definable(name)?;
            array.among("array of the mesh", mesh.data().iter().map(|data| data.name.as_str()))?;
        }
        self.varied.iter().try_for_each(|name| self.check_parameter(name))?;
        self.check_settings()
    }

    fn check_settings(&self) -> Result<()> {
        let Model { settings, parameters, conditions, .. } = &self.model;
        let regional = settings.regions.iter().flat_map(|(_, values)| values.iter());
        for (name, _) in settings.everywhere.iter().chain(regional) {
            name.among("parameter of the model", parameters.names())?;
        }
        for (boundary, kinds) in settings.boundaries.iter() {
            let mut bound: Vec<&str> = Vec::new();
            for (kind, _) in kinds.iter() {
                let fields = &conditions.0[kind.among("kind of boundary", conditions.names())?].1;
                if let Some(field) = fields.names().find(|field| bound.contains(field)) {
                    let message = format!("`{}` already has a condition on {field}", boundary.text);
                    return Err(kind.origin.error(message));
                }
                bound.extend(fields.names());
            }
        }
        if self.field_names().next().is_none() {
            return Err(Error::input("there is nothing to solve; add a [field.NAME] or a [model]"));
        }
        Ok(())
    }
}

fn check_definable(name: &Name) -> Result<()> {
    let Name { text, origin } = name;
    if ["x", "y", "z", "t"].contains(&text.as_str()) {
        Err(origin.error(format!("`{text}` is taken: x, y and z are the position and t the time")))
    } else if !is_name(text) {
        Err(origin.error(format!(
            "formulas could not refer to `{text}`; use letters, digits and `_`, a letter first"
        )))
    } else {
        Ok(())
    }
}
