//! The least and the greatest value of anything along an orbit.

use super::orbit::Moment;
use super::radau::{RADAU, STAGES};

/// A peak among the stages that is within this share of the swing from the highest may be the true
/// one. Of many such, the orbit rests there.
const RIVAL: f64 = 0.03;
const MOST_RIVALS: usize = 6;

/// Each takes the error in the peak's place to about its power of 1.3.
const PARABOLAS: usize = 7;

/// `series` holds the values at the stages, and `value` gives those between. Intervals that are
/// not smooth have their stages alone.
pub fn extremes(
    series: &[f64],
    lengths: &[f64],
    is_smooth: impl Fn(usize) -> bool,
    mut value: impl FnMut(Moment) -> f64,
) -> (f64, f64) {
    let [low, high] = [-1.0, 1.0].map(|sign: f64| {
        let count = series.len();
        let height = |k: usize| sign * series[k % count];
        let top = (0..count).map(height).fold(f64::NEG_INFINITY, f64::max);
        let bottom = (0..count).map(height).fold(f64::INFINITY, f64::min);
        let is_peak = |&k: &usize| {
            height(k) >= top - RIVAL * (top - bottom)
                && height(k) > height(k + count - 1)
                && height(k) >= height(k + 1)
        };
        let mut peaks: Vec<usize> = (0..count).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| height(b).total_cmp(&height(a)));
        let refined = peaks.into_iter().take(MOST_RIVALS).map(|k| {
            let (interval, stage) = (k / STAGES, k % STAGES);
            let next = (interval + 1) % lengths.len();
            // Time is in shares of this interval, and runs on into the next.
            let ratio = lengths[next] / lengths[interval];
            let before = stage
                .checked_sub(1)
                .map_or(0.0, |stage| RADAU.points[stage]);
            let after = RADAU
                .points
                .get(stage + 1)
                .copied()
                .unwrap_or(1.0 + ratio * RADAU.points[0]);
            let bracket = [
                (before, height(k + count - 1)),
                (RADAU.points[stage], height(k)),
                (after, height(k + 1)),
            ];
            summit(bracket, |share| {
                let (interval, share) = if share <= 1.0 {
                    (interval, share)
                } else {
                    (next, (share - 1.0) / ratio)
                };
                if is_smooth(interval) {
                    sign * value(Moment { interval, share })
                } else {
                    f64::NAN
                }
            })
        });
        sign * refined.fold(top, f64::max)
    });
    (low, high)
}

/// By parabolas through the three highest points so far.
fn summit(mut points: [(f64, f64); 3], mut height: impl FnMut(f64) -> f64) -> f64 {
    let (first, last) = (points[0].0, points[2].0);
    for _ in 0..PARABOLAS {
        points.sort_by(|a, b| b.1.total_cmp(&a.1));
        let [(x, top), (a, at_a), (b, at_b)] = points;
        let (left, right) = ((x - a) * (top - at_b), (x - b) * (top - at_a));
        let vertex = x - 0.5 * ((x - a) * left - (x - b) * right) / (left - right);
        let value = if (first..=last).contains(&vertex) {
            height(vertex)
        } else {
            f64::NAN
        };
        if value.is_nan() || value <= at_b {
            break;
        }
        points[2] = (vertex, value);
    }
    points
        .iter()
        .map(|point| point.1)
        .fold(f64::NEG_INFINITY, f64::max)
}
