//! Formulas as LaTeX, each with a rough width so that long ones can be broken.

use modelc_compiler::symbolic::{self, Binary, Graph, Id, Node, Unary};
use rustc_hash::FxHashMap;

/// How tightly an expression binds, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Logic,
    Compare,
    Sum,
    Product,
    Fraction,
    Atom,
}

pub struct Writer<'a> {
    pub graph: &'a Graph,
    pub names: FxHashMap<Id, String>,
}

pub fn number(value: f64) -> String {
    let text = symbolic::number(value);
    match text.split_once('e') {
        _ if value.is_nan() => r"\text{undefined}".to_string(),
        _ if value.is_infinite() => format!(r"{}\infty", if value < 0.0 { "-" } else { "" }),
        Some(("1", exponent)) => format!("10^{{{exponent}}}"),
        Some((digits, exponent)) => format!(r"{digits} \times 10^{{{exponent}}}"),
        None => text,
    }
}

impl Writer<'_> {
    pub fn value(&self, id: Id) -> String {
        self.operand(id, Level::Logic)
    }

    /// The formula spelt out, in lines of about `widest` characters that break between the terms of
    /// a sum.
    pub fn lines(&self, root: Id, is_definition: bool, widest: usize) -> Vec<String> {
        let mut terms = Vec::new();
        let mut id = root;
        while let Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) = self.graph[id]
            && (id == root && is_definition || !self.names.contains_key(&id))
        {
            let sign = if op == Binary::Add { '+' } else { '-' };
            terms.push((format!(" {sign} {}", self.factor(b)), self.width(b) + 2));
            id = a;
        }
        let first = if id == root && is_definition {
            self.layout(id).1
        } else if id == root {
            self.value(id)
        } else {
            self.operand(id, Level::Sum)
        };
        let mut lines = vec![first];
        let mut used = self.width(id);
        for (term, width) in terms.into_iter().rev() {
            used += width;
            if used > widest {
                lines.push(String::new());
                used = width;
            }
            lines.last_mut().into_iter().for_each(|line| *line += &term);
        }
        lines
    }

    pub fn width(&self, id: Id) -> usize {
        let letters = |text: &str| {
            text.split('\\')
                .enumerate()
                .map(|(k, part)| {
                    usize::from(k > 0)
                        + part
                            .trim_start_matches(|c: char| k > 0 && c.is_alphabetic())
                            .matches(char::is_alphanumeric)
                            .count()
                })
                .sum()
        };
        match self.graph[id] {
            _ if let Some(name) = self.names.get(&id) => letters(name),
            Node::Const(bits) => number(f64::from_bits(bits)).len(),
            Node::Binary(Binary::Div, a, b) => self.width(a).max(self.width(b)) + 1,
            Node::Binary(Binary::Mul | Binary::Pow, a, b) => self.width(a) + self.width(b) + 1,
            node => {
                node.operands()
                    .map(|operand| self.width(operand))
                    .sum::<usize>()
                    + 3
            }
        }
    }

    fn operand(&self, id: Id, loosest: Level) -> String {
        let (level, text) = self
            .names
            .get(&id)
            .map_or_else(|| self.layout(id), |name| (Level::Atom, name.clone()));
        match level {
            // A condition used as a number is written as an indicator.
            Level::Logic | Level::Compare if loosest >= Level::Sum => {
                format!(r"\mathbf{{1}}_{{{text}}}")
            }
            _ if level < loosest => format!(r"\left({text}\right)"),
            _ => text,
        }
    }

    fn factor(&self, id: Id) -> String {
        self.operand(id, Level::Product)
    }

    fn layout(&self, id: Id) -> (Level, String) {
        let inner = |id| self.operand(id, Level::Sum);
        match self.graph[id] {
            Node::Const(bits) if f64::from_bits(bits) == std::f64::consts::PI => {
                (Level::Atom, r"\pi".to_string())
            }
            Node::Const(bits) => {
                let text = number(f64::from_bits(bits));
                (
                    if text.starts_with('-') {
                        Level::Sum
                    } else if text.contains('^') {
                        Level::Product
                    } else {
                        Level::Atom
                    },
                    text,
                )
            }
            Node::Time | Node::Var(_) | Node::Param(_) => (
                Level::Atom,
                self.names.get(&id).map_or("t", String::as_str).to_string(),
            ),
            Node::Unary(Unary::Neg, a) => (Level::Sum, format!("-{}", self.factor(a))),
            Node::Unary(Unary::Not, a) => (
                Level::Logic,
                format!(r"\text{{not }} \left({}\right)", self.value(a)),
            ),
            Node::Unary(Unary::Factorial, a) => (
                Level::Fraction,
                format!("{}!", self.operand(a, Level::Atom)),
            ),
            Node::Unary(Unary::Sqrt, a) => (Level::Fraction, format!(r"\sqrt{{{}}}", inner(a))),
            Node::Unary(op, a) => (Level::Atom, function(op, &inner(a))),
            Node::Lookup(_, t) => (
                Level::Atom,
                format!(r"\operatorname{{row}}\left({}\right)", inner(t)),
            ),
            Node::Select(c, a, b) => {
                let c = self.value(c);
                let a = inner(a);
                let b = inner(b);
                (
                    Level::Sum,
                    format!(
                        r"\begin{{cases}} {a} & \text{{if }} {c} \\ {b} & \text{{otherwise}} \end{{cases}}"
                    ),
                )
            }
            Node::Binary(op, a, b) => self.binary(op, a, b),
        }
    }

    fn binary(&self, op: Binary, a: Id, b: Id) -> (Level, String) {
        let inner = |id| self.operand(id, Level::Sum);
        let relation = match op {
            Binary::Add | Binary::Sub => {
                return (
                    Level::Sum,
                    format!(
                        "{} {} {}",
                        inner(a),
                        if op == Binary::Add { '+' } else { '-' },
                        self.factor(b)
                    ),
                );
            }
            Binary::Mul | Binary::Scale => {
                let is_signed =
                    matches!(self.graph[a], Node::Unary(Unary::Neg, _) | Node::Const(_))
                        && !self.names.contains_key(&a);
                let left = if is_signed { inner(a) } else { self.factor(a) };
                let right = self.factor(b);
                let is_word = |text: &str| text.contains("\\textit");
                let dot = right.starts_with(|c: char| c.is_ascii_digit())
                    || is_word(&left) && right.starts_with("\\textit");
                let level = if left.starts_with('-') {
                    Level::Sum
                } else {
                    Level::Product
                };
                return (
                    level,
                    format!("{left} {} {right}", if dot { r"\cdot" } else { r"\," }),
                );
            }
            Binary::Div => {
                return (
                    Level::Fraction,
                    format!(r"\frac{{{}}}{{{}}}", inner(a), inner(b)),
                );
            }
            Binary::Pow => {
                return (
                    Level::Fraction,
                    format!("{{{}}}^{{{}}}", self.operand(a, Level::Atom), inner(b)),
                );
            }
            Binary::Min | Binary::Max | Binary::Mod => {
                let name = Binary::FUNCTIONS
                    .iter()
                    .find(|entry| entry.1 == op)
                    .map_or("", |entry| entry.0);
                return (
                    Level::Atom,
                    format!(
                        r"\operatorname{{{name}}}\left({}, {}\right)",
                        inner(a),
                        inner(b)
                    ),
                );
            }
            Binary::And | Binary::Or => {
                let [a, b] = [a, b].map(|id| self.operand(id, Level::Compare));
                let word = if op == Binary::And { "and" } else { "or" };
                return (Level::Logic, format!(r"{a} \text{{ {word} }} {b}"));
            }
            Binary::Less => "<",
            Binary::LessEq => r"\le",
            Binary::Greater => ">",
            Binary::GreaterEq => r"\ge",
            Binary::Equal => "=",
            Binary::NotEqual => r"\ne",
        };
        (
            Level::Compare,
            format!("{} {relation} {}", inner(a), inner(b)),
        )
    }
}

fn function(op: Unary, argument: &str) -> String {
    let name = match op {
        Unary::Abs => return format!(r"\left|{argument}\right|"),
        Unary::Floor => return format!(r"\left\lfloor {argument} \right\rfloor"),
        Unary::Ceil => return format!(r"\left\lceil {argument} \right\rceil"),
        Unary::Log => r"\ln".to_string(),
        Unary::Log10 => r"\log_{10}".to_string(),
        _ => format!(
            r"\operatorname{{{}}}",
            op.function_name().unwrap_or_default()
        ),
    };
    format!(r"{name}\left({argument}\right)")
}
