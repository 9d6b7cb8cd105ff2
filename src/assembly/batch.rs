//! A batch of cells, one in each lane, and the inputs of formulas at a site in them.

use std::array::from_fn;

use multiversion::multiversion;

use super::geometry::Geometry;
use super::kernel::Kernel;
use super::nodes::NodeTable;
use super::patch::Patch;
use super::rule::{Places, Site};
use super::space::Space;
use super::state::State;
use crate::error::Result;
use crate::expr::{Input, LANES, Pack, Part};
use crate::mesh::CellKind;

/// A part of a field as a linear combination of the cell's nodal values: nodes and factors.
type Functional = Vec<(usize, Pack)>;

fn slot(order: usize, part: Part) -> usize {
    let index = match part {
        Part::Value => 0,
        Part::Tail => 1,
        Part::Head => 2,
        Part::Across => 3,
        Part::Behind => 4,
        Part::Ahead => 5,
        Part::Gradient(axis) => 6 + axis,
        Part::Hessian(a, b) => 9 + 3 * a + b,
    };
    3 * index + order
}

/// The values of a nodal input in the cells of a batch.
struct Gathered {
    input: Input,
    /// By node; `is_loaded` once they are those of the present cells.
    nodes: Vec<Pack>,
    is_loaded: bool,
    /// Its gradient in the reference cell, and whether that is the present site's.
    slope: ([Pack; 3], bool),
}

pub(super) struct Batch<'a> {
    space: &'a Space,
    state: &'a State,
    kind: CellKind,
    side: Option<usize>,
    /// A short batch repeats its last cell.
    cells: [u32; LANES],
    pub geometry: Geometry,
    functionals: Vec<Functional>,
    gathered: Vec<Gathered>,
    /// The weight of the current site.
    pub weight: Pack,
}

impl<'a> Batch<'a> {
    pub fn new(space: &'a Space, state: &'a State, &Patch { kind, side, .. }: &Patch) -> Box<Self> {
        let geometry = Geometry::new(kind, space.axisymmetric, &space.mesh);
        let functionals = vec![Vec::new(); slot(2, Part::Hessian(2, 2)) + 1];
        let (cells, gathered, weight) = ([0; LANES], Vec::new(), Pack::ZERO);
        Box::new(Self { space, state, kind, side, cells, geometry, functionals, gathered, weight })
    }

    /// Takes up 1 to [`LANES`] cells, for this kernel and any others on the same cells.
    pub fn load(&mut self, cells: &[u32], kernel: &Kernel) {
        self.cells = from_fn(|lane| cells[lane.min(cells.len() - 1)]);
        self.gathered.iter_mut().for_each(|gathered| gathered.is_loaded = false);
        load_geometry(self, &kernel.rule.sites[0]);
    }

    pub fn functional(&self, order: usize, part: Part) -> &[(usize, Pack)] {
        &self.functionals[slot(order, part)]
    }

    /// Evaluates the kernel at its site `index`; the sites are taken in order.
    pub fn evaluate(
        &mut self,
        kernel: &Kernel,
        index: usize,
        registers: &mut [Pack],
    ) -> Result<()> {
        let Some((check, lane)) = run_kernel(self, kernel, index, registers) else { return Ok(()) };
        let site = &kernel.rule.sites[index];
        let point = [0, 1, 2].map(|axis| self.geometry.coordinate(site, axis, false)[lane]);
        let value = registers[kernel.check_registers()[check]][lane];
        Err(kernel.checks[check].failure(value, &format!(" at {}", self.space.describe(point))))
    }

    #[inline(always)]
    fn tabulate(&mut self, site: &Site, order: usize, part: Part) {
        let (geometry, functional) = (&self.geometry, &mut self.functionals[slot(order, part)]);
        let shapes = &site.shapes[order];
        functional.clear();
        match part {
            Part::Value | Part::Across => {
                for (node, shape) in shapes.iter().enumerate().filter(|(_, s)| s.value != 0.0) {
                    functional.push((node, Pack::splat(shape.value)));
                }
            }
            Part::Gradient(axis) => {
                for (node, shape) in shapes.iter().enumerate() {
                    functional.push((node, geometry.gradient(&shape.gradient, axis)));
                }
            }
            Part::Hessian(a, b) => {
                functional.extend(geometry.hessians(site, shapes, a, b).into_iter().enumerate())
            }
            Part::Tail => functional.push((site.ends[0], Pack::splat(1.0))),
            Part::Head => functional.push((site.ends[1], Pack::splat(1.0))),
            Part::Behind | Part::Ahead => {
                let [near, far] = site.ends_from(part);
                functional.push((near * shapes.len() + far, Pack::splat(1.0)))
            }
        }
    }

