//! Stochastic runs: the flows as jumps of single individuals.

mod figure;
mod options;
mod process;
mod report;
mod roles;
mod spread;
mod uses;

use indexmap::IndexMap;
use modelc_compiler::{Diagnostic, Kind, Report};
use modelc_runtime::simulate::stochastic::{Ending, Sample, Trial};
use serde::Serialize;

pub use self::options::StochasticOptions;
use self::spread::{LEVELS, Spread};
use crate::commands::run::{RunOptions, Simulation, View};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Model;
use crate::report::curves::caption;

/// Values by name, one for each row.
type Columns = IndexMap<String, Vec<f64>>;

/// The result of [`Model::run_stochastic`]. It serialises as
/// `modelc run --stochastic --format json` prints it.
#[derive(Clone, Debug, Serialize)]
pub struct StochasticRuns {
    t: Vec<f64>,
    runs: u64,
    /// The path, if there is only one.
    #[serde(skip_serializing_if = "Option::is_none")]
    series: Option<Columns>,
    mean: Columns,
    sd: Columns,
    quantiles: IndexMap<String, Columns>,
    extinct: Columns,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    paths: Vec<Columns>,
    stats: Stats,
    #[serde(skip)]
    about: About,
    #[serde(skip)]
    warnings: Report,
}

/// Summed over the runs.
#[derive(Clone, Copy, Debug, Default, Serialize)]
struct Stats {
    jumps: u64,
    leaps: u64,
    events: u64,
    overhead: u64,
}

/// What the runs were made from, for their summary in words and their picture.
#[derive(Clone, Debug)]
struct About {
    model: Model,
    run: RunOptions,
    captions: Vec<String>,
    options: StochasticOptions,
}

impl StochasticRuns {
    /// The time of each row.
    pub fn t(&self) -> &[f64] {
        &self.t
    }

    pub fn mean(&self, name: &str) -> Option<&[f64]> {
        self.mean.get(name).map(Vec::as_slice)
    }

    /// The standard deviation among the runs.
    pub fn sd(&self, name: &str) -> Option<&[f64]> {
        self.sd.get(name).map(Vec::as_slice)
    }

    /// For the levels 0.025, 0.25, 0.5, 0.75 and 0.975.
    pub fn quantile(&self, name: &str, level: f64) -> Option<&[f64]> {
        self.quantiles
            .get(name)?
            .get(&level.to_string())
            .map(Vec::as_slice)
    }

    /// The share of the runs in which a compartment is empty.
    pub fn extinct(&self, name: &str) -> Option<&[f64]> {
        self.extinct.get(name).map(Vec::as_slice)
    }

    /// One value in each run: all of them if `paths` was asked for or there is only one, and
    /// otherwise none.
    pub fn paths<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a [f64]> {
        let only = self.series.iter().filter(|_| self.paths.is_empty());
        only.chain(&self.paths)
            .filter_map(move |path| path.get(name).map(Vec::as_slice))
    }
}

impl Model {
    /// Simulates the flows as jumps. Of `run` it takes the times and the columns.
    pub fn run_stochastic(
        &self,
        run: &RunOptions,
        options: &StochasticOptions,
    ) -> Result<StochasticRuns> {
        if !run.sensitivity.is_empty() || run.window.is_some() {
            return Err(Error::input(
                "a stochastic run takes neither --sensitivity nor --window",
            ));
        }
        Simulation::new(self, run)?.sample(options)
    }

    /// With only the columns that the view shows.
    pub(crate) fn view_stochastic(
        &self,
        run: &RunOptions,
        options: &StochasticOptions,
        view: View,
    ) -> Result<StochasticRuns> {
        let model = view.shown(self);
        let mut simulation = Simulation::new(&model, run)?;
        view.narrow(&mut simulation);
        simulation.sample(options)
    }
}

