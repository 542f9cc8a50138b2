//! What happens between two pieces: switches change their modes, and events fire.

use rustc_hash::FxHashMap;

use super::{Cause, Integrator, PILED, events};
use crate::solver::shortest_step;

/// After this many firings at one instant, an event that changes nothing is looked into.
const SPENT_AFTER: usize = 3;

/// This many changes in a row, each within a few floats of the last, will never get anywhere.
const LONGEST_PILE_UP: u32 = 500;

impl Integrator<'_> {
    /// Deals with the switches and timed events at the end of the last piece.
    pub(super) fn settle(&mut self) -> Result<(), Cause> {
        let arrival = self.arrival.take();
        if let Some((switch, switches)) = arrival.zip(self.switches.as_mut()) {
            self.solver.restart(switches.horizon(switch, self.t));
            if let Some(jumps) = &mut self.jumps {
                let arriving = switches.arriving(&self.cx.params, self.t, &self.x);
                jumps.reach_switch(&mut self.cx, switch, &arriving, self.t, &self.x);
            }
            switches.arrive(&mut self.cx.params, self.t, &mut self.x, switches.composer.segment.is_smooth);
            self.jump_across_modes();
            self.cx.tolerance.notice_zeros(&self.x);
        }
        self.pile = (self.t, if self.t - self.pile.0 <= PILED * shortest_step(self.t) { self.pile.1 + 1 } else { 0 });
        self.fire_events()?;
        match arrival {
            Some(switch) if self.pile.1 > 2 * LONGEST_PILE_UP => Err(Cause::Chattering(switch)),
            _ => Ok(()),
        }
    }

    pub(super) fn depart(&mut self, switch: usize) -> Result<(), Cause> {
        self.solver.restart(f64::INFINITY);
        if self.switches.as_ref().is_some_and(|switches| switches.is_undecided(switch)) {
            if self.rates_jump_at(switch) {
                return Err(Cause::Sliding(switch));
            }
            self.switches.iter_mut().for_each(|switches| switches.mute(switch));
        }
        self.jump_across_modes();
        self.fire_events()
    }

    fn jump_across_modes(&mut self) {
        self.jumps.iter_mut().for_each(|jumps| jumps.cross_modes(&mut self.cx, self.t, &mut self.x));
    }

    /// Whether the equations differ between the sides of a switch by more than rounding.
    fn rates_jump_at(&mut self, switch: usize) -> bool {
        let Some(modes) = self.switches.as_ref().map(|switches| switches.modes_around(switch)) else { return false };
        let (t, slot) = (self.t, self.cx.dynamics.switches.first_mode + switch);
        let present = self.cx.params.values()[slot];
        let mut noise = vec![0.0; self.x.len()];
        let sides = modes.map(|mode| {
            self.cx.params.set(slot, mode);
            let bounds = self.cx.dynamics.rounding().bounds(t, &self.x, self.cx.params.values(), |_| 0.0);
            noise.iter_mut().zip(bounds).for_each(|(noise, bound)| *noise += bound);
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
        let Some(events) = &mut self.events else { return Ok(()) };
        let t = self.t;
        // An event that another triggers moves in time with that one.
        let (mut last_shifts, mut causes) = (None, FxHashMap::default());
        while let Some(event) = events.next_due(&self.cx.params, t, &self.x)? {
            if self.pile.1 > LONGEST_PILE_UP {
                return Err(Cause::PileUp(event));
            }
            let before = self.x.clone();
            let outer = self.jumps.as_mut().and_then(|jumps| {
                events.pending().for_each(|pending| _ = causes.entry(pending).or_insert_with(|| last_shifts.clone()));
                let cause = causes.remove(&event).flatten();
                let repeats = events.repeats(&self.cx.params, event, t);
                jumps.reach_event(&mut self.cx, event, repeats, cause, t, &self.x)
            });
            self.jumps.iter_mut().for_each(|jumps| jumps.open(&mut self.cx, &mut self.x));
            let touched = events.fire(event, &mut self.cx.params, t, &mut self.x)?;
            let is_spent = events.fired_at(t) > SPENT_AFTER
                && self.x == before
                && events::is_spent(&mut self.cx, event, t, &self.x, t - self.start);
            if let Some(switches) = self.switches.as_mut().filter(|_| !is_spent) {
                switches.disturb(touched);
                switches.refresh(&mut self.cx.params, t, &self.x);
            }
            if let Some(jumps) = &mut self.jumps {
                jumps.close(&mut self.cx, t, &mut self.x);
                last_shifts = Some(jumps.shifts.clone());
                outer.map(|shifts| jumps.restore(&mut self.cx, shifts, t, &self.x));
            }
            self.monitor.observe_event(&mut self.cx, event, t, &before, &self.x);
            self.solver.restart(f64::INFINITY);
            self.epoch += 1;
            self.cx.work.events += 1;
        }
        Ok(())
    }
}
