//! Formulas compiled for evaluation at many points at once.

use multiversion::multiversion;

use super::dual::Function;
use super::graph::{Graph, Id, Node};
use super::input::{Input, Uniform};
use super::operation::{Binary, Unary, choose};
use super::pack::{LANES, Pack};

/// Operands are register numbers, all below that of the result.
enum Instruction {
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    Choose([usize; 3]),
    Call { function: Function, arguments: Vec<usize>, partials: Vec<usize> },
}

/// Straight-line code with one register for each node.
#[derive(Default)]
pub(crate) struct Program {
    /// The registers that the caller fills before [`Self::run`].
    pub inputs: Vec<(usize, Input)>,
    /// The registers that then hold the formulas, in the order given.
    pub outputs: Vec<usize>,
    start: Vec<f64>,
    uniforms: Vec<(usize, Uniform)>,
    /// What is the same at all points, and so is computed once.
    prelude: Vec<(usize, Instruction)>,
    instructions: Vec<(usize, Instruction)>,
}

impl Program {
    pub fn new(graph: &Graph, formulas: &[Id]) -> Self {
        Self::with_lanes(graph, formulas, false)
    }

    /// For a batch of times, in place of points.
    pub fn in_time(graph: &Graph, formulas: &[Id]) -> Self {
        Self::with_lanes(graph, formulas, true)
    }

    fn with_lanes(graph: &Graph, formulas: &[Id], are_times: bool) -> Self {
        let ids = graph.reachable(formulas);
        let register = |id: &Id| ids.partition_point(|other| other < id);
        let mut program = Self {
            outputs: formulas.iter().map(register).collect(),
            start: ids.iter().map(|&id| graph.as_constant(id).unwrap_or(0.0)).collect(),
            ..Self::default()
        };
        let mut varies = vec![false; ids.len()];
        for (target, &id) in ids.iter().enumerate() {
            varies[target] = graph.node(id).operands().iter().any(|id| varies[register(id)]);
            let instruction = match graph.node(id) {
                Node::Constant(_) => continue,
                Node::Input(Input::Uniform(uniform)) if !are_times || *uniform != Uniform::Time => {
                    program.uniforms.push((target, *uniform));
                    continue;
                }
                Node::Input(input) => {
                    varies[target] = true;
                    program.inputs.push((target, *input));
                    continue;
                }
                Node::Unary(operation, [a]) => Instruction::Unary(*operation, register(a)),
                Node::Binary(operation, [a, b]) => {
                    Instruction::Binary(*operation, register(a), register(b))
                }
                Node::Choose(operands) => Instruction::Choose(operands.each_ref().map(register)),
                Node::Call { function, arguments, partials } => Instruction::Call {
                    function: graph.functions[*function].clone(),
                    arguments: arguments.iter().map(register).collect(),
                    partials: partials.clone(),
                },
            };
            let list =
                if varies[target] { &mut program.instructions } else { &mut program.prelude };
            list.push((target, instruction));
        }
        program
    }

    /// Registers for this program, with all in place that is the same at all points.
    pub fn registers(&self, uniform: &dyn Fn(Uniform) -> f64) -> Vec<Pack> {
        let mut registers = Vec::new();
        self.begin(uniform, &mut registers);
        registers.into_iter().map(Pack::splat).collect()
    }

    fn begin(&self, uniform: &dyn Fn(Uniform) -> f64, registers: &mut Vec<f64>) {
        registers.clone_from(&self.start);
        self.uniforms.iter().for_each(|&(register, which)| registers[register] = uniform(which));
        execute_one(&self.prelude, registers);
    }

    pub fn run(&self, registers: &mut [Pack]) {
        execute(&self.instructions, registers);
    }

    /// The first formula at many values of one input. The others are in the `registers`.
    pub fn tabulate(
        &self,
        (input, values): (Input, &[f64]),
        registers: &mut [Pack],
        results: &mut Vec<f64>,
    ) {
        let register = self.inputs.iter().find(|known| known.1 == input).map(|known| known.0);
        results.clear();
        for values in values.chunks(LANES) {
            register
                .inspect(|&register| registers[register][..values.len()].copy_from_slice(values));
            self.run(registers);
            results.extend_from_slice(&registers[self.outputs[0]][..values.len()]);
        }
    }

    /// The first formula at a single point, for a caller that cannot batch its points.
    pub fn evaluate(&self, input: impl Fn(Input) -> f64, registers: &mut Vec<f64>) -> f64 {
        self.begin(&|uniform| input(Input::Uniform(uniform)), registers);
        self.inputs.iter().for_each(|&(register, which)| registers[register] = input(which));
        execute_one(&self.instructions, registers);
        registers[self.outputs[0]]
    }
}

fn execute_one(instructions: &[(usize, Instruction)], registers: &mut [f64]) {
    for (target, instruction) in instructions {
        registers[*target] = match instruction {
            Instruction::Unary(operation, a) => operation.apply(registers[*a]),
            Instruction::Binary(operation, a, b) => operation.apply(registers[*a], registers[*b]),
            Instruction::Choose([a, b, c]) => choose(registers[*a], registers[*b], registers[*c]),
            Instruction::Call { function, arguments, partials } => {
                let values = arguments.iter().map(|&k| registers[k]);
                function.evaluate(values, partials, &mut Vec::new())
            }
        };
    }
}

#[multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn execute(instructions: &[(usize, Instruction)], registers: &mut [Pack]) {
    let mut scratch = Vec::new();
    for (target, instruction) in instructions {
        let (known, rest) = registers.split_at_mut(*target);
        let result = &mut rest[0];
        match instruction {
            Instruction::Unary(operation, a) => operation.apply_to_lanes(result, &known[*a]),
            Instruction::Binary(operation, a, b) => {
                operation.apply_to_lanes(result, &known[*a], &known[*b])
            }
            Instruction::Choose(operands) => {
                let [condition, yes, no] = operands.map(|register| &known[register]);
                for lane in 0..LANES {
                    result[lane] = choose(condition[lane], yes[lane], no[lane]);
                }
            }
            Instruction::Call { function, arguments, partials } => {
                for lane in 0..LANES {
                    let values = arguments.iter().map(|&register| known[register][lane]);
                    result[lane] = function.evaluate(values, partials, &mut scratch);
                }
            }
        }
    }
}
