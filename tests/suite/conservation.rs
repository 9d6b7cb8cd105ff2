//! Finite volumes, boundary conditions and the fluxes that are reported.

use std::f64::consts::PI;
use std::fmt::Write;

use crate::harness::{
    Desk, assert_near, assert_relative, assert_warns, inflow, nodal_error, number, shipped, solve,
};

const SCHEMES: [&str; 6] = ["fem", "supg", "scharfetter-gummel", "upwind", "central", "limited"];

#[test]
fn scharfetter_gummel_is_exact_at_the_nodes_of_a_layer() {
    let config = "solver.tolerance = 1e-13\n[field.u]\ndiffusion = 1\nboundary = { xmin.value = 0, xmax.value = 1 }";
    for grid in ["{ cells = [9], grading = [0.2] }", "{ cells = [9, 4] }", "{ cells = [9, 3, 2] }"]
    {
        for term in ["drift", "velocity"] {
            for peclet in [1e-9, 3.0, -40.0, 700.0, 1e6f64] {
                let solution = solve(
                    config,
                    &[&format!("mesh.grid={grid}"), &format!("field.u.{term}=[{peclet:?}, 0, 0]")],
                );
                let layer = |[x, ..]: [f64; 3]| {
                    (peclet * (x - 1.0)).exp() * (-peclet * x).exp_m1() / (-peclet).exp_m1()
                };
                assert_near(nodal_error(&solution, "u", layer), 0.0, 1e-11);
            }
        }
    }
}

/// Hemker's problem.
#[test]
fn scharfetter_gummel_stays_within_its_boundary_values() {
    let config = r#"
        [mesh]
        size = 0.25
        shape = [
            { name = "box", polygon = [[-3, -3], [9, -3], [9, 3], [-3, 3]], sides = ["wall", "out", "wall", "in"] },
            { name = "disc", circle = { center = [0, 0], radius = 1 }, hole = true },
        ]
        [field.u]
        diffusion = 1e-6
        boundary = { in.value = 0, disc.value = 1, out.outflow = true }
        [solver]
        tolerance = 1e-12"#;
    let adapted = ["field.u.velocity=['1', 'sin(x) / 3']", "adapt.max_unknowns=6000"];
    for overrides in [
        &["field.u.drift=[1, 0]"][..],
        &adapted[..1],
        &adapted,
        &["field.u.drift=[1, 0]", "field.u.diffusion=0"],
    ] {
        let solution = solve(config, overrides);
        let summary = solution.summary("u").unwrap();
        assert!(summary.min > -1e-9 && summary.max < 1.0 + 1e-9, "{overrides:?}: {summary:?}");
        assert!(
            solution.value_at("u", &[2.0, 0.3]).unwrap() > 0.9
                && solution.warnings().iter().all(|text| text.contains("smears")),
            "{:?}",
            solution.warnings()
        );
    }
}

#[test]
fn boundary_fluxes_balance_the_source() {
    let config = r#"
        mesh.grid = { max = [2, 1], cells = [14, 9] }
        solver.tolerance = 1e-12
        [field.u]
        diffusion = "1 + x * y"
        drift = ["2 + y", "sin(x)"]
        source = 3
        [field.u.boundary]
        xmin = { value = "y" }
        ymin = { value = 0 }
        xmax = { outflow = true }
        ymax = { flux = "x", transfer = 4, ambient = 1 }"#;
    for (scheme, order) in SCHEMES.map(|scheme| (scheme, 1)).into_iter().chain([("fem", 2)]) {
        for (shape, volume) in
            [("mesh.grid.simplices=true", 2.0), ("discretization.axisymmetric=true", 4.0 * PI)]
        {
            let solution = solve(
                config,
                &[
                    shape,
                    &format!("discretization.scheme={scheme}"),
                    &format!("field.u.order={order}"),
                ],
            );
            let total: f64 = solution.summary("u").unwrap().flux.iter().map(|flux| flux.1).sum();
            assert_relative(total, -3.0 * volume, 1e-9);
        }
    }
}

#[test]
fn boundaries_that_share_nodes_each_get_their_own_flux() {
    let config = "mesh.grid = { max = [2, 1, 3], cells = [3, 4, 2] }\nsolver.tolerance = 1e-13\n\
                  [field.u]\ndiffusion = 5\nboundary.all.value = 'x + 2 * y - z'";
    for variant in ["field.u.order=2", "mesh.grid.simplices=true", "discretization.scheme=upwind"] {
        let solution = solve(config, &[variant]);
        for (boundary, flux) in [("xmax", 15.0), ("ymin", -60.0), ("zmax", -10.0), ("all", 0.0)] {
            assert_near(inflow(&solution, "u", boundary), flux, 1e-9);
        }
    }
}

