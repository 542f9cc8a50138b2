//! Puts the runtime's failures and notices into the modeller's words, pointing at the flow or event
//! responsible.

use modelc_compiler::symbolic::{Binary, Id, Node, Unary};
use modelc_compiler::system::{Target, Trigger};
use modelc_compiler::{Diagnostic, Span};
use modelc_runtime::simulate::integrate::{
    Cause, Failure, Integrator, Notice, NoticeKind, Snapshot,
};

use super::Model;
use crate::error::{Error, ErrorKind};
use crate::options::SolverOptions;
use crate::report::number::{rough, time};

/// Notices of one run that are spelled out; an array may give thousands alike.
const NOTICES_SHOWN: usize = 5;

/// A model's own run is taken this share beyond where an analysis failed, and at least a few
/// million floats.
const LATER: f64 = 1e-3;
const LEAST_LATER: f64 = 1e-9;

/// One of the things that change a variable.
struct Contribution {
    /// "the flow `f`", or the written derivative.
    name: String,
    span: Span,
    formula: Id,
    value: f64,
}

impl Model {
    pub(crate) fn failure(&self, failure: &Failure) -> Error {
        let kind = if matches!(failure.cause, Cause::BadStart(_)) {
            ErrorKind::Input
        } else {
            ErrorKind::Computation
        };
        Error::new(kind, self.report(vec![self.diagnose(failure)]))
    }

    /// For a failure of a system that an analysis has derived, whose indices are not the model's.
    /// The model's own run nearly always fails too, and says why better.
    pub(crate) fn failure_of_analysis(
        &self,
        from: f64,
        failure: &Failure,
        solver: &SolverOptions,
    ) -> Error {
        // If the analysis does not follow slides, that is the cause.
        let model = if matches!(failure.cause, Cause::Sliding(_)) {
            self.clone()
        } else {
            self.with_slides()
        };
        let (params, x) = model.values_at(from);
        let mut integrator =
            Integrator::new(model.dynamics(), &solver.settings().unwrap_or_default());
        let a_little_later =
            failure.at.t + LATER * (failure.at.t - from) + LEAST_LATER * from.abs().max(1.0);
        let begun = integrator.begin(from, &x, &params);
        match if begun.is_ok() {
            self.run_on(&mut integrator, a_little_later)
        } else {
            Ok(begun)
        } {
            Err(stopped) => stopped,
            Ok(Err(own)) => model.failure(&own),
            Ok(Ok(())) => Error::plain(
                ErrorKind::Computation,
                format!(
                    "the model's derivatives are undefined at t = {}",
                    time(failure.at.t)
                ),
            )
            .help("a root or a fractional power of zero has an infinite slope"),
        }
    }

