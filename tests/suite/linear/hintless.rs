//! Matrices that come with nothing said about them.

use fluxgrid::Matrix;
use fluxgrid::solver::{Options, Solver, Statistics, Structure};

type Triplets = Vec<(usize, usize, f64)>;

/// Of a grid, with `ground` added to the first diagonal entry.
fn laplacian(sides: &[usize], ground: f64) -> Triplets {
    let (size, mut triplets, mut step): (usize, _, _) =
        (sides.iter().product(), vec![(0, 0, ground)], 1);
    for side in sides {
        for (i, j) in (0..size).filter(|i| i / step % side + 1 < *side).map(|i| (i, i + step)) {
            triplets.extend([(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]);
        }
        step *= side;
    }
    triplets
}

/// Solves for a smooth x, and returns the error too.
fn solve(triplets: Triplets) -> (Statistics, f64) {
    solve_with(triplets, &Options::default())
}

fn solve_with(triplets: Triplets, options: &Options) -> (Statistics, f64) {
    let size = triplets.iter().map(|entry| entry.0 + 1).max().unwrap();
    let exact = |i: usize| 1.0 + 0.5 * (6.0 * i as f64 / size as f64).sin();
    let (mut b, mut x) = (vec![0.0; size], vec![0.0; size]);
    triplets.iter().for_each(|&(i, j, value)| b[i] += value * exact(j));
    let matrix = Matrix::from_triplets(size, triplets).unwrap();
    let mut solver = Solver::new(matrix, &Structure::default(), options).unwrap();
    let statistics = solver.solve(&b, &mut x).unwrap();
    (statistics, x.iter().enumerate().map(|(i, x)| (x - exact(i)).abs()).fold(0.0, f64::max))
}

#[test]
fn a_grid_is_recognised_unless_it_wraps_round() {
    let mut ring = laplacian(&[100, 90], 1.0);
    for (i, j) in (0..90).map(|line| (100 * line, 100 * line + 99)) {
        ring.extend([(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]);
    }
    for (triplets, method) in [
        (laplacian(&[100, 90], 1.0), "mgd9v"),
        (laplacian(&[24, 20, 18], 1.0), "box-multigrid"),
        (ring, "amg"),
    ] {
        let (statistics, error) = solve(triplets);
        assert!(statistics.method == method && error < 1e-5, "{} {error}", statistics.method);
    }
}

#[test]
fn what_is_unlike_diffusion_is_factorised_at_once() {
    let mut bordered = laplacian(&[101, 101], 0.0);
    bordered.extend((0..10201).flat_map(|i| [(i, 10201, 1.0), (10201, i, 1.0)]));
    let coupling = [(0, 0, 2.0), (0, 1, 1.5), (1, 0, 1.5), (1, 1, 2.0)];
    let pairs = laplacian(&[80, 80], 1.0)
        .into_iter()
        .flat_map(|(i, j, a)| coupling.map(|(f, g, c)| (2 * i + f, 2 * j + g, a * c)));
    for triplets in [bordered, pairs.collect()] {
        let (statistics, error) = solve(triplets);
        assert!(
            statistics.method == "direct" && statistics.warnings.is_empty() && error < 1e-8,
            "{statistics:?}"
        );
    }
}

/// The fourth difference has an even diagonal, and a condition number of about n⁴.
#[test]
fn an_error_that_the_matrix_forces_is_quoted() {
    let (size, stencil) = (6000usize, [1.0, -4.0, 6.0, -4.0, 1.0]);
    let row = |i: usize| {
        (0..5).filter_map(move |k| {
            Some((i, (i + k).checked_sub(2).filter(|&j| j < size)?, stencil[k] / 3.0))
        })
    };
    let (statistics, error) = solve((0..size).flat_map(row).collect());
    let quoted: f64 = statistics.warnings[0].rsplit(' ').next().unwrap().parse().unwrap();
    assert!((0.1..10.0).contains(&(quoted / error)), "{quoted} for {error}");
}

/// Springs along the edges and diagonals of a lattice that is clamped at one end. `unknown` numbers
/// a component at a node.
fn truss(sides: &[usize], unknown: impl Fn(usize, usize) -> usize) -> Triplets {
    let (nodes, axes) = (sides.iter().product::<usize>(), sides.len());
    let position = |node: usize| -> Vec<isize> {
        (0..axes)
            .map(|a| (node / sides[..a].iter().product::<usize>() % sides[a]) as isize)
            .collect()
    };
    let reach = 1 + sides[0] + (axes - 2) * sides[0] * sides[1];
    let mut triplets = Vec::new();
    for p in 0..nodes {
        let here = position(p);
        triplets.extend(
            (0..axes).filter(|_| here[0] == 0).map(|f| (unknown(p, f), unknown(p, f), 1.0)),
        );
        for q in p + 1..nodes.min(p + reach + 1) {
            let step: Vec<_> = position(q).iter().zip(&here).map(|(a, b)| (a - b) as f64).collect();
            let square: f64 = step.iter().map(|d| d * d).sum();
            for (f, g) in (0..axes * axes).map(|k| (k / axes, k % axes)).filter(|_| square <= 2.0) {
                let a = step[f] * step[g] / square;
                let pairs = [(p, p, a), (q, q, a), (p, q, -a), (q, p, -a)];
                triplets.extend(pairs.map(|(i, j, a)| (unknown(i, f), unknown(j, g), a)));
            }
        }
    }
    triplets
}

/// With one constant for all components, the counts pass 100 and grow with the mesh.
#[test]
fn amg_finds_the_components_of_a_displacement() {
    let mut options = Options::default();
    options.set("method", "amg").unwrap();
    for sides in [&[120, 60][..], &[24, 12, 12]] {
        let (nodes, axes) = (sides.iter().product::<usize>(), sides.len());
        let interleaved = truss(sides, |node, f| node * axes + f);
        for triplets in [interleaved, truss(sides, |node, f| f * nodes + node)] {
            // Interleaved, the plane lattice also looks like a grid in space, two points wide.
            assert!(solve(triplets.clone()).0.iterations <= 45, "{sides:?}");
            let (statistics, error) = solve_with(triplets, &options);
            assert!(
                statistics.iterations <= 45 && error < 1e-5,
                "{sides:?} {error} {statistics:?}"
            );
        }
    }
}

/// Only a slow decay holds the level, so the residual hardly feels it.
#[test]
fn a_nearly_closed_flow_keeps_its_level() {
    for (side, drift, decay) in [(150, 30.0, 1e-8), (110, 3.0, 1e-9), (130, 300.0, 1e-7)] {
        let mut triplets = laplacian(&[side, side], 0.0);
        // Upwind flow around each square, as strong as a stream function that peaks in the middle.
        for (i, j) in (0..(side - 1) * (side - 1)).map(|k| (k % (side - 1), k / (side - 1))) {
            let bump = |k: usize| ((k + 1) * (side - 1 - k)) as f64 / (side * side) as f64;
            let stream = |i: usize, j: usize| drift * side as f64 * bump(i) * bump(j);
            let (p, here) = (i + j * side, stream(i, j));
            let below = if j > 0 { stream(i, j - 1) } else { 0.0 };
            let left = if i > 0 { stream(i - 1, j) } else { 0.0 };
            let mut flows = vec![(p, p + 1, here - below), (p, p + side, left - here)];
            flows.extend((i + 2 == side).then_some((p + 1, p + 1 + side, here)));
            flows.extend((j + 2 == side).then_some((p + side, p + side + 1, -here)));
            for (from, to, flow) in flows {
                let (from, to) = if flow > 0.0 { (from, to) } else { (to, from) };
                triplets.extend([(to, to, flow.abs()), (to, from, -flow.abs())]);
            }
        }
        triplets.extend((0..side * side).map(|i| (i, i, decay)));
        // In this order no grid shows.
        let order = super::shuffled(side * side);
        let (statistics, error) =
            solve(triplets.into_iter().map(|(i, j, a)| (order[i], order[j], a)).collect());
        assert!(error < 1e-5, "{drift}: {error} {statistics:?}");
    }
}
