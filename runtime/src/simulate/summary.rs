//! The mean and the extremes of one formula, gathered polynomial by polynomial.

use crate::numerics::poly;

/// An extreme must beat the last by more than rounding, so that a plateau, or a level that triggers
/// return to, is dated by its first time.
pub(crate) const TIE: f64 = 1e-12;

/// A peak must beat one of an earlier step by more than the solver's error, so that the peaks of an
/// oscillation are dated by the first.
const RIVAL_TIE: f64 = 1e-9;

/// A formula that is undefined for less than this share of the window, as 0 / 0 at the start is,
/// still has a mean.
const INSTANT: f64 = 1e-11;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    pub start: f64,
    pub end: f64,
    /// The average over time. NaN if the formula is undefined for part of the window.
    pub mean: f64,
    pub min: f64,
    pub max: f64,
    /// When each extreme is first reached.
    pub t_min: f64,
    pub t_max: f64,
}

impl Summary {
    pub(crate) const BLANK: Self = {
        let nan = f64::NAN;
        Self {
            start: nan,
            end: nan,
            mean: 0.0,
            min: nan,
            max: nan,
            t_min: nan,
            t_max: nan,
        }
    };

    pub(crate) fn take_in(&mut self, (from, to): (f64, f64), c: &[f64], window: f64) {
        if !c[0].is_finite() {
            self.mean += if to - from > INSTANT * window {
                c[0]
            } else {
                0.0
            };
            return self.consider(from, c[0]);
        }
        self.mean += (to - from) * poly::mean(c);
        let (low, high) = poly::bounds(c);
        if low >= self.min && high <= self.max {
            return;
        }
        self.consider(from, c[0]);
        poly::turning_points(c, |u, _| {
            self.consider_turn(from, from + u * (to - from), poly::value(c, u))
        });
        self.consider(to, poly::value(c, 1.0));
    }

    /// For a turning point in a step that began at `from`.
    #[inline]
    pub(crate) fn consider_turn(&mut self, from: f64, t: f64, value: f64) {
        let before = *self;
        self.consider(t, value);
        let margin = RIVAL_TIE * value.abs();
        if before.t_max < from && value - before.max <= margin {
            self.t_max = before.t_max;
        }
        if before.t_min < from && before.min - value <= margin {
            self.t_min = before.t_min;
        }
    }

    #[inline]
    pub(crate) fn consider(&mut self, t: f64, value: f64) {
        let margin = if value.is_finite() {
            TIE * value.abs()
        } else {
            0.0
        };
        if value - margin > self.max || self.max.is_nan() && !value.is_nan() {
            self.t_max = t;
        }
        if value + margin < self.min || self.min.is_nan() && !value.is_nan() {
            self.t_min = t;
        }
        self.min = self.min.min(value);
        self.max = self.max.max(value);
    }
}
