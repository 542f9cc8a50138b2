//! Formulas as MathML. A condition and a number are kept apart, as SBML's readers expect.

use modelc_compiler::symbolic::{Binary, Graph, Id, Node, Unary};
use rustc_hash::FxHashMap;

pub const TIME: &str =
    r#"<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>"#;

pub struct Writer<'a> {
    pub graph: &'a Graph,
    pub ids: FxHashMap<Id, String>,
    /// The ids of the functions that stand in for `sign` and `mod`.
    pub functions: [String; 2],
}

pub fn apply(operator: &str, operands: &[&str]) -> String {
    format!("<apply><{operator}/>{}</apply>", operands.concat())
}

pub fn identifier(id: &str) -> String {
    format!("<ci>{id}</ci>")
}

pub fn number(value: f64) -> String {
    let text = modelc_compiler::symbolic::number(value);
    match text.split_once('e') {
        _ if value.is_nan() => "<notanumber/>".to_string(),
        _ if value == f64::INFINITY => "<infinity/>".to_string(),
        _ if value.is_infinite() => apply("minus", &["<infinity/>"]),
        Some((digits, exponent)) => {
            format!(r#"<cn type="e-notation">{digits}<sep/>{exponent}</cn>"#)
        }
        None => format!("<cn>{text}</cn>"),
    }
}

fn choice(condition: &str, yes: &str, no: &str) -> String {
    format!("<piecewise><piece>{yes}{condition}</piece><otherwise>{no}</otherwise></piecewise>")
}

/// The lambdas for `sign` and `mod`.
pub fn lambdas() -> [String; 2] {
    let [a, b, zero] = [identifier("a"), identifier("b"), number(0.0)];
    let negative = choice(&apply("lt", &[&a, &zero]), &number(-1.0), &zero);
    let sign = choice(&apply("gt", &[&a, &zero]), &number(1.0), &negative);
    let modulo = apply(
        "minus",
        &[
            &a,
            &apply(
                "times",
                &[&b, &apply("floor", &[&apply("divide", &[&a, &b])])],
            ),
        ],
    );
    [
        format!("<lambda><bvar>{a}</bvar>{sign}</lambda>"),
        format!("<lambda><bvar>{a}</bvar><bvar>{b}</bvar>{modulo}</lambda>"),
    ]
}

impl Writer<'_> {
    pub fn value(&self, id: Id) -> String {
        self.ids
            .get(&id)
            .map_or_else(|| self.definition(id), |id| identifier(id))
    }

    /// As `value`, but spelt out even if it has an id.
    pub fn definition(&self, id: Id) -> String {
        let call = |function: &str, operands: &[String]| {
            format!(
                "<apply>{}{}</apply>",
                identifier(function),
                operands.concat()
            )
        };
        if let Some(condition) = self.test(id) {
            return choice(&condition, &number(1.0), &number(0.0));
        }
        match self.graph[id] {
            Node::Const(bits) => number(f64::from_bits(bits)),
            Node::Time => TIME.to_string(),
            Node::Var(_) | Node::Param(_) => identifier(&self.ids[&id]),
            Node::Lookup(..) => unreachable!("tables are written out before an export"),
            Node::Select(c, a, b) => choice(&self.condition(c), &self.value(a), &self.value(b)),
            Node::Unary(Unary::Sign, a) => call(&self.functions[0], &[self.value(a)]),
            Node::Binary(Binary::Mod, a, b) => {
                call(&self.functions[1], &[self.value(a), self.value(b)])
            }
            Node::Unary(op, a) => {
                let operator = match op.function_name().unwrap_or("minus") {
                    "ceil" => "ceiling".to_string(),
                    "sqrt" => "root".to_string(),
                    "log" => "ln".to_string(),
                    "log10" => "log".to_string(),
                    name => name
                        .strip_prefix('a')
                        .filter(|_| name != "abs")
                        .map_or(name.to_string(), |rest| format!("arc{rest}")),
                };
                apply(&operator, &[&self.value(a)])
            }
            Node::Binary(op, a, b) => {
                let operator = match op {
                    Binary::Add => "plus",
                    Binary::Sub => "minus",
                    Binary::Div => "divide",
                    Binary::Pow => "power",
                    Binary::Min => "min",
                    Binary::Max => "max",
                    _ => "times",
                };
                apply(operator, &[&self.value(a), &self.value(b)])
            }
        }
    }

    pub fn condition(&self, id: Id) -> String {
        let test = (!self.ids.contains_key(&id))
            .then(|| self.test(id))
            .flatten();
        test.unwrap_or_else(|| apply("neq", &[&self.value(id), &number(0.0)]))
    }

    /// `None` if the expression is not itself a condition.
    fn test(&self, id: Id) -> Option<String> {
        let (op, a, b) = match self.graph[id] {
            Node::Unary(Unary::Not, a) => return Some(apply("not", &[&self.condition(a)])),
            Node::Binary(op, a, b) => (op, a, b),
            _ => return None,
        };
        let operator = match op {
            Binary::And | Binary::Or => {
                return Some(apply(
                    if op == Binary::And { "and" } else { "or" },
                    &[&self.condition(a), &self.condition(b)],
                ));
            }
            Binary::Less => "lt",
            Binary::LessEq => "leq",
            Binary::Greater => "gt",
            Binary::GreaterEq => "geq",
            Binary::Equal => "eq",
            Binary::NotEqual => "neq",
            _ => return None,
        };
        Some(apply(operator, &[&self.value(a), &self.value(b)]))
    }
}
