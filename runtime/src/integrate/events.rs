//! Which events are due, and their firing.

use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::{Binary, Graph, Id};
use modelc_compiler::system::{Event, Target, Trigger};
use rustc_hash::FxHashMap;

use super::outcome::Cause;
use crate::grid::{Ladder, slack};
use crate::matrix::moved;
use crate::params::{Bound, Params};
use crate::solver::Context;

/// Events may trigger one another this many times at one instant, beyond firing once each.
const LONGEST_CASCADE: usize = 1000;

pub(crate) struct EventKernels {
    pub conditions: Function,
    /// For each event its time and its period; infinite where there is none.
    times: Function,
    resets: Vec<Function>,
    /// What each event assigns.
    pub targets: Vec<Vec<Target>>,
    /// For each event, the switches whose guards use what it assigns.
    touched: Vec<Vec<usize>>,
}

/// For each event its condition as 0 or 1, or zero if it is timed.
pub(crate) fn conditions(graph: &mut Graph, events: &[Event]) -> Vec<Id> {
    let condition = |event: &Event| match event.trigger {
        Trigger::When(condition) => graph.binary(Binary::NotEqual, condition, Id::ZERO),
        Trigger::At { .. } => Id::ZERO,
    };
    events.iter().map(condition).collect()
}

impl EventKernels {
    pub fn new(graph: &Graph, events: &[Event], conditions: &[Id], guards: &[Id]) -> Self {
        let mut graph = graph.clone();
        let never = graph.constant(f64::INFINITY);
        let times = events.iter().flat_map(|event| match event.trigger {
            Trigger::At { time, every } => [time, every.unwrap_or(never)],
            Trigger::When(_) => [never; 2],
        });
        let mut readers: FxHashMap<Target, Vec<usize>> = FxHashMap::default();
        for (k, &guard) in guards.iter().enumerate() {
            let inputs = graph.reachable(&[guard]).into_iter().filter_map(|id| Target::of(graph[id]));
            inputs.for_each(|target| readers.entry(target).or_default().push(k));
        }
        let (targets, values): (Vec<Vec<Target>>, Vec<Vec<Id>>) =
            events.iter().map(|event| event.assignments.iter().copied().unzip()).unzip();
        let touched = |targets: &Vec<Target>| targets.iter().flat_map(|t| readers.get(t)).flatten().copied().collect();
        Self {
            conditions: Function::new(&graph, conditions, Engine::Tiered),
            times: Function::new(&graph, &times.collect::<Vec<_>>(), Engine::Tiered),
            resets: values.iter().map(|values| Function::new(&graph, values, Engine::Tiered)).collect(),
            touched: targets.iter().map(touched).collect(),
            targets,
        }
    }
}

pub(crate) struct Events<'a> {
    kernels: &'a EventKernels,
    conditions: Bound<'a>,
    times: Bound<'a>,
    resets: Vec<Option<Bound<'a>>>,
    states: Vec<State>,
    /// The last instant at which events fired, and how many did.
    fired: (f64, usize),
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

impl<'a> Events<'a> {
    pub fn new(kernels: &'a EventKernels) -> Self {
        Self {
            kernels,
            conditions: Bound::new(&kernels.conditions),
            times: Bound::new(&kernels.times),
            resets: kernels.resets.iter().map(|_| None).collect(),
            states: Vec::new(),
            fired: (f64::NAN, 0),
            next_time: f64::INFINITY,
        }
    }

    /// A condition that holds at the start has not turned true, so it does not fire.
    pub fn begin(&mut self) {
        self.fired = (f64::NAN, 0);
        self.states.clear();
        self.states.resize(self.resets.len(), State { holds: true, is_pending: false, last_fired: f64::MIN });
    }

    /// Whether `next_due` has any change of a condition to see.
    pub fn has_new_condition(&mut self, params: &Params, t: f64, x: &[f64]) -> bool {
        self.conditions
            .call(params, t, x)
            .iter()
            .zip(&self.states)
            .any(|(&truth, state)| truth != f64::from(state.holds))
    }

