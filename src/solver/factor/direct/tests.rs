use fastrand::Rng;

use super::*;

type Triplets = Vec<(usize, usize, f64)>;

fn system(size: usize, triplets: &Triplets) -> System {
    System::plain(Matrix::from_triplets(size, triplets.iter().copied()).unwrap())
}

fn signed(random: &mut Rng) -> f64 {
    (0.1 + random.f64()) * if random.bool() { 1.0 } else { -1.0 }
}

/// The Laplacian of a grid, with `shift` added to its diagonal. Without a shift it is singular.
fn laplacian(sides: &[usize], shift: f64) -> Triplets {
    let size = sides.iter().product();
    let (mut triplets, mut step): (Triplets, _) = ((0..size).map(|i| (i, i, shift)).collect(), 1);
    for side in sides {
        for (i, j) in (0..size).filter(|i| i / step % side + 1 < *side).map(|i| (i, i + step)) {
            triplets.extend([(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]);
        }
        step *= side;
    }
    triplets
}

fn shuffle_rows(size: usize, triplets: &mut Triplets, random: &mut Rng) {
    let mut rows: Vec<usize> = (0..size).collect();
    random.shuffle(&mut rows);
    triplets.iter_mut().for_each(|entry| entry.0 = rows[entry.0]);
}

/// The largest |b − Ax|ᵢ/(Σⱼ|aᵢⱼ|) of solves with A and Aᵀ, for right sides made from x of size 1.
fn residual(direct: &mut Direct, size: usize, triplets: &Triplets) -> f64 {
    let mut worst = 0.0;
    for transposed in [false, true] {
        let product = |term: &dyn Fn(f64, usize) -> f64| {
            let mut y = vec![0.0; size];
            for &(i, j, value) in triplets {
                let (i, j) = if transposed { (j, i) } else { (i, j) };
                y[i] += term(value, j);
            }
            y
        };
        let (b, mut x) = (product(&|a, j| a * (j as f64).cos()), vec![f64::NAN; size]);
        direct.solve(&b, &mut x, transposed);
        let (again, sums) = (product(&|a, j| a * x[j]), product(&|a, _| a.abs()));
        assert!(x.iter().all(|x| x.is_finite()));
        worst = (0..size).map(|i| (b[i] - again[i]).abs() / sums[i]).fold(worst, f64::max);
    }
    worst
}

#[track_caller]
fn solved(size: usize, triplets: &Triplets) -> Direct {
    let mut direct = Direct::new(&system(size, triplets)).unwrap();
    let residual = residual(&mut direct, size, triplets);
    assert!(residual < 1e-10, "{size} unknowns leave {residual:e}");
    direct
}

#[test]
fn the_smallest_matrices_are_solved() {
    solved(0, &vec![]);
    solved(1, &vec![(0, 0, -3.0)]);
    solved(2, &vec![(0, 1, 2.0), (1, 0, 5.0)]);
    solved(2, &vec![(0, 0, 1e-20), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 1.0)]);
}

#[test]
fn random_patterns_are_solved_with_any_diagonal() {
    for seed in 0..300 {
        let mut random = Rng::with_seed(seed);
        let size = random.usize(1..150);
        let mut triplets: Triplets = (0..size).map(|i| (i, i, signed(&mut random))).collect();
        for _ in 0..random.usize(..4 * size) {
            triplets.push((random.usize(..size), random.usize(..size), signed(&mut random)));
        }
        if seed % 3 > 0 {
            shuffle_rows(size, &mut triplets, &mut random);
        }
        if seed % 3 == 2 {
            // A mirrored pattern is not matched, so delayed pivots must do it all.
            triplets.extend(triplets.clone().into_iter().map(|(i, j, _)| (j, i, 0.0)));
        }
        solved(size, &triplets);
    }
}

#[test]
fn definite_and_indefinite_grids_are_solved() {
    for sides in [&[500][..], &[70, 61], &[14, 15, 16]] {
        let size = sides.iter().product();
        let definite = solved(size, &laplacian(sides, 0.01));
        let negated = laplacian(sides, 0.01).into_iter().map(|(i, j, a)| (i, j, -1e-200 * a));
        assert_eq!(solved(size, &negated.collect()).memory(), definite.memory());
        assert!(solved(size, &laplacian(sides, -0.77)).memory() > definite.memory());
    }
}

#[test]
fn saddle_points_cost_the_same_in_any_units() {
    let (side, mut random) = (40, Rng::with_seed(1));
    let (primal, mut constraints) = (side * side, Triplets::new());
    for k in 0..primal / 3 {
        for j in [3 * k, 3 * k + 1, (3 * k + side) % primal] {
            let value = signed(&mut random);
            constraints.extend([(primal + k, j, value), (j, primal + k, value)]);
        }
    }
    let memories = [1.0, 2f64.powi(-40), 2f64.powi(70)].map(|viscosity| {
        let viscous =
            laplacian(&[side, side], 0.1).into_iter().map(|(i, j, a)| (i, j, viscosity * a));
        let triplets = viscous.chain(constraints.clone()).collect();
        match viscosity {
            1.0 => solved(primal + primal / 3, &triplets).memory(),
            _ => Direct::new(&system(primal + primal / 3, &triplets)).unwrap().memory(),
        }
    });
    assert_eq!(memories, [memories[0]; 3]);
}

