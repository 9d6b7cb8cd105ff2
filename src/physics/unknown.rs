//! What holds of a field or a scalar in all materials.

use super::description::{Author, Description};
use super::field::{Scheme, Term};
use super::formula::Formula;
use super::meanings::Measured;
use super::scope::Scope;
use super::terms::Terms;
use crate::error::{Error, Result};
use crate::expr::{Graph, Input, Measure, Part};
use crate::mesh::Mesh;
use crate::origin::Name;

pub(crate) struct Unknown {
    pub name: Name,
    /// That of a scalar is 0: it is a field with one value for the whole mesh.
    pub order: usize,
    pub scheme: Scheme,
    /// Whether that was asked for.
    pub has_chosen_scheme: bool,
    pub positive: bool,
    /// Of a scalar, its largest change.
    pub damping_scale: Option<f64>,
    /// Where its conditions hold.
    pub boundaries: Vec<(Name, Locus)>,
    /// Where its point sources are.
    pub points: Vec<(Name, Vec<f64>)>,
    /// Whether `only_in` or `exists` says where it exists.
    pub is_confined: bool,
    /// For an integral, mean or inflow in the formula of a scalar.
    pub gauge: Option<Gauge>,
}

/// Where a condition holds.
#[derive(Clone, PartialEq)]
pub(crate) enum Locus {
    /// The field's exterior, where no other does.
    Rest,
    Boundary(usize),
    /// The sides across which its partition changes.
    Interfaces,
    Mark(usize),
    /// The node that is nearest to this point.
    Point(Vec<f64>),
}

pub(crate) enum Gauge {
    /// Over a region or the whole mesh, and whether it is divided by the volume.
    Volume(Option<usize>, bool),
    /// The same over a boundary or the exterior.
    Surface(Option<usize>, bool),
    /// Of a field, through what has this name in the report.
    Inflow(usize, Name),
}

impl Unknown {
    pub(super) fn scalar(name: Name, gauge: Option<Gauge>) -> Self {
        Self {
            name,
            order: 0,
            scheme: Scheme::Fem,
            has_chosen_scheme: false,
            positive: false,
            damping_scale: None,
            boundaries: Vec::new(),
            points: Vec::new(),
            is_confined: false,
            gauge,
        }
    }

    /// A place that is both a region and a boundary, as a shape's name may be, is the region.
    pub(super) fn measured(
        measured: Measured,
        field_count: usize,
        mesh: &Mesh,
        graph: &Graph,
    ) -> Result<Self> {
        let Measured { measure, name, place, of, .. } = measured;
        let is_mean = measure == Measure::Mean;
        let gauge = match (measure, place, graph.as_input(of)) {
            (Measure::Inflow, Some(place), Some(Input::Field(field, Part::Value)))
                if field < field_count =>
            {
                Gauge::Inflow(field, place)
            }
            (Measure::Inflow, ..) => {
                return Err(name
                    .origin
                    .error("this function is called as inflow(FIELD, BOUNDARY)"));
            }
            (_, None, _) => Gauge::Volume(None, is_mean),
            (_, Some(place), _) => {
                let regions = mesh.regions().iter().map(|region| region.name.as_str());
                let boundaries = mesh.boundaries().iter().map(|boundary| boundary.name.as_str());
                let index =
                    place.among("region or boundary", regions.chain(["all"]).chain(boundaries))?;
                match index.checked_sub(mesh.regions().len()) {
                    None => Gauge::Volume(Some(index), is_mean),
                    Some(index) => Gauge::Surface(index.checked_sub(1), is_mean),
                }
            }
        };
        Ok(Self::scalar(name, Some(gauge)))
    }

