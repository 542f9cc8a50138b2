//! One path at a time: its state, its events and its rows. `exact` and `leap` move it.

use modelc_compiler::system::Target;

use super::bounds::Bounds;
use super::leaper::Leaper;
use super::network::{Network, Role, snapped, whole};
use super::random::{LARGEST_COUNT, Random};
use super::rates::Rates;
use super::totals::{Stopped, Stretch, Totals};
use super::{Ending, Halt, Sample, Trial};
use crate::numerics::grid::slack;
use crate::simulate::dynamics::params::{Bound, Params};
use crate::simulate::integrate::events::Events;
use crate::simulate::integrate::{Cause, Snapshot};

/// Jumps between tries at a leap: at least, and after many have failed.
const SHORTEST_BURST: u64 = 64;
const LONGEST_BURST: u64 = 4096;

/// Work, in jumps, between looks at the pace; and the work still to do at that pace that counts as
/// never finishing.
const PACE_INTERVAL: u64 = 1 << 28;
const HOPELESS: f64 = 1e13;

/// What finding bounds or firing an event costs, in jumps.
const ROUND_WORK: u64 = 32;

pub(super) struct Path<'a> {
    pub trial: &'a Trial<'a>,
    pub network: &'a Network,
    pub t: f64,
    pub x: Vec<f64>,
    pub params: Params,
    pub random: Random,
    pub rates: Rates<'a>,
    pub bounds: Bounds<'a>,
    /// The length of the last stretch over which the rates were bounded.
    pub window: f64,
    /// How far each count may stray before they are bounded again, where a threshold nearby has set
    /// a limit.
    pub reaches: Vec<f64>,
    pub leaper: Leaper,
    pub totals: Option<Totals<'a>>,
    pub sample: Sample,
    events: Events<'a>,
    columns: Bound<'a>,
    /// The next row, and a time by which it has surely passed.
    row: usize,
    row_passed_by: f64,
    go_on: &'a dyn Fn(f64) -> bool,
}

impl<'a> Path<'a> {
    pub fn new(trial: &'a Trial<'a>, go_on: &'a dyn Fn(f64) -> bool) -> Self {
        let network = trial.network;
        let x = trial.initial.x.clone();
        Self {
            trial,
            network,
            t: trial.initial.t,
            params: Params::default(),
            random: Random::new(trial.seed, 0),
            rates: Rates::new(network),
            bounds: Bounds::new(network),
            window: 0.0,
            reaches: vec![f64::INFINITY; x.len()],
            totals: network
                .totals
                .as_ref()
                .map(|kernels| Totals::new(kernels, x.len())),
            leaper: Leaper::new(network.reactions.len(), x.len()),
            sample: Sample::default(),
            events: Events::new(&network.events),
            columns: Bound::new(&network.columns),
            row: 0,
            row_passed_by: 0.0,
            go_on,
            x,
        }
    }

    pub fn sample(&mut self, run: u64) -> Ending {
        let Trial {
            initial,
            times,
            seed,
            to,
            ..
        } = self.trial;
        self.t = initial.t;
        self.window = to - initial.t;
        self.random = Random::new(*seed, run);
        self.x.copy_from_slice(&initial.x);
        self.params.reset(&initial.params, 0);
        self.sample = Sample {
            values: Vec::with_capacity(times.len() * self.network.width),
            ..Sample::default()
        };
        self.await_row(0);
        self.reaches.fill(f64::INFINITY);
        self.leaper.begin();
        self.rates.begin();
        self.events.begin();
        match self.run() {
            Ok(()) => Ok(std::mem::take(&mut self.sample)),
            Err(halt) => Err((
                halt,
                Snapshot::new(
                    self.t,
                    &self.network.in_units(&self.x),
                    self.params.values(),
                ),
            )),
        }
    }

    fn run(&mut self) -> Result<(), Halt> {
        let from = self.t;
        let to = self.trial.to;
        let flows = self.network.reactions.len() as u64;
        // Trying a leap costs about a jump for each flow.
        let shortest = SHORTEST_BURST + flows;
        let longest = LONGEST_BURST + 4 * flows;
        let mut burst = shortest;
        let mut next_try = 0;
        let mut work = 0;
        let mut paced_work = 0;
        let mut paced_at = from;
        self.settle()?;
        while self.t < to {
            let stop = self.events.next_time.min(to);
            let is_try = self.trial.may_leap && work >= next_try;
            if is_try && self.leap(stop)? {
                burst = shortest;
                work += shortest;
            } else {
                if is_try {
                    next_try = work + burst;
                    burst = longest.min(2 * burst);
                }
                let most = if self.trial.may_leap {
                    next_try - work
                } else {
                    LONGEST_BURST
                };
                work += ROUND_WORK
                    + if self.network.is_forced {
                        self.thin(stop, most)
                    } else {
                        self.jump(stop, most)
                    }?;
            }
            if self.t >= stop || self.has_new_condition() {
                self.settle()?;
            }
            if !(self.go_on)((self.t - from) / (to - from)) {
                return Err(Halt::Cancelled);
            }
            if work > paced_work + PACE_INTERVAL {
                if (to - self.t) * PACE_INTERVAL as f64 > HOPELESS * (self.t - paced_at) {
                    return Err(Halt::Run(Cause::Stalled));
                }
                paced_work = work;
                paced_at = self.t;
            }
        }
        self.record_before(f64::INFINITY);
        Ok(())
    }

