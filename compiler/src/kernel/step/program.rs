//! The program of one step: its polynomials, its length, its end, and how well that end fits the
//! equations.
//!
//! For a small model the work around the polynomials costs as much as they do unless it too is
//! straight-line code. It has no branches, so that it runs on lanes as well; what is unusual shows
//! in its outputs, and is the caller's to deal with. The equations are evaluated last, which both
//! checks the step and primes the next.

use super::plan::Planner;
use super::ports::{Ports, Watch};
use super::recurrences::Recurrences;
use crate::kernel::machine::{Cell, Machine};
use crate::kernel::tape::Program;
use crate::kernel::tape::{Body, Tape};
use crate::symbolic::{Binary, Graph, Id, Unary};

/// A row's size includes this share of its change over a time unit, which is what counts near a
/// zero crossing.
const CHANGE_SHARE: f64 = 0.25;

/// The parts of a step, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// What depends on the parameters alone.
    Setup,
    /// The formulas at the present time and state.
    Prime,
    /// The rows, the time at which the step will end, and bounds on the guards until then.
    Expand,
    /// Moves to that time, primes the next step, and checks this one.
    Advance,
    /// Means and bounds of the surveyed rows over the step that was taken.
    Survey,
}

pub struct Step {
    pub(in crate::kernel) recurrences: Recurrences,
    pub(in crate::kernel) ports: Ports,
    pub(in crate::kernel) degrees: Vec<u32>,
    /// For each row, whether its rate or its formula is linear in time and the variables. Such a
    /// row is exactly as good as those that it is made of, and needs no check of its own.
    pub(in crate::kernel) is_linear: Vec<bool>,
    pub(in crate::kernel) surveyed: Vec<usize>,
    /// Gives the variables' rows where the recurrences do not.
    pub(in crate::kernel) stages: Option<Stages>,
}

/// A method that steps by one time unit, and estimates each variable's error itself.
pub(in crate::kernel) struct Stages {
    pub body: Body,
    /// The error grows as the step to this power.
    pub error_order: u32,
    /// The share of the step that the estimate allows at which to aim.
    pub safety: f64,
}

/// The program's own cells.
pub(in crate::kernel) struct Scratch {
    pub per_unit: usize,
    sum: usize,
    fraction: usize,
    /// For each row: one over its allowed error, and what it gives at the end.
    strictness: usize,
    predicted: usize,
    /// For each variable, from [`Stages`].
    pub errors: usize,
    /// For each order: that power of the step's length, and a multiple of it.
    pub powers: usize,
    pub weights: usize,
    pub end: usize,
}

impl Scratch {
    #[inline(always)]
    pub fn of(
        &Ports {
            private,
            rows,
            variables,
            order,
            ..
        }: &Ports,
    ) -> Self {
        let arrays = private + 3;
        let powers = arrays + 2 * rows + variables;
        Self {
            per_unit: private,
            sum: private + 1,
            fraction: private + 2,
            strictness: arrays,
            predicted: arrays + rows,
            errors: arrays + 2 * rows,
            powers,
            weights: powers + order + 1,
            end: powers + 2 * (order + 1),
        }
    }
}

impl Step {
    pub(in crate::kernel) fn taylor(
        graph: &Graph,
        rates: &[Id],
        watch: &Watch,
        order: usize,
    ) -> Self {
        Self::new(
            graph,
            rates,
            watch,
            Ports::new(rates.len(), watch, order),
            None,
        )
    }

    /// With `given_degree`, the variables' rows are left for [`Stages`] to fill, up to that degree.
    pub(in crate::kernel) fn new(
        graph: &Graph,
        rates: &[Id],
        watch: &Watch,
        ports: Ports,
        given_degree: Option<u32>,
    ) -> Self {
        let mut planner = Planner::for_step(graph, &ports, Scratch::of(&ports).end, given_degree);
        let mut degrees = vec![given_degree.unwrap_or(ports.order as u32); rates.len()];
        degrees.extend(planner.follow(&watch.formulas, rates, &ports));
        Self {
            recurrences: planner.solution(rates, &ports, given_degree.is_none()),
            ports,
            degrees,
            is_linear: graph.are_affine(&[rates, &watch.formulas].concat()),
            surveyed: watch.surveyed.clone(),
            stages: None,
        }
    }
}

