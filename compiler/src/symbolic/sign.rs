//! What the form of a rate says of its sign.

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Id, Node, Unary};

/// The signs that a value may have besides zero.
#[derive(Clone, Copy)]
struct Signs {
    negative: bool,
    positive: bool,
}

impl Signs {
    const ZERO: Self = Self {
        negative: false,
        positive: false,
    };
    const POSITIVE: Self = Self {
        negative: false,
        positive: true,
    };
    const ANY: Self = Self {
        negative: true,
        positive: true,
    };

    fn opposite(self) -> Self {
        Self {
            negative: self.positive,
            positive: self.negative,
        }
    }

    fn or(self, other: Self) -> Self {
        Self {
            negative: self.negative || other.negative,
            positive: self.positive || other.positive,
        }
    }

    fn times(self, other: Self) -> Self {
        Self {
            negative: self.negative && other.positive || self.positive && other.negative,
            positive: self.positive && other.positive || self.negative && other.negative,
        }
    }
}

impl Graph {
    /// Whether `rate` may go on taking from a compartment that is empty. It takes the other
    /// compartments, and all that depends on parameters alone, to be zero or more.
    pub fn may_overdraw(&self, rate: Id, compartment: usize, compartments: &[bool]) -> bool {
        let mut known: FxHashMap<Id, Signs> = FxHashMap::default();
        for id in self.reachable(&[rate]) {
            let signs = match self[id] {
                Node::Const(bits) => {
                    let value = f64::from_bits(bits);
                    Signs {
                        negative: value < 0.0,
                        positive: value > 0.0,
                    }
                }
                Node::Unary(Unary::Neg, a) => known[&a].opposite(),
                Node::Binary(Binary::Mul | Binary::Scale | Binary::Div, a, b) => {
                    known[&a].times(known[&b])
                }
                _ if !self.is_live(id) => Signs::POSITIVE,
                Node::Var(i) if i as usize == compartment => Signs::ZERO,
                Node::Var(i) if compartments[i as usize] => Signs::POSITIVE,
                Node::Unary(Unary::Exp, _) => Signs::POSITIVE,
                Node::Unary(Unary::Sqrt, a) | Node::Binary(Binary::Pow, a, _)
                    if !known[&a].negative =>
                {
                    known[&a]
                }
                Node::Binary(Binary::Add, a, b) | Node::Select(_, a, b) => known[&a].or(known[&b]),
                Node::Binary(Binary::Sub, a, b) => known[&a].or(known[&b].opposite()),
                _ => Signs::ANY,
            };
            known.insert(id, signs);
        }
        known[&rate].negative
    }
}
