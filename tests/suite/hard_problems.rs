//! Singular problems, extreme units, and random problems against the direct solver.

use std::f64::consts::PI;

use fluxgrid::ErrorKind;

use crate::harness::{
    assert_near, assert_relative, assert_warns, inflow, nodal_error, solve, try_solve,
};

#[test]
fn pure_neumann_gives_the_zero_mean_solution_or_a_named_error() {
    let config = "mesh.grid = { cells = [80, 60], grading = [3, 1] }\n[field.u]\ndiffusion = 1\nsource = 'pi^2 * cos(pi * x) - 2'\nboundary.ymax.flux = 2";
    for variant in [
        "field.u.order=1",
        "field.u.order=2",
        "discretization.scheme=upwind",
        "solver.method=direct",
        "mesh.grid.simplices=true",
    ] {
        let solution = solve(config, &[variant]);
        assert_near(
            nodal_error(&solution, "u", |[x, y, _]| (PI * x).cos() + y * y - 1.0 / 3.0),
            0.0,
            1.5e-3,
        );
        assert_near(solution.summary("u").unwrap().integral, 0.0, 1e-12);
        assert_warns(&solution, "zero mean");
        let error = try_solve(config, &[variant, "field.u.boundary.ymax.flux=2.2"]).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Solve
                && error.message().contains("data of u are incompatible"),
            "{error}"
        );
    }
}

#[test]
fn a_floating_part_is_found_beside_an_anchored_one() {
    let config = r#"
        [mesh]
        size = 0.1
        shape = [
            { name = "held", polygon = [[0, 0], [1, 0], [1, 1], [0, 1]] },
            { name = "loose", polygon = [[2, 0], [3, 0], [3, 1], [2, 1]], sides = ["s", "right", "s", "left"] },
        ]
        [field.u]
        diffusion = 1
        boundary = { held.value = 7, left.flux = -1, right.flux = 1 }"#;
    let solution = solve(config, &[]);
    assert_near(
        nodal_error(&solution, "u", |[x, ..]| if x < 1.5 { 7.0 } else { x - 2.5 }),
        0.0,
        1e-6,
    );
    assert_warns(&solution, "in the part of the mesh around");
    assert!(
        try_solve(config, &["field.u.boundary.left.flux=0"])
            .unwrap_err()
            .message()
            .contains("incompatible in the part")
    );
    let idle = solve(
        config,
        &[
            "field.u.diffusion=0",
            "field.u.region.held.diffusion=1",
            "field.u.boundary={ held.value = 7 }",
        ],
    );
    assert_warns(&idle, "no equation in some regions");
}

#[test]
fn enclosed_flow_needs_as_much_out_as_in() {
    let config =
        "mesh.grid.cells = [8, 8]\n[model]\nname = 'stokes'\nboundary.all.velocity = ['y^2', 0]";
    let solution = solve(config, &[]);
    assert_near(nodal_error(&solution, "p", |[x, ..]| 2.0 * x - 1.0), 0.0, 1e-5);
    assert_warns(&solution, "p is determined only up to a constant");
    let error = try_solve(config, &["model.boundary.all.velocity=['x', 0]"]).unwrap_err();
    assert!(error.message().contains("data of p are incompatible"), "{error}");
}

#[test]
fn nothing_to_solve_is_no_error() {
    let config = "mesh.grid.cells = [1]\n[field.u]\ndiffusion = 1\nboundary.all.value = '3 * x'";
    assert_eq!(inflow(&solve(config, &[]), "u", "xmax"), 3.0);
    assert_near(solve(config, &["mesh.grid.cells=[2]"]).values("u").unwrap()[1], 1.5, 1e-12);
    for variant in
        ["field.u.reaction=0", "field.u.reaction=u^2", "adapt.tolerance=0.01", "time.end=1"]
    {
        let zero =
            solve(config, &["mesh.grid.cells=[70, 70]", "field.u.boundary.all.value=0", variant]);
        assert_eq!((nodal_error(&zero, "u", |_| 0.0), zero.unknowns()), (0.0, 71 * 71));
    }
}

