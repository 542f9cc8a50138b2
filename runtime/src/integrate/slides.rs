//! When a solution begins to slide along a switch, and when it is let go. The compiler gives the motion in between.
//!
//! A slide begins at the very instant of arrival, so that nothing sees the flows of the switch's own boundary. It ends
//! in two stages. The solution leaves at a tangent, where its side is lost in its error, so it is first held to the
//! side that let go, and is free only once it is clear of the switch.

use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::{Graph, Id};
use modelc_compiler::system::{Controls, Slide, Switched};

use super::Cause;
use super::switches::Switches;
use crate::params::{Bound, Params};

/// Within this share of its terms a level is on its switch, and a move by less at one instant is only rounding.
const ROUNDING: f64 = 1e-12;

/// Slides that change one another's sides more often than this, each, at one instant have no consistent motion.
const MOST_CHANGES: usize = 8;

/// The formulas of a [`Slide`], in the order in which they are listed.
const FORMULAS: usize = 6;

pub(crate) struct SlideKernels {
    pub places: Vec<Place>,
    /// For each slide its formulas, and after all those each one's guard and the size of its terms.
    function: Function,
}

#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub controls: Controls,
    pub switch: Option<usize>,
}

impl SlideKernels {
    /// The speeds come last.
    pub fn formulas(slides: &[Slide]) -> Vec<[Id; FORMULAS]> {
        slides.iter().map(|s| [s.level, s.side, s.is_over, s.is_ambiguous, s.speeds[0], s.speeds[1]]).collect()
    }

    /// Of the formulas above, those by which a slide ends.
    pub fn without_speeds(formulas: &[Id]) -> impl Iterator<Item = Id> {
        formulas.chunks_exact(FORMULAS).flat_map(|own| &own[..FORMULAS - 2]).copied()
    }

    /// `formulas` are those above, in terms of the modes.
    pub fn new(graph: &mut Graph, slides: &[Slide], switched: &Switched, formulas: &[Id]) -> Self {
        let place = |slide: &Slide| {
            let switch = switched.users.get(&slide.origin).and_then(|switches| switches.first().copied());
            Place { controls: slide.controls, switch }
        };
        let places: Vec<Place> = slides.iter().map(place).collect();
        let mut roots = formulas.to_vec();
        for switch in places.iter().map(|place| place.switch.map(|k| switched.switches[k])) {
            roots.extend(switch.map_or([Id::NAN; 2], |switch| [switch.guard, graph.term_sizes(&[switch.level])[0]]));
        }
        Self { places, function: Function::new(graph, &roots, Engine::Tiered) }
    }
}

/// One slide's formulas at an instant.
struct Reading {
    level: f64,
    side: f64,
    is_over: bool,
    is_ambiguous: bool,
    below: f64,
    above: f64,
    /// The level or its negative while the solution is free, and otherwise NaN.
    guard: f64,
    size: f64,
}

impl Reading {
    fn of(k: usize, values: &[f64]) -> Self {
        let (formulas, rest) = values.split_at(values.len() / (FORMULAS + 2) * FORMULAS);
        let [level, side, is_over, is_ambiguous, below, above] = formulas.as_chunks().0[k];
        let [guard, size] = rest.as_chunks().0[k];
        // Speeds that are undefined hold nothing.
        let is_over = is_over != 0.0 || side.is_nan();
        Self { level, side, is_over, is_ambiguous: is_ambiguous > 0.0, below, above, guard, size }
    }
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
    /// The slides that have been tried out since the last change.
    is_tried: Vec<bool>,
}

impl<'a> Slides<'a> {
    pub fn new(SlideKernels { places, function }: &'a SlideKernels, rtol: f64) -> Self {
        let (levels, is_tried) = (vec![0.0; places.len()], vec![false; places.len()]);
        Self { places, function: Bound::new(function), rtol, levels, is_tried }
    }

    /// To be called before anything changes at an instant.
    pub fn mark(&mut self, params: &Params, t: f64, x: &[f64]) {
        if self.places.iter().any(|place| is_held(params, place)) {
            let values = self.function.call(params, t, x);
            self.levels.iter_mut().enumerate().for_each(|(k, level)| *level = Reading::of(k, values).level);
        }
    }

