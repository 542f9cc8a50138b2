//! Checks every name where it is written, once, whether or not its formula is ever expanded.

use std::ops::RangeInclusive;

use rustc_hash::FxHashSet;

use crate::diagnostic::{Diagnostic, count, list, nearest};
use crate::limits;
use crate::patch::Declarations;
use crate::symbolic::{Binary, Unary};
use crate::syntax::ast::*;

/// The prelude is the first of the sources.
const PRELUDE_FILE: u32 = 0;

#[derive(Clone, Copy)]
pub struct Functions<'a> {
    pub own: &'a Declarations,
    pub prelude: &'a Declarations,
}

#[derive(Clone, Copy)]
pub enum Callee<'a> {
    Defined(&'a Function),
    Unary(Unary),
    Binary(Binary),
}

impl<'a> Functions<'a> {
    /// A spec's function hides a built-in one, though not from the prelude's own formulas.
    pub fn find(self, name: &Name) -> Option<Callee<'a>> {
        let own = self
            .own
            .functions
            .get(&name.text)
            .filter(|_| name.span.file != PRELUDE_FILE);
        (own.or_else(|| self.prelude.functions.get(&name.text))
            .map(|function| Callee::Defined(function)))
        .or_else(|| {
            Unary::FUNCTIONS
                .iter()
                .find(|entry| entry.0 == name.text)
                .map(|entry| Callee::Unary(entry.1))
        })
        .or_else(|| {
            Binary::FUNCTIONS
                .iter()
                .find(|entry| entry.0 == name.text)
                .map(|entry| Callee::Binary(entry.1))
        })
    }

    pub fn is_incidence(self, name: &Name) -> bool {
        name.text == "incidence" && self.find(name).is_none()
    }

    fn names(self) -> impl Iterator<Item = &'a str> {
        let defined = self
            .own
            .functions
            .keys()
            .chain(self.prelude.functions.keys())
            .map(String::as_str);
        defined
            .chain(Unary::FUNCTIONS.map(|entry| entry.0))
            .chain(Binary::FUNCTIONS.map(|entry| entry.0))
    }
}

impl Callee<'_> {
    pub fn arity(self) -> RangeInclusive<usize> {
        match self {
            Callee::Defined(function) => function.arguments.len()..=function.arguments.len(),
            Callee::Unary(_) => 1..=1,
            Callee::Binary(Binary::Mod) => 2..=2,
            Callee::Binary(_) => 2..=usize::MAX,
        }
    }
}

pub fn check_names(decls: &Declarations, functions: Functions, errors: &mut Vec<Diagnostic>) {
    let labels = decls
        .indices
        .values()
        .flat_map(|index| match &index.members {
            Members::Labels(labels) => &labels[..],
            Members::Range(..) => &[],
        });
    let labels = labels.map(|label| label.text.as_str()).collect();
    let mut checker = Checker {
        decls,
        functions,
        labels,
        locals: Vec::new(),
        inside: None,
        may_accumulate: false,
        errors,
    };
    for function in decls.functions.values() {
        checker.function(function);
    }
    for index in decls.indices.values() {
        if let Members::Range(first, last) = &index.members {
            checker.within(&[], [first, last]);
        }
    }
    checker.within(&[], decls.time.iter().flat_map(|time| time.expressions()));
    for value in decls.values.values() {
        let decl = &value.decl;
        checker.not_time(&decl.name);
        checker.within(&decl.binders, decl.expressions());
        for share in decl.sides.iter().flatten() {
            checker.target(
                &share.name,
                share.subscripts.len(),
                Kind::is_variable,
                "a flow moves compartments and states",
            );
        }
        for change in &value.changes {
            let Assignment {
                name,
                binders,
                value,
                ..
            } = &*change.assignment;
            checker.within(
                if binders.is_empty() {
                    &decl.binders
                } else {
                    binders
                },
                [value],
            );
            checker.whole_or_part(name, binders.len(), Kind::is_settable, "");
        }
    }
    for derivative in decls.derivatives.values() {
        let rule = "only a compartment or a state has a derivative";
        checker.whole_or_part(
            &derivative.name,
            derivative.binders.len(),
            Kind::is_variable,
            rule,
        );
        checker.within(&derivative.binders, [&derivative.value]);
    }
    for event in decls.events.values() {
        checker.bind(&event.binders);
        checker.within(&[], event.trigger.expressions());
        for assignment in &event.assignments {
            let rule = "an event changes parameters, compartments and states";
            checker.whole_or_part(
                &assignment.name,
                assignment.binders.len(),
                Kind::is_settable,
                rule,
            );
            checker.within(&assignment.binders, [&assignment.value]);
        }
        checker.locals.clear();
    }
    checker.within(
        &[],
        decls
            .constraints
            .values()
            .map(|constraint| &constraint.condition),
    );
    checker.may_accumulate = true;
    checker.within(
        &[],
        decls
            .observations
            .values()
            .flat_map(|observation| &observation.arguments),
    );
    checker.may_accumulate = false;
    for threshold in decls.thresholds.values() {
        let kinds = [
            (
                Kind::is_variable as fn(Kind) -> bool,
                "list the infected compartments",
            ),
            (
                |kind| kind == Kind::Flow,
                "list the flows of new infections",
            ),
        ];
        for (list, (allowed, rule)) in threshold.lists.iter().zip(kinds) {
            for (name, binders) in list {
                checker.whole_or_part(name, binders.len(), allowed, rule);
                checker.within(binders, []);
            }
        }
    }
}

