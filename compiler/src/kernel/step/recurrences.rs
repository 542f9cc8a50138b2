//! Taylor coefficients by automatic differentiation (Jorba and Zou 2005; Griewank and Walther 2008,
//! ch. 13).
//!
//! Series are in scaled time `s = (t - t0) / unit`. With `unit` near the step size the coefficients
//! stay near the size of the values, so neither fast rates overflow nor tiny populations underflow
//! at high order.
//!
//! Order 0 is the user's own formula, run from a tape. Only the higher orders, which are linear in
//! the first, are regrouped for speed, so an exact equilibrium stays exact.

use super::ports::UNIT;
use crate::kernel::machine::{Cell, Machine};
use crate::kernel::tape::Program;
use crate::kernel::tape::Tape;
use crate::symbolic::{Binary, Unary};

/// Below this order, which is odd, sums are too short to gain from being done in pairs.
const FIRST_PAIRED_ORDER: u32 = 5;

/// The coefficients of one intermediate value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::kernel) struct Row {
    /// Coefficient 0, or `None` if it is always zero.
    pub head: Option<Cell>,
    /// Coefficient `k` is in the cell `base + k * stride`. A row that is used only at the order
    /// being computed has stride 0.
    pub base: Cell,
    pub stride: Cell,
    /// Coefficients above this are zero, and are not stored.
    pub degree: u32,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::kernel) enum Weight {
    Plus,
    Minus,
    Cell(Cell),
}

/// What a result at order `k` is multiplied by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::kernel) enum Factor {
    One,
    /// `k`, to differentiate.
    Order,
    /// `1 / k`, to integrate again.
    InverseOrder,
    /// `unit / (k + 1)`, with the result stored one order up: this is the differential equation.
    Advance,
    /// As `Advance`, where the weights have that factor in them already.
    Shift,
}

/// How coefficient `k` of a row follows from those already known.
#[derive(Clone, Debug)]
pub(in crate::kernel) enum Rule<R> {
    Linear(Vec<(Weight, R)>),
    /// The second row is the one that is finished later.
    Product(R, R),
    Square(R),
    /// A numerator (`None` if constant), a denominator, and the cell with the inverse of its head.
    Quotient(Option<R>, R, Cell),
    Select(Cell, Option<R>, Option<R>),
}

#[derive(Clone, Debug)]
pub(in crate::kernel) struct Step<R> {
    pub out: R,
    pub rule: Rule<R>,
    pub factor: Factor,
    /// Where a long convolution finds the part of its sum that was done beforehand.
    pub carry: Option<Cell>,
}

/// The sum of `[a + j] * [b + k - j]` for `j` from 1 to `k - 1`, which needs nothing of order `k`,
/// and its cell.
#[derive(Clone, Copy)]
pub(in crate::kernel) struct InnerSum {
    pub a: Cell,
    pub b: Cell,
    pub out: Cell,
}

/// Who does an order's [`InnerSum`]s.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::kernel) enum Sums {
    Steps,
    Caller,
}

pub struct Recurrences {
    pub(in crate::kernel) tape: Tape,
    pub(in crate::kernel) steps: Vec<Step<Row>>,
    pub(in crate::kernel) order: u32,
    /// The later steps serve only the differential equation, which gives each order from the one
    /// below.
    pub(in crate::kernel) steps_at_last_order: usize,
    /// Holds `unit / (k + 1)` at order `k`.
    pub(in crate::kernel) advance: Cell,
    /// The cells after that one hold these multiples of it.
    pub(in crate::kernel) advanced: Vec<Multiple>,
    /// The rows that hold `k` and `1 / k`, so that every order has the same operations.
    pub(in crate::kernel) orders: Cell,
    pub(in crate::kernel) inverse_orders: Cell,
}

#[derive(Clone, Copy)]
pub(in crate::kernel) enum Multiple {
    /// By the weight in a cell.
    By(Cell),
    /// The negative of the multiple in an earlier cell.
    Opposite(Cell),
}

impl Recurrences {
    #[inline(always)]
    pub(in crate::kernel) fn run_higher_orders<M: Machine>(&self, m: &mut M) {
        for k in 1..=self.order {
            self.run_order(m, k, Sums::Steps);
        }
    }

    #[inline(always)]
    pub(in crate::kernel) fn run_order<M: Machine>(&self, m: &mut M, k: u32, sums: Sums) {
        let unit = m.load(UNIT);
        let share = m.load(self.inverse_orders + k + 1);
        let advance = m.binary(Binary::Mul, unit, share);
        m.hold(self.advance, advance);
        for (&multiple, cell) in self.advanced.iter().zip(self.advance + 1..) {
            let (Multiple::By(source) | Multiple::Opposite(source)) = multiple;
            let source = m.load(source);
            let advance = m.load(self.advance);
            let value = match multiple {
                Multiple::By(_) => m.binary(Binary::Mul, source, advance),
                Multiple::Opposite(_) => m.unary(Unary::Neg, source),
            };
            m.hold(cell, value);
            m.pause();
        }
        for step in self.steps_at(k) {
            if k <= step.out.degree {
                step.run(m, k, sums, self);
                m.pause();
            }
        }
        m.release();
    }