#[test]
fn a_stiff_transfer_condition_does_not_hide_the_rest() {
    let config = "mesh.grid.cells = [200, 200]\n[field.u]\ndiffusion = 1\nsource = 2\nboundary.xmin = { transfer = 1e12, ambient = 1 }";
    assert_near(nodal_error(&solve(config, &[]), "u", |[x, ..]| 1.0 + x * (2.0 - x)), 0.0, 1e-5);
}

#[test]
fn an_offset_changes_nothing() {
    let config = "parameters.zero = 0\nmesh.grid.cells = [150, 150]\n[field.u]\ndiffusion = 1\ninitial = 0\n\
                  boundary = { xmin.value = 'zero + 1', xmax.value = 'zero' }";
    for zero in ["parameters.zero=101325", "parameters.zero=1e7"] {
        assert_near(inflow(&solve(config, &[zero]), "u", "xmin"), 1.0, 1e-5);
        assert_near(
            inflow(
                &solve(config, &[zero, "field.u.boundary.xmax={ transfer = 1, ambient = 'zero' }"]),
                "u",
                "xmin",
            ),
            0.5,
            1e-5,
        );
        let nonlinear = [
            zero,
            "mesh.grid.cells=[50, 50]",
            "field.u.initial=zero",
            "field.u.diffusion=1 + 3 * (u - zero)^2",
        ];
        assert_near(inflow(&solve(config, &nonlinear), "u", "xmin"), 2.0, 1e-5);
    }
}

#[test]
fn a_free_body_neither_drifts_nor_turns() {
    let config = "mesh.grid = { min = [-1, -2], max = [1, 2], cells = [20, 12], grading = [4, 1] }\n[model]\nname = 'elasticity'\n\
                  plane_stress = 1\nboundary = { xmin.pressure = -1, xmax.pressure = -1 }";
    let solution = solve(config, &[]);
    assert!(
        nodal_error(&solution, "ux", |[x, ..]| x).max(nodal_error(
            &solution,
            "uy",
            |[_, y, _]| -0.3 * y
        )) < 1e-5
    );
    assert_warns(&solution, "no mean rotation");
}

#[test]
fn adaptation_finds_data_between_the_nodes() {
    let config = "mesh.grid.cells = [4, 4]\nadapt.tolerance = 0.05\n[field.u]\ndiffusion = 1\nboundary.all.value = 0";
    let wavy = solve(config, &["field.u.boundary.ymax.value=sin(4 * pi * x)"]);
    assert_near(
        wavy.value_at("u", &[0.125, 0.9]).unwrap(),
        (3.6 * PI).sinh() / (4.0 * PI).sinh(),
        5e-3,
    );
    let spot =
        solve(config, &["field.u.source=1e4 / pi * exp(-1e4 * ((x - 0.38)^2 + (y - 0.62)^2))"]);
    assert_near(spot.summary("u").unwrap().net_flux, -1.0, 1e-3);
}

#[test]
fn adaptation_goes_on_past_a_jump_in_a_boundary_value() {
    let config = "mesh.grid.cells = [4, 4]\nadapt.max_unknowns = 15000\n[field.u]\ndiffusion = 1\nboundary.all.value = 'atan2(y, x - 0.45)'";
    let solution = solve(config, &[]);
    assert_warns(&solution, "singular at (0.4");
    assert!(solution.unknowns() > 13_000);
    assert_near(solution.value_at("u", &[0.7, 0.25]).unwrap(), PI / 4.0, 5e-3);
}

