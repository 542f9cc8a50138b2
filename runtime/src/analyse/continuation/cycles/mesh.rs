//! How well a mesh resolves an orbit and its linearisation, and a better one.
//!
//! An interval's load is its length as a multiple of the length that is accurate there. The
//! polynomials' slopes are not made to agree at a node, and the jump between them measures the
//! error.

use super::blocks::Pattern;
use super::interval::Interval;
use super::orbit::{Moment, Orbit, assemble, later};
use super::radau::{RADAU, STAGES, Stages};
use crate::numerics::matrix::{add_multiple, dot, largest};

pub const FEWEST_INTERVALS: usize = 8;
pub const MOST_INTERVALS: usize = 1500;

/// The jump in the velocity, as a share of it, at a load of one. The nodes are then right to about
/// nine digits.
const VELOCITY_JUMP: f64 = 2e-5;

/// A velocity is measured against at least this share of the variables, for rounding.
const LEAST_VELOCITY: f64 = 1e-9;

/// At a load of one a disturbance grows or turns by this exponent in an interval, with an error of
/// 1e-7.
pub const EXPONENT: f64 = 2.4;

/// Beyond a growth by this exponent, as on a canard, only the order of the multiplier matters, and
/// an interval may take up to the next.
const GREAT_GROWTH: f64 = 30.0;
const ROUGH_EXPONENT: f64 = 5.0;

/// The integrator is accurate however much grows, but a jump in the rates does not shrink with the
/// interval.
const SHOT_EXPONENT: f64 = 8.0;

/// An interval with about twice this decay would reverse the disturbance.
const ROUGH_DECAY: f64 = 3.5;

/// A disturbance's decay is resolved until it exceeds twice its growth by this exponent. The cycle
/// is then stable whatever the rest comes to.
const SURE_DECAY: f64 = 10.0;

/// A mesh is made anew when a load is over the first of these or their mean under the second, and
/// then aims at the third.
const MOST_LOAD: f64 = 1.25;
const LEAST_MEAN_LOAD: f64 = 0.5;
const NEW_LOAD: f64 = 0.85;

/// Each new mesh changes the lengths by a bounded factor.
const LOADS: (f64, f64) = (0.35, 4.0);

/// An error may vanish by chance, so a load counts as at least this share of its neighbours'.
const NEIGHBOURS: f64 = 0.7;

/// The loads for the orbit itself.
pub fn orbit_loads(orbit: Orbit, scales: &[f64]) -> Vec<f64> {
    let load = |j: usize| {
        let before = orbit.before(j);
        let ratio = (orbit.log_lengths[j] - orbit.log_lengths[before]).exp();
        let (mut jump, mut speed) = (0.0f64, 0.0f64);
        for (a, scale) in scales.iter().enumerate() {
            let start = orbit.start(j, a);
            let arriving = orbit.slopes(before, a)[STAGES - 1] * ratio;
            jump = jump
                .max((RADAU.slope_at_start(start, &orbit.stages(j)[a]) - arriving).abs() / scale);
            let least = LEAST_VELOCITY * (start.abs() + scale);
            speed = speed.max((largest(&orbit.slopes(j, a)) + least) / scale);
        }
        (jump / (VELOCITY_JUMP * speed)).powf(1.0 / STAGES as f64)
    };
    (0..orbit.intervals()).map(load).collect()
}

/// Raises the loads to resolve the disturbance that outlasts the others. `velocities` are given for
/// the variables that are present, whose disturbances count only across the flow.
pub fn add_disturbance(
    loads: &mut [f64],
    pattern: &Pattern,
    intervals: &[Interval],
    velocities: Option<&[f64]>,
) {
    let n = intervals[0].transfer.rows;
    if n == 0 {
        return;
    }
    // Takes out the part along the flow at an interval's end, and returns the rest's length.
    let project = |j: usize, vector: &mut [f64]| {
        let velocity = velocities.map_or(&[][..], |velocities| &velocities[j * n..][..n]);
        let along = dot(vector, velocity) / dot(velocity, velocity).max(f64::MIN_POSITIVE);
        add_multiple(vector, -along, velocity);
        let length = dot(vector, vector).sqrt().max(f64::MIN_POSITIVE);
        vector.iter_mut().for_each(|part| *part /= length);
        length
    };
    let mut vector: Vec<f64> = (0..n).map(|a| 1.0 + 0.5 * ((a + 1) as f64).sin()).collect();
    for (j, interval) in intervals.iter().enumerate() {
        vector = interval.transfer.apply(&vector);
        project(j, &mut vector);
    }
    let mut growths = Vec::new();
    let mut needs = Vec::new();
    let mut stages: Vec<Stages> = vec![Stages::default(); n];
    for (j, interval) in intervals.iter().enumerate() {
        stages.fill(Stages::default());
        interval.solve(pattern, &vector, &mut stages);
        let rough = (0..n).map(|a| RADAU.sixth_derivative(vector[a], &stages[a]).abs());
        let (rough, first) = (rough.fold(0.0, f64::max), largest(&vector));
        (0..n).for_each(|a| vector[a] = stages[a][STAGES - 1]);
        // For an exponential this is its exponent.
        let middle = (first * largest(&vector)).sqrt().max(f64::MIN_POSITIVE);
        needs.push(if interval.is_shot() {
            0.0
        } else {
            (rough / middle).powf(1.0 / STAGES as f64)
        });
        growths.push(project(j, &mut vector).ln());
    }
    let sum = |sign: f64| {
        growths
            .iter()
            .map(|growth| (sign * growth).max(0.0))
            .sum::<f64>()
    };
    let share = (2.0 * sum(1.0) + SURE_DECAY) / sum(-1.0);
    let rise = sum(1.0);
    for ((load, &growth), need) in loads.iter_mut().zip(&growths).zip(needs) {
        let is_spared = growth < 0.0 && share < 1.0;
        let most = allowed_exponent(growth, rise);
        *load = load.max(
            if is_spared {
                need.min(share * -growth)
            } else {
                need
            } / most,
        );
    }
}