impl Program for Step {
    #[inline(always)]
    fn run<M: Machine>(&self, m: &mut M) {
        self.run_part(Part::Expand, m);
        self.run_part(Part::Advance, m);
    }

    fn tape(&self) -> &Tape {
        self.recurrences.tape()
    }

    fn size(&self) -> usize {
        let stages = self.stages.as_ref().map_or(0, |stages| stages.body.size());
        self.recurrences.size() + stages + self.ports.rows * (2 * self.ports.order + 20)
    }
}

/// Some parts of a step, as a program.
pub(in crate::kernel) struct Parts<'a>(pub &'a Step, pub &'a [Part]);

impl Program for Parts<'_> {
    #[inline(always)]
    fn run<M: Machine>(&self, m: &mut M) {
        for &part in self.1 {
            self.0.run_part(part, m);
        }
    }

    fn tape(&self) -> &Tape {
        self.0.tape()
    }

    fn size(&self) -> usize {
        self.0.size()
    }
}

#[inline(always)]
pub(in crate::kernel) fn load<M: Machine>(m: &mut M, cell: usize) -> M::Value {
    m.load(cell as Cell)
}

#[inline(always)]
fn size<M: Machine>(m: &mut M, cell: usize) -> M::Value {
    let value = load(m, cell);
    m.unary(Unary::Abs, value)
}

#[inline(always)]
fn copy<M: Machine>(m: &mut M, from: usize, to: usize) {
    let value = load(m, from);
    m.store(to as Cell, value);
}

impl Step {
    #[inline(always)]
    pub(in crate::kernel) fn run_part<M: Machine>(&self, part: Part, m: &mut M) {
        match part {
            Part::Setup => self.tape().run_setup(m),
            Part::Prime => self.tape().run_body(m),
            Part::Expand => {
                self.begin_rows(m);
                self.recurrences.run_higher_orders(m);
                self.choose_end(m);
                self.bound_guards(m);
            }
            Part::Advance => {
                self.move_to_end(m);
                self.tape().run_body(m);
                self.check(m);
            }
            Part::Survey => self.survey(m),
        }
    }

    /// The rows that have errors of their own.
    #[inline(always)]
    fn controlled(&self) -> impl Iterator<Item = usize> {
        (0..self.ports.rows).filter(|&row| row < self.ports.variables || !self.is_linear[row])
    }

    /// All that comes before the recurrences.
    #[inline(always)]
    pub(in crate::kernel) fn begin_rows<M: Machine>(&self, m: &mut M) {
        let p = &self.ports;
        copy(m, p.time, p.start);
        copy(m, p.length, p.unit);
        for row in 0..p.rows {
            copy(m, p.values + row, p.row(row));
            m.pause();
        }
        if let Some(stages) = &self.stages {
            let time = load(m, p.time);
            let unit = load(m, p.unit);
            let stop = load(m, p.stop);
            let wanted = m.binary(Binary::Add, time, unit);
            let end = m.lesser(wanted, stop);
            m.store(p.end as Cell, end);
            let exact = m.binary(Binary::Sub, end, time);
            m.store(p.unit as Cell, exact);
            stages.body.run(m);
        } else {
            for i in 0..p.variables {
                let unit = load(m, p.unit);
                let rate = load(m, p.rates + i);
                let first = m.binary(Binary::Mul, unit, rate);
                m.store(p.row(i) as Cell + 1, first);
                m.pause();
            }
        }
        let one = m.constant(1.0);
        let unit = load(m, p.unit);
        let per_unit = m.binary(Binary::Div, one, unit);
        m.store(Scratch::of(p).per_unit as Cell, per_unit);
        m.release();
    }

