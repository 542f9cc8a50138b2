//! Collocation at the six Radau points (Hairer and Wanner, Solving Ordinary Differential Equations
//! II, section IV.5).
//!
//! Gauss points, which AUTO uses, do not damp a stiff direction, and so give it a multiplier near
//! 1. With an even number of points no real rate of growth makes an interval's equations singular.

use std::sync::LazyLock;

use crate::numerics::matrix::Matrix;

pub const STAGES: usize = 6;

/// One variable's values at an interval's points, of which the last is its end.
pub type Stages = [f64; STAGES];

pub static RADAU: LazyLock<Radau> = LazyLock::new(Radau::new);

pub struct Radau {
    pub points: Stages,
    /// Of the quadrature rule.
    pub weights: Stages,
    /// Column by column: the slopes at the points of the polynomial that is zero at the start.
    pub slopes: [Stages; STAGES],
    /// The slopes at the points for a unit value at the start.
    pub by_start: Stages,
    /// The slope at the start, likewise from the values less the start's.
    first_slope: Stages,
    /// One over each Lagrange polynomial's value at its own point.
    normalisers: Stages,
}

impl Radau {
    fn new() -> Self {
        let points = radau_points();
        let others = |k: usize| (0..STAGES).filter(move |&j| j != k).map(move |j| points[j]);
        let normalisers: Stages = std::array::from_fn(|k| {
            1.0 / (points[k] * others(k).map(|other| points[k] - other).product::<f64>())
        });
        let slope = |i: usize, k: usize| match i == k {
            true => {
                1.0 / points[k]
                    + others(k)
                        .map(|other| 1.0 / (points[k] - other))
                        .sum::<f64>()
            }
            false => normalisers[k] / (normalisers[i] * (points[i] - points[k])),
        };
        let mut last = [0.0; STAGES];
        last[STAGES - 1] = 1.0;
        let weights = Matrix::from_fn(STAGES, STAGES, |k, i| slope(i, k))
            .lu()
            .solve(&last);
        Self {
            points,
            weights: std::array::from_fn(|k| weights[k]),
            slopes: std::array::from_fn(|k| std::array::from_fn(|i| slope(i, k))),
            by_start: std::array::from_fn(|i| -(0..STAGES).map(|k| slope(i, k)).sum::<f64>()),
            first_slope: std::array::from_fn(|k| {
                normalisers[k] * others(k).map(|other| -other).product::<f64>()
            }),
            normalisers,
        }
    }

    /// The weights that [`value`] needs at a share of the interval.
    pub fn basis(&self, share: f64) -> Stages {
        std::array::from_fn(|k| {
            let others = (0..STAGES).filter(|&j| j != k);
            others.fold(self.normalisers[k] * share, |product, j| {
                product * (share - self.points[j])
            })
        })
    }

    /// The polynomial's slope at each point, for an interval of length one.
    pub fn slopes_of(&self, start: f64, stages: &Stages) -> Stages {
        let mut slopes = [0.0; STAGES];
        for (column, value) in self.slopes.iter().zip(stages) {
            add_stages(&mut slopes, value - start, column);
        }
        slopes
    }

    pub fn sixth_derivative(&self, start: f64, stages: &Stages) -> f64 {
        720.0 * (value(&self.normalisers, start, stages) - start)
    }

    pub fn slope_at_start(&self, start: f64, stages: &Stages) -> f64 {
        value(&self.first_slope, start, stages) - start
    }
}

pub fn value(basis: &Stages, start: f64, stages: &Stages) -> f64 {
    start
        + (0..STAGES)
            .map(|k| basis[k] * (stages[k] - start))
            .sum::<f64>()
}

#[inline(always)]
pub fn add_stages(sum: &mut Stages, factor: f64, other: &Stages) {
    for k in 0..STAGES {
        sum[k] += factor * other[k];
    }
}

/// The roots of the difference of two Legendre polynomials, on [0, 1].
fn radau_points() -> Stages {
    let difference = |x: f64| {
        let (mut lower, mut higher) = (1.0, x);
        for k in (1..STAGES).map(|k| k as f64) {
            (lower, higher) = (
                higher,
                ((2.0 * k + 1.0) * x * higher - k * lower) / (k + 1.0),
            );
        }
        higher - lower
    };
    std::array::from_fn(|k| {
        // Each lies near a Chebyshev-Radau point, and the secant method takes it from there.
        let angle = std::f64::consts::TAU * (STAGES - 1 - k) as f64 / (2 * STAGES - 1) as f64;
        let mut x = angle.cos();
        for _ in 0..30 {
            x -= difference(x) * 2e-6 / (difference(x + 1e-6) - difference(x - 1e-6));
        }
        0.5 * (x + 1.0)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rule_is_exact_to_degree_ten_and_the_slopes_to_degree_six() {
        let powers = |degree| RADAU.points.map(|point: f64| point.powi(degree));
        let integral: f64 = (0..STAGES).map(|k| RADAU.weights[k] * powers(10)[k]).sum();
        assert!((integral - 1.0 / 11.0).abs() < 1e-14);
        let slopes = RADAU.slopes_of(0.0, &powers(6));
        assert!((0..STAGES).all(|k| (slopes[k] - 6.0 * powers(5)[k]).abs() < 1e-13));
        assert!((RADAU.slope_at_start(0.0, &powers(1)) - 1.0).abs() < 1e-13);
        assert!((value(&RADAU.basis(0.3), 0.0, &powers(6)) - 0.3f64.powi(6)).abs() < 1e-15);
    }
}
