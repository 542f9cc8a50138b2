//! What is done for one lane of a pool, when something has happened on it.

use super::Probe;
use super::guards::{Crossing, Guards};
use super::pool::Pool;
use super::scan::Marks;
use super::trajectory::{Route, Scheme, Trajectory};
use crate::numerics::poly::{self, CAPACITY};
use crate::simulate::dynamics::Passage;
use crate::simulate::integrate::Piece;
use crate::simulate::solver::{Method, shortest_step};

/// Tries in a row after which a lane gives up on finding a step.
const MOST_RETRIES: u32 = 8;

/// A compartment that a switch catches at zero may be below it by this many tolerances of what it
/// was.
const OVERSHOOT: f64 = 10.0;

impl<'a, P: Probe> Pool<'a, P> {
    /// Gives a lane what its integrator has.
    pub(super) fn load(&mut self, lane: usize, trajectory: &Trajectory<'a, P>) {
        let integrator = &trajectory.integrator;
        self.stepping
            .set_state(lane, integrator.time(), integrator.state());
        let (params, version) = integrator.all_params();
        if std::mem::replace(&mut self.marks.versions[lane], version) != version {
            self.stepping.set_params(lane, params);
        }
        self.guards
            .iter_mut()
            .for_each(|guards| guards.set_ranges(lane, |switch| integrator.range(switch)));
        let firm_stop = trajectory.probe.until().min(integrator.next_timed_event());
        let stop = firm_stop.min(self.inputs.set_rows(lane, integrator.present_rows()));
        self.marks.firm_stop[lane] = if self.inputs.are_quiet {
            firm_stop
        } else {
            stop
        };
        self.stepping.set(self.stepping.ports.stop, lane, stop);
        self.set_marks(lane, trajectory);
    }

    fn set_marks(&mut self, lane: usize, trajectory: &Trajectory<'a, P>) {
        let mut due = trajectory.review.next;
        if P::ADJUST_EVERY > 0 {
            due = due.min((trajectory.steps + 1).next_multiple_of(P::ADJUST_EVERY.into()));
        }
        self.marks.due[lane] = due as f64;
        let is_summarised = self.summarising >> lane & 1 == 1;
        self.marks.watched_from[lane] = if is_summarised {
            f64::INFINITY
        } else {
            trajectory.probe.watches_from()
        };
    }

    pub(super) fn load_summaries(&mut self, lane: usize, trajectory: &mut Trajectory<'a, P>) {
        if let Some((extremes, summaries)) =
            self.extremes.as_mut().zip(trajectory.probe.summaries())
        {
            extremes.load(lane, summaries);
            self.summarising |= 1 << lane;
        }
    }

    fn store_summaries(&mut self, lane: usize, trajectory: &mut Trajectory<'a, P>) {
        if let Some((extremes, summaries)) =
            self.extremes.as_ref().zip(trajectory.probe.summaries())
            && self.summarising >> lane & 1 == 1
        {
            extremes.store(lane, summaries);
        }
        self.summarising &= !(1 << lane);
    }

    /// The integrator must have the state already. The lane is left to take steps of no length.
    pub(super) fn vacate(&mut self, lane: usize, trajectory: &mut Trajectory<'a, P>) {
        let p = self.stepping.ports;
        self.store_summaries(lane, trajectory);
        self.count_steps(lane, trajectory);
        trajectory.length = self.stepping.get(p.length, lane);
        self.stepping
            .set(p.stop, lane, trajectory.integrator.time());
        self.occupied &= !(1 << lane);
    }

    fn count_steps(&mut self, lane: usize, trajectory: &mut Trajectory<'a, P>) {
        trajectory.steps = self.marks.steps[lane] as u64;
        trajectory.review.stops += std::mem::take(&mut self.marks.stops[lane]) as u64;
    }

    /// Gives the integrator the lane's state.
    fn hand_back(&mut self, lane: usize, trajectory: &mut Trajectory<'a, P>) {
        let t = self.stepping.state(lane, &mut self.x);
        self.resume(lane, t, trajectory);
    }

