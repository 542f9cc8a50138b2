//! Finding the row of column names among titles, comments, export details and units.

use std::ops::Range;

use crate::grid::{Grid, Row, Separator};
use crate::words::{is_missing, is_text, is_unit, is_value, starts_with_digit, time_rank};

/// How many rows are searched for the header and the separator.
pub const SAMPLE_ROWS: usize = 1000;
/// More rows than this of the form `name, value` are a table of their own.
const MOST_DETAILS: usize = 30;

/// Whether a table is known by its row of names, or by its numbers alone.
#[derive(Clone, Copy, PartialEq)]
pub enum Names {
    Needed,
    Optional,
}

pub struct Header {
    pub names: usize,
    /// The first row with a number or a date, or the end of the file.
    pub data: usize,
}

/// Rows without values, and the rows with values that follow them.
struct Block {
    labels: Range<usize>,
    values: Range<usize>,
}

/// `None` unless some row of names is followed by values.
pub fn find(grid: &Grid) -> Option<Header> {
    let mut current = block(grid, 0)?;
    while let Some(next) =
        block(grid, current.values.end).filter(|next| is_details(grid, &current, next))
    {
        current = next;
    }
    let names = best_label(grid, &current);
    let data = current.values.start;
    // Some names may be numbers, as in `t,2019,2020`, but then the first one stands above a value.
    let (column, first) = grid.row(data).first();
    let heads_values =
        data + 1 < grid.len() && is_text(first) && is_value(grid.row(data + 1).cell(column).text);
    if heads_values
        && names.is_none_or(|names| grid.row(names).written() == 1 && grid.row(data).width() > 1)
    {
        return Some(Header {
            names: data,
            data: data + 1,
        });
    }
    Some(Header {
        names: names?,
        data,
    })
}

/// For a table that may have no names: their row if it has, and the first row with a value. Numbers
/// that head the columns are a row like any other.
pub fn find_optional(grid: &Grid, separator: Separator) -> Option<(Option<usize>, usize)> {
    let has_values =
        |&row: &usize| !is_comment(grid.row(row)) && grid.row(row).texts().any(is_value);
    let first = (0..grid.len()).find(has_values)?;
    let data = || {
        (first..grid.len())
            .filter(has_values)
            .map(|row| grid.row(row))
    };
    let width = data().map(Row::width).max()?;
    let margin = data().map(|row| row.first().0).min()?;
    let is_numbered = grid.row(first).cell(margin).text.is_empty();
    let mut above = (0..first)
        .rev()
        .filter(|&row| !is_comment(grid.row(row)) && !is_rule(grid.row(row)));
    let header = match (above.next(), above.next()) {
        (Some(units), Some(names))
            if width > 1
                && grid.row(names).width() == width
                && grid.row(units).filled().all(is_unit) =>
        {
            Some(names)
        }
        (Some(names), _) => Some(names),
        // NumPy's header is a comment.
        (None, _) => first.checked_sub(1).filter(|&row| {
            let row = grid.row(row);
            matches!(separator, Separator::Mark(_))
                && width > 1
                && row.width() == width
                && row.texts().all(is_text)
        }),
    };
    // A header may lack its corner, and a lone phrase at the side is a title.
    let is_full =
        |row: Row| row.width() + 1 >= width && (row.filled().count() > 1 || row.width() == width);
    Some((
        header.filter(|&row| !is_numbered && is_full(grid.row(row))),
        first,
    ))
}

/// Not `#N/A`, `#DIV/0!`, an identifier such as `#12`, or the `####` of a cell too narrow for its
/// number.
pub fn is_comment(row: Row) -> bool {
    let text = row.cell(0).text;
    let Some(rest) = text.strip_prefix('#') else {
        return false;
    };
    let is_error = !rest.contains(' ') && (rest.ends_with(['!', '?']) || is_missing(text));
    let is_cell = is_error || starts_with_digit(rest) || rest.bytes().all(|byte| byte == b'#');
    !is_cell || row.written() == 1 && !is_error
}

/// A line drawn under a header, as in Markdown.
pub fn is_rule(row: Row) -> bool {
    row.filled()
        .all(|text| text.len() >= "---".len() && text.bytes().all(|byte| b"-=:+".contains(&byte)))
}

fn block(grid: &Grid, start: usize) -> Option<Block> {
    let end = grid.len().min(SAMPLE_ROWS);
    let has_values =
        |&row: &usize| !is_comment(grid.row(row)) && grid.row(row).texts().any(is_value);
    let first = (start..end).find(has_values)?;
    let last = (first..end).find(|row| !has_values(row)).unwrap_or(end);
    Some(Block {
        labels: start..first,
        values: first..last,
    })
}

fn best_label(grid: &Grid, block: &Block) -> Option<usize> {
    let data = grid.row(block.values.start).filled().count();
    let labels = block
        .labels
        .clone()
        .filter(|&index| grid.row(index).texts().any(is_text) && !is_rule(grid.row(index)));
    labels.max_by_key(|&index| {
        let row = grid.row(index);
        let is_wide = 2 * row.filled().count() > data || row.first().0 > 0 && row.width() >= data;
        let names_time = row.texts().any(|name| time_rank(name).is_some());
        let is_named = !row
            .filled()
            .all(|text| is_unit(text) || starts_with_digit(text));
        // Unlike a first row of data such as `north,NA`.
        let is_full = row.texts().filter(|text| is_text(text)).count() >= data;
        (
            is_wide,
            !is_comment(row),
            names_time,
            is_named,
            is_full,
            index,
        )
    })
}

/// Whether the values of `block` are only details such as `Exported,2024-05-01` above the table in
/// `next`.
fn is_details(grid: &Grid, block: &Block, next: &Block) -> bool {
    let Some(names) = best_label(grid, next)
        .map(|row| grid.row(row))
        .filter(|row| !is_comment(*row))
    else {
        return false;
    };
    let width = names.filled().count();
    let rows = || block.values.clone().map(|row| grid.row(row));
    let values = |row: Row| row.texts().filter(|text| is_value(text)).count();
    let is_detail = |row: Row| match row.filled().count() {
        1 => width > 1,
        cells => is_text(row.first().1) && (cells < width || width > 1 && values(row) == 1),
    };
    let is_repeat = block
        .labels
        .clone()
        .any(|row| grid.row(row).texts().eq(names.texts()));
    let is_different = is_value(grid.row(next.values.start).first().1)
        || rows().all(|row| row.filled().count() < width)
        || names.texts().any(|name| time_rank(name).is_some());
    let is_header = !names.filled().all(starts_with_digit);
    block.values.len() <= MOST_DETAILS
        && rows().all(is_detail)
        && is_different
        && is_header
        && !is_repeat
}
