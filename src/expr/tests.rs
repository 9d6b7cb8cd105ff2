use super::bernoulli::{bernoulli, bernoulli_slope};
use super::*;

/// The coordinates, and the functions that were defined.
struct Plain(Vec<(String, usize)>);

impl Names for Plain {
    fn value(&self, name: &str, graph: &mut Graph) -> Result<Tensor, String> {
        let axis = ["x", "y", "z"].iter().position(|known| *known == name).ok_or("unknown name")?;
        Ok(graph.input(Input::Coordinate(axis)).into())
    }

    fn functions(&self) -> &[(String, usize)] {
        &self.0
    }

    fn measure(&self, _: MeasureCall<'_>, _: &mut Graph) -> Result<Id, String> {
        Err("there is no mesh".into())
    }
}

fn compile(text: &str) -> Result<(Graph, Tensor), SyntaxError> {
    let mut graph = Graph::new(3);
    let rust = graph.define(Function::new(2, |a| {
        let series: Dual = (1..4).map(|k| a[0].powi(k) / f64::from(k)).sum();
        let smooth = a[0].sin() * a[1].cos() + a[0].tan() - a[1].atan() + (a[0] * a[1]).erf();
        let growing = a[0].sinh() / a[1].cosh() + a[0].tanh() + (-a[1]).abs().sqrt().ln().exp();
        series + smooth + growing + a[0].max(a[1]) - 2.0 * a[0].min(0.1)
    }));
    let value = parse(text, &Plain(vec![("rust".into(), rust)]), &mut graph)?;
    Ok((graph, value))
}

/// By the batch evaluator, which the scalar one must agree with.
fn at(text: &str, point: [f64; 3]) -> f64 {
    let (graph, value) = compile(text).unwrap_or_else(|error| panic!("{text}: {error:?}"));
    let program = Program::new(&graph, &value.0);
    let input = |input| if let Input::Coordinate(axis) = input { point[axis] } else { f64::NAN };
    let mut registers = program.registers(&|_| f64::NAN);
    program.inputs.iter().for_each(|&(register, which)| registers[register].fill(input(which)));
    program.run(&mut registers);
    let (batch, single) =
        (registers[program.outputs[0]][LANES - 1], program.evaluate(input, &mut vec![]));
    assert!(batch == single || (batch.is_nan() && single.is_nan()), "{text}");
    batch
}

#[test]
fn formulas_read_as_in_mathematics() {
    let cases = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("1/2", 0.5),
        ("2**-1", 0.5),
        ("x - 2 - 1", 0.0),
        ("12/x/2", 2.0),
        ("-x^2*2", -18.0),
        ("2^-x*8", 1.0),
        ("1.5D+01 + .5e1", 20.0),
        ("2 * -x", -6.0),
        ("−x·2", -6.0),
        ("x > 2 && x <= 3", 1.0),
        ("x < 2 || !(x != 3)", 1.0),
        ("1 || 0 && 0", 1.0),
        ("1 + 1 == 2", 1.0),
        ("if(x > 5, sqrt(-x), 7)", 7.0),
        ("x > 5 && ln(-x) > 0", 0.0),
        ("min(x, 2, 4) + max(x, 1)", 5.0),
        ("log(exp(x)) - ln(1)", 3.0),
        ("log10(1000)", 3.0),
        ("norm([x, 4, 0])", 5.0),
        ("(-x)^3", -27.0),
        ("dot([[1, 2, 0], [0, 1, 0], [0, 0, 1]], [x, 1, 0])[0]", 5.0),
        ("div(grad(x^3))", 18.0),
        ("transpose(grad([x * y, x^2, 0]))[0][1]", 6.0),
    ];
    for (text, expected) in cases {
        assert!((at(text, [3.0, 0.0, 0.0]) - expected).abs() < 1e-14, "{text}");
    }
}

#[test]
fn an_undefined_value_is_not_hidden() {
    for text in ["min(sqrt(-x), 1)", "max(1, sqrt(-x))", "if(sqrt(-x) > 0, 1, 2)", "sqrt(-x) < 1"] {
        assert!(at(text, [3.0, 0.0, 0.0]).is_nan(), "{text}");
    }
}

#[test]
fn derivatives_agree_with_differences() {
    let unary =
        "abs sqrt exp ln log10 erf erfc sin cos tan asin acos atan sinh cosh tanh asinh atanh";
    let mut formulas: Vec<String> = unary.split(' ').map(|name| format!("{name}(x * y)")).collect();
    let others = [
        "acosh(1 + x * y)",
        "x^y",
        "y^x",
        "x^2.5 / y",
        "atan2(x^2, x + y)",
        "min(x^2, y)",
        "max(x^2, y * x)",
    ];
    formulas.extend(
        others
            .into_iter()
            .chain(["if(x < y, x^3, y)", "rust(x, x * y)", "rust(y, x)"])
            .map(String::from),
    );
    let second = formulas.iter().map(|formula| format!("dy({formula})"));
    for formula in formulas.clone().into_iter().chain(second) {
        let difference =
            (at(&formula, [0.4 + 1e-6, 0.7, 0.0]) - at(&formula, [0.4 - 1e-6, 0.7, 0.0])) / 2e-6;
        let derivative = at(&format!("dx({formula})"), [0.4, 0.7, 0.0]);
        assert!((derivative - difference).abs() < 1e-8, "{formula}: {derivative} {difference}");
    }
}

