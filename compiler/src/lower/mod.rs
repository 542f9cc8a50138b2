//! From declarations to a [`Model`]: arrays, functions and formulas are expanded into one graph.
//!
//! Names have been checked by then, so anything unknown here becomes NaN without a second
//! complaint.

mod data;
mod dimension;
mod expr;
mod index;
mod table;
mod verify;

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use self::dimension::{Dimension, Member, element_name};
use self::index::Scope;
use crate::diagnostic::Diagnostic;
use crate::limits;
use crate::model::{EventInfo, Flow, Model, Parameter, Symbol, Threshold, TimeSpan};
use crate::patch::{Declarations, Patched};
use crate::resolve::Functions;
use crate::source::Span;
use crate::symbolic::{Graph, Id};
use crate::syntax::ast::{self, Assignment, Expr, Kind};
use crate::system::{Event, Target, Trigger};

/// The model is meaningful only if no error was added.
pub fn lower(decls: &Declarations, functions: Functions, errors: &mut Vec<Diagnostic>) -> Model {
    let mut lowerer = Lowerer {
        decls,
        functions,
        errors,
        graph: Graph::default(),
        indices: FxHashMap::default(),
        arrays: Vec::new(),
        calls: FxHashMap::default(),
        tables: FxHashMap::default(),
        open: IndexMap::new(),
        work: 0,
        is_observing: false,
        model: Model::default(),
        places: verify::Places::default(),
    };
    lowerer.declare_indices();
    lowerer.lay_out();
    for array in 0..lowerer.arrays.len() {
        lowerer.define(array);
    }
    lowerer.rates();
    decls.events.values().for_each(|event| lowerer.event(event));
    decls
        .thresholds
        .values()
        .for_each(|threshold| lowerer.threshold(threshold));
    decls
        .observations
        .values()
        .for_each(|observation| lowerer.observation(observation));
    decls
        .constraints
        .values()
        .for_each(|constraint| lowerer.constraint(constraint));
    lowerer.time();
    let Lowerer {
        graph,
        mut model,
        places,
        ..
    } = lowerer;
    model.system.graph = graph;
    verify::verify(&mut model, &places, decls, errors);
    model
}

struct Lowerer<'a> {
    decls: &'a Declarations,
    functions: Functions<'a>,
    errors: &'a mut Vec<Diagnostic>,
    graph: Graph,
    indices: FxHashMap<&'a str, Dimension<'a>>,
    /// One for each of `decls.values`; a scalar is an array of no dimensions.
    arrays: Vec<Array<'a>>,
    /// Function calls already expanded, by the place of the function's name and the arguments.
    calls: FxHashMap<(Span, Vec<Id>), Id>,
    /// The values of each `table`, by its place; `None` if it has an error.
    tables: FxHashMap<Span, Option<Rc<[f64]>>>,
    /// The definitions being expanded, outermost first, to find circles: the place of the name, and
    /// the element.
    open: IndexMap<(Span, usize), &'a str>,
    /// Operations so far, against [`limits::EXPANSION`].
    work: usize,
    is_observing: bool,
    model: Model,
    places: verify::Places,
}

struct Array<'a> {
    source: &'a Patched,
    dimensions: Vec<Dimension<'a>>,
    /// Row by row. A formula is filled in when it is first needed.
    elements: Vec<Option<Id>>,
}

impl<'a> Lowerer<'a> {
    /// Gives every variable and parameter its place in the system.
    fn lay_out(&mut self) {
        let mut total = 0;
        let mut variables = 0;
        let mut parameters = 0;
        for source in self.decls.values.values() {
            let dimensions = self.declared_dimensions(&source.decl.binders);
            let mut size = dimensions.iter().fold(1usize, |size, dimension| {
                size.saturating_mul(dimension.len())
            });
            if size > limits::ELEMENTS - total {
                let message = format!(
                    "the model has more values than the limit of {}",
                    limits::ELEMENTS
                );
                self.give_up(
                    Diagnostic::error(message)
                        .label(source.decl.name.span, format!("this has {size} elements")),
                );
                size = 0;
            }
            total += size;
            let mut leaf = |_| match source.decl.kind {
                Kind::Parameter => Some(self.graph.param(post_increment(&mut parameters))),
                Kind::Compartment | Kind::State => {
                    Some(self.graph.var(post_increment(&mut variables)))
                }
                _ => None,
            };
            let elements = (0..size).map(&mut leaf).collect();
            self.arrays.push(Array {
                source,
                dimensions,
                elements,
            });
        }
    }

