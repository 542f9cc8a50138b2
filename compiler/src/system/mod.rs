//! A model as pure mathematics, with no names: what the runtime integrates, and what an analysis transforms.

mod start;
mod switches;

pub use start::Start;
pub use switches::{Switch, SwitchKind, Switched};

use crate::symbolic::{Graph, Id, Node};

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
}

#[derive(Clone, Debug)]
pub struct Event {
    pub trigger: Trigger,
    /// All evaluated before any is assigned.
    pub assignments: Vec<(Target, Id)>,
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

    /// The variables and parameters that `roots` use.
    pub fn inputs(&self, roots: &[Id]) -> Vec<Target> {
        self.graph.reachable(roots).into_iter().filter_map(|id| Target::of(self.graph[id])).collect()
    }
}