/// Raises the loads to resolve whatever the orbit's later course is most sensitive to: the adjoint
/// solution. It shows a small gap that shrinks unseen and then grows, as next to a full population.
pub fn add_sensitivity(loads: &mut [f64], intervals: &[Interval]) {
    let n = intervals[0].transfer.rows;
    let mut vector: Vec<f64> = (0..n).map(|a| 1.0 + 0.5 * ((a + 1) as f64).sin()).collect();
    let mut earlier = vector.clone();
    let mut growths = vec![0.0; intervals.len()];
    for (j, interval) in intervals
        .iter()
        .enumerate()
        .rev()
        .cycle()
        .take(2 * intervals.len())
    {
        earlier.fill(0.0);
        (0..n).for_each(|a| add_multiple(&mut earlier, vector[a], interval.transfer.row(a)));
        let length = dot(&earlier, &earlier).sqrt().max(f64::MIN_POSITIVE);
        (0..n).for_each(|a| vector[a] = earlier[a] / length);
        growths[j] = length.ln();
    }
    let rise = growths.iter().map(|growth| growth.max(0.0)).sum();
    for ((load, growth), interval) in loads.iter_mut().zip(growths).zip(intervals) {
        let most = if interval.is_shot() {
            SHOT_EXPONENT
        } else {
            allowed_exponent(growth, rise)
        };
        *load = load.max(growth.abs() / most);
    }
}

/// For an interval with this growth, on an orbit whose growths add up to `rise`.
fn allowed_exponent(growth: f64, rise: f64) -> f64 {
    let most = if growth < 0.0 {
        ROUGH_DECAY
    } else {
        ROUGH_EXPONENT
    };
    (EXPONENT * (rise / GREAT_GROWTH).sqrt()).clamp(EXPONENT, most)
}

pub fn is_poor(loads: &[f64]) -> bool {
    let mean = smoothed(loads).iter().sum::<f64>() / loads.len() as f64;
    let is_coarse = largest(loads) > MOST_LOAD;
    is_coarse || mean < LEAST_MEAN_LOAD && loads.len() > FEWEST_INTERVALS
}

fn smoothed(loads: &[f64]) -> Vec<f64> {
    let count = loads.len();
    let beside = |j: usize| loads[(j + 1) % count].max(loads[(j + count - 1) % count]);
    (0..count)
        .map(|j| loads[j].max(NEIGHBOURS * beside(j)).clamp(LOADS.0, LOADS.1))
        .collect()
}

/// A mesh over the same orbit.
pub struct Mesh {
    old_lengths: Vec<f64>,
    starts: Vec<Moment>,
    lengths: Vec<f64>,
}

impl Mesh {
    /// The mesh on which the loads are even; `None` if it would be too large.
    pub fn even(orbit: Orbit, loads: &[f64]) -> Option<Self> {
        let loads = smoothed(loads);
        let whole: f64 = loads.iter().sum();
        let count = ((whole / NEW_LOAD).ceil() as usize).max(FEWEST_INTERVALS);
        if count > MOST_INTERVALS {
            return None;
        }
        let first = Moment {
            interval: 0,
            share: 0.0,
        };
        let starts = (0..count).map(|k| later(first, whole * k as f64 / count as f64, &loads));
        Some(Self::through(orbit, starts.collect()))
    }

    /// Each interval cut into equal parts.
    pub fn split(orbit: Orbit, parts: &[usize]) -> Self {
        let starts = parts.iter().enumerate().flat_map(|(interval, &parts)| {
            (0..parts).map(move |k| Moment {
                interval,
                share: k as f64 / parts as f64,
            })
        });
        Self::through(orbit, starts.collect())
    }

    fn through(orbit: Orbit, starts: Vec<Moment>) -> Self {
        let mut mesh = Self {
            old_lengths: orbit.lengths(),
            starts,
            lengths: Vec::new(),
        };
        mesh.lengths = (0..mesh.starts.len())
            .map(|j| mesh.integral(j, |_| 1.0))
            .collect();
        mesh
    }

    /// Over a new interval, of what is constant on each old one.
    fn integral(&self, interval: usize, of: impl Fn(usize) -> f64) -> f64 {
        let from = self.starts[interval];
        let to = self.starts.get(interval + 1).copied().unwrap_or(Moment {
            interval: self.old_lengths.len() - 1,
            share: 1.0,
        });
        (from.interval..=to.interval)
            .map(|j| {
                let low = if j == from.interval { from.share } else { 0.0 };
                let high = if j == to.interval { to.share } else { 1.0 };
                (high - low) * self.old_lengths[j] * of(j)
            })
            .sum()
    }

    pub fn orbit(&self, old: Orbit) -> Vec<f64> {
        assemble(&self.lengths, old.values, |j, stage| {
            let time = RADAU.points[stage] * self.lengths[j];
            old.point(later(self.starts[j], time, &self.old_lengths))
        })
    }

    /// A change in the orbit, on this mesh.
    pub fn change(&self, old: Orbit) -> Vec<f64> {
        let mut change = self.orbit(old);
        let first = change.len() - old.values.len() - self.lengths.len();
        for (j, length) in self.lengths.iter().enumerate() {
            change[first + j] = self.integral(j, |k| old.log_lengths[k]) / length;
        }
        change
    }
}
