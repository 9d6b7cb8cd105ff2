//! Where a field's conditions hold, and what they impose there.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::domain::Domain;
use super::element::node_pairs;
use super::form::Integral;
use super::kernel::Kernel;
use super::patch::Patch;
use super::rule::Places;
use crate::error::Result;
use crate::expr::{Binary, Graph, Id, Input, Part};
use crate::mesh::geometry::{Bounds, between, squared_distance};
use crate::mesh::{CellKind, Facet, Mark, Mesh};
use crate::origin::Name;
use crate::physics::{Equations, Law, Locus, Term};

/// A point may lie outside the box round the mesh by this share of its size.
const POINT_MARGIN: f64 = 0.1;

/// A field's condition on some facets, or on one node of some cells.
pub(super) struct Condition {
    pub field: usize,
    /// Among the field's boundaries.
    pub index: usize,
    pub patch: Patch,
    pub law: Imposed,
}

pub(super) enum Imposed {
    /// The inward flux, as an integral with the test 1.
    Inflow { integral: Integral, is_contact: bool },
    /// A formula, and its kernel at the nodes. A tied one reads unknowns, and so is an equation.
    Value { formula: Id, kernel: Box<Kernel>, is_tied: bool },
}

/// A field's conditions, in their order.
pub(super) fn conditions(
    field: usize,
    mesh: &Mesh,
    equations: &Equations,
    graph: &mut Graph,
) -> Result<Vec<Condition>> {
    let (unknown, zones) = (&equations.unknowns[field], equations.zones_with(field));
    let (domain, order) = (Domain { mesh, zones: &zones }, unknown.order);
    let side =
        |material: usize, index: usize| &equations.materials[material].terms[field].sides[index];
    let lists = unknown.boundaries.iter().enumerate().map(|(index, named)| match named.1 {
        Locus::Interfaces => {
            let partitions = equations.material_of_zone.iter().map(|&m| side(m, index).partition);
            Ok(interfaces(domain, &Vec::from_iter(partitions)))
        }
        _ => facets(domain, named, side(0, index).law),
    });
    let lists = lists.collect::<Result<Vec<_>>>()?;
    // Where conditions overlap, the later one holds.
    let key = |facet| mesh.across(facet).map_or(facet, |other| other.min(facet));
    let mut holder = FxHashMap::default();
    for (index, facets) in lists.iter().enumerate() {
        holder.extend(facets.iter().map(|&facet| (key(facet), index)));
    }
    let mut conditions = Vec::new();
    for (index, ((name, locus), facets)) in unknown.boundaries.iter().zip(lists).enumerate() {
        let mut held = facets.into_iter().filter(|&facet| holder[&key(facet)] == index);
        let on_sides = Patch::of_facets(&mut held, mesh, equations).into_iter();
        let nodes = match locus {
            Locus::Mark(mark) => marked_nodes(domain, order, &mesh.marks()[*mark]),
            Locus::Point(at) => nearest_node(domain, order, at, name)?.into_iter().collect(),
            Locus::Rest | Locus::Boundary(_) | Locus::Interfaces => Vec::new(),
        };
        // The node takes the place of the side in the key.
        let mut by_node: BTreeMap<_, Vec<u32>> = BTreeMap::new();
        for [cell, node] in nodes {
            let (material, kind) = (equations.material_of(cell, mesh), mesh.cell(cell as usize).0);
            let like = (material, kind, Some(node as usize), None);
            by_node.entry(like).or_default().push(cell);
        }
        let at_nodes = Patch::of_lists(by_node, mesh).into_iter().map(|mut patch| {
            let node = patch.side.take().unwrap_or(0);
            (patch, Places::Node { order, node })
        });
        for (patch, nodes) in on_sides.map(|patch| (patch, Places::Nodes(order))).chain(at_nodes) {
            let law = imposed(equations, [field, index], &patch, nodes, graph)?;
            conditions.push(Condition { field, index, patch, law });
        }
    }
    Ok(conditions)
}

