//! Formulas: from the syntax tree to the graph, with functions and named formulas put in place.

use super::Lowerer;
use super::index::{Binding, Scope};
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::resolve::Callee;
use crate::source::Span;
use crate::symbolic::{Binary, Id};
use crate::syntax::ast::{Expr, ExprKind, Kind, Name};

/// A call or a definition costs this many plain operations, for the memory that it takes.
const DEFINITION_WORK: usize = 10;

impl<'a> Lowerer<'a> {
    pub(super) fn expr(&mut self, expr: &'a Expr, scope: &mut Scope<'a>) -> Id {
        if !self.spend(1, expr.span) {
            return Id::NAN;
        }
        // Definitions may lead to one another far more deeply than any one formula nests.
        stacker::maybe_grow(128 << 10, 4 << 20, || match &expr.kind {
            ExprKind::Number(value) => self.graph.constant(*value),
            ExprKind::Reference(name, subscripts) => self.reference(name, subscripts, scope),
            ExprKind::Input(input) => self.input(input, expr.span),
            ExprKind::Call(name, arguments) => self.call(name, arguments, scope),
            ExprKind::Unary(op, operand) => {
                let operand = self.expr(operand, scope);
                self.graph.unary(*op, operand)
            }
            ExprKind::Chain(first, rest) => self.chain(first, rest, scope),
            ExprKind::If(arms, otherwise) => self.conditional(arms, otherwise, scope),
            ExprKind::Sum(binders, body) => {
                let mut terms = Vec::new();
                self.for_each_member(binders, scope, &mut |this, scope, _| {
                    terms.push(this.expr(body, scope))
                });
                self.graph.sum(&terms)
            }
            ExprKind::Table(_) => self.fail(
                Diagnostic::error("a table is not a number")
                    .label(expr.span, "a table can only be the whole value of an array")
                    .help("read it into a parameter of its own, and use that in the formula"),
            ),
            ExprKind::List(_) => self.fail(
                Diagnostic::error("a list is not a number")
                    .label(expr.span, "a list can only be the whole value of an array")
                    .help("to group part of a formula, use round brackets"),
            ),
        })
    }

    fn chain(&mut self, first: &'a Expr, rest: &'a [(Binary, Expr)], scope: &mut Scope<'a>) -> Id {
        if rest[0].0.is_comparison() {
            let mut left = first;
            let mut all = None;
            for (op, right) in rest {
                let holds = self.comparison(*op, left, right, scope);
                all = Some(all.map_or(holds, |before| {
                    self.graph.binary(Binary::And, before, holds)
                }));
                left = right;
            }
            return all.unwrap_or(Id::NAN);
        }
        let mut value = self.expr(first, scope);
        if matches!(rest[0].0, Binary::Add | Binary::Sub) {
            let mut terms = vec![value];
            for (op, term) in rest {
                let term = self.expr(term, scope);
                terms.push(if *op == Binary::Sub {
                    self.graph.neg(term)
                } else {
                    term
                });
            }
            return self.graph.sum(&terms);
        }
        for (op, operand) in rest {
            let decided = matches!((op, value), (Binary::And, Id::ZERO) | (Binary::Or, Id::ONE));
            if !decided {
                let operand = self.expr(operand, scope);
                value = self.graph.binary(*op, value, operand);
            }
        }
        value
    }

    /// A branch that is ruled out is never expanded, so `if j > 1 then x[j - 1] else 0` is in
    /// range.
    fn conditional(
        &mut self,
        arms: &'a [(Expr, Expr)],
        otherwise: &'a Expr,
        scope: &mut Scope<'a>,
    ) -> Id {
        let mut open = Vec::new();
        let mut last = otherwise;
        for (condition, value) in arms {
            let condition = self.expr(condition, scope);
            match self.graph.value(condition) {
                Some(0.0) => {}
                Some(truth) if !truth.is_nan() => {
                    last = value;
                    break;
                }
                _ => open.push((condition, self.expr(value, scope))),
            }
        }
        let last = self.expr(last, scope);
        open.into_iter().rev().fold(last, |no, (condition, yes)| {
            self.graph.select(condition, yes, no)
        })
    }

    pub(super) fn reference(
        &mut self,
        name: &'a Name,
        subscripts: &'a [Expr],
        scope: &mut Scope<'a>,
    ) -> Id {
        match scope.get(&name.text) {
            Some(Binding::Value(value)) => return value,
            Some(Binding::Member(member)) => return self.graph.constant(member.position as f64),
            None => {}
        }
        if let Some(array) = self
            .decls
            .values
            .get_index_of(&name.text)
            .filter(|_| !scope.in_function)
        {
            if self.arrays.len() < self.decls.values.len() {
                return self.in_a_size(name, array);
            }
            return self
                .locate(array, subscripts, scope)
                .map_or(Id::NAN, |element| self.element(array, element, name.span));
        }
        match name.text.as_str() {
            "t" => Id::TIME,
            "pi" => self.graph.constant(std::f64::consts::PI),
            _ => self.label(name, None).map_or(Id::NAN, |member| {
                self.graph.constant(member.position as f64)
            }),
        }
    }

