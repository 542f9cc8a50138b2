//! From pest's flat list of operands and operators to an expression tree, by precedence climbing.

use std::iter::Peekable;

use pest::iterators::{Pair, Pairs};

use super::Rule;
use super::ast::{Binder, Expr, ExprKind, Name, Table};
use super::split::too_deep;
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::source::Span;
use crate::symbolic::{Binary, Unary};

pub type Built<T> = Result<T, Diagnostic>;

const OR: u8 = 1;
const AND: u8 = 2;
const COMPARE: u8 = 3;
const SUM: u8 = 4;
const PRODUCT: u8 = 5;
const POWER: u8 = 6;

/// Builds the parts of one statement, which begins at `offset` in its file.
#[derive(Clone, Copy)]
pub struct Builder {
    file: u32,
    offset: usize,
    depth: usize,
}

impl Builder {
    pub fn new(file: u32, offset: usize) -> Self {
        Self {
            file,
            offset,
            depth: 0,
        }
    }

    pub fn span(self, pair: &Pair<Rule>) -> Span {
        // A rule that ends with something optional takes in the white space before it.
        let start = self.offset + pair.as_span().start();
        Span::new(self.file, start, start + pair.as_str().trim_end().len())
    }

    pub fn name(self, pair: &Pair<Rule>) -> Name {
        Name {
            text: pair.as_str().to_string(),
            span: self.span(pair),
        }
    }

    /// The names directly inside `pair`.
    pub fn names(self, pair: &Pair<Rule>) -> Vec<Name> {
        parts(pair, Rule::name)
            .map(|name| self.name(&name))
            .collect()
    }

    /// The expressions directly inside `pair`.
    pub fn exprs(self, pair: &Pair<Rule>) -> Built<Vec<Expr>> {
        parts(pair, Rule::expr)
            .map(|expr| self.climb(&mut expr.into_inner().peekable(), OR))
            .collect()
    }

    pub fn subscripts(self, pair: &Pair<Rule>) -> Built<Vec<Expr>> {
        parts(pair, Rule::subscripts)
            .next()
            .map_or(Ok(Vec::new()), |list| self.exprs(&list))
    }

    pub fn binders(self, pair: &Pair<Rule>) -> Built<Vec<Binder>> {
        let list = parts(pair, Rule::binders)
            .next()
            .unwrap_or_else(|| pair.clone());
        let binder = |pair: Pair<Rule>| {
            let mut bounds = self.exprs(&pair)?.into_iter();
            Ok(Binder {
                variable: self.names(&pair).pop(),
                first: promised(bounds.next()),
                last: bounds.next(),
            })
        };
        parts(&list, Rule::binder).map(binder).collect()
    }

