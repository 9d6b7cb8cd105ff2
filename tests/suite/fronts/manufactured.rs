//! Random nonlinear problems whose solution is known, and is the only one of its sign.

use fastrand::Rng;

use crate::harness::try_solve;

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// A config, and the size of its solution. Formulas are in `#`, which is the field over its unit
/// in the equation, and the solution `w` in the source.
fn problem(random: &mut Rng) -> (String, f64) {
    let dimension = pick(random, &[1, 1, 1, 2, 2]);
    let mesh = match (dimension, random.usize(..3)) {
        (1, _) => format!("grid = {{ cells = [100], grading = [{}] }}", 0.5 + random.f64()),
        (_, 0) => "size = 0.06, shape = [{ name = 'a', polygon = [[0, 0], [1, 0], [1, 1], [0, 1]], sides = ['b', 'xmax', 'c', 'd'] }]".into(),
        (_, kind) => format!("grid = {{ cells = [20, 20], simplices = {} }}", kind == 1),
    };
    let [unit, period] = [(); 2].map(|()| 10f64.powf(12.0 * random.f64() - 6.0));
    let [height, wave, phase] =
        [0.2 + 0.6 * random.f64(), 1.0 + 2.5 * random.f64(), 6.0 * random.f64()];
    let time = pick(
        random,
        &[
            "",
            "",
            "tolerance = 1e-3",
            "step = 'period / 10'",
            "step = 'period / 40', scheme = 'backward-euler'",
        ],
    );
    let (time, pace) = match time {
        "" => (String::new(), 0.0),
        settings => (format!("time = {{ end = 'period', {settings} }}"), 1.0 + random.f64()),
    };
    let diffusion = pick(
        random,
        &["1", "1 + #^2", "exp(2 * #)", "sqrt(#)", "1 / #", "#^3", "1 + 5 * max(0, # - 1)"],
    );
    let (key, storage, capacity) = pick(
        random,
        &[
            ("capacity", "1", "1"),
            ("capacity", "1 + #^2", "1 + #^2"),
            ("capacity", "exp(#)", "exp(#)"),
            ("storage", "unit * (# + #^3)", "1 + 3 * #^2"),
            ("storage", "unit * ln(#)", "1 / #"),
            ("storage", "unit * (# + tanh(3 * (# - 1)))", "1 + 3 / cosh(3 * (# - 1))^2"),
        ],
    );
    let sink = pick(
        random,
        &["0", "20 * #^3", "exp(3 * #)", "10 * # / (0.1 + #)", "5 * sqrt(#)", "50 * #"],
    );
    let (transport, carried) = pick(
        random,
        &[
            ("", "0"),
            ("velocity = ['2 / period', 'x / period', 0]", "2 * dx(w) + x * dy(w)"),
            ("drift = ['2 / period', 0, 0]", "2 * dx(w)"),
            ("flux = ['unit * #^2 / period', 0, 0]", "2 * w * dx(w)"),
        ],
    );
    let scheme = pick(
        random,
        &[
            "",
            "",
            "order = 2",
            "scheme = 'fem'",
            "scheme = 'central'",
            "scheme = 'limited'",
            "scheme = 'supg'",
            "positive = true",
        ],
    );
    let start = if pace > 0.0 {
        "initial = 'unit * w'"
    } else if scheme.contains("positive") || random.bool() {
        "initial = 'unit'"
    } else {
        ""
    };
    let known = |formula: &str| formula.replace('#', "w");
    let radiation =
        format!("xmax.flux = 'unit / period * (({}) * dx(w) + w^4 - #^4)', ", known(diffusion));
    let end = if transport.is_empty() && random.bool() { &radiation } else { "" };
    let source =
        known(&format!("({capacity}) * rate - div(({diffusion}) * grad(w)) + {carried} + {sink}"));
    let config = format!(
        "mesh = {{ {mesh} }}\n{time}\n\
         [parameters]\nunit = {unit:e}\nperiod = {period:e}\n\
         angle = '{wave} * x + {phase} + {pace} * t / period'\n\
         w = '1 + {height} * sin(angle) * cos(y)'\nrate = '{height} * {pace} * cos(angle) * cos(y)'\n\
         [field.u]\n{scheme}\n{start}\n{transport}\n{key} = '{storage}'\ndiffusion = '({diffusion}) / period'\n\
         source = 'unit / period * ({source} - {sink})'\nexact = 'unit * w'\n\
         boundary = {{ {end}all.value = 'unit * w' }}"
    );
    (config.replace('#', "(u / unit)"), unit)
}

#[test]
fn random_problems_are_solved_or_refused() {
    let mut refused = Vec::new();
    for seed in 0..500 {
        let (config, size) = problem(&mut Rng::with_seed(seed));
        match try_solve(&config, &[]) {
            Ok(solution) => {
                let error = solution.summary("u").unwrap().error_l2.unwrap();
                assert!(error < 0.02 * size, "seed {seed} is off by {}:\n{config}", error / size);
            }
            Err(error) => refused.push(format!("seed {seed}: {error}\n{config}")),
        }
    }
    assert!(refused.len() <= 10, "{} refused, as {}", refused.len(), refused[..6].join("\n"));
}
