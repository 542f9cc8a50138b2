//! Exact simulation: Gillespie's direct method, and thinning where rates change between jumps.

use modelc_compiler::kernel::Interval;

use super::Halt;
use super::network::Role;
use super::path::Path;

/// Bounds hold while each count stays within this share of itself, so one set serves many jumps.
const LEEWAY: f64 = 0.125;

/// A bound will do if it is at most this many times the lowest rate, or brings at most this many
/// candidates.
const WASTE: f64 = 4.0;

/// A box of counts is too wide if, at a single instant, its bounds are more than this many times
/// apart. That is more than the leeway does to a smooth rate, and leaves some of the waste for time
/// to use.
const BOX_WASTE: f64 = 3.0;

/// It is also too wide if rates that are off bring candidates at more than this share of the rate
/// of those that are on.
const IDLE_WASTE: f64 = 0.25;

/// The reach of a count that makes the box too wide is cut to this share, and then grows by this
/// factor each time that bounds are sought. It grows slowly so that a count which stays at a
/// threshold is seldom tried again.
const NARROWING: f64 = 0.25;
const WIDENING: f64 = 1.125;

/// Near time zero floats are dense, so there an instant is this share of the run.
const INSTANT: f64 = 1e-18;

impl Path<'_> {
    /// Makes up to `most` jumps before `stop`, and returns how many. It stops early where a
    /// condition changes.
    pub fn jump(&mut self, stop: f64, most: u64) -> Result<u64, Halt> {
        for made in 0..most {
            let next = self.t + self.random.wait(self.rates.total);
            self.wait_until(if next < stop { next } else { stop })?;
            if next >= stop {
                return Ok(made);
            }
            let flow = self.rates.pick(self.random.uniform() * self.rates.total);
            self.fire(flow)?;
            // An event may undo a state in which the rates make no sense, so it comes first.
            if self.has_new_condition() {
                return Ok(made);
            }
            self.rates.follow(flow, &self.params, self.t, &self.x)?;
        }
        Ok(most)
    }

    /// As `jump`. Candidates come at a rate that bounds the true one, and each is kept in
    /// proportion.
    pub fn thin(&mut self, stop: f64, most: u64) -> Result<u64, Halt> {
        let (end, bound) = self.bound(stop)?;
        let mut candidates = 0;
        while candidates < most {
            let next = self.t + self.random.wait(bound);
            self.wait_until(next.min(end))?;
            if next >= end {
                break;
            }
            candidates += 1;
            self.refresh()?;
            let point = self.random.uniform() * bound;
            if point >= self.rates.total {
                self.sample.overhead += 1;
                continue;
            }
            let flow = self.rates.pick(point);
            let has_jumped = self.fire(flow)?;
            let has_left = |&(i, _): &(usize, f64)| {
                self.network.matters[i] && !self.bounds.states[i].contains(self.x[i])
            };
            if !has_jumped || self.network.reactions[flow].changes.iter().any(has_left) {
                break;
            }
        }
        if self.t < stop && !self.has_new_condition() {
            self.refresh()?;
        }
        Ok(candidates)
    }

    /// A time up to which no condition changes, and a bound on the total rate until then.
    fn bound(&mut self, stop: f64) -> Result<(f64, f64), Halt> {
        let instant = (self.t.abs().next_up() - self.t.abs())
            .max(INSTANT * (self.trial.to - self.trial.initial.t));
        self.window = (2.0 * self.window)
            .clamp(2.0 * instant, f64::MAX)
            .min(self.trial.to - self.trial.initial.t);
        self.reaches.iter_mut().for_each(|reach| *reach *= WIDENING);
        let mut halvings = 0;
        while halvings <= 2 || self.window >= instant {
            self.sample.overhead += 1;
            let leeway = if halvings < 2 { LEEWAY } else { 0.0 };
            let is_point = self.set_box(leeway);
            let end = (self.t + self.window.max(instant)).min(stop);
            let is_quiet = self
                .bounds
                .enclose(&self.params, self.t, end, &self.rates.is_starved);
            let Interval { low, high } = self.bounds.total();
            let has_few_candidates = high * (end - self.t) <= WASTE;
            let will_do =
                is_quiet && high.is_finite() && (high <= WASTE * low || has_few_candidates);
            let is_idling = will_do && !has_few_candidates && self.is_idling();
            let awaits_switch = is_idling && self.bounds.has_switch(&self.params);
            let may_be_negative = self.bounds.rates.iter().any(|rate| rate.low < 0.0);
            if (!will_do || is_idling) && !is_point && self.narrow_box() {
                continue;
            }
            if will_do && !awaits_switch {
                // A negative rate brings no candidates, and would pass unseen.
                if may_be_negative {
                    let middle = self.t.midpoint(end);
                    self.rates
                        .refresh(&self.params, middle, &self.x)
                        .inspect_err(|_| self.t = middle)?;
                }
                return Ok((end, high));
            }
            self.window /= 2.0;
            halvings += 1;
        }
        self.set_box(0.0);
        Ok(((self.t + instant).min(stop), self.rates.total))
    }

    /// Lets each count stray by a share of itself, within its reach. Returns whether none may stray
    /// at all.
    fn set_box(&mut self, leeway: f64) -> bool {
        let mut is_point = true;
        for (i, (range, &x)) in self.bounds.states.iter_mut().zip(&self.x).enumerate() {
            let strays = self.network.matters[i] && self.network.roles[i] == Role::Count;
            let reach = if strays {
                (leeway * x.abs()).min(self.reaches[i]).floor()
            } else {
                0.0
            };
            *range = Interval::new(x - reach, x + reach);
            is_point &= reach == 0.0;
        }
        is_point
    }

    /// Whether the bounds allow much for rates that are off.
    fn is_idling(&self) -> bool {
        let off = self
            .bounds
            .rates
            .iter()
            .zip(&self.rates.values)
            .filter(|(_, rate)| **rate == 0.0);
        off.map(|(bounds, _)| bounds.high.max(0.0)).sum::<f64>() > IDLE_WASTE * self.rates.total
    }

    /// If the box is too wide even for an instant, no shorter window will help: a threshold lies
    /// within it. This then cuts the reach of the counts to blame, and returns true.
    fn narrow_box(&mut self) -> bool {
        let is_wide = |rate: Interval| rate.high > BOX_WASTE * rate.low.max(0.0);
        let is_quiet = self
            .bounds
            .enclose(&self.params, self.t, self.t, &self.rates.is_starved);
        if is_quiet && !is_wide(self.bounds.total()) && !self.is_idling() {
            return false;
        }
        let mut culprits = self.bounds.culprits(&self.params, is_wide);
        if culprits.is_empty() {
            // No formula is at fault, so a compartment may run out.
            culprits.extend((0..self.x.len()).filter(|&i| !self.bounds.states[i].is_point()));
        }
        for &i in &culprits {
            self.reaches[i] = NARROWING * (self.bounds.states[i].high - self.x[i]);
        }
        !culprits.is_empty()
    }
}
