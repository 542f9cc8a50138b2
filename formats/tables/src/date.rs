//! Dates as people write them.

use crate::calendar;
use crate::number::is_digits;

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// As in Excel, two-digit years run from 1930 to 2029.
const CENTURY_PIVOT: u32 = 30;
const LONGEST_DATE: usize = 60;
const SECONDS_A_DAY: f64 = 86_400.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Dmy,
    Mdy,
    /// Considered only where the year has two digits.
    Ymd,
}

#[derive(Clone, Copy)]
enum Day {
    Known(i64),
    /// Three fields, whose meaning depends on the order. `named` tells that the middle one is a
    /// month's name.
    Open {
        fields: [u32; 3],
        short_year: bool,
        named: bool,
    },
}

pub struct Date {
    day: Day,
    fraction: f64,
}

/// An ISO date, as days since 1970-01-01.
pub fn parse_date(text: &str) -> Option<f64> {
    let (year, rest) = text.trim().split_once('-')?;
    let is_iso = year.len() == 4
        && is_digits(year)
        && rest.starts_with(|c: char| c.is_ascii_digit() || c == 'W');
    Date::parse(text.trim())
        .filter(|_| is_iso)?
        .days(Order::Dmy)
}

pub fn is_date(text: &str) -> bool {
    Date::parse(text).is_some_and(|date| date.days(Order::Dmy).or(date.days(Order::Mdy)).is_some())
}

/// `2002-03`, as surveys name the two years 2002 and 2003.
pub fn is_season(text: &str) -> bool {
    let years = text
        .split_once(['-', '/'])
        .and_then(|(first, second)| Some((digits(first, 4, 4)?, digits(second, 2, 2)?)));
    years.is_some_and(|(first, second)| (first + 1) % 100 == second)
}

impl Date {
    pub fn parse(text: &str) -> Option<Self> {
        if text.len() > LONGEST_DATE {
            return None;
        }
        let Some(colon) = text.find(':') else {
            return Some(Self {
                day: day(text)?,
                fraction: 0.0,
            });
        };
        let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let day = day(before.strip_suffix(['T', ' '])?)?;
        Some(Self {
            day,
            fraction: seconds(&text[before.len()..])? / SECONDS_A_DAY,
        })
    }

    pub fn days(&self, order: Order) -> Option<f64> {
        let days = match self.day {
            Day::Known(days) => days,
            Day::Open {
                fields: [a, b, c],
                short_year,
                named,
            } => {
                let (year, month, day) = match order {
                    Order::Ymd if short_year => (a, b, c),
                    Order::Mdy if !named => (c, a, b),
                    _ => (c, b, a),
                };
                calendar::days(if short_year { full_year(year) } else { year }, month, day)?
            }
        };
        Some(days as f64 + self.fraction)
    }
}

fn day(text: &str) -> Option<Day> {
    let mut words = text
        .split(['-', '/', '.', ' ', ',', '\u{A0}'])
        .filter(|word| !word.is_empty())
        .peekable();
    words.next_if(|word| place_among(word, WEEKDAYS).is_some());
    let known = |year, month, day| calendar::days(year, month, day).map(Day::Known);
    let year = |word| digits(word, 4, 4);
    let month = |word| digits(word, 1, 2).or_else(|| place_among(word, MONTHS));
    let a = words.next()?;
    let b = words.next();
    let c = words.next();
    if words.next().is_some() || text.starts_with('-') {
        return None;
    }
    let Some(b) = b else {
        let packed = digits(text, 8, 8)?;
        return known(packed / 10_000, packed / 100 % 100, packed % 100);
    };
    if let Some(week) = b.strip_prefix('W') {
        let day = c.map_or(Some(1), |day| digits(day, 1, 1))?;
        return calendar::week_day(year(a)?, digits(week, 1, 2)?, day).map(Day::Known);
    }
    let Some(c) = c else {
        return match year(a) {
            // 2020.5 is a year with a fraction.
            Some(_) if is_digits(b) && !text.contains(['-', '/']) => None,
            Some(year) => known(year, month(b)?, 1),
            None if is_digits(a)
                && !text.contains(['-', '/'])
                && (a.len() < 2 || !text.contains('.')) =>
            {
                None
            }
            None => known(year(b)?, month(a)?, 1),
        };
    };
    // Fields that are all digits have one kind of mark between them, unlike the cells of `1,2.5`.
    if [a, b, c].into_iter().all(is_digits)
        && !['-', '/', '.']
            .iter()
            .any(|&mark| text.matches(mark).count() >= 2)
    {
        return None;
    }
    if let Some(year) = year(a) {
        return known(year, month(b)?, ordinal(c)?);
    }
    let last = year(c).or(digits(c, 2, 2))?;
    let short_year = c.len() == 2;
    match place_among(a, MONTHS) {
        Some(month) => known(
            if short_year { full_year(last) } else { last },
            month,
            ordinal(b)?,
        ),
        None => Some(Day::Open {
            fields: [ordinal(a)?, month(b)?, last],
            short_year,
            named: !is_digits(b),
        }),
    }
}

/// Seconds after midnight, moved to UTC if the time has an offset.
fn seconds(text: &str) -> Option<f64> {
    let (clock, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c))
            .unwrap_or(text.len()),
    );
    let mut fields = clock.splitn(3, ':');
    let (hour, minute) = (digits(fields.next()?, 1, 2)?, digits(fields.next()?, 2, 2)?);
    let second: f64 = fields
        .next()
        .map_or(Some(0.0), |second| second.replace(',', ".").parse().ok())?;
    let (hour, offset) = match rest.trim().to_ascii_lowercase().as_str() {
        "" | "z" | "utc" | "gmt" => (hour, 0.0),
        "am" if hour <= 12 => (hour % 12, 0.0),
        "pm" if hour <= 12 => (hour % 12 + 12, 0.0),
        zone => (hour, offset(zone)?),
    };
    let seconds = f64::from(3600 * hour + 60 * minute) + second;
    // A leap second is numbered 60.
    (minute < 60 && second < 61.0 && seconds <= SECONDS_A_DAY).then_some(seconds - offset)
}

fn offset(zone: &str) -> Option<f64> {
    let (hours, minutes) = zone.strip_prefix(['+', '-'])?.split_at_checked(2)?;
    let minutes = if minutes.is_empty() {
        0
    } else {
        digits(minutes.trim_start_matches(':'), 2, 2)?
    };
    let hours = digits(hours, 2, 2).filter(|&hours| hours < 24 && minutes < 60)?;
    Some(f64::from(3600 * hours + 60 * minutes) * if zone.starts_with('-') { -1.0 } else { 1.0 })
}

fn full_year(short: u32) -> u32 {
    short + if short < CENTURY_PIVOT { 2000 } else { 1900 }
}

fn digits(text: &str, fewest: usize, most: usize) -> Option<u32> {
    ((fewest..=most).contains(&text.len()) && is_digits(text)).then(|| text.parse().ok())?
}

fn ordinal(text: &str) -> Option<u32> {
    digits(
        ["st", "nd", "rd", "th"]
            .iter()
            .find_map(|end| text.strip_suffix(end))
            .unwrap_or(text),
        1,
        2,
    )
}

/// The place, from 1, of the name that `word` is or abbreviates.
fn place_among(word: &str, names: &str) -> Option<u32> {
    if word.len() < "jan".len() || is_digits(word) {
        return None;
    }
    let abbreviates = |name: &str| {
        name.get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    names
        .split(' ')
        .zip(1..)
        .find_map(|(name, place)| abbreviates(name).then_some(place))
}
