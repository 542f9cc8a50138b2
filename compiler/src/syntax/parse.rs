//! From statements to declarations.

use std::sync::Arc;

use pest::Parser;
use pest::iterators::Pair;

use super::ast::*;
use super::explain::explain;
use super::expr::{Builder, Built, parts, promised, quoted, unquote};
use super::split::{Statement, split};
use super::token::tokenize;
use super::{Grammar, Rule};
use crate::diagnostic::Diagnostic;
use crate::source::Span;

/// Enough for pest and the tree builder at the deepest nesting allowed, in an unoptimised build.
const STACK_BYTES: usize = 6 << 20;

pub fn parse_file(file: u32, text: &str, diagnostics: &mut Vec<Diagnostic>) -> Vec<Decl> {
    let statements = split(file, &tokenize(text), diagnostics);
    stacker::maybe_grow(STACK_BYTES, STACK_BYTES, || {
        Reader {
            file,
            text,
            diagnostics,
        }
        .declarations(&statements)
    })
}

/// Parses `NAME=EXPR`, as given to `--set`.
pub fn parse_setting(file: u32, text: &str, diagnostics: &mut Vec<Diagnostic>) -> Vec<Decl> {
    let statements = split(file, &tokenize(text), diagnostics);
    if statements.is_empty() {
        diagnostics.push(Diagnostic::error("a setting is empty").help("write it as `NAME=VALUE`"));
    }
    let read = || {
        Reader {
            file,
            text,
            diagnostics,
        }
        .assignments(&statements)
    };
    stacker::maybe_grow(STACK_BYTES, STACK_BYTES, read)
        .into_iter()
        .map(|set| Decl::Set(Arc::new(set)))
        .collect()
}

