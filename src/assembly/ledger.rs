//! What enters a field through each boundary, as weighted sums of the rows of its equation.
//!
//! Where the flux is not given, it is what the cells at a node leave over: their residual. Summed
//! over a region's cells alone, that is the flux into the region. So all fluxes balance as well as
//! the equations hold. The gradient only serves to divide a node's flux among boundaries that meet.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::conditions::Imposed;
use super::domain::Domain;
use super::form::{Form, Integral, Share};
use super::patch::Patch;
use super::rule::Places;
use super::space::Space;
use super::weak_form::WeakForm;
use crate::expr::{Graph, Input, Part, Unary};
use crate::mesh::geometry::{centre, measure};
use crate::mesh::{Facet, Names};
use crate::physics::{Equations, Locus};

/// What a flux passes through.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Gate {
    Boundary(usize),
    /// A condition that has no boundary of the mesh: `all`, or a value at a point.
    Condition(usize),
    Source(usize),
    /// All of these, with what they share counted once.
    Net,
}

/// The flux through a gate into a region, or into the whole.
pub(super) type Account = (Option<usize>, Gate);

/// A problem, as far as it is built before its scalars' fluxes are.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub space: &'a Space,
    pub equations: &'a Equations,
    pub weak_form: &'a WeakForm,
}

/// The targets of all shares are the numbers of the accounts.
pub(super) struct Ledger<'a> {
    context: Context<'a>,
    field: usize,
    domain: Domain<'a>,
    /// For each zone, the regions that are kept account of; none stands for the whole.
    parts: Vec<Vec<Option<usize>>>,
    /// The distinct lists of gates, and the one that each named side has.
    classes: Names<Vec<Gate>>,
    class_of: FxHashMap<Facet, usize>,
    pub accounts: Names<Account>,
    /// Unknowns whose whole residual counts, each with an account and a weight. Without this list,
    /// they are summed from their cells like any other.
    pub rows: Option<Vec<(usize, u32, f64)>>,
    /// Of what the cells add to the residual.
    of_cells: Vec<Share>,
    /// Of other integrals.
    tallies: Vec<(Patch, Vec<Share>, Integral)>,
}

/// A side through which an unknown flux passes.
#[derive(Clone, Copy)]
struct Opening {
    facet: Facet,
    class: usize,
    /// The zone beyond, if the side is open only to regions that lack it.
    seam: Option<usize>,
}

impl<'a> Ledger<'a> {
    fn empty(
        context: Context<'a>,
        field: usize,
        domain: Domain<'a>,
        regions: &[Option<usize>],
    ) -> Self {
        let mesh = domain.mesh;
        let mut parts = vec![Vec::new(); mesh.zone_count()];
        for &region in regions {
            let zones =
                region.map_or(Vec::from_iter(0..parts.len()), |r| mesh.regions()[r].zones.clone());
            zones
                .into_iter()
                .filter(|&zone| domain.zones[zone])
                .for_each(|zone| parts[zone].push(region));
        }
        let mut ledger = Self {
            context,
            field,
            domain,
            parts,
            classes: Names::default(),
            class_of: FxHashMap::default(),
            accounts: Names::default(),
            rows: Some(Vec::new()),
            of_cells: Vec::new(),
            tallies: Vec::new(),
        };
        ledger.classes.number(&[Gate::Net][..]);
        for (index, boundary) in mesh.boundaries().iter().enumerate().filter(|b| b.1.name != "all")
        {
            let gate = Gate::Boundary(index);
            ledger.name(&mut boundary.facets.iter().flat_map(|&facet| domain.sides(facet)), gate);
            if regions.contains(&None)
                && boundary.facets.iter().any(|&facet| mesh.is_exterior(facet))
            {
                ledger.accounts.number(&(None, gate));
            }
        }
        ledger
    }

