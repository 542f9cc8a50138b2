//! Formulas as a flat list, for the evaluators that use some other arithmetic than a kernel's.

use rustc_hash::FxHashMap;

use super::{Graph, Id, Node};

pub(super) struct Listing {
    /// Nodes in order, with operands renumbered as positions in this list.
    nodes: Vec<(Node, [usize; 3])>,
    roots: Vec<usize>,
}

impl Listing {
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        let order = graph.reachable(roots);
        let position: FxHashMap<Id, usize> = order.iter().copied().zip(0..).collect();
        let renumber = |&id: &Id| {
            let mut operands = graph[id].operands().map(|operand| position[&operand]);
            (
                graph[id],
                std::array::from_fn(|_| operands.next().unwrap_or(0)),
            )
        };
        Self {
            nodes: order.iter().map(renumber).collect(),
            roots: roots.iter().map(|root| position[root]).collect(),
        }
    }

    /// The value of each root. `value` is given a node, its operands' positions, and the values so
    /// far.
    pub fn evaluate<T: Copy>(
        &self,
        mut value: impl FnMut(Node, [usize; 3], &[T]) -> T,
    ) -> impl Iterator<Item = T> {
        let mut known = Vec::with_capacity(self.nodes.len());
        for &(node, operands) in &self.nodes {
            known.push(value(node, operands, &known));
        }
        self.roots.iter().map(move |&root| known[root])
    }
}
