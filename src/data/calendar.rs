//! The Gregorian calendar, in days since 1970-01-01.

const DAYS_BEFORE_MONTH: [i64; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const MEAN_YEAR: f64 = 365.2425;
const EPOCH_YEAR: i64 = 1970;
/// Far beyond any date, and far within the range of the integer arithmetic.
const MOST_YEARS: f64 = 1e9;

/// Days since 1970-01-01 as a calendar year with a fraction (2012-07-02 is about 2012.5).
pub fn decimal_year(days: f64) -> f64 {
    let rough = EPOCH_YEAR as f64 + days / MEAN_YEAR;
    if !(-MOST_YEARS..MOST_YEARS).contains(&rough) {
        return rough;
    }
    let guess = rough.floor() as i64;
    let year = guess - i64::from(days < new_year(guess) as f64) + i64::from(days >= new_year(guess + 1) as f64);
    year as f64 + (days - new_year(year) as f64) / (new_year(year + 1) - new_year(year)) as f64
}

/// `None` if there is no such day.
pub fn days(year: u32, month: u32, day: u32) -> Option<i64> {
    let (year, month) = (i64::from(year), month as usize);
    let leap_day = new_year(year + 1) - new_year(year) - DAYS_BEFORE_MONTH[12];
    let before = |month: usize| Some(DAYS_BEFORE_MONTH.get(month)? + if month >= 2 { leap_day } else { 0 });
    let (start, end) = (before(month.checked_sub(1)?)?, before(month)?);
    (1..=end - start).contains(&day.into()).then(|| new_year(year) + start + i64::from(day) - 1)
}

/// A day of an ISO 8601 week, where Monday is 1 and the first week holds 4 January.
pub fn week_day(year: u32, week: u32, day: u32) -> Option<i64> {
    // The epoch was a Thursday, three days after a Monday.
    let first_monday = |year: u32| days(year, 1, 4).map(|fourth| fourth - (fourth + 3).rem_euclid(7));
    let days = first_monday(year)? + 7 * i64::from(week.checked_sub(1)?) + i64::from(day) - 1;
    ((1..=7).contains(&day) && days < first_monday(year + 1)?).then_some(days)
}

fn new_year(year: i64) -> i64 {
    let elapsed = |year: i64| 365 * year + year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    elapsed(year - 1) - elapsed(EPOCH_YEAR - 1)
}