    /// For a field and some `regions`. Without `has_residual`, all is summed from cells.
    pub fn of_field(
        context: Context<'a>,
        field: usize,
        regions: &[Option<usize>],
        has_residual: bool,
    ) -> Self {
        let Context { space, equations, weak_form } = context;
        let mut ledger = Self::empty(context, field, space.domain(field), regions);
        ledger.rows.take_if(|_| !has_residual);
        if let Some((_, Locus::Rest)) = equations.unknowns[field].boundaries.first() {
            let rest = weak_form.conditions_of(field).filter(|condition| condition.index == 0);
            let gate = Gate::Condition(0);
            ledger.name(&mut rest.flat_map(|condition| condition.patch.facets()), gate);
            if regions.contains(&None) {
                ledger.accounts.number(&(None, gate));
            }
        }
        let (mut held, mut pins) = (Vec::new(), BTreeMap::new());
        for condition in weak_form.conditions_of(field) {
            match (&condition.law, &condition.patch) {
                (Imposed::Inflow { integral, .. }, patch) => {
                    ledger.add_given(patch, integral, None)
                }
                (Imposed::Value { .. }, patch @ Patch { side: Some(_), .. }) => {
                    held.extend(patch.facets().flat_map(|facet| ledger.domain.sides(facet)))
                }
                (Imposed::Value { kernel, .. }, patch) => {
                    let pin =
                        |(unknown, &cell)| (unknown, (cell, Gate::Condition(condition.index)));
                    pins.extend(kernel.unknowns(space, field).zip(patch.cells.iter()).map(pin))
                }
            }
        }
        let sources = weak_form.points.iter().filter(|point| point.inflow.field == field);
        for (index, point) in sources.enumerate() {
            ledger.add_given(&point.patch, &point.inflow, Some(Gate::Source(index)));
        }
        held.sort_unstable();
        held.dedup();
        let openings = ledger.openings(&held);
        ledger.add_openings(&openings);
        ledger.add_pins(pins, &held, &openings);
        ledger.united()
    }

    /// For a derived vector v: −∫ v·n over the rim of its `domain`.
    pub fn of_derived(
        context: Context<'a>,
        index: usize,
        domain: Domain<'a>,
        graph: &mut Graph,
    ) -> Self {
        let (mut ledger, equations) = (Self::empty(context, 0, domain, &[None]), context.equations);
        let places = Places::Quadrature(2 * context.space.highest_order());
        for patch in Patch::of_facets(&mut domain.rim().into_iter(), domain.mesh, equations) {
            let Some((vector, checks)) = equations.materials[patch.material].derived[index].clone()
            else {
                continue;
            };
            let inward = graph.vector(Input::Normal).map(|normal| graph.negate(normal));
            let tests = vec![(Part::Value, graph.dot(&vector.0, &inward))];
            ledger.add_given(&patch, &Integral { field: 0, places, tests, checks }, None);
        }
        ledger.united()
    }

    /// With the accounts that other ranks have opened.
    fn united(mut self) -> Self {
        const GATES: [fn(usize) -> Gate; 4] =
            [Gate::Boundary, Gate::Condition, Gate::Source, |_| Gate::Net];
        let words = |&(region, gate): &Account| {
            let [kind, index] = match gate {
                Gate::Boundary(index) => [0, index],
                Gate::Condition(index) => [1, index],
                Gate::Source(index) => [2, index],
                Gate::Net => [3, 0],
            };
            [region.map_or(0, |region| region + 1), kind, index]
        };
        for [region, kind, index] in
            self.domain.mesh.ranks().union(self.accounts.list().iter().map(words))
        {
            self.accounts.number(&(region.checked_sub(1), GATES[kind](index)));
        }
        self
    }

    /// Whether this rank accounts for the flux at a node.
    fn owns(&self, node: usize) -> bool {
        let space = self.context.space;
        space
            .sharing
            .owns(space.range(self.field).start + space.numbering(self.field).unknown(node))
    }

