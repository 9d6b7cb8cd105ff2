//! Mistakes, files as people save them, and limits.

use fluxgrid::{Config, Model, Registry};

use crate::harness::{Desk, Ran, assert_near, number, root, shipped, solve, try_solve};

const PLATE: &str = "# Wärme\n[parameters]\n\"λ\" = 52.0\n\n[mesh]\ngrid = { cells = [4, 4] }\n\n[field.T]\ndiffusion = \"λ\"\n\n\
    [field.T.boundary]\nymin = { value = 100 }\nymax = { transfer = 52, ambient = 0 }\n";

#[test]
fn a_mistake_shows_its_line_its_cause_and_the_choices() {
    let cases: [(&str, &str, usize, &[&str]); 17] = [
        ("diffusion", "difusion", 9, &["did you mean `diffusion`", "reaction, source"]),
        ("ymin", "bottom", 12, &["unknown boundary `bottom`", "xmin, xmax, ymin, ymax"]),
        ("= \"λ\"", "= \"2 * lambda\"", 9, &["unknown name `lambda`", "λ, T, x", "^^^^^^"]),
        ("= \"λ\"", "= 2*x", 9, &["quotes"]),
        ("52.0", "52,5", 3, &["decimal comma"]),
        ("52.0", "\"λ + 1\"", 3, &["circle: λ → λ"]),
        ("= \"λ\"", "= -1", 9, &["field.T.diffusion is negative"]),
        ("= \"λ\"", "= \"x - 0.5\"", 9, &["field.T.diffusion is negative at (0.05"]),
        ("= \"λ\"", "= [[1, 2], [2, 1]]", 9, &["negative in some direction"]),
        ("= \"λ\"", "= \"sqrt(0.9 - y)\"", 9, &["field.T.diffusion is not a number (NaN) at ("]),
        ("100", "\"1 / x\"", 12, &["field.T.boundary.ymin.value is infinite at (0.0, 0.0)"]),
        ("= \"λ\"", "= 1\ndrift = 3", 10, &["expected a vector of 2 entries"]),
        (", ambient = 0", "", 13, &["`transfer` and `ambient` go together"]),
        ("[4, 4]", "[4, 4.5]", 6, &["whole number"]),
        ("= \"λ\"", "= 1\nregion.rock.source = 1", 10, &["unknown region `rock`"]),
        ("# Wärme", "output.probes = [[2, 0.5]]", 1, &["outside the mesh"]),
        ("# Wärme", "solver.method = 'amgx'", 1, &["mgd9v", "direct"]),
    ];
    let desk = Desk::new();
    for (right, wrong, line, words) in cases {
        desk.write("plate.toml", PLATE.replacen(right, wrong, 1));
        for command in ["run", "check"] {
            desk.fluxgrid(&[command, "plate.toml"])
                .failed(2, &[words, &[&format!("plate.toml:{line}:")]].concat());
        }
    }
    assert!(!desk.path("output/plate/report.json").exists());
    desk.write("plate.toml", PLATE)
        .run("plate.toml", &["field.T.sorce=1"])
        .failed(2, &["--set", "did you mean `source`"]);
    assert!(desk.run("plate.toml", &["parameters.lambda=3"]).stderr.contains("which nothing uses"));
    desk.run(shipped("cylinder"), &["model.poisson=0.6"]).failed(2, &["--set", "poisson < 0.5"]);
    desk.run(shipped("diode"), &["model.dopping=1"]).failed(2, &["did you mean `doping`"]);
    desk.run(shipped("cavity"), &["field.Ux.boundary.xmin.value=0"]).failed(2, &["ux, uy, uz, p"]);
}

