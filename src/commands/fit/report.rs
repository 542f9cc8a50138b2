//! A fit as a table and as text.

use modelc_compiler::Report;
use modelc_compiler::diagnostic::{count, list};

use super::{Estimate, Fit};
use crate::error::Result;
use crate::report::number::{rough, significant};
use crate::report::{Cell, Grid, Output, Table};
use modelc_compiler::diagnostic::printable;
use modelc_plot::Picture;

/// A larger matrix of correlations would not fit a screen.
const MOST_CORRELATED: usize = 12;

impl Fit {
    /// Which columns were used, and which were not.
    pub(crate) fn columns_note(&self) -> String {
        let columns = &self.columns;
        let values = count(
            self.n,
            if self.context.criterion == "slopes" {
                "slope"
            } else {
                "value"
            },
        );
        let unused = if columns.unused.is_empty() {
            String::new()
        } else {
            format!("; not used: {}", list(&columns.unused))
        };
        printable(&format!(
            "{}: {values} of {} over `{}`{unused}",
            self.context.file,
            list(&columns.used),
            columns.time
        ))
    }

    fn correlation_grid(&self) -> Option<Grid> {
        let known: Vec<usize> = (0..self.params.len())
            .filter(|&k| self.correlations[k][k].is_finite())
            .collect();
        let names: Vec<&String> = self.params.keys().collect();
        let header = ["correlation".to_string()]
            .into_iter()
            .chain(known.iter().rev().skip(1).rev().map(|&k| names[k].clone()));
        let row = |(place, &j): (usize, &usize)| {
            [names[j].clone()]
                .into_iter()
                .chain(
                    known[..place]
                        .iter()
                        .map(|&k| format!("{:.2}", self.correlations[j][k])),
                )
                .collect()
        };
        let rows = [header.collect()]
            .into_iter()
            .chain(known.iter().enumerate().skip(1).map(row))
            .collect();
        (2..=MOST_CORRELATED).contains(&known.len()).then(|| Grid {
            rows,
            right: (0..known.len()).map(|k| k > 0).collect(),
            indent: 2,
        })
    }
}

impl Output for Fit {
    fn table(&self) -> Table {
        let mut table = Table::new(["name", "value", "stderr", "low", "high", "at_bound"]);
        for (
            name,
            &Estimate {
                value,
                stderr,
                interval,
                at_bound,
            },
        ) in &self.params
        {
            let numbers = [value, stderr]
                .into_iter()
                .chain(interval.unwrap_or([f64::NAN; 2]))
                .map(Cell::Number);
            table.rows.push(
                [name.as_str().into()]
                    .into_iter()
                    .chain(numbers)
                    .chain([at_bound.into()])
                    .collect(),
            );
        }
        table
    }

    fn text(&self) -> String {
        let heading = if self.context.is_profiled {
            "95% profile interval"
        } else {
            "95% interval"
        };
        let mut rows = vec![
            ["", "estimate", "std. error", heading, ""]
                .map(String::from)
                .to_vec(),
        ];
        for (name, estimate) in &self.params {
            let is_loose = self
                .unidentifiable
                .iter()
                .any(|change| change.contains_key(name));
            let remarks = [
                (is_loose, "not identifiable"),
                (estimate.at_bound, "on a bound"),
            ]
            .into_iter()
            .filter(|remark| remark.0);
            rows.push(vec![
                name.clone(),
                rough(estimate.value),
                if estimate.stderr.is_nan() {
                    String::new()
                } else {
                    significant(estimate.stderr, 3)
                },
                estimate.interval.map_or(String::new(), |[low, high]| {
                    format!("{} to {}", significant(low, 4), significant(high, 4))
                }),
                remarks
                    .map(|remark| remark.1)
                    .collect::<Vec<_>>()
                    .join(", "),
            ]);
        }
        let figures = [
            ("SSE", self.sse),
            ("log-likelihood", self.loglik),
            ("AIC", self.aic),
            ("AICc", self.aicc),
        ];
        let figures: Vec<String> = figures
            .iter()
            .filter(|figure| figure.1.is_finite())
            .map(|(name, value)| format!("{name} {}", rough(*value)))
            .collect();
        format!(
            "{}\nfitted by {}: {}\n\n{}{}",
            self.context.original.title(),
            self.context.criterion,
            figures.join(", "),
            Grid {
                rows,
                right: vec![false, true, true, false, false],
                indent: 2
            },
            self.correlation_grid()
                .map_or(String::new(), |grid| format!("\n{grid}")),
        )
    }

    fn picture(&self) -> Result<Picture> {
        Ok(self.context.figure.clone())
    }

    fn report(&self) -> &Report {
        &self.context.warnings
    }
}
