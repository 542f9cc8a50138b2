//! A spectrum as a table and as text.

use super::Lyapunov;
use crate::report::number::{rough, significant};
use crate::report::{Cell, Output, Table};
use modelc_compiler::Report;

impl Output for Lyapunov {
    fn table(&self) -> Table {
        let mut table = Table::new(["index", "exponent", "error", "regime", "dimension"]);
        for (k, (&exponent, &error)) in self.exponents.iter().zip(&self.errors).enumerate() {
            table.rows.push(vec![
                Cell::Number((k + 1) as f64),
                exponent.into(),
                error.into(),
                Cell::word(self.regime),
                self.dimension.into(),
            ]);
        }
        table
    }

    fn text(&self) -> String {
        let mut text = format!("{}\n\nregime: {}\n", self.title, self.regime);
        if self.duration == 0.0 {
            return text
                + &format!(
                    "the solution blows up after a time of {}\n",
                    rough(self.transient)
                );
        }
        let mut table = Table::new(["", "exponent", "error"]);
        for (k, (&exponent, &error)) in self.exponents.iter().zip(&self.errors).enumerate() {
            let error = format!("\u{B1} {}", significant(error, 2));
            table.rows.push(vec![
                format!("\u{3BB}{}", k + 1).into(),
                exponent.into(),
                error.into(),
            ]);
        }
        text += &format!(
            "Kaplan-Yorke dimension: {}\n\n{}\n",
            significant(self.dimension, 4),
            table.grid()
        );
        text + &format!(
            "measured over a time of {}, after a transient of {}\n",
            rough(self.duration),
            rough(self.transient)
        )
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