struct Checker<'a> {
    decls: &'a Declarations,
    functions: Functions<'a>,
    labels: FxHashSet<&'a str>,
    /// The arguments and index variables in scope.
    locals: Vec<&'a str>,
    inside: Option<&'a Function>,
    /// `incidence` has a meaning here.
    may_accumulate: bool,
    errors: &'a mut Vec<Diagnostic>,
}

impl<'a> Checker<'a> {
    fn function(&mut self, function: &'a Function) {
        for argument in &function.arguments {
            if self.locals.contains(&argument.text.as_str()) {
                self.errors.push(
                    Diagnostic::error(format!("two arguments are called `{}`", argument.text))
                        .at(argument.span),
                );
            }
            self.locals.push(&argument.text);
        }
        self.inside = Some(function);
        self.expr(&function.body);
        self.inside = None;
        self.locals.clear();
    }

    fn within(&mut self, binders: &'a [Binder], exprs: impl IntoIterator<Item = &'a Expr>) {
        let outer = self.locals.len();
        self.bind(binders);
        exprs.into_iter().for_each(|expr| self.expr(expr));
        self.locals.truncate(outer);
    }

    fn bind(&mut self, binders: &'a [Binder]) {
        for binder in binders {
            let index = binder.index(self.decls, |name| self.locals.contains(&name));
            match (index, binder.first.as_name()) {
                (Some(_), _) => {}
                (None, Some(name))
                    if binder.last.is_none()
                        && (binder.variable.is_some() || !self.is_known(name)) =>
                {
                    let names = self
                        .decls
                        .indices
                        .keys()
                        .map(String::as_str)
                        .chain(self.labels.iter().copied());
                    let mut names: Vec<&str> = names.collect();
                    names.sort_unstable();
                    let near =
                        nearest(&name.text, names).map(|near| format!("did you mean `{near}`?"));
                    let label = near
                        .unwrap_or_else(|| format!("declare it with `index {} = ...`", name.text));
                    self.report(
                        name,
                        Diagnostic::error(format!("unknown index `{}`", name.text))
                            .label(name.span, label),
                    );
                }
                (None, _) => binder.bounds().for_each(|bound| self.expr(bound)),
            }
            if let Some(variable) = &binder.variable {
                self.not_time(variable);
            }
            self.locals.extend(
                binder
                    .variable
                    .as_ref()
                    .or(index.map(|index| &index.name))
                    .map(|name| name.text.as_str()),
            );
        }
    }