    pub(crate) fn diagnose(&self, Failure { cause, at }: &Failure) -> Diagnostic {
        let model = self.checked();
        let error = |what: String| Diagnostic::error(format!("{what} at t = {}", time(at.t)));
        let variable = |i: usize| &model.variables[i].name;
        let blamed = |error: Diagnostic, i: usize, label: &str| match self.largest(i, at, f64::abs)
        {
            Some(part) => error.label(part.span, format!("{} {label}", part.name)),
            None => error.at(model.variables[i].span),
        };
        match *cause {
            Cause::BadStart(i) => error(format!(
                "`{}` cannot start from {}",
                variable(i),
                rough(at.state[i])
            ))
            .at(model.variables[i].span),
            Cause::BlowUp(i) => {
                blamed(error(format!("`{}` blows up", variable(i))), i, "drives it").help(format!(
                    "it has reached {} and is growing without bound",
                    rough(at.state[i])
                ))
            }
            Cause::Singular(i) => blamed(
                error(format!("`{}` changes infinitely fast", variable(i))),
                i,
                "is too fast to follow",
            )
            .help("look for a division by something that reaches zero")
            .help(format!(
                "or the model is merely too fast for a clock that resolves {:.0e} here; start \
                 its time nearer 0",
                at.t.abs().next_up() - at.t.abs()
            )),
            Cause::Undefined(i) => match self.largest(i, at, |value| f64::from(!value.is_finite()))
            {
                Some(part) => error(format!(
                    "the rate of change of `{}` is undefined",
                    variable(i)
                ))
                .label(part.span, format!("{} is {}", part.name, rough(part.value)))
                .help(self.root_cause(part.formula, at)),
                None => error(format!(
                    "the rate of change of `{}` is undefined",
                    variable(i)
                )),
            },
            Cause::NotAnalytic => error("the solution has no Taylor series".into())
                .help("leave out --solver, or use --solver rk"),
            Cause::Sliding(switch) | Cause::AmbiguousSlide(switch) | Cause::Chattering(switch) => {
                let origin = self.dynamics().switch_origin(switch);
                let verb = if matches!(cause, Cause::Chattering(_)) {
                    "chatters across"
                } else {
                    "slides along"
                };
                let mut error = error(format!(
                    "the solution {verb} the switch `{}`",
                    model.quote(origin)
                ));
                error.labels.extend(
                    self.user_of(origin).map(|(name, span)| {
                        (span, format!("{name} pushes it back from both sides"))
                    }),
                );
                error.help(self.why_no_slide(*cause, origin)).help(
                    "a continuous rate has no such trouble: for `if S > 0 then 10 else 0`, write \
                     `min(10, 100 * S)`",
                )
            }
            Cause::PileUp(event) => error(format!(
                "the event `{}` fires ever faster, and piles up",
                model.events[event].name
            ))
            .at(model.events[event].span)
            .help("add a condition that lets it stop"),
            Cause::Cascade(event) => error(format!(
                "the event `{}` is triggered without end",
                model.events[event].name
            ))
            .label(
                model.events[event].span,
                "what the events assign makes its condition turn true again at once",
            ),
            Cause::BadEvent(event) => {
                let info = &model.events[event];
                let event = &model.system.events[event];
                let trigger = match event.trigger {
                    Trigger::At { time, .. } | Trigger::When(time) => time,
                };
                let mut formulas = [trigger]
                    .into_iter()
                    .chain(event.assignments.iter().map(|assignment| assignment.1));
                let undefined = formulas.find(|&formula| !self.value_of(formula, at).is_finite());
                error(format!("the event `{}` is undefined", info.name))
                    .at(info.span)
                    .help(match undefined {
                        Some(formula) => self.root_cause(formula, at),
                        None => "its period must be above zero, and long enough to move the time"
                            .to_string(),
                    })
            }
            Cause::Stalled => error("the solver makes too little progress to finish".into())
                .help(
                    "its steps are tiny beside the length of the run: look for a very fast rate \
                     or oscillation",
                )
                .help(
                    "if you chose an explicit --solver for a stiff model, leave the choice to \
                     modelc",
                ),
        }
    }