    pub fn number(self, pair: &Pair<Rule>) -> Built<Expr> {
        let span = self.span(pair);
        match pair.as_str().replace(['−', '–'], "-").parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Expr {
                kind: ExprKind::Number(value),
                span,
            }),
            _ => Err(Diagnostic::error("this number is too large")
                .label(span, "the largest is about 1.8e308")),
        }
    }

    fn climb(self, items: &mut Peekable<Pairs<Rule>>, loosest: u8) -> Built<Expr> {
        let mut left = self.operand(items)?;
        while let Some((level, _)) = items
            .peek()
            .and_then(infix)
            .filter(|&(level, _)| level >= loosest)
        {
            let mut links = Vec::new();
            while let Some((_, op)) = items.peek().and_then(infix).filter(|next| next.0 == level) {
                let operator = self.span(&promised(items.next()));
                // A power groups to the right.
                let right = if level == POWER {
                    self.deeper(operator)?.climb(items, POWER)
                } else {
                    self.climb(items, level + 1)
                };
                links.push((op, right?));
            }
            let span = left.span.to(promised(links.last()).1.span);
            left = Expr {
                kind: ExprKind::Chain(Box::new(left), links),
                span,
            };
        }
        Ok(left)
    }

    fn operand(self, items: &mut Peekable<Pairs<Rule>>) -> Built<Expr> {
        let pair = promised(items.next());
        let span = self.span(&pair);
        let inner = self.deeper(span)?;
        let prefix = |op, operand: Expr| Expr {
            span: span.to(operand.span),
            kind: ExprKind::Unary(op, Box::new(operand)),
        };
        let kind = match pair.as_rule() {
            Rule::plus => return inner.climb(items, POWER),
            Rule::minus => return Ok(prefix(Unary::Neg, inner.climb(items, POWER)?)),
            Rule::kw_not => return Ok(prefix(Unary::Not, inner.climb(items, COMPARE)?)),
            Rule::number => return self.number(&pair),
            Rule::reference => {
                let name = promised(self.names(&pair).pop());
                let subscripts = inner.subscripts(&pair)?;
                let span = if subscripts.is_empty() {
                    name.span
                } else {
                    span
                };
                return Ok(Expr {
                    kind: ExprKind::Reference(name, subscripts),
                    span,
                });
            }
            Rule::group => promised(inner.exprs(&pair)?.pop()).kind,
            Rule::call => ExprKind::Call(promised(self.names(&pair).pop()), inner.exprs(&pair)?),
            Rule::table => {
                let mut texts = parts(&pair, Rule::text).map(|text| quoted(self, &text));
                let file = promised(texts.next());
                let column = texts.next();
                ExprKind::Table(Box::new(Table {
                    file,
                    column,
                    rows: Default::default(),
                }))
            }
            Rule::list => ExprKind::List(inner.exprs(&pair)?),
            Rule::sum => ExprKind::Sum(
                inner.binders(&pair)?,
                Box::new(promised(inner.exprs(&pair)?.pop())),
            ),
            _ => {
                let mut exprs = inner.exprs(&pair)?;
                let otherwise = promised(exprs.pop());
                let span = span.to(otherwise.span);
                let mut exprs = exprs.into_iter();
                let arms = std::iter::from_fn(|| exprs.next().zip(exprs.next())).collect();
                return Ok(Expr {
                    kind: ExprKind::If(arms, Box::new(otherwise)),
                    span,
                });
            }
        };
        Ok(Expr { kind, span })
    }

    fn deeper(self, span: Span) -> Built<Self> {
        if self.depth > limits::NESTING {
            Err(too_deep(span))
        } else {
            Ok(Self {
                depth: self.depth + 1,
                ..self
            })
        }
    }
}

/// The direct children of `pair` that are a `rule`.
pub fn parts<'a>(
    pair: &Pair<'a, Rule>,
    rule: Rule,
) -> impl Iterator<Item = Pair<'a, Rule>> + use<'a> {
    pair.clone()
        .into_inner()
        .filter(move |part| part.as_rule() == rule)
}

/// A part that the grammar requires.
pub fn promised<T>(part: Option<T>) -> T {
    part.expect("the grammar requires this part")
}

fn infix(pair: &Pair<Rule>) -> Option<(u8, Binary)> {
    Some(match pair.as_rule() {
        Rule::kw_or => (OR, Binary::Or),
        Rule::kw_and => (AND, Binary::And),
        Rule::less => (COMPARE, Binary::Less),
        Rule::less_eq => (COMPARE, Binary::LessEq),
        Rule::greater => (COMPARE, Binary::Greater),
        Rule::greater_eq => (COMPARE, Binary::GreaterEq),
        Rule::equal => (COMPARE, Binary::Equal),
        Rule::not_equal => (COMPARE, Binary::NotEqual),
        Rule::plus => (SUM, Binary::Add),
        Rule::minus => (SUM, Binary::Sub),
        Rule::times => (PRODUCT, Binary::Mul),
        Rule::divide => (PRODUCT, Binary::Div),
        Rule::power => (POWER, Binary::Pow),
        _ => return None,
    })
}

pub fn quoted(b: Builder, pair: &Pair<Rule>) -> Name {
    Name {
        text: unquote(pair),
        span: b.span(pair),
    }
}

/// Only `\"` and `\\` are escapes, so that a Windows path or a LaTeX symbol can be written as it
/// is.
pub fn unquote(pair: &Pair<Rule>) -> String {
    let quoted = pair.as_str();
    let mut chars = quoted[1..quoted.len() - 1].chars().peekable();
    std::iter::from_fn(|| {
        chars.next().map(|c| {
            chars
                .next_if(|&next| c == '\\' && "\"\\".contains(next))
                .unwrap_or(c)
        })
    })
    .collect()
}
