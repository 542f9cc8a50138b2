use evalexpr::{ContextWithMutableFunctions, ContextWithMutableVariables, HashMapContext, Value};
use fastrand::Rng;
use modelc_compiler::symbolic::{Binary, Form, Graph, Id, Node, Printer, Tidier, Unary};

use crate::random::{self, PARAMETERS, VARIABLES};
use crate::{is_close, model};

struct Sample {
    graph: Graph,
    root: Id,
    t: f64,
    x: [f64; VARIABLES],
    p: [f64; PARAMETERS],
}

impl Sample {
    fn value(&self, id: Id) -> f64 {
        self.graph.evaluate(&[id], self.t, &self.x, &self.p)[0]
    }

    fn text(&self, id: Id) -> String {
        Printer::new(&self.graph, Default::default()).print(id)
    }

    fn bindings(&self) -> Vec<(String, f64)> {
        let named = |letter: char, values: &[f64]| {
            values
                .iter()
                .enumerate()
                .map(|(i, &v)| (format!("{letter}{i}"), v))
                .collect::<Vec<_>>()
        };
        [named('x', &self.x), named('p', &self.p)].concat()
    }
}

fn samples(count: usize, smooth: bool) -> impl Iterator<Item = Sample> {
    let sample = move |seed| {
        let mut graph = Graph::default();
        let mut rng = Rng::with_seed(seed);
        let root = random::formula(&mut graph, &mut rng, 4, smooth);
        Sample {
            graph,
            root,
            t: 0.75,
            x: random::point(&mut rng),
            p: random::point(&mut rng),
        }
    };
    (0..)
        .map(sample)
        .filter(|s| random::is_tame(&s.graph, s.root, s.t, &s.x, &s.p))
        .take(count)
}

#[test]
fn derivatives_of_every_order_match_dual_numbers() {
    let mut compared = 0;
    for mut s in samples(600, false) {
        for by in [Node::Var(0), Node::Param(0), Node::Var(1)] {
            let wanted = random::dual(&s.graph, s.root, by, (s.t, &s.x, &s.p)).1;
            let slope = s.graph.partial(&[s.root], by)[0];
            if !wanted.is_finite() || !random::is_tame(&s.graph, slope, s.t, &s.x, &s.p) {
                break;
            }
            assert!(
                is_close(s.value(slope), wanted, 1e-6),
                "{} by {by:?}: {} is not {wanted}",
                s.text(s.root),
                s.value(slope)
            );
            s.root = slope;
            compared += usize::from(wanted != 0.0);
        }
    }
    assert!(compared > 300, "{compared}");
}

#[test]
fn both_forms_of_the_jacobian_match_the_partial_derivatives() {
    for mut s in samples(300, false) {
        for form in [Form::Numeric, Form::Textbook] {
            let row = s.graph.jacobian(&[s.root], form).remove(0);
            for i in 0..VARIABLES {
                let wanted = s.graph.partial(&[s.root], Node::Var(i as u32))[0];
                let entry = row
                    .iter()
                    .find(|entry| entry.0 == i)
                    .map_or(Id::ZERO, |entry| entry.1);
                assert!(
                    !s.value(wanted).is_finite() || is_close(s.value(entry), s.value(wanted), 1e-9),
                    "{}",
                    s.text(s.root)
                );
            }
        }
    }
}

#[test]
fn tidying_keeps_the_value() {
    for mut s in samples(1000, false) {
        let slope = s
            .graph
            .jacobian(&[s.root], Form::Textbook)
            .remove(0)
            .first()
            .map_or(Id::ZERO, |entry| entry.1);
        for (before, after) in [s.root, slope]
            .into_iter()
            .zip(Tidier::new(&mut s.graph, []).tidy(&[s.root, slope]))
        {
            let is_fair = random::is_tame(&s.graph, before, s.t, &s.x, &s.p)
                && !s.text(before).contains(['<', '>', 'm', 'f', 'c']);
            assert!(
                !is_fair || is_close(s.value(after), s.value(before), 1e-9),
                "{} became {}",
                s.text(before),
                s.text(after)
            );
        }
    }
}

#[test]
fn printed_formulas_read_back_exactly() {
    for s in samples(500, false) {
        let declarations: String = s
            .bindings()
            .iter()
            .map(|(name, value)| format!("state {name} = {value}\n"))
            .collect();
        let read = model(&format!("{declarations}let y = {}", s.text(s.root)));
        let value = read.system.graph.evaluate(
            &[read.find("y")[0].expr],
            s.t,
            &[&s.x[..], &s.p].concat(),
            &[],
        )[0];
        assert_eq!(value, s.value(s.root), "{}", s.text(s.root));
    }
}

