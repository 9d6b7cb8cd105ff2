//! A simulator that a program drives.

use std::f64::consts::PI;
use std::sync::mpsc;

use fluxgrid::{
    Condition, Config, ErrorKind, Field, Grid, Matrix, Registry, Scheme, Simulation, Simulator,
    Solution, Table, Time, TimeScheme,
};
use serde_json::Value;

use crate::harness::{Desk, assert_near, assert_relative, inflow, nodal_error, number};

fn simulator(config: &str, overrides: &[&str]) -> Simulator {
    let config = Config::parse(config, "test.toml", &Registry::new(), overrides).unwrap();
    config.simulation().simulator().unwrap()
}

fn max(solution: &Solution, field: &str) -> f64 {
    solution.summary(field).unwrap().max
}

fn times(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; x.len()];
    matrix.multiply(x, &mut y);
    y
}

/// u = load·x(1 − x)/2k, whatever the other axes.
const SLAB: &str = "parameters = { load = 8, k = 1, double = '2 * load' }\nmesh.grid.cells = [40, 40]\n\
    [field.u]\ndiffusion = 'k'\nsource = 'load'\nboundary = { xmin.value = 0, xmax.value = 0 }";

#[test]
fn a_new_source_sets_no_solver_up() {
    for mesh in ["mesh.grid.cells=[8]", "mesh.grid.cells=[40, 40]", "mesh.grid.cells=[14, 14, 14]"]
    {
        let mut simulator = simulator(SLAB, &[mesh]);
        assert_eq!(simulator.solve().unwrap().setups(), 1);
        for load in [16.0, 3.0, 1e9, 24.0] {
            simulator.set_parameter("load", load).unwrap();
            let solution = simulator.solve().unwrap();
            assert_relative(
                max(&solution, "u"),
                load / 8.0,
                if load == 24.0 { 1e-6 } else { 1e-7 },
            );
            assert_eq!(
                (solution.setups(), simulator.parameter("double").unwrap()),
                (1, 2.0 * load)
            );
            assert!(solution.jacobians() <= 2);
        }
        simulator.set_parameter("k", 6.0).unwrap();
        assert_relative(max(&simulator.solve().unwrap(), "u"), 0.5, 1e-7);
    }
}

#[test]
fn a_new_load_on_coupled_fields_sets_no_solver_up() {
    let bar = "parameters.pull = 1\nmesh.grid.cells = [20, 20]\n[model]\nname = 'elasticity'\npoisson = 0\n\
               boundary = { xmin.displacement = [0, 0], xmax.traction = ['pull', 0] }";
    let mut simulator = simulator(bar, &[]);
    for pull in [1.0, 1e7, -3.0] {
        simulator.set_parameter("pull", pull).unwrap();
        let solution = simulator.solve().unwrap();
        assert_relative(solution.value_at("ux", &[1.0, 0.5]).unwrap(), pull, 1e-6);
        assert_eq!(solution.setups(), 1);
    }
    simulator.set_parameter("young", 4.0).unwrap();
    assert_relative(simulator.solve().unwrap().value_at("ux", &[1.0, 0.5]).unwrap(), -0.75, 1e-6);
}

#[test]
fn a_parameter_may_move_a_well_and_leaves_a_region_its_own_value() {
    let well = "parameters.place = 0.5\nmesh.grid.cells = [8]\n[field.u]\ndiffusion = 1\n\
                boundary.all.value = 0\npoint.well = { at = ['place'], source = 1 }";
    let mut moved = simulator(well, &[]);
    for place in [0.25, 0.875] {
        moved.set_parameter("place", place).unwrap();
        assert_relative(max(&moved.solve().unwrap(), "u"), place * (1.0 - place), 1e-9);
    }
    assert!(moved.set_parameter("place", 2.0).unwrap_err().message().contains("outside"));
    assert_eq!(moved.parameter("place").unwrap(), 0.875);

    let layers = "[mesh]\nsize = 0.3\nshape = [\
        { name = 'a', polygon = [[0, 0], [2, 0], [2, 1], [0, 1]], sides = ['s', 'xmax', 's', 'xmin'] },\
        { name = 'b', polygon = [[0, 0], [1, 0], [1, 1], [0, 1]], sides = ['s', 'joint', 's', 'xmin'] }]\n\
        [model]\nname = 'elasticity'\npoisson = 0\nregion.b.young = 4\n\
        boundary = { xmin.displacement = [0, 0], xmax.pressure = -1 }";
    let mut layered = simulator(layers, &[]);
    layered.set_parameter("young", 2.0).unwrap();
    assert_near(max(&layered.solve().unwrap(), "ux"), 0.5 + 0.25, 1e-6);
}

