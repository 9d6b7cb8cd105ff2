//! What a simulation learns from the solver besides solutions.

use std::sync::Arc;

use super::{Options, Solver, Structure};
use crate::sparse::Matrix;
use crate::{Config, Registry};

/// −(k u′)′ + v u′ + c u on a line of `size` nodes, with no flux through the ends.
fn line(size: usize, k: impl Fn(usize) -> f64, v: f64, c: f64) -> Matrix {
    let link = |i: usize| {
        [(i, i, k(i) + v), (i, i - 1, -k(i) - v), (i - 1, i - 1, k(i)), (i - 1, i, -k(i))]
    };
    let entries = (1..size).flat_map(link).chain((0..size).map(|i| (i, i, c)));
    Matrix::from_triplets(size, entries).unwrap()
}

#[test]
fn the_pressure_of_an_enclosed_flow_is_conserved() {
    let config = r#"
        mesh.grid = { cells = [9, 7], min = [300, 100], max = [301, 101], grading = [3, 0.4] }
        model = { name = "navier-stokes", viscosity = 0.01, boundary.all.velocity = [0, 0] }
        field.ux.initial = "sin(5 * x) * cos(3 * y)"
        field.uy.initial = "cos(2 * x * y)""#;
    let stabilised = ["model.order=1", "discretization.scheme=supg"];
    for cells in ["mesh.grid.simplices=false", "mesh.grid.simplices=true"] {
        for scheme in [&[][..], &stabilised] {
            let overrides = [scheme, &[cells]].concat();
            let config = Config::parse(config, "a.toml", &Registry::new(), &overrides).unwrap();
            let (matrix, _, structure) = config.simulation().linear_system().unwrap();
            let (matrix, size) = (Arc::new(matrix), structure.blocks.iter().sum::<usize>() as u32);
            let pressure: Vec<u32> = (size - 80..size).collect();
            assert!(!matrix.is_symmetric());
            let solver = Solver::new(matrix.clone(), &structure, &Options::default()).unwrap();
            assert!(solver.conserved_sets().eq([&pressure]), "{overrides:?}");
            assert_eq!(structure.floating_sets(&matrix).unwrap(), [pressure]);
        }
    }
}

#[test]
fn a_field_that_a_velocity_carries_floats_but_is_not_conserved() {
    let matrix = line(20, |_| 1.0, 1e-3, 0.0);
    let solver = Solver::new(matrix, &Structure::default(), &Options::default()).unwrap();
    assert_eq!((solver.null_space().len(), solver.conserved_sets().count()), (1, 0));
}

#[test]
fn a_set_up_is_kept_until_it_stops_paying() {
    let matrix = |contrast: f64| line(3000, |i| contrast.powf((i as f64).sin()), 0.0, 1e-4);
    let b: Vec<f64> = (0..3000).map(|i| f64::from(i % 7)).collect();
    let mut options = Options::default();
    options.set("method", "amg").unwrap();
    let mut solver = Solver::new(matrix(1.0), &Structure::default(), &options).unwrap();
    for (contrast, setups) in [(1.0, 1), (1.001, 1), (1.002, 1), (100.0, 2), (100.1, 2)] {
        solver.replace_operator(matrix(contrast)).unwrap();
        solver.solve(&b, &mut [0.0; 3000]).unwrap();
        assert_eq!((solver.setups(), solver.fallbacks().len()), (setups, 0), "{contrast}");
    }
}

#[test]
fn each_method_given_up_leaves_one_account() {
    let options = Options::default().with_max_iterations(2);
    let size = 200_000;
    let matrix = line(size, |_| 1.0, 0.0, 1e-3);
    let mut solver = Solver::new(matrix, &Structure::default(), &options).unwrap();
    let b: Vec<f64> = (0..size).map(|i| (i % 7) as f64).collect();
    let statistics = solver.solve(&b, &mut vec![0.0; size]).unwrap();
    assert!(solver.fallbacks()[0].starts_with("amg with cg reached max_iterations"));
    assert_eq!(solver.fallbacks(), statistics.warnings);
    assert_eq!(solver.setups(), 1 + solver.fallbacks().len());
}

/// The Laplacian on a box with these sides. A faint link between its ends hides the grid.
fn laplacian(sides: [usize; 3]) -> Matrix {
    let (size, strides) = (sides.iter().product(), [1, sides[0], sides[0] * sides[1]]);
    let links = (0..size).flat_map(|i: usize| {
        let axes = (0..3).filter(move |&axis| !(i / strides[axis]).is_multiple_of(sides[axis]));
        axes.flat_map(move |axis| [(i, i - strides[axis], -1.0), (i - strides[axis], i, -1.0)])
    });
    let diagonal = 2.0 * sides.iter().filter(|&&side| side > 1).count() as f64;
    let links = links.chain([(0, size - 1, -1e-9), (size - 1, 0, -1e-9)]);
    Matrix::from_triplets(size, links.chain((0..size).map(|i| (i, i, diagonal)))).unwrap()
}

#[test]
fn many_solves_are_factorised_in_the_plane_but_not_in_space() {
    for (sides, last, setups) in [([100, 100, 1], "direct", 2), ([36, 36, 36], "amg", 1)] {
        let matrix = laplacian(sides);
        let b = vec![1.0; matrix.rows()];
        let mut solver = Solver::new(matrix, &Structure::default(), &Options::default()).unwrap();
        let mut solve = |_| solver.solve(&b, &mut vec![0.0; b.len()]).unwrap().method;
        let methods: Vec<_> = (0..30).map(&mut solve).collect();
        assert_eq!([&methods[0], &methods[29]], ["amg", last]);
        assert_eq!((solver.setups(), solver.fallbacks().len()), (setups, 0));
    }
}

#[test]
fn kept_factors_serve_the_matrices_near_theirs() {
    let matrix =
        |step: u8| line(900, |i| 1.0 + 1e-4 * f64::from(step) * (i as f64).sin(), 0.1, 0.01);
    let mut solver = Solver::new(matrix(0), &Structure::default(), &Options::default()).unwrap();
    solver.set_tolerance(1e-3);
    for step in 0..10 {
        solver.replace_operator(matrix(step)).unwrap();
        let statistics = solver.solve(&[1.0; 900], &mut [0.0; 900]).unwrap();
        assert_eq!((&*statistics.method, statistics.iterations, solver.setups()), ("direct", 1, 1));
    }
}
