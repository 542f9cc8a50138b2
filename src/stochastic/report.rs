//! Stochastic runs as a table, a summary and a fan chart.

use modelc_compiler::Report;
use modelc_compiler::diagnostic::count;

use super::StochasticOptions;
use super::StochasticRuns;
use super::spread::LEVELS;
use crate::error::Result;
use crate::output::number::{precise, time};
use crate::output::{Cell, Output, Table};
use crate::overview::{CROWDED, LINES_SHOWN, and_more};
use crate::run::Simulation;
use crate::timeline::Rows;
use modelc_plot::{Axis, Layer, MOST_PANELS, Panel, Picture};

/// More paths than this would hide the fan.
const PATHS_DRAWN: usize = 3;

/// The rows that a picture needs: of one path, and of a fan.
const PATH_ROWS: usize = 2000;
const FAN_ROWS: usize = 100;

/// More runs than this would not change a fan that has to be made afresh.
const FAN_RUNS: u64 = 20_000;

impl StochasticRuns {
    /// The columns of the CSV file, but for a table of paths.
    fn columns(&self) -> Vec<(String, &[f64])> {
        if let (Some(series), None) = (&self.series, self.about.options.runs) {
            return series.iter().map(|(name, values)| (name.clone(), &values[..])).collect();
        }
        let mut columns = Vec::new();
        for (name, mean) in &self.mean {
            let quantiles = LEVELS.iter().map(|level| format!("q{}", 100.0 * level)).zip(self.quantiles[name].values());
            let extinct = self.extinct.get(name).map(|share| ("extinct".to_string(), share));
            let all = [("mean".to_string(), mean), ("sd".to_string(), &self.sd[name])].into_iter().chain(quantiles);
            columns.extend(all.chain(extinct).map(|(what, values)| (format!("{what}({name})"), &values[..])));
        }
        columns
    }

    fn line(&self, label: Option<&str>, colour: usize, dashed: bool, values: &[f64]) -> Layer {
        let points = self.t.iter().copied().zip(values.iter().copied());
        Layer::Line { label: label.map(String::from), colour, dashed, points: points.collect() }
    }

    fn panel(&self, label: &str, layers: Vec<Layer>) -> Panel {
        Panel { x: Axis::new(self.about.model.time_label()), y: Axis::new(label), layers }
    }

    /// Every column's mean on one pair of axes.
    pub(crate) fn means(&self) -> Picture {
        let columns = self.about.captions.iter().zip(self.mean.values()).take(CROWDED).enumerate();
        let lines = columns.map(|(colour, (caption, values))| self.line(Some(caption), colour, false, values));
        let panel = self.panel(if self.runs > 1 { "mean" } else { "value" }, lines.collect());
        Picture { title: self.about.model.title(), panels: vec![panel] }
    }

    fn fan(&self, column: usize) -> Panel {
        let quantiles = &self.quantiles[column];
        let band = |low: usize, high: usize| Layer::Band {
            colour: 0,
            rows: self.t.iter().enumerate().map(|(row, &t)| (t, quantiles[low][row], quantiles[high][row])).collect(),
        };
        let paths = self.paths.iter().take(PATHS_DRAWN);
        let mut layers = vec![band(0, 4), band(1, 3)];
        layers.extend(paths.map(|path| self.line(Some("single runs"), 2, false, &path[column])));
        layers.push(self.line(Some("median, with 50% and 95% of runs"), 0, false, &quantiles[2]));
        layers.push(self.line(Some("mean"), 1, true, &self.mean[column]));
        self.panel(&self.about.captions[column], layers)
    }

    fn ends(&self) -> Table {
        let last = |values: &Vec<f64>| values[self.t.len() - 1];
        let mut table = match self.runs {
            1 => Table::new(["", "start", "end"]),
            _ => Table::new(["", "start", "mean", "sd", "2.5%", "median", "97.5%", "extinct"]),
        };
        for (name, mean) in self.mean.iter().take(LINES_SHOWN) {
            let [low, median, high] = [0, 2, 4].map(|level| last(&self.quantiles[name][level]));
            let extinct = self.extinct.get(name).map_or(f64::NAN, last);
            let numbers = [mean[0], last(mean), last(&self.sd[name]), low, median, high, extinct].map(Cell::Number);
            table.rows.push([name.as_str().into()].into_iter().chain(numbers).take(table.columns.len()).collect());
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
        let (options, stats) = (&self.about.options, self.stats);
        let scale = options.population.map_or(String::new(), |size| format!(", population {}", precise(size)));
        let method = match count(stats.jumps as usize, "jump") {
            jumps if stats.leaps == 0 => format!("exact, {jumps}"),
            jumps => format!("{} and {jumps}", count(stats.leaps as usize, "leap")),
        };
        let [from, to] = [0, self.t.len() - 1].map(|row| time(self.t[row]));
        let (runs, seed) = (count(self.runs as usize, "stochastic run"), options.seed);
        let heading = format!("{runs} from {from} to {to} (seed {seed}{scale}; {method})");
        let at = if self.runs > 1 { format!("\nthe spread is at {to}") } else { String::new() };
        format!("{}\n{heading}{at}\n\n{}{}", self.about.model.title(), self.ends().grid(), and_more(self.mean.len()))
    }

    fn report(&self) -> &Report {
        &self.warnings
    }

    /// Neither rows nor columns change a path, so where it needs others it shows the same paths again.
    fn picture(&self) -> Result<Picture> {
        let model = self.about.model.with_totals();
        let mut drawn = Simulation::new(&model, &self.about.run)?;
        let (span, wanted) = (drawn.span, if self.runs > 1 { FAN_ROWS } else { PATH_ROWS });
        drawn.columns = drawn.overview(CROWDED).into_iter().take(MOST_PANELS).collect();
        if drawn.rows.count() < wanted && span.to > span.from {
            drawn.rows = Rows::even(span, Some((span.to - span.from) / wanted as f64))?;
        }
        let is_same = drawn.rows.count() == self.t.len() && drawn.columns.iter().map(|c| &c.name).eq(self.mean.keys());
        let options = StochasticOptions { runs: Some(self.runs.min(FAN_RUNS)), ..self.about.options.clone() };
        let again = (!is_same).then(|| drawn.sample(&options)).transpose()?;
        let runs = again.as_ref().unwrap_or(self);
        let fans = || (0..runs.mean.len()).map(|column| runs.fan(column)).collect();
        Ok(if self.runs > 1 { Picture { title: model.title(), panels: fans() } } else { runs.means() })
    }
}