struct Reader<'a> {
    file: u32,
    text: &'a str,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl<'a> Reader<'a> {
    fn declarations(&mut self, statements: &[Statement]) -> Vec<Decl> {
        let mut decls = Vec::new();
        for statement in statements {
            let parsed = self.parse(Rule::declaration, statement);
            let decl = parsed.and_then(|(builder, pairs)| {
                let built = self.declaration(builder, statement, &pairs);
                built.map_err(|error| self.diagnostics.push(error)).ok()
            });
            decls.extend(decl.or_else(|| self.salvage(statement)));
        }
        decls
    }

    fn assignments(&mut self, statements: &[Statement]) -> Vec<Assignment> {
        let read = |statement| {
            let (builder, pairs) = self.parse(Rule::setting, statement)?;
            let built = self
                .no_block(statement)
                .and_then(|()| assignment(builder, &pairs[0]));
            built.map_err(|error| self.diagnostics.push(error)).ok()
        };
        statements.iter().filter_map(read).collect()
    }

    fn parse(
        &mut self,
        rule: Rule,
        statement: &Statement,
    ) -> Option<(Builder, Vec<Pair<'a, Rule>>)> {
        if statement.broken {
            return None;
        }
        let range = self.span(statement).range();
        match Grammar::parse(rule, &self.text[range.clone()]) {
            Ok(pairs) => Some((Builder::new(self.file, range.start), pairs.collect())),
            Err(error) => {
                self.diagnostics
                    .push(explain(self.file, &statement.tokens, rule, &error));
                None
            }
        }
    }

    /// The name that a faulty statement was to declare.
    fn salvage(&self, statement: &Statement) -> Option<Decl> {
        let name = match &statement.tokens[..] {
            [first, second, ..] if first.is_name() && second.is_name() => second,
            _ => return None,
        };
        Some(Decl::Broken(Name {
            text: name.text.to_string(),
            span: Span::new(self.file, name.start, name.end()),
        }))
    }

    fn declaration(
        &mut self,
        b: Builder,
        statement: &Statement,
        pairs: &[Pair<Rule>],
    ) -> Built<Decl> {
        let pair = &pairs[0];
        let description = pairs
            .get(1)
            .filter(|text| text.as_rule() == Rule::text)
            .map(unquote);
        let mut names = b.names(pair).into_iter();
        let mut exprs = b.exprs(pair)?.into_iter();
        let has = |rule| parts(pair, rule).next().is_some();
        if !matches!(pair.as_rule(), Rule::event | Rule::variant) {
            self.no_block(statement)?;
        }
        Ok(match pair.as_rule() {
            Rule::model => {
                let mut texts: Vec<_> = parts(pair, Rule::text).collect();
                let path = if has(Rule::kw_extends) {
                    texts.pop()
                } else {
                    None
                };
                Decl::Header(Header {
                    name: promised(names.next()),
                    extends: path.map(|path| quoted(b, &path)),
                    variant: names.next(),
                    description: description.or(texts.first().map(unquote)),
                })
            }
            Rule::time => {
                let from = promised(exprs.next());
                let to = promised(exprs.next());
                Decl::Time(Arc::new(Time {
                    from,
                    to,
                    step: exprs.next(),
                    description,
                    span: b.span(pair),
                }))
            }
            Rule::index => {
                let name = promised(names.next());
                let members = match parts(pair, Rule::range).next() {
                    Some(range) => {
                        two(b, &range).map(|[first, last]| Members::Range(first, last))?
                    }
                    None => Members::Labels(names.collect()),
                };
                Decl::Index(Arc::new(Index { name, members }))
            }
            Rule::function => {
                let (name, body) = (promised(names.next()), promised(exprs.next()));
                Decl::Function(Arc::new(Function {
                    name,
                    arguments: names.collect(),
                    body,
                }))
            }
            Rule::event => {
                let first = promised(exprs.next());
                let trigger = if has(Rule::kw_when) {
                    Trigger::When(first)
                } else {
                    Trigger::At {
                        time: first,
                        every: exprs.next(),
                    }
                };
                let assignments = self.assignments(self.block(statement, "{ NAME = VALUE }")?);
                let name = promised(names.next());
                let binders = b.binders(pair)?;
                Decl::Event(Arc::new(Event {
                    name,
                    binders,
                    trigger,
                    assignments,
                    description,
                }))
            }
            Rule::variant => {
                let body = self.declarations(self.block(statement, "{ NAME = VALUE }")?);
                Decl::Variant(Arc::new(Variant {
                    name: promised(names.next()),
                    extends: names.next(),
                    body,
                    description,
                }))
            }
            Rule::threshold => {
                let member = |target: Pair<Rule>| {
                    Ok((promised(b.names(&target).pop()), b.binders(&target)?))
                };
                let mut lists = parts(pair, Rule::members).map(|list| {
                    parts(&list, Rule::target)
                        .map(member)
                        .collect::<Built<Vec<_>>>()
                });
                let lists = [promised(lists.next())?, promised(lists.next())?];
                Decl::Threshold(Arc::new(Threshold {
                    name: promised(names.next()),
                    lists,
                    description,
                }))
            }
            Rule::observe => {
                let quoted = parts(pair, Rule::text).next().map(|text| quoted(b, &text));
                let column = quoted.unwrap_or_else(|| promised(names.next()));
                Decl::Observation(Arc::new(Observation {
                    column,
                    distribution: names.next(),
                    arguments: exprs.collect(),
                }))
            }
            Rule::constraint => Decl::Constraint(Arc::new(Constraint {
                name: names.next(),
                condition: promised(exprs.next()),
            })),
            Rule::input => Decl::Value(Arc::new(value(b, pair, input(b, pair)?, description)?)),
            Rule::remove => Decl::Remove(
                parts(pair, Rule::removal)
                    .map(|item| removal(b, &item))
                    .collect(),
            ),
            Rule::derivative => Decl::Derivative(Arc::new(assignment(b, pair)?)),
            Rule::assignment => Decl::Set(Arc::new(assignment(b, pair)?)),
            _ => Decl::Value(Arc::new(value(
                b,
                pair,
                promised(exprs.next()),
                description,
            )?)),
        })
    }

    fn block<'s>(&self, statement: &'s Statement<'s>, example: &str) -> Built<&'s [Statement<'s>]> {
        statement.block.as_deref().ok_or_else(|| {
            Diagnostic::error(format!(
                "this {} does not say what changes",
                statement.tokens[0].text
            ))
            .label(
                self.span(statement),
                format!("add braces after it: `{example}`"),
            )
        })
    }

    fn no_block(&self, statement: &Statement) -> Built<()> {
        match statement.block {
            None => Ok(()),
            Some(_) => Err(Diagnostic::error("only an event or a variant has braces")
                .at(self.span(statement))
                .help("in a formula, group with round brackets")),
        }
    }

    fn span(&self, statement: &Statement) -> Span {
        Span::new(
            self.file,
            statement.tokens[0].start,
            promised(statement.tokens.last()).end(),
        )
    }
}

