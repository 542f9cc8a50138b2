//! A run as a table and a summary.

use modelc_compiler::Report;
use modelc_compiler::diagnostic::count;

use super::{Origin, Run};
use crate::error::Result;
use crate::report::number::time;
use crate::report::overview::{LINES_SHOWN, and_more};
use crate::report::{Cell, Output, Table};
use modelc_plot::Picture;
use modelc_runtime::numerics::grid::Period;

impl Output for Run {
    fn table(&self) -> Table {
        let mut table = Table::new(["t"].into_iter().chain(self.names()));
        table.push_series(
            None,
            &self.t,
            &self.series.values().map(Vec::as_slice).collect::<Vec<_>>(),
        );
        table
    }

    fn text(&self) -> String {
        let Origin {
            model,
            window: Period { from, to },
            descriptions,
            ..
        } = &self.origin;
        let stats = &self.stats;
        let mut table = Table::new(["", "start", "peak", "at", "end", "mean", ""]);
        for ((name, s), description) in self.summary.iter().zip(descriptions).take(LINES_SHOWN) {
            let numbers = [s.start, s.max, s.t_max, s.end, s.mean].map(Cell::Number);
            let description = description.as_deref().unwrap_or_default();
            table.rows.push(
                [name.as_str().into()]
                    .into_iter()
                    .chain(numbers)
                    .chain([description.into()])
                    .collect(),
            );
        }
        let events = if stats.events > 0 {
            format!(", {}", count(stats.events as usize, "event"))
        } else {
            String::new()
        };
        let work = format!(
            "{}, {}{events}",
            count(stats.steps as usize, "step"),
            stats.solver
        );
        let heading = format!(
            "{}\nfrom {} to {} ({work})",
            model.title(),
            time(*from),
            time(*to)
        );
        format!(
            "{heading}\n\n{}{}",
            table.grid(),
            and_more(self.summary.len())
        )
    }

    fn picture(&self) -> Result<Picture> {
        self.draw()
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}

impl Run {
    /// The rows that were kept, for people.
    pub(crate) fn rows_text(&self) -> String {
        let mut table = Table::new(["t"].into_iter().chain(self.names().take(LINES_SHOWN)));
        let columns: Vec<&[f64]> = self
            .series
            .values()
            .take(LINES_SHOWN)
            .map(Vec::as_slice)
            .collect();
        table.push_series(None, &self.t, &columns);
        if table.rows.is_empty() {
            String::new()
        } else {
            format!("\n{}", table.grid())
        }
    }
}
