//! The coefficients of one field in one material, as formulas.

use super::antiderivative;
use super::check::{Check, Checked};
use super::description::Description;
use super::field::Term;
use super::scope::Scope;
use super::side::Side;
use crate::error::Result;
use crate::expr::{Graph, Id, Input, Part, Program, Tensor, Uniform};
use crate::origin::Name;

pub(crate) struct Terms {
    field: usize,
    /// Whether the field exists in this material.
    pub is_present: bool,
    /// By [`Term`]. A vector has three entries, and the diffusion one or nine.
    values: Vec<Option<Tensor>>,
    checks: Vec<(Term, Check)>,
    /// The function that integrates the capacity between two values, if it has one.
    pub capacity_integral: Option<usize>,
    /// One for each of the field's boundaries.
    pub sides: Vec<Side>,
    /// The strength of each of its point sources.
    pub points: Vec<(Id, Vec<Check>)>,
}

impl Terms {
    /// No term at all, not even the default capacity.
    pub(super) fn none(field: usize) -> Self {
        let mut terms = Self {
            field,
            is_present: true,
            values: vec![None; Term::ALL.len()],
            checks: Vec::new(),
            capacity_integral: None,
            sides: Vec::new(),
            points: Vec::new(),
        };
        terms.set(Term::Capacity, Id::ZERO, Vec::new());
        terms
    }

    pub(super) fn compile(
        field: usize,
        name: &Name,
        regions: &[&str],
        description: &Description,
        scope: &mut Scope<'_>,
    ) -> Result<Self> {
        let mut terms = Self { values: vec![None; Term::ALL.len()], ..Self::none(field) };
        for &(term, key, _) in Term::ALL {
            // Capacity and storage are two ways to give one term: the more specific one holds.
            let is_time = matches!(term, Term::Capacity | Term::Storage);
            let rivals = if is_time { &[Term::Storage, Term::Capacity][..] } else { &[term] };
            let given = description.coefficient(name, rivals, regions);
            let Some((author, (_, formula))) = given.filter(|given| given.1.0 == term) else {
                continue;
            };
            let key = format!("field.{}.{key}", name.text);
            let value = shaped(term, scope.tensor(formula, author)?, scope.graph.dimension)
                .map_err(|message| formula.origin.error(message).context(&key))?;
            if scope.graph.reads(&value.0, |input| matches!(input, Input::Normal(_))) {
                let error = formula.origin.error("`normal` exists on boundaries alone");
                return Err(error.context(&key));
            }
            let checked =
                Checked { may_hold_rates: term == Term::Flux, ..Checked::new(key, formula) };
            let checks = checks(term, &value, &checked, &mut scope.graph)?;
            terms.checks.extend(checks.into_iter().map(|check| (term, check)));
            terms.values[term as usize] = Some(value);
        }
        terms.capacity_integral = terms.integrate_capacity(scope);
        Ok(terms)
    }

    /// For a capacity that depends on the field alone, and may have a peak: it is no polynomial.
    fn integrate_capacity(&self, scope: &mut Scope<'_>) -> Option<usize> {
        let (capacity, own) = (self.scalar(Term::Capacity), Input::Field(self.field, Part::Value));
        let is_foreign =
            |input| input != own && !matches!(input, Input::Uniform(Uniform::Parameter(_)));
        let is_curve = !scope.graph.reads(&[capacity], is_foreign)
            && self.degree(Term::Capacity, &mut scope.graph) == usize::MAX;
        let capacity = is_curve.then(|| scope.with_present_parameters(capacity))?;
        let function = antiderivative::integral(Program::new(&scope.graph, &[capacity]), own);
        Some(scope.graph.define(function))
    }

    /// A term's degree as a polynomial in the field's own value.
    pub fn degree(&self, term: Term, graph: &mut Graph) -> usize {
        let own = |input| usize::from(input == Input::Field(self.field, Part::Value));
        let entries = self.values[term as usize].iter().flat_map(|value| &value.0);
        entries.map(|&id| graph.degree(id, &own)).max().unwrap_or(0)
    }

    /// Whether what the field stores is a nonlinear function of it, given or integrated.
    pub fn has_nonlinear_storage(&self, graph: &mut Graph) -> bool {
        self.degree(Term::Storage, graph) > 1 || self.capacity_integral.is_some()
    }

