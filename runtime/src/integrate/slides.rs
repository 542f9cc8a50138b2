//! When a solution begins to slide along a switch, and when it is let go. The compiler gives the motion in between.

use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::{Graph, Id};
use modelc_compiler::system::{Slide, Switched};

use super::Cause;
use super::switches::Switches;
use crate::params::{Bound, Params};

/// A level that moves at one instant by this share of its terms has been moved off its switch, and not just rounded.
const LEAST_JUMP: f64 = 1e-12;

/// The formulas of a [`Slide`], in the order in which they are listed.
const FORMULAS: usize = 5;

pub(crate) struct SlideKernels {
    /// For each slide, the parameter that turns it on, and its switch.
    pub places: Vec<Place>,
    /// For each slide its formulas, and after all those the size of each one's level.
    function: Function,
}

#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub flag: usize,
    pub switch: Option<usize>,
    /// 1 if the switch's guard is the slide's level, and -1 if it is the negative.
    orientation: f64,
}

impl SlideKernels {
    /// The speeds come last.
    pub fn formulas(slides: &[Slide]) -> Vec<[Id; FORMULAS]> {
        slides.iter().map(|s| [s.level, s.is_released, s.is_ambiguous, s.speeds[0], s.speeds[1]]).collect()
    }

    /// Of the formulas above, those by which a slide ends.
    pub fn without_speeds(formulas: &[Id]) -> impl Iterator<Item = Id> {
        formulas.chunks_exact(FORMULAS).flat_map(|own| &own[..FORMULAS - 2]).copied()
    }

    /// `formulas` are those above, in terms of the modes.
    pub fn new(graph: &mut Graph, slides: &[Slide], switched: &Switched, formulas: &[Id]) -> Self {
        let sizes = graph.term_sizes(&formulas.iter().copied().step_by(FORMULAS).collect::<Vec<_>>());
        let place = |(slide, &level): (&Slide, &Id)| {
            let switch = switched.users.get(&slide.origin).and_then(|switches| switches.first().copied());
            let is_alike = switch.is_some_and(|k| graph[level].operands().any(|id| id == switched.switches[k].level));
            Place { flag: slide.flag, switch, orientation: if is_alike { 1.0 } else { -1.0 } }
        };
        let places = slides.iter().zip(formulas.iter().step_by(FORMULAS)).map(place).collect();
        let function = Function::new(graph, &[formulas, &sizes].concat(), Engine::Tiered);
        Self { places, function }
    }
}

/// One slide's formulas at an instant.
struct Reading {
    level: f64,
    size: f64,
    is_released: bool,
    is_ambiguous: bool,
    below: f64,
    above: f64,
}

impl Reading {
    fn of(k: usize, values: &[f64]) -> Self {
        let (formulas, sizes) = values.split_at(values.len() / (FORMULAS + 1) * FORMULAS);
        let [level, is_released, is_ambiguous, below, above] = formulas.as_chunks().0[k];
        // Speeds that are undefined hold nothing.
        Self { level, size: sizes[k], is_released: is_released != 0.0, is_ambiguous: is_ambiguous > 0.0, below, above }
    }
}

pub(crate) struct Slides<'a> {
    places: &'a [Place],
    function: Bound<'a>,
    /// Each level before the changes of the present instant.
    levels: Vec<f64>,
    /// When a side last let go of each. Rounding must not make it take hold again there.
    released: Vec<f64>,
}

impl<'a> Slides<'a> {
    pub fn new(SlideKernels { places, function }: &'a SlideKernels) -> Self {
        let (levels, released) = (vec![0.0; places.len()], vec![f64::NAN; places.len()]);
        Self { places, function: Bound::new(function), levels, released }
    }

    /// After a new start or an event, what was let go may be caught again.
    pub fn forget(&mut self) {
        self.released.fill(f64::NAN);
    }

    /// To be called before anything changes at an instant.
    pub fn mark(&mut self, params: &Params, t: f64, x: &[f64]) {
        if self.sliding(params).next().is_some() {
            let values = self.function.call(params, t, x);
            self.levels.iter_mut().enumerate().for_each(|(k, level)| *level = Reading::of(k, values).level);
        }
    }

    /// Starts a slide on each switch that the solution is leaving although both sides push onto it.
    pub fn catch(&mut self, switches: &mut Switches, params: &mut Params, t: f64, x: &[f64]) {
        for (k, &Place { flag, switch, .. }) in self.places.iter().enumerate() {
            if self.released[k] == t || !switch.is_some_and(|switch| switches.has_departed(params, switch)) {
                continue;
            }
            let Reading { below, above, level, .. } = self.try_out(k, switches, params, t, x);
            if above <= 0.0 && below >= 0.0 && above < below {
                self.levels[k] = level;
                params.set(flag, 1.0);
                switches.refresh(params, t, x);
            }
        }
    }

    /// Ends each slide that a side has let go of, or whose level has jumped.
    pub fn release(&mut self, switches: &mut Switches, params: &mut Params, t: f64, x: &[f64]) -> Result<(), Cause> {
        while self.sliding(params).next().is_some() {
            let (sliding, values) = (self.sliding(params), self.function.call(params, t, x));
            let readings = sliding.map(|k| (k, Reading::of(k, values)));
            let has_jumped = |(k, now): &(usize, Reading)| (now.level - self.levels[*k]).abs() > LEAST_JUMP * now.size;
            let urgency =
                |reading: &(usize, Reading)| (has_jumped(reading), reading.1.is_released, reading.1.is_ambiguous);
            let Some(first) = readings.max_by_key(urgency) else { break };
            let (has_jumped, (k, now)) = (has_jumped(&first), first);
            let Place { flag, switch, .. } = self.places[k];
            if !(has_jumped || now.is_released) {
                return switch.filter(|_| now.is_ambiguous).map_or(Ok(()), |switch| Err(Cause::AmbiguousSlide(switch)));
            }
            params.set(flag, 0.0);
            switches.refresh(params, t, x);
            if let Some(switch) = switch.filter(|_| !has_jumped) {
                // However far it has drifted, the solution leaves from the switch itself.
                switches.put(params, switch, 0.0, 0.0, t, x);
                self.released[k] = t;
            }
        }
        Ok(())
    }

    /// For a switch that the solution leaves too gently for rounding to show it: the side, and the jump in its speed.
    pub fn way_out(
        &mut self,
        switch: usize,
        switches: &mut Switches,
        params: &mut Params,
        t: f64,
        x: &[f64],
    ) -> Option<(f64, f64)> {
        let k = self.places.iter().position(|place| place.switch == Some(switch))?;
        let Reading { below, above, .. } = self.try_out(k, switches, params, t, x);
        let is_let_go = self.released[k] == t || below < 0.0 || above > 0.0;
        let side = (below + above).signum() * self.places[k].orientation;
        (is_let_go && (below - above).is_normal()).then(|| (side, (below - above).abs()))
    }

    /// What a slide would be, with nothing changed.
    fn try_out(&mut self, k: usize, switches: &mut Switches, params: &mut Params, t: f64, x: &[f64]) -> Reading {
        switches.suppose(params, self.places[k].flag, t, x, |params| Reading::of(k, self.function.call(params, t, x)))
    }

    fn sliding<'p>(&self, params: &'p Params) -> impl Iterator<Item = usize> + use<'a, 'p> {
        let places = self.places;
        (0..places.len()).filter(move |&k| params.values()[places[k].flag] != 0.0)
    }
}