    /// Adds up each row's error over the error that it is allowed, and from that finds how far the
    /// step may go. Sums serve for maxima, since they are cheaper and never lose a NaN.
    #[inline(always)]
    pub(in crate::kernel) fn choose_end<M: Machine>(&self, m: &mut M) {
        let p = &self.ports;
        let scratch = Scratch::of(&self.ports);
        let zero = m.constant(0.0);
        m.hold(scratch.sum as Cell, zero);
        for row in self.controlled() {
            self.add_excess(m, row, &scratch);
            m.pause();
        }
        let excess = load(m, scratch.sum);
        let mut reach = m.inverse_root(
            excess,
            self.stages
                .as_ref()
                .map_or(p.order as u32, |own| own.error_order),
        );
        if let Some(stages) = &self.stages {
            let safety = m.constant(stages.safety);
            reach = m.binary(Binary::Mul, reach, safety);
        }
        // The root loses a NaN; multiplying by zero brings it back, and makes one of an infinity
        // too.
        let zero = m.constant(0.0);
        let checked = m.mul_add(excess, zero, reach);
        m.store(p.reach as Cell, checked);
        let (longest, unit) = (load(m, p.longest), load(m, p.unit));
        let reach = m.lesser(reach, longest);
        // Where stops keep the steps short, the unit must not grow without end.
        let (time, stop) = (load(m, p.time), load(m, p.stop));
        let left = m.binary(Binary::Sub, stop, time);
        let length = m.binary(Binary::Mul, reach, unit);
        let most = m.binary(Binary::Mul, longest, left);
        let most = m.greater(most, unit);
        let length = m.lesser(most, length);
        m.store(p.length as Cell, length);
        if self.stages.is_none() {
            let wanted = m.mul_add(reach, unit, time);
            let end = m.lesser(wanted, stop);
            m.store(p.end as Cell, end);
        }
    }

    /// The error of a series is taken to be its last two terms.
    #[inline(always)]
    fn add_excess<M: Machine>(&self, m: &mut M, row: usize, scratch: &Scratch) {
        let p = &self.ports;
        let first = self.ports.row(row);
        let value = size(
            m,
            if row < p.variables {
                first
            } else {
                p.rates + row
            },
        );
        let change = size(m, first + 1);
        let share = m.constant(CHANGE_SHARE);
        let scale = m.mul_add(change, share, value);
        let rtol = load(m, p.rtol);
        let floor = load(m, p.floors + row);
        let allowed = m.mul_add(scale, rtol, floor);
        let one = m.constant(1.0);
        let strictness = m.binary(Binary::Div, one, allowed);
        m.hold((scratch.strictness + row) as Cell, strictness);
        let error = if self.stages.is_some() && row < p.variables {
            load(m, scratch.errors + row)
        } else {
            let last = size(m, first + p.order);
            let before = size(m, first + p.order - 1);
            m.binary(Binary::Add, last, before)
        };
        let sum = load(m, scratch.sum);
        let sum = m.mul_add(error, strictness, sum);
        m.hold(scratch.sum as Cell, sum);
    }

    #[inline(always)]
    fn move_to_end<M: Machine>(&self, m: &mut M) {
        let p = &self.ports;
        let scratch = Scratch::of(&self.ports);
        // Measured back from the rounded end, so that time and state stay exactly together.
        let end = load(m, p.end);
        let start = load(m, p.start);
        let per_unit = load(m, scratch.per_unit);
        let exact = m.binary(Binary::Sub, end, start);
        let fraction = m.binary(Binary::Mul, exact, per_unit);
        m.hold(scratch.fraction as Cell, fraction);
        m.store(p.time as Cell, end);
        let most = m.constant(f64::INFINITY);
        m.hold(scratch.sum as Cell, most);
        for row in self.controlled() {
            let (value, slope) =
                self.horner(m, row, &scratch, row < p.variables && !self.is_linear[row]);
            if row < p.variables {
                m.store((p.values + row) as Cell, value);
                let least = load(m, scratch.sum);
                let least = m.lesser(value, least);
                m.hold(scratch.sum as Cell, least);
            }
            if !self.is_linear[row] {
                m.hold(
                    (scratch.predicted + row) as Cell,
                    if row < p.variables { slope } else { value },
                );
            }
            m.pause();
        }
        copy(m, scratch.sum, p.least);
    }

