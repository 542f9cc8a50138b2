//! Results as text: tables for programs, and aligned columns for people.

mod csv;
mod grid;
pub mod number;

use std::borrow::Cow;
use std::io::{self, Write};

use modelc_compiler::Report;
use serde::{Serialize, Serializer};

pub use self::csv::Csv;
pub use self::grid::{Grid, printable};
use crate::plot::Figure;

/// A result in each of the forms that a user can ask for. Serialising it gives the JSON.
pub trait Present: Serialize {
    /// For CSV.
    fn table(&self) -> Table;
    /// For people.
    fn text(&self) -> String;
    /// The warnings.
    fn report(&self) -> &Report;

    fn figure(&self) -> Option<Figure> {
        None
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Cell {
    /// NaN is an empty cell.
    Number(f64),
    Text(Cow<'static, str>),
}

impl Cell {
    pub fn word(word: &'static str) -> Self {
        Cell::Text(word.into())
    }

    pub fn number(&self) -> f64 {
        if let Cell::Number(value) = self { *value } else { f64::NAN }
    }

    pub fn text(&self) -> Option<&str> {
        if let Cell::Text(text) = self { Some(text) } else { None }
    }
}

impl From<bool> for Cell {
    fn from(truth: bool) -> Self {
        Cell::word(if truth { "true" } else { "false" })
    }
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Cell::Text(text.into())
    }
}

impl From<f64> for Cell {
    fn from(value: f64) -> Self {
        Cell::Number(value)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        text.to_string().into()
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

    /// Fixed columns and then a model's names, each written `value(NAME)` if it clashes with one of those.
    pub fn with_names(fixed: &[&str], names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let distinct = |name: &str| if fixed.contains(&name) { format!("value({name})") } else { name.to_string() };
        Self::new(
            fixed.iter().map(|name| name.to_string()).chain(names.into_iter().map(|name| distinct(name.as_ref()))),
        )
    }

    pub fn write_csv(&self, out: &mut dyn Write, delimiter: u8) -> io::Result<()> {
        let mut csv = Csv::new(delimiter);
        csv.header(&self.columns);
        self.rows.iter().for_each(|row| csv.row(row));
        csv.drain_to(out)
    }

    pub fn numbers(&self, column: &str) -> Option<Vec<f64>> {
        self.column(column)?.map(|cell| cell.text().is_none().then(|| cell.number())).collect()
    }

    /// An empty cell is an empty word.
    pub fn words(&self, column: &str) -> Option<Vec<&str>> {
        self.column(column)?.map(|cell| cell.text().or(cell.number().is_nan().then_some(""))).collect()
    }

    fn column(&self, name: &str) -> Option<impl Iterator<Item = &Cell>> {
        let k = self.columns.iter().position(|column| column == name)?;
        Some(self.rows.iter().map(move |row| &row[k]))
    }

    /// For a person: rounded, with numbers aligned right.
    pub fn grid(&self) -> Grid {
        let shown = |cell: &Cell| match cell {
            Cell::Number(value) if value.is_nan() => String::new(),
            Cell::Number(value) => number::rough(*value),
            Cell::Text(text) => text.to_string(),
        };
        let is_numeric = |k: usize| self.rows.iter().any(|row| matches!(row.get(k), Some(Cell::Number(_))));
        let rows =
            [self.columns.clone()].into_iter().chain(self.rows.iter().map(|row| row.iter().map(shown).collect()));
        Grid { rows: rows.collect(), right: (0..self.columns.len()).map(is_numeric).collect(), indent: 2 }
    }
}

/// A list of objects, one for each row.
impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.rows.iter().map(|row| JsonRow(&self.columns, row)))
    }
}

/// The columns' names, and one row.
pub struct JsonRow<'a>(pub &'a [String], pub &'a [Cell]);

impl Serialize for JsonRow<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().zip(self.1))
    }
}
