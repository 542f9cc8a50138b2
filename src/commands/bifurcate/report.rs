//! A bifurcation diagram as a table, and in words.

use super::{Bifurcations, Branch, GlobalPoint, SpecialPoint};
use crate::commands::steady::values_text;
use crate::error::Result;
use crate::report::number::{rough, significant};
use crate::report::{Cell, Grid, Output, Table};
use indexmap::IndexMap;
use modelc_compiler::Report;
use modelc_compiler::diagnostic::count;
use modelc_plot::Picture;
use modelc_runtime::analyse::continuation::Kind;

/// The columns after `numbers` are left empty.
fn push_point(table: &mut Table, kind: &'static str, numbers: impl Iterator<Item = f64>) {
    let numbers = numbers.chain(std::iter::repeat(f64::NAN)).map(Cell::Number);
    let row = [f64::NAN.into(), Cell::word(kind)]
        .into_iter()
        .chain(numbers);
    table.rows.push(row.take(table.columns.len()).collect());
}

fn place_text(params: &IndexMap<String, f64>) -> String {
    let text = |(name, &value): (&String, &f64)| format!("{name} = {}", significant(value, 7));
    params.iter().map(text).collect::<Vec<_>>().join(", ")
}

impl Output for Bifurcations {
    /// A row for each point of each branch, and then for each special point.
    fn table(&self) -> Table {
        let first = self.branches.first();
        let extremes = first
            .into_iter()
            .flat_map(|branch| branch.min.keys())
            .flat_map(|name| [format!("min({name})"), format!("max({name})")]);
        let mut table = Table::with_names(
            &["branch", "kind", "stable", "period"],
            first.into_iter().flat_map(|branch| branch.params.keys()),
        );
        table.columns.extend(extremes);
        for (number, branch) in self.branches.iter().enumerate() {
            for (k, &stable) in branch.stable.iter().enumerate() {
                let extremes = branch
                    .min
                    .values()
                    .zip(branch.max.values())
                    .flat_map(|(low, high)| [low[k], high[k]]);
                let period = branch.period.as_ref().map_or(f64::NAN, |period| period[k]);
                let numbers = [period]
                    .into_iter()
                    .chain(branch.params.values().map(|values| values[k]))
                    .chain(extremes);
                let first = [
                    Cell::Number((number + 1) as f64),
                    Cell::word(branch.kind),
                    stable.into(),
                ];
                table
                    .rows
                    .push(first.into_iter().chain(numbers.map(Cell::Number)).collect());
            }
        }
        for point in &self.points {
            let is_cycle = point.period.is_some() && point.kind != Kind::Hopf.name();
            let extremes = point
                .state
                .values()
                .flat_map(|&x| [if is_cycle { f64::NAN } else { x }; 2]);
            let numbers = [f64::NAN, point.period.unwrap_or(f64::NAN)]
                .into_iter()
                .chain(point.params.values().copied())
                .chain(extremes);
            push_point(&mut table, point.kind, numbers);
        }
        for global in &self.global {
            let numbers = [f64::NAN; 2]
                .into_iter()
                .chain(global.params.values().copied());
            push_point(&mut table, global.kind, numbers);
        }
        table
    }

    fn text(&self) -> String {
        let point = |point: &SpecialPoint| {
            let what = point.period.map_or_else(
                || values_text(&point.state),
                |period| format!("period {}", rough(period)),
            );
            let notes = point
                .criticality
                .into_iter()
                .chain((!point.converged).then_some("did not converge"))
                .collect::<Vec<_>>()
                .join(", ");
            vec![
                point.kind.to_string(),
                place_text(&point.params),
                notes,
                what,
            ]
        };
        let branch = |branch: &Branch| {
            let end = |k: usize, why: &str| {
                format!(
                    "{} ({why})",
                    values_text(
                        &branch
                            .params
                            .iter()
                            .map(|(name, values)| (name.clone(), values[k]))
                            .collect()
                    )
                )
            };
            vec![
                branch.kind.to_string(),
                format!(
                    "from {} to {}",
                    end(0, branch.start),
                    end(branch.stable.len() - 1, branch.end)
                ),
            ]
        };
        let grid = |rows| Grid {
            rows,
            indent: 2,
            ..Grid::default()
        };
        let points = count(self.points.len() + self.global.len(), "special point");
        let branches = count(self.branches.len(), "branch").replace("chs", "ches");
        let global = |global: &GlobalPoint| {
            vec![
                global.kind.to_string(),
                place_text(&global.params),
                String::new(),
                values_text(&global.state),
            ]
        };
        let point_rows = self
            .points
            .iter()
            .map(point)
            .chain(self.global.iter().map(global))
            .collect();
        let branch_rows = self.branches.iter().map(branch).collect();
        format!(
            "{}\n\n{points}\n{}\n{branches}\n{}",
            self.figure.title,
            grid(point_rows),
            grid(branch_rows)
        )
    }

    fn picture(&self) -> Result<Picture> {
        Ok(self.figure.clone())
    }

    fn is_interrupted(&self) -> bool {
        self.is_interrupted
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
