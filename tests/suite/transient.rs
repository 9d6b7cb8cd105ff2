//! Time stepping.

use crate::harness::{
    assert_near, assert_relative, assert_warns, inflow, nodal_error, solve, steps, try_solve,
};

/// u = (1 + x²)·sin t and the constraint v = u² are exact in space, so all error is in time.
const PROBLEM: &str = r#"
    mesh.grid.cells = [4]
    solver.tolerance = 1e-13
    newton.tolerance = 1e-12
    time.end = 2
    [field.u]
    order = 2
    diffusion = 1
    source = "(1 + x^2) * cos(t) - 2 * sin(t) + v - sin(t)^2"
    boundary = { xmin.value = "sin(t)", xmax.flux = "2 * sin(t)" }
    [field.v]
    capacity = 0
    reaction = 1
    source = "(u / (1 + x^2))^2"
    initial = 5"#;

fn error(overrides: &[&str]) -> f64 {
    nodal_error(&solve(PROBLEM, overrides), "u", |[x, ..]| (1.0 + x * x) * 2f64.sin())
}

#[test]
fn schemes_show_their_order_with_a_constraint() {
    for (scheme, order) in [("time.scheme=backward-euler", 1.0), ("time.scheme=sdirk2", 2.0)] {
        let [coarse, fine] =
            ["time.step=0.02", "time.step=0.01"].map(|step| error(&[scheme, step]));
        assert_near((coarse / fine).log2(), order, 0.1);
    }
}

#[test]
fn the_error_follows_the_tolerance() {
    let [loose, tight] =
        ["time.tolerance=1e-3", "time.tolerance=1e-5"].map(|tolerance| error(&[tolerance]));
    assert!(loose < 2e-3 && tight < 2e-5, "{loose} {tight}");
    assert!(error(&["time.tolerance=1e-5", "time.scheme=backward-euler"]) < 1e-2);
}

#[test]
fn both_schemes_damp_what_is_too_fast_for_the_step() {
    let config = "mesh.grid.cells = [2]\ntime = { end = 1, step = 1 }\n[field.u]\nreaction = 1e9\ninitial = 1";
    for scheme in ["time.scheme=backward-euler", "time.scheme=sdirk2"] {
        assert!(nodal_error(&solve(config, &[scheme]), "u", |_| 0.0) < 1e-8);
    }
}

#[test]
fn a_closed_system_conserves_mass() {
    let config = r#"
        mesh = { size = 0.15, shape = [{ name = "disc", circle = { center = [0, 0], radius = 1 } }] }
        time = { end = 0.5, step = 0.07 }
        [field.a]
        diffusion = "0.1 + a^2"
        drift = ["1 - y", "x"]
        source = "b - 3 * a^2"
        initial = "exp(-4 * (x^2 + y^2))"
        [field.b]
        capacity = 2
        diffusion = 0.01
        source = "3 * a^2 - b""#;
    for scheme in ["discretization.scheme=fem", "discretization.scheme=scharfetter-gummel"] {
        let steps = steps(config, &[scheme]);
        let [a, b] = ["a", "b"].map(|name| {
            steps.iter().map(|step| step.summary(name).unwrap().integral).collect::<Vec<_>>()
        });
        (0..steps.len()).for_each(|k| assert_relative(a[k] + 2.0 * b[k], a[0], 1e-8));
        assert!(b[8] > 0.05 && steps[8].time() == Some(0.5));
    }
}

#[test]
fn storage_is_conserved_and_fluxes_account_for_it() {
    let config = "mesh.grid.cells = [20, 2]\ntime = { end = 1, step = 0.1, scheme = 'backward-euler' }\nderived.stored = 'u + u^2'\n\
                  [field.u]\nstorage = 'u + u^2'\ndiffusion = 0.3\nboundary = { xmin.value = 't', xmax.flux = 0.2 }";
    let steps = steps(config, &[]);
    let entered: f64 = steps[1..]
        .iter()
        .map(|step| 0.1 * (inflow(step, "u", "xmin") + inflow(step, "u", "xmax")))
        .sum();
    assert_relative(steps[10].summary("stored").unwrap().integral, entered, 1e-7);
}

#[test]
fn a_sudden_start_is_resolved_and_an_offset_changes_nothing() {
    let config = "parameters.zero = 0\nmesh.grid.cells = [200]\ntime.end = 0.01\n\
                  [field.T]\ndiffusion = 1\ninitial = 'zero'\nboundary.xmin.value = 'zero + 1'";
    let [plain, offset] =
        ["parameters.zero=0", "parameters.zero=273.15"].map(|zero| steps(config, &[zero]));
    // erfc(1/2)
    assert_near(plain[plain.len() - 1].value_at("T", &[0.1]).unwrap(), 0.4795001, 3e-4);
    assert!(plain.len() == offset.len() && plain.len() < 250, "{} {}", plain.len(), offset.len());
}

