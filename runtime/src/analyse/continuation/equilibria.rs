//! Equilibria as solutions to follow. The unknowns are a chart's coordinates and the moving values.

use std::sync::Arc;

use super::engine::{Budget, Domain, Metric, Point, Solutions, Solved};
use super::normal_form::first_lyapunov;
use super::scales::Scales;
use super::{End, Request, Sample};
use crate::analyse::steady::{Chart, Linearised, Spectrum};
use crate::numerics::matrix::{Lu, Matrix, largest};

const MOST_ITERATIONS: usize = 10;

/// Newton's method has converged when nothing moves by more than this share of its scale; or by the
/// next, if rounding keeps it from doing better.
const CONVERGED: f64 = 1e-10;
const NOISY: f64 = 1e-6;

/// Rounding is taken to do this many times its estimate, but no more than the next.
const NOISE_GAIN: f64 = 30.0;
const MOST_DOUBT: f64 = 1e-4;

/// In one step a compartment falls and rises, and any other variable moves, by at most these shares
/// of its scale.
const MOST_FALL: f64 = 0.6;
const MOST_RISE: f64 = 1.0;
const MOST_MOVE: f64 = 0.25;

/// A variable this many times its typical size is on its way to infinity.
const ESCAPED: f64 = 1e7;

/// A compartment under this share of its typical size is reaching zero if it falls by the next
/// factor while the free values move by less than the last share of their scale.
const FAINT: f64 = 1e-6;
const FADING: f64 = 5.0;
const SETTLED: f64 = 1e-8;

/// The work of an eigenvalue problem, in products of dense matrices; and of a solve apart from its
/// matrices.
const EIGENVALUE_WORK: f64 = 4.0;
const OVERHEAD: f64 = 2e4;

pub(super) struct Equilibria<'a> {
    pub field: Linearised<'a>,
    request: &'a Request<'a>,
    domain: &'a Domain,
    scales: &'a Scales,
    budget: &'a Budget<'a>,
}

impl<'a> Equilibria<'a> {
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
        }
    }

    pub fn unknowns(&self, chart: &Chart, state: &[f64], values: &[f64]) -> Vec<f64> {
        [chart.coordinates(state), self.domain.unknowns(values)].concat()
    }

    /// It also sets the free values.
    pub fn state(&mut self, chart: &Chart, u: &[f64]) -> Vec<f64> {
        self.field.set(&self.domain.values(u));
        chart.state(&u[..chart.own.len()], &self.field.instance.totals)
    }

    pub fn jacobian(&mut self, chart: &Chart, u: &[f64]) -> Matrix {
        let x = self.state(chart, u);
        self.field.at(&x).jacobian()
    }

    fn scales(&self, chart: &Chart, u: &[f64]) -> Vec<f64> {
        let own = chart.own.iter().zip(u).map(|(&i, &x)| self.scales.of(i, x));
        let moving = self.domain.places(u.len());
        own.chain(moving.map(|(place, k)| self.domain.scale(k, u[place])))
            .collect()
    }

    /// The rates, and the factors of their derivatives by the scaled unknowns with the normals as
    /// further rows.
    fn linearise(
        &mut self,
        chart: &Chart,
        u: &[f64],
        scales: &[f64],
        normals: &[&[f64]],
    ) -> (Vec<f64>, Lu<f64>) {
        let x = self.state(chart, u);
        let own = chart.own.len();
        let pushes: Vec<Vec<f64>> = (self
            .domain
            .moving
            .iter()
            .map(|&k| self.field.push(chart, k)))
        .collect();
        let slopes = self.field.at(&x);
        let reduced = chart.reduce(&slopes.jacobian(), &chart.own);
        let mut matrix = Matrix::from_fn(u.len(), u.len(), |i, j| match (i < own, j < own) {
            (true, true) => reduced[(i, j)] * scales[j],
            (true, false) => 0.0,
            (false, _) => normals[i - own][j] * scales[j],
        });
        let mut column = vec![0.0; x.len()];
        for ((place, k), push) in self.domain.places(u.len()).zip(&pushes) {
            slopes.by_value(k, push, &mut column);
            for (row, &i) in chart.own.iter().enumerate() {
                matrix[(row, place)] = column[i] * scales[place];
            }
        }
        self.budget.spend(OVERHEAD + (own as f64).powi(3) / 3.0);
        (chart.coordinates(slopes.rates), matrix.lu())
    }

    /// How far the rounding in the rates moves the scaled unknowns. It is large where a formula
    /// cancels, as `1 - exp(-x)` does at a trace of `x`.
    fn doubt(&self, chart: &Chart, x: &[f64], factors: &Lu<f64>) -> f64 {
        let mut noise = chart.coordinates(&self.field.instance.noise(x, f64::EPSILON));
        // Irregular signs, so that nothing cancels by symmetry.
        (noise.iter_mut().zip(1..)).for_each(|(noise, k)| *noise *= (1.9 * f64::from(k)).sin());
        noise.resize(chart.own.len() + self.domain.moving.len(), 0.0);
        (NOISE_GAIN * largest(&factors.solve(&noise))).min(MOST_DOUBT)
    }
}

