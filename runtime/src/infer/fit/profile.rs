//! Intervals by profile likelihood: how far a value can go, with the others fitted again, before
//! the fit is too bad.

use super::descent::Descent;
use super::{Axis, Optimum, Search, Uncertainty};

const STEPS_PER_POINT: usize = 100;

/// A value with no bound that has doubled its distance this often, at no cost, can go anywhere.
const MOST_DOUBLINGS: usize = 30;
const ROOT_ITERATIONS: usize = 60;

/// An end is found when it is within this many standard errors of its level, or bracketed to this
/// share of itself.
const ON_LEVEL: f64 = 1e-6;
const NARROWEST: f64 = 1e-9;

/// A deviance this far below the optimum's is more than the search's own error.
const CLEARLY_BETTER: f64 = 0.01;

pub struct Profile {
    /// An end is the range's own where the data do not rule that out.
    pub intervals: Vec<[f64; 2]>,
    /// A fit clearly better than the optimum turned up on the way.
    pub found_better: bool,
}

/// A held value, and the standard errors by which the best fit there lies beyond the interval's
/// end.
#[derive(Clone, Copy)]
struct Level {
    value: f64,
    excess: f64,
}

impl Search<'_> {
    pub fn profile(&self, optimum: &Optimum, uncertainty: &Uncertainty) -> Profile {
        let sides: Vec<(usize, f64)> = (0..self.axes.len())
            .flat_map(|k| [(k, -1.0), (k, 1.0)])
            .collect();
        let ends = self.in_parallel(&sides, |descent, &side| {
            self.end(descent, optimum, uncertainty, side)
        });
        Profile {
            intervals: ends.chunks(2).map(|pair| [pair[0].0, pair[1].0]).collect(),
            found_better: ends.iter().any(|end| end.1),
        }
    }

    fn end(
        &self,
        descent: &mut Descent,
        optimum: &Optimum,
        uncertainty: &Uncertainty,
        (k, sign): (usize, f64),
    ) -> (f64, bool) {
        let axis = self.axes[k];
        let best = optimum.values[k];
        let Uncertainty {
            variance, quantile, ..
        } = uncertainty;
        if !variance.is_normal() {
            return (f64::NAN, false);
        }
        let mut axes = self.axes.to_vec();
        let mut from = optimum.values.clone();
        let mut found_better = false;
        let mut level = |value: f64| {
            axes[k] = Axis {
                low: value,
                high: value,
                guess: value,
            };
            let Some(fit) = descent.descend(&axes, from.clone(), STEPS_PER_POINT) else {
                return Level {
                    value,
                    excess: f64::INFINITY,
                };
            };
            let deviance = 2.0 * (fit.linear.cost - optimum.linear.cost) / variance;
            found_better |= deviance < -CLEARLY_BETTER && fit.beats(optimum);
            let excess = deviance.max(0.0).sqrt() - quantile;
            if excess < 0.0 {
                from = fit.values;
            }
            Level { value, excess }
        };
        let bound = if sign < 0.0 { axis.low } else { axis.high };
        // Short first steps keep each fit in the valley of the one before.
        let first = (0.5 * uncertainty.covariance(k, k).sqrt()).min(0.05 * axis.size(best));
        let mut inner = Level {
            value: best,
            excess: -quantile,
        };
        let mut outer = None;
        for doubling in 0..MOST_DOUBLINGS as i32 {
            if inner.value == bound || outer.is_some() {
                break;
            }
            let next =
                level((best + sign * first * 2f64.powi(doubling)).clamp(axis.low, axis.high));
            if next.excess < 0.0 {
                inner = next
            } else {
                outer = Some(next)
            }
        }
        let end = outer.map_or(bound, |outer| root(inner, outer, &mut level));
        (end, found_better)
    }
}

/// False position, with every third step a halving so that it cannot crawl.
fn root(mut inner: Level, mut outer: Level, level: &mut impl FnMut(f64) -> Level) -> f64 {
    for iteration in 0..ROOT_ITERATIONS {
        let is_halving = iteration % 3 == 2 || outer.excess.is_infinite();
        let share = if is_halving {
            0.5
        } else {
            inner.excess / (inner.excess - outer.excess)
        };
        let next = level(inner.value + share * (outer.value - inner.value));
        if next.excess.abs() < ON_LEVEL {
            return next.value;
        }
        if next.excess < 0.0 {
            inner = next
        } else {
            outer = next
        }
        if (outer.value - inner.value).abs() <= NARROWEST * inner.value.abs() {
            break;
        }
    }
    inner.value
}
