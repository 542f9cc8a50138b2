//! Equilibria as a table and as text.

use super::{Equilibria, Equilibrium};
use crate::commands::steady::{spectrum_text, values_text};
use crate::report::{Cell, Grid, Output, Table};
use modelc_compiler::Report;
use modelc_compiler::diagnostic::count;

impl Output for Equilibria {
    fn table(&self) -> Table {
        let mut table = Table::with_names(
            &["kind", "stable", "leading_real", "leading_imaginary"],
            &self.variables,
        );
        for Equilibrium {
            state,
            eigenvalues,
            stable,
            kind,
            ..
        } in &self.equilibria
        {
            let numbers = eigenvalues
                .first()
                .copied()
                .unwrap_or([f64::NAN; 2])
                .into_iter()
                .chain(state.values().copied());
            table.rows.push(
                [Cell::word(kind), Cell::from(*stable)]
                    .into_iter()
                    .chain(numbers.map(Cell::Number))
                    .collect(),
            );
        }
        table
    }

    fn text(&self) -> String {
        let mut rows = Vec::new();
        for Equilibrium {
            state,
            eigenvalues,
            kind,
            dimension,
            stable,
        } in &self.equilibria
        {
            rows.extend([Vec::new(), vec![kind.to_string(), values_text(state)]]);
            rows.push(vec![
                String::new(),
                format!("eigenvalues {}", spectrum_text(eigenvalues)),
            ]);
            let note = format!(
                "this is one point, {}stable, of a continuum of dimension {dimension}",
                if *stable { "" } else { "un" }
            );
            rows.extend((*dimension > 0).then(|| vec![String::new(), note]));
        }
        let found = count(self.equilibria.len(), "equilibrium").replace("iums", "ia");
        format!(
            "{}\n{found} found\n{}",
            self.title,
            Grid {
                rows,
                indent: 2,
                ..Grid::default()
            }
        )
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
