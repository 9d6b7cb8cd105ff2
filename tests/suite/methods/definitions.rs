//! Each factorisation, and its transpose, against its definition in dense matrices.

use nalgebra::{DMatrix, DVector};

use super::{System, dense, options, random_system};

type Dense = DMatrix<f64>;

fn inverse(matrix: &Dense) -> Dense {
    matrix.clone().try_inverse().unwrap()
}

fn keep(matrix: &Dense, kept: impl Fn(usize, usize) -> bool) -> Dense {
    matrix.map_with_location(|i, j, value| if kept(i, j) { value } else { 0.0 })
}

fn band(matrix: &Dense, width: usize) -> Dense {
    keep(matrix, |i, j| i.abs_diff(j) <= width)
}

/// The unit triangles and the diagonal of L·D·U, with the fill that `kept` admits.
fn eliminate(matrix: &Dense, kept: impl Fn(usize, usize) -> bool) -> [Dense; 3] {
    let (mut a, size) = (matrix.clone(), matrix.nrows());
    for k in 0..size {
        let update = a.column(k) * a.row(k) / a[(k, k)];
        a -= keep(&update, |i, j| i > k && j > k && kept(i, j));
    }
    let d = keep(&a, |i, j| i == j);
    [a.lower_triangle() * inverse(&d), d.clone(), inverse(&d) * a.upper_triangle()]
}

fn chol(matrix: &Dense, width: usize) -> Dense {
    let [l, d, u] = eliminate(matrix, |_, _| true);
    band(&inverse(&u), width) * inverse(&d) * band(&inverse(&l), width)
}

#[track_caller]
fn assert_inverse_is(system: &System, settings: &str, expected: &Dense) {
    let mut solver = system.solver(&options(settings).unwrap()).unwrap();
    let size = expected.nrows();
    let (mut plain, mut transposed) = (Dense::zeros(size, size), Dense::zeros(size, size));
    for (j, unit) in Dense::identity(size, size).column_iter().enumerate() {
        solver.preconditioner().apply(unit.as_slice(), plain.column_mut(j).as_mut_slice());
        solver
            .preconditioner()
            .apply_transposed(unit.as_slice(), transposed.column_mut(j).as_mut_slice());
    }
    for found in [plain, transposed.transpose()] {
        let difference = (found - expected).amax() / expected.amax();
        assert!(difference < 1e-11, "{settings}: {difference:e}");
    }
}

/// A matrix on a grid, reordered so that the fields of a point are together, in blocks of lines
/// or planes.
struct Blocks {
    a: Dense,
    permutation: Dense,
    count: usize,
    size: usize,
}

impl Blocks {
    fn new(system: &System, fields: usize, count: usize) -> Self {
        let n = system.b.len();
        let permutation =
            Dense::from_fn(n, n, |k, i| f64::from(i == k % fields * (n / fields) + k / fields));
        let a = &permutation * dense(&system.matrix) * permutation.transpose();
        Self { a, permutation, count, size: n / count }
    }

    fn at(&self, i: usize, j: usize) -> Dense {
        self.a.view((i * self.size, j * self.size), (self.size, self.size)).into()
    }

    /// Dᵢ − Lᵢ·`between`·Uᵢ₋₁.
    fn schur(&self, i: usize, between: &Dense) -> Dense {
        self.at(i, i) - self.at(i, i - 1) * between * self.at(i - 1, i)
    }

    /// The inverse of (Y + L) Y⁻¹ (Y + U), where `next(i, Yᵢ₋₁⁻¹)` is Yᵢ⁻¹.
    fn preconditioner(&self, first: Dense, mut next: impl FnMut(usize, &Dense) -> Dense) -> Dense {
        let (mut y, mut g, size) = (0.0 * &self.a, first, self.size);
        for i in 0..self.count {
            if i > 0 {
                g = next(i, &g);
            }
            y.view_mut((i * size, i * size), (size, size)).copy_from(&inverse(&g));
        }
        let lower = &y + keep(&self.a, |i, j| i / size > j / size);
        let upper = &y + keep(&self.a, |i, j| i / size < j / size);
        self.permutation.transpose() * inverse(&(lower * inverse(&y) * upper)) * &self.permutation
    }
}