/// A 4 × 4 × 4 box with displaced inner vertices, in hexahedra or in tetrahedra that are not
/// Delaunay, with contacts on x = 0 and x = 1.
fn distorted_box(tetrahedra: bool) -> String {
    let (mut random, mut nodes, mut elements) =
        (fastrand::Rng::with_seed(5), String::new(), Vec::new());
    for k in 0..125 {
        let [x, y, z] = [k % 5, k / 5 % 5, k / 25].map(|i| {
            (f64::from(i) + if i % 4 == 0 { 0.0 } else { 0.4 * random.f64() - 0.2 }) / 4.0
        });
        writeln!(nodes, "{} {x} {y} {z}", k + 1).unwrap();
    }
    for first in (0..100).filter(|k| k % 5 < 4 && k / 5 % 5 < 4).map(|k| k + 1) {
        let mut add = |kind: u32, tag: u32, offsets: &[u32]| {
            elements.push(format!(
                "{kind} 2 {tag} 1 {}",
                offsets.iter().map(|o| (first + o).to_string()).collect::<Vec<_>>().join(" ")
            ));
        };
        let contacts = [(1, 0, 1), (4, 1, 2)].into_iter().filter(|contact| first % 5 == contact.0);
        for (_, x, tag) in contacts {
            match tetrahedra {
                true => {
                    [5, 25].into_iter().for_each(|middle| add(2, tag, &[x, x + middle, x + 30]))
                }
                false => add(3, tag, &[x, x + 5, x + 30, x + 25]),
            }
        }
        match tetrahedra {
            true => [[1, 6], [1, 26], [5, 6], [5, 30], [25, 26], [25, 30]]
                .iter()
                .for_each(|[a, b]| add(4, 3, &[0, *a, *b, 31])),
            false => add(5, 3, &[0, 1, 6, 5, 25, 26, 31, 30]),
        }
    }
    let listed: String =
        elements.iter().enumerate().map(|(k, element)| format!("{} {element}\n", k + 1)).collect();
    let count = elements.len();
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n125\n{nodes}$EndNodes\n$Elements\n{count}\n{listed}$EndElements\n"
    )
}

#[test]
fn a_resistor_on_a_distorted_mesh_carries_its_exact_current() {
    let config = "mesh.file = 'box.msh'\nsolver.tolerance = 1e-13\n[field.V]\ndiffusion = 3\nexact = '2 * x'\n\
                  boundary = { 1.value = 0, 2.value = 2 }";
    for tetrahedra in [true, false] {
        let desk = Desk::new();
        desk.write("box.msh", distorted_box(tetrahedra)).write("resistor.toml", config);
        for variant in [
            "discretization.scheme=scharfetter-gummel",
            "discretization.scheme=fem",
            "field.V.order=2",
        ] {
            let ran = desk.run("resistor.toml", &[variant]);
            assert_near(number(&ran.report(), "fields.V.flux.2"), 6.0, 1e-9);
            assert_near(number(&ran.report(), "fields.V.error_h1"), 0.0, 1e-9);
            assert_eq!(
                ran.stderr.contains("edges have a negative weight"),
                variant.contains("gummel")
            );
        }
        // Stabilisation leaves a solution in the element space alone, second derivatives and all.
        let quadratic = [
            "field.V.exact=x * y",
            "field.V.boundary={ all.value = 'x * y' }",
            "field.V.velocity=[40, 0, 0]",
            "field.V.source=40 * y",
            "field.V.order=2",
            "field.V.scheme=supg",
        ];
        assert_near(
            number(&desk.run("resistor.toml", &quadratic).report(), "fields.V.error_l2"),
            0.0,
            1e-9,
        );
    }
}