#[test]
fn a_config_means_the_same_however_it_was_saved() {
    let plain = PLATE.replace("\"λ\" =", "k =").replace('λ', "k");
    let utf16 = |text: &str| {
        [0xfeff]
            .into_iter()
            .chain(text.encode_utf16())
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>()
    };
    let variants = [
        format!("\u{feff}{PLATE}").into_bytes(),
        utf16(&PLATE.replace('\n', "\r\n")),
        plain.chars().map(|letter| letter as u8).collect(),
        PLATE
            .replace(" = ", "\t=\t")
            .replace("[mesh]", "[Mesh]")
            .replace("cells", "CELLS")
            .into_bytes(),
        PLATE.replace("52.0", "5.2D+01").replace("[4, 4]", "[4.0, 4]").into_bytes(),
    ];
    for variant in variants {
        let report =
            Desk::new().write("my plate é.toml", variant).run("my plate é.toml", &[]).report();
        assert_near(number(&report, "fields.T.min"), 50.0, 1e-6);
    }
}

#[test]
fn data_come_from_tables_and_from_the_mesh_file() {
    let desk = Desk::new();
    let grid: String =
        (0..9).map(|k| format!("{},{},{}\n", k / 3, k % 3, (k / 3) * (k % 3))).collect();
    desk.write("grid.csv", format!("a,b,product\n{grid}"));
    desk.write("wells.csv", "head;east;north\n1;0;0\n2;1;0\n4;1;1\n3;0;1\n2.1;0.3;0.4\n");
    desk.write("curve.csv", "s,value\n0.5,2\n0,1\n");
    desk.write("data.toml", r#"
        mesh.grid.cells = [4, 4]
        data = { f.file = "grid.csv", g = { file = "wells.csv", column = "head" }, h.file = "curve.csv" }
        derived = { product = "f(2 * x, 2 * y) - 4 * x * y", curve = "h(x)", "k (m/s)" = "1 + 3 * x" }
        field.u = { diffusion = 1, boundary.all.value = "g(x, y)", exact = "1 + x + 2 * y" }"#);
    let report = desk.run("data.toml", &[]).report();
    for (path, expected) in
        [("fields.u.error_l2", 0.0), ("derived.product.max", 0.0), ("derived.curve.integral", 1.75)]
    {
        assert_near(number(&report, path), expected, 1e-8);
    }
    desk.write("again.toml", r#"
        mesh = { file = "output/data/solution.vtu", refine = 1 }
        data.k.array = "k (m/s)"
        field.v = { reaction = "k", source = "(1 + 3 * x) * (u + u_flux[1])", exact = "x + 2 * y - 1" }"#);
    assert_near(number(&desk.run("again.toml", &[]).report(), "fields.v.error_l2"), 0.0, 1e-7);
    desk.write("curve.csv", "s,value\n0,1\n0.25,1\n0.25,5\n1,5\n");
    assert_near(number(&desk.run("data.toml", &[]).report(), "derived.curve.integral"), 4.0, 1e-12);
    desk.write("curve.csv", "s,value\n1,5\n0,2\n0,1\n")
        .run("data.toml", &[])
        .failed(2, &["curve.csv", "two values at [0.0]"]);
}

/// With 2 GB of address space and 5 s of processor time.
#[cfg(target_os = "linux")]
fn capped(desk: &Desk, arguments: &[&str]) -> Ran {
    let mut command = std::process::Command::new("sh");
    command.args([
        "-c",
        "ulimit -v 2000000; ulimit -t 5; exec \"$@\"",
        "sh",
        env!("CARGO_BIN_EXE_fluxgrid"),
        "--threads",
        "2",
    ]);
    command.args(arguments).current_dir(desk.path("")).output().unwrap().into()
}

#[test]
#[cfg(target_os = "linux")]
fn what_is_past_a_limit_is_refused_at_once() {
    let (desk, brackets) = (Desk::new(), "(".repeat(100_000));
    desk.write("plate.toml", PLATE);
    let cases: [(&[&str], &[&str]); 10] = [
        (&["mesh.grid.cells=[900000, 900000]"], &["GB", "cells"]),
        (&["mesh.refine=20"], &["GB", "mesh.refine"]),
        (&["mesh.grid.cells=[80, 80, 80]", "field.T.order=2"], &["GB", "lower order"]),
        (
            &[
                "mesh={ size = 1e-12, shape = [{ name = 'a', circle = { center = [0, 0], radius = 1 } }] }",
            ],
            &["size"],
        ),
        (&["time={ end = 1, step = 1e-12 }"], &["1.0e12 steps", "time.step"]),
        (&["adapt.max_unknowns=1e11"], &["GB", "adapt.max_unknowns"]),
        (&["sweep={ parameter = 'λ', values = { from = 1, to = 2, count = 1e12 } }"], &["1000000"]),
        (&["output.line.a={ from = [0, 0], to = [1, 1], points = 1e12 }"], &["1000000"]),
        (&[&format!("field.T.source={brackets}")], &["nested more than 200"]),
        (&["parameters.a=b", "parameters.b=c", "parameters.c=2 * a"], &["a → b → c → a"]),
    ];
    for (overrides, words) in cases {
        let flags: Vec<&str> = overrides.iter().flat_map(|&key| ["--set", key]).collect();
        capped(&desk, &[&["run", "plate.toml"], &flags[..]].concat()).failed(2, words);
    }
    desk.write("deep.toml", format!("a = {}", "[".repeat(100_000)));
    capped(&desk, &["run", "deep.toml"]).failed(2, &["deep.toml:1"]);
    desk.write(
        "huge.mtx",
        "%%MatrixMarket matrix coordinate real general\n10 10 100000000000\n1 1 1\n",
    );
    capped(&desk, &["solve", "huge.mtx"]).failed(2, &["huge.mtx"]);
    desk.write("huge.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n100000000000\n1 0 0 0\n");
    capped(&desk, &["run", "plate.toml", "--set", "mesh.file=huge.msh"]).failed(2, &["huge.msh"]);
}

#[test]
fn parameters_that_would_expand_exponentially_cost_nothing() {
    let chain: String =
        (0..3000).map(|k| format!("p{k} = '(p{} + p{}) / 2'\n", k + 1, k + 1)).collect();
    let config = format!(
        "mesh.grid.cells = [2]\nfield.u = {{ reaction = 1, source = 'p0' }}\n[parameters]\n{chain}p3000 = 'x'"
    );
    assert_near(solve(&config, &[]).value_at("u", &[0.3]).unwrap(), 0.3, 1e-9);
    let nested =
        format!("field.u.source={}exp(sin(x) / (2 + x^2)){}", "dx(".repeat(150), ")".repeat(150));
    assert!(try_solve(&config, &[&nested]).unwrap_err().message().contains("operations"));
}

#[test]
fn damaged_configs_and_plugins_are_read_or_refused() {
    let names = [
        "configs/nafems-t4.toml",
        "configs/nafems-t3.toml",
        "configs/cavity.toml",
        "configs/bratu.toml",
        "models/elasticity.toml",
    ];
    let texts = names.map(|name| std::fs::read_to_string(root().join(name)).unwrap());
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(2), 0);
    for round in 0..3000 {
        let pieces = |k: usize| {
            texts[k % 5].split_inclusive([' ', '\n', '[', '.', '"', '(']).collect::<Vec<_>>()
        };
        let (mut words, donors) = (pieces(round), pieces(random.usize(..5)));
        for _ in 0..random.usize(1..4) {
            let (place, odd) = (
                random.usize(..words.len()),
                ["", "-1 ", "nan ", "0 ", "1e308 ", "[] ", "{} ", "é"],
            );
            words[place] = if random.bool() {
                donors[random.usize(..donors.len())]
            } else {
                odd[random.usize(..8)]
            };
        }
        let text = words.concat();
        let result = match round % 5 {
            4 => Model::parse(&text, "damaged.toml").map(drop),
            _ => {
                Config::parse(&text, "damaged.toml", &Registry::new(), &["mesh.grid.cells=[2, 2]"])
                    .and_then(|config| config.simulation().linear_system().map(drop))
            }
        };
        match result {
            Ok(()) => accepted += 1,
            Err(error) => assert!(!error.message().is_empty()),
        }
    }
    assert!((100..2900).contains(&accepted), "{accepted}");
}
