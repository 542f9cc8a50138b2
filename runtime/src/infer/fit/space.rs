//! Where the free values may lie: their ranges, and the constraints between them.

use modelc_compiler::kernel::Evaluator;

use crate::infer::likelihood::Problem;
use crate::numerics::matrix::dot;
use crate::simulate::ensemble::{Begin, Initial};

/// A range whose ends differ by this factor is searched in logarithms.
const LOG_RATIO: f64 = 50.0;

const MOST_PROJECTIONS: usize = 200;

/// A step that falls short of an end by this share was meant to reach it.
const ROUNDING: f64 = 1e-10;

/// One free value. An end may be infinite, and the two ends are equal for a value that is held
/// still.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    pub guess: f64,
}

impl Axis {
    pub(super) fn is_bounded(&self) -> bool {
        (self.high - self.low).is_finite()
    }

    pub(super) fn is_log(&self) -> bool {
        self.is_bounded() && self.low > 0.0 && self.high >= LOG_RATIO * self.low
    }

    pub(super) fn coordinate(&self, value: f64) -> f64 {
        if self.is_log() { value.ln() } else { value }
    }

    /// Exactly an end of the range, if it is that to within rounding.
    pub(super) fn moved(&self, value: f64, step: f64) -> f64 {
        let reaches =
            |end: f64| step / (self.coordinate(end) - self.coordinate(value)) > 1.0 - ROUNDING;
        match step {
            ..0.0 if value == self.low || reaches(self.low) => self.low,
            0.0.. if value == self.high && step > 0.0 || reaches(self.high) => self.high,
            _ => (if self.is_log() {
                value * step.exp()
            } else {
                value + step
            })
            .clamp(self.low, self.high),
        }
    }

    /// The change in the value for a unit change in its coordinate.
    pub(super) fn stretch(&self, value: f64) -> f64 {
        if self.is_log() { value } else { 1.0 }
    }

    /// What counts as a large change in the value.
    pub(super) fn size(&self, value: f64) -> f64 {
        match value.abs().max(self.guess.abs()) {
            _ if self.is_log() => value,
            _ if self.is_bounded() => self.high - self.low,
            0.0 => 1.0,
            size => size,
        }
    }
}

/// Evaluates the constraints.
pub(super) struct Constraints<'a> {
    problem: &'a Problem,
    begin: Box<Begin<'a>>,
    initial: Initial,
    evaluator: Evaluator<'a>,
}

impl<'a> Constraints<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let begin = Box::new(problem.varied.starter.evaluator());
        Self {
            problem,
            begin,
            initial: Initial::default(),
            evaluator: problem.excesses.evaluator(),
        }
    }

    /// Each constraint's excess, with its gradient.
    pub fn at(&mut self, values: &[f64]) -> Vec<(f64, Vec<f64>)> {
        let count = self.problem.design.excesses.len();
        let from = self.problem.design.from;
        if count == 0 {
            return Vec::new();
        }
        (self.begin)(from, values, &mut self.initial);
        self.evaluator.set_params(&self.initial.params);
        let all = self.evaluator.call(from, &self.initial.x);
        (0..count)
            .map(|k| {
                (
                    all[k],
                    all[k..].iter().step_by(count).skip(1).copied().collect(),
                )
            })
            .collect()
    }

    /// A point near `values` that is within every range and meets every constraint, with no
    /// tolerance.
    pub fn admit(&mut self, axes: &[Axis], mut values: Vec<f64>) -> Option<Vec<f64>> {
        for round in 0..MOST_PROJECTIONS {
            values
                .iter_mut()
                .zip(axes)
                .for_each(|(value, axis)| *value = value.clamp(axis.low, axis.high));
            let broken = self
                .at(&values)
                .into_iter()
                .find(|limit| limit.0 > 0.0 || limit.0.is_nan());
            let Some((excess, gradient)) = broken else {
                return Some(values);
            };
            let fall = |(k, axis): (usize, &Axis)| {
                let is_blocked = values[k]
                    == if gradient[k] > 0.0 {
                        axis.low
                    } else {
                        axis.high
                    };
                if is_blocked {
                    0.0
                } else {
                    gradient[k] * axis.size(values[k]).powi(2)
                }
            };
            let way: Vec<f64> = axes.iter().enumerate().map(fall).collect();
            // Going a little too far, and further each round, ends what would otherwise only
            // converge.
            let rounding = f64::EPSILON
                * gradient
                    .iter()
                    .zip(&values)
                    .map(|(slope, value)| (slope * value).abs())
                    .sum::<f64>();
            let length =
                (excess * (1.0 + (round as f64 / 20.0).min(0.9)) + rounding) / dot(&way, &gradient);
            if !length.is_finite() {
                break;
            }
            values
                .iter_mut()
                .zip(way)
                .for_each(|(value, way)| *value -= length * way);
        }
        None
    }
}
