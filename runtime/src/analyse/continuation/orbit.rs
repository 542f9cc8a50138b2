//! A periodic orbit as a ring of segments, for multiple shooting, and its Floquet multipliers.
//!
//! Populations are measured in logarithms, so one that falls to exp(-35) is as well resolved as
//! any. Those that are absent have no coordinate at all, since in logarithms an invasion would lie
//! at minus infinity.

use crate::Settings;
use crate::analyse::steady::{Chart, Field, Instance};
use crate::numerics::matrix::{Matrix, add_multiple, dot};
use crate::numerics::poly::{self, CAPACITY};
use crate::simulate::ensemble::{Begin, Initial, SegmentRunner, ShootingSegment};
use crate::simulate::integrate::Integrator;

/// Special points are located to about ten times this.
const RTOL: f64 = 1e-9;

/// Segments are short and their kernel is large, so a low order is quicker, to compile as well.
const ORDER: usize = 13;

/// A segment that needs more steps than this belongs to a wild trial point.
const MOST_STEPS: usize = 20_000;

/// Lanes that have failed this much more often than not are given up: the model is stiff.
const MOST_MISSES: usize = 100;

/// Integrates segments with their derivatives.
pub(super) struct Shooter<'a> {
    pub instance: Instance<'a>,
    integrator: Integrator<'a>,
    runner: Option<SegmentRunner<'a>>,
    /// How many more segments the lanes have left to the integrator than they have done.
    misses: usize,
    begin: Box<Begin<'a>>,
    initial: Initial,
}

/// One segment, in a chart's coordinates.
#[derive(Clone)]
pub(super) struct Leg {
    pub end: Vec<f64>,
    /// The end's derivatives with respect to the start, and to each free value.
    pub by_start: Matrix,
    pub by_values: Matrix,
    /// The growth of the absent populations.
    pub invaders: Matrix,
    /// The velocity at the start and at the end.
    pub velocities: [Vec<f64>; 2],
    pub segment: ShootingSegment,
}

impl<'a> Shooter<'a> {
    pub fn new(field: &'a Field, values: &[f64]) -> Self {
        let flow = field.flow();
        let settings = Settings {
            rtol: RTOL,
            added_atol: RTOL,
            order: Some(ORDER),
            ..Settings::default()
        };
        let integrator = Integrator::new(&flow.dynamics, &settings);
        Self {
            runner: SegmentRunner::new(&flow.dynamics, &settings),
            misses: 0,
            instance: field.at(values),
            integrator,
            begin: Box::new(flow.starter.evaluator()),
            initial: Initial::default(),
        }
    }

    pub fn coordinates(&self, chart: &Chart, x: &[f64]) -> Vec<f64> {
        chart
            .own
            .iter()
            .map(|&i| {
                if self.instance.field.is_compartment(i) {
                    x[i].ln()
                } else {
                    x[i]
                }
            })
            .collect()
    }

    pub fn state(&self, chart: &Chart, node: &[f64]) -> Vec<f64> {
        let linear = chart.own.iter().zip(node).map(|(&i, &u)| {
            if self.instance.field.is_compartment(i) {
                u.exp()
            } else {
                u
            }
        });
        chart.state(&linear.collect::<Vec<_>>(), &self.instance.totals)
    }

    /// The change in each variable for a unit change in its coordinate.
    pub fn stretches(&self, chart: &Chart, x: &[f64]) -> Vec<f64> {
        chart
            .own
            .iter()
            .map(|&i| {
                if self.instance.field.is_compartment(i) {
                    x[i]
                } else {
                    1.0
                }
            })
            .collect()
    }

    pub fn velocity(&mut self, chart: &Chart, x: &[f64]) -> Vec<f64> {
        let stretches = self.stretches(chart, x);
        chart
            .coordinates(self.instance.rates(x))
            .into_iter()
            .zip(stretches)
            .map(|(rate, stretch)| rate / stretch)
            .collect()
    }

    /// For each free value, how it moves the variables that conserved totals fix.
    pub fn pushes(&mut self, chart: &Chart, widths: &[f64]) -> Vec<Vec<f64>> {
        let (values, totals) = (self.instance.values.clone(), self.instance.totals.clone());
        let mut push = |k: usize| {
            let (mut nudged, h) = (values.clone(), 1e-6 * widths[k]);
            nudged[k] += h;
            self.instance.set(&nudged);
            chart.state(
                &[],
                &self
                    .instance
                    .totals
                    .iter()
                    .zip(&totals)
                    .map(|(after, before)| (after - before) / h)
                    .collect::<Vec<_>>(),
            )
        };
        let pushes = (0..values.len())
            .map(|k| {
                if totals.is_empty() {
                    Vec::new()
                } else {
                    push(k)
                }
            })
            .collect();
        self.instance.set(&values);
        pushes
    }

