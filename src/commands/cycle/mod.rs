//! The periodic orbit that a model tends to.

mod report;

use indexmap::IndexMap;
use modelc_compiler::Report;
use modelc_runtime::analyse::continuation::{MOST_CYCLE_VARIABLES, NoCycle, attracting_cycle};
use modelc_runtime::simulate::integrate::Integrator;
use modelc_runtime::{Dynamics, Settings};
use serde::Serialize;

use crate::commands::steady::{SteadyOptions, pairs};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;

/// How long to wait for the solution to repeat, in solver steps.
const MOST_STEPS: usize = 2_000_000;

/// The model's pace is unknown, so the end of a run that looks for a failure doubles from this.
const FIRST_HORIZON: f64 = 1e-3;

/// The result of [`Model::cycle`]. It serialises as `modelc cycle --format json` prints it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Cycle {
    pub period: f64,
    /// The Floquet multipliers as real and imaginary parts, from the largest down, with the 1 along
    /// the cycle.
    pub multipliers: Vec<[f64; 2]>,
    pub stable: bool,
    /// One point of the cycle.
    pub state: IndexMap<String, f64>,
    /// The least and the greatest value of each variable.
    pub min: IndexMap<String, f64>,
    pub max: IndexMap<String, f64>,
    #[serde(skip)]
    is_neutral: bool,
    #[serde(skip)]
    title: String,
    #[serde(skip)]
    warnings: Report,
}

impl Model {
    /// The cycle that the solution from the spec's start tends to. It is an error if it tends to
    /// anything else.
    pub fn cycle(&self, options: &SteadyOptions) -> Result<Cycle> {
        let (field, warnings) = self.field(options, Vec::new())?;
        if field.size() > MOST_CYCLE_VARIABLES {
            return Err(Error::input(format!(
                "cycles have a limit of {MOST_CYCLE_VARIABLES} variables, and the model has {}",
                field.size()
            )));
        }
        let cycle = attracting_cycle(&field, MOST_STEPS, &|share| {
            self.check_progress(share).is_ok()
        })
        .map_err(|reason| {
            let failed = |message: &str| Error::plain(ErrorKind::Computation, message);
            let mut error = match reason {
                NoCycle::Stopped => return Error::interrupted(),
                NoCycle::Settles => {
                    failed("the solution settles at an equilibrium, not on a cycle")
                        .help("`modelc equilibria` lists them")
                }
                NoCycle::Underflows(i) => failed(&format!(
                    "`{}` falls too low to be held as a number before it grows again, \
                     so the solution cannot be followed",
                    self.variables()[field.kept[i]]
                ))
                .help(
                    "no population recovers from so deep a trough. Add a small import of \
                     cases, or use `modelc bifurcate`, which follows cycles in logarithms",
                ),
                NoCycle::NeverRepeats => failed("the solution does not settle on a cycle")
                    .help("`modelc lyapunov` tells a torus from chaos"),
                NoCycle::Fails => self
                    .frozen_failure(options)
                    .unwrap_or_else(|| failed("the solution fails before it reaches a cycle")),
            };
            let mut report = self.report(warnings.clone());
            report.diagnostics.append(&mut error.report.diagnostics);
            Error::new(error.kind(), report)
        })?;
        let sample = &cycle.sample;
        Ok(Cycle {
            period: sample.period.unwrap_or(f64::NAN),
            multipliers: pairs(&cycle.multipliers),
            stable: cycle.is_stable,
            state: self.by_name(&field, |i| sample.state[i]),
            min: self.by_name(&field, |i| sample.low[i]),
            max: self.by_name(&field, |i| sample.high[i]),
            is_neutral: cycle.is_neutral,
            title: self.title(),
            warnings: self.report(warnings),
        })
    }

    /// Why the frozen model's solution fails, in the model's own terms.
    fn frozen_failure(&self, options: &SteadyOptions) -> Option<Error> {
        let dynamics = Dynamics::new(self.frozen(options).ok()?.system);
        let from = self.declared_time().from;
        let mut integrator = Integrator::new(&dynamics, &Settings::default());
        let (params, x) = self.values_at(from);
        let run = integrator.begin(from, &x, &params).and_then(|()| {
            (0..60).try_for_each(|k| match integrator.work().steps.iter().sum::<u64>() {
                steps if steps < MOST_STEPS as u64 => {
                    integrator.run_to(from + FIRST_HORIZON * f64::from(k).exp2())
                }
                _ => Ok(()),
            })
        });
        run.err()
            .filter(|_| self.checked().events.is_empty() && !self.checked().system.is_forced())
            .map(|failure| self.failure(&failure))
    }
}
