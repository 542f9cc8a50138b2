//! The whole linear system of a step of Newton's method on an orbit.

use super::blocks::Pattern;
use super::gauge::Gauge;
use super::interval::Interval;
use super::orbit::Orbit;
use super::radau::{Stages, add_stages};
use super::ring::{Border, Ring};
use crate::numerics::matrix::{add_multiple, dot, largest};

/// A slide is only nearly a solution, so the slides are chosen again until they move the nodes
/// and stretch the intervals by less than this share of the change.
const SLIDES_SETTLED: f64 = 0.1;
const MOST_PASSES: usize = 8;

pub struct System<'s> {
    pattern: &'s Pattern,
    intervals: &'s [Interval],
    /// Of the variables, and of the moving values.
    scales: &'s [f64],
    value_scales: Vec<f64>,
    /// The phase condition, and then the normals.
    borders: Vec<Border>,
    /// Each normal's weights on the log lengths.
    by_lengths: Vec<Vec<f64>>,
    speeds: Vec<f64>,
    gauge: Gauge,
    ring: Ring,
}

impl<'s> System<'s> {
    pub fn new(
        pattern: &'s Pattern,
        intervals: &'s [Interval],
        orbit: Orbit,
        scales: &'s [f64],
        value_scales: Vec<f64>,
        normals: &[&[f64]],
    ) -> Self {
        let n = orbit.variables;
        let velocities = orbit.velocities(scales);
        let speeds: Vec<f64> = velocities
            .chunks(n)
            .map(|velocity| dot(velocity, velocity).sqrt())
            .collect();
        // The phase is held at the fastest node.
        let anchor = speeds
            .iter()
            .copied()
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or_default();
        let mut phase = Border {
            ends: vec![0.0; velocities.len()],
            globals: vec![0.0; 1 + normals.len()],
        };
        let node = anchor.0 * n..(anchor.0 + 1) * n;
        add_multiple(
            &mut phase.ends[node.clone()],
            1.0 / anchor.1,
            &velocities[node],
        );
        let mut borders = vec![phase];
        let mut by_lengths = Vec::new();
        for normal in normals {
            let normal = Orbit::new(normal, n, normals.len());
            let ends = (0..orbit.intervals())
                .flat_map(|j| (0..n).map(move |a| normal.end(j, a) * scales[a]));
            let values = normal
                .values
                .iter()
                .zip(&value_scales)
                .map(|(weight, scale)| weight * scale);
            borders.push(Border {
                ends: ends.collect(),
                globals: [normal.log_lengths.iter().sum()]
                    .into_iter()
                    .chain(values)
                    .collect(),
            });
            by_lengths.push(normal.log_lengths.to_vec());
        }
        Self {
            pattern,
            intervals,
            scales,
            value_scales,
            ring: Ring::new(intervals, &borders),
            gauge: Gauge::new(orbit, scales, &velocities, anchor.0),
            borders,
            by_lengths,
            speeds,
        }
    }

    pub fn work(&self) -> f64 {
        self.ring.work
    }

    /// The change in the unknowns that meets the intervals' right `sides`, if there are any, and
    /// has these products with the normals; and its size.
    pub fn solve(&self, sides: &[Vec<Stages>], products: &[f64]) -> (Vec<f64>, f64) {
        let (n, count) = (self.scales.len(), self.intervals.len());
        let mut offsets = Vec::with_capacity(n * count);
        let mut scratch = vec![Stages::default(); n];
        for (interval, side) in self.intervals.iter().zip(sides) {
            interval.end_response(self.pattern, side, &mut scratch, &mut offsets);
        }
        offsets.resize(n * count, 0.0);
        let mut targets = [&[0.0], products].concat();
        let mut stretches = vec![0.0; count];
        let mut pass = 0;
        let (ends, globals) = loop {
            let (ends, globals) =
                self.ring
                    .solve(self.intervals, &self.borders, &offsets, &targets);
            let log_lengths: Vec<f64> = stretches
                .iter()
                .map(|stretch| stretch + globals[0])
                .collect();
            let slides = self.gauge.slides(&ends, &log_lengths);
            let more = self.gauge.stretches(&slides);
            let moves: Vec<f64> = slides
                .iter()
                .zip(&self.speeds)
                .map(|(time, speed)| time * speed)
                .collect();
            let size = largest(&ends).max(largest(&log_lengths));
            if pass == MOST_PASSES || largest(&more).max(largest(&moves)) <= SLIDES_SETTLED * size {
                break (ends, globals);
            }
            pass += 1;
            add_multiple(&mut stretches, 1.0, &more);
            for ((offsets, interval), &more) in offsets.chunks_mut(n).zip(self.intervals).zip(&more)
            {
                add_multiple(offsets, more, &interval.responses);
            }
            for (target, by_lengths) in targets[1..].iter_mut().zip(&self.by_lengths) {
                *target -= dot(by_lengths, &more);
            }
        };
        self.fill_in(sides, &ends, &globals, &stretches)
    }

    /// The change at every stage, from that at the nodes.
    fn fill_in(
        &self,
        sides: &[Vec<Stages>],
        ends: &[f64],
        globals: &[f64],
        stretches: &[f64],
    ) -> (Vec<f64>, f64) {
        let (n, count) = (self.scales.len(), self.intervals.len());
        let mut change: Vec<Stages> = Vec::with_capacity((n + 1) * count + 1);
        for (j, interval) in self.intervals.iter().enumerate() {
            match sides.get(j) {
                Some(side) => change.extend(side),
                None => change.resize((j + 1) * n, Stages::default()),
            }
            let side = &mut change[j * n..];
            for (k, by) in interval.sides.chunks(n).enumerate() {
                let amount = globals[k] + if k == 0 { stretches[j] } else { 0.0 };
                side.iter_mut()
                    .zip(by)
                    .for_each(|(side, by)| add_stages(side, amount, by));
            }
            interval.solve(
                self.pattern,
                &ends[(j + count - 1) % count * n..][..n],
                side,
            );
            for (stages, &end) in side.iter_mut().zip(&ends[j * n..]) {
                stages[stages.len() - 1] = end;
            }
        }
        let log_lengths: Vec<f64> = stretches
            .iter()
            .map(|stretch| stretch + globals[0])
            .collect();
        let size =
            (largest(change.as_flattened()).max(largest(&log_lengths))).max(largest(&globals[1..]));
        for (stages, scale) in change.iter_mut().zip(self.scales.iter().cycle()) {
            *stages = stages.map(|stage| stage * scale);
        }
        let mut change = change.into_flattened();
        change.extend(log_lengths);
        change.extend(
            globals[1..]
                .iter()
                .zip(&self.value_scales)
                .map(|(value, scale)| value * scale),
        );
        (change, size)
    }
}
