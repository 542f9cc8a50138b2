//! Tighter bounds on what is left over from a capacity.
//!
//! Interval arithmetic forgets that the two sides of `demand - min(demand, beds)` are one number
//! while there is room, and so cannot see that this rate is off. Saying so in the formula lets it.

use modelc_compiler::symbolic::{Binary, Graph, Id, Node};

/// How far into two formulas to look for the choices that make them the same. The search branches
/// at each level.
const DEPTH: u32 = 5;

/// The same formulas, with each difference, ratio or comparison constant wherever its two sides are
/// one.
pub(super) fn with_cancellations(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    graph.rewrite(roots, |graph, _, node| {
        let Node::Binary(op, a, b) = node else {
            return None;
        };
        let cancels = matches!(op, Binary::Sub | Binary::Div) || op.is_comparison();
        if !(cancels && graph.is_live(a) && graph.is_live(b)) {
            return None;
        }
        let condition = when_same(graph, a, b, DEPTH);
        let cancelled = graph.constant(op.apply(1.0, 1.0));
        let written = graph.make(node);
        Some(graph.select(condition, cancelled, written))
    })
}

/// A condition under which `a` and `b` are the same formula.
fn when_same(graph: &mut Graph, a: Id, b: Id, depth: u32) -> Id {
    if a == b {
        return Id::ONE;
    }
    let Some(depth) = depth.checked_sub(1) else {
        return Id::ZERO;
    };
    // Only the later node can contain the other.
    let (earlier, later) = (a.min(b), a.max(b));
    match (graph[later], graph[earlier]) {
        (Node::Select(condition, yes, no), _) => {
            let [yes, no] = [yes, no].map(|branch| when_same(graph, branch, earlier, depth));
            graph.select(condition, yes, no)
        }
        (Node::Binary(op @ (Binary::Min | Binary::Max), left, right), _) => {
            let order = if op == Binary::Min {
                Binary::LessEq
            } else {
                Binary::GreaterEq
            };
            [(left, right), (right, left)].into_iter().fold(
                Id::ZERO,
                |otherwise, (chosen, other)| match when_same(graph, chosen, earlier, depth) {
                    Id::ZERO => otherwise,
                    same => {
                        let is_chosen = graph.binary(order, chosen, other);
                        graph.select(is_chosen, same, otherwise)
                    }
                },
            )
        }
        (Node::Unary(op, x), Node::Unary(other, y)) if op == other => when_same(graph, x, y, depth),
        (Node::Binary(op, x, u), Node::Binary(other, y, v)) if op == other => {
            let commutes = matches!(op, Binary::Add | Binary::Mul);
            let (y, v) = if commutes && (x == v || u == y) {
                (v, y)
            } else {
                (y, v)
            };
            match when_same(graph, x, y, depth) {
                Id::ZERO => Id::ZERO,
                first => {
                    let second = when_same(graph, u, v, depth);
                    graph.select(first, second, Id::ZERO)
                }
            }
        }
        _ => Id::ZERO,
    }
}
