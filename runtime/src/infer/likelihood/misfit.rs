//! How badly some values fit, summed over the observations, with a Gauss-Newton model of that
//! nearby.

use std::f64::consts::TAU;

use modelc_compiler::Noise;

use super::noise;
use crate::numerics::matrix::{Matrix, dot};

/// Least-squares columns share one unknown variance, so they are summed apart from those with a
/// distribution.
#[derive(Clone)]
pub struct Misfit {
    squares: Part,
    likelihoods: Part,
    /// Over every column, whatever its noise.
    pub sse: f64,
}

#[derive(Clone)]
struct Part {
    count: usize,
    cost: f64,
    /// The sum of the squares of the weighted predictions.
    signal: f64,
    /// The weighted Jacobian, with the residuals as a last column, rotated to a triangle so that it
    /// stays small.
    triangle: Matrix,
}

/// The cost near a point is `cost + (|residuals + jacobian * step|^2 - |residuals|^2) / 2`.
#[derive(Clone)]
pub(crate) struct Linear {
    pub cost: f64,
    pub jacobian: Matrix,
    pub residuals: Vec<f64>,
    /// The length of the weighted predictions, to which the solver's error is in proportion.
    pub signal: f64,
}

impl Misfit {
    /// With no `free` values it keeps no derivatives.
    pub(crate) fn new(free: usize) -> Self {
        let size = if free == 0 { 0 } else { free + 1 };
        let part = Part {
            count: 0,
            cost: 0.0,
            signal: 0.0,
            triangle: Matrix::zeros(size, size),
        };
        Self {
            squares: part.clone(),
            likelihoods: part,
            sse: 0.0,
        }
    }

    /// `outputs` has the centre and the spread, and then their derivatives by each free value.
    pub(crate) fn add(&mut self, noise: Noise, y: f64, outputs: &[f64]) {
        let part = if noise == Noise::LeastSquares {
            &mut self.squares
        } else {
            &mut self.likelihoods
        };
        let arguments = [outputs[0], outputs[1]];
        let derivatives = &outputs[2..];
        part.count += 1;
        part.cost += noise::cost(noise, y, arguments);
        self.sse += (y - arguments[0]).powi(2);
        if derivatives.is_empty() {
            return;
        }
        for (k, (slope, information)) in noise::slopes(noise, y, arguments)
            .into_iter()
            .enumerate()
            .filter(|s| s.1.1 != 0.0)
        {
            let weight = information.sqrt();
            part.signal += (weight * arguments[k]).powi(2);
            let row = derivatives[k..]
                .iter()
                .step_by(2)
                .map(|derivative| weight * derivative)
                .chain([slope / weight]);
            rotate_into(&mut part.triangle, row.collect());
        }
    }

    pub fn count(&self) -> usize {
        self.squares.count + self.likelihoods.count
    }

    pub fn is_least_squares(&self) -> bool {
        self.likelihoods.count == 0
    }

    /// Whether a variance is estimated, besides the free values.
    pub fn has_variance(&self) -> bool {
        self.squares.count > 0
    }

    /// Least-squares columns count as normal, with the variance that makes them likeliest.
    pub fn log_likelihood(&self) -> f64 {
        let count = self.squares.count as f64;
        -self.likelihoods.cost
            - if self.has_variance() {
                0.5 * count * ((TAU * self.variance()).ln() + 1.0)
            } else {
                0.0
            }
    }

    fn variance(&self) -> f64 {
        2.0 * self.squares.cost / self.squares.count as f64
    }

    /// What a fit minimises. It is infinite for values that are of no use.
    pub(crate) fn cost(&self) -> f64 {
        let cost = if self.is_least_squares() {
            self.squares.cost
        } else {
            -self.log_likelihood()
        };
        if cost.is_finite() {
            cost
        } else {
            f64::INFINITY
        }
    }

    pub(crate) fn linear(&self) -> Linear {
        let weight = if self.is_least_squares() || !self.has_variance() {
            1.0
        } else {
            self.variance().sqrt().recip()
        };
        let mut triangle = self.likelihoods.triangle.clone();
        let size = self.squares.triangle.rows;
        (0..size).for_each(|i| {
            rotate_into(
                &mut triangle,
                self.squares
                    .triangle
                    .row(i)
                    .iter()
                    .map(|entry| weight * entry)
                    .collect(),
            )
        });
        Linear {
            cost: self.cost(),
            jacobian: Matrix::from_fn(size, size.saturating_sub(1), |i, j| triangle[(i, j)]),
            residuals: (0..size).map(|i| triangle[(i, size - 1)]).collect(),
            signal: (self.likelihoods.signal + weight * weight * self.squares.signal).sqrt(),
        }
    }
}

impl Linear {
    pub fn column_length(&self, k: usize) -> f64 {
        let column = self.jacobian.column(k);
        dot(&column, &column).sqrt()
    }

    /// How far the cost may be off, for a solver with this tolerance.
    pub fn cost_error(&self, rtol: f64) -> f64 {
        let error = 10.0 * rtol * self.signal;
        error * (error + dot(&self.residuals, &self.residuals).sqrt())
    }
}

/// Takes one more row into the triangle, by Givens rotations.
fn rotate_into(triangle: &mut Matrix, mut row: Vec<f64>) {
    for k in 0..row.len() {
        let own = &mut triangle.row_mut(k)[k..];
        let new = &mut row[k..];
        let length = own[0].hypot(new[0]);
        if new[0] != 0.0 {
            let (cos, sin) = (own[0] / length, new[0] / length);
            own.iter_mut()
                .zip(new)
                .for_each(|(a, b)| (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a));
        }
    }
}
