//! One trajectory, handed out piece by piece, through events and switches.
//!
//! The integrator knows nothing of output times: its steps depend only on the model and the end of
//! the run, so no result depends on which rows are asked for.

mod assist;
mod changes;
mod composer;
pub(crate) mod events;
mod forced;
mod jumps;
mod monitor;
mod outcome;
mod piece;
mod progress;
mod rows;
mod slides;
mod switches;
mod tracker;
mod underflow;

pub(crate) use self::assist::Touch;
use self::changes::{Arrival, PileUp};
use self::events::Events;
use self::jumps::Jumps;
use self::monitor::Monitor;
pub use self::outcome::{Cause, Failure, Notice, NoticeKind, Snapshot};
pub use self::piece::Piece;
use self::progress::PACE_INTERVAL;
use self::rows::Rows;
use self::slides::Slides;
use self::switches::{Change, Switches};
pub(crate) use self::tracker::Tracker;
use crate::simulate::dynamics::Dynamics;
use crate::simulate::dynamics::Passage;
use crate::simulate::solver::{Context, Settings, Solver, StepView, Work, shortest_step};

/// Within this many of the shortest steps, no time has passed to speak of.
const PILED: f64 = 256.0;

/// Modes that change this often at one instant, beyond a few times each, will never settle.
const MOST_DEPARTURES: usize = 10_000;

/// Steps between looks at variables that have underflowed.
const FADED_INTERVAL: u64 = 16;

pub struct Integrator<'a> {
    cx: Context<'a>,
    settings: Settings,
    solver: Solver<'a>,
    switches: Option<Switches<'a>>,
    events: Option<Events<'a>>,
    slides: Option<Slides<'a>>,
    rows: Rows<'a>,
    jumps: Option<Jumps<'a>>,
    monitor: Monitor,
    start: f64,
    t: f64,
    x: Vec<f64>,
    /// Where the last piece began.
    previous: f64,
    epoch: u64,
    /// The last piece ended at a switch, which is dealt with once the caller has seen the piece.
    arrival: Option<Arrival>,
    /// The last piece was taken with the modes of a boundary, to get off it.
    is_off_edge: bool,
    /// The polynomials of the last piece, if they are not the solver's.
    forced: Vec<f64>,
    /// Steps in a row that were forced, or off an edge.
    forced_steps: u32,
    pile_up: PileUp,
    steps: u64,
    /// The time at the last check of the pace.
    paced_at: f64,
    /// The state before the last event.
    before: Vec<f64>,
}

impl<'a> Integrator<'a> {
    pub fn new(dynamics: &'a Dynamics, settings: &Settings) -> Self {
        let size = dynamics.size();
        let has_switches = !dynamics.switches.switches.is_empty();
        Self {
            cx: Context::new(dynamics, settings),
            settings: *settings,
            solver: Solver::new(size, settings),
            switches: has_switches.then(|| Switches::new(&dynamics.switches, settings)),
            events: (!dynamics.system().events.is_empty()).then(|| Events::new(dynamics.events())),
            slides: dynamics
                .slides
                .as_ref()
                .map(|kernels| Slides::new(kernels, settings.rtol)),
            rows: Rows::new(&dynamics.switches.clocks),
            jumps: dynamics.system().variation.as_ref().map(Jumps::new),
            monitor: Monitor::default(),
            start: 0.0,
            t: 0.0,
            x: vec![0.0; size],
            previous: 0.0,
            epoch: 0,
            arrival: None,
            is_off_edge: false,
            forced: Vec::new(),
            forced_steps: 0,
            pile_up: PileUp::starting_at(0.0),
            steps: 0,
            paced_at: 0.0,
            before: Vec::new(),
        }
    }

    /// Starts a trajectory, and fires the events of its first instant. Nothing of an earlier one
    /// remains.
    pub fn begin(&mut self, t: f64, x: &[f64], params: &[f64]) -> Result<(), Failure> {
        let system = self.cx.dynamics.system();
        self.start = t;
        self.previous = t;
        self.t = t;
        self.epoch += 1;
        self.arrival = None;
        self.is_off_edge = false;
        self.forced_steps = 0;
        self.pile_up = PileUp::starting_at(t);
        self.steps = 0;
        self.paced_at = t;
        self.cx.work = Work::default();
        self.x.copy_from_slice(x);
        self.cx
            .params
            .reset(params, self.cx.dynamics.switches.held());
        self.rows.seek(&mut self.cx.params, t);
        self.monitor.begin(&system.compartments, x);
        system
            .admit(&mut self.x)
            .map_err(|i| self.failure(Cause::BadStart(i)))?;
        self.cx.begin(&self.x);
        self.solver.begin();
        self.jumps.iter_mut().for_each(Jumps::clear);
        self.switches
            .iter_mut()
            .for_each(|switches| switches.begin(&mut self.cx.params, t, &self.x));
        self.mark_slides();
        self.update_slides().map_err(|cause| self.failure(cause))?;
        self.events.iter_mut().for_each(Events::begin);
        self.fire_events().map_err(|cause| self.failure(cause))
    }

