//! The MathML that SBML allows, as formulas.

use std::collections::HashMap;

use indexmap::IndexMap;
use roxmltree::Node;

use super::xml::Element;
use crate::import::draft::unary_function;
use crate::import::formula::{Formula, Op};
use crate::import::refusal::Refusal;
use crate::names::Namespace;

/// The value that SBML Level 3 fixes.
const AVOGADRO: f64 = 6.022_141_79e23;

/// What the ids in a formula stand for.
#[derive(Default)]
pub struct Scope {
    pub names: Namespace,
    /// The spec's name for each id.
    pub values: HashMap<String, String>,
    pub functions: HashMap<String, String>,
    /// A function's arguments, or a reaction's own parameters.
    pub locals: HashMap<String, Formula>,
    /// For each value whose rate of change is asked for, the name of that rate.
    pub rates: IndexMap<String, String>,
}

impl Scope {
    /// The formula in an element's `<math>`. Level 3 Version 2 lets that be missing.
    pub fn math(&mut self, parent: Node) -> Result<Option<Formula>, Refusal> {
        parent
            .child("math")
            .and_then(|math| math.elements().next())
            .map(|node| self.formula(node))
            .transpose()
    }

    pub fn formula(&mut self, node: Node) -> Result<Formula, Refusal> {
        Ok(match node.tag() {
            "apply" => return self.apply(node),
            "semantics" => return self.inner(node),
            "piecewise" => return self.piecewise(node),
            "cn" => Formula::Number(number(node)?),
            "ci" => {
                let id = content(node);
                let found = self
                    .locals
                    .get(&id)
                    .cloned()
                    .or_else(|| self.values.get(&id).map(|name| Formula::name(name)));
                found.ok_or_else(|| node.refusal(format!("`{id}` is not declared")))?
            }
            "csymbol" if symbol(node) == "time" => Formula::Time,
            "csymbol" if symbol(node) == "avogadro" => Formula::Number(AVOGADRO),
            "true" => Formula::Number(1.0),
            "false" => Formula::Number(0.0),
            "pi" if self.names.has("pi") => Formula::Number(std::f64::consts::PI),
            "pi" => Formula::Pi,
            "exponentiale" => Formula::builtin("exp", [Formula::Number(1.0)]),
            "infinity" => Formula::Number(f64::INFINITY),
            "notanumber" => Formula::UNDEFINED,
            "csymbol" => {
                return Err(node.refusal(format!("the symbol `{}` is not supported", symbol(node))));
            }
            other => {
                return Err(node.refusal(format!("the MathML element <{other}> is not supported")));
            }
        })
    }

    fn inner(&mut self, node: Node) -> Result<Formula, Refusal> {
        self.formula(
            node.elements()
                .next()
                .ok_or_else(|| node.refusal(format!("<{}> is empty", node.tag())))?,
        )
    }

    fn piecewise(&mut self, node: Node) -> Result<Formula, Refusal> {
        let mut operands = Vec::new();
        let mut otherwise = Formula::UNDEFINED;
        for part in node.elements() {
            match (part.tag(), &part.elements().collect::<Vec<_>>()[..]) {
                ("piece", &[value, condition]) => {
                    operands.extend([self.formula(condition)?, self.formula(value)?])
                }
                ("otherwise", &[value]) => otherwise = self.formula(value)?,
                _ => {
                    return Err(part.refusal(
                        "a <piecewise> holds pieces of a value and a condition, and <otherwise>",
                    ));
                }
            }
        }
        Ok(if operands.is_empty() {
            otherwise
        } else {
            Formula::Apply(Op::If, [operands, vec![otherwise]].concat())
        })
    }

    fn apply(&mut self, node: Node) -> Result<Formula, Refusal> {
        let mut children = node.elements();
        let head = children
            .next()
            .ok_or_else(|| node.refusal("<apply> is empty"))?;
        let mut operands = Vec::new();
        let mut qualifier = None;
        for child in children {
            match (head.tag(), child.tag()) {
                ("root", "degree") | ("log", "logbase") => qualifier = Some(self.inner(child)?),
                _ => operands.push(self.formula(child)?),
            }
        }
        match (head.tag(), symbol(head), &operands[..]) {
            ("ci", ..) => {
                let unknown =
                    || head.refusal(format!("the function `{}` is not declared", content(head)));
                Ok(Formula::Apply(
                    Op::Call(
                        self.functions
                            .get(&content(head))
                            .ok_or_else(unknown)?
                            .clone(),
                    ),
                    operands,
                ))
            }
            ("csymbol", "rateOf", [Formula::Name(name)]) => {
                let rate = self
                    .rates
                    .entry(name.clone())
                    .or_insert_with(|| self.names.fresh(&format!("rate_of_{name}")));
                Ok(Formula::name(rate))
            }
            ("csymbol", "rateOf", _) => {
                Err(head.refusal("`rateOf` needs the id of one of the model's values"))
            }
            ("csymbol", "delay", _) => {
                Err(head.refusal("delays are not supported: this formula calls `delay`"))
            }
            ("csymbol", other, _) => {
                Err(head.refusal(format!("the function `{other}` is not supported")))
            }
            (tag, ..) => {
                let count = operands.len();
                let unknown = || {
                    head.refusal(format!(
                        "<{tag}> with {count} arguments is not MathML that SBML allows"
                    ))
                };
                operator(tag, operands, qualifier).ok_or_else(unknown)
            }
        }
    }
}

