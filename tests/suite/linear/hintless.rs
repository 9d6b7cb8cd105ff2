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
    let size = triplets.iter().map(|entry| entry.0 + 1).max().unwrap();
    let exact = |i: usize| 1.0 + 0.5 * (6.0 * i as f64 / size as f64).sin();
    let (mut b, mut x) = (vec![0.0; size], vec![0.0; size]);
    triplets.iter().for_each(|&(i, j, value)| b[i] += value * exact(j));
    let matrix = Matrix::from_triplets(size, triplets).unwrap();
    let mut solver = Solver::new(matrix, &Structure::default(), &Options::default()).unwrap();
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
