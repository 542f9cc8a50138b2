//! A periodic orbit as piecewise polynomials, and how its unknowns are laid out: each interval's
//! stages, variable by variable; then the log of each interval's length; then the moving values.

use super::radau::{RADAU, STAGES, Stages, value};

/// A view of an orbit's unknowns, or of a change in them.
#[derive(Clone, Copy)]
pub struct Orbit<'a> {
    pub variables: usize,
    stages: &'a [Stages],
    pub log_lengths: &'a [f64],
    pub values: &'a [f64],
}

/// A moment on an orbit.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub interval: usize,
    pub share: f64,
}

impl<'a> Orbit<'a> {
    pub fn new(u: &'a [f64], variables: usize, moving: usize) -> Self {
        let intervals = (u.len() - moving) / (variables * STAGES + 1);
        let (stages, rest) = u.split_at(intervals * variables * STAGES);
        let (log_lengths, values) = rest.split_at(intervals);
        Self {
            variables,
            stages: stages.as_chunks().0,
            log_lengths,
            values,
        }
    }

    pub fn intervals(&self) -> usize {
        self.log_lengths.len()
    }

    pub fn before(&self, interval: usize) -> usize {
        interval.checked_sub(1).unwrap_or(self.intervals() - 1)
    }

    pub fn stages(&self, interval: usize) -> &'a [Stages] {
        &self.stages[interval * self.variables..][..self.variables]
    }

    /// The place among the unknowns of a variable at an interval's end.
    pub fn place_of_end(&self, interval: usize, variable: usize) -> usize {
        (interval * self.variables + variable + 1) * STAGES - 1
    }

    pub fn first_length(&self) -> usize {
        self.stages.len() * STAGES
    }

    pub fn end(&self, interval: usize, variable: usize) -> f64 {
        self.stages(interval)[variable][STAGES - 1]
    }

    pub fn start(&self, interval: usize, variable: usize) -> f64 {
        self.end(self.before(interval), variable)
    }

    pub fn lengths(&self) -> Vec<f64> {
        self.log_lengths.iter().map(|log| log.exp()).collect()
    }

    pub fn period(&self) -> f64 {
        self.log_lengths.iter().map(|log| log.exp()).sum()
    }

    /// The slopes at the stages, by the share of the interval.
    pub fn slopes(&self, interval: usize, variable: usize) -> Stages {
        RADAU.slopes_of(
            self.start(interval, variable),
            &self.stages(interval)[variable],
        )
    }

    pub fn value(&self, at: Moment, variable: usize) -> f64 {
        let stages = &self.stages(at.interval)[variable];
        value(
            &RADAU.basis(at.share),
            self.start(at.interval, variable),
            stages,
        )
    }

    pub fn point(&self, at: Moment) -> Vec<f64> {
        let basis = RADAU.basis(at.share);
        let stages = self.stages(at.interval).iter().enumerate();
        stages
            .map(|(a, stages)| value(&basis, self.start(at.interval, a), stages))
            .collect()
    }

    /// A variable's values at all the stages, in order of time.
    pub fn series(&self, variable: usize) -> impl Iterator<Item = f64> + 'a {
        self.stages[variable..]
            .iter()
            .step_by(self.variables)
            .flatten()
            .copied()
    }

    /// The least and the greatest of them.
    pub fn span(&self, variable: usize) -> (f64, f64) {
        (self.series(variable)).fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
            (low.min(x), high.max(x))
        })
    }

    /// The share of the period that each value of a series stands for.
    pub fn time_weights(&self) -> Vec<f64> {
        let period = self.period();
        let shares = self.lengths().into_iter().map(|length| length / period);
        shares
            .flat_map(|share| RADAU.weights.map(|weight| weight * share))
            .collect()
    }

    /// The velocity at each interval's end, node by node, in the variables' `scales`. It is taken
    /// from the polynomials, since stiff rates magnify any error in the state.
    pub fn velocities(&self, scales: &[f64]) -> Vec<f64> {
        let mut velocities = Vec::with_capacity(self.stages.len());
        for (j, log_length) in self.log_lengths.iter().enumerate() {
            let pace = (-log_length).exp();
            let of = |a: usize| self.slopes(j, a)[STAGES - 1] * pace / scales[a];
            velocities.extend((0..self.variables).map(of));
        }
        velocities
    }

    /// The same orbit, or the same change, run twice.
    pub fn doubled(&self) -> Vec<f64> {
        let stages = self.stages.as_flattened();
        [
            stages,
            stages,
            self.log_lengths,
            self.log_lengths,
            self.values,
        ]
        .concat()
    }
}

/// The moment that is so long after another, given the intervals' lengths.
pub fn later(from: Moment, time: f64, lengths: &[f64]) -> Moment {
    let mut interval = from.interval;
    let mut left = time + from.share * lengths[interval];
    while left > lengths[interval] {
        left -= lengths[interval];
        interval = (interval + 1) % lengths.len();
    }
    Moment {
        interval,
        share: left / lengths[interval],
    }
}

/// The unknowns of an orbit with these intervals, from its point at each stage of each.
pub fn assemble(
    lengths: &[f64],
    values: &[f64],
    mut point: impl FnMut(usize, usize) -> Vec<f64>,
) -> Vec<f64> {
    let mut u = Vec::new();
    for j in 0..lengths.len() {
        let points: [Vec<f64>; STAGES] = std::array::from_fn(|k| point(j, k));
        for a in 0..points[0].len() {
            u.extend(points.iter().map(|point| point[a]));
        }
    }
    u.extend(lengths.iter().map(|length| length.ln()));
    u.extend(values);
    u
}