    /// To be called after anything has: begins, turns and ends slides until all agree with their speeds.
    pub fn update(&mut self, now: &mut Instant) -> Result<(), Cause> {
        let mut last = 0;
        for _ in 0..=MOST_CHANGES * self.places.len() {
            let Some(k) = self.release(now).or_else(|| self.catch(now)) else {
                let values = self.function.call(now.params, now.t, now.x);
                let ambiguous = (0..self.places.len()).find(|&k| Reading::of(k, values).is_ambiguous);
                return ambiguous.map_or(Ok(()), |k| self.give_up(k));
            };
            now.switches.refresh(now.params, now.t, now.x);
            last = k;
        }
        self.give_up(last)
    }

    /// For a switch that the solution leaves too gently for rounding to show which way. False if it has no slide.
    pub fn hold(&mut self, switch: usize, now: &mut Instant) -> bool {
        let Some(k) = self.places.iter().position(|place| place.switch == Some(switch)) else { return false };
        let reading = self.try_out(k, now);
        let is_attracting = reading.above < reading.below;
        if is_attracting {
            self.begin(k, &reading, now);
            now.switches.refresh(now.params, now.t, now.x);
        }
        is_attracting
    }

    fn give_up(&self, k: usize) -> Result<(), Cause> {
        self.places[k].switch.map_or(Ok(()), |switch| Err(Cause::AmbiguousSlide(switch)))
    }

    /// Ends or turns one slide, if any calls for that. One that has been moved off its switch comes first.
    fn release(&mut self, now: &mut Instant) -> Option<usize> {
        let values = self.function.call(now.params, now.t, now.x);
        let held = (0..self.places.len()).filter(|&k| is_held(now.params, &self.places[k]));
        let urgency = |k: usize| {
            let reading = Reading::of(k, values);
            let has_jumped = (reading.level - self.levels[k]).abs() > ROUNDING * reading.size;
            (has_jumped, reading.is_over, reading.side != now.params.values()[self.places[k].controls.side])
        };
        let (urgency, k) = held.map(|k| (urgency(k), k)).max().filter(|most| most.0 != (false, false, false))?;
        let (Controls { flag, side, margin }, reading) = (self.places[k].controls, Reading::of(k, values));
        if urgency.0 || urgency.1 {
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
        self.is_tried.fill(false);
        loop {
            let values = self.function.call(now.params, now.t, now.x);
            let is_on_it = |&k: &usize| {
                let (reading, place) = (Reading::of(k, values), &self.places[k]);
                let is_touched = place.switch.is_some_and(|switch| now.switches.is_touched(now.params, switch));
                !is_held(now.params, place) && (is_touched || reading.guard.abs() <= ROUNDING * reading.size)
            };
            let k = (0..self.places.len()).filter(|&k| !self.is_tried[k]).find(is_on_it)?;
            self.is_tried[k] = true;
            let reading = self.try_out(k, now);
            if reading.above <= 0.0 && reading.below >= 0.0 && reading.above < reading.below {
                self.begin(k, &reading, now);
                return Some(k);
            }
        }
    }

    fn begin(&mut self, k: usize, reading: &Reading, now: &mut Instant) {
        self.levels[k] = reading.level;
        now.params.set(self.places[k].controls.flag, 1.0);
        self.turn(k, reading, now);
    }

    /// A speed that only touches zero, within rounding, does not let go. A level must be clear by its allowed error,
    /// and since a level of zero has none, by a share of how far it could have moved.
    fn turn(&self, k: usize, reading: &Reading, now: &mut Instant) {
        let Controls { side, margin, .. } = self.places[k].controls;
        let jump = (reading.below - reading.above).abs();
        let clearance = self.rtol * (reading.size + self.rtol * jump * now.elapsed);
        now.params.set(side, reading.side);
        now.params.set(margin, if reading.side == 0.0 { ROUNDING * jump } else { clearance });
    }

    /// What a slide would be, with nothing changed.
    fn try_out(&mut self, k: usize, Instant { switches, params, t, x, .. }: &mut Instant) -> Reading {
        let look = |params: &Params| Reading::of(k, self.function.call(params, *t, x));
        switches.suppose(params, self.places[k].controls.flag, *t, x, look)
    }
}

fn is_held(params: &Params, place: &Place) -> bool {
    params.values()[place.controls.flag] != 0.0
}