fn unscaled(mut vector: Vec<f64>, scales: &[f64]) -> Vec<f64> {
    (vector.iter_mut().zip(scales)).for_each(|(entry, scale)| *entry *= scale);
    vector
}

impl Solutions for Equilibria<'_> {
    fn domain(&self) -> &Domain {
        self.domain
    }

    fn solve(&mut self, chart: &Arc<Chart>, mut u: Vec<f64>, normals: &[&[f64]]) -> Option<Solved> {
        let scales = self.scales(chart, &u);
        let mut last = f64::INFINITY;
        let factors = (0..MOST_ITERATIONS).find_map(|iteration| {
            let (mut side, factors) = self.linearise(chart, &u, &scales, normals);
            side.resize(u.len(), 0.0);
            let step = factors.solve(&side);
            let size = largest(&step);
            if !size.is_finite() || iteration > 2 && size > last && size > NOISY {
                return Some(None);
            }
            for (k, change) in step.into_iter().enumerate() {
                u[k] -= change * scales[k];
            }
            let is_done = size < CONVERGED || size < NOISY && size > 0.5 * last;
            last = size;
            is_done.then_some(Some(factors))
        })??;
        let x = self.state(chart, &u);
        let doubt = self.doubt(chart, &x, &factors);
        // It also stalls just past a corner, where there is no solution.
        if last > CONVERGED.max(doubt) {
            return None;
        }
        let is_negative =
            |i: usize| self.request.field.is_compartment(i) && x[i] < -0.5 * self.scales.of(i, 0.0);
        if (0..x.len()).any(is_negative) {
            return None;
        }
        let tangents: Vec<Vec<f64>> = (chart.own.len()..u.len())
            .map(|row| {
                let side: Vec<f64> = (0..u.len()).map(|k| f64::from(k == row)).collect();
                unscaled(factors.solve(&side), &scales)
            })
            .collect();
        Some(Solved {
            spectrum: Spectrum {
                doubt,
                ..self.spectrum(chart, &u)?
            },
            u,
            tangents,
            loads: Vec::new(),
            strain: 0.0,
        })
    }

    fn spectrum(&mut self, chart: &Arc<Chart>, u: &[f64]) -> Option<Spectrum> {
        let jacobian = self.jacobian(chart, u);
        (self.budget).spend(OVERHEAD + EIGENVALUE_WORK * (jacobian.rows as f64).powi(3));
        Spectrum::of_jacobian(chart, &jacobian)
    }

    fn metric(&self, chart: &Chart, u: &[f64]) -> Metric {
        Metric {
            weights: self.scales(chart, u).into_iter().map(f64::recip).collect(),
            nodes: None,
        }
    }

    fn room(&self, point: &Point) -> f64 {
        let room = |(k, &i): (usize, &usize)| {
            let slope = point.tangent[k] * point.metric.weights[k];
            let most = match self.request.field.is_compartment(i) {
                true if slope < 0.0 => MOST_FALL,
                true => MOST_RISE,
                false => MOST_MOVE,
            };
            most / slope.abs()
        };
        (point.chart.own.iter().enumerate().map(room)).fold(f64::INFINITY, f64::min)
    }

    /// A total is solved for its largest variable, which changes along a branch.
    fn adapt(&mut self, point: &Point) -> Option<Point> {
        if self.request.field.totals.is_empty() {
            return None;
        }
        let old = &point.chart;
        let x = self.state(old, &point.u);
        let chart = Chart::new(self.request.field, old.is_absent().to_vec(), &x);
        if chart.own == old.own {
            return None;
        }
        let carried = |direction: &[f64]| {
            let (own, moving) = direction.split_at(old.own.len().min(direction.len()));
            let mut change = old.state(own, &[]);
            for (&k, &slope) in self.domain.moving.iter().zip(moving) {
                crate::numerics::matrix::add_multiple(&mut change, slope, &self.field.push(old, k));
            }
            [&chart.coordinates(&change), moving].concat()
        };
        let u = self.unknowns(&chart, &x, &self.domain.values(&point.u));
        let mut guess = Point::guess(self, Arc::new(chart.clone()), u, carried(&point.tangent));
        guess.bearings = point.bearings.clone();
        if !point.bearings.across.is_empty() {
            guess.bearings.across = carried(&point.bearings.across);
        }
        Some(guess)
    }

    fn sample(&mut self, point: &Point) -> Sample {
        let x = self.state(&point.chart, &point.u);
        let mut sample = self
            .scales
            .sample(self.domain, self.domain.values(&point.u), x);
        if let Some(outputs) = self.request.outputs {
            sample.low.extend(outputs.at(&sample.values)(&sample.state));
            sample.high.clone_from(&sample.low);
        }
        sample
    }

    fn end(&mut self, point: &Point, samples: &[Sample]) -> Option<End> {
        let (last, earlier) = samples.split_last()?;
        let sizes = &self.scales.sizes;
        let is_bounded = |i: usize| self.scales.period(i).is_some();
        let has_escaped = |i: usize| {
            let size = last.state[i].abs();
            !is_bounded(i) && size > ESCAPED * sizes[i] && size > samples[0].state[i].abs()
        };
        if (0..sizes.len()).any(has_escaped) {
            return Some(End::Unbounded);
        }
        let mut recent = (earlier.iter().rev())
            .take_while(|old| last.value_distance(old) < SETTLED + point.spectrum.doubt);
        let fades = |old: &Sample, i: usize| {
            self.request.field.is_compartment(i)
                && last.state[i] < FAINT * sizes[i]
                && FADING * last.state[i].abs() < old.state[i]
        };
        let faded: Vec<bool> = recent
            .find(|old| (0..sizes.len()).any(|i| fades(old, i)))
            .map(|old| (0..sizes.len()).map(|i| fades(old, i)).collect())?;
        // A population that can stay at zero has met the branch on which it does.
        let stays = self
            .scales
            .without_traces(&mut self.field.instance, &last.state);
        Some(match (0..sizes.len()).any(|i| faded[i] && stays[i]) {
            true => End::Joined,
            false => End::LeftRegion,
        })
    }

    fn response(&mut self, point: &Point, rng: &mut fastrand::Rng) -> Option<Vec<f64>> {
        let scales = self.scales(&point.chart, &point.u);
        let (_, factors) = self.linearise(&point.chart, &point.u, &scales, &[&point.normal()]);
        let own = point.chart.own.len();
        let mut vector: Vec<f64> = (0..own).map(|_| rng.f64() - 0.5).collect();
        // Inverse iteration, with the unknowns' scales as the equations' units.
        for _ in 0..2 {
            let size = largest(&vector[..own]);
            let mut side: Vec<f64> = (0..own).map(|k| vector[k] / size * scales[k]).collect();
            side.push(0.0);
            vector = factors.solve(&side);
        }
        largest(&vector)
            .is_finite()
            .then(|| unscaled(vector, &scales))
    }

    fn lyapunov(&mut self, point: &Point, frequency: f64) -> f64 {
        let x = self.state(&point.chart, &point.u);
        first_lyapunov(&mut self.field.instance, &point.chart, &x, frequency)
    }
}
