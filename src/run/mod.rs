//! One simulation: its rows, its summary and its picture.

mod report;

use std::sync::Arc;

use clap::Args;
use indexmap::IndexMap;
use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::symbolic::Id;
use modelc_compiler::{Diagnostic, Report, Symbol};
use modelc_runtime::numerics::grid::{Period, slack};
use modelc_runtime::simulate::integrate::Integrator;
use modelc_runtime::simulate::probes::Summarizer;
use modelc_runtime::simulate::summary;
use modelc_runtime::{Settings, Watched, Work};
use serde::Serialize;

use crate::curves::Curves;
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Model;
use crate::options::{SolverOptions, TimeOptions, interval, number};
use crate::output::number::time;
use crate::timeline::{Rows, window_within};

/// The work between calls of the progress callback, in steps or rows times the number of variables.
const PROGRESS_INTERVAL: usize = 1 << 14;

/// What to simulate and report. The default is the spec's own span and step.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// The columns: any compartments, states, parameters, formulas or flows [default: variables and outputs]
    #[arg(long, value_name = "NAMES")]
    pub select: Vec<String>,

    /// Add the derivative of each column by these parameters or starts, as d(X)/d(P)
    #[arg(long, value_name = "NAMES")]
    pub sensitivity: Vec<String>,

    #[command(flatten)]
    pub time: TimeOptions,

    /// The time between rows
    #[arg(long, value_name = "D", value_parser = number, allow_hyphen_values = true, conflicts_with = "times")]
    pub step: Option<f64>,

    /// Rows at these times only. Without --to, the run ends at the last
    #[arg(long, value_name = "A,B,...", value_parser = number, value_delimiter = ',', allow_hyphen_values = true)]
    pub times: Vec<f64>,

    /// The period that the summary covers [default: the whole run]
    #[arg(long, value_name = "A:B", value_parser = interval, allow_hyphen_values = true)]
    pub window: Option<(f64, f64)>,

    #[command(flatten)]
    pub solver: SolverOptions,
}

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

/// A run that has been checked and not yet made.
pub(crate) struct Simulation<'a> {
    pub model: &'a Model,
    pub columns: Vec<&'a Symbol>,
    pub span: Period,
    pub window: Period,
    pub rows: Rows,
    pub options: &'a RunOptions,
    settings: Settings,
}

/// A picture to fill in during a run, and the values that it shows.
pub(crate) struct Sketch<'a> {
    pub curves: Curves,
    pub columns: Vec<&'a Symbol>,
}

/// Takes each row's time and values.
pub(crate) type RowSink<'s> = dyn FnMut(f64, &[f64]) -> Result<()> + 's;

impl<'a> Simulation<'a> {
    pub fn new(model: &'a Model, options: &'a RunOptions) -> Result<Self> {
        let span = model.span(&options.time, options.times.iter().copied().reduce(f64::max))?;
        let rows = match options.times.is_empty() {
            true => Rows::even(span, options.step.or(model.declared_time().step))?,
            false if options.step.is_some() => return Err(Error::input("give --step or --times, and not both")),
            false => Rows::listed(span, &options.times)?,
        };
        let columns = model.select(&options.select)?;
        if columns.is_empty() && options.select.is_empty() {
            let error = Error::input(format!("`{}` has nothing to simulate", model.name()));
            return Err(error.help("declare a `compartment`, a `state` or an `output`; `modelc new` writes an example"));
        }
        Ok(Self {
            model,
            columns,
            span,
            window: window_within(span, options.window)?,
            rows,
            options,
            settings: model.solver_settings(&options.solver)?,
        })
    }

    /// Runs, keeping the rows and the summary.
    pub fn collect(&self, sketches: &mut [Sketch]) -> Result<Run> {
        if self.rows.count().saturating_mul(self.columns.len() + 1) > limits::VALUES {
            let error =
                Error::input(format!("the result would pass the limit of {} values held in memory", limits::VALUES));
            return Err(error.help("use a longer --step, --select fewer columns, or write CSV, which is streamed"));
        }
        let (mut t, mut columns) = (Vec::new(), vec![Vec::new(); self.columns.len()]);
        let mut keep = |time: f64, values: &[f64]| {
            t.push(time);
            columns.iter_mut().zip(values).for_each(|(column, &value)| column.push(value));
            Ok(())
        };
        let run = self.stream(&mut keep, true, sketches)?;
        Ok(Run { t, series: self.names().zip(columns).collect(), ..run })
    }

