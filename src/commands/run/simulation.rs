//! Follows the solution, and hands on its rows as they come.

use super::{Origin, Run, RunOptions, Stats, Summary};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Model;
use crate::model::lookup::formulas;
use crate::model::timeline::{Rows, window_within};
use crate::report::curves::Curves;
use crate::report::number::time;
use indexmap::IndexMap;
use modelc_compiler::kernel::{Engine, Function};
use modelc_compiler::{Diagnostic, Symbol};
use modelc_runtime::numerics::grid::{Period, slack};
use modelc_runtime::simulate::integrate::Integrator;
use modelc_runtime::simulate::probes::Summarizer;
use modelc_runtime::{Settings, Watched};

/// The work between calls of the progress callback, in steps or rows times the number of variables.
const PROGRESS_INTERVAL: usize = 1 << 14;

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
        let span = model.span(
            &options.time,
            options.times.iter().copied().reduce(f64::max),
        )?;
        let rows = match options.times.is_empty() {
            true => Rows::even(span, options.step.or(model.declared_time().step))?,
            false if options.step.is_some() => {
                return Err(Error::input("give --step or --times, and not both"));
            }
            false => Rows::listed(span, &options.times)?,
        };
        let columns = model.select(&options.select)?;
        if columns.is_empty() && options.select.is_empty() {
            let error = Error::input(format!("`{}` has nothing to simulate", model.name()));
            return Err(error.help(
                "declare a `compartment`, a `state` or an `output`; `modelc new` writes an example",
            ));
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
            let error = Error::input(format!(
                "the result would pass the limit of {} values held in memory",
                limits::VALUES
            ));
            return Err(error.help(
                "use a longer --step, --select fewer columns, or write CSV, which is streamed",
            ));
        }
        let mut t = Vec::new();
        let mut columns = vec![Vec::new(); self.columns.len()];
        let mut keep = |time: f64, values: &[f64]| {
            t.push(time);
            columns
                .iter_mut()
                .zip(values)
                .for_each(|(column, &value)| column.push(value));
            Ok(())
        };
        let run = self.stream(&mut keep, true, sketches)?;
        Ok(Run {
            t,
            series: self.names().zip(columns).collect(),
            ..run
        })
    }

    /// Runs, handing each row on as it comes. The result has no rows, and a summary only if one is
    /// asked for.
    pub fn stream(
        &self,
        sink: &mut RowSink,
        summarise: bool,
        sketches: &mut [Sketch],
    ) -> Result<Run> {
        let Self {
            model, span, rows, ..
        } = self;
        let (params, mut x) = model.values_at(span.from);
        let mut integrator = Integrator::new(model.dynamics(), &self.settings);
        integrator
            .begin(span.from, &x, &params)
            .map_err(|failure| model.failure(&failure))?;

        let watched =
            summarise.then(|| Watched::formulas(&model.checked().system, &formulas(&self.columns)));
        let mut summarizer = watched
            .as_ref()
            .map(|watched| Summarizer::new(watched, &self.settings, self.window));
        let function = |columns: &[&Symbol]| {
            Function::new(
                &model.checked().system.graph,
                &formulas(columns),
                Engine::Tiered,
            )
        };
        let row_function = function(&self.columns);
        let drawn = sketches
            .iter()
            .map(|s| function(&s.columns))
            .collect::<Vec<_>>();
        let mut row_values = row_function.evaluator();
        let mut drawn = drawn.iter().map(Function::evaluator).collect::<Vec<_>>();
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

        let mut row = 0;
        let mut row_time = rows.time(0);
        let mut epoch = None;
        loop {
            if sketches.is_empty() {
                let horizon = if summarise {
                    row_time.min(self.window.from)
                } else {
                    row_time
                };
                let passed = integrator.coast(horizon, span.to);
                tick(integrator.time(), passed * (x.len() + 1))?;
            }
            let piece = match integrator.next_piece(span.to) {
                Ok(Some(piece)) => piece,
                Ok(None) => break,
                Err(failure) => return Err(self.failed(&integrator, model.failure(&failure))),
            };
            if epoch.replace(piece.epoch) != Some(piece.epoch) {
                drawn
                    .iter_mut()
                    .chain([&mut row_values])
                    .for_each(|values| values.set_params(piece.params));
            }
            // A row at the end of a piece waits for the next, so that it shows the state after any
            // event there.
            while row_time + slack(row_time) < piece.to {
                piece.state_at(row_time, &mut x);
                emit(row_time, row_values.call(row_time, &x))?;
                tick(row_time, x.len() + 1)?;
                row += 1;
                row_time = rows.time(row);
            }
            summarizer
                .iter_mut()
                .for_each(|summarizer| summarizer.observe(&piece));
            for (sketch, values) in sketches.iter_mut().zip(&mut drawn) {
                for t in sketch
                    .curves
                    .times(piece.from, piece.to)
                    .map(|t| t.min(piece.last_inside()))
                {
                    piece.state_at(t, &mut x);
                    sketch.curves.push(t, values.call(t, &x));
                }
            }
            tick(piece.to, x.len() + 1)?;
        }
        drawn
            .iter_mut()
            .chain([&mut row_values])
            .for_each(|values| values.set_params(integrator.params()));
        (row..rows.count()).try_for_each(|row| {
            emit(
                rows.time(row),
                row_values.call(rows.time(row), integrator.state()),
            )
        })?;
        for (sketch, values) in sketches.iter_mut().zip(&mut drawn) {
            sketch
                .curves
                .push(span.to, values.call(span.to, integrator.state()));
        }

        let summaries = summarizer.as_mut().map_or(&[][..], |summarizer| {
            summarizer.finish(span.to, integrator.state(), integrator.params())
        });
        let mut warnings = self.warnings(&integrator);
        warnings.extend(self.undefined_columns(&undefined));
        Ok(Run {
            t: Vec::new(),
            series: IndexMap::new(),
            summary: self
                .names()
                .zip(summaries.iter().map(Summary::of))
                .collect(),
            stats: Stats::of(integrator.work()),
            warnings: model.report(warnings),
            origin: Origin {
                model: (*model).clone(),
                options: self.options.clone(),
                window: self.window,
                descriptions: self
                    .columns
                    .iter()
                    .map(|column| column.description.clone())
                    .collect(),
            },
        })
    }

    fn names(&self) -> impl Iterator<Item = String> {
        self.columns.iter().map(|column| column.name.clone())
    }

    fn warnings(&self, integrator: &Integrator) -> Vec<Diagnostic> {
        self.model
            .skipped_events(self.span.from)
            .into_iter()
            .chain(self.model.notices(integrator.notices()))
            .collect()
    }

    /// The warnings so far often explain a failure: a compartment that went negative, and then a
    /// root of it.
    fn failed(&self, integrator: &Integrator, mut error: Error) -> Error {
        error
            .report
            .diagnostics
            .splice(0..0, self.warnings(integrator));
        error
    }

    /// A formula that nothing depends on may be undefined without stopping the run.
    fn undefined_columns(&self, first_times: &[Option<f64>]) -> Option<Diagnostic> {
        let (column, t) = self
            .columns
            .iter()
            .zip(first_times)
            .find_map(|(column, t)| Some((column, (*t)?)))?;
        let others = first_times.iter().flatten().count() - 1;
        let message = format!(
            "`{}` is not a finite number at t = {}",
            column.name,
            time(t)
        );
        let warning = Diagnostic::warning(message).label(
            column.span,
            "in CSV that is an empty cell or `inf`, and in JSON null",
        );
        Some(if others > 0 {
            warning.help(format!("so are {others} more columns"))
        } else {
            warning
        })
    }
}