fn operator(tag: &str, mut operands: Vec<Formula>, qualifier: Option<Formula>) -> Option<Formula> {
    let truth = |operand: Formula| operand.infix("!=", Formula::Number(0.0));
    let infix = |op, operands| Formula::Apply(Op::Infix(op), operands);
    let chained = [("plus", "+"), ("times", "*"), ("and", "and"), ("or", "or")]
        .into_iter()
        .chain([
            ("eq", "=="),
            ("lt", "<"),
            ("gt", ">"),
            ("leq", "<="),
            ("geq", ">="),
        ]);
    let paired = [
        ("minus", "-"),
        ("divide", "/"),
        ("power", "^"),
        ("neq", "!="),
    ];
    let op = chained
        .chain(paired.into_iter().filter(|_| operands.len() == 2))
        .find(|entry| entry.0 == tag);
    Some(match (tag, operands.len()) {
        ("plus" | "or" | "xor", 0) => Formula::Number(0.0),
        ("times" | "and", 0) => Formula::Number(1.0),
        ("plus" | "times" | "min" | "max", 1) => operands.remove(0),
        ("and" | "or" | "xor", 1) => truth(operands.remove(0)),
        (_, 1) => return unary(tag, operands.remove(0), qualifier),
        (_, 0) => return None,
        ("xor", 2) => Formula::builtin("xor", operands),
        ("xor", _) => Formula::builtin(
            "mod",
            [
                infix("+", operands.into_iter().map(truth).collect()),
                Formula::Number(2.0),
            ],
        ),
        ("implies", 2) => {
            Formula::Apply(Op::Not, vec![operands.remove(0)]).infix("or", operands.remove(0))
        }
        ("min", _) => Formula::builtin("min", operands),
        ("max", _) => Formula::builtin("max", operands),
        ("rem", 2) => Formula::builtin("rem", operands),
        ("quotient", 2) => Formula::builtin("quotient", operands),
        _ => infix(op?.1, operands),
    })
}

fn unary(tag: &str, x: Formula, qualifier: Option<Formula>) -> Option<Formula> {
    let call = |name, x| Formula::builtin(name, [x]);
    let reciprocal = |x| Formula::Number(1.0).infix("/", x);
    Some(match (tag, qualifier) {
        ("minus", _) => x.negated(),
        ("not", _) => Formula::Apply(Op::Not, vec![x]),
        ("root", None | Some(Formula::Number(2.0))) => call("sqrt", x),
        ("root", Some(degree)) => x.infix("^", reciprocal(degree)),
        ("log", None | Some(Formula::Number(10.0))) => call("log10", x),
        ("log", Some(base)) => call("log", x).infix("/", call("log", base)),
        ("ln", _) => call("log", x),
        ("ceiling", _) => call("ceil", x),
        ("arcsec", _) => call("acos", reciprocal(x)),
        ("arccsc", _) => call("asin", reciprocal(x)),
        ("arccot", _) => call("atan", reciprocal(x)),
        ("arcsech", _) => call("acosh", reciprocal(x)),
        ("arccsch", _) => call("asinh", reciprocal(x)),
        ("arccoth", _) => call("atanh", reciprocal(x)),
        _ => call(unary_function(&tag.replacen("arc", "a", 1))?, x),
    })
}

pub fn content(node: Node) -> String {
    node.children()
        .filter(Node::is_text)
        .filter_map(|part| part.text())
        .collect::<String>()
        .trim()
        .to_string()
}

/// The last part of a `<csymbol>`'s address.
fn symbol<'a>(node: Node<'a, '_>) -> &'a str {
    node.attribute("definitionURL")
        .unwrap_or_default()
        .trim()
        .rsplit('/')
        .next()
        .unwrap_or_default()
}

fn number(node: Node) -> Result<f64, Refusal> {
    let texts = node
        .children()
        .filter(Node::is_text)
        .filter_map(|part| part.text());
    let parts: Vec<&str> = texts
        .map(str::trim)
        .filter(|part| !part.is_empty())
        .collect();
    let parse = |text: &str| text.parse::<f64>().ok();
    let value = match (node.attribute("type").unwrap_or("real").trim(), &parts[..]) {
        _ if node
            .attribute("base")
            .is_some_and(|base| base.trim() != "10") =>
        {
            None
        }
        ("real" | "integer" | "double", [text]) => parse(text),
        ("e-notation", [digits, exponent]) => parse(&format!("{digits}e{exponent}")),
        ("rational", [top, bottom]) => parse(top)
            .zip(parse(bottom))
            .map(|(top, bottom)| top / bottom),
        _ => None,
    };
    value.ok_or_else(|| node.refusal(format!("`{}` is not a decimal number", parts.join(" "))))
}
