//! Stochastic runs as a table and a summary.

use modelc_compiler::Report;
use modelc_compiler::diagnostic::count;

use super::StochasticRuns;
use super::spread::LEVELS;
use crate::error::Result;
use crate::report::number::{precise, time};
use crate::report::overview::{LINES_SHOWN, and_more};
use crate::report::{Cell, Output, Table};
use modelc_plot::Picture;

impl StochasticRuns {
    /// The columns of the CSV file, but for a table of paths.
    fn columns(&self) -> Vec<(String, &[f64])> {
        if let (Some(series), None) = (&self.series, self.about.options.runs) {
            return series
                .iter()
                .map(|(name, values)| (name.clone(), &values[..]))
                .collect();
        }
        let mut columns = Vec::new();
        for (name, mean) in &self.mean {
            let quantiles = LEVELS
                .iter()
                .map(|level| format!("q{}", 100.0 * level))
                .zip(self.quantiles[name].values());
            let extinct = self
                .extinct
                .get(name)
                .map(|share| ("extinct".to_string(), share));
            let all = [
                ("mean".to_string(), mean),
                ("sd".to_string(), &self.sd[name]),
            ]
            .into_iter()
            .chain(quantiles);
            columns.extend(
                all.chain(extinct)
                    .map(|(what, values)| (format!("{what}({name})"), &values[..])),
            );
        }
        columns
    }

    fn ends(&self) -> Table {
        let last = |values: &Vec<f64>| values[self.t.len() - 1];
        let mut table = match self.runs {
            1 => Table::new(["", "start", "end"]),
            _ => Table::new([
                "", "start", "mean", "sd", "2.5%", "median", "97.5%", "extinct",
            ]),
        };
        for (name, mean) in self.mean.iter().take(LINES_SHOWN) {
            let [low, median, high] = [0, 2, 4].map(|level| last(&self.quantiles[name][level]));
            let extinct = self.extinct.get(name).map_or(f64::NAN, last);
            let numbers = [
                mean[0],
                last(mean),
                last(&self.sd[name]),
                low,
                median,
                high,
                extinct,
            ]
            .map(Cell::Number);
            table.rows.push(
                [name.as_str().into()]
                    .into_iter()
                    .chain(numbers)
                    .take(table.columns.len())
                    .collect(),
            );
        }
        table
    }
}

impl Output for StochasticRuns {
    fn table(&self) -> Table {
        if self.paths.is_empty() {
            let (names, columns): (Vec<String>, Vec<&[f64]>) = self.columns().into_iter().unzip();
            let mut table = Table::with_names(&["t"], names);
            table.push_series(None, &self.t, &columns);
            return table;
        }
        let mut table = Table::with_names(&["run", "t"], self.mean.keys());
        for (path, run) in self.paths.iter().zip(1u32..) {
            table.push_series(
                Some(Cell::Number(run.into())),
                &self.t,
                &path.values().map(Vec::as_slice).collect::<Vec<_>>(),
            );
        }
        table
    }

    fn text(&self) -> String {
        let options = &self.about.options;
        let stats = self.stats;
        let scale = options.population.map_or(String::new(), |size| {
            format!(", population {}", precise(size))
        });
        let method = match count(stats.jumps as usize, "jump") {
            jumps if stats.leaps == 0 => format!("exact, {jumps}"),
            jumps => format!("{} and {jumps}", count(stats.leaps as usize, "leap")),
        };
        let [from, to] = [0, self.t.len() - 1].map(|row| time(self.t[row]));
        let runs = count(self.runs as usize, "stochastic run");
        let seed = options.seed;
        let heading = format!("{runs} from {from} to {to} (seed {seed}{scale}; {method})");
        let at = if self.runs > 1 {
            format!("\nthe spread is at {to}")
        } else {
            String::new()
        };
        format!(
            "{}\n{heading}{at}\n\n{}{}",
            self.about.model.title(),
            self.ends().grid(),
            and_more(self.mean.len())
        )
    }

    fn report(&self) -> &Report {
        &self.warnings
    }

    fn picture(&self) -> Result<Picture> {
        self.draw()
    }
}