#[test]
fn a_brief_pulse_is_not_stepped_over() {
    let config =
        "mesh.grid.cells = [2]\ntime.end = 1e4\nfield.u.source = 'if(t > 700 && t < 701, 3, 0)'";
    assert_near(nodal_error(&solve(config, &[]), "u", |_| 3.0), 0.0, 3e-3);
    let fixed = steps(config, &["time.step=4000", "time.stops=[5000]", "output.times=[8000, 0.5]"]);
    assert_eq!(
        fixed.iter().filter_map(|step| step.time()).collect::<Vec<_>>(),
        [0.0, 0.5, 4e3, 5e3, 8e3, 1e4]
    );
}

#[test]
fn forcing_is_followed_however_it_is_written() {
    let config =
        "mesh.grid.cells = [1]\ntime = { end = 86400, tolerance = 1e-3 }\nfield.u.source = 0";
    let cases = [
        ("t / 3600 > 12.1 && t / 3600 < 12.2", 360.0),
        ("max(0, 1 - abs(t - 5e4) / 100)", 100.0),
        ("max(0, sin(2 * pi * t / 864))", 86400.0 / std::f64::consts::PI),
    ];
    for (source, total) in cases {
        assert_relative(
            solve(config, &[&format!("field.u.source={source}")]).summary("u").unwrap().max,
            total,
            0.01,
        );
    }
}

#[test]
fn a_boundary_value_may_jump() {
    let config = "mesh.grid.cells = [200]\ntime.end = 1.01\n[field.T]\ndiffusion = 1\nboundary.xmin.value = 'if(t < 1, 0, 1)'";
    assert_near(solve(config, &[]).value_at("T", &[0.1]).unwrap(), 0.4795001, 3e-4);
}

#[test]
fn a_step_that_would_lose_the_content_is_refused() {
    let config = "mesh.grid = { max = [1e-6], cells = [100] }\ntime = { end = 36000, step = 3600 }\n[field.T]\ndiffusion = 1e-4\ninitial = '300 + 1e7 * x'";
    assert!(try_solve(config, &[]).unwrap_err().message().contains("shorten time.step"));
}

/// Water of one concentration keeps it, past a lens and into a well, whatever the dispersion.
#[test]
fn transport_in_a_computed_flow_keeps_a_constant() {
    let config = r#"
        parameters = { K = "if(abs(x - 25) < 5 && abs(y - 10) < 4, 1e-7, 1e-4)", q = "-K * grad(h)" }
        mesh.grid = { max = [50, 20], cells = [30, 10] }
        time = { end = 4e7, step = 4e6 }
        [field.h]
        scheme = "central"
        capacity = 0
        diffusion = "K"
        boundary = { xmin.value = 11, xmax.value = 10 }
        point.well = { at = [12.3, 7.7], source = -1e-5 }
        [field.c]
        capacity = 0.3
        diffusion = "0.1 * norm(q)"
        drift = "q"
        initial = 1
        boundary = { xmin.value = 1, xmax.value = 1 }
        point.well = { at = [12.3, 7.7], source = "-1e-5 * c" }"#;
    let dispersion = "field.c.diffusion=0.05 * norm(q) * [[1, 0], [0, 1]] + 0.45 * [q[0] * q, q[1] * q] / norm(q)";
    for overrides in [&[][..], &[dispersion], &["mesh.grid.simplices=true"]] {
        let steps = steps(config, overrides);
        assert_near(nodal_error(&steps[10], "c", |_| 1.0), 0.0, 1e-6);
        assert_relative(inflow(&steps[10], "c", "well"), -1e-5, 1e-6);
        // The head is in equilibrium from the start.
        assert_relative(
            inflow(&steps[0], "h", "xmin") + inflow(&steps[0], "h", "xmax"),
            1e-5,
            1e-5,
        );
    }
    assert_warns(&solve(config, &["field.h.scheme=fem"]), "give field.h `scheme");
}

/// Neumann's solution: the front lies at 2λ√(κt), where λ·exp(λ²)·erf(λ) = Stefan number / √π.
#[test]
fn a_freezing_front_moves_as_in_stefans_problem() {
    let config = "mesh.grid = { max = [0.1], cells = [100] }\ntime = { end = 1e4, tolerance = 3e-3 }\nderived.ice = 'T < 0.005'\n[field.T]\n\
                  diffusion = 2\nstorage = '2e6 * T + 3e8 * min(1, max(0, T / 0.01))'\ninitial = 0.01\nboundary.xmin.value = -10";
    for scheme in ["field.T.scheme=fem", "field.T.scheme=central"] {
        assert_near(
            solve(config, &[scheme]).summary("ice").unwrap().integral,
            2.0 * 0.18060 * 0.1,
            1e-3,
        );
    }
}

#[test]
fn blow_up_ends_with_its_time() {
    let config = "mesh.grid.cells = [2]\ntime = { end = 2, tolerance = 1e-3 }\n[field.u]\nsource = 'u^2'\ninitial = 1";
    let message = try_solve(config, &[]).unwrap_err().to_string();
    let time: f64 = message
        .split("t = ")
        .nth(1)
        .and_then(|rest| rest.split(':').next())
        .unwrap()
        .parse()
        .unwrap();
    assert_near(time, 1.0, 1e-3);
}
