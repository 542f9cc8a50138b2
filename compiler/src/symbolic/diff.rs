//! Symbolic differentiation, as one forward pass over the graph.
//!
//! Forward rather than reverse, because the derivative of a conditional is then a conditional of
//! derivatives, and a branch that is not taken cannot leak a NaN.

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Id, Node, Unary};

/// Which of two equal ways to write the derivative of a quotient.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// `(a' - (a / b) b') / b`: reuses the quotient, and survives a tiny `b`.
    Numeric,
    /// `(a' b - a b') / b^2`: what a reader expects, and what cancels on paper.
    Textbook,
}

impl Graph {
    /// The derivatives of `roots` along a direction, given by the derivative of each leaf.
    pub fn derivative(
        &mut self,
        roots: &[Id],
        mut seed: impl FnMut(&mut Graph, Node) -> Id,
    ) -> Vec<Id> {
        let mut slopes: FxHashMap<Id, Id> = FxHashMap::default();
        for id in self.reachable(roots) {
            let slope = match self[id] {
                Node::Const(_) => Id::ZERO,
                leaf @ (Node::Time | Node::Var(_) | Node::Param(_)) => seed(self, leaf),
                _ => self.chain_rule(id, Form::Numeric, |operand| slopes[&operand]),
            };
            slopes.insert(id, slope);
        }
        roots.iter().map(|root| slopes[root]).collect()
    }

    /// How fast `roots` change along a solution of `x' = rates`.
    pub fn along(&mut self, roots: &[Id], rates: &[Id]) -> Vec<Id> {
        self.derivative(roots, |_, leaf| match leaf {
            Node::Var(i) => rates[i as usize],
            Node::Time => Id::ONE,
            _ => Id::ZERO,
        })
    }

    /// The derivatives of `roots` with respect to one leaf.
    pub fn partial(&mut self, roots: &[Id], leaf: Node) -> Vec<Id> {
        self.derivative(
            roots,
            |_, node| if node == leaf { Id::ONE } else { Id::ZERO },
        )
    }

    /// Whether the Jacobian of `roots` is within the limit. This costs a small part of making it.
    pub fn jacobian_fits(&self, roots: &[Id]) -> bool {
        let mut columns = FxHashMap::<Id, Vec<u32>>::default();
        let mut terms = 0;
        self.reachable(roots)
            .into_iter()
            .filter(|&id| self.uses_variables(id))
            .all(|id| {
                let mut own: Vec<u32> = self[id]
                    .operands()
                    .flat_map(|operand| columns.get(&operand))
                    .flatten()
                    .copied()
                    .collect();
                own.extend(if let Node::Var(i) = self[id] {
                    Some(i)
                } else {
                    None
                });
                own.sort();
                own.dedup();
                terms += own.len();
                columns.insert(id, own);
                terms <= crate::limits::JACOBIAN_TERMS
            })
    }

    /// For each root, its non-zero derivatives with respect to the variables, in their order.
    pub fn jacobian(&mut self, roots: &[Id], form: Form) -> Vec<Vec<(usize, Id)>> {
        let mut rows: FxHashMap<Id, Vec<(usize, Id)>> = FxHashMap::default();
        for id in self.reachable(roots) {
            if let Node::Var(i) = self[id] {
                rows.insert(id, vec![(i as usize, Id::ONE)]);
            } else if self.uses_variables(id) {
                let row_of = |operand: Id| rows.get(&operand).map_or(&[][..], Vec::as_slice);
                let mut columns: Vec<usize> = self[id]
                    .operands()
                    .flat_map(row_of)
                    .map(|entry| entry.0)
                    .collect();
                columns.sort();
                columns.dedup();
                let entries = columns.into_iter().map(|column| {
                    let slope = self.chain_rule(id, form, |operand| {
                        let row = row_of(operand);
                        row.binary_search_by_key(&column, |entry| entry.0)
                            .map_or(Id::ZERO, |at| row[at].1)
                    });
                    (column, slope)
                });
                let row = entries.filter(|entry| entry.1 != Id::ZERO).collect();
                rows.insert(id, row);
            }
        }
        roots
            .iter()
            .map(|root| rows.get(root).cloned().unwrap_or_default())
            .collect()
    }

    fn chain_rule(&mut self, id: Id, form: Form, slope: impl Fn(Id) -> Id) -> Id {
        if self[id]
            .operands()
            .all(|operand| slope(operand) == Id::ZERO)
        {
            return Id::ZERO;
        }
        match self[id] {
            Node::Unary(op, a) => {
                let outer = op.derivative(self, a, id);
                self.product(slope(a), outer, id)
            }
            Node::Binary(op, a, b) => self.binary_rule(id, op, form, [a, b], [slope(a), slope(b)]),
            Node::Select(condition, a, b) => self.select(condition, slope(a), slope(b)),
            _ => Id::ZERO,
        }
    }

    fn binary_rule(
        &mut self,
        id: Id,
        op: Binary,
        form: Form,
        [a, b]: [Id; 2],
        [da, db]: [Id; 2],
    ) -> Id {
        match op {
            Binary::Add | Binary::Sub => self.binary(op, da, db),
            Binary::Mul => {
                let first = if self.is_steep(a) {
                    self.product(b, da, a)
                } else {
                    self.mul(da, b)
                };
                let second = self.product(a, db, b);
                self.add(first, second)
            }
            Binary::Scale => {
                let first = self.binary(op, da, b);
                let second = self.binary(op, a, db);
                self.add(first, second)
            }
            Binary::Div if form == Form::Numeric || db == Id::ZERO => {
                let lost = self.mul(id, db);
                let numerator = self.sub(da, lost);
                self.div(numerator, b)
            }
            Binary::Div => {
                let gained = self.mul(da, b);
                let lost = self.mul(a, db);
                let square = self.square(b);
                let numerator = self.sub(gained, lost);
                self.div(numerator, square)
            }
            Binary::Pow => {
                let less_one = self.sub(b, Id::ONE);
                let lower = self.binary(Binary::Pow, a, less_one);
                let by_base = self.binary(Binary::Scale, b, lower);
                let first = self.product(da, by_base, id);
                if db == Id::ZERO {
                    return first;
                }
                let log = self.unary(Unary::Log, a);
                let by_exponent = self.binary(Binary::Scale, id, log);
                let second = self.mul(db, by_exponent);
                self.add(first, second)
            }
            Binary::Min | Binary::Max => {
                let first_wins = self.binary(
                    if op == Binary::Min {
                        Binary::LessEq
                    } else {
                        Binary::GreaterEq
                    },
                    a,
                    b,
                );
                self.select(first_wins, da, db)
            }
            Binary::Mod => {
                let quotient = self.div(a, b);
                let whole = self.unary(Unary::Floor, quotient);
                let lost = self.mul(whole, db);
                self.sub(da, lost)
            }
            _ => Id::ZERO,
        }
    }

    /// `factor * slope`, where `slope` comes from differentiating `of` and may be infinite if that
    /// is steep.
    fn product(&mut self, factor: Id, slope: Id, of: Id) -> Id {
        self.binary(
            if self.is_steep(of) {
                Binary::Scale
            } else {
                Binary::Mul
            },
            factor,
            slope,
        )
    }

    /// Whether the node may have a finite value and an infinite slope, as a root does at zero.
    fn is_steep(&self, id: Id) -> bool {
        match self[id] {
            Node::Unary(Unary::Sqrt, _) => true,
            Node::Binary(Binary::Pow, _, exponent) => {
                self.value(exponent).is_none_or(|n| n.fract() != 0.0)
            }
            _ => false,
        }
    }
}
