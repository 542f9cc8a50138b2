//! How far a curve turns within a step. A jump to another branch shows as a sharp turn.

use super::{Metric, Point, Solutions};
use crate::numerics::matrix::moved;

/// The free values may move this many times as fast as the solution. Over a narrow range they move
/// much faster, and would hide a turn; so they are slowed, but to no less than the next share.
const LEAD: f64 = 1.5;
const LEAST_PACE: f64 = 0.01;

/// Nodes that slide round a cycle's own bends add to the angles, which then count for this much.
const ON_A_MESH: f64 = 0.6;

/// The step of a difference of an outline.
const NUDGE: f64 = 1e-7;

pub(super) fn bend(solutions: &dyn Solutions, from: &Point, to: &Point) -> f64 {
    let moving = solutions.domain().moving.len();
    let chord = moved(&to.u, -1.0, &from.u);
    let [turn, miss] = angles(
        from.metric.clone(),
        &to.metric,
        [&from.tangent, &chord, &to.tangent],
        moving,
    );
    // On a circle the chord turns half as far as the tangent.
    let Some(outline) = solutions.outline(from) else {
        return turn.max(2.0 * miss);
    };
    let [near, far] = [from, to].map(|point| outline(&point.u));
    let slope = |point: &Point, at: &[f64]| {
        moved(&outline(&moved(&point.u, NUDGE, &point.tangent)), -1.0, at)
    };
    let plain = Metric {
        weights: vec![1.0; near.len()],
        nodes: None,
    };
    let ways = [
        &slope(from, &near)[..],
        &moved(&far, -1.0, &near),
        &slope(to, &far),
    ];
    let [outline_turn, outline_miss] = angles(plain.clone(), &plain, ways, moving);
    // An outline can stand still while the cycle changes, so a turn must show in both.
    (ON_A_MESH * turn.max(miss)).min(outline_turn.max(2.0 * outline_miss))
}

/// From the first tangent to the last, and to the chord.
fn angles(
    mut metric: Metric,
    far: &Metric,
    [first, chord, last]: [&[f64]; 3],
    moving: usize,
) -> [f64; 2] {
    let values = first.len() - moving..first.len();
    let of_values: f64 = values
        .clone()
        .map(|k| (first[k] * metric.weights[k]).powi(2))
        .sum();
    let of_solution = (metric.length(first).powi(2) - of_values).max(0.0);
    let pace = (LEAD * (of_solution / of_values).sqrt()).clamp(LEAST_PACE, 1.0);
    metric.weights[values]
        .iter_mut()
        .for_each(|weight| *weight *= pace);
    let angles = [
        metric.angle_to(first, far, last),
        metric.angle(first, chord),
    ];
    angles.map(|angle| if angle.is_nan() { f64::INFINITY } else { angle })
}
