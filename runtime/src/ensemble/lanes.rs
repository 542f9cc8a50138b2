//! Trajectories side by side in the lanes of one block, each with its own step size.
//!
//! Lanes do the Taylor method and timed events. A lane that meets anything else, such as stiffness, a blow-up or a
//! point with no series, gives its point to the scalar integrator to do again, and takes the next.

use modelc_compiler::kernel::{Block, InstructionSet, LANES, Lanes, Ports};

use super::feed::Feed;
use super::{Initial, Outcome, Probe, Task};
use crate::integrate::{Integrator, Piece};
use crate::solver::{Context, LARGEST_MISMATCH, Method, RESCALE, UNDERFLOW, is_strained, onset, shortest_step};
use crate::{Dynamics, Settings};

/// Beyond this many cells a block no longer fits the caches, and lanes gain nothing.
const LARGEST_PROGRAM: usize = 100_000;

/// A lane is checked for stiffness after this many steps, and then each time that they double.
const FIRST_REVIEW: u32 = 16;

/// A step on a lane is so much cheaper than an implicit one that fewer than this are not worth avoiding.
const WORTH_LEAVING: f64 = 2000.0;

/// Rescalings in a row after which a lane gives up on finding a time unit.
const MOST_RESCALES: u32 = 8;

pub struct LaneRunner<'a, P> {
    dynamics: &'a Dynamics,
    settings: Settings,
    set: InstructionSet,
    block: Block<'a>,
    ports: Ports,
    lanes: Vec<Lane<'a, P>>,
    /// Steps until each lane needs attention even if nothing is wrong.
    quiet: Lanes,
    /// The value below which each variable needs attention: zero for a compartment.
    lowest: Vec<f64>,
    has_new_params: bool,
    cx: Context<'a>,
    initial: Initial,
    x: Vec<f64>,
    polynomials: Vec<f64>,
}

struct Lane<'a, P> {
    point: Option<u64>,
    probe: P,
    /// Fires the lane's events, if the system has any.
    events: Option<Integrator<'a>>,
    params: Vec<f64>,
    start: f64,
    epoch: u64,
    steps: u32,
    /// Steps that the lane was last left alone for.
    granted: u32,
    next_review: u32,
    rescales: u32,
    /// The floors are those for variables that are leaving zero, which hold for one step.
    has_onset: bool,
    has_faded: bool,
}

/// What became of a lane that was attended to.
enum Fate<T> {
    /// Its step stands, or it has been set up to try again.
    Going {
        has_stepped: bool,
    },
    Done(T),
    HandOver,
}

impl<'a, P: Probe> LaneRunner<'a, P> {
    /// `None` if the system is not one for lanes.
    pub fn new(
        dynamics: &'a Dynamics,
        settings: &Settings,
        set: InstructionSet,
        probe: impl Fn() -> P,
    ) -> Option<Self> {
        let is_suited =
            dynamics.switches.switches.is_empty() && settings.method.is_none_or(|method| method == Method::Taylor);
        let stepper = is_suited
            .then(|| dynamics.taylor(settings.order()))
            .filter(|stepper| stepper.cells() <= LARGEST_PROGRAM)?;
        let system = dynamics.system();
        let lane = |_| Lane {
            point: None,
            probe: probe(),
            events: (!system.events.is_empty()).then(|| Integrator::new(dynamics, settings)),
            params: Vec::new(),
            start: 0.0,
            epoch: 0,
            steps: 0,
            granted: 0,
            next_review: 0,
            rescales: 0,
            has_onset: false,
            has_faded: false,
        };
        let (ports, mut block) = (*stepper.ports(), Block::new(stepper, set));
        (block.cells()[ports.rtol], block.cells()[ports.longest]) = ([settings.rtol; LANES], [RESCALE; LANES]);
        Some(Self {
            dynamics,
            settings: *settings,
            set,
            block,
            ports,
            lanes: (0..LANES).map(lane).collect(),
            quiet: [0.0; LANES],
            lowest: system.compartments.iter().map(|&is| if is { 0.0 } else { f64::NEG_INFINITY }).collect(),
            has_new_params: false,
            cx: Context::new(dynamics, settings),
            initial: Initial::default(),
            x: vec![0.0; dynamics.size()],
            polynomials: vec![0.0; dynamics.size() * (ports.order + 1)],
        })
    }