/// The sides on which a condition acts. A flux through a boundary that is partly buried, as that
/// of overlapping shapes is, skips the buried part; a contact has nothing else.
fn facets(domain: Domain<'_>, (name, locus): &(Name, Locus), law: Law) -> Result<Vec<Facet>> {
    let mut facets = match *locus {
        Locus::Rest => domain.rim(),
        Locus::Boundary(boundary) => {
            let listed = domain.mesh.boundaries()[boundary].facets.iter();
            listed.filter_map(|&facet| domain.sides(facet).next()).collect()
        }
        Locus::Interfaces | Locus::Mark(_) | Locus::Point(_) => Vec::new(),
    };
    let is_outer = |facet: &Facet| domain.across(*facet).is_none();
    let ranks = domain.mesh.ranks();
    match law {
        Law::Flux { .. } if ranks.any(facets.iter().any(is_outer)) => facets.retain(is_outer),
        Law::Flux { outflow: true, .. } if ranks.any(!facets.is_empty()) => {
            return Err(name
                .origin
                .error("nothing can flow out of an interior or periodic boundary"));
        }
        Law::Contact(_) => {
            facets =
                facets.into_iter().filter_map(|f| Some([f, domain.across(f)?])).flatten().collect();
            facets.sort_unstable();
            facets.dedup();
            if ranks.all(facets.is_empty()) {
                return Err(name.origin.error(
                    "a `conductance` needs the field on both sides of the boundary; towards the \
                     outside use `transfer` and `ambient`",
                ));
            }
        }
        _ => {}
    }
    Ok(facets)
}

/// The sides between zones whose `partitions` differ.
fn interfaces(domain: Domain<'_>, partitions: &[Id]) -> Vec<Facet> {
    let of = |facet: Facet| partitions[domain.mesh.zone(facet.cell as usize)];
    let cells =
        domain.cells().take_while(|_| partitions.iter().any(|&other| other != partitions[0]));
    let sides = cells.flat_map(|cell| domain.mesh.sides_of(cell));
    sides.filter(|&side| domain.across(side).is_some_and(|other| of(other) != of(side))).collect()
}

