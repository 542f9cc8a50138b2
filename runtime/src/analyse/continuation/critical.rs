//! Test functions of a spectrum: each changes sign where an eigenvalue or a multiplier, or a pair,
//! is critical.

use num_complex::Complex64;

use super::Kind;
use crate::analyse::steady::Spectrum;

/// A way for a spectrum to be critical.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    /// An eigenvalue of 0, or a multiplier of 1, among the variables that are present.
    Singular,
    /// As `Singular`, where another branch crosses.
    Crossing,
    /// The same among the absent ones.
    Invasion,
    /// A multiplier of -1.
    Flip,
    /// Two eigenvalues that add to 0, or two multipliers whose product is 1.
    Pair,
}

impl Condition {
    pub fn kind(self, of_cycle: bool) -> Kind {
        let [equilibrium, cycle] = match self {
            Self::Singular => [Kind::Fold, Kind::CycleFold],
            Self::Crossing | Self::Invasion => [Kind::Branch, Kind::CycleBranch],
            Self::Flip => [Kind::PeriodDoubling; 2],
            Self::Pair => [Kind::Hopf, Kind::NeimarkSacker],
        };
        if of_cycle { cycle } else { equilibrium }
    }
}

impl Spectrum {
    /// The test function. `rate` is a typical size of an eigenvalue, and 1 for multipliers.
    pub fn test(&self, condition: Condition, rate: f64) -> f64 {
        product_like(
            self.factors(condition)
                .into_iter()
                .map(|factor| factor.0 / rate),
        )
    }

    /// The value, or the pair of values, that is nearest to critical.
    pub fn critical(&self, condition: Condition) -> [Complex64; 2] {
        let values = self.candidates(condition);
        self.nearest(condition)
            .map_or([Complex64::from(f64::NAN); 2], |places| {
                places.map(|k| values[k])
            })
    }

    /// The spectrum without its critical value or pair.
    pub fn without(&self, condition: Condition) -> Spectrum {
        let places = self.nearest(condition).unwrap_or([usize::MAX; 2]);
        let own = self
            .own
            .iter()
            .enumerate()
            .filter(|(k, _)| !places.contains(k))
            .map(|entry| *entry.1)
            .collect();
        Spectrum {
            own,
            ..self.clone()
        }
    }

    /// Whether the critical pair is complex, and not a neutral saddle's.
    pub fn turns(&self) -> bool {
        let [a, b] = self.critical(Condition::Pair);
        a.im != 0.0 && (a - b.conj()).norm() <= 1e-6 * a.norm()
    }

    fn candidates(&self, condition: Condition) -> &[Complex64] {
        if condition == Condition::Invasion {
            &self.invaders
        } else {
            &self.own
        }
    }

    fn nearest(&self, condition: Condition) -> Option<[usize; 2]> {
        self.factors(condition)
            .into_iter()
            .min_by(|a, b| a.0.norm_sqr().total_cmp(&b.0.norm_sqr()))
            .map(|factor| factor.1)
    }

    /// Numbers of which one is zero when the condition holds, each with the places of the values
    /// that it comes from.
    fn factors(&self, condition: Condition) -> Vec<(Complex64, [usize; 2])> {
        let (values, neutral) = (self.candidates(condition), f64::from(self.of_cycle));
        let single = |offset: f64| {
            values
                .iter()
                .enumerate()
                .map(|(k, value)| (value + offset, [k; 2]))
                .collect()
        };
        let pair = |(i, j): (usize, usize)| {
            (
                if self.of_cycle {
                    values[i] * values[j] - 1.0
                } else {
                    values[i] + values[j]
                },
                [i, j],
            )
        };
        match condition {
            Condition::Flip => single(1.0),
            Condition::Pair => (0..values.len())
                .flat_map(|j| (0..j).map(move |i| (i, j)))
                .map(pair)
                .collect(),
            _ => single(-neutral),
        }
    }
}

/// The sign of the product, times the two smallest factors brought below one. Near a root it is as
/// smooth as the determinant, and it cannot overflow or underflow however many factors there are.
fn product_like(factors: impl Iterator<Item = Complex64>) -> f64 {
    let (mut sign, mut smallest) = (1.0, [1.0; 2]);
    for factor in factors {
        // Factors that are not real come in conjugate pairs with the same real part, which cancel
        // here.
        sign *= if factor.re < 0.0 { -1.0 } else { 1.0 };
        let size = 1.0 / (1.0 + 1.0 / factor.norm_sqr()).sqrt();
        smallest = if size < smallest[0] {
            [size, smallest[0]]
        } else {
            [smallest[0], smallest[1].min(size)]
        };
    }
    sign * smallest[0] * smallest[1]
}
