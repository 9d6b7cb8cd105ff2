//! The integrals, means and inflows in the formulas of scalars.
//!
//! Each is an unknown I with the equation I − (a sum over cells or sides) = 0. A scalar's one
//! shape function is 1 everywhere, so the assembler makes that sum and its derivatives.

use super::conditions::{confined, foreign_gradient};
use super::finite_volume::common_volumes;
use super::form::{Form, Integral, Share};
use super::ledger::{Context, Ledger};
use super::patch::Patch;
use super::rule::Places;
use super::sampling::shape_integrals;
use crate::error::{Error, Result};
use crate::expr::{Graph, Input, Part};
use crate::mesh::Facet;
use crate::origin::Name;
use crate::physics::Gauge;

/// The form that has minus a gauge's value in the row of its `block`.
pub(super) fn form(
    context: Context<'_>,
    block: usize,
    gauge: &Gauge,
    graph: &mut Graph,
) -> Result<Form> {
    let Context { space, equations, weak_form } = context;
    let (mesh, name) = (&space.mesh, &equations.unknowns[block].name);
    let (patches, is_mean): (Vec<(Patch, f64)>, bool) = match *gauge {
        Gauge::Inflow(field, ref boundary) => {
            return inflow(context, [block, field], boundary, graph);
        }
        Gauge::Volume(region, is_mean) => {
            let zones = region.map(|region| &mesh.regions()[region].zones);
            let is_inside =
                |cell| zones.is_none_or(|zones| zones.binary_search(&mesh.zone(cell)).is_ok());
            let inside = weak_form.cells.iter().filter_map(|patch| patch.filtered(mesh, is_inside));
            (inside.map(|patch| (patch, 1.0)).collect(), is_mean)
        }
        Gauge::Surface(boundary, is_mean) => {
            let facets =
                boundary.map_or_else(|| mesh.exterior(), |index| &mesh.boundaries()[index].facets);
            let mut facets =
                facets.iter().copied().filter(|&f| boundary.is_some() || !mesh.is_periodic(f));
            (sides(context, block, &mut facets, graph), is_mean)
        }
    };
    let patches =
        Vec::from_iter(patches.iter().map(|(patch, weight)| (patch.owned(mesh), *weight)));
    let mut size = if is_mean { 0.0 } else { 1.0 };
    for (patch, weight) in patches.iter().filter(|_| is_mean) {
        size += weight * space.ranks.sum(shape_integrals(space, patch, 0, None)?.iter().sum());
    }
    if size == 0.0 {
        return Err(name
            .origin
            .error(format!("{} is over a boundary that has no area", name.text)));
    }
    let (mut form, quadrature) =
        (Form::default(), Places::Quadrature(2 * space.highest_order() + 1));
    for (patch, weight) in patches {
        let (integrand, mut checks) = equations.materials[patch.material].integrands[block].clone();
        checks
            .iter_mut()
            .for_each(|check| check.value = confined(equations, &patch, check.value, graph));
        let integrand = confined(equations, &patch, integrand, graph);
        if patch.side.is_none()
            && graph.reads(&[integrand], |input| matches!(input, Input::Normal(_)))
        {
            return Err(name
                .origin
                .error(format!("{} is not over a boundary, and so has no `normal`", name.text)));
        }
        let volumes =
            common_volumes(equations, &[integrand], graph).filter(|_| patch.side.is_none());
        let places = volumes.unwrap_or(quadrature);
        let tests = vec![(Part::Value, graph.scale(-weight / size, integrand))];
        let integral = Integral { field: block, places, tests, checks };
        form.add(&space.orders, graph, &patch, vec![integral]);
    }
    equations.check_given(&form.formulas(), graph).map(|()| form)
}

/// The sides of some facets from which an integrand is taken, with their weights. Inside the mesh
/// that is the mean of both, unless one lacks a field or the direction matters.
fn sides(
    context: Context<'_>,
    block: usize,
    facets: &mut dyn Iterator<Item = Facet>,
    graph: &mut Graph,
) -> Vec<(Patch, f64)> {
    let (mesh, equations, mut sides) = (&context.space.mesh, context.equations, Vec::new());
    for patch in Patch::of_facets(facets, mesh, equations) {
        let inner = patch.facets().filter(|&facet| !mesh.is_periodic(facet));
        let others =
            Patch::of_facets(&mut inner.filter_map(|facet| mesh.across(facet)), mesh, equations);
        let mut is_fit = |patch: &Patch| {
            let integrand = equations.materials[patch.material].integrands[block].0;
            let integrand = confined(equations, patch, integrand, graph);
            let has_direction =
                graph.reads(&[integrand], |input| matches!(input, Input::Normal(_)));
            let is_given = equations.check_given(&[integrand], graph).is_ok();
            let is_local = foreign_gradient(equations, patch, integrand, graph).is_none();
            (is_given && is_local, has_direction)
        };
        let weight = match (is_fit(&patch), others.first().map(is_fit)) {
            ((false, _), Some((true, _))) => 0.0,
            ((true, false), Some((true, false))) => 0.5,
            _ => 1.0,
        };
        sides
            .extend(others.into_iter().map(|other| (other, 1.0 - weight)).chain([(patch, weight)]));
    }
    sides.retain(|side| side.1 > 0.0);
    sides
}

fn inflow(
    context: Context<'_>,
    [block, field]: [usize; 2],
    boundary: &Name,
    graph: &mut Graph,
) -> Result<Form> {
    let ledger = Ledger::of_field(context, field, &[None], false);
    let names = || ledger.accounts.list().iter().map(|account| ledger.name_of(account.1));
    let Some(account) = names().position(|name| name == Some(&boundary.text)) else {
        let text = &boundary.text;
        return Err(boundary.origin.blame(match context.space.mesh.boundary_number(text) {
            Ok(_) => Error::input(format!(
                "`{text}` lies inside and has no condition, so nothing enters there; the \
                 report has the flux across it by region"
            )),
            Err(_) => Error::unknown("boundary", text, names().flatten()),
        }));
    };
    let aim = |share: Share| Share { target: block as u32, weight: -share.weight, ..share };
    Ok(ledger.form(graph, &|share| (share.target as usize == account).then(|| aim(share))))
}
