//! What happens between two pieces: switches change their modes, rows begin, and events fire.

use modelc_compiler::symbolic::Id;
use modelc_compiler::system::TRACE;
use rustc_hash::FxHashMap;

use super::slides::{Instant, Slides};
use super::switches::Known;
use super::{Cause, Integrator, PILED, Passage, events, last_step};
use crate::numerics::poly;
use crate::simulate::solver::shortest_step;

/// After this many firings at one instant, an event that changes nothing is looked into.
const SPENT_AFTER: usize = 3;

/// This many changes in a row, each within a few floats of the last, will never get anywhere.
const LONGEST_PILE_UP: u32 = 500;

/// A switch at which a piece ends.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub switch: usize,
    /// Where its guard is, if the guard's own value may not quite show that.
    pub known: Option<Known>,
    /// The guard came there continuously.
    pub is_smooth: bool,
    /// It is a total that has run out, and only traces of its members are left.
    pub is_exhaustion: bool,
}

/// Changes that come with next to no time between.
pub(super) struct PileUp {
    last: f64,
    changes: u32,
}

impl PileUp {
    pub fn starting_at(t: f64) -> Self {
        Self {
            last: t,
            changes: 0,
        }
    }

    fn record(&mut self, t: f64) {
        self.changes = if t - self.last <= PILED * shortest_step(t) {
            self.changes + 1
        } else {
            0
        };
        self.last = t;
    }
}

impl<'a> Integrator<'a> {
    /// Deals with the switches, rows and timed events at the end of the last piece.
    pub(super) fn settle(&mut self) -> Result<(), Cause> {
        let arrival = self.arrival.take();
        self.mark_slides();
        if let Some((arrival, switches)) = arrival.zip(self.switches.as_mut()) {
            let Arrival {
                switch,
                known,
                is_smooth,
                is_exhaustion,
            } = arrival;
            self.solver.restart(if known.is_none() {
                switches.horizon(switch, self.t)
            } else {
                f64::INFINITY
            });
            if let Some(jumps) = &mut self.jumps {
                let arriving = switches.arriving(&self.cx.params, self.t, &self.x);
                jumps.reach_switch(&mut self.cx, switch, &arriving, self.t, &self.x);
            }
            if let (true, Passage::Exhaustion(members)) =
                (is_exhaustion, &self.cx.dynamics.passages[switch])
            {
                members.iter().for_each(|member| self.x[member.0] = 0.0);
            }
            switches.arrive(&mut self.cx.params, self.t, &mut self.x, is_smooth, known);
            self.update_slides()?;
            self.jump_across_modes();
            self.cx.tolerance.notice_zeros(&self.x);
        }
        if std::mem::take(&mut self.is_off_edge) || self.t >= self.rows.next_time {
            self.refresh()?;
        }
        self.pile_up.record(self.t);
        self.fire_events()?;
        match arrival {
            Some(arrival) if self.pile_up.changes > 2 * LONGEST_PILE_UP => {
                Err(Cause::Chattering(arrival.switch))
            }
            _ => Ok(()),
        }
    }

    /// A total of compartments that reaches zero leaves each with its error alone, and shares of
    /// that are noise. Traces in proportion to the members' slopes give the rates their limits.
    #[cold]
    pub(super) fn exhaust(&mut self, members: &[(usize, Id)]) {
        let graph = &self.cx.dynamics.switches.graph;
        let params = self.cx.params.values();
        let mut total = 0.0;
        for &(i, weight) in members {
            let weight = graph.evaluate(&[weight], self.t, &[], params)[0];
            total += if weight > 0.0 && self.monitor.is_watched(i) {
                weight * self.x[i]
            } else {
                f64::NAN
            };
        }
        if let Some(arrival) = self.arrival.as_mut().filter(|_| total <= 0.0) {
            let piece = last_step(&self.solver, &self.forced, self.previous);
            let fall = |i: usize| {
                -poly::value_and_slope(piece.row(i), (piece.to - piece.from) / piece.unit).1
            };
            members
                .iter()
                .for_each(|&(i, _)| self.x[i] = TRACE * fall(i).max(0.0));
            arrival.is_exhaustion = true;
            // Their polynomials must end at zero too, or shares of them have a pole just before.
            let mut polynomials = piece.polynomials.to_vec();
            let width = piece.width;
            let end = (piece.to - piece.from) / piece.unit;
            members.iter().for_each(|&(i, _)| {
                polynomials[i * width + 1] -= poly::value(piece.row(i), end) / end
            });
            self.forced = polynomials;
        }
    }

    /// Takes up the present rows, and judges the modes by their guards.
    pub(super) fn refresh(&mut self) -> Result<(), Cause> {
        self.rows.seek(&mut self.cx.params, self.t);
        self.solver.restart(f64::INFINITY);
        self.switches
            .iter_mut()
            .for_each(|switches| switches.refresh(&mut self.cx.params, self.t, &self.x));
        self.update_slides()?;
        self.jumps
            .iter_mut()
            .for_each(|jumps| jumps.read_rates(&mut self.cx, self.t, &self.x));
        self.cx.tolerance.notice_zeros(&self.x);
        Ok(())
    }

