//! Which events are due, and their firing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use modelc_compiler::system::{Target, Trigger};

use super::outcome::Cause;
use crate::numerics::grid::{Progression, slack};
use crate::numerics::matrix::moved;
use crate::simulate::dynamics::events::EventKernels;
use crate::simulate::dynamics::params::{Bound, Params};
use crate::simulate::solver::Context;

/// Events may trigger one another this many times at one instant, beyond firing once each.
const LONGEST_CASCADE: usize = 1000;

pub(crate) struct Events<'a> {
    kernels: &'a EventKernels,
    conditions: Bound<'a>,
    fixed_times: Bound<'a>,
    movable_times: Bound<'a>,
    resets: Vec<Option<Bound<'a>>>,
    states: Vec<State>,
    /// The time and the period of each fixed event; empty until the parameters have been seen.
    timings: Vec<[f64; 2]>,
    /// The next firing of each fixed event that has one, so that an instant costs no more for many
    /// events than for few.
    agenda: BinaryHeap<Firing>,
    /// Those that are due, with the first written on top.
    pending: BinaryHeap<Reverse<usize>>,
    /// The last instant at which events fired, and how many did.
    last_instant: f64,
    firings: usize,
    /// When the next timed event is due.
    pub next_time: f64,
}

#[derive(Clone, Copy)]
struct State {
    /// Its condition was true when last seen.
    holds: bool,
    is_pending: bool,
    last_fired: f64,
}

impl State {
    fn make_pending(&mut self, event: usize, pending: &mut BinaryHeap<Reverse<usize>>) {
        if !std::mem::replace(&mut self.is_pending, true) {
            pending.push(Reverse(event));
        }
    }
}

/// The earliest is the greatest.
#[derive(PartialEq)]
struct Firing {
    time: f64,
    /// The event's place among the fixed ones.
    place: usize,
}

impl Eq for Firing {}

impl Ord for Firing {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        other
            .time
            .total_cmp(&self.time)
            .then(other.place.cmp(&self.place))
    }
}

impl PartialOrd for Firing {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<'a> Events<'a> {
    pub fn new(kernels: &'a EventKernels) -> Self {
        Self {
            kernels,
            conditions: Bound::new(&kernels.conditions),
            fixed_times: Bound::new(&kernels.fixed.times),
            movable_times: Bound::new(&kernels.movable.times),
            resets: kernels.resets.iter().map(|_| None).collect(),
            states: Vec::new(),
            timings: Vec::new(),
            agenda: BinaryHeap::new(),
            pending: BinaryHeap::new(),
            last_instant: f64::NAN,
            firings: 0,
            next_time: f64::INFINITY,
        }
    }

    /// A condition that holds at the start has not turned true, so it does not fire.
    pub fn begin(&mut self) {
        self.last_instant = f64::NAN;
        self.timings.clear();
        self.agenda.clear();
        self.pending.clear();
        self.states.clear();
        self.states.resize(
            self.resets.len(),
            State {
                holds: true,
                is_pending: false,
                last_fired: f64::MIN,
            },
        );
    }

    /// The event's condition has been false since it was last seen.
    pub fn rearm(&mut self, event: usize) {
        self.states[event].holds = false;
    }

    /// Whether `next_due` has any change of a condition to see.
    pub fn has_new_condition(&mut self, params: &Params, t: f64, x: &[f64]) -> bool {
        let mut truths = self
            .conditions
            .call(params, t, x)
            .iter()
            .zip(&self.kernels.conditional);
        truths.any(|(&truth, &event)| truth != f64::from(self.states[event].holds))
    }

    /// The first event, in the order written, that is due at `t`.
    pub fn next_due(&mut self, params: &Params, t: f64, x: &[f64]) -> Result<Option<usize>, Cause> {
        let EventKernels {
            conditional,
            fixed,
            movable,
            ..
        } = self.kernels;
        if self.timings.len() < fixed.events.len() {
            self.timings
                .extend(self.fixed_times.call(params, t, &[]).as_chunks::<2>().0);
            (0..fixed.events.len()).try_for_each(|place| self.book(place, t, f64::MIN))?;
        }
        while let Some(&Firing { place, .. }) = self
            .agenda
            .peek()
            .filter(|first| first.time <= t + slack(t))
        {
            self.agenda.pop();
            self.book(place, t, t)?;
            self.states[fixed.events[place]].make_pending(fixed.events[place], &mut self.pending);
        }
        self.next_time = self.agenda.peek().map_or(f64::INFINITY, |first| first.time);
        if !movable.events.is_empty() {
            for (&[first, period], &event) in self
                .movable_times
                .call(params, t, &[])
                .as_chunks()
                .0
                .iter()
                .zip(&movable.events)
            {
                let next = occurrence(first, period, t, self.states[event].last_fired)
                    .ok_or(Cause::BadEvent(event))?;
                if next <= t + slack(t) {
                    self.states[event].make_pending(event, &mut self.pending);
                }
                self.next_time = self.next_time.min(next);
            }
        }
        for (&truth, &event) in self.conditions.call(params, t, x).iter().zip(conditional) {
            if truth.is_nan() {
                return Err(Cause::BadEvent(event));
            }
            if !std::mem::replace(&mut self.states[event].holds, truth != 0.0) && truth != 0.0 {
                self.states[event].make_pending(event, &mut self.pending);
            }
        }
        Ok(self.pending.peek().map(|first| first.0))
    }

