//! Iteration counts: against an independent implementation, and as size and threads grow.

use fluxgrid::solver::{Options, Solver};
use fluxgrid::{Config, Registry};

use super::{Node, Problem, error, noise, shuffled};
use crate::harness::shipped;

fn split_mix(index: u64) -> f64 {
    let mut z = (index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((z ^ z >> 31) >> 11) as f64 / 2f64.powi(53)
}

/// Poisson, anisotropy along and across the lines, a checkerboard, and random blocks.
fn symmetric_problems(n: usize) -> [Problem; 5] {
    let weak = |axis: usize| move |a: Node, b: Node| if a[axis] == b[axis] { 1.0 } else { 1e-3 };
    let block = |count: usize, i: usize| (count * i / (n + 1)).min(count - 1);
    let checker = |[i, j, _]: Node| if (block(8, i) + block(8, j)) % 2 == 1 { 1e6 } else { 1.0 };
    let random =
        |[i, j, _]: Node| 10f64.powf(6.0 * split_mix((32 * block(32, j) + block(32, i)) as u64));
    [
        Problem::poisson(&[n, n]),
        Problem::on_grid(&[n, n], weak(1), |_| Some(0.0)),
        Problem::on_grid(&[n, n], weak(0), |_| Some(0.0)),
        Problem::with_diffusion(&[n, n], checker),
        Problem::with_diffusion(&[n, n], random),
    ]
}

/// The expected figures are those of a separate, plain implementation of de Zeeuw's method: cycles
/// alone, and iterations of Bi-CGSTAB.
#[test]
fn mgd9v_takes_the_counts_of_an_independent_implementation() {
    let paper = "method=mgd9v mgd9v.coarsest=5 mgd9v.stabilise=false mgd9v.parallel=false mgd9v.precision=double";
    for (n, settings, expected) in [
        (129, paper, [[8, 3], [7, 2], [6, 3], [7, 3], [11, 4]]),
        (129, "method=mgd9v", [[7, 3], [7, 2], [6, 3], [7, 3], [7, 3]]),
        (513, paper, [[9, 3], [9, 3], [7, 3], [7, 3], [10, 4]]),
        (513, "method=mgd9v", [[8, 3], [9, 3], [7, 3], [7, 3], [10, 4]]),
    ] {
        let counts = |problem: Problem| {
            ["none", "bicgstab"].map(|krylov| problem.count(&format!("{settings} krylov={krylov}")))
        };
        let found = symmetric_problems(n).map(counts);
        let mut pairs = found.as_flattened().iter().zip(expected.as_flattened());
        assert!(pairs.all(|(a, &b)| a.abs_diff(b) <= 1), "{n} {settings}: {found:?}");
    }
}

/// The same implementation takes 6 to 9 cycles on these sizes.
#[test]
fn mgd9v_needs_no_power_of_two() {
    for n in [100, 128, 130] {
        let found = symmetric_problems(n).map(|problem| problem.count("method=mgd9v krylov=none"));
        assert!(found.iter().all(|count| (5..=10).contains(count)), "{n}: {found:?}");
    }
}

#[test]
fn the_values_at_the_centre_are_those_of_an_independent_solver() {
    let problems = symmetric_problems(129).into_iter().chain([Problem::recirculation(&[129, 129])]);
    for (problem, expected) in
        problems.zip([0.07366792, 0.125, 0.125, 0.5104535, 0.4492568, 102.3213])
    {
        let found = problem.solve("").0[64 * 129 + 64];
        assert!((found / expected - 1.0).abs() < 2e-6, "{found} against {expected}");
    }
}

/// Bilinear elements for a diffusion of 1 at 30° to the grid, and of 1e-3 across.
fn rotated(n: usize) -> Problem {
    let (stiff, mass, slope) =
        ([-1.0, 2.0, -1.0], [1.0 / 6.0, 4.0 / 6.0, 1.0 / 6.0], [-0.5, 0.0, 0.5]);
    let (xx, yy, xy) = (0.75025, 0.25075, 0.999 * 3f64.sqrt() / 4.0);
    let row = move |p: usize| {
        (0..9)
            .map(|k| (k % 3, k / 3))
            .filter(move |(a, b)| (1..=n).contains(&(p % n + a)) && (1..=n).contains(&(p / n + b)))
            .map(move |(a, b)| {
                (
                    p,
                    p + a + b * n - n - 1,
                    xx * stiff[a] * mass[b] + yy * mass[a] * stiff[b]
                        - 2.0 * xy * slope[a] * slope[b],
                )
            })
    };
    Problem { entries: (0..n * n).flat_map(row).collect(), ..Problem::poisson(&[n, n]) }
}

/// Springs along the edges and diagonals of a grid whose left side is held: plane elasticity.
fn truss(nx: usize, ny: usize) -> Problem {
    let nodes = nx * ny;
    let mut entries: Vec<_> = (0..2 * ny).map(|row| (row * nx, row * nx, 1.0)).collect();
    for (p, [dx, dy]) in
        (0..nodes).flat_map(|p| [[1, 0], [0, 1], [1, 1], [-1, 1]].map(|step| (p, step)))
    {
        let (i, j) = ((p % nx).wrapping_add_signed(dx), p / nx + dy as usize);
        let direction = [dx as f64, dy as f64];
        for (f, g) in [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().filter(|_| i < nx && j < ny) {
            let (q, k) = (i + j * nx, direction[f] * direction[g]);
            entries.extend(
                [(p, p, k), (q, q, k), (p, q, -k), (q, p, -k)]
                    .map(|(a, b, k)| (f * nodes + a, g * nodes + b, k)),
            );
        }
    }
    let mode = |rule: &dyn Fn(f64, f64) -> [f64; 2]| {
        (0..2 * nodes).map(|u| rule((u % nx) as f64, (u % nodes / nx) as f64)[u / nodes]).collect()
    };
    let modes = vec![mode(&|_, _| [1.0, 0.0]), mode(&|_, _| [0.0, 1.0]), mode(&|x, y| [-y, x])];
    let mut problem = Problem::new(entries, noise(2 * nodes).iter().map(|v| v - 0.5).collect());
    problem.structure = problem.structure.blocks(&[nodes; 2]).near_null_space(modes);
    problem
}

fn unordered(problem: Problem) -> Problem {
    let order = shuffled(problem.b.len());
    Problem::new(
        problem.entries.iter().map(|&(i, j, value)| (order[i], order[j], value)),
        noise(order.len()),
    )
}

/// Multigrid gains a fixed factor an iteration: the bounds stand for factors of 0.05 (6 iterations)
/// to 0.55 (30), whatever the size and the number of threads.
#[test]
fn counts_hold_as_the_size_and_the_threads_grow() {
    let layered = |a: Node, b: Node| if a[2] == b[2] { 1.0 } else { 100.0 };
    type Family<'a> = &'a dyn Fn(usize) -> Problem;
    let families: [(&str, &str, usize, Family); 10] = [
        ("poisson", "mgd9v", 6, &|k| Problem::poisson(&[70 * k, 150 * k])),
        ("across", "mgd9v", 6, &|k| symmetric_problems(100 * k)[2].clone()),
        ("rotated", "mgd9v", 6, &|k| rotated(100 * k)),
        ("vortex", "mgd9v", 12, &|k| Problem::recirculation(&[100 * k; 2])),
        ("space", "box-multigrid", 14, &|k| Problem::poisson(&[15 * k + 1, 14 * k, 16 * k])),
        ("layers", "box-multigrid", 14, &|k| {
            Problem::on_grid(&[14 * k; 3], layered, |_| Some(0.0))
        }),
        ("unordered", "amg", 24, &|k| unordered(Problem::poisson(&[100 * k; 2]))),
        ("jumps", "amg", 24, &|k| symmetric_problems(100 * k)[3].clone().without_grid()),
        ("vortex in space", "amg", 24, &|k| Problem::recirculation(&[14 * k; 3])),
        ("truss", "amg", 30, &|k| truss(120 * k, 20 * k)),
    ];
    let pools = [2, 16]
        .map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    for (name, method, bound, make) in families {
        let (small, large) = (make(1), make(3));
        // `auto` would factorise so small a structure, and recognise the grid of the jumps.
        let settings = if ["truss", "jumps"].contains(&name) { "method=amg" } else { "" };
        assert_eq!(small.solve(settings).1.method, method, "{name}");
        let counts = [(&small, 0), (&large, 0), (&large, 1)]
            .map(|(problem, pool)| pools[pool].install(|| problem.count(settings)));
        assert!(counts.iter().all(|&count| count <= bound), "{name}: {counts:?}");
        assert!(counts[2] <= counts[1] + 1 + counts[1] / 5, "{name}: {counts:?}");
    }
}

#[test]
fn rigid_motions_are_what_makes_elasticity_converge() {
    let with = truss(400, 12);
    let mut without = with.clone();
    without.structure = without.structure.near_null_space(Vec::new());
    let count =
        |problem: &Problem| problem.try_solve("method=amg tolerance=1e-5").unwrap().1.iterations;
    assert!(2 * count(&with) < count(&without));
}

#[test]
fn thin_and_odd_grids_give_the_direct_solution() {
    for sizes in
        [&[3000][..], &[3, 900], &[900, 3], &[40, 1, 50], &[2000, 34], &[60, 2, 30], &[13, 90, 5]]
    {
        let problem = Problem::poisson(sizes);
        let expected = problem.solve("method=direct").0;
        for method in ["auto", "box-multigrid", "amg"] {
            assert!(
                error(&problem.solve(&format!("method={method}")).0, &expected) < 1e-6,
                "{sizes:?} {method}"
            );
        }
    }
}

/// With the pressure's mass matrix or quasi-Fermi levels, the count does not depend on the mesh.
#[test]
fn coupled_models_are_solved_field_by_field() {
    for (name, cells) in [("poiseuille", [64, 16]), ("diode-2d", [90, 18])] {
        let counts = [1, 2].map(|k| {
            let size = format!("mesh.grid.cells={:?}", cells.map(|count| k * count));
            let config = Config::read_with(shipped(name), &Registry::new(), &[&size]).unwrap();
            let (matrix, b, structure) = config.simulation().linear_system().unwrap();
            let mut options = Options::default();
            options.set("method", "field-split").unwrap();
            let mut solver = Solver::new(matrix, &structure, &options).unwrap();
            solver.solve(&b, &mut vec![0.0; b.len()]).unwrap().iterations
        });
        assert!(counts[1] <= 3 + counts[0] * 5 / 4, "{name}: {counts:?}");
    }
}

/// Elimination from both ends drops as much as from one, so it should take about as many iterations.
#[test]
fn block_illu_loses_little_from_both_ends() {
    let config = Config::read_with(shipped("diode-2d"), &Registry::new(), &[] as &[&str]).unwrap();
    let [one, both] = ["false", "true"].map(|parallel| {
        let (matrix, b, structure) = config.simulation().linear_system().unwrap();
        let mut options = Options::default();
        options.set("method", "illu").unwrap();
        options.set("illu.parallel", parallel).unwrap();
        let mut solver = Solver::new(matrix, &structure, &options).unwrap();
        solver.solve(&b, &mut vec![0.0; b.len()]).unwrap().iterations
    });
    assert!(both <= 1 + one * 5 / 4, "{one} from one end, {both} from both");
}
