//! How much error each variable may take in one step.
//!
//! By default that is `rtol` of the variable's own size, with three floors under it, none of which
//! depends on a variable that it has nothing to do with:
//! - near underflow, where a falling value is finally set to zero;
//! - for a variable that is leaving zero, until a step first resolves it (see `filling`);
//! - the rounding noise of its equation, when that is a difference of much larger terms (see
//!   `noise`).

use super::Settings;
use super::noise::Noise;
use crate::simulate::dynamics::Dynamics;

/// A falling value below this becomes zero. It leaves room for a Taylor series' last terms above
/// the denormals.
pub const UNDERFLOW: f64 = 1e-285;

/// Sizes below this are not resolved, so that errors stay well under [`UNDERFLOW`].
const SMALLEST: f64 = 1e-283;

/// The error allowed to a variable that has underflowed. It has been moved by about this much
/// already, and following its recovery more closely would take the steps of its fastest transient.
const FADED_FLOOR: f64 = 100.0 * UNDERFLOW;

/// Below this share of its own peak a variable is depleted: it would vanish in a sum with what it
/// once was.
const DEPLETED: f64 = f64::EPSILON;

pub struct Tolerance {
    pub rtol: f64,
    /// The absolute tolerance that was asked for.
    absolute: Vec<f64>,
    /// The absolute part of each variable's allowance.
    floors: Vec<f64>,
    /// For each variable that is leaving zero, the size that it is measured against.
    filling: Vec<Option<f64>>,
    is_filling: bool,
    needs_scales: bool,
    /// The variables that have underflowed and not recovered.
    faded: Vec<bool>,
    has_faded: bool,
    /// The largest size at which each variable has been seen, which need not be at every step.
    peaks: Vec<f64>,
    pub(super) noise: Noise,
}

impl Tolerance {
    pub fn new(
        dynamics: &Dynamics,
        &Settings {
            rtol,
            atol,
            added_atol,
            ..
        }: &Settings,
    ) -> Self {
        let size = dynamics.size();
        let absolute = |i: usize| {
            atol.unwrap_or(0.0)
                + if i < dynamics.primary() {
                    0.0
                } else {
                    added_atol
                }
        };
        Self {
            rtol,
            absolute: (0..size).map(absolute).collect(),
            floors: vec![0.0; size],
            filling: vec![None; size],
            is_filling: false,
            needs_scales: false,
            faded: vec![false; size],
            has_faded: false,
            peaks: vec![0.0; size],
            noise: Noise::new(size),
        }
    }

    pub fn begin(&mut self, x: &[f64]) {
        self.filling.fill(None);
        self.faded.fill(false);
        self.has_faded = false;
        self.peaks.fill(0.0);
        self.record_peaks(x);
        self.noise.clear();
        self.mark_zeros(x);
    }

    /// To be called whenever a variable may have become exactly zero, or what feeds one may have
    /// jumped.
    #[inline]
    pub fn notice_zeros(&mut self, x: &[f64]) {
        self.needs_scales = self.is_filling;
        if x.contains(&0.0) {
            self.mark_zeros(x);
        }
    }

    fn mark_zeros(&mut self, x: &[f64]) {
        for (i, filling) in self.filling.iter_mut().enumerate() {
            if x[i] == 0.0 && self.absolute[i] == 0.0 {
                *filling = Some(0.0);
            }
        }
        self.set_floors();
        self.needs_scales = self.is_filling;
    }

    #[inline]
    pub(super) fn needs_scales(&self) -> bool {
        self.needs_scales
    }

    /// Gives each filling variable the size that it is measured against.
    pub(super) fn set_scales(&mut self, scale: impl Fn(usize) -> f64) {
        for (i, filling) in self.filling.iter_mut().enumerate() {
            *filling = filling.map(|_| scale(i));
        }
        self.needs_scales = false;
        self.set_floors();
    }

    pub fn set_faded(&mut self, i: usize, is_faded: bool) {
        self.faded[i] = is_faded;
        self.has_faded = is_faded || self.faded.contains(&true);
        self.floors[i] = self.floor(i);
    }

    pub fn faded(&self) -> &[bool] {
        &self.faded
    }

    pub(super) fn has_faded(&self) -> bool {
        self.has_faded
    }

    pub(super) fn record_peaks(&mut self, x: &[f64]) {
        self.peaks
            .iter_mut()
            .zip(x)
            .for_each(|(peak, x)| *peak = peak.max(x.abs()));
    }

    pub(super) fn is_depleted(&self, i: usize, size: f64) -> bool {
        size < DEPLETED * self.peaks[i]
    }

    #[inline]
    pub fn allowed(&self, i: usize, size: f64) -> f64 {
        self.rtol * size + self.floors[i]
    }

    /// The floor that a variable always has.
    pub fn least(&self, i: usize) -> f64 {
        self.absolute[i] + self.rtol * SMALLEST
    }

    /// The same with the rounding in the variable's rate.
    pub fn unavoidable(&self, i: usize) -> f64 {
        self.least(i) + self.noise.level(i)
    }

    pub fn floors(&self) -> &[f64] {
        &self.floors
    }

    /// Whether the floors change from step to step.
    #[inline]
    pub fn is_unsettled(&self) -> bool {
        self.is_filling || self.noise.is_present()
    }

    pub fn is_filling(&self, i: usize) -> bool {
        self.filling[i].is_some()
    }

    /// The largest of the errors over what each is allowed in a step from `x` to `end`; infinite if
    /// any is NaN.
    #[inline]
    pub fn norm(&mut self, x: &[f64], end: &[f64], errors: impl Iterator<Item = f64>) -> f64 {
        let sizes = x.iter().zip(end).map(|(x, end)| x.abs().max(end.abs()));
        errors
            .zip(sizes)
            .zip(&self.floors)
            .fold(0.0, |worst, ((error, size), floor)| {
                worse(worst, error.abs() / (self.rtol * size + floor))
            })
    }

    /// Ends an accepted step, given each variable's estimated error.
    #[inline]
    pub fn accept(&mut self, end: &[f64], error: impl Fn(usize) -> f64) {
        if self.is_filling {
            for (i, filling) in self.filling.iter_mut().enumerate() {
                filling.take_if(|_| error(i).abs() < self.rtol * end[i].abs());
            }
            self.set_floors();
        }
    }

    pub(super) fn set_floors(&mut self) {
        for i in 0..self.floors.len() {
            self.floors[i] = self.floor(i);
        }
        self.is_filling = self.filling.iter().any(Option::is_some);
    }

    #[inline]
    fn floor(&self, i: usize) -> f64 {
        let faded = if self.faded[i] { FADED_FLOOR } else { 0.0 };
        self.least(i) + faded + self.noise.level(i) + self.rtol * self.filling[i].unwrap_or(0.0)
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
    if end.abs() < UNDERFLOW && (end.abs() < start.abs() || end.is_subnormal()) {
        0.0
    } else {
        end
    }
}