    /// The values behind a nodal input, the distance between two of them, and which a cell has.
    fn source(&self, input: Input) -> (&'a [f64], usize, NodeTable<'a>) {
        let Self { space, state, kind, .. } = *self;
        let of_field = |values: &'a [f64], f| (&values[space.range(f)], 1, space.table(f, kind));
        match input {
            Input::Field(field, _) => of_field(&state.values, field),
            Input::Earlier(k, field, _) => of_field(state.earlier_values(k), field),
            Input::PointData(array, component, _) => {
                let (values, stride) = state.array(array, &space.mesh);
                (&values[component..], stride, space.nodes(1).table(kind))
            }
            _ => unreachable!("only these inputs have a part"),
        }
    }

    /// The place of an input among those gathered.
    #[inline(always)]
    fn gather(&mut self, input: Input) -> usize {
        let is_across = input.part() == Some(Part::Across);
        let input = if is_across { input } else { input.with_part(Part::Value) };
        let index =
            self.gathered.iter().position(|known| known.input == input).unwrap_or_else(|| {
                let (nodes, slope) =
                    (vec![Pack::ZERO; self.source(input).2.width], ([Pack::ZERO; 3], false));
                self.gathered.push(Gathered { input, nodes, is_loaded: false, slope });
                self.gathered.len() - 1
            });
        if !std::mem::replace(&mut self.gathered[index].is_loaded, true) {
            let ((values, stride, table), nodes) =
                (self.source(input), &mut self.gathered[index].nodes);
            for (lane, &cell) in self.cells.iter().enumerate() {
                let places = match input {
                    Input::Field(field, _) | Input::Earlier(_, field, _) if is_across => {
                        self.space.numbering(field).across(cell, self.side)
                    }
                    _ => table.of(cell),
                };
                for (local, &node) in nodes.iter_mut().zip(places) {
                    local[lane] = values[node as usize * stride];
                }
            }
        }
        index
    }

    /// A field beyond one corner, away from another.
    fn extrapolate(&self, field: usize, [near, far]: [usize; 2]) -> Pack {
        let (space, values) = (self.space, &self.state.values[self.space.range(field)]);
        let (nodes, unknowns) =
            (space.nodes_of(field).table(self.kind), space.table(field, self.kind));
        let Some(upstream) = space.upstream(field) else { return Pack::ZERO };
        let mut result = Pack::ZERO;
        for (lane, &cell) in self.cells.iter().enumerate() {
            let (nodes, own) = (nodes.of(cell), values[unknowns.of(cell)[near] as usize]);
            result[lane] = own;
            for &(other, share) in
                &upstream.beyond(nodes[near], nodes[far])[..self.kind.dimension()]
            {
                result[lane] += share * (values[other as usize] - own);
            }
        }
        result
    }

