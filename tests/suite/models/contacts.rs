//! The currents at a device's contacts, and its kinds of contact.

use super::{CHARGE, THERMAL_VOLTAGE, current};
use crate::harness::{assert_near, assert_quiet, assert_relative, solve, steps, try_solve};

const DIODE: &str = "
    parameters.drive = 0
    mesh.grid = { max = [1e-3], cells = [1000] }
    sweep = { parameter = 'drive', values = [-1, -4, -8, -10] }
    [model]
    name = 'drift-diffusion'
    doping = '1e16 - 5e17 * erfc((x - 1e-4) / 1e-5)'
    boundary = { xmin.voltage = 'drive', xmax.voltage = 0 }";

/// DEVSIM's, in 128-bit arithmetic.
#[test]
fn the_leakage_is_right_at_both_contacts() {
    let strip = ["mesh.grid={ max = [1e-3, 1], cells = [1000, 1], simplices = true }"];
    for overrides in
        [&[][..], &strip, &["model.boundary={ xmin.voltage = '100 + drive', xmax.voltage = 100 }"]]
    {
        for (step, expected) in
            steps(DIODE, overrides).iter().zip([1.751839e-8, 4.435889e-8, 6.774109e-8, 7.721345e-8])
        {
            assert_relative(current(step, "xmin"), -expected, 1e-4);
            assert_relative(current(step, "xmax"), expected, 1e-4);
        }
    }
}

/// The currents are DEVSIM's at these voltages.
#[test]
fn a_contact_is_driven_by_its_current_or_through_a_resistor() {
    let driven = [
        "model.boundary.xmin={ current = 'drive' }",
        "sweep.values=[-4.435889e-8, 1.530603e-8, 7.041821e-3, 223.8354]",
    ];
    for (step, voltage) in steps(DIODE, &driven).iter().zip([-4.0, 0.1, 0.5, 0.8]) {
        assert_near(step.scalar("xmin_voltage").unwrap(), voltage, 1e-4);
    }
    let loaded = solve(
        DIODE,
        &["model.boundary.xmin={ supply = 'drive', resistance = 0.1 }", "sweep.values=[2.021188]"],
    );
    assert_near(loaded.scalar("xmin_inner_voltage").unwrap(), 0.7, 1e-6);
    assert_relative(current(&loaded, "xmin"), 13.21188, 1e-5);
}

#[test]
fn a_driven_current_charges_the_junction() {
    let overrides = [
        "mesh.grid.cells=[200]",
        "model.boundary.xmin={ current = 'drive * (t > 0)' }",
        "sweep.values=[-1]",
        "time.end=2e-8",
        "initial.steady=true",
    ];
    let all = steps(DIODE, &overrides);
    for step in &all[1..] {
        assert_relative(current(step, "xmin"), -1.0, 1e-4);
        assert_relative(current(step, "xmax"), 1.0, 1e-4);
    }
}

/// Thermionic emission and diffusion, in the depletion approximation.
#[test]
fn a_schottky_contact_rectifies() {
    let config = "
        parameters.bias = 0
        mesh.grid = { max = [2e-4], cells = [400], grading = [30] }
        sweep = { parameter = 'bias', values = [-2, 0.1, 0.2] }
        model = { name = 'drift-diffusion', doping = 1e16, barrier = 0.5, boundary.xmax.voltage = 0 }";
    let own = ["model.boundary.xmin={ schottky = 'bias', barrier = 0.7 }"];
    for overrides in [&own[..], &["model.boundary.xmin.schottky=bias", "model.barrier=0.7"]] {
        for (step, expected) in steps(config, overrides).iter().zip([-1.692e-5, 7.711e-4, 3.739e-2])
        {
            assert_relative(current(step, "xmin"), expected, 1e-2);
            assert_quiet(step);
        }
    }
    let error =
        try_solve(config, &["model.boundary.xmin={ schottky = 0, doping = 1 }"]).err().unwrap();
    assert!(error.to_string().contains("no condition on `xmin` reads `doping`"), "{error}");
}

/// Under uniform light, the excess at the surface of a thick slab is G·τ/(1 + S·τ/L).
#[test]
fn a_surface_takes_up_carriers() {
    let config = "
        mesh.grid = { max = [0.05], cells = [300], grading = [30] }
        [model]
        name = 'drift-diffusion'
        doping = 1e16
        generation = 1e17
        boundary = { xmin.surface_recombination = 1e4, xmax.voltage = 0 }";
    let (solution, length) = (solve(config, &[]), (450.0 * THERMAL_VOLTAGE * 1e-6).sqrt());
    assert_relative(
        solution.value_at("holes", &[0.0]).unwrap(),
        1e11 / (1.0 + 1e-2 / length),
        1e-3,
    );
    assert_near(current(&solution, "xmin"), 0.0, 1e-9 * CHARGE * 1e15);
}
