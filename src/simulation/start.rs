//! The state that a run starts from: the `initial` of fields and scalars, or an earlier result.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::assembly::{Domain, Nodal, Probe, Problem, State, conserve_initial, set_initial};
use crate::error::{Error, Result};
use crate::mesh::{Locator, Mesh, NONE, Point};
use crate::origin::Origin;
use crate::parallel;
use crate::physics::Term;
use crate::warning::{Warning, Warnings};

/// Fields by name, each with its mesh.
pub(crate) type NamedFields = Vec<(String, Nodal)>;

/// An earlier result.
pub(crate) struct Start {
    /// The name of each field, some points that begin with the vertices of a mesh, and the values.
    pub fields: Vec<(String, Arc<Vec<Point>>, Vec<f64>)>,
    /// For a file whose points are doubled at jumps or have another order, those of each cell; else
    /// empty.
    pub cells: Vec<Vec<u32>>,
    pub scalars: Vec<(String, f64)>,
    /// For a run on another mesh: the same fields, ready to be interpolated.
    pub on_mesh: Box<dyn Fn() -> Result<NamedFields> + Send + Sync>,
    pub origin: Origin,
}

impl Start {
    pub fn new(problem: &Problem, values: &[f64]) -> Self {
        let (space, names) =
            (&problem.space, problem.equations.unknowns.iter().map(|u| u.name.text.clone()));
        let nodal = |field: usize| Nodal {
            nodes: space.nodes_of(field).clone(),
            components: 1,
            values: space.by_node(field, values).into_owned(),
        };
        let on_mesh: NamedFields = names.clone().zip((0..space.field_count()).map(nodal)).collect();
        let stored = |(name, nodal): &(String, Nodal)| {
            (name.clone(), Arc::new(nodal.nodes.points().to_vec()), nodal.values.clone())
        };
        Self {
            fields: on_mesh.iter().map(stored).collect(),
            cells: Vec::new(),
            scalars: names
                .skip(space.field_count())
                .zip(values[space.field_size()..].to_vec())
                .collect(),
            on_mesh: Box::new(move || Ok(on_mesh.clone())),
            origin: Origin::default(),
        }
    }

    /// A field at its nodes, bit for bit where they are the earlier ones, and NaN outside its domain.
    fn values(&self, problem: &Problem, field: usize) -> Result<Option<Vec<f64>>> {
        let (name, nodes) =
            (&problem.equations.unknowns[field].name.text, problem.space.nodes_of(field));
        let Some((_, points, stored)) = self.fields.iter().find(|field| field.0 == *name) else {
            return Ok(None);
        };
        let (domain, mut values) =
            (problem.space.domain(field), vec![f64::NAN; nodes.points().len()]);
        // All ranks ask this, though only some may have to interpolate.
        let is_continuous = problem.space.is_continuous(field);
        if self.cells.is_empty() && points.starts_with(nodes.points()) {
            return Ok(Some(stored[..values.len()].to_vec()));
        }
        // A cell is known by where its first corners are.
        let hash = |points: &[Point], nodes: &[u32]| {
            let corner = |k: usize| points[nodes[k.min(domain.mesh.dimension())] as usize];
            FxBuildHasher.hash_one([0, 1, 2, 3].map(|k| corner(k).map(|x| (x + 0.0).to_bits())))
        };
        let known = self.cells.iter().filter(|cell| cell.len() > domain.mesh.dimension());
        let known: FxHashMap<u64, &Vec<u32>> =
            known.map(|cell| (hash(points, cell), cell)).collect();
        let copy = |cell: usize| {
            let Some(old) = known.get(&hash(nodes.points(), nodes.of(cell))) else { return false };
            let mut pairs =
                nodes.of(cell).iter().zip(*old).map(|(&a, &b)| (a as usize, b as usize));
            pairs.clone().for_each(|(own, theirs)| values[own] = stored[theirs]);
            pairs.len() == nodes.of(cell).len()
                && pairs.all(|(own, theirs)| nodes.points()[own] == points[theirs])
        };
        if domain.cells().all(copy) {
            return Ok(Some(values));
        }
        let fields = (self.on_mesh)()?;
        let values = fields
            .iter()
            .find(|field| field.0 == *name)
            .map(|old| interpolate(&old.1, problem, field, is_continuous));
        values
            .transpose()
            .map_err(|error| self.origin.blame(error.context("cannot start from this result")))
    }
}

