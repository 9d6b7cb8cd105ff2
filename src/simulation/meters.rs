//! Measures the steps of one problem. All that this takes is compiled once.

use std::borrow::Cow;
use std::sync::Arc;

use super::summary::{Balance, PartSummary, Summary};
use super::time::Accumulation;
use crate::assembly::{
    Domain, InflowMeter, Inflows, Jumps, Nodal, Nodes, Portions, Probe, Problem, Quantity, Spot,
    State, bounds,
};
use crate::error::Result;
use crate::mesh::{Locator, Mesh, Point};
use crate::origin::Origin;
use crate::physics::Scheme;
use crate::ranks::Sharing;

pub(crate) struct Results {
    pub fields: Vec<(String, Summary)>,
    /// By component, such as `velocity_x`.
    pub components: Vec<(String, Summary)>,
    /// The nodes on which results are shown, and the derived quantities there.
    pub nodes: Arc<Nodes>,
    pub sharing: Arc<Sharing>,
    pub derived: Vec<Nodal>,
    pub balances: Vec<(String, Balance)>,
    pub scalars: Vec<(String, f64)>,
}

/// The components of a quantity that can differ from zero, each with the ending of its name.
pub(super) fn components(count: usize, dimension: usize) -> Vec<(usize, String)> {
    let axis = |index: usize| ["x", "y", "z"][index];
    match count {
        3 => (0..dimension).map(|k| (k, format!("_{}", axis(k)))).collect(),
        9 => {
            let kept = (0..9).filter(|k| k % 4 == 0 || (k / 3).max(k % 3) < dimension);
            kept.map(|k| (k, format!("_{}{}", axis(k / 3), axis(k % 3)))).collect()
        }
        _ => vec![(0, String::new())],
    }
}

pub(super) struct Meters {
    nodes: Arc<Nodes>,
    sharing: Arc<Sharing>,
    /// By zone.
    volumes: Vec<f64>,
    fields: Vec<FieldMeter>,
    derived: Vec<DerivedMeter>,
}

/// Where the values of a field or a derived quantity lie.
struct Layout {
    /// For each zone, whether it exists there.
    zones: Vec<bool>,
    portions: Portions,
    probes: Vec<Spot>,
}

struct FieldMeter {
    layout: Arc<Layout>,
    /// The regions that hold a part of the field but not all, and the fluxes into them.
    regional: Option<(Vec<usize>, InflowMeter)>,
    /// Its value at each probe that lies outside its domain.
    outside: Vec<Option<Quantity>>,
    /// With an exact solution.
    errors: Option<Quantity>,
}

struct DerivedMeter {
    layout: Arc<Layout>,
    at_nodes: Quantity,
    integrated: Quantity,
    /// If it is part of a balance.
    inflows: Option<InflowMeter>,
}

