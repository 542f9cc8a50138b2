//! Reads a model as jumps: which variables are counts, which are running totals, and what each jump
//! does to them.

use modelc_compiler::symbolic::Id;
use modelc_compiler::system::Target;
use modelc_compiler::{Diagnostic, Flow};
use modelc_runtime::simulate::stochastic::{Process, Reaction, Role, snapped, whole};
use rustc_hash::FxHashSet;

use super::uses::uses;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::report::number::rough;

/// How the flows change a variable, from the plainest way to the most general.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Steps {
    None,
    Whole,
    Fractional,
    Varying,
}

impl Model {
    pub(super) fn as_jumps(
        &self,
        params: &[f64],
        starts: &[f64],
        population: Option<f64>,
    ) -> Result<Process> {
        let model = self.checked();
        let system = &self.checked().system;
        let uses = uses(model, params);
        let is_used = |i: usize| uses.contains_key(&Target::Var(i));
        // With no flows nothing would be random, which cannot be what was meant.
        let mut refused = (0..starts.len()).filter(|&i| is_used(i) || model.flows.is_empty());
        if let Some((i, span)) = refused.find_map(|i| Some((i, model.written[i]?.1))) {
            let name = &model.variables[i].name;
            let error = Diagnostic::error(format!(
                "`{name}` has a written derivative, so it has no jumps"
            ))
            .label(
                span,
                "this gives the net change, and not who arrives and who leaves",
            )
            .help(
                "for a stochastic run, write each gain and loss as a flow: `flow death: X -> @ d \
                 * X`",
            );
            return Err(self.report(vec![self.with_use(error, i)]).into());
        }

        let assigned: FxHashSet<Target> = system
            .events
            .iter()
            .flat_map(|event| &event.assignments)
            .map(|assignment| assignment.0)
            .collect();
        let fixed_value = |coefficient: Id| {
            let is_fixed = !system.graph.is_live(coefficient)
                && !system
                    .inputs(&[coefficient])
                    .iter()
                    .any(|input| assigned.contains(input));
            let value =
                is_fixed.then(|| system.graph.evaluate(&[coefficient], 0.0, &[], params)[0]);
            value.filter(|value| value.is_finite())
        };
        let mut steps = vec![Steps::None; starts.len()];
        for flow in &model.flows {
            for &(i, coefficient) in &flow.changes {
                let value = fixed_value(coefficient);
                let step = match value {
                    Some(value) if whole(value).is_some() => Steps::Whole,
                    _ if is_used(i) => return Err(self.uncountable(flow, i, value)),
                    Some(_) => Steps::Fractional,
                    None => Steps::Varying,
                };
                steps[i] = steps[i].max(step);
            }
        }

        // A share of a population, such as the recovered, is rounded along with the others so that
        // their total is kept.
        let is_rounded = |i: usize| {
            let needs_it =
                |size: f64| whole(size * starts[i]).is_none() || assigned.contains(&Target::Var(i));
            system.compartments[i] && population.is_some_and(needs_it)
        };
        let role = |i: usize| match steps[i] {
            _ if model.written[i].is_some() => Role::Integral,
            Steps::None => Role::Held,
            Steps::Whole if is_used(i) || is_rounded(i) => Role::Count,
            Steps::Whole | Steps::Fractional => Role::Tally,
            Steps::Varying => Role::Integral,
        };
        let roles: Vec<Role> = (0..starts.len()).map(role).collect();
        let reaction = |flow: &Flow| {
            let mut reaction = Reaction {
                rate: flow.symbol.expr,
                changes: Vec::new(),
                gains: Vec::new(),
            };
            for &(i, coefficient) in &flow.changes {
                match (roles[i], fixed_value(coefficient)) {
                    (Role::Count, Some(change)) => reaction.changes.push((i, change.round())),
                    (Role::Tally, Some(change)) => reaction.changes.push((i, snapped(change))),
                    _ => reaction.gains.push((i, coefficient)),
                }
            }
            reaction
        };
        let integrals = (0..starts.len()).filter(|&i| roles[i] == Role::Integral);
        let derivatives = integrals
            .map(|i| (i, model.written[i].map_or(Id::ZERO, |written| written.0)))
            .collect();
        Ok(Process {
            reactions: model.flows.iter().map(reaction).collect(),
            derivatives,
            roles,
        })
    }

    fn uncountable(&self, flow: &Flow, variable: usize, change: Option<f64>) -> Error {
        let amount = change.map_or("an amount that varies".to_string(), rough);
        let name = &self.checked().variables[variable].name;
        let error = Diagnostic::error(format!(
            "the flow `{}` changes `{name}` by {amount}",
            flow.symbol.name
        ))
        .label(
            flow.symbol.span,
            "a jump moves a fixed, whole number of individuals",
        )
        .help("write one flow for each outcome, with its share in the rate");
        self.report(vec![self.with_use(error, variable)]).into()
    }
}