#[test]
fn printed_formulas_mean_the_same_to_evalexpr() {
    let mut compared = 0;
    for s in samples(1000, true) {
        // Its powers group to the left, and take no sign in the exponent.
        let is_tower = |&id: &Id| matches!(s.graph[id], Node::Binary(Binary::Pow, _, b) if matches!(s.graph[b], Node::Binary(Binary::Pow, ..)));
        if s.graph.reachable(&[s.root]).iter().any(is_tower) || s.text(s.root).contains("^-") {
            continue;
        }
        let mut context = HashMapContext::new();
        for (name, value) in s.bindings().into_iter().chain([("t".to_string(), s.t)]) {
            context.set_value(name, Value::Float(value)).unwrap();
        }
        for (name, op) in Unary::FUNCTIONS {
            let function = evalexpr::Function::new(move |argument| {
                Ok(Value::Float(op.apply(argument.as_number()?)))
            });
            context.set_function(name.to_string(), function).unwrap();
        }
        let value = evalexpr::eval_number_with_context(&s.text(s.root), &context).unwrap();
        assert!(
            is_close(value, s.value(s.root), 1e-12),
            "{}",
            s.text(s.root)
        );
        compared += 1;
    }
    assert!(compared > 700, "{compared}");
}

fn slope_at_zero(formula: &str, n: f64, by: &[Node]) -> f64 {
    let mut read = model(&format!(
        "state x = 0; state y = 2; param n = {n}; let f = {formula}"
    ));
    let root = read.find("f")[0].expr;
    let slope = by
        .iter()
        .fold(root, |id, &leaf| read.system.graph.partial(&[id], leaf)[0]);
    read.system.graph.evaluate(&[slope], 0.0, &[0.0, 2.0], &[n])[0]
}

#[test]
fn derivatives_take_their_limit_at_zero() {
    let x = Node::Var(0);
    let y = Node::Var(1);
    let n = Node::Param(0);
    assert_eq!(
        [0.0, 1.0, 1.5, 2.0].map(|power| slope_at_zero("x^n", power, &[x])),
        [0.0, 1.0, 0.0, 0.0]
    );
    assert_eq!(
        [1.0, 2.0, 3.0].map(|power| slope_at_zero("x^n", power, &[x, x])),
        [0.0, 2.0, 0.0]
    );
    assert_eq!(
        [&[n][..], &[n, n], &[n, x], &[x, n]].map(|by| slope_at_zero("x^n", 2.0, by)),
        [0.0; 4]
    );
    assert_eq!(
        [x, y, n].map(|by| slope_at_zero("hill(x, y, n)", 2.5, &[by])),
        [0.0; 3]
    );
    assert_eq!(slope_at_zero("sqrt(x * y)", 0.0, &[y]), 0.0);
    assert_eq!(slope_at_zero("x * sqrt(x)", 0.0, &[x]), 0.0);
    assert_eq!(
        slope_at_zero("if x > 0 then log(x) / x else 3 * x", 0.0, &[x]),
        3.0
    );
    assert_eq!(slope_at_zero("x^n", 0.5, &[x]), f64::INFINITY);
}

#[test]
fn formulas_are_written_as_a_person_would() {
    let formulas = [
        "holling2(x, h)",
        "holling3(x, h)",
        "hill(x, h, n)",
        "logistic(x, n, h)",
        "n * x * y / (x + y)",
        "x / 3 - (y - x) - -x",
        "-(x + y) * (x - y)^3",
        "(-x)^2 - x^-2 + 2^x^2",
        "sqrt(1 - x^2) + log(h * x)",
        "if x > 1 and not y > 2 then x * x else min(x, h)",
    ];
    let line = |formula| {
        let mut read = model(&format!(
            "state x = 1; state y = 1; param h = 1; param n = 1; let f = {formula}"
        ));
        let root = read.find("f")[0].expr;
        let names = read.leaf_names();
        let graph = &mut read.system.graph;
        let slope = graph.jacobian(&[root], Form::Textbook)[0][0].1;
        let tidied = Tidier::new(graph, []).tidy(&[root, slope]);
        let printer = Printer::new(graph, names);
        format!(
            "{formula}\n     is {}\n  slope {}\n",
            printer.print(tidied[0]),
            printer.print(tidied[1])
        )
    };
    insta::assert_snapshot!(formulas.map(line).concat());
}

#[test]
fn conserved_totals_come_from_flows_and_from_written_equations() {
    let totals = |text: &str| {
        model(&format!(
            "state a = 1; state b = 1; state c = 1; state d = 1; param p = 0.3\n{text}"
        ))
        .system
        .conserved_totals()
    };
    let sir = "a' = -p * a * b; b' = b * (p * a - 0.1); c' = b / 10; d' = 1";
    assert_eq!(totals(sir), [[(0, 1.0), (1, 1.0), (2, 1.0)]]);
    let enzyme = "flow bind: a + b -> c @ a * b; flow make: c -> b + d @ p * c";
    assert_eq!(
        totals(enzyme),
        [vec![(0, 1.0), (2, 1.0), (3, 1.0)], vec![(1, 1.0), (2, 1.0)]]
    );
    assert_eq!(
        totals("flow split: 2 a -> (1 - p) b + (p) c @ a; b' = c; c' = -c; d' = t"),
        [[(0, 1.0), (1, 2.0), (2, 2.0)]]
    );
    let moved =
        "flow f: a -> b @ a; flow g: c -> d @ c; event e at 1 { a = a / 2; b = b + a / 2; c = 0 }";
    assert_eq!(totals(moved), [[(0, 1.0), (1, 1.0)]]);
}
