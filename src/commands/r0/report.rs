//! Reproduction numbers as a table and as text.

use super::{Threshold, Thresholds};
use crate::commands::steady::values_text;
use crate::report::number::{rough, significant};
use crate::report::{Cell, Output, Table};
use modelc_compiler::Report;
use modelc_compiler::diagnostic::printable;

/// The report for people lists this many elasticities, the largest first.
const ELASTICITIES_SHOWN: usize = 20;

impl Output for Thresholds {
    fn table(&self) -> Table {
        let parameters = self
            .thresholds
            .values()
            .take(1)
            .flat_map(|first| first.elasticities.keys());
        let mut table = Table::new(
            ["threshold", "value", "formula"]
                .map(String::from)
                .into_iter()
                .chain(parameters.map(|name| format!("elasticity({name})"))),
        );
        for (
            name,
            Threshold {
                value,
                formula,
                elasticities,
                ..
            },
        ) in &self.thresholds
        {
            let first = [
                name.as_str().into(),
                Cell::Number(*value),
                Cell::Formula(formula.clone().unwrap_or_default()),
            ];
            table.rows.push(
                first
                    .into_iter()
                    .chain(elasticities.values().copied().map(Cell::Number))
                    .collect(),
            );
        }
        table
    }

    fn text(&self) -> String {
        let mut text = format!("{}\n", self.title);
        for (
            name,
            Threshold {
                value,
                formula,
                at,
                elasticities,
                description,
            },
        ) in &self.thresholds
        {
            text += format!(
                "\n{name} = {}  {}",
                significant(*value, 7),
                printable(description.as_deref().unwrap_or_default())
            )
            .trim_end();
            text.extend(formula.iter().map(|formula| format!("\n  = {formula}")));
            text += &format!("\n  at {}\n", values_text(at));
            let mut felt: Vec<(&String, &f64)> = elasticities
                .iter()
                .filter(|(_, elasticity)| elasticity.abs() > 0.0)
                .collect();
            felt.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
            let mut table = Table::new(["", "elasticity"]);
            table.rows.extend(
                felt.iter()
                    .take(ELASTICITIES_SHOWN)
                    .map(|&(name, &elasticity)| {
                        vec![name.as_str().into(), rough(elasticity).into()]
                    }),
            );
            text.extend((!felt.is_empty()).then(|| table.grid().to_string()));
        }
        text
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