/// The cells at a mark, each with one of its nodes there.
fn marked_nodes(domain: Domain<'_>, order: usize, mark: &Mark) -> Vec<[u32; 2]> {
    let mut nodes = Vec::new();
    for piece in &mark.pieces {
        let around = domain.mesh.cells_around().of(piece[0] as usize).iter();
        for &cell in around.filter(|&&cell| domain.has(cell as usize)) {
            let (kind, corners) = domain.mesh.cell(cell as usize);
            let pairs = node_pairs(kind, order).into_iter().enumerate();
            let on_piece =
                pairs.filter(|(_, pair)| pair.iter().all(|&end| piece.contains(&corners[end])));
            if corners.contains(&piece[1]) {
                nodes.extend(on_piece.map(|(node, _)| [cell, node as u32]));
            }
        }
    }
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

/// A cell, and its node that is nearest of all to a point, if this rank has it.
fn nearest_node(
    domain: Domain<'_>,
    order: usize,
    at: &[f64],
    name: &Name,
) -> Result<Option<[u32; 2]>> {
    let (mesh, point) = (domain.mesh, [0, 1, 2].map(|axis| at.get(axis).copied().unwrap_or(0.0)));
    let bounds = mesh.whole_bounds();
    if !bounds.widened(POINT_MARGIN * bounds.extent()).meets(&Bounds { min: point, max: point }) {
        return Err(name.origin.error(format!("the point {at:?} lies outside the mesh")));
    }
    let (pairs, mut nearest) =
        (CellKind::ALL.map(|kind| node_pairs(kind, order)), (f64::INFINITY, [0; 2]));
    for cell in domain.cells() {
        let (kind, corners) = mesh.cell(cell);
        for (node, pair) in pairs[kind as usize].iter().enumerate() {
            let [a, b] = pair.map(|end| mesh.points()[corners[end] as usize]);
            let distance = squared_distance(between(a, b, 0.5), point);
            if distance < nearest.0 {
                nearest = (distance, [mesh.whole_number(cell), node as u64]);
            }
        }
    }
    // The bits of numbers that are not negative ascend with them.
    let all = mesh.ranks().union([[nearest.0.to_bits(), nearest.1[0], nearest.1[1]]]);
    Ok(mesh.cell_numbered(all[0][1]).map(|cell| [cell as u32, all[0][2] as u32]))
}

/// A formula as it reads on a patch. On a side, a field that exists beyond it has its value there.
pub(super) fn confined(equations: &Equations, patch: &Patch, formula: Id, graph: &mut Graph) -> Id {
    let beyond = patch.beyond.map(|material| &equations.materials[material]);
    equations.materials[patch.material].confined(formula, beyond, graph)
}

/// A field whose gradient a confined formula reads, although it exists only beyond the side.
pub(super) fn foreign_gradient(
    equations: &Equations,
    patch: &Patch,
    formula: Id,
    graph: &Graph,
) -> Option<usize> {
    graph.inputs(&[formula]).into_iter().find_map(|input| match input {
        Input::Field(field, Part::Gradient(_)) => {
            (!equations.materials[patch.material].terms[field].is_present).then_some(field)
        }
        _ => None,
    })
}

/// A field's condition of some index. A value is imposed at the `nodes`.
fn imposed(
    equations: &Equations,
    [field, index]: [usize; 2],
    patch: &Patch,
    nodes: Places,
    graph: &mut Graph,
) -> Result<Imposed> {
    let (terms, orders) = (&equations.materials[patch.material].terms[field], &equations.orders);
    let (side, unknown) = (&terms.sides[index], &equations.unknowns[field]);
    let (mut formula, mut checks) =
        (confined(equations, patch, side.law.formula(), graph), side.checks.clone());
    checks
        .iter_mut()
        .for_each(|check| check.value = confined(equations, patch, check.value, graph));
    equations.check_given(&[formula], graph)?;
    if let Some(other) = foreign_gradient(equations, patch, formula, graph) {
        let (other, origin) =
            (&equations.unknowns[other].name.text, &unknown.boundaries[index].0.origin);
        return Err(
            origin.error(format!("{other} ends here, so this side has its value, but no gradient"))
        );
    }
    let highest = orders.iter().copied().max().unwrap_or(1);
    let mut degree = 2 * highest + 1;
    match side.law {
        Law::Value(_) => {
            let kernel = Box::new(Kernel::new(orders, graph, patch, nodes, &[formula], checks));
            return Ok(Imposed::Value {
                formula,
                kernel,
                is_tied: graph.reads(&[formula], Input::is_unknown),
            });
        }
        Law::Flux { outflow: false, .. } => {}
        Law::Flux { outflow: true, .. } => {
            let (carried, normal) = (terms.carried(graph), graph.vector(Input::Normal));
            let leaving = graph.dot(&carried, &normal);
            formula = graph.subtract(formula, leaving);
            checks.extend(terms.checks(&[Term::Drift, Term::Flux]));
        }
        // Rules of this degree have the same points from either side.
        Law::Contact(_) => {
            (formula, degree) = (contact(equations, [field, index], patch, graph)?, 2 * highest)
        }
    }
    let places = if unknown.scheme.is_finite_volume() {
        Places::Corners
    } else {
        Places::Quadrature(degree)
    };
    let integral = Integral { field, places, tests: vec![(Part::Value, formula)], checks };
    Ok(Imposed::Inflow { integral, is_contact: matches!(side.law, Law::Contact(_)) })
}

/// h·min(K)·(u/K beyond − u/K), with the partition K and the mean h of both sides' conductances.
/// So what leaves one side enters the other.
fn contact(
    equations: &Equations,
    [field, index]: [usize; 2],
    patch: &Patch,
    graph: &mut Graph,
) -> Result<Id> {
    let theirs = &equations.materials[patch.beyond.unwrap_or(patch.material)].terms;
    let jumps =
        |field: usize| theirs[field].sides.iter().any(|side| matches!(side.law, Law::Contact(_)));
    let [own, other] = [&equations.materials[patch.material].terms, theirs].map(|terms| {
        let side = &terms[field].sides[index];
        let value = graph.input(Input::Field(field, Part::Value));
        let activity = graph.divide(value, side.partition);
        [side.law.formula(), side.partition, activity]
            .map(|id| confined(equations, patch, id, graph))
    });
    if graph.reads(&own[1..], Input::is_one_sided) {
        let message = "a partition cannot use gradients, `normal` or values of cells";
        return Err(equations.unknowns[field].boundaries[index].0.origin.error(message));
    }
    let other = other.map(|id| {
        graph.substitute(id, &|graph, input| match input {
            Input::Field(field, Part::Value) if jumps(field) => {
                Some(graph.input(input.with_part(Part::Across)))
            }
            _ => None,
        })
    });
    let (twice, least) = (graph.add(own[0], other[0]), graph.binary(Binary::Min, own[1], other[1]));
    let (mean, jump) = (graph.scale(0.5, twice), graph.subtract(other[2], own[2]));
    let conductance = graph.multiply(mean, least);
    Ok(graph.multiply(conductance, jump))
}