impl Simulation<'_> {
    pub fn sample(&self, options: &StochasticOptions) -> Result<StochasticRuns> {
        let Self {
            model,
            columns,
            span,
            rows,
            ..
        } = self;
        let runs = options.runs.unwrap_or(1);
        let cells = rows.count().saturating_mul(columns.len());
        if runs == 0 {
            return Err(Error::input("--runs must be at least 1"));
        }
        if (cells.max(rows.count()) as u64).saturating_mul(runs.max(LEVELS.len() as u64))
            > limits::VALUES as u64
        {
            let message = format!(
                "the paths would pass the limit of {} values held in memory",
                limits::VALUES
            );
            return Err(Error::input(message)
                .help("use a longer --step, --select fewer columns, or make fewer --runs"));
        }
        let (network, initial, mut warnings) =
            model.process(span.from, options.population, columns)?;
        let t: Vec<f64> = (0..rows.count()).map(|row| rows.time(row)).collect();
        let trial = Trial {
            network: &network,
            initial,
            to: span.to,
            times: &t,
            seed: options.seed,
            may_leap: !options.exact,
        };

        let mut values = Vec::with_capacity(cells * runs as usize);
        let mut stats = Stats::default();
        let mut finished = 0;
        let mut first_blocked = None;
        trial.run(
            runs,
            options.threads.count(),
            |endings: Vec<Ending>, share| {
                for ending in endings {
                    finished += 1;
                    let Sample {
                        values: path,
                        jumps,
                        leaps,
                        events,
                        overhead,
                        blocked,
                    } = ending.map_err(|(halt, at)| {
                        model.halted(halt, at, (runs > 1).then_some(finished))
                    })?;
                    stats.jumps += jumps;
                    stats.leaps += leaps;
                    stats.events += events;
                    stats.overhead += overhead;
                    first_blocked = first_blocked.or(blocked);
                    values.extend(path);
                }
                model.check_progress(share)
            },
        )?;
        warnings.extend(first_blocked.map(|(flow, t)| model.blocked(flow, t)));
        warnings.extend(model.skipped_events(span.from));

        let spreads = Spread::of_columns(&values, runs as usize, t.len(), columns.len());
        let mut undefined = columns
            .iter()
            .zip(&spreads)
            .filter(|(_, spread)| !spread.is_finite());
        warnings.extend(undefined.next().map(|(column, _)| {
            Diagnostic::warning(format!(
                "`{}` is not a finite number in every run",
                column.name
            ))
            .label(column.span, "its statistics are left empty at those times")
        }));
        let named = |part: &dyn Fn(usize) -> Vec<f64>| -> Columns {
            columns
                .iter()
                .enumerate()
                .map(|(k, column)| (column.name.clone(), part(k)))
                .collect()
        };
        let path = |run: usize| {
            named(&|k| {
                values[run * cells..][..cells]
                    .iter()
                    .skip(k)
                    .step_by(columns.len())
                    .copied()
                    .collect()
            })
        };
        let each = || columns.iter().zip(&spreads);
        let levels = |spread: &Spread| {
            LEVELS
                .iter()
                .map(f64::to_string)
                .zip(spread.quantiles.clone())
                .collect()
        };
        Ok(StochasticRuns {
            runs,
            series: (runs == 1).then(|| path(0)),
            mean: named(&|k| spreads[k].mean.clone()),
            sd: named(&|k| spreads[k].sd.clone()),
            quantiles: each()
                .map(|(column, spread)| (column.name.clone(), levels(spread)))
                .collect(),
            extinct: (each().filter(|(column, _)| column.kind == Kind::Compartment))
                .map(|(column, spread)| (column.name.clone(), spread.empty.clone()))
                .collect(),
            paths: (0..runs as usize)
                .filter(|_| options.paths)
                .map(path)
                .collect(),
            stats,
            about: About {
                model: (*model).clone(),
                run: self.options.clone(),
                captions: columns.iter().map(|column| caption(column)).collect(),
                options: options.clone(),
            },
            warnings: model.report(warnings),
            t,
        })
    }
}