    /// Differences from one node keep a large constant from drowning the derivatives.
    #[inline(always)]
    fn interpolate(&mut self, input: Input, part: Part, site: &Site, result: &mut Pack) {
        if let Input::Field(field, Part::Behind | Part::Ahead) = input {
            return *result = self.extrapolate(field, site.ends_from(part));
        }
        let (order, index) = (input.order(&self.space.orders), self.gather(input));
        let (Gathered { nodes, slope, .. }, shapes) =
            (&mut self.gathered[index], &site.shapes[order]);
        match part {
            Part::Tail => *result = nodes[site.ends[0]],
            Part::Head => *result = nodes[site.ends[1]],
            Part::Behind | Part::Ahead => unreachable!("only a field is extrapolated"),
            Part::Value | Part::Across => {
                let first = shapes.iter().position(|shape| shape.value != 0.0).unwrap_or(0);
                let mut sum = nodes[first];
                for node in first + 1..nodes.len() {
                    sum.add_difference(shapes[node].value, &nodes[node], &nodes[first]);
                }
                *result = sum;
            }
            Part::Gradient(axis) => {
                for k in 0..if slope.1 { 0 } else { self.kind.dimension() } {
                    let mut sum = Pack::ZERO;
                    for node in 1..nodes.len() {
                        sum.add_difference(shapes[node].gradient[k], &nodes[node], &nodes[0]);
                    }
                    slope.0[k] = sum;
                }
                slope.1 = true;
                *result = self.geometry.push_forward(&slope.0, axis);
            }
            Part::Hessian(..) => {
                *result = Pack::ZERO;
                for (node, factor) in &self.functionals[slot(order, part)][1..] {
                    result.add_product(
                        factor,
                        &Pack::from_fn(|lane| nodes[*node][lane] - nodes[0][lane]),
                    );
                }
            }
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn load_geometry(batch: &mut Batch<'_>, site: &Site) {
    let vertices = batch.space.vertices();
    batch.geometry.load(
        vertices.points(),
        vertices.table(batch.kind),
        &batch.cells,
        &site.shapes[1],
    );
}

/// Returns the first check that fails, and the lane in which it does.
#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn run_kernel(
    batch: &mut Batch<'_>,
    kernel: &Kernel,
    index: usize,
    registers: &mut [Pack],
) -> Option<(usize, usize)> {
    let (rule, site) = (&kernel.rule, &kernel.rule.sites[index]);
    if index == 0 {
        batch.geometry.prepare(rule);
    }
    batch.geometry.visit(site);
    batch.weight = match rule.places {
        Places::Quadrature(_) | Places::Inside(_) => batch.geometry.weight(rule, site),
        Places::Corners | Places::Voronoi => batch.geometry.shares[site.ends[0]],
        _ => Pack::splat(1.0),
    };
    // On a simplex, the gradient of a first-order function is the same at all sites.
    let (orders, is_flat) = (&batch.space.orders, index > 0 && batch.kind.is_simplex());
    let is_known =
        |order: usize, part: Part| is_flat && order == 1 && matches!(part, Part::Gradient(_));
    for &(order, part) in &kernel.parts {
        if !is_known(order, part) {
            batch.tabulate(site, order, part);
        }
    }
    batch.gathered.iter_mut().for_each(|gathered| gathered.slope.1 = false);
    for &(register, input) in &kernel.program.inputs {
        let geometry = &batch.geometry;
        registers[register] = match input {
            Input::Field(_, part) | Input::Earlier(.., part) | Input::PointData(.., part) => {
                if !is_known(input.order(orders), part) {
                    batch.interpolate(input, part, site, &mut registers[register]);
                }
                continue;
            }
            Input::Coordinate(axis) => geometry.coordinate(site, axis, rule.inward),
            Input::Inward(axis) => geometry.coordinate(site, axis, true),
            Input::Uniform(uniform) => Pack::splat(batch.state.uniform(uniform)),
            Input::CellData(array, component) => {
                let (values, stride) = batch.state.array(array, &batch.space.mesh);
                Pack::from_fn(|lane| values[batch.cells[lane] as usize * stride + component])
            }
            Input::CellSize => geometry.longest_edge(),
            Input::Metric(a, b) => geometry.metric(a, b),
            Input::Normal(axis) => rule.normal.map_or(Pack::splat(f64::NAN), |reference| {
                let (normal, length) = geometry.normal(&reference);
                Pack::from_fn(|lane| normal[axis][lane] / length[lane])
            }),
            Input::Edge(axis) => geometry.edge(site.ends, axis),
            Input::EdgeWeight(a, b) => geometry.edge_weight(site.ends, a, b),
            Input::Face(axis) => geometry.face(rule, site.ends, axis),
        };
    }
    kernel.program.run(registers);
    for (index, (check, &register)) in
        kernel.checks.iter().zip(kernel.check_registers()).enumerate()
    {
        let mut passes = true;
        for lane in 0..LANES {
            passes &= check.passes(registers[register][lane]);
        }
        if !passes {
            return Some((
                index,
                registers[register].iter().position(|&value| !check.passes(value))?,
            ));
        }
    }
    None
}
