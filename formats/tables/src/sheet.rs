//! A table with named columns, and the numbers and times in them.

use std::ops::Range;

use crate::convention::{self, Convention, Evidence};
use crate::error::{Error, Result, error};
use crate::grid::{Cell, Grid, Separator};
use crate::header::Names;
use crate::layout::Layout;
use crate::limits::DATA_BYTES;
use crate::number::{Decimal, Shape, Written};
use crate::words::{is_missing, quote, time_rank};
use crate::{date, date_column, split, text, workbook};

/// The numbers that a spreadsheet shows for dates from 1927 to 2119 when they lose their format.
const SERIAL_DATES: Range<f64> = 10_000.0..80_000.0;
const ZIP_MARK: &[u8] = b"PK\x03\x04";
/// The container of old Excel files, and of workbooks with a password.
const OLE_MARK: &[u8] = b"\xD0\xCF\x11\xE0";

/// A table with named columns and at least one row.
pub struct Sheet {
    pub(crate) name: String,
    pub(crate) grid: Grid,
    pub(crate) layout: Layout,
    conventions: Vec<Convention>,
}

/// NaN where a cell is missing.
#[derive(Debug, PartialEq)]
pub enum Times {
    Numbers(Vec<f64>),
    /// Days since 1970-01-01, with fractions for times of day.
    Dates(Vec<f64>),
}

/// The cells, and notes on how they were read. The content decides the format, whatever the name
/// ends with.
fn cells_of(name: &str, bytes: &[u8], names: Names) -> Result<(Grid, Separator, Vec<String>)> {
    if bytes.len() > DATA_BYTES {
        Err(error!(
            "cannot read {name}: it is larger than the limit of {} MB",
            DATA_BYTES >> 20
        ))
    } else if bytes.starts_with(ZIP_MARK) {
        workbook::read(name, bytes, names)
            .map(|(grid, note)| (grid, Separator::Cells, Vec::from_iter(note)))
    } else if bytes.starts_with(OLE_MARK) {
        Err(error!(
            "{name} is an old Excel file or has a password; save it as CSV, or as xlsx without one"
        ))
    } else {
        let text = text::decode(bytes)
            .map_err(|why| error!("cannot read {name}: {why}; save it as CSV or xlsx"))?;
        split::split(name, text, names).map(|(grid, separator)| (grid, separator, Vec::new()))
    }
}

impl Sheet {
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Sheet> {
        Self::read(name, bytes, Names::Needed)
    }

    pub(crate) fn read(name: &str, bytes: &[u8], names: Names) -> Result<Sheet> {
        let (grid, separator, notes) = cells_of(name, bytes, names)?;
        let mut layout = match names {
            Names::Needed => Layout::of_columns(name, &grid, separator)?,
            Names::Optional => Layout::of_array(name, &grid, separator)?,
        };
        layout.notes.splice(0..0, notes);
        let mut sheet = Self {
            name: name.to_string(),
            grid,
            layout,
            conventions: Vec::new(),
        };
        // The labels of an array say nothing about its decimal marks.
        let tells = |cell: &Cell| names == Names::Needed || Written::parse(cell.text).is_some();
        let evidence = |column| {
            Evidence::of(
                sheet
                    .cells(column)
                    .map(|cell| Some(cell).filter(tells).unwrap_or_default()),
            )
        };
        let evidence: Vec<_> = (0..sheet.columns().len()).map(evidence).collect();
        sheet.conventions = convention::decide(&evidence, separator);
        let note = sheet
            .conventions
            .iter()
            .enumerate()
            .find_map(|(column, convention)| {
                let &Convention::Likely(decimal, row) = convention else {
                    return None;
                };
                let value = Written::parse(sheet.cell(row, column).text)?
                    .value(decimal, &mut String::new())?;
                Some(
                    sheet
                        .fault(
                            row,
                            column,
                            &format!("is read as {value}, and others like it in the same way"),
                        )
                        .message,
                )
            });
        let rival = sheet.rival_of_time().filter(|_| names == Names::Needed);
        sheet.layout.notes.extend(note.into_iter().chain(rival));
        Ok(sheet)
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names in the header. Unnamed columns are left out, but for a first one that holds the
    /// times.
    pub fn columns(&self) -> &[String] {
        &self.layout.names
    }

    pub fn rows(&self) -> usize {
        self.layout.rows.len()
    }

    /// What the user should know about how the file was read.
    pub fn notes(&self) -> &[String] {
        &self.layout.notes
    }

    /// An exact match first, else one that ignores case and takes spaces for underscores, if there
    /// is only one.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let fold = |name: &str| name.to_lowercase().replace(' ', "_");
        let folded = fold(name);
        let mut alike = self
            .columns()
            .iter()
            .enumerate()
            .filter(|(_, other)| fold(other) == folded);
        let column = self
            .columns()
            .iter()
            .position(|other| other == name)
            .or_else(|| {
                let (column, first) = alike.next()?;
                alike.all(|(_, other)| other == first).then_some(column)
            });
        column
            .map(|column| self.check_unique(column).map(|()| column))
            .transpose()
    }