    /// Adds a gate to some sides, and opens its account with each part that ends there.
    fn name(&mut self, sides: &mut dyn Iterator<Item = Facet>, gate: Gate) {
        let (mut widened, mut ends) = (FxHashMap::default(), BTreeSet::new());
        for side in sides {
            let class = self.class_of.entry(side).or_insert(0);
            if !self.classes.list()[*class].contains(&gate) {
                *class = *widened.entry(*class).or_insert_with(|| {
                    self.classes.number(&[&self.classes.list()[*class][..], &[gate]].concat())
                });
            }
            let beyond = self.domain.across(side).filter(|_| !self.domain.mesh.is_periodic(side));
            ends.insert((self.zone(side.cell), beyond.map(|other| self.zone(other.cell))));
        }
        for (zone, beyond) in ends {
            for &part in self.parts[zone]
                .iter()
                .filter(|p| beyond.is_none_or(|b| !self.parts[b].contains(p)))
            {
                self.accounts.number(&(part, gate));
            }
        }
    }

    fn zone(&self, cell: u32) -> usize {
        self.domain.mesh.zone(cell as usize)
    }

    fn class(&self, facet: Facet) -> usize {
        self.class_of.get(&facet).copied().unwrap_or(0)
    }

    /// A flux that an integral gives, on sides or at a `point`.
    fn add_given(&mut self, patch: &Patch, integral: &Integral, point: Option<Gate>) {
        let of_point = point.map(|gate| self.classes.number(&[Gate::Net, gate][..]));
        let mut shares = Vec::new();
        for &cell in patch.owned(self.domain.mesh).cells.iter() {
            let class = of_point
                .unwrap_or_else(|| self.class(Facet { cell, side: patch.side.unwrap_or(0) as u8 }));
            for &part in &self.parts[self.domain.mesh.zone(cell as usize)] {
                for &gate in &self.classes.list()[class] {
                    let target = self.accounts.number(&(part, gate)) as u32;
                    shares.push(Share { cell, node: None, target, weight: 1.0 });
                }
            }
        }
        self.tallies.push((patch.clone(), shares, integral.clone()));
    }

    /// The `held` sides, the periodic ones, and the seams between zones that touch those or have
    /// a name. The first ascend.
    fn openings(&self, held: &[Facet]) -> Vec<Opening> {
        let (space, mesh) = (self.context.space, self.domain.mesh);
        let goes_on = |facet: Facet| {
            let is_free =
                self.domain.has(facet.cell as usize) && held.binary_search(&facet).is_err();
            is_free.then(|| space.continuation(self.field, facet)).flatten()
        };
        let periodic = mesh.periodic_facets().into_iter().filter(|&facet| goes_on(facet).is_some());
        let open = |facet, seam| Opening { facet, class: self.class(facet), seam };
        let mut openings: Vec<_> =
            held.iter().copied().chain(periodic).map(|f| open(f, None)).collect();
        if self.parts.iter().flatten().all(Option::is_none) {
            return openings;
        }
        let named = self.class_of.keys().copied().filter(|&facet| goes_on(facet).is_some());
        let touched = named.chain(openings.iter().map(|opening| opening.facet));
        let mut vertices = Vec::from_iter(touched.flat_map(|facet| mesh.corners(facet).to_vec()));
        vertices.sort_unstable();
        vertices.dedup();
        let other_zone = |facet: Facet| {
            let beyond = goes_on(facet).filter(|_| !mesh.is_periodic(facet))?;
            Some(self.zone(beyond.cell)).filter(|&zone| zone != self.zone(facet.cell))
        };
        let mut seams = Vec::new();
        for around in vertices.into_iter().map(|vertex| mesh.cells_around().of(vertex as usize)) {
            let cells = around
                .iter()
                .filter(|_| around.iter().any(|&c| self.zone(c) != self.zone(around[0])));
            let sides = cells.flat_map(|&cell| mesh.sides_of(cell as usize));
            seams.extend(sides.filter(|&facet| other_zone(facet).is_some()));
        }
        seams.sort_unstable();
        seams.dedup();
        openings.extend(seams.into_iter().map(|facet| open(facet, other_zone(facet))));
        openings
    }

