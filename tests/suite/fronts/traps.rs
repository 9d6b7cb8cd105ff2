//! Set-ups that mean nothing, and small traps.

use crate::harness::{
    Desk, assert_near, assert_quiet, assert_relative, assert_warns, solve, try_solve,
};

/// A Triangle mesh of these points and triangles, with what a run on it warns of.
fn warnings_on(points: &[[f64; 2]], triangles: &[[usize; 3]]) -> String {
    let nodes = points.iter().enumerate().map(|(k, [x, y])| format!("{k} {x} {y}\n"));
    let cells = triangles.iter().enumerate().map(|(k, [a, b, c])| format!("{k} {a} {b} {c}\n"));
    let desk = Desk::new();
    desk.write("a.node", format!("{} 2 0 0\n{}", points.len(), String::from_iter(nodes)))
        .write("a.ele", format!("{} 3 0\n{}", triangles.len(), String::from_iter(cells)))
        .write(
            "a.toml",
            "mesh.file = 'a.ele'\nfield.u = { diffusion = 1, reaction = 1, source = 1 }",
        );
    desk.run("a.toml", &[]).report()["warnings"].to_string()
}

#[test]
fn parts_that_touch_and_hanging_nodes_are_pointed_out() {
    let chip = |y: f64| [[0.0, 0.0], [1.0, 0.0], [0.5, -1.0], [0.3, y], [0.6, y], [0.5, 1.0]];
    assert!(warnings_on(&chip(0.0), &[[0, 2, 1], [3, 4, 5]]).contains("share no side"));
    assert_eq!(warnings_on(&chip(0.2), &[[0, 2, 1], [3, 4, 5]]), "[]");
    let kite = [[0.0, 0.0], [1.0, 0.0], [0.5, -1.0], [0.5, 0.0], [0.5, 1.0]];
    assert!(warnings_on(&kite, &[[0, 2, 1], [0, 3, 4], [3, 1, 4]]).contains("hanging nodes"));
    assert_eq!(warnings_on(&kite, &[[0, 2, 3], [3, 2, 1], [0, 3, 4], [3, 1, 4]]), "[]");
}

#[test]
fn a_condition_on_the_axis_is_pointed_out() {
    let config = "
        mesh.grid = { max = [10, 1], cells = [40, 2] }
        discretization.axisymmetric = true
        field.h = { diffusion = 1, boundary.xmax.value = 0 }";
    for condition in ["{ flux = 1 }", "{ value = 1 }", "{ transfer = 1, ambient = 1 }"] {
        let condition = format!("field.h.boundary.xmin={condition}");
        assert_warns(&solve(config, &[&condition]), "`xmin` lies on the axis");
        assert_quiet(&solve(config, &[&condition, "mesh.grid.min=[0.1, 0]"]));
    }
    assert_quiet(&solve(config, &["field.h.boundary.xmin.flux=0"]));
}

/// Against Terzaghi's series.
#[test]
fn a_start_that_drains_a_storage_is_pointed_out() {
    let config = "
        mesh.grid = { max = [1, 10], cells = [2, 40] }
        model = { name = 'elasticity', young = 1e7, poisson = 0.25, force = '-grad(p)' }
        field.ux.boundary = { xmin.value = 0, xmax.value = 0 }
        field.uy.boundary = { ymin.value = 0, ymax.flux = -1e4 }
        field.p = { storage = 'div(u)', diffusion = 1e-9, boundary.ymax.value = 0 }
        time.end = 4000";
    assert_warns(&solve(config, &[]), "drains the storage of p");
    for remedy in ["field.p.initial=1e4", "field.uy.boundary.ymax.flux=-1e4 * (t > 0)"] {
        let solution = solve(config, &[remedy]);
        assert_relative(solution.value_at("p", &[0.5, 0.0]).unwrap(), 3895.3, 2e-3);
        assert_quiet(&solution);
    }
}

const DISC: &str = "
    mesh = { size = 0.1, shape = [{ name = 'd', circle = { center = [0, 0], radius = 1 } }] }
    field.u = { diffusion = 1, source = 4, boundary.d = { transfer = 2, ambient = 0 } }";

#[test]
fn probes_and_lines_reach_a_curved_rim() {
    let solution = solve(DISC, &[]);
    for angle in (0..100).map(|k| 0.0628 * f64::from(k)) {
        assert_near(solution.value_at("u", &[angle.cos(), angle.sin()]).unwrap(), 1.0, 5e-3);
    }
    assert!(solution.value_at("u", &[1.05, 0.0]).is_err());
    let desk = Desk::new();
    let line = "output={ directory = 'out', probes = [[0, -1]], line.d = { from = [0, -1], to = [0, 1], points = 5 } }";
    desk.write("a.toml", DISC).run("a.toml", &[line]).report();
    assert_eq!(desk.read("out/line_d.csv").lines().count(), 6);
}

const MEMBRANE: &str = "
    mesh = { size = 2, shape = [{ name = 'a', polygon = [[0, 0], [48, 44], [48, 60], [0, 44]], sides = ['low', 'tip', 'top', 'wall'] }] }
    [model]
    name = 'elasticity'
    young = 250
    poisson = 0.4999
    boundary = { wall.displacement = [0, 0], tip.traction = [0, 6.25] }";

#[test]
fn a_config_has_one_mesh_and_the_command_writes_it() {
    let desk = Desk::new();
    desk.write("a.toml", format!("output.format = 'none'\n{MEMBRANE}"));
    let meshes = ["1", "2", "3"].map(|threads| {
        desk.fluxgrid(&[
            "mesh",
            "a.toml",
            "--set",
            "mesh.size=0.7",
            "--json",
            "--threads",
            threads,
        ])
        .report();
        std::fs::read(desk.path("output/a/mesh.vtu")).unwrap()
    });
    assert!(meshes.iter().all(|mesh| *mesh == meshes[0]));
}

#[test]
fn locking_is_pointed_out() {
    assert_warns(&solve(MEMBRANE, &["model.order=1"]), "locking");
    for overrides in [
        &[][..],
        &["model.order=1", "model.poisson=0.3"],
        &["model.order=1", "model.plane_stress=1"],
    ] {
        assert_quiet(&solve(MEMBRANE, overrides));
    }
}

#[test]
fn a_failure_shows_the_warnings_that_explain_it() {
    let config = "
        mesh.grid.cells = [10]
        field.u = { scheme = 'fem', velocity = 100, diffusion = 1, source = 'sqrt(u) - 1e3', boundary.all.value = 1, initial = 1 }";
    let error = try_solve(config, &[]).err().unwrap().to_string();
    assert!(error.contains("note: ") && error.contains("Péclet"), "{error}");
}

#[test]
fn a_normal_off_the_boundary_is_refused() {
    for key in ["derived.q=dot(grad(u), normal)", "field.u.source=normal[0]"] {
        let desk = Desk::new();
        desk.write("a.toml", DISC)
            .run("a.toml", &[key])
            .failed(2, &["`normal` exists on boundaries"]);
    }
}