    fn define(&mut self, array: usize) {
        let source = self.arrays[array].source;
        let decl = &*source.decl;
        let mut changed: FxHashMap<usize, (Id, Span, bool)> = FxHashMap::default();
        for change in &source.changes {
            for (element, value) in
                self.assignment(&change.assignment, &mut Scope::default(), &decl.binders)
            {
                changed.insert(element, (value, change.assignment.value.span, change.pins));
            }
        }
        let description = decl.description.as_deref().map(Into::into);
        for element in 0..self.arrays[array].elements.len() {
            let (mut scope, members) = self.scope_of(array, element);
            let symbol = Symbol {
                name: element_name(&decl.name.text, &members),
                kind: decl.kind,
                expr: self.element(array, element, decl.name.span),
                description: description.clone(),
                span: decl.name.span,
            };
            if !decl.kind.is_settable() {
                match decl.kind {
                    Kind::Flow => self.flow(symbol, decl, &mut scope),
                    _ => self.model.formulas.push(symbol),
                }
                continue;
            }
            let (value, span, pinned) = (changed.get(&element).copied())
                .unwrap_or_else(|| (self.declared_value(array, element), decl.expr.span, false));
            if decl.kind == Kind::Parameter {
                let bounds = decl.bounds.as_ref().map(|bounds| {
                    bounds
                        .each_ref()
                        .map(|b| self.fixed(b, &mut scope, "a range"))
                });
                self.places.ranges.push(
                    bounds.zip(
                        decl.bounds
                            .as_ref()
                            .map(|[low, high]| low.span.to(high.span)),
                    ),
                );
                self.require_fixed(value, span, "a parameter");
                self.places.params.push(span);
                self.model.system.params.push(value);
                self.model.parameters.push(Parameter {
                    symbol,
                    range: None,
                    bounds,
                    pinned,
                });
            } else {
                self.places.starts.push(span);
                self.model.system.starts.push(value);
                self.model
                    .system
                    .compartments
                    .push(decl.kind == Kind::Compartment);
                self.model.variables.push(symbol);
            }
        }
    }

    fn flow(&mut self, symbol: Symbol, decl: &'a ast::Value, scope: &mut Scope<'a>) {
        let mut net: IndexMap<usize, Id> = IndexMap::new();
        let mut sides = [Vec::new(), Vec::new()];
        for (side, shares) in decl.sides.iter().enumerate() {
            for share in shares {
                let leaf = self.reference(&share.name, &share.subscripts, scope);
                let Some(Target::Var(variable)) = Target::of(self.graph[leaf]) else {
                    continue;
                };
                let coefficient = share
                    .coefficient
                    .as_ref()
                    .map_or(Id::ONE, |expr| self.expr(expr, scope));
                let total = net.entry(variable).or_insert(Id::ZERO);
                *total = if side == 0 {
                    self.graph.sub(*total, coefficient)
                } else {
                    self.graph.add(*total, coefficient)
                };
                sides[side].push((variable, coefficient));
            }
        }
        let changes = net
            .into_iter()
            .filter(|change| change.1 != Id::ZERO)
            .collect();
        self.model.flows.push(Flow {
            symbol,
            sides,
            changes,
        });
    }

    fn rates(&mut self) {
        let mut written: Vec<Option<(Id, Span)>> = vec![None; self.model.variables.len()];
        for derivative in self.decls.derivatives.values() {
            for (target, value) in self.targets(derivative, &mut Scope::default()) {
                if let Target::Var(i) = target
                    && let Some((_, first)) = written[i].replace((value, derivative.span))
                {
                    let error = Diagnostic::error(format!(
                        "`{}` has two derivatives",
                        self.model.variables[i].name
                    ));
                    self.errors.push(
                        error
                            .label(derivative.span, "one here")
                            .label(first, "and one here"),
                    );
                    break;
                }
            }
        }
        let mut terms: Vec<Vec<(Id, Id)>> = vec![Vec::new(); written.len()];
        for flow in &self.model.flows {
            flow.changes
                .iter()
                .for_each(|&(i, coefficient)| terms[i].push((coefficient, flow.symbol.expr)));
        }
        for (terms, written) in terms.into_iter().zip(&written) {
            let rate = self.graph.dot(
                terms
                    .into_iter()
                    .chain(written.map(|(value, _)| (Id::ONE, value))),
            );
            self.model.system.rates.push(rate);
        }
        self.model.written = written;
    }

