//! The Taylor method with adaptive steps (Jorba and Zou 2005).
//!
//! The compiled [`Stepper`] does an ordinary step whole; this deals with the others. A step's length comes from
//! its last two coefficients. Those can happen to vanish, so a step stands only if its slope at the end agrees
//! with the equations, which the next step's series gives for free. A pulse between two flat tails would pass that
//! check, and is left to the landmarks among the switches.

use modelc_compiler::kernel::{Ports, Stepper};

use super::tolerance::flushed;
use super::{Context, Origin, Step, Stuck, shortest_step};
use crate::dynamics::Dynamics;

/// A series is computed again if the step that it allows is off its time unit by more than this factor.
pub const RESCALE: f64 = 8.0;

/// Coefficients that overflow may only have a time unit that is far too long; if shrinking it by this much
/// several times does not help, there is no series.
const OVERFLOW_SHRINK: f64 = 1e-12;
const OVERFLOW_TRIES: u32 = 4;

/// The slope's error is about `order` times the value's. Beyond this many tolerances the estimate has failed.
pub const LARGEST_MISMATCH: f64 = 200.0;

/// The step times the fastest rate at which the method turns unstable, from Stirling's formula.
pub fn stability_limit(order: usize) -> f64 {
    1.3 + 0.375 * order as f64
}

pub struct Taylor<'a> {
    stepper: &'a Stepper,
    ports: Ports,
    /// The stepper's cells for the last step, and for the next.
    here: Vec<f64>,
    next: Vec<f64>,
    /// The version of the parameters that the cells hold.
    seen: u64,
}

impl<'a> Taylor<'a> {
    pub fn new(dynamics: &'a Dynamics, order: usize) -> Self {
        let stepper = dynamics.taylor(order);
        Self { stepper, ports: *stepper.ports(), here: stepper.memory(), next: stepper.memory(), seen: 0 }
    }

    #[inline]
    pub fn polynomials(&self) -> (&[f64], usize) {
        (&self.here[self.ports.row(0)..self.ports.row(self.ports.variables)], self.ports.order + 1)
    }

    #[inline]
    pub(super) fn step(&mut self, cx: &mut Context, from: Origin, h: &mut f64, step: &mut Step) -> Result<(), Stuck> {
        let p = &self.ports;
        std::mem::swap(&mut self.here, &mut self.next);
        let is_ready =
            from.is_primed && self.here[p.stop] == from.stop && (1.0 / RESCALE..=RESCALE).contains(&self.here[p.reach]);
        if !is_ready || cx.tolerance.is_unsettled() {
            self.prepare(cx, from, *h, is_ready)?;
        }
        while !self.hand_over(from, step)? {
            self.retry(cx, from, step.t - from.t);
        }
        (step.unit, *h) = (self.here[self.ports.unit], self.here[self.ports.length]);
        if cx.tolerance.is_unsettled() {
            let fraction = (step.t - from.t) / step.unit;
            cx.tolerance.accept(&step.end, |i| match self.row(i) {
                row if onset(row).is_some() => 0.0,
                row => row[self.ports.order] * fraction.powi(self.ports.order as i32),
            });
            if !cx.tolerance.is_unsettled() {
                // The next step was worked out with floors that no longer apply.
                self.next[self.ports.reach] = 0.0;
            }
        }
        Ok(())
    }

    /// Starts the next step from the end of this one, and says whether this one stands.
    #[inline]
    fn hand_over(&mut self, Origin { t, x, stop, .. }: Origin, step: &mut Step) -> Result<bool, Stuck> {
        let (p, here, next) = (&self.ports, &self.here, &mut self.next);
        let n = x.len();
        step.t = here[p.end_time];
        if step.t < stop && here[p.length] < shortest_step(t) {
            return Err(Stuck::Collapsed);
        }
        let (ends, (slopes, weights)) = (&here[p.ends..][..n], here[p.slopes..][..2 * n].split_at(n));
        for i in 0..n {
            let end = flushed(x[i], ends[i]);
            (step.end[i], step.slope[i]) = (end, slopes[i]);
            (next[p.row(i)], next[p.slopes + i], next[p.slopes + n + i]) = (end, slopes[i], weights[i]);
        }
        (next[p.time], next[p.unit], next[p.stop], next[p.longest]) = (step.t, here[p.length], stop, RESCALE);
        self.stepper.run(next);
        Ok(next[p.mismatch] <= LARGEST_MISMATCH)
    }

