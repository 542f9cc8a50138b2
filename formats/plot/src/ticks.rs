//! Round tick values and their labels.
//!
//! A tick is kept as an integer times a power of ten, so its label is exact: 0.3, never
//! 0.30000000000000004.

use std::ops::RangeInclusive;

use super::scale::Scale;

/// Labels are written in full when the largest has one of these exponents: from 0.001 to 999999.
const PLAIN_LINEAR: RangeInclusive<i32> = -3..=5;
/// A log axis is labelled in full when all its ticks have these exponents.
const PLAIN_LOG: RangeInclusive<i32> = -3..=4;
/// An axis this many times farther from zero than it is long has a common offset taken out of its
/// labels.
const OFFSET_RATIO: f64 = 1e5;
/// A log axis whose ends are closer than this ratio has too few of 1, 2, 5, 10 on it, and gets
/// evenly spaced values.
const LEAST_LOG_RATIO: f64 = 10.0;
/// Over more decades than this, minor ticks at 2 to 9 merge into a smear.
const MOST_SUBDIVIDED_DECADES: f64 = 10.0;
/// Decades between labels. The last spans all of `f64`.
const STRIDES: [usize; 10] = [1, 2, 3, 5, 10, 20, 50, 100, 200, 1000];
/// Keeps a tick that rounding has put just beyond the end of its axis.
const SLACK: f64 = 1e-9;

#[derive(Clone, Debug, Default)]
pub struct Ticks {
    pub major: Vec<Tick>,
    /// Positions of unlabelled ticks.
    pub minor: Vec<f64>,
    /// What to append to the axis label when the ticks count from an offset, such as " − 1000";
    /// otherwise empty.
    pub suffix: String,
}

/// A tick that reads `digits`, times ten to the `exponent` if it has one.
#[derive(Clone, Debug)]
pub struct Tick {
    /// The position on the axis, from 0 to 1.
    pub at: f64,
    digits: String,
    exponent: Option<i32>,
    /// Whether a factor of one goes unwritten, as is usual on a log axis.
    is_log: bool,
}

impl Tick {
    /// The label for a terminal.
    pub fn plain(&self) -> String {
        self.exponent.map_or_else(
            || self.digits.clone(),
            |exponent| format!("{}e{exponent}", self.digits),
        )
    }

    /// The label for print, and its superscript.
    pub fn typeset(&self) -> (String, String) {
        let digits = self.digits.replace('-', "−");
        let Some(exponent) = self.exponent else {
            return (digits, String::new());
        };
        let base = if self.is_log && digits == "1" {
            "10".to_owned()
        } else {
            format!("{digits}×10")
        };
        (base, exponent.to_string().replace('-', "−"))
    }
}

impl Ticks {
    /// The densest round ticks that divide the axis into at most `intervals` parts.
    pub fn new(scale: Scale, intervals: usize) -> Self {
        let intervals = intervals.max(1) as f64;
        if scale.log && scale.high / scale.low >= LEAST_LOG_RATIO {
            logarithmic(scale, intervals)
        } else {
            linear(scale, intervals)
        }
    }

    /// Like `new`, but thinned until neighbours are clear of each other. `room` is the share of the
    /// axis a label needs.
    pub fn spaced(scale: Scale, intervals: usize, room: impl Fn(&Tick) -> f64) -> Self {
        let is_clear = |ticks: &Self| {
            ticks
                .major
                .windows(2)
                .all(|pair| pair[1].at - pair[0].at >= (room(&pair[0]) + room(&pair[1])) / 2.0)
        };
        (2..=intervals)
            .rev()
            .map(|count| Self::new(scale, count))
            .find(is_clear)
            .unwrap_or_else(|| Self::new(scale, 1))
    }
}

fn linear(scale: Scale, intervals: f64) -> Ticks {
    let (offset, suffix) = offset(scale);
    let shifted = Scale {
        low: scale.low - offset,
        high: scale.high - offset,
        log: scale.log && offset == 0.0,
    };
    let least_step = (shifted.half_span() / intervals * 2.0).min(f64::MAX) * (1.0 - SLACK);
    let exponent = least_step.log10().floor() as i32;
    let round_steps = [(1, exponent), (2, exponent), (5, exponent)];
    let (step, exponent) = round_steps
        .into_iter()
        .find(|&(step, exponent)| value(step, exponent) >= least_step)
        .unwrap_or((1, exponent + 1));

    let size = value(step, exponent);
    let first = (shifted.low / size - SLACK).ceil() as i64;
    let last = (shifted.high / size + SLACK).floor() as i64;
    let leading = (first.abs().max(last.abs()) * step)
        .checked_ilog10()
        .unwrap_or(0) as i32
        + exponent;
    let common = Some(leading).filter(|leading| !PLAIN_LINEAR.contains(leading));
    let tick = |count: i64| {
        let (digits, power) = match common {
            Some(_) if count == 0 => ("0".to_owned(), None),
            _ => (
                decimal(count * step, exponent - common.unwrap_or(0)),
                common,
            ),
        };
        Tick {
            at: shifted.unit(value(count * step, exponent)),
            digits,
            exponent: power,
            is_log: false,
        }
    };
    Ticks {
        major: (first..=last)
            .map(tick)
            .filter(|tick| is_on_axis(tick.at))
            .collect(),
        minor: Vec::new(),
        suffix,
    }
}

