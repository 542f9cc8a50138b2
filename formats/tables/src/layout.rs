//! Which rows and columns of a grid are the table, and whether they line up.

use crate::date::is_date;
use crate::error::{Error, Result, error};
use crate::grid::{COMMA, Grid, Row, Separator};
use crate::header::{self, is_comment, is_rule};
use crate::number::is_digits;
use crate::words::{
    has_word, is_footer_label, is_remark_name, is_text, is_value, quote, starts_with_digit,
    time_rank,
};

pub struct Layout {
    pub names: Vec<String>,
    /// The grid's column for each name.
    pub columns: Vec<usize>,
    /// The grid's rows that hold data; never empty.
    pub rows: Vec<u32>,
    /// Where the names are in an editor, if the table has any.
    pub header_line: Option<usize>,
    pub notes: Vec<String>,
}

struct Draft<'a> {
    file: &'a str,
    grid: &'a Grid,
    /// One for each cell of the header, empty ones too.
    names: Vec<String>,
    rows: Vec<u32>,
    notes: Vec<String>,
}

impl Layout {
    /// For a table of data, whose columns are known by their names.
    pub fn of_columns(file: &str, grid: &Grid, separator: Separator) -> Result<Self> {
        let header = header::find(grid).ok_or_else(|| no_table(file, grid))?;
        let mut draft = Draft::new(file, grid, Some(header.names), header.data, separator);
        draft.drop_footer(header.data, |_| false);
        draft.allow_row_names(Row::quoted);
        if separator != Separator::Cells {
            draft.check_long_rows(separator)?;
            draft.check_short_rows(separator)?;
        }
        let columns = draft.columns();
        Ok(draft.finish(columns, Some(header.names)))
    }

    /// For the values of an array: every column of the block of numbers, with the row above it if
    /// that heads them all.
    pub fn of_array(file: &str, grid: &Grid, separator: Separator) -> Result<Self> {
        let (header, first) = header::find_optional(grid, separator)
            .ok_or_else(|| error!("{file} has no numbers"))?;
        let mut draft = Draft::new(file, grid, header, first, separator);
        // A row is no member's if it sums up the others, or is a lone phrase.
        draft.drop_footer(first, |row| match row.filled().count() {
            1 => !row.texts().any(is_value),
            _ => is_footer_label(row.first().1),
        });
        let has_name = |row: Row| row.quoted() || !is_value(row.cell(0).text) && separator != COMMA;
        let width = draft.data().map(Row::width).max().unwrap_or(0);
        if header.is_some() {
            draft.allow_row_names(has_name);
        }
        let width = width.max(draft.named());
        let mut rows = header
            .filter(|_| draft.names.len() < width)
            .map(|row| grid.row(row))
            .into_iter()
            .chain(draft.data());
        if let Some(row) = rows.find(|row| separator != Separator::Cells && row.written() < width) {
            return Err(error!(
                "{file}, row {} has only {} of {width} cells",
                row.line(),
                row.written()
            ));
        }
        let margin = draft
            .data()
            .filter(|row| row.texts().any(is_value))
            .map(|row| row.first().0)
            .min()
            .unwrap_or(0);
        drop(rows);
        draft.names.resize(width, String::new());
        Ok(draft.finish((margin..width).collect(), header))
    }
}

fn no_table(file: &str, grid: &Grid) -> Error {
    match (0..grid.len())
        .map(|row| grid.row(row))
        .find(|row| !is_comment(*row))
    {
        None if grid.len() == 0 => error!("{file} is empty"),
        Some(row) if row.texts().any(is_value) || starts_with_digit(row.first().1) => {
            error!(
                "{file} has no header; add a row of column names above row {}",
                row.line()
            )
        }
        _ => {
            error!("{file} has no data rows; it needs a row of column names with numbers below it")
        }
    }
}

fn names(row: Row, separator: Separator) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    let mut inside = false;
    let last_close = row
        .texts()
        .enumerate()
        .filter(|(_, text)| text.contains(']'))
        .last()
        .map_or(0, |(at, _)| at);
    for column in 0..row.written() {
        let text = row.cell(column).text;
        match names.last_mut() {
            // An unquoted `c[young,old]` would put every later name above the wrong column.
            Some(name) if inside => name.extend([",", text]),
            _ => names.push(text.split_whitespace().collect::<Vec<_>>().join(" ")),
        }
        inside = text
            .rfind(['[', ']'])
            .map_or(inside, |at| text[at..].starts_with('['));
        inside &= separator == COMMA && column < last_close;
    }
    if let Some(name) = names.first_mut().filter(|_| is_comment(row)) {
        *name = name.trim_start_matches(['#', ' ']).to_string();
    }
    names
}