#[test]
fn what_cannot_be_changed_is_refused_and_leaves_the_simulator_whole() {
    let bar = "parameters = { n = 4, cells = '2 * n' }\nmesh.grid.cells = ['cells']\n[model]\nname = 'elasticity'\n\
               boundary = { xmin.displacement = [0], xmax.displacement = [1] }";
    let mut simulator = simulator(bar, &[]);
    let refusals = [
        (simulator.set_parameter("yung", 1.0), "did you mean `young`"),
        (simulator.set_parameter("young", f64::NAN), "cannot be NaN"),
        (simulator.set_parameter("poisson", 0.7), "the model needs"),
        (simulator.set_parameter("order", 1.0), "order of a field"),
        (simulator.set_parameter("n", 5.0), "went into the mesh"),
        (simulator.set_array("k", &[1.0]), "unknown array"),
        (simulator.set_values("ux", &[1.0]), "has 17 values, not 1"),
        (simulator.set_state(&[f64::INFINITY; 17]), "is inf"),
        (simulator.set_time(f64::NAN), "NaN"),
        (simulator.step_to(-1.0).map(drop), "cannot step"),
        (simulator.residual(&[]).map(drop), "not 0"),
    ];
    for (result, words) in refusals {
        let error = result.unwrap_err();
        assert!(error.kind() == ErrorKind::Input && error.message().contains(words), "{error}");
    }
    assert_near(nodal_error(&simulator.solve().unwrap(), "ux", |[x, ..]| x), 0.0, 1e-9);
}

#[test]
fn arrays_give_coefficients_and_initial_values_and_may_be_replaced_between_steps() {
    let mesh = Grid::new(&[4]).build().unwrap().with_cell_array("rate", [1.0; 4]).unwrap();
    let mesh = mesh.with_node_array("start", [0.0; 5]).unwrap().with_node_array("gain", [0.0; 5]);
    let u = Field::new("u").reaction("rate").source("gain").initial("start");
    let euler = Time::until(1.0).step(0.5).scheme(TimeScheme::BackwardEuler);
    let mut simulator = Simulation::new(mesh.unwrap()).field(u).time(euler).simulator().unwrap();
    // Each step is u ← (u + gain/2) / (1 + rate/2).
    let is_near = |simulator: &Simulator, exact: fn(f64) -> f64| {
        let pairs = simulator.nodes("u").unwrap().iter().zip(simulator.state());
        pairs.for_each(|(node, value)| assert_near(value, exact(node[0]), 1e-9));
    };
    simulator.set_array("start", &[0.0, 3.0, 6.0, 9.0, 12.0]).unwrap();
    simulator.step_to(0.5).unwrap();
    is_near(&simulator, |x| 8.0 * x);
    simulator.set_array("rate", &[6.0; 4]).unwrap();
    simulator.step_to(1.0).unwrap();
    is_near(&simulator, |x| 2.0 * x);
    simulator.set_array("gain", &[8.0; 5]).unwrap();
    simulator.refine_uniformly().unwrap();
    assert_eq!(simulator.step_to(1.5).unwrap().unknowns(), 9);
    is_near(&simulator, |x| 0.5 * x + 1.0);
}

