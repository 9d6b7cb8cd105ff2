//! What every method must do: solve a common set of problems, or say why it cannot apply.

use fluxgrid::solver::{Options, Structure};
use fluxgrid::{ErrorKind, Matrix};

use super::tables::bank_gutsch::convection_diffusion;
use super::tables::bank_smith::laplacian;
use super::tables::chan_vassilevski::Problem;
use super::{System, iterations, options, random_system, random_vector, solve};

/// All valid values of a key, from the error for an invalid one.
fn choices(key: &str) -> Vec<String> {
    let error = Options::default().set(key, "?").unwrap_err();
    error.message().split_once("choices: ").unwrap().1.split(", ").map(str::to_owned).collect()
}

fn on_grid(system: System, sizes: &[usize]) -> System {
    System { structure: Structure::default().grid(sizes), ..system }
}

fn scaled(system: &System, factor: f64) -> System {
    let (starts, columns, values) = system.matrix.parts();
    let times = |values: &[f64]| values.iter().map(|value| factor * value).collect::<Vec<_>>();
    let matrix = Matrix::from_csr(starts, columns, times(values)).unwrap();
    System { matrix, structure: system.structure.clone(), b: times(&system.b) }
}

#[test]
fn every_method_solves_the_common_problems_or_says_what_would() {
    let problems = [
        ("jump", Problem::Jump.system(24).unwrap()),
        ("nine points", random_system(&[40, 37], 1, false)),
        ("three fields", random_system(&[12, 9], 3, false)),
        ("space", random_system(&[9, 8, 10], 1, true)),
        ("refined mesh", convection_diffusion(3, [10.0, -20.0]).unwrap()),
        (
            "diagonal",
            on_grid(System::new(900, (0..900).map(|i| (i, i, 1.0 + i as f64))).unwrap(), &[30, 30]),
        ),
        ("one unknown", on_grid(System::new(1, [(0, 0, -2.0)]).unwrap(), &[1, 1])),
    ];
    let methods = choices("method");
    let grid_only = ["mgd9v", "mgsym", "illu", "box-multigrid", "frequency-filtering"];
    for method in &methods {
        for (name, system) in &problems {
            let Err(error) = solve(system, &format!("method={method} max_iterations=5000")) else {
                continue;
            };
            let case = format!("{method} on {name}: {error}");
            assert!(
                error.kind() == ErrorKind::Input && grid_only.contains(&method.as_str()),
                "{case}"
            );
            let advice = error.message().rsplit_once(';').expect(&case).1;
            assert!(
                *name != "jump" && methods.iter().any(|other| advice.contains(other)),
                "{case}"
            );
        }
    }
}

#[test]
fn every_krylov_method_combines_with_every_kind_of_preconditioner() {
    let system = on_grid(laplacian(24).unwrap(), &[24, 24]);
    for krylov in choices("krylov") {
        for method in ["multigraph", "hbmg", "block-ilu", "ilu0", "gauss-seidel"] {
            iterations(&system, &format!("method={method} krylov={krylov}"));
        }
    }
}

#[test]
fn units_and_signs_change_no_count() {
    let system = on_grid(laplacian(30).unwrap(), &[30, 30]);
    for method in choices("method") {
        let settings = format!("method={method}");
        let count = iterations(&system, &settings);
        for factor in [1e-30, -1.0, 1e30] {
            let changed = iterations(&scaled(&system, factor), &settings);
            assert!(
                changed.abs_diff(count) <= 1 + count / 10,
                "{method} × {factor:e}: {changed}, not {count}"
            );
        }
    }
}

#[test]
fn every_transpose_passes_the_adjoint_identity() {
    let mut cases: Vec<String> =
        choices("method").iter().map(|method| format!("method={method}")).collect();
    cases.extend(
        [
            "method=multigraph multigraph.form=paper",
            "method=multigraph multigraph.cycle=sawtooth-f multigraph.sweeps=2",
            "method=hbmg hbmg.trial=exponential hbmg.test=frobenius hbmg.cycle=sawtooth-w",
            "method=block-ilu block-ilu.blocks=levels block-ilu.coarse_size=5",
        ]
        .map(str::to_owned),
    );
    let [symmetric, general] =
        [true, false].map(|symmetric| random_system(&[70, 64], 1, symmetric));
    let (u, v) = (random_vector(70 * 64, 1), random_vector(70 * 64, 2));
    for settings in cases {
        let double = ["amg", "mgd9v", "mgsym", "box-multigrid"]
            .map(|name| format!("{name}.precision=double"));
        let options = options(&format!("{settings} {}", double.join(" "))).unwrap();
        let mut solver = general.solver(&options).or_else(|_| symmetric.solver(&options)).unwrap();
        let (mut image, mut adjoint) = (u.clone(), v.clone());
        solver.preconditioner().apply(&u, &mut image);
        solver.preconditioner().apply_transposed(&v, &mut adjoint);
        let dot = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<f64>();
        let difference =
            (dot(&v, &image) - dot(&adjoint, &u)) / (dot(&v, &v) * dot(&image, &image)).sqrt();
        assert!(difference.abs() < 1e-12, "{settings}: {difference:e}");
    }
}