    fn add_openings(&mut self, openings: &[Opening]) {
        let nodes = self.context.space.nodes_of(self.field);
        let mut meetings: Vec<(u32, usize, u8)> = Vec::new();
        for (index, opening) in openings.iter().enumerate() {
            meetings.extend(
                nodes.on_side(opening.facet).map(|(local, node)| (node, index, local as u8)),
            );
        }
        meetings.retain(|meeting| self.owns(meeting.0 as usize));
        meetings.sort_unstable();
        let (mut estimates, mut parts, mut open) = (BTreeMap::new(), Vec::new(), Vec::new());
        for at_node in meetings.chunk_by(|a, b| a.0 == b.0) {
            parts.clear();
            parts.extend(
                at_node.iter().flat_map(|m| &self.parts[self.zone(openings[m.1].facet.cell)]),
            );
            parts.sort_unstable();
            parts.dedup();
            for &part in &parts {
                let has = |zone: usize| self.parts[zone].contains(&part);
                let all = at_node.iter().map(|&(_, index, local)| (openings[index], local));
                open.clear();
                open.extend(
                    all.filter(|(o, _)| has(self.zone(o.facet.cell)) && !o.seam.is_some_and(has)),
                );
                self.divide(at_node[0].0 as usize, part, &open, &mut estimates);
            }
        }
        let Context { equations, space, .. } = self.context;
        for patch in Patch::of_facets(&mut estimates.keys().copied(), self.domain.mesh, equations) {
            let shares = patch.facets().flat_map(|facet| &estimates[&facet]).copied().collect();
            let places = Places::Inside(2 * space.orders[self.field]);
            let integral = Integral { field: self.field, places, tests: vec![], checks: vec![] };
            self.tallies.push((patch, shares, integral));
        }
    }

    /// Divides the flux into a part at a node among the `open` sides there. Each gets what its
    /// gradient tells, and of the rest a share by its size.
    fn divide(
        &mut self,
        node: usize,
        part: Option<usize>,
        open: &[(Opening, u8)],
        estimates: &mut BTreeMap<Facet, Vec<Share>>,
    ) {
        let (mesh, classes) = (self.domain.mesh, self.classes.list());
        let size = |&(Opening { facet, .. }, _): &(Opening, u8)| {
            let (kind, corners) =
                (mesh.cell(facet.cell as usize).0.side_kind(), mesh.corners(facet));
            let ring = if self.context.space.axisymmetric {
                centre(mesh.points(), &corners)[0]
            } else {
                1.0
            };
            (ring * measure(kind, mesh.points(), &corners)).max(f64::MIN_POSITIVE)
        };
        let mut gates: Vec<Gate> = open.iter().flat_map(|o| &classes[o.0.class]).copied().collect();
        gates.sort_unstable();
        gates.dedup();
        gates.retain(|&gate| gate != Gate::Net || part.is_none());
        let mut weights = Vec::new();
        for gate in gates {
            let has_gate = |opening: &&(Opening, u8)| classes[opening.0.class].contains(&gate);
            let (target, mut weight) = (self.accounts.number(&(part, gate)) as u32, 1.0);
            if !open.iter().all(|opening| has_gate(&opening)) {
                weight = open.iter().filter(has_gate).map(size).sum::<f64>()
                    / open.iter().map(size).sum::<f64>();
                for opening @ &(Opening { facet, .. }, local) in open {
                    let weight = f64::from(u8::from(has_gate(&opening))) - weight;
                    let share = Share { cell: facet.cell, node: Some(local), target, weight };
                    estimates.entry(facet).or_default().push(share);
                }
            }
            weights.push((target, weight));
        }
        weights
            .into_iter()
            .for_each(|(target, weight)| self.add_residual(node, part, target, weight));
    }

    /// What the cells of a part leave over at a node.
    fn add_residual(&mut self, node: usize, part: Option<usize>, target: u32, weight: f64) {
        let (space, mesh) = (self.context.space, self.domain.mesh);
        let (numbering, nodes) = (space.numbering(self.field), space.nodes_of(self.field));
        let own = numbering.unknown(node);
        let is_inside = |cell: usize| self.parts[mesh.zone(cell)].contains(&part);
        let is_whole = numbering.images_of(own).next().is_none()
            && (part.is_none() || nodes.cells_at(node).all(is_inside));
        match self.rows.as_mut().filter(|_| is_whole) {
            Some(rows) => rows.push((space.range(self.field).start + own, target, weight)),
            None => self.of_cells.extend(nodes.cells_at(node).filter(|&cell| is_inside(cell)).map(
                |cell| {
                    let local =
                        nodes.of(cell).iter().take_while(|&&other| other as usize != node).count();
                    Share { cell: cell as u32, node: Some(local as u8), target, weight }
                },
            )),
        }
    }