    /// Whether `flux` is a function of the field, and not of its gradient: a conservation law.
    pub fn has_flux_function(&self, graph: &Graph) -> bool {
        let parts =
            graph.inputs(&self.vector(Term::Flux)).into_iter().filter_map(|input| match input {
                Input::Field(field, part) if field == self.field => Some(part),
                _ => None,
            });
        parts.eq([Part::Value])
    }

    /// Whether anything carries the field along.
    pub fn is_transported(&self, graph: &Graph) -> bool {
        self.has(Term::Drift) || self.has(Term::Velocity) || self.has_flux_function(graph)
    }

    pub(super) fn set(&mut self, term: Term, value: Id, checks: Vec<Check>) {
        self.values[term as usize] = Some(value.into());
        self.checks.extend(checks.into_iter().map(|check| (term, check)));
    }

    /// The terms that make up the equation.
    fn of_equation() -> impl Iterator<Item = Term> {
        Term::ALL
            .iter()
            .map(|entry| entry.0)
            .filter(|term| !matches!(term, Term::Initial | Term::Exact))
    }

    /// Whether the equation has nothing but the default capacity.
    pub(super) fn is_blank(&self) -> bool {
        !Self::of_equation().any(|term| self.has(term))
    }

    /// Takes the field out of this material.
    pub(super) fn withdraw(&mut self) {
        self.is_present = false;
        self.set(Term::Capacity, Id::ZERO, Vec::new());
        self.values[Term::Exact as usize] = None;
    }

    /// The formulas of the equation, with those of its conditions and point sources.
    pub(super) fn formulas(&self) -> Vec<Id> {
        let terms = Self::of_equation().flat_map(|term| &self.values[term as usize]);
        (terms.flat_map(|value| value.0.iter().copied()))
            .chain(self.sides.iter().flat_map(|side| [side.law.formula(), side.partition]))
            .chain(self.points.iter().map(|point| point.0))
            .collect()
    }

    /// All formulas that are evaluated inside cells.
    pub(super) fn formulas_inside(&mut self) -> impl Iterator<Item = &mut Id> {
        let points = self.points.iter_mut().flat_map(|(source, checks)| {
            checks.iter_mut().map(|check| &mut check.value).chain([source])
        });
        (self.values.iter_mut().flatten().flat_map(|value| &mut value.0))
            .chain(self.checks.iter_mut().map(|check| &mut check.1.value))
            .chain(points)
    }

    /// A scalar term, if it is given.
    pub fn given(&self, term: Term) -> Option<Id> {
        self.values[term as usize].as_ref().map(|value| value.0[0])
    }

    pub fn scalar(&self, term: Term) -> Id {
        self.given(term).unwrap_or(if term == Term::Capacity { Id::ONE } else { Id::ZERO })
    }

    pub fn vector(&self, term: Term) -> [Id; 3] {
        [0, 1, 2].map(|axis| self.values[term as usize].as_ref().map_or(Id::ZERO, |v| v.0[axis]))
    }

    pub fn has(&self, term: Term) -> bool {
        self.values[term as usize].iter().flat_map(|value| &value.0).any(|&id| id != Id::ZERO)
    }

    /// The diffusion, if it is the same in all directions.
    pub fn isotropic(&self) -> Option<Id> {
        let is_matrix = matches!(&self.values[Term::Diffusion as usize], Some(d) if d.0.len() == 9);
        (!is_matrix).then(|| self.scalar(Term::Diffusion))
    }

    pub fn diffusion(&self, row: usize, column: usize) -> Id {
        match &self.values[Term::Diffusion as usize] {
            Some(Tensor(entries)) if entries.len() == 9 => entries[3 * row + column],
            _ if row == column => self.scalar(Term::Diffusion),
            _ => Id::ZERO,
        }
    }

    pub fn checks(&self, terms: &[Term]) -> Vec<Check> {
        self.checks.iter().filter(|(term, _)| terms.contains(term)).map(|c| c.1.clone()).collect()
    }

    pub fn part(&self, part: Part, graph: &mut Graph) -> Id {
        graph.input(Input::Field(self.field, part))
    }

