//! The fastest rate in a system, by power iteration on differences of the right-hand side (as in Sommeijer,
//! Shampine and Verwer 1997). It needs no Jacobian, so a model that is never stiff never compiles one.

use super::Context;

/// A step this close to the method's stability limit is held back by stability and not by accuracy.
pub const AT_THE_LIMIT: f64 = 0.7;

/// Each variable is moved by at most this share of itself, which also leaves empty compartments empty.
const NUDGE: f64 = 1e-7;

/// The first iterations only turn the direction. The rest are averaged, since a complex pair never settles.
const WARM_UP: usize = 6;
const AVERAGED: usize = 4;

/// Roughly the spectral radius of the Jacobian.
pub fn fastest_rate(cx: &mut Context, t: f64, x: &[f64]) -> f64 {
    let base = cx.rhs(t, x).to_vec();
    // Irregular, so that it is not orthogonal to the fastest mode of a symmetric model.
    let mut direction: Vec<f64> = (0..x.len()).map(|i| (0.618_034 * (i + 1) as f64).fract() - 0.45).collect();
    let mut moved = x.to_vec();
    let mut log_growth = 0.0;
    for iteration in 0..WARM_UP + AVERAGED {
        for ((moved, x), direction) in moved.iter_mut().zip(x).zip(&direction) {
            *moved = x + NUDGE * x.abs() * direction;
        }
        let mut growth: f64 = 0.0;
        for (i, rate) in cx.rhs(t, &moved).iter().enumerate() {
            let change = (rate - base[i]) / (NUDGE * x[i].abs());
            direction[i] = if change.is_finite() { change } else { 0.0 };
            growth = growth.max(direction[i].abs());
        }
        if growth == 0.0 {
            return 0.0;
        }
        direction.iter_mut().for_each(|component| *component /= growth);
        log_growth += if iteration >= WARM_UP { growth.ln() } else { 0.0 };
    }
    (log_growth / AVERAGED as f64).exp()
}
