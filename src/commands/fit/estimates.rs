//! The result of a fit.

use indexmap::IndexMap;
use modelc_compiler::{Diagnostic, Report};
use modelc_runtime::infer::fit::{Optimum, Search};
use modelc_runtime::numerics::grid::Period;
use serde::Serialize;

use super::observed::{Columns, Observed};
use super::{FitOptions, Objective, figure};
use crate::error::Result;
use crate::model::Model;
use modelc_plot::Picture;

/// The result of [`Model::fit`]. It serialises as `modelc fit --format json` prints it. What is
/// undefined is NaN.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Fit {
    pub params: IndexMap<String, Estimate>,
    /// The sum of the squared differences between the data and the model.
    pub sse: f64,
    pub loglik: f64,
    /// The number of observations.
    pub n: usize,
    pub aic: f64,
    pub aicc: f64,
    /// How many independent combinations of the parameters the data determine.
    pub rank: usize,
    pub converged: bool,
    /// In the order of `params`.
    pub correlations: Vec<Vec<f64>>,
    /// Changes of the parameters that leave the fit as it is.
    pub unidentifiable: Vec<IndexMap<String, f64>>,
    pub(super) columns: Columns,
    #[serde(skip)]
    pub(crate) context: Context,
}

#[derive(Clone, Debug)]
pub(crate) struct Context {
    pub original: Model,
    pub fitted: Model,
    pub file: String,
    /// "least squares", say.
    pub criterion: &'static str,
    pub is_profiled: bool,
    pub figure: Picture,
    pub warnings: Report,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    pub value: f64,
    pub stderr: f64,
    /// The 95% interval, within the parameter's range.
    pub interval: Option<[f64; 2]>,
    pub at_bound: bool,
}

impl Fit {
    /// The model with the fitted values.
    pub fn model(&self) -> &Model {
        &self.context.fitted
    }

    pub(super) fn new(
        model: &Model,
        observed: &Observed,
        search: &Search,
        optimum: &Optimum,
        options: &FitOptions,
    ) -> Result<Fit> {
        let Optimum { values, misfit, .. } = optimum;
        let uncertainty = search.uncertainty(optimum);
        let names: Vec<&String> = search
            .problem
            .design
            .free
            .iter()
            .map(|&target| &model.checked().target(target).name)
            .collect();
        // Slopes are not observations with independent noise, so they give no likelihood.
        let has_noise = options.objective == Objective::Trajectory;
        let covariance = |j: usize, k: usize| {
            if has_noise {
                uncertainty.covariance(j, k)
            } else {
                f64::NAN
            }
        };
        let profile = (options.profile && has_noise).then(|| search.profile(optimum, &uncertainty));
        let estimate = |k: usize| {
            let value = values[k];
            let stderr = covariance(k, k).sqrt();
            let axis = search.axes[k];
            let by_error = [-1.0, 1.0].map(|sign| {
                (value + sign * uncertainty.quantile * stderr).clamp(axis.low, axis.high)
            });
            let interval = profile
                .as_ref()
                .map_or(by_error, |profile| profile.intervals[k]);
            let at_bound = value == axis.low || value == axis.high;
            (
                names[k].clone(),
                Estimate {
                    value,
                    stderr,
                    interval: (!interval[0].is_nan()).then_some(interval),
                    at_bound,
                },
            )
        };
        let correlation =
            |j: usize, k: usize| covariance(j, k) / (covariance(j, j) * covariance(k, k)).sqrt();
        let named = |change: &Vec<f64>| {
            names
                .iter()
                .zip(change)
                .filter(|part| *part.1 != 0.0)
                .map(|(&name, &part)| (name.clone(), part))
                .collect()
        };
        let n = misfit.count();
        let free = 0..values.len();
        let loglik = if has_noise {
            misfit.log_likelihood()
        } else {
            f64::NAN
        };
        let k = values.len() + usize::from(misfit.has_variance());
        let aic = 2.0 * (k as f64 - loglik);
        let (figure, is_overdrawn) = match options.objective {
            Objective::Trajectory => {
                figure::of_trajectory(model, observed, search.problem, values, &uncertainty)?
            }
            Objective::Slopes => (
                figure::of_slopes(model, observed, search.problem, values)?,
                false,
            ),
        };
        let criterion = match options.objective {
            Objective::Slopes => "slopes",
            _ if misfit.is_least_squares() => "least squares",
            _ => "maximum likelihood",
        };
        let mut fitted = model.set(
            names
                .iter()
                .zip(values)
                .map(|(name, value)| format!("{name} = {value:?}")),
        )?;
        if options.time.from.is_some() {
            let last = observed
                .times
                .last()
                .copied()
                .unwrap_or(observed.from)
                .max(observed.from);
            let end = options
                .time
                .to
                .or(model.declared_time().to)
                .filter(|&to| to >= last)
                .unwrap_or(last);
            fitted.moved = (end > observed.from).then_some(Period {
                from: observed.from,
                to: end,
            });
        }
        let file = observed.file.clone();
        let warnings = model.report(observed.warnings.clone());
        let mut fit = Fit {
            params: free.clone().map(estimate).collect(),
            sse: misfit.sse,
            loglik,
            n,
            aic,
            aicc: if n > k + 1 {
                aic + (2 * k * (k + 1)) as f64 / (n - k - 1) as f64
            } else {
                f64::NAN
            },
            rank: uncertainty.rank,
            converged: optimum.is_converged,
            correlations: free
                .clone()
                .map(|j| free.clone().map(|k| correlation(j, k)).collect())
                .collect(),
            unidentifiable: uncertainty.flat.iter().map(named).collect(),
            columns: observed.columns.clone(),
            context: Context {
                original: model.clone(),
                fitted,
                file,
                criterion,
                is_profiled: profile.is_some(),
                figure,
                warnings,
            },
        };
        let doubts = [
            (
                !optimum.is_converged,
                "the fit did not converge, so these may not be the best values",
            ),
            (
                profile.is_some_and(|profile| profile.found_better),
                "profiling found a better fit, so this optimum is only a local one; try --method \
                 ga",
            ),
            (
                is_overdrawn,
                "a compartment goes below zero at the fitted values",
            ),
            (
                has_noise
                    && misfit.is_least_squares()
                    && uncertainty.quantile.is_finite()
                    && observed.is_met(misfit.sse),
                "the model passes through every observation, so the standard errors show only \
                 rounding, and no real noise",
            ),
            (
                has_noise && uncertainty.quantile.is_nan(),
                "there are no more observations than parameters, so there are no standard errors",
            ),
            (
                !has_noise && options.profile,
                "slopes give no likelihood to profile",
            ),
            (
                !has_noise && !model.checked().events.is_empty(),
                "--objective slopes leaves the events out: parameters that are not fitted keep \
                 their starting values",
            ),
        ];
        let doubts = doubts
            .into_iter()
            .filter(|doubt| doubt.0)
            .map(|doubt| Diagnostic::warning(doubt.1));
        let more: Vec<Diagnostic> = fit
            .rank_warning(&uncertainty)
            .into_iter()
            .chain(fit.bound_warnings(search, values))
            .chain(fit.sign_warning(search))
            .chain(fit.width_warning(search))
            .chain(doubts)
            .collect();
        fit.context.warnings.diagnostics.extend(more);
        Ok(fit)
    }
}
