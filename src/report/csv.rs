//! CSV as modelc writes it: numbers that read back exactly, and an empty cell for NaN.

use super::table::{Cell, Table};
use crate::error::Result;

/// Builds CSV a cell at a time. Rows are mostly numbers, which need no quoting, so this skips a
/// general writer's per-field work; only whole rows ever leave it.
pub struct Csv {
    delimiter: u8,
    bytes: Vec<u8>,
}

impl Csv {
    pub fn new(delimiter: u8) -> Self {
        Self {
            delimiter,
            bytes: Vec::new(),
        }
    }

    pub fn header(&mut self, names: impl IntoIterator<Item = impl AsRef<str>>) {
        names.into_iter().for_each(|name| self.text(name.as_ref()));
        self.end_row();
    }

    pub fn row(&mut self, cells: &[Cell]) {
        for cell in cells {
            match cell {
                Cell::Number(value) => self.number(*value),
                Cell::Truth(truth) => self.text(&truth.to_string()),
                Cell::Text(text) => self.text(text),
                Cell::Formula(text) => self.field(text),
            }
        }
        self.end_row();
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    #[inline]
    pub fn number(&mut self, value: f64) {
        if value == 0.0 {
            self.bytes.push(b'0');
        } else if !value.is_nan() {
            let mut buffer = zmij::Buffer::new();
            let text = buffer.format(value);
            self.bytes
                .extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes());
        }
        self.bytes.push(self.delimiter);
    }

    /// A spreadsheet would run text that begins like a formula, so that gets the apostrophe by
    /// which it marks text.
    pub fn text(&mut self, text: &str) {
        if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
            self.field(&format!("'{text}"))
        } else {
            self.field(text)
        }
    }

    fn field(&mut self, text: &str) {
        if text
            .bytes()
            .any(|byte| byte == self.delimiter || matches!(byte, b'"' | b'\n' | b'\r'))
        {
            self.bytes
                .extend(format!("\"{}\"", text.replace('"', "\"\"")).as_bytes());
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

    pub fn drain_to(&mut self, sink: impl FnOnce(&[u8]) -> Result<()>) -> Result<()> {
        let written = sink(&self.bytes);
        self.bytes.clear();
        written
    }
}

impl Table {
    pub(crate) fn csv(&self, delimiter: u8) -> Vec<u8> {
        let mut csv = Csv::new(delimiter);
        csv.header(&self.columns);
        self.rows.iter().for_each(|row| csv.row(row));
        csv.into_bytes()
    }
}
