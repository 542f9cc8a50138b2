//! How much error each variable may take in one step.
//!
//! By default that is `rtol` of the variable's own size, with three floors under it:
//! - near underflow, where a falling value is finally set to zero;
//! - for a variable that has been exactly zero, until a step first resolves it: `t^1.5` looks the same at every
//!   scale, so no step is short enough to get it right in relative terms;
//! - the rounding noise of its equation, when that is a difference of much larger terms.

use super::{Context, Settings};
use crate::dynamics::Dynamics;
use crate::grid::slack;

/// A falling value below this becomes zero. It leaves room for a Taylor series' last terms above the denormals.
pub const UNDERFLOW: f64 = 1e-285;

/// Sizes below this are not resolved, so that errors stay well under [`UNDERFLOW`].
const SMALLEST: f64 = 1e-283;

/// A variable that is leaving zero is taken to be at least this share of the largest.
const EMPTY_SHARE: f64 = 1e-9;

/// An error estimate is a combination of many evaluations, and magnifies their noise about this much.
const NOISE_GAIN: f64 = 10.0;

/// Noise may excuse up to this share of the largest variable.
const LOUDEST_NOISE: f64 = 1e3 * f64::EPSILON;

/// Looks for noise are costly and mostly find none, so they thin out to one in this many failed steps.
const RAREST_LOOK: u32 = 64;

pub struct Tolerance {
    pub rtol: f64,
    /// The absolute tolerance that was asked for.
    absolute: Vec<f64>,
    /// The absolute part of each variable's allowance.
    floors: Vec<f64>,
    filling: Vec<bool>,
    noise: Vec<f64>,
    is_filling: bool,
    is_noisy: bool,
    failures_to_look: u32,
    look_interval: u32,
}

impl Tolerance {
    pub fn new(dynamics: &Dynamics, &Settings { rtol, atol, added_atol, .. }: &Settings) -> Self {
        let size = dynamics.size();
        let absolute = |i: usize| atol.unwrap_or(0.0) + if i < dynamics.primary() { 0.0 } else { added_atol };
        let absolute = (0..size).map(absolute).collect();
        let (floors, filling, noise) = (vec![0.0; size], vec![false; size], vec![0.0; size]);
        Self {
            rtol,
            absolute,
            floors,
            filling,
            noise,
            is_filling: false,
            is_noisy: false,
            failures_to_look: 0,
            look_interval: 0,
        }
    }

    pub fn begin(&mut self, x: &[f64]) {
        self.filling.fill(false);
        self.noise.fill(0.0);
        (self.is_noisy, self.failures_to_look, self.look_interval) = (false, 3, 3);
        self.notice_zeros(x);
    }

    /// To be called whenever a variable may have become exactly zero.
    pub fn notice_zeros(&mut self, x: &[f64]) {
        for (i, filling) in self.filling.iter_mut().enumerate() {
            *filling |= x[i] == 0.0 && self.absolute[i] == 0.0;
        }
        self.set_floors(largest(x));
    }

    #[inline]
    pub fn allowed(&self, i: usize, size: f64) -> f64 {
        self.rtol * size + self.floors[i]
    }

    /// The floor that a variable always has.
    pub fn least(&self, i: usize) -> f64 {
        self.absolute[i] + self.rtol * SMALLEST
    }

    pub fn floors(&self) -> &[f64] {
        &self.floors
    }

    /// Whether the floors change from step to step.
    #[inline]
    pub fn is_unsettled(&self) -> bool {
        self.is_filling || self.is_noisy
    }

    pub fn is_filling(&self, i: usize) -> bool {
        self.filling[i]
    }

    /// The largest of the errors over what each is allowed in a step from `x` to `end`; infinite if any is NaN.
    #[inline]
    pub fn norm(&mut self, x: &[f64], end: &[f64], errors: impl Iterator<Item = f64>) -> f64 {
        if self.is_filling {
            self.set_floors(largest(x).max(largest(end)));
        }
        let sizes = x.iter().zip(end).map(|(x, end)| x.abs().max(end.abs()));
        errors
            .zip(sizes)
            .zip(&self.floors)
            .fold(0.0, |worst, ((error, size), floor)| worse(worst, error.abs() / (self.rtol * size + floor)))
    }

