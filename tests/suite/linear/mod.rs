//! The automatic solver and the multigrid methods behind it, on problems made here.

mod counts;
mod hard;
mod hintless;
mod input;
mod own;
mod runs;

use fluxgrid::solver::{Options, Solver, Statistics, Structure};
use fluxgrid::{Matrix, Result};

#[derive(Clone)]
struct Problem {
    entries: Vec<(usize, usize, f64)>,
    b: Vec<f64>,
    structure: Structure,
}

/// A node of a grid, counted from the boundary.
type Node = [usize; 3];

impl Problem {
    fn new(entries: impl IntoIterator<Item = (usize, usize, f64)>, b: Vec<f64>) -> Self {
        Self { entries: entries.into_iter().collect(), b, structure: Structure::default() }
    }

    /// Finite volumes on the interior nodes of a box with spacing h = 1/(sizes[0] + 1), for a unit
    /// source. `link(node, neighbour)` is minus the entry between them; `value` is the solution on
    /// the boundary, or none for no flux.
    fn on_grid(
        sizes: &[usize],
        link: impl Fn(Node, Node) -> f64,
        value: impl Fn(Node) -> Option<f64>,
    ) -> Self {
        let (points, h) = (sizes.iter().product(), 1.0 / (sizes[0] + 1) as f64);
        let mut problem = Self::new([], vec![h * h; points]);
        let strides = [1, sizes[0], sizes[0] * sizes.get(1).unwrap_or(&1)];
        for p in 0..points {
            let node = [0, 1, 2]
                .map(|axis| sizes.get(axis).map_or(0, |size| p / strides[axis] % size + 1));
            for (axis, step) in (0..sizes.len()).flat_map(|axis| [(axis, -1), (axis, 1)]) {
                let mut neighbour = node;
                neighbour[axis] = node[axis].wrapping_add_signed(step);
                let weight = link(node, neighbour);
                if (1..=sizes[axis]).contains(&neighbour[axis]) {
                    let q = p.wrapping_add_signed(step * strides[axis] as isize);
                    problem.entries.extend([(p, p, weight), (p, q, -weight)]);
                } else if let Some(value) = value(neighbour) {
                    problem.entries.push((p, p, weight));
                    problem.b[p] += weight * value;
                }
            }
        }
        problem.structure = Structure::default().grid(sizes);
        problem
    }

    fn poisson(sizes: &[usize]) -> Self {
        Self::on_grid(sizes, |_, _| 1.0, |_| Some(0.0))
    }

    /// Diffusion given at the nodes, with harmonic means between them, and u = x on the boundary.
    fn with_diffusion(sizes: &[usize], diffusion: impl Fn(Node) -> f64) -> Self {
        let link = |a, b| 2.0 / (1.0 / diffusion(a) + 1.0 / diffusion(b));
        Self::on_grid(sizes, link, |node| Some(node[0] as f64 / (sizes[0] + 1) as f64))
    }

    /// Upwind differences for a closed vortex with diffusion 1e-5.
    fn recirculation(sizes: &[usize]) -> Self {
        let h = 1.0 / (sizes[0] + 1) as f64;
        let link = |a: Node, b: Node| {
            let (x, y) = (a[0] as f64 * h, a[1] as f64 * h);
            let flow =
                [4.0 * x * (x - 1.0) * (1.0 - 2.0 * y), -4.0 * y * (y - 1.0) * (1.0 - 2.0 * x)];
            let towards: f64 =
                (0..2).map(|axis| flow[axis] * (b[axis] as f64 - a[axis] as f64)).sum();
            1e-5 - h * towards.min(0.0)
        };
        Self::on_grid(sizes, link, |_| Some(0.0))
    }

    fn without_grid(self) -> Self {
        Self { structure: Structure::default(), ..self }
    }

    /// Replaces b by A·`x`.
    fn solved_by(mut self, x: &[f64]) -> Self {
        self.b = self.times(x);
        self
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        self.entries.iter().for_each(|&(i, j, value)| product[i] += value * x[j]);
        product
    }

    fn matrix(&self) -> Matrix {
        Matrix::from_triplets(self.b.len(), self.entries.iter().copied()).unwrap()
    }

    /// `settings` are pairs key=value between spaces.
    fn solver(&self, settings: &str) -> Result<Solver> {
        let mut options = Options::default();
        for (key, value) in settings.split_whitespace().filter_map(|pair| pair.split_once('=')) {
            options.set(key, value)?;
        }
        Solver::new(self.matrix(), &self.structure, &options)
    }

    fn try_solve(&self, settings: &str) -> Result<(Vec<f64>, Statistics)> {
        let mut x = vec![0.0; self.b.len()];
        let statistics = self.solver(settings)?.solve(&self.b, &mut x)?;
        Ok((x, statistics))
    }

    /// Solves to the default tolerance, and checks the residual with a product computed here.
    #[track_caller]
    fn solve(&self, settings: &str) -> (Vec<f64>, Statistics) {
        let (x, statistics) =
            self.try_solve(settings).unwrap_or_else(|error| panic!("{settings}: {error}"));
        let size = largest(self.b.iter().copied());
        let squares =
            |values: &mut dyn Iterator<Item = f64>| values.map(|v| (v / size).powi(2)).sum::<f64>();
        let left = squares(&mut self.times(&x).iter().zip(&self.b).map(|(ax, b)| b - ax));
        let residual = (left / squares(&mut self.b.iter().copied())).sqrt();
        assert!(residual <= 1.1e-8, "{settings}: residual {residual:e}, {statistics:?}");
        (x, statistics)
    }

    /// The iterations until the residual first meets the tolerance, with no change of method.
    #[track_caller]
    fn count(&self, settings: &str) -> usize {
        let (_, statistics) = self.solve(settings);
        assert!(
            !statistics.warnings.iter().any(|warning| warning.contains("moved on")),
            "{statistics:?}"
        );
        statistics.history.iter().position(|&residual| residual <= 1e-8).unwrap()
    }
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |a, b| if b.is_nan() { f64::INFINITY } else { a.max(b.abs()) })
}

/// The largest difference, relative to the largest expected value.
fn error(found: &[f64], expected: &[f64]) -> f64 {
    largest(found.iter().zip(expected).map(|(a, b)| a - b)) / largest(expected.iter().copied())
}

fn noise(length: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(length as u64);
    (0..length).map(|_| random.f64()).collect()
}

fn shuffled(length: usize) -> Vec<usize> {
    let mut order: Vec<_> = (0..length).collect();
    fastrand::Rng::with_seed(2).shuffle(&mut order);
    order
}
