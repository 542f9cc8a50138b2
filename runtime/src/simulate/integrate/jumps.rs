//! The jump that derivatives make where the time of a switch or an event itself depends on the
//! direction.
//!
//! A derivative is normally taken at a fixed time. Following the moving instant instead adds
//! `rate * shift`; in that form a change of mode leaves it alone, and a reset is plain
//! differentiation. Afterwards the new `rate * shift` is taken off again.

use modelc_compiler::symbolic::Id;
use modelc_compiler::system::Variation;

use crate::simulate::dynamics::params::Bound;
use crate::simulate::solver::Context;

pub(crate) struct Jumps<'a> {
    variation: &'a Variation,
    /// For each direction, the change in the time of what is happening now.
    pub shifts: Vec<f64>,
    /// The rates that were last taken off.
    rates: Vec<f64>,
    /// Switches that were reached at this same instant, and have other shifts.
    rivals: Vec<(usize, Vec<f64>)>,
    /// While there are rivals, the parameters with their modes at the last jump.
    modes: Vec<f64>,
    switch_shifts: Option<Bound<'a>>,
    event_shifts: Option<Bound<'a>>,
}

impl<'a> Jumps<'a> {
    pub fn new(variation: &'a Variation) -> Self {
        let shifts = vec![0.0; variation.directions.len()];
        let rates = vec![0.0; variation.size];
        Self {
            variation,
            shifts,
            rates,
            rivals: Vec::new(),
            modes: Vec::new(),
            switch_shifts: None,
            event_shifts: None,
        }
    }

    /// Time has moved on from the last switch.
    pub fn clear(&mut self) {
        self.shifts.fill(0.0);
        self.rivals.clear();
    }

    /// To be called on reaching a switch, before its mode changes, with all that are reached along
    /// with it.
    pub fn reach_switch(
        &mut self,
        cx: &mut Context<'a>,
        switch: usize,
        arriving: &[usize],
        t: f64,
        x: &[f64],
    ) {
        let count = self.shifts.len();
        let all = self
            .switch_shifts
            .get_or_insert_with(|| Bound::new(cx.dynamics.switch_shifts()))
            .call(&cx.params, t, x);
        // Where the solution only grazes the switch, the shift has no finite value and nothing
        // jumps.
        let of = |k: usize| {
            all[k * count..][..count]
                .iter()
                .map(|&shift| if shift.is_finite() { shift } else { 0.0 })
        };
        self.shifts = of(switch).collect();
        self.rivals = arriving
            .iter()
            .map(|&k| (k, of(k).collect()))
            .filter(|rival| rival.1 != self.shifts)
            .collect();
        self.read_rates(cx, t, x);
    }

    /// Takes an event's own shifts, if it has any, in place of the present ones, which it returns
    /// for `restore`. `repeats` is for a timed event, and `cause` the shifts of the event that
    /// triggered this one.
    pub fn reach_event(
        &mut self,
        cx: &mut Context<'a>,
        event: usize,
        repeats: Option<f64>,
        cause: Option<Vec<f64>>,
        t: f64,
        x: &[f64],
    ) -> Option<Vec<f64>> {
        let shifts = match repeats {
            Some(repeats) => {
                let function = self
                    .event_shifts
                    .get_or_insert_with(|| Bound::new(cx.dynamics.event_shifts()));
                let count = 2 * self.shifts.len();
                let own = &function.call(&cx.params, t, x)[event * count..][..count];
                own.chunks_exact(2)
                    .map(|slopes| slopes[0] + repeats * slopes[1])
                    .collect()
            }
            None => cause.or_else(|| {
                Some(
                    self.rivals[self.rival_behind(cx, cx.dynamics.conditions[event])?]
                        .1
                        .clone(),
                )
            })?,
        };
        Some(self.restore(cx, shifts, t, x))
    }