    #[inline]
    fn resume(
        &mut self,
        lane: usize,
        t: f64,
        Trajectory { integrator, .. }: &mut Trajectory<'a, P>,
    ) {
        integrator.resume(t, &self.x);
        self.guards
            .iter_mut()
            .for_each(|guards| guards.take_rearmed(lane, |switch| integrator.rearm(switch)));
    }

    /// Whether a step that stands, and is doubtful or ends at a switch, can be kept without the
    /// integrator's checks.
    pub(super) fn is_believable(&self, lane: usize, is_arriving: bool) -> bool {
        let p = &self.stepping.ports;
        let cells = &self.stepping.block.cells;
        let t = cells[(p.time, lane)];
        let allowance = if is_arriving {
            OVERSHOOT * self.settings.rtol
        } else {
            0.0
        };
        let shortest = self.settings.doubt() * (t - self.marks.begun[lane]) + shortest_step(t);
        let is_overdrawn = |i: usize| {
            let value = cells[(p.values + i, lane)];
            let is_watched = || {
                self.seats[lane]
                    .as_ref()
                    .is_some_and(|seat| seat.integrator.is_watched(i))
            };
            value < 0.0 && value < -allowance * cells[(p.row(i), lane)] && is_watched()
        };
        let may_have_dipped = |&i: &usize| {
            let has_trough = cells[(p.row(i) + 1, lane)] < 0.0 && cells[(p.rates + i, lane)] > 0.0;
            has_trough
                && self.seats[lane]
                    .as_ref()
                    .is_some_and(|seat| seat.integrator.is_watched(i))
                && {
                    let row = &mut [0.0; CAPACITY][..=p.order];
                    cells.read(p.row(i), lane, row);
                    poly::restrict(
                        row,
                        0.0,
                        (t - cells[(p.start, lane)]) / cells[(p.unit, lane)],
                    );
                    let mut is_negative = false;
                    poly::crossings(row, &mut |_, _| {
                        is_negative = true;
                        false
                    });
                    is_negative
                }
        };
        let is_delicate = |guards: &Guards| {
            let switch = guards.crossings[lane].switch;
            guards.is_quiet(cells, lane, switch)
                || guards.is_grazing(cells, lane, switch, self.settings.rtol)
                || match self.passages[switch] {
                    Passage::Exhaustion(_) => true,
                    Passage::Landmark => !self.stepping.chooses_length,
                    _ => false,
                }
        };
        (cells[(p.length, lane)] > shortest || t >= cells[(p.stop, lane)])
            && !(0..p.variables).any(is_overdrawn)
            && !self.overdrawable.iter().any(may_have_dipped)
            && !(is_arriving && self.guards.as_ref().is_some_and(is_delicate))
    }

    /// After a step that is kept. Gives a route if the trajectory is to leave its lane.
    pub(super) fn attend(
        &mut self,
        lane: usize,
        trajectory: &mut Trajectory<'a, P>,
        is_arriving: bool,
        is_stopped: bool,
    ) -> Option<Route<P::Output>> {
        self.stepping.reset_floors(lane);
        self.count_steps(lane, trajectory);
        let t = self.stepping.state(lane, &mut self.x);
        if t > self.marks.watched_from[lane] {
            self.show(lane, trajectory);
        }
        if P::ADJUST_EVERY > 0 && trajectory.steps.is_multiple_of(P::ADJUST_EVERY.into()) {
            trajectory.probe.adjust(t, &mut self.x);
            self.stepping.set_state(lane, t, &self.x);
        }
        let is_reviewed = trajectory.steps >= trajectory.review.next;
        if !(is_arriving || is_stopped || is_reviewed) {
            self.set_marks(lane, trajectory);
            return None;
        }
        trajectory.review.stops += u64::from(is_arriving && !is_stopped);
        self.resume(lane, t, trajectory);
        if let Some(guards) = self.guards.as_ref().filter(|_| is_arriving) {
            let Crossing { switch, is_rising } = guards.crossings[lane];
            trajectory
                .integrator
                .arrive(switch, is_rising, guards.crossing >> lane & 1 == 1);
        }
        let is_probed = t >= trajectory.probe.until();
        if is_probed {
            self.store_summaries(lane, trajectory);
        }
        if let Some(route) = trajectory.proceed() {
            return Some(route);
        }
        if is_probed {
            self.load_summaries(lane, trajectory);
        }
        if is_reviewed && let Some(scheme) = self.review(lane, trajectory) {
            return Some(Route::Lanes(scheme));
        }
        self.load(lane, trajectory);
        None
    }