impl Meters {
    pub fn new(problem: &Problem, points: &[(Vec<f64>, Origin)]) -> Result<Self> {
        let (space, equations, mesh) = (&problem.space, &problem.equations, &problem.space.mesh);
        let (jumps, locator) =
            (Jumps::new(problem)?, (!points.is_empty()).then(|| Locator::new(mesh)));
        let layout = |domain: Domain<'_>, portions: Portions| -> Result<Arc<Layout>> {
            let probes = locator.iter().flat_map(|locator| {
                points
                    .iter()
                    .map(|(at, origin)| Spot::new(domain, locator, at).map_err(|e| origin.blame(e)))
            });
            Ok(Arc::new(Layout {
                zones: domain.zones.to_vec(),
                portions,
                probes: probes.collect::<Result<_>>()?,
            }))
        };
        let scheme = |field: usize| equations.unknowns[field].scheme;
        let mut fields: Vec<FieldMeter> = Vec::new();
        for field in 0..space.field_count() {
            let (domain, numbering) = (space.domain(field), space.numbering(field));
            let is_twin = |k: &usize| {
                space.ranks.all(std::ptr::eq(space.numbering(*k), numbering))
                    && fields[*k].layout.zones == domain.zones
                    && scheme(*k) == scheme(field)
            };
            let (places, rows) = (|cell| numbering.of(cell), space.range(field));
            let mut volumes = Cow::from(&problem.volumes[rows.clone()]);
            space
                .sharing
                .foreign(rows.clone())
                .for_each(|row| volumes.to_mut()[row - rows.start] = 0.0);
            let kind = (space.orders[field], scheme(field), &places as _);
            let layout = match (0..field).find(is_twin) {
                Some(twin) => fields[twin].layout.clone(),
                None => layout(domain, Portions::new(problem, domain, kind, &volumes)?)?,
            };
            fields.push(FieldMeter::new(problem, field, layout));
        }
        let mut derived: Vec<DerivedMeter> = Vec::new();
        for index in 0..equations.derived.len() {
            let zones = equations.zones_with_derived(index);
            let (domain, nodes) = (Domain { mesh, zones: &zones }, &jumps.nodes);
            // Its integrals come from its formula, and need no weights.
            let (places, volumes) = (|cell| nodes.of(cell), vec![0.0; nodes.points().len()]);
            let layout = match derived.iter().find(|other| other.layout.zones == zones) {
                Some(twin) => twin.layout.clone(),
                None => layout(
                    domain,
                    Portions::new(problem, domain, (nodes.order, Scheme::Fem, &places), &volumes)?,
                )?,
            };
            let counts =
                equations.balances.iter().any(|(_, weights)| weights[fields.len() + index] != 0.0);
            let [at_nodes, integrated] = Quantity::derived(problem, index, &jumps);
            let inflows = counts.then(|| problem.derived_meter(index, domain));
            derived.push(DerivedMeter { layout, at_nodes, integrated, inflows });
        }
        let volumes = match mesh.zone_count() {
            1 => vec![space.sharing.sum(space.range(0), |row| problem.volumes[row])],
            _ => Quantity::volume(problem).integrals_by_zone(space, &State::default())?.remove(0),
        };
        let sharing =
            Arc::new(mesh.share(jumps.nodes.points().len(), &|cell| jumps.nodes.of(cell)));
        Ok(Self { nodes: jumps.nodes, sharing, volumes, fields, derived })
    }

    /// `residual` is the problem's at `state`.
    pub fn summarize(
        &self,
        problem: &Problem,
        (state, residual): (&State, &[f64]),
        accumulation: Option<&Accumulation>,
    ) -> Result<Results> {
        let (space, equations) = (&problem.space, &problem.equations);
        let balances =
            equations.balances.iter().map(|(name, _)| (name.clone(), Balance::default())).collect();
        let scalars =
            equations.scalars.iter().map(|(name, id)| (name.clone(), problem.evaluate(*id, state)));
        let mut results = Results {
            fields: Vec::new(),
            components: Vec::new(),
            nodes: self.nodes.clone(),
            sharing: self.sharing.clone(),
            derived: Vec::new(),
            balances,
            scalars: scalars.collect(),
        };
        let add_to_balances =
            |balances: &mut [(String, Balance)], term: usize, inflows: &Inflows| {
                for ((_, balance), (_, weights)) in balances.iter_mut().zip(&equations.balances) {
                    add(balance, weights[term], inflows);
                }
            };
        for (field, unknown) in equations.fields().iter().enumerate() {
            let inflows = problem.inflows(field, state, residual)?;
            add_to_balances(&mut results.balances, field, &inflows);
            let rate = space.field_count() + self.derived.len() + field;
            if equations.balances.iter().any(|(_, weights)| weights[rate] != 0.0) {
                let rates = problem.inflow_rates(field, state, &inflows)?;
                add_to_balances(&mut results.balances, rate, &rates);
            }
            let mut summary = self.of_field(problem, field, (state, residual), inflows)?;
            summary.accumulated =
                accumulation.map(|sums| sums.of(field, &summary.flux)).unwrap_or_default();
            results.fields.push((unknown.name.text.clone(), summary));
        }
        for (index, meter) in self.derived.iter().enumerate() {
            let mut nodal = meter.at_nodes.at_nodes(&self.nodes, space, state)?;
            self.sharing.halo.exchange_groups(nodal.components, &mut nodal.values);
            let integrals = meter.integrated.integrals_by_zone(space, state)?;
            for (k, ending) in self::components(nodal.components, space.mesh.dimension()) {
                let values: Vec<f64> =
                    nodal.values[k..].iter().step_by(nodal.components).copied().collect();
                let mut summary =
                    self.describe(&space.mesh, &meter.layout, &values, Some(&integrals[k]));
                locate_extremes(&mut summary, &space.mesh, &values, self.nodes.points(), None);
                let at = |probe: &Probe| {
                    probe.interpolate(self.nodes.of(probe.cell), |node| values[node])
                };
                summary.probes =
                    meter.layout.probes.iter().map(|spot| spot.value(&space.mesh, at)).collect();
                results.components.push((format!("{}{ending}", equations.derived[index]), summary));
            }
            results.derived.push(nodal);
            if let Some(meter) = &meter.inflows {
                let inflows = meter.measure(space, state, &[])?;
                add_to_balances(&mut results.balances, space.field_count() + index, &inflows[0]);
            }
        }
        Ok(results)
    }

    fn of_field(
        &self,
        problem: &Problem,
        field: usize,
        (state, residual): (&State, &[f64]),
        inflows: Inflows,
    ) -> Result<Summary> {
        let (space, FieldMeter { layout, regional, outside, errors }) =
            (&problem.space, &self.fields[field]);
        let (mesh, values) = (&space.mesh, &state.values[space.range(field)]);
        let integral = (mesh.zone_count() == 1).then(|| {
            [space.dot_from(space.range(field).start, values, &problem.volumes[space.range(field)])]
        });
        let masked = space.is_used(field).filter(|_| integral.is_some()).map(|is_used| {
            let mask = |(&value, &is_used): (&f64, &bool)| if is_used { value } else { f64::NAN };
            Vec::from_iter(values.iter().zip(is_used).map(mask))
        });
        let integrals = integral.as_ref().map(|one| &one[..]);
        let mut summary =
            self.describe(mesh, layout, masked.as_deref().unwrap_or(values), integrals);
        locate_extremes(&mut summary, mesh, values, space.points(field), space.is_used(field));
        for (spot, outside) in layout.probes.iter().zip(outside) {
            summary.probes.push(match outside {
                Some(value) => value.integrals(space, state)?[0],
                None => spot.value(mesh, |probe| {
                    probe.interpolate(space.numbering(field).of(probe.cell), |own| values[own])
                }),
            });
        }
        if let Some(errors) = errors {
            let squares = errors.integrals(space, state)?;
            [summary.error_l2, summary.error_h1, summary.error_energy] =
                [0, 1, 2].map(|k| Some(squares[k].sqrt()));
        }
        let mut parts = match regional {
            Some((regions, meter)) => {
                regions.iter().zip(meter.measure(space, state, residual)?).collect()
            }
            None => Vec::new(),
        };
        parts.reverse();
        for (name, region) in &mut summary.regions {
            let own = parts.pop_if(|(index, _)| mesh.regions()[**index].name == *name);
            region.flux = own.map_or_else(|| inflows.by_boundary.clone(), |own| own.1.by_boundary);
        }
        Ok(Summary { flux: inflows.by_boundary, net_flux: inflows.total, ..summary })
    }

    /// The range, integral and mean of nodal values: in all, by region and by boundary. Their
    /// `integrals` by zone may be known.
    fn describe(
        &self,
        mesh: &Mesh,
        layout: &Layout,
        values: &[f64],
        integrals: Option<&[f64]>,
    ) -> Summary {
        let of_zone = |zone: usize| {
            let [least, most, integral, _] = layout.portions.zones.get(zone).map_or_else(
                || {
                    let [least, most] = bounds(values);
                    [least, most, 0.0, 0.0]
                },
                |portion| portion.measure(values),
            );
            let [least, most, integral, _] = whole(mesh, [least, most, integral, 0.0]);
            [least, most, integrals.map_or(integral, |known| known[zone]), self.volumes[zone]]
        };
        let by_zone: Vec<[f64; 4]> = (0..layout.zones.len()).map(of_zone).collect();
        let join = |zones: &mut dyn Iterator<Item = usize>| {
            let parts = zones.filter(|&zone| layout.zones[zone]).map(|zone| by_zone[zone]);
            parts.reduce(joined)
        };
        let part = |[min, max, integral, size]: [f64; 4], is_region: bool| {
            let (mean, integral) = (integral / size, is_region.then_some(integral));
            PartSummary { min, max, mean, integral, flux: Vec::new() }
        };
        let regions = mesh.regions().iter().filter_map(|region| {
            Some((region.name.clone(), part(join(&mut region.zones.iter().copied())?, true)))
        });
        let boundaries =
            mesh.boundaries().iter().zip(&layout.portions.boundaries).filter_map(|(b, portion)| {
                let measures @ [least, most, ..] = whole(mesh, portion.measure(values));
                (least <= most).then(|| (b.name.clone(), part(measures, false)))
            });
        let [min, max, integral, size] = join(&mut (0..by_zone.len())).unwrap_or_default();
        let (mean, regions, boundaries) =
            (integral / size, regions.collect(), boundaries.collect());
        Summary { min, max, integral, mean, regions, boundaries, ..Summary::default() }
    }
}