    /// A value that the size of an array uses, and so is needed before the arrays are laid out.
    fn in_a_size(&mut self, name: &Name, array: usize) -> Id {
        let decl = &*self.decls.values[array].decl;
        if decl.kind == Kind::Let && decl.binders.is_empty() {
            return self.expand(&decl.name, 0, name.span, |this| {
                this.expr(&decl.expr, &mut Scope::default())
            });
        }
        let message = format!(
            "the size of an array cannot depend on the {} `{}`",
            decl.kind.noun(),
            name.text
        );
        self.fail(
            Diagnostic::error(message)
                .at(name.span)
                .help(format!("for a fixed size, write `let {} = 10`", name.text)),
        )
    }

    /// What one element of an array stands for in a formula. `used` is where it is asked for.
    pub(super) fn element(&mut self, array: usize, element: usize, used: Span) -> Id {
        match self.arrays[array].elements.get(element) {
            Some(&Some(known)) => known,
            Some(None) => {
                let name = &self.arrays[array].source.decl.name;
                let value = self.expand(name, element, used, |this| {
                    this.declared_value(array, element)
                });
                self.arrays[array].elements[element] = Some(value);
                value
            }
            None => Id::NAN,
        }
    }

    fn call(&mut self, name: &'a Name, arguments: &'a [Expr], scope: &mut Scope<'a>) -> Id {
        let arguments: Vec<Id> = arguments
            .iter()
            .map(|argument| self.expr(argument, scope))
            .collect();
        match self
            .functions
            .find(name)
            .filter(|callee| callee.arity().contains(&arguments.len()))
        {
            None if self.functions.is_incidence(name) => self.incidence(arguments.first().copied()),
            None => Id::NAN,
            Some(Callee::Unary(op)) => self.graph.unary(op, arguments[0]),
            Some(Callee::Binary(op)) => arguments[1..]
                .iter()
                .fold(arguments[0], |a, &b| self.graph.binary(op, a, b)),
            Some(Callee::Defined(function)) => {
                let key = (function.name.span, arguments);
                if let Some(&known) = self.calls.get(&key) {
                    return known;
                }
                let mut inner = Scope::of_function(function, &key.1);
                let value = self.expand(&function.name, 0, name.span, |this| {
                    this.expr(&function.body, &mut inner)
                });
                self.calls.insert(key, value);
                value
            }
        }
    }

    /// Runs `body` as the definition of `name`, unless that definition is under way already.
    fn expand(
        &mut self,
        name: &'a Name,
        element: usize,
        used: Span,
        body: impl FnOnce(&mut Self) -> Id,
    ) -> Id {
        if self.open.len() >= limits::DEFINITION_DEPTH {
            let message = format!(
                "definitions lead to one another past the limit of {}",
                limits::DEFINITION_DEPTH
            );
            self.give_up(Diagnostic::error(message).at(used));
        }
        if !self.spend(DEFINITION_WORK, used) {
            return Id::NAN;
        }
        if let Some(first) = self.open.get_index_of(&(name.span, element)) {
            let circle: Vec<&str> = self.open.values().skip(first).copied().collect();
            return self.fail(super::verify::circular(&circle, used));
        }
        self.open.insert((name.span, element), &name.text);
        let value = body(self);
        self.open.pop();
        value
    }

    /// Counts work against the limit, and says whether to go on.
    pub(super) fn spend(&mut self, work: usize, span: Span) -> bool {
        self.work = self.work.saturating_add(work);
        if self.work > limits::EXPANSION {
            let span = self.open.first().map_or(span, |(outermost, _)| outermost.0);
            let message = format!(
                "written out, the model passes the limit of {} operations",
                limits::EXPANSION
            );
            self.give_up(Diagnostic::error(message).label(span, "while expanding this"));
        }
        self.work != usize::MAX
    }

    pub(super) fn fail(&mut self, error: Diagnostic) -> Id {
        // One mistake in an array would otherwise be reported for every element.
        let place = error.labels[0].0;
        if !self
            .errors
            .iter()
            .rev()
            .take(limits::DIAGNOSTICS)
            .any(|seen| seen.labels.first().is_some_and(|l| l.0 == place))
        {
            self.errors.push(error);
        }
        Id::NAN
    }
}
