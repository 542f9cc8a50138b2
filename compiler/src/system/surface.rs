//! The switches that act on their own levels, and what formulas become on either side of them.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::System;
use crate::symbolic::{Binary, Graph, Id, Node, Unary};

/// A side of a switch is this share of its terms away from it: well beyond rounding, and well
/// within the tolerance.
const BESIDE: f64 = 1e-11;

/// Stands for an amount that is next to nothing. Its square is still a float.
pub const TRACE: f64 = 1e-100;

/// Where `left` equals `right`.
pub struct Surface {
    pub left: Id,
    pub right: Id,
    /// The first formula that tests it.
    pub origin: Id,
    /// In order.
    pub variables: Vec<usize>,
    /// The variables that stand still on it.
    pub held: Vec<usize>,
    /// If it is where a total runs out that is shared among its members: each member, and its
    /// weight in the sharing.
    pub members: Vec<(usize, Id)>,
}

/// The two sides of a formula that jumps where they are equal.
fn sides(graph: &Graph, id: Id) -> Option<(Id, Id)> {
    match graph[id] {
        _ if !graph.uses_variables(id) => None,
        Node::Binary(op, a, b) if op.is_comparison() => Some((a, b)),
        Node::Unary(Unary::Sign, a) => Some((a, Id::ZERO)),
        _ => None,
    }
}

impl Surface {
    /// Those that a solution could slide along.
    pub fn all(system: &System) -> Vec<Surface> {
        let graph = &system.graph;
        let mut tests: IndexMap<(Id, Id), Vec<Id>> = IndexMap::new();
        for id in graph.reachable(&system.rates) {
            if let Some((a, b)) = sides(graph, id) {
                let is_mirrored = (graph.uses_variables(a), b) < (graph.uses_variables(b), a);
                tests
                    .entry(if is_mirrored { (b, a) } else { (a, b) })
                    .or_default()
                    .push(id);
            }
        }
        let mut surfaces = Vec::new();
        let mut slippery = FxHashSet::default();
        for ((left, right), tests) in tests {
            let mut variables = graph.variables(&[left, right]);
            variables.sort_unstable();
            let drivers = graph.reachable(
                &variables
                    .iter()
                    .map(|&i| system.rates[i])
                    .collect::<Vec<_>>(),
            );
            let acts_on_itself = tests.iter().any(|test| drivers.binary_search(test).is_ok());
            // A level that itself jumps at another slide is no one surface.
            if acts_on_itself
                && !graph
                    .reachable(&[left, right])
                    .iter()
                    .any(|id| slippery.contains(id))
            {
                let members =
                    shared_total(system, (left, right), &variables, &drivers).unwrap_or_default();
                let is_lone = matches!(graph[left], Node::Var(_)) && !graph.is_live(right);
                let held = if is_lone || !members.is_empty() {
                    variables.clone()
                } else {
                    Vec::new()
                };
                surfaces.push(Surface {
                    left,
                    right,
                    origin: tests[0],
                    variables,
                    held,
                    members,
                });
                slippery.extend(tests);
            }
        }
        surfaces
    }

    /// If a formula tests this very surface: 1 if it has the sides in the same order, and -1 if
    /// not.
    fn orientation(&self, graph: &Graph, id: Id) -> Option<f64> {
        let sides = sides(graph, id)?;
        (sides == (self.left, self.right))
            .then_some(1.0)
            .or((sides == (self.right, self.left)).then_some(-1.0))
    }

    /// A test of the same variables may be this surface spelt another way, as `H / beds < 1` is
    /// `H < beds`.
    pub fn is_tested_by(&self, graph: &Graph, id: Id) -> bool {
        sides(graph, id).is_some() && {
            let mut variables = graph.variables(&[id]);
            variables.sort_unstable();
            variables == self.variables
        }
    }

    /// The formulas just above the surface or just below it, by the sign of `side`. `inflows` are
    /// the members'.
    pub fn on_side(&self, graph: &mut Graph, roots: &[Id], side: f64, inflows: &[Id]) -> Vec<Id> {
        let point = self.point_beside(graph, side);
        // Shares of a total that is kept empty are those in which it is refilled.
        let mut traces = FxHashMap::default();
        for (&(i, weight), &inflow) in self.members.iter().zip(inflows).filter(|_| side > 0.0) {
            let trace = graph.constant(TRACE);
            let scale = graph.div(trace, weight);
            traces.insert(graph.var(i), graph.mul(scale, inflow));
        }
        graph.rewrite(roots, |graph, id, _| {
            if let Some(orientation) = self.orientation(graph, id) {
                let level = graph.constant(side * orientation);
                return Some(match graph[id] {
                    Node::Binary(op, ..) => graph.binary(op, level, Id::ZERO),
                    _ => level,
                });
            }
            match point.filter(|_| self.is_tested_by(graph, id)) {
                Some((variable, value)) => {
                    Some(graph.rewrite(&[id], |_, leaf, _| (leaf == variable).then_some(value))[0])
                }
                None => traces.get(&id).copied(),
            }
        })
    }

