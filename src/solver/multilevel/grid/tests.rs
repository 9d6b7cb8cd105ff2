//! The grid kernels against their dense definitions.

use nalgebra::DMatrix;

use super::*;
use crate::solver::method::Instance;
use crate::solver::{Options, Structure};

/// A random, diagonally dominant matrix on a grid, with the neighbours that `linked` allows.
fn random_stencil(sizes: [usize; 3], linked: impl Fn([isize; 3]) -> bool) -> Matrix {
    let mut random = fastrand::Rng::with_seed(sizes.iter().sum::<usize>() as u64);
    let position = |p: usize| [p % sizes[0], p / sizes[0] % sizes[1], p / sizes[0] / sizes[1]];
    let points: usize = sizes.iter().product();
    let mut triplets = Vec::new();
    for p in 0..points {
        triplets.push((p, p, 0.1));
        for q in (0..points).filter(|&q| q != p) {
            let offset = [0, 1, 2].map(|a| position(q)[a] as isize - position(p)[a] as isize);
            if offset.iter().all(|step| step.abs() <= 1) && linked(offset) {
                let weight = random.f64() - 0.1;
                triplets.extend([(p, q, -weight), (p, p, weight.abs())]);
            }
        }
    }
    Matrix::from_triplets(points, triplets).unwrap()
}

fn star(offset: [isize; 3]) -> bool {
    offset.iter().map(|step| step.abs()).sum::<isize>() == 1
}

fn dense(matrix: &Matrix) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.rows(), matrix.rows(), |i, j| matrix.get(i, j))
}

/// The matrix of a linear map.
fn tabulate(rows: usize, columns: usize, mut map: impl FnMut(&[f64], &mut [f64])) -> DMatrix<f64> {
    let mut table = DMatrix::zeros(rows, columns);
    for (j, image) in table.as_mut_slice().chunks_mut(rows).enumerate() {
        map(&(0..columns).map(|i| f64::from(i == j)).collect::<Vec<_>>(), image);
    }
    table
}

fn build(
    matrix: Matrix,
    sizes: &[usize],
    name: &str,
    keys: &[(&str, &str)],
) -> Box<dyn Preconditioner> {
    let system = System::new(matrix.into(), &Structure::default().grid(sizes)).unwrap();
    let mut options = Options::default();
    for (key, value) in keys {
        options.set(&format!("{name}.{key}"), value).unwrap();
    }
    let method = options.find(name).unwrap();
    match method.set_up(&system, options.of(method)).unwrap() {
        Instance::Preconditioner(preconditioner) => preconditioner,
        Instance::Whole(_) => unreachable!(),
    }
}

fn assert_close(found: &DMatrix<f64>, expected: &DMatrix<f64>, case: impl std::fmt::Debug) {
    let difference = (found - expected).amax() / expected.amax();
    assert!(difference < 1e-12, "{case:?}: relative difference {difference:e}");
}

/// M = (E + L)E⁻¹(E + U), where the lines are eliminated from both ends towards `meeting`.
fn dense_illu(a: &DMatrix<f64>, [nx, ny]: [usize; 2], meeting: usize) -> DMatrix<f64> {
    let order: Vec<_> = (0..meeting).chain((meeting..ny).rev()).collect();
    let block =
        |m: &DMatrix<f64>, j: usize, k: usize| m.view((j * nx, k * nx), (nx, nx)).into_owned();
    let [mut e, mut lower, mut upper] = [(); 3].map(|()| DMatrix::zeros(nx * ny, nx * ny));
    for (step, &j) in order.iter().enumerate() {
        let mut pivot = block(a, j, j);
        for &k in &order[..step] {
            let fill = block(a, j, k) * block(&e, k, k).try_inverse().unwrap() * block(a, k, j);
            pivot -= fill.map_with_location(|p, q, v| if p.abs_diff(q) <= 1 { v } else { 0.0 });
            lower.view_mut((j * nx, k * nx), (nx, nx)).copy_from(&block(a, j, k));
            upper.view_mut((k * nx, j * nx), (nx, nx)).copy_from(&block(a, k, j));
        }
        e.view_mut((j * nx, j * nx), (nx, nx)).copy_from(&pivot);
    }
    (&e + lower) * e.clone().try_inverse().unwrap() * (&e + upper)
}

