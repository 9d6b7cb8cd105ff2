//! Periodic boundaries.

use std::f64::consts::TAU;

use fluxgrid::{Field, Mesh, Shape, Simulation};

use super::{bars, schemes};
use crate::harness::{assert_near, assert_relative, inflow, number, report, solve, steps};

#[test]
fn layers_conduct_in_series_and_side_by_side() {
    for (mesh, scheme) in
        bars().iter().flat_map(|mesh| schemes().into_iter().map(move |s| (mesh, s)))
    {
        let dimension = mesh.split("max").next().unwrap().matches(',').count();
        let pairs =
            ["['xmin', 'xmax']", "['ymin', 'ymax']", "['zmin', 'zmax']"][..dimension].join(", ");
        let config = format!(
            "{mesh}periodic = [{pairs}]\n[parameters]\nk = {{ a = 1, b = 4 }}\ng = [1, 0, 0]\n\
             [field.w]\n{scheme}diffusion = 'k'\nflux = '-k * g'\n\
             [scalar.k_mean]\nvalue = 'mean(k * dot(g, g + grad(w)))'"
        );
        let series = solve(&config, &[]);
        assert_relative(series.scalar("k_mean").unwrap(), 1.6, 1e-8);
        assert_relative(inflow(&series, "w", "xmax"), 1.6, 1e-8);
        assert_relative(inflow(&series, "w", "xmin"), -1.6, 1e-8);
        if dimension > 1 {
            let parallel = solve(&config, &["parameters.g=[0, 1, 0]"]);
            assert_relative(parallel.scalar("k_mean").unwrap(), 2.5, 1e-8);
            assert_relative(inflow(&parallel, "w", "ymax"), 5.0, 1e-8);
        }
    }
}

/// Rayleigh's series, as Perrins, McKenzie and McPhedran (1979) extend it.
fn rayleigh(ratio: f64, f: f64) -> f64 {
    let t = (ratio + 1.0) / (ratio - 1.0);
    let further =
        0.305827 * f.powi(4) * t / (t * t - 1.402958 * f.powi(8)) + 0.013362 * f.powi(8) / t;
    1.0 + 2.0 * f / (t - f - further)
}

#[test]
fn an_array_of_fibres_conducts_as_rayleigh_found() {
    for (fraction, ratio) in [(0.3, 10.0), (0.6, 10.0), (0.5, 0.1)] {
        let keys =
            [format!("parameters.fraction={fraction}"), format!("parameters.k.fibre={ratio}")];
        let cell = report("periodic-cell", &[&keys[0], &keys[1]]);
        assert_relative(number(&cell, "scalars.conductivity"), rayleigh(ratio, fraction), 2e-3);
    }
    // The cell may be cut anywhere, and adaptation keeps its sides alike.
    for scheme in ["field.w.scheme=fem", "field.w.scheme=central"] {
        let moved = "mesh.shape.1.circle.center=[0.33, 0.62]";
        let cell = report(
            "periodic-cell",
            &[moved, scheme, "mesh.size=0.1 + 0.1 * x", "adapt.max_unknowns=5000"],
        );
        assert_relative(number(&cell, "scalars.conductivity"), rayleigh(10.0, 0.3), 2e-3);
    }
}

#[test]
fn channel_flow_is_driven_to_a_mean_velocity() {
    let config = "
        mesh = { grid = { cells = [6, 8], max = [2, 1] }, periodic = [['xmin', 'xmax']] }
        scalar.push.equation = 'mean(ux) - 2'
        [model]
        name = 'navier-stokes'
        viscosity = 0.1
        force = ['push', 0]
        boundary.all.velocity = [0, 0]";
    for keys in [&[][..], &["mesh.grid.cells=[24, 24]"], &["time.end=30", "time.step=1"]] {
        let solution = solve(config, keys);
        assert_relative(solution.scalar("push").unwrap(), 12.0 * 0.1 * 2.0, 1e-6);
        assert_relative(solution.summary("ux").unwrap().max, 3.0, 1e-6);
        assert!(
            solution.warnings().iter().all(|text| text.contains("p is determined only")),
            "{:?}",
            solution.warnings()
        );
    }
}

