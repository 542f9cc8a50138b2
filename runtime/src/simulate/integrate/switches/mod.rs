//! Keeps the modes of switches true to their guards, and finds the exact time at which one changes.
//!
//! A change has two parts. The solution *arrives* at a boundary, at the first float at which the
//! guard has reached it. Then it *departs*, on the side that the next step's polynomial shows, or
//! stays. So `x >= 1`, `x == 1` and `x > 1` each turn true exactly when they should, and a solution
//! may rest on a switch.

mod scan;

use modelc_compiler::system::SwitchKind;

use super::Touch;
use super::composer::Composer;
use crate::numerics::poly::{self};
use crate::simulate::dynamics::params::Params;
use crate::simulate::dynamics::watched::Watched;
use crate::simulate::solver::Settings;

pub(crate) struct Switches<'a> {
    watched: &'a Watched,
    pub composer: Composer<'a>,
    states: Vec<State>,
    /// Room for what one call needs, since lanes make many.
    guards: Vec<f64>,
    levels: Vec<Option<f64>>,
    saved: Vec<(State, f64)>,
}

#[derive(Clone, Copy, Default)]
struct State {
    /// How far past its boundary the guard was on arrival, by rounding. It counts as on the
    /// boundary there.
    offset: f64,
    /// The guard when the mode was last checked.
    last: f64,
    /// Departures at the present instant.
    departures: u32,
    /// Ignored for one piece, because rounding alone decides its direction.
    is_muted: bool,
}

/// What ends a segment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Change {
    /// Modes changed at the segment's start, so it does not apply. This is one of the switches.
    Departure(usize),
    /// The given switch reaches a boundary at this time.
    Arrival(usize, f64),
}

/// A guard that is known to be at a level, within rounding.
#[derive(Clone, Copy)]
pub(crate) struct Known {
    pub switch: usize,
    pub level: f64,
    /// The mode that it goes on to, unless other switches arrive with it.
    pub mode: f64,
}

/// A boundary of a mode: the guard is inside while `side * (guard - level)` is positive.
#[derive(Clone, Copy)]
struct Boundary {
    level: f64,
    side: f64,
}