    /// The first event, in the order written, that is due at `t`.
    pub fn next_due(&mut self, params: &Params, t: f64, x: &[f64]) -> Result<Option<usize>, Cause> {
        self.next_time = f64::INFINITY;
        let (conditions, times) = (self.conditions.call(params, t, x), self.times.call(params, t, &[]));
        for (event, state) in self.states.iter_mut().enumerate() {
            let next = occurrence(times[2 * event], times[2 * event + 1], t, state.last_fired);
            let next = next.filter(|_| !conditions[event].is_nan()).ok_or(Cause::BadEvent(event))?;
            let holds = conditions[event] != 0.0;
            state.is_pending |= holds && !state.holds || next <= t + slack(t);
            state.holds = holds;
            self.next_time = self.next_time.min(next);
        }
        Ok(self.states.iter().position(|state| state.is_pending))
    }

    pub fn pending(&self) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(|&event| self.states[event].is_pending)
    }

    /// For a timed event that is due, how many periods have passed since its first time.
    pub fn repeats(&mut self, params: &Params, event: usize, t: f64) -> Option<f64> {
        let times = &self.times.call(params, t, &[])[2 * event..];
        times[0].is_finite().then(|| ((t - times[0]) / times[1]).round())
    }

    pub fn fired_at(&self, t: f64) -> usize {
        if self.fired.0 == t { self.fired.1 } else { 0 }
    }

    /// Makes the event's assignments, and returns the switches whose guards use them.
    pub fn fire(&mut self, event: usize, params: &mut Params, t: f64, x: &mut [f64]) -> Result<&'a [usize], Cause> {
        if self.fired_at(t) > LONGEST_CASCADE + self.states.len() {
            return Err(Cause::Cascade(event));
        }
        self.fired = (t, self.fired_at(t) + 1);
        (self.states[event].is_pending, self.states[event].last_fired) = (false, t);
        let values =
            self.resets[event].get_or_insert_with(|| Bound::new(&self.kernels.resets[event])).call(params, t, x);
        let assignments = || self.kernels.targets[event].iter().copied().zip(values.iter().copied());
        if assignments()
            .any(|(target, value)| matches!(target, Target::Var(_)) && value.is_infinite() || value.is_nan())
        {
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

/// Whether an event that keeps firing would, a moment later, no longer make its own condition false. Its firings have
/// then come to their limit, and the solution goes on from there. `elapsed` gives the scale of time.
pub(super) fn is_spent(cx: &mut Context, event: usize, t: f64, x: &[f64], elapsed: f64) -> bool {
    const MOMENT: f64 = 1e-9;
    let (system, h) = (cx.dynamics.system(), MOMENT * elapsed);
    let (event, mut x, mut params) = (&system.events[event], moved(x, h, cx.rhs(t, x)), cx.model_params().to_vec());
    let Trigger::When(condition) = event.trigger else { return false };
    let (targets, values): (Vec<Target>, Vec<_>) = event.assignments.iter().copied().unzip();
    for (target, value) in targets.into_iter().zip(system.graph.evaluate(&values, t + h, &x, &params)) {
        match target {
            Target::Var(i) => x[i] = value,
            Target::Param(i) => params[i] = value,
        }
    }
    system.graph.evaluate(&[condition], t + h, &x, &params)[0].abs() > 0.0
}

/// The first of the times `first + k * period` that is not before `now` and has not fired; `None` if they make
/// no sense. It is worked out afresh each time, since an event may change the parameters that they come from.
fn occurrence(first: f64, period: f64, now: f64, last_fired: f64) -> Option<f64> {
    let is_open = |time: f64| time >= now - slack(now) && time > last_fired + slack(last_fired);
    if first.is_nan() || period.is_nan() || period <= 16.0 * slack(now) {
        return None;
    }
    if period.is_infinite() || first.is_infinite() {
        return Some(if is_open(first) { first } else { f64::INFINITY });
    }
    let ladder = Ladder::new(first, period);
    let nearly = (((now - first) / period).floor() - 1.0).max(0.0);
    (0..4).map(|k| ladder.at(nearly + f64::from(k))).find(|&time| is_open(time))
}