    /// Values at points and edges take what no `held` side does. `pins` has a cell and a gate for
    /// each such unknown.
    fn add_pins(
        &mut self,
        pins: BTreeMap<usize, (u32, Gate)>,
        held: &[Facet],
        openings: &[Opening],
    ) {
        if pins.is_empty() {
            return;
        }
        let (space, field) = (self.context.space, self.field);
        let (numbering, first) = (space.numbering(field), space.range(field).start);
        let unknowns_on = |facets: &mut dyn Iterator<Item = Facet>| {
            let mut is_on = vec![false; space.range(field).len()];
            for (_, node) in facets.flat_map(|facet| numbering.nodes.on_side(facet)) {
                is_on[numbering.unknown(node as usize)] = true;
            }
            is_on
        };
        let taken = unknowns_on(&mut held.iter().copied());
        let counted =
            unknowns_on(&mut openings.iter().filter(|o| o.seam.is_none()).map(|o| o.facet));
        let pins = pins.into_iter().filter(|pin| space.sharing.owns(pin.0));
        for (own, (cell, gate)) in pins.map(|(unknown, pin)| (unknown - first, pin)) {
            for part in self.parts[self.zone(cell)].clone() {
                for (gate, is_due) in [(gate, !taken[own]), (Gate::Net, !counted[own])] {
                    let target = self.accounts.number(&(part, gate)) as u32;
                    let nodes = [numbering.node(own)].into_iter().chain(numbering.images_of(own));
                    for node in nodes.filter(|_| is_due) {
                        self.add_residual(node, part, target, 1.0);
                    }
                }
            }
        }
    }

    /// The sums over cells and sides, with each share as `aim` turns it.
    pub fn form(&self, graph: &mut Graph, aim: &dyn Fn(Share) -> Option<Share>) -> Form {
        let (Context { equations, weak_form, .. }, mut form) = (self.context, Form::default());
        let ranks = self.domain.mesh.ranks();
        let aimed =
            |shares: &[Share]| -> Vec<Share> { shares.iter().copied().filter_map(aim).collect() };
        for (patch, shares, integral) in &self.tallies {
            let mut integral = integral.clone();
            if let Places::Inside(_) = integral.places {
                let outflow =
                    equations.materials[patch.material].terms[self.field].normal_flux(graph);
                let inflow = graph.negate(outflow);
                integral.tests.push((Part::Value, graph.unary(Unary::FiniteOrZero, inflow)));
            }
            let shares = aimed(shares);
            form.add_tally((&equations.orders, ranks), graph, (patch, shares), vec![integral]);
        }
        let mut by_cell: FxHashMap<u32, Vec<Share>> = FxHashMap::default();
        aimed(&self.of_cells)
            .into_iter()
            .for_each(|share| by_cell.entry(share.cell).or_default().push(share));
        let has_cells = ranks.any(!by_cell.is_empty());
        for job in weak_form.balance.jobs.iter().filter(|job| job.tally.is_none() && has_cells) {
            let own: Vec<Integral> =
                job.integrals.iter().filter(|i| i.field == self.field).cloned().collect();
            let cells = job.patch.cells.iter().filter(|_| !own.is_empty());
            let shares = cells.filter_map(|cell| by_cell.get(cell)).flatten().copied().collect();
            form.add_tally((&equations.orders, ranks), graph, (&job.patch, shares), own);
        }
        form
    }

    /// What the report calls a gate.
    pub fn name_of(&self, gate: Gate) -> Option<&'a str> {
        let unknown = &self.context.equations.unknowns[self.field];
        match gate {
            Gate::Boundary(index) => Some(&self.domain.mesh.boundaries()[index].name),
            Gate::Condition(index) => Some(&unknown.boundaries[index].0.text),
            Gate::Source(index) => Some(&unknown.points[index].0.text),
            Gate::Net => None,
        }
    }
}