#[test]
fn a_wave_goes_round_and_round() {
    let config = "
        mesh = { grid.cells = [64], periodic = [['xmin', 'xmax']] }
        time = { end = 1.25, step = 0.002 }
        [field.u]
        drift = 1
        diffusion = 0.02
        initial = '2 + sin(2 * pi * x)'";
    for scheme in schemes() {
        let solution = solve(&format!("{config}\n{scheme}"), &[]);
        let (summary, values) = (solution.summary("u").unwrap(), solution.values("u").unwrap());
        assert_relative(summary.integral, 2.0, 1e-9);
        assert_eq!((values[0], solution.unknowns() + 1), (values[64], values.len()));
        assert_near(summary.max_at[0], 0.5, 0.02);
        let smearing = if scheme.contains("upwind") { 0.4 } else { 0.06 };
        assert_relative(summary.max - 2.0, (-0.02 * TAU * TAU * 1.25).exp(), smearing);
    }
}

#[test]
fn adaptation_in_a_periodic_cube_converges() {
    let config = "
        mesh = { grid.cells = [3, 3, 3], periodic = [['xmin', 'xmax'], ['ymin', 'ymax'], ['zmin', 'zmax']] }
        parameters.wave = 'sin(2 * pi * x + 1) * cos(2 * pi * (y - z))'
        field.u = { order = 2, diffusion = 1, reaction = 1, source = '(1 + 12 * pi^2) * wave', exact = 'wave' }
        adapt.max_unknowns = 12000";
    let rounds = steps(config, &[]);
    let [first, last] = [&rounds[1], &rounds[rounds.len() - 1]];
    let error = |solution: &fluxgrid::Solution| solution.summary("u").unwrap().error_h1.unwrap();
    let rate =
        (error(first) / error(last)).ln() / (last.unknowns() as f64 / first.unknowns() as f64).ln();
    assert!(rate > 0.55, "{rate}");
}

#[test]
fn shapes_get_matching_nodes_whatever_meets_their_sides() {
    for seed in 0..40 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (shear, height, fine) =
            (random.f64() - 0.5, 0.2 + 0.6 * random.f64(), [random.f64(), random.f64()]);
        let corners = [[0.0, 0.0], [1.0, 0.0], [1.0 + shear, 1.0], [shear, 1.0]];
        let wedge = [[shear * height, height], [0.5, 0.1], [0.5 + shear * height, height + 0.1]];
        let shapes = [
            Shape::polygon("cell", corners).sides(["low", "right", "high", "left"]),
            Shape::polygon("wedge", wedge),
        ];
        let size = |[x, y]: [f64; 2]| 0.01 + 0.2 * (x - fine[0]).hypot(y - fine[1]);
        let mesh = Mesh::from_periodic_shapes(&shapes, size, &[["left", "right"], ["high", "low"]]);
        let mesh = mesh.unwrap_or_else(|error| panic!("seed {seed}: {error}")).refine().unwrap();
        // Without the joints, this flux would pile up on one side.
        let field = Field::new("u").diffusion(1).reaction(1).flux([3, 5]);
        let solution = Simulation::new(mesh).field(field).solve().unwrap();
        assert_near(solution.summary("u").unwrap().max, 0.0, 1e-9);
    }
}

#[test]
fn joints_and_jumps_cost_the_solver_few_iterations() {
    let config = "
        field.u = { diffusion = 1, source = 'sin(7 * x)', boundary.ymin.value = 0 }
        [mesh]
        grid.cells = [150, 150]
        region = { a = 'x < 0.5', b = 'x > 0.5' }
        boundary.joint.between = ['a', 'b']";
    let features: [&[&str]; 4] = [
        &["mesh.periodic=[['xmin', 'xmax']]"],
        &["field.u.boundary.joint.conductance=30"],
        &["field.u.only_in=['a']"],
        &["field.u.boundary.ymax.value='V'", "scalar.V.equation=inflow(u, ymax) - 1"],
    ];
    let plain = solve(config, &["solver.method=amg"]).statistics().iterations;
    for keys in features {
        for method in ["solver.method=amg", "solver.method=auto"] {
            let solution = solve(config, &[keys, &[method]].concat());
            let statistics = solution.statistics();
            assert!(statistics.iterations <= 2 * plain, "{keys:?}: {plain}, {statistics:?}");
            assert!(statistics.levels.len() > 1 && solution.warnings().is_empty());
        }
    }
}
