//! Regions by formula, fields on part of the mesh, and values at points and edges.

use std::f64::consts::{FRAC_PI_2, PI};
use std::fmt::Write;

use super::{SQUARES, bars, flux_into, region, schemes};
use crate::harness::{Desk, assert_near, assert_relative, inflow, number, report, solve, steps};

#[test]
fn a_shared_node_starts_with_the_heat_of_its_cells() {
    let mean = 1200.0 * 100.0 / (3.4e6 + 1200.0);
    let spellings = [
        "capacity = { a = 3.4e6, b = 1200 }\ninitial = { a = 0, b = 100 }",
        "capacity = { a = 3.4e6, b = 1200 }\ninitial = 'if(x < 1, 0, 100)'",
        "capacity = 'if(x < 1, 3.4e6, 1200)'\ninitial = '100 * (x > 1)'",
        "storage = { a = '3.4e6 * T', b = '1200 * T' }\ninitial = { a = 0, b = 100 }",
    ];
    for mesh in bars().into_iter().chain([SQUARES.into()]) {
        for (scheme, spelling) in schemes().iter().zip(spellings.iter().cycle()) {
            let field = format!("[field.T]\ndiffusion = 400\n{scheme}{spelling}");
            let solution = solve(&format!("{mesh}{field}\n[time]\nend = 1e6\nstep = 1e5"), &[]);
            assert_relative(solution.summary("T").unwrap().mean, mean, 1e-5);
        }
    }
}

#[test]
fn so_it_does_with_a_nonlinear_storage() {
    let field = "[field.T]\ndiffusion = 1\nscheme = 'central'\ninitial = { a = 1, b = 3 }\n\
                 storage = { a = 'T^3', b = 'T' }\n[time]\nend = 200\nstep = 10";
    let end = solve(&format!("{SQUARES}{field}"), &[]).summary("T").unwrap().mean;
    assert_relative(end.powi(3) + end, 1.0 + 3.0, 1e-7);
}

#[test]
fn a_region_without_terms_is_a_wall() {
    // A slab with one end raised to 1 and the other closed, at t = 1.
    let closed_end = 1.0 - 4.0 / PI * (-PI * PI / 4.0).exp();
    let confined = "only_in = ['a']\ndiffusion = 1";
    for (terms, outside) in
        [("region.a.diffusion = 1\ninitial = { a = 0, b = 7 }", 7.0), (confined, 0.0)]
    {
        let rest = "boundary.left.value = 1\n[time]\nend = 1\n[derived]\ntwice = '2 * c'\n\
                    [output]\nprobes = [[1, 0.5], [1.05, 0.5]]";
        let solution = solve(&format!("{SQUARES}[field.c]\n{terms}\n{rest}"), &[]);
        let summary = solution.summary("c").unwrap();
        assert_relative(summary.probes[0], closed_end, 2e-3);
        assert_relative(summary.min, closed_end, 2e-3);
        assert_relative(summary.integral, 1.0 - 8.0 / (PI * PI) * (-PI * PI / 4.0).exp(), 2e-3);
        assert_eq!((summary.probes[1], summary.regions.len()), (outside, 1));
        assert_eq!(solution.value_at("c", &[1.02, 0.3]).unwrap(), outside);
        assert_near(region(&solution, "twice", "b").mean, 2.0 * outside, 1e-12);
        assert_eq!(solution.warnings().is_empty(), terms == confined);
    }
}

#[test]
fn one_field_for_each_body() {
    for confine in ["region.{}.diffusion", "only_in = ['{}']\ndiffusion"] {
        let [a, b] = ["a", "b"].map(|name| confine.replace("{}", name));
        let config = format!(
            "{SQUARES}[field.Ta]\n{a} = 1\ninitial = 20\n\
             boundary = {{ left.value = 100, joint = {{ transfer = 2, ambient = 'Tb' }} }}\n\
             [field.Tb]\n{b} = 4\n\
             boundary = {{ right.value = 0, joint = {{ transfer = 2, ambient = 'Ta' }} }}"
        );
        let (solution, flux) = (solve(&config, &[]), 100.0 / 1.75);
        assert_relative(solution.summary("Ta").unwrap().min, 100.0 - flux, 1e-8);
        assert_relative(solution.summary("Ta").unwrap().integral, 100.0 - flux / 2.0, 1e-8);
        assert_relative(solution.summary("Tb").unwrap().integral, flux / 8.0, 1e-8);
        assert_relative(inflow(&solution, "Tb", "joint"), flux, 1e-8);
    }
}