#[test]
fn illu_equals_its_dense_definition() {
    let patterns: [fn([isize; 3]) -> bool; 3] = [star, |[x, y, _]| x * y >= 0, |_| true];
    for [nx, ny] in [[9, 7], [2, 5], [5, 2], [40, 4], [70, 3]] {
        for (pattern, linked) in patterns.into_iter().enumerate() {
            for (parallel, meeting, sweeps) in
                [("false", ny - 1, 1), ("true", ny / 2, 1), ("true", ny / 2, 3)]
            {
                let matrix = random_stencil([nx, ny, 1], linked);
                let (a, n) = (dense(&matrix), nx * ny);
                let inverse = dense_illu(&a, [nx, ny], meeting).try_inverse().unwrap();
                let mut expected = DMatrix::zeros(n, n);
                for _ in 0..sweeps {
                    expected += &inverse * (DMatrix::identity(n, n) - &a * &expected);
                }
                let keys = [("parallel", parallel), ("sweeps", &sweeps.to_string())];
                let mut illu = build(matrix, &[nx, ny], "illu", &keys);
                let case = (nx, ny, pattern, parallel, sweeps);
                assert_close(&tabulate(n, n, |r, z| illu.apply(r, z)), &expected, case);
                assert_close(
                    &tabulate(n, n, |r, z| illu.apply_transposed(r, z)),
                    &expected.transpose(),
                    case,
                );
            }
        }
    }
}

#[test]
fn coarse_stencils_are_galerkin_products() {
    let all = [true; 3];
    let plane = [Rule::Linear, Rule::Upwind, Rule::Matrix]
        .map(|rule| ([36, 7, 1], [true, true, false], rule));
    let space = [all, [true, false, false], [false, true, true], [false, false, true]]
        .map(|halved| ([7, 6, 5], halved, Rule::Collapsed));
    for (sizes, halved, rule) in
        plane.into_iter().chain(space).chain([([67, 3, 2], all, Rule::Collapsed)])
    {
        for linked in [star, |_| true] {
            let (matrix, fine) = (random_stencil(sizes, linked), Layout::new(sizes));
            let stencil = Stencil::<f64>::from_matrix(&matrix, fine, 1.0).unwrap();
            let coarsening = Coarsening::new(fine, halved);
            let (transfer, coarse) =
                (weights::prolongation(&stencil, coarsening, rule), coarsening.coarse);
            let (mut long, mut short) = (vec![0.0; fine.length()], vec![0.0; coarse.length()]);
            let p = tabulate(fine.points(), coarse.points(), |from, to| {
                coarse.import(from, 1.0, &mut short);
                transfer.prolong(&short, &mut long, true);
                fine.export(&long, 1.0, to);
            });
            let r = tabulate(coarse.points(), fine.points(), |from, to| {
                fine.import(from, 1.0, &mut long);
                transfer.restrict(&long, &mut short);
                coarse.export(&short, 1.0, to);
            });
            assert_close(&r, &p.transpose(), (sizes, halved, rule));
            let found = dense(&galerkin::coarse_stencil(&stencil, &transfer).to_matrix());
            assert_close(&found, &(r * dense(&matrix) * p), (sizes, halved, rule));
        }
    }
}

#[test]
fn every_cycle_has_its_transpose() {
    for cycle in ["sawtooth", "v", "w", "f", "sawtooth-f"] {
        let keys = [("cycle", cycle), ("precision", "double"), ("coarsest", "2")];
        for (name, sizes, keys) in
            [("mgd9v", [21, 18, 1], &keys[..]), ("box-multigrid", [17, 16, 15], &keys[..2])]
        {
            let mut method = build(random_stencil(sizes, star), &sizes, name, keys);
            assert!(method.levels().len() > 2);
            let mut random = fastrand::Rng::with_seed(1);
            let [u, v, mut bu, mut btv] = [(); 4]
                .map(|()| (0..method.levels()[0]).map(|_| random.f64() - 0.5).collect::<Vec<_>>());
            method.apply(&u, &mut bu);
            method.apply_transposed(&v, &mut btv);
            let (left, right) =
                (crate::sparse::vector::dot(&v, &bu), crate::sparse::vector::dot(&btv, &u));
            assert!(
                (left - right).abs() < 1e-11 * left.abs(),
                "{name} {cycle}: {left} against {right}"
            );
        }
    }
}

