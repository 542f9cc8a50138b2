//! Test functions. Each has a sign that is either sure or not, and changes it at a special point.

use num_complex::Complex64;

use crate::analyse::continuation::Kind;
use crate::analyse::steady::Spectrum;

/// The logarithms of multipliers are cut off here. Those beyond are rounding, and far from
/// crossing.
const LEAST_GROWTH: f64 = -20.0;

/// A multiplier beyond this could pass through the unit circle and change sign between two
/// neighbouring floats, and its sign is not to be trusted.
const SURE_SIGN: f64 = 1e13;

const LARGEST: f64 = 1e150;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Own,
    Invaders,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Test {
    /// An eigenvalue is 0, or a multiplier 1, among the variables that are present.
    Singular,
    /// A multiplier is -1.
    Flip,
    /// The growth of the direction of this rank, from the least stable down.
    Growth(Part, usize),
    /// The bordered determinant. It changes sign where another branch crosses, and not at a fold.
    Bordered,
    /// The function that defines a point of codimension two.
    Degenerate(Kind),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub test: Test,
    pub value: f64,
    pub is_sure: bool,
}

impl Reading {
    pub fn new(test: Test, value: f64, margin: f64) -> Self {
        Self {
            test,
            value,
            is_sure: value.abs() > margin,
        }
    }

    pub fn is_positive(&self) -> bool {
        self.value > 0.0
    }

    pub fn sure_sign(&self) -> Option<bool> {
        self.is_sure.then_some(self.is_positive())
    }
}

impl Spectrum {
    /// From the least stable down.
    pub(crate) fn ranked(&self, part: Part) -> Vec<Complex64> {
        let mut values = match part {
            Part::Own => self.own.clone(),
            Part::Invaders => self.invaders.clone(),
        };
        values.sort_by(|a, b| self.growth(*b).total_cmp(&self.growth(*a)));
        values
    }

    pub(crate) fn growth_readings(&self, margin: f64) -> Vec<Reading> {
        let growth = |value: Complex64| match self.of_cycle {
            true => value.norm().ln().max(LEAST_GROWTH),
            false => value.re,
        };
        [Part::Own, Part::Invaders]
            .into_iter()
            .flat_map(|part| {
                let ranked = self.ranked(part).into_iter().enumerate();
                ranked.map(move |(k, value)| {
                    Reading::new(Test::Growth(part, k), growth(value), margin)
                })
            })
            .collect()
    }

    /// The value at which `test`, which is `Singular` or `Flip`, is zero.
    pub(crate) fn critical_value(&self, test: Test) -> f64 {
        match (test, self.of_cycle) {
            (Test::Flip, _) => -1.0,
            (_, true) => 1.0,
            (_, false) => 0.0,
        }
    }

    /// The determinant less the critical value, with all but its two smallest factors left out; of
    /// multipliers, those over one are kept too. Near a root it is as smooth as the determinant,
    /// and it cannot underflow however many factors there are.
    pub(crate) fn determinant_reading(&self, test: Test, margin: f64) -> Reading {
        let critical = self.critical_value(test);
        let factors = || self.own.iter().map(|value| value - critical);
        // Factors that are not real come in pairs with the same real part, which cancel here.
        let sign: f64 = factors()
            .map(|factor| if factor.re < 0.0 { -1.0 } else { 1.0 })
            .product();
        let mut sizes: Vec<f64> = factors().map(Complex64::norm).collect();
        sizes.sort_by(f64::total_cmp);
        let (smallest, rest) = sizes.split_at(sizes.len().min(2));
        let large = rest.iter().filter(|&&size| self.of_cycle && size > 1.0);
        Reading {
            test,
            value: sign * smallest.iter().chain(large).product::<f64>().min(LARGEST),
            is_sure: sizes
                .iter()
                .all(|&size| size > margin && (size < SURE_SIGN || !self.of_cycle)),
        }
    }
}
