//! From a guess to an equilibrium: by following the solution, and by Newton's method.

use super::{Chart, Instance};
use crate::Settings;
use crate::numerics::matrix::{Matrix, add_multiple, dot, largest};
use crate::simulate::integrate::Integrator;

const NEWTON_ITERATIONS: usize = 80;

/// Newton's method has converged when no variable moves by more than this share of its size.
const CONVERGED: f64 = 1e-11;

/// A direction counts as free when its scaled singular value is below this.
pub(super) const SINGULAR: f64 = 1e-9;

/// The solution is followed only to find guesses for Newton's method, so it is rough, and rests as
/// roughly.
const SETTLING_RTOL: f64 = 1e-7;

/// The model's pace is unknown, so the end of that run grows from the first of these to the second.
const FIRST_HORIZON: f64 = 1e-3;
const LAST_HORIZON: f64 = 1e16;

/// In a test of convergence a value counts as at least this share of its typical size.
const LEAST_SIZE: f64 = 1e-4;

/// A compartment below this share of its typical size may be stepped past zero, or it would hold
/// back the rest.
const ALL_BUT_EMPTY: f64 = 1e-13;

/// A step that must be damped to this share of itself leads nowhere.
const STALLED: f64 = 1e-9;

/// A value below this share of its typical size has converged on zero, and one beyond the next has
/// run away.
const ZERO: f64 = 1e-10;
const RUNAWAY: f64 = 1e12;

/// The rates at an equilibrium are what an error of this share in the variables could give.
pub(super) const STATE_ERROR: f64 = 1e-12;

/// A step, or a value on the way, of this many times the typical size says nothing of where
/// equilibria are.
const WILD: f64 = 1e6;

/// In scaling, a rate counts as at least this share of the fastest.
const LEAST_ROW: f64 = 1e-6;

