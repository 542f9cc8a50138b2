//! When a solution begins to slide along a switch, and when it is let go. The compiler gives the
//! motion in between.
//!
//! A slide begins at the very instant of arrival, so that nothing sees the flows of the switch's
//! own boundary. It ends in two stages. The solution leaves at a tangent, where its side is lost in
//! its error, so it is first held to the side that let go, and is free only once it is clear of the
//! switch.

use modelc_compiler::system::Controls;

use super::Cause;
use super::switches::Switches;
use crate::simulate::dynamics::params::{Bound, Params};
use crate::simulate::dynamics::slides::{Place, Reading, SlideKernels};

/// Within this share of its terms a level is on its switch, and a move by less at one instant is
/// only rounding.
const ROUNDING: f64 = 1e-12;

/// A shared total that begins to fill is clear at this share of how far it could have moved. Below
/// that its members are too few to take shares of.
const SHARED_CLEARANCE: f64 = 1e-9;

/// Slides that change one another's sides more often than this, each, at one instant have no
/// consistent motion.
const MOST_CHANGES: usize = 8;

/// Why a slide cannot go on as it is, the most urgent last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Release {
    Turned,
    Over,
    /// An event or a row has moved the solution off its switch.
    Jumped,
}

/// The run at one instant.
pub(crate) struct Instant<'i, 's> {
    pub switches: &'i mut Switches<'s>,
    pub params: &'i mut Params,
    pub t: f64,
    pub x: &'i [f64],
    /// The time since the start.
    pub elapsed: f64,
}

pub(crate) struct Slides<'a> {
    places: &'a [Place],
    function: Bound<'a>,
    rtol: f64,
    /// Each level before the changes of the present instant.
    levels: Vec<f64>,
    /// Whether each level is within rounding of zero, and the version of the parameters at this
    /// instant that says so.
    is_near: Vec<bool>,
    seen: Option<u64>,
}

impl<'a> Slides<'a> {
    pub fn new(SlideKernels { places, function }: &'a SlideKernels, rtol: f64) -> Self {
        let levels = vec![0.0; places.len()];
        let is_near = vec![false; places.len()];
        Self {
            places,
            function: Bound::new(function),
            rtol,
            levels,
            is_near,
            seen: None,
        }
    }

    /// To be called before anything changes at an instant.
    pub fn mark(&mut self, params: &Params, t: f64, x: &[f64]) {
        if self.places.iter().any(|place| is_held(params, place)) {
            let values = self.function.call(params, t, x);
            self.levels
                .iter_mut()
                .enumerate()
                .for_each(|(k, level)| *level = Reading::of(k, values).level);
        }
    }

    /// To be called after anything has: begins, turns and ends slides until all agree with their
    /// speeds.
    pub fn update(&mut self, now: &mut Instant) -> Result<(), Cause> {
        self.seen = None;
        let mut last = 0;
        for _ in 0..=MOST_CHANGES * self.places.len() {
            let Some(k) = self.release(now).or_else(|| self.catch(now)) else {
                let values = self.function.call(now.params, now.t, now.x);
                let ambiguous =
                    (0..self.places.len()).find(|&k| Reading::of(k, values).is_ambiguous);
                return ambiguous.map_or(Ok(()), |k| self.give_up(k, now));
            };
            now.switches.refresh(now.params, now.t, now.x);
            last = k;
        }
        self.give_up(last, now)
    }

    /// For a switch that the solution leaves too gently for rounding to show which way. False if it
    /// has no slide.
    pub fn hold(&mut self, switch: usize, now: &mut Instant) -> bool {
        let Some(k) = self
            .places
            .iter()
            .position(|place| place.switch == Some(switch))
        else {
            return false;
        };
        if is_held(now.params, &self.places[k]) {
            return false;
        }
        let reading = self.try_out(k, now);
        if reading.above < reading.below {
            self.begin(k, &reading, now);
            now.switches.refresh(now.params, now.t, now.x);
            return true;
        }
        self.hand_over(k, now)
    }

    fn give_up(&mut self, k: usize, now: &mut Instant) -> Result<(), Cause> {
        let unsolved = self.places[k].switch.filter(|_| !self.hand_over(k, now));
        unsolved.map_or(Ok(()), |switch| Err(Cause::AmbiguousSlide(switch)))
    }

