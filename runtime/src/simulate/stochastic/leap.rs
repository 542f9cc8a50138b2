//! Tau-leaping: where counts are large, many jumps at once, in Poisson numbers.
//!
//! Flows that change a small count, or one that sits at a threshold, still jump one at a time,
//! between leaps.

use modelc_compiler::kernel::Interval;
use rand_distr::{Binomial, Distribution, Poisson};

use super::Halt;
use super::leaper::{Leaper, Turnover};
use super::network::Role;
use super::path::Path;
use super::random::{LARGEST_COUNT, Random};

/// In one leap, those who enter and leave a compartment number at most this share of it.
const TURNOVER: f64 = 0.01;

/// A count below this many times what a jump changes it by is small.
const SMALL: f64 = 100.0;

/// A rate's bounds over a leap may differ by this share, or by less than this many jumps.
const SPREAD: f64 = 0.25;
const FEW: f64 = 0.01;

/// Time alone may move a rate by this share, or the number of jumps by this many standard
/// deviations. Three samples of a rate cannot be trusted to show what it does between them.
const DRIFT: f64 = 1e-3;
const DEVIATIONS: f64 = 0.3;

/// A leap must stand for this many jumps, and one more for each flow, to be worth its cost.
const WORTHWHILE: f64 = 30.0;

/// A count that was at a threshold is kept out of this many leaps before it is tried again.
const PINNED_LEAPS: u32 = 64;

/// Integrals miss the noise inside a leap, whose share of their variance is the square of its share
/// of the run.
const LONGEST_WITH_INTEGRALS: f64 = 1.0 / 64.0;

/// A leap's greatest length, and a bound on the total rate of the flows that do not leap.
struct Plan {
    longest: f64,
    bound: f64,
}

/// Why no leap is worth making.
enum Obstacle {
    /// Too few jumps, or rates that time changes too fast.
    Pace,
    /// Even in the shortest leap that was tried, of this length, counts moved too far.
    Counts(f64),
}