#[test]
fn steps_in_pieces_equal_the_whole_run_and_can_be_taken_back() {
    let config = "mesh.grid.cells = [12, 5]\ntime = { end = 1, step = 0.05 }\n[field.u]\n\
                  diffusion = '0.1 + u^2'\nboundary.xmin.value = 'sin(3 * t)'";
    let (mut whole, mut pieces) = (simulator(config, &[]), simulator(config, &[]));
    let (sender, receiver) = mpsc::channel();
    pieces.observe(move |step: &Solution| sender.send(step.time()).unwrap());
    whole.run().unwrap();
    pieces.step_to(0.3).unwrap();
    let saved = pieces.state();
    pieces.step_to(0.8).unwrap();
    pieces.set_state(&saved).and_then(|()| pieces.set_time(0.3)).unwrap();
    assert_eq!(pieces.step_to(1.0).unwrap().time(), Some(1.0));
    whole.state().iter().zip(pieces.state()).for_each(|(&a, b)| assert_near(a, b, 1e-7));
    assert_eq!(receiver.try_iter().count(), 1 + 16 + 14);
}

#[test]
fn a_steady_problem_steps_in_time_and_back() {
    let mut slab = simulator(
        SLAB,
        &["mesh.grid.cells=[16]", "field.u.order=2", "field.u.source=load * sin(pi * x)"],
    );
    slab.set_parameter("load", PI * PI).unwrap();
    assert_relative(max(&slab.solve().unwrap(), "u"), 1.0, 1e-5);
    slab.set_parameter("load", 0.0).unwrap();
    for time in [0.05, 0.2] {
        assert_relative(max(&slab.step_to(time).unwrap(), "u"), (-PI * PI * time).exp(), 3e-4);
    }
    assert_near(max(&slab.solve().unwrap(), "u"), 0.0, 1e-9);
    // This one has no steady form at all.
    let mut tank = simulator(
        "parameters.until = 9\nmesh.grid.cells = [1]\nfield.u.source = 't > 1 && t < until'",
        &[],
    );
    tank.set_parameter("until", 1.001).unwrap();
    assert_relative(max(&tank.step_to(50.0).unwrap(), "u"), 1e-3, 1e-3);
}

#[test]
fn refinement_keeps_the_state_and_gains_the_order_of_theory() {
    let mut parabola = simulator(SLAB, &["mesh.grid.cells=[2, 2]", "field.u.order=2"]);
    parabola.solve().unwrap();
    parabola.refine_uniformly().and_then(|()| parabola.refine().map(drop)).unwrap();
    let carried = parabola.solution().unwrap();
    assert_near(nodal_error(&carried, "u", |[x, ..]| 4.0 * x * (1.0 - x)), 0.0, 1e-9);

    let mut corner = simulator(SLAB, &["mesh.grid.cells=[4, 4]", "field.u.boundary.ymin.value=0"]);
    let mut round = || (corner.solve().unwrap().unknowns() as f64, corner.refine().unwrap());
    let rounds: Vec<(f64, f64)> = (0..9).map(|_| round()).collect();
    let [(few, coarse), (many, fine)] = [rounds[4], rounds[8]];
    assert!(many > 6.0 * few);
    assert_near((coarse / fine).ln() / (many / few).ln(), 0.5, 0.08);
}

#[test]
fn matrices_are_those_of_the_textbook() {
    let config = "mesh.grid = { max = [2], cells = [4] }\n[field.v]\ncapacity = 0\nreaction = 1e9\nsource = 'u^2'\n\
                  [field.u]\ncapacity = 6\ndiffusion = 3\nsource = 4\nboundary = { xmin.value = 7, xmax.value = '2 * v' }";
    let mut simulator = simulator(config, &[]);
    let (rows, state) =
        (simulator.rows("u").unwrap(), [1.0, 1.0, 1.0, 1.0, 5.0, 0.0, 1.0, 4.0, 9.0, 16.0]);
    assert_eq!((simulator.fields(), rows), (vec!["v", "u"], 5..10));
    let (jacobian, mass) =
        (simulator.jacobian(&state).unwrap(), simulator.mass_matrix(&state).unwrap());
    // With h = 0.5: k/h·(−1, 2, −1), and c·h/6·(1, 4, 1). Boundary rows are not replaced.
    for (row, column, stiffness, storage) in
        [(7, 6, -6.0, 0.5), (7, 7, 12.0, 2.0), (5, 5, 6.0, 1.0), (5, 6, -6.0, 0.5)]
    {
        assert_near(jacobian.get(row, column), stiffness, 1e-12);
        assert_near(mass.get(row, column), storage, 1e-12);
    }
    assert!(mass.row(2).1.iter().all(|&entry| entry == 0.0));
    assert_near(simulator.residual(&state).unwrap()[7], 6.0 * (8.0 - 1.0 - 9.0) - 2.0, 1e-12);
    assert_eq!(simulator.boundary_values(&state).unwrap(), [(5, 7.0), (9, 10.0)]);

    let direction: Vec<f64> = (0..10).map(|k| f64::from(k).cos()).collect();
    let [above, below] = [1.0, -1.0].map(|sign: f64| {
        let moved: Vec<f64> = state.iter().zip(&direction).map(|(x, d)| x + sign * d).collect();
        simulator.residual(&moved).unwrap()
    });
    // A central difference is exact for a quadratic.
    for (row, product) in times(&jacobian, &direction).into_iter().enumerate() {
        assert_relative(product, (above[row] - below[row]) / 2.0, 1e-9);
    }
    #[cfg(feature = "nalgebra-sparse")]
    assert_eq!(nalgebra_sparse::CsrMatrix::from(&mass).values(), mass.parts().2);
}

