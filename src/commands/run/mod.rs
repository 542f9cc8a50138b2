//! One simulation: its rows, its summary and its picture.

mod figure;
mod options;
mod report;
mod sensitivity;
mod simulation;
mod view;

use std::sync::Arc;

use indexmap::IndexMap;
use modelc_compiler::Report;
use modelc_runtime::Work;
use modelc_runtime::numerics::grid::Period;
use modelc_runtime::simulate::summary;
use serde::Serialize;

pub use self::options::RunOptions;
pub(crate) use self::simulation::{Simulation, Sketch};
pub(crate) use self::view::View;
use crate::error::Result;
use crate::model::Model;

/// The result of [`Model::run`]. It serialises as `modelc run --format json` prints it.
#[derive(Clone, Debug, Serialize)]
pub struct Run {
    t: Vec<f64>,
    series: IndexMap<String, Vec<f64>>,
    summary: IndexMap<String, Summary>,
    stats: Stats,
    #[serde(skip)]
    pub(crate) warnings: Report,
    #[serde(skip)]
    origin: Origin,
}

/// What a run was made from, for its summary in words and its picture.
#[derive(Clone, Debug)]
struct Origin {
    model: Model,
    options: RunOptions,
    window: Period,
    descriptions: Vec<Option<Arc<str>>>,
}

/// One column over the whole run or its window, from the continuous solution.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    pub start: f64,
    pub end: f64,
    /// The average over time.
    pub mean: f64,
    pub min: f64,
    pub max: f64,
    /// When the minimum is first reached.
    pub t_min: f64,
    /// When the maximum is first reached.
    pub t_max: f64,
}

#[derive(Clone, Debug, Serialize)]
struct Stats {
    /// The methods that took steps, joined by `+`.
    pub solver: String,
    pub steps: u64,
    pub events: u64,
}

impl Run {
    /// The time of each row.
    pub fn t(&self) -> &[f64] {
        &self.t
    }

    /// The names of the columns, without `t`.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.series.keys().map(String::as_str)
    }

    pub fn series(&self, name: &str) -> Option<&[f64]> {
        self.series.get(name).map(Vec::as_slice)
    }

    pub fn summary(&self, name: &str) -> Option<Summary> {
        self.summary.get(name).copied()
    }

    /// Drops all but the first `count` columns.
    pub(crate) fn truncate(&mut self, count: usize) {
        self.series.truncate(count);
        self.summary.truncate(count);
    }
}

impl Model {
    /// Simulates the model.
    pub fn run(&self, options: &RunOptions) -> Result<Run> {
        let (model, options) = self.prepared(options)?;
        Simulation::new(&model, &options)?.collect(&mut [])
    }
}

impl Summary {
    pub(crate) fn of(
        &summary::Summary {
            start,
            end,
            mean,
            min,
            max,
            t_min,
            t_max,
        }: &summary::Summary,
    ) -> Self {
        Self {
            start,
            end,
            mean,
            min,
            max,
            t_min,
            t_max,
        }
    }
}

impl Stats {
    fn of(work: Work) -> Self {
        let used: Vec<&str> = ["taylor", "rk", "stiff"]
            .into_iter()
            .zip(work.steps)
            .filter(|m| m.1 > 0)
            .map(|m| m.0)
            .collect();
        let solver = if used.is_empty() {
            "none".to_string()
        } else {
            used.join("+")
        };
        Self {
            solver,
            steps: work.steps.iter().sum(),
            events: work.events,
        }
    }
}
