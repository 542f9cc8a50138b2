//! Cycles as solutions to follow, by collocation on a mesh that moves with the orbit.

mod blocks;
mod closing;
mod condense;
mod coordinates;
mod describe;
mod ends;
mod extremes;
mod floquet;
mod gauge;
mod interval;
mod mesh;
mod newton;
mod orbit;
mod radau;
mod ring;
mod shooter;
mod shot;
mod start;
mod system;

use std::rc::Rc;
use std::sync::Arc;

use self::coordinates::Coordinates;
use self::describe::APART;
use self::mesh::Mesh;
use self::orbit::Orbit;
use self::shooter::Shooter;
use super::engine::{Budget, Domain, Metric, Nodes, Outline, Point, Solutions, Solved};
use super::scales::Scales;
use super::{End, Request, Sample};
use crate::analyse::steady::{Chart, Linearised, Spectrum};
use crate::numerics::matrix::{dot, largest, moved};

/// A step is no longer than this, moves no stage by more than the next share of its variable's
/// swing, and changes no log length by more than the last.
const LONGEST_STEP: f64 = 0.45;
const MOST_MOVE: f64 = 0.9;
const MOST_STRETCH: f64 = 0.8;

/// It takes no more than this share off the amplitude, or off the gap between the two halves of a
/// doubled cycle.
const MOST_CLOSING: f64 = 0.6;

/// The step of a difference of those.
const NUDGE: f64 = 1e-6;

const PERIOD_WEIGHT: f64 = 0.5;

/// In measuring distance a variable's swing counts as at least this share of the largest; in
/// measuring error, as the next.
const SWING_FLOOR: f64 = 0.3;
const ERROR_FLOOR: f64 = 0.01;

/// However deep its troughs, a logarithm's error is measured against no more than this.
const LARGEST_LOG_SCALE: f64 = 2.0;

pub(super) struct Cycles<'a> {
    pub field: Linearised<'a>,
    request: &'a Request<'a>,
    domain: &'a Domain,
    scales: &'a Scales,
    budget: &'a Budget<'a>,
    shooter: Shooter<'a>,
    /// For the chart that was last used.
    coordinates: Option<Rc<Coordinates>>,
}

/// How far each of an orbit's coordinates swings.
struct Swings {
    /// The largest, in each variable's own unit.
    amplitude: f64,
    for_distance: Vec<f64>,
    for_error: Vec<f64>,
}

impl<'a> Cycles<'a> {
    pub fn new(
        request: &'a Request<'a>,
        domain: &'a Domain,
        scales: &'a Scales,
        budget: &'a Budget<'a>,
    ) -> Self {
        Self {
            field: Linearised::new(request.field, &domain.fixed),
            request,
            domain,
            scales,
            budget,
            shooter: Shooter::new(request.field),
            coordinates: None,
        }
    }

    fn coordinates(&mut self, chart: &Arc<Chart>) -> Rc<Coordinates> {
        self.coordinates.take_if(|known| known.chart != *chart);
        let make = || Rc::new(Coordinates::new(self.request.field, chart.clone()));
        self.coordinates.get_or_insert_with(make).clone()
    }

    fn orbit<'u>(&self, chart: &Chart, u: &'u [f64]) -> Orbit<'u> {
        Orbit::new(u, chart.own.len(), self.domain.moving.len())
    }

    fn swings(&self, chart: &Chart, orbit: Orbit) -> Swings {
        let spans: Vec<(f64, f64)> = (0..orbit.variables).map(|a| orbit.span(a)).collect();
        let unit = |a: usize| {
            self.scales
                .swing(chart.own[a], 0.5 * (spans[a].0 + spans[a].1))
        };
        let swing = |a: usize| spans[a].1 - spans[a].0;
        let amplitude = (0..spans.len())
            .map(|a| swing(a) / unit(a))
            .fold(0.0, f64::max);
        let mut swings = Swings {
            amplitude,
            for_distance: Vec::new(),
            for_error: Vec::new(),
        };
        for (a, &i) in chart.own.iter().enumerate() {
            // A population that is fading is measured against how far it has faded.
            let (depth, most) = match self.request.field.is_compartment(i) {
                true => (
                    (self.scales.sizes[i].ln() - spans[a].1).max(0.0),
                    LARGEST_LOG_SCALE,
                ),
                false => (0.0, f64::INFINITY),
            };
            let floor = amplitude.min(1.0) * unit(a);
            (swings.for_distance).push(swing(a) + floor * (SWING_FLOOR + 0.5 * depth));
            swings
                .for_error
                .push(swing(a).min(most) + ERROR_FLOOR * floor);
        }
        swings
    }

    /// The vector whose product with a change is the change in the log period.
    pub fn period_normal(&self, chart: &Chart, u: &[f64]) -> Vec<f64> {
        let orbit = self.orbit(chart, u);
        let period = orbit.period();
        let mut normal = vec![0.0; orbit.first_length()];
        normal.extend(orbit.lengths().into_iter().map(|length| length / period));
        normal.resize(u.len(), 0.0);
        normal
    }

    /// The largest change in an interval's log length that `change` makes.
    pub fn largest_stretch(&self, point: &Point, change: &[f64]) -> f64 {
        largest(self.orbit(&point.chart, change).log_lengths)
    }

    fn on_mesh(&self, point: &Point, mesh: &Mesh) -> Point {
        let view = |vector| self.orbit(&point.chart, vector);
        let tangent = mesh.change(view(&point.tangent));
        let mut guess = Point::guess(
            self,
            point.chart.clone(),
            mesh.orbit(view(&point.u)),
            tangent,
        );
        guess.bearings = point.bearings.clone();
        if !point.bearings.across.is_empty() {
            guess.bearings.across = mesh.change(view(&point.bearings.across));
        }
        guess
    }
}

