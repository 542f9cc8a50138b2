//! The size that a variable is measured against while it leaves zero.
//!
//! `t^1.5` looks the same at every scale, and so does `t^40` at the far end of a chain, so no first
//! step is short enough to get them right in relative terms. Such a variable is measured against a
//! small share of what its own equation would soon bring it to. That is in its own units, and
//! depends only on what feeds it. A scale that is too small costs steps and never accuracy, so
//! every doubt is settled that way.

use super::{Context, shortest_step};

/// The scale is this share of the size that the variable is heading for.
const EMPTY_SHARE: f64 = 1e-9;

/// "Soon" is within this share of the time to the next stop, and before any other variable has
/// turned over.
const SOON: f64 = 1e-3;

/// Sizes are followed through this many empty variables in a row. Those beyond take the last and
/// smallest size, so that a long chain is not resolved all the way down to underflow.
const LINKS: usize = 8;

/// A shorter look ahead than this many of the shortest steps would be lost in the rounding of the
/// time.
const SHORTEST_LOOK: f64 = 1024.0;

impl Context<'_> {
    #[cold]
    pub(super) fn scale_filling(&mut self, t: f64, x: &[f64], stop: f64) {
        let mut empty: Vec<usize> = (0..x.len())
            .filter(|&i| self.tolerance.is_filling(i))
            .collect();
        let mut ahead = x.to_vec();
        empty.iter().for_each(|&i| ahead[i] = 0.0);
        let turnovers = ahead
            .iter()
            .zip(self.rhs(t, x))
            .filter(|(x, _)| **x != 0.0)
            .map(|(x, rate)| (x / rate).abs());
        let h = turnovers
            .fold(SOON * (stop - t), f64::min)
            .max(SHORTEST_LOOK * shortest_step(t));
        let mut beyond = 0.0;
        for _ in 0..LINKS {
            beyond = self
                .fill_next(t + h, h, &mut ahead, &mut empty)
                .unwrap_or(0.0);
            if beyond == 0.0 || empty.is_empty() {
                break;
            }
        }
        empty.iter().for_each(|&i| ahead[i] = beyond);
        // Late in a run, no step can resolve what the variable gains in a rounding of the time.
        let share = EMPTY_SHARE.max(shortest_step(t) / h / self.tolerance.rtol);
        self.tolerance.set_scales(|i| share * ahead[i].abs());
    }

    /// Moves those of the `empty` variables that are fed by a step of `h`, takes them off the list,
    /// and gives the smallest of their sizes. The step is backward Euler's with a secant slope, as
    /// the variable may be stiff.
    fn fill_next(&mut self, t: f64, h: f64, x: &mut [f64], empty: &mut Vec<usize>) -> Option<f64> {
        let rates = self.rhs(t, x);
        let fed: Vec<(usize, f64)> = empty
            .extract_if(.., |&mut i| (h * rates[i]).is_normal())
            .map(|i| (i, rates[i]))
            .collect();
        if fed.is_empty() {
            return None;
        }
        fed.iter().for_each(|&(i, rate)| x[i] = h * rate);
        let later = self.rhs(t, x);
        for &(i, rate) in &fed {
            x[i] /= 1.0 + (1.0 - later[i] / rate).max(0.0);
        }
        fed.iter().map(|&(i, _)| x[i].abs()).reduce(f64::min)
    }
}
