//! The likelihood of one observation, with its derivatives.

use std::f64::consts::TAU;

use libm::lgamma;
use modelc_compiler::Noise;

use super::statistics::digamma;

/// Minus the logarithm of the probability or density of `y`; for least squares, half the square of
/// the residual. It is not finite where the arguments are not allowed, or make `y` impossible.
pub fn cost(noise: Noise, y: f64, [centre, spread]: [f64; 2]) -> f64 {
    let normal = |residual: f64| 0.5 * (residual / spread).powi(2) + spread.ln() + 0.5 * TAU.ln();
    let times_log = |y: f64, x: f64| {
        if y == 0.0 && x >= 0.0 {
            0.0
        } else {
            y * x.ln()
        }
    };
    match noise {
        Noise::LeastSquares => 0.5 * (y - centre).powi(2),
        Noise::Normal => normal(y - centre),
        Noise::Lognormal => normal((y / centre).ln()) + y.ln(),
        Noise::Poisson => centre - times_log(y, centre) + lgamma(y + 1.0),
        Noise::NegativeBinomial if spread > 0.0 => {
            let ways = lgamma(y + spread) - lgamma(spread) - lgamma(y + 1.0);
            spread * (centre / spread).ln_1p() - times_log(y, centre / (centre + spread)) - ways
        }
        Noise::NegativeBinomial => f64::NAN,
    }
}

/// For the centre and for the spread, the slope of the cost and its expected curvature (Fisher's
/// information). In these distributions the two are independent.
pub fn slopes(noise: Noise, y: f64, [centre, spread]: [f64; 2]) -> [(f64, f64); 2] {
    let normal = |residual: f64, stretch: f64| {
        let z = residual / spread;
        [
            (-z * stretch / spread, (stretch / spread).powi(2)),
            ((1.0 - z * z) / spread, 2.0 / (spread * spread)),
        ]
    };
    let counts = |variance: f64| {
        if variance > 0.0 {
            ((centre - y) / variance, 1.0 / variance)
        } else {
            (0.0, 0.0)
        }
    };
    match noise {
        Noise::LeastSquares => [(centre - y, 1.0), (0.0, 0.0)],
        Noise::Normal => normal(y - centre, 1.0),
        Noise::Lognormal => normal((y / centre).ln(), 1.0 / centre),
        Noise::Poisson => [counts(centre), (0.0, 0.0)],
        Noise::NegativeBinomial => {
            let slope = digamma(spread) - digamma(y + spread)
                + (centre / spread).ln_1p()
                + (y - centre) / (centre + spread);
            // The size's information has no closed form; the square of the slope has it as its
            // mean.
            [
                counts(centre + centre * centre / spread),
                (slope, slope * slope),
            ]
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slopes_are_those_of_the_cost() {
        for noise in [
            Noise::LeastSquares,
            Noise::Normal,
            Noise::Lognormal,
            Noise::Poisson,
            Noise::NegativeBinomial,
        ] {
            for (k, (slope, _)) in slopes(noise, 7.0, [4.5, 1.7]).into_iter().enumerate() {
                let at = |h: f64| {
                    cost(
                        noise,
                        7.0,
                        if k == 0 {
                            [4.5 + h, 1.7]
                        } else {
                            [4.5, 1.7 + h]
                        },
                    )
                };
                assert!(
                    (slope - (at(1e-5) - at(-1e-5)) / 2e-5).abs() < 1e-8,
                    "{noise:?}, argument {k}"
                );
            }
        }
    }

    #[test]
    fn the_probabilities_of_counts_add_up_to_one() {
        for noise in [Noise::Poisson, Noise::NegativeBinomial] {
            let total: f64 = (0..500)
                .map(|y| (-cost(noise, y.into(), [4.5, 1.7])).exp())
                .sum();
            assert!((total - 1.0).abs() < 1e-12, "{noise:?}: {total}");
        }
    }
}
