//! A [`Description`] bound to a mesh: every name resolved and every formula in one graph.

use rustc_hash::FxHashSet;

use super::coupling::Coupling;
use super::description::Description;
use super::field::Term;
use super::formula::Content;
use super::material::Material;
use super::scalar::Meaning;
use super::scope::Scope;
use super::terms::Terms;
use super::unknown::Unknown;
use crate::error::{Error, Result};
use crate::expr::{Graph, Id, Input, Part, Uniform};
use crate::mesh::Mesh;
use crate::origin::Name;

pub(crate) struct Equations {
    pub graph: Graph,
    pub axisymmetric: bool,
    /// The fields, then the scalars that are unknowns, then the integrals in all scalars.
    pub unknowns: Vec<Unknown>,
    pub coupling: Coupling,
    /// The name and formula of each scalar.
    pub scalars: Vec<(String, Id)>,
    pub materials: Vec<Material>,
    pub material_of_zone: Vec<usize>,
    pub derived: Vec<String>,
    /// The weight of each field's flux, of each derived vector, and of the rate of each flux.
    pub balances: Vec<(String, Vec<f64>)>,
    /// The order of each unknown.
    pub orders: Vec<usize>,
    /// The run-time parameters that entered a constant, such as the place of a well, each with
    /// the value that it had.
    frozen: Vec<(usize, f64)>,
    /// The model's conditions on run-time parameters, each with its complaint.
    requirements: Vec<(Id, Error)>,
    /// What to say of each [`Uniform::Missing`].
    missing: Vec<Error>,
}

impl Description {
    /// Settles which fields and scalars a run on this mesh has.
    pub fn settle(&mut self, mesh: &Mesh) -> Result<()> {
        self.model.copy_kinds()?;
        let mut derived = std::mem::take(&mut self.model.derived);
        derived.0.retain(|(name, _)| !self.is_added_field(&name.text));
        self.model.derived = derived;
        let is_open = |name: &&Name| self.setting(name, |field| field.exists.as_ref()).is_some();
        let mut dormant: Vec<Name> = self.field_names().filter(is_open).cloned().collect();
        if dormant.is_empty() {
            return Ok(());
        }
        self.check_names(mesh)?;
        let mut scope = Scope::new(self, mesh.dimension(), mesh.data());
        for regions in &region_sets(self, mesh).0 {
            scope.enter(regions);
            // A mistake shows once the field is compiled.
            dormant.retain(|name| scope.may_exist(name).is_ok_and(|exists| !exists));
        }
        for name in dormant {
            // The parameter that left a field out stays 0, whatever is set later in the run.
            let condition =
                self.model.fields.get(&name.text).and_then(|field| field.exists.clone());
            if let Some(Content::Text(text)) = condition.map(|formula| formula.content)
                && self.model.parameters.get(&text).is_some()
            {
                self.model.settings.everywhere.set(&*text, 0.into());
            }
            self.dormant.push(name.text);
        }
        Ok(())
    }
}