    /// Puts a fixed event's next firing on the agenda.
    fn book(&mut self, place: usize, now: f64, last_fired: f64) -> Result<(), Cause> {
        let [first, period] = self.timings[place];
        let time = occurrence(first, period, now, last_fired)
            .ok_or(Cause::BadEvent(self.kernels.fixed.events[place]))?;
        self.agenda
            .extend(time.is_finite().then_some(Firing { time, place }));
        Ok(())
    }

    pub fn pending(&self) -> impl Iterator<Item = usize> {
        self.pending.iter().map(|event| event.0)
    }

    /// For a timed event that is due, how many periods have passed since its first time.
    pub fn repeats(&mut self, params: &Params, event: usize, t: f64) -> Option<f64> {
        let [first, period] = match self.kernels.fixed.events.binary_search(&event) {
            Ok(place) => self.timings[place],
            Err(_) => {
                let place = self.kernels.movable.events.binary_search(&event).ok()?;
                self.movable_times.call(params, t, &[]).as_chunks().0[place]
            }
        };
        first.is_finite().then(|| ((t - first) / period).round())
    }

    pub fn fired_at(&self, t: f64) -> usize {
        if self.last_instant == t {
            self.firings
        } else {
            0
        }
    }

    /// Makes the assignments of the event that `next_due` gave, and returns the switches whose
    /// guards use them.
    pub fn fire(
        &mut self,
        event: usize,
        params: &mut Params,
        t: f64,
        x: &mut [f64],
    ) -> Result<&'a [usize], Cause> {
        if self.fired_at(t) > LONGEST_CASCADE + self.states.len() {
            return Err(Cause::Cascade(event));
        }
        self.firings = self.fired_at(t) + 1;
        self.last_instant = t;
        self.pending.pop();
        self.states[event].is_pending = false;
        self.states[event].last_fired = t;
        let values = self.resets[event]
            .get_or_insert_with(|| Bound::new(&self.kernels.resets[event]))
            .call(params, t, x);
        let assignments = || {
            self.kernels.targets[event]
                .iter()
                .copied()
                .zip(values.iter().copied())
        };
        if assignments().any(|(target, value)| {
            matches!(target, Target::Var(_)) && value.is_infinite() || value.is_nan()
        }) {
            return Err(Cause::BadEvent(event));
        }
        for (target, value) in assignments() {
            match target {
                Target::Var(i) => x[i] = value,
                Target::Param(i) => params.set(i, value),
            }
        }
        Ok(&self.kernels.touched[event])
    }
}

/// Whether an event that keeps firing would, a moment later, no longer make its own condition
/// false. Its firings have then come to their limit, and the solution goes on from there. `elapsed`
/// gives the scale of time.
pub(super) fn is_spent(cx: &mut Context, event: usize, t: f64, x: &[f64], elapsed: f64) -> bool {
    const MOMENT: f64 = 1e-9;
    let system = cx.dynamics.system();
    let h = MOMENT * elapsed;
    let event = &system.events[event];
    let mut x = moved(x, h, cx.rhs(t, x));
    let mut params = cx.model_params().to_vec();
    let Trigger::When(condition) = event.trigger else {
        return false;
    };
    let (targets, values): (Vec<Target>, Vec<_>) = event.assignments.iter().copied().unzip();
    for (target, value) in
        targets
            .into_iter()
            .zip(system.graph.evaluate(&values, t + h, &x, &params))
    {
        match target {
            Target::Var(i) => x[i] = value,
            Target::Param(i) => params[i] = value,
        }
    }
    system.graph.evaluate(&[condition], t + h, &x, &params)[0].abs() > 0.0
}

/// The first of the times `first + k * period` that is not before `now` and has not fired; `None`
/// if they make no sense.
fn occurrence(first: f64, period: f64, now: f64, last_fired: f64) -> Option<f64> {
    let is_open = |time: f64| time >= now - slack(now) && time > last_fired + slack(last_fired);
    if first.is_nan() || period.is_nan() || period <= 16.0 * slack(now) {
        return None;
    }
    if period.is_infinite() || first.is_infinite() {
        return Some(if is_open(first) { first } else { f64::INFINITY });
    }
    let progression = Progression::new(first, period);
    let nearly = (((now - first) / period).floor() - 1.0).max(0.0);
    (0..4)
        .map(|k| progression.at(nearly + f64::from(k)))
        .find(|&time| is_open(time))
}
