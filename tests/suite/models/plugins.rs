//! What the models need of plugins, as anyone may use it.

use fluxgrid::{Condition, Field, Grid, Model, Scalar, Simulation};

use crate::harness::{assert_near, assert_quiet, assert_relative, assert_warns, inflow, solve};

const LAYERS: &str = "
    parameters.K = { a = 1, b = 4 }
    mesh = { grid = { max = [2, 1], cells = [8, 2] }, region = { a = 'x < 1', b = 'x > 1' } }
    field.c = { diffusion = 1, boundary = { xmin.value = 1, xmax.value = 0 } }";

#[test]
fn a_partition_is_kept_across_interfaces() {
    for key in ["field.c.order=1", "field.c.order=2", "field.c.scheme=central"] {
        let solution = solve(
            LAYERS,
            &[key, "field.c.boundary.interfaces={ conductance = 2, partition = 'K' }"],
        );
        let flux = 1.0 / (1.0 + 0.5 + 0.25);
        assert_relative(inflow(&solution, "c", "xmin"), flux, 1e-8);
        assert_relative(solution.value_at("c", &[1.5, 0.5]).unwrap(), flux / 2.0, 1e-8);
    }
}

#[test]
fn a_derivative_that_misses_a_jump_says_so() {
    for formula in [
        "grad(if(x > 1, 1, 0))",
        "grad(c + K)",
        "[dx(sign(x - 0.6)), 0]",
        "grad(floor(1.3 * x))",
        "grad((x^2 + y^2 < 0.7) * (1 + x))",
    ] {
        assert_warns(
            &solve(LAYERS, &[&format!("derived.slope={formula}")]),
            "leaves that jump out",
        );
    }
    for formula in [
        "grad(if(x > 0.6, x - 0.6, 0))",
        "grad(K * (x - 1))",
        "K * grad(c)",
        "[dy((x > 1) * y), 0]",
        "grad(abs(x - 1))",
    ] {
        assert_quiet(&solve(LAYERS, &[&format!("derived.slope={formula}")]));
    }
}

#[test]
fn each_boundary_of_a_kind_has_its_own_scalar() {
    let model = Model::new()
        .parameter("lead", 1)
        .field(Field::new("u").diffusion(1))
        .condition("battery", "u", Condition::value("terminal"))
        .scalar(
            "terminal",
            Scalar::equation("terminal + lead * inflow(u, boundary) - battery").for_each("battery"),
        )
        .boundary("xmin", "battery", 6)
        .boundary("xmax", "battery", 0)
        .boundary("xmax", "lead", 4);
    let solution = Simulation::new(Grid::new(&[4]).build().unwrap()).model(model).solve().unwrap();
    assert_near(solution.scalar("xmin_terminal").unwrap(), 5.0, 1e-8);
    assert_near(solution.scalar("xmax_terminal").unwrap(), 4.0, 1e-8);
}

#[test]
fn an_added_field_may_bear_a_name_that_the_model_has() {
    let config = "
        mesh.grid = { max = [1e-3], cells = [10] }
        model = { name = 'drift-diffusion', doping = '1e16 + impurities', boundary.all.voltage = 0 }
        field.impurities = { reaction = 1, source = 1e16, initial = 1e16 }
        field.valence_band = { reaction = 1, source = 'impurities / 1e16' }";
    let solution = solve(config, &[]);
    assert_relative(solution.value_at("electrons", &[5e-4]).unwrap(), 2e16, 1e-6);
    assert_relative(solution.value_at("valence_band", &[5e-4]).unwrap(), 1.0, 1e-6);
}

#[test]
fn an_array_may_bear_a_name_that_the_model_has_gained() {
    let mesh = Grid::new(&[4]).bounds(&[0.0], &[1e-3]).build().unwrap();
    let mesh = mesh.with_cell_array("impurities", [2e16; 4]).unwrap();
    let mesh = mesh.with_cell_array("temperature", [1.0; 4]).unwrap();
    let device = fluxgrid::Registry::new().model("drift-diffusion").unwrap();
    let device =
        device.set("doping", "impurities * temperature / 300").boundary("all", "voltage", 0);
    let solution = Simulation::new(mesh).model(device).solve().unwrap();
    assert_relative(solution.value_at("electrons", &[5e-4]).unwrap(), 2e16, 1e-6);
}
