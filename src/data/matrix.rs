//! A block of numbers for an array, which unlike a table of data needs no header.

use modelc_compiler::{Entries, Entry};
use rustc_hash::FxHashSet;

use super::convention::{self, Convention, Evidence};
use super::grid::{Cell, Row};
use super::header::{is_comment, is_rule};
use super::number::{Decimal, Shape, Written};
use super::split::{COMMA, Separator};
use super::words::{is_footer_label, is_text, is_unit, is_value, quote};
use super::{Header, cells_of};
use crate::limits;

/// Rows of one length, with at least one cell. Titles and footnotes are left out, and told in a note.
pub fn entries(name: &str, bytes: &[u8]) -> Result<Entries, String> {
    let (grid, separator, mut notes) = cells_of(name, bytes, Header::Optional)?;
    let mut rows: Vec<Row> = (0..grid.len()).map(|row| grid.row(row)).filter(|&row| !is_rule(row)).collect();
    let has_values = |row: &Row| row.texts().any(is_value);
    drop_trimmings(&mut rows, separator, &mut |row| {
        notes.push(format!("{name}: skipped row {} ({})", row.line(), quote(row.first().1)));
    });
    let (Some(first), Some(last)) = (rows.iter().position(has_values), rows.iter().rposition(has_values)) else {
        return Err(format!("{name} has no numbers"));
    };
    let width = rows[first..=last].iter().map(|row| row.width()).max().unwrap_or(0);
    let margin = rows[first..=last].iter().map(|row| row.first().0).min().unwrap_or(0);
    if (last + 1 - first).saturating_mul(width) > 2 * limits::ELEMENTS {
        return Err(format!("{name} has more values than the limit of {}", limits::ELEMENTS));
    }
    // A header may lack its corner, and a lone phrase at the side is a title or a footnote.
    let is_full = |row: &Row| row.width() + 1 >= width && (row.filled().count() > 1 || row.width() == width);
    let is_numbered = rows[first].cell(margin).text.is_empty();
    let top = first - usize::from(first > 0 && is_full(&rows[first - 1]) && !is_numbered);
    let bottom = last + rows[last + 1..].iter().take_while(|row| row.filled().count() > 1).count();
    if let Some(row) = rows[..top].iter().chain(&rows[bottom + 1..]).next() {
        notes.push(format!("{name}: skipped row {} ({}), outside the numbers", row.line(), quote(row.first().1)));
    }
    let rows = &rows[top..=bottom];
    // R writes no cell above its row names.
    let has_names = |row: &Row| row.quoted() || !is_value(row.cell(0).text) && separator != COMMA;
    let lacks_corner = top < first && rows[0].written() + 1 == width && rows[1..].iter().all(has_names);
    let cell = |row: usize, column: usize| match (lacks_corner && row == 0, column) {
        (true, 0) => Cell::default(),
        (shifted, _) => rows[row].cell(column - usize::from(shifted)),
    };
    let width = width.max(rows[0].width());
    let places = || (0..rows.len()).flat_map(|row| (margin..width).map(move |column| (row, column)));
    let fault = |at: usize, problem: &str| {
        let (row, column) = places().nth(at).unwrap_or_default();
        format!("{name}, row {}, column {}: {} {problem}", rows[row].line(), column + 1, quote(cell(row, column).text))
    };
    let evidence = Evidence::of(places().map(|(row, column)| cell(row, column)).map(only_numbers));
    let decimal = match convention::decide(&[evidence], separator)[0] {
        Convention::Known(decimal) => decimal,
        Convention::Likely(decimal, at) => {
            notes.push(fault(at, &format!("is read with `{}` as the decimal mark", decimal.mark())));
            decimal
        }
        Convention::Unknown(at) => return Err(fault(at, convention::UNSETTLED)),
        Convention::Mixed(_, at) => return Err(fault(at, "has a decimal comma, and other cells a decimal point")),
    };
    if separator != Separator::Cells
        && let Some(row) = rows.iter().skip(usize::from(lacks_corner)).find(|row| row.written() < width)
    {
        return Err(format!("{name}, row {} has only {} of {width} cells", row.line(), row.written()));
    }
    // A list may run along its only row.
    let line = |row: usize, column: usize| if first == last { row } else { column };
    let (mut percents, mut bare) = (FxHashSet::default(), Vec::new());
    for (at, (row, column)) in places().enumerate().filter(|(_, place)| top + place.0 >= first) {
        match Written::parse(cell(row, column).text) {
            Some(written) if written.percent => _ = percents.insert(line(row, column)),
            Some(written)
                if written.value(decimal, &mut String::new()).is_some_and(|value| value.abs() > 1.0)
                    && (row > 0 || top < first || first == last) =>
            {
                bare.push((at, line(row, column)))
            }
            _ => {}
        }
    }
    if let Some(&(at, _)) = bare.iter().find(|entry| percents.contains(&entry.1)) {
        return Err(fault(at, "has no percent sign, unlike others beside it; give one to all or none"));
    }
    let entry = |row: usize, column: usize| {
        let Cell { text, typed } = cell(row, column);
        let number = Written::parse(text).and_then(|written| match written.shape {
            _ if typed => written.value(Decimal::Point, &mut String::new()),
            Shape::Needs(needed) => written.value(needed, &mut String::new()),
            _ => written.value(decimal, &mut String::new()),
        });
        Entry {
            text: text.trim_start_matches(['#', ' ']).to_string(),
            number,
            row: rows[row].line(),
            column: column + 1,
        }
    };
    let rows = (0..rows.len()).map(|row| (margin..width).map(|column| entry(row, column)).collect()).collect();
    Ok(Entries { rows, notes })
}

/// Takes out comments, a row of units and rows of totals. NumPy's header is a comment, and stays.
fn drop_trimmings(rows: &mut Vec<Row>, separator: Separator, skip: &mut dyn FnMut(Row)) {
    let is_data = |row: &Row| !is_comment(*row) && row.texts().any(is_value);
    let Some(first) = rows.iter().position(is_data) else { return rows.retain(|&row| !is_comment(row)) };
    let width = rows[first].width();
    let is_header = |row: Row| {
        matches!(separator, Separator::Mark(_)) && width > 1 && row.width() == width && row.texts().all(is_text)
    };
    let has_own_header = rows[..first].iter().any(|&row| !is_comment(row));
    let mut places = 0..;
    rows.retain(|&row| {
        let is_above = places.next() == first.checked_sub(1);
        !is_comment(row) || is_above && !has_own_header && is_header(row)
    });
    let first = rows.iter().position(is_data).unwrap_or(0);
    if first > 1 && rows[first - 2].width() == width && width > 1 && rows[first - 1].filled().all(is_unit) {
        skip(rows.remove(first - 1));
    }
    while let Some(row) = rows.pop_if(|row| is_footer_label(row.first().1) && row.filled().count() > 1) {
        skip(row);
    }
}

/// Labels say nothing about decimal marks.
fn only_numbers(cell: Cell) -> Cell {
    if Written::parse(cell.text).is_some() { cell } else { Cell::default() }
}
