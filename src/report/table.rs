//! Rows and columns, for programs and for people.

use super::grid::Grid;
use super::number;
use serde::{Serialize, Serializer};
use std::borrow::Cow;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Cell {
    /// NaN is an empty cell.
    Number(f64),
    Text(Cow<'static, str>),
    /// In the spec's language. Unlike other text it may begin with a minus sign in CSV.
    Formula(String),
    Truth(bool),
}

impl Cell {
    pub fn word(word: &'static str) -> Self {
        Cell::Text(word.into())
    }

    pub fn number(&self) -> f64 {
        if let Cell::Number(value) = self {
            *value
        } else {
            f64::NAN
        }
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Cell::Text(text) => Some(text),
            Cell::Formula(text) => Some(text),
            _ => None,
        }
    }
}

impl From<bool> for Cell {
    fn from(truth: bool) -> Self {
        Cell::Truth(truth)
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

/// Named columns, each of numbers, of words or of truth values.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    pub(crate) fn new(columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            columns: columns.into_iter().map(Into::into).collect(),
            rows: Vec::new(),
        }
    }

    /// Adds a row for each time: `lead`, the time, and each column's value. An empty column gives
    /// empty cells.
    pub(crate) fn push_series(&mut self, lead: Option<Cell>, t: &[f64], columns: &[&[f64]]) {
        let row = |(k, &t): (usize, &f64)| {
            let values = columns
                .iter()
                .map(|column| column.get(k).map_or(f64::NAN, |&value| value));
            lead.iter()
                .cloned()
                .chain([t].into_iter().chain(values).map(Cell::Number))
                .collect()
        };
        self.rows.extend(t.iter().enumerate().map(row));
    }

    /// Fixed columns and then a model's names, each written `value(NAME)` if it clashes with one of
    /// those.
    pub(crate) fn with_names(
        fixed: &[&str],
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Self {
        let distinct = |name: &str| {
            if fixed.contains(&name) {
                format!("value({name})")
            } else {
                name.to_string()
            }
        };
        Self::new(
            fixed
                .iter()
                .map(|name| name.to_string())
                .chain(names.into_iter().map(|name| distinct(name.as_ref()))),
        )
    }

    /// NaN where a cell is empty; `None` if there is no such column, or it holds words.
    pub fn numbers(&self, column: &str) -> Option<Vec<f64>> {
        self.column(column)?
            .map(|cell| matches!(cell, Cell::Number(_)).then(|| cell.number()))
            .collect()
    }

    /// An empty cell is an empty word; `None` if there is no such column, or it holds numbers.
    pub fn words(&self, column: &str) -> Option<Vec<&str>> {
        self.column(column)?
            .map(|cell| {
                cell.text()
                    .or(matches!(cell, Cell::Number(value) if value.is_nan()).then_some(""))
            })
            .collect()
    }

    /// A column of `true`, `false` and empty cells; `None` if there is no such column, or it holds
    /// anything else.
    pub fn truths(&self, column: &str) -> Option<Vec<Option<bool>>> {
        let truth = |cell: &Cell| match cell {
            Cell::Truth(truth) => Some(Some(*truth)),
            Cell::Number(value) if value.is_nan() => Some(None),
            _ => None,
        };
        self.column(column)?.map(truth).collect()
    }

    fn column(&self, name: &str) -> Option<impl Iterator<Item = &Cell>> {
        let k = self.columns.iter().position(|column| column == name)?;
        Some(self.rows.iter().map(move |row| &row[k]))
    }

    /// For a person: rounded, with numbers aligned right.
    pub(crate) fn grid(&self) -> Grid {
        let shown = |cell: &Cell| match cell {
            Cell::Number(value) if value.is_nan() => String::new(),
            Cell::Number(value) => number::rough(*value),
            Cell::Text(text) => text.to_string(),
            Cell::Formula(text) => text.clone(),
            Cell::Truth(truth) => truth.to_string(),
        };
        let is_numeric = |k: usize| {
            self.rows
                .iter()
                .any(|row| matches!(row.get(k), Some(Cell::Number(_))))
        };
        let rows = [self.columns.clone()]
            .into_iter()
            .chain(self.rows.iter().map(|row| row.iter().map(shown).collect()));
        Grid {
            rows: rows.collect(),
            right: (0..self.columns.len()).map(is_numeric).collect(),
            indent: 2,
        }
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