/// A round number to count the ticks from, and how the axis label says so.
fn offset(scale: Scale) -> (f64, String) {
    let span = scale.high - scale.low;
    if scale.low.abs() / OFFSET_RATIO < span {
        return (0.0, String::new());
    }
    let exponent = span.log10().ceil() as i32 + 1;
    let offset = value((scale.low / value(1, exponent)).round() as i64, exponent);
    let offset = if offset.is_finite() {
        offset
    } else {
        scale.low
    };
    let full = offset.abs().to_string();
    let short = format!("{:e}", offset.abs());
    let is_plain =
        PLAIN_LINEAR.contains(&(offset.abs().log10().floor() as i32)) || full.len() <= short.len();
    (
        offset,
        format!(
            " {} {}",
            if offset < 0.0 { '+' } else { '−' },
            if is_plain { full } else { short }
        ),
    )
}

fn logarithmic(scale: Scale, intervals: f64) -> Ticks {
    let (low, high) = (scale.low.log10(), scale.high.log10());
    let decades = high - low;
    let multiples = |factors: &[i64], stride: usize| -> Vec<(i64, i32)> {
        (low.floor() as i32..=high.ceil() as i32)
            .filter(|exponent| exponent % stride as i32 == 0)
            .flat_map(|exponent| factors.iter().map(move |&factor| (factor, exponent)))
            .filter(|&(factor, exponent)| is_on_axis(scale.unit(value(factor, exponent))))
            .collect()
    };
    let stride = STRIDES
        .into_iter()
        .find(|&stride| decades / stride as f64 <= intervals)
        .unwrap_or(1000);
    let factors: &[i64] = if decades < 2.0 && decades * 2.0 <= intervals {
        &[1, 2, 5]
    } else {
        &[1]
    };
    let major = multiples(factors, stride);
    let minor = match stride {
        1 if decades <= MOST_SUBDIVIDED_DECADES => multiples(&[2, 3, 4, 5, 6, 7, 8, 9], 1),
        2..=5 => multiples(&[1], 1),
        _ => Vec::new(),
    };

    let is_plain = major
        .iter()
        .all(|(_, exponent)| PLAIN_LOG.contains(exponent));
    let position = |(factor, exponent)| scale.unit(value(factor, exponent));
    let tick = |(factor, exponent)| Tick {
        at: position((factor, exponent)),
        digits: decimal(factor, if is_plain { exponent } else { 0 }),
        exponent: (!is_plain).then_some(exponent),
        is_log: true,
    };
    Ticks {
        minor: minor
            .into_iter()
            .filter(|tick| !major.contains(tick))
            .map(position)
            .collect(),
        major: major.into_iter().map(tick).collect(),
        suffix: String::new(),
    }
}

fn is_on_axis(at: f64) -> bool {
    (-SLACK..=1.0 + SLACK).contains(&at)
}

/// `digits` times ten to the `exponent`. Parsing rounds correctly over the whole range, which
/// `powi` does not.
fn value(digits: i64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN)
}

/// The same number written out in full, with as many decimals as the exponent implies.
fn decimal(digits: i64, exponent: i32) -> String {
    format!(
        "{:.*}",
        (-exponent).max(0) as usize,
        value(digits, exponent)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(low: f64, high: f64, log: bool) -> String {
        let ticks = Ticks::new(Scale { low, high, log }, 6);
        ticks
            .major
            .iter()
            .map(Tick::plain)
            .collect::<Vec<_>>()
            .join(" ")
            + &ticks.suffix
    }

    #[test]
    fn linear_ticks_are_round() {
        assert_eq!(labels(1977.0, 2027.0, false), "1980 1990 2000 2010 2020");
        assert_eq!(
            labels(2020.0, 2021.0, false),
            "2020.0 2020.2 2020.4 2020.6 2020.8 2021.0"
        );
        assert_eq!(labels(-0.3, 0.3, false), "-0.3 -0.2 -0.1 0.0 0.1 0.2 0.3");
    }

    #[test]
    fn tiny_and_huge_values_share_an_exponent() {
        assert_eq!(labels(0.0, 2e-7, false), "0 0.5e-7 1.0e-7 1.5e-7 2.0e-7");
        assert_eq!(labels(0.0, 7e7, false), "0 2e7 4e7 6e7");
        assert_eq!(labels(f64::MIN, f64::MAX, false), "-1e308 0 1e308");
    }

    #[test]
    fn a_narrow_range_counts_from_an_offset() {
        assert_eq!(
            labels(1e15, 1e15 + 1.0, false),
            "0.0 0.2 0.4 0.6 0.8 1.0 − 1e15"
        );
        assert_eq!(
            labels(-1000.0021, -999.9979, false),
            "-0.002 -0.001 0.000 0.001 0.002 + 1000"
        );
    }

    #[test]
    fn log_ticks_suit_the_number_of_decades() {
        assert_eq!(labels(2.0, 6.0, true), "2 3 4 5 6");
        assert_eq!(labels(1.0, 10.0, true), "1 2 5 10");
        assert_eq!(labels(0.01, 100.0, true), "0.01 0.1 1 10 100");
        assert_eq!(
            labels(1e-300, 1e300, true),
            "1e-300 1e-200 1e-100 1e0 1e100 1e200 1e300"
        );
    }

    #[test]
    fn wide_labels_thin_the_ticks() {
        let ticks = Ticks::spaced(
            Scale {
                low: 0.0,
                high: 10.0,
                log: false,
            },
            10,
            |_| 0.3,
        );
        assert_eq!(
            ticks.major.iter().map(Tick::plain).collect::<Vec<_>>(),
            ["0", "5", "10"]
        );
    }
}