    /// Shows the probe the lane's step, whose end is in `x`.
    fn show(
        &mut self,
        lane: usize,
        Trajectory {
            probe, integrator, ..
        }: &mut Trajectory<'a, P>,
    ) {
        let p = &self.stepping.ports;
        let cells = &self.stepping.block.cells;
        cells.read(p.row(0), lane, &mut self.polynomials);
        probe.observe(&Piece {
            from: cells[(p.start, lane)],
            to: cells[(p.end, lane)],
            params: integrator.params(),
            epoch: integrator.epoch(),
            end: &self.x,
            polynomials: &self.polynomials,
            width: p.order + 1,
            unit: cells[(p.unit, lane)],
        });
    }

    /// After a void step, at whose start some guards were leaving their modes.
    pub(super) fn depart(
        &mut self,
        lane: usize,
        trajectory: &mut Trajectory<'a, P>,
    ) -> Option<Route<P::Output>> {
        self.stepping.undo(lane);
        self.hand_back(lane, trajectory);
        let p = &self.stepping.ports;
        let cells = &mut self.stepping.block.cells;
        if !self.stepping.chooses_length {
            cells[(p.length, lane)] = cells[(p.unit, lane)];
        }
        let guards = self.guards.as_ref()?;
        self.touches.clear();
        self.touches.extend(guards.touches(cells, lane));
        let is_quiet = self
            .touches
            .iter()
            .any(|touch| touch.is_leaving && guards.is_quiet(cells, lane, touch.switch));
        let is_done = match trajectory.integrator.catch_up() {
            // A new row has moved the guards, and their modes have been judged afresh.
            Ok(true) => Ok(true),
            Ok(false) if is_quiet => Ok(false),
            Ok(false) => trajectory.integrator.touch(&self.touches),
            failed => failed,
        };
        match is_done {
            Ok(true) if self.may_retry(lane, 4 * MOST_RETRIES) => {
                self.stepping.reset_floors(lane);
                self.load(lane, trajectory);
                None
            }
            Ok(_) => Some(self.detour()),
            Err(_) => Some(Route::Again),
        }
    }

    /// After a step that is not kept, whether or not it `stands` by the rule.
    pub(super) fn reject(
        &mut self,
        lane: usize,
        trajectory: &mut Trajectory<'a, P>,
        stands: bool,
    ) -> Option<Route<P::Output>> {
        if stands {
            self.stepping.undo(lane);
        } else if self.stepping.retry(lane) && self.may_retry(lane, MOST_RETRIES) {
            return None;
        }
        self.hand_back(lane, trajectory);
        Some(self.detour())
    }

    fn may_retry(&mut self, lane: usize, most: u32) -> bool {
        let Marks {
            steps,
            retries,
            retried_at,
            ..
        } = &mut *self.marks;
        retries[lane] = if retried_at[lane] == steps[lane] {
            retries[lane] + 1
        } else {
            1
        };
        retried_at[lane] = steps[lane];
        retries[lane] <= most
    }

    fn detour(&self) -> Route<P::Output> {
        Route::Detour(if self.scheme == Scheme::Rosenbrock {
            Method::Stiff
        } else {
            Method::Taylor
        })
    }
}
