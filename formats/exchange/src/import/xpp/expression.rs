//! XPPAUT's formulas, with its own order of operators: all group to the left, and comparisons bind
//! as tightly as `^`.

use std::collections::HashMap;

use crate::import::draft::unary_function;
use crate::import::formula::{Formula, Op};
use crate::import::refusal::{Refusal, refusal};
use crate::limits;

/// Each spelling, what the spec calls it, and how tightly it binds.
const OPERATORS: [(&str, &str, u8); 14] = [
    ("**", "^", 3),
    ("<=", "<=", 3),
    (">=", ">=", 3),
    ("==", "==", 3),
    ("!=", "!=", 3),
    ("^", "^", 3),
    ("<", "<", 3),
    (">", ">", 3),
    ("*", "*", 2),
    ("/", "/", 2),
    ("&", "and", 2),
    ("+", "+", 1),
    ("-", "-", 1),
    ("|", "or", 1),
];
const TIGHTEST: u8 = 3;

/// What names stand for, by their lower-case spelling.
#[derive(Default)]
pub struct Scope {
    pub values: HashMap<String, String>,
    pub functions: HashMap<String, String>,
    pub arguments: Vec<String>,
}

struct Parser<'a> {
    scope: &'a Scope,
    rest: &'a str,
    /// The value of `i'`, inside a sum.
    index: Option<f64>,
    depth: usize,
    operands: usize,
}

impl Scope {
    pub fn parse(&self, text: &str) -> Result<Formula, Refusal> {
        let mut parser = Parser {
            scope: self,
            rest: text,
            index: None,
            depth: 0,
            operands: 0,
        };
        let formula = parser.expression(1)?;
        if parser.rest.trim().is_empty() {
            Ok(formula)
        } else {
            Err(parser.expected("an operator"))
        }
    }
}

