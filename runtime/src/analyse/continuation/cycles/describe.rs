//! What a cycle looks like.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::Cycles;
use super::extremes::extremes;
use super::orbit::{Moment, Orbit, later};
use super::radau::{RADAU, STAGES};
use crate::analyse::continuation::Sample;
use crate::analyse::continuation::diagram::Place;
use crate::analyse::steady::Chart;
use crate::numerics::matrix::dot;

/// Parts of a cycle that differ by this share of its swing are unlike.
pub(super) const APART: f64 = 0.3;

impl Cycles<'_> {
    /// The state at each stage, in order of time. It also sets the free values.
    pub(super) fn states(&mut self, chart: &Arc<Chart>, u: &[f64]) -> Vec<Vec<f64>> {
        let coordinates = self.coordinates(chart);
        self.field.set(&self.domain.values(u));
        let orbit = self.orbit(chart, u);
        let stages = (0..orbit.intervals()).flat_map(|j| (0..STAGES).map(move |k| (j, k)));
        let state = |(j, k): (usize, usize)| {
            let point: Vec<f64> = orbit.stages(j).iter().map(|stages| stages[k]).collect();
            coordinates.state(&point, &self.field.instance.totals)
        };
        stages.map(state).collect()
    }

    pub fn describe(&mut self, chart: &Arc<Chart>, u: &[f64]) -> Sample {
        let coordinates = self.coordinates(chart);
        let orbit = self.orbit(chart, u);
        let lengths = orbit.lengths();
        let values = self.domain.values(u);
        let mut states = self.states(chart, u);
        let size = states[0].len();
        let mut outputs = self.request.outputs.map(|outputs| outputs.at(&values));
        let mut extended = |mut x: Vec<f64>| {
            let more = outputs.as_mut().map(|outputs| outputs(&x));
            x.extend(more.into_iter().flatten());
            x
        };
        let (is_smooth, at_switches) = self.switches(&states, &lengths);
        let at_switches: Vec<Vec<f64>> = at_switches.into_iter().map(&mut extended).collect();
        states = states.into_iter().map(&mut extended).collect();
        let totals = &self.field.instance.totals;
        let mut spans = Vec::new();
        for i in 0..states[0].len() {
            let is_smooth = |j: usize| is_smooth[j];
            let (low, high) = if let Ok(a) = chart.own.binary_search(&i) {
                let series: Vec<f64> = orbit.series(a).collect();
                let span = extremes(&series, &lengths, is_smooth, |at| orbit.value(at, a));
                if coordinates.is_log[a] {
                    (span.0.exp(), span.1.exp())
                } else {
                    span
                }
            } else {
                let series: Vec<f64> = states.iter().map(|x| x[i]).collect();
                let span = extremes(&series, &lengths, is_smooth, |at| {
                    extended(coordinates.state(&orbit.point(at), totals))[i]
                });
                if series.iter().any(|x| x.is_nan()) {
                    (f64::NAN, f64::NAN)
                } else {
                    span
                }
            };
            let widen = |(low, high): (f64, f64), x: &Vec<f64>| (low.min(x[i]), high.max(x[i]));
            spans.push(at_switches.iter().fold((low, high), widen));
        }
        let least_speed = self
            .speeds(&states, orbit.period())
            .into_iter()
            .fold(f64::INFINITY, f64::min);
        let mut sample = Sample {
            state: states[states.len() - 1][..size].to_vec(),
            low: spans.iter().map(|span| span.0).collect(),
            high: spans.iter().map(|span| span.1).collect(),
            period: Some(orbit.period()),
            place: Place {
                coordinates: values.clone(),
                scales: self.domain.scales(&values),
                amplitude: self.swings(chart, orbit).amplitude,
                least_speed,
                parting: self.parting(chart, u, 2),
                ..Place::default()
            },
            values,
            ..Sample::default()
        };
        self.locate(&mut sample, &states, orbit);
        sample
    }

    /// Which intervals are smooth, and states close together through the others.
    fn switches(&mut self, states: &[Vec<f64>], lengths: &[f64]) -> (Vec<bool>, Vec<Vec<f64>>) {
        let mut is_smooth = vec![true; lengths.len()];
        let mut through = Vec::new();
        if !self.field.is_smooth() {
            for (j, stages) in states.chunks(STAGES).enumerate() {
                let start = &states[(j * STAGES + states.len() - 1) % states.len()];
                let first = self.field.region(start).to_vec();
                is_smooth[j] = stages.iter().all(|x| self.field.region(x) == first);
                if !is_smooth[j] {
                    through.extend(self.shooter.states(&self.field.instance, start, lengths[j]));
                }
            }
        }
        (is_smooth, through)
    }

    /// A cycle is told from others by its period, and by each variable's extremes and mean.
    fn locate(&self, sample: &mut Sample, states: &[Vec<f64>], orbit: Orbit) {
        let weights = orbit.time_weights();
        sample.place.coordinates.push(orbit.period().ln());
        sample.place.scales.push(2.0);
        for i in 0..sample.state.len() {
            let mean = dot(&weights, &states.iter().map(|x| x[i]).collect::<Vec<_>>());
            let (low, high) = (sample.low[i], sample.high[i]);
            let scale = match self.request.field.is_compartment(i) {
                true => self.scales.of(i, high),
                false => high - low + 0.3 * self.scales.swing(i, mean),
            };
            for x in [low, mean, high] {
                self.scales.locate(&mut sample.place, i, x, scale);
            }
        }
    }

    /// Has a sample told from others by its extremes alone, for a curve whose period is arbitrary.
    pub fn ignore_time(&self, sample: &mut Sample) {
        let mut scales = sample.place.scales[sample.values.len()..].iter_mut();
        scales
            .next()
            .into_iter()
            .for_each(|period| *period = f64::INFINITY);
        for i in 0..sample.state.len() {
            let each = 1 + usize::from(self.scales.period(i).is_some());
            let means = scales
                .by_ref()
                .take(3 * each)
                .enumerate()
                .filter(|(k, _)| k / each == 1);
            means.for_each(|(_, mean)| *mean = f64::INFINITY);
        }
    }

    /// How far the cycle is from where it was after one of so many equal parts of its period, as a
    /// share of its swing. It is only roughly known where it is large.
    pub fn parting(&self, chart: &Chart, u: &[f64], parts: usize) -> f64 {
        let orbit = self.orbit(chart, u);
        let lengths = orbit.lengths();
        let scales = self.swings(chart, orbit).for_distance;
        let shift = orbit.period() / parts as f64;
        let mut parting = 0.0f64;
        for interval in 0..orbit.intervals() {
            let there = orbit.point(later(
                Moment {
                    interval,
                    share: 1.0,
                },
                shift,
                &lengths,
            ));
            let gap = |a: usize| (there[a] - orbit.end(interval, a)).abs() / scales[a];
            parting = (0..there.len()).map(gap).fold(parting, f64::max);
            if parting > APART {
                break;
            }
        }
        parting.min(if parts == 2 {
            subharmonic(orbit, &scales)
        } else {
            f64::INFINITY
        })
    }
}

/// The fundamental's share beside the second harmonic. Unlike a comparison
/// of points, it stays small when sharp spikes are a little out of step.
fn subharmonic(orbit: Orbit, scales: &[f64]) -> f64 {
    let (period, mut start) = (orbit.period(), 0.0);
    let mut turns = Vec::new();
    for length in orbit.lengths() {
        turns.extend(
            RADAU
                .points
                .map(|point| Complex64::cis(TAU * (start + point * length) / period)),
        );
        start += length;
    }
    let weights = orbit.time_weights();
    let mut sizes = [0.0f64; 2];
    for (a, scale) in scales.iter().enumerate() {
        let mean: f64 = orbit
            .series(a)
            .zip(&weights)
            .map(|(x, weight)| x * weight)
            .sum();
        let mut sums = [Complex64::ZERO; 2];
        for ((x, weight), turn) in orbit.series(a).zip(&weights).zip(&turns) {
            let term = turn * (x - mean) * weight;
            sums = [sums[0] + term, sums[1] + term * turn];
        }
        sizes = [0, 1].map(|k| sizes[k].max(sums[k].norm() / scale));
    }
    sizes[0] / (sizes[0] + sizes[1])
}
