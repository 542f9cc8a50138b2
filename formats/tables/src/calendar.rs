//! The Gregorian calendar, in days since 1970-01-01.

use jiff::Span;
use jiff::civil::{Date, ISOWeekDate, Weekday, date};

const EPOCH: Date = date(1970, 1, 1);
const HOURS_PER_DAY: i64 = 24;

/// Days since 1970-01-01 as a calendar year with a fraction (2012-07-02 is about 2012.5). NaN if it
/// is no date.
pub fn decimal_year(days: f64) -> f64 {
    let span = Span::new()
        .try_days(days.floor() as i64)
        .ok()
        .filter(|_| days.is_finite());
    span.and_then(|span| EPOCH.checked_add(span).ok())
        .map_or(f64::NAN, |date| {
            let elapsed = days - since_epoch(date.first_of_year()) as f64;
            f64::from(date.year()) + elapsed / f64::from(date.days_in_year())
        })
}

/// `None` if there is no such day.
pub fn days(year: u32, month: u32, day: u32) -> Option<i64> {
    Date::new(
        year.try_into().ok()?,
        month.try_into().ok()?,
        day.try_into().ok()?,
    )
    .ok()
    .map(since_epoch)
}

/// A day of an ISO 8601 week, where Monday is 1 and the first week holds 4 January.
pub fn week_day(year: u32, week: u32, day: u32) -> Option<i64> {
    let weekday = Weekday::from_monday_one_offset(day.try_into().ok()?).ok()?;
    let date = ISOWeekDate::new(year.try_into().ok()?, week.try_into().ok()?, weekday).ok()?;
    Some(since_epoch(date.date()))
}

fn since_epoch(date: Date) -> i64 {
    date.duration_since(EPOCH).as_hours() / HOURS_PER_DAY
}
