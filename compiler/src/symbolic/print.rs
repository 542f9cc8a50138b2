//! Formulas as text in the spec language, with no more brackets than it needs.

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Id, Node, Unary};

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    If,
    Or,
    And,
    Not,
    Compare,
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

enum Part<'a> {
    Text(&'a str),
    /// An operand, and the loosest operator that it may show without brackets.
    Operand(Id, Level),
}

pub struct Printer<'a> {
    graph: &'a Graph,
    /// What variables, parameters and abbreviated expressions are called.
    names: FxHashMap<Id, String>,
}

impl<'a> Printer<'a> {
    pub fn new(graph: &'a Graph, names: FxHashMap<Id, String>) -> Self {
        Self { graph, names }
    }

    /// Names each repeated part of `roots` that has more than `largest` operations, and returns
    /// those parts. Written out in full, a graph can be exponentially longer than the spec that
    /// made it.
    pub fn abbreviate(&mut self, roots: &[Id], largest: usize) -> Vec<Id> {
        let nodes = self.graph.reachable(roots);
        let mut uses: FxHashMap<Id, usize> = FxHashMap::default();
        for operand in nodes.iter().flat_map(|&id| self.graph[id].operands()) {
            *uses.entry(operand).or_default() += 1;
        }
        let mut prefix = "_".to_string();
        while self.names.values().any(|name| name.starts_with(&prefix)) {
            prefix.push('_');
        }
        let mut sizes: FxHashMap<Id, usize> = FxHashMap::default();
        let mut named = Vec::new();
        for id in nodes {
            let size = 1 + self.graph[id]
                .operands()
                .map(|operand| sizes[&operand])
                .sum::<usize>();
            if size > largest
                && uses.get(&id).is_some_and(|&n| n > 1)
                && !self.names.contains_key(&id)
            {
                named.push(id);
                self.names.insert(id, format!("{prefix}{}", named.len()));
            }
            sizes.insert(
                id,
                if self.names.contains_key(&id) {
                    1
                } else {
                    size
                },
            );
        }
        named
    }

    pub fn print(&self, id: Id) -> String {
        self.names
            .get(&id)
            .cloned()
            .unwrap_or_else(|| self.definition(id))
    }

    /// As `print`, but spells the expression out even if it has a name.
    pub fn definition(&self, root: Id) -> String {
        let mut text = String::new();
        let mut parts = vec![Part::Operand(root, Level::If)];
        while let Some(part) = parts.pop() {
            let (id, loosest) = match part {
                Part::Text(piece) => {
                    text.push_str(piece);
                    continue;
                }
                Part::Operand(id, loosest) => (id, loosest),
            };
            let is_leaf = self.graph[id].operands().next().is_none();
            if let Some(name) = self.names.get(&id).filter(|_| id != root || is_leaf) {
                text.push_str(name);
                continue;
            }
            let (level, inner) = self.layout(self.graph[id]);
            if level < loosest {
                text.push('(');
                parts.push(Part::Text(")"));
            }
            match self.graph[id] {
                Node::Const(bits) => text.push_str(&number(f64::from_bits(bits))),
                Node::Time => text.push('t'),
                Node::Var(i) => text.push_str(&format!("x{i}")),
                Node::Param(i) => text.push_str(&format!("p{i}")),
                _ => parts.extend(inner.into_iter().rev()),
            }
        }
        text
    }

    fn layout(&self, node: Node) -> (Level, Vec<Part<'static>>) {
        use Part::{Operand, Text};
        match node {
            Node::Const(bits) if !f64::from_bits(bits).is_finite() => (Level::Product, vec![]),
            Node::Const(bits) if f64::from_bits(bits) < 0.0 => (Level::Sign, vec![]),
            Node::Const(_) | Node::Time | Node::Var(_) | Node::Param(_) => (Level::Atom, vec![]),
            Node::Unary(Unary::Not, a) => (Level::Not, vec![Text("not "), Operand(a, Level::Not)]),
            Node::Unary(op, a) => match op.function_name() {
                Some(name) => (
                    Level::Atom,
                    vec![Text(name), Text("("), Operand(a, Level::If), Text(")")],
                ),
                // `-(a * b)` and `(-a) * b` are the same number, so the sign of a product needs no
                // brackets.
                None if self.is_product(a) => {
                    (Level::Product, vec![Text("-"), Operand(a, Level::Product)])
                }
                None => (Level::Sign, vec![Text("-"), Operand(a, Level::Power)]),
            },
            Node::Lookup(_, t) => (
                Level::Atom,
                vec![Text("row("), Operand(t, Level::If), Text(")")],
            ),
            Node::Select(c, a, b) => {
                let [c, a] = [c, a].map(|id| Operand(id, Level::Or));
                (
                    Level::If,
                    vec![
                        Text("if "),
                        c,
                        Text(" then "),
                        a,
                        Text(" else "),
                        Operand(b, Level::If),
                    ],
                )
            }
            Node::Binary(op, a, b) => {
                let compare = |symbol| (symbol, Level::Compare, Level::Sum, Level::Sum);
                let (symbol, level, left, right) = match op {
                    Binary::Add => (" + ", Level::Sum, Level::Sum, Level::Product),
                    Binary::Sub => (" - ", Level::Sum, Level::Sum, Level::Product),
                    Binary::Mul | Binary::Scale => {
                        (" * ", Level::Product, Level::Product, Level::Sign)
                    }
                    Binary::Div => (" / ", Level::Product, Level::Product, Level::Sign),
                    Binary::Pow => ("^", Level::Power, Level::Atom, Level::Sign),
                    Binary::And => (" and ", Level::And, Level::And, Level::Not),
                    Binary::Or => (" or ", Level::Or, Level::Or, Level::And),
                    Binary::Less => compare(" < "),
                    Binary::LessEq => compare(" <= "),
                    Binary::Greater => compare(" > "),
                    Binary::GreaterEq => compare(" >= "),
                    Binary::Equal => compare(" == "),
                    Binary::NotEqual => compare(" != "),
                    Binary::Min | Binary::Max | Binary::Mod => {
                        let name = Binary::FUNCTIONS
                            .iter()
                            .find(|entry| entry.1 == op)
                            .map_or("", |entry| entry.0);
                        let [a, b] = [a, b].map(|id| Operand(id, Level::If));
                        return (
                            Level::Atom,
                            vec![Text(name), Text("("), a, Text(", "), b, Text(")")],
                        );
                    }
                };
                (
                    level,
                    vec![Operand(a, left), Text(symbol), Operand(b, right)],
                )
            }
        }
    }

    fn is_product(&self, id: Id) -> bool {
        matches!(
            self.graph[id],
            Node::Binary(Binary::Mul | Binary::Scale | Binary::Div, ..)
        ) && !self.names.contains_key(&id)
    }
}

/// The shortest formula that reads back as exactly `value`.
pub fn number(value: f64) -> String {
    match value.abs() {
        _ if value.is_nan() => "0 / 0".to_string(),
        f64::INFINITY => format!("{} / 0", value.signum()),
        size if size != 0.0 && !(1e-4..1e15).contains(&size) => format!("{value:e}"),
        _ => format!("{value}"),
    }
}