/// Equation (12) of de Zeeuw's paper on ILLU, with its remainder, and its upwind counterpart.
#[test]
fn coarsened_convection_has_the_published_stencil() {
    let side = 257;
    let rows = (0..side * side)
        .flat_map(|p| [(p, p, 1.0), (p, p - usize::from(p % side > 0), -f64::from(p % side > 0))]);
    let matrix = Matrix::from_triplets(side * side, rows).unwrap();
    for times in 1..=5 {
        let n = f64::from(1 << times);
        let mass = [n * n - 1.0, 4.0 * n * n + 2.0, n * n - 1.0].map(|m| m / (6.0 * n));
        let bilinear = [-0.5 - 0.5 / n, 1.0 / n, 0.5 - 0.5 / n];
        for (prolongation, along) in [("bilinear", bilinear), ("upwind", [-1.0, 1.0, 0.0])] {
            let found = coarse_stencil(&matrix, [side, side], prolongation, times).unwrap();
            for k in 0..9 {
                assert!(
                    (found[k] - mass[k / 3] * along[k % 3]).abs() < 1e-12 * n,
                    "{prolongation} {times}: {found:?}"
                );
            }
        }
    }
}

/// A matrix with a drift along every axis, whose coefficient jumps at one plane and at one line.
fn layered(sizes: [usize; 3], blur: f64) -> Matrix {
    let position = |p: usize| [p % sizes[0], p / sizes[0] % sizes[1], p / sizes[0] / sizes[1]];
    let (points, mut triplets) = (sizes.iter().product(), Vec::new());
    for p in 0..points {
        let [_, j, k] = position(p);
        let coefficient = (1.0 + f64::from(j > 20)) * (1.0 + 9.0 * f64::from(k > 8));
        triplets.push((p, p, 7.0 * coefficient * (1.0 + blur * (p / sizes[0]) as f64)));
        for (axis, stride) in [1, sizes[0], sizes[0] * sizes[1]].into_iter().enumerate() {
            let at = position(p)[axis];
            triplets.extend((at > 0).then(|| (p, p - stride, -1.25 * coefficient)));
            triplets.extend((at + 1 < sizes[axis]).then(|| (p, p + stride, -coefficient)));
        }
    }
    Matrix::from_triplets(points, triplets).unwrap()
}

#[test]
fn lines_that_repeat_are_stored_once_and_act_alike() {
    for (name, sizes) in
        [("mgd9v", [40, 301, 1]), ("mgsym", [33, 200, 1]), ("box-multigrid", [20, 61, 40])]
    {
        let points = sizes.iter().product();
        let mut random = fastrand::Rng::with_seed(2);
        let r: Vec<_> = (0..points).map(|_| random.f64()).collect();
        // A change in the last digits makes every line differ.
        let [mut shared, mut apart] = [0.0, 1e-15].map(|blur| {
            let keys = [("precision", "double"), ("coarsest", "5")];
            build(layered(sizes, blur), &sizes, name, &keys[..if sizes[2] > 1 { 1 } else { 2 }])
        });
        assert!(3 * shared.memory() < 2 * apart.memory(), "{name}");
        for apply in [<dyn Preconditioner>::apply, <dyn Preconditioner>::apply_transposed] {
            let [mut found, mut expected] = [(); 2].map(|()| DMatrix::zeros(points, 1));
            apply(&mut *shared, &r, found.as_mut_slice());
            apply(&mut *apart, &r, expected.as_mut_slice());
            assert!((found - &expected).amax() < 1e-10 * expected.amax(), "{name}");
        }
    }
}

/// The response to a point decays by a factor near 0.8 a step, which rounding alone never ends.
#[test]
fn decaying_recurrences_end_at_zero() {
    let (side, lines) = (100_000, 3);
    let triplets = (0..side * lines).flat_map(|p| {
        [(p, p, 1.0), (p, p - usize::from(p % side > 0), -0.8 * f64::from(p % side > 0))]
    });
    let matrix = Matrix::from_triplets(side * lines, triplets).unwrap();
    for name in ["illu", "mgd9v", "box-multigrid", "amg"] {
        let keys = [("precision", "double")];
        let mut method =
            build(matrix.clone(), &[side, lines], name, &keys[usize::from(name == "illu")..]);
        let [mut r, mut z] = [(); 2].map(|()| vec![0.0; side * lines]);
        r[5] = 1.0;
        method.apply(&r, &mut z);
        assert!(z[5] > 0.0, "{name}");
        // A few may come from cancellation.
        let count = z.iter().filter(|value| value.is_subnormal()).count();
        assert!(count < 100, "{name}: {count}");
    }
}
