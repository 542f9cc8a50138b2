//! The rule for each operator, in terms of the tails of its operands.

use super::{Operand, Planner, Shape};
use crate::kernel::step::recurrences::{Factor, Rule, Weight};
use crate::kernel::tape::whole_power;
use crate::symbolic::{Binary, Id, Node, Unary};

impl Planner {
    /// Operands are visited first, so this recurses only through the few nodes that a derivative
    /// adds.
    pub(super) fn visit(&mut self, id: Id) {
        if self.graph.is_live(id) && !self.shapes.contains_key(&id) {
            self.graph[id]
                .operands()
                .for_each(|operand| self.visit(operand));
            if !self.shapes.contains_key(&id) {
                let shape = self.shape(id);
                self.shapes.insert(id, shape);
            }
        }
    }

    fn shape(&mut self, id: Id) -> Shape {
        let minus = self.graph.neg(Id::ONE);
        match self.graph[id] {
            Node::Unary(Unary::Neg, a) => self.scaled(a, minus),
            Node::Unary(op, a) => {
                let slope = op.derivative(&mut self.graph, a, id);
                self.function(id, a, slope)
            }
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                let mut terms = self.terms(a, Id::ONE);
                terms.extend(self.terms(b, if op == Binary::Add { Id::ONE } else { minus }));
                Shape::Sum(terms)
            }
            Node::Binary(Binary::Mul | Binary::Scale, a, b) if !self.graph.is_live(a) => {
                self.scaled(b, a)
            }
            Node::Binary(Binary::Mul | Binary::Scale, a, b) if !self.graph.is_live(b) => {
                self.scaled(a, b)
            }
            Node::Binary(Binary::Mul | Binary::Scale, a, b) => {
                let ((p, a), (q, b)) = (self.operand(a), self.operand(b));
                Shape::Scaled(self.graph.mul(p, q), self.product(a, b))
            }
            Node::Binary(Binary::Div, a, b) if !self.graph.is_live(b) => {
                let inverse = self.graph.div(Id::ONE, b);
                self.scaled(a, inverse)
            }
            Node::Binary(Binary::Div, a, b) => {
                let (p, a) = self
                    .graph
                    .is_live(a)
                    .then(|| self.operand(a))
                    .map_or((a, None), |(p, a)| (p, Some(a)));
                let (q, b) = self.operand(b);
                Shape::Scaled(self.graph.div(p, q), self.quotient(a, b))
            }
            Node::Binary(Binary::Pow, a, b) => self.power(id, a, b),
            Node::Select(condition, a, b) => {
                let [a, b] =
                    [a, b].map(|branch| self.graph.is_live(branch).then(|| self.whole(branch)));
                let rule = Rule::Select(self.place(condition), a, b);
                Shape::Scaled(Id::ONE, self.push(rule, Factor::One, Some(id)))
            }
            _ => unreachable!("switches are taken out before series are planned"),
        }
    }

    fn power(&mut self, id: Id, base: Id, exponent: Id) -> Shape {
        if self.graph.is_live(exponent) {
            let log = self.graph.unary(Unary::Log, base);
            let argument = self.graph.mul(exponent, log);
            self.visit(argument);
            return self.function(id, argument, id);
        }
        let Some(n) = whole_power(&self.graph, exponent) else {
            let ratio = self.graph.div(id, base);
            let slope = self.graph.mul(exponent, ratio);
            return self.function(id, base, slope);
        };
        let (factor, x) = self.operand(base);
        let mut power = x;
        for bit in (0..n.unsigned_abs().ilog2()).rev() {
            power = self.product(power, power);
            if n.unsigned_abs() >> bit & 1 == 1 {
                power = self.product(power, x);
            }
        }
        let factor = self.graph.binary(Binary::Pow, factor, exponent);
        Shape::Scaled(
            factor,
            if n < 0 {
                self.quotient(None, power)
            } else {
                power
            },
        )
    }

    /// Any smooth `y = f(u)`, from `y' = slope * u'`. Order `k` of `y` needs the slope only below
    /// order `k`, so the slope may be a formula of `y` itself, planned afterwards.
    fn function(&mut self, y: Id, u: Id, slope: Id) -> Shape {
        let terms = self.terms(u, Id::ONE);
        if !self.graph.is_live(slope) {
            return Shape::Sum(
                terms
                    .into_iter()
                    .map(|(weight, tail)| (self.graph.mul(slope, weight), tail))
                    .collect(),
            );
        }
        let divisor = match self.graph[slope] {
            Node::Binary(Binary::Div, numerator, divisor) if !self.graph.is_live(numerator) => {
                Some((numerator, divisor))
            }
            _ => None,
        };
        let first = self.steps.len();
        let pending = |this: &mut Self, factor, head| {
            let out = this.push(Rule::Linear(Vec::new()), factor, head);
            this.tails[out.tail].degree = this.order;
            out
        };
        let du = pending(self, Factor::Order, None);
        let dy = divisor.map(|_| pending(self, Factor::One, None));
        let out = pending(self, Factor::InverseOrder, Some(y));
        self.tails[du.tail].degree = terms
            .iter()
            .map(|term| self.tails[term.1].degree)
            .max()
            .unwrap_or(0);
        self.shapes.insert(y, Shape::Scaled(Id::ONE, out));

        let other = divisor.map_or(slope, |(_, divisor)| divisor);
        self.visit(other);
        let (factor, other) = self.operand(other);
        let factor = divisor.map_or(factor, |(numerator, _)| self.graph.div(numerator, factor));
        let terms = terms
            .into_iter()
            .map(|(weight, tail)| (self.graph.mul(factor, weight), tail))
            .collect();
        self.steps[first].rule = self.weighted(terms);
        match dy {
            Some(dy) => {
                self.steps[first + 1].rule = self.quotient_rule(Some(du), other);
                self.steps[first + 2].rule = Rule::Linear(vec![(Weight::Plus, dy)]);
            }
            None => self.steps[first + 1].rule = Rule::Product(other, du),
        }
        Shape::Scaled(Id::ONE, out)
    }

    fn product(&mut self, a: Operand, b: Operand) -> Operand {
        let value = self.graph.mul(head(a), head(b));
        let rule = match a.tail.cmp(&b.tail) {
            _ if a == b => Rule::Square(a),
            std::cmp::Ordering::Less => Rule::Product(a, b),
            _ => Rule::Product(b, a),
        };
        self.once(value, rule)
    }

    fn quotient(&mut self, numerator: Option<Operand>, denominator: Operand) -> Operand {
        let value = self
            .graph
            .div(numerator.map_or(Id::ONE, head), head(denominator));
        let rule = self.quotient_rule(numerator, denominator);
        self.once(value, rule)
    }

    fn quotient_rule(&mut self, numerator: Option<Operand>, denominator: Operand) -> Rule<Operand> {
        let inverse = self.graph.div(Id::ONE, head(denominator));
        Rule::Quotient(numerator, denominator, self.place(inverse))
    }

    fn once(&mut self, value: Id, rule: Rule<Operand>) -> Operand {
        if let Some(&known) = self.known.get(&value) {
            return known;
        }
        let out = self.push(rule, Factor::One, Some(value));
        self.known.insert(value, out);
        out
    }

    fn scaled(&mut self, id: Id, factor: Id) -> Shape {
        match self.shapes[&id] {
            Shape::Scaled(before, operand) => {
                Shape::Scaled(self.graph.mul(factor, before), operand)
            }
            // The sum stays whole, so that products with it can be shared whatever their constant
            // factors.
            Shape::Sum(_) => {
                let (before, operand) = self.operand(id);
                Shape::Scaled(self.graph.mul(factor, before), operand)
            }
        }
    }
}

fn head(operand: Operand) -> Id {
    operand.head.unwrap_or(Id::ZERO)
}