impl Path<'_> {
    /// Makes one leap that ends no later than `stop`, if that is safe and worth it.
    pub fn leap(&mut self, stop: f64) -> Result<bool, Halt> {
        let Some(Plan { longest, bound }) = self.plan_round_thresholds(stop) else {
            return Ok(false);
        };
        let length = longest.min(self.random.wait(bound));
        if !self.draw(length) {
            return Ok(false);
        }
        self.land(end_of(self.t, length, stop))?;
        self.require_countable()?;
        if length < longest {
            self.refresh()?;
            let mut point = self.random.uniform() * bound;
            let is_bulk = &self.leaper.is_bulk;
            let flow = (0..is_bulk.len())
                .filter(|&flow| !is_bulk[flow])
                .find(|&flow| {
                    point -= self.rates.values[flow];
                    point < 0.0
                });
            if let Some(flow) = flow {
                self.fire(flow)?;
            }
        }
        if self.t < stop && !self.has_new_condition() {
            self.refresh()?;
        }
        Ok(true)
    }

    /// Plans a leap. Counts that forbid one by being at a threshold, as a full ward is, are pinned:
    /// their flows jump one at a time, and the others go on leaping.
    fn plan_round_thresholds(&mut self, stop: f64) -> Option<Plan> {
        match self.leaper.pinned_leaps {
            0 => {}
            1 => self.leaper.unpin(),
            _ => self.leaper.pinned_leaps -= 1,
        }
        loop {
            let culprits = match self.plan(stop) {
                Ok(plan) => return Some(plan),
                Err(Obstacle::Pace) => Vec::new(),
                Err(Obstacle::Counts(length)) => self.at_thresholds(length),
            };
            if culprits.iter().all(|&i| self.leaper.is_pinned[i]) {
                self.leaper.unpin();
                return None;
            }
            culprits
                .into_iter()
                .for_each(|i| self.leaper.is_pinned[i] = true);
            self.leaper.pinned_leaps = PINNED_LEAPS;
        }
    }

    /// The counts that spoiled the last bounds.
    fn at_thresholds(&mut self, length: f64) -> Vec<usize> {
        let mut culprits = self.bounds.switching_rates(&self.params);
        culprits.extend(self.bounds.switching_totals(&self.params));
        if culprits.is_empty() {
            culprits = self.bounds.culprits(&self.params, |rate| {
                !is_narrow(rate, length, |rate| SPREAD * rate)
            });
        }
        culprits
    }

    /// The longest leap in which no rate jumps or changes much and no condition changes.
    fn plan(&mut self, stop: f64) -> Result<Plan, Obstacle> {
        let network = self.network;
        let (bulk, single) = self.partition();
        let Leaper {
            gross, last_length, ..
        } = &mut self.leaper;
        let moving = (0..gross.len()).filter(|&i| network.limits_leaps[i] && gross[i].rate > 0.0);
        let mut length = moving
            .map(|i| TURNOVER * self.x[i].abs() / gross[i].rate)
            .fold(stop - self.t, f64::min);
        // Beginning near the last length saves many halvings.
        length = length
            .min(2.0 * std::mem::replace(last_length, f64::INFINITY))
            .min(LARGEST_COUNT / bulk);
        if self.totals.is_some() {
            length = length.min(LONGEST_WITH_INTEGRALS * (self.trial.to - self.trial.initial.t));
        }
        let mut obstacle = Obstacle::Pace;
        while bulk * length.min(1.0 / single) >= WORTHWHILE + network.reactions.len() as f64 {
            let end = end_of(self.t, length, stop);
            let drift = |rate: f64| (DRIFT * rate).max(DEVIATIONS * (rate / length).sqrt());
            if network.is_forced && !self.is_steady(length, end, 0.0, drift) {
                obstacle = Obstacle::Pace;
            } else if !self.is_steady(length, end, 1.0, |rate| SPREAD * rate)
                || !self.bounds.switching_totals(&self.params).is_empty()
            {
                obstacle = Obstacle::Counts(length);
            } else {
                let singles = self
                    .bounds
                    .rates
                    .iter()
                    .zip(&self.leaper.is_bulk)
                    .filter(|(_, is_bulk)| !**is_bulk);
                self.leaper.last_length = length;
                return Ok(Plan {
                    longest: length,
                    bound: singles.map(|(rate, _)| rate.high.max(0.0)).sum(),
                });
            }
            length /= 2.0;
        }
        Err(obstacle)
    }

    /// Chooses the flows that leap, and returns their total rate and that of the others.
    fn partition(&mut self) -> (f64, f64) {
        let network = self.network;
        let Leaper {
            is_bulk,
            is_pinned,
            gross,
            ..
        } = &mut self.leaper;
        let mut bulk = 0.0;
        let mut single = 0.0;
        gross.fill(Turnover::default());
        for (flow, (reaction, &rate)) in
            network.reactions.iter().zip(&self.rates.values).enumerate()
        {
            let may_leap = |&(i, change): &(usize, f64)| {
                !network.limits_leaps[i] || self.x[i].abs() >= SMALL * change.abs() && !is_pinned[i]
            };
            is_bulk[flow] = reaction.changes.iter().all(may_leap)
                && network.is_compounding.get(flow) != Some(&true);
            *if is_bulk[flow] {
                &mut bulk
            } else {
                &mut single
            } += rate;
            for &(i, change) in reaction.changes.iter().filter(|_| is_bulk[flow]) {
                gross[i].rate += rate * change.abs();
                gross[i].step = gross[i].step.max(change.abs());
            }
        }
        (bulk, single)
    }

    /// Whether the rates keep within `spread` and no switch or condition changes, while the counts
    /// make the share `moves` of the most that they plausibly could.
    fn is_steady(
        &mut self,
        length: f64,
        end: f64,
        moves: f64,
        spread: impl Fn(f64) -> f64,
    ) -> bool {
        for ((range, &x), &Turnover { rate: gross, step }) in self
            .bounds
            .states
            .iter_mut()
            .zip(&self.x)
            .zip(&self.leaper.gross)
        {
            let reach = moves * (gross * length + 5.0 * (gross * length * step).sqrt());
            *range = Interval::new(x - reach, x + reach);
        }
        self.bounds
            .enclose(&self.params, self.t, end, &self.rates.is_starved)
            && self
                .bounds
                .rates
                .iter()
                .all(|&rate| is_narrow(rate, length, &spread))
            && !self.bounds.has_switch(&self.params)
    }

    /// Draws each flow's number of jumps, with means from Kutta's third-order rule. False if a
    /// compartment could go below zero by them, in whatever order they came.
    fn draw(&mut self, length: f64) -> bool {
        let reactions = &self.network.reactions;
        let leaper = &mut self.leaper;
        let keep = |stage: &mut [f64], rates: &[f64], is_bulk: &[bool]| {
            (0..stage.len()).for_each(|flow| {
                stage[flow] = if is_bulk[flow] {
                    rates[flow].max(0.0)
                } else {
                    0.0
                }
            });
        };
        keep(&mut leaper.stages[0], &self.rates.values, &leaper.is_bulk);
        for (stage, share, [first, second]) in [(1, 0.5, [0.5, 0.0]), (2, 1.0, [-1.0, 2.0])] {
            leaper.x.copy_from_slice(&self.x);
            for (flow, reaction) in reactions.iter().enumerate() {
                let jumps = length
                    * (first * leaper.stages[0][flow] + second * leaper.stages[stage - 1][flow]);
                reaction
                    .changes
                    .iter()
                    .for_each(|&(i, change)| leaper.x[i] += jumps * change);
            }
            let rates = self
                .rates
                .elsewhere(&self.params, self.t + share * length, &leaper.x);
            keep(&mut leaper.stages[stage], rates, &leaper.is_bulk);
        }
        leaper.x.copy_from_slice(&self.x);
        for (flow, reaction) in reactions.iter().enumerate() {
            let mean = length * leaper.integral(flow, 1.0);
            // The mean is refused if it is zero, or so large that the count is too.
            let jumps = Poisson::new(mean)
                .map_or(mean.max(0.0), |poisson| poisson.sample(&mut self.random.0));
            leaper.counts[flow] = jumps;
            reaction
                .changes
                .iter()
                .for_each(|&(i, change)| leaper.x[i] += jumps * change.min(0.0));
        }
        let may_run_out =
            |i: usize| self.network.compartments[i] && self.network.roles[i] == Role::Count;
        leaper
            .x
            .iter()
            .enumerate()
            .all(|(i, &x)| x >= 0.0 || !may_run_out(i))
    }

    /// Makes the jumps that were drawn, recording any rows on the way.
    fn land(&mut self, end: f64) -> Result<(), Halt> {
        let key = self.random.bits();
        let stretch = self.stretch(end);
        let reactions = &self.network.reactions;
        if let Some(totals) = &mut self.totals {
            let leapt = totals.leap(
                stretch,
                reactions,
                |flow| self.leaper.cubic(flow),
                &self.params,
                &mut self.x,
            );
            leapt.map_err(|stopped| self.stop(stopped))?;
        }
        self.leaper.x.copy_from_slice(&self.x);
        for (row, &t) in stretch.rows.iter().enumerate() {
            self.move_to_row(row, t, (t - self.t) / (end - self.t), key)?;
            self.record();
            self.x.copy_from_slice(&self.leaper.x);
        }
        for (reaction, jumps) in reactions.iter().zip(&self.leaper.counts) {
            reaction
                .changes
                .iter()
                .for_each(|&(i, change)| self.x[i] += jumps * change);
        }
        self.t = end;
        self.sample.leaps += 1;
        Ok(())
    }

    /// Makes those of the leap's jumps that come before one of its rows, which lies at `share` of
    /// it.
    fn move_to_row(&mut self, row: usize, t: f64, share: f64, key: u64) -> Result<(), Halt> {
        self.totals
            .iter()
            .for_each(|totals| totals.restore(row, &mut self.x));
        for (flow, &all) in self
            .leaper
            .counts
            .iter()
            .enumerate()
            .filter(|(_, all)| **all > 0.0)
        {
            let place = self.leaper.integral(flow, share) / self.leaper.integral(flow, 1.0);
            let jumps = points_before(place, all, Random::new(key, flow as u64));
            if let Some(totals) = &mut self.totals {
                // The integrals have had the expected number.
                totals.gain(
                    flow,
                    jumps - place.max(0.0) * all,
                    &self.params,
                    t,
                    &mut self.x,
                )?;
            }
            self.network.reactions[flow]
                .changes
                .iter()
                .for_each(|&(i, change)| self.x[i] += jumps * change);
        }
        Ok(())
    }
}

fn is_narrow(rate: Interval, length: f64, spread: impl Fn(f64) -> f64) -> bool {
    rate.high - rate.low <= spread(rate.low.max(0.0)).max(FEW / length)
}

fn end_of(t: f64, length: f64, stop: f64) -> f64 {
    if length < stop - t {
        (t + length).min(stop)
    } else {
        stop
    }
}

/// How many of some points, scattered evenly from 0 to 1, lie below `place`. It halves towards the
/// place with draws that depend on the route alone, so every row sees the same points, whatever
/// other rows there are.
fn points_before(mut place: f64, points: f64, mut random: Random) -> f64 {
    let mut before = 0;
    let mut inside = points as u64;
    while inside > 0 && place > 0.0 && place < 1.0 {
        let left = Binomial::new(inside, 0.5).map_or(0, |half| half.sample(&mut random.0));
        let is_right = place >= 0.5;
        (before, inside) = if is_right {
            (before + left, inside - left)
        } else {
            (before, left)
        };
        place = 2.0 * place - f64::from(is_right);
        random = Random::new(random.bits(), is_right.into());
    }
    (before + if place >= 1.0 { inside } else { 0 }) as f64
}