impl Parser<'_> {
    fn expected(&self, what: &str) -> Refusal {
        match self
            .rest
            .trim()
            .chars()
            .take(20)
            .collect::<String>()
            .as_str()
        {
            "" => refusal!("the formula ends where {what} should be"),
            rest => refusal!("expected {what} at `{rest}`"),
        }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        let is_next = self
            .rest
            .get(..token.len())
            .is_some_and(|next| next.eq_ignore_ascii_case(token));
        self.rest = &self.rest[if is_next { token.len() } else { 0 }..];
        is_next
    }

    fn require(&mut self, token: &str) -> Result<(), Refusal> {
        if self.eat(token) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{token}`")))
        }
    }

    fn expression(&mut self, loosest: u8) -> Result<Formula, Refusal> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(refusal!(
                "the formula nests past the limit of {}",
                limits::NESTING
            ));
        }
        let mut left = self.operand()?;
        while let Some(&(spelling, op, level)) = OPERATORS
            .iter()
            .find(|entry| self.rest.trim_start().starts_with(entry.0))
            && level >= loosest
        {
            self.eat(spelling);
            left = Formula::Apply(Op::Infix(op), vec![left, self.expression(level + 1)?]);
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Formula, Refusal> {
        self.operands += 1;
        if self.operands > limits::XPP_OPERANDS {
            return Err(refusal!(
                "written out, the formula passes the limit of {} terms",
                limits::XPP_OPERANDS
            ));
        }
        if self.eat("-") {
            return Ok(self.expression(TIGHTEST)?.negated());
        }
        if self.eat("+") {
            return self.expression(TIGHTEST);
        }
        if self.rest.starts_with('(') {
            return self.bracketed();
        }
        if self
            .rest
            .starts_with(|c: char| c.is_ascii_digit() || c == '.')
        {
            return self.number();
        }
        if let Some(index) = self.index.filter(|_| self.eat("i'")) {
            return Ok(Formula::Number(index));
        }
        let (word, rest) = self.rest.split_at(
            self.rest
                .find(|c: char| !c.is_alphanumeric() && c != '_')
                .unwrap_or(self.rest.len()),
        );
        if word.is_empty() {
            return Err(self.expected("a value"));
        }
        self.rest = rest.trim_start();
        self.named(word)
    }

    fn number(&mut self) -> Result<Formula, Refusal> {
        let is_part = |&(k, c): &(usize, char)| {
            c.is_ascii_digit()
                || ".eE".contains(c)
                || "+-".contains(c) && self.rest[..k].ends_with(['e', 'E'])
        };
        let end = self.rest.char_indices().take_while(is_part).count();
        let value = self.rest[..end]
            .parse()
            .map_err(|_| self.expected("a number"))?;
        self.rest = &self.rest[end..];
        Ok(Formula::Number(value))
    }

    fn bracketed(&mut self) -> Result<Formula, Refusal> {
        self.require("(")?;
        let inner = self.expression(1)?;
        self.require(")").map(|()| inner)
    }

    fn named(&mut self, word: &str) -> Result<Formula, Refusal> {
        let key = word.to_lowercase();
        let is_call = self.rest.starts_with('(');
        if let Some(k) = self
            .scope
            .arguments
            .iter()
            .position(|argument| *argument == key)
            .filter(|_| !is_call)
        {
            return Ok(Formula::Argument(k));
        }
        match key.as_str() {
            "int" if self.rest.starts_with(['{', '[']) => {
                Err("Volterra integrals are not supported".into())
            }
            "t" => Ok(Formula::Time),
            "pi" => Ok(Formula::Pi),
            "not" => Ok(Formula::Apply(Op::Not, vec![self.expression(TIGHTEST)?])),
            "if" => {
                let condition = self.bracketed()?;
                let yes = self.require("then").and_then(|()| self.bracketed())?;
                Ok(Formula::choice(
                    condition,
                    yes,
                    self.require("else").and_then(|()| self.bracketed())?,
                ))
            }
            _ if is_call => self.call(word, &key),
            _ => self
                .scope
                .values
                .get(&key)
                .map(|name| Formula::name(name))
                .ok_or_else(|| refusal!("`{word}` is not declared")),
        }
    }

    fn call(&mut self, word: &str, key: &str) -> Result<Formula, Refusal> {
        let mut arguments = Vec::new();
        while self.eat(if arguments.is_empty() { "(" } else { "," }) {
            arguments.push(self.expression(1)?);
        }
        self.require(")")?;
        if let Some(name) = self.scope.functions.get(key) {
            return Ok(Formula::Apply(Op::Call(name.clone()), arguments));
        }
        let builtin = match (key, &arguments[..]) {
            ("sum", &[Formula::Number(first), Formula::Number(last)]) => {
                return self.sum(first, last);
            }
            ("sum", _) => {
                return Err("a sum is supported only if its limits are plain numbers".into());
            }
            ("heav", [x]) => return Ok(x.clone().infix(">=", Formula::Number(0.0))),
            ("delay" | "del_shft", _) => return Err("delays are not supported".into()),
            ("ran" | "normal" | "poisson", _) => {
                return Err(refusal!("random numbers (`{word}`) are not supported"));
            }
            ("ln", [_]) => Some("log"),
            ("flr", [_]) => Some("floor"),
            ("mod", [_, Formula::Number(0.0..)]) => Some("mod"),
            ("mod", [_, _]) => Some("xpp_mod"),
            (_, [_, _]) => ["min", "max", "atan2"]
                .into_iter()
                .find(|&known| known == key),
            (_, [_]) => unary_function(key),
            _ => None,
        };
        let unknown = format!(
            "the function `{word}` with {} arguments is not declared, or not supported",
            arguments.len()
        );
        Ok(Formula::builtin(builtin.ok_or(unknown)?, arguments))
    }

    /// `sum(first, last)of(term)`, written out.
    fn sum(&mut self, first: f64, last: f64) -> Result<Formula, Refusal> {
        self.require("of")?;
        let text = self.rest;
        let outer = self.index;
        let mut terms = Vec::new();
        for index in first as i64..=(last as i64).max(first as i64) {
            self.rest = text;
            self.index = Some(index as f64);
            terms.push(self.bracketed()?);
        }
        self.index = outer;
        Ok(match terms.len() {
            _ if last < first => Formula::Number(0.0),
            1 => terms.remove(0),
            _ => Formula::Apply(Op::Infix("+"), terms),
        })
    }
}
