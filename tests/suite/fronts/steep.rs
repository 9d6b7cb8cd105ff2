//! Coefficients that change by decades across a front.

use crate::harness::{
    assert_near, assert_quiet, assert_relative, assert_warns, assert_within, inflow, solve,
};

/// The soil of Celia, Bouloutas and Zarba (1990), under standing water.
const PONDED: &str = "
    mesh.grid = { max = [100], cells = [200] }
    time.end = 1000
    derived.water = 'theta'
    [parameters]
    saturation = 'if(h < 0, (1 + (0.0335 * h)^2)^-0.5, 1)'
    theta = '0.102 + 0.266 * saturation'
    K = '0.00922 * sqrt(saturation) * (1 - (1 - saturation^2)^0.5)^2'
    [field.h]
    storage = 'theta'
    diffusion = 'K'
    flux = '-K'
    initial = -1000
    boundary = { xmin.value = -1000, xmax.value = 0 }";

/// The water content is that of an independent finite-volume code.
#[test]
fn water_enters_dry_ground() {
    let euler = "time={ end = 1000, step = 10, scheme = 'backward-euler' }";
    let strip = [
        "mesh.grid={ max = [100, 1], cells = [200, 1], simplices = true }",
        "field.h.flux=['-K', 0]",
        euler,
    ];
    for overrides in
        [&[][..], &[euler], &["time.step=100"], &["discretization.scheme=upwind", euler], &strip]
    {
        let solution = solve(PONDED, overrides);
        let water = solution.summary("water").unwrap().integral;
        assert_relative(water, 23.41, if overrides.len() == 2 { 0.04 } else { 0.01 });
        assert!(solution.summary("h").unwrap().max < 1e-3, "{overrides:?}");
    }
}

/// Barenblatt's solutions of ∂u/∂t = Δ(u²).
#[test]
fn a_diffusion_that_vanishes_keeps_its_front() {
    let config = "
        mesh.grid = { min = [-6], max = [6], cells = [240] }
        field.u = { diffusion = '2 * u', initial = 'max(0, 1 - x^2 / 12)' }
        time = { start = 1, end = 4 }";
    let plane = [
        "mesh.grid={ max = [7, 7], cells = [40, 40] }",
        "field.u.initial=max(0, 1 - (x^2 + y^2) / 16)",
    ];
    for (overrides, place, centre) in [
        (&[][..], &[0.0][..], 4f64.powf(-1.0 / 3.0)),
        (&["time.step=0.05", "time.scheme=backward-euler"], &[0.0], 4f64.powf(-1.0 / 3.0)),
        (&["field.u.diffusion=2 * sqrt(u)^2", "time.step=0.25"], &[0.0], 4f64.powf(-1.0 / 3.0)),
        (&plane, &[0.0, 0.0], 0.5),
    ] {
        let solution = solve(config, overrides);
        assert_relative(solution.value_at("u", place).unwrap(), centre, 1e-2);
        assert_within(&solution, "u", [0.0, 1.0]);
    }
}

/// Against Neumann's solution for two phases.
#[test]
fn ice_melts_however_narrow_the_range() {
    let config = "
        parameters = { width = 0.01, zero = 0, melt = 'min(1, max(0, (T - zero) / width + 0.5))' }
        mesh.grid = { max = [0.5], cells = [500] }
        derived.liquid = 'melt'
        time.end = 10000
        [field.T]
        storage = 'if(T < zero, 2.1e6, 4.2e6) * (T - zero) + 334e6 * melt'
        diffusion = '2.2 - 1.6 * melt'
        initial = 'zero - 5'
        boundary.xmin.value = 'zero + 20'";
    for (overrides, zero) in [
        (&[][..], 0.0),
        (&["time.step=100"], 0.0),
        (&["time.step=100", "parameters.width=1e-6"], 0.0),
        (&["time.step=100", "parameters.width=1e-4", "parameters.zero=273.15"], 273.15),
    ] {
        let solution = solve(config, overrides);
        assert_relative(solution.summary("liquid").unwrap().integral, 0.023939, 0.02);
        assert_relative(solution.value_at("T", &[0.01]).unwrap() - zero, 11.415, 0.02);
        assert_relative(inflow(&solution, "T", "xmin"), 518.08, 0.02);
    }
}

/// Against Neumann's solution for one phase.
#[test]
fn a_peak_of_capacity_is_not_stepped_over() {
    let config = "
        parameters.w = 0.05
        mesh.grid = { max = [0.1], cells = [200] }
        time = { end = 20000, step = 500 }
        [field.T]
        capacity = '4e6 + if(abs(T) < w, 3.3e8 / (2 * w), 0)'
        diffusion = 0.6
        initial = '-2 * w'
        boundary.xmin.value = 20";
    let bell = "field.T.capacity=4e6 + 3.3e8 * exp(-(3 * T / w)^2) * 3 / (w * sqrt(pi))";
    for overrides in [&[][..], &[bell], &["parameters.w=1e-3"], &["time={ end = 20000 }"]] {
        let solution = solve(config, overrides);
        assert_relative(solution.value_at("T", &[0.01]).unwrap(), 14.365, 0.01);
        assert_relative(inflow(&solution, "T", "xmin"), 339.0, 0.02);
    }
}

#[test]
fn a_step_that_is_too_long_is_divided() {
    let solution = solve(PONDED, &["time.step=250", "newton.max_iterations=8"]);
    assert_warns(&solution, "were divided");
    assert_relative(solution.summary("water").unwrap().integral, 23.41, 0.01);
}

const UPTAKE: &str = "
    parameters.K = 1e-3
    mesh.grid.cells = [200]
    field.s = { diffusion = 1, initial = 1, source = '-50 * s / (s + K)', boundary.xmin.value = 1 }";

/// The inflow follows from the first integral.
#[test]
fn a_positive_field_converges_where_it_is_all_but_zero() {
    for (constant, grid) in
        [(1e-3f64, "[200]"), (1e-6, "[400]"), (1e-3, "[200, 3]"), (0.02, "[100]")]
    {
        let overrides = [format!("parameters.K={constant:e}"), format!("mesh.grid.cells={grid}")];
        let solution = solve(UPTAKE, &["field.s.positive=true", &overrides[0], &overrides[1]]);
        let expected = (100.0 * (1.0 - constant * constant.recip().ln_1p())).sqrt();
        assert_relative(inflow(&solution, "s", "xmin"), expected, 2e-3);
        assert_quiet(&solution);
    }
}

#[test]
fn the_branch_beyond_a_pole_is_pointed_out() {
    let as_reaction = ["field.s.source=0", "field.s.reaction=50 / (K + s)"];
    let as_power = ["field.s.source=-50 * s * (s + K)^-1", "field.s.order=2"];
    for overrides in [&[][..], &as_reaction, &as_power] {
        assert_warns(&solve(UPTAKE, overrides), "`positive = true`");
    }
    // A sink that has no pole may well take a field below zero.
    let solution = solve(UPTAKE, &["field.s.source=-50 / (1 + 1e-9 * s^2)"]);
    assert_near(solution.summary("s").unwrap().min, -24.0, 1e-3);
    assert_quiet(&solution);
}
