//! A formula on its way from another format into a spec. It is kept as written, so that a person
//! can still read it.

use modelc_compiler::symbolic::number;

#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Number(f64),
    /// A value, by its name in the spec.
    Name(String),
    Time,
    Pi,
    /// An argument of the function that the formula is the body of.
    Argument(usize),
    Apply(Op, Vec<Formula>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    /// An operator as the spec writes it, between two or more operands.
    Infix(&'static str),
    Neg,
    Not,
    /// Conditions and values in turn, and then the final `else`.
    If,
    /// A function of the language, or one of the draft's helpers.
    Builtin(&'static str),
    /// One of the model's own functions.
    Call(String),
}

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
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

/// What printing needs to know beyond the formula.
pub trait Context {
    /// The name of `Time`, `Pi` or an `Argument`.
    fn leaf(&self, leaf: &Formula) -> &str;

    /// What a call of one of the model's functions passes after its own arguments.
    fn hidden_arguments(&self, function: &str) -> &[Formula];
}

impl Formula {
    pub const UNDEFINED: Formula = Formula::Number(f64::NAN);

    pub fn name(name: &str) -> Self {
        Self::Name(name.to_string())
    }

    pub fn infix(self, op: &'static str, right: Formula) -> Self {
        match (op, &self, &right) {
            ("*", Self::Number(1.0), _) => right,
            ("*" | "/", _, Self::Number(1.0)) | ("*" | "/", Self::Number(0.0), _) => self,
            _ => Self::Apply(Op::Infix(op), vec![self, right]),
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Number(value) => Self::Number(-value),
            other => Self::Apply(Op::Neg, vec![other]),
        }
    }

    pub fn builtin(name: &'static str, arguments: impl Into<Vec<Formula>>) -> Self {
        Self::Apply(Op::Builtin(name), arguments.into())
    }

    pub fn choice(condition: Formula, yes: Formula, no: Formula) -> Self {
        Self::Apply(Op::If, vec![condition, yes, no])
    }

    /// The formula and all its parts.
    pub fn parts(&self) -> Vec<&Formula> {
        let mut parts = vec![self];
        let mut next = 0;
        while let Some(part) = parts.get(next) {
            if let Self::Apply(_, operands) = part {
                parts.extend(operands);
            }
            next += 1;
        }
        parts
    }

    /// The formula with each name that `replace` knows put in its place.
    pub fn substituted(&self, replace: &mut impl FnMut(&str) -> Option<Formula>) -> Formula {
        match self {
            Self::Name(name) => replace(name).unwrap_or_else(|| self.clone()),
            Self::Apply(op, operands) => Self::Apply(
                op.clone(),
                operands
                    .iter()
                    .map(|operand| operand.substituted(replace))
                    .collect(),
            ),
            leaf => leaf.clone(),
        }
    }

    pub fn text(&self, context: &dyn Context) -> String {
        let mut text = String::new();
        self.write(Level::If, context, &mut text);
        text
    }

    fn level(&self) -> Level {
        match self {
            Self::Number(value) if !value.is_finite() => Level::Product,
            Self::Number(value) if *value < 0.0 => Level::Sign,
            Self::Apply(Op::If, _) => Level::If,
            Self::Apply(Op::Not, _) => Level::Not,
            Self::Apply(Op::Neg, _) => Level::Sign,
            Self::Apply(Op::Infix(op), _) => match *op {
                "or" => Level::Or,
                "and" => Level::And,
                "+" | "-" => Level::Sum,
                "*" | "/" => Level::Product,
                "^" => Level::Power,
                _ => Level::Compare,
            },
            _ => Level::Atom,
        }
    }

    fn write(&self, loosest: Level, context: &dyn Context, text: &mut String) {
        let is_bracketed = self.level() < loosest;
        text.extend(is_bracketed.then_some('('));
        match self {
            Self::Number(value) => *text += &number(value + 0.0),
            Self::Name(name) => *text += name,
            Self::Time | Self::Pi | Self::Argument(_) => *text += context.leaf(self),
            Self::Apply(op, operands) => self.write_operands(op, operands, context, text),
        }
        text.extend(is_bracketed.then_some(')'));
    }

    fn write_operands(
        &self,
        op: &Op,
        operands: &[Formula],
        context: &dyn Context,
        text: &mut String,
    ) {
        let hidden = if let Op::Call(name) = op {
            context.hidden_arguments(name)
        } else {
            &[]
        };
        let called = match op {
            Op::Builtin(name) => Some(*name),
            Op::Call(name) => Some(name.as_str()),
            _ => None,
        };
        text.extend(called.into_iter().flat_map(|name| [name, "("]));
        for (k, operand) in operands.iter().chain(hidden).enumerate() {
            let loosest = match (op, k) {
                (Op::Neg, _) => prefixed(text, &["-"], Level::Power),
                (Op::Not, _) => prefixed(text, &["not "], Level::Not),
                (Op::If, 0) => prefixed(text, &["if "], Level::Or),
                (Op::If, _) if k + 1 == operands.len() => prefixed(text, &[" else "], Level::If),
                (Op::If, _) => prefixed(
                    text,
                    &[if k % 2 == 1 { " then " } else { " else if " }],
                    Level::Or,
                ),
                (Op::Infix("^"), 0) => Level::Atom,
                (Op::Infix("^"), _) => prefixed(text, &["^"], Level::Sign),
                (Op::Infix(_), 0) if self.level() == Level::Compare => Level::Sum,
                (Op::Infix(_), 0) => self.level(),
                (Op::Infix(symbol), _) => prefixed(text, &[" ", symbol, " "], self.level().next()),
                (_, 0) => Level::If,
                _ => prefixed(text, &[", "], Level::If),
            };
            operand.write(loosest, context, text);
        }
        text.extend(called.map(|_| ')'));
    }
}

fn prefixed(text: &mut String, prefix: &[&str], level: Level) -> Level {
    text.extend(prefix.iter().copied());
    level
}

impl Level {
    /// What the right operand of an operator that groups to the left may show without brackets.
    fn next(self) -> Level {
        match self {
            Level::Or => Level::And,
            Level::And => Level::Not,
            Level::Compare => Level::Sum,
            Level::Sum => Level::Product,
            _ => Level::Sign,
        }
    }
}
