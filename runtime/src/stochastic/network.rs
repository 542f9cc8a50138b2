//! A system's flows in terms of counts, with the kernels that every path shares.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use modelc_compiler::System;
use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::{Graph, Id, Node};
use modelc_compiler::system::{Event, Target, Trigger};

use crate::integrate::events::{EventKernels, conditions};

/// With no more flows than this, computing every rate after a jump is as quick as computing those that change.
const FEW_FLOWS: usize = 32;

/// Operations that may be visited to find who reads each variable, and again that the partial kernels may hold.
const BUDGET: usize = 4_000_000;

pub struct Reaction {
    pub rate: Id,
    /// What one jump adds to each variable: a whole number.
    pub changes: Vec<(usize, f64)>,
}

pub struct Network {
    graph: Graph,
    pub(super) reactions: Vec<Reaction>,
    /// How many individuals make one of the model's units, if the user said.
    pub(super) population: Option<f64>,
    /// The variables that flows change. The others stay in the model's units.
    pub is_count: Vec<bool>,
    pub(super) compartments: Vec<bool>,
    /// The variables that a rate or a condition reads, or that could run out.
    pub(super) matters: Vec<bool>,
    /// A rate or a condition changes between jumps.
    pub(super) is_forced: bool,
    pub(super) has_conditions: bool,
    pub(super) rates: Function,
    pub(super) events: EventKernels,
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
    Some(value.round() + 0.0).filter(|whole| (value - whole).abs() <= 1e-9 + 1e-14 * whole.abs())
}

impl Network {
    pub fn new(system: &System, mut reactions: Vec<Reaction>, population: Option<f64>, columns: &[Id]) -> Self {
        let (mut is_count, mut matters) = (vec![false; system.starts.len()], vec![false; system.starts.len()]);
        for &(i, change) in reactions.iter().flat_map(|reaction| &reaction.changes) {
            is_count[i] = true;
            matters[i] |= change < 0.0 && system.compartments[i];
        }
        let mut graph = system.graph.clone();
        let size = graph.constant(population.unwrap_or(1.0));
        let of_counts = |graph: &mut Graph, roots: &[Id]| {
            graph.rewrite(roots, |graph, id, node| {
                matches!(node, Node::Var(i) if is_count[i as usize]).then(|| graph.div(id, size))
            })
        };
        let rates = of_counts(&mut graph, &reactions.iter().map(|reaction| reaction.rate).collect::<Vec<_>>());
        let rates: Vec<Id> = rates.into_iter().map(|rate| graph.mul(rate, size)).collect();
        reactions.iter_mut().zip(&rates).for_each(|(reaction, &rate)| reaction.rate = rate);
        let mut events = system.events.clone();
        for Event { trigger, assignments } in &mut events {
            if let Trigger::When(condition) = trigger {
                *condition = of_counts(&mut graph, &[*condition])[0];
            }
            let values = of_counts(&mut graph, &assignments.iter().map(|a| a.1).collect::<Vec<_>>());
            for ((target, slot), value) in assignments.iter_mut().zip(values) {
                *slot = if matches!(*target, Target::Var(i) if is_count[i]) { graph.mul(value, size) } else { value };
            }
        }
        let (columns, conditions) = (of_counts(&mut graph, columns), conditions(&mut graph, &events));
        let watched = [&rates[..], &conditions].concat();
        graph.variables(&watched).into_iter().for_each(|i| matters[i] = true);
        Self {
            is_forced: watched.iter().any(|&id| graph.uses_time(id)),
            has_conditions: conditions.iter().any(|&id| graph.is_live(id)),
            rates: Function::new(&graph, &rates, Engine::Tiered),
            events: EventKernels::new(&graph, &events, &conditions, &[]),
            columns: Function::new(&graph, &columns, Engine::Tiered),
            width: columns.len(),
            readers: readers(&graph, &reactions, is_count.len()).unwrap_or_default(),
            updates: reactions.iter().map(|_| OnceLock::new()).collect(),
            spent: AtomicUsize::new(0),
            compartments: system.compartments.clone(),
            graph,
            reactions,
            population,
            is_count,
            matters,
        }
    }

    /// Whether a jump would take more from a compartment than is there.
    #[inline]
    pub(super) fn is_blocked(&self, flow: usize, x: &[f64]) -> bool {
        self.reactions[flow].changes.iter().any(|&(i, change)| x[i] + change < 0.0 && self.compartments[i])
    }

    /// `None` if every rate is to be computed. That gives the same numbers, so it may depend on the threads' order.
    #[inline]
    pub(super) fn update(&self, flow: usize) -> Option<&Update> {
        if self.readers.is_empty() {
            return None;
        }
        let build = || {
            let changed = self.reactions[flow].changes.iter();
            let mut flows: Vec<usize> = changed.flat_map(|&(i, _)| &self.readers[i]).copied().collect();
            flows.sort_unstable();
            flows.dedup();
            if 2 * flows.len() > self.reactions.len() || self.spent.load(Ordering::Relaxed) > BUDGET {
                return None;
            }
            let rates: Vec<Id> = flows.iter().map(|&flow| self.reactions[flow].rate).collect();
            self.spent.fetch_add(self.graph.reachable(&rates).len(), Ordering::Relaxed);
            Some(Update { flows, rates: Function::new(&self.graph, &rates, Engine::Tiered) })
        };
        self.updates[flow].get_or_init(build).as_ref()
    }

    /// A state in the model's units.
    pub(super) fn in_units(&self, x: &[f64]) -> Vec<f64> {
        let size = self.population.unwrap_or(1.0);
        x.iter().zip(&self.is_count).map(|(&x, &is_count)| if is_count { x / size } else { x }).collect()
    }
}

fn readers(graph: &Graph, reactions: &[Reaction], variables: usize) -> Option<Vec<Vec<usize>>> {
    let (mut readers, mut left) = (vec![Vec::new(); variables], (reactions.len() > FEW_FLOWS).then_some(BUDGET)?);
    for (flow, reaction) in reactions.iter().enumerate() {
        let nodes = graph.reachable(&[reaction.rate]);
        left = left.checked_sub(nodes.len())?;
        let read =
            nodes.into_iter().filter_map(|id| if let Node::Var(i) = graph[id] { Some(i as usize) } else { None });
        let taken = reaction.changes.iter().filter(|change| change.1 < 0.0).map(|change| change.0);
        read.chain(taken).for_each(|i| readers[i].push(flow));
    }
    Some(readers)
}
