//! Evenly spaced numbers that land where a person expects: 0.3, and not 0.30000000000000004.

/// Whole numbers up to this are exact in a float.
const EXACT: f64 = (1u64 << 53) as f64;

/// A size that is short of a round number by this share was meant to be it.
const ROUNDING: f64 = 1e-12;

/// A stretch of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    pub from: f64,
    pub to: f64,
}

impl Period {
    pub fn length(self) -> f64 {
        self.to - self.from
    }
}

/// The numbers `start + k * step`.
#[derive(Clone, Copy, Debug)]
pub struct Progression {
    start: f64,
    step: f64,
    /// A power of ten that makes both whole, or 1.
    scale: f64,
}

impl Progression {
    pub fn new(start: f64, step: f64) -> Self {
        let is_whole = |x: f64, scale: f64| {
            (x * scale).round() / scale == x && (x * scale).abs() < EXACT / 16.0
        };
        match (0..=15)
            .map(|digits| 10f64.powi(digits))
            .find(|&scale| is_whole(start, scale) && is_whole(step, scale))
        {
            Some(scale) => Self {
                start: (start * scale).round(),
                step: (step * scale).round(),
                scale,
            },
            None => Self {
                start,
                step,
                scale: 1.0,
            },
        }
    }

    pub fn at(self, k: f64) -> f64 {
        (self.start + k * self.step) / self.scale
    }
}

/// The time within which two instants count as one, since they may differ by rounding alone.
#[inline]
pub fn slack(t: f64) -> f64 {
    SLACK * t.abs()
}

pub(crate) const SLACK: f64 = 4.0 * f64::EPSILON;

/// The largest of 1, 2 and 5 times a power of ten that is at most `size`.
pub fn round_step(size: f64) -> f64 {
    let exponent = (size * (1.0 + ROUNDING)).log10().floor();
    let candidates = [5, 2, 1].map(|digit| format!("{digit}e{exponent}").parse().unwrap_or(size));
    candidates
        .into_iter()
        .find(|&step| step <= size * (1.0 + ROUNDING))
        .unwrap_or(size)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_steps_stay_decimal() {
        assert_eq!(Progression::new(0.0, 0.1).at(3.0), 0.3);
        assert_eq!(Progression::new(1977.1, 0.07).at(101.0), 1984.17);
        assert_eq!(Progression::new(0.0, 1.0 / 3.0).at(6.0), 2.0);
    }

    #[test]
    fn steps_are_round() {
        assert_eq!(
            [0.3, 1.0, 7.0, 0.001, 2e8].map(round_step),
            [0.2, 1.0, 5.0, 0.001, 2e8]
        );
    }
}
