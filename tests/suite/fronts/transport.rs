//! Smearing and overshoot.

use crate::harness::{
    assert_near, assert_quiet, assert_relative, assert_warns, assert_within, solve, steps,
};

const ROTATION: &str = "
    mesh.grid.cells = [100, 100]
    time.end = 1
    [field.c]
    scheme = 'limited'
    velocity = ['2 * pi * (0.5 - y)', '2 * pi * (x - 0.5)']
    initial = 'exp(-((x - 0.5)^2 + (y - 0.75)^2) / (2 * 0.05^2))'
    boundary.all.value = 0";

#[test]
fn a_bell_survives_a_revolution() {
    let solution = solve(ROTATION, &["time.step=0.0025"]);
    assert!(solution.summary("c").unwrap().max > 0.85);
    assert_within(&solution, "c", [0.0, 1.0]);
    assert_quiet(&solution);
}

/// Zalesak (1979).
#[test]
fn a_slotted_cylinder_stays_within_its_bounds() {
    let shape =
        "field.c.initial=(x - 0.5)^2 + (y - 0.75)^2 < 0.15^2 && (abs(x - 0.5) > 0.025 || y > 0.85)";
    let all = steps(ROTATION, &[shape, "time.step=0.005"]);
    all.iter().for_each(|step| assert_within(step, "c", [0.0, 1.0]));
    assert!(all[all.len() - 1].summary("c").unwrap().max > 0.9);
}

/// Smith and Hutton (1982), at the Péclet number 10⁶.
#[test]
fn a_steep_profile_goes_round_a_bend() {
    let config = "
        mesh.grid = { min = [-1, 0], max = [1, 1], cells = [160, 80] }
        mesh.boundary = { inlet = 'y < 1e-9 && x < 0', outlet = 'y < 1e-9 && x > 0' }
        [field.T]
        scheme = 'limited'
        diffusion = 1e-6
        velocity = ['2 * y * (1 - x^2)', '-2 * x * (1 - y^2)']
        boundary = { all.value = '1 - tanh(10)', inlet.value = '1 + tanh(10 * (2 * x + 1))', outlet.outflow = true }";
    let table = [2.0, 2.0, 2.0, 1.999, 1.964, 1.0, 0.036, 0.001, 0.0, 0.0, 0.0];
    for overrides in [&[][..], &["mesh.grid.simplices=true"]] {
        let solution = solve(config, overrides);
        for (k, expected) in table.into_iter().enumerate() {
            assert_near(solution.value_at("T", &[0.1 * k as f64, 0.0]).unwrap(), expected, 0.1);
        }
        assert_within(&solution, "T", [0.0, 2.0]);
    }
    assert_warns(&solve(config, &["field.T.scheme=upwind"]), "`scheme = \"limited\"`");
}

#[test]
fn limited_slopes_are_bounded_and_conservative_on_any_mesh() {
    let config = "
        time = { end = 0.2, step = 0.02 }
        [field.c]
        scheme = 'limited'
        drift = [1, 0.5, 0.25]
        initial = 'abs(x - 0.3) < 0.16 && (dimension < 2 || abs(y - 0.4) < 0.16) && (dimension < 3 || abs(z - 0.4) < 0.16)'
        boundary = { xmin.value = 0, all.outflow = true }";
    for mesh in [
        "grid = { cells = [40], grading = [3] }",
        "grid = { cells = [20, 20], simplices = true }",
        "grid = { cells = [10, 10, 10] }",
        "grid = { cells = [8, 8, 8], simplices = true }",
        "size = 0.06, shape = [{ name = 'a', polygon = [[0, 0], [1, 0], [1, 1], [0, 1]], sides = ['b', 'c', 'd', 'xmin'] }]",
    ] {
        let all = steps(config, &[&format!("mesh={{ {mesh} }}")]);
        all.iter().for_each(|step| assert_within(step, "c", [0.0, 1.0]));
        let [first, last] = [0, all.len() - 1].map(|k| all[k].summary("c").unwrap());
        let entered: f64 = last
            .accumulated
            .iter()
            .filter(|flux| ["xmin", "all"].contains(&&*flux.0))
            .map(|flux| flux.1)
            .sum();
        assert_relative(last.integral - entered, first.integral, 1e-7);
    }
}