    pub fn run<T: Task<Output = P::Output>>(
        &mut self,
        feed: &mut Feed<T>,
        start: &mut impl FnMut(u64, &mut Initial),
        alone: &mut impl FnMut(&mut Initial) -> Option<Outcome<P::Output>>,
    ) {
        let is_cancelled = feed.cancellation();
        let mut pending = u32::MAX >> (32 - LANES);
        while !is_cancelled() {
            let mut stepped = !pending;
            while pending != 0 {
                let lane = pending.trailing_zeros() as usize;
                let mut fate = if self.lanes[lane].point.is_some() { Some(self.attend(lane)) } else { None };
                loop {
                    let outcome = match fate {
                        Some(Fate::Going { has_stepped }) => break stepped |= u32::from(has_stepped) << lane,
                        Some(Fate::Done(output)) => Some(Outcome {
                            result: Ok(output),
                            is_overdrawn: false,
                            has_faded: self.lanes[lane].has_faded,
                        }),
                        Some(Fate::HandOver) => self.lanes[lane].point.and_then(|point| {
                            start(point, &mut self.initial);
                            alone(&mut self.initial)
                        }),
                        None => None,
                    };
                    if let Some((point, outcome)) = self.lanes[lane].point.take().zip(outcome) {
                        feed.deliver(point, outcome);
                    }
                    let is_idle = self.lanes.iter().all(|lane| lane.point.is_none());
                    self.lanes[lane].point = feed.claim(is_idle);
                    let Some(point) = self.lanes[lane].point else { break self.park(lane) };
                    start(point, &mut self.initial);
                    fate = Some(self.load(lane));
                }
                pending &= pending - 1;
            }
            if self.lanes.iter().all(|lane| lane.point.is_none()) {
                return;
            }
            pending = self.step(stepped);
        }
    }

    /// Moves the lanes in `stepped` to the ends of their steps, and works out the next step of all. Returns the
    /// lanes that need attention.
    fn step(&mut self, stepped: u32) -> u32 {
        let (p, doubt) = (self.ports, self.settings.doubt());
        let cells = self.block.cells();
        self.set.enable(
            #[inline(always)]
            || {
                let mut masks = [0; LANES];
                masks
                    .iter_mut()
                    .enumerate()
                    .for_each(|(lane, mask)| *mask = u64::from(stepped >> lane & 1).wrapping_neg());
                blend(cells, p.end_time, p.time, &masks);
                blend(cells, p.length, p.unit, &masks);
                for i in 0..p.variables {
                    blend(cells, p.ends + i, p.row(i), &masks);
                }
            },
        );
        if std::mem::take(&mut self.has_new_params) {
            self.block.settle_params();
        }
        self.block.run();
        let (cells, quiet, lowest) = (self.block.cells(), &mut self.quiet, &self.lowest);
        let starts: Lanes = std::array::from_fn(|lane| self.lanes[lane].start);
        self.set.enable(
            #[inline(always)]
            || {
                // Flags as wide as the numbers let these loops become vector instructions.
                let mut flags = [0u64; LANES];
                let (time, stop, reach) = (cells[p.time], cells[p.stop], cells[p.reach]);
                let (length, mismatch) = (cells[p.length], cells[p.mismatch]);
                for lane in 0..LANES {
                    quiet[lane] -= 1.0;
                    let is_fine = (quiet[lane] >= 0.0)
                        & (time[lane] < stop[lane])
                        & (mismatch[lane] <= LARGEST_MISMATCH)
                        & (reach[lane] >= 1.0 / RESCALE)
                        & (length[lane] > doubt * (time[lane] - starts[lane]) + shortest_step(time[lane]));
                    flags[lane] = if is_fine { 0 } else { 1 << lane };
                }
                for (ends, &lowest) in cells[p.ends..].iter().zip(lowest) {
                    for lane in 0..LANES {
                        let is_fine = (ends[lane] >= lowest) & ((ends[lane].abs() >= UNDERFLOW) | (ends[lane] == 0.0));
                        flags[lane] |= if is_fine { 0 } else { 1 << lane };
                    }
                }
                flags.iter().fold(0, |pending, flag| pending | flag) as u32
            },
        )
    }