#[test]
fn units_change_nothing() {
    let config = r#"
        parameters = { L = 1, k = 1, U = 1 }
        [mesh]
        size = "0.125 * L"
        shape = [{ name = "a", polygon = [[0, 0], ["L", 0], ["L", "L"], [0, "L"]], sides = ["b", "r", "t", "l"] }]
        [field.u]
        capacity = "k / L^2"
        diffusion = "k * (1 + x / L)"
        velocity = ["5 * k / L", 0]
        source = "k * U / L^2 * sin(3 * y / L)"
        boundary = { l.value = "U", t = { transfer = "k / L", ambient = 0 } }"#;
    let variants: [&[&str]; 6] = [
        &[],
        &["field.u.scheme=supg", "field.u.order=2"],
        &["field.u.reaction=k * u / U / L^2"],
        &["time.end=0.1"],
        &["adapt.max_unknowns=900"],
        &["field.v={ diffusion = '1 / k', source = 'u / k / L^2', boundary.r.value = 0 }"],
    ];
    for variant in variants {
        let reference = solve(config, variant);
        // Powers of two keep the mesh the same: about 1e-9, 1e6, 1e±30 and 1e±20.
        for [length, coefficient, value] in [[-30, 100, -66], [20, -100, 66]] {
            let units = [
                format!("parameters.L=2^{length}"),
                format!("parameters.k=2^{coefficient}"),
                format!("parameters.U=2^{value}"),
            ];
            let scaled =
                solve(config, &[variant, &units.each_ref().map(String::as_str)[..]].concat());
            assert_eq!(scaled.unknowns(), reference.unknowns(), "{variant:?}");
            assert_relative(
                inflow(&scaled, "u", "l"),
                inflow(&reference, "u", "l") * 2f64.powi(coefficient + value),
                1e-6,
            );
        }
    }
}

fn random_problem(random: &mut fastrand::Rng) -> String {
    let dimension = [1, 2, 2, 2, 2, 3][random.usize(..6)];
    let decades = |random: &mut fastrand::Rng, range: f64| {
        format!("{:e}", 10f64.powf(range * (2.0 * random.f64() - 1.0)))
    };
    let list = |entry: &mut dyn FnMut() -> String| {
        format!("[{}]", (0..dimension).map(|_| entry()).collect::<Vec<_>>().join(", "))
    };
    let order = if random.usize(..5) == 0 { 2 } else { 1 };
    let most = [3000, 110, 18][dimension - 1] / order;
    let mesh = if dimension == 2 && random.bool() {
        let (size, [x, y]) = (
            1.0 / random.usize(3..most * 3 / 4) as f64,
            [(); 2].map(|()| 0.3 + 0.4 * random.f64()),
        );
        format!(
            "size = '{size} * (1 + x)'\nshape = [{{ name = 'a', polygon = [[0, 0], [1, 0], [{}, 1], [0, 1]], sides = ['s', 'xmax', 's', 'xmin'] }},\
             {{ name = 'b', circle = {{ center = [{x}, {y}], radius = 0.15 }}, hole = {} }}]",
            0.9 + random.f64(),
            random.bool()
        )
    } else {
        let (cells, grading) =
            (list(&mut || random.usize(1..most).to_string()), list(&mut || decades(random, 1.0)));
        format!("grid = {{ cells = {cells}, grading = {grading}, simplices = {} }}", random.bool())
    };
    let diffusion = match random.usize(..4) {
        0 => decades(random, 1.0),
        1 => format!(
            "'if(sin({} * x) * cos(7 * y + 3 * z) > 0, {}, 1)'",
            random.usize(2..20),
            decades(random, 4.0)
        ),
        2 => list(&mut || decades(random, 1.5)),
        _ => format!("'exp({} * sin(5 * x + 4 * y))'", 4.0 * random.f64()),
    };
    let schemes = ["fem", "supg", "scharfetter-gummel", "upwind", "central"];
    let scheme = schemes[random.usize(..if order == 2 { 2 } else { 5 })];
    let speed =
        if ["fem", "central"].contains(&scheme) { 3.0 } else { 10f64.powf(3.0 * random.f64()) };
    let transport = match random.usize(..4) {
        0 => format!("velocity = {}", list(&mut || format!("{:e}", speed * (random.f64() - 0.3)))),
        1 if dimension > 1 => format!(
            "drift = ['{speed} * sin(pi * x) * cos(pi * y)', '-{speed} * cos(pi * x) * sin(pi * y)', 0]\nreaction = 1"
        ),
        2 => format!("reaction = {}", decades(random, 3.0)),
        _ => String::new(),
    };
    let conditions = [
        "value = 'y'".to_owned(),
        format!("transfer = {}, ambient = 2", decades(random, 2.0)),
        "flux = 0.5".to_owned(),
    ];
    // Where a velocity enters, the problem needs a value to be well conditioned.
    let choices = if transport.is_empty() || transport.starts_with("reaction") { 3 } else { 1 };
    let (rest, unit) = (&conditions[random.usize(..choices)], decades(random, 10.0));
    format!(
        "[mesh]\n{mesh}\n[field.u]\norder = {order}\nscheme = '{scheme}'\ndiffusion = {diffusion}\n{transport}\n\
         source = '{unit} * cos(3 * x)'\nboundary = {{ xmin.value = {unit}, all = {{ {rest} }} }}"
    )
}