#[test]
fn mistakes_are_named_and_placed() {
    let deep = "(".repeat(100_000) + "1";
    let cases = [
        ("2 x", "needs `*`", 2),
        ("1,5", "decimal comma", 1),
        ("sine(x)", "did you mean `sin`", 0),
        ("1 +", "ends", 3),
        ("0 < x < 1", "do not chain", 6),
        ("x = 1", "`==`", 2),
        ("[1, 2]", "3D", 0),
        ("atan2(1)", "atan2(y, x)", 0),
        ("[1, 2, 3] + 1", "a vector with a number", 10),
        ("[1, 2, 3][3]", "0, 1 or 2", 0),
        (&deep, "nested", 200),
    ];
    for (text, cause, place) in cases {
        let error = compile(text).err().unwrap();
        assert!(
            error.message.contains(cause) && error.span.start == place,
            "{text:.20}: {error:?}"
        );
    }
}

#[test]
fn a_long_sum_needs_no_stack() {
    let sum: Vec<String> = (1..=20_000).map(|k| format!("{k} * x")).collect();
    assert_eq!(at(&format!("dx({})", sum.join(" + ")), [1.0; 3]), 200_010_000.0);
}

#[test]
fn random_text_is_parsed_or_refused() {
    let words = [
        "x", "y", "1", "2.5e", "0", "(", ")", "(", ")", "[", "]", ",", "+", "-", "*", "/", "^",
        "<", "&&", "!", "é", ".", "if(", "grad(", "dx(", "dot(", "div(", "min(", "rust(", "sqrt(",
        "[x,y,1]", " ",
    ];
    let (mut random, mut parsed) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..50_000 {
        let text: String =
            (0..random.usize(..9)).map(|_| words[random.usize(..words.len())]).collect();
        match compile(&text) {
            Ok(_) => parsed += usize::from(!at(&text, [0.3, 0.6, 0.0]).is_nan()),
            Err(error) => assert!(text.get(error.span).is_some(), "{text}"),
        }
    }
    assert!(parsed > 500);
}

/// x, B(x) and B′(x), from decimal arithmetic with 1000 digits.
const BERNOULLI: [(f64, f64, f64); 22] = [
    (1e-300, 1.0, -0.5),
    (-1e-17, 1.0, -0.5),
    (1e-08, 0.999999995, -0.4999999983333333),
    (-1e-08, 1.000000005, -0.5000000016666667),
    (0.01, 0.9950083333194445, -0.49833333888886905),
    (-0.01, 1.0050083333194444, -0.501666661111131),
    (0.2499, 0.8802487588696483, -0.4584365084571148),
    (0.2501, 0.8801570748805396, -0.45840338268433095),
    (-0.2501, 1.1302570748805396, -0.5415966173156691),
    (1.0, 0.5819767068693265, -0.33869688733846587),
    (-1.0, 1.5819767068693265, -0.6613031126615341),
    (30.0, 2.807286890652315e-12, -2.7137106609641673e-12),
    (-30.0, 30.000000000002807, -0.9999999999972863),
    (37.0, 3.1572276215253046e-15, -3.0718971452678642e-15),
    (-37.0, 37.0, -0.9999999999999969),
    (40.0, 1.6993417021166355e-16, -1.6568581595637197e-16),
    (699.0, 1.8734164328786864e-301, -1.8707362949203478e-301),
    (705.0, 4.683595447588556e-304, -4.676952049790558e-304),
    (711.0, 1.1708276430848268e-306, -1.169180909409602e-306),
    (-711.0, 711.0, -1.0),
    (f64::MAX, 0.0, 0.0),
    (f64::MIN, f64::MAX, -1.0),
];

#[test]
fn bernoulli_is_right_to_a_few_ulps() {
    for (x, value, slope) in BERNOULLI.into_iter().chain([(0.0, 1.0, -0.5), (5e-324, 1.0, -0.5)]) {
        assert!((bernoulli(x) - value).abs() <= 2.0 * f64::EPSILON * value, "B({x})");
        assert!((bernoulli_slope(x) - slope).abs() <= 8.0 * f64::EPSILON * -slope, "B′({x})");
    }
    assert_eq!([bernoulli(f64::INFINITY), bernoulli(f64::NEG_INFINITY)], [0.0, f64::INFINITY]);
    // B(−x) = B(x) + x holds in every binade.
    for x in (-1074..1023).map(|exponent| libm::scalbn(1.37, exponent)) {
        assert!(
            (bernoulli(-x) - (bernoulli(x) + x)).abs() <= 3.0 * f64::EPSILON * bernoulli(-x),
            "{x}"
        );
    }
}
