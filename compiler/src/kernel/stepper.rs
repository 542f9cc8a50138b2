//! One whole step of the Taylor method as a single program: the series, the step size, and the values at its end.
//!
//! For a small model the work around the series costs as much as the series itself unless it too is straight-line
//! code. It has no branches, so that it runs on lanes as well; what is unusual shows in its outputs, and is the
//! caller's to deal with.

use std::sync::OnceLock;

use super::interpret::Interpreter;
use super::series::{Recurrences, Series, TIME, UNIT};
use super::series_plan::Planner;
use super::tape::Tape;
use super::tiered::{Engine, Kernel};
use super::wide::{SingleCode, WideCode};
use super::{Cell, Machine, Program};
use crate::symbolic::{Binary, Graph, Id, Unary};

/// A variable's size includes this share of its change over a time unit, which is what counts near a zero crossing.
const CHANGE_SHARE: f64 = 0.25;

/// Where a step's inputs and outputs are. Arrays have one cell for each variable.
#[derive(Clone, Copy, Debug)]
pub struct Ports {
    pub variables: usize,
    pub order: usize,
    /// In: the start time, and the time unit of the series, which should be near the step's length.
    pub time: usize,
    pub unit: usize,
    /// In: each variable may be off by `rtol` of its size plus its floor.
    pub rtol: usize,
    pub floors: usize,
    /// In: the step ends at or before `stop`, and is at most `longest` time units long.
    pub stop: usize,
    pub longest: usize,
    /// Out: how many time units the tolerance allows. NaN or next to zero if the series is not finite.
    pub reach: usize,
    /// Out: the length that the step would have but for `stop`, and the time at which it does end.
    pub length: usize,
    pub end_time: usize,
    /// Out: the values at the end.
    pub ends: usize,
    /// Out: the slopes at the end, directly followed by the step's length over each variable's allowed error.
    /// In: the same from the step before.
    pub slopes: usize,
    /// Out: how far the slopes from the step before are from the equations, in allowed errors over that step.
    pub mismatch: usize,
    /// For the program's own use.
    pub(super) scratch: usize,
}

impl Ports {
    fn new(variables: usize, order: usize) -> Self {
        let mut next = Series::row(order, variables) as usize;
        let sizes = [1, variables, 1, 1, 1, 1, 1, variables, 2 * variables, 1, 5];
        let [rtol, floors, stop, longest, reach, length, end_time, ends, slopes, mismatch, scratch] =
            sizes.map(|size| {
                next += size;
                next - size
            });
        let (time, unit) = (TIME as usize, UNIT as usize);
        Self {
            variables,
            order,
            time,
            unit,
            rtol,
            floors,
            stop,
            longest,
            reach,
            length,
            end_time,
            ends,
            slopes,
            mismatch,
            scratch,
        }
    }

    /// The cell of a variable's value at the start, which its other coefficients follow.
    #[inline(always)]
    pub fn row(&self, variable: usize) -> usize {
        Series::row(self.order, variable) as usize
    }
}

pub struct Step {
    pub(super) recurrences: Recurrences,
    pub(super) ports: Ports,
}

pub struct Stepper {
    pub(super) kernel: Kernel<Step>,
    /// For AVX2 and for AVX-512.
    pub(super) wide: [OnceLock<Option<WideCode>>; 2],
    /// Serves until Cranelift has compiled the step.
    single: OnceLock<Option<SingleCode>>,
}

impl Stepper {
    /// For `x' = rates`, which must be free of switches. The order must be odd.
    pub fn new(graph: &Graph, rates: &[Id], order: usize, engine: Engine) -> Self {
        assert!(order % 2 == 1 && order > 1);
        let ports = Ports::new(rates.len(), order);
        let recurrences = Planner::new(graph, rates.len(), order).solution(rates, ports.scratch as Cell + 5);
        let kernel = Kernel::new(Step { recurrences, ports }, engine);
        let single = if engine == Engine::Tiered { OnceLock::new() } else { None.into() };
        Self { kernel, wide: Default::default(), single }
    }