#[test]
fn a_steady_front_at_an_angle_stays_sharp() {
    let config = "[field.c]\nscheme = 'limited'\nvelocity = [1, 0.6, 0.3]\nboundary = { xmin.value = 1, ymin.value = 0 }";
    for mesh in [
        "grid.cells = [40, 40]",
        "size = 0.025, shape = [{ name = 'a', polygon = [[0, 0], [1, 0], [1, 1], [0, 1]], sides = ['ymin', 'b', 'c', 'xmin'] }]",
    ] {
        let solution = solve(config, &[&format!("mesh={{ {mesh} }}")]);
        assert_within(&solution, "c", [0.0, 1.0]);
        assert_near(solution.value_at("c", &[0.8, 0.58]).unwrap(), 1.0, 0.05);
        assert_near(solution.value_at("c", &[0.8, 0.36]).unwrap(), 0.0, 0.05);
    }
}

#[test]
fn smearing_is_pointed_out_where_it_outweighs_the_diffusion() {
    let coarse = ["field.c.scheme=scharfetter-gummel", "mesh.grid.cells=[30, 30]", "time.end=0.25"];
    assert_warns(&solve(ROTATION, &coarse), "`scheme = \"limited\"`");
    assert_quiet(&solve(ROTATION, &[&coarse[..], &["field.c.diffusion=0.03"]].concat()));
}

/// The shock moves at the mean of the speeds on its sides.
#[test]
fn a_shock_stays_within_its_bounds() {
    let config = "
        mesh.grid.cells = [100]
        field.u = { initial = 'x < 0.25', boundary = { xmin.value = 1, xmax.outflow = true } }
        time = { end = 1, tolerance = 1e-3 }";
    for law in ["field.u.drift=u / 2", "field.u.flux=u^2 / 2"] {
        for scheme in ["scharfetter-gummel", "upwind", "limited"] {
            let all = steps(config, &[law, &format!("field.u.scheme={scheme}")]);
            all.iter().for_each(|step| assert_within(step, "u", [0.0, 1.0]));
            assert_near(all[all.len() - 1].summary("u").unwrap().integral, 0.75, 0.006);
        }
    }
}

/// With equal viscosities the front has the saturation 1/√2, and the speed (1 + √2)/2.
#[test]
fn buckley_and_leveretts_front_has_its_height() {
    let config = "
        mesh.grid.cells = [200]
        field.s = { flux = 's^2 / (s^2 + (1 - s)^2)', scheme = 'limited', boundary.xmin.value = 1 }
        time = { end = 0.5, step = 0.002 }";
    let (solution, front) = (solve(config, &[]), 0.25 * (1.0 + 2f64.sqrt()));
    assert_within(&solution, "s", [0.0, 1.0]);
    assert_near(solution.value_at("s", &[front - 0.02]).unwrap(), 0.5f64.sqrt(), 0.03);
    assert_near(solution.value_at("s", &[front + 0.02]).unwrap(), 0.0, 0.01);
}

#[test]
fn a_field_that_leaves_its_bounds_says_so() {
    let config = "
        mesh.grid.cells = [20]
        field.T = { diffusion = 1e-6, boundary.xmin.value = 100 }
        time = { end = 100, step = 10, scheme = 'backward-euler' }";
    for overrides in
        [&[][..], &["field.T.order=2"], &["time.scheme=sdirk2", "mesh.grid.cells=[20, 3]"]]
    {
        assert_warns(&solve(config, overrides), "undershoots");
    }
    for overrides in [
        &["field.T.scheme=central"][..],
        &["field.T.diffusion=1e-6 * (1 + sqrt(T))"],
        &["field.T.positive=true", "field.T.initial=1e-3"],
    ] {
        let solution = solve(config, overrides);
        assert_within(&solution, "T", [0.0, 100.0]);
        assert_quiet(&solution);
    }
    // A sink takes it below its data by right.
    assert_quiet(&solve(config, &["field.T.source=-1"]));
}
