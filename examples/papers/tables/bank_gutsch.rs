//! Bank and Gutsch, "Hierarchical basis for the convection-diffusion equation on unstructured
//! meshes", Table 1.

use std::collections::HashMap;

use fluxgrid::Result;
use fluxgrid::solver::{Parents, Structure};

use super::{Sizes, System, Table, options};

pub const FAILS: f64 = 1.0;

pub const DRIFTS: [[f64; 2]; 7] = [
    [0.0, 0.0],
    [0.0, 1000.0],
    [0.0, 5000.0],
    [707.0, 707.0],
    [3536.0, 3536.0],
    [-707.0, 707.0],
    [-3536.0, 3536.0],
];

/// The paper's name of each column, and our trial and test weights. The last column follows the
/// paper's text, against its caption.
pub const COLUMNS: [[&str; 3]; 5] = [
    ["Lin, Lin", "linear", "linear"],
    ["SG, SG", "exponential", "exponential"],
    ["SG, Lin", "exponential", "linear"],
    ["ILU, ILU", "ilu", "ilu"],
    ["ILU, Lin", "linear", "ilu"],
];

/// A row for each drift, with 4225 vertices and then with 16641.
const TABLE_1: [[f64; 5]; 14] = [
    [0.45, 0.45, 0.45, 0.73, 0.42],
    [FAILS, 0.88, 0.73, 0.49, 0.50],
    [FAILS, 0.85, 0.87, 0.67, 0.61],
    [FAILS, 0.87, 0.61, 0.70, 0.48],
    [FAILS, FAILS, 0.61, 0.70, 0.48],
    [FAILS, 0.85, 0.75, 0.67, 0.54],
    [FAILS, 0.85, 0.75, 0.67, 0.54],
    [0.47, 0.47, 0.47, 0.85, 0.52],
    [FAILS, 0.93, 0.84, 0.76, 0.50],
    [FAILS, 0.94, 0.92, 0.71, 0.61],
    [FAILS, FAILS, 0.71, 0.94, 0.61],
    [FAILS, FAILS, 0.71, 0.92, 0.60],
    [FAILS, 0.94, 0.84, 0.97, 0.68],
    [FAILS, 0.94, 0.88, 0.92, 0.68],
];

/// The unit square's triangles, with vertices numbered as refinement creates them. That order is
/// the order of relaxation, and moves the rates more than any other open choice.
struct Triangles {
    points: Vec<[f64; 2]>,
    levels: Vec<u32>,
    parents: Vec<[usize; 2]>,
    cells: Vec<[usize; 3]>,
}

impl Triangles {
    /// 5 × 5 vertices, with every diagonal from south-west to north-east.
    fn coarsest() -> Self {
        let points = (0..25).map(|k| [f64::from(k % 5) / 4.0, f64::from(k / 5) / 4.0]).collect();
        let corners = (0..16).map(|cell| cell / 4 * 5 + cell % 4);
        let cells = corners.flat_map(|k| [[k, k + 1, k + 6], [k, k + 6, k + 5]]).collect();
        Self { points, levels: vec![0; 25], parents: vec![[usize::MAX; 2]; 25], cells }
    }

    fn refine(&mut self, level: u32) {
        let mut midpoints = HashMap::new();
        for [a, b, c] in std::mem::take(&mut self.cells) {
            let [m0, m1, m2] = [[b, c], [c, a], [a, b]].map(|[p, q]| {
                *midpoints.entry([p.min(q), p.max(q)]).or_insert_with(|| {
                    self.points.push([0, 1].map(|k| (self.points[p][k] + self.points[q][k]) / 2.0));
                    self.levels.push(level);
                    self.parents.push([p, q]);
                    self.points.len() - 1
                })
            });
            self.cells.extend([[m0, m1, m2], [a, m2, m1], [b, m0, m2], [c, m1, m0]]);
        }
    }
}

fn bernoulli(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { x / x.exp_m1() }
}