    #[inline(always)]
    fn steps_at(&self, k: u32) -> &[Step<Row>] {
        &self.steps[..if k == self.order {
            self.steps_at_last_order
        } else {
            self.steps.len()
        }]
    }

    /// What [`Sums::Caller`] leaves to the caller at an order.
    pub(in crate::kernel) fn inner_sums(&self, k: u32) -> Vec<InnerSum> {
        let sum = |step: &Step<Row>| {
            let (a, b) = match step.rule {
                Rule::Product(a, b) => (a, b),
                Rule::Square(a) => (a, a),
                Rule::Quotient(_, b, _) => (b, step.out),
                Rule::Linear(_) | Rule::Select(..) => return None,
            };
            Some(InnerSum {
                a: a.base,
                b: b.base,
                out: step.carry?,
            })
        };
        self.steps_at(k).iter().filter_map(sum).collect()
    }
}

impl Program for Recurrences {
    #[inline(always)]
    fn run<M: Machine>(&self, m: &mut M) {
        self.tape.run_body(m);
        m.release();
        self.run_higher_orders(m);
    }

    fn tape(&self) -> &Tape {
        &self.tape
    }

    fn size(&self) -> usize {
        let last = self.order as usize;
        let per_order = |step: &Step<Row>| match &step.rule {
            Rule::Linear(terms) => terms.len() + 1,
            Rule::Product(a, b) => 1 + last.min(2 * a.degree.min(b.degree) as usize) / 2,
            Rule::Quotient(_, b, _) => 2 + last.min(2 * b.degree as usize) / 2,
            Rule::Square(_) => 1 + last / 4,
            Rule::Select(..) => 4,
        };
        self.tape.size()
            + self
                .steps
                .iter()
                .map(|step| per_order(step) * last.min(step.out.degree as usize))
                .sum::<usize>()
    }
}

impl Row {
    #[inline(always)]
    fn cell(self, k: u32) -> Cell {
        self.base + k * self.stride
    }
}

// These are written without closures: only `#[inline(always)]` functions are sure to be compiled
// for the instruction set of the machine that calls them.
impl Step<Row> {
    /// The sum of `a[j] * b[k - j]` for `j` from 1 to `k - 1`. Loads cost more than arithmetic
    /// here, so an odd order also does most of the next order's sum, which uses the same
    /// coefficients.
    #[inline(always)]
    fn inner_sum<M: Machine>(
        &self,
        m: &mut M,
        a: Row,
        b: Row,
        k: u32,
        sums: Sums,
    ) -> Option<M::Value> {
        if let (Sums::Caller, Some(carry)) = (sums, self.carry) {
            return Some(m.load(carry));
        }
        let Some(carry) = self.carry.filter(|_| k >= FIRST_PAIRED_ORDER) else {
            return convolution(m, a, b, k, k - 1);
        };
        let most = if k % 2 == 1 {
            let [now, next] = m.convolve_pair(a.base + 2, b.base + k - 2, k - 2);
            m.store(carry, next);
            now
        } else {
            let carried = m.load(carry);
            add_product(m, Some(carried), a.base + k - 1, b.base + 1)
        };
        Some(add_product(m, Some(most), a.base + 1, b.base + k - 1))
    }

    #[inline(always)]
    fn run<M: Machine>(&self, m: &mut M, k: u32, sums: Sums, all: &Recurrences) {
        let value = match self.rule {
            Rule::Linear(ref terms) => linear(m, terms, k),
            Rule::Product(a, b) => {
                let inner = self.inner_sum(m, a, b, k, sums);
                let with_a = add_term(m, inner, b.head, a, k);
                add_term(m, with_a, a.head, b, k)
            }
            Rule::Square(a) if sums == Sums::Caller && self.carry.is_some() => {
                let inner = self.inner_sum(m, a, a, k, sums);
                let once = add_term(m, inner, a.head, a, k);
                add_term(m, once, a.head, a, k)
            }
            Rule::Square(a) => square(m, a, k),
            Rule::Quotient(numerator, b, inverse) => {
                let inner = self.inner_sum(m, b, self.out, k, sums);
                let known = add_term(m, inner, self.out.head, b, k);
                let numerator = coefficient(m, numerator, k);
                let known = or_zero(m, known);
                let rest = m.binary(Binary::Sub, numerator, known);
                let inverse = m.load(inverse);
                Some(m.binary(Binary::Mul, rest, inverse))
            }
            Rule::Select(condition, yes, no) => {
                let condition = m.load(condition);
                let yes = coefficient(m, yes, k);
                let no = coefficient(m, no, k);
                Some(m.select(condition, yes, no))
            }
        };
        let mut value = or_zero(m, value);
        if !matches!(self.factor, Factor::One | Factor::Shift) {
            let factor = match self.factor {
                Factor::Order => m.load(all.orders + k),
                Factor::InverseOrder => m.load(all.inverse_orders + k),
                _ => m.load(all.advance),
            };
            value = m.binary(Binary::Mul, value, factor);
        }
        match (self.factor, self.out.stride) {
            (Factor::Advance | Factor::Shift, _) => m.store(self.out.cell(k + 1), value),
            (_, 0) => m.hold(self.out.base, value),
            _ => m.store(self.out.cell(k), value),
        }
    }
}

