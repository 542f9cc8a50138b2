//! A sweep as a table and as text.

use super::Sweep;
use super::SweepPlan;
use crate::error::Result;
use crate::report::{Output, Table};
use modelc_compiler::Report;
use modelc_compiler::diagnostic::count;
use modelc_plot::Picture;

/// A report for people shows this many rows.
pub const ROWS_SHOWN: usize = 30;

impl Output for Sweep {
    fn table(&self) -> Table {
        self.rows.clone()
    }

    fn text(&self) -> String {
        let Table { columns, rows } = &self.rows;
        let first = Table {
            columns: columns.clone(),
            rows: rows.iter().take(ROWS_SHOWN).cloned().collect(),
        };
        let more = rows
            .len()
            .checked_sub(ROWS_SHOWN + 1)
            .map(|hidden| format!("  and {}\n", count(hidden + 1, "more row")));
        format!(
            "{}\n\n{}{}",
            self.model.title(),
            first.grid(),
            more.unwrap_or_default()
        )
    }

    fn picture(&self) -> Result<Picture> {
        let plan = SweepPlan::new(&self.model, &self.options)?;
        plan.check_drawable().map(|()| plan.figure(&self.rows))
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
