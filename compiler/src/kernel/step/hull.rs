//! Bounds on a step's rows, which show at once that most steps hold no switch and no peak.
//!
//! A polynomial on [0, 1] stays within its coefficients in the Bernstein basis.

use super::program::{Scratch, Step, load};
use crate::kernel::machine::{Cell, Machine};
use crate::symbolic::{Binary, Unary};

/// The terms that are put in that basis. The later ones are small, and count by their size alone.
const HEAD: usize = 8;

/// The binomial coefficients of the head's degree.
const BINOMIALS: [f64; HEAD] = [1.0, 7.0, 21.0, 35.0, 35.0, 21.0, 7.0, 1.0];

impl Step {
    /// For each guard, the least and the most that it may change by in the step.
    #[inline(always)]
    pub(in crate::kernel) fn bound_guards<M: Machine>(&self, m: &mut M) {
        let p = &self.ports;
        let scratch = Scratch::of(&self.ports);
        if p.guards == 0 {
            return;
        }
        self.find_powers(m, &scratch);
        for k in 1..=p.order {
            weigh(m, scratch.powers + k, per_binomial(k), scratch.weights + k);
        }
        for guard in 0..p.guards {
            let row = p.variables + guard;
            let zero = m.constant(0.0);
            let (least, most) = hull(m, &scratch, zero, p.row(row), self.degrees[row] as usize);
            m.store((p.changes + 2 * guard) as Cell, least);
            m.store((p.changes + 2 * guard + 1) as Cell, most);
            m.pause();
        }
    }

    /// For each surveyed row, its mean over the step and bounds on its slope after the start.
    #[inline(always)]
    pub(in crate::kernel) fn survey<M: Machine>(&self, m: &mut M) {
        let p = &self.ports;
        let scratch = Scratch::of(&self.ports);
        self.find_powers(m, &scratch);
        for k in 1..=p.order {
            weigh(
                m,
                scratch.powers + k,
                (k + 1) as f64 * per_binomial(k),
                scratch.weights + k,
            );
            weigh(
                m,
                scratch.powers + k,
                1.0 / (k + 1) as f64,
                scratch.powers + k,
            );
        }
        for (place, &row) in self.surveyed.iter().enumerate() {
            let first = p.row(row);
            let degree = self.degrees[row] as usize;
            let mut sums = [load(m, first), m.constant(0.0)];
            for k in 1..=degree {
                let term = load(m, first + k);
                let weight = load(m, scratch.powers + k);
                sums[k % 2] = m.mul_add(term, weight, sums[k % 2]);
            }
            let mean = m.binary(Binary::Add, sums[0], sums[1]);
            let slope = load(m, first + 1);
            m.store((p.surveys + 3 * place) as Cell, mean);
            let (least, most) = hull(m, &scratch, slope, first + 1, degree.saturating_sub(1));
            m.store((p.surveys + 3 * place + 1) as Cell, least);
            m.store((p.surveys + 3 * place + 2) as Cell, most);
            m.pause();
        }
    }

    /// The powers of the step's length in time units.
    #[inline(always)]
    fn find_powers<M: Machine>(&self, m: &mut M, scratch: &Scratch) {
        let p = &self.ports;
        let end = load(m, p.end);
        let start = load(m, p.start);
        let per_unit = load(m, scratch.per_unit);
        let length = m.binary(Binary::Sub, end, start);
        let length = m.binary(Binary::Mul, length, per_unit);
        m.hold(scratch.powers as Cell + 1, length);
        for k in 2..=p.order {
            let a = load(m, scratch.powers + k / 2);
            let b = load(m, scratch.powers + k - k / 2);
            let power = m.binary(Binary::Mul, a, b);
            m.hold((scratch.powers + k) as Cell, power);
        }
    }
}

#[inline(always)]
fn per_binomial(k: usize) -> f64 {
    if k < HEAD { 1.0 / BINOMIALS[k] } else { 1.0 }
}

#[inline(always)]
fn weigh<M: Machine>(m: &mut M, from: usize, factor: f64, to: usize) {
    let value = load(m, from);
    let factor = m.constant(factor);
    let product = m.binary(Binary::Mul, value, factor);
    m.hold(to as Cell, product);
}

/// The least and the greatest Bernstein coefficient but the first, which is `constant`. The
/// polynomial's term `k` is the cell `first + k` times its weight.
#[inline(always)]
fn hull<M: Machine>(
    m: &mut M,
    scratch: &Scratch,
    constant: M::Value,
    first: usize,
    degree: usize,
) -> (M::Value, M::Value) {
    if degree == 0 {
        return (constant, constant);
    }
    let mut head = [constant; HEAD];
    let mut tail = None;
    for k in 1..=degree {
        let term = load(m, first + k);
        let weight = load(m, scratch.weights + k);
        if let Some(own) = head.get_mut(k) {
            *own = m.binary(Binary::Mul, term, weight);
        } else {
            let size = m.unary(Unary::Abs, term);
            tail = Some(match tail {
                Some(sum) => m.mul_add(size, weight, sum),
                None => m.binary(Binary::Mul, size, weight),
            });
        }
    }
    for pass in 1..HEAD {
        for k in (pass..HEAD.min(pass + degree + 1)).rev() {
            head[k] = if k == pass + degree {
                head[k - 1]
            } else {
                m.binary(Binary::Add, head[k], head[k - 1])
            };
        }
    }
    // The tail is within its size times the last basis polynomial.
    let mut least = head[HEAD - 1];
    let mut most = head[HEAD - 1];
    if let Some(tail) = tail {
        least = m.binary(Binary::Sub, least, tail);
        most = m.binary(Binary::Add, most, tail);
    }
    for &coefficient in &head[1..if degree == 1 { 2 } else { HEAD - 1 }] {
        least = m.lesser(coefficient, least);
        most = m.greater(coefficient, most);
    }
    (least, most)
}
