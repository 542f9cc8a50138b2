//! A system's flows in terms of counts, with the kernels that every path shares.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::{Graph, Id, Node};
use modelc_compiler::system::{Event, Target, Trigger};

use super::cancellation::with_cancellations;
use super::influence::Parts;
use super::totals::TotalKernels;
use crate::simulate::dynamics::events::{EventKernels, conditions};

/// With no more flows than this, computing every rate after a jump is as quick as computing those
/// that change.
const FEW_FLOWS: usize = 32;

/// Operations that may be visited to find who reads each variable, and again that the partial
/// kernels may hold.
const BUDGET: usize = 4_000_000;

/// A count may be off a whole number by this, and by this share of itself, from the rounding of a
/// formula.
const WHOLE: f64 = 1e-9;
const WHOLE_SHARE: f64 = 1e-14;

/// What a variable is to the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Only events change it.
    Held,
    /// A whole number of individuals.
    Count,
    /// A running total to which each jump adds a fixed amount, whole or not.
    Tally,
    /// A running total with a written derivative, or to which jumps add amounts that vary.
    Integral,
}

impl Role {
    /// Whether a path holds it multiplied by the population, and not in the model's units.
    pub fn is_scaled(self) -> bool {
        matches!(self, Role::Count | Role::Tally)
    }
}

pub struct Reaction {
    pub rate: Id,
    /// What one jump adds to counts and tallies.
    pub changes: Vec<(usize, f64)>,
    /// What it adds to integrals, from the state just before it.
    pub gains: Vec<(usize, Id)>,
}

/// A system read as jumps. Nothing that decides the jumps may depend on a running total.
pub struct Process {
    pub roles: Vec<Role>,
    pub reactions: Vec<Reaction>,
    /// Each integral, in order, with its written derivative.
    pub derivatives: Vec<(usize, Id)>,
}

pub struct Network {
    pub(super) graph: Graph,
    pub(super) reactions: Vec<Reaction>,
    /// How many individuals make one of the model's units, if the user said.
    pub(super) population: Option<f64>,
    pub roles: Vec<Role>,
    pub(super) compartments: Vec<bool>,
    /// The variables that a rate or a condition reads, or that could run out.
    pub(super) matters: Vec<bool>,
    /// Those, and the variables that integrals read: a leap must not move them far.
    pub(super) limits_leaps: Vec<bool>,
    /// For each flow; empty if there are no integrals.
    pub(super) is_compounding: Vec<bool>,
    /// A rate or a condition changes between jumps.
    pub(super) is_forced: bool,
    pub(super) has_conditions: bool,
    pub(super) rates: Function,
    pub(super) events: EventKernels,
    /// The rates and the conditions in a form with tighter bounds, if they have one.
    pub(super) tight_rates: Option<Function>,
    pub(super) tight_conditions: Option<Function>,
    /// The rates and then the conditions.
    pub(super) watched: Parts,
    pub(super) totals: Option<TotalKernels>,
    /// The integrals' formulas, if they read anything that leaps.
    pub(super) switching_totals: Option<Parts>,
    /// The values that are reported, in the model's units, and their number.
    pub(super) columns: Function,
    pub(super) width: usize,
    /// For each variable, the flows whose rates depend on it; empty if that is not worth knowing.
    readers: Vec<Vec<usize>>,
    updates: Vec<OnceLock<Option<Update>>>,
    spent: AtomicUsize,
}

/// The rates that one flow's jump changes.
pub(super) struct Update {
    pub flows: Vec<usize>,
    pub rates: Function,
}

/// The whole number that `value` is, but for rounding.
pub fn whole(value: f64) -> Option<f64> {
    Some(value.round() + 0.0)
        .filter(|whole| (value - whole).abs() <= WHOLE + WHOLE_SHARE * whole.abs())
}

/// The value without its rounding error if it is a whole number. A tiny value is kept, since it may
/// be meant.
pub fn snapped(value: f64) -> f64 {
    whole(value).filter(|&whole| whole != 0.0).unwrap_or(value)
}

