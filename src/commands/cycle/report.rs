//! A cycle as a table and as text.

use super::Cycle;
use crate::commands::steady::spectrum_text;
use crate::report::number::significant;
use crate::report::{Cell, Output, Table};
use modelc_compiler::Report;

impl Output for Cycle {
    fn table(&self) -> Table {
        let mut table = Table::new(["variable", "min", "max", "state", "period", "stable"]);
        for (name, &state) in &self.state {
            let numbers = [self.min[name], self.max[name], state, self.period].map(Cell::Number);
            table.rows.push(
                [name.as_str().into()]
                    .into_iter()
                    .chain(numbers)
                    .chain([self.stable.into()])
                    .collect(),
            );
        }
        table
    }

    fn text(&self) -> String {
        let mut table = Table::new(["", "min", "max"]);
        table.rows.extend(
            self.min
                .iter()
                .map(|(name, &low)| vec![name.as_str().into(), low.into(), self.max[name].into()]),
        );
        let kind = match (self.stable, self.is_neutral) {
            (true, _) => "a stable cycle",
            (_, true) => "a neutral cycle, one of a family,",
            _ => "a cycle, unstable to a population that is absent,",
        };
        let period = significant(self.period, 8);
        let multipliers = spectrum_text(&self.multipliers);
        format!(
            "{}\n\n{kind} of period {period}\nmultipliers {multipliers}\n\n{}",
            self.title,
            table.grid()
        )
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