    /// The column called t, time, day, week, year or date, in that order of preference, else by a
    /// plural of those, else the first.
    pub fn time_column(&self) -> usize {
        let ranked = self
            .columns()
            .iter()
            .enumerate()
            .filter_map(|(column, name)| {
                // After the first column, `T` is more likely a compartment or a temperature.
                let is_doubtful = column > 0 && name.starts_with('T') && time_rank(name) == Some(0);
                Some((is_doubtful, time_rank(name)?, column))
            });
        ranked.min().map_or(0, |(_, _, column)| column)
    }

    /// A note if a column that is not plainly called the time is taken for it, and another could
    /// be.
    fn rival_of_time(&self) -> Option<String> {
        let (names, chosen) = (self.columns(), self.time_column());
        let rank = names
            .get(chosen)
            .and_then(|name| time_rank(name))
            .filter(|&rank| rank > 1)?;
        let rival = names
            .iter()
            .find(|name| time_rank(name).is_some_and(|other| other > 1 && other != rank))?;
        Some(format!(
            "{}: {} is taken as the time, and not {}; call one of them `t` to choose",
            self.name,
            quote(&names[chosen]),
            quote(rival)
        ))
    }

    /// NaN where the cell is missing.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>> {
        self.check_unique(column)?;
        let decimal = self.decimal(column)?;
        let mut values = Vec::with_capacity(self.rows());
        let mut reader = NumberReader::new(self);
        for row in 0..self.rows() {
            values.push(match reader.read(row, column, decimal)? {
                Some(value) => value,
                None if is_missing(self.cell(row, column).text) => f64::NAN,
                None => {
                    return Err(self.fault(
                        row,
                        column,
                        why_not_a_number(self.cell(row, column).text),
                    ));
                }
            });
        }
        reader.finish().map(|()| values)
    }

    /// Numbers or dates, as the first cell that is not missing has it.
    pub fn times(&self, column: usize) -> Result<Times> {
        self.check_unique(column)?;
        let texts = || self.cells(column).map(|cell| cell.text);
        let mut present = texts().filter(|text| !is_missing(text)).peekable();
        let Some(&first) = present.peek() else {
            return self.numbers(column).map(Times::Numbers);
        };
        // 20200314 and 03.2020 are dates only in a column that says so.
        let name = self.columns()[column].to_lowercase();
        if name.contains("week")
            && first.len() == 7
            && first.as_bytes()[4] == b'-'
            && date::is_date(first)
        {
            let row = texts().position(|text| text == first).unwrap_or(0);
            return Err(self.fault(
                row,
                column,
                "would be read as a month; write a week as 2020-W01",
            ));
        }
        let is_dated = (name.contains("date") || name == "month") && present.all(date::is_date);
        if Written::parse(first).is_some() && !is_dated {
            let numbers = self.numbers(column)?;
            if name == "date"
                && numbers
                    .iter()
                    .all(|number| number.is_nan() || SERIAL_DATES.contains(number))
                && let Some(row) = numbers.iter().position(|number| !number.is_nan())
            {
                let problem = "looks like a spreadsheet's code for a date; format the column as \
                               dates, or call it `t` if these are times";
                return Err(self.fault(row, column, problem));
            }
            return Ok(Times::Numbers(numbers));
        }
        date_column::read(texts)
            .map(Times::Dates)
            .map_err(|(row, problem)| {
                let is_dates =
                    texts().any(|text| date::is_date(text) && Written::parse(text).is_none());
                self.fault(
                    row,
                    column,
                    if is_dates {
                        &problem
                    } else {
                        "is not a number or a date such as 2020-03-14"
                    },
                )
            })
    }

    /// "data.csv, row 7, column `cases`", where `row` counts the data rows from 0.
    pub fn place(&self, row: usize, column: usize) -> String {
        let column = match self.columns()[column].as_str() {
            "" => (self.layout.columns[column] + 1).to_string(),
            name => quote(name),
        };
        format!("{}, row {}, column {column}", self.name, self.line(row))
    }

    pub(crate) fn line(&self, row: usize) -> usize {
        self.grid.row(self.layout.rows[row] as usize).line()
    }

    pub(crate) fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.grid
            .row(self.layout.rows[row] as usize)
            .cell(self.layout.columns[column])
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = Cell<'_>> {
        (0..self.rows()).map(move |row| self.cell(row, column))
    }

    pub(crate) fn fault(&self, row: usize, column: usize, problem: &str) -> Error {
        error!(
            "{}: {} {problem}",
            self.place(row, column),
            quote(self.cell(row, column).text)
        )
    }

    fn check_unique(&self, column: usize) -> Result<()> {
        let name = &self.columns()[column];
        match self.columns().iter().filter(|other| *other == name).count() {
            1 => Ok(()),
            count => Err(error!(
                "{} has {count} columns called {}; give each its own name",
                self.name,
                quote(name)
            )),
        }
    }

    pub(crate) fn decimal(&self, column: usize) -> Result<Decimal> {
        match self.conventions[column] {
            Convention::Known(decimal) | Convention::Likely(decimal, _) => Ok(decimal),
            Convention::Unknown(row) => Err(self.fault(row, column, convention::UNSETTLED)),
            Convention::Mixed(point, comma) => {
                let (first, second) = (point.min(comma), point.max(comma));
                let other = quote(self.cell(first, column).text);
                let line = self.line(first);
                let problem = format!(
                    "has another decimal mark than {other} in row {line}; use the same throughout"
                );
                Err(self.fault(second, column, &problem))
            }
        }
    }
}

