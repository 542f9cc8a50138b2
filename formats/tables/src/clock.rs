//! Puts a table's dates on a model's time axis, by the text of its `time` line: "days since
//! 2020-03-01", or "year".

use crate::calendar::{days, decimal_year};
use crate::date::parse_date;
use crate::error::{Result, error};
use crate::sheet::{Sheet, Times};
use crate::words::{list, quote, unit_of_time};

/// One column over times that rise. It has at least one row, and no missing value.
pub struct Series {
    pub rows: Vec<(f64, f64)>,
    /// The times were calendar dates.
    pub is_dated: bool,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

impl Sheet {
    /// Each row's time in the model's own unit, NaN where it is missing, and whether they were
    /// dates.
    pub fn model_times(&self, unit: Option<&str>) -> Result<(Vec<f64>, bool)> {
        let column = self.time_column();
        match self.times(column)? {
            Times::Numbers(times) => Ok((times, false)),
            Times::Dates(dates) => match unit.and_then(clock) {
                Some(clock) => Ok((dates.into_iter().map(clock).collect(), true)),
                None => Err(error!(
                    "{} has dates, so the spec must say what its time means: end its `time` line \
                     with \"days since 2020-03-01\" (or hours, weeks, months, years), or with \
                     \"year\" for calendar years",
                    self.name
                )),
            },
        }
    }

    /// A note if the times are numbers, and their column is named for another unit than the
    /// model's.
    pub fn unit_note(&self, unit: Option<&str>) -> Option<String> {
        let column = self.time_column();
        let name = &self.columns()[column];
        let own = unit_of_time(name)?;
        let wanted = unit_of_time(unit?.split(" since ").next()?)?;
        (own != wanted && matches!(self.times(column), Ok(Times::Numbers(_)))).then(|| {
            format!(
                "{}: the numbers under {} are taken as {wanted}s, the model's unit of time",
                self.name,
                quote(name)
            )
        })
    }

    /// A column as an `input`. Rows with no value are left out.
    pub fn series(&self, name: &str, unit: Option<&str>) -> Result<Series> {
        let known = || list(self.columns());
        let column = self
            .find(name)?
            .ok_or_else(|| error!("{} has no column `{name}`; it has {}", self.name, known()))?;
        let (times, is_dated) = self.model_times(unit)?;
        let values = self.numbers(column)?;
        let mut rows: Vec<usize> = (0..self.rows())
            .filter(|&row| !values[row].is_nan())
            .collect();
        if let Some(&row) = rows.iter().find(|&&row| times[row].is_nan()) {
            return Err(error!(
                "{}: the time is missing",
                self.place(row, self.time_column())
            ));
        }
        rows.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        rows.dedup_by_key(|row| (times[*row], values[*row]));
        if let Some(pair) = rows
            .windows(2)
            .find(|pair| times[pair[0]] == times[pair[1]])
        {
            return Err(self.fault(
                pair[1],
                column,
                &format!(
                    "differs from row {}, which has the same time",
                    self.line(pair[0])
                ),
            ));
        }
        if rows.is_empty() {
            return Err(error!("{} has no values in the column `{name}`", self.name));
        }
        let rows: Vec<(f64, f64)> = rows
            .into_iter()
            .map(|row| (times[row], values[row]))
            .collect();
        let period = rows[0].0..rows[rows.len() - 1].0;
        let mut gaps =
            (0..self.rows()).filter(|&row| values[row].is_nan() && period.contains(&times[row]));
        let gap_note = gaps.next().map(|first| {
            let more = match gaps.count() {
                0 => String::new(),
                more => format!(", as are {more} more"),
            };
            format!(
                "{}: the value is missing{more}; the input bridges each gap from the rows beside it",
                self.place(first, column)
            )
        });
        let mut notes = self.notes().to_vec();
        notes.extend(gap_note.into_iter().chain(self.unit_note(unit)));
        Ok(Series {
            rows,
            is_dated,
            notes,
        })
    }
}

/// From days since 1970 to the model's time.
fn clock(unit: &str) -> Option<impl Fn(f64) -> f64> {
    let (unit, origin) = match unit.split_once(" since ") {
        Some((unit, origin)) => (unit, Some(parse_date(origin)?)),
        None => (unit, None),
    };
    let elapsed: fn(f64, f64) -> f64 =
        match (unit.trim().to_lowercase().trim_end_matches('s'), origin) {
            ("year", None) => |date, _| decimal_year(date),
            (_, None) => return None,
            ("hour", _) => |date, origin| 24.0 * (date - origin),
            ("day", _) => |date, origin| date - origin,
            ("week", _) => |date, origin| (date - origin) / 7.0,
            ("month", _) => |date, origin| months(date) - months(origin),
            ("year", _) => |date, origin| (months(date) - months(origin)) / 12.0,
            _ => return None,
        };
    Some(move |date| elapsed(date, origin.unwrap_or(0.0)))
}

/// Calendar months since the year 0, with the share that has passed of the last.
fn months(date: f64) -> f64 {
    let first_day =
        |month: u32| days(month / 12, month % 12 + 1, 1).map_or(f64::NAN, |day| day as f64);
    let january = 12 * decimal_year(date) as u32;
    let month = (january..january + 12)
        .rfind(|&month| first_day(month) <= date)
        .unwrap_or(january);
    f64::from(month) + (date - first_day(month)) / (first_day(month + 1) - first_day(month))
}
