//! Tau-leaping: where counts are large, many jumps at once, in Poisson numbers.
//!
//! Flows that change a small count still jump one at a time, between leaps.

use modelc_compiler::kernel::Interval;
use rand_distr::{Binomial, Distribution, Poisson};

use super::Halt;
use super::path::{Path, Random};

/// In one leap, those who enter and leave a compartment number at most this share of it.
const TURNOVER: f64 = 0.01;

/// A count below this many times what a jump changes it by is small.
const SMALL: f64 = 100.0;

/// A rate's bounds over a leap may differ by this share, or by less than this many jumps.
const SPREAD: f64 = 0.25;
const FEW: f64 = 0.01;

/// Time alone may move a rate by this share, or the number of jumps by this many standard deviations. Three samples
/// of a rate cannot be trusted to show what it does between them.
const DRIFT: f64 = 1e-3;
const DEVIATIONS: f64 = 0.3;

/// A leap must stand for this many jumps, and one more for each flow, to be worth its cost.
const WORTHWHILE: f64 = 30.0;

pub(super) struct Leaper {
    /// The flows that leap.
    is_bulk: Vec<bool>,
    /// The rate at which each variable gains and loses by those, and the most that one jump moves it.
    gross: Vec<(f64, f64)>,
    /// Their rates at the start, the middle and the end of the leap.
    stages: [Vec<f64>; 3],
    counts: Vec<f64>,
    pub last_length: f64,
    x: Vec<f64>,
}

impl Leaper {
    pub fn new(flows: usize, variables: usize) -> Self {
        Self {
            is_bulk: vec![false; flows],
            gross: vec![(0.0, 0.0); variables],
            stages: std::array::from_fn(|_| vec![0.0; flows]),
            counts: vec![0.0; flows],
            last_length: f64::INFINITY,
            x: vec![0.0; variables],
        }
    }

    /// A flow's integral over the first `share` of a leap of unit length, by the parabola through its stages.
    fn integral(&self, flow: usize, share: f64) -> f64 {
        let [a, b, c] = self.stages.each_ref().map(|stage| stage[flow]);
        share * (a + share * ((4.0 * b - 3.0 * a - c) / 2.0 + share * (a - 2.0 * b + c) * 2.0 / 3.0))
    }
}