#[test]
fn layers_in_series_are_exact_by_region_and_by_formula() {
    let shapes = "[mesh]\nsize = 0.2\nshape = [\n\
        { name = 'a', polygon = [[0, 0], [2, 0], [2, 1], [0, 1]], sides = ['s', 'xmax', 's', 'xmin'] },\n\
        { name = 'b', polygon = [[0, 0], [0.5, 0], [0.5, 1], [0, 1]], sides = ['s', 'joint', 's', 'xmin'] }]\n\
        [field.u]\ndiffusion = 1\nregion.b.diffusion = 1e-3\n";
    let grid = "mesh.grid = { max = [2, 1], cells = [20, 3] }\n[field.u]\ndiffusion = 'if(x < 0.5, 1e-3, 1)'\n";
    let rest = "boundary = { xmin.value = 0, xmax.value = 1 }\n[solver]\ntolerance = 1e-13";
    for (mesh, scheme) in
        [shapes, grid].into_iter().flat_map(|mesh| SCHEMES.map(|scheme| (mesh, scheme)))
    {
        let solution = solve(&[mesh, rest].concat(), &[&format!("discretization.scheme={scheme}")]);
        assert_relative(inflow(&solution, "u", "xmin"), -1.0 / 501.5, 1e-9);
    }
    let held = solve(&[shapes, rest].concat(), &["field.u.boundary.joint.value=4"]);
    assert_relative(inflow(&held, "u", "joint"), 4e-3 / 0.5 + 3.0 / 1.5, 1e-9);
}

#[test]
fn drift_towards_a_closed_boundary_is_pointed_out() {
    let config = "mesh.grid.cells = [8, 2]\n[field.u]\ndiffusion = 1\ndrift = [2, 0]\nboundary.xmin.value = 1";
    let closed = solve(config, &[]);
    assert_warns(&closed, "drifts towards `xmax`");
    assert_eq!(closed.warnings().len(), 1);
    assert_near(nodal_error(&closed, "u", |[x, ..]| (2.0 * x).exp()), 0.0, 1e-6);
    let open = solve(config, &["field.u.boundary.xmax.outflow=true"]);
    assert!(open.warnings().is_empty() && nodal_error(&open, "u", |_| 1.0) < 1e-7);
    assert_warns(&solve(config, &["field.u.boundary={}"]), "not unique");
}

#[test]
fn a_buried_part_of_a_boundary_is_not_cooled() {
    let config = r#"
        [mesh]
        size = 0.2
        shape = [
            { name = "base", polygon = [[0, 0], [3, 0], [3, 1], [0, 1]] },
            { name = "fin", polygon = [[1, 0.5], [2, 0.5], [2, 3], [1, 3]] },
        ]
        [field.T]
        diffusion = 1
        boundary = { all.value = 0, fin.flux = -1 }"#;
    assert_near(inflow(&solve(config, &[]), "T", "fin"), -5.0, 1e-9);
}

#[test]
fn a_well_draws_thiems_cone() {
    let config = "mesh = { size = 0.1, shape = [{ name = 'rim', circle = { center = [0, 0], radius = 1 } }] }\nadapt.max_unknowns = 4000\n\
                  [field.h]\ndiffusion = 2\nboundary.rim.value = 0\npoint.well = { at = [0, 0], source = -3 }";
    let solution = solve(config, &["field.h.order=2"]);
    assert_near(solution.value_at("h", &[0.3, 0.0]).unwrap(), 3.0 / (4.0 * PI) * 0.3f64.ln(), 1e-3);
    assert_near(solution.summary("h").unwrap().net_flux, 0.0, 1e-6);
}

#[test]
fn a_centred_scheme_warns_of_its_oscillations() {
    let config = "mesh.grid.cells = [10, 50]\n[field.u]\nscheme = 'fem'\ndiffusion = 0.01\nvelocity = [1, 0]\nsource = 1\nboundary.all.value = 0";
    assert_warns(&solve(config, &[]), "cell Péclet number reaches 5.0e0");
    assert!(solve(config, &["field.u.velocity=[0, 1]"]).warnings().is_empty());
}

#[test]
fn the_system_is_the_same_for_any_number_of_threads() {
    for name in ["inclusion", "poiseuille", "smith-hutton"] {
        let [one, five] = ["1", "5"].map(|threads| {
            let (desk, config) = (Desk::new(), shipped(name));
            let flags =
                ["--threads", threads, "--output", "out", "--json", "--set", "output.matrix=true"];
            desk.fluxgrid(&[&["run", config.to_str().unwrap()], &flags[..]].concat()).report();
            desk.read("out/matrix.mtx") + &desk.read("out/rhs.mtx")
        });
        assert!(one == five, "{name}");
    }
}
