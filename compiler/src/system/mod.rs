//! A model as pure mathematics: what the runtime integrates, and what an analysis transforms.

mod freeze;
mod generation;
mod passive;
mod radius;
mod sliding;
mod start;
mod surface;
mod switches;
mod variation;

pub use generation::NextGeneration;
pub use sliding::{Controls, Slide};
pub use start::Start;
pub use surface::TRACE;
pub use switches::{Switch, SwitchKind, Switched};
pub use variation::{Direction, Variation};

use rustc_hash::FxHashSet;

use crate::symbolic::{self, Binary, Course, Graph, Id, Node, Unary};

#[derive(Clone, Debug, Default)]
pub struct System {
    pub graph: Graph,
    /// Each parameter's value, from other parameters.
    pub params: Vec<Id>,
    /// Each variable's start, from the parameters, the other starts and the time of the start.
    pub starts: Vec<Id>,
    /// Each variable's rate of change.
    pub rates: Vec<Id>,
    /// Which variables are populations, and so should never be negative.
    pub compartments: Vec<bool>,
    pub events: Vec<Event>,
    /// Empty unless the rates have been made to follow slides.
    pub slides: Vec<Slide>,
    /// Set if the later variables are derivatives of the first ones.
    pub variation: Option<Variation>,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub trigger: Trigger,
    /// All evaluated before any is assigned.
    pub assignments: Vec<(Target, Id)>,
}

impl Event {
    /// Its condition, if it has one, and the values that it assigns.
    pub fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Id> {
        let condition = if let Trigger::When(condition) = &mut self.trigger {
            Some(condition)
        } else {
            None
        };
        condition.into_iter().chain(
            self.assignments
                .iter_mut()
                .map(|assignment| &mut assignment.1),
        )
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Trigger {
    /// Formulas of the parameters alone.
    At {
        time: Id,
        every: Option<Id>,
    },
    When(Id),
}

/// Something that holds a number which can be set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Var(usize),
    Param(usize),
}

impl Target {
    pub fn of(node: Node) -> Option<Target> {
        match node {
            Node::Var(i) => Some(Target::Var(i as usize)),
            Node::Param(i) => Some(Target::Param(i as usize)),
            _ => None,
        }
    }

    pub fn node(self) -> Node {
        match self {
            Target::Var(i) => Node::Var(i as u32),
            Target::Param(i) => Node::Param(i as u32),
        }
    }
}

impl System {
    /// The formula that gives a parameter its value or a variable its start.
    pub fn definition(&self, target: Target) -> Id {
        match target {
            Target::Var(i) => self.starts[i],
            Target::Param(i) => self.params[i],
        }
    }

    /// Whether the future depends on the time as well as on the state.
    pub fn is_forced(&self) -> bool {
        let is_timed = |event: &Event| match event.trigger {
            Trigger::At { .. } => true,
            Trigger::When(condition) => self.graph.uses_time(condition),
        };
        self.rates.iter().any(|&rate| self.graph.uses_time(rate))
            || self.events.iter().any(is_timed)
    }

    /// Whether time drives the system round and round, as seasons do, and does not just change it
    /// once.
    pub fn is_driven(&self) -> bool {
        let graph = &self.graph;
        let assigned: FxHashSet<Target> = self
            .events
            .iter()
            .flat_map(|event| &event.assignments)
            .map(|a| a.0)
            .collect();
        let repeats = |event: &Event| match event.trigger {
            Trigger::At { time, every } => {
                every.is_some() || self.inputs(&[time]).iter().any(|t| assigned.contains(t))
            }
            // An alarm that an event sets again.
            Trigger::When(condition) => {
                graph.uses_time(condition)
                    && self
                        .inputs(&[condition])
                        .iter()
                        .any(|t| assigned.contains(t))
            }
        };
        let turns = |id: Id| match graph[id] {
            Node::Unary(op, a) if matches!(op.course(), Course::Wave(_) | Course::Poles(_)) => {
                graph.uses_time(a)
            }
            Node::Unary(Unary::Floor | Unary::Ceil, a) => graph.uses_time(a),
            Node::Binary(Binary::Mod, a, _) => graph.uses_time(a),
            _ => false,
        };
        let formulas = [&self.rates[..], &self.event_formulas()].concat();
        self.events.iter().any(repeats) || graph.reachable(&formulas).into_iter().any(turns)
    }

    /// Weighted sums of variables that neither the equations nor the events change.
    pub fn conserved_totals(&self) -> Vec<Vec<(usize, f64)>> {
        let mut graph = self.graph.clone();
        let mut groups = vec![self.rates.iter().copied().enumerate().collect()];
        for event in &self.events {
            let jumps = event.assignments.iter().filter_map(|&(target, value)| {
                let Target::Var(i) = target else { return None };
                let before = graph.var(i);
                Some((i, graph.sub(value, before)))
            });
            groups.push(jumps.collect());
        }
        symbolic::conserved_totals(&mut graph, self.rates.len(), &groups)
    }

    /// Every trigger's formulas and every assigned value.
    pub fn event_formulas(&self) -> Vec<Id> {
        let formulas = |event: &Event| {
            let (first, second) = match event.trigger {
                Trigger::At { time, every } => (time, every),
                Trigger::When(condition) => (condition, None),
            };
            [first]
                .into_iter()
                .chain(second)
                .chain(event.assignments.iter().map(|assignment| assignment.1))
                .collect::<Vec<_>>()
        };
        self.events.iter().flat_map(formulas).collect()
    }

    /// As `inputs`, with those that they in turn are defined from.
    pub fn sources(&self, roots: &[Id]) -> rustc_hash::FxHashSet<Target> {
        let mut found = rustc_hash::FxHashSet::default();
        let mut pending = self.inputs(roots);
        while let Some(target) = pending.pop() {
            if found.insert(target) {
                pending.extend(self.inputs(&[self.definition(target)]));
            }
        }
        found
    }

    /// The variables and parameters that `roots` use.
    pub fn inputs(&self, roots: &[Id]) -> Vec<Target> {
        self.graph
            .reachable(roots)
            .into_iter()
            .filter_map(|id| Target::of(self.graph[id]))
            .collect()
    }
}
