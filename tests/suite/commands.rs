//! The commands around a config, and the files that a run leaves.

use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use crate::harness::{Desk, Ran, assert_near, assert_relative, number, root, shipped};

fn listing(desk: &Desk, folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(desk.path(folder)).unwrap();
    let mut names: Vec<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn new_writes_every_shipped_config_with_what_it_needs() {
    let desk = Desk::new();
    let templates =
        desk.fluxgrid(&["new", "--json"]).report()["templates"].as_array().unwrap().clone();
    let files = std::fs::read_dir(root().join("configs")).unwrap();
    assert_eq!(
        templates.len(),
        files.filter(|file| file.as_ref().unwrap().path().is_file()).count()
    );
    for name in templates.iter().map(|template| template["name"].as_str().unwrap()) {
        desk.fluxgrid(&["new", name, "--json"]).report();
        let checked = desk.fluxgrid(&["check", &format!("{name}.toml"), "--json"]).report();
        assert_eq!(checked["warnings"], json!([]), "{name}");
    }
    desk.write("pipe.toml", "mine").fluxgrid(&["new", "pipe"]).failed(2, &["pipe.toml", "exists"]);
    assert_eq!(desk.read("pipe.toml"), "mine");
}

#[test]
fn check_and_mesh_describe_the_problem() {
    let (desk, config) = (Desk::new(), shipped("nafems-t4"));
    let checked = desk.fluxgrid(&["check", config.to_str().unwrap(), "--json"]).report();
    assert_eq!((&checked["unknowns"], &checked["linear"]), (&json!(97 * 161), &json!(true)));
    assert_eq!(checked["fields"]["T"]["boundaries"]["xmin"], "no flux, by default");
    assert!(listing(&desk, "").is_empty());
    let meshed = desk.fluxgrid(&["mesh", config.to_str().unwrap(), "--json"]).report();
    assert_near(number(&meshed, "mesh.boundaries.ymin"), 0.6, 1e-12);
    assert_eq!(listing(&desk, "output/nafems-t4"), ["mesh.vtu"]);
    let schema = desk.fluxgrid(&["schema"]).report();
    assert_eq!(
        schema["properties"]["time"]["properties"]["scheme"]["enum"],
        json!(["sdirk2", "backward-euler"])
    );
    assert!(desk.fluxgrid(&["completions", "bash"]).stdout.contains("converge"));
}

#[test]
fn converge_finds_orders_and_limits() {
    let converge = |name: &str, key: &str| {
        Desk::new()
            .fluxgrid(&["converge", shipped(name).to_str().unwrap(), "--json", "--set", key])
            .report()
    };
    let plate = &converge("nafems-t4", "mesh.grid.cells=[24, 40]")["quantities"]["T.probes.0"];
    assert_near(number(plate, "orders.1"), 2.0, 0.1);
    assert_near(number(plate, "limit"), 18.253757, 1e-4);
    assert_near(
        number(&converge("nafems-t3", "mesh.grid.cells=[20]")["quantities"]["T.probes.0"], "limit"),
        36.603116,
        1e-3,
    );
    assert_near(
        number(
            &converge("wave-front", "parameters.steepness=5")["quantities"]["u.error_h1"],
            "orders.2",
        ),
        1.0,
        0.05,
    );
}

#[test]
fn a_run_writes_its_report_history_and_lines() {
    let desk = Desk::new();
    let line = "output.line.\"../../up\"={ from = [0], to = [0.2], points = 5 }";
    let report = desk
        .run(shipped("nafems-t3"), &["output.every=40", line, "derived.\"a,<b>\"=2 * T"])
        .report();
    assert_eq!(
        report,
        serde_json::from_str::<Value>(&desk.read("output/nafems-t3/report.json")).unwrap()
    );
    assert_eq!(report["solution"], "output/nafems-t3/solution_0000064.vtu");
    let files = listing(&desk, "output/nafems-t3");
    assert_eq!(files.iter().filter(|name| name.ends_with(".vtu")).count(), 3);
    let line = desk.read(&format!(
        "output/nafems-t3/{}",
        files.iter().find(|name| name.starts_with("line_")).unwrap()
    ));
    assert_eq!((line.lines().next(), line.lines().count()), (Some("distance,x,T,\"a,<b>\""), 4));
    let history = desk.read("output/nafems-t3/history.csv");
    let column = history.split(',').position(|name| name == "T.probes.0").unwrap();
    let last: f64 =
        history.lines().last().unwrap().split(',').nth(column).unwrap().parse().unwrap();
    assert_eq!((last, history.lines().count()), (number(&report, "fields.T.probes.0"), 66));
    let parts: f64 = ["read", "mesh", "assemble", "setup", "solve", "write"]
        .map(|key| number(&report, &format!("seconds.{key}")))
        .iter()
        .sum();
    assert!(parts <= number(&report, "seconds.total") * 1.001);
}

#[test]
fn a_run_continues_from_an_earlier_result() {
    let (desk, config) = (Desk::new(), shipped("nafems-t3"));
    let probe =
        |overrides: &[&str]| number(&desk.run(&config, overrides).report(), "fields.T.probes.0");
    let whole = probe(&["field.T.order=2"]);
    probe(&["field.T.order=2", "time.end=20", "output.directory=first"]);
    let resume = ["field.T.order=2", "time.start=20", "initial.file=first/solution.pvd"];
    assert_relative(probe(&resume), whole, 1e-9);
    assert_near(probe(&[&resume[..], &["mesh.grid.cells=[73]"]].concat()), whole, 0.02);
    desk.run(&config, &[&resume[..], &["output.directory=first"]].concat())
        .failed(2, &["would replace"]);
}

#[test]
fn a_failed_or_killed_run_leaves_the_earlier_result_whole() {
    let (desk, config) = (Desk::new(), shipped("nafems-t3"));
    desk.run(&config, &["output.directory=out", "output.every=8"]).report();
    desk.write("out/notes.txt", "mine");
    let snapshot = |names: &[String]| {
        names.iter().map(|name| desk.read(&format!("out/{name}"))).collect::<Vec<_>>()
    };
    let names = listing(&desk, "out");
    let before = snapshot(&names);

    desk.run(&config, &["output.directory=out", "field.T.source=sqrt(5 - t)"])
        .failed(2, &["after t = 5", "NaN"]);
    assert!(desk.read("out/unfinished-1/solution.pvd").contains("solution_0000010.vtu"));
    let arguments =
        ["run", config.to_str().unwrap(), "--output", "out", "--set", "time.end=400000"];
    let mut child = desk.command(&arguments).spawn().unwrap();
    while !desk.path("out/unfinished-2/solution_0000040.vtu").exists()
        && child.try_wait().unwrap().is_none()
    {
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(snapshot(&names) == before);
    desk.run(&config, &["initial.file=out/unfinished-2/solution.pvd", "time.end=1"]).report();

    desk.run(shipped("nafems-t4"), &["output.directory=out"]).report();
    assert_eq!(
        listing(&desk, "out"),
        ["notes.txt", "report.html", "report.json", "solution.vtu", "unfinished-1", "unfinished-2"]
    );
}

#[test]
fn a_run_removes_only_what_an_earlier_one_wrote() {
    let (desk, config) = (Desk::new(), shipped("nafems-t4"));
    desk.write("history.csv", "t,q\n0,1\n").write("matrix.mtx", "mine");
    desk.run(&config, &["output.directory='.'", "output.line.a={ from = [0, 0], to = [1, 1] }"])
        .report();
    desk.run(&config, &["output.directory='.'", "output.html=false"]).report();
    assert_eq!(listing(&desk, ""), ["history.csv", "matrix.mtx", "report.json", "solution.vtu"]);
    desk.run(&config, &["output.directory='.'", "data.q.file=history.csv"])
        .failed(2, &["history.csv", "would replace"]);
}

#[test]
fn what_cannot_be_written_or_solved_exits_with_1() {
    let (desk, config) = (Desk::new(), shipped("nafems-t4"));
    // This problem has no solution either, which shows that the folder is tried first.
    desk.write("taken", "")
        .run(&config, &["output.directory=taken/out", "field.T.boundary={ xmin.flux = 1 }"])
        .failed(1, &["taken"]);
    let stalled = desk.run(&config, &["solver.method=jacobi", "solver.max_iterations=3"]);
    stalled.failed(1, &["residual"]);
    assert!(
        stalled.stdout.contains("\"converged\": false")
            && listing(&desk, "output/nafems-t4").is_empty()
    );

    let mut child = desk
        .command(&["run", config.to_str().unwrap()])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let closed = Ran::from(child.wait_with_output().unwrap());
    assert_eq!((closed.status, closed.stderr.as_str()), (Some(0), ""));
}

#[test]
#[cfg(target_os = "linux")]
fn a_disk_that_fills_up_is_an_error_and_damages_nothing() {
    let (desk, config) = (Desk::new(), shipped("nafems-t4"));
    desk.run(&config, &[]).report();
    let before = desk.read("output/nafems-t4/solution.vtu");
    let mut command = std::process::Command::new("sh");
    command.args([
        "-c",
        "trap '' XFSZ; ulimit -f 100; exec \"$@\"",
        "sh",
        env!("CARGO_BIN_EXE_fluxgrid"),
        "run",
    ]);
    Ran::from(command.arg(&config).current_dir(desk.path("")).output().unwrap())
        .failed(1, &["solution.vtu", "cannot write"]);
    assert!(desk.read("output/nafems-t4/solution.vtu") == before);
    assert_eq!(listing(&desk, "output/nafems-t4"), ["report.html", "report.json", "solution.vtu"]);
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_launcher_does_not_run_the_job_once_for_each_process() {
    let desk = Desk::new();
    let launched = |index: &str, count: &str, flags: &[&str]| {
        let mut command = desk.command(&["run", "--output", "out"]);
        command.arg(shipped("nafems-t4")).args(flags).env("PMI_RANK", index).env("PMI_SIZE", count);
        Ran::from(command.output().unwrap())
    };
    launched("0", "2", &[]).failed(2, &["without MPI", "2 processes"]);
    assert_eq!(launched("1", "2", &[]).stderr, "");
    assert!(!desk.path("out").exists());
    assert_eq!(launched("0", "1", &["--json"]).report()["ranks"], 1);
    assert_eq!(launched("1", "2", &["--json", "--alone"]).report()["ranks"], 1);
}