    /// After some switches have left their boundaries, of which this is the one that has done so
    /// most often.
    pub(super) fn depart(&mut self, switch: usize) -> Result<(), Cause> {
        self.solver.restart(f64::INFINITY);
        self.update_slides()?;
        if self
            .switches
            .as_ref()
            .is_some_and(|s| s.is_undecided(switch) && s.has_departed(&self.cx.params, switch))
        {
            self.decide(switch)?;
        }
        self.jump_across_modes();
        self.fire_events()
    }

    /// For a switch that the solution leaves and rejoins again and again at one instant.
    #[cold]
    fn decide(&mut self, switch: usize) -> Result<(), Cause> {
        if self.with_slides(|slides, now| slides.hold(switch, now)) == Some(true) {
            return self.update_slides();
        }
        if self.rates_jump_at(switch) {
            return Err(Cause::Sliding(switch));
        }
        self.switches
            .iter_mut()
            .for_each(|switches| switches.mute(switch));
        Ok(())
    }

    pub(super) fn mark_slides(&mut self) {
        self.slides
            .iter_mut()
            .for_each(|slides| slides.mark(&self.cx.params, self.t, &self.x));
    }

    pub(super) fn update_slides(&mut self) -> Result<(), Cause> {
        self.with_slides(Slides::update).unwrap_or(Ok(()))
    }

    fn with_slides<T>(
        &mut self,
        change: impl FnOnce(&mut Slides<'a>, &mut Instant) -> T,
    ) -> Option<T> {
        let (slides, switches) = self.slides.as_mut().zip(self.switches.as_mut())?;
        self.epoch += 1;
        let params = &mut self.cx.params;
        let elapsed = self.t - self.start;
        Some(change(
            slides,
            &mut Instant {
                switches,
                params,
                t: self.t,
                x: &self.x,
                elapsed,
            },
        ))
    }

    fn jump_across_modes(&mut self) {
        self.jumps
            .iter_mut()
            .for_each(|jumps| jumps.cross_modes(&mut self.cx, self.t, &mut self.x));
    }

    /// Whether the equations differ between the sides of a switch by more than rounding.
    fn rates_jump_at(&mut self, switch: usize) -> bool {
        let Some(modes) = self
            .switches
            .as_ref()
            .map(|switches| switches.modes_around(switch))
        else {
            return false;
        };
        let t = self.t;
        let slot = self.cx.dynamics.switches.first_mode + switch;
        let present = self.cx.params.values()[slot];
        let mut noise = vec![0.0; self.x.len()];
        let sides = modes.map(|mode| {
            self.cx.params.set(slot, mode);
            let bounds =
                self.cx
                    .dynamics
                    .rounding()
                    .bounds(t, &self.x, self.cx.params.values(), |_| 0.0);
            noise
                .iter_mut()
                .zip(bounds)
                .for_each(|(noise, bound)| *noise += bound);
            self.cx.rhs(t, &self.x).to_vec()
        });
        self.cx.params.set(slot, present);
        let length = self.solver.step.t - t;
        (0..self.x.len()).any(|i| {
            let jump = (sides[0][i] - sides[1][i]).abs() + (sides[2][i] - sides[1][i]).abs();
            jump > PILED * noise[i] && jump * length > self.cx.tolerance.allowed(i, self.x[i].abs())
        })
    }

    pub(super) fn fire_events(&mut self) -> Result<(), Cause> {
        let Some(events) = &mut self.events else {
            return Ok(());
        };
        let t = self.t;
        // An event that another triggers moves in time with that one.
        let mut last_shifts = None;
        let mut causes = FxHashMap::default();
        while let Some(event) = events.next_due(&self.cx.params, t, &self.x)? {
            if self.pile_up.changes > LONGEST_PILE_UP {
                return Err(Cause::PileUp(event));
            }
            self.before.clone_from(&self.x);
            let outer = self.jumps.as_mut().and_then(|jumps| {
                events.pending().for_each(|pending| {
                    _ = causes.entry(pending).or_insert_with(|| last_shifts.clone())
                });
                let cause = causes.remove(&event).flatten();
                let repeats = events.repeats(&self.cx.params, event, t);
                jumps.reach_event(&mut self.cx, event, repeats, cause, t, &self.x)
            });
            self.jumps
                .iter_mut()
                .for_each(|jumps| jumps.open(&mut self.cx, &mut self.x));
            let touched = events.fire(event, &mut self.cx.params, t, &mut self.x)?;
            let is_spent = events.fired_at(t) > SPENT_AFTER
                && self.x == self.before
                && events::is_spent(&mut self.cx, event, t, &self.x, t - self.start);
            if let Some(switches) = self.switches.as_mut().filter(|_| !is_spent) {
                switches.disturb(touched);
                switches.refresh(&mut self.cx.params, t, &self.x);
                if let Some(slides) = &mut self.slides {
                    let params = &mut self.cx.params;
                    let elapsed = t - self.start;
                    slides.update(&mut Instant {
                        switches,
                        params,
                        t,
                        x: &self.x,
                        elapsed,
                    })?;
                }
            }
            if let Some(jumps) = &mut self.jumps {
                jumps.close(&mut self.cx, t, &mut self.x);
                last_shifts = Some(jumps.shifts.clone());
                outer.map(|shifts| jumps.restore(&mut self.cx, shifts, t, &self.x));
            }
            self.monitor
                .observe_event(&mut self.cx, event, t, &self.before, &self.x);
            self.solver.restart(f64::INFINITY);
            self.epoch += 1;
            self.cx.work.events += 1;
        }
        Ok(())
    }
}