impl<'a> Switches<'a> {
    pub fn new(watched: &'a Watched, settings: &Settings) -> Self {
        let states = vec![State::default(); watched.switches.len()];
        Self {
            watched,
            composer: Composer::new(watched, settings),
            states,
            guards: Vec::new(),
            levels: Vec::new(),
            saved: Vec::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.states.len()
    }

    /// Sets every mode afresh from its guard.
    pub fn begin(&mut self, params: &mut Params, t: f64, x: &[f64]) {
        self.states.fill(State {
            last: f64::NAN,
            ..State::default()
        });
        self.refresh(params, t, x);
    }

    /// Makes the next `refresh` judge these switches by their guards, even if those have not moved.
    pub fn disturb(&mut self, switches: &[usize]) {
        switches
            .iter()
            .for_each(|&k| self.states[k].last = f64::NAN);
        self.states
            .iter_mut()
            .for_each(|state| state.departures = 0);
    }

    /// Updates the modes of guards that have jumped, at one instant. A mode may feed other guards,
    /// so this repeats.
    pub fn refresh(&mut self, params: &mut Params, t: f64, x: &[f64]) {
        for _ in 0..=self.count() {
            let guards = self.composer.values(params, t, x);
            let mut is_settled = true;
            for (k, (state, &guard)) in self.states.iter_mut().zip(guards).enumerate() {
                if state.last != guard {
                    state.last = guard;
                    state.offset = 0.0;
                    let slot = self.watched.first_mode + k;
                    let mode = mode_of(self.watched.switches[k].kind, guard);
                    is_settled &= params.values()[slot].to_bits() == mode.to_bits();
                    params.set(slot, mode);
                }
            }
            if is_settled || !self.watched.has_nested_switches {
                return;
            }
        }
    }

    /// The switches that are on a boundary, and have not yet been put on it.
    pub fn arriving(&mut self, params: &Params, t: f64, x: &[f64]) -> Vec<usize> {
        let guards = self.composer.values(params, t, x).to_vec();
        (0..self.count())
            .filter(|&k| self.reached(params, k, guards[k]).is_some())
            .collect()
    }

    /// Puts every switch that has reached a boundary on it, and any that is `known` to have. Where
    /// a guard is one variable, that is set exactly, so that a compartment which empties is 0 and
    /// not -1e-16.
    pub fn arrive(
        &mut self,
        params: &mut Params,
        t: f64,
        x: &mut [f64],
        is_smooth: bool,
        known: Option<Known>,
    ) {
        self.composer
            .values(params, t, x)
            .clone_into(&mut self.guards);
        self.levels.clear();
        for k in 0..self.count() {
            self.levels.push(
                self.reached(params, k, self.guards[k])
                    .filter(|_| is_smooth)
                    .map(|b| b.level),
            );
        }
        known
            .iter()
            .for_each(|known| self.levels[known.switch] = Some(known.level));
        let mut has_moved = false;
        let lone_variable = |k: usize| self.levels[k].and(self.watched.lone_variable(k));
        for k in 0..self.count() {
            let Some((level, (i, sign))) = self.levels[k].zip(lone_variable(k)) else {
                continue;
            };
            if self.guards[k] != level
                && !(0..k)
                    .filter_map(lone_variable)
                    .any(|earlier| earlier.0 == i)
            {
                x[i] -= sign * (self.guards[k] - level);
                has_moved = true;
            }
        }
        if has_moved {
            self.guards
                .copy_from_slice(self.composer.values(params, t, x));
        }
        let lone_mode = known
            .map(|known| known.mode)
            .filter(|_| self.levels.iter().flatten().count() == 1);
        for k in 0..self.count() {
            let (guard, level) = (self.guards[k], self.levels[k]);
            let is_in_place = level.is_some() || self.is_inside(params, k, guard);
            self.states[k].last = if is_in_place { guard } else { f64::NAN };
            if let Some(level) = level {
                self.states[k].offset = guard - level;
                params.set(self.watched.first_mode + k, lone_mode.unwrap_or(level));
            }
        }
        if self.watched.has_nested_switches || self.states.iter().any(|state| state.last.is_nan()) {
            self.refresh(params, t, x);
        }
    }

    /// Gives a switch of signs the mode that it has taken since it was last seen.
    pub fn pass(&mut self, params: &mut Params, k: usize, mode: f64) {
        self.states[k] = State {
            last: f64::NAN,
            ..State::default()
        };
        params.set(self.watched.first_mode + k, mode);
    }

    /// Puts a switch of signs back on its boundary.
    fn put_back(&mut self, params: &mut Params, k: usize, t: f64, x: &[f64]) {
        let guard = self.composer.values(params, t, x)[k];
        if guard.is_finite() {
            self.states[k].last = guard;
            self.states[k].offset = guard;
            params.set(self.watched.first_mode + k, 0.0);
            self.refresh(params, t, x);
        }
    }

    /// Calls `look` with the modes as they would be if a flag among the parameters were set.
    pub fn suppose<T>(
        &mut self,
        params: &mut Params,
        flag: usize,
        t: f64,
        x: &[f64],
        look: impl FnOnce(&Params) -> T,
    ) -> T {
        let first = self.watched.first_mode;
        self.saved.clear();
        self.saved.extend(
            self.states
                .iter()
                .copied()
                .zip(params.values()[first..].iter().copied()),
        );
        params.set(flag, 1.0);
        self.refresh(params, t, x);
        let seen = look(params);
        params.set(flag, 0.0);
        for (k, &(state, mode)) in self.saved.iter().enumerate() {
            self.states[k] = state;
            params.set(first + k, mode);
        }
        seen
    }

    /// Whether a switch that is in use has moved from one mode to the next at this instant.
    pub fn has_departed(&self, params: &Params, k: usize) -> bool {
        self.states[k].departures > 0 && !params.values()[self.watched.first_mode + k].is_nan()
    }

    /// Whether a switch of signs is on its boundary, or has left it at this instant.
    pub fn is_touched(&self, params: &Params, k: usize) -> bool {
        params.values()[self.watched.first_mode + k] == 0.0 || self.has_departed(params, k)
    }

    /// Takes back the departures of this instant, and says whether there were any. The next
    /// `refresh` judges afresh.
    pub fn return_to_boundaries(&mut self, params: &mut Params, t: f64, x: &[f64]) -> bool {
        let is_sign = |k: usize| self.watched.switches[k].kind == SwitchKind::Sign;
        let departed: Vec<usize> = (0..self.count())
            .filter(|&k| is_sign(k) && self.has_departed(params, k))
            .collect();
        departed
            .iter()
            .for_each(|&k| self.put_back(params, k, t, x));
        self.disturb(&departed);
        !departed.is_empty()
    }

    /// The values between which a guard stays in its mode.
    #[inline]
    pub fn range(&self, params: &Params, k: usize) -> (f64, f64) {
        let [below, above] = boundaries(
            self.watched.switches[k].kind,
            params.values()[self.watched.first_mode + k],
        );
        let at = |boundary: Boundary| boundary.level + self.states[k].offset;
        (
            below.map_or(f64::NEG_INFINITY, at),
            above.map_or(f64::INFINITY, at),
        )
    }

    /// The level of the boundary that a guard meets as it rises, or as it falls.
    pub fn level_ahead(&self, params: &Params, k: usize, is_rising: bool) -> Option<f64> {
        let mode = params.values()[self.watched.first_mode + k];
        boundaries(self.watched.switches[k].kind, mode)[usize::from(is_rising)]
            .map(|boundary| boundary.level)
    }

    /// The first float near `guess` at which a guard of time alone has reached a boundary, as a
    /// scan would find it.
    pub fn exact_time(
        &mut self,
        params: &Params,
        k: usize,
        is_rising: bool,
        guess: f64,
        within: (f64, f64),
        x: &[f64],
    ) -> f64 {
        let Some(level) = self.level_ahead(params, k, is_rising) else {
            return guess;
        };
        let mut is_out = |t: f64| {
            let guard = self.composer.values(params, t, x)[k];
            if is_rising {
                guard >= level
            } else {
                guard <= level
            }
        };
        if is_out(within.1) && !is_out(within.0) {
            first_true(is_out, within.0, guess, within.1)
        } else {
            guess
        }
    }

    /// Takes a lane's values of some guards as their boundaries, and moves those that are leaving
    /// on by one mode.
    pub fn touch(&mut self, params: &mut Params, touches: &[Touch], t: f64, x: &[f64]) {
        self.composer
            .values(params, t, x)
            .clone_into(&mut self.guards);
        self.states
            .iter_mut()
            .zip(&self.guards)
            .for_each(|(state, &guard)| state.last = guard);
        for &Touch {
            switch: k,
            guard,
            is_upper,
            is_leaving,
        } in touches
        {
            let Some(level) = self.level_ahead(params, k, is_upper) else {
                continue;
            };
            self.states[k].offset = guard - level;
            if is_leaving {
                let slot = self.watched.first_mode + k;
                self.states[k].departures += 1;
                params.set(
                    slot,
                    params.values()[slot] + if is_upper { 1.0 } else { -1.0 },
                );
            }
        }
        self.refresh(params, t, x);
    }

    pub fn departures(&self, switch: usize) -> u32 {
        self.states[switch].departures
    }

    /// Moves each switch that rounding has carried just past its boundary to that side, where a
    /// formula such as `max(0, x)^1.5` is defined. Returns one of them.
    pub fn pass_boundaries(&mut self, params: &mut Params, t: f64, x: &[f64]) -> Option<usize> {
        let passed: Vec<usize> = (0..self.count())
            .filter(|&k| self.states[k].offset != 0.0)
            .collect();
        passed.iter().for_each(|&k| self.states[k].last = f64::NAN);
        self.refresh(params, t, x);
        passed.first().copied()
    }

    /// Whether a switch has left and rejoined its boundary again and again at this instant.
    pub fn is_undecided(&self, switch: usize) -> bool {
        const PATIENCE: u32 = 6;
        self.states[switch].departures > PATIENCE
    }

    pub fn mute(&mut self, switch: usize) {
        self.states[switch].is_muted = true;
    }

    /// The modes that meet at the boundary on which a switch sits.
    pub fn modes_around(&self, switch: usize) -> [f64; 3] {
        let State { last, offset, .. } = self.states[switch];
        match self.watched.switches[switch].kind {
            SwitchKind::Floor => [1.0, 0.0, 0.0].map(|below| (last - offset).round() - below),
            _ => [-1.0, 0.0, 1.0],
        }
    }

    pub fn is_landmark(&self, switch: usize) -> bool {
        self.watched.switches[switch].kind == SwitchKind::Landmark
    }

    /// For a landmark, the time in which its guard moves by one at `t` of the last segment.
    pub fn horizon(&self, switch: usize, t: f64) -> f64 {
        let segment = &self.composer.segment;
        let length = segment.to - segment.from;
        match self.watched.switches[switch].kind {
            SwitchKind::Landmark => {
                length
                    / poly::value_and_slope(segment.row(switch), (t - segment.from) / length)
                        .1
                        .abs()
            }
            _ => f64::INFINITY,
        }
    }

    fn reached(&self, params: &Params, k: usize, guard: f64) -> Option<Boundary> {
        let mode = params.values()[self.watched.first_mode + k];
        let mut boundaries = boundaries(self.watched.switches[k].kind, mode)
            .into_iter()
            .flatten();
        boundaries.find(|b| {
            guard.is_finite() && b.side * (guard - self.states[k].offset - b.level) <= 0.0
        })
    }

    fn is_inside(&self, params: &Params, k: usize, guard: f64) -> bool {
        let mode = mode_of(self.watched.switches[k].kind, guard - self.states[k].offset);
        mode.to_bits() == params.values()[self.watched.first_mode + k].to_bits()
    }
}

fn mode_of(kind: SwitchKind, guard: f64) -> f64 {
    match kind {
        _ if guard.is_nan() => f64::NAN,
        SwitchKind::Floor => guard.floor() + 0.0,
        _ if guard == 0.0 => 0.0,
        _ => guard.signum(),
    }
}

fn boundaries(kind: SwitchKind, mode: f64) -> [Option<Boundary>; 2] {
    let (below, above) = match kind {
        _ if !mode.is_finite() => (None, None),
        SwitchKind::Floor => (Some(mode), Some(mode + 1.0)),
        _ => ((mode >= 0.0).then_some(0.0), (mode <= 0.0).then_some(0.0)),
    };
    [
        below.map(|level| Boundary { level, side: 1.0 }),
        above.map(|level| Boundary { level, side: -1.0 }),
    ]
}

/// The first float after `low` at which `holds` is true, given that it is at `high`. The search
/// widens from `guess`.
fn first_true(mut holds: impl FnMut(f64) -> bool, mut low: f64, guess: f64, mut high: f64) -> f64 {
    let mut probe = guess;
    let mut stride = (guess.next_up() - guess).max(f64::EPSILON * f64::EPSILON * (high - low));
    while low.next_up() < high {
        if !(low < probe && probe < high) {
            probe = if probe == high {
                high - stride
            } else if probe == low {
                low + stride
            } else {
                f64::NAN
            };
            probe = if low < probe && probe < high {
                probe
            } else {
                0.5 * (low + high)
            };
        }
        (low, high, probe) = if holds(probe) {
            (low, probe, probe - stride)
        } else {
            (probe, high, probe + stride)
        };
        stride *= 4.0;
    }
    high.max(low.next_up())
}
