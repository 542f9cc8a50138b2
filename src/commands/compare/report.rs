//! A comparison as a table, and in words.

use super::{Compared, Comparison};
use crate::error::Result;
use crate::report::number::{precise, rough, significant};
use crate::report::{Cell, Grid, Output, Table};
use indexmap::IndexSet;
use modelc_compiler::Report;
use modelc_plot::Picture;
use modelc_runtime::numerics::grid::Period;

/// The report for people lists this many differences for each model, and this many values.
const LINES_SHOWN: usize = 24;

/// A relative difference below this may be the solver's own.
const SAME: f64 = 1e-7;

impl Comparison {
    fn ranks(&self) -> String {
        let Some((_, best)) = self.fits().next() else {
            return String::new();
        };
        let (criterion, scores) = self.scores();
        let lowest = scores.iter().copied().fold(f64::INFINITY, f64::min);
        let total: f64 = scores
            .iter()
            .map(|score| (0.5 * (lowest - score)).exp())
            .sum();
        let mut table = Table::new(["", "free", "SSE", criterion, "behind", "weight"]);
        for (name, fit) in self.fits() {
            let score = if criterion == "AIC" {
                fit.aic
            } else {
                fit.aicc
            };
            let weight = (1000.0 * (0.5 * (lowest - score)).exp() / total).round() / 1000.0;
            let numbers = [
                fit.params.len() as f64,
                fit.sse,
                score,
                score - lowest,
                weight,
            ]
            .map(Cell::Number);
            table
                .rows
                .push([name.into()].into_iter().chain(numbers).collect());
        }
        format!("{}\n{}\n", best.columns_note(), table.grid())
    }

    fn columns(&self) -> IndexSet<&str> {
        self.runs
            .iter()
            .flat_map(|compared| compared.run.names())
            .collect()
    }

    fn overview(&self) -> IndexSet<&str> {
        self.runs
            .iter()
            .flat_map(|compared| compared.overview.keys().map(String::as_str))
            .collect()
    }

    fn thresholds(&self) -> String {
        let names: IndexSet<&String> = self
            .runs
            .iter()
            .flat_map(|compared| compared.thresholds.keys())
            .collect();
        let mut table = Table::new(
            [""].into_iter()
                .chain(names.iter().map(|name| name.as_str())),
        );
        for Compared {
            name, thresholds, ..
        } in &self.runs
        {
            let value = |name: &&String| {
                thresholds
                    .get(*name)
                    .and_then(Option::as_ref)
                    .map_or(f64::NAN, |threshold| threshold.value)
            };
            table.rows.push(
                [name.as_str().into()]
                    .into_iter()
                    .chain(names.iter().map(value).map(Cell::Number))
                    .collect(),
            );
        }
        if names.is_empty() {
            String::new()
        } else {
            format!(
                "thresholds at {}\n{}\n",
                precise(self.runs[0].window.from),
                table.grid()
            )
        }
    }

    fn summaries(&self) -> Grid {
        let mut rows = vec![
            ["", "", "end", "", "mean", "", "peak", "", "at"]
                .map(String::from)
                .to_vec(),
        ];
        for column in self.overview().into_iter().take(LINES_SHOWN) {
            let reference = self.runs[0].overview.get(column);
            let present =
                self.runs.iter().enumerate().filter_map(|(k, compared)| {
                    Some((k, compared, compared.overview.get(column)?))
                });
            for (line, (k, compared, s)) in present.enumerate() {
                let mut row = vec![
                    if line == 0 {
                        column.to_string()
                    } else {
                        String::new()
                    },
                    compared.name.clone(),
                ];
                let before = reference.filter(|_| k > 0).map(|r| [r.end, r.mean, r.max]);
                for (what, value) in [s.end, s.mean, s.max].into_iter().enumerate() {
                    row.extend([
                        rough(value),
                        before.map_or(String::new(), |before| difference(before[what], value)),
                    ]);
                }
                rows.push([row, vec![rough(s.t_max)]].concat());
            }
        }
        Grid {
            rows,
            right: [false, false, true, false, true, false, true, false, true].to_vec(),
            indent: 2,
        }
    }
}

/// The change, and its share of the first value where that says something.
fn difference(before: f64, after: f64) -> String {
    let change = after - before;
    let signed = |x: f64| format!("{}{}", if x > 0.0 { "+" } else { "" }, significant(x, 3));
    match change / before {
        share if change == 0.0 || share.abs() < SAME => "same".to_string(),
        share if before > 0.0 && share.abs() < 100.0 => {
            format!("{} ({}%)", signed(change), signed(100.0 * share))
        }
        _ => signed(change),
    }
}

impl Output for Comparison {
    fn table(&self) -> Table {
        let columns = self.columns();
        let mut table = Table::with_names(&["variant", "t"], &columns);
        for Compared { name, run, .. } in &self.runs {
            let series: Vec<&[f64]> = columns
                .iter()
                .map(|column| run.series(column).unwrap_or_default())
                .collect();
            table.push_series(Some(name.as_str().into()), run.t(), &series);
        }
        table
    }

    fn text(&self) -> String {
        let mut rows = Vec::new();
        for (
            k,
            Compared {
                name,
                changes,
                description,
                window,
                ..
            },
        ) in self.runs.iter().enumerate()
        {
            rows.push(vec![name.clone(), description.clone()]);
            let period = (*window != self.runs[0].window)
                .then(|| format!("covers {} to {}", precise(window.from), precise(window.to)));
            let more = (changes.len() > LINES_SHOWN)
                .then(|| format!("and {} more changes", changes.len() - LINES_SHOWN));
            let same = (k > 0 && changes.is_empty()).then(|| "no changes".to_string());
            let lines = changes
                .iter()
                .take(LINES_SHOWN)
                .cloned()
                .chain(more)
                .chain(same)
                .chain(period);
            rows.extend(lines.map(|line| vec![String::new(), format!("  {line}")]));
        }
        let first = &self.runs[0].name;
        let Period { from, to } = self.runs[0].window;
        let heading = format!(
            "from {} to {}, with the differences from {first}",
            precise(from),
            precise(to)
        );
        let hidden = self.overview().len().saturating_sub(LINES_SHOWN);
        let more = if hidden > 0 {
            format!("  and {hidden} more; choose with --select\n")
        } else {
            String::new()
        };
        format!(
            "{}\n{}{}{heading}\n{}{more}",
            Grid {
                rows,
                ..Grid::default()
            },
            self.ranks(),
            self.thresholds(),
            self.summaries()
        )
    }

    fn picture(&self) -> Result<Picture> {
        Ok(self.figure.clone())
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