    /// A row's value, and if wanted its derivative: on the even and the odd coefficients side by
    /// side to halve the wait.
    #[inline(always)]
    fn horner<M: Machine>(
        &self,
        m: &mut M,
        row: usize,
        scratch: &Scratch,
        wants_slope: bool,
    ) -> (M::Value, M::Value) {
        let order = (self.degrees[row] | 1).max(3) as usize;
        let first = self.ports.row(row);
        let s = load(m, scratch.fraction);
        let square = m.binary(Binary::Mul, s, s);
        let mut even = load(m, first + order - 1);
        let mut odd = load(m, first + order);
        let mut even_slope = even;
        let mut odd_slope = odd;
        let mut k = order - 1;
        while k > 0 {
            if wants_slope && k < order - 1 {
                even_slope = m.mul_add(even_slope, square, even);
                odd_slope = m.mul_add(odd_slope, square, odd);
            }
            k -= 2;
            let low = load(m, first + k);
            let high = load(m, first + k + 1);
            even = m.mul_add(even, square, low);
            odd = m.mul_add(odd, square, high);
        }
        let value = m.mul_add(odd, s, even);
        if !wants_slope {
            return (value, value);
        }
        let inner = m.mul_add(odd_slope, s, even_slope);
        let twice = m.binary(Binary::Add, s, s);
        (value, m.mul_add(inner, twice, odd))
    }

    /// The last terms of a series can happen to vanish, so its end is compared with the equations.
    #[inline(always)]
    fn check<M: Machine>(&self, m: &mut M) {
        let p = &self.ports;
        let scratch = Scratch::of(&self.ports);
        let zero = m.constant(0.0);
        m.hold(scratch.sum as Cell, zero);
        for i in (0..p.variables).filter(|&i| !self.is_linear[i]) {
            let slope = load(m, scratch.predicted + i);
            let per_unit = load(m, scratch.per_unit);
            let slope = m.binary(Binary::Mul, slope, per_unit);
            add_gap(m, slope, p.rates + i, i, &scratch);
        }
        // A stiff variable's slope magnifies its error, so there the check only keeps a NaN.
        let (end, start) = (load(m, p.end), load(m, p.start));
        let length = if self.stages.is_some() {
            m.constant(0.0)
        } else {
            m.binary(Binary::Sub, end, start)
        };
        let sum = load(m, scratch.sum);
        let sum = m.binary(Binary::Mul, sum, length);
        m.hold(scratch.sum as Cell, sum);
        for row in (p.variables..p.rows).filter(|&row| !self.is_linear[row]) {
            let value = load(m, scratch.predicted + row);
            add_gap(m, value, p.values + row, row, &scratch);
        }
        // Times zero, a value that is not finite is NaN.
        for i in (0..p.variables).filter(|&i| self.is_linear[i]) {
            let value = load(m, p.values + i);
            let zero = m.constant(0.0);
            let sum = load(m, scratch.sum);
            let sum = m.mul_add(value, zero, sum);
            m.hold(scratch.sum as Cell, sum);
            m.pause();
        }
        copy(m, scratch.sum, p.mismatch);
    }
}

#[inline(always)]
fn add_gap<M: Machine>(
    m: &mut M,
    predicted: M::Value,
    actual: usize,
    row: usize,
    scratch: &Scratch,
) {
    let actual = load(m, actual);
    let gap = m.binary(Binary::Sub, actual, predicted);
    let gap = m.unary(Unary::Abs, gap);
    let strictness = load(m, scratch.strictness + row);
    let sum = load(m, scratch.sum);
    let sum = m.mul_add(gap, strictness, sum);
    m.hold(scratch.sum as Cell, sum);
    m.pause();
}
