//! Numbers for people to read.

/// Six significant digits, which the default tolerance supports with room to spare.
pub fn rough(value: f64) -> String {
    significant(value, 6)
}

/// A time, which needs more digits if it is a calendar year.
pub fn time(t: f64) -> String {
    significant(t, if t.abs() >= 1000.0 { 7 } else { 6 })
}

/// Every digit that is not an accident of rounding.
pub fn precise(value: f64) -> String {
    significant(value, 13)
}

pub fn significant(value: f64, digits: usize) -> String {
    if !value.is_finite() {
        return if value.is_nan() {
            "not a number".to_string()
        } else {
            format!("{}infinite", if value < 0.0 { "minus " } else { "" })
        };
    }
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".to_string(),
        1e-4..1e9 if rounded.abs() >= 10f64.powi(digits as i32) => format!("{value:.0}"),
        1e-4..1e9 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_shows_no_false_zeros_and_no_noise() {
        let shown = [
            11.699944739,
            0.1 + 0.2,
            -3.7146588e-8,
            12345678.9,
            2e11,
            -0.0,
        ]
        .map(rough);
        assert_eq!(
            shown,
            ["11.6999", "0.3", "-3.71466e-8", "12345679", "2e11", "0"]
        );
        assert_eq!(time(1979.139236), "1979.139");
    }
}
