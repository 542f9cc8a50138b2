use fastrand::Rng;
use modelc_compiler::kernel::{
    Block, Engine, Function, InstructionSet, Interval, Part, Stepper, Watch,
};
use modelc_compiler::symbolic::{Binary, Form, Graph, Id, Node, Unary};

use crate::is_close;
use crate::random::{self, PARAMETERS, VARIABLES};

const AWKWARD: [f64; 12] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    0.5,
    -2.5,
    3.0,
    1e-310,
    1e308,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];

fn bits(values: &[f64]) -> Vec<u64> {
    values
        .iter()
        .map(|v| if v.is_nan() { u64::MAX } else { v.to_bits() })
        .collect()
}

fn call(function: &Function, t: f64, x: &[f64], p: &[f64]) -> Vec<f64> {
    let mut evaluator = function.evaluator();
    evaluator.set_params(p);
    evaluator.call(t, x).to_vec()
}

fn every_operator(g: &mut Graph) -> Vec<Id> {
    use Binary::*;
    let (a, b) = (g.var(0), g.var(1));
    let unary = Unary::FUNCTIONS.map(|entry| entry.1).into_iter().chain([
        Unary::Neg,
        Unary::Not,
        Unary::Holds,
    ]);
    let mut roots: Vec<Id> = unary.map(|op| g.unary(op, a)).collect();
    let binary = [
        Add, Sub, Mul, Div, Pow, Scale, Min, Max, Mod, Less, LessEq, Greater, GreaterEq, Equal,
        NotEqual, And, Or,
    ];
    roots.extend(binary.map(|op| g.binary(op, a, b)));
    roots.push(g.select(a, b, Id::ONE));
    roots
}

#[test]
fn every_operator_means_the_same_on_every_engine() {
    let mut g = Graph::default();
    let roots = every_operator(&mut g);
    for engine in [Engine::Interpreter, Engine::Cranelift] {
        let function = Function::new(&g, &roots, engine);
        for x in AWKWARD.iter().flat_map(|&a| AWKWARD.map(|b| [a, b])) {
            assert_eq!(
                bits(&call(&function, 0.0, &x, &[])),
                bits(&g.evaluate(&roots, 0.0, &x, &[])),
                "{engine:?} at {x:?}"
            );
        }
        assert_eq!(function.is_compiled(), engine == Engine::Cranelift);
    }
}

#[test]
fn a_long_function_with_its_jacobian_survives_being_split() {
    let mut g = Graph::default();
    let mut rng = Rng::with_seed(1);
    let mut roots: Vec<Id> = (0..2000)
        .map(|_| random::formula(&mut g, &mut rng, 4, false))
        .collect();
    roots.extend(
        g.jacobian(&roots, Form::Numeric)
            .into_iter()
            .flatten()
            .map(|entry| entry.1),
    );
    assert!(g.reachable(&roots).len() > 10_000);
    let (x, p) = (
        random::point::<VARIABLES>(&mut rng),
        random::point::<PARAMETERS>(&mut rng),
    );
    let [interpreted, compiled] = [Engine::Interpreter, Engine::Cranelift]
        .map(|e| call(&Function::new(&g, &roots, e), 0.3, &x, &p));
    assert_eq!(bits(&interpreted), bits(&compiled));
    for ((&root, got), wanted) in roots
        .iter()
        .zip(compiled)
        .zip(g.evaluate(&roots, 0.3, &x, &p))
        .take(2000)
    {
        assert!(
            !random::is_tame(&g, root, 0.3, &x, &p) || is_close(got, wanted, 1e-10),
            "{got} is not {wanted}"
        );
    }
}

fn inputs(stepper: &Stepper, unit: f64, x: &[f64]) -> Vec<(usize, f64)> {
    let ports = stepper.ports();
    let mut inputs = vec![(ports.time, 0.7), (ports.length, unit), (ports.rtol, 1e-6)];
    inputs.extend([(ports.stop, 9.0), (ports.longest, 8.0)]);
    inputs.extend((ports.values..).zip(x.iter().copied()));
    inputs.extend((0..ports.rows).map(|row| (ports.floors + row, 1e-12)));
    inputs
}

fn step(stepper: &Stepper, unit: f64, x: &[f64], params: &[f64]) -> Vec<f64> {
    let mut cells = stepper.memory();
    stepper.set_params(&mut cells, params);
    inputs(stepper, unit, x)
        .into_iter()
        .for_each(|(cell, value)| cells[cell] = value);
    stepper.prime(&mut cells);
    stepper.run(&mut cells);
    cells
}