#[test]
fn a_dense_row_or_shuffled_rows_add_little_fill() {
    let (size, sides) = (101 * 101, [101, 101]);
    // Indefinite, so that it has both factors too.
    let plain = solved(size, &laplacian(&sides, -1e-4)).memory();
    let mut bordered = laplacian(&sides, 0.0);
    bordered.extend((0..size).flat_map(|i| [(i, size, 1.0), (size, i, 1.0)]));
    assert!(solved(size + 1, &bordered).memory() < plain * 5 / 4);
    let mut shuffled = laplacian(&sides, 0.1);
    shuffle_rows(size, &mut shuffled, &mut Rng::with_seed(2));
    assert!(solved(size, &shuffled).memory() < plain * 5 / 4);
}

#[test]
fn singular_matrices_are_solved_for_right_sides_in_their_range() {
    let empty_row = vec![(0, 0, 2.0), (0, 2, 1.0), (2, 2, 1.0)];
    let ones = (0..9).map(|k| (k / 3, k % 3, 1.0)).collect();
    for (size, triplets) in
        [(3, vec![]), (3, empty_row), (3, ones), (900, laplacian(&[30, 30], 0.0))]
    {
        let mut direct = Direct::new(&system(size, &triplets)).unwrap();
        assert!(residual(&mut direct, size, &triplets) < 100.0 * SHIFT);
    }
}

#[test]
fn an_update_follows_the_values_wherever_they_are_stored() {
    let (size, mut random) = (400, Rng::with_seed(3));
    let pattern = system(size, &laplacian(&[20, 20], 1.0)).matrix;
    let with = |value: &mut dyn FnMut(usize, usize, f64) -> f64| -> Triplets {
        let entries = (0..size).flat_map(|i| pattern.entries(i).map(move |(j, a)| (i, j, a)));
        entries.map(|(i, j, a)| (i, j, value(i, j, a))).collect()
    };
    let mut direct = solved(size, &with(&mut |i, j, a| if i == j { a } else { 0.0 }));
    for triplets in [
        with(&mut |_, _, _| signed(&mut random)),
        with(&mut |i, j, _| if i == j { 0.0 } else { signed(&mut random) }),
        with(&mut |_, _, a| a),
    ] {
        assert!(direct.update(&system(size, &triplets).matrix));
        assert!(residual(&mut direct, size, &triplets) < 1e-10);
    }
    assert!(!direct.update(&system(size, &laplacian(&[10, 40], 1.0)).matrix));
}

#[test]
fn the_matching_has_the_largest_product_of_binary_magnitudes() {
    fn magnitude(value: f64) -> f64 {
        f64::from_bits(value.to_bits() & f64::INFINITY.to_bits())
    }
    fn best(matrix: &Matrix, j: usize, taken: u32) -> f64 {
        let free = (0..matrix.rows()).filter(|i| taken >> i & 1 == 0);
        let products =
            free.map(|i| magnitude(matrix.get(i, j)) * best(matrix, j + 1, taken | 1 << i));
        products.reduce(f64::max).unwrap_or(1.0)
    }
    let mut random = Rng::with_seed(4);
    for _ in 0..200 {
        let entry = |_| (random.usize(..6), random.usize(..6), signed(&mut random).powi(5));
        let matrix = system(6, &(0..22).map(entry).collect()).matrix;
        let mut rows = matching::matched(&matrix);
        let product: f64 = (0..6).map(|j| magnitude(matrix.get(rows[j] as usize, j))).product();
        assert_eq!(product, best(&matrix, 0, 0));
        rows.sort_unstable();
        assert_eq!(rows, [0, 1, 2, 3, 4, 5]);
    }
}

#[test]
fn a_singular_pattern_is_matched_as_far_as_it_can_be() {
    /// Kuhn's search for an augmenting path, which knows no costs.
    fn place(matrix: &Matrix, i: usize, seen: &mut [bool], row_of: &mut [Option<usize>]) -> bool {
        let found = matrix.entries(i).find(|&(j, _)| {
            !std::mem::replace(&mut seen[j], true)
                && row_of[j].is_none_or(|other| place(matrix, other, seen, row_of))
        });
        found.inspect(|&(j, _)| row_of[j] = Some(i)).is_some()
    }
    let mut random = Rng::with_seed(5);
    for _ in 0..200 {
        let entry = |_| (random.usize(..40), random.usize(..40), signed(&mut random).powi(9));
        let (matrix, mut row_of) = (system(40, &(0..90).map(entry).collect()).matrix, [None; 40]);
        let most = (0..40).filter(|&i| place(&matrix, i, &mut [false; 40], &mut row_of)).count();
        let mut rows = matching::matched(&matrix);
        assert_eq!((0..40).filter(|&j| matrix.get(rows[j] as usize, j) != 0.0).count(), most);
        rows.sort_unstable();
        assert!(rows.into_iter().eq(0..40));
    }
}