    /// Starts a lane on the point in `initial`.
    fn load(&mut self, lane: usize) -> Fate<P::Output> {
        let (state, Initial { t, x, params }) = (&mut self.lanes[lane], &mut self.initial);
        state.probe.begin(*t, x, params);
        (state.start, state.steps, state.next_review, state.has_faded) = (*t, 0, FIRST_REVIEW, false);
        let is_valid = match &mut state.events {
            Some(events) => events.begin(*t, x, params).is_ok(),
            None => self.dynamics.system().admit(x).is_ok(),
        };
        if !is_valid {
            return Fate::HandOver;
        }
        self.x.copy_from_slice(x);
        state.params.clone_from(params);
        let t = *t;
        self.block.set_params(lane, &state.params);
        self.has_new_params = true;
        let fate = self.arrive(lane, t);
        // Fixed, so that the point's result does not depend on what the lane did before.
        self.block.cells()[self.ports.unit][lane] = (self.lanes[lane].probe.until() - t) / 64.0;
        fate
    }

    /// Deals with the events and the probe at a time at which the lane was to stop, with the state in `x`.
    fn arrive(&mut self, lane: usize, t: f64) -> Fate<P::Output> {
        let (state, p) = (&mut self.lanes[lane], &self.ports);
        let mut stop = f64::INFINITY;
        if let Some(events) = &mut state.events {
            // After `begin` the integrator has the state already, with the start's events fired.
            if t > state.start {
                events.resume(t, &self.x);
            }
            if events.run_to(t).is_err() || !events.notices().is_empty() {
                return Fate::HandOver;
            }
            self.x.copy_from_slice(events.state());
            events.params().clone_into(&mut state.params);
            self.block.set_params(lane, &state.params);
            (self.has_new_params, stop) = (true, events.next_timed_event());
        }
        state.epoch += 1;
        while t >= state.probe.until() {
            if let Some(output) = state.probe.reach(t, &mut self.x, &state.params) {
                return Fate::Done(output);
            }
        }
        let cells = self.block.cells();
        (cells[p.time][lane], cells[p.stop][lane]) = (t, stop.min(state.probe.until()));
        for (i, &x) in self.x.iter().enumerate() {
            (cells[p.row(i)][lane], cells[p.floors + i][lane]) = (x, self.cx.tolerance.least(i));
        }
        (state.rescales, state.has_onset) = (0, false);
        self.retry(lane)
    }

    /// Has the lane work out the same step again, with nothing before it to check, and then look at it.
    fn retry(&mut self, lane: usize) -> Fate<P::Output> {
        let p = &self.ports;
        self.block.cells()[p.slopes..][..2 * p.variables].iter_mut().for_each(|cell| cell[lane] = 0.0);
        (self.quiet[lane], self.lanes[lane].granted) = (0.0, 0);
        Fate::Going { has_stepped: false }
    }

    /// An idle lane computes a harmless step, and is offered a point now and then.
    fn park(&mut self, lane: usize) {
        let (p, cells) = (&self.ports, self.block.cells());
        (0..p.variables).for_each(|i| cells[p.row(i)][lane] = 1.0);
        [p.time, p.unit].into_iter().for_each(|cell| cells[cell][lane] = 0.0);
    }

    fn attend(&mut self, lane: usize) -> Fate<P::Output> {
        let (p, state, cells) = (self.ports, &mut self.lanes[lane], self.block.cells());
        let [t, stop, reach, length, mismatch] =
            [p.time, p.stop, p.reach, p.length, p.mismatch].map(|cell| cells[cell][lane]);
        state.steps += state.granted - (self.quiet[lane] + 1.0) as u32;
        self.x.iter_mut().enumerate().for_each(|(i, x)| *x = cells[p.row(i)][lane]);
        if mismatch > LARGEST_MISMATCH || mismatch.is_nan() {
            return Fate::HandOver;
        }
        if t >= stop {
            return self.arrive(lane, t);
        }
        if !(1.0 / RESCALE..=f64::INFINITY).contains(&reach) {
            return self.rescale(lane, reach);
        }
        if length <= self.settings.doubt() * (t - state.start) + shortest_step(t) {
            return Fate::HandOver;
        }
        if state.steps >= state.next_review {
            state.next_review = state.steps.saturating_mul(2);
            if stop - t > WORTH_LEAVING * length && self.settings.method.is_none() {
                self.cx.params.reset(&state.params, 0);
                if is_strained(&mut self.cx, t, &self.x, length, p.order) {
                    return Fate::HandOver;
                }
            }
        }
        for (i, x) in self.x.iter_mut().enumerate() {
            let end = &mut cells[p.ends + i][lane];
            if end.abs() < UNDERFLOW && end.abs() < x.abs() {
                (*end, state.has_faded) = (0.0, state.has_faded || i < self.dynamics.primary());
            }
            if *end < self.lowest[i] {
                return Fate::HandOver;
            }
            *x = *end;
        }
        self.accept(lane, t)
    }