    fn why_no_slide(&self, cause: Cause, origin: Id) -> &'static str {
        let system = &self.checked().system;
        match (cause, system.graph[origin]) {
            (Cause::AmbiguousSlide(_), _) => {
                "no one mixture of the flows on its two sides keeps the solution there, so its \
                 motion is not defined: two limits that are both reached multiply one another's \
                 flows, or an empty total is shared unevenly"
            }
            (Cause::Chattering(_), _) => {
                "it crosses ever faster, so its motion beyond that time is not defined"
            }
            (_, Node::Binary(Binary::Equal | Binary::NotEqual, ..)) => {
                "the rates at exactly that value differ from those on both sides of it, so the \
                 motion is not defined"
            }
            _ if system.slides.is_empty() && system.slippery_switches().contains(&origin) => {
                "`run`, `compare`, `sweep` and `fit` follow a slide, but Lyapunov exponents and \
                 cycles are not found along one"
            }
            (_, Node::Unary(Unary::Floor | Unary::Ceil, _) | Node::Binary(Binary::Mod, ..)) => {
                "a slide is followed along a comparison, and not along a step of `floor`, `ceil` \
                 or `mod`"
            }
            _ => {
                "the rates on one of its sides are undefined there, or its level itself jumps, \
                 so the motion is not defined"
            }
        }
    }

    pub(crate) fn notices(&self, notices: &[Notice]) -> Vec<Diagnostic> {
        let mut shown: Vec<Diagnostic> = notices
            .iter()
            .take(NOTICES_SHOWN)
            .map(|notice| self.notice(notice))
            .collect();
        if notices.len() > NOTICES_SHOWN {
            shown.push(Diagnostic::warning(format!(
                "and {} more like these",
                notices.len() - NOTICES_SHOWN
            )));
        }
        shown
    }

    fn notice(&self, Notice { kind, variable, at }: &Notice) -> Diagnostic {
        let model = self.checked();
        let t = time(at.t);
        let symbol = &model.variables[*variable];
        let cause = match *kind {
            NoticeKind::Lost | NoticeKind::LostButRead(_) => {
                let warning = Diagnostic::warning(format!(
                    "`{}` fell below 1e-285 at t = {t} and is taken as zero from then on",
                    symbol.name
                ));
                let label = match *kind {
                    NoticeKind::LostButRead(reader) => {
                        format!(
                            "the rate of `{}` still depends on it, and may be wrong",
                            model.variables[reader].name
                        )
                    }
                    _ => "conditions later let it grow, so the exact solution might come back"
                        .to_owned(),
                };
                return warning.label(symbol.span, label);
            }
            NoticeKind::Overdrawn(Some(event)) => Some((
                format!("the event `{}`", model.events[event].name),
                model.events[event].span,
            )),
            NoticeKind::Overdrawn(None) => self
                .largest(*variable, at, |value| -value)
                .map(|part| (part.name, part.span)),
        };
        let (name, span) = cause.unwrap_or(("its equation".to_string(), symbol.span));
        Diagnostic::warning(format!(
            "{name} takes the compartment `{}` below zero at t = {t}",
            symbol.name
        ))
        .label(span, "this takes more than is there")
        .help(
            "the results go on with the negative value; a variable that may be negative is a \
             `state`",
        )
    }

    /// What changes a variable the most, by some measure.
    fn largest(
        &self,
        variable: usize,
        at: &Snapshot,
        measure: impl Fn(f64) -> f64,
    ) -> Option<Contribution> {
        let model = self.checked();
        let mut parts = Vec::new();
        for flow in &model.flows {
            for &(_, coefficient) in flow.changes.iter().filter(|change| change.0 == variable) {
                let rate = self.value_of(flow.symbol.expr, at);
                let share = self.value_of(coefficient, at);
                let formula = if share.is_finite() {
                    flow.symbol.expr
                } else {
                    coefficient
                };
                let name = format!("the flow `{}`", flow.symbol.name);
                parts.push(Contribution {
                    name,
                    span: flow.symbol.span,
                    formula,
                    value: share * rate,
                });
            }
        }
        if let Some((formula, span)) = model.written[variable] {
            let name = format!("the equation `{}'`", model.variables[variable].name);
            parts.push(Contribution {
                name,
                span,
                formula,
                value: self.value_of(formula, at),
            });
        }
        parts
            .into_iter()
            .rev()
            .max_by(|a, b| measure(a.value).total_cmp(&measure(b.value)))
    }

    /// The first flow, derivative or event whose formula contains `part`.
    fn user_of(&self, part: Id) -> Option<(String, Span)> {
        let model = self.checked();
        let flows = model.flows.iter().map(|flow| {
            (
                flow.symbol.expr,
                format!("the flow `{}`", flow.symbol.name),
                flow.symbol.span,
            )
        });
        let written = model
            .written
            .iter()
            .flatten()
            .map(|&(formula, span)| (formula, "this equation".to_string(), span));
        let events = model
            .system
            .events
            .iter()
            .zip(&model.events)
            .filter_map(|(event, info)| match event.trigger {
                Trigger::When(condition) => {
                    Some((condition, format!("the event `{}`", info.name), info.span))
                }
                Trigger::At { .. } => None,
            });
        let mut users = flows.chain(written).chain(events);
        users
            .find(|user| model.system.graph.reachable(&[user.0]).contains(&part))
            .map(|(_, name, span)| (name, span))
    }

    /// The innermost operation that makes `formula` undefined, and the values that it was given.
    pub(crate) fn root_cause(&self, formula: Id, at: &Snapshot) -> String {
        let model = self.checked();
        let graph = &self.checked().system.graph;
        let nodes = graph.reachable(&[formula]);
        let values = graph.evaluate(&nodes, at.t, &at.state, &at.params);
        let value = |id: Id| nodes.binary_search(&id).map_or(f64::NAN, |at| values[at]);
        let mut culprit = formula;
        loop {
            let used: Vec<Id> = match graph[culprit] {
                Node::Select(condition, yes, no) => {
                    vec![condition, if value(condition) == 0.0 { no } else { yes }]
                }
                node => node.operands().collect(),
            };
            match used
                .iter()
                .find(|&&id| value(id).is_nan())
                .or(used.iter().find(|&&id| value(id).is_infinite()))
            {
                Some(&inner) => culprit = inner,
                None => break,
            }
        }
        let given = graph[culprit]
            .operands()
            .filter(|&id| graph.value(id).is_none());
        let given: Vec<String> = given
            .map(|id| format!("`{}` is {}", model.quote(id), rough(value(id))))
            .collect();
        let source = Target::of(graph[culprit]).map_or_else(
            || model.quote(culprit),
            |target| model.target(target).name.clone(),
        );
        let because = if given.is_empty() {
            String::new()
        } else {
            format!(", because {}", given.join(" and "))
        };
        format!("`{source}` is {}{because}", rough(value(culprit)))
    }

    pub(crate) fn value_of(&self, formula: Id, at: &Snapshot) -> f64 {
        self.checked()
            .system
            .graph
            .evaluate(&[formula], at.t, &at.state, &at.params)[0]
    }
}
