//! What the curvature at an optimum says: the rank, the covariance, and the changes that the data
//! cannot see.

use super::{Optimum, Search};
use crate::infer::likelihood::statistics::{NORMAL_95, student_95};
use crate::numerics::matrix::{Matrix, add_multiple, dot, largest};

/// With each value's effect scaled to one, a combination whose effect is below this many tolerances
/// has none.
const FLAT: f64 = 300.0;

/// A value with a smaller share than this in the flat combinations is not part of them.
const BYSTANDER: f64 = 1e-4;

/// Derivatives are no better than the first of these, and the second would already hide real
/// effects.
const TRUSTED_RTOL: [f64; 2] = [1e-9, 1e-6];

pub struct Uncertainty {
    pub rank: usize,
    /// Independent changes of the values that leave the fit as it is. Each has a 1 where the others
    /// have 0.
    pub flat: Vec<Vec<f64>>,
    /// A 95% interval reaches this many standard errors each way.
    pub quantile: f64,
    /// What the cost is in units of: 1 for a likelihood, and NaN if no observations are left over
    /// to estimate it.
    pub(super) variance: f64,
    /// Its rows are independent errors of one standard deviation.
    errors: Matrix,
}

impl Search<'_> {
    pub fn uncertainty(
        &self,
        Optimum {
            values,
            misfit,
            linear,
            ..
        }: &Optimum,
    ) -> Uncertainty {
        let n = values.len();
        let rtol = self
            .problem
            .design
            .settings
            .rtol
            .clamp(TRUSTED_RTOL[0], TRUSTED_RTOL[1]);
        // An effect that is only the solver's error must not be scaled up to look like a real one.
        let has_effect = |k: usize| {
            linear.column_length(k) * self.axes[k].size(values[k]) > rtol * linear.signal
        };
        let lengths: Vec<f64> = (0..n)
            .map(|k| {
                if has_effect(k) {
                    linear.column_length(k)
                } else {
                    1.0
                }
            })
            .collect();
        let weights: Vec<f64> = (0..n)
            .map(|k| f64::from(has_effect(k)) / lengths[k])
            .collect();
        let scaled = Matrix::from_fn(linear.jacobian.rows, n, |i, k| {
            linear.jacobian[(i, k)] * weights[k]
        });
        let (singular, vectors) = scaled
            .singular()
            .unwrap_or_else(|| (vec![0.0; n], Matrix::identity(n)));
        let rank = singular
            .iter()
            .filter(|&&value| value > FLAT * rtol)
            .count();
        let (variance, quantile) = match misfit.count().saturating_sub(rank) {
            _ if !misfit.is_least_squares() => (1.0, NORMAL_95),
            0 => (f64::NAN, f64::NAN),
            freedom => (misfit.sse / freedom as f64, student_95(freedom)),
        };
        let errors = Matrix::from_fn(rank, n, |i, k| {
            variance.sqrt() * vectors[(i, k)] * weights[k] / singular[i]
        });
        let flat = simplest(
            (rank..n).map(|i| vectors.row(i).to_vec()).collect(),
            &lengths,
        );
        Uncertainty {
            rank,
            flat,
            quantile,
            variance,
            errors,
        }
    }
}

/// Another basis of the same changes, with as many zeros as elimination gives, in the values' own
/// units.
fn simplest(mut basis: Vec<Vec<f64>>, lengths: &[f64]) -> Vec<Vec<f64>> {
    let mut pivots = Vec::new();
    for i in 0..basis.len() {
        let pivot = basis[i]
            .iter()
            .position(|entry| entry.abs() >= 0.5 * largest(&basis[i]))
            .unwrap_or(0);
        let unit: Vec<f64> = basis[i]
            .iter()
            .map(|entry| entry / basis[i][pivot])
            .collect();
        for other in &mut basis {
            let share = other[pivot];
            add_multiple(other, -share, &unit);
        }
        basis[i] = unit;
        pivots.push(pivot);
    }
    let in_units = |(change, pivot): (Vec<f64>, usize)| {
        let entry = |(entry, length): (&f64, &f64)| {
            if entry.abs() < BYSTANDER {
                0.0
            } else {
                entry * lengths[pivot] / length
            }
        };
        change.iter().zip(lengths).map(entry).collect()
    };
    basis.into_iter().zip(pivots).map(in_units).collect()
}

impl Uncertainty {
    /// NaN for a value that the data do not pin down.
    pub fn covariance(&self, j: usize, k: usize) -> f64 {
        let is_loose = self
            .flat
            .iter()
            .any(|change| change[j] != 0.0 || change[k] != 0.0);
        if is_loose {
            f64::NAN
        } else {
            dot(&self.errors.column(j), &self.errors.column(k))
        }
    }

    /// The standard error of something that the data determine, from its gradient.
    pub fn error_of(&self, gradient: &[f64]) -> f64 {
        let parts = self.errors.apply(gradient);
        dot(&parts, &parts).sqrt()
    }
}
