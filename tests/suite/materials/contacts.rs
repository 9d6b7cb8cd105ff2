//! Fields that jump at a joint.

use std::f64::consts::TAU;

use fluxgrid::{Condition, Config, Field, Formula, Grid, Registry, Simulation};

use super::{SQUARES, bars, flux_into, named, region, schemes};
use crate::harness::{Desk, assert_near, assert_relative, inflow, number, report, solve, steps};

const WALL: &str = "[field.T]\ndiffusion = { a = 1, b = 4 }\n";

#[test]
fn resistances_add_up_in_every_dimension_order_and_scheme() {
    for (mesh, scheme) in
        bars().iter().flat_map(|mesh| schemes().into_iter().map(move |s| (mesh, s)))
    {
        let ends = "boundary = { xmin.value = 100, joint.conductance = 2, xmax.value = 0 }";
        let solution = solve(&format!("{mesh}{WALL}{scheme}{ends}"), &["mesh.refine=1"]);
        let flux = 100.0 / (1.0 + 0.5 + 0.25);
        assert_relative(inflow(&solution, "T", "xmin"), flux, 1e-6);
        assert_relative(flux_into(&solution, "T", "a", "joint"), -flux, 1e-6);
        assert_relative(flux_into(&solution, "T", "b", "joint"), flux, 1e-6);
        assert_relative(region(&solution, "T", "a").min, 100.0 - flux, 1e-6);
        assert_relative(region(&solution, "T", "b").max, flux / 4.0, 1e-6);
        assert_relative(region(&solution, "T", "b").mean, flux / 8.0, 1e-6);
    }
}

#[test]
fn the_shipped_wall() {
    let flux = 100.0 / (0.1 / 0.8 + 1.0 / 20.0 + 0.02 / 45.0);
    let wall = report("contact-wall", &[]);
    assert_relative(number(&wall, "fields.T.flux.xmin"), flux, 1e-9);
    let [low, high] =
        ["min", "max"].map(|key| number(&wall, &format!("fields.T.boundaries.joint.{key}")));
    assert_relative(high - low, flux / 20.0, 1e-9);
}

#[test]
fn a_sleeve_on_a_pipe_from_rust() {
    let mesh = Grid::new(&[40, 2]).bounds(&[1.0, 0.0], &[3.0, 1.0]).build().unwrap();
    let mesh = mesh
        .with_region("pipe", |[r, ..]| r < 2.0)
        .unwrap()
        .with_interface("fit", "pipe", "domain");
    let temperature = Field::new("T")
        .order(2)
        .diffusion(Formula::by_region([("pipe", 3.0), ("default", 0.5)]))
        .boundary("xmin", Condition::value(1))
        .boundary("fit", Condition::conductance(0.7))
        .boundary("xmax", Condition::value(0));
    let solution =
        Simulation::new(mesh.unwrap()).axisymmetric(true).field(temperature).solve().unwrap();
    let resistance = 2f64.ln() / 3.0 + 1.0 / (2.0 * 0.7) + 1.5f64.ln() / 0.5;
    assert_relative(flux_into(&solution, "T", "pipe", "fit"), -TAU / resistance, 1e-6);
}

#[test]
fn a_gap_that_radiates_conserves_heat() {
    // h = T³ on average is not quite radiation, but the same from both sides.
    let field = "[field.T]\ndiffusion = 1\ninitial = 1\n\
                 boundary = { left.value = 2, joint.conductance = 'T^3', right.value = 1 }";
    let solution = solve(&format!("{SQUARES}{field}"), &[]);
    let flux = inflow(&solution, "T", "left");
    let (hot, cold): (f64, f64) = (2.0 - flux, 1.0 + flux);
    assert_relative(flux, (hot.powi(3) + cold.powi(3)) / 2.0 * (hot - cold), 1e-7);
    assert_relative(inflow(&solution, "T", "right"), -flux, 1e-7);
}