#[test]
fn the_rim_of_a_field_is_its_exterior() {
    for (mesh, scheme) in bars().iter().zip(schemes().iter().rev()) {
        let field = "only_in = ['b']\ndiffusion = 1\nexact = '1 + x'\nboundary.all.value = '1 + x'";
        let solution = solve(&format!("{mesh}[field.u]\n{scheme}{field}"), &[]);
        assert_near(solution.summary("u").unwrap().error_l2.unwrap(), 0.0, 1e-9);
        assert_near(inflow(&solution, "u", "joint"), -1.0, 1e-8);
        assert_eq!(solution.summary("u").unwrap().min_at[0], 1.0);
    }
}

/// The activity u is continuous, and the concentration is the solubility times that.
#[test]
fn a_species_partitions_between_two_materials() {
    let config = "
        [parameters]
        solubility = { a = 1, b = 5 }
        [field.u]
        capacity = 'solubility'
        diffusion = '2 * solubility'
        initial = { a = 3, b = 0 }
        [derived]
        c = 'solubility * u'
        [time]
        end = 10";
    for step in steps(&format!("{SQUARES}{config}"), &[]) {
        assert_relative(step.summary("c").unwrap().integral, 3.0, 1e-7);
        if step.time() == Some(10.0) {
            assert_relative(step.value_at("c", &[0.99, 0.5]).unwrap(), 0.5, 1e-5);
            assert_relative(step.value_at("c", &[1.01, 0.5]).unwrap(), 2.5, 1e-5);
        }
    }
}

#[test]
fn conjugate_heat_transfer_balances() {
    let report = report("conjugate-heat", &[]);
    let at = |key: &str| number(&report, &format!("fields.{key}"));
    assert_relative(at("T.flux.outlet"), -80.0, 1e-7);
    assert_relative(number(&report, "scalars.warming") * 4.18e6 * 0.002 * 0.002, 80.0, 1e-7);
    // Poiseuille's flow, with its walls on the rim of the channel.
    assert_relative(at("ux.max"), 0.003, 1e-7);
    assert_relative(at("p.max"), 12.0 * 1e-3 * 0.002 * 0.02 / 4e-6, 1e-6);
    assert!(report["fields"]["ux"]["regions"].get("plate").is_none());
    assert_eq!(report["warnings"], serde_json::json!([]));
}

#[test]
fn a_term_that_a_parameter_brings_to_life() {
    let config = format!(
        "{SQUARES}[parameters]\nk = 0\n[field.u]\ndiffusion = {{ a = 1, b = 'k' }}\n\
                          boundary = {{ left.value = 1, right.value = 0 }}"
    );
    let config =
        fluxgrid::Config::parse(&config, "a.toml", &fluxgrid::Registry::new(), &[]).unwrap();
    let mut simulator = config.simulation().simulator().unwrap();
    assert_near(simulator.solve().unwrap().summary("u").unwrap().min, 1.0, 1e-9);
    simulator.set_parameter("k", 1.0).unwrap();
    assert_near(flux_into(&simulator.solve().unwrap(), "u", "b", "joint"), 0.5, 1e-9);
}

#[test]
fn parts_by_formula_follow_the_scale_and_refinement() {
    let config = "
        [mesh]
        grid = { cells = [4, 4, 2], max = [1000, 1000, 500], simplices = true }
        scale = 1e-3
        region.hot = 'x < 0.25'
        boundary = { patch = 'z > 0.49 && x > 0.5', seam.between = ['hot', 'domain'] }
        [field.u]
        diffusion = 1
        source = { hot = 8, default = 0 }
        boundary = { patch.flux = 3, ymin.value = 0 }";
    let config =
        fluxgrid::Config::parse(config, "a.toml", &fluxgrid::Registry::new(), &[]).unwrap();
    let mut simulator = config.simulation().simulator().unwrap();
    for round in 0..3 {
        let solution = simulator.solve().unwrap();
        assert_near(inflow(&solution, "u", "patch"), 1.5, 1e-9);
        let through = ["seam", "ymin"].map(|boundary| flux_into(&solution, "u", "hot", boundary));
        assert_near(through[0] + through[1], -1.0, 1e-6);
        if round == 0 {
            simulator.refine_uniformly().unwrap()
        } else {
            _ = simulator.refine().unwrap()
        }
    }
}

#[test]
fn a_value_at_a_point_takes_what_the_sources_bring() {
    for (mesh, scheme) in bars().iter().zip(schemes().iter().rev()) {
        let field = "diffusion = 1\nsource = 3\npoint.sink = { at = [1.01, 0, 0], value = 2 }";
        let at = &"[1.01, 0, 0]"[..mesh.split("max").next().unwrap().matches(',').count() * 3 + 2];
        let field = field.replace("[1.01, 0, 0]", &format!("{at}]"));
        let solution = solve(&format!("{mesh}[field.u]\n{scheme}{field}"), &[]);
        let summary = solution.summary("u").unwrap();
        assert_eq!((summary.min, summary.min_at[0]), (2.0, 1.0));
        assert_relative(inflow(&solution, "u", "sink"), -6.0, 1e-7);
        assert_relative(summary.net_flux, -6.0, 1e-7);
    }
}