impl Equations {
    /// `values` are those of the run-time parameters at present.
    pub fn new(description: &Description, mesh: &Mesh, values: &[f64]) -> Result<Self> {
        description.check_names(mesh)?;
        check_axis(description, mesh)?;
        let mut scope = Scope::new(description, mesh.dimension(), mesh.data()).with_values(values);
        let names = description.active_fields(mesh.dimension());
        if names.is_empty() {
            return Err(Error::input("no field exists in this mesh's dimension"));
        }
        let (region_sets, material_of_zone) = region_sets(description, mesh);
        let (mut materials, mut requirements) = (Vec::new(), Vec::new());
        for regions in &region_sets {
            scope.enter(regions);
            scope.check_parameters()?;
            requirements.extend(scope.check_requirements()?);
            materials.push(Material::compile(regions, &names, description, &mut scope)?);
        }
        let measured = scope.measured();
        scope.enter(&[]);
        let mut unknowns = Vec::new();
        for (field, name) in names.iter().enumerate() {
            let is_confined = materials.iter().any(|material| !material.terms[field].is_present);
            // A field that has no term anywhere is data, which the default capacity holds.
            if materials.iter().any(|material| !material.terms[field].is_blank()) {
                let terms = materials.iter_mut().map(|material| &mut material.terms[field]);
                terms.filter(|terms| terms.is_blank()).for_each(Terms::withdraw);
            }
            let terms: Vec<&Terms> = materials.iter().map(|m| &m.terms[field]).collect();
            let unknown =
                Unknown::field(name, (&terms, is_confined), description, mesh, &mut scope);
            unknowns.push(unknown?);
        }
        for (author, name, scalar) in description.unknown_scalars() {
            let limit = scalar.largest_change.as_ref().map(|limit| {
                match scope.constant(limit, author)? {
                    change if change > 0.0 => Ok(change),
                    _ => Err(limit.origin.error("the largest change must be positive")),
                }
            });
            unknowns.push(Unknown {
                damping_scale: limit.transpose()?,
                ..Unknown::scalar(name.clone(), None)
            });
        }
        for measured in measured {
            unknowns.push(Unknown::measured(measured, names.len(), mesh, &scope.graph)?);
        }
        let coupling = Coupling::new(&unknowns, &materials, &scope.graph)?;
        materials
            .iter_mut()
            .for_each(|material| material.confine(&coupling.order, &mut scope.graph));
        let equations = Self {
            scalars: scalars_of(description, &materials, names.len())?,
            balances: balances(description, &materials, &mut scope)?,
            orders: unknowns.iter().map(|unknown| unknown.order).collect(),
            frozen: scope.frozen.iter().map(|&index| (index, values[index])).collect(),
            requirements,
            graph: scope.graph,
            missing: scope.missing,
            axisymmetric: description.axisymmetric,
            unknowns,
            coupling,
            materials,
            material_of_zone,
            derived: description.merged(&|l| &l.derived).iter().map(|d| d.1.text.clone()).collect(),
        };
        let outputs = equations.materials.iter().flat_map(|material| {
            let given = material
                .terms
                .iter()
                .flat_map(|t| [Term::Initial, Term::Exact].map(|term| t.scalar(term)));
            given.chain(material.derived.iter().flatten().flat_map(|derived| derived.0.0.clone()))
        });
        equations.check_given(&outputs.collect::<Vec<_>>(), &equations.graph).map(|()| equations)
    }

    /// Fails if these formulas need a value that their region was not given.
    pub fn check_given(&self, formulas: &[Id], graph: &Graph) -> Result<()> {
        let complaint = |input: Input| match input {
            Input::Uniform(Uniform::Missing(index)) => Some(self.missing[index].clone()),
            _ => None,
        };
        graph.inputs(formulas).into_iter().find_map(complaint).map_or(Ok(()), Err)
    }

    /// The unknowns that are no scalars. They come first.
    pub fn fields(&self) -> &[Unknown] {
        &self.unknowns[..self.orders.partition_point(|&order| order > 0)]
    }

    /// Whether any field is positive.
    pub fn has_density(&self) -> bool {
        self.fields().iter().any(|field| field.positive)
    }

    /// A field's terms in each material.
    pub fn terms_of(&self, field: usize) -> impl Iterator<Item = &Terms> {
        self.materials.iter().map(move |material| &material.terms[field])
    }

    pub fn material_of(&self, cell: u32, mesh: &Mesh) -> usize {
        self.material_of_zone[mesh.zone(cell as usize)]
    }

    /// For each zone, whether a field exists there.
    pub fn zones_with(&self, field: usize) -> Vec<bool> {
        self.material_of_zone.iter().map(|&m| self.materials[m].terms[field].is_present).collect()
    }

    /// The same for a derived quantity.
    pub fn zones_with_derived(&self, index: usize) -> Vec<bool> {
        self.material_of_zone.iter().map(|&m| self.materials[m].derived[index].is_some()).collect()
    }

    /// Whether these equations are right for other values of the run-time parameters too.
    pub fn hold_for(&self, values: &[f64]) -> bool {
        self.frozen.iter().all(|&(index, value)| values[index] == value)
    }

    /// Fails if the model rules these values of the run-time parameters out.
    pub fn check_requirements(&self, values: &[f64]) -> Result<()> {
        let mut graph = None;
        let mut is_broken = |holds: Id| {
            graph.get_or_insert_with(|| self.graph.clone()).value(holds, values) == Some(0.0)
        };
        self.requirements
            .iter()
            .find(|entry| is_broken(entry.0))
            .map_or(Ok(()), |e| Err(e.1.clone()))
    }

    /// The sets of fields that form a vector, by axis. A derived quantity that lists one field
    /// for each axis declares one.
    pub fn vectors(&self) -> Vec<Vec<usize>> {
        let field = |&id: &Id| match self.graph.as_input(id) {
            Some(Input::Field(field, Part::Value)) => Some(field),
            _ => None,
        };
        let vector = |index: usize| {
            let values = self.materials.iter().filter_map(|m| m.derived[index].as_ref());
            let mut lists = values.filter(|(value, _)| value.0.len() == 3);
            lists.find_map(|(value, _)| value.0[..self.graph.dimension].iter().map(field).collect())
        };
        (0..self.derived.len()).filter_map(vector).collect()
    }