/// Where all the fields of two nodes couple, the blocks have the pattern of the entries.
#[test]
fn node_ilu_is_ilu0_with_the_fields_of_a_node_together() {
    for fields in [2, 3, 4] {
        let system = random_system(&[4, 3], fields, false);
        let size = 12 * fields;
        let places =
            Dense::from_fn(size, size, |k, i| f64::from(i == k % fields * 12 + k / fields));
        let a = &places * dense(&system.matrix) * places.transpose();
        let [l, d, u] = eliminate(&a, |i, j| a[(i, j)] != 0.0);
        let expected = places.transpose() * inverse(&(l * d * u)) * places;
        let mut solver = system.solver(&options("method=node-ilu").unwrap()).unwrap();
        let (r, mut z) = (super::random_vector(size, 1), vec![0.0; size]);
        let differs = |z: &[f64], matrix: &Dense| {
            (matrix * Dense::from_column_slice(size, 1, &r) - Dense::from_column_slice(size, 1, z))
                .amax()
        };
        // The factors are rounded to single precision.
        solver.preconditioner().apply(&r, &mut z);
        assert!(differs(&z, &expected) < 1e-6);
        solver.preconditioner().apply_transposed(&r, &mut z);
        assert!(differs(&z, &expected.transpose()) < 1e-6);
    }
}

#[test]
fn relaxation_and_ilu0() {
    let system = random_system(&[5, 4], 1, false);
    let a = dense(&system.matrix);
    let d = keep(&a, |i, j| i == j) / 1.3;
    let (forward, backward) = (&d + keep(&a, |i, j| i > j), &d + keep(&a, |i, j| i < j));
    let both = inverse(&forward) + inverse(&backward) - inverse(&backward) * &a * inverse(&forward);
    assert_inverse_is(&system, "method=jacobi jacobi.weight=1.3", &inverse(&d));
    for (direction, expected) in
        [("forward", inverse(&forward)), ("backward", inverse(&backward)), ("symmetric", both)]
    {
        let settings = format!(
            "method=gauss-seidel gauss-seidel.weight=1.3 gauss-seidel.direction={direction}"
        );
        assert_inverse_is(&system, &settings, &expected);
    }
    let [l, d, u] = eliminate(&a, |i, j| a[(i, j)] != 0.0);
    assert_inverse_is(&system, "method=ilu0", &inverse(&(l * d * u)));
}

#[test]
fn block_illu_with_one_sweep_and_with_two() {
    for (grid, fields) in [([9, 4], 2), ([7, 3], 3), ([2, 5], 4), ([6, 1], 2)] {
        let system = random_system(&grid, fields, false);
        let blocks = Blocks::new(&system, fields, grid[1]);
        let tri = |matrix: Dense| keep(&matrix, |i, j| (i / fields).abs_diff(j / fields) <= 1);
        let once = blocks
            .preconditioner(inverse(&blocks.at(0, 0)), |i, g| inverse(&tri(blocks.schur(i, g))));
        assert_inverse_is(&system, "method=illu illu.parallel=false", &once);
        let twice = 2.0 * &once - &once * dense(&system.matrix) * &once;
        assert_inverse_is(&system, "method=illu illu.parallel=false illu.sweeps=2", &twice);
    }
}

#[test]
fn block_illu_from_both_ends() {
    for (grid, fields) in [([9, 4], 2), ([7, 7], 3), ([5, 2], 2), ([6, 1], 2)] {
        let system = random_system(&grid, fields, false);
        let blocks = Blocks::new(&system, fields, grid[1]);
        let (size, middle) = (blocks.size, grid[1] / 2);
        let distance = |line: usize| line.abs_diff(middle);
        let mut lines = Vec::from_iter(0..grid[1]);
        lines.sort_by_key(|&line| std::cmp::Reverse(distance(line)));
        let mut y = 0.0 * &blocks.a;
        for i in lines {
            let mut pivot = blocks.at(i, i);
            for j in (0..grid[1]).filter(|&j| j.abs_diff(i) == 1 && distance(j) > distance(i)) {
                let outer = y.view((j * size, j * size), (size, size)).into();
                pivot -= blocks.at(i, j) * inverse(&outer) * blocks.at(j, i);
            }
            let pivot = keep(&pivot, |i, j| (i / fields).abs_diff(j / fields) <= 1);
            y.view_mut((i * size, i * size), (size, size)).copy_from(&pivot);
        }
        let inward = &y + keep(&blocks.a, |i, j| distance(i / size) < distance(j / size));
        let outward = &y + keep(&blocks.a, |i, j| distance(i / size) > distance(j / size));
        let expected = inverse(&(inward * inverse(&y) * outward));
        let expected = blocks.permutation.transpose() * expected * &blocks.permutation;
        assert_inverse_is(&system, "method=illu", &expected);
    }
}

