//! Reading the table in an xlsx workbook.

use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};

use crate::error::{Error, Result, error};
use crate::grid::Grid;
use crate::header::{self, Names};
use crate::limits::{DATA_BYTES, WORKBOOK_BYTES, WORKBOOK_EXPANSION};
use crate::words::{is_value, list};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// The first visible sheet that holds a table, and a note if there are others.
pub fn read(name: &str, bytes: &[u8], names: Names) -> Result<(Grid, Option<String>)> {
    let limit = bytes
        .len()
        .saturating_mul(WORKBOOK_EXPANSION)
        .clamp(WORKBOOK_BYTES, DATA_BYTES);
    check_expansion(name, bytes, limit)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|error| unreadable(name, error))?;
    let sheets = workbook.sheets_metadata().iter();
    let visible = sheets.filter(|sheet| {
        sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible
    });
    let titles: Vec<_> = visible.map(|sheet| sheet.name.clone()).collect();
    let mut fallback = Grid::default();
    for title in &titles {
        let grid = cells(name, &mut workbook, title, limit)?;
        let has_table = match names {
            Names::Needed => header::find(&grid).is_some(),
            Names::Optional => (0..grid.len()).any(|row| grid.row(row).texts().any(is_value)),
        };
        if has_table {
            let others = list(titles.iter().filter(|other| *other != title));
            let note = format!(
                "{name}: read the sheet `{title}` and not {others}; to use another, move it first"
            );
            return Ok((grid, (titles.len() > 1).then_some(note)));
        }
        if fallback.len() == 0 {
            fallback = grid;
        }
    }
    Ok((fallback, None))
}

/// Counts the bytes by expanding them, since the sizes that an archive declares can be false.
fn check_expansion(name: &str, bytes: &[u8], limit: usize) -> Result<()> {
    let mut archive =
        zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| unreadable(name, error))?;
    let mut left = limit as u64;
    for index in 0..archive.len() {
        let part = archive
            .by_index(index)
            .map_err(|error| unreadable(name, error))?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink())
            .map_err(|error| unreadable(name, error))?;
        left = left
            .checked_sub(size)
            .ok_or_else(|| too_large(name, limit))?;
    }
    Ok(())
}

/// Cell by cell, because a dense range is huge when one stray cell lies far from the rest.
fn cells(name: &str, workbook: &mut Workbook, title: &str, limit: usize) -> Result<Grid> {
    let mut reader = workbook
        .worksheet_cells_reader(title)
        .map_err(|error| unreadable(name, error))?;
    let mut grid = Grid::default();
    let mut current = 0;
    while let Some(cell) = reader
        .next_cell_with_formula()
        .map_err(|error| unreadable(name, error))?
    {
        let (text, typed) = match (cell.value, cell.formula) {
            // A formula that was never calculated is a bad cell, not a missing one.
            (DataRef::Empty, Some(formula)) => (format!("={formula}"), false),
            (DataRef::Empty, None) => continue,
            (value, _) => text(value),
        };
        let (row, column) = (cell.pos.0 as usize, cell.pos.1 as usize);
        if (row, column) < (current, grid.pending()) {
            return Err(unreadable(name, "its cells are out of order"));
        }
        if row > current {
            grid.end_row(current + 1, false);
            current = row;
        }
        while grid.pending() < column {
            grid.push("", false);
        }
        grid.push(&text, typed);
        if grid.bytes() > limit {
            return Err(too_large(name, limit));
        }
    }
    grid.end_row(current + 1, false);
    Ok(grid)
}

/// A value as text that reads back exactly, and whether it is a number.
fn text(value: DataRef) -> (String, bool) {
    match value {
        DataRef::Int(number) => (number.to_string(), true),
        DataRef::Float(number) => (number.to_string(), true),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            (text, false)
        }
        DataRef::SharedString(text) => (text.to_string(), false),
        DataRef::Bool(truth) => (truth.to_string().to_uppercase(), false),
        DataRef::DateTime(moment) => (date(&moment), false),
        DataRef::Error(error) => (error.to_string(), false),
        DataRef::Empty => (String::new(), false),
    }
}

fn date(moment: &ExcelDateTime) -> String {
    // Neither a duration nor a bare time of day is a date, and the model's unit of time is not
    // known here.
    if moment.is_duration() || moment.as_f64() < 1.0 {
        return format!("{} hours", moment.as_f64() * 24.0);
    }
    match moment.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, 0) => format!("{year:04}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, milli) => {
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
    }
}

fn unreadable(name: &str, reason: impl Display) -> Error {
    error!(
        "{name} is damaged or is not an xlsx workbook ({reason}); save the table again as xlsx \
         or CSV"
    )
}

fn too_large(name: &str, limit: usize) -> Error {
    error!(
        "{name} expands to more than {} MB, the limit for a workbook of its size; save it as CSV",
        limit >> 20
    )
}
