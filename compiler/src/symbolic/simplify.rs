//! The constructors of a [`Graph`], which simplify as they build.
//!
//! No rule here regroups or rounds differently from what the user wrote, so kernels compute the
//! user's formula. Rearranging for a reader is the job of [`super::Tidier`].

use super::{Binary, Graph, Id, Node, Unary};

/// Longer sums are added pairwise, which keeps their sparse gradients from growing quadratically.
const LONGEST_CHAIN: usize = 16;

impl Graph {
    pub fn make(&mut self, node: Node) -> Id {
        match node {
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(c, a, b) => self.select(c, a, b),
            Node::Lookup(table, t) if let Some(t) = self.value(t) => {
                self.constant(self.table(table).value(t))
            }
            other => self.intern(other),
        }
    }

    pub fn unary(&mut self, op: Unary, a: Id) -> Id {
        match (op, self[a]) {
            (_, Node::Const(bits)) => self.constant(op.apply(f64::from_bits(bits))),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            _ => self.intern(Node::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        use Binary::*;
        let (left, right) = (self.value(a), self.value(b));
        match (op, left, right) {
            (_, Some(x), Some(y)) => return self.constant(op.apply(x, y)),
            (Add | Sub, _, Some(0.0)) | (Mul | Scale | Div | Pow, _, Some(1.0)) => return a,
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => return b,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => return self.neg(b),
            (Mul | Scale | Div, _, Some(-1.0)) => return self.neg(a),
            (Mul | Scale | Div | And, Some(0.0), _) | (Mul | Scale, _, Some(0.0)) => {
                return Id::ZERO;
            }
            (Pow, _, Some(0.0)) | (Or, Some(1.0), _) => return Id::ONE,
            (Scale, Some(_), _) => return self.mul(a, b),
            (Scale, _, Some(y)) if y.is_finite() => return self.mul(a, b),
            (Sub, ..) if a == b => return Id::ZERO,
            _ => {}
        }
        match (op, self.negated(a), self.negated(b)) {
            (Add, _, Some(b)) => self.sub(a, b),
            (Add, Some(a), _) => self.sub(b, a),
            (Sub, _, Some(b)) => self.add(a, b),
            (Mul | Scale | Div, Some(a), Some(b)) => self.binary(op, a, b),
            (Mul | Scale | Div, x, y) if x.is_some() || y.is_some() => {
                let positive = self.binary(op, x.unwrap_or(a), y.unwrap_or(b));
                self.neg(positive)
            }
            _ => self.intern(Node::Binary(op, a, b)),
        }
    }

    pub fn select(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        match self.value(condition) {
            Some(0.0) => no,
            Some(value) if value.is_nan() => Id::NAN,
            Some(_) => yes,
            None if yes == no => yes,
            None => self.intern(Node::Select(condition, yes, no)),
        }
    }

    pub fn neg(&mut self, a: Id) -> Id {
        self.unary(Unary::Neg, a)
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Div, a, b)
    }

    pub fn square(&mut self, a: Id) -> Id {
        let two = self.constant(2.0);
        self.binary(Binary::Pow, a, two)
    }

    pub fn sum(&mut self, terms: &[Id]) -> Id {
        if terms.len() <= LONGEST_CHAIN {
            return terms
                .iter()
                .fold(Id::ZERO, |total, &term| self.add(total, term));
        }
        let (left, right) = terms.split_at(terms.len() / 2);
        let (left, right) = (self.sum(left), self.sum(right));
        self.add(left, right)
    }

    /// The sum of the products of pairs.
    pub fn dot(&mut self, pairs: impl IntoIterator<Item = (Id, Id)>) -> Id {
        let terms: Vec<Id> = pairs.into_iter().map(|(a, b)| self.mul(a, b)).collect();
        self.sum(&terms)
    }

    fn negated(&self, id: Id) -> Option<Id> {
        match self[id] {
            Node::Unary(Unary::Neg, inner) => Some(inner),
            _ => None,
        }
    }
}
