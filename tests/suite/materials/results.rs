//! Answers by region and boundary, and derived values at a change of material.

use super::{SQUARES, bars, flux_into, named, region, schemes};
use crate::harness::{Desk, assert_near, assert_relative, number, solve, steps};

#[test]
fn the_heat_through_a_joint_can_be_read() {
    for (mesh, scheme) in
        bars().iter().flat_map(|mesh| schemes().into_iter().map(move |s| (mesh, s)))
    {
        let field = "diffusion = { a = 1, b = 4 }\nboundary = { xmin.value = 100, xmax.value = 0 }";
        let solution = solve(&format!("{mesh}[field.T]\n{scheme}{field}"), &[]);
        assert_relative(flux_into(&solution, "T", "a", "joint"), -80.0, 1e-8);
        assert_relative(flux_into(&solution, "T", "b", "joint"), 80.0, 1e-8);
        let summary = solution.summary("T").unwrap();
        assert_relative(named(&summary.boundaries, "joint").mean, 20.0, 1e-8);
        assert_relative(region(&solution, "T", "a").integral.unwrap(), 60.0, 1e-8);
        assert_relative(summary.mean, 35.0, 1e-8);
        assert_eq!((summary.max_at[0], summary.min_at[0]), (0.0, 2.0));
    }
}

#[test]
fn each_region_balances_by_itself() {
    for scheme in schemes() {
        let field = "diffusion = { a = 1, b = '3 + y' }\ndrift = [2, 1]\nsource = { a = 3, b = 5 }\n\
                     point.well = { at = [0.95, 0.3], source = 2 }\n\
                     boundary = { low.value = 'x', joint.flux = 7, right = { transfer = 2, ambient = 1 } }";
        let solution = solve(&format!("{SQUARES}[field.u]\n{scheme}{field}"), &[]);
        let net = |name| region(&solution, "u", name).flux.iter().map(|flux| flux.1).sum::<f64>();
        assert_near(net("a"), -3.0, 1e-7);
        assert_near(net("b"), -5.0, 1e-7);
        let through_joint = ["a", "b"].map(|name| flux_into(&solution, "u", name, "joint"));
        assert_near(through_joint[0] + through_joint[1], 7.0, 0.5);
    }
}

#[test]
fn what_has_entered_is_what_is_stored() {
    let config = "
        [field.u]
        storage = { a = '2 * u + u^3', b = 'u' }
        diffusion = 1
        source = 'cos(3 * t)'
        point.well = { at = [0.3, 0.3], source = '-t' }
        boundary = { left.value = 'sin(5 * t)', joint.conductance = 3, high = { transfer = 2, ambient = 't' } }
        [scalar]
        stored.value = 'integral(2 * u + u^3, a) + integral(u, b)'
        made.rate = '2 * cos(3 * t)'
        [time]
        end = 1";
    let linear = ["field.u.storage=u", "scalar.stored.value=integral(u)"];
    let euler = "time.scheme=backward-euler";
    for keys in [
        &["time.step=0.1"][..],
        &["time.tolerance=1e-2"],
        &["time.step=0.1", euler],
        &[euler, "time.tolerance=0.01"],
    ] {
        for keys in [keys.to_vec(), [keys, &linear].concat()] {
            // With this order the quadrature of the cubic storage is exact.
            let all = steps(
                &format!("{SQUARES}{config}"),
                &[&keys[..], &["field.v={ order = 2, reaction = 1 }"]].concat(),
            );
            for step in &all {
                let entered: f64 =
                    step.summary("u").unwrap().accumulated.iter().map(|amount| amount.1).sum();
                assert_near(
                    entered + step.scalar("made").unwrap(),
                    step.scalar("stored").unwrap(),
                    1e-7,
                );
            }
            assert!(all[all.len() - 1].scalar("stored").unwrap().abs() > 0.05);
        }
    }
}

#[test]
fn stress_is_not_averaged_across_a_change_of_material() {
    let config = "
        mesh = { grid.cells = [4, 4], region.soft = 'y > 0.5' }
        output = { probes = [[0.5, 0.49], [0.5, 0.51]], line.up = { from = [0.3, 0.49], to = [0.3, 0.51], points = 2 } }
        [model]
        name = 'elasticity'
        poisson = 0
        boundary = { xmin.displacement = [0, 0], xmax.displacement = [1e-3, 0] }";
    let desk = Desk::new();
    desk.write("a.toml", config);
    for young in ["{ soft = 2e9, default = 2e11 }", "if(y > 0.5, 2e9, 2e11)"] {
        for order in ["model.order=1", "model.order=2"] {
            let report = desk.run("a.toml", &[&format!("model.young={young}"), order]).report();
            let stress = |key: &str| number(&report, &format!("derived.stress_xx.{key}"));
            assert_relative(stress("probes.0"), 2e8, 1e-8);
            ["probes.1", "regions.soft.max", "regions.soft.mean"]
                .iter()
                .for_each(|key| assert_relative(stress(key), 2e6, 1e-6));

            let line = desk.read("output/a/line_up.csv");
            let rows: Vec<Vec<&str>> = line.lines().map(|row| row.split(',').collect()).collect();
            let column = rows[0].iter().position(|name| *name == "stress_xx").unwrap();
            assert_relative(rows[2][column].parse().unwrap(), 2e6, 1e-6);
            assert!(desk.read("output/a/solution.vtu").contains("fluxgrid:original"));
        }
    }
}

#[test]
fn nor_is_a_gradient_where_an_array_tells_the_materials_apart() {
    use fluxgrid::{Condition, Field, Grid, Simulation};
    let mesh = Grid::new(&[4]).build().unwrap().with_cell_array("k", [1.0, 1.0, 3.0, 3.0]).unwrap();
    let field = Field::new("u")
        .diffusion("k")
        .boundary("xmin", Condition::value(0))
        .boundary("xmax", Condition::flux(3));
    let solution = Simulation::new(mesh).field(field).derived("slope", "dx(u)").solve().unwrap();
    assert_near(solution.value_at("slope", &[0.49]).unwrap(), 3.0, 1e-9);
    assert_near(solution.value_at("slope", &[0.51]).unwrap(), 1.0, 1e-9);
}