    #[inline]
    pub fn has_new_condition(&mut self) -> bool {
        self.network.has_conditions && self.events.has_new_condition(&self.params, self.t, &self.x)
    }

    /// Fires the events that are due.
    fn settle(&mut self) -> Result<(), Halt> {
        while let Some(event) = self
            .events
            .next_due(&self.params, self.t, &self.x)
            .map_err(Halt::Run)?
        {
            self.events
                .fire(event, &mut self.params, self.t, &mut self.x)
                .map_err(Halt::Run)?;
            self.sample.events += 1;
            self.round(event)?;
        }
        self.refresh()
    }

    /// Makes counts of what an event assigned. Shares of a population are rounded up or down at
    /// random, without bias and with one draw for all, so that a total which the event keeps is
    /// kept.
    fn round(&mut self, event: usize) -> Result<(), Halt> {
        let mut carry = None;
        for &target in &self.network.events.targets[event] {
            let Target::Var(variable) = target else {
                continue;
            };
            let value = self.x[variable];
            let role = self.network.roles[variable];
            let count = match whole(value) {
                Some(0.0)
                    if role == Role::Tally
                        && value < 0.0
                        && self.network.compartments[variable] =>
                {
                    Some(0.0)
                }
                _ if role == Role::Tally => Some(snapped(value)),
                _ if role != Role::Count => Some(value),
                None if self.network.population.is_some()
                    && (value > 0.0 || !self.network.compartments[variable]) =>
                {
                    let carry = carry.get_or_insert_with(|| self.random.uniform());
                    let fraction = *carry + (value - value.floor());
                    *carry = fraction.fract();
                    Some(value.floor() + fraction.floor())
                }
                count => count,
            };
            let count = count.filter(|&count| count >= 0.0 || !self.network.compartments[variable]);
            self.x[variable] = count.ok_or(Halt::Count { event, variable })?;
        }
        self.require_countable()
    }

    pub fn require_countable(&self) -> Result<(), Halt> {
        let mut counts = self.x.iter().zip(&self.network.roles);
        let huge = counts.position(|(x, &role)| role == Role::Count && x.abs() >= LARGEST_COUNT);
        huge.map_or(Ok(()), |variable| Err(Halt::Run(Cause::BlowUp(variable))))
    }

    #[inline]
    pub fn refresh(&mut self) -> Result<(), Halt> {
        self.rates.refresh(&self.params, self.t, &self.x)
    }

    /// Makes one jump. False if there are too few to take from: passing it over is the same as a
    /// rate of zero.
    #[inline(always)]
    pub fn fire(&mut self, flow: usize) -> Result<bool, Halt> {
        if self.network.is_blocked(flow, |i| self.x[i]) {
            self.sample.blocked.get_or_insert((flow, self.t));
            self.sample.overhead += 1;
            self.rates.starve(flow);
            return Ok(false);
        }
        if let Some(totals) = &mut self.totals {
            totals.gain(flow, 1.0, &self.params, self.t, &mut self.x)?;
        }
        self.network.reactions[flow]
            .changes
            .iter()
            .for_each(|&(i, change)| self.x[i] += change);
        self.sample.jumps += 1;
        Ok(true)
    }

    /// Lets time pass with no jump.
    #[inline(always)]
    pub fn wait_until(&mut self, t: f64) -> Result<(), Halt> {
        if self.totals.is_some() {
            self.accumulate_until(t)?;
        }
        if self.row_passed_by < t {
            self.record_before(t);
        }
        self.t = t;
        Ok(())
    }

    #[inline(never)]
    fn accumulate_until(&mut self, t: f64) -> Result<(), Halt> {
        let stretch = self.stretch(t);
        let Some(totals) = &mut self.totals else {
            return Ok(());
        };
        totals
            .wait(stretch, &self.params, &mut self.x)
            .map_err(|stopped| self.stop(stopped))?;
        if !stretch.rows.is_empty() {
            let end = self.x.clone();
            for row in 0..stretch.rows.len() {
                self.totals
                    .iter()
                    .for_each(|totals| totals.restore(row, &mut self.x));
                self.record();
            }
            self.x = end;
        }
        Ok(())
    }

    /// From now until `to`, with the rows that are to be recorded before then.
    pub fn stretch(&self, to: f64) -> Stretch<'a> {
        let later = &self.trial.times[self.row..];
        Stretch {
            from: self.t,
            to,
            rows: &later[..later.iter().take_while(|&&t| t + slack(t) < to).count()],
        }
    }

    #[cold]
    pub fn stop(&mut self, (halt, t): Stopped) -> Halt {
        self.t = t;
        halt
    }

    /// A row at `t` waits, so that it shows any event there.
    fn record_before(&mut self, t: f64) {
        while self.row_passed_by < t {
            self.record();
        }
    }

    /// Takes the present state as the next row.
    pub fn record(&mut self) {
        self.sample.values.extend(self.columns.call(
            &self.params,
            self.trial.times[self.row],
            &self.x,
        ));
        self.await_row(self.row + 1);
    }

    fn await_row(&mut self, row: usize) {
        self.row = row;
        self.row_passed_by = self
            .trial
            .times
            .get(row)
            .map_or(f64::INFINITY, |&t| t + slack(t));
    }
}