fn value(b: Builder, pair: &Pair<Rule>, expr: Expr, description: Option<String>) -> Built<Value> {
    let kind = match promised(pair.clone().into_inner().next()).as_rule() {
        Rule::kw_compartment => Kind::Compartment,
        Rule::kw_state => Kind::State,
        Rule::kw_param => Kind::Parameter,
        Rule::kw_let => Kind::Let,
        Rule::kw_output => Kind::Output,
        Rule::kw_input => Kind::Input,
        _ => Kind::Flow,
    };
    let mut sides = [Vec::new(), Vec::new()];
    for (shares, side) in sides.iter_mut().zip(parts(pair, Rule::side)) {
        for share in parts(&side, Rule::share) {
            let written = parts(&share, Rule::number).next();
            let number = written
                .as_ref()
                .map(|number| b.number(number))
                .transpose()?;
            if let Some(number) = number
                .as_ref()
                .filter(|_| written.is_some_and(|text| text.as_str().contains('+')))
            {
                let error = Diagnostic::error("this could be one number, or a name between two")
                    .at(number.span);
                return Err(
                    error.help("write `2 E + 2 S` with spaces, or the one number in brackets")
                );
            }
            let coefficient = number.or(b.exprs(&share)?.pop());
            shares.push(Share {
                coefficient,
                name: promised(b.names(&share).pop()),
                subscripts: b.subscripts(&share)?,
            });
        }
    }
    let bounds = parts(pair, Rule::bounds)
        .next()
        .map(|bounds| two(b, &bounds))
        .transpose()?;
    Ok(Value {
        name: b.names(pair).swap_remove(0),
        kind,
        binders: b.binders(pair)?,
        expr,
        bounds,
        sides,
        description,
    })
}

fn input(b: Builder, pair: &Pair<Rule>) -> Built<Expr> {
    let shape = promised(b.names(pair).pop());
    if !matches!(shape.text.as_str(), "linear" | "steps") {
        let error = Diagnostic::error(format!("an input cannot be `{}`", shape.text));
        return Err(error.label(
            shape.span,
            "write `linear` to join the rows, or `steps` to hold each until the next",
        ));
    }
    let mut texts = parts(pair, Rule::text).map(|text| quoted(b, &text));
    let file = promised(texts.next());
    let column = promised(texts.next());
    let input = Input {
        is_linear: shape.text == "linear",
        file,
        column,
        series: Default::default(),
    };
    Ok(Expr {
        kind: ExprKind::Input(Box::new(input)),
        span: shape.span.to(b.span(pair)),
    })
}

fn assignment(b: Builder, pair: &Pair<Rule>) -> Built<Assignment> {
    let target = promised(parts(pair, Rule::target).next());
    let name = promised(b.names(&target).pop());
    let value = promised(b.exprs(pair)?.pop());
    Ok(Assignment {
        name,
        binders: b.binders(&target)?,
        value,
        span: b.span(&target),
    })
}

fn removal(b: Builder, pair: &Pair<Rule>) -> Removal {
    let mut names = b.names(pair);
    Removal {
        name: promised(names.pop()),
        keyword: names.pop(),
        derivative: parts(pair, Rule::prime).next().is_some(),
    }
}

fn two(b: Builder, pair: &Pair<Rule>) -> Built<[Expr; 2]> {
    Ok(promised(b.exprs(pair)?.try_into().ok()))
}
