//! Results as text: tables for programs, and aligned columns for people.

pub mod number;

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// NaN is an empty cell.
    Number(f64),
    Text(String),
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        Cell::Number(value)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Cell::Text(text.to_string())
    }
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub columns: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    pub fn write_csv(&self, out: &mut dyn Write, delimiter: u8) -> io::Result<()> {
        let mut csv = Csv::new(delimiter);
        csv.header(&self.columns);
        for row in &self.rows {
            row.iter().for_each(|cell| csv.cell(cell));
            csv.end_row();
        }
        csv.drain_to(out)
    }

    /// For a person: rounded, with numbers aligned right.
    pub fn grid(&self) -> Grid {
        let shown = |cell: &Cell| match cell {
            Cell::Number(value) if value.is_nan() => String::new(),
            Cell::Number(value) => number::rough(*value),
            Cell::Text(text) => text.clone(),
        };
        let is_numeric = |k: usize| self.rows.iter().any(|row| matches!(row.get(k), Some(Cell::Number(_))));
        let rows =
            [self.columns.clone()].into_iter().chain(self.rows.iter().map(|row| row.iter().map(shown).collect()));
        Grid { rows: rows.collect(), right: (0..self.columns.len()).map(is_numeric).collect(), indent: 2 }
    }
}

/// Builds CSV a cell at a time. Rows are mostly numbers, which need no quoting, so this skips a general writer's
/// per-field work; only whole rows ever leave it.
pub struct Csv {
    delimiter: u8,
    bytes: Vec<u8>,
}

impl Csv {
    pub fn new(delimiter: u8) -> Self {
        Self { delimiter, bytes: Vec::new() }
    }

    pub fn header(&mut self, names: impl IntoIterator<Item = impl AsRef<str>>) {
        names.into_iter().for_each(|name| self.text(name.as_ref()));
        self.end_row();
    }

    pub fn cell(&mut self, cell: &Cell) {
        match cell {
            Cell::Number(value) => self.number(*value),
            Cell::Text(text) => self.text(text),
        }
    }

    #[inline]
    pub fn number(&mut self, value: f64) {
        if !value.is_nan() {
            let mut buffer = zmij::Buffer::new();
            let text = buffer.format(value + 0.0);
            self.bytes.extend(text.strip_suffix(".0").unwrap_or(text).as_bytes());
        }
        self.bytes.push(self.delimiter);
    }

    pub fn text(&mut self, text: &str) {
        if text.bytes().any(|byte| byte == self.delimiter || matches!(byte, b'"' | b'\n' | b'\r')) {
            self.bytes.extend(format!("\"{}\"", text.replace('"', "\"\"")).as_bytes());
        } else {
            self.bytes.extend(text.as_bytes());
        }
        self.bytes.push(self.delimiter);
    }

    pub fn end_row(&mut self) {
        self.bytes.pop();
        self.bytes.push(b'\n');
    }

    /// Whether enough has gathered to be worth a write.
    pub fn is_full(&self) -> bool {
        self.bytes.len() >= 1 << 16
    }

    pub fn drain_to(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let written = out.write_all(&self.bytes);
        self.bytes.clear();
        written
    }
}

/// Text in aligned columns.
#[derive(Default)]
pub struct Grid {
    pub rows: Vec<Vec<String>>,
    /// The columns that are aligned right.
    pub right: Vec<bool>,
    pub indent: usize,
}

impl std::fmt::Display for Grid {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let rows: Vec<Vec<String>> =
            self.rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
        let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
        let widest = |k: usize| rows.iter().filter_map(|row| row.get(k)).map(|cell| cell.width()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..columns).map(widest).collect();
        for row in &rows {
            let mut line = " ".repeat(self.indent);
            for (k, cell) in row.iter().enumerate() {
                let is_right = self.right.get(k) == Some(&true);
                let padding =
                    if is_right || k + 1 < row.len() { " ".repeat(widths[k] - cell.width()) } else { String::new() };
                let gap = if row.get(k + 1).is_some_and(|next| next.starts_with("= ")) { " " } else { "  " };
                line.extend(if is_right { [&padding, cell, gap] } else { [cell, &padding, gap] });
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// A user's text without the control characters that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}
