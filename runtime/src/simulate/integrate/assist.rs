//! What an integrator does for a lane. The lane takes the smooth steps; switches, slides and events
//! stay here, so that they mean the same as in a run alone.

use super::changes::Arrival;
use super::switches::Known;
use super::{Cause, Integrator, Passage};
use crate::numerics::grid::slack;
use crate::simulate::solver::{self, Method};

/// A switch that has changed its mode this often at one instant needs a closer look than a lane can
/// give.
const MOST_DEPARTURES: u32 = 3;

/// A lane's root of a guard of time alone is within this many times the slack of the true one.
const ROOT_DOUBT: f64 = 16.0;

/// A guard that a lane finds on a boundary of its mode, or beyond, at the start of a step.
#[derive(Clone, Copy)]
pub(crate) struct Touch {
    pub switch: usize,
    pub guard: f64,
    pub is_upper: bool,
    pub is_leaving: bool,
}

impl Integrator<'_> {
    /// Goes on from a state that was reached by other means, with nothing on the way but rows that
    /// changed no mode.
    #[inline]
    pub(crate) fn resume(&mut self, t: f64, x: &[f64]) {
        if t > self.t {
            self.jumps.iter_mut().for_each(|jumps| jumps.clear());
            self.switches
                .iter_mut()
                .for_each(|switches| switches.disturb(&[]));
            self.previous = t;
            self.t = t;
            // A row that begins at this very time is still to be dealt with.
            if t > self.rows.next_time {
                self.rows.seek(&mut self.cx.params, t.next_down());
            }
        }
        self.x.copy_from_slice(x);
    }

    /// When a guard that a lane finds at a boundary at `guess` really gets there, if it depends on
    /// time alone.
    pub(crate) fn time_of_arrival(
        &mut self,
        switch: usize,
        is_rising: bool,
        guess: f64,
        (start, stop): (f64, f64),
    ) -> f64 {
        let watched = &self.cx.dynamics.switches;
        let switches = self
            .switches
            .as_mut()
            .filter(|_| !watched.graph.uses_variables(watched.switches[switch].level));
        let Some(switches) = switches else {
            return guess;
        };
        if start >= self.rows.next_time {
            self.rows.seek(&mut self.cx.params, start);
        }
        let doubt = ROOT_DOUBT * slack(guess.abs().max(guess - start));
        let within = ((guess - doubt).max(start), (guess + doubt).min(stop));
        switches.exact_time(&self.cx.params, switch, is_rising, guess, within, &self.x)
    }

    /// Makes the next `catch_up` put a switch on the boundary that it is heading for, or beyond if
    /// it `is_crossing`.
    #[inline]
    pub(crate) fn arrive(&mut self, switch: usize, is_rising: bool, is_crossing: bool) {
        let level = self
            .switches
            .as_ref()
            .and_then(|switches| switches.level_ahead(&self.cx.params, switch, is_rising));
        let goes_through = is_crossing && self.cx.dynamics.passages[switch].goes_through();
        let known = level.map(|level| Known {
            switch,
            level,
            mode: if goes_through { side(is_rising) } else { level },
        });
        self.arrival = Some(Arrival {
            switch,
            known,
            is_smooth: true,
            is_exhaustion: false,
        });
    }

    /// After a lane has seen a trigger's condition turn false.
    pub(crate) fn rearm(&mut self, switch: usize) {
        if let Passage::Trigger {
            events,
            rearms_rising,
        } = &self.cx.dynamics.passages[switch]
        {
            self.switches
                .iter_mut()
                .for_each(|all| all.pass(&mut self.cx.params, switch, side(*rearms_rising)));
            self.events
                .iter_mut()
                .for_each(|all| events.iter().for_each(|&event| all.rearm(event)));
        }
    }

    /// Deals with all that is due at the present time, and says whether there was anything.
    #[inline]
    pub(crate) fn catch_up(&mut self) -> Result<bool, Cause> {
        if self.is_unsettled() {
            self.settle().map(|()| true)
        } else {
            Ok(false)
        }
    }

    /// Moves on the modes of guards that are leaving their boundaries. False if that is not for a
    /// lane to decide.
    pub(crate) fn touch(&mut self, touches: &[Touch]) -> Result<bool, Cause> {
        self.mark_slides();
        let Some(switches) = &mut self.switches else {
            return Ok(false);
        };
        if touches
            .iter()
            .any(|touch| switches.departures(touch.switch) >= MOST_DEPARTURES)
        {
            return Ok(false);
        }
        switches.touch(&mut self.cx.params, touches, self.t, &self.x);
        touches
            .iter()
            .find(|touch| touch.is_leaving)
            .map_or(Ok(()), |touch| self.depart(touch.switch))?;
        Ok(true)
    }

    /// Makes ready to take the steps itself, from a length of `h`.
    pub(crate) fn take_over(&mut self, method: Method, h: f64) {
        self.cx.begin(&self.x);
        self.solver.take_over(method, h);
        self.monitor
            .peaks
            .iter_mut()
            .zip(&self.x)
            .for_each(|(peak, x)| *peak = peak.max(x.abs()));
    }

    /// The method of the last step, and the length of the next.
    pub(crate) fn pace(&self) -> (Method, f64) {
        (self.solver.method(), self.solver.length())
    }

    /// Roughly the spectral radius of the Jacobian here.
    pub(crate) fn fastest_rate(&mut self) -> f64 {
        solver::fastest_rate(&mut self.cx, self.t, &self.x)
    }

    /// The parameters with the rows and the modes, and a number that changes whenever they do.
    #[inline]
    pub(crate) fn all_params(&self) -> (&[f64], u64) {
        (self.cx.params.values(), self.cx.params.version())
    }

    /// The present row of each clock.
    pub(crate) fn present_rows(&self) -> &[usize] {
        &self.rows.present
    }

    /// The values between which a guard stays in its mode.
    #[inline]
    pub(crate) fn range(&self, switch: usize) -> (f64, f64) {
        let everything = (f64::NEG_INFINITY, f64::INFINITY);
        self.switches.as_ref().map_or(everything, |switches| {
            switches.range(&self.cx.params, switch)
        })
    }

    /// Whether a variable is a compartment that has not yet been negative.
    pub(crate) fn is_watched(&self, variable: usize) -> bool {
        self.monitor.is_watched(variable)
    }

    pub(crate) fn has_faded(&self) -> bool {
        self.monitor.has_faded()
    }

    pub(crate) fn epoch(&self) -> u64 {
        self.epoch
    }
}

fn side(is_above: bool) -> f64 {
    if is_above { 1.0 } else { -1.0 }
}