/// A quarter of the elliptic plate of NAFEMS LE10, in hexahedra, as Gmsh would save it.
fn thick_plate([across, around, up]: [usize; 3]) -> String {
    let node = |[i, j, k]: [usize; 3]| 1 + i + (across + 1) * (j + (around + 1) * k);
    let range =
        |[a, b, c]: [usize; 3]| (0..a * b * c).map(move |n| [n % a, n / a % b, n / (a * b)]);
    let names = [
        "1 1 \"midline\"",
        "2 2 \"top\"",
        "2 3 \"DC\"",
        "2 4 \"AB\"",
        "2 5 \"outer\"",
        "3 6 \"plate\"",
    ];
    let mut text = format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n6\n{}\n$EndPhysicalNames\n",
        names.join("\n")
    );
    writeln!(text, "$Nodes\n{}", node([across, around, up])).unwrap();
    for at @ [i, j, k] in range([across + 1, around + 1, up + 1]) {
        let (s, angle) =
            ((i as f64 / across as f64).powf(1.5), FRAC_PI_2 * j as f64 / around as f64);
        let [x, y] = [(2.0 + 1.25 * s) * angle.cos(), (1.0 + 1.75 * s) * angle.sin()];
        writeln!(text, "{} {x} {y} {}", node(at), 0.6 * k as f64 / up as f64 - 0.3).unwrap();
    }
    let mut elements = Vec::new();
    for [i, j, k] in range([across, around, up]) {
        let corners = [
            [0, 0, 0],
            [1, 0, 0],
            [1, 1, 0],
            [0, 1, 0],
            [0, 0, 1],
            [1, 0, 1],
            [1, 1, 1],
            [0, 1, 1],
        ];
        let parts: [(bool, &str, &[usize]); 6] = [
            (i + 1 == across && k == up / 2, "1 2 1 1", &[1, 2]),
            (k + 1 == up, "3 2 2 2", &[4, 5, 6, 7]),
            (j == 0, "3 2 3 3", &[0, 1, 5, 4]),
            (j + 1 == around, "3 2 4 4", &[3, 2, 6, 7]),
            (i + 1 == across, "3 2 5 5", &[1, 2, 6, 5]),
            (true, "5 2 6 6", &[0, 1, 2, 3, 4, 5, 6, 7]),
        ];
        for (_, head, own) in parts.into_iter().filter(|part| part.0) {
            let nodes = own
                .iter()
                .map(|&c| node([i + corners[c][0], j + corners[c][1], k + corners[c][2]]));
            elements.push(
                nodes.fold(format!("{} {head}", elements.len() + 1), |line, n| {
                    format!("{line} {n}")
                }),
            );
        }
    }
    text + &format!(
        "$EndNodes\n$Elements\n{}\n{}\n$EndElements\n",
        elements.len(),
        elements.join("\n")
    )
}

#[test]
fn nafems_le10_rests_on_an_edge() {
    let config = "
        mesh.file = 'plate.msh'
        model = { name = 'elasticity', young = 210e3, poisson = 0.3, boundary.top.pressure = 1 }
        field.ux.boundary = { AB.value = 0, outer.value = 0 }
        field.uy.boundary = { DC.value = 0, outer.value = 0 }
        field.uz.boundary.midline.value = 0
        output = { probes = [[2, 0, 0.3]], format = 'none', html = false }";
    let desk = Desk::new();
    desk.write("le10.toml", config).write("plate.msh", thick_plate([10, 32, 10]));
    let report = desk.run("le10.toml", &[]).report();
    assert_relative(number(&report, "derived.stress_yy.probes.0"), -5.38, 0.02);
    let load = PI / 4.0 * (3.25 * 2.75 - 2.0);
    assert_relative(number(&report, "fields.uz.flux.midline"), load, 1e-3);

    // Refinement puts the new nodes of the edge on it.
    desk.write("plate.msh", thick_plate([2, 4, 2]));
    let held = "field.uz.boundary.midline.value=1";
    let probes = ["mesh.refine=1", held, "output.probes=[[3.188152, 0.263095, 0]]"];
    assert_near(number(&desk.run("le10.toml", &probes).report(), "fields.uz.probes.0"), 1.0, 1e-9);
}
