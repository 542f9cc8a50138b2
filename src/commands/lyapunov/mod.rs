//! Lyapunov exponents, and the regime that they show.

mod options;
mod report;

use modelc_compiler::{Diagnostic, Report};
use modelc_runtime::analyse::lyapunov::{self, Regime};
use modelc_runtime::simulate::ensemble::{Initial, follow};
use modelc_runtime::simulate::integrate::Integrator;
use serde::Serialize;

pub(crate) use self::options::Effort;
pub use self::options::{Averaging, LyapunovOptions};
use crate::error::{Error, Result};
use crate::limits::LYAPUNOV_VARIABLES;
use crate::model::Model;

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

impl Model {
    /// The Lyapunov spectrum of the solution from the spec's start.
    pub fn lyapunov(&self, options: &LyapunovOptions) -> Result<Lyapunov> {
        let from = options.from.unwrap_or(self.declared_time().from);
        let plan = options.averaging.plan(self, from, Effort::Single)?;
        let system = self.tangent_system()?;
        let mut integrator = Integrator::new(
            &system.dynamics,
            &system.settings(Averaging::settings(&options.solver)?),
        );
        let (params, x) = self.values_at(from);
        let mut initial = Initial { t: from, x, params };
        system.adapt(&mut initial);
        let mut go_on =
            |estimator: &lyapunov::Estimator| self.check_progress(estimator.progress()).is_ok();
        let outcome = follow(
            &mut integrator,
            &mut system.probe(plan),
            &mut initial,
            &mut go_on,
        )
        .ok_or_else(Error::interrupted)?;
        let spectrum = outcome
            .result
            .map_err(|failure| self.failure_of_analysis(from, &failure, &options.solver))?;

        let mut warnings = Vec::from_iter(self.skipped_events(from));
        warnings.extend(outcome.is_overdrawn.then(|| {
            Diagnostic::warning("a compartment went below zero; `modelc run` names the flow")
        }));
        warnings.extend((spectrum.regime == Regime::Undecided).then(|| {
            Diagnostic::warning("the exponents do not show the regime clearly").help(
                "the model may be close to a bifurcation, or still in a transient; try a longer \
                 --transient and --duration",
            )
        }));
        let lyapunov::Spectrum {
            exponents,
            errors,
            dimension,
            regime,
            transient,
            duration,
        } = spectrum;
        let title = self.title();
        let warnings = self.report(warnings);
        Ok(Lyapunov {
            exponents,
            errors,
            dimension,
            regime: regime.name(),
            transient,
            duration,
            title,
            warnings,
        })
    }

    pub(crate) fn tangent_system(&self) -> Result<lyapunov::Lyapunov> {
        match self.variables().len() {
            0 => Err(Error::input(format!(
                "`{}` has no compartments or states",
                self.name()
            ))),
            1..=LYAPUNOV_VARIABLES => Ok(lyapunov::Lyapunov::new(&self.checked().system)),
            n => Err(Error::input(format!(
                "a Lyapunov spectrum has a limit of {LYAPUNOV_VARIABLES} variables, and this \
                 model has {n}"
            ))),
        }
    }
}
