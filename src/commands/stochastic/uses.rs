//! Which variables have an effect on the jumps, and through what. The others are running totals.

use std::collections::VecDeque;

use modelc_compiler::symbolic::Id;
use modelc_compiler::system::{Target, Trigger};
use modelc_compiler::{Diagnostic, Flow, Model as Checked};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::Model;

#[derive(Clone, Copy)]
enum User {
    Rate(usize),
    /// The flow takes from this compartment, and stops when it is empty.
    Source(usize),
    Trigger(usize),
}

#[derive(Clone, Copy)]
pub(super) struct Use {
    user: User,
    /// The event that passes the value on towards the user, and what it assigns.
    via: Option<(usize, Target)>,
}

/// The most direct use of each variable and parameter that has one.
pub(super) fn uses(model: &Checked, params: &[f64]) -> FxHashMap<Target, Use> {
    let system = &model.system;
    let graph = &model.system.graph;
    let direct = |formula: Id, user: User| (formula, Use { user, via: None });
    let mut pending: VecDeque<(Id, Use)> = model
        .flows
        .iter()
        .enumerate()
        .map(|(k, flow)| direct(flow.symbol.expr, User::Rate(k)))
        .collect();
    let mut assignments: FxHashMap<Target, Vec<(usize, Id)>> = FxHashMap::default();
    for (k, event) in system.events.iter().enumerate() {
        let formula = match event.trigger {
            Trigger::When(condition) => [Some(condition), None],
            Trigger::At { time, every } => [Some(time), every],
        };
        pending.extend(
            formula
                .into_iter()
                .flatten()
                .map(|formula| direct(formula, User::Trigger(k))),
        );
        event
            .assignments
            .iter()
            .for_each(|&(target, value)| assignments.entry(target).or_default().push((k, value)));
    }
    for (k, flow) in model.flows.iter().enumerate() {
        let sources = flow
            .changes
            .iter()
            .filter(|&&change| takes(model, flow, change, params));
        pending.extend(sources.map(|&(i, _)| direct(model.variables[i].expr, User::Source(k))));
    }

    let (mut found, mut seen) = (FxHashMap::default(), FxHashSet::default());
    while let Some((formula, how)) = pending.pop_front() {
        let mut parts = vec![formula];
        while let Some(id) = parts.pop() {
            if !seen.insert(id) {
                continue;
            }
            parts.extend(graph[id].operands());
            let Some(target) = Target::of(graph[id]) else {
                continue;
            };
            found.insert(target, how);
            for &(event, value) in assignments.get(&target).into_iter().flatten() {
                pending.push_back((
                    value,
                    Use {
                        via: Some((event, target)),
                        ..how
                    },
                ));
            }
        }
    }
    found
}

/// Whether a change takes from a compartment. One that varies is judged by the side of the arrow
/// that it is on.
fn takes(model: &Checked, flow: &Flow, (i, coefficient): (usize, Id), params: &[f64]) -> bool {
    let graph = &model.system.graph;
    model.system.compartments[i]
        && match graph.is_live(coefficient) {
            true => flow.sides[0].iter().any(|share| share.0 == i),
            false => graph.evaluate(&[coefficient], 0.0, &[], params)[0] < 0.0,
        }
}

impl Model {
    /// Adds to an error about a variable what keeps it from being a running total, if anything
    /// does.
    pub(super) fn with_use(&self, error: Diagnostic, variable: usize) -> Diagnostic {
        let model = self.checked();
        let params = self.values_at(self.declared_time().from).0;
        let Some(Use { user, via }) = uses(model, &params).remove(&Target::Var(variable)) else {
            return error;
        };
        let name = &model.variables[variable].name;
        let (what, span) = match user {
            User::Rate(k) => {
                let flow = &model.flows[k].symbol;
                (format!("the rate of `{}` uses", flow.name), flow.span)
            }
            User::Source(k) => {
                let flow = &model.flows[k].symbol;
                (
                    format!("the flow `{}` stops when it has emptied", flow.name),
                    flow.span,
                )
            }
            User::Trigger(k) => (
                format!("the trigger of `{}` uses", model.events[k].name),
                model.events[k].span,
            ),
        };
        let error = match via {
            None => error.label(span, format!("{what} `{name}`")),
            Some((event, target)) => {
                let event = &model.events[event];
                let target = &model.target(target).name;
                error
                    .label(
                        event.span,
                        format!("the event `{}` sets `{target}` from `{name}`", event.name),
                    )
                    .label(span, format!("{what} a value that depends on it"))
            }
        };
        match user {
            User::Source(_) => {
                error.help("a total that may go below zero, and stops no flow, is a `state`")
            }
            _ => error,
        }
    }
}