#[test]
fn taylor_coefficients_match_repeated_differentiation() {
    const ORDER: usize = 9;
    const UNIT: f64 = 0.25;
    let mut compared = 0;
    for seed in 0..1500 {
        let mut g = Graph::default();
        let mut rng = Rng::with_seed(seed);
        let mut rates: Vec<Id> = (0..VARIABLES)
            .map(|_| random::formula(&mut g, &mut rng, 3, true))
            .collect();
        let chooser = g.param(0);
        let chooser = g.binary(Binary::Less, chooser, Id::ONE);
        rates[2] = g.select(chooser, rates[2], rates[1]);
        let x = random::point::<VARIABLES>(&mut rng);
        let p = random::point::<PARAMETERS>(&mut rng);
        let has_zero = g.evaluate(&g.reachable(&rates), 0.7, &x, &p).contains(&0.0);
        if has_zero && seed % 2 == 0
            || !rates
                .iter()
                .all(|&rate| random::is_tame(&g, rate, 0.7, &x, &p))
        {
            continue;
        }
        let [interpreted, assembled, compiled] =
            [Engine::Interpreter, Engine::Tiered, Engine::Cranelift].map(|engine| {
                let stepper = Stepper::taylor(&g, &rates, &Watch::default(), ORDER, engine);
                let ports = stepper.ports();
                let cells = step(&stepper, UNIT, &x, &p);
                let is_finite = !cells[ports.reach].is_nan();
                cells[ports.row(0)..if is_finite {
                    ports.mismatch
                } else {
                    ports.values
                }]
                    .to_vec()
            });
        assert_eq!(bits(&interpreted), bits(&compiled), "seed {seed}");
        assert_eq!(bits(&assembled), bits(&compiled), "seed {seed}");
        if has_zero && compiled.iter().any(|c| !c.is_finite()) {
            continue;
        }
        let mut derivatives = rates.clone();
        let mut factor = 1.0;
        // Repeated differentiation grows quickly, so most cases stop early.
        for k in 1..=if seed % 16 == 1 { ORDER } else { 4 } {
            factor *= UNIT / k as f64;
            for (i, wanted) in g
                .evaluate(&derivatives, 0.7, &x, &p)
                .into_iter()
                .enumerate()
                .filter(|w| w.1.is_finite())
            {
                let got = compiled[i * (ORDER + 1) + k];
                assert!(
                    is_close(got, wanted * factor, 1e-6),
                    "seed {seed}, order {k}: {got} is not {}",
                    wanted * factor
                );
                compared += 1;
            }
            derivatives = g.derivative(&derivatives, |_, leaf| match leaf {
                Node::Var(i) => rates[i as usize],
                Node::Time => Id::ONE,
                _ => Id::ZERO,
            });
        }
    }
    assert!(compared > 3000, "{compared}");
}

#[test]
fn lanes_step_as_the_interpreter_does_on_every_instruction_set() {
    let mut compared = 0;
    for seed in 0..300 {
        let mut g = Graph::default();
        let mut rng = Rng::with_seed(seed);
        let x = random::point::<VARIABLES>(&mut rng);
        let p = random::point::<PARAMETERS>(&mut rng);
        // Many terms make a step long enough to be assembled with a loop.
        let terms = if seed % 2 == 0 { 1 } else { 12 };
        let mut rates = vec![Id::ZERO; VARIABLES];
        for rate in &mut rates {
            for _ in 0..terms {
                let term = random::formula(&mut g, &mut rng, if terms == 1 { 4 } else { 2 }, true);
                if random::is_tame(&g, term, 0.7, &x, &p) {
                    *rate = g.add(*rate, term);
                }
            }
        }
        let followed = Watch {
            formulas: vec![g.mul(rates[0], rates[1])],
            guards: 1,
            surveyed: Vec::new(),
        };
        let stepper = match seed % 3 {
            0 => Stepper::rosenbrock(&g, &rates, &followed, Engine::Interpreter).unwrap(),
            _ => Stepper::taylor(
                &g,
                &rates,
                &followed,
                7 + 2 * rng.usize(..9),
                Engine::Interpreter,
            ),
        };
        let ports = stepper.ports();
        let wanted = step(&stepper, 0.05, &x, &p);
        for set in InstructionSet::available()
            .into_iter()
            .filter(|_| wanted[ports.reach] > 0.1)
        {
            let mut block = Block::new(&stepper, set);
            let lane = seed as usize % block.cells.lanes();
            inputs(&stepper, 0.05, &x)
                .into_iter()
                .for_each(|(cell, value)| block.cells[(cell, lane)] = value);
            block.set_params(lane, &p);
            for parts in [
                &[Part::Setup, Part::Prime][..],
                &[Part::Expand],
                &[Part::Advance],
            ] {
                block.run(parts, 1 << lane);
            }
            for cell in (0..ports.reach).chain([ports.end]) {
                let got = block.cells[(cell, lane)];
                let wanted = wanted[cell];
                assert!(
                    is_close(got, wanted, 1e-5),
                    "seed {seed}, {}, cell {cell}: {got} is not {wanted}",
                    set.name()
                );
            }
            compared += 1;
        }
    }
    assert!(compared > 200, "{compared}");
}