    #[inline]
    pub fn ports(&self) -> &Ports {
        &self.kernel.program.ports
    }

    pub fn cells(&self) -> usize {
        self.kernel.program.tape().cells
    }

    /// Fresh cells to run on. Give them parameters before the first step, even if there are none.
    pub fn memory(&self) -> Vec<f64> {
        let (mut memory, single) =
            (self.kernel.memory(), self.single.get_or_init(|| SingleCode::compile(&self.kernel.program)));
        memory.extend(single.iter().flat_map(SingleCode::scratch));
        memory
    }

    pub fn set_params(&self, cells: &mut [f64], params: &[f64]) {
        self.kernel.set_params(cells, params);
    }

    #[inline]
    pub fn run(&self, cells: &mut [f64]) {
        let Some(Some(single)) = self.single.get() else { return self.kernel.run(cells) };
        self.kernel.run_or(cells, |cells| {
            self.kernel.program.tape().run_body(&mut Interpreter::<false>(cells));
            single.run(cells);
        });
    }
}

impl Program for Step {
    #[inline(always)]
    fn run<M: Machine>(&self, m: &mut M) {
        self.recurrences.run(m);
        self.finish(m);
    }

    fn tape(&self) -> &Tape {
        self.recurrences.tape()
    }

    fn size(&self) -> usize {
        self.recurrences.size() + self.ports.variables * (2 * self.ports.order + 20)
    }
}

#[inline(always)]
fn load<M: Machine>(m: &mut M, cell: usize) -> M::Value {
    m.load(cell as Cell)
}

#[inline(always)]
fn size<M: Machine>(m: &mut M, cell: usize) -> M::Value {
    let value = load(m, cell);
    m.unary(Unary::Abs, value)
}

impl Step {
    /// All that follows the series.
    #[inline(always)]
    pub(super) fn finish<M: Machine>(&self, m: &mut M) {
        self.measure(m);
        self.choose_length(m);
        for i in 0..self.ports.variables {
            self.evaluate(m, i);
            m.pause();
        }
    }

    /// Checks the step before, and adds up the last two terms of each series over the error that it is allowed.
    /// Sums serve for maxima, since they are cheaper and never lose a NaN.
    #[inline(always)]
    fn measure<M: Machine>(&self, m: &mut M) {
        let p = &self.ports;
        let [per_unit, mismatch, excess] = [p.scratch, p.scratch + 1, p.scratch + 2];
        let (zero, one, unit) = (m.constant(0.0), m.constant(1.0), load(m, p.unit));
        let inverse = m.binary(Binary::Div, one, unit);
        m.hold(per_unit as Cell, inverse);
        m.hold(mismatch as Cell, zero);
        m.hold(excess as Cell, zero);
        for i in 0..p.variables {
            let (row, weight) = (p.row(i), p.slopes + p.variables + i);
            let (first, inverse, slope) = (load(m, row + 1), load(m, per_unit), load(m, p.slopes + i));
            let rate = m.binary(Binary::Mul, first, inverse);
            let gap = m.binary(Binary::Sub, rate, slope);
            let (gap, old_weight, sum) = (m.unary(Unary::Abs, gap), load(m, weight), load(m, mismatch));
            let sum = m.mul_add(gap, old_weight, sum);
            m.hold(mismatch as Cell, sum);

            let (value, change, share) = (size(m, row), m.unary(Unary::Abs, first), m.constant(CHANGE_SHARE));
            let (scale, rtol, floor) = (m.mul_add(change, share, value), load(m, p.rtol), load(m, p.floors + i));
            let (allowed, one) = (m.mul_add(scale, rtol, floor), m.constant(1.0));
            let strictness = m.binary(Binary::Div, one, allowed);
            m.hold(weight as Cell, strictness);
            let (last, before, sum) = (size(m, row + p.order), size(m, row + p.order - 1), load(m, excess));
            let tail = m.binary(Binary::Add, last, before);
            let sum = m.mul_add(tail, strictness, sum);
            m.hold(excess as Cell, sum);
            m.pause();
        }
        let sum = load(m, mismatch);
        m.store(p.mismatch as Cell, sum);
    }