#[inline(always)]
fn or_zero<M: Machine>(m: &mut M, value: Option<M::Value>) -> M::Value {
    match value {
        Some(value) => value,
        None => m.constant(0.0),
    }
}

#[inline(always)]
fn coefficient<M: Machine>(m: &mut M, row: Option<Row>, k: u32) -> M::Value {
    match row {
        Some(row) if k <= row.degree => m.load(row.cell(k)),
        _ => m.constant(0.0),
    }
}

/// `sum` plus the product of two cells.
#[inline(always)]
fn add_product<M: Machine>(m: &mut M, sum: Option<M::Value>, a: Cell, b: Cell) -> M::Value {
    let (a, b) = (m.load(a), m.load(b));
    match sum {
        Some(sum) => m.mul_add(a, b, sum),
        None => m.binary(Binary::Mul, a, b),
    }
}

/// `sum` plus `weight` times coefficient `k` of `row`.
#[inline(always)]
fn add_term<M: Machine>(
    m: &mut M,
    sum: Option<M::Value>,
    weight: Option<Cell>,
    row: Row,
    k: u32,
) -> Option<M::Value> {
    match weight {
        Some(weight) if k <= row.degree => Some(add_product(m, sum, weight, row.cell(k))),
        _ => sum,
    }
}

#[inline(always)]
fn linear<M: Machine>(m: &mut M, terms: &[(Weight, Row)], k: u32) -> Option<M::Value> {
    let mut sum = None;
    for &(weight, row) in terms {
        sum = match weight {
            _ if k > row.degree => sum,
            Weight::Cell(cell) => add_term(m, sum, Some(cell), row, k),
            Weight::Plus | Weight::Minus => {
                let term = m.load(row.cell(k));
                Some(match (sum, weight) {
                    (Some(sum), Weight::Plus) => m.binary(Binary::Add, sum, term),
                    (Some(sum), _) => m.binary(Binary::Sub, sum, term),
                    (None, Weight::Plus) => term,
                    (None, _) => m.unary(Unary::Neg, term),
                })
            }
        };
    }
    sum
}

/// The sum of `a[j] * b[k - j]` for `j` from 1 to `top`. It runs from the middle outwards in two
/// chains, so that the coefficients which were finished last are needed last.
#[inline(always)]
fn convolution<M: Machine>(m: &mut M, a: Row, b: Row, k: u32, top: u32) -> Option<M::Value> {
    let low = k.saturating_sub(b.degree).max(1);
    let high = top.min(a.degree);
    if low > high {
        return None;
    }
    let mut down = (low + high) / 2;
    let mut up = (low + high) / 2 + 1;
    let mut lower = add_product(m, None, a.base + down, b.base + k - down);
    if up > high {
        return Some(lower);
    }
    let mut upper = add_product(m, None, a.base + up, b.base + k - up);
    while up < high {
        down -= 1;
        up += 1;
        lower = add_product(m, Some(lower), a.base + down, b.base + k - down);
        upper = add_product(m, Some(upper), a.base + up, b.base + k - up);
    }
    if down > low {
        lower = add_product(m, Some(lower), a.base + low, b.base + k - low);
    }
    Some(m.binary(Binary::Add, lower, upper))
}

#[inline(always)]
fn square<M: Machine>(m: &mut M, a: Row, k: u32) -> Option<M::Value> {
    let inner = convolution(m, a, a, k, (k - 1) / 2);
    let mut twice = add_term(m, inner, a.head, a, k);
    if let Some(half) = twice {
        twice = Some(m.binary(Binary::Add, half, half));
    }
    if k.is_multiple_of(2) {
        Some(add_product(m, twice, a.cell(k / 2), a.cell(k / 2)))
    } else {
        twice
    }
}
