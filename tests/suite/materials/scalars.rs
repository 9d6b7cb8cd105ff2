//! Integrals, and scalars that are unknowns.

use std::f64::consts::{PI, TAU};

use fluxgrid::{Config, Registry};

use super::{SQUARES, bars, schemes};
use crate::harness::{Desk, assert_near, assert_relative, inflow, number, report, solve, steps};

#[test]
fn a_floating_electrode_holds_its_charge() {
    let [inner, outer] = [2f64.ln(), (5f64 / 3.0).ln()].map(|length| TAU / length);
    for charge in [0.0, 5.0] {
        let report = report("floating-electrode", &[&format!("parameters.charge={charge}")]);
        assert_relative(number(&report, "scalars.V"), (inner + charge) / (inner + outer), 1e-3);
        assert_near(number(&report, "fields.u.flux.tube"), charge, 1e-6);
        assert_eq!(report["jacobians"], 1);
    }
}

#[test]
fn a_tank_drains_into_a_slab_and_nothing_is_lost() {
    for (mesh, scheme) in bars().iter().zip(schemes().iter().rev()) {
        for time in ["step = 0.25", "tolerance = 1e-3", "step = 0.5\nscheme = 'backward-euler'"] {
            let config = format!(
                "{mesh}[field.c]\n{scheme}diffusion = 1\nboundary.xmin.value = 'tank'\n\
                 [scalar.tank]\nrate = '-inflow(c, xmin) / 3'\ninitial = 1\n[time]\nend = 30\n{time}"
            );
            let all = steps(&config, &[]);
            for step in &all {
                let total =
                    3.0 * step.scalar("tank").unwrap() + step.summary("c").unwrap().integral;
                assert_near(total, 3.0, 1e-7);
            }
            assert_near(all[all.len() - 1].scalar("tank").unwrap(), 0.6, 1e-6);
        }
    }
}

/// Crank's sheet in a stirred solution of equal volume: 1/2 + Σ 2·exp(−q²t)/(2 + q²), tan q = −q.
#[test]
fn it_does_so_at_the_right_pace() {
    let config = "
        mesh.grid.cells = [100]
        field.c = { order = 2, diffusion = 1, boundary.xmin.value = 'tank' }
        scalar.tank = { rate = '-inflow(c, xmin)', initial = 1 }
        time = { end = 0.2, tolerance = 1e-5 }";
    let term = |q: f64| 2.0 * (-q * q * 0.2).exp() / (2.0 + q * q);
    assert_relative(
        solve(config, &[]).scalar("tank").unwrap(),
        0.5 + term(2.028758) + term(4.913180),
        2e-5,
    );
}

#[test]
fn integrals_means_and_inflows_are_results() {
    let config = "
        [field.u]
        diffusion = { a = 1, b = 4 }
        boundary = { left.value = 5, right.value = 0 }
        [scalar]
        conductance.value = 'inflow(u, left) / (mean(u, left) - mean(u, right))'
        inside.value = 'integral(u, a)'
        spread.value = 'sqrt(mean((u - mean(u, b))^2, b))'
        joint.value = 'mean(u, joint)'
        rim.value = 'integral(x * normal[0], all)'
        [derived]
        above = 'u - joint'";
    let solution = solve(&format!("{SQUARES}{config}"), &[]);
    let expected = [
        ("conductance", 0.8),
        ("inside", 3.0),
        ("spread", 12f64.sqrt().recip()),
        ("joint", 1.0),
        ("rim", 2.0),
    ];
    expected
        .iter()
        .for_each(|&(name, value)| assert_relative(solution.scalar(name).unwrap(), value, 1e-9));
    assert_near(solution.summary("above").unwrap().max, 4.0, 1e-9);
    assert_eq!(solution.jacobians(), 1);
}

#[test]
fn an_inflow_is_that_of_the_report_where_boundaries_meet() {
    let config = "
        mesh.grid = { cells = [5, 4], max = [1, 2], simplices = true }
        discretization.axisymmetric = true
        field.u = { diffusion = '1 + u', boundary.all.value = 'level * y', initial = 'y' }
        scalar.level = { equation = 'inflow(u, ymax) - 12 * pi', initial = 1 }";
    let solution = solve(config, &["field.u.source=-level^2", "field.u.order=2"]);
    // u = level·y, so π·(1 + 2·level)·level enters.
    assert_relative(solution.scalar("level").unwrap(), (97f64.sqrt() - 1.0) / 4.0, 1e-8);
    assert_relative(inflow(&solution, "u", "ymax"), 12.0 * PI, 1e-8);
}

