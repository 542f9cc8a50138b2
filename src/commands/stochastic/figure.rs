//! Stochastic runs as paths, or as a fan chart.

use super::StochasticOptions;
use super::StochasticRuns;
use crate::commands::run::Simulation;
use crate::error::Result;
use crate::model::timeline::Rows;
use crate::report::overview::CROWDED;
use modelc_plot::{Axis, Layer, MOST_PANELS, Panel, Picture};

/// More paths than this would hide the fan.
const PATHS_DRAWN: usize = 3;

/// The rows that a picture needs: of one path, and of a fan.
const PATH_ROWS: usize = 2000;
const FAN_ROWS: usize = 100;

/// More runs than this would not change a fan that has to be made afresh.
const FAN_RUNS: u64 = 20_000;

impl StochasticRuns {
    fn line(&self, label: Option<&str>, colour: usize, dashed: bool, values: &[f64]) -> Layer {
        let points = self.t.iter().copied().zip(values.iter().copied());
        Layer::Line {
            label: label.map(String::from),
            colour,
            dashed,
            points: points.collect(),
        }
    }

    fn panel(&self, label: &str, layers: Vec<Layer>) -> Panel {
        Panel {
            x: Axis::new(self.about.model.time_label()),
            y: Axis::new(label),
            layers,
        }
    }

    /// Every column's mean on one pair of axes.
    pub(crate) fn means(&self) -> Picture {
        let columns = self
            .about
            .captions
            .iter()
            .zip(self.mean.values())
            .take(CROWDED)
            .enumerate();
        let lines = columns
            .map(|(colour, (caption, values))| self.line(Some(caption), colour, false, values));
        let panel = self.panel(
            if self.runs > 1 { "mean" } else { "value" },
            lines.collect(),
        );
        Picture {
            title: self.about.model.title(),
            panels: vec![panel],
        }
    }

    fn fan(&self, column: usize) -> Panel {
        let quantiles = &self.quantiles[column];
        let band = |low: usize, high: usize| Layer::Band {
            colour: 0,
            rows: self
                .t
                .iter()
                .enumerate()
                .map(|(row, &t)| (t, quantiles[low][row], quantiles[high][row]))
                .collect(),
        };
        let paths = self.paths.iter().take(PATHS_DRAWN);
        let mut layers = vec![band(0, 4), band(1, 3)];
        layers.extend(paths.map(|path| self.line(Some("single runs"), 2, false, &path[column])));
        layers.push(self.line(
            Some("median, with 50% and 95% of runs"),
            0,
            false,
            &quantiles[2],
        ));
        layers.push(self.line(Some("mean"), 1, true, &self.mean[column]));
        self.panel(&self.about.captions[column], layers)
    }

    /// Neither rows nor columns change a path, so where it needs others it shows the same paths
    /// again.
    pub(super) fn draw(&self) -> Result<Picture> {
        let model = self.about.model.with_totals();
        let mut drawn = Simulation::new(&model, &self.about.run)?;
        let span = drawn.span;
        let wanted = if self.runs > 1 { FAN_ROWS } else { PATH_ROWS };
        drawn.columns = drawn
            .overview(CROWDED)
            .into_iter()
            .take(MOST_PANELS)
            .collect();
        if drawn.rows.count() < wanted && span.to > span.from {
            drawn.rows = Rows::even(span, Some((span.to - span.from) / wanted as f64))?;
        }
        let is_same = drawn.rows.count() == self.t.len()
            && drawn.columns.iter().map(|c| &c.name).eq(self.mean.keys());
        let options = StochasticOptions {
            runs: Some(self.runs.min(FAN_RUNS)),
            ..self.about.options.clone()
        };
        let again = (!is_same).then(|| drawn.sample(&options)).transpose()?;
        let runs = again.as_ref().unwrap_or(self);
        let fans = || {
            (0..runs.mean.len())
                .map(|column| runs.fan(column))
                .collect()
        };
        Ok(if self.runs > 1 {
            Picture {
                title: model.title(),
                panels: fans(),
            }
        } else {
            runs.means()
        })
    }
}