impl Instance<'_> {
    /// States along the solution from `from`, until it has taken so many steps, has settled, or
    /// fails.
    pub fn simulate(&mut self, from: &[f64], steps: usize) -> Vec<Vec<f64>> {
        let mut integrator = Integrator::new(
            &self.field.dynamics,
            &Settings {
                rtol: SETTLING_RTOL,
                ..Settings::default()
            },
        );
        let mut states = vec![from.to_vec()];
        let mut until = FIRST_HORIZON;
        let mut is_sound = integrator.begin(0.0, from, &self.params).is_ok();
        while is_sound && states.len() < steps && until < LAST_HORIZON {
            match integrator.next_piece(until) {
                Ok(Some(piece)) => states.push(piece.end.to_vec()),
                Ok(None) => until *= 4.0,
                Err(_) => is_sound = false,
            }
            if states.len() % 32 == 0 && self.is_at_rest(&states[states.len() - 1], SETTLING_RTOL) {
                break;
            }
        }
        if !is_sound {
            states.truncate(1);
        }
        states
    }

    /// A typical size for each variable, above zero.
    pub fn sizes(&self, visited: &[Vec<f64>]) -> Vec<f64> {
        let own = |i: usize| {
            visited
                .iter()
                .fold(0.0, |size, x| x[i].abs().max(size))
                .min(WILD * largest(&self.first).max(1.0))
        };
        let sizes: Vec<f64> = (0..self.first.len()).map(own).collect();
        let most = if largest(&sizes) > 0.0 {
            largest(&sizes)
        } else {
            1.0
        };
        sizes
            .into_iter()
            .map(|size| if size > 0.0 { size } else { most })
            .collect()
    }

    /// Whether every rate is as near zero as an error of `share` in the variables could leave it.
    pub fn is_at_rest(&mut self, x: &[f64], share: f64) -> bool {
        let noise = self.noise(x, share);
        self.rates(x)
            .iter()
            .zip(noise)
            .all(|(rate, noise)| rate.abs() <= 100.0 * noise)
    }

    /// An equilibrium with no negative compartment, from a guess, with the marked variables held at
    /// zero.
    pub fn solve(
        &mut self,
        guess: &[f64],
        is_absent: Vec<bool>,
        sizes: &[f64],
    ) -> Option<Vec<f64>> {
        let field = self.field;
        let mut x: Vec<f64> = guess
            .iter()
            .zip(&is_absent)
            .map(|(&x, &is_absent)| if is_absent { 0.0 } else { x })
            .collect();
        for (total, &wanted) in field
            .totals
            .iter()
            .zip(&self.totals)
            .filter(|(total, _)| total.iter().all(|entry| entry.1 > 0.0))
        {
            let factor = wanted / total.iter().map(|&(i, weight)| weight * x[i]).sum::<f64>();
            total
                .iter()
                .filter(|_| factor.is_finite() && factor > 0.0)
                .for_each(|&(i, _)| x[i] *= factor);
        }
        let chart = Chart::new(field, is_absent, &x);
        chart.complete(&mut x, &self.totals);
        let size = |x: &[f64], i: usize| x[i].abs() + LEAST_SIZE * sizes[i];
        for _ in 0..NEWTON_ITERATIONS {
            let step = chart.state(&self.newton_step(&chart, &x, sizes)?, &[]);
            let change =
                (0..x.len()).fold(0.0, |change, i| (step[i].abs() / size(&x, i)).max(change));
            // A compartment may approach zero quickly, but not pass it; nothing may leap to another
            // scale.
            let room = |i: usize| match step[i] {
                fall if field.is_compartment(i)
                    && x[i] > ALL_BUT_EMPTY * sizes[i]
                    && x[i] + fall < 0.0 =>
                {
                    0.999 * x[i] / -fall
                }
                change => 10.0 * (x[i].abs() + sizes[i]) / change.abs(),
            };
            let share = (0..x.len()).map(room).fold(1.0, f64::min);
            add_multiple(&mut x, share, &step);
            if change < CONVERGED || share < STALLED {
                break;
            }
        }
        // What has converged on zero is zero, if that is as good an equilibrium.
        let cleaned: Vec<f64> = x
            .iter()
            .zip(sizes)
            .map(|(&x, size)| if x.abs() < ZERO * size { 0.0 } else { x })
            .collect();
        let is_allowed = |x: &[f64]| {
            (0..x.len()).all(|i| {
                x[i].abs() < RUNAWAY * sizes[i] && (x[i] >= 0.0 || !field.is_compartment(i))
            })
        };
        let keeps_totals = |x: &[f64]| (0..x.len()).all(|i| !chart.is_absent()[i] || x[i] == 0.0);
        [cleaned, x]
            .into_iter()
            .find(|x| is_allowed(x) && keeps_totals(x) && self.is_at_rest(x, STATE_ERROR))
    }

    /// Newton's step in the chart's coordinates, or the shortest least-squares step where that is
    /// singular.
    pub(super) fn newton_step(
        &mut self,
        chart: &Chart,
        x: &[f64],
        sizes: &[f64],
    ) -> Option<Vec<f64>> {
        let side: Vec<f64> = chart
            .coordinates(self.rates(x))
            .into_iter()
            .map(|rate| -rate)
            .collect();
        if side.iter().all(|&rate| rate == 0.0) {
            return Some(side);
        }
        let jacobian = chart.reduce(&self.jacobian(x), &chart.own);
        let scales: Vec<f64> = chart.own.iter().map(|&i| x[i].abs() + sizes[i]).collect();
        let step = jacobian.clone().lu().solve(&side);
        if step
            .iter()
            .zip(&scales)
            .all(|(step, scale)| step.abs() < WILD * scale)
        {
            return Some(step);
        }
        let (scaled, weights) = equilibrated(&jacobian, &scales);
        let (values, vectors) = scaled.singular()?;
        let gradient = scaled.transposed().apply(
            &side
                .iter()
                .zip(weights)
                .map(|(side, weight)| side * weight)
                .collect::<Vec<_>>(),
        );
        let mut step = vec![0.0; side.len()];
        for (k, value) in values
            .iter()
            .enumerate()
            .filter(|(_, value)| **value > SINGULAR)
        {
            add_multiple(
                &mut step,
                dot(vectors.row(k), &gradient) / (value * value),
                vectors.row(k),
            );
        }
        Some(
            step.into_iter()
                .zip(scales)
                .map(|(step, scale)| step * scale)
                .collect(),
        )
        .filter(|step: &Vec<f64>| largest(step).is_finite())
    }
}

/// The matrix with its columns scaled and then each row brought to size one, and the rows' factors.
pub(super) fn equilibrated(matrix: &Matrix, scales: &[f64]) -> (Matrix, Vec<f64>) {
    let scaled = Matrix::from_fn(matrix.rows, matrix.columns, |i, j| {
        matrix[(i, j)] * scales[j]
    });
    // A row that is all rounding must not be blown up to look like an equation.
    let floor = (0..matrix.rows).fold(f64::MIN_POSITIVE, |floor, i| {
        (LEAST_ROW * largest(scaled.row(i)) / scales[i]).max(floor)
    });
    let weights: Vec<f64> = (0..matrix.rows)
        .map(|i| 1.0 / largest(scaled.row(i)).max(floor * scales[i]))
        .collect();
    (
        Matrix::from_fn(matrix.rows, matrix.columns, |i, j| {
            scaled[(i, j)] * weights[i]
        }),
        weights,
    )
}
