//! Gives a plan's rows their places in memory.

use super::{Operand, Planner, Tail};
use crate::kernel::machine::Cell;
use crate::kernel::step::recurrences::{Recurrences, Row, Rule, Step};
use crate::kernel::tape::Tape;
use crate::symbolic::Id;

impl Planner {
    pub(super) fn take_cells(&mut self, count: usize) -> Cell {
        self.cells += count as Cell;
        self.cells - count as Cell
    }

    /// A cell in which the tape will leave the value of `id`.
    pub(super) fn place(&mut self, id: Id) -> Cell {
        if let Some(&cell) = self.inputs.get(&id).or(self.placed.get(&id)) {
            return cell;
        }
        self.cells += 1;
        self.results.push((id, self.cells - 1));
        self.placed.insert(id, self.cells - 1);
        self.cells - 1
    }

    /// Gives the tails their cells.
    pub(super) fn finish(mut self) -> Recurrences {
        let steps = std::mem::take(&mut self.steps);
        for step in &steps {
            match step.rule {
                Rule::Product(a, b) => [a, b]
                    .iter()
                    .for_each(|operand| self.tails[operand.tail].history = true),
                Rule::Quotient(_, b, _) => [b, step.out]
                    .iter()
                    .for_each(|operand| self.tails[operand.tail].history = true),
                Rule::Square(a) => self.tails[a.tail].history = true,
                Rule::Linear(_) | Rule::Select(..) => {}
            }
        }
        for tail in self.tails.iter_mut().filter(|tail| tail.base.is_none()) {
            // Order 0 lives elsewhere, so a row with a history begins one cell early.
            tail.base = Some(self.cells - Cell::from(tail.history));
            self.cells += if tail.history { tail.degree } else { 1 };
        }
        let steps = steps
            .into_iter()
            .map(|step| self.with_cells(step))
            .collect();
        let orders = self.take_cells(self.order as usize + 2);
        let inverse_orders = self.take_cells(self.order as usize + 2);
        let mut tape = Tape::new(
            &self.graph,
            &self.inputs,
            &self.results,
            self.cells as usize,
        );
        for k in 1..=self.order + 1 {
            tape.constants.extend([
                (orders + k, f64::from(k)),
                (inverse_orders + k, 1.0 / f64::from(k)),
            ]);
        }
        Recurrences {
            tape,
            orders,
            inverse_orders,
            steps,
            order: self.order,
            steps_at_last_order: self.steps_at_last_order,
            advance: self.advance,
            advanced: self.advanced,
        }
    }

    fn with_cells(
        &mut self,
        Step {
            out, rule, factor, ..
        }: Step<Operand>,
    ) -> Step<Row> {
        let mut row = |operand: Operand, needs_head: bool| {
            let head = operand.head.filter(|_| needs_head).map(|id| self.place(id));
            let Tail {
                base,
                history,
                degree,
            } = self.tails[operand.tail];
            Row {
                head,
                base: base.unwrap_or_default(),
                stride: Cell::from(history),
                degree,
            }
        };
        let out = row(out, matches!(rule, Rule::Quotient(..)));
        let rule = match rule {
            Rule::Linear(terms) => Rule::Linear(
                terms
                    .into_iter()
                    .map(|(weight, a)| (weight, row(a, false)))
                    .collect(),
            ),
            Rule::Product(a, b) => Rule::Product(row(a, true), row(b, true)),
            Rule::Square(a) => Rule::Square(row(a, true)),
            Rule::Quotient(a, b, inverse) => {
                Rule::Quotient(a.map(|a| row(a, false)), row(b, false), inverse)
            }
            Rule::Select(condition, a, b) => Rule::Select(
                condition,
                a.map(|a| row(a, false)),
                b.map(|b| row(b, false)),
            ),
        };
        let is_long = match rule {
            Rule::Product(a, b) => a.degree.min(b.degree) == self.order,
            Rule::Square(b) | Rule::Quotient(_, b, _) => b.degree == self.order,
            _ => false,
        };
        self.cells += Cell::from(is_long);
        Step {
            out,
            rule,
            factor,
            carry: is_long.then(|| self.cells - 1),
        }
    }
}
