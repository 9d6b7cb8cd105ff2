//! Poroelasticity, incompressible solids, and sliding supports.

use std::f64::consts::PI;

use fluxgrid::{Config, Grid, MeshBuilder, Registry};

use super::{at, series};
use crate::harness::{assert_near, assert_quiet, assert_relative, number, report, solve};

#[test]
fn terzaghis_column_starts_undrained() {
    let round = [
        "discretization.axisymmetric=true",
        "model.boundary.xmin={}",
        "field.ux.boundary.xmin.value=0",
    ];
    for overrides in [&[][..], &["mesh.grid.simplices=true"], &round] {
        let report = report("consolidation", overrides);
        assert_relative(series(&report, "fields.p.probes.0")[0], 1e4, 1e-4);
        assert!(series(&report, "fields.p.max").iter().all(|&most| most < 1.02e4));
        assert_relative(number(&report, "fields.p.probes.0"), 3895.3, 1e-3);
        assert_relative(number(&report, "fields.uy.probes.1"), -6.2667e-3, 1e-3);
        assert_eq!(report["warnings"].to_string(), "[]");
    }
    // A fluid as soft as the solid bears half of the load.
    let report = report("consolidation", &["model.storativity=1 / 1.2e7"]);
    assert_relative(series(&report, "fields.p.probes.0")[0], 5e3, 1e-4);
}

/// Mandel's series, in the roots of tan α = α·(1 − ν)/(1/2 − ν).
#[test]
fn mandels_pressure_overshoots() {
    let root =
        |k: i32| (0..50).fold(1.0, |root: f64, _| f64::from(k) * PI + (root * 0.8 / 0.3).atan());
    let pressure = |time: f64| -> f64 {
        (0..40)
            .map(root)
            .map(|a| a.sin() * (1.0 - a.cos()) / (a - a.sin() * a.cos()) * (-a * a * time).exp())
            .sum()
    };
    let report = report("mandel", &[]);
    for time in [0.01, 0.05, 0.1, 0.5] {
        assert_relative(at(&report, "time", time, "fields.p.probes.0"), pressure(time), 2e-3);
    }
    assert!(pressure(0.05) > 0.54);
}

/// Lamé's tube of radii 1 and 2 under the inner pressure 1, cut between two slanted supports.
#[test]
fn a_tube_is_right_up_to_incompressibility() {
    let arc = |radius: f64| {
        (0..=24)
            .map(move |k| 0.3 + f64::from(k) / 40.0)
            .map(move |a| [radius * a.cos(), radius * a.sin()])
    };
    let corners: Vec<_> = arc(2.0).chain(arc(1.0).rev()).collect();
    let sides = [&["outer"; 24][..], &["cut"], &["inner"; 24], &["cut"]].concat();
    let config = format!(
        "mesh = {{ size = 0.1, shape = [{{ name = 'a', polygon = {corners:?}, sides = {sides:?} }}] }}\n\
         derived.mean_stress = '(stress[0][0] + stress[1][1]) / 2'\n\
         model = {{ name = 'elasticity', boundary = {{ cut.slide = 0, inner.pressure = 1 }} }}"
    );
    for poisson in [0.3, 0.4999, 0.5] {
        let solution = solve(&config, &[&format!("model.poisson={poisson}")]);
        let place = [1.5 * 0.6f64.cos(), 1.5 * 0.6f64.sin()];
        let [ux, uy, mean] =
            ["ux", "uy", "mean_stress"].map(|name| solution.value_at(name, &place).unwrap());
        assert_relative(
            ux.hypot(uy),
            (1.0 + poisson) / 3.0 * ((1.0 - 2.0 * poisson) * 1.5 + 4.0 / 1.5),
            1e-3,
        );
        assert_relative(mean, 1.0 / 3.0, 5e-3);
        assert_quiet(&solution);
    }
}

/// A prism between slanted walls is pressed from above, and has the strain −1/(λ + 2μ).
#[test]
fn slanted_supports_cost_multigrid_few_iterations() {
    let config = "
        mesh.grid.cells = [1, 1, 1]
        solver.method = 'amg'
        [model]
        name = 'elasticity'
        young = 1
        poisson = 0.25
        boundary = { walls.slide = 0, top.pressure = 1 }";
    for (order, cells, threads) in [(1, 14, 1), (1, 14, 3), (2, 7, 1), (2, 7, 3)] {
        let cube = Grid::new(&[cells; 3]).simplices(true).build().unwrap();
        let points = cube.points().iter().map(|&[x, y, z]| [x - 0.6 * y, y + 0.2 * x, z]);
        let (lid, sides) =
            (cube.boundary_facets("zmax").unwrap(), ["xmin", "xmax", "ymin", "ymax", "zmin"]);
        let walls = sides.iter().flat_map(|side| cube.boundary_facets(side).unwrap());
        let prism =
            MeshBuilder::new(3, points, cube.cells()).boundary("top", lid).boundary("walls", walls);
        let config =
            Config::parse(config, "a.toml", &Registry::new(), &[&format!("model.order={order}")]);
        let simulation = config.unwrap().simulation().clone().mesh(prism.build().unwrap());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let solution = pool.install(|| simulation.solve()).unwrap();
        assert_relative(solution.summary("uz").unwrap().min, -1.0 / 1.2, 1e-4);
        let iterations = solution.statistics().iterations;
        assert!(iterations <= 30, "{iterations} at order {order} on {threads} threads");
    }
}

#[test]
fn rubber_beside_steel_and_a_rubber_sheet_are_right() {
    let config = "
        mesh = { grid = { max = [2, 1], cells = [4, 2] }, region.rubber = 'x > 1' }
        [model]
        name = 'elasticity'
        young = 1000
        region.rubber = { young = 1, poisson = 0.5 }
        boundary = { xmin.slide = 0, ymin.slide = 0, ymax.slide = 0, xmax.pressure = 1 }";
    // Confined, the rubber passes the load on as a fluid would.
    let solution = solve(config, &[]);
    assert_relative(solution.value_at("stress_yy", &[1.5, 0.5]).unwrap(), -1.0, 1e-3);
    assert_relative(solution.value_at("stress_yy", &[0.5, 0.5]).unwrap(), -0.3 / 0.7, 1e-3);
    let sheet = solve(config, &["model.plane_stress=1", "model.young=1", "model.poisson=0.5"]);
    assert_near(sheet.value_at("ux", &[2.0, 0.5]).unwrap(), -1.5, 1e-4);
    assert!(sheet.summary("solid_pressure").is_err());
}

#[test]
fn a_free_body_of_rubber_does_not_turn() {
    let config = "
        mesh.grid = { max = [2, 1], cells = [8, 4] }
        model = { name = 'elasticity', poisson = 0.499, boundary = { xmin.pressure = -1, xmax.pressure = -1 } }";
    let solution = solve(config, &[]);
    assert_relative(solution.summary("ux").unwrap().max, 1.0 - 0.499 * 0.499, 1e-6);
    assert_relative(solution.summary("uy").unwrap().max, 0.499 * 1.499 / 2.0, 1e-6);
}