/// Reads cells that hold one quantity, and so must agree on whether it is in percent.
pub(crate) struct NumberReader<'a> {
    sheet: &'a Sheet,
    buffer: String,
    /// The row and the column of the first cell with a percent sign, and of the first that seems to
    /// lack one.
    percent: Option<[usize; 2]>,
    bare: Option<[usize; 2]>,
}

impl<'a> NumberReader<'a> {
    pub fn new(sheet: &'a Sheet) -> Self {
        Self {
            sheet,
            buffer: String::new(),
            percent: None,
            bare: None,
        }
    }

    /// `None` if the cell is no number.
    #[inline]
    pub fn read(&mut self, row: usize, column: usize, decimal: Decimal) -> Result<Option<f64>> {
        let cell = self.sheet.cell(row, column);
        let Some(written) = Written::parse(cell.text) else {
            return Ok(None);
        };
        let decimal = match written.shape {
            _ if cell.typed => Decimal::Point,
            Shape::Needs(needed) => needed,
            _ => decimal,
        };
        let value = written.value(decimal, &mut self.buffer);
        let value = value.ok_or_else(|| self.sheet.fault(row, column, "is too large"))?;
        if written.percent {
            self.percent.get_or_insert([row, column]);
        } else if value.abs() > 1.0 {
            self.bare.get_or_insert([row, column]);
        }
        Ok(Some(value))
    }

    /// Lets the cells so far go without a percent sign.
    pub fn forgive_bare(&mut self) {
        self.bare = None;
    }

    pub fn finish(self) -> Result<()> {
        let (Some(percent), Some([row, column])) = (self.percent, self.bare) else {
            return Ok(());
        };
        let other = quote(self.sheet.cell(percent[0], percent[1]).text);
        Err(self.sheet.fault(
            row,
            column,
            &format!("has no percent sign, unlike {other}; give one to all or none"),
        ))
    }
}

fn why_not_a_number(text: &str) -> &'static str {
    let size = text.trim_start_matches(['+', '-', '−']);
    if size == "∞" || size.parse().is_ok_and(f64::is_infinite) {
        "is not a finite number; correct it, or leave the cell empty if the value is missing"
    } else if text.starts_with('=') {
        "is a formula without its value; open the file in a spreadsheet program and save it again"
    } else if date::is_date(text) {
        "is a date, not a number"
    } else {
        "is not a number; correct it, or leave the cell empty if the value is missing"
    }
}