    /// Shows the lane's step to its probe, with the step's end in `x`, and says how long to leave the lane alone.
    fn accept(&mut self, lane: usize, from: f64) -> Fate<P::Output> {
        let (p, state, cells) = (&self.ports, &mut self.lanes[lane], self.block.cells());
        let to = cells[p.end_time][lane];
        (state.steps, state.rescales) = (state.steps + 1, 0);
        if std::mem::take(&mut state.has_onset) {
            (0..p.variables).for_each(|i| cells[p.floors + i][lane] = self.cx.tolerance.least(i));
        }
        let mut quiet = state.next_review.saturating_sub(state.steps);
        let watches_from = state.probe.watches_from();
        if to > watches_from {
            self.polynomials.iter_mut().zip(&cells[p.row(0)..]).for_each(|(c, cell)| *c = cell[lane]);
            let (polynomials, width, unit) = (&self.polynomials[..], p.order + 1, cells[p.unit][lane]);
            state.probe.observe(&Piece {
                from,
                to,
                params: &state.params,
                epoch: state.epoch,
                end: &self.x,
                polynomials,
                width,
                unit,
            });
        }
        if watches_from < f64::INFINITY {
            quiet = 0;
        }
        if P::ADJUST_EVERY > 0 {
            if state.steps.is_multiple_of(P::ADJUST_EVERY) {
                state.probe.adjust(to, &mut self.x);
                for i in self.dynamics.primary()..p.variables {
                    (cells[p.ends + i][lane], cells[p.slopes + p.variables + i][lane]) = (self.x[i], 0.0);
                }
            }
            quiet = quiet.min(P::ADJUST_EVERY - 1 - state.steps % P::ADJUST_EVERY);
        }
        (self.quiet[lane], state.granted) = (f64::from(quiet), quiet);
        Fate::Going { has_stepped: true }
    }

    /// The series allows no fair step: a variable is leaving zero, or the time unit is far too long.
    fn rescale(&mut self, lane: usize, reach: f64) -> Fate<P::Output> {
        let (p, state, cells) = (&self.ports, &mut self.lanes[lane], self.block.cells());
        state.rescales += 1;
        if state.rescales > MOST_RESCALES {
            return Fate::HandOver;
        }
        let is_first = !state.has_onset;
        for i in (0..p.variables).filter(|&i| self.x[i] == 0.0) {
            let row = &mut self.polynomials[..=p.order];
            row.iter_mut().zip(&cells[p.row(i)..]).for_each(|(c, cell)| *c = cell[lane]);
            match onset(row).filter(|size| size.is_finite()) {
                Some(size) => {
                    (cells[p.floors + i][lane], state.has_onset) =
                        (self.settings.rtol * size + self.cx.tolerance.least(i), true)
                }
                None if row.iter().all(|c| *c == 0.0 || !c.is_finite()) || self.settings.atol.is_some() => {}
                None => return Fate::HandOver,
            }
        }
        if !(is_first && state.has_onset) {
            cells[p.unit][lane] *= if reach.is_nan() { 1e-6 } else { reach };
            // The floors were measured in the old unit.
            if std::mem::take(&mut state.has_onset) {
                (0..p.variables).for_each(|i| cells[p.floors + i][lane] = self.cx.tolerance.least(i));
            }
        }
        self.retry(lane)
    }
}

/// Copies the lanes of one cell to another where the mask is set.
#[inline(always)]
fn blend(cells: &mut [Lanes], from: usize, to: usize, masks: &[u64; LANES]) {
    let (from, to) = (cells[from], &mut cells[to]);
    for lane in 0..LANES {
        to[lane] = f64::from_bits(from[lane].to_bits() & masks[lane] | to[lane].to_bits() & !masks[lane]);
    }
}