#[test]
fn classical_block_ilu() {
    let system = random_system(&[9, 4], 1, false);
    let blocks = Blocks::new(&system, 1, 4);
    let expected =
        blocks.preconditioner(chol(&blocks.at(0, 0), 2), |i, g| chol(&blocks.schur(i, g), 2));
    assert_inverse_is(&system, "method=block-ilu-banded block-ilu-banded.bandwidth=2", &expected);
}

#[test]
fn frequency_filtering() {
    const N: usize = 15;
    let system = random_system(&[N, 3], 1, true);
    let blocks = Blocks::new(&system, 1, 3);
    let sweep = |first: f64| {
        let waves = Dense::from_fn(N, 2, |j, k| {
            ((first + k as f64 - 0.5) * std::f64::consts::PI * (j + 1) as f64 / N as f64).sin()
        });
        // The symmetric tridiagonal matrices, and the combination of them with the right images.
        let basis =
            |k: usize| Dense::from_fn(N, N, |i, j| f64::from(i + j == k && i.abs_diff(j) <= 1));
        let images =
            Dense::from_fn(2 * N, 2 * N - 1, |row, k| (basis(k) * &waves)[row]).svd(true, true);
        blocks.preconditioner(inverse(&blocks.at(0, 0)), |i, g| {
            let wanted = DVector::from_column_slice((blocks.schur(i, g) * &waves).as_slice());
            let weights = images.solve(&wanted, 0.0).unwrap();
            inverse(&(0..2 * N - 1).map(|k| weights[k] * basis(k)).sum())
        })
    };
    assert_inverse_is(&system, "method=frequency-filtering", &(sweep(1.0) + sweep(2.0)));
}

/// Chan and Vassilevski's algorithms, as they state them, for a restriction `r` of every block.
fn reduced(
    blocks: &Blocks,
    r: &Dense,
    variant: &str,
    base: impl Fn(&Dense) -> Dense,
    width: usize,
) -> Dense {
    let coarse = |i, j| r * blocks.at(i, j) * r.transpose();
    let approximate = |matrix: &Dense| band(&inverse(matrix), width);
    let mut z = vec![coarse(0, 0)];
    for i in 1..blocks.count {
        z.push(coarse(i, i) - coarse(i, i - 1) * approximate(&z[i - 1]) * coarse(i - 1, i));
    }
    blocks.preconditioner(base(&blocks.at(0, 0)), |i, previous| {
        let (b, v) = (base(&blocks.at(i, i)), approximate(&z[i - 1]));
        let (f, h) = (blocks.at(i, i - 1) * r.transpose(), r * blocks.at(i - 1, i));
        let through = |middle: Dense| coarse(i - 1, i) * middle * coarse(i, i - 1);
        let u = match variant {
            "algorithm-1" => return inverse(&(inverse(&b) - f * v * h)),
            "algorithm-2" => approximate(&(&z[i - 1] - &h * &b * &f)),
            "algorithm-3" => approximate(&(&z[i - 1] - through(inverse(&coarse(i, i))))),
            "remark-3" => &v + &v * through(approximate(&z[i])) * &v,
            _ => {
                return inverse(
                    &(blocks.at(i, i) - f * inverse(&(r * inverse(previous) * r.transpose())) * h),
                );
            }
        };
        &b + &b * f * u * h * &b
    })
}