#[test]
fn a_zero_diagonal_is_reordered_or_named() {
    let system = System::new(3, [(0, 1, 1.0), (1, 0, 1.0), (1, 1, 2.0), (2, 2, 1.0)]).unwrap();
    for method in ["jacobi", "gauss-seidel", "ilu0"] {
        let error = solve(&system, &format!("method={method}")).unwrap_err();
        assert!(
            error.message().contains("row 1") && error.message().contains("multigraph"),
            "{error}"
        );
    }
    for form in ["improved", "paper"] {
        assert_eq!(iterations(&system, &format!("method=multigraph multigraph.form={form}")), 1);
    }
}

#[test]
fn arbitrary_matrices_end_in_a_solution_or_in_an_error() {
    let mut random = fastrand::Rng::with_seed(5);
    let (methods, krylovs) = (choices("method"), choices("krylov"));
    let extras = [
        "",
        "multigraph.form=paper hbmg.trial=frobenius block-ilu.variant=remark-3",
        "multigraph.max_fill=0 hbmg.test=exponential block-ilu.bandwidth=0 block-ilu.coarse_size=1",
        "multigraph.drop_tolerance=1 hbmg.trial=ilu block-ilu.blocks=levels gmres.restart=1",
    ];
    let mut solved = 0;
    for case in 0..3000 {
        let side = if case % 20 == 0 { 15 } else { random.usize(1..5) };
        let (size, symmetric, decades) =
            (2 * side * side, random.bool(), [0.0, 3.0, 40.0][case % 3]);
        let mut entries =
            Vec::from_iter((0..size).filter(|_| random.f64() < 0.95).map(|i| (i, i, 3.0)));
        for _ in 0..random.usize(..4 * size) {
            let i = random.usize(..size);
            let j = (i + [0, 1, side, side * side][random.usize(..4)]) % size;
            let value = f64::from(random.i8(-3..=2)) * 10f64.powf(decades * (random.f64() - 0.5));
            entries.extend(
                [(i, j, value), (j, i, value)].into_iter().take(1 + usize::from(symmetric)),
            );
        }
        let mut system = System::new(size, entries.clone()).unwrap();
        if random.bool() {
            system.structure = Structure::default().grid(&[side, side]).blocks(&[size / 2; 2]);
        }
        let (method, krylov) = (random.choice(&methods).unwrap(), random.choice(&krylovs).unwrap());
        let extra = random.choice(extras).unwrap();
        let settings = format!("method={method} krylov={krylov} max_iterations=60 {extra}");
        let mut x = vec![0.0; size];
        let solver = system.solver(&options(&settings).unwrap());
        if let Ok(statistics) = solver.and_then(|mut solver| solver.solve(&system.b, &mut x)) {
            // Each row's residual, and the magnitudes of its terms.
            let mut rows: Vec<[f64; 2]> = system.b.iter().map(|&b| [b, b.abs()]).collect();
            for &(i, j, value) in &entries {
                rows[i] = [rows[i][0] - value * x[j], rows[i][1] + (value * x[j]).abs()];
            }
            let [left, terms] = [0, 1].map(|k| rows.iter().fold(0.0, |sum, row| row[k].hypot(sum)));
            let load = system.b.iter().fold(0.0, |sum, b| b.hypot(sum));
            assert!(left <= 1e-8 * load + 32.0 * f64::EPSILON * terms, "case {case}: {settings}");
            assert!(statistics.residual <= 1e-8 || !statistics.warnings.is_empty(), "case {case}");
            solved += 1;
        }
    }
    assert!(solved > 300, "{solved}");
}
