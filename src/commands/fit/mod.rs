//! Fits a model to a table of data.

mod estimates;
pub(crate) mod figure;
mod observed;
mod options;
mod report;
mod save;
mod slopes;
mod warnings;

use modelc_compiler::system::Target;
use modelc_compiler::{Diagnostic, Kind, Parameter};
use modelc_runtime::infer::fit::{Axis, NoFit, Search};
use modelc_runtime::infer::likelihood::Problem;

pub use self::estimates::{Estimate, Fit};
pub(crate) use self::observed::Observed;
pub use self::options::{FitMethod, FitOptions, Objective};
use crate::commands::run::RunOptions;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Data;
use crate::model::Model;
use crate::options::instruction_set;

impl Model {
    /// Finds the values of the free parameters that fit the data best.
    pub fn fit(&self, data: &Data, options: &FitOptions) -> Result<Fit> {
        let observed = Observed::new(self, &data.sheet, options)?;
        let free = self.free(&options.free)?;
        if free.is_empty() {
            return Err(
                Error::input(format!("`{}` has no free parameter to fit", self.label())).help(
                    "give one a range, as in `param beta = 0.3 in [0, 2]`, or name it with --free",
                ),
            );
        }
        self.fit_observed(&observed, free, options)
    }

    pub(crate) fn free(&self, names: &[String]) -> Result<Vec<Target>> {
        let ranged = self
            .checked()
            .parameters
            .iter()
            .enumerate()
            .filter(|(_, p)| p.range.is_some() && !p.pinned);
        if names.is_empty() {
            Ok(ranged.map(|(i, _)| Target::Param(i)).collect())
        } else {
            self.named_targets(names)
        }
    }

    pub(crate) fn fit_observed(
        &self,
        observed: &Observed,
        free: Vec<Target>,
        options: &FitOptions,
    ) -> Result<Fit> {
        if options.time.from.is_none() {
            self.require_fixed_start(&free)?;
        }
        self.require_fixed_ranges(&free)?;
        let axes = self.axes(&free, observed.from)?;
        let design = observed.design(self, free, self.solver_settings(&options.solver)?);
        let problem = Problem::new(match options.objective {
            Objective::Trajectory => design,
            Objective::Slopes => slopes::design(self, observed, design)?,
        });
        let search = Search {
            problem: &problem,
            axes: &axes,
            seed: options.seed,
            threads: options.threads.count(),
            lanes: instruction_set()?,
            go_on: &|share| self.check_progress(share).is_ok(),
        };
        let optimum = search
            .optimum(options.method.breadth())
            .map_err(|why| self.no_fit(why, observed, options))?;
        let fit = Fit::new(self, observed, &search, &optimum, options)?;
        self.check_progress(1.0).map(|()| fit)
    }

    /// A range is a pair of numbers to the search, so it must not follow what is being fitted.
    fn require_fixed_ranges(&self, free: &[Target]) -> Result<()> {
        let model = self.checked();
        for (i, Parameter { symbol, bounds, .. }) in model.parameters.iter().enumerate() {
            let Some(bounds) = bounds.filter(|_| free.contains(&Target::Param(i))) else {
                continue;
            };
            let sources = model.system.sources(&bounds);
            if let Some(&moving) = free.iter().find(|target| sources.contains(target)) {
                let name = &symbol.name;
                let other = &model.target(moving).name;
                let error = Diagnostic::error(format!(
                    "the range of `{name}` depends on `{other}`, which is fitted too"
                ));
                let help = format!(
                    "give the range in numbers, and add a line such as `constraint {name} <= \
                     {other}`"
                );
                return Err(self.report(vec![error.at(symbol.span).help(help)]).into());
            }
        }
        Ok(())
    }

    fn axes(&self, free: &[Target], from: f64) -> Result<Vec<Axis>> {
        let axis = |(&target, guess): (&Target, f64)| {
            let symbol = self.checked().target(target);
            let range = if let Target::Param(i) = target {
                self.checked().parameters[i].range
            } else {
                None
            };
            let lowest = if symbol.kind == Kind::Compartment {
                0.0
            } else {
                f64::NEG_INFINITY
            };
            let [low, high] = range.unwrap_or([lowest, f64::INFINITY]);
            let axis = Some(Axis {
                low,
                high,
                guess: guess.clamp(low, high),
            })
            .filter(|axis| axis.guess.is_finite());
            axis.ok_or_else(|| {
                Error::input(format!(
                    "`{}` needs a finite value to begin a fit from",
                    symbol.name
                ))
            })
        };
        free.iter()
            .zip(self.values_of(free, from))
            .map(axis)
            .collect()
    }

    fn no_fit(&self, why: NoFit, observed: &Observed, options: &FitOptions) -> Error {
        match why {
            NoFit::Stopped => Error::interrupted(),
            NoFit::Infeasible => {
                let error = Diagnostic::error(
                    "no values were found within the ranges that meet every constraint",
                );
                self.report(vec![
                    self.checked()
                        .constraints
                        .iter()
                        .fold(error, |error, limit| error.at(limit.span)),
                ])
                .into()
            }
            NoFit::Undefined => {
                let (time, solver) = (options.time.clone(), options.solver.clone());
                let run = self.run(&RunOptions {
                    times: observed.times.clone(),
                    time,
                    solver,
                    ..RunOptions::default()
                });
                let error = run.err().unwrap_or_else(|| {
                    Error::plain(
                        ErrorKind::Computation,
                        "the data are impossible under the model, or a derivative is undefined",
                    )
                    .help(
                        "a count above zero needs a mean above zero; a median, an sd and a size \
                         must be above zero",
                    )
                });
                error.help(match options.method {
                    FitMethod::Lm => {
                        "--method lm needs a start that works; leave it out to search the ranges"
                    }
                    _ => "the fit failed at every point that it tried",
                })
            }
        }
    }
}
