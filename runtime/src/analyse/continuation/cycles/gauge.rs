//! Where the nodes go as the orbit changes.
//!
//! A node can slide along the orbit without changing it. On a mesh that is fixed in time, the jump
//! of a relaxation cycle would leave its fine intervals at the least step. So each change comes
//! with the slides that best keep every interval's share of the orbit's length, and its duration,
//! by least squares. The mesh then moves with what it resolves.

use super::orbit::Orbit;
use crate::numerics::matrix::dot;

/// A chord is measured against at least this share of the whole length, so intervals in which the
/// orbit rests take up any change in the period.
const LEAST_CHORD: f64 = 1e-7;

/// The weight of a relative change in an interval's duration, beside that of one in its chord.
const DURATION_WEIGHT: f64 = 1.5;

pub struct Gauge {
    size: usize,
    lengths: Vec<f64>,
    /// Each chord's direction, over its length.
    chords: Vec<f64>,
    /// The lengths of the chords, as shares of their sum.
    shares: Vec<f64>,
    /// How fast each chord grows, relatively, as its start and its end slide.
    rates: Vec<[f64; 2]>,
    /// The other nodes in order from the one that stays, each with its pivot in the normal
    /// equations and its coupling to the next.
    pivots: Vec<(usize, f64, f64)>,
}

impl Gauge {
    /// `velocities` are those at the intervals' ends. Node `j` is the end of interval `j`, and node
    /// `anchor` does not slide.
    pub fn new(orbit: Orbit, scales: &[f64], velocities: &[f64], anchor: usize) -> Self {
        let (n, count) = (orbit.variables, orbit.intervals());
        let lengths = orbit.lengths();
        let mut chords: Vec<f64> = (0..count)
            .flat_map(|j| (0..n).map(move |a| (orbit.end(j, a) - orbit.start(j, a)) / scales[a]))
            .collect();
        let sizes: Vec<f64> = chords
            .chunks(n)
            .map(|chord| dot(chord, chord).sqrt())
            .collect();
        let whole: f64 = sizes.iter().sum();
        for (chord, size) in chords.chunks_mut(n).zip(&sizes) {
            let factor = (size + LEAST_CHORD * whole).powi(-2);
            chord.iter_mut().for_each(|part| *part *= factor);
        }
        let along =
            |j: usize, node: usize| dot(&chords[j * n..][..n], &velocities[node * n..][..n]);
        let rates: Vec<[f64; 2]> = (0..count)
            .map(|j| [-along(j, orbit.before(j)), along(j, j)])
            .collect();
        // The lengths span so many decades that the pivots must be had without a subtraction.
        let duration = |j: usize| (DURATION_WEIGHT / lengths[j]).powi(2);
        let first = (anchor + 1) % count;
        let mut stiffness = rates[first][1].powi(2) + duration(first);
        let pivots = (1..count).map(|k| {
            let (node, next) = ((anchor + k) % count, (anchor + k + 1) % count);
            let ([start, end], duration) = (rates[next], duration(next));
            let pivot = stiffness + start * start + duration;
            stiffness =
                (stiffness * (end * end + duration) + duration * (start + end).powi(2)) / pivot;
            (node, pivot, start * end - duration)
        });
        let pivots = pivots.collect();
        Self {
            size: n,
            shares: sizes.iter().map(|size| size / whole).collect(),
            lengths,
            chords,
            rates,
            pivots,
        }
    }

    /// The time by which to slide each node, given the changes in the nodes and the log lengths.
    pub fn slides(&self, ends: &[f64], log_lengths: &[f64]) -> Vec<f64> {
        let (n, count) = (self.size, self.lengths.len());
        let before = |j: usize| (j + count - 1) % count;
        let along = |j: usize, node: usize| dot(&self.chords[j * n..][..n], &ends[node * n..][..n]);
        let growths: Vec<f64> = (0..count)
            .map(|j| along(j, j) - along(j, before(j)))
            .collect();
        let common = dot(&growths, &self.shares);
        let mut side = vec![0.0; count];
        for (j, [start, end]) in self.rates.iter().enumerate() {
            let chord = growths[j] - common;
            let duration = DURATION_WEIGHT.powi(2) * log_lengths[j] / self.lengths[j];
            side[before(j)] -= start * chord - duration;
            side[j] -= end * chord + duration;
        }
        let mut carried = 0.0;
        for &(node, pivot, coupling) in &self.pivots {
            side[node] -= carried;
            carried = side[node] * coupling / pivot;
        }
        let mut slides = vec![0.0; count];
        for &(node, pivot, coupling) in self.pivots.iter().rev() {
            slides[node] = (side[node] - coupling * slides[(node + 1) % count]) / pivot;
        }
        slides
    }

    /// What the slides add to each log length.
    pub fn stretches(&self, slides: &[f64]) -> Vec<f64> {
        let count = slides.len();
        (0..count)
            .map(|j| (slides[j] - slides[(j + count - 1) % count]) / self.lengths[j])
            .collect()
    }
}
