//! The two special functions that a fit needs. Student's quantile in `statrs` 0.19 loses digits
//! from 1e5 degrees of freedom, and gives 1.83 at 1e7.

use std::f64::consts::FRAC_PI_2;

/// Between minus this and this lies 95% of a standard normal distribution.
pub const NORMAL_95: f64 = 1.959_963_984_540_054;

pub fn digamma(mut x: f64) -> f64 {
    let mut sum = 0.0;
    while x > 0.0 && x < 15.0 {
        sum -= 1.0 / x;
        x += 1.0;
    }
    let s = 1.0 / (x * x);
    sum + x.ln() - 0.5 / x - s * (1.0 / 12.0 - s * (1.0 / 120.0 - s * (1.0 / 252.0 - s / 240.0)))
}

/// As [`NORMAL_95`], for Student's distribution with one degree of freedom or more.
pub fn student_95(freedom: usize) -> f64 {
    let z = NORMAL_95;
    let n = freedom as f64;
    if freedom > 1000 {
        return z
            + (z.powi(3) + z) / (4.0 * n)
            + (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / (96.0 * n * n);
    }
    let share_within = |angle: f64| {
        let (sin, cos) = angle.sin_cos();
        let mut term = if freedom % 2 == 1 { cos } else { 1.0 };
        let mut sum = 0.0;
        for power in (freedom % 2..freedom - 1).step_by(2) {
            sum += term;
            term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
        }
        if freedom % 2 == 1 {
            (angle + sin * sum) / FRAC_PI_2
        } else {
            sin * sum
        }
    };
    let mut low = 0.0;
    let mut high = FRAC_PI_2;
    for _ in 0..55 {
        let middle = 0.5 * (low + high);
        *(if share_within(middle) < 0.95 {
            &mut low
        } else {
            &mut high
        }) = middle;
    }
    n.sqrt() * low.tan()
}

#[cfg(test)]
mod tests {
    #[test]
    fn quantiles_match_the_tables() {
        for (freedom, wanted) in [
            (1, 12.706205),
            (2, 4.302653),
            (5, 2.570582),
            (12, 2.178813),
            (1000, 1.962339),
            (1001, 1.962337),
            (10_000_000, 1.959964),
        ] {
            assert!(
                (super::student_95(freedom) - wanted).abs() < 1e-6,
                "{freedom}"
            );
        }
    }
}