    fn event(&mut self, event: &'a ast::Event) {
        self.for_each_member(
            &event.binders,
            &mut Scope::default(),
            &mut |this, scope, members: &[Member]| {
                let trigger = match &event.trigger {
                    ast::Trigger::When(condition) => Trigger::When(this.expr(condition, scope)),
                    ast::Trigger::At { time, every } => Trigger::At {
                        time: this.fixed(time, scope, "an event's time"),
                        every: every
                            .as_ref()
                            .map(|every| this.fixed(every, scope, "an event's period")),
                    },
                };
                let mut assignments: IndexMap<Target, (Id, Span)> = IndexMap::new();
                for assignment in &event.assignments {
                    for (target, value) in this.targets(assignment, scope) {
                        if let Some((_, first)) =
                            assignments.insert(target, (value, assignment.span))
                        {
                            let error = Diagnostic::error(format!(
                                "this event sets `{}` twice",
                                assignment.name.text
                            ));
                            this.errors.push(
                                error
                                    .label(assignment.span, "again here")
                                    .label(first, "first here"),
                            );
                            break;
                        }
                    }
                }
                this.places.assigned.extend(
                    assignments
                        .iter()
                        .map(|(&target, &(_, span))| (target, span)),
                );
                let assignments = assignments
                    .into_iter()
                    .map(|(target, (value, _))| (target, value))
                    .collect();
                this.model.system.events.push(Event {
                    trigger,
                    assignments,
                });
                let name = element_name(&event.name.text, members);
                this.model.events.push(EventInfo {
                    name,
                    description: event.description.clone(),
                    span: event.name.span,
                });
            },
        );
    }

    fn threshold(
        &mut self,
        ast::Threshold {
            name,
            lists,
            description,
        }: &'a ast::Threshold,
    ) {
        let [infected, flows] = lists.each_ref().map(|list| {
            let mut places = indexmap::IndexSet::new();
            for (name, binders) in list {
                let Some(array) = self.decls.values.get_index_of(&name.text) else {
                    continue;
                };
                // Variables and flows are each numbered in the order of their arrays.
                let is_flow = |array: &Array| array.source.decl.kind == Kind::Flow;
                let is_alike = |other: &&Array| {
                    if is_flow(&self.arrays[array]) {
                        is_flow(other)
                    } else {
                        other.source.decl.kind.is_variable()
                    }
                };
                let first: usize = self.arrays[..array]
                    .iter()
                    .filter(is_alike)
                    .map(|other| other.elements.len())
                    .sum();
                self.for_each_element(
                    array,
                    binders,
                    &mut Scope::default(),
                    &mut |_, _, element| places.extend([first + element]),
                );
            }
            places.into_iter().collect::<Vec<usize>>()
        });
        let infects = |&k: &usize| {
            self.model.flows[k].sides[1]
                .iter()
                .any(|share| infected.contains(&share.0))
        };
        if self.errors.is_empty() && self.decls.broken.is_empty() && !flows.iter().any(infects) {
            let error = Diagnostic::error(format!(
                "no flow of `{}` leads into an infected compartment",
                name.text
            ));
            self.errors.push(error.label(
                lists[1][0].0.span,
                "these should be the flows of new infections",
            ));
        }
        self.model.thresholds.push(Threshold {
            name: name.text.clone(),
            infected,
            flows,
            description: description.clone(),
            span: name.span,
        });
    }

    fn time(&mut self) {
        let Some(time) = &self.decls.time else { return };
        let mut fixed = |expr| self.fixed(expr, &mut Scope::default(), "the time span");
        let from = fixed(&time.from);
        let to = fixed(&time.to);
        let step = time.step.as_ref().map(fixed);
        self.model.time = Some(TimeSpan {
            from,
            to,
            step,
            unit: time.description.clone(),
        });
    }

    /// The variables or parameters on the left of an assignment, each with its value.
    fn targets(&mut self, assignment: &'a Assignment, scope: &mut Scope<'a>) -> Vec<(Target, Id)> {
        let Some(array) = self.decls.values.get_index_of(&assignment.name.text) else {
            return Vec::new();
        };
        let values = self.assignment(assignment, scope, &[]).into_iter();
        values
            .filter_map(|(i, value)| {
                Some((
                    Target::of(self.graph[self.arrays[array].elements[i]?])?,
                    value,
                ))
            })
            .collect()
    }

    /// A formula that may use parameters, but nothing that changes with time.
    fn fixed(&mut self, expr: &'a Expr, scope: &mut Scope<'a>, what: &str) -> Id {
        let value = self.expr(expr, scope);
        self.require_fixed(value, expr.span, what);
        value
    }

    fn require_fixed(&mut self, value: Id, span: Span, what: &str) {
        if self.graph.is_live(value) {
            let used = if self.graph.uses_variables(value) {
                "a compartment or a state"
            } else {
                "the time `t`"
            };
            let error = Diagnostic::error(format!("{what} can depend only on parameters"))
                .label(span, format!("this uses {used}"));
            self.errors.push(match what {
                "a parameter" => error.help("for a value that follows the solution, use `let`"),
                "an event's time" => {
                    error.help("for an event that waits for a condition, use `when`")
                }
                _ => error,
            });
        }
    }

    /// Reports that a limit is passed, once, and makes all further expansion return at once.
    fn give_up(&mut self, error: Diagnostic) {
        if self.work != usize::MAX {
            self.errors.push(error);
            self.work = usize::MAX;
        }
    }
}

fn post_increment(counter: &mut usize) -> usize {
    *counter += 1;
    *counter - 1
}