    /// Runs, handing each row on as it comes. The result has no rows, and a summary only if one is asked for.
    pub fn stream(&self, sink: &mut RowSink, summarise: bool, sketches: &mut [Sketch]) -> Result<Run> {
        let Self { model, span, rows, .. } = self;
        let (params, mut x) = model.values_at(span.from);
        let mut integrator = Integrator::new(model.dynamics(), &self.settings);
        integrator.begin(span.from, &x, &params).map_err(|failure| model.failure(&failure))?;

        let watched = summarise.then(|| Watched::formulas(&model.checked().system, &formulas(&self.columns)));
        let mut summarizer = watched.as_ref().map(|watched| Summarizer::new(watched, &self.settings, self.window));
        let function =
            |columns: &[&Symbol]| Function::new(&model.checked().system.graph, &formulas(columns), Engine::Tiered);
        let (row_function, drawn) =
            (function(&self.columns), sketches.iter().map(|s| function(&s.columns)).collect::<Vec<_>>());
        let (mut row_values, mut drawn) =
            (row_function.evaluator(), drawn.iter().map(Function::evaluator).collect::<Vec<_>>());
        let mut undefined = vec![None; self.columns.len()];
        let mut emit = |t: f64, values: &[f64]| {
            undefined
                .iter_mut()
                .zip(values)
                .filter(|(_, value)| !value.is_finite())
                .for_each(|(first, _)| *first = first.or(Some(t)));
            sink(t, values)
        };
        let mut work = 0;
        let mut tick = |t: f64, amount: usize| {
            work += amount;
            if work < PROGRESS_INTERVAL {
                return Ok(());
            }
            work = 0;
            model.check_progress((t - span.from) / (span.to - span.from))
        };

        let (mut row, mut row_time, mut epoch) = (0, rows.time(0), None);
        loop {
            if sketches.is_empty() {
                let horizon = if summarise { row_time.min(self.window.from) } else { row_time };
                let passed = integrator.coast(horizon, span.to);
                tick(integrator.time(), passed * (x.len() + 1))?;
            }
            let piece = match integrator.next_piece(span.to) {
                Ok(Some(piece)) => piece,
                Ok(None) => break,
                Err(failure) => return Err(self.failed(&integrator, model.failure(&failure))),
            };
            if epoch.replace(piece.epoch) != Some(piece.epoch) {
                drawn.iter_mut().chain([&mut row_values]).for_each(|values| values.set_params(piece.params));
            }
            // A row at the end of a piece waits for the next, so that it shows the state after any event there.
            while row_time + slack(row_time) < piece.to {
                piece.state_at(row_time, &mut x);
                emit(row_time, row_values.call(row_time, &x))?;
                tick(row_time, x.len() + 1)?;
                row += 1;
                row_time = rows.time(row);
            }
            summarizer.iter_mut().for_each(|summarizer| summarizer.observe(&piece));
            for (sketch, values) in sketches.iter_mut().zip(&mut drawn) {
                for t in sketch.curves.times(piece.from, piece.to).map(|t| t.min(piece.last_inside())) {
                    piece.state_at(t, &mut x);
                    sketch.curves.push(t, values.call(t, &x));
                }
            }
            tick(piece.to, x.len() + 1)?;
        }
        drawn.iter_mut().chain([&mut row_values]).for_each(|values| values.set_params(integrator.params()));
        (row..rows.count())
            .try_for_each(|row| emit(rows.time(row), row_values.call(rows.time(row), integrator.state())))?;
        for (sketch, values) in sketches.iter_mut().zip(&mut drawn) {
            sketch.curves.push(span.to, values.call(span.to, integrator.state()));
        }

        let summaries = summarizer
            .as_mut()
            .map_or(&[][..], |summarizer| summarizer.finish(span.to, integrator.state(), integrator.params()));
        let mut warnings = self.warnings(&integrator);
        warnings.extend(self.undefined_columns(&undefined));
        Ok(Run {
            t: Vec::new(),
            series: IndexMap::new(),
            summary: self.names().zip(summaries.iter().map(Summary::of)).collect(),
            stats: Stats::of(integrator.work()),
            warnings: model.report(warnings),
            origin: Origin {
                model: (*model).clone(),
                options: self.options.clone(),
                window: self.window,
                descriptions: self.columns.iter().map(|column| column.description.clone()).collect(),
            },
        })
    }

    fn names(&self) -> impl Iterator<Item = String> {
        self.columns.iter().map(|column| column.name.clone())
    }

    fn warnings(&self, integrator: &Integrator) -> Vec<Diagnostic> {
        self.model.skipped_events(self.span.from).into_iter().chain(self.model.notices(integrator.notices())).collect()
    }

    /// The warnings so far often explain a failure: a compartment that went negative, and then a root of it.
    fn failed(&self, integrator: &Integrator, mut error: Error) -> Error {
        error.report.diagnostics.splice(0..0, self.warnings(integrator));
        error
    }

    /// A formula that nothing depends on may be undefined without stopping the run.
    fn undefined_columns(&self, first_times: &[Option<f64>]) -> Option<Diagnostic> {
        let (column, t) = self.columns.iter().zip(first_times).find_map(|(column, t)| Some((column, (*t)?)))?;
        let others = first_times.iter().flatten().count() - 1;
        let message = format!("`{}` is not a finite number at t = {}", column.name, time(t));
        let warning =
            Diagnostic::warning(message).label(column.span, "in CSV that is an empty cell or `inf`, and in JSON null");
        Some(if others > 0 { warning.help(format!("so are {others} more columns")) } else { warning })
    }
}

pub(crate) fn formulas(columns: &[&Symbol]) -> Vec<Id> {
    columns.iter().map(|column| column.expr).collect()
}

impl Summary {
    pub(crate) fn of(&summary::Summary { start, end, mean, min, max, t_min, t_max }: &summary::Summary) -> Self {
        Self { start, end, mean, min, max, t_min, t_max }
    }
}

impl Stats {
    fn of(work: Work) -> Self {
        let used: Vec<&str> =
            ["taylor", "rk", "stiff"].into_iter().zip(work.steps).filter(|m| m.1 > 0).map(|m| m.0).collect();
        let solver = if used.is_empty() { "none".to_string() } else { used.join("+") };
        Self { solver, steps: work.steps.iter().sum(), events: work.events }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Output;
    use modelc_plot::Layer;

    #[test]
    fn a_picture_has_no_spike_where_a_slide_begins() {
        let spec = "time 0 to 20; compartment H = 0; flow admit: -> H @ if H < 100 then 20 else 0
                    flow leave: H -> @ H / 10; output refused = 20 - admit";
        let options = RunOptions { select: vec!["refused".into()], ..RunOptions::default() };
        let figure = Model::parse(spec).unwrap().run(&options).unwrap().picture().unwrap();
        let Layer::Line { points, .. } = &figure.panels[0].layers[0] else { panic!("the first layer is the curve") };
        assert!((points.iter().map(|point| point.1).fold(0.0, f64::max) - 10.0).abs() < 1e-9);
    }
}