#[test]
fn two_bodies_exchange_heat_in_time_and_a_barrier_keeps_them_apart() {
    let bodies = "[parameters]\nh = 1\n[field.T]\ndiffusion = 1e6\ncapacity = { a = 1, b = 3 }\n\
                  initial = { a = 4, b = 0 }\nboundary.joint.conductance = 'h'\n[time]\nend = 1\nstep = 0.01";
    let solution = solve(&format!("{SQUARES}{bodies}"), &[]);
    assert_relative(region(&solution, "T", "a").mean, 1.0 + 3.0 * (-4.0f64 / 3.0).exp(), 1e-4);
    let apart = solve(&format!("{SQUARES}{bodies}"), &["parameters.h=0"]);
    assert_near(region(&apart, "T", "a").min, 4.0, 1e-9);
    assert_near(region(&apart, "T", "b").max, 0.0, 1e-9);
}

/// A disc of radius 1 and conductivity k, with a skin of conductance h, in a unit gradient.
#[test]
fn adaptation_finds_the_field_of_a_disc_with_a_skin() {
    let config = "
        [parameters]
        equivalent = '1 / (1 / 5 + 1 / 2)'
        outside = 'x * (1 + (1 - equivalent) / (1 + equivalent) / (x^2 + y^2))'
        [mesh]
        size = 0.5
        shape = [
            { name = 'plate', polygon = [[-2, -2], [2, -2], [2, 2], [-2, 2]] },
            { name = 'disc', circle = { center = [0, 0], radius = 1 }, sides = ['skin'] },
        ]
        [field.u]
        diffusion = { disc = 5, plate = 1 }
        exact = { disc = 'x * 2 * equivalent / (1 + equivalent) / 5', plate = 'outside' }
        boundary = { plate.value = 'outside', skin.conductance = 2 }
        [adapt]
        max_unknowns = 6000";
    let rounds = steps(config, &[]);
    let [first, last] = [&rounds[0], &rounds[rounds.len() - 1]];
    let error = |solution: &fluxgrid::Solution| solution.summary("u").unwrap().error_h1.unwrap();
    let rate =
        (error(first) / error(last)).ln() / (last.unknowns() as f64 / first.unknowns() as f64).ln();
    assert!(rate > 0.45, "{rate}");
}

#[test]
fn a_crack_that_ends_inside_leaves_its_tip_whole() {
    let config = "
        [mesh]
        grid.cells = [8, 8]
        region = { a = 'x < 0.5 && y < 0.5', b = 'x > 0.5 && y < 0.5' }
        boundary.crack.between = ['a', 'b']
        [field.u]
        diffusion = 1
        boundary = { xmin.value = 1, crack.conductance = 0, xmax.value = -1 }";
    let solution = solve(config, &[]);
    assert_eq!(solution.unknowns(), 81 + 4);
    let crack = named(&solution.summary("u").unwrap().boundaries, "crack");
    assert_near(crack.min + crack.max, 0.0, 1e-9);
    assert!(crack.max > 0.5);
}

#[test]
fn jumps_survive_a_restart_and_refinement() {
    let config = format!(
        "{SQUARES}{WALL}order = 2\ninitial = {{ a = 'x^2', b = 5 }}\nboundary.joint.conductance = 2\n\
         [time]\nend = 0.2\nstep = 0.05\n[derived]\nslope = 'dx(T)'"
    );
    let desk = Desk::new();
    desk.write("a.toml", &config);
    let whole = desk.run("a.toml", &[]).report();
    desk.run("a.toml", &["time.end=0.1", "output.directory=half"]).report();
    let rest = desk.run("a.toml", &["time.start=0.1", "initial.file=half/solution.pvd"]).report();
    for key in ["regions.a.mean", "regions.b.min", "boundaries.joint.max"] {
        let key = format!("fields.T.{key}");
        assert_relative(number(&rest, &key), number(&whole, &key), 1e-7);
    }
    // Read as a mesh, the result has no crack.
    desk.write("b.toml", "mesh.file = 'half/solution_0000002.vtu'\n[field.u]\nreaction = 1");
    assert_eq!(desk.run("b.toml", &[]).report()["mesh"], whole["mesh"]);

    let config = Config::parse(&config, "a.toml", &Registry::new(), &[]).unwrap();
    let mut simulator = config.simulation().simulator().unwrap();
    let before = simulator.step_to(0.1).unwrap();
    simulator.refine().unwrap();
    let after = simulator.solution().unwrap();
    assert!(after.unknowns() > before.unknowns());
    for name in ["a", "b"] {
        assert_relative(region(&after, "T", name).mean, region(&before, "T", name).mean, 1e-10);
    }
}
