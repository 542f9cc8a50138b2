//! Splitting text into cells, and finding what separates them.

use std::borrow::Cow;

use crate::error::{Result, error};
use crate::grid::{COMMA, Grid, SEMICOLON, Separator};
use crate::header::{self, Names, SAMPLE_ROWS};
use crate::words::is_value;

/// A tie goes to the later one, which is less likely to be part of a cell.
const MARKS: [Separator; 4] = [
    COMMA,
    Separator::Mark(b'|'),
    SEMICOLON,
    Separator::Mark(b'\t'),
];

pub fn split(name: &str, text: String, names: Names) -> Result<(Grid, Separator)> {
    let text = if text.contains('\r') {
        with_line_feeds(text)
    } else {
        text
    };
    let (first, rest) = text.split_once('\n').unwrap_or((&text, ""));
    let (text, line, separator) = match declared(first) {
        Some(separator) => (rest, 2, separator),
        None => (text.as_str(), 1, detect(&text, names)),
    };
    match cells(text, line, separator, usize::MAX) {
        (grid, None) => Ok((grid, separator)),
        (_, Some(line)) => Err(error!(
            "{name}, row {line}: a quotation mark is not closed; close it or remove it"
        )),
    }
}

fn with_line_feeds(text: String) -> String {
    let text = { text }.replace("\r\n", "\n");
    if text.contains('\r') {
        text.replace('\r', "\n")
    } else {
        text
    }
}

/// Excel's `sep=;` line.
fn declared(line: &str) -> Option<Separator> {
    let (key, mark) = line.trim_start_matches([' ', '"']).split_once('=')?;
    let mark = mark
        .bytes()
        .next()
        .filter(|mark| mark.is_ascii() && *mark != b'"')?;
    key.eq_ignore_ascii_case("sep").then_some(if mark == b' ' {
        Separator::Spaces
    } else {
        Separator::Mark(mark)
    })
}

/// The separator that leaves the most text in numbers and dates, of those that split both header
/// and data.
fn detect(text: &str, names: Names) -> Separator {
    let scored = |separator| score(text, separator, names).map(|score| (separator, score));
    let is_there = |separator: &Separator| match separator {
        Separator::Mark(mark) => text.as_bytes().contains(mark),
        _ => false,
    };
    let best = MARKS
        .into_iter()
        .filter(is_there)
        .filter_map(scored)
        .max_by_key(|&(_, score)| score);
    best.or_else(|| scored(Separator::Spaces))
        .map_or(Separator::Lines, |(separator, _)| separator)
}

fn score(text: &str, separator: Separator, names: Names) -> Option<usize> {
    let (grid, unclosed) = cells(text, 1, separator, SAMPLE_ROWS);
    let first_numbers = || {
        (0..grid.len())
            .find(|&row| grid.row(row).texts().any(is_value))
            .map(|row| (row, row))
    };
    let found = if names == Names::Needed {
        header::find(&grid).map(|at| (at.names, at.data))
    } else {
        first_numbers()
    };
    let Some((names, first)) = found else {
        // The open quote may have swallowed the data, and should be reported.
        return unclosed
            .filter(|_| (0..grid.len()).any(|row| grid.row(row).written() > 1))
            .map(|_| 0);
    };
    let data = || {
        (first..grid.len())
            .map(|row| grid.row(row))
            .filter(|row| row.texts().any(is_value))
    };
    let splits = grid.row(names).written() > 1 && data().any(|row| row.written() > 1);
    splits.then(|| {
        data()
            .flat_map(|row| row.texts())
            .filter(|text| is_value(text))
            .map(str::len)
            .sum()
    })
}

/// Up to `most` rows, and the line of the first quote that is left open.
fn cells(text: &str, mut line: usize, separator: Separator, most: usize) -> (Grid, Option<usize>) {
    let spaces = separator == Separator::Spaces;
    let (text, mark) = match separator {
        Separator::Mark(mark) => (without_padded_quotes(text, mark.into()), mark),
        Separator::Spaces if text.contains('\t') => (text.replace('\t', " ").into(), b' '),
        Separator::Spaces => (text.into(), b' '),
        // Decoded text holds no NUL.
        Separator::Lines | Separator::Cells => (without_padded_quotes(text, '\0'), 0),
    };
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder
        .delimiter(mark)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut grid = Grid::default();
    let mut record = csv::StringRecord::new();
    let mut start = 0;
    // Valid text in memory, in rows of any length, leaves the reader no way to fail.
    while grid.len() < most && reader.read_record(&mut record).unwrap_or(false) {
        let end = reader.position().byte() as usize;
        let taken = text.get(start..end).unwrap_or_default();
        let source = taken.trim_start_matches('\n');
        line += taken.len() - source.len();
        // The reader forgives a stray quote, which would silently swallow the rows after it.
        let is_open = |cell: &str| {
            cell.contains('\n') && !source.contains(&format!("\"{}\"", cell.replace('"', "\"\"")))
        };
        let unclosed = record.as_slice().contains('\n') && record.iter().any(is_open);
        let mut fields = record.iter().filter(|cell| !(spaces && cell.is_empty()));
        if spaces && source.starts_with("# ") {
            // The mark before NumPy's header is not a column.
            grid.push(&format!("# {}", fields.nth(1).unwrap_or_default()), false);
        }
        fields.for_each(|cell| grid.push(cell, false));
        grid.end_row(line, source.starts_with('"'));
        if unclosed {
            return (grid, Some(line));
        }
        line += source.bytes().filter(|&byte| byte == b'\n').count();
        start = end;
    }
    (grid, None)
}

/// The reader honours a quote only at the very start of a cell, but people write `1, "a, b"`.
fn without_padded_quotes(text: &str, mark: char) -> Cow<'_, str> {
    if !text.contains(" \"") {
        return text.into();
    }
    let mut tight = String::with_capacity(text.len());
    for piece in text.split_inclusive('"') {
        match piece
            .strip_suffix('"')
            .map(|before| before.trim_end_matches(' '))
        {
            Some(before) if before.ends_with([mark, '\n']) => tight.extend([before, "\""]),
            _ => tight.push_str(piece),
        }
    }
    tight.into()
}
