//! Gets the solution past a point at which no method can step: a root of zero, or the edge of a
//! domain.

use super::{Cause, Integrator, PILED};
use crate::simulate::solver::{Method, Stuck, shortest_step};

/// Steps without error control, to pass a point where the solution is not smooth: how many in a
/// row, and the share of a variable's largest size that one may change it by.
const MOST_FORCED_STEPS: u32 = 100;
const FORCED_CHANGE: f64 = 1e-6;

/// What a variable that has always been zero counts as, in that share.
const LEAST_SIZE: f64 = 1e-50;

/// A variable beyond this has blown up, and so has one beyond the next if a rate is then undefined.
const NEAR_OVERFLOW: f64 = 1e-20 * f64::MAX;
const HUGE: f64 = 1e100;

/// A step off the edge of a formula's domain is this share of an ordinary one, which keeps its
/// error out of sight.
const EDGE_SHARE: f64 = 1e-12;

impl Integrator<'_> {
    /// One tiny Euler step, where no method can meet the tolerance: at a root of zero, say, or the
    /// edge of a domain that a switch guards. If the step would matter, or does not help, the run
    /// has failed.
    #[cold]
    pub(super) fn force_step(&mut self, stuck: Stuck, stop: f64) -> Result<(), Cause> {
        let t = self.t;
        let rates = self.cx.rhs(t, &self.x).to_vec();
        if let Some(i) = rates.iter().position(|rate| !rate.is_finite()) {
            return Err(self
                .x
                .iter()
                .position(|x| x.abs() > HUGE)
                .map_or(Cause::Undefined(i), Cause::BlowUp));
        }
        if stuck == Stuck::NotAnalytic {
            return Err(Cause::NotAnalytic);
        }
        let step = &mut self.solver.step;
        step.t = stop.min(t + shortest_step(t) * f64::from(1 << (self.forced_steps / 2).min(10)));
        step.unit = step.t - t;
        let share = |i: usize| {
            if self.cx.tolerance.is_filling(i) {
                0.0
            } else {
                (step.unit * rates[i]).abs() / (self.monitor.peaks[i] + LEAST_SIZE)
            }
        };
        let worst = (0..rates.len())
            .max_by(|&i, &j| share(i).total_cmp(&share(j)))
            .unwrap_or(0);
        let huge = self.x.iter().position(|x| x.abs() > NEAR_OVERFLOW);
        if share(worst) > FORCED_CHANGE || self.forced_steps >= MOST_FORCED_STEPS || huge.is_some()
        {
            let is_growing = self.x[worst] * rates[worst] > 0.0
                && self.x[worst].abs() >= self.monitor.peaks[worst];
            return Err(huge
                .or(is_growing.then_some(worst))
                .map_or(Cause::Singular(worst), Cause::BlowUp));
        }
        self.forced.clear();
        self.forced_steps += 1;
        for ((end, &x), rate) in step.end.iter_mut().zip(&self.x).zip(&rates) {
            // Landing exactly on zero lets `x' = -sqrt(x)` come to rest there.
            *end = if (x + step.unit * rate) * x.signum() < 0.0 && x != 0.0 {
                0.0
            } else {
                x + step.unit * rate
            };
            self.forced.extend([x, *end - x]);
        }
        step.slope.copy_from_slice(&rates);
        Ok(())
    }

    /// A rate may be undefined only because rounding has put the solution a hair past a switch.
    #[cold]
    pub(super) fn pass_boundaries(&mut self, cause: Cause) -> Option<usize> {
        let switches = self
            .switches
            .as_mut()
            .filter(|_| matches!(cause, Cause::Undefined(_)))?;
        switches.pass_boundaries(&mut self.cx.params, self.t, &self.x)
    }

    /// A rate may be undefined only at the very boundary that the solution is leaving, as the share
    /// of a group that begins to fill is. One tiny step with the boundary's own formula gets off
    /// it. If the rate is undefined beyond as well, the run then fails at a point that shows why.
    #[cold]
    pub(super) fn step_off_edge(&mut self, cause: Cause, stop: f64) -> Result<(), Cause> {
        let t = self.t;
        let tries = self.forced_steps;
        let switches = self
            .switches
            .as_mut()
            .filter(|_| matches!(cause, Cause::Undefined(_)));
        if tries >= MOST_FORCED_STEPS
            || !switches.is_some_and(|s| s.return_to_boundaries(&mut self.cx.params, t, &self.x))
        {
            return Err(cause);
        }
        let length = (EDGE_SHARE * self.solver.step.unit).max(PILED * shortest_step(t))
            * f64::from(1 << tries.min(10));
        self.solver.take_over(Method::Taylor, length);
        self.step(stop.min(t + length), stop)?;
        self.commit(None);
        self.forced_steps = tries + 1;
        self.is_off_edge = true;
        Ok(())
    }
}