    /// One leg from each node for its duration.
    pub fn shoot(
        &mut self,
        chart: &Chart,
        segments: &[(&[f64], f64)],
        pushes: &[Vec<f64>],
    ) -> Option<Vec<Leg>> {
        let owners = &self.instance.field.flow().owners;
        let mut starts = Vec::new();
        for &(node, duration) in segments {
            let mut given = self.state(chart, node);
            given.extend(owners.iter().map(|&k| self.instance.values[k]));
            (self.begin)(0.0, &given, &mut self.initial);
            starts.push((self.initial.x.clone(), duration));
        }
        let segments = match self.runner.as_mut().filter(|_| self.misses < MOST_MISSES) {
            Some(runner) => runner.run(&self.initial.params, &starts),
            None => vec![None; starts.len()],
        };
        let leg = |(segment, (start, duration)): (Option<ShootingSegment>, &(Vec<f64>, f64))| {
            self.misses = if segment.is_some() {
                self.misses.saturating_sub(1)
            } else {
                self.misses + 1
            };
            let segment = segment.or_else(|| self.run_alone(start, *duration))?;
            self.leg(chart, &start[..self.instance.field.size()], segment, pushes)
        };
        segments.into_iter().zip(&starts).map(leg).collect()
    }

    fn run_alone(&mut self, start: &[f64], duration: f64) -> Option<ShootingSegment> {
        self.integrator
            .begin(0.0, start, &self.initial.params)
            .ok()?;
        let mut segment = ShootingSegment {
            width: CAPACITY,
            ..ShootingSegment::default()
        };
        while let Some(piece) = self
            .integrator
            .next_piece(duration)
            .ok()
            .filter(|_| segment.steps.len() < MOST_STEPS)?
        {
            segment.steps.push(piece.to);
            for i in 0..self.instance.field.size() {
                let mut c = [0.0; CAPACITY];
                piece.restricted(i, piece.from, piece.to, &mut c);
                segment.polynomials.extend(c);
            }
        }
        segment.end = self.integrator.state().to_vec();
        Some(segment)
    }

    fn leg(
        &mut self,
        chart: &Chart,
        x: &[f64],
        segment: ShootingSegment,
        pushes: &[Vec<f64>],
    ) -> Option<Leg> {
        let (n, all, owners) = (x.len(), &segment.end, &self.instance.field.flow().owners);
        let (end, whole) = (
            &all[..n],
            Matrix::from_fn(n, n, |i, j| all[n * (1 + j) + i]),
        );
        let (before, after, own) = (
            self.stretches(chart, x),
            self.stretches(chart, end),
            chart.reduce(&whole, &chart.own),
        );
        let mut by_values = Matrix::zeros(own.rows, pushes.len());
        for (k, push) in pushes.iter().enumerate() {
            let mut change = whole.apply(push);
            let directions = all[n * (1 + n)..].chunks_exact(n).zip(owners);
            directions
                .filter(|(_, owner)| **owner == k)
                .for_each(|(direction, _)| add_multiple(&mut change, 1.0, direction));
            by_values.set_column(
                k,
                &chart
                    .own
                    .iter()
                    .zip(&after)
                    .map(|(&i, stretch)| change[i] / stretch)
                    .collect::<Vec<_>>(),
            );
        }
        let leg = Leg {
            end: self.coordinates(chart, end),
            by_start: Matrix::from_fn(own.rows, own.rows, |i, j| {
                own[(i, j)] * before[j] / after[i]
            }),
            by_values,
            invaders: chart.reduce(&whole, &chart.absent),
            velocities: [self.velocity(chart, x), self.velocity(chart, end)],
            segment,
        };
        (leg.by_start.is_finite() && leg.end.iter().all(|u| u.is_finite())).then_some(leg)
    }
}

/// The least and the greatest value of each of `size` variables on a ring.
pub(super) fn extremes(legs: &[Leg], size: usize) -> (Vec<f64>, Vec<f64>) {
    let (mut low, mut high) = (vec![f64::INFINITY; size], vec![f64::NEG_INFINITY; size]);
    let all = || {
        legs.iter().flat_map(|leg| {
            leg.segment
                .polynomials
                .chunks_exact(leg.segment.width)
                .zip((0..size).cycle())
        })
    };
    for (c, i) in all() {
        (low[i], high[i]) = (low[i].min(c[0]), high[i].max(c[0]));
    }
    // Few steps can reach past the ends of all the others.
    for (c, i) in all() {
        let (least, most) = poly::bounds(c);
        if least < low[i] || most > high[i] {
            poly::turning_points(c, |u, _| {
                let value = poly::value(c, u);
                (low[i], high[i]) = (low[i].min(value), high[i].max(value));
            });
        }
    }
    (low, high)
}

impl Leg {
    /// The derivative across the flow, which leaves out the multiplier of 1 along it. `guides` are
    /// the velocities of a nearby orbit at both ends: they fix the bases, which then vary smoothly.
    pub fn across(&self, guides: [&[f64]; 2]) -> Matrix {
        let [from, to] = [0, 1].map(|k| complement(&self.velocities[k], guides[k]));
        to.transposed().times(&self.by_start.times(&from))
    }
}

/// An orthonormal basis of the directions normal to `velocity`, by a Householder reflection.
fn complement(velocity: &[f64], guide: &[f64]) -> Matrix {
    let pivot = (0..guide.len())
        .max_by(|&i, &j| guide[i].abs().total_cmp(&guide[j].abs()))
        .unwrap_or(0);
    let mut normal = velocity.to_vec();
    normal[pivot] += dot(velocity, velocity).sqrt().copysign(guide[pivot]);
    let factor = 2.0 / dot(&normal, &normal);
    Matrix::from_fn(guide.len(), guide.len() - 1, |i, j| {
        let j = j + usize::from(j >= pivot);
        f64::from(i == j) - factor * normal[i] * normal[j]
    })
}
