//! The Taylor method with adaptive steps (Jorba and Zou 2005).
//!
//! The compiled [`Stepper`] does an ordinary step whole; this deals with the others. A step's
//! length comes from its last two coefficients. Those can happen to vanish, so a step stands only
//! if its slope at the end agrees with the equations. A pulse between two flat tails would pass
//! that check, and is left to the landmarks among the switches.

use modelc_compiler::kernel::{Ports, Stepper};

use super::acceptance::{Acceptance, RESCALE, Trial, Verdict, onset};
use super::tolerance::{UNDERFLOW, flushed};
use super::{Context, Origin, Step, Stuck};
use crate::simulate::dynamics::Dynamics;

/// Coefficients that overflow may only have a time unit that is far too long; if shrinking it by
/// this much several times does not help, there is no series.
const OVERFLOW_SHRINK: f64 = 1e-12;
const OVERFLOW_TRIES: u32 = 4;

/// The allowed error itself depends a little on the unit, so finding one may take a few rounds, but
/// not this many.
const MOST_RESCALES: u32 = 24;

/// The step times the fastest rate at which the method turns unstable, from Stirling's formula.
pub fn stability_limit(order: usize) -> f64 {
    1.3 + 0.375 * order as f64
}

/// A step that stands, seen where the kernel left it.
pub struct StepView<'a> {
    pub to: f64,
    /// In the polynomials' variable.
    pub length: f64,
    pub polynomials: &'a [f64],
    pub width: usize,
    pub end: &'a [f64],
    pub slope: &'a [f64],
}

pub struct Taylor<'a> {
    stepper: &'a Stepper,
    acceptance: Acceptance,
    ports: Ports,
    cells: Vec<f64>,
    /// The version of the parameters that the cells hold.
    seen: u64,
    /// The cells are primed at the last step's end, with floors that still apply.
    is_current: bool,
    /// They hold the next step already, since coasting stopped at it.
    is_ahead: bool,
}

impl<'a> Taylor<'a> {
    pub fn new(dynamics: &'a Dynamics, order: usize) -> Self {
        let stepper = dynamics.taylor(order);
        Self {
            stepper,
            acceptance: Acceptance::of(stepper),
            ports: *stepper.ports(),
            cells: stepper.memory(),
            seen: 0,
            is_current: false,
            is_ahead: false,
        }
    }

    #[inline]
    pub fn polynomials(&self) -> (&[f64], usize) {
        (
            &self.cells[self.ports.row(0)..self.ports.row(self.ports.variables)],
            self.ports.order + 1,
        )
    }

    #[inline]
    pub(super) fn step(
        &mut self,
        cx: &mut Context,
        from: Origin,
        h: &mut f64,
        step: &mut Step,
    ) -> Result<(), Stuck> {
        let is_ahead = std::mem::take(&mut self.is_ahead);
        let is_stale = is_ahead && self.cells[self.ports.stop] != from.stop;
        let is_ordinary =
            from.is_primed && self.is_current && !is_stale && !cx.tolerance.is_unsettled();
        if is_ordinary && !is_ahead {
            self.cells[self.ports.length] = *h;
            self.cells[self.ports.stop] = from.stop;
            self.stepper.run(&mut self.cells);
        }
        if !(is_ordinary && self.acceptance.stands(self.trial())) {
            // A variable that is all rounding has no leading term for any step to be held to.
            self.search(cx, from, *h).or_else(|stuck| {
                let span = if *h > 0.0 { *h } else { from.stop - from.t };
                match cx.finds_noise(from.t, from.x, span) {
                    true => self.search(cx, from, *h),
                    false => Err(stuck),
                }
            })?;
        }
        let p = &self.ports;
        let n = from.x.len();
        step.t = self.cells[p.end];
        step.unit = self.cells[p.unit];
        *h = self.cells[p.length];
        let ends = self.cells[p.values..][..n]
            .iter()
            .zip(&self.cells[p.rates..][..n]);
        for ((end, slope), (&value, &rate)) in step.end.iter_mut().zip(&mut step.slope).zip(ends) {
            *end = value;
            *slope = rate;
        }
        if self.cells[p.least] < UNDERFLOW {
            for (end, &x) in step.end.iter_mut().zip(from.x) {
                self.is_current &= flushed(x, *end) == *end;
                *end = flushed(x, *end);
            }
        }
        if cx.tolerance.is_unsettled() {
            self.settle_floors(cx, from.t, step);
        }
        Ok(())
    }