impl<'a> Draft<'a> {
    /// With the names in the row `header`, and the rows below it. `first_value` is the first that
    /// has a value.
    fn new(
        file: &'a str,
        grid: &'a Grid,
        header: Option<usize>,
        first_value: usize,
        separator: Separator,
    ) -> Self {
        let names = header.map_or(Vec::new(), |row| names(grid.row(row), separator));
        let mut draft = Draft {
            file,
            grid,
            names,
            rows: Vec::new(),
            notes: Vec::new(),
        };
        let above: Vec<_> = (0..header.unwrap_or(first_value))
            .filter(|&row| !is_comment(grid.row(row)))
            .collect();
        draft.skipped(
            &above,
            if header.is_some() {
                "above the header"
            } else {
                "above the numbers"
            },
        );
        draft.gather(header.map_or(first_value, |row| row + 1), first_value);
        draft
    }

    fn finish(self, columns: Vec<usize>, header: Option<usize>) -> Layout {
        Layout {
            names: columns
                .iter()
                .map(|&column| self.names[column].clone())
                .collect(),
            columns,
            rows: self.rows,
            header_line: header.map(|row| self.grid.row(row).line()),
            notes: self.notes,
        }
    }

    fn data(&self) -> impl Iterator<Item = Row<'a>> {
        self.rows.iter().map(|&row| self.grid.row(row as usize))
    }

    fn named(&self) -> usize {
        self.names
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(0, |last| last + 1)
    }

    fn skipped(&mut self, rows: &[usize], place: &str) {
        let Some(first) = rows.first().map(|&row| self.grid.row(row)) else {
            return;
        };
        let more = if rows.len() > 1 {
            format!(" and {} more", rows.len() - 1)
        } else {
            String::new()
        };
        let text = quote(&first.filled().collect::<Vec<_>>().join(", "));
        self.notes.push(format!(
            "{}: skipped row {} ({text}){more} {place}",
            self.file,
            first.line()
        ));
    }

    /// Takes the rows from `start` on, but for comments and for units before the first value.
    fn gather(&mut self, start: usize, first_value: usize) {
        let mut units = Vec::new();
        let mut comments = Vec::new();
        for index in start..self.grid.len() {
            let row = self.grid.row(index);
            if is_comment(row) {
                comments.push(index);
            } else if is_rule(row) && index != first_value {
                continue;
            } else if index < first_value && self.is_units(row, first_value) {
                units.push(index);
            } else {
                self.rows.push(index as u32);
            }
        }
        self.skipped(&units, "between the header and the data");
        self.skipped(&comments, "marked with `#`");
    }

    fn is_units(&self, row: Row, first_value: usize) -> bool {
        let data = self.grid.row(first_value);
        let above_values = row
            .texts()
            .enumerate()
            .any(|(at, text)| is_text(text) && is_value(data.cell(at).text));
        // A dash stands for a column without a unit.
        let is_dashes = row.filled().all(|text| text == "-");
        let is_mistyped =
            |text: &str| text.contains(|c: char| c.is_ascii_digit()) && !has_word(text);
        (above_values || is_dashes)
            && !row
                .texts()
                .any(|text| starts_with_digit(text) && !text.contains('/') || is_mistyped(text))
    }

    fn drop_footer(&mut self, first_value: usize, is_also_footer: impl Fn(Row) -> bool) {
        let model = self.grid.row(first_value);
        let named = self.named();
        let is_below = |row: Row| is_footer(row, model, named) || is_also_footer(row);
        let is_data =
            |&row: &u32| row as usize <= first_value || !is_below(self.grid.row(row as usize));
        let end = self
            .rows
            .iter()
            .rposition(is_data)
            .map_or(self.rows.len(), |last| last + 1);
        let footer: Vec<_> = self.rows.drain(end..).map(|row| row as usize).collect();
        self.skipped(&footer, "below the data");
    }

    /// R's `write.table` gives no header cell to its row names. Only their quotes tell them from a
    /// split number.
    fn allow_row_names(&mut self, has_name: impl Fn(Row<'a>) -> bool) {
        if self
            .data()
            .all(|row| has_name(row) && row.written() == self.names.len() + 1)
            && self.data().any(|row| row.width() > self.names.len())
        {
            self.names.insert(0, String::new());
            self.notes.push(format!(
                "{}: each row has one more cell than the header, taken as its name",
                self.file
            ));
        }
    }

    fn check_long_rows(&self, separator: Separator) -> Result<()> {
        let header = self.names.len();
        let named = self.named();
        let usual = self.data().map(Row::written).min().unwrap_or(0).max(header);
        // An empty last column can hide the extra cell that an unquoted 1,234 makes.
        let hides_split = |row: Row| {
            separator == COMMA
                && row
                    .texts()
                    .zip(row.texts().skip(1))
                    .skip(1)
                    .any(|(a, b)| is_digits(a) && is_digits(b))
        };
        let is_long = |row: &Row| {
            row.written() > header && row.width() > named
                || row.written() > usual && hides_split(*row)
        };
        let Some(row) = self.data().find(is_long) else {
            return Ok(());
        };
        let fix = match separator {
            COMMA => {
                "remove or name the extra cells, and put quotes around any number or text with a \
                 comma in it"
            }
            Separator::Spaces => {
                "put quotes around any text with a space in it, or separate the cells with commas"
            }
            _ => "remove the extra cells or name their columns",
        };
        Err(error!(
            "{}, row {} has {} cells but the header has {header}; {fix}",
            self.file,
            row.line(),
            row.written()
        ))
    }

    fn check_short_rows(&mut self, separator: Separator) -> Result<()> {
        // People leave the separator off before a remark that they do not make.
        let needed = self
            .names
            .iter()
            .rposition(|name| !name.is_empty() && !is_remark_name(name))
            .map_or(0, |at| at + 1);
        let Some(row) = self.data().find(|row| row.written() < needed) else {
            return Ok(());
        };
        let short = format!(
            "{}, row {} has only {} of {needed} cells",
            self.file,
            row.line(),
            row.written()
        );
        if separator == Separator::Spaces {
            Err(error!(
                "{short}; write NA for a missing value, and put quotes around a name with a \
                 space in it"
            ))
        } else if self.data().all(|row| row.written() < needed) {
            Err(error!(
                "{short}, and no row has them all; remove the extra names, or quote a name that \
                 holds a separator"
            ))
        } else {
            self.notes.push(format!(
                "{short}; the last cells of short rows are taken as missing"
            ));
            Ok(())
        }
    }

    /// The named columns, after an unnamed one if that can only be the time.
    fn columns(&mut self) -> Vec<usize> {
        let mut columns: Vec<_> = (0..self.names.len())
            .filter(|&column| !self.names[column].is_empty())
            .collect();
        let first = self.data().map(|row| row.first().0).min().unwrap_or(0);
        let is_unnamed =
            columns.first().is_none_or(|&named| first < named) && first < self.names.len();
        if is_unnamed && !self.names.iter().any(|name| time_rank(name).is_some()) {
            let cells = || self.data().map(|row| row.cell(first).text);
            let counts_from = |start: usize| {
                cells()
                    .zip(start..)
                    .all(|(text, count)| text.parse() == Ok(count))
            };
            let is_index = counts_from(0) || counts_from(1) || self.data().all(Row::quoted);
            let top = cells().next().unwrap_or_default();
            if is_date(top)
                || columns.is_empty()
                || is_value(top) && (!is_index || columns.len() == 1)
            {
                columns.insert(0, first);
            } else {
                self.notes.push(format!(
                    "{}: skipped the first column, which has no name",
                    self.file
                ));
            }
        }
        columns
    }
}

/// Whether a row at the end is a total or a footnote, judged against a `model` row of data. A row
/// that could be mistyped data is kept, so that its cell is reported.
fn is_footer(row: Row, model: Row, named: usize) -> bool {
    let (column, first) = row.first();
    let is_misplaced =
        |column: usize, text: &str| is_text(text) && !is_text(model.cell(column).text);
    let is_caption = !starts_with_digit(first)
        && has_word(first)
        && (first.ends_with(':') || first.contains(": "));
    if is_misplaced(column, first) && (is_footer_label(first) || is_caption) {
        return true;
    }
    let has_prose = row
        .texts()
        .enumerate()
        .any(|(column, text)| is_misplaced(column, text) && text.contains(' '));
    let is_wordy =
        is_text(first) && (has_word(first) || !first.contains(|c: char| c.is_ascii_digit()));
    is_wordy && !row.texts().any(is_value) && (has_prose || row.width() != named)
}