impl FieldMeter {
    fn new(problem: &Problem, field: usize, layout: Arc<Layout>) -> Self {
        let (mesh, domain) = (&problem.space.mesh, problem.space.domain(field));
        let all = domain.zones.iter().filter(|&&exists| exists).count();
        let is_part = |&region: &usize| {
            (1..all).contains(
                &mesh.regions()[region].zones.iter().filter(|&&z| domain.zones[z]).count(),
            )
        };
        let regions: Vec<usize> = (0..mesh.regions().len()).filter(is_part).collect();
        let meter = (!regions.is_empty()).then(|| problem.regional_meter(field, &regions));
        let outside = |spot: &Spot| {
            (!domain.zones[spot.zone]).then(|| Quantity::field_at(problem, field, spot))
        };
        let (outside, errors) =
            (layout.probes.iter().map(outside).collect(), Quantity::squared_errors(problem, field));
        Self { layout, regional: meter.map(|meter| (regions, meter)), outside, errors }
    }
}

/// The least and greatest value, the integral and the size, from those of each rank.
fn whole(mesh: &Mesh, own: [f64; 4]) -> [f64; 4] {
    mesh.ranks().concatenate(vec![own]).into_iter().reduce(joined).unwrap_or(own)
}

fn joined(a: [f64; 4], b: [f64; 4]) -> [f64; 4] {
    [a[0].min(b[0]), a[1].max(b[1]), a[2] + b[2], a[3] + b[3]]
}