impl Path<'_> {
    /// Makes one leap that ends no later than `stop`, if that is safe and worth it.
    pub fn leap(&mut self, stop: f64) -> Result<bool, Halt> {
        let Some((longest, bound)) = self.plan(stop) else { return Ok(false) };
        let length = longest.min(self.random.wait(bound));
        if !self.draw(length) {
            return Ok(false);
        }
        self.land(end_of(self.t, length, stop));
        self.require_countable()?;
        if length < longest {
            self.refresh()?;
            let (mut point, is_bulk) = (self.random.uniform() * bound, &self.leaper.is_bulk);
            let flow = (0..is_bulk.len()).filter(|&flow| !is_bulk[flow]).find(|&flow| {
                point -= self.rates.values[flow];
                point < 0.0
            });
            flow.into_iter().for_each(|flow| self.fire(flow));
        }
        if self.t < stop && !self.has_new_condition() {
            self.refresh()?;
        }
        Ok(true)
    }

    /// The length of the longest leap in which no rate jumps or changes much and no condition changes, and a bound on
    /// the total rate of the flows that do not leap.
    fn plan(&mut self, stop: f64) -> Option<(f64, f64)> {
        let (network, Leaper { is_bulk, gross, last_length, .. }) = (self.network, &mut self.leaper);
        let (mut bulk, mut single) = (0.0, 0.0);
        gross.fill((0.0, 0.0));
        for ((reaction, &rate), is_bulk) in network.reactions.iter().zip(&self.rates.values).zip(&mut *is_bulk) {
            let is_large = |&(i, change): &(usize, f64)| !network.matters[i] || self.x[i].abs() >= SMALL * change.abs();
            *is_bulk = reaction.changes.iter().all(is_large);
            *if *is_bulk { &mut bulk } else { &mut single } += rate;
            for &(i, change) in reaction.changes.iter().filter(|_| *is_bulk) {
                gross[i] = (gross[i].0 + rate * change.abs(), gross[i].1.max(change.abs()));
            }
        }
        let moving = (0..gross.len()).filter(|&i| network.matters[i] && gross[i].0 > 0.0);
        let mut length = moving.map(|i| TURNOVER * self.x[i].abs() / gross[i].0).fold(stop - self.t, f64::min);
        // Beginning near the last length saves many halvings.
        length = length.min(2.0 * std::mem::replace(last_length, f64::INFINITY));
        while bulk * length.min(1.0 / single) >= WORTHWHILE + is_bulk.len() as f64 {
            let end = end_of(self.t, length, stop);
            let mut is_steady = |moves: f64, spread: &dyn Fn(f64) -> f64| {
                for ((range, &x), &(gross, step)) in self.bounds.states.iter_mut().zip(&self.x).zip(&*gross) {
                    let reach = moves * (gross * length + 5.0 * (gross * length * step).sqrt());
                    *range = Interval::new(x - reach, x + reach);
                }
                let is_narrow = |rate: &Interval| rate.high - rate.low <= spread(rate.low.max(0.0)).max(FEW / length);
                self.bounds.enclose(&self.params, self.t, end)
                    && self.bounds.rates.is_continuous()
                    && self.bounds.rates.results().iter().all(is_narrow)
            };
            let drift = |rate: f64| (DRIFT * rate).max(DEVIATIONS * (rate / length).sqrt());
            if (!network.is_forced || is_steady(0.0, &drift)) && is_steady(1.0, &|rate| SPREAD * rate) {
                let singles = self.bounds.rates.results().iter().zip(&*is_bulk).filter(|(_, is_bulk)| !**is_bulk);
                *last_length = length;
                return Some((length, singles.map(|(rate, _)| rate.high.max(0.0)).sum()));
            }
            length /= 2.0;
        }
        None
    }

    /// Draws each flow's number of jumps, with means from Kutta's third-order rule. False if a compartment could go
    /// below zero by them, in whatever order they came.
    fn draw(&mut self, length: f64) -> bool {
        let (reactions, leaper) = (&self.network.reactions, &mut self.leaper);
        let keep = |stage: &mut [f64], rates: &[f64], is_bulk: &[bool]| {
            (0..stage.len()).for_each(|flow| stage[flow] = if is_bulk[flow] { rates[flow].max(0.0) } else { 0.0 });
        };
        keep(&mut leaper.stages[0], &self.rates.values, &leaper.is_bulk);
        for (stage, share, [first, second]) in [(1, 0.5, [0.5, 0.0]), (2, 1.0, [-1.0, 2.0])] {
            leaper.x.copy_from_slice(&self.x);
            for (flow, reaction) in reactions.iter().enumerate() {
                let jumps = length * (first * leaper.stages[0][flow] + second * leaper.stages[stage - 1][flow]);
                reaction.changes.iter().for_each(|&(i, change)| leaper.x[i] += jumps * change);
            }
            let rates = self.rates.elsewhere(&self.params, self.t + share * length, &leaper.x);
            keep(&mut leaper.stages[stage], rates, &leaper.is_bulk);
        }
        leaper.x.copy_from_slice(&self.x);
        for (flow, reaction) in reactions.iter().enumerate() {
            let mean = length * leaper.integral(flow, 1.0);
            // The mean is refused if it is zero, or so large that the count is too.
            let jumps = Poisson::new(mean).map_or(mean.max(0.0), |poisson| poisson.sample(&mut self.random.0));
            leaper.counts[flow] = jumps;
            reaction.changes.iter().for_each(|&(i, change)| leaper.x[i] += jumps * change.min(0.0));
        }
        leaper.x.iter().zip(&self.network.compartments).all(|(&x, &is_compartment)| x >= 0.0 || !is_compartment)
    }

    /// Makes the jumps that were drawn, recording any rows on the way.
    fn land(&mut self, end: f64) {
        let key = self.random.bits();
        self.leaper.x.copy_from_slice(&self.x);
        loop {
            let row = self.row_before(end);
            for (flow, reaction) in self.network.reactions.iter().enumerate() {
                let jumps = match (self.leaper.counts[flow], row) {
                    (jumps, Some(t)) if jumps > 0.0 => {
                        let passed = self.leaper.integral(flow, (t - self.t) / (end - self.t));
                        points_before(passed / self.leaper.integral(flow, 1.0), jumps, Random::new(key, flow as u64))
                    }
                    (jumps, _) => jumps,
                };
                reaction.changes.iter().for_each(|&(i, change)| self.x[i] += jumps * change);
            }
            if row.is_none() {
                break;
            }
            self.record();
            self.x.copy_from_slice(&self.leaper.x);
        }
        self.t = end;
        self.sample.leaps += 1;
    }
}

fn end_of(t: f64, length: f64, stop: f64) -> f64 {
    if length < stop - t { (t + length).min(stop) } else { stop }
}

/// How many of some points, scattered evenly from 0 to 1, lie below `place`. It halves towards the place with draws
/// that depend on the route alone, so every row sees the same points, whatever other rows there are.
fn points_before(mut place: f64, points: f64, mut random: Random) -> f64 {
    let (mut before, mut inside) = (0, points as u64);
    while inside > 0 && place > 0.0 && place < 1.0 {
        let left = Binomial::new(inside, 0.5).map_or(0, |half| half.sample(&mut random.0));
        let is_right = place >= 0.5;
        (before, inside) = if is_right { (before + left, inside - left) } else { (before, left) };
        place = 2.0 * place - f64::from(is_right);
        random = Random::new(random.bits(), is_right.into());
    }
    (before + if place >= 1.0 { inside } else { 0 }) as f64
}
