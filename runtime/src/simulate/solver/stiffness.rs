//! The fastest rate in a system, by power iteration on differences of the right-hand side (as in
//! Sommeijer, Shampine and Verwer 1997). It needs no Jacobian, so a short run that is never stiff
//! never compiles one.

use super::{Context, Method};

/// A step this close to the method's stability limit is held back by stability and not by accuracy.
pub const AT_THE_LIMIT: f64 = 0.7;

/// Each variable is moved by at most this share of itself, which also leaves empty compartments
/// empty.
const NUDGE: f64 = 1e-7;

/// The first iterations only turn the direction. The rest are averaged, since a complex pair never
/// settles.
const WARM_UP: usize = 6;
const AVERAGED: usize = 4;

/// The steps after which a run has paid for its Jacobian, whose entries may number the square of
/// the variables.
const STEPS_FOR_JACOBIAN: u64 = 200;
const STEPS_PER_VARIABLE: u64 = 10;

/// The fastest rate at which a variable that is not dormant damps itself, or zero while that is too
/// dear to find.
///
/// Differences lose the fastest mode in their rounding when a tiny variable depends on a large one.
/// In a compartmental model that mode is close to an entry of the Jacobian's diagonal.
pub fn fastest_damping(cx: &mut Context, t: f64, x: &[f64]) -> f64 {
    let steps: u64 = cx.work.steps.iter().sum();
    let has_jacobian = cx.work.steps[Method::Stiff as usize] > 0;
    let is_paid_for = steps > STEPS_FOR_JACOBIAN + STEPS_PER_VARIABLE * x.len() as u64;
    if !(has_jacobian || is_paid_for && cx.dynamics.jacobian_fits()) {
        return 0.0;
    }
    let pattern = &cx.dynamics.jacobian().pattern;
    let entries = cx.jacobian(t, x);
    let dampings = (0..x.len())
        .filter(|&i| x[i] != 0.0)
        .map(|i| -pattern.diagonal(entries, i));
    dampings
        .filter(|damping| damping.is_finite())
        .fold(0.0, f64::max)
}

/// Roughly the spectral radius of the Jacobian.
pub fn fastest_rate(cx: &mut Context, t: f64, x: &[f64]) -> f64 {
    let base = cx.rhs(t, x).to_vec();
    // Irregular, so that it is not orthogonal to the fastest mode of a symmetric model.
    let mut direction: Vec<f64> = (0..x.len())
        .map(|i| (0.618_034 * (i + 1) as f64).fract() - 0.45)
        .collect();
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
        direction
            .iter_mut()
            .for_each(|component| *component /= growth);
        log_growth += if iteration >= WARM_UP {
            growth.ln()
        } else {
            0.0
        };
    }
    (log_growth / AVERAGED as f64).exp()
}