impl Solutions for Cycles<'_> {
    fn domain(&self) -> &Domain {
        self.domain
    }

    fn solve(&mut self, chart: &Arc<Chart>, guess: Vec<f64>, normals: &[&[f64]]) -> Option<Solved> {
        self.newton(chart, guess, normals)
    }

    fn spectrum(&mut self, chart: &Arc<Chart>, u: &[f64]) -> Option<Spectrum> {
        let scales = self.swings(chart, self.orbit(chart, u)).for_error;
        let linear = self.linearise(chart, u, &scales)?;
        self.multipliers(&linear, &self.orbit(chart, u).velocities(&scales))
    }

    fn metric(&self, chart: &Chart, u: &[f64]) -> Metric {
        let orbit = self.orbit(chart, u);
        let scales = self.swings(chart, orbit).for_distance;
        let (n, count) = (orbit.variables, orbit.intervals());
        let places: Vec<usize> = (0..count)
            .flat_map(|j| (0..n).map(move |a| orbit.place_of_end(j, a)))
            .collect();
        // A mean over the nodes, and over the variables once there are more than a few.
        let share = (count as f64 * (n as f64 / 3.0).max(1.0)).sqrt();
        let mut weights = vec![0.0; u.len()];
        for (&place, scale) in places.iter().zip(scales.iter().cycle()) {
            weights[place] = 1.0 / (scale * share);
        }
        for (place, k) in self.domain.places(u.len()) {
            weights[place] = 1.0 / self.domain.scale(k, u[place]);
        }
        let mut directions = orbit.velocities(&scales);
        for direction in directions.chunks_mut(n) {
            let speed = dot(direction, direction).sqrt().max(f64::MIN_POSITIVE);
            direction.iter_mut().for_each(|part| *part /= speed);
        }
        let period = orbit.period();
        Metric {
            weights,
            nodes: Some(Nodes {
                places,
                directions,
                first_length: orbit.first_length(),
                shares: orbit
                    .lengths()
                    .into_iter()
                    .map(|length| PERIOD_WEIGHT * length / period)
                    .collect(),
            }),
        }
    }

    fn room(&self, point: &Point) -> f64 {
        let (chart, change) = (&point.chart, self.orbit(&point.chart, &point.tangent));
        let swings = self.swings(chart, self.orbit(chart, &point.u));
        let moves = swings.for_distance.iter().enumerate().map(|(a, scale)| {
            let (low, high) = change.span(a);
            high.max(-low) / scale
        });
        let stretch = largest(change.log_lengths);
        // Where a cycle meets its equilibrium, or a doubled one its parent, a step could pass
        // through.
        let nudge = NUDGE / (1.0 + stretch);
        let ahead = moved(&point.u, nudge, &point.tangent);
        let closing = |gap: f64, later: f64| (gap - later).max(0.0) / (nudge * gap);
        let shrinking = closing(
            swings.amplitude,
            self.swings(chart, self.orbit(chart, &ahead)).amplitude,
        );
        let parting = self.parting(chart, &point.u, 2);
        let undoubling =
            (parting < 0.9 * APART).then(|| closing(parting, self.parting(chart, &ahead, 2)));
        LONGEST_STEP
            .min(MOST_CLOSING / shrinking.max(undoubling.unwrap_or(0.0)))
            .min(MOST_MOVE / moves.fold(0.0, f64::max))
            .min(MOST_STRETCH / stretch)
    }

    /// Each coordinate's mean and standard deviation over time, and the log period.
    fn outline<'s>(&'s self, near: &'s Point) -> Option<Outline<'s>> {
        let scales = self
            .swings(&near.chart, self.orbit(&near.chart, &near.u))
            .for_distance;
        Some(Box::new(move |u| {
            let orbit = self.orbit(&near.chart, u);
            let weights = orbit.time_weights();
            let mut outline = vec![PERIOD_WEIGHT * orbit.period().ln()];
            for (a, scale) in scales.iter().enumerate() {
                let mean_of = |of: &dyn Fn(f64) -> f64| {
                    orbit
                        .series(a)
                        .zip(&weights)
                        .map(|(x, weight)| of(x) * weight)
                        .sum::<f64>()
                };
                let mean = mean_of(&|x| x);
                outline.extend(
                    [mean, mean_of(&|x| (x - mean).powi(2)).sqrt()].map(|moment| moment / scale),
                );
            }
            let values = self.domain.places(u.len());
            outline.extend(values.map(|(place, _)| u[place] * near.metric.weights[place]));
            outline
        }))
    }

    fn adapt(&mut self, point: &Point) -> Option<Point> {
        if let Some(recharted) = self.recharted(point) {
            return Some(recharted);
        }
        let orbit = self.orbit(&point.chart, &point.u);
        let mesh = mesh::is_poor(&point.loads).then(|| Mesh::even(orbit, &point.loads))??;
        Some(self.on_mesh(point, &mesh))
    }

    fn sample(&mut self, point: &Point) -> Sample {
        self.describe(&point.chart, &point.u)
    }

    fn end(&mut self, point: &Point, samples: &[Sample]) -> Option<End> {
        self.ending(point, samples)
    }

    fn response(&mut self, point: &Point, rng: &mut fastrand::Rng) -> Option<Vec<f64>> {
        self.forced_response(point, rng)
    }
}
