//! Lyapunov exponents, and the regime that they show.

use clap::Args;
use modelc_compiler::{Diagnostic, Report};
use modelc_runtime::Settings;
use modelc_runtime::analyse::lyapunov::{self, Plan, Regime};
use modelc_runtime::simulate::ensemble::{Initial, follow};
use modelc_runtime::simulate::integrate::Integrator;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::limits::LYAPUNOV_VARIABLES;
use crate::model::Model;
use crate::options::{SolverOptions, number};
use crate::output::number::{rough, significant};
use crate::output::{Cell, Output, Table};

/// An exponent is an average, and far less sensitive to the tolerance than a state is.
const DEFAULT_RTOL: f64 = 1e-7;

/// What to leave out, and what to measure over.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Time")]
#[non_exhaustive]
pub struct Averaging {
    /// The time to let pass before measuring
    #[arg(long, value_name = "T", value_parser = number, allow_hyphen_values = true)]
    pub transient: Option<f64>,

    /// The time to measure over, after the transient. Without it, exponents are measured until they are clear
    #[arg(long, value_name = "T", value_parser = number, allow_hyphen_values = true)]
    pub duration: Option<f64>,
}

#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct LyapunovOptions {
    #[command(flatten)]
    pub averaging: Averaging,

    /// Start here: the spec's starting values then hold at this time
    #[arg(long, value_name = "T", value_parser = number, allow_hyphen_values = true)]
    pub from: Option<f64>,

    #[command(flatten)]
    pub solver: SolverOptions,
}

/// The result of [`Model::lyapunov`]. It serialises as `modelc lyapunov --format json` prints it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Lyapunov {
    /// From the largest down; NaN if the solution blew up.
    pub exponents: Vec<f64>,
    /// About two standard errors of each.
    pub errors: Vec<f64>,
    /// The Kaplan-Yorke dimension.
    pub dimension: f64,
    /// `equilibrium`, `cycle`, `torus`, `chaos`, `unbounded` or `undecided`.
    pub regime: &'static str,
    pub transient: f64,
    pub duration: f64,
    #[serde(skip)]
    title: String,
    #[serde(skip)]
    warnings: Report,
}

/// How hard to try when no duration is given.
#[derive(Clone, Copy)]
pub(crate) enum Effort {
    /// For one point of many.
    Survey,
    Single,
}

impl Averaging {
    pub(crate) fn checked(&self) -> Result<(Option<f64>, Option<f64>)> {
        match (self.transient, self.duration) {
            (Some(transient), _) if !(0.0..f64::INFINITY).contains(&transient) => {
                Err(Error::input("--transient must be zero or more"))
            }
            (_, Some(duration)) if !(duration > 0.0 && duration.is_finite()) => {
                Err(Error::input("--duration must be above zero"))
            }
            both => Ok(both),
        }
    }

    pub(crate) fn settings(solver: &SolverOptions) -> Result<Settings> {
        SolverOptions { rtol: solver.rtol.or(Some(DEFAULT_RTOL)), ..solver.clone() }.settings()
    }

    pub(crate) fn plan(&self, model: &Model, from: f64, effort: Effort) -> Result<Plan> {
        let (transient, duration) = self.checked()?;
        let (precision, most_steps) = match effort {
            Effort::Survey => (0.25, 1 << 19),
            Effort::Single => (0.01, 1 << 23),
        };
        let length = duration.map(|duration| transient.unwrap_or(lyapunov::TRANSIENT_SHARE * duration) + duration);
        model
            .require_inputs(from, from + length.unwrap_or(f64::INFINITY))
            .map_err(|error| error.help("--transient and --duration set its length"))?;
        // A model that depends on time may change its ways anywhere in its own span.
        let declared = model.declared_time().to.filter(|_| model.checked().system.is_forced());
        let settled_by = declared.into_iter().fold(from + transient.unwrap_or(0.0), f64::max);
        Ok(Plan { transient, duration, settled_by, precision, most_steps })
    }
}

impl Model {
    /// The Lyapunov spectrum of the solution from the spec's start.
    pub fn lyapunov(&self, options: &LyapunovOptions) -> Result<Lyapunov> {
        let from = options.from.unwrap_or(self.declared_time().from);
        let (plan, system) = (options.averaging.plan(self, from, Effort::Single)?, self.tangent_system()?);
        let mut integrator = Integrator::new(&system.dynamics, &system.settings(Averaging::settings(&options.solver)?));
        let (params, x) = self.values_at(from);
        let mut initial = Initial { t: from, x, params };
        system.adapt(&mut initial);
        let mut go_on = |estimator: &lyapunov::Estimator| self.check_progress(estimator.progress()).is_ok();
        let outcome = follow(&mut integrator, &mut system.probe(plan), &mut initial, &mut go_on)
            .ok_or_else(Error::interrupted)?;
        let spectrum = outcome.result.map_err(|failure| self.failure_of_analysis(from, &failure, &options.solver))?;

        let mut warnings = Vec::from_iter(self.skipped_events(from));
        warnings.extend(
            outcome
                .is_overdrawn
                .then(|| Diagnostic::warning("a compartment went below zero; `modelc run` names the flow")),
        );
        warnings.extend((spectrum.regime == Regime::Undecided).then(|| {
            Diagnostic::warning("the exponents do not show the regime clearly")
                .help("the model may be close to a bifurcation, or still in a transient; try a longer --transient and --duration")
        }));
        let lyapunov::Spectrum { exponents, errors, dimension, regime, transient, duration } = spectrum;
        let (title, warnings) = (self.title(), self.report(warnings));
        Ok(Lyapunov { exponents, errors, dimension, regime: regime.name(), transient, duration, title, warnings })
    }

    pub(crate) fn tangent_system(&self) -> Result<lyapunov::Lyapunov> {
        match self.variables().len() {
            0 => Err(Error::input(format!("`{}` has no compartments or states", self.name()))),
            1..=LYAPUNOV_VARIABLES => Ok(lyapunov::Lyapunov::new(&self.checked().system)),
            n => Err(Error::input(format!(
                "a Lyapunov spectrum has a limit of {LYAPUNOV_VARIABLES} variables, and this model has {n}"
            ))),
        }
    }
}

impl Output for Lyapunov {
    fn table(&self) -> Table {
        let mut table = Table::new(["index", "exponent", "error", "regime", "dimension"]);
        for (k, (&exponent, &error)) in self.exponents.iter().zip(&self.errors).enumerate() {
            table.rows.push(vec![
                Cell::Number((k + 1) as f64),
                exponent.into(),
                error.into(),
                Cell::word(self.regime),
                self.dimension.into(),
            ]);
        }
        table
    }

    fn text(&self) -> String {
        let mut text = format!("{}\n\nregime: {}\n", self.title, self.regime);
        if self.duration == 0.0 {
            return text + &format!("the solution blows up after a time of {}\n", rough(self.transient));
        }
        let mut table = Table::new(["", "exponent", "error"]);
        for (k, (&exponent, &error)) in self.exponents.iter().zip(&self.errors).enumerate() {
            let error = format!("\u{B1} {}", significant(error, 2));
            table.rows.push(vec![format!("\u{3BB}{}", k + 1).into(), exponent.into(), error.into()]);
        }
        text += &format!("Kaplan-Yorke dimension: {}\n\n{}\n", significant(self.dimension, 4), table.grid());
        text + &format!(
            "measured over a time of {}, after a transient of {}\n",
            rough(self.duration),
            rough(self.transient)
        )
    }

    fn report(&self) -> &Report {
        &self.warnings
    }
}
