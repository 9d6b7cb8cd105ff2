use super::{Config, Registry};
use crate::assembly::{Earlier, Problem, Quantity, Regime, State};
use crate::physics::Term;
use crate::simulation::Study;

/// Compares J·v with a central difference of the residual, at a rough state near the initial one.
fn check_jacobian(config: &str, overrides: &[&str]) {
    let path = format!("{}/configs/test.toml", env!("CARGO_MANIFEST_DIR"));
    let mut simulation =
        Config::parse(config, path, &Registry::new(), overrides).unwrap().simulation;
    simulation.description.settle(&simulation.mesh).unwrap();
    let regime =
        if matches!(simulation.study, Study::Time(_)) { Regime::Transient } else { Regime::Steady };
    let parameters = vec![0.0; simulation.sweeps.len()];
    let problem =
        Problem::new(&simulation.description, &simulation.mesh, regime, &parameters, true).unwrap();
    let (space, mut random) = (&problem.space, fastrand::Rng::with_seed(3));
    let mut state = State { values: vec![0.0; space.size()], parameters, ..State::default() };
    for field in 0..space.orders.len() {
        let initial = Quantity::term(&problem, field, Term::Initial);
        let values = initial.at_nodes(space.nodes_of(field), space, &state).unwrap().values;
        state.values[space.range(field)].copy_from_slice(&values);
    }
    let sizes: Vec<f64> =
        state.values.iter().map(|&value| if value == 0.0 { 1.0 } else { value }).collect();
    let mut rough = |values: &[f64]| {
        values.iter().zip(&sizes).map(|(v, size)| v + 0.3 * size * random.f64()).collect::<Vec<_>>()
    };
    let earlier = |(time, weight)| Earlier { values: rough(&state.values), time, weight };
    state.earlier = [(0.0, -4.2), (0.2, 7.2)].map(earlier).into();
    (state.values, state.time) = (rough(&state.values), 0.7);
    let is_fixed = &problem.constraints.is_fixed;
    let direction = rough(&vec![0.0; sizes.len()])
        .into_iter()
        .zip(is_fixed)
        .map(|(v, &fixed)| if fixed { 0.0 } else { v });
    let direction: Vec<f64> = direction.collect();

    let mut matrix = problem.pattern();
    problem.linearize(&state, &mut matrix).unwrap();
    let [above, below] = [1e-6, -1e-6].map(|step| {
        let values = state
            .values
            .iter()
            .zip(&direction)
            .map(|(value, change)| value + step * change)
            .collect();
        problem.residual(&State { values, ..state.clone() }).unwrap()
    });
    for row in 0..space.size() {
        let terms = || matrix.entries(row).map(|(column, entry)| entry * direction[column]);
        let (product, size): (f64, f64) = (terms().sum(), terms().map(f64::abs).sum());
        let difference = (above[row] - below[row]) / 2e-6;
        assert!(
            (product - difference).abs() <= 1e-6 * size,
            "{overrides:?}, row {row}: {product} {difference}"
        );
    }
}

#[test]
fn jacobians_of_the_models_agree_with_differences() {
    let shipped = |name: &str| {
        std::fs::read_to_string(format!("{}/configs/{name}.toml", env!("CARGO_MANIFEST_DIR")))
            .unwrap()
    };
    let small = "mesh.grid.cells=[5, 4]";
    check_jacobian(&shipped("diode"), &["mesh.grid.cells=[20]"]);
    check_jacobian(&shipped("diode-2d"), &[small]);
    check_jacobian(&shipped("diode-delaunay"), &["mesh.size=2e-5"]);
    check_jacobian(&shipped("poiseuille"), &[small]);
    check_jacobian(&shipped("cavity"), &[small, "discretization.axisymmetric=true"]);
    check_jacobian(
        &shipped("cavity"),
        &[
            "mesh.grid={ cells = [2, 2, 2] }",
            "model.boundary={}",
            "output={}",
            "model.order=1",
            "discretization.scheme=supg",
        ],
    );
    check_jacobian(&shipped("cylinder"), &["mesh.size=0.05"]);
    check_jacobian(&shipped("gray-scott"), &[small, "field.v.initial=0.2"]);
    check_jacobian(&shipped("thermistor"), &["field.T.initial=45"]);
}

#[test]
fn jacobians_agree_with_differences_through_every_term() {
    let config = r#"
        time = { end = 1 }
        [field.u]
        storage = "u^3 + t * v"
        diffusion = [["2 + v^2", "0.3 * u", 0], [0.1, "1 + dx(v)^2", 0], [0, 0, 1]]
        drift = "grad(v) * u"
        velocity = ["v", "dy(u)", 1]
        flux = ["sin(u * v)", "dx(v)", 0]
        reaction = "exp(v)"
        source = "dot(grad(u), grad(v))"
        boundary = { xmin.flux = "u^4 - dy(v)", xmax.outflow = true, ymin = { transfer = "v^2", ambient = "u * v" } }
        [field.v]
        capacity = "1 + u^2"
        diffusion = "0.1 * sqrt(1 + u)"
        drift = "-3 * grad(u)"
        boundary = { ymax.value = 1, xmin.value = "u^2" }"#;
    for grid in
        ["{ cells = [4, 3] }", "{ cells = [4, 3], simplices = true }", "{ cells = [2, 2, 2] }"]
    {
        for (scheme, order) in [
            ("fem", 2),
            ("supg", 1),
            ("supg", 2),
            ("scharfetter-gummel", 2),
            ("upwind", 1),
            ("central", 1),
            ("limited", 1),
        ] {
            let other = if order == 2 { "field.v.scheme=fem" } else { "field.v.initial=0.5" };
            let overrides = [
                &format!("mesh.grid={grid}"),
                &format!("discretization.scheme={scheme}"),
                &format!("field.v.order={order}"),
                other,
            ];
            check_jacobian(config, &overrides);
        }
    }
}