    /// The jump for modes that have just changed. Each rival's are changed on their own, with its
    /// shifts.
    pub fn cross_modes(&mut self, cx: &mut Context, t: f64, x: &mut [f64]) {
        if self.rivals.is_empty() {
            self.open(cx, x);
            return self.close(cx, t, x);
        }
        let old = std::mem::take(&mut self.modes);
        let new = cx.params.values().to_vec();
        // A slide is one more mode of its switch.
        let flags = cx.dynamics.slides.iter().flat_map(|slides| &slides.places);
        let modes = (cx.dynamics.switches.first_mode..new.len()).zip(0..);
        let controls = flags.filter_map(|place| Some((place.controls, place.switch?)));
        let slots = modes.chain(
            controls
                .flat_map(|(controls, switch)| [(controls.flag, switch), (controls.side, switch)]),
        );
        let mut changes = Vec::new();
        for (slot, switch) in slots.filter(|&(slot, _)| old[slot].to_bits() != new[slot].to_bits())
        {
            // A mode is NaN while its branch is not taken, so a number in its place changes no
            // rate.
            cx.params.set(
                slot,
                if old[slot].is_nan() {
                    new[slot]
                } else {
                    old[slot]
                },
            );
            changes.extend((!new[slot].is_nan()).then(|| (slot, self.rival_of(cx, switch))));
        }
        let own = self.shifts.clone();
        for rival in (0..self.rivals.len()).map(Some).chain([None]) {
            self.restore(
                cx,
                rival.map_or(&own, |rival| &self.rivals[rival].1).clone(),
                t,
                x,
            );
            self.open(cx, x);
            changes
                .iter()
                .filter(|change| change.1 == rival)
                .for_each(|&(slot, _)| cx.params.set(slot, new[slot]));
            self.close(cx, t, x);
        }
        (cx.dynamics.switches.first_mode..new.len())
            .for_each(|slot| cx.params.set(slot, new[slot]));
        self.modes = new;
    }

    /// The rival that a switch is, or that its guard depends on.
    fn rival_of(&self, cx: &Context, switch: usize) -> Option<usize> {
        let own = self.rivals.iter().position(|rival| rival.0 == switch);
        own.or_else(|| self.rival_behind(cx, cx.dynamics.switches.switches[switch].level))
    }

    fn rival_behind(&self, cx: &Context, formula: Id) -> Option<usize> {
        let modes = (!self.rivals.is_empty()).then(|| cx.dynamics.modes_in(formula))?;
        modes
            .into_iter()
            .find_map(|switch| self.rival_of(cx, switch))
    }

    pub fn restore(&mut self, cx: &mut Context, shifts: Vec<f64>, t: f64, x: &[f64]) -> Vec<f64> {
        let old = std::mem::replace(&mut self.shifts, shifts);
        self.read_rates(cx, t, x);
        old
    }

    /// Before a change: turns the derivatives into those that follow the moving instant.
    pub fn open(&mut self, cx: &mut Context, x: &mut [f64]) {
        self.variation
            .directions
            .iter()
            .zip(&self.shifts)
            .for_each(|(direction, &shift)| cx.params.set(direction.shift, shift));
        self.add(x, 1.0);
    }

    /// After a change: turns them back, with the rates as they now are.
    pub fn close(&mut self, cx: &mut Context, t: f64, x: &mut [f64]) {
        self.read_rates(cx, t, x);
        self.add(x, -1.0);
    }

    /// Also to be called after a change whose time is fixed, which makes no jump.
    pub fn read_rates(&mut self, cx: &mut Context, t: f64, x: &[f64]) {
        if !self.rivals.is_empty() {
            cx.params.values().clone_into(&mut self.modes);
        }
        if self.shifts.iter().any(|&shift| shift != 0.0) {
            self.rates
                .copy_from_slice(&cx.rhs(t, x)[..self.variation.size]);
        }
    }

    fn add(&self, x: &mut [f64], sign: f64) {
        let directions = x
            .chunks_exact_mut(self.variation.size.max(1))
            .skip(1)
            .zip(&self.shifts);
        for (derivatives, shift) in directions.filter(|(_, shift)| **shift != 0.0) {
            derivatives
                .iter_mut()
                .zip(&self.rates)
                .for_each(|(derivative, rate)| *derivative += sign * shift * rate);
        }
    }
}