#[test]
fn lanes_have_every_elementary_function_to_the_last_digits() {
    let mut g = Graph::default();
    let (a, b) = (g.param(0), g.param(1));
    let mut rates = [Unary::Exp, Unary::Log, Unary::Sin, Unary::Cos, Unary::Tanh]
        .map(|op| g.unary(op, a))
        .to_vec();
    rates.push(g.binary(Binary::Pow, a, b));
    let stepper = Stepper::taylor(&g, &rates, &Watch::default(), 5, Engine::Interpreter);
    let mut rng = Rng::with_seed(3);
    let mut arguments: Vec<[f64; 2]> = AWKWARD
        .iter()
        .flat_map(|&a| AWKWARD.map(|b| [a, b]))
        .collect();
    arguments.extend((0..20_000).map(|_| {
        [
            (rng.f64() - 0.3) * 10f64.powi(rng.i32(-12..9)),
            8.0 * rng.f64() - 4.0,
        ]
    }));
    for set in InstructionSet::available() {
        let mut block = Block::new(&stepper, set);
        for batch in arguments.chunks(block.cells.lanes()) {
            batch
                .iter()
                .enumerate()
                .for_each(|(lane, params)| block.set_params(lane, params));
            block.run(&[Part::Setup, Part::Prime], !0 >> (32 - batch.len()));
            for (lane, params) in batch.iter().enumerate() {
                for (k, wanted) in g.evaluate(&rates, 0.0, &[], params).into_iter().enumerate() {
                    let got = block.cells[(stepper.ports().rates + k, lane)];
                    let is_near = (got - wanted).abs() <= 5e-14 * wanted.abs() + 1e-307;
                    let is_right = is_near || got == wanted || got.is_nan() && wanted.is_nan();
                    assert!(
                        is_right,
                        "{}, function {k} of {params:?}: {got} is not {wanted}",
                        set.name()
                    );
                }
            }
        }
    }
}

#[test]
fn a_patient_kernel_is_compiled_once_it_has_earned_it() {
    let mut g = Graph::default();
    let root = g.square(Id::TIME);
    let function = Function::new(&g, &[root], Engine::Tiered);
    assert_eq!(
        (call(&function, 3.0, &[], &[]), function.is_compiled()),
        (vec![9.0], false)
    );
    assert!((0..2000).all(|_| call(&function, 3.0, &[], &[]) == [9.0]) && function.is_compiled());
}

#[test]
fn an_enclosure_holds_every_value_in_its_box() {
    let mut bounded = 0;
    for seed in 0..4000 {
        let mut g = Graph::default();
        let mut rng = Rng::with_seed(seed);
        let formula = random::formula(&mut g, &mut rng, 3, false);
        let x = random::point::<VARIABLES>(&mut rng);
        let p = random::point::<PARAMETERS>(&mut rng);
        let function = Function::new(&g, &[formula], Engine::Interpreter);
        let reach = 4.0 * rng.f64().powi(3);
        let mut enclosure = function.enclosure();
        enclosure.set_params(&p);
        enclosure.enclose(
            Interval::new(0.7, 0.7 + reach),
            &x.map(|x| Interval::new(x - reach, x + reach)),
        );
        let Interval { low, high } = enclosure.results()[0];
        bounded += usize::from((high - low).is_finite());
        for _ in 0..50 {
            let t = 0.7 + reach * rng.f64();
            let x = x.map(|x| x + reach * (2.0 * rng.f64() - 1.0));
            let value = g.evaluate(&[formula], t, &x, &p)[0];
            let slack = 1e-12 * value.abs();
            assert!(
                !value.is_finite() || (low - slack..=high + slack).contains(&value),
                "seed {seed}: {value}"
            );
        }
    }
    assert!(bounded > 2000, "{bounded}");
}