/// An `old` field at the nodes of a new one. A positive one is interpolated between the vertices,
/// which keeps it so. One that jumps or ends takes its values from the region of the same name.
fn interpolate(
    old: &Nodal,
    problem: &Problem,
    field: usize,
    is_continuous: bool,
) -> Result<Vec<f64>> {
    let (space, is_positive) = (&problem.space, problem.equations.unknowns[field].positive);
    let (nodes, mesh, locator) =
        (space.nodes_of(field), &old.nodes.mesh, Locator::new(&old.nodes.mesh));
    let mut homes = vec![NONE; nodes.points().len()];
    for cell in space.domain(field).cells() {
        nodes.of(cell).iter().for_each(|&node| homes[node as usize] = cell as u32);
    }
    let names = |mesh: &Mesh| -> Vec<Option<String>> {
        let name = |region: usize| mesh.regions()[region].name.clone();
        mesh.region_of_zones().into_iter().map(|region| region.map(name)).collect()
    };
    let old_names = names(mesh);
    let kin = |name| old_names.iter().map(|old| is_continuous || *old == name).collect();
    let kin: Vec<Vec<bool>> = names(&space.mesh).into_iter().map(kin).collect();
    let at = |node: usize| {
        let Some(home) = Some(homes[node] as usize).filter(|_| homes[node] != NONE) else {
            return Ok(f64::NAN);
        };
        let domain = Domain { mesh, zones: &kin[space.mesh.zone(home)] };
        let probe = Probe::beside(domain, &locator, nodes.points()[node], (&space.mesh, home))?;
        let (places, corners) = (old.nodes.of(probe.cell), mesh.cell(probe.cell).1.len());
        Ok(probe
            .interpolate(if is_positive { &places[..corners] } else { places }, |k| old.values[k]))
    };
    parallel::flat_map(homes.len(), 1024, |part| part.map(at).collect()).into_iter().collect()
}

/// Fills in the values. An `initial` may use those of other fields and scalars.
pub(super) fn initialize(
    problem: &Problem,
    start: Option<&Start>,
    state: &mut State,
    warnings: &mut Warnings,
) -> Result<()> {
    let (space, equations) = (&problem.space, &problem.equations);
    let is_stored = |start: &Start, name: &str| start.fields.iter().any(|field| field.0 == name);
    if let Some(start) =
        start.filter(|s| !equations.fields().iter().any(|f| is_stored(s, &f.name.text)))
    {
        let error = Error::unknown(
            "field",
            &equations.unknowns[0].name.text,
            start.fields.iter().map(|f| &f.0),
        );
        return Err(start
            .origin
            .blame(error.context("the result to start from has none of the fields")));
    }
    state.values = vec![0.0; space.size()];
    let mut from_formulas = Vec::new();
    for &block in &equations.coupling.order {
        let (unknown, rows) = (&equations.unknowns[block], space.range(block));
        let name = &unknown.name.text;
        let mut is_missing = false;
        if unknown.gauge.is_some() {
            problem.measure(block, state)?;
        } else if unknown.order == 0 {
            let stored =
                start.and_then(|start| start.scalars.iter().find(|scalar| scalar.0 == *name));
            let initial = equations.materials[0].terms[block].scalar(Term::Initial);
            state.values[rows.start] =
                stored.map_or_else(|| problem.evaluate(initial, state), |stored| stored.1);
            is_missing = stored.is_none();
        } else {
            let stored = space
                .ranks
                .agree(start.map(|start| start.values(problem, block)).transpose())?
                .flatten();
            is_missing = stored.is_none();
            from_formulas.extend(is_missing.then_some(block));
            set_field(problem, block, stored, state)?;
        }
        if is_missing && start.is_some() {
            warnings.add(Warning::about_input(format!(
                "{name} is not in the result to start from, and starts from `initial`"
            )));
        }
    }
    from_formulas.into_iter().try_for_each(|field| conserve_initial(problem, field, state))?;
    problem.measure_all(state, true)
}

/// From `stored` values by node where it has any, and else from `initial`.
fn set_field(
    problem: &Problem,
    field: usize,
    stored: Option<Vec<f64>>,
    state: &mut State,
) -> Result<()> {
    let (space, unknown) = (&problem.space, &problem.equations.unknowns[field]);
    if stored.is_none() || !space.domain(field).is_whole() {
        set_initial(problem, field, state)?;
    }
    let (numbering, first) = (space.numbering(field), space.range(field).start);
    for (node, value) in stored.into_iter().flatten().enumerate() {
        let own = numbering.unknown(node);
        if space.is_used(field).is_none_or(|is_used| is_used[own] && !value.is_nan()) {
            state.values[first + own] = value;
        }
    }
    space.exchange(&mut state.values);
    let mut free =
        space.range(field).filter(|&row| unknown.positive && !problem.constraints.is_fixed[row]);
    let checked = free.find(|&row| state.values[row] <= 0.0).map_or(Ok(()), |row| {
        let (name, value, place) =
            (&unknown.name, state.values[row], space.describe(space.position(row)));
        Err(name.origin.error(format!(
            "{} is declared positive, but starts as {value:?} at {place}; set `initial`",
            name.text
        )))
    });
    space.ranks.agree(checked)
}
