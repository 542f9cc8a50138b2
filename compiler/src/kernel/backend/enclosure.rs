//! Interval arithmetic: bounds on what a tape gives anywhere in a box of times and states.
//!
//! Rounding is monotone, so the bounds hold for the computed values with no rounding outwards.

use std::f64::consts::{PI, TAU};

use crate::kernel::machine::{Cell, Machine};
use crate::symbolic::{Binary, Course, Table, Unary};

/// What may be undefined is everything, from minus infinity to infinity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    const EVERYTHING: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
    };

    pub fn new(low: f64, high: f64) -> Self {
        if low <= high {
            Self { low, high }
        } else {
            Self::EVERYTHING
        }
    }

    pub fn point(x: f64) -> Self {
        Self::new(x, x)
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    pub fn contains(self, x: f64) -> bool {
        self.low <= x && x <= self.high
    }

    fn hull<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::EVERYTHING;
        }
        let extreme = |pick: fn(f64, f64) -> f64| values.into_iter().fold(values[0], pick);
        Self {
            low: extreme(f64::min),
            high: extreme(f64::max),
        }
    }

    /// For a function that is monotone in each argument.
    fn corners(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        Self::hull([
            f(self.low, other.low),
            f(self.low, other.high),
            f(self.high, other.low),
            f(self.high, other.high),
        ])
    }

    fn including(self, x: f64) -> Self {
        Self::hull([self.low, self.high, x])
    }

    /// Whether it holds any of `phase + k * period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        phase + ((self.low - phase) / period).ceil() * period <= self.high
    }

    /// As a condition: 0, 1 or both.
    fn truth(self) -> Self {
        Self::new(
            f64::from(!self.contains(0.0)),
            f64::from(self != Self::point(0.0)),
        )
    }
}

pub(in crate::kernel) struct Encloser<'a> {
    pub cells: &'a mut [Interval],
    /// No formula jumps within the box.
    pub is_continuous: bool,
}

impl Encloser<'_> {
    fn stepwise(&mut self, value: Interval) -> Interval {
        self.is_continuous &= value.is_point();
        value
    }
}

impl Machine for Encloser<'_> {
    type Value = Interval;

    fn load(&mut self, cell: Cell) -> Interval {
        self.cells[cell as usize]
    }

    fn store(&mut self, cell: Cell, value: Interval) {
        self.cells[cell as usize] = value;
    }

    fn constant(&mut self, value: f64) -> Interval {
        Interval::point(value)
    }

    fn unary(&mut self, op: Unary, a: Interval) -> Interval {
        if a.is_point() {
            return Interval::point(op.apply(a.low));
        }
        let ends = Interval::hull([op.apply(a.low), op.apply(a.high)]);
        match op.course() {
            Course::Steps => self.stepwise(ends),
            Course::Truth => self.stepwise(Interval::hull(
                [a.truth().low, a.truth().high].map(|x| op.apply(x)),
            )),
            Course::Valley if a.contains(0.0) => ends.including(op.apply(0.0)),
            Course::Wave(crest) => {
                let low = if a.meets(crest + PI, TAU) {
                    -1.0
                } else {
                    ends.low
                };
                Interval::new(low, if a.meets(crest, TAU) { 1.0 } else { ends.high })
            }
            Course::Poles(pole) if a.meets(pole, PI) => Interval::EVERYTHING,
            Course::Monotone | Course::Valley | Course::Poles(_) => ends,
        }
    }

    fn binary(&mut self, op: Binary, a: Interval, b: Interval) -> Interval {
        let zero = Interval::point(0.0);
        let apply = |a, b| op.apply(a, b);
        match op {
            Binary::Add => Interval::new(a.low + b.low, a.high + b.high),
            Binary::Sub => Interval::new(a.low - b.high, a.high - b.low),
            Binary::Mul | Binary::Scale | Binary::Div if a == zero => zero,
            Binary::Mul | Binary::Scale if b == zero => zero,
            _ if a.is_point() && b.is_point() => Interval::point(op.apply(a.low, b.low)),
            Binary::Div | Binary::Mod if b.contains(0.0) => Interval::EVERYTHING,
            Binary::Mul | Binary::Scale | Binary::Div | Binary::Min | Binary::Max => {
                a.corners(b, apply)
            }
            Binary::Pow if a.low < 0.0 && (!b.is_point() || a.high >= 0.0 && b.low < 0.0) => {
                Interval::EVERYTHING
            }
            Binary::Pow if a.low < 0.0 && a.high > 0.0 => a.corners(b, apply).including(0.0),
            Binary::Pow => a.corners(b, apply),
            Binary::Mod => match self
                .stepwise(a.corners(b, |a, b| (a / b).floor()))
                .is_point()
            {
                true => a.corners(b, apply),
                false => b.including(0.0),
            },
            Binary::Equal | Binary::NotEqual if a.low <= b.high && b.low <= a.high => {
                self.stepwise(Interval::new(0.0, 1.0))
            }
            Binary::And | Binary::Or => a.truth().corners(b.truth(), apply),
            Binary::Equal
            | Binary::NotEqual
            | Binary::Less
            | Binary::LessEq
            | Binary::Greater
            | Binary::GreaterEq => self.stepwise(a.corners(b, apply)),
        }
    }

    fn select(&mut self, condition: Interval, yes: Interval, no: Interval) -> Interval {
        match self.stepwise(condition.truth()) {
            Interval { low: 1.0, .. } => yes,
            Interval { high: 0.0, .. } => no,
            _ => yes.including(no.low).including(no.high),
        }
    }

    fn lookup(&mut self, table: &Table, t: Interval) -> Interval {
        /// More rows than this are not searched, so that a bound costs no more for a long series.
        const MOST_ROWS: usize = 1024;
        let values = &table.values[table.row(t.low)..=table.row(t.high)];
        let is_known = table.covers(t.low) && table.covers(t.high) && values.len() <= MOST_ROWS;
        let hull = || {
            values
                .iter()
                .fold(Interval::point(values[0]), |hull, &value| {
                    hull.including(value)
                })
        };
        self.stepwise(if is_known {
            hull()
        } else {
            Interval::EVERYTHING
        })
    }

    fn mul_add(&mut self, a: Interval, b: Interval, c: Interval) -> Interval {
        let product = self.binary(Binary::Mul, a, b);
        self.binary(Binary::Add, product, c)
    }

    fn lesser(&mut self, a: Interval, b: Interval) -> Interval {
        a.corners(b, f64::min)
    }

    fn inverse_root(&mut self, x: Interval, order: u32) -> Interval {
        Interval::hull([x.low, x.high].map(|x| super::root::inverse_root(x, order)))
    }
}