#[test]
fn the_forecast_counts_what_theory_does() {
    // Cholesky's method on a full matrix: n(n + 1)/2 entries and Σk² operations.
    let full = (0..2500).map(|k| (k / 50, k % 50, if k / 50 == k % 50 { 99.0 } else { 1.0 }));
    let Forecast { entries, flops, .. } = forecast(&system(50, &full.collect()));
    assert_eq!((entries, flops), (1275.0, 42925.0));
    // A path has no fill, so all beyond 2n entries are the zeros of merged fronts.
    assert!(forecast(&system(1000, &laplacian(&[1000], 1.0))).entries < 6000.0);
    // George (1973) dissects a k × k grid with 7.75 k² log₂k entries; its band has k³.
    let grid = forecast(&system(128 * 128, &laplacian(&[128, 128], 1.0)));
    assert!(grid.entries < 0.6 * 7.75 * 128.0 * 128.0 * 7.0);
}

#[test]
fn dissection_of_a_cube_beats_cutting_it_along_its_axes() {
    // Cut along its axes, a cube of side k has one separator of k² unknowns, two of k²/2 and four of
    // k²/4, these six with a border of k². They alone take (1 + 2(1.5³ − 1) + 4(1.25³ − 1))k⁶/3
    // operations, and minimum degree takes twice that.
    let side = 28;
    let direct = solved(side * side * side, &laplacian(&[side; 3], 0.1));
    assert!(direct.layout.tree.sum(Node::flops) < 3.1875 * (side as f64).powi(6));
}

#[test]
fn dissection_copes_with_pieces_and_a_dense_row() {
    let mut triplets = laplacian(&[40, 40], 1.0);
    triplets.extend(triplets.clone().into_iter().map(|(i, j, value)| (i + 1600, j + 1600, value)));
    triplets.extend((3200..4000).map(|i| (i, i, 1.0)).chain((0..4000).map(|j| (3999, j, 1.0))));
    let rows: Vec<u32> = (0..4000).collect();
    let groups = Groups::new(&system(4000, &triplets).matrix, &rows, &[]);
    let mut order: Vec<u32> = (0..groups.edges.count() as u32).collect();
    let band = Tree::new(&groups, &order).sum(Node::entries);
    dissection::dissect(&groups, &mut order);
    assert_eq!(groups.members.get(order[order.len() - 1] as usize), [3999]);
    assert!(Tree::new(&groups, &order).sum(Node::entries) < 0.75 * band);
}

#[test]
fn the_fields_of_a_node_are_one_group() {
    let grid = laplacian(&[10, 10], 1.0);
    let block =
        |a: usize, b: usize| grid.iter().map(move |&(i, j, v)| (i + 100 * a, j + 100 * b, v));
    let rows: Vec<u32> = (0..200).collect();
    let groups = |triplets: Triplets, fields: &[std::ops::Range<usize>]| {
        Groups::new(&system(200, &triplets).matrix, &rows, fields).members.count()
    };
    assert_eq!(groups(block(0, 0).chain(block(0, 1)).chain(block(1, 0)).collect(), &[]), 100);
    let apart = || block(0, 0).chain(block(1, 1));
    let reacting = apart().chain((0..200).map(|i| (i, (i + 100) % 200, 1.0)));
    assert_eq!(groups(reacting.collect(), &[0..100, 100..200]), 100);
    assert_eq!(groups(apart().collect(), &[0..100, 100..200]), 200);
}

#[test]
fn columns_of_stored_zeros_are_not_carried_to_the_root() {
    // As one front they would take 300 GB.
    let zeros = laplacian(&[200_000], 0.0).into_iter().map(|(i, j, _)| (i, j, 0.0)).collect();
    assert!(Direct::new(&system(200_000, &zeros)).unwrap().memory() < 100 << 20);
}

#[test]
fn the_counted_fronts_are_those_that_elimination_makes() {
    let mut random = Rng::with_seed(5);
    for size in (10..400).step_by(13) {
        let mut triplets = laplacian(&[size], 1.0);
        triplets.extend((0..size).map(|i| (i, random.usize(..size), 1.0)));
        let layout = Direct::new(&system(size, &triplets)).unwrap().layout;
        for (index, node) in layout.tree.nodes.iter().enumerate() {
            assert_eq!(node.border, layout.borders.get(index).len());
        }
    }
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let system = system(8000, &laplacian(&[20, 20, 20], -0.3));
    let [one, three] = [1, 3].map(|threads| {
        let (pool, mut x) = (rayon::ThreadPoolBuilder::new().num_threads(threads), vec![0.0; 8000]);
        pool.build().unwrap().install(|| Direct::new(&system).unwrap().apply(&[1.0; 8000], &mut x));
        x
    });
    assert_eq!(one, three);
}
