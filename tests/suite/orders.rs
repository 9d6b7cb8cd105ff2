//! Orders of convergence, from manufactured solutions.

use crate::harness::{assert_near, nodal_error, solve};

/// Every term at once. The source is written out by hand from u = exp(s), s = x + y/2 − z/4.
const PROBLEM: &str = r#"
[parameters]
solution = "exp(x + y/2 - z/4)"
slope = [1, "if(dimension > 1, 0.5, 0)", "if(dimension > 2, -0.25, 0)"]
k = "1 + x^2"
b = ["1 + y", "x", 1]
w = [0.5, "-1 - x", "y"]
inward = "solution * dot(k * slope - b, normal) - x * y * normal[0]"
[field.u]
diffusion = "k"
drift = "b"
velocity = "w"
flux = ["x * y", 0, 0]
reaction = "2 + y"
source = "solution * (dot(b + w, slope) - k * dot(slope, slope) - 2 * x + 2 + y) + y"
exact = "solution"
[field.u.boundary]
all = { value = "solution" }
xmax = { flux = "inward + 3 * (solution - 1)", transfer = 3, ambient = 1 }
[solver]
tolerance = 1e-12
"#;

/// The orders in L² and H¹ between a grid and its refinement.
fn orders(cells: &[usize], simplices: bool, overrides: &[&str]) -> [f64; 2] {
    let grading = vec![1.5; cells.len()];
    let grid = format!(
        "mesh.grid={{ cells = {cells:?}, simplices = {simplices}, grading = {grading:?} }}"
    );
    let [coarse, fine] = ["mesh.refine=0", "mesh.refine=1"].map(|refine| {
        let solution = solve(PROBLEM, &[&[grid.as_str(), refine], overrides].concat());
        let summary = solution.summary("u").unwrap();
        [summary.error_l2.unwrap(), summary.error_h1.unwrap()]
    });
    [0, 1].map(|norm| (coarse[norm] / fine[norm]).log2())
}

fn check_every_cell(scheme: &str, order: usize, expected: [f64; 2], sizes: [usize; 3]) {
    let overrides = [format!("discretization.scheme={scheme}"), format!("field.u.order={order}")];
    for (dimension, simplices) in [(1, false), (2, false), (2, true), (3, false), (3, true)] {
        let found = orders(
            &vec![sizes[dimension - 1]; dimension],
            simplices,
            &[&overrides[0], &overrides[1]],
        );
        let is_close = (0..2).all(|norm| (found[norm] - expected[norm]).abs() < 0.12);
        assert!(
            is_close,
            "{scheme}, order {order}, {dimension}D, simplices {simplices}: {found:?}"
        );
    }
}

#[test]
fn finite_elements_have_their_order_on_every_cell() {
    for scheme in ["fem", "supg"] {
        check_every_cell(scheme, 1, [2.0, 1.0], [32, 16, 8]);
        check_every_cell(scheme, 2, [3.0, 2.0], [16, 8, 4]);
    }
}

#[test]
fn finite_volumes_have_their_order_on_every_cell() {
    check_every_cell("scharfetter-gummel", 1, [2.0, 1.0], [32, 16, 10]);
    check_every_cell("central", 1, [2.0, 1.0], [32, 16, 10]);
    check_every_cell("limited", 1, [2.0, 1.0], [32, 16, 10]);
    check_every_cell("upwind", 1, [1.0, 1.0], [128, 64, 20]);
}

#[test]
fn tensors_keep_the_order_on_a_delaunay_mesh() {
    let config = r#"
        mesh = { size = 0.1, shape = [{ name = "a", polygon = [[0, 0], [1, 0.2], [0.8, 1], [-0.1, 0.7]] }] }
        [field.u]
        diffusion = [[2, "0.5 + x"], [0.3, 1]]
        drift = [3, -1]
        source = "exp(x + y/2) * (2.5 - (2 + (0.8 + x) / 2 + 0.25) - 0.5)"
        exact = "exp(x + y/2)"
        boundary.all = { value = "exp(x + y/2)" }
        [solver]
        tolerance = 1e-12"#;
    for (scheme, order) in [("fem", 1), ("supg", 2), ("scharfetter-gummel", 1), ("central", 1)] {
        let [coarse, fine] = ["mesh.refine=1", "mesh.refine=2"].map(|refine| {
            let overrides = [
                refine,
                &format!("discretization.scheme={scheme}"),
                &format!("field.u.order={order}"),
            ];
            solve(config, &overrides).summary("u").unwrap().error_l2.unwrap()
        });
        assert_near((coarse / fine).log2(), f64::from(order + 1), 0.1);
    }
}

#[test]
fn axisymmetric_runs_have_their_order_up_to_the_axis() {
    let config = r#"
        mesh.grid.cells = [12, 12]
        discretization.axisymmetric = true
        solver.tolerance = 1e-12
        [field.u]
        diffusion = 1
        velocity = [0, 2]
        source = "exp(y - x^2) * (5 - 4 * x^2)"
        exact = "exp(y - x^2)"
        boundary = { all = { value = "exp(y - x^2)" }, xmin = { flux = 0 }, xmax = { flux = "-2 * exp(y - 1)" } }"#;
    for (scheme, order) in [("fem", 1), ("fem", 2), ("supg", 2), ("scharfetter-gummel", 1)] {
        for cells in ["mesh.grid.simplices=true", "mesh.grid.simplices=false"] {
            let [coarse, fine] = ["mesh.refine=0", "mesh.refine=1"].map(|refine| {
                let overrides = [
                    refine,
                    cells,
                    &format!("discretization.scheme={scheme}"),
                    &format!("field.u.order={order}"),
                ];
                solve(config, &overrides).summary("u").unwrap().error_l2.unwrap()
            });
            assert_near((coarse / fine).log2(), f64::from(order + 1), 0.1);
        }
    }
}

#[test]
fn supg_is_exact_at_the_nodes_of_a_layer() {
    let config = "mesh.grid.cells = [10]\n[field.u]\nscheme = 'supg'\ndiffusion = 0.02\nvelocity = 1\n\
                  boundary = { xmin.value = 0, xmax.value = 1 }";
    assert_near(
        nodal_error(&solve(config, &[]), "u", |[x, ..]| (50.0 * x).exp_m1() / 50f64.exp_m1()),
        0.0,
        1e-10,
    );
}