#[test]
fn a_multiplier_settles_what_floats() {
    let config = "
        mesh.grid.cells = [60, 60]
        field.u = { diffusion = 1, source = 'lambda', boundary.xmax.flux = 2 }
        scalar.lambda.equation = 'mean(u) - 5'";
    let solution = solve(config, &[]);
    assert_relative(solution.scalar("lambda").unwrap(), -2.0, 1e-8);
    assert_near(solution.summary("u").unwrap().min, 5.0 - 1.0 / 3.0, 1e-4);
    assert!(solution.warnings().is_empty(), "{:?}", solution.warnings());
}

/// Beyond the fold of Bratu's problem, u = 2·ln(cosh q / cosh(2q·(x − ½))) and λ = 8q²/cosh²q.
#[test]
fn newton_converges_quadratically_with_a_nonlocal_term() {
    let config = "
        mesh.grid.cells = [40]
        field.u = { order = 2, diffusion = 1, source = 'lambda * exp(u)', boundary.all.value = 0 }
        scalar.lambda.value = 'total / integral(exp(u))'
        parameters.total = 15.42444128";
    let desk = Desk::new();
    let report = desk.write("a.toml", config).run("a.toml", &[]).report();
    // The total 8q·tanh q is that of q = 2.
    assert_relative(number(&report, "scalars.lambda"), 32.0 / 2f64.cosh().powi(2), 1e-5);
    let updates: Vec<f64> = serde_json::from_value(report["newton_updates"].clone()).unwrap();
    let squares = |pair: &[f64]| pair[0] < 1e-2 && pair[1] < 5.0 * pair[0] * pair[0];
    assert!(updates.len() <= 8 && updates.windows(2).any(squares), "{updates:?}");
}

#[test]
fn units_do_not_matter_to_scalars() {
    for (length, permittivity) in [(1.0, 1.0), (1e-7, 1e-11), (1e4, 1e9)] {
        let config = format!(
            "mesh.grid = {{ cells = [40, 40], max = [{length:e}, {length:e}] }}\n\
             field.u = {{ diffusion = '{permittivity:e} * (1 + u^2)', boundary = {{ xmin.value = 0, xmax.value = 'V' }} }}\n\
             scalar.V.equation = 'inflow(u, xmax) - 12 * {permittivity:e}'"
        );
        assert_relative(solve(&config, &[]).scalar("V").unwrap(), 3.0, 1e-3);
    }
}

#[test]
fn scalars_go_through_sweeps_adaptation_and_restarts() {
    let adapted = report(
        "floating-electrode",
        &[
            "mesh.size=0.6",
            "adapt.max_unknowns=4000",
            "sweep={ parameter = 'charge', values = [5, 0] }",
        ],
    );
    assert_relative(number(&adapted, "scalars.V"), (5f64 / 3.0).ln() / (10f64 / 3.0).ln(), 2e-3);

    let config = "
        mesh.grid.cells = [4]
        field.u = { diffusion = 1, source = 'heater' }
        scalar = { heater = { rate = '-mean(u)', initial = 1 }, slope.value = 'dt(mean(u))' }
        time = { end = 1, step = 0.01 }";
    let desk = Desk::new();
    desk.write("a.toml", config).run("a.toml", &["time.end=0.5", "output.directory=half"]).report();
    let rest = desk.run("a.toml", &["time.start=0.5", "initial.file=half/solution.pvd"]).report();
    assert_near(number(&rest, "fields.u.mean"), 1f64.sin(), 1e-5);
    assert_near(number(&rest, "scalars.slope"), 1f64.cos(), 1e-5);
    assert!(desk.read("output/a/history.csv").lines().next().unwrap().contains("scalars.heater"));

    let config = Config::parse(config, "a.toml", &Registry::new(), &[]).unwrap();
    let mut simulator = config.simulation().simulator().unwrap();
    simulator.set_values("heater", &[2.0]).unwrap();
    assert_near(simulator.step_to(1.0).unwrap().scalar("heater").unwrap(), 2.0 * 1f64.cos(), 1e-4);
}
