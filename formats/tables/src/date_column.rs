//! A column of dates. The order of day and month is settled by the whole of it, never by one cell.

use crate::date::{Date, Order, is_date, is_season};
use crate::number::is_digits;
use crate::words::{is_missing, quote};

const FIX: &str = "write dates as year-month-day, such as 2020-03-14";

/// NaN where a cell is missing. An error is a row, and what to say after the text of its cell.
pub fn read<'a, I: Iterator<Item = &'a str>>(
    cells: impl Fn() -> I,
) -> Result<Vec<f64>, (usize, String)> {
    let read = |order: Order| -> Result<Vec<f64>, usize> {
        let days = |text: &str| {
            if is_missing(text) {
                Some(f64::NAN)
            } else {
                Date::parse(text)?.days(order)
            }
        };
        cells()
            .enumerate()
            .map(|(row, text)| days(text).ok_or(row))
            .collect()
    };
    let text = |row: usize| cells().nth(row).unwrap_or_default();
    let differs = |a: &[f64], b: &[f64]| a.iter().zip(b).position(|(a, b)| a != b && !a.is_nan());
    // Dates that start with a full year need only one reading.
    let is_open = cells().any(|text| !text.get(..4).is_some_and(is_digits) && !is_missing(text));
    let days = match (read(Order::Dmy), is_open.then(|| read(Order::Mdy))) {
        (Ok(days), Some(Ok(other))) => match differs(&days, &other) {
            // Nobody who writes dates with points puts the month first.
            Some(row)
                if text(row)
                    .split(' ')
                    .next()
                    .is_none_or(|day| !day.contains('.')) =>
            {
                let doubt =
                    "could have the day or the month first, and no date in the column settles it";
                return Err((row, format!("{doubt}; {FIX}")));
            }
            _ => days,
        },
        (Ok(days), _) | (_, Some(Ok(days))) => days,
        (Err(a), Some(Err(b))) if is_date(text(a.max(b))) => {
            return Err((
                a.max(b),
                format!(
                    "has day and month in another order than {}; {FIX}",
                    quote(text(a.min(b)))
                ),
            ));
        }
        (Err(a), other) => {
            return Err((
                a.max(other.and_then(Result::err).unwrap_or(0)),
                format!("is not a date; {FIX}"),
            ));
        }
    };
    // 20/03/14, 20/03/15 are more likely two days of 2020 than the same day of two years.
    if is_open
        && let Ok(other) = read(Order::Ymd)
        && span(&other) < span(&days)
    {
        return Err((
            differs(&days, &other).unwrap_or(0),
            format!("could have the year first or last; {FIX}"),
        ));
    }
    let mut present = cells()
        .enumerate()
        .filter(|(_, text)| !is_missing(text))
        .peekable();
    match present.peek().copied() {
        Some((row, _)) if present.all(|(_, text)| is_season(text)) => Err((
            row,
            format!("could be a month or a span of two years; write one year, or {FIX}"),
        )),
        _ => Ok(days),
    }
}

fn span(days: &[f64]) -> f64 {
    days.iter().copied().fold(f64::MIN, f64::max) - days.iter().copied().fold(f64::MAX, f64::min)
}
