//! How far rounding can move a formula's value: a running error bound (Higham 2002, section 3.3).
//!
//! A difference of nearly equal terms may be all noise, and a solver must not try to resolve that.

use super::listing::Listing;
use super::{Binary, Graph, Id, Node, Unary};

/// Errors are magnified by this while their effect is measured, so that they are not themselves
/// rounded away.
const MAGNIFY: f64 = 1024.0;

/// The least float, which is what a result that underflows is rounded to a multiple of.
const QUANTUM: f64 = f64::from_bits(1);

pub struct Rounding {
    listing: Listing,
    counts_underflow: bool,
}

impl Rounding {
    /// For rates, which are computed in extended range where a part of them underflows.
    pub fn new(graph: &Graph, roots: &[Id]) -> Self {
        Self {
            listing: Listing::new(graph, roots),
            counts_underflow: false,
        }
    }

    /// For formulas that are always computed in plain floats.
    pub fn with_underflow(graph: &Graph, roots: &[Id]) -> Self {
        Self {
            counts_underflow: true,
            ..Self::new(graph, roots)
        }
    }

    /// A bound for each root, given what each variable may be off by beyond its own rounding.
    pub fn bounds(
        &self,
        t: f64,
        x: &[f64],
        params: &[f64],
        doubt: impl Fn(usize) -> f64,
    ) -> Vec<f64> {
        let size = |change: f64| {
            if change.is_finite() {
                change.abs() / MAGNIFY
            } else {
                0.0
            }
        };
        let results = self
            .listing
            .evaluate(|node, [a, b, c], known: &[(f64, f64)]| {
                let moved = |i: usize| known[i].0 + MAGNIFY * known[i].1;
                let (value, inherited) = match node {
                    Node::Const(bits) => (f64::from_bits(bits), None),
                    Node::Param(i) => (params[i as usize], None),
                    Node::Time => (t, Some(0.0)),
                    Node::Var(i) => (x[i as usize], Some(doubt(i as usize))),
                    Node::Lookup(..) => unreachable!("a solver holds rows as it holds parameters"),
                    Node::Select(..) => {
                        let (value, error) = known[if known[a].0 == 0.0 { c } else { b }];
                        (value, Some(error))
                    }
                    Node::Unary(op, _) => {
                        let value = op.apply(known[a].0);
                        (
                            value,
                            (known[a].1 > 0.0).then(|| size(op.apply(moved(a)) - value)),
                        )
                    }
                    Node::Binary(op, ..) => {
                        let value = op.apply(known[a].0, known[b].0);
                        let effect = || {
                            size(op.apply(moved(a), known[b].0) - value)
                                + size(op.apply(known[a].0, moved(b)) - value)
                        };
                        (value, (known[a].1 + known[b].1 > 0.0).then(effect))
                    }
                };
                let may_underflow = match node {
                    Node::Unary(Unary::Exp, _) => true,
                    Node::Binary(Binary::Mul | Binary::Div | Binary::Pow, ..) => {
                        known[a].0 != 0.0 && known[b].0 != 0.0
                    }
                    _ => false,
                };
                let lost = if self.counts_underflow && may_underflow && !value.is_normal() {
                    QUANTUM
                } else {
                    0.0
                };
                // What depends only on parameters rounds the same way every time, so it is not
                // noise.
                (
                    value,
                    inherited.map_or(0.0, |error| {
                        error + lost + size(MAGNIFY * f64::EPSILON * value)
                    }),
                )
            });
        results.map(|(_, error)| error).collect()
    }
}