impl Network {
    pub fn new(system: &System, process: Process, population: Option<f64>, columns: &[Id]) -> Self {
        let Process {
            roles,
            mut reactions,
            mut derivatives,
        } = process;
        let mut matters = vec![false; roles.len()];
        for &(i, change) in reactions.iter().flat_map(|reaction| &reaction.changes) {
            matters[i] |= change < 0.0 && system.compartments[i];
        }
        let mut graph = system.graph.clone();
        let size = graph.constant(population.unwrap_or(1.0));
        let of_counts = |graph: &mut Graph, roots: &[Id]| {
            graph.rewrite(roots, |graph, id, node| {
                matches!(node, Node::Var(i) if roles[i as usize].is_scaled())
                    .then(|| graph.div(id, size))
            })
        };
        let rates = of_counts(
            &mut graph,
            &reactions
                .iter()
                .map(|reaction| reaction.rate)
                .collect::<Vec<_>>(),
        );
        let rates: Vec<Id> = rates
            .into_iter()
            .map(|rate| graph.mul(rate, size))
            .collect();
        reactions
            .iter_mut()
            .zip(&rates)
            .for_each(|(reaction, &rate)| reaction.rate = rate);
        for (_, amount) in reactions
            .iter_mut()
            .flat_map(|reaction| &mut reaction.gains)
        {
            let in_counts = of_counts(&mut graph, &[*amount])[0];
            *amount = graph.div(in_counts, size);
        }
        let slopes = of_counts(
            &mut graph,
            &derivatives
                .iter()
                .map(|derivative| derivative.1)
                .collect::<Vec<_>>(),
        );
        derivatives
            .iter_mut()
            .zip(slopes)
            .for_each(|(derivative, slope)| derivative.1 = slope);
        let mut events = system.events.clone();
        for Event {
            trigger,
            assignments,
        } in &mut events
        {
            if let Trigger::When(condition) = trigger {
                *condition = of_counts(&mut graph, &[*condition])[0];
            }
            let values = of_counts(
                &mut graph,
                &assignments.iter().map(|a| a.1).collect::<Vec<_>>(),
            );
            for ((target, slot), value) in assignments.iter_mut().zip(values) {
                *slot = if matches!(*target, Target::Var(i) if roles[i].is_scaled()) {
                    graph.mul(value, size)
                } else {
                    value
                };
            }
        }
        let columns = of_counts(&mut graph, columns);
        let conditions = conditions(&mut graph, &events);
        let watched = [&rates[..], &conditions].concat();
        graph
            .variables(&watched)
            .into_iter()
            .for_each(|i| matters[i] = true);
        let tight = with_cancellations(&mut graph, &watched);
        let if_tighter = |tight: &[Id], written: &[Id]| {
            (tight != written).then(|| Function::new(&graph, tight, Engine::Tiered))
        };

        let totals = (!derivatives.is_empty())
            .then(|| TotalKernels::new(&graph, system.params.len(), &derivatives, &reactions));
        let mut limits_leaps = matters.clone();
        totals
            .iter()
            .flat_map(|totals| &totals.inputs)
            .for_each(|&i| limits_leaps[i] = true);
        let reads_counts =
            |totals: &&TotalKernels| totals.inputs.iter().any(|&i| roles[i].is_scaled());
        Self {
            tight_rates: if_tighter(&tight[..rates.len()], &rates),
            tight_conditions: if_tighter(&tight[rates.len()..], &conditions),
            watched: Parts::new(tight),
            switching_totals: totals
                .as_ref()
                .filter(reads_counts)
                .map(|totals| Parts::new(totals.formulas())),
            is_compounding: totals
                .as_ref()
                .map(TotalKernels::compounding)
                .unwrap_or_default(),
            totals,
            limits_leaps,
            is_forced: watched.iter().any(|&id| graph.uses_time(id)),
            has_conditions: conditions.iter().any(|&id| graph.is_live(id)),
            rates: Function::new(&graph, &rates, Engine::Tiered),
            events: EventKernels::new(&graph, &events, &conditions, &[]),
            columns: Function::new(&graph, &columns, Engine::Tiered),
            width: columns.len(),
            readers: readers(&graph, &reactions, roles.len()).unwrap_or_default(),
            updates: reactions.iter().map(|_| OnceLock::new()).collect(),
            spent: AtomicUsize::new(0),
            compartments: system.compartments.clone(),
            graph,
            reactions,
            population,
            roles,
            matters,
        }
    }

    /// Whether a jump would take more from a compartment than is there.
    #[inline]
    pub(super) fn is_blocked(&self, flow: usize, count: impl Fn(usize) -> f64) -> bool {
        self.reactions[flow]
            .changes
            .iter()
            .any(|&(i, change)| count(i) + change < 0.0 && self.compartments[i])
    }

    /// `None` if every rate is to be computed. That gives the same numbers, so it may depend on the
    /// threads' order.
    #[inline]
    pub(super) fn update(&self, flow: usize) -> Option<&Update> {
        if self.readers.is_empty() {
            return None;
        }
        let build = || {
            let changed = self.reactions[flow].changes.iter();
            let mut flows: Vec<usize> = changed
                .flat_map(|&(i, _)| &self.readers[i])
                .copied()
                .collect();
            flows.sort_unstable();
            flows.dedup();
            if 2 * flows.len() > self.reactions.len() || self.spent.load(Ordering::Relaxed) > BUDGET
            {
                return None;
            }
            let rates: Vec<Id> = flows
                .iter()
                .map(|&flow| self.reactions[flow].rate)
                .collect();
            self.spent
                .fetch_add(self.graph.reachable(&rates).len(), Ordering::Relaxed);
            Some(Update {
                flows,
                rates: Function::new(&self.graph, &rates, Engine::Tiered),
            })
        };
        self.updates[flow].get_or_init(build).as_ref()
    }

    /// A state in the model's units.
    pub(super) fn in_units(&self, x: &[f64]) -> Vec<f64> {
        let size = self.population.unwrap_or(1.0);
        x.iter()
            .zip(&self.roles)
            .map(|(&x, role)| if role.is_scaled() { x / size } else { x })
            .collect()
    }
}

fn readers(graph: &Graph, reactions: &[Reaction], variables: usize) -> Option<Vec<Vec<usize>>> {
    let mut readers = vec![Vec::new(); variables];
    let mut left = (reactions.len() > FEW_FLOWS).then_some(BUDGET)?;
    for (flow, reaction) in reactions.iter().enumerate() {
        let nodes = graph.reachable(&[reaction.rate]);
        left = left.checked_sub(nodes.len())?;
        let read = nodes.into_iter().filter_map(|id| {
            if let Node::Var(i) = graph[id] {
                Some(i as usize)
            } else {
                None
            }
        });
        let taken = reaction
            .changes
            .iter()
            .filter(|change| change.1 < 0.0)
            .map(|change| change.0);
        read.chain(taken).for_each(|i| readers[i].push(flow));
    }
    Some(readers)
}