    /// Whether a formula reads an unknown.
    pub fn reads_unknowns(&self, formula: Id) -> bool {
        self.graph.reads(&[formula], Input::is_unknown)
    }
}

/// The name and formula of each scalar, which must be the same in all materials.
fn scalars_of(
    description: &Description,
    materials: &[Material],
    field_count: usize,
) -> Result<Vec<(String, Id)>> {
    let (first, mut unknown) = (&materials[0], field_count);
    let mut scalars = Vec::new();
    for (index, (_, name, scalar)) in
        description.merged(&|layer| &layer.scalars).into_iter().enumerate()
    {
        let is_unknown = scalar.meaning != Meaning::Value;
        let formulas = |m: &Material| match is_unknown {
            true => [Term::Source, Term::Initial].map(|term| m.terms[unknown].scalar(term)),
            false => [m.scalars[index]; 2],
        };
        if materials.iter().any(|material| formulas(material) != formulas(first)) {
            let message =
                "a scalar is one number; a value by region goes within integral() or mean()";
            return Err(scalar.formula.origin.error(message));
        }
        unknown += usize::from(is_unknown);
        scalars.push((name.text.clone(), first.scalars[index]));
    }
    Ok(scalars)
}

fn balances(
    description: &Description,
    materials: &[Material],
    scope: &mut Scope<'_>,
) -> Result<Vec<(String, Vec<f64>)>> {
    let (derived, mut balances) = (description.merged(&|layer| &layer.derived), Vec::new());
    let is_vector =
        |k: &usize| materials.iter().flat_map(|m| &m.derived[*k]).any(|d| d.0.0.len() == 3);
    for (author, name, weights) in description.merged(&|layer| &layer.balances) {
        let rate = |field: &Name| format!("dt({})", field.text);
        for (term, _) in
            weights.iter().filter(|w| description.field_names().all(|f| rate(f) != w.0.text))
        {
            let vectors = (0..derived.len()).filter(is_vector).map(|k| derived[k].1);
            let choices = description.field_names().chain(vectors);
            term.among("field or derived vector", choices.map(|name| name.text.as_str()))?;
        }
        let fields = description.active_fields(scope.graph.dimension).into_iter();
        let terms = fields.clone().chain(derived.iter().map(|d| d.1)).map(|term| term.text.clone());
        let weights = terms.chain(fields.map(rate)).map(|term| weights.get(&term));
        let weights = weights.map(|w| w.map_or(Ok(0.0), |w| scope.constant(w, author)));
        balances.push((name.text.clone(), weights.collect::<Result<_>>()?));
    }
    Ok(balances)
}

/// The distinct sets of regions that matter to the equations, and the one each zone has.
fn region_sets<'a>(description: &Description, mesh: &'a Mesh) -> (Vec<Vec<&'a str>>, Vec<usize>) {
    let mut of_zone = vec![Vec::new(); mesh.zone_count()];
    let named: FxHashSet<&str> = description.named_regions().map(|name| &*name.text).collect();
    for region in mesh.regions().iter().filter(|region| named.contains(&*region.name)) {
        region.zones.iter().for_each(|&zone| of_zone[zone].push(region.name.as_str()));
    }
    let mut sets: Vec<Vec<&str>> = Vec::new();
    for set in &of_zone {
        if let Err(place) = sets.binary_search(set) {
            sets.insert(place, set.clone());
        }
    }
    let positions = of_zone.iter().map(|set| sets.partition_point(|other| other < set)).collect();
    (sets, positions)
}

fn check_axis(description: &Description, mesh: &Mesh) -> Result<()> {
    if !description.axisymmetric {
        return Ok(());
    }
    let radii = mesh.points().iter().map(|point| point[0]);
    let (least, most) = radii.fold((0f64, 0f64), |(least, most), r| (least.min(r), most.max(r)));
    let [least, most] = mesh.ranks().bounds([least, most]);
    if mesh.dimension() == 3 {
        Err(Error::input("an axisymmetric run needs a 1D or 2D mesh, in r and z"))
    } else if least < -1e-9 * most {
        Err(Error::input(format!("in an axisymmetric run x is the radius, but it reaches {least}")))
    } else if mesh.periods().any(|period| period[0].abs() > 1e-9 * most) {
        Err(Error::input("an axisymmetric run can be periodic only along the axis"))
    } else {
        Ok(())
    }
}