    #[cold]
    fn retry(&mut self, cx: &mut Context, Origin { t, x, .. }: Origin, length: f64) {
        if cx.blame_noise(t, x, length, |_| 0.0) {
            self.set_floors(cx);
        } else {
            // The unit shrinks too, since the allowed error counts the change over it.
            self.here[self.ports.unit] = 0.5 * length;
            self.here[self.ports.longest] = 1.0;
        }
        self.run(cx);
    }

    /// Works out this step from scratch, with a time unit that suits it.
    #[cold]
    fn prepare(
        &mut self,
        cx: &mut Context,
        Origin { t, x, stop, .. }: Origin,
        h: f64,
        is_ready: bool,
    ) -> Result<(), Stuck> {
        let p = self.ports;
        let mut unit = if h > 0.0 { h } else { stop - t };
        cx.follow_noise(t, x, unit, |_| 0.0);
        cx.params.sync(&mut self.seen, |values| {
            [&mut self.here, &mut self.next].into_iter().for_each(|cells| self.stepper.set_params(cells, values));
        });
        self.set_floors(cx);
        // Floors drift slowly, so a step worked out with the last ones is good enough.
        if is_ready && (0..x.len()).all(|i| self.onset(cx, i).is_none()) {
            return Ok(());
        }
        x.iter().enumerate().for_each(|(i, &x)| self.here[p.row(i)] = x);
        (self.here[p.time], self.here[p.stop], self.here[p.longest]) = (t, stop, RESCALE);
        let mut overflows = 0;
        // The allowed error itself depends a little on the unit, so this may take a few rounds.
        for _ in 0..2 * OVERFLOW_TRIES {
            self.here[p.unit] = unit;
            self.run(cx);
            let reach = self.here[p.reach];
            if reach >= 1.0 / RESCALE && (reach <= RESCALE || unit >= stop - t) {
                break;
            }
            overflows += u32::from(reach.is_nan());
            if overflows > OVERFLOW_TRIES {
                break;
            }
            unit = if reach.is_nan() { OVERFLOW_SHRINK * unit } else { (reach * unit).min(stop - t) };
        }
        if self.here[p.reach].is_nan() { Err(Stuck::NotAnalytic) } else { Ok(()) }
    }

    /// Runs the stepper for this step. A variable that leaves zero is held to its own leading term.
    fn run(&mut self, cx: &Context) {
        self.stepper.run(&mut self.here);
        let (floors, mut has_onset) = (self.ports.floors, false);
        for i in 0..self.ports.variables {
            if let Some(size) = self.onset(cx, i) {
                self.here[floors + i] = cx.tolerance.rtol * size + cx.tolerance.least(i);
                has_onset = true;
            }
        }
        if has_onset {
            self.stepper.run(&mut self.here);
            self.here[floors..][..self.ports.variables].copy_from_slice(cx.tolerance.floors());
        }
    }

    fn set_floors(&mut self, cx: &Context) {
        for cells in [&mut self.here, &mut self.next] {
            cells[self.ports.rtol] = cx.tolerance.rtol;
            cells[self.ports.floors..][..self.ports.variables].copy_from_slice(cx.tolerance.floors());
        }
    }

    fn onset(&self, cx: &Context, variable: usize) -> Option<f64> {
        cx.tolerance.is_filling(variable).then(|| onset(self.row(variable)))?
    }

    fn row(&self, variable: usize) -> &[f64] {
        &self.here[self.ports.row(variable)..][..=self.ports.order]
    }
}

/// For a series that starts from zero, the size of its leading term over the shortest step that it may be used
/// for; `None` if that term is too late in the series to judge the last ones by.
pub fn onset(row: &[f64]) -> Option<f64> {
    let k = row[..row.len() / 2].iter().position(|&c| c != 0.0).filter(|&k| k > 0)?;
    Some(row[k].abs() / RESCALE.powi(k as i32))
}