    #[inline(always)]
    fn choose_length<M: Machine>(&self, m: &mut M) {
        let p = &self.ports;
        let excess = load(m, p.scratch + 2);
        let reach = m.inverse_root(excess, p.order as u32);
        // The root loses a NaN; multiplying by zero brings it back, and makes one of an infinity too.
        let zero = m.constant(0.0);
        let checked = m.mul_add(excess, zero, reach);
        m.store(p.reach as Cell, checked);
        let (longest, unit, time, stop) = (load(m, p.longest), load(m, p.unit), load(m, p.time), load(m, p.stop));
        let reach = m.lesser(reach, longest);
        let (length, end) = (m.binary(Binary::Mul, reach, unit), m.mul_add(reach, unit, time));
        m.store(p.length as Cell, length);
        let end = m.lesser(end, stop);
        m.store(p.end_time as Cell, end);
        // Measured back from the rounded end, so that time and state stay exactly together.
        let (exact, per_unit) = (m.binary(Binary::Sub, end, time), load(m, p.scratch));
        let s = m.binary(Binary::Mul, exact, per_unit);
        m.hold(p.scratch as Cell + 3, exact);
        m.hold(p.scratch as Cell + 4, s);
    }

    /// Horner's rule with its derivative, on the even and the odd coefficients side by side to halve the wait.
    #[inline(always)]
    fn evaluate<M: Machine>(&self, m: &mut M, i: usize) {
        let (p, row) = (&self.ports, self.ports.row(i));
        let s = load(m, p.scratch + 4);
        let square = m.binary(Binary::Mul, s, s);
        let (mut even, mut odd) = (load(m, row + p.order - 1), load(m, row + p.order));
        let (mut even_slope, mut odd_slope) = (even, odd);
        let mut k = p.order - 1;
        while k > 0 {
            if k < p.order - 1 {
                (even_slope, odd_slope) = (m.mul_add(even_slope, square, even), m.mul_add(odd_slope, square, odd));
            }
            k -= 2;
            let (low, high) = (load(m, row + k), load(m, row + k + 1));
            (even, odd) = (m.mul_add(even, square, low), m.mul_add(odd, square, high));
        }
        let end = m.mul_add(odd, s, even);
        m.store((p.ends + i) as Cell, end);
        let (inner, twice) = (m.mul_add(odd_slope, s, even_slope), m.binary(Binary::Add, s, s));
        let (slope, per_unit) = (m.mul_add(inner, twice, odd), load(m, p.scratch));
        let slope = m.binary(Binary::Mul, slope, per_unit);
        m.store((p.slopes + i) as Cell, slope);
        let weight = p.slopes + p.variables + i;
        let (strictness, length) = (load(m, weight), load(m, p.scratch + 3));
        let weighed = m.binary(Binary::Mul, strictness, length);
        m.store(weight as Cell, weighed);
    }
}

/// The constants `(base, factor)` of [`Machine::inverse_root`], whose bits are `base - (bits >> 32) * factor`.
///
/// A float's bits are its logarithm, but linear between powers of two. That can make the root 6% too large, so the
/// base is lowered by as much.
#[inline(always)]
pub fn root_constants(order: u32) -> (u64, u32) {
    const ONE: u64 = 1023 << 52;
    const MARGIN: u64 = (1 << 52) / 11;
    let factor = u32::MAX / order;
    (ONE - MARGIN + (ONE >> 32) * u64::from(factor), factor)
}

#[inline(always)]
pub fn inverse_root(x: f64, order: u32) -> f64 {
    let (base, factor) = root_constants(order);
    f64::from_bits(base.wrapping_sub((x.to_bits() >> 32) * u64::from(factor)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_rough_root_is_close_and_never_long() {
        for x in (-2000..2000).map(|exponent| 1.37f64.powi(exponent)) {
            let ratio = super::inverse_root(x, 15) / x.powf(-1.0 / 15.0);
            assert!((0.93..1.005).contains(&ratio), "{x}: {ratio}");
        }
    }
}