    fn expr(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Reference(name, subscripts) => self.reference(name, subscripts.len()),
            ExprKind::Call(name, arguments) if self.functions.is_incidence(name) => {
                return self.incidence(name, arguments);
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments.len()),
            ExprKind::Sum(binders, body) => return self.within(binders, [&**body]),
            _ => {}
        }
        expr.children()
            .into_iter()
            .for_each(|child| self.expr(child));
    }

    fn incidence(&mut self, name: &Name, arguments: &'a [Expr]) {
        let is_level = |argument: &Expr| match &argument.kind {
            ExprKind::Reference(name, _) => self
                .decls
                .values
                .get(&name.text)
                .is_some_and(|value| value.decl.kind.is_variable()),
            _ => false,
        };
        let message = match arguments {
            _ if !self.may_accumulate => {
                "`incidence` belongs in an `observe` line, and not inside another `incidence`"
            }
            [flow] if !is_level(flow) => {
                self.may_accumulate = false;
                self.expr(flow);
                return self.may_accumulate = true;
            }
            _ => "`incidence` takes one flow, or a formula of flows",
        };
        self.errors.push(Diagnostic::error(message).at(name.span));
    }

    fn is_known(&self, name: &Name) -> bool {
        let text = name.text.as_str();
        self.locals.contains(&text)
            || self.decls.values.contains_key(text)
            || self.labels.contains(text)
    }

    fn reference(&mut self, name: &Name, subscripts: usize) {
        let text = name.text.as_str();
        let value = self
            .decls
            .values
            .get(text)
            .filter(|_| !self.locals.contains(&text));
        match self.inside {
            Some(function) if !self.locals.contains(&text) && (text == "t" || value.is_some()) => {
                let message = format!(
                    "the function `{}` uses `{text}`, which is not one of its arguments",
                    function.name.text
                );
                self.errors.push(
                    Diagnostic::error(message)
                        .at(name.span)
                        .help("pass it as an argument, or use `let`"),
                );
            }
            _ if self.is_known(name) || text == "t" || text == "pi" => {
                self.subscripts(
                    name,
                    subscripts,
                    value.map_or(0, |value| value.decl.binders.len()),
                );
            }
            _ => self.unknown(name, |_| true),
        }
    }

    fn subscripts(&mut self, name: &Name, given: usize, wanted: usize) {
        let text = &name.text;
        let error = match (given, wanted) {
            _ if given == wanted => return,
            (_, 0) => Diagnostic::error(format!("`{text}` is not an array"))
                .label(name.span, "it takes no subscript"),
            (0, _) => Diagnostic::error(format!("`{text}` is an array")).label(
                name.span,
                format!(
                    "pick an element with `{text}[...]`, or add them up with `sum(i in INDEX: \
                     {text}[i])`"
                ),
            ),
            _ => Diagnostic::error(format!(
                "`{text}` takes {}, not {given}",
                count(wanted, "subscript")
            ))
            .at(name.span),
        };
        self.errors.push(error);
    }

    /// A name that something changes, where no subscripts means the whole array.
    fn whole_or_part(
        &mut self,
        name: &Name,
        subscripts: usize,
        allowed: fn(Kind) -> bool,
        rule: &str,
    ) {
        let rank = self
            .decls
            .values
            .get(&name.text)
            .map_or(0, |value| value.decl.binders.len());
        self.target(
            name,
            if subscripts == 0 { rank } else { subscripts },
            allowed,
            rule,
        );
    }

    fn target(&mut self, name: &Name, subscripts: usize, allowed: fn(Kind) -> bool, rule: &str) {
        match self.decls.values.get(&name.text).map(|value| &value.decl) {
            Some(decl) if allowed(decl.kind) => {
                self.subscripts(name, subscripts, decl.binders.len())
            }
            Some(decl) => self.errors.push(
                Diagnostic::error(format!(
                    "the {} `{}` does not belong here",
                    decl.kind.noun(),
                    name.text
                ))
                .label(name.span, rule)
                .label(decl.name.span, "declared here"),
            ),
            None => self.unknown(name, allowed),
        }
    }

    fn unknown(&mut self, name: &Name, allowed: fn(Kind) -> bool) {
        let text = name.text.as_str();
        let error = Diagnostic::error(format!("unknown name `{text}`"));
        // Suggestions cost a pass over all names, and only the first errors are shown.
        let values = self
            .decls
            .values
            .iter()
            .filter(|(_, value)| allowed(value.decl.kind) && self.inside.is_none());
        let candidates = self
            .locals
            .iter()
            .copied()
            .chain(values.map(|(name, _)| name.as_str()));
        let near = (self.errors.len() < limits::DIAGNOSTICS)
            .then(|| nearest(text, candidates))
            .flatten();
        let label = match (near, self.decls.removed.get(text)) {
            (_, Some(&removal)) => {
                return self.report(
                    name,
                    error
                        .label(name.span, "still used here")
                        .label(removal, "but removed here"),
                );
            }
            _ if self.decls.indices.contains_key(text) => {
                format!("this is an index; range over it with `i in {text}`")
            }
            _ if self.functions.find(name).is_some() => {
                format!("this is a function; call it as `{text}(...)`")
            }
            _ if let Some(product) = self.as_product(text) => product,
            (Some(near), _) => match self.decls.values.get(near) {
                Some(value) => format!("did you mean the {} `{near}`?", value.decl.kind.noun()),
                None => format!("did you mean `{near}`?"),
            },
            _ if text == "time" => "time is written `t`".to_string(),
            _ if text == "e" => "for the exponential function write `exp(x)`".to_string(),
            _ => "nothing of this name is declared".to_string(),
        };
        self.report(name, error.label(name.span, label));
    }

    /// Recognises `SI` as `S * I`.
    fn as_product(&self, text: &str) -> Option<String> {
        let mut halves = text
            .char_indices()
            .skip(1)
            .take(40)
            .map(|(at, _)| text.split_at(at));
        let (a, b) = halves.find(|(a, b)| {
            self.decls.values.contains_key(*a) && self.decls.values.contains_key(*b)
        })?;
        Some(format!("did you mean `{a} * {b}`?"))
    }

    fn call(&mut self, name: &Name, arguments: usize) {
        let text = name.text.as_str();
        let Some(callee) = self.functions.find(name) else {
            let label = match text {
                _ if self.is_known(name) => {
                    format!("this is a value; to multiply, write `{text} * (...)`")
                }
                "ln" => "the natural logarithm is `log`".to_string(),
                "pow" | "power" => "write a power with `^`".to_string(),
                "sum" => "write `sum(i in INDEX: ...)`".to_string(),
                "ifelse" | "heav" | "heaviside" | "piecewise" => {
                    "write `if CONDITION then A else B`".to_string()
                }
                _ => match nearest(text, self.functions.names()) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => format!("declare it with `fn {text}(...) = ...`"),
                },
            };
            let message = if text == "sum" {
                "`sum` needs an index to range over".into()
            } else {
                format!("unknown function `{text}`")
            };
            return self.report(name, Diagnostic::error(message).label(name.span, label));
        };
        let arity = callee.arity();
        if !arity.contains(&arguments) {
            let at_least = if arity.start() == arity.end() {
                ""
            } else {
                "at least "
            };
            let message = format!(
                "`{text}` takes {at_least}{}, not {arguments}",
                count(*arity.start(), "argument")
            );
            let label = match callee {
                Callee::Defined(function) => {
                    format!(
                        "it wants {}",
                        list(function.arguments.iter().map(|name| &name.text))
                    )
                }
                _ => String::new(),
            };
            self.errors
                .push(Diagnostic::error(message).label(name.span, label));
        }
    }

    fn not_time(&mut self, name: &Name) {
        if name.text == "t" {
            self.errors.push(
                Diagnostic::error("`t` is time, and cannot be declared")
                    .label(name.span, "choose another name"),
            );
        }
    }

    fn report(&mut self, name: &Name, error: Diagnostic) {
        if !self.decls.broken.contains(&name.text) {
            self.errors.push(error);
        }
    }
}

impl Binder {
    /// The declared index that this ranges over. A bare name that `is_bound` already means one
    /// member instead.
    pub(crate) fn index<'a>(
        &self,
        decls: &'a Declarations,
        is_bound: impl Fn(&str) -> bool,
    ) -> Option<&'a Index> {
        let name = self.first.as_name().filter(|_| self.last.is_none())?;
        let index = decls.indices.get(&name.text)?;
        (self.variable.is_some() || !is_bound(&name.text)).then_some(index)
    }
}