    /// `terms` are this field's in each material. It `is_confined` if the user left it out of some.
    pub(super) fn field(
        name: &Name,
        (terms, is_confined): (&[&Terms], bool),
        description: &Description,
        mesh: &Mesh,
        scope: &mut Scope<'_>,
    ) -> Result<Self> {
        let mut number = |given: Option<(Author, &Formula)>, valid: fn(f64) -> bool, rule: &str| {
            let Some((author, formula)) = given else { return Ok(None) };
            let value = scope.constant(formula, author)?;
            valid(value).then_some(Some(value)).ok_or_else(|| formula.origin.error(rule))
        };
        let order = description.setting(name, |field| field.order.as_ref());
        let order = number(order, |v| v == 1.0 || v == 2.0, "the order is 1 or 2")?.unwrap_or(1.0);
        let scale = description.setting(name, |field| field.damping_scale.as_ref());
        let damping_scale = number(scale, |v| v > 0.0, "the damping scale must be positive")?;

        let positive = description.setting(name, |field| field.positive).is_some_and(|s| s.1);
        let chosen = match description.setting(name, |field| field.scheme) {
            Some((Author::User, scheme)) => Some(scheme),
            of_model => description.scheme.or(of_model.map(|s| s.1)),
        };
        let is_delicate = positive || description.steep.contains(&name.text);
        let scheme = chosen.unwrap_or_else(|| match order {
            1.0 => default_scheme(terms, is_delicate, &mut scope.graph),
            _ => Scheme::Fem,
        });
        if order == 2.0 && scheme.is_finite_volume() {
            let (field, scheme) = (&name.text, scheme.name());
            let message = format!("{field} has order 2, which needs fem or supg, not {scheme}");
            return Err(name.origin.error(message));
        } else if terms.iter().all(|terms| !terms.is_present) {
            return Err(name.origin.error(format!("`only_in` leaves {} no region", name.text)));
        }

        let mut boundaries = Vec::new();
        for assignment in description.assignments(name) {
            let boundary = assignment.boundary;
            let locus = match assignment.at {
                Some(at) => Locus::Point(position(boundary, at, assignment.author, mesh, scope)?),
                None if boundary.text == "interfaces"
                    && assignment.condition.partition.is_some() =>
                {
                    Locus::Interfaces
                }
                None => Locus::named(boundary, mesh)?,
            };
            if matches!(locus, Locus::Mark(_)) && assignment.condition.value.is_none() {
                return Err(boundary.origin.error(format!(
                    "`{}` is a point or an edge, and so can only take a `value`",
                    boundary.text
                )));
            }
            boundaries.push((boundary.clone(), locus));
        }
        let mut points = Vec::new();
        for (author, point, [at, _]) in description.points(name) {
            if boundaries.iter().any(|(boundary, _)| boundary.text == point.text) {
                return Err(taken(point));
            }
            points.push((point.clone(), position(point, at, author, mesh, scope)?));
        }
        Ok(Self {
            name: name.clone(),
            points,
            order: order as usize,
            scheme,
            has_chosen_scheme: chosen.is_some(),
            positive,
            damping_scale,
            boundaries,
            is_confined,
            gauge: None,
        })
    }
}

/// For first order. Elements undershoot ahead of a front, which a field that `is_delicate` or has
/// a nonlinear storage cannot bear. The flux function of such a field, as gravity's in a soil, is
/// weak beside its diffusion.
fn default_scheme(terms: &[&Terms], is_delicate: bool, graph: &mut Graph) -> Scheme {
    let is_delicate = is_delicate || terms.iter().any(|terms| terms.has_nonlinear_storage(graph));
    let mut is_carried = |terms: &&Terms| {
        let is_soil = is_delicate && terms.degree(Term::Diffusion, graph) > 0;
        terms.has(Term::Drift)
            || terms.has(Term::Velocity)
            || (terms.has_flux_function(graph) && !is_soil)
    };
    match (terms.iter().any(&mut is_carried), is_delicate) {
        (true, _) => Scheme::ScharfetterGummel,
        (false, true) => Scheme::Central,
        (false, false) => Scheme::Fem,
    }
}

impl Locus {
    fn named(name: &Name, mesh: &Mesh) -> Result<Self> {
        let boundaries = mesh.boundaries().iter().map(|boundary| boundary.name.as_str());
        let marks = mesh.marks().iter().map(|mark| mark.name.as_str());
        let index = name.among("boundary", ["all"].into_iter().chain(boundaries).chain(marks))?;
        Ok(match index.checked_sub(1) {
            None => Self::Rest,
            Some(index) => {
                index.checked_sub(mesh.boundaries().len()).map_or(Self::Boundary(index), Self::Mark)
            }
        })
    }
}

fn taken(point: &Name) -> Error {
    point.origin.error(format!("`{}` is already a boundary", point.text))
}

/// The coordinates of a named point.
fn position(
    point: &Name,
    at: &Formula,
    author: Author,
    mesh: &Mesh,
    scope: &mut Scope<'_>,
) -> Result<Vec<f64>> {
    if point.text == "all" || mesh.boundary_names().any(|boundary| boundary == point.text) {
        return Err(taken(point));
    }
    let coordinates = scope.tensor(at, author)?.0.into_iter().take(mesh.dimension());
    let coordinates: Option<_> = coordinates.map(|id| scope.freeze(id)).collect();
    coordinates.ok_or_else(|| at.origin.error("expected a fixed point"))
}