/// Finds the first used `points` whose `values` are the summary's extremes.
fn locate_extremes(
    summary: &mut Summary,
    mesh: &Mesh,
    values: &[f64],
    points: &[Point],
    is_used: Option<&[bool]>,
) {
    const RUN: usize = 64;
    let place = |extreme: f64| {
        // Whole runs are tested without a branch, so that the loop vectorises.
        let has_it = |run: &(usize, &[f64])| {
            run.1.iter().fold(false, |any, &value| any | (value == extreme))
        };
        let runs = values.chunks(RUN).enumerate().filter(has_it);
        let mut near = runs.flat_map(|(index, run)| RUN * index..RUN * index + run.len());
        let found =
            near.find(|&k| values[k] == extreme && is_used.is_none_or(|is_used| is_used[k]));
        // Of several ranks' it is the one that a grid has first.
        let all = mesh.ranks().concatenate(Vec::from_iter(found.map(|k| points[k]))).into_iter();
        let first = all.reduce(|a, b| if b.iter().rev().lt(a.iter().rev()) { b } else { a });
        first.unwrap_or(points[0])[..mesh.dimension()].to_vec()
    };
    (summary.min_at, summary.max_at) = (place(summary.min), place(summary.max));
}

fn add(balance: &mut Balance, weight: f64, inflows: &Inflows) {
    balance.imbalance += weight * inflows.total;
    for (boundary, flux) in inflows.by_boundary.iter().filter(|_| weight != 0.0) {
        match balance.flux.iter_mut().find(|known| known.0 == *boundary) {
            Some((_, sum)) => *sum += weight * flux,
            None => balance.flux.push((boundary.clone(), weight * flux + 0.0)),
        }
    }
}