#[test]
fn the_mass_matrix_of_a_storage_is_its_slope() {
    let u = Field::new("u").scheme(Scheme::Central).storage("u^3").diffusion(1);
    let mut simulator =
        Simulation::new(Grid::new(&[2]).build().unwrap()).field(u).simulator().unwrap();
    let lumped = times(&simulator.mass_matrix(&[1.0, 2.0, 3.0]).unwrap(), &[1.0; 3]);
    lumped
        .iter()
        .zip([0.75, 6.0, 6.75])
        .for_each(|(&found, exact)| assert_near(found, exact, 1e-12));
}

#[test]
fn the_linear_system_of_a_neumann_problem_is_balanced_as_in_a_run() {
    let u = Field::new("u").diffusion(1).source("cos(pi * x) + 1e-5");
    let (matrix, right, _) =
        Simulation::new(Grid::new(&[9, 9]).build().unwrap()).field(u).linear_system().unwrap();
    assert_near(right.iter().sum(), 0.0, 1e-15);
    assert_relative(fluxgrid::solve(&matrix, &right).unwrap()[0], 1.0 / (PI * PI), 0.02);
}

#[test]
fn rust_says_all_that_a_config_can() {
    let (desk, rod) = (Desk::new(), Grid::new(&[4]).build().unwrap());
    let heated = Condition::flux(6).and(Condition::transfer(2, 1));
    let heat = Field::new("T").diffusion("k(x)").boundary("xmin", Condition::value(0));
    let simulation = Simulation::new(rod.clone())
        .table("k", Table::new(&[&[0.0, 1.0]], &[2.0, 2.0]).unwrap())
        .balance("twice", "T", 2)
        .field(heat.clone().boundary("xmax", heated.clone()));
    // 2 T = 6 + 2 (1 − T)
    let solution = simulation.solve().unwrap();
    assert_near(inflow(&solution, "T", "xmax"), 4.0, 1e-9);
    assert_near(solution.balance("twice").unwrap().flux[0].1, -8.0, 1e-9);

    desk.write("k.csv", "other,x,k\n1,0,4\n2,1,4\n");
    let table = Table::read(desk.path("k.csv"), &["x"], "k").unwrap();
    assert_near(max(&simulation.clone().table("k", table).solve().unwrap(), "T"), 8.0 / 6.0, 1e-9);

    solution.write(desk.path("a.vtu")).unwrap();
    let restarted =
        simulation.clone().mesh(rod.refine().unwrap()).start_from_file(desk.path("a.vtu"));
    assert_near(restarted.unwrap().simulator().unwrap().state()[3], 0.75, 1e-9);

    for wrong in [heated.clone().and(Condition::value(1)), heated.and(Condition::flux(1))] {
        let error =
            simulation.clone().field(heat.clone().boundary("xmax", wrong)).solve().unwrap_err();
        assert!(error.message().starts_with("field.T.boundary.xmax: "), "{error}");
    }
}

