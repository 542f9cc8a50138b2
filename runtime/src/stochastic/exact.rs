//! Exact simulation: Gillespie's direct method, and thinning where rates change between jumps.

use modelc_compiler::kernel::Interval;

use super::Halt;
use super::path::Path;

/// Bounds hold while each count stays within this share of itself, so one set serves many jumps.
const LEEWAY: f64 = 0.125;

/// A bound will do if it is at most this many times the lowest rate, or brings at most this many candidates.
const WASTE: f64 = 4.0;

impl Path<'_> {
    /// Makes up to `most` jumps before `stop`, and returns how many. It stops early where a condition changes.
    pub fn jump(&mut self, stop: f64, most: u64) -> Result<u64, Halt> {
        for made in 0..most {
            let next = self.t + self.random.wait(self.rates.total);
            self.wait_until(if next < stop { next } else { stop });
            if next >= stop {
                return Ok(made);
            }
            let flow = self.rates.pick(self.random.uniform() * self.rates.total);
            self.fire(flow);
            // An event may undo a state in which the rates make no sense, so it comes first.
            if self.has_new_condition() {
                return Ok(made);
            }
            self.rates.follow(flow, &self.params, self.t, &self.x)?;
        }
        Ok(most)
    }

    /// As `jump`. Candidates come at a rate that bounds the true one, and each is kept in proportion.
    pub fn thin(&mut self, stop: f64, most: u64) -> Result<u64, Halt> {
        let (end, bound) = self.bound(stop)?;
        let mut candidates = 0;
        while candidates < most {
            let next = self.t + self.random.wait(bound);
            self.wait_until(next.min(end));
            if next >= end {
                break;
            }
            candidates += 1;
            self.refresh()?;
            let point = self.random.uniform() * bound;
            if point < self.rates.total {
                let flow = self.rates.pick(point);
                self.fire(flow);
                let mut changed = self.network.reactions[flow].changes.iter();
                if changed.any(|&(i, _)| self.network.matters[i] && !self.bounds.states[i].contains(self.x[i])) {
                    break;
                }
            }
        }
        if self.t < stop && !self.has_new_condition() {
            self.refresh()?;
        }
        Ok(candidates)
    }

    /// A time up to which no condition changes, and a bound on the total rate until then.
    fn bound(&mut self, stop: f64) -> Result<(f64, f64), Halt> {
        let instant = (self.t.abs().next_up() - self.t.abs()).max(1e-18 * (self.trial.to - self.trial.initial.t));
        self.window = (2.0 * self.window).clamp(2.0 * instant, f64::MAX).min(self.trial.to - self.trial.initial.t);
        for attempt in 0.. {
            let leeway = if attempt < 2 { LEEWAY } else { 0.0 };
            for ((range, &x), &is_count) in self.bounds.states.iter_mut().zip(&self.x).zip(&self.network.is_count) {
                let reach = if is_count { (leeway * x.abs()).floor() } else { 0.0 };
                *range = Interval::new(x - reach, x + reach);
            }
            if attempt > 2 && self.window < instant {
                break;
            }
            let end = (self.t + self.window.max(instant)).min(stop);
            let is_quiet = self.bounds.enclose(&self.params, self.t, end);
            let rates = self.bounds.rates.results();
            let sum = |end: fn(&Interval) -> f64| rates.iter().map(|rate| end(rate).max(0.0)).sum::<f64>();
            let (low, high) = (sum(|rate| rate.low), sum(|rate| rate.high));
            if is_quiet && high.is_finite() && (high <= WASTE * low || high * (end - self.t) <= WASTE) {
                // A negative rate brings no candidates, and would pass unseen.
                let middle = self.t.midpoint(end);
                if rates.iter().any(|rate| rate.low < 0.0) {
                    self.rates.refresh(&self.params, middle, &self.x).inspect_err(|_| self.t = middle)?;
                }
                return Ok((end, high));
            }
            self.window /= 2.0;
        }
        Ok(((self.t + instant).min(stop), self.rates.total))
    }
}