/// Scharfetter-Gummel for −∇·(∇u + βu) = 1, with u = 0 on the boundary.
pub fn convection_diffusion(refinements: u32, beta: [f64; 2]) -> Result<System> {
    let mut mesh = Triangles::coarsest();
    (1..=refinements).for_each(|level| mesh.refine(level));
    let is_inside = |&vertex: &usize| mesh.points[vertex].iter().all(|&x| x > 0.0 && x < 1.0);
    let inside: Vec<usize> = (0..mesh.points.len()).filter(is_inside).collect();
    let unknown = |vertex: usize| inside.binary_search(&vertex).ok();

    let mut entries = Vec::new();
    for &[a, b, c] in &mesh.cells {
        for (p, q) in [(a, b), (b, a), (b, c), (c, b), (c, a), (a, c)] {
            let [dx, dy] = [0, 1].map(|k| mesh.points[q][k] - mesh.points[p][k]);
            // Half the cotangent of the opposite angle: ½ on a leg, 0 on a hypotenuse.
            if let Some(i) = unknown(p).filter(|_| dx * dy == 0.0) {
                let drift = beta[0] * dx + beta[1] * dy;
                entries.push((i, i, 0.5 * bernoulli(drift)));
                entries.extend(unknown(q).map(|j| (i, j, -0.5 * bernoulli(-drift))));
            }
        }
    }
    let parent = |vertex| unknown(vertex).map_or(Parents::NONE, |i| i as u32);
    let (levels, parents) =
        inside.iter().map(|&v| (mesh.levels[v], mesh.parents[v].map(parent))).unzip();
    let structure = Structure::default().parents(Parents::new(levels, parents));
    Ok(System { structure, ..System::new(inside.len(), entries)? })
}

/// The mean reduction in an iteration, up to two digits or 100 iterations; `FAILS` if there is none.
pub fn rate(system: &System, trial: &str, test: &str) -> Result<f64> {
    let history = system.history(&options(&format!(
        "method=hbmg krylov=csbcg tolerance=1e-2 max_iterations=100 hbmg.trial={trial} hbmg.test={test}"
    ))?)?;
    Ok(history.last().map_or(FAILS, |last| last.powf(1.0 / history.len() as f64).min(FAILS)))
}

pub fn shown(rate: f64) -> String {
    if rate < FAILS { format!("{rate:.2}") } else { "fails".to_owned() }
}

pub fn tables(sizes: Sizes) -> Result<Vec<Table>> {
    let header = [&["Vertices", "β"][..], &COLUMNS.map(|column| column[0])].concat();
    let mut table = Table::new("Table 1: mean rates of convergence on uniform meshes", &header);
    for ((refinements, vertices), rows) in
        [(4, 4225), (5, 16641)].into_iter().zip(TABLE_1.chunks(7))
    {
        for (beta, row) in DRIFTS.into_iter().zip(rows).filter(|_| sizes.admit(vertices, 4225)) {
            let system = convection_diffusion(refinements, beta)?;
            table.row(vertices);
            table.cell(format!("({}, {})", beta[0], beta[1]));
            for ([name, trial, test], &published) in COLUMNS.into_iter().zip(row) {
                let ours = rate(&system, trial, test)?;
                let holds = match name {
                    "Lin, Lin" | "SG, SG" if beta == [0.0; 2] => (ours - published).abs() <= 0.05,
                    "Lin, Lin" => ours >= 0.9,
                    "SG, SG" if published < 1.0 => (ours - published).abs() <= 0.06,
                    "SG, SG" => ours >= 0.8,
                    "SG, Lin" => (ours - published).abs() <= 0.10,
                    "ILU, ILU" => (ours - published).abs() <= 0.20,
                    _ => (ours - published).abs() <= 0.12,
                };
                table.figure(shown(ours), shown(published), holds);
            }
        }
    }
    Ok(vec![table, super::adapted::bank_gutsch(sizes)?])
}
