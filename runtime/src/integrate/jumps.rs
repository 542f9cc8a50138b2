//! The jump that derivatives make where the time of a switch or an event itself depends on the direction.
//!
//! A derivative is normally taken at a fixed time. Following the moving instant instead adds `rate * shift`; in
//! that form a change of mode leaves it alone, and a reset is plain differentiation. Afterwards the new
//! `rate * shift` is taken off again.

use modelc_compiler::system::Variation;

use crate::params::Bound;
use crate::solver::Context;

pub(crate) struct Jumps<'a> {
    variation: &'a Variation,
    /// For each direction, the change in the time of what is happening now.
    shifts: Vec<f64>,
    /// The rates that were last taken off.
    rates: Vec<f64>,
    switch_shifts: Option<Bound<'a>>,
    event_shifts: Option<Bound<'a>>,
}

impl<'a> Jumps<'a> {
    pub fn new(variation: &'a Variation) -> Self {
        let (shifts, rates) = (vec![0.0; variation.directions.len()], vec![0.0; variation.size]);
        Self { variation, shifts, rates, switch_shifts: None, event_shifts: None }
    }

    /// Time has moved on from the last switch.
    pub fn clear(&mut self) {
        self.shifts.fill(0.0);
    }

    /// To be called on reaching a switch, before its mode changes.
    pub fn reach_switch(&mut self, cx: &mut Context<'a>, switch: usize, t: f64, x: &[f64]) {
        let count = self.shifts.len();
        let all =
            self.switch_shifts.get_or_insert_with(|| Bound::new(cx.dynamics.switch_shifts())).call(&cx.params, t, x);
        // Where the solution only grazes the switch, the shift has no finite value and nothing jumps.
        self.shifts =
            all[switch * count..][..count].iter().map(|&shift| if shift.is_finite() { shift } else { 0.0 }).collect();
        self.read_rates(cx, t, x);
    }

    /// Takes the shifts of a timed event in place of the present ones, which it returns for `restore`.
    pub fn reach_timed(&mut self, cx: &mut Context<'a>, event: usize, repeats: f64, t: f64, x: &[f64]) -> Vec<f64> {
        let count = self.shifts.len();
        let all =
            self.event_shifts.get_or_insert_with(|| Bound::new(cx.dynamics.event_shifts())).call(&cx.params, t, x);
        let shifts = all[2 * event * count..][..2 * count]
            .chunks_exact(2)
            .map(|slopes| slopes[0] + repeats * slopes[1])
            .collect();
        self.restore(cx, shifts, t, x)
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

    fn read_rates(&mut self, cx: &mut Context, t: f64, x: &[f64]) {
        if self.shifts.iter().any(|&shift| shift != 0.0) {
            self.rates.copy_from_slice(&cx.rhs(t, x)[..self.variation.size]);
        }
    }

    fn add(&self, x: &mut [f64], sign: f64) {
        let directions = x.chunks_exact_mut(self.variation.size.max(1)).skip(1).zip(&self.shifts);
        for (derivatives, shift) in directions.filter(|(_, shift)| **shift != 0.0) {
            derivatives.iter_mut().zip(&self.rates).for_each(|(derivative, rate)| *derivative += sign * shift * rate);
        }
    }
}