#[test]
fn the_simulator_of_a_config_keeps_its_outputs() {
    let desk = Desk::new();
    desk.write("slab.toml", format!("output.probes = [[0.5, 0.5]]\n{SLAB}"));
    let open = |folder: &str| {
        Config::read(desk.path("slab.toml")).unwrap().output(desk.path(folder)).simulator().unwrap()
    };
    let report = |folder: &str| -> Value {
        serde_json::from_str(&desk.read(&format!("{folder}/report.json"))).unwrap()
    };
    open("once").solve().unwrap();
    assert!(desk.path("once/solution.vtu").exists() && desk.path("once/report.html").exists());
    assert_near(number(&report("once"), "fields.u.probes.0"), 1.0, 1e-7);

    let mut simulator = open("twice");
    simulator.solve().unwrap();
    simulator.set_parameter("load", 4.0).unwrap();
    simulator.solve().and_then(|_| simulator.step_to(0.1)).unwrap();
    std::thread::spawn(|| simulator.finish()).join().unwrap().unwrap();
    let probes = [0, 1].map(|k| number(&report("twice"), &format!("steps.{k}.fields.u.probes.0")));
    assert!((probes[0] - 1.0).abs() < 1e-7 && (probes[1] - 0.5).abs() < 1e-7);
    assert!(desk.read("twice/solution.pvd").contains("solution_0000002.vtu"));
    assert!(desk.read("twice/history.csv").lines().next().unwrap().contains(",time"));
}

/// Inside, a large mesh whose numbers jump about gets others.
#[test]
fn values_and_rows_keep_the_order_of_a_shuffled_mesh() {
    let grid = Grid::new(&[70, 70]).simplices(true).build().unwrap();
    let mut order: Vec<usize> = (0..grid.points().len()).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut order);
    let mut points = grid.points().to_vec();
    order.iter().zip(grid.points()).for_each(|(&new, &point)| points[new] = point);
    let cells = grid.cells().map(|cell| [0, 1, 2].map(|k| order[cell[k] as usize]));
    let mesh = fluxgrid::MeshBuilder::new(2, &points, cells).build().unwrap();
    let mesh =
        mesh.with_node_array("plane", points.iter().map(|p| p[0] + 2.0 * p[1]).collect::<Vec<_>>());
    let u = Field::new("u").diffusion(1).boundary("all", Condition::value("plane"));
    let v = Field::new("v").order(2).reaction(1).source("u * y").initial("x");
    let simulation = Simulation::new(mesh.unwrap()).field(u).field(v).probe(&[0.3, 0.6]);
    let mut simulator = simulation.simulator().unwrap();
    assert_near(nodal_error(&simulator.solution().unwrap(), "v", |[x, ..]| x), 0.0, 1e-12);
    let solution = simulator.solve().unwrap();
    assert_eq!(
        (solution.nodes("u").unwrap(), &solution.nodes("v").unwrap()[..points.len()]),
        (&points[..], &points[..])
    );
    assert_near(nodal_error(&solution, "v", |[x, y, _]| (x + 2.0 * y) * y), 0.0, 1e-5);
    assert_near(solution.summary("v").unwrap().probes[0], 0.9, 1e-5);

    let state = simulator.state();
    assert_eq!(state[..points.len()], *solution.values("u").unwrap());
    let (residual, fixed) =
        (simulator.residual(&state).unwrap(), simulator.boundary_values(&state).unwrap());
    assert!(fixed.len() == 280 && fixed.iter().all(|&(row, value)| state[row] == value));
    assert!(residual.iter().filter(|entry| entry.abs() > 1e-6).count() <= fixed.len());
    simulator.set_state(&state).and_then(|()| simulator.refine().map(drop)).unwrap();
    assert_near(
        nodal_error(&simulator.solution().unwrap(), "u", |[x, y, _]| x + 2.0 * y),
        0.0,
        1e-5,
    );
}

#[test]
fn a_sweep_is_held_to_what_its_model_requires() {
    let bar = "mesh.grid.cells = [4]\nsweep = { parameter = 'poisson', values = [0.3, 0.7] }\n[model]\n\
               name = 'elasticity'\nboundary = { xmin.displacement = [0], xmax.displacement = [1] }";
    let error = crate::harness::try_solve(bar, &[]).map(drop).unwrap_err();
    assert!(error.message().contains("the model needs"), "{error}");
}