    pub fn time(&self) -> f64 {
        self.t
    }

    pub fn state(&self) -> &[f64] {
        &self.x
    }

    pub fn params(&self) -> &[f64] {
        self.cx.model_params()
    }

    /// When the next timed event is due.
    #[inline]
    pub(crate) fn next_timed_event(&self) -> f64 {
        self.events
            .as_ref()
            .map_or(f64::INFINITY, |events| events.next_time)
    }

    /// When the next timed event or row of an input is due.
    #[inline]
    fn next_stop(&self) -> f64 {
        self.next_timed_event().min(self.rows.next_time)
    }

    #[inline]
    fn is_unsettled(&self) -> bool {
        let has_event = self.next_timed_event() <= self.t + crate::numerics::grid::slack(self.t);
        self.arrival.is_some() || self.is_off_edge || has_event || self.rows.next_time <= self.t
    }

    /// Lets the caller change variables that no switch depends on.
    pub fn adjust(&mut self, change: impl FnOnce(f64, &mut [f64])) {
        change(self.t, &mut self.x);
        self.solver.restart(f64::INFINITY);
    }

    pub fn work(&self) -> Work {
        self.cx.work
    }

    pub fn notices(&self) -> &[Notice] {
        &self.monitor.notices
    }

    /// The next piece of the solution up to `until`. After the last, the events at `until` fire and
    /// this gives `None`.
    #[inline]
    pub fn next_piece(&mut self, until: f64) -> Result<Option<Piece<'_>>, Failure> {
        match self.advance(until) {
            Ok(has_moved) => Ok(has_moved.then(|| self.piece())),
            Err(cause) => Err(self.failure(cause)),
        }
    }

    pub fn run_to(&mut self, until: f64) -> Result<(), Failure> {
        loop {
            self.coast(until, until);
            if self.next_piece(until)?.is_none() {
                return Ok(());
            }
        }
    }

    /// Passes some pieces that end before `horizon` and hold nothing of note, at less cost than
    /// handing them out, and returns how many. It changes no result. The next call must be
    /// `next_piece(until)`.
    pub fn coast(&mut self, horizon: f64, until: f64) -> usize {
        let is_plain = self.switches.is_none() && self.jumps.is_none() && self.forced_steps == 0;
        let stop = until.min(self.next_stop());
        let last = horizon.min(stop) - 2.0 * crate::numerics::grid::slack(horizon.min(stop));
        if !is_plain
            || self.t + self.solver.length() >= last
            || self.is_unsettled()
            || self.monitor.has_faded()
        {
            return 0;
        }
        let most = (PACE_INTERVAL - 1 - self.steps % PACE_INTERVAL) as u32;
        let passes = |step: &StepView| step.to < last && self.monitor.passes(step);
        let taken = self
            .solver
            .coast(&mut self.cx, (&mut self.t, &mut self.x), stop, most, passes);
        self.steps += u64::from(taken);
        taken as usize
    }

    #[inline]
    fn piece(&self) -> Piece<'_> {
        let piece = last_step(&self.solver, &self.forced, self.previous);
        Piece {
            to: self.t,
            end: &self.x,
            params: self.params(),
            epoch: self.epoch,
            ..piece
        }
    }

    #[inline]
    fn advance(&mut self, until: f64) -> Result<bool, Cause> {
        if self.is_unsettled() {
            self.settle()?;
        }
        if self.t >= until {
            return self.check_end().map(|()| false);
        }
        let mut limit = until;
        let mut departures = 0;
        loop {
            let stop = limit.min(self.next_stop());
            let change = match self.step(stop, until) {
                Ok(()) => self.find_change(),
                Err(cause) if let Some(switch) = self.pass_boundaries(cause) => {
                    Some(Change::Departure(switch))
                }
                Err(cause) => break self.step_off_edge(cause, stop)?,
            };
            let (arrival, end) = match change {
                Some(Change::Departure(switch)) => {
                    departures += 1;
                    if departures > MOST_DEPARTURES + 8 * self.cx.dynamics.switches.switches.len() {
                        return Err(Cause::Chattering(switch));
                    }
                    self.depart(switch)?;
                    continue;
                }
                // A step that passes a landmark may have been blind, so it is taken again and
                // checked there.
                Some(Change::Arrival(switch, t))
                    if t < self.solver.step.t && limit == until && self.is_landmark(switch) =>
                {
                    self.solver.restart(f64::INFINITY);
                    limit = t;
                    continue;
                }
                Some(Change::Arrival(switch, t)) => (Some(switch), t),
                None => (None, self.solver.step.t),
            };
            if end < self.solver.step.t {
                self.cut_short(end);
            }
            // A step that was cut short may have been long enough to turn several times.
            match self.overshoot(arrival, arrival.is_none() && end < stop) {
                Some(earlier) => limit = earlier,
                None => break self.commit(arrival),
            }
        }
        self.steps += 1;
        if self.steps.is_multiple_of(FADED_INTERVAL) {
            self.check_pace(until)?;
        }
        Ok(true)
    }

    #[inline]
    fn step(&mut self, stop: f64, until: f64) -> Result<(), Cause> {
        match self.solver.step(&mut self.cx, self.t, &self.x, stop, until) {
            Ok(()) => {
                self.forced.clear();
                if self.forced_steps > 0
                    && self.solver.step.t - self.t > PILED * shortest_step(self.t)
                {
                    self.forced_steps = 0;
                }
                Ok(())
            }
            Err(stuck) => self.force_step(stuck, stop),
        }
    }

    #[inline]
    fn find_change(&mut self) -> Option<Change> {
        self.mark_slides();
        let switches = self.switches.as_mut()?;
        let piece = last_step(&self.solver, &self.forced, self.t);
        let mut from = piece.from;
        while from < piece.to {
            match switches.scan(&mut self.cx.params, &piece, from, piece.to) {
                // The solution up to here stands, and the next step finds the switch on its way
                // out.
                Some(Change::Departure(switch)) if from > piece.from => {
                    return Some(Change::Arrival(switch, from));
                }
                // A series that only touches a level at a row must not pass it by rounding.
                Some(Change::Arrival(switch, t))
                    if piece.to == self.rows.next_time
                        && switches.only_touches_at_end(&self.cx.params, &piece, switch, t) =>
                {
                    return Some(Change::Arrival(switch, piece.to));
                }
                None => from = switches.composer.segment.to,
                change => return change,
            }
        }
        None
    }

    fn is_landmark(&self, switch: usize) -> bool {
        self.switches
            .as_ref()
            .is_some_and(|switches| switches.is_landmark(switch))
    }

    fn cut_short(&mut self, end: f64) {
        let mut state = self.x.clone();
        last_step(&self.solver, &self.forced, self.t).state_at(end, &mut state);
        self.solver.step.end = state;
        self.solver.step.t = end;
    }

    /// If the step takes a compartment below zero although the equations do not, a time to stop
    /// short of that. It happens where a rate falls to zero more sharply than any step has seen, as
    /// `x / (1e-9 + x)` does.
    #[inline]
    fn overshoot(&mut self, arrival: Option<usize>, has_slopes: bool) -> Option<f64> {
        loop {
            let piece = last_step(&self.solver, &self.forced, self.t);
            let step = &self.solver.step;
            let overdraft = self.monitor.find_overdraft(
                &self.cx,
                &piece,
                has_slopes.then_some(&step.slope[..]),
            )?;
            if self.monitor.confirm(&mut self.cx, &overdraft) {
                continue;
            }
            // The members of a total that runs out are about to be emptied anyway.
            if let Some(Passage::Exhaustion(members)) =
                arrival.map(|switch| &self.cx.dynamics.passages[switch])
                && members.iter().any(|member| member.0 == overdraft.variable)
            {
                return None;
            }
            let i = overdraft.variable;
            let earlier = self.t + 0.9 * (overdraft.t - self.t);
            self.solver.restart(f64::INFINITY);
            if !self.cx.tolerance.is_filling(i)
                && self.x[i] > 0.0
                && earlier - self.t > shortest_step(self.t)
            {
                return Some(earlier);
            }
            let soon = self.t + 4.0 * shortest_step(self.t);
            if !self.cx.tolerance.is_filling(i) && self.x[i] > 0.0 && self.solver.step.t > soon {
                return Some(soon);
            }
            // It is as good as empty already, and what is below zero is error.
            if self.solver.step.end[i] >= 0.0 {
                return None;
            }
            self.solver.step.end[i] = 0.0;
        }
    }

    #[inline]
    fn commit(&mut self, arrival: Option<usize>) {
        self.monitor.observe(
            &mut self.cx,
            &last_step(&self.solver, &self.forced, self.t),
            &self.x,
        );
        self.x.copy_from_slice(&self.solver.step.end);
        self.previous = self.t;
        self.t = self.solver.step.t;
        self.arrival = arrival
            .zip(self.switches.as_ref())
            .map(|(switch, switches)| Arrival {
                switch,
                known: None,
                is_smooth: switches.composer.segment.is_smooth,
                is_exhaustion: false,
            });
        if let Some(Passage::Exhaustion(members)) =
            arrival.map(|switch| &self.cx.dynamics.passages[switch])
        {
            self.exhaust(members);
        }
        self.jumps.iter_mut().for_each(Jumps::clear);
    }

    #[cold]
    fn failure(&self, cause: Cause) -> Failure {
        Failure {
            cause,
            at: Snapshot::new(self.t, &self.x, self.params()),
        }
    }
}

/// The step that the solver last took from `from`, or the forced one in its place.
#[inline(always)]
fn last_step<'s>(solver: &'s Solver, forced: &'s [f64], from: f64) -> Piece<'s> {
    let (polynomials, width) = if forced.is_empty() {
        solver.polynomials()
    } else {
        (forced, forced.len() / solver.step.end.len())
    };
    let step = &solver.step;
    Piece {
        from,
        to: step.t,
        params: &[],
        epoch: 0,
        end: &step.end,
        polynomials,
        width,
        unit: step.unit,
    }
}