    /// drift u + flux.
    pub fn carried(&self, graph: &mut Graph) -> [Id; 3] {
        let (drift, flux) = (self.vector(Term::Drift), self.vector(Term::Flux));
        let value = self.part(Part::Value, graph);
        [0, 1, 2].map(|axis| graph.dot(&[drift[axis], flux[axis]], &[value, Id::ONE]))
    }

    /// −diffusion ∇u + drift u + flux.
    pub fn total_flux(&self, graph: &mut Graph) -> [Id; 3] {
        let gradient = graph.vector(|axis| Input::Field(self.field, Part::Gradient(axis)));
        let carried = self.carried(graph);
        [0, 1, 2].map(|row| {
            let diffusive =
                graph.dot(&[0, 1, 2].map(|column| self.diffusion(row, column)), &gradient);
            graph.subtract(carried[row], diffusive)
        })
    }

    /// The flux out of a cell through a side.
    pub fn normal_flux(&self, graph: &mut Graph) -> Id {
        let (flux, normal) = (self.total_flux(graph), graph.vector(Input::Normal));
        graph.dot(&flux, &normal)
    }
}

/// Brings a coefficient to its term's shape, with zeros along the axes that the mesh lacks.
fn shaped(term: Term, value: Tensor, dimension: usize) -> Result<Tensor, String> {
    let keep = |inside: bool, id: Id| if inside { id } else { Id::ZERO };
    let matrix = |entry: &dyn Fn(usize, usize) -> Id| {
        Tensor((0..9).map(|k| keep((k / 3).max(k % 3) < dimension, entry(k / 3, k % 3))).collect())
    };
    match (term, &value.0[..]) {
        (Term::Diffusion, ids) if ids.len() == 1 || dimension == 1 => Ok(ids[0].into()),
        (Term::Diffusion, ids @ [_, _, _]) => {
            Ok(matrix(&|row, column| keep(row == column, ids[row])))
        }
        (Term::Diffusion, ids) => Ok(matrix(&|row, column| ids[3 * row + column])),
        (Term::Drift | Term::Flux | Term::Velocity, ids) => match *ids {
            [id] if dimension == 1 || id == Id::ZERO => Ok(Tensor(vec![id, Id::ZERO, Id::ZERO])),
            [_, _, _] => Ok(Tensor((0..3).map(|axis| keep(axis < dimension, ids[axis])).collect())),
            _ => Err(format!("expected a vector of {dimension} entries, found {}", value.kind())),
        },
        _ => value.scalar().map(Tensor::from),
    }
}

fn checks(term: Term, value: &Tensor, checked: &Checked, graph: &mut Graph) -> Result<Vec<Check>> {
    let mut checks = Vec::new();
    match (term, &value.0[..]) {
        (Term::Diffusion | Term::Capacity, &[id]) => {
            checked.at_least(id, 0.0, "negative", graph, &mut checks)?
        }
        (Term::Diffusion, matrix) => {
            checked.finite(matrix, graph, &mut checks)?;
            for minor in principal_minors(matrix, graph) {
                checked.at_least(minor, 0.0, "negative in some direction", graph, &mut checks)?;
            }
        }
        (_, ids) => checked.finite(ids, graph, &mut checks)?,
    }
    Ok(checks)
}

/// Of the symmetric part, with its diagonal raised so that rounding cannot condemn a
/// semidefinite matrix.
fn principal_minors(matrix: &[Id], graph: &mut Graph) -> Vec<Id> {
    let [a, b, c] = [0, 4, 8].map(|k| graph.scale(2.0 + 1e-6, matrix[k]));
    let [bc, ac, ab] = [(5, 7), (2, 6), (1, 3)].map(|(k, l)| graph.add(matrix[k], matrix[l]));
    let rows = [[a, ab, ac], [ab, b, bc], [ac, bc, c]];
    let cofactors = [0, 1, 2].map(|k| graph.cross(rows[(k + 1) % 3], rows[(k + 2) % 3]));
    let determinant = graph.dot(&rows[0], &cofactors[0]);
    vec![a, b, c, cofactors[0][0], cofactors[1][1], cofactors[2][2], determinant]
}
