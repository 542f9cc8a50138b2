//! A smooth line through the points of a branch, for drawing alone.
//!
//! Each coordinate is a monotone cubic in the distance along the branch (Steffen 1990), so the line
//! turns only at a point that was computed, as at a fold, and never overshoots.

use modelc_runtime::analyse::continuation::Sample;

const BETWEEN: usize = 6;

pub fn line(samples: &[Sample], place: impl Fn(&Sample) -> (f64, f64)) -> Vec<(f64, f64)> {
    let steps: Vec<f64> = samples
        .windows(2)
        .map(|pair| pair[0].distance(&pair[1]))
        .collect();
    let (xs, ys): (Vec<f64>, Vec<f64>) = samples.iter().map(place).unzip();
    filled(&xs, &steps)
        .into_iter()
        .zip(filled(&ys, &steps))
        .collect()
}

fn filled(values: &[f64], steps: &[f64]) -> Vec<f64> {
    let secant = |k: usize| (values[k + 1] - values[k]) / steps[k];
    // The slope at a point, times the step `k` that it is for.
    let tangent = |point: usize, k: usize| {
        let plain = values[k + 1] - values[k];
        if point == 0 || point == steps.len() {
            return plain;
        }
        let (before, after) = (secant(point - 1), secant(point));
        let parabola =
            (before * steps[point] + after * steps[point - 1]) / (steps[point - 1] + steps[point]);
        let size = before.abs().min(after.abs()).min(0.5 * parabola.abs());
        let limited = (before.signum() + after.signum()) * size * steps[k];
        if parabola.is_finite() && limited.is_finite() {
            limited
        } else {
            plain
        }
    };
    let mut all = values[..values.len().min(1)].to_vec();
    for k in 0..steps.len() {
        let (from, to) = (tangent(k, k), tangent(k + 1, k));
        for s in (1..BETWEEN).map(|j| j as f64 / BETWEEN as f64) {
            let rise = s * s * (3.0 - 2.0 * s) * (values[k + 1] - values[k]);
            all.push(values[k] + rise + s * (1.0 - s) * ((1.0 - s) * from - s * to));
        }
        all.push(values[k + 1]);
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_is_round_at_its_tip_and_a_jump_has_no_overshoot() {
        let parabola = filled(&[4.0, 1.0, 0.0, 1.0, 4.0], &[1.0; 4]);
        assert!((parabola[2 * BETWEEN + BETWEEN / 2] - 0.25).abs() < 1e-12);
        let jump = filled(&[0.0, 0.0, 1.0, 1.0], &[1.0, 1e-3, f64::INFINITY]);
        assert!(jump.iter().all(|value| (0.0..=1.0).contains(value)));
    }
}
