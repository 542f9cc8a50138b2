//! First guesses at cycles: from a Hopf point, or from another cycle.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::Cycles;
use super::floquet::product;
use super::mesh::FEWEST_INTERVALS;
use super::orbit::{Moment, assemble, later};
use super::radau::{RADAU, STAGES, Stages};
use crate::analyse::continuation::engine::Point;
use crate::analyse::steady::Chart;
use crate::numerics::matrix::{Matrix, largest, moved};

/// A total is solved for another variable once the one in use dips under this share of it.
const OVERTAKEN: f64 = 0.1;

impl Cycles<'_> {
    /// The ellipse of an eigenvector about an equilibrium, with this amplitude.
    pub fn ellipse(
        &mut self,
        hopf: &Point,
        eigenvector: &[Complex64],
        frequency: f64,
        amplitude: f64,
    ) -> Point {
        let chart = &hopf.chart;
        let coordinates = self.coordinates(chart);
        let (own, values) = hopf.u.split_at(chart.own.len());
        let x = chart.state(own, &[]);
        let centre = coordinates.of(&x);
        let mode: Vec<Complex64> = (0..own.len())
            .map(|a| eigenvector[a] / coordinates.stretch(a, &x))
            .collect();
        let swing = |a: usize| 2.0 * mode[a].norm() / self.scales.swing(chart.own[a], own[a]);
        let factor = amplitude / (0..own.len()).map(swing).fold(0.0, f64::max);
        let lengths = [TAU / frequency / FEWEST_INTERVALS as f64; FEWEST_INTERVALS];
        let offset = |j: usize, stage: usize| -> Vec<f64> {
            let turn =
                Complex64::cis(TAU * (j as f64 + RADAU.points[stage]) / FEWEST_INTERVALS as f64);
            mode.iter().map(|part| factor * (part * turn).re).collect()
        };
        let u = assemble(&lengths, values, |j, stage| {
            moved(&centre, 1.0, &offset(j, stage))
        });
        let tangent = assemble(&[1.0; FEWEST_INTERVALS], &vec![0.0; values.len()], offset);
        Point::guess(self, chart.clone(), u, tangent)
    }

    /// The same cycle run twice. Doubled cycles branch off from it as from any crossing.
    pub fn doubled(&self, point: &Point) -> Point {
        let twice = |vector| self.orbit(&point.chart, vector).doubled();
        Point::guess(
            self,
            point.chart.clone(),
            twice(&point.u),
            twice(&point.tangent),
        )
    }

    /// The unknowns of the first of so many equal parts of a cycle.
    pub fn first_part(&self, chart: &Chart, u: &[f64], parts: usize) -> Vec<f64> {
        let orbit = self.orbit(chart, u);
        let old = orbit.lengths();
        let start = |interval: usize| Moment {
            interval,
            share: 0.0,
        };
        let end = later(start(0), orbit.period() / parts as f64, &old);
        let mut lengths = old[..end.interval].to_vec();
        match lengths.last_mut() {
            Some(last) if end.share * old[end.interval] < 0.3 * *last => {
                *last += end.share * old[end.interval]
            }
            _ => lengths.push(end.share * old[end.interval]),
        }
        assemble(&lengths, orbit.values, |j, stage| {
            orbit.point(later(start(j), RADAU.points[stage] * lengths[j], &old))
        })
    }

    /// The unknowns of a cycle in another chart.
    pub fn in_chart(&mut self, old: &Arc<Chart>, u: &[f64], chart: &Arc<Chart>) -> Vec<f64> {
        let states = self.states(old, u);
        let orbit = self.orbit(old, u);
        let coordinates = self.coordinates(chart);
        assemble(&orbit.lengths(), orbit.values, |j, stage| {
            let mut point = coordinates.of(&states[j * STAGES + stage]);
            // A coordinate that both have is kept, since its variable may have underflowed.
            for (value, i) in point.iter_mut().zip(&chart.own) {
                if let Ok(a) = old.own.binary_search(i) {
                    *value = orbit.stages(j)[a][stage];
                }
            }
            point
        })
    }

    /// How the absent populations grow over each interval.
    pub fn invasion(&mut self, point: &Point) -> Option<Invasion> {
        let scales = self
            .swings(&point.chart, self.orbit(&point.chart, &point.u))
            .for_error;
        Some(Invasion(
            self.linearise(&point.chart, &point.u, &scales)?.invaders,
        ))
    }

    /// The cycle with a trace of the invaders at these places among the absent, which is at most
    /// `share` of their typical sizes.
    pub fn invaded(
        &mut self,
        point: &Point,
        invasion: &Invasion,
        (members, chart): (&[usize], Arc<Chart>),
        share: f64,
    ) -> Point {
        let absent = &point.chart.absent;
        let coordinates = self.coordinates(&point.chart);
        let monodromy = invasion.monodromy(members).0;
        let leading = monodromy
            .eigenvalues()
            .into_iter()
            .flatten()
            .map(|z| z.re)
            .fold(0.0, f64::max);
        let mut vector = vec![0.0; absent.len()];
        for (&k, part) in members.iter().zip(monodromy.real_eigenvector(leading)) {
            vector[k] = part.abs();
        }
        // The logarithms at each stage. Two turns put right the small parts of the eigenvector.
        let mut logs: Vec<Vec<f64>> = Vec::new();
        let mut level = 0.0;
        for interval in invasion.0.iter().chain(&invasion.0) {
            let mut stages = vec![Stages::default(); absent.len()];
            interval.solve(&coordinates.invaders.pattern, &vector, &mut stages);
            let log =
                |stage: usize, k: usize| level + stages[k][stage].abs().max(f64::MIN_POSITIVE).ln();
            logs.extend((0..STAGES).map(|stage| members.iter().map(|&k| log(stage, k)).collect()));
            members
                .iter()
                .for_each(|&k| vector[k] = stages[k][STAGES - 1]);
            let size = largest(&vector);
            vector.iter_mut().for_each(|part| *part /= size);
            level += size.ln();
        }
        let logs = &logs[logs.len() / 2..];
        let excess = |log: &Vec<f64>| {
            let sizes = members.iter().map(|&k| self.scales.sizes[absent[k]].ln());
            log.iter()
                .zip(sizes)
                .map(|(log, size)| log - size)
                .fold(f64::MIN, f64::max)
        };
        let shift = share.ln() - logs.iter().map(excess).fold(f64::MIN, f64::max);
        let mut u = self.in_chart(&point.chart, &point.u, &chart);
        let mut tangent = vec![0.0; u.len()];
        for (m, &k) in members.iter().enumerate() {
            let Ok(a) = chart.own.binary_search(&absent[k]) else {
                continue;
            };
            for (stage, log) in logs.iter().enumerate() {
                let place = (stage / STAGES * chart.own.len() + a) * STAGES + stage % STAGES;
                u[place] = log[m] + shift;
                tangent[place] = 1.0;
            }
        }
        Point::guess(self, chart, u, tangent)
    }

    /// The same cycle with each total solved for a variable that stays large, if it is not.
    pub(super) fn recharted(&mut self, point: &Point) -> Option<Point> {
        let old = &point.chart;
        if self.request.field.totals.is_empty() {
            return None;
        }
        let states = self.states(old, &point.u);
        let least = |i: usize| {
            states
                .iter()
                .map(|x| x[i].abs())
                .fold(f64::INFINITY, f64::min)
        };
        let handicap = |i: usize| {
            if old.own.binary_search(&i).is_ok() {
                OVERTAKEN
            } else {
                1.0
            }
        };
        let merits: Vec<f64> = (0..states[0].len())
            .map(|i| handicap(i) * least(i))
            .collect();
        let chart = Arc::new(Chart::new(
            self.request.field,
            old.is_absent().to_vec(),
            &merits,
        ));
        if chart.own == old.own {
            return None;
        }
        const NUDGE: f64 = 1e-6;
        let mut carried = |u: &[f64]| self.in_chart(old, u, &chart);
        let u = carried(&point.u);
        let mut direction = |old: &[f64]| -> Vec<f64> {
            if old.is_empty() {
                return Vec::new();
            }
            let nudged = carried(&moved(&point.u, NUDGE, old));
            nudged
                .iter()
                .zip(&u)
                .map(|(a, b)| (a - b) / NUDGE)
                .collect()
        };
        let (tangent, across) = (direction(&point.tangent), direction(&point.bearings.across));
        let mut guess = Point::guess(self, chart, u, tangent);
        guess.bearings = point.bearings.clone();
        guess.bearings.across = across;
        Some(guess)
    }
}

pub struct Invasion(Vec<super::interval::Interval>);

impl Invasion {
    fn monodromy(&self, members: &[usize]) -> (Matrix, f64) {
        let blocks: Vec<Matrix> = self
            .0
            .iter()
            .map(|interval| interval.transfer.select(members, members))
            .collect();
        product(&blocks)
    }

    /// The logarithm of the leading multiplier of some of the absent populations.
    pub fn growth(&self, members: &[usize]) -> f64 {
        let (monodromy, log_factor) = self.monodromy(members);
        let multipliers = monodromy.eigenvalues().into_iter().flatten();
        multipliers.map(|z| z.norm()).fold(0.0, f64::max).ln() + log_factor
    }
}
