//! Whether it matters that a variable has underflowed to zero.

use crate::simulate::solver::{Context, UNDERFLOW};

/// A value this small that becomes zero has underflowed, rather than been emptied.
pub const FADING: f64 = 1e30 * UNDERFLOW;

/// A rate that moves by this share when a variable underflows has not just been rounded
/// differently.
const MATERIAL_CHANGE: f64 = 1e-6;

/// No unit makes a rate this slow matter, and none lifts a term in proportion to an underflowing
/// value this high.
const SLOWEST_RATE: f64 = 1e-100;

/// Sweeps of the power method, and of the check on its result, at each look.
const SWEEPS: usize = 4;

/// Gains must exceed losses by this factor, so that a closed loop of flows does not grow by
/// rounding.
const GROWTH_MARGIN: f64 = 1.0 + 1e-9;

/// One of the variables `fading` from `before` to `x`, and a variable whose rate that changes, as
/// it would if the rate were a ratio of two dying populations.
pub fn find_reader(
    cx: &mut Context,
    t: f64,
    x: &[f64],
    fading: &[usize],
    before: &[f64],
) -> Option<(usize, usize)> {
    let rates = cx.rhs(t, x).to_vec();
    let mut restored = x.to_vec();
    fading.iter().find_map(|&variable| {
        restored[variable] = before[variable];
        let primary = cx.dynamics.primary();
        let exact = cx.rhs(t, &restored);
        let is_changed = |&i: &usize| {
            let change = (exact[i] - rates[i]).abs();
            change > MATERIAL_CHANGE * rates[i].abs() && change > SLOWEST_RATE
        };
        (0..primary)
            .find(is_changed)
            .map(|reader| (variable, reader))
    })
}

/// Finds growth among the variables that have underflowed, alone or together as the stages of an
/// infection do.
///
/// A set of them grows if there is a mix in which each gains more than it loses (the
/// Collatz-Wielandt bound). The mix is sought by the power method, which goes on from one look to
/// the next.
#[derive(Default)]
pub struct Regrowth {
    mix: Vec<f64>,
}

impl Regrowth {
    /// For each variable, whether it is in such a set.
    pub fn find(&mut self, cx: &mut Context, t: f64, x: &[f64]) -> Vec<bool> {
        let is_tiny = |&i: &usize| cx.tolerance.faded()[i] || x[i] != 0.0 && x[i].abs() < FADING;
        let tiny: Vec<usize> = (0..cx.dynamics.primary()).filter(is_tiny).collect();
        let pattern = &cx.dynamics.jacobian().pattern;
        let entries = cx.jacobian(t, x);
        let loss = |i: usize| -pattern.diagonal(entries, i);
        let gains = |members: &[usize], mix: &[f64]| {
            let mut gains = vec![0.0; x.len()];
            for &j in members {
                pattern
                    .column(entries, j)
                    .filter(|&(i, _)| i != j)
                    .for_each(|(i, entry)| gains[i] += entry * mix[j]);
            }
            gains
        };
        let mut is_growing = vec![false; x.len()];
        tiny.iter().for_each(|&i| is_growing[i] = loss(i) < 0.0);

        let mut members: Vec<usize> = tiny.into_iter().filter(|&i| loss(i) > 0.0).collect();
        self.mix.resize(x.len(), 1.0);
        for _ in 0..SWEEPS {
            let gains = gains(&members, &self.mix);
            for &i in &members {
                // Averaged, since the plain iteration goes round a cycle for ever.
                let next = 0.5 * (self.mix[i] + (gains[i] / loss(i)).max(0.0));
                self.mix[i] = if next.is_normal() { next } else { 1.0 };
            }
        }
        for _ in 0..SWEEPS {
            let gains = gains(&members, &self.mix);
            let count = members.len();
            members.retain(|&i| gains[i] > GROWTH_MARGIN * loss(i) * self.mix[i]);
            if members.len() == count {
                members.iter().for_each(|&i| is_growing[i] = true);
                break;
            }
        }
        is_growing
    }
}
