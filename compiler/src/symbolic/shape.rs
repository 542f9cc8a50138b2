//! What can be told of a formula from its form.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Graph, Id, Node, Unary};

impl Graph {
    /// Whether each root is a constant plus constant multiples of time and the variables.
    pub fn are_affine(&self, roots: &[Id]) -> Vec<bool> {
        let mut curved = FxHashSet::default();
        for id in self
            .reachable(roots)
            .into_iter()
            .filter(|&id| self.is_live(id))
        {
            let is_linear = match self[id] {
                Node::Time | Node::Var(_) | Node::Unary(Unary::Neg, _) => true,
                Node::Binary(Binary::Add | Binary::Sub, ..) => true,
                Node::Binary(Binary::Mul | Binary::Scale, a, b) => {
                    !self.is_live(a) || !self.is_live(b)
                }
                Node::Binary(Binary::Div, _, fixed) | Node::Select(fixed, ..) => {
                    !self.is_live(fixed)
                }
                _ => false,
            };
            if !is_linear || self[id].operands().any(|operand| curved.contains(&operand)) {
                curved.insert(id);
            }
        }
        roots.iter().map(|root| !curved.contains(root)).collect()
    }

    /// The variables and their weights, if `root` is a sum of variables that are each alone or
    /// times a constant.
    pub fn weighted_variables(&self, root: Id) -> Option<Vec<(usize, Id)>> {
        let mut terms = Vec::new();
        let mut pending = vec![root];
        let mut seen = FxHashSet::default();
        while let Some(id) = pending.pop() {
            let (variable, weight) = match self[id] {
                _ if !seen.insert(id) => return None,
                Node::Binary(Binary::Add, a, b) => {
                    pending.extend([a, b]);
                    continue;
                }
                Node::Binary(Binary::Mul, a, b) if !self.is_live(a) => (b, a),
                Node::Binary(Binary::Mul, a, b) if !self.is_live(b) => (a, b),
                _ => (id, Id::ONE),
            };
            let Node::Var(i) = self[variable] else {
                return None;
            };
            terms.push((i as usize, weight));
        }
        Some(terms)
    }

    /// What each root would be if none of its terms cancelled. Its error is in proportion to that.
    pub fn term_sizes(&mut self, roots: &[Id]) -> Vec<Id> {
        let mut sizes: FxHashMap<Id, Id> = FxHashMap::default();
        for id in self.reachable(roots) {
            let size = match self[id] {
                _ if !self.is_live(id) => self.unary(Unary::Abs, id),
                Node::Unary(Unary::Neg, a) => sizes[&a],
                Node::Binary(Binary::Add | Binary::Sub, a, b) => self.add(sizes[&a], sizes[&b]),
                Node::Binary(op @ (Binary::Mul | Binary::Scale), a, b) => {
                    self.binary(op, sizes[&a], sizes[&b])
                }
                Node::Binary(Binary::Div, a, b) => {
                    let divisor = self.unary(Unary::Abs, b);
                    self.div(sizes[&a], divisor)
                }
                Node::Select(condition, yes, no) => self.select(condition, sizes[&yes], sizes[&no]),
                _ => self.unary(Unary::Abs, id),
            };
            sizes.insert(id, size);
        }
        roots.iter().map(|root| sizes[root]).collect()
    }
}