    /// The value of a test on the side that a formula gives, or exactly on the surface where that
    /// is zero.
    pub fn answer(&self, graph: &mut Graph, test: Id, side: Id) -> Id {
        let [below, above] = [-1.0, 1.0].map(|side| self.on_side(graph, &[test], side, &[])[0]);
        let on_it = match graph[test] {
            Node::Binary(op, ..) => graph.binary(op, Id::ZERO, Id::ZERO),
            _ => Id::ZERO,
        };
        let is_same = graph.binary(Binary::Equal, below, above);
        let is_elsewhere = if self.orientation(graph, test).is_some() {
            Id::ZERO
        } else {
            is_same
        };
        let on_it = graph.select(is_elsewhere, below, on_it);
        let is_above = graph.binary(Binary::Greater, side, Id::ZERO);
        let leaving = graph.select(is_above, above, below);
        graph.select(side, leaving, on_it)
    }

    /// A variable, and the value that puts it beside the surface. `None` if no variable can be
    /// solved for.
    fn point_beside(&self, graph: &mut Graph, side: f64) -> Option<(Id, Id)> {
        let level = graph.sub(self.left, self.right);
        let size = match fixed_size(graph, level) {
            Id::ZERO if self.variables.len() > 1 => graph.term_sizes(&[level])[0],
            size => size,
        };
        let [share, least] = [side * BESIDE, side * TRACE].map(|value| graph.constant(value));
        let beside = graph.dot([(share, size), (Id::ONE, least)]);
        self.variables
            .iter()
            .find_map(|&i| Some((graph.var(i), isolate(graph, level, beside, i)?)))
    }
}

/// The size of the terms of a sum that have no variable in them.
fn fixed_size(graph: &mut Graph, sum: Id) -> Id {
    let mut terms = Vec::new();
    let mut pending = vec![sum];
    let mut seen = FxHashSet::default();
    while let Some(id) = pending.pop() {
        match graph[id] {
            _ if !seen.insert(id) => {}
            _ if !graph.uses_variables(id) => terms.push(graph.unary(Unary::Abs, id)),
            node @ (Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..)) => {
                pending.extend(node.operands())
            }
            _ => {}
        }
    }
    graph.sum(&terms)
}

/// Solves `formula = value` for a variable that occurs in it once, under the four operations of
/// arithmetic.
fn isolate(graph: &mut Graph, mut formula: Id, mut value: Id, variable: usize) -> Option<Id> {
    loop {
        let has_it = |id: Id| graph.variables(&[id]).contains(&variable);
        (formula, value) = match graph[formula] {
            Node::Var(_) => return Some(value),
            Node::Unary(Unary::Neg, a) => (a, graph.neg(value)),
            Node::Binary(op, a, b) => match (op, has_it(a), has_it(b)) {
                (Binary::Add, true, false) => (a, graph.sub(value, b)),
                (Binary::Add, false, true) => (b, graph.sub(value, a)),
                (Binary::Sub, true, false) => (a, graph.add(value, b)),
                (Binary::Sub, false, true) => (b, graph.sub(a, value)),
                (Binary::Mul, true, false) => (a, graph.div(value, b)),
                (Binary::Mul, false, true) => (b, graph.div(value, a)),
                (Binary::Div, true, false) => (a, graph.mul(value, b)),
                (Binary::Div, false, true) => (b, graph.div(a, value)),
                _ => return None,
            },
            _ => return None,
        };
    }
}

/// The members' weights, if `left` is a total of compartments that is compared with zero, and the
/// formulas that drive them divide by such a total.
fn shared_total(
    system: &System,
    (left, right): (Id, Id),
    members: &[usize],
    drivers: &[Id],
) -> Option<Vec<(usize, Id)>> {
    let graph = &system.graph;
    let weights = |total: Id| {
        let mut terms = graph.weighted_variables(total)?;
        terms.sort_unstable();
        terms
            .iter()
            .map(|term| term.0)
            .eq(members.iter().copied())
            .then_some(terms)
    };
    weights(left)
        .filter(|_| right == Id::ZERO && members.iter().all(|&i| system.compartments[i]))?;
    drivers.iter().find_map(|&id| {
        if let Node::Binary(Binary::Div, _, total) = graph[id] {
            weights(total)
        } else {
            None
        }
    })
}
