//! A sheet as the values of an array. Its shape decides which cells are labels, so all of them are
//! handed on.

use crate::error::Result;
use crate::header::Names;
use crate::sheet::{NumberReader, Sheet};

/// One cell of a file that holds an array.
pub struct Entry {
    pub text: String,
    pub number: Option<f64>,
    /// Its place in an editor.
    pub row: usize,
    pub column: usize,
}

impl Sheet {
    /// For a table that needs no header, and whose columns need no names.
    pub fn of_array(name: &str, bytes: &[u8]) -> Result<Sheet> {
        Self::read(name, bytes, Names::Optional)
    }

    /// The header if there is one, and then the rows. All have the same length, of at least one
    /// cell.
    pub fn entries(&self) -> Result<Vec<Vec<Entry>>> {
        let entry = |text: &str, line: usize, column: usize| Entry {
            text: text.trim_start_matches(['#', ' ']).to_string(),
            number: None,
            row: line,
            column: self.layout.columns[column] + 1,
        };
        let width = self.columns().len();
        let cells = |row| {
            (0..width)
                .map(|column| entry(self.cell(row, column).text, self.line(row), column))
                .collect()
        };
        let mut rows: Vec<Vec<Entry>> = (0..self.rows()).map(cells).collect();
        // A list may run along its only row. A first row of numbers may be labels, so it need not
        // be like the rest.
        let is_one_row = rows.len() == 1;
        let mut reader = NumberReader::new(self);
        for column in 0..width {
            let decimal = self.decimal(column)?;
            for (row, entries) in rows.iter_mut().enumerate() {
                entries[column].number = reader.read(row, column, decimal)?;
                if row == 0 && !is_one_row && self.layout.header_line.is_none() {
                    reader.forgive_bare();
                }
            }
            if !is_one_row || column + 1 == width {
                std::mem::replace(&mut reader, NumberReader::new(self)).finish()?;
            }
        }
        let names = |line| {
            self.columns()
                .iter()
                .enumerate()
                .map(|(column, name)| entry(name, line, column))
                .collect()
        };
        Ok(self
            .layout
            .header_line
            .map(names)
            .into_iter()
            .chain(rows)
            .collect())
    }
}
