//! What the methods share: the parameters, the tolerance, and the equations.
//!
//! The equations come from the kernels, unless a part of a formula has left the range of floats
//! while the whole has not. Then they are evaluated in extended range. Overflow shows at once, as a
//! rate that is not finite. Underflow does not, and is looked for when steps fail and at each
//! review of the method.

use super::tolerance::flushed;
use super::{Settings, Step, Tolerance, UNDERFLOW, Work};
use crate::simulate::dynamics::Dynamics;
use crate::simulate::dynamics::params::{Bound, Params};

/// It takes a power above 15 to carry a variable between this and its inverse out of range.
const LARGEST_ORDINARY: f64 = 1e20;

/// A kernel's error from range counts once it is this share of the tolerance, which is before it
/// slows the steps.
const RANGE_ERROR_SHARE: f64 = 1e-3;

/// The two arithmetics round powers differently, by up to this many times the bound on rounding.
const ROUNDING_MARGIN: f64 = 100.0;

pub(crate) struct Context<'a> {
    pub dynamics: &'a Dynamics,
    pub params: Params,
    pub tolerance: Tolerance,
    pub work: Work,
    rhs: Option<Bound<'a>>,
    jacobian: Option<Bound<'a>>,
    /// The kernels are known to be wrong here.
    is_extended: bool,
    /// The last values that were found in extended range.
    extended: Vec<f64>,
}

impl<'a> Context<'a> {
    pub fn new(dynamics: &'a Dynamics, settings: &Settings) -> Self {
        Self {
            dynamics,
            params: Params::default(),
            tolerance: Tolerance::new(dynamics, settings),
            work: Work::default(),
            rhs: None,
            jacobian: None,
            is_extended: false,
            extended: Vec::new(),
        }
    }

    /// Forgets the last run.
    pub fn begin(&mut self, x: &[f64]) {
        self.is_extended = false;
        self.tolerance.begin(x);
    }

    /// The parameters without the modes.
    pub fn model_params(&self) -> &[f64] {
        &self.params.values()[..self.dynamics.switches.params]
    }

    #[inline]
    pub fn rhs(&mut self, t: f64, x: &[f64]) -> &[f64] {
        let rates = self
            .rhs
            .get_or_insert_with(|| Bound::new(self.dynamics.rhs()))
            .call(&self.params, t, x);
        if !self.is_extended && all_finite(rates) || !all_finite(x) {
            return rates;
        }
        self.extended = self.dynamics.extended_rhs().evaluate(
            t,
            x,
            self.params.values(),
            self.tolerance.faded(),
        );
        &self.extended
    }

    /// The rates as the kernel gives them, for a caller that turns to `rhs` when they will not do.
    #[inline]
    pub(super) fn unchecked_rhs(&mut self, t: f64, x: &[f64]) -> &[f64] {
        self.rhs
            .get_or_insert_with(|| Bound::new(self.dynamics.rhs()))
            .call(&self.params, t, x)
    }

    /// The entries of the Jacobian, in the order of its pattern.
    pub fn jacobian(&mut self, t: f64, x: &[f64]) -> &[f64] {
        let kernel = self
            .jacobian
            .get_or_insert_with(|| Bound::new(&self.dynamics.jacobian().entries));
        let entries = kernel.call(&self.params, t, x);
        if !self.is_extended && (all_finite(entries) || is_ordinary(&self.tolerance, x)) {
            return entries;
        }
        self.extended = self.dynamics.extended_jacobian().evaluate(
            t,
            x,
            self.params.values(),
            self.tolerance.faded(),
        );
        &self.extended
    }

    /// Sets to zero what underflows in a step of length `h` from `x`, and says whether anything was
    /// about to.
    #[inline]
    pub(super) fn flush(&mut self, x: &[f64], h: f64, step: &mut Step) -> bool {
        let is_underflowing = x
            .iter()
            .zip(&step.end)
            .any(|(&x, &end)| flushed(x, end) != end);
        if is_underflowing {
            self.flush_unfed(x, h, step);
        }
        is_underflowing
    }

    /// A variable that the others still feed is left alone: it would spring back from zero at every
    /// step, and shake all that it feeds in turn.
    #[cold]
    fn flush_unfed(&mut self, x: &[f64], h: f64, step: &mut Step) {
        let mut zeroed: Vec<(usize, f64)> = step
            .end
            .iter()
            .copied()
            .enumerate()
            .filter(|&(i, end)| flushed(x[i], end) != end)
            .collect();
        zeroed.iter().for_each(|&(i, _)| step.end[i] = 0.0);
        while !zeroed.is_empty() {
            let rates = self.rhs(step.t, &step.end).to_vec();
            let is_fed = |&mut (i, end): &mut (usize, f64)| {
                end.is_normal() && h * rates[i] * end.signum() > self.tolerance.rtol * UNDERFLOW
            };
            let fed: Vec<(usize, f64)> = zeroed.extract_if(.., is_fed).collect();
            if fed.is_empty() {
                break;
            }
            fed.into_iter().for_each(|(i, end)| step.end[i] = end);
        }
    }

    #[inline]
    pub(super) fn is_extended(&self) -> bool {
        self.is_extended
    }

    /// Finds out whether steps of length `h` from here need extended range.
    #[cold]
    pub(super) fn review_range(&mut self, t: f64, x: &[f64], h: f64) {
        self.is_extended = false;
        if is_ordinary(&self.tolerance, x) {
            return;
        }
        let params = self.params.values();
        let plain = self
            .rhs
            .get_or_insert_with(|| Bound::new(self.dynamics.rhs()))
            .call(&self.params, t, x);
        let extended = self
            .dynamics
            .extended_rhs()
            .evaluate(t, x, params, self.tolerance.faded());
        let mut rounding = None;
        self.is_extended = (0..x.len()).filter(|&i| extended[i].is_finite()).any(|i| {
            let error = (plain[i] - extended[i]).abs();
            let bounds = || self.dynamics.rounding().bounds(t, x, params, |_| 0.0);
            !error.is_finite()
                || h * error > RANGE_ERROR_SHARE * self.tolerance.allowed(i, x[i].abs())
                    && error > ROUNDING_MARGIN * rounding.get_or_insert_with(bounds)[i]
        });
    }
}

fn is_ordinary(tolerance: &Tolerance, x: &[f64]) -> bool {
    let is_ordinary =
        |&x: &f64| x == 0.0 || (1.0 / LARGEST_ORDINARY..LARGEST_ORDINARY).contains(&x.abs());
    !tolerance.has_faded() && x.iter().all(is_ordinary)
}

/// Without a branch for each value, since nearly always all are.
#[inline]
fn all_finite(values: &[f64]) -> bool {
    values
        .iter()
        .fold(true, |all, value| all & value.is_finite())
}
