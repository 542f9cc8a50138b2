//! Why formulas vary over a box of times and states: through which variables, and whether by a
//! switch.
//!
//! Every part of the formulas is bounded, and then they are walked from the top down. The walk
//! stops at a part that is constant over the box and passes over branches that are not taken, so
//! what is switched off has no influence.

use std::sync::OnceLock;

use modelc_compiler::kernel::{Enclosure, Engine, Function, Interval};
use modelc_compiler::symbolic::{Binary, Course, Graph, Id, Node, Unary};

use crate::simulate::dynamics::params::Params;

/// The roughest thing between a part and the formula that it is in.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Influence {
    None,
    Smooth,
    /// The corner of a `min`, `max` or `abs`.
    Kink,
    Switch,
}

/// Formulas with a kernel for all their parts, which few runs need.
pub(super) struct Parts {
    roots: Vec<Id>,
    kernel: OnceLock<(Vec<Id>, Function)>,
}

impl Parts {
    pub fn new(roots: Vec<Id>) -> Self {
        Self {
            roots,
            kernel: OnceLock::new(),
        }
    }
}

pub(super) struct Tracer<'a> {
    graph: &'a Graph,
    parts: &'a Parts,
    enclosure: Option<Enclosure<'a>>,
    seen: u64,
    influences: Vec<Influence>,
    /// Those that the last trace reached.
    pub variables: Vec<(usize, Influence)>,
}

impl<'a> Tracer<'a> {
    pub fn new(graph: &'a Graph, parts: &'a Parts) -> Self {
        Self {
            graph,
            parts,
            enclosure: None,
            seen: 0,
            influences: Vec::new(),
            variables: Vec::new(),
        }
    }

    /// Traces the chosen formulas, and returns whether a switch moves any of them.
    pub fn trace(
        &mut self,
        params: &Params,
        times: Interval,
        states: &[Interval],
        is_chosen: impl Fn(usize) -> bool,
    ) -> bool {
        let (ids, kernel) = self.parts.kernel.get_or_init(|| {
            let ids = self.graph.reachable(&self.parts.roots);
            let kernel = Function::new(self.graph, &ids, Engine::Tiered);
            (ids, kernel)
        });
        let enclosure = self.enclosure.get_or_insert_with(|| kernel.enclosure());
        params.sync(&mut self.seen, |values| enclosure.set_params(values));
        enclosure.enclose(times, states);
        let place = |id: Id| ids.partition_point(|&other| other < id);
        let range = |id: Id| enclosure.results()[place(id)];

        self.variables.clear();
        self.influences.clear();
        self.influences.resize(ids.len(), Influence::None);
        for (_, &root) in self
            .parts
            .roots
            .iter()
            .enumerate()
            .filter(|&(k, _)| is_chosen(k))
        {
            self.influences[place(root)] = Influence::Smooth;
        }
        let mut has_switch = false;
        for (k, &id) in ids.iter().enumerate().rev() {
            let node = self.graph[id];
            let above = self.influences[k];
            if above == Influence::None
                || !self.graph.is_live(id)
                || enclosure.results()[k].is_point()
            {
                continue;
            }
            if let Node::Var(i) = node {
                self.variables.push((i as usize, above));
            }
            for (operand, own) in node.operands().zip(influences(node, range)) {
                has_switch |= own == Influence::Switch;
                let slot = &mut self.influences[place(operand)];
                *slot = if own == Influence::None {
                    *slot
                } else {
                    own.max(above).max(*slot)
                };
            }
        }
        has_switch
    }
}

/// That of each operand of a node which is not constant.
fn influences(node: Node, range: impl Fn(Id) -> Interval) -> [Influence; 3] {
    use Influence::{Kink, None, Smooth, Switch};
    match node {
        Node::Unary(op, _) if matches!(op.course(), Course::Steps | Course::Truth) => [Switch; 3],
        Node::Unary(Unary::Abs, a) if range(a).contains(0.0) => [Kink; 3],
        Node::Binary(op, ..) if op.is_comparison() || matches!(op, Binary::And | Binary::Or) => {
            [Switch; 3]
        }
        Node::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
            let (a, b) = (range(a), range(b));
            match (
                a.high <= b.low || b.high <= a.low,
                (a.high <= b.low) == (op == Binary::Min),
            ) {
                (false, _) => [Kink; 3],
                (true, true) => [Smooth, None, None],
                (true, false) => [None, Smooth, None],
            }
        }
        Node::Binary(Binary::Mod, a, b) => {
            let (a, b) = (range(a), range(b));
            let turns = [
                a.low / b.low,
                a.low / b.high,
                a.high / b.low,
                a.high / b.high,
            ]
            .map(f64::floor);
            if b.contains(0.0) || turns.iter().any(|&other| other != turns[0]) {
                [Switch; 3]
            } else {
                [Smooth; 3]
            }
        }
        Node::Select(condition, ..) => match range(condition) {
            truth if !truth.contains(0.0) => [None, Smooth, None],
            truth if truth.is_point() => [None, None, Smooth],
            _ => [Switch, Smooth, Smooth],
        },
        _ => [Smooth; 3],
    }
}