    /// Two limits on one flow cannot both be held, and neither can be settled first. This tries
    /// each way in which the solution could leave one of them and slide along the other, and
    /// changes nothing if none agrees with the speeds.
    fn hand_over(&mut self, k: usize, now: &mut Instant) -> bool {
        let before = now.params.values().to_vec();
        let rivals: Vec<usize> = (0..self.places.len())
            .filter(|&j| j != k && (is_held(now.params, &self.places[j]) || self.is_on(j, now)))
            .collect();
        for (sliding, leaving) in rivals.into_iter().flat_map(|j| [(k, j), (j, k)]) {
            for side in [-1.0, 1.0] {
                for (own, side) in [(sliding, 0.0), (leaving, side)] {
                    let controls = self.places[own].controls;
                    now.params.set(controls.flag, 1.0);
                    now.params.set(controls.side, side);
                    now.params.set(
                        controls.margin,
                        if side == 0.0 { 0.0 } else { f64::INFINITY },
                    );
                }
                now.switches.refresh(now.params, now.t, now.x);
                let values = self.function.call(now.params, now.t, now.x);
                let readings = [sliding, leaving].map(|own| (own, Reading::of(own, values)));
                let agrees = |reading: &Reading, side: f64| {
                    reading.side == side && !reading.is_over && !reading.is_ambiguous
                };
                if agrees(&readings[0].1, 0.0) && agrees(&readings[1].1, side) {
                    readings
                        .iter()
                        .for_each(|(own, reading)| self.begin(*own, reading, now));
                    now.switches.refresh(now.params, now.t, now.x);
                    return true;
                }
                for Controls { flag, side, margin } in
                    [sliding, leaving].map(|own| self.places[own].controls)
                {
                    [flag, side, margin]
                        .into_iter()
                        .for_each(|slot| now.params.set(slot, before[slot]));
                }
            }
        }
        now.switches.refresh(now.params, now.t, now.x);
        false
    }

    /// Ends or turns one slide, if any calls for that.
    fn release(&mut self, now: &mut Instant) -> Option<usize> {
        let values = self.function.call(now.params, now.t, now.x);
        let held = (0..self.places.len()).filter(|&k| is_held(now.params, &self.places[k]));
        let change = |k: usize| match Reading::of(k, values) {
            reading if (reading.level - self.levels[k]).abs() > ROUNDING * reading.size => {
                Some(Release::Jumped)
            }
            reading if reading.is_over => Some(Release::Over),
            reading if reading.side != now.params.values()[self.places[k].controls.side] => {
                Some(Release::Turned)
            }
            _ => None,
        };
        let (change, k) = held.filter_map(|k| Some((change(k)?, k))).max()?;
        let Controls { flag, side, margin } = self.places[k].controls;
        let reading = Reading::of(k, values);
        // One that turns back from a little way off has yet to arrive again.
        let is_off = now.params.values()[side] * reading.level > self.rtol * reading.size;
        if change != Release::Turned || is_off {
            now.params.set(flag, 0.0);
            now.params.set(side, 0.0);
            now.params.set(margin, 0.0);
        } else {
            self.turn(k, &reading, now);
        }
        Some(k)
    }

    /// Begins a slide on a switch that the solution is on, if both sides of any push onto it.
    fn catch(&mut self, now: &mut Instant) -> Option<usize> {
        for k in 0..self.places.len() {
            if self.is_on(k, now) {
                let reading = self.try_out(k, now);
                if reading.above <= 0.0 && reading.below >= 0.0 && reading.above < reading.below {
                    self.begin(k, &reading, now);
                    return Some(k);
                }
            }
        }
        None
    }

    /// Whether a free solution is on a slide's switch.
    fn is_on(&mut self, k: usize, now: &Instant) -> bool {
        if self.seen != Some(now.params.version()) {
            let values = self.function.call(now.params, now.t, now.x);
            let is_near = |reading: Reading| reading.guard.abs() <= ROUNDING * reading.size;
            self.is_near
                .iter_mut()
                .enumerate()
                .for_each(|(k, own)| *own = is_near(Reading::of(k, values)));
            self.seen = Some(now.params.version());
        }
        let place = &self.places[k];
        let is_touched = place
            .switch
            .is_some_and(|switch| now.switches.is_touched(now.params, switch));
        !is_held(now.params, place) && (is_touched || self.is_near[k])
    }

    fn begin(&mut self, k: usize, reading: &Reading, now: &mut Instant) {
        self.levels[k] = reading.level;
        now.params.set(self.places[k].controls.flag, 1.0);
        self.turn(k, reading, now);
    }

    /// A speed that only touches zero, within rounding, does not let go. A level must be clear by
    /// its allowed error, and since a level of zero has none, by a share of how far it could have
    /// moved.
    fn turn(&self, k: usize, reading: &Reading, now: &mut Instant) {
        let Controls { side, margin, .. } = self.places[k].controls;
        let jump = (reading.below - reading.above).abs();
        let speed = reading.below.abs().max(reading.above.abs());
        let share = if self.places[k].is_shared {
            SHARED_CLEARANCE
        } else {
            self.rtol * self.rtol
        };
        let clearance = self.rtol * reading.size + share * speed * now.elapsed;
        now.params.set(side, reading.side);
        now.params.set(
            margin,
            if reading.side == 0.0 {
                ROUNDING * jump
            } else {
                clearance
            },
        );
    }

    /// What a slide would be, with nothing changed.
    fn try_out(
        &mut self,
        k: usize,
        Instant {
            switches,
            params,
            t,
            x,
            ..
        }: &mut Instant,
    ) -> Reading {
        let look = |params: &Params| Reading::of(k, self.function.call(params, *t, x));
        switches.suppose(params, self.places[k].controls.flag, *t, x, look)
    }
}

fn is_held(params: &Params, place: &Place) -> bool {
    params.values()[place.controls.flag] != 0.0
}
