//! The counts that make whole simulations fast: Jacobians, set-ups, iterations and steps.

use fluxgrid::Solution;

use crate::harness::{assert_near, assert_relative, inflow, number, report, solve, steps};

fn counts(steps: &[Solution]) -> (usize, usize) {
    steps.last().map(|last| (last.jacobians(), last.setups())).unwrap()
}

/// u = t + (x² + y² + z²)/6 solves the heat equation, and the rest of the start dies away.
#[test]
fn a_linear_transient_builds_one_matrix_and_soon_needs_hardly_an_iteration() {
    let config = "parameters.exact = 't + (x^2 + y^2 + z^2) / 6'\nmesh.grid = { cells = [24, 24, 24] }\n\
                  time = { end = 0.6, step = 0.01 }\n[field.u]\ndiffusion = 1\nboundary.all.value = 'exact'";
    let found = steps(config, &[]);
    assert_eq!(counts(&found), (1, 1));
    let late: usize = found[21..].iter().map(|step| step.statistics().iterations).sum();
    assert!(late <= 2 * 40, "{late}");
    assert_near(found[60].value_at("u", &[0.5; 3]).unwrap(), 0.6 + 0.125, 1e-7);
}

#[test]
fn kept_matrices_lose_no_digits_to_an_offset_a_decay_or_a_pulse() {
    let rod = "mesh.grid.cells = [8]\ntime = { end = 200, step = 1, scheme = 'backward-euler' }\n[field.u]\ndiffusion = 1e3";
    let decayed = solve(rod, &["field.u.reaction=1", "field.u.initial=1 + cos(pi * x)"]);
    assert_relative(decayed.summary("u").unwrap().integral, 0.5f64.powi(200), 1e-8);
    let warmed = solve(rod, &["field.u.initial=1e6", "field.u.source=1e-3 * x"]);
    assert_near(warmed.summary("u").unwrap().integral, 1e6 + 0.1, 1e-7);
    let source = "field.u.source=if(t < 1.5e-12, 1e12 * x, 0) + x / 3";
    let struck = solve(rod, &[source, "time.stops=[1e-12]"]);
    assert_relative(struck.summary("u").unwrap().integral, 0.5 + 200.0 / 6.0, 1e-9);
}

/// The start is all but uniform, so the mean follows the logistic curve of u′ = u(1 − u).
#[test]
fn a_smooth_nonlinear_transient_keeps_its_jacobian_over_many_steps() {
    let config = "mesh.grid.cells = [40, 40]\ntime = { end = 4, step = 0.04 }\n\
                  [field.u]\ndiffusion = 1\nsource = 'u * (1 - u)'\ninitial = '0.1 + 1e-3 * cos(pi * x)'";
    let found = steps(config, &[]);
    assert!(counts(&found).0 <= 5 && counts(&found).1 <= 3, "{:?}", counts(&found));
    assert_relative(
        found[100].summary("u").unwrap().integral,
        1.0 / (1.0 + 9.0 * (-4f64).exp()),
        1e-4,
    );
}

/// J = q·μ·N·V/L, however many thermal voltages a step of the bias spans.
#[test]
fn a_linear_resistor_takes_about_one_jacobian_for_each_bias() {
    let config = "parameters.bias = 0\nmesh.grid = { max = [1e-3], cells = [100] }\n\
        model = { name = 'drift-diffusion', doping = 1e16, boundary = { xmin.voltage = 'bias', xmax.voltage = 0 } }\n\
        sweep = { parameter = 'bias', values = [0, 1, 2, 5, 10, 20, 50] }";
    let found = steps(config, &[]);
    assert!(counts(&found).0 <= 10, "{:?}", counts(&found));
    let current = found[6].balance("current").unwrap().flux[0].1;
    assert_relative(current, 1.602176634e-19 * 1400.0 * 1e16 * 50.0 / 1e-3, 1e-7);
}