/// Regions, jumps, joints and scalars, as overrides of a random problem.
fn random_features(random: &mut fastrand::Rng, config: &str) -> Vec<String> {
    let is_grid = config.contains("grid =");
    let mut keys = vec![
        "mesh.region={ near = 'x < 0.51', far = 'x >= 0.51' }",
        "mesh.boundary.joint.between=['near', 'far']",
    ];
    // A grid of one cell, or a strongly graded one, may not reach into both regions.
    if try_solve(config, &[&keys[..], &["field={ u.reaction = 1 }"]].concat()).is_err() {
        return Vec::new();
    }
    let conductance =
        format!("field.u.boundary.joint.conductance={:e}", 10f64.powf(4.0 * random.f64() - 1.0));
    let has_flow = config.contains("velocity") || config.contains("drift");
    match random.usize(..5) {
        0 if !has_flow => keys.push(&conductance),
        1 => keys.push("field.u.only_in=['near']"),
        2 if is_grid && config.split("grading").next().unwrap().matches(',').count() > 1 => {
            keys.push("mesh.periodic=[['ymin', 'ymax']]")
        }
        3 if !has_flow => {
            keys.extend(["field.u.boundary.xmax.value='V'", "scalar.V.equation=inflow(u, xmax)"])
        }
        _ => keys.extend([
            "field.u.region.far.source='-level'",
            "scalar.level.value=0.1 * mean(u, near)",
        ]),
    }
    keys.into_iter().map(String::from).collect()
}

#[test]
fn random_problems_under_auto_agree_with_the_direct_solver() {
    let (mut iterative, mut featured) = (0, 0);
    for seed in 0..500 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let config = random_problem(random);
        let features = if seed % 2 == 1 { random_features(random, &config) } else { Vec::new() };
        featured += usize::from(!features.is_empty());
        let [auto, direct] = ["solver.method=auto", "solver.method=direct"].map(|method| {
            let keys: Vec<&str> = features.iter().map(String::as_str).chain([method]).collect();
            try_solve(&config, &keys)
                .unwrap_or_else(|error| panic!("seed {seed}, {keys:?}: {error}\n{config}"))
        });
        let (found, expected) = (auto.values("u").unwrap(), direct.values("u").unwrap());
        let largest = |values: &mut dyn Iterator<Item = f64>| {
            values.map(f64::abs).max_by(f64::total_cmp).unwrap()
        };
        let error = largest(&mut found.iter().zip(expected).map(|(a, b)| a - b))
            / largest(&mut expected.iter().copied());
        assert!(error < 1e-5, "seed {seed}: {error:e} by {}\n{config}", auto.statistics().method);
        iterative += usize::from(auto.statistics().method != "direct");
    }
    assert!(iterative >= 100, "only {iterative} problems were solved iteratively");
    assert!(featured >= 200, "only {featured} problems had several parts");
}
