//! Whether a step runs along a branch that is known already.

use crate::analyse::continuation::Sample;
use crate::numerics::matrix::{dot, moved};

/// A curve strays from its chord by an eighth of the chord times its bend. This share allows for an
/// uneven bend, and the next distance for errors.
const SAG: f64 = 0.3;
const SLACK: f64 = 1e-4;
const MOST_BEND: f64 = 0.6;

/// Branches cross, and do not run together, where the cosine between them is under this.
const PARALLEL: f64 = 0.85;

/// The chord of `branch` that `sample` lies on. With a `neighbour`, the step between those two must
/// also be parallel to it.
pub(super) fn chord_under(
    branch: &[Sample],
    sample: &Sample,
    neighbour: Option<&Sample>,
) -> Option<usize> {
    (0..branch.len().saturating_sub(1)).find(|&j| {
        let [a, b] = [&branch[j].place, &branch[j + 1].place];
        let own = &sample.place;
        let scale = |k: usize| a.scales[k].max(b.scales[k]);
        let is_far = |k: usize| {
            let chord = (b.coordinates[k] - a.coordinates[k]).abs();
            (own.coordinates[k] - a.coordinates[k]).abs() > chord + SAG * MOST_BEND * scale(k)
        };
        let is_as_stable = own.unstable[0] <= a.unstable[1].max(b.unstable[1])
            && own.unstable[1] >= a.unstable[0].min(b.unstable[0]);
        let count = own.coordinates.len();
        let is_alike = |other: &Sample| other.place.coordinates.len() == count;
        if !is_as_stable || !branch[j..j + 2].iter().all(is_alike) || (0..count).any(is_far) {
            return false;
        }
        let between = |from: &Sample, to: &Sample| -> Vec<f64> {
            (0..count)
                .map(|k| (to.place.coordinates[k] - from.place.coordinates[k]) / scale(k))
                .collect()
        };
        let chord = between(&branch[j], &branch[j + 1]);
        let length = dot(&chord, &chord).sqrt();
        let cosine = |other: &[f64]| dot(&chord, other) / (length * dot(other, other).sqrt());
        let bend = branch[j.saturating_sub(1)..branch.len().min(j + 3)]
            .windows(2)
            .filter(|pair| pair.iter().all(is_alike))
            .map(|pair| cosine(&between(&pair[0], &pair[1])).min(1.0).acos())
            .fold(0.0, f64::max);
        let offset = between(&branch[j], sample);
        let share = (dot(&offset, &chord) / (length * length)).clamp(0.0, 1.0);
        let miss = moved(&offset, -share, &chord);
        dot(&miss, &miss).sqrt() <= SLACK + SAG * length * bend.min(MOST_BEND)
            && neighbour.is_none_or(|other| cosine(&between(other, sample)).abs() >= PARALLEL)
    })
}