    /// Takes ordinary steps from the end of the last, for as long as `passes` lets each by. Returns
    /// how many it took, and moves `t`, `x` and `h` on. The one that did not pass is kept for
    /// [`Self::step`].
    #[inline]
    pub(super) fn coast(
        &mut self,
        (t, x, h): (&mut f64, &mut [f64], &mut f64),
        stop: f64,
        most: u32,
        mut passes: impl FnMut(&StepView) -> bool,
    ) -> u32 {
        if !self.is_current || self.is_ahead {
            return 0;
        }
        let p = self.ports;
        let mut taken = 0;
        self.cells[p.length] = *h;
        self.cells[p.stop] = stop;
        loop {
            self.stepper.run(&mut self.cells);
            let trial = self.trial();
            let view = StepView {
                to: trial.end,
                length: (trial.end - trial.start) / self.cells[p.unit],
                polynomials: &self.cells[p.row(0)..p.row(p.variables)],
                width: p.order + 1,
                end: &self.cells[p.values..][..p.variables],
                slope: &self.cells[p.rates..][..p.variables],
            };
            if taken == most || !self.acceptance.stands(trial) || !passes(&view) {
                break;
            }
            taken += 1;
        }
        self.is_ahead = true;
        *t = self.cells[p.start];
        *h = self.cells[p.unit];
        x.iter_mut()
            .enumerate()
            .for_each(|(i, x)| *x = self.cells[p.row(i)]);
        taken
    }

    #[inline]
    fn trial(&self) -> Trial {
        Trial::read(&self.ports, |cell| self.cells[cell])
    }

    fn settle_floors(&mut self, cx: &mut Context, from: f64, step: &Step) {
        let last_power = ((step.t - from) / step.unit).powi(self.ports.order as i32);
        cx.tolerance.accept(&step.end, |i| match self.row(i) {
            row if onset(row).is_some() => 0.0,
            row => row[self.ports.order] * last_power,
        });
        self.is_current = false;
    }

    /// Works out the step from scratch, with a time unit that suits it.
    #[inline(never)]
    fn search(&mut self, cx: &mut Context, from: Origin, h: f64) -> Result<(), Stuck> {
        let Origin { t, x, stop, .. } = from;
        let mut unit = if h > 0.0 { h } else { stop - t };
        let mut longest = RESCALE;
        cx.follow_noise(t, x, unit, |_| 0.0);
        cx.params.sync(&mut self.seen, |values| {
            self.stepper.set_params(&mut self.cells, values)
        });
        let mut rescales = 0;
        let mut overflows = 0;
        loop {
            let trial = self.attempt(cx, from, unit, longest);
            // So short a unit may have lost the last terms to underflow, and would hold the step
            // back besides.
            let is_timid = trial.reach > RESCALE
                && trial.end < stop
                && longest == RESCALE
                && rescales < OVERFLOW_TRIES;
            match self.acceptance.verdict(trial) {
                Verdict::UnitTooLong if trial.reach.is_nan() => {
                    overflows += 1;
                    unit *= OVERFLOW_SHRINK;
                }
                verdict if verdict == Verdict::UnitTooLong || is_timid => {
                    rescales += 1;
                    unit = (trial.reach * unit).min(stop - t);
                }
                Verdict::Stands => break,
                Verdict::Mismatched if cx.blame_noise(t, x, trial.end - t, |_| 0.0) => {}
                Verdict::Mismatched => {
                    // The unit shrinks with the step, since the allowed error counts the change
                    // over it.
                    unit = 0.5 * (trial.end - t);
                    longest = 1.0;
                }
                _ => return Err(Stuck::Collapsed),
            }
            if overflows > OVERFLOW_TRIES {
                return Err(Stuck::NotAnalytic);
            }
            if rescales > MOST_RESCALES {
                return Err(Stuck::Collapsed);
            }
        }
        self.cells[self.ports.longest] = RESCALE;
        self.is_current = true;
        Ok(())
    }

    /// A variable that leaves zero is held to its own leading term.
    fn attempt(&mut self, cx: &Context, from: Origin, unit: f64, longest: f64) -> Trial {
        let p = self.ports;
        self.cells[p.rtol] = cx.tolerance.rtol;
        self.cells[p.longest] = longest;
        self.cells[p.floors..][..p.variables].copy_from_slice(cx.tolerance.floors());
        self.run_from(from, unit);
        let mut has_onset = false;
        for i in (0..p.variables).filter(|&i| cx.tolerance.is_filling(i)) {
            if let Some(size) = onset(self.row(i)) {
                self.cells[p.floors + i] = cx.tolerance.rtol * size + cx.tolerance.unavoidable(i);
                has_onset = true;
            }
        }
        if has_onset {
            self.run_from(from, unit);
        }
        self.trial()
    }

    fn run_from(&mut self, Origin { t, x, stop, .. }: Origin, unit: f64) {
        let p = &self.ports;
        self.cells[p.length] = unit;
        self.cells[p.time] = t;
        self.cells[p.stop] = stop;
        self.cells[p.values..][..x.len()].copy_from_slice(x);
        self.stepper.prime(&mut self.cells);
        self.stepper.run(&mut self.cells);
    }

    fn row(&self, variable: usize) -> &[f64] {
        &self.cells[self.ports.row(variable)..][..=self.ports.order]
    }
}
