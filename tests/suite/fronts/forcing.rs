//! Sources that a step could pass over.

use std::f64::consts::PI;

use crate::harness::{Desk, assert_quiet, assert_relative, assert_warns, number, solve};

#[test]
fn error_control_sees_a_source_that_moves() {
    let config = "
        mesh.grid = { max = [0.02, 0.005], cells = [40, 10] }
        field.T = { capacity = 3.6e6, diffusion = 20, initial = 300 }
        time.end = 20";
    let bell = 1e7 * PI.sqrt() * 1e-3 * 0.2;
    for (overrides, heat) in [
        (&["field.T.boundary.ymax.flux=1e7 * exp(-((x - 0.1 * (t - 1)) / 1e-3)^2)"][..], bell),
        (&["field.T.source=2e9 * exp(-(1e3 * x - 100 * t + 3700)^2)", "time.end=60"], bell),
        (
            &["field.T.boundary.ymax.flux=if(abs(x - 0.1 * (t - 13)) < 1e-3, 1e7, 0)"],
            1e7 * 2e-3 * 0.2,
        ),
    ] {
        let rise = solve(config, overrides).summary("T").unwrap().integral / 1e-4 - 300.0;
        assert_relative(rise, heat / 360.0, 0.02);
    }
}

#[test]
fn the_last_of_many_signals_counts_too() {
    let idle: Vec<String> = (0..300).map(|k| format!("x^{k} * (t > {})", 200 + k)).collect();
    let sums: Vec<String> =
        idle.chunks(30).map(|terms| format!("({})", terms.join(" + "))).collect();
    let source = format!("field.u.source={} + 100 * (abs(t - 61) < 0.005)", sums.join(" + "));
    let solution =
        solve("mesh.grid.cells = [4]\nfield.u.diffusion = 1\ntime.end = 100", &[&source]);
    assert_relative(solution.summary("u").unwrap().integral, 1.0, 1e-3);
}

#[test]
fn a_fixed_step_delivers_a_pulse_or_says_that_it_does_not() {
    let desk = Desk::new();
    desk.write("pulse.csv", "t,q\n0,0\n1000,0\n1001,50\n1010,50\n1011,0\n5000,0\n").write(
        "pulse.toml",
        "mesh.grid.cells = [10]\ndata.q.file = 'pulse.csv'\ntime.end = 5000\n\
         field.T = { diffusion = 1e-3, boundary.xmin.flux = 'q(t)' }\noutput = { format = 'none', html = false }",
    );
    let stops = ["time.step=100", "time.stops=[1000, 1001, 1010, 1011]"];
    for (overrides, misses) in [
        (&["time.step=100"][..], true),
        (&["time.step=7"], true),
        (&["time.step=101", "time.scheme=backward-euler"], true),
        (&["time.step=1", "time.end=1100"], false),
        (&stops, false),
        (&[], false),
    ] {
        let report = desk.run("pulse.toml", overrides).report();
        assert_eq!(report["warnings"].to_string().contains("misses"), misses, "{overrides:?}");
        assert_eq!((number(&report, "fields.T.integral") - 500.0).abs() > 10.0, misses);
    }
}

#[test]
fn a_fixed_step_is_judged_on_formulas_too() {
    let config = "mesh.grid.cells = [40]\nfield.u.diffusion = 1\ntime = { end = 20, step = 0.5 }";
    for source in ["exp(-((x - 5 * (t - 3.2)) / 0.05)^2)", "t > 3.2 && t < 3.4"] {
        assert_warns(&solve(config, &[&format!("field.u.source={source}")]), "misses");
    }
    for source in ["x * sin(t)", "t > 3", "exp(-t / 4) + 1", "sin(x - t)"] {
        assert_quiet(&solve(config, &[&format!("field.u.source={source}")]));
    }
}
