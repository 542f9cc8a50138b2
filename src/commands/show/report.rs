//! Formulas as JSON, as a table and as text.

use super::{Entry, Formulas, SELF_CONTAINED};
use crate::error::{Error, Result};
use crate::limits::SHOWN_VARIABLES;
use crate::report::number::{precise, rough};
use crate::report::{Cell, Grid, Table};
use indexmap::IndexMap;
use modelc_compiler::symbolic::Printer;
use serde::Serialize;

#[derive(Serialize)]
pub struct Equations {
    states: Vec<String>,
    rhs: Vec<String>,
    jacobian: Vec<Vec<String>>,
    conserved: Vec<String>,
    /// The names that the formulas use for their own huge repeated parts, if they have any.
    #[serde(rename = "where", skip_serializing_if = "IndexMap::is_empty")]
    definitions: IndexMap<String, String>,
    at_start: AtStart,
}

#[derive(Serialize)]
struct AtStart {
    rhs: Vec<f64>,
    jacobian: Vec<Vec<f64>>,
}

impl Formulas<'_> {
    pub fn equations(self) -> Result<Equations> {
        let n = self.rhs.len();
        if n > SHOWN_VARIABLES {
            let error = Error::input(format!(
                "JSON holds the whole Jacobian, up to a limit of {SHOWN_VARIABLES} variables"
            ));
            return Err(error.help("--format csv lists only the entries that are not zero"));
        }
        let mut jacobian = vec![vec!["0".to_string(); n]; n];
        let mut numbers = vec![vec![0.0; n]; n];
        for (i, j, entry) in self.jacobian {
            (jacobian[i][j], numbers[i][j]) = entry;
        }
        let (rhs, rates) = self.rhs.into_iter().unzip();
        Ok(Equations {
            states: self
                .model
                .variables()
                .into_iter()
                .map(String::from)
                .collect(),
            rhs,
            jacobian,
            conserved: self.conserved.into_iter().map(|entry| entry.0).collect(),
            definitions: self.definitions,
            at_start: AtStart {
                rhs: rates,
                jacobian: numbers,
            },
        })
    }

    pub fn table(&self) -> Table {
        let names = self.model.variables();
        let row = |kind: &str, of: &str, by: &str, (formula, value): &Entry| {
            [kind, of, by]
                .into_iter()
                .map(Cell::from)
                .chain([Cell::Formula(formula.clone()), Cell::Number(*value)])
                .collect()
        };
        let mut table = Table::new(["kind", "of", "by", "formula", "at_start"]);
        table.rows.extend(
            names
                .iter()
                .zip(&self.rhs)
                .map(|(name, entry)| row("rhs", name, "", entry)),
        );
        table.rows.extend(
            self.jacobian
                .iter()
                .map(|(i, j, entry)| row("jacobian", names[*i], names[*j], entry)),
        );
        table.rows.extend(
            self.conserved
                .iter()
                .map(|entry| row("conserved", "", "", entry)),
        );
        table.rows.extend(
            self.definitions
                .iter()
                .map(|(name, formula)| row("where", name, "", &(formula.clone(), f64::NAN))),
        );
        table
    }

    pub fn text(&self) -> String {
        let (checked, names) = (self.model.checked(), self.model.variables());
        let mut text = self.model.title() + "\n";
        let mut printer = Printer::new(&checked.system.graph, checked.formula_names());
        printer.abbreviate(&checked.system.event_formulas(), SELF_CONTAINED);
        let mut section = |heading: &str, lines: Vec<Vec<String>>| {
            if !lines.is_empty() {
                text += &format!(
                    "\n{heading}\n{}",
                    Grid {
                        rows: lines,
                        indent: 2,
                        ..Grid::default()
                    }
                );
            }
        };
        let equation = |left: String, right: &str| vec![left, format!("= {right}")];
        section(
            "Equations",
            names
                .iter()
                .zip(&self.rhs)
                .map(|(name, entry)| equation(format!("{name}'"), &entry.0))
                .collect(),
        );
        section(
            "where",
            self.definitions
                .iter()
                .map(|(name, formula)| equation(name.clone(), formula))
                .collect(),
        );
        let entries = self
            .jacobian
            .iter()
            .map(|(i, j, entry)| equation(format!("d({}')/d({})", names[*i], names[*j]), &entry.0));
        section("Jacobian, where it is not zero", entries.collect());
        let totals = self
            .conserved
            .iter()
            .map(|(formula, value)| vec![format!("{formula} = {}", precise(*value))]);
        section(
            "Conserved totals",
            totals
                .chain(self.conserved.is_empty().then(|| vec!["none".to_string()]))
                .collect(),
        );
        section(
            "Events",
            checked
                .events
                .iter()
                .enumerate()
                .map(|(k, info)| vec![info.name.clone(), self.model.describe_event(k, &printer)])
                .collect(),
        );
        let (params, starts) = self.model.values_at(self.model.declared_time().from);
        let described = |(symbol, value): (&modelc_compiler::Symbol, f64)| {
            vec![
                symbol.name.clone(),
                format!("= {}", rough(value)),
                symbol
                    .description
                    .as_deref()
                    .unwrap_or_default()
                    .to_string(),
            ]
        };
        section(
            "Start",
            checked
                .variables
                .iter()
                .zip(starts)
                .map(described)
                .collect(),
        );
        section(
            "Parameters",
            checked
                .parameters
                .iter()
                .map(|parameter| &parameter.symbol)
                .zip(params)
                .map(described)
                .collect(),
        );
        text
    }
}