/// Celia, Bouloutas and Zarba's infiltration (Water Resour. Res. 26, 1990). An independent
/// solution on 1000 cells holds 15.107 cm of water after a day.
#[test]
fn a_wetting_front_is_followed_in_what_it_stores() {
    let config = r#"
        mesh.grid = { max = [100], cells = [200] }
        time.end = 86400
        derived.water = "content"
        [parameters]
        saturation = "(1 + (0.0335 * h)^2)^-0.5"
        content = "0.102 + 0.266 * saturation"
        conductivity = "0.00922 * sqrt(saturation) * (1 - sqrt(1 - saturation^2))^2"
        [field.h]
        scheme = "fem"
        storage = "content"
        diffusion = "conductivity"
        flux = "-conductivity"
        initial = -1000
        boundary = { xmin.value = -1000, xmax.value = -75 }"#;
    let found = steps(config, &[]);
    assert!(found.len() <= 700 && counts(&found).0 <= 1600, "{} {:?}", found.len(), counts(&found));
    assert_relative(found[found.len() - 1].summary("water").unwrap().integral, 15.107, 5e-4);
}

/// Neumann's two-phase solution has a wall flux of 518.08 W/m² after 10⁴ s.
#[test]
fn a_melting_front_wastes_few_steps_on_its_kinks() {
    let config = r#"
        parameters.liquid = "min(1, max(0, T / 0.01 + 0.5))"
        mesh.grid = { max = [0.5], cells = [500] }
        time.end = 1e4
        [field.T]
        scheme = "fem"
        storage = "if(T < 0, 2.1e6, 4.2e6) * T + 334e6 * liquid"
        diffusion = "2.2 - 1.6 * liquid"
        initial = -5
        boundary.xmin.value = 20"#;
    let found = steps(config, &[]);
    assert!(found.len() <= 450 && counts(&found).0 <= 2600, "{} {:?}", found.len(), counts(&found));
    assert_relative(inflow(&found[found.len() - 1], "T", "xmin"), 518.08, 1e-3);
}

#[test]
fn a_sweep_predicts_its_next_solution() {
    assert!(number(&report("diode", &[]), "jacobians") <= 26.0);
}

#[test]
fn fallbacks_of_a_nonlinear_run_are_summed_up_in_one_warning() {
    let config = "mesh.grid.cells = [24, 24, 24]\nsolver.max_iterations = 1\n\
                  [field.u]\ndiffusion = '1 + u^2'\nsource = 10\nboundary.all.value = 0";
    let solution = solve(config, &["solver.tolerance=1e-6"]);
    assert!(
        matches!(solution.warnings(), [only] if only.contains("fell back") && only.contains("moved on to")),
        "{:?}",
        solution.warnings()
    );
}

/// Once mixing stops, each point gains what its source gives: the second source is 1e-14 of the
/// terms of the Jacobian that was kept.
#[test]
fn a_kept_jacobian_is_given_up_when_a_coefficient_collapses() {
    let config = "mesh.grid.cells = [10]\ntime = { end = 2, step = 0.25, scheme = 'backward-euler' }\n[field.u]\ninitial = 1\n\
                  diffusion = 'if(t < 1.1, 1e9 * u, 0)'\nsource = 'if(t < 1.1, 0, 1e-3 * (2 * x - 1))'";
    assert_near(solve(config, &[]).summary("u").unwrap().max, 1.001, 1e-9);
}

/// Error control lengthens the steps by decades.
#[test]
fn short_steps_in_space_need_no_hierarchy_and_long_ones_get_it_without_a_word() {
    let config = "mesh.grid.cells = [30, 30, 30]\nfield.u = { diffusion = 1, source = 1, boundary.xmin.value = 0 }";
    let short = steps(config, &["time={ end = 1e-3, step = 5e-4 }"]);
    assert_eq!(short[2].statistics().method, "jacobi");
    let growing = steps(config, &["time={ end = 10, step = 1e-4, tolerance = 1e-2 }"]);
    let last = &growing[growing.len() - 1];
    assert!(last.statistics().method == "box-multigrid" && last.warnings().is_empty());
}

#[test]
fn a_moderate_flow_in_space_keeps_the_grids_multigrid() {
    let config = "mesh.grid.cells = [40, 40, 40]\nfield.u = { diffusion = 1, source = 1, boundary.all.value = 0 }";
    for (speed, method) in [(60, "box-multigrid"), (2000, "amg")] {
        let solution = &steps(
            config,
            &[&format!("field.u.velocity=[{speed}, '0.6 * {speed}', '{speed} * x']")],
        )[0];
        let statistics = solution.statistics();
        assert!(statistics.method == method && statistics.iterations <= 10, "{statistics:?}");
    }
}
