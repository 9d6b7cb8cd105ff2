//! The sparse kernels against their definitions.

use nalgebra::DMatrix;

use super::{Matrix, NodeBlocks, Repeats, has_node_blocks, vector};

/// A banded matrix whose rows have `length(i)` entries, with values that change every `run` rows.
fn banded(size: usize, run: usize, length: impl Fn(usize) -> usize) -> Matrix {
    let entry = |i: usize, k: usize| (i, (i + 3 * k) % size, ((i / run * 31 + k) as f64).sin());
    Matrix::from_triplets(size, (0..size).flat_map(|i| (0..length(i)).map(move |k| entry(i, k))))
        .unwrap()
}

#[test]
fn every_product_kernel_follows_the_definition() {
    let size = 2 * vector::CHUNK + 77;
    let x: Vec<_> = (0..size).map(|i| (i as f64).cos()).collect();
    let even = [1, 5, 7, 9, 27]
        .into_iter()
        .flat_map(|length| [1, 11, 100].map(|run| banded(size, run, |_| length)));
    for matrix in even.chain([banded(size, 1, |i| i * i % 19)]) {
        let [mut plain, mut by_runs] = [(); 2].map(|()| vec![f64::NAN; size]);
        matrix.multiply(&x, &mut plain);
        Repeats::new(&matrix).multiply(&matrix, &x, &mut by_runs);
        for i in 0..size {
            let expected: f64 = matrix.entries(i).map(|(j, value)| value * x[j]).sum();
            assert!(
                (plain[i] - expected).abs() < 1e-13 && (by_runs[i] - expected).abs() < 1e-13,
                "row {i}"
            );
        }
    }
}

#[test]
fn the_galerkin_product_follows_the_definition() {
    let dense = |m: &Matrix| DMatrix::from_fn(m.rows(), m.column_count(), |i, j| m.get(i, j));
    let [r, a, p] = [2, 5, 7].map(|most| banded(40, 1, |i| (i + most) % most + i % 2));
    assert!((dense(&a.galerkin(&r, &p)) - dense(&r) * dense(&a) * dense(&p)).amax() < 1e-13);
    let grouped = a.grouped_galerkin(&r, &p, &[0, 1, 7, 10, 25, 40]);
    assert!((dense(&grouped) - dense(&r) * dense(&a) * dense(&p)).amax() < 1e-13);
    assert!((dense(&a.product(&p)) - dense(&a) * dense(&p)).amax() < 1e-13);
}

#[test]
fn a_transpose_in_packets_has_the_entries_that_are_not_zero_and_the_least_padding() {
    let mut matrix = banded(3 * vector::CHUNK, 1, |i| (i / 50 % 11) * usize::from(i % 7 > 0));
    matrix.values.iter_mut().step_by(3).for_each(|value| *value = 0.0);
    let (plain, packed) = (matrix.transpose(), matrix.transposed::<4>());
    assert_eq!((packed.rows(), packed.column_count()), (plain.rows(), plain.column_count()));
    for i in 0..plain.rows() {
        let mut expected = Vec::from_iter(plain.entries(i).filter(|entry| entry.1 != 0.0));
        let last = expected.last().map_or(0, |entry| entry.0);
        expected.resize(expected.len().next_multiple_of(4), (last, 0.0));
        assert_eq!(Vec::from_iter(packed.entries(i)), expected, "row {i}");
    }
}

#[test]
fn rows_in_any_order_give_the_same_matrix() {
    let (matrix, mut random) =
        (banded(3 * vector::CHUNK, 1, |i| i % 6), fastrand::Rng::with_seed(1));
    // Each entry whole, and as two halves.
    for copies in [1, 2] {
        let (mut starts, mut entries) = (vec![0], Vec::new());
        for i in 0..matrix.rows() {
            let parts = |(j, value): (usize, f64)| vec![(j, value / copies as f64); copies];
            entries.extend(matrix.entries(i).flat_map(parts));
            random.shuffle(&mut entries[starts[i]..]);
            starts.push(entries.len());
        }
        let (mut columns, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
        assert!(Matrix::from_csr(&starts, &columns, &values).unwrap() == matrix);
        columns[0] += 1 << 32;
        assert!(Matrix::from_csr(&starts, &columns, &values).is_err());
    }
}

#[test]
fn threads_change_no_result() {
    let matrix = banded(5 * vector::CHUNK, 1, |i| i % 6);
    let [one, many] = [1, 7].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            (matrix.transpose(), matrix.product(&matrix), vector::norm(matrix.parts().2))
        })
    });
    assert!(one == many && many.0.transpose() == matrix);
    assert!(
        (0..matrix.rows()).all(|i| matrix.entries(i).all(|(j, value)| many.0.get(j, i) == value))
    );
}

#[test]
fn symmetry_allows_for_rounding_and_for_stored_zeros_only() {
    let with = |extra: (usize, usize, f64)| {
        let base = [(0, 0, 2.0), (1, 1, 2.0), (2, 2, 2.0), (0, 1, -1.0), (1, 0, -1.0), extra];
        Matrix::from_triplets(3, base).unwrap().is_symmetric()
    };
    assert!(with((0, 1, 1e-15)) && with((2, 0, 0.0)) && with((0, 2, 1e-17)));
    assert!(!with((0, 1, 1e-9)) && !with((2, 0, 1e-3)) && !with((0, 2, 1e-3)));
}

#[test]
fn runs_hide_no_asymmetry() {
    // A band that goes on above the diagonal for `upper` rows, and below it for `lower`.
    let is_symmetric = |upper: usize, lower: usize| {
        let band = (0..upper).map(|i| (i, i + 5, 1.0)).chain((0..lower).map(|i| (i + 5, i, 1.0)));
        let matrix = Matrix::from_triplets(400, (0..400).map(|i| (i, i, 3.0)).chain(band)).unwrap();
        Repeats::new(&matrix).is_symmetric(&matrix)
    };
    assert!(is_symmetric(200, 200) && !is_symmetric(200, 300) && !is_symmetric(300, 200));
}

#[test]
fn node_blocks_are_the_same_matrix() {
    let (nodes, size) = (7, 21);
    let matrix = |extra: &[(usize, usize, f64)]| {
        let pairs = (0..size * size).map(|k| (k / size, k % size));
        let near = pairs.filter(|&(i, j): &(usize, usize)| (i % nodes).abs_diff(j % nodes) <= 1);
        let entries = near.map(|(i, j)| (i, j, ((i * j + i + j) as f64).cos()));
        Matrix::from_triplets(size, entries.chain(extra.iter().copied())).unwrap()
    };
    let one_sided = |i: usize, j: usize| {
        Vec::from_iter((0..9).map(|k| (i + k / 3 * nodes, j + k % 3 * nodes, 1.0)))
    };
    assert!(!has_node_blocks(&matrix(&[(0, 4, 1.0)]), 3));
    assert!(!has_node_blocks(&matrix(&[(8, 4, 1.0)]), 3));
    for extra in [vec![], vec![(2, 9, 1e-9)], vec![(15, 2, 1e-9)], one_sided(0, 5), one_sided(5, 0)]
    {
        let matrix = matrix(&extra);
        assert!(has_node_blocks(&matrix, 3));
        let (view, x) = (NodeBlocks::<3>::new(&matrix), Vec::from_iter((0..21).map(f64::from)));
        assert_eq!(view.is_symmetric(), extra.is_empty());
        let mut y = [f64::NAN; 21];
        view.multiply(&x, &mut y);
        assert!((0..size).all(|i| (y[i] - matrix.row_times(i, &x)).abs() < 1e-12));
    }
}