    /// Ends an accepted step, given each variable's estimated error.
    #[inline]
    pub fn accept(&mut self, end: &[f64], error: impl Fn(usize) -> f64) {
        if self.is_filling {
            for (i, filling) in self.filling.iter_mut().enumerate().filter(|(_, filling)| **filling) {
                *filling = error(i).abs() >= self.rtol * end[i].abs();
            }
            self.set_floors(largest(end));
        }
    }

    fn set_floors(&mut self, largest: f64) {
        for i in 0..self.floors.len() {
            let empty = if self.filling[i] { self.rtol * EMPTY_SHARE * largest } else { 0.0 };
            self.floors[i] = self.least(i) + self.noise[i] + empty;
        }
        self.is_filling = self.filling.contains(&true);
    }
}

impl Context<'_> {
    /// After a failed step of length `h`: whether noise was found that may excuse it. `damping` is the rate at
    /// which the method damps a disturbance of each variable.
    pub(super) fn blame_noise(&mut self, t: f64, x: &[f64], h: f64, damping: impl Fn(usize) -> f64) -> bool {
        let tolerance = &mut self.tolerance;
        if tolerance.is_noisy {
            return false;
        }
        if tolerance.failures_to_look > 0 {
            tolerance.failures_to_look -= 1;
            return false;
        }
        tolerance.look_interval = (2 * tolerance.look_interval).min(RAREST_LOOK);
        tolerance.failures_to_look = tolerance.look_interval;
        self.measure_noise(t, x, h, damping);
        self.tolerance.is_noisy
    }

    /// Before a step: keeps the measure of noise current for as long as it matters.
    #[inline]
    pub(super) fn follow_noise(&mut self, t: f64, x: &[f64], h: f64, damping: impl Fn(usize) -> f64) {
        if self.tolerance.is_noisy {
            self.measure_noise(t, x, h, damping);
            self.tolerance.failures_to_look = 0;
        }
    }

    #[cold]
    fn measure_noise(&mut self, t: f64, x: &[f64], h: f64, damping: impl Fn(usize) -> f64) {
        /// Noise is followed through this many variables that are driven by one another.
        const LINKS: usize = 4;
        // It may also excuse what a rounding of the time itself would change.
        let loudest = LOUDEST_NOISE * largest(x);
        let caps: Vec<f64> =
            self.rhs(t, x).iter().map(|rate| loudest.max(NOISE_GAIN * slack(t) * rate.abs())).collect();
        let (tolerance, largest) = (&mut self.tolerance, largest(x));
        tolerance.noise.fill(0.0);
        for _ in 0..LINKS {
            let bounds =
                self.dynamics.rounding().bounds(t, x, self.params.values(), |i| tolerance.noise[i] / NOISE_GAIN);
            for (i, bound) in bounds.into_iter().enumerate() {
                let noise = (NOISE_GAIN * bound * h / (1.0 + h * damping(i))).min(caps[i]);
                tolerance.noise[i] = if noise > 0.1 * tolerance.rtol * x[i].abs() { noise } else { 0.0 };
            }
            tolerance.is_noisy = tolerance.noise.iter().any(|&noise| noise > 0.0);
            if !tolerance.is_noisy {
                break;
            }
        }
        tolerance.set_floors(largest);
    }
}

/// The larger of two errors, where NaN is infinite.
#[inline]
fn worse(worst: f64, error: f64) -> f64 {
    if error <= worst {
        worst
    } else if error.is_nan() {
        f64::INFINITY
    } else {
        error
    }
}

/// `end`, or zero if it is about to underflow.
#[inline]
pub fn flushed(start: f64, end: f64) -> f64 {
    if end.abs() < UNDERFLOW && end.abs() < start.abs() { 0.0 } else { end }
}

fn largest(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |largest, x| if x.abs() > largest { x.abs() } else { largest })
}
