//! Over what time to measure exponents, and how hard to try.

use crate::error::{Error, Result};
use crate::model::Model;
use crate::options::{SolverOptions, number};
use clap::Args;
use modelc_runtime::Settings;
use modelc_runtime::analyse::lyapunov::{self, Plan};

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

    /// The time to measure over, after the transient. Without it, exponents are measured until they
    /// are clear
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
        SolverOptions {
            rtol: solver.rtol.or(Some(DEFAULT_RTOL)),
            ..solver.clone()
        }
        .settings()
    }

    pub(crate) fn plan(&self, model: &Model, from: f64, effort: Effort) -> Result<Plan> {
        let (transient, duration) = self.checked()?;
        let (precision, most_steps) = match effort {
            Effort::Survey => (0.25, 1 << 19),
            Effort::Single => (0.01, 1 << 23),
        };
        let length = duration
            .map(|duration| transient.unwrap_or(lyapunov::TRANSIENT_SHARE * duration) + duration);
        model
            .require_inputs(from, from + length.unwrap_or(f64::INFINITY))
            .map_err(|error| error.help("--transient and --duration set its length"))?;
        // A model that depends on time may change its ways anywhere in its own span.
        let declared = model
            .declared_time()
            .to
            .filter(|_| model.checked().system.is_forced());
        let settled_by = declared
            .into_iter()
            .fold(from + transient.unwrap_or(0.0), f64::max);
        Ok(Plan {
            transient,
            duration,
            settled_by,
            precision,
            most_steps,
        })
    }
}