#[test]
fn block_size_reduction_in_every_variant() {
    // Lines of 8 points and 2 fields in 4 runs; planes of 4 × 4 points in 2 × 2 patches.
    let runs = Dense::from_fn(8, 16, |k, j| f64::from(k == j / 4 * 2 + j % 2));
    let patches = Dense::from_fn(4, 16, |k, j| f64::from(k == j / 8 * 2 + j % 4 / 2));
    for (grid, fields, r) in [(&[8, 4][..], 2, runs), (&[4, 4, 4], 1, patches)] {
        let system = random_system(grid, fields, false);
        let blocks = Blocks::new(&system, fields, 4);
        let check = |variant: &str, keys: &str, base: &dyn Fn(&Dense) -> Dense, width| {
            let keys: String =
                keys.split_whitespace().map(|key| format!(" block-ilu.{key}")).collect();
            let settings = format!(
                "method=block-ilu block-ilu.coarse_size=4 block-ilu.variant={variant}{keys}"
            );
            assert_inverse_is(&system, &settings, &reduced(&blocks, &r, variant, base, width));
        };
        check("algorithm-4", "", &inverse, 16);
        for variant in ["algorithm-1", "algorithm-2", "algorithm-3", "remark-3"] {
            check(variant, "", &inverse, 16);
            check(variant, "bandwidth=2 coarse_bandwidth=1", &|d| band(&inverse(d), 2), 1);
            check(variant, "bandwidth=3 inverse=chol", &|d| chol(d, 3), 16);
        }
    }
}

#[test]
fn restrictions_take_their_weights_from_a_positive_vector() {
    let mut system = random_system(&[6, 3], 1, false);
    let weight = |point: usize| 1.0 + (point % 6) as f64;
    system.structure = system.structure.near_null_space(vec![(0..18).map(weight).collect()]);
    let r = Dense::from_fn(2, 6, |k, j| if k == j / 3 { weight(j) } else { 0.0 });
    let expected = reduced(&Blocks::new(&system, 1, 3), &r, "algorithm-4", inverse, 6);
    assert_inverse_is(&system, "method=block-ilu block-ilu.coarse_size=2", &expected);
}

#[test]
fn two_level_hbmg_is_block_gauss_seidel_in_the_hierarchical_basis() {
    use fluxgrid::solver::Parents;
    // On 5 × 3 points, every other one of each line is new, between its neighbours in the line.
    let mut system = random_system(&[5, 3], 1, false);
    let is_new = |i: usize| i % 5 % 2 == 1;
    let parents = |i: u32| if is_new(i as usize) { [i - 1, i + 1] } else { [Parents::NONE; 2] };
    let history = Parents::new(
        (0..15).map(|i| u32::from(is_new(i))).collect(),
        (0..15).map(parents).collect(),
    );
    system.structure = system.structure.parents(history);
    let (a, identity) = (dense(&system.matrix), Dense::identity(15, 15));
    let (new, old): (Vec<_>, Vec<_>) = (0..15).partition(|&i| is_new(i));

    let prolongation = |a: &Dense, kind: &str| {
        let mut w = identity.select_columns(&old);
        for (column, &j) in old.iter().enumerate() {
            let children: Vec<_> = new.iter().copied().filter(|i| i.abs_diff(j) == 1).collect();
            let rows = a.select_rows(&new);
            let least = rows
                .select_columns(&children)
                .svd(true, true)
                .solve(&-rows.column(j), 0.0)
                .unwrap();
            for (k, &i) in children.iter().enumerate() {
                w[(i, column)] = match kind {
                    "linear" => 0.5,
                    "ilu" => -a[(i, j)] / a[(i, i)],
                    "normalised-ilu" => {
                        a[(i, j)].abs() / (a[(i, i - 1)].abs() + a[(i, i + 1)].abs())
                    }
                    _ => least[k],
                };
            }
        }
        w
    };
    for (trial, test) in [("linear", "ilu"), ("frobenius", "normalised-ilu"), ("ilu", "frobenius")]
    {
        let (w, v) = (prolongation(&a, trial), prolongation(&a.transpose(), test).transpose());
        let e = identity.select_columns(&new);
        let within = e.transpose() * &a * &e;
        let relax = |triangle: Dense| &identity - &e * inverse(&triangle) * e.transpose() * &a;
        let correct = &identity - &w * inverse(&(&v * &a * &w)) * &v * &a;
        let error = relax(within.upper_triangle()) * correct * relax(within.lower_triangle());
        let settings = format!("method=hbmg hbmg.trial={trial} hbmg.test={test}");
        assert_inverse_is(&system, &settings, &((&identity - error) * inverse(&a)));
    }
}
