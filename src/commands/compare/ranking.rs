//! Fits several models to the same data, and ranks them.

use modelc_compiler::diagnostic::list;
use modelc_compiler::{Diagnostic, Report};

use super::{Comparison, compare, names};
use crate::commands::fit::{Fit, FitOptions, Objective, Observed, figure};
use crate::commands::run::RunOptions;
use crate::error::{Error, Result};
use crate::model::Data;
use crate::model::Model;
use crate::model::lookup::unknown_names;

/// Fits each model, and then compares the fitted models as [`compare`] does. They must explain the
/// same observations.
pub fn compare_fits(
    models: &[Model],
    data: &Data,
    fitting: &FitOptions,
    options: &RunOptions,
) -> Result<Comparison> {
    if fitting.objective == Objective::Slopes {
        return Err(Error::input(
            "fits of slopes have no likelihood to rank them by",
        ));
    }
    let first = models
        .first()
        .ok_or_else(|| Error::input("there is nothing to compare"))?;
    let names = names(models);
    let in_model = |k: usize| format!("this is in `{}`", names[k]);
    let observed = (0..models.len()).map(|k| {
        Observed::new(&models[k], &data.sheet, fitting).map_err(|error| error.help(in_model(k)))
    });
    let observed = observed.collect::<Result<Vec<_>>>()?;
    for (name, other) in names.iter().zip(&observed).skip(1) {
        require_alike([(&names[0], &observed[0]), (name, other)])?;
    }
    first.named_targets(&unknown_names(models, &fitting.free))?;
    let mut fits = Vec::<Fit>::new();
    let mut warnings = Report::default();
    for (k, model) in models.iter().enumerate() {
        let free = if fitting.free.is_empty() {
            model.free(&[])
        } else {
            model.named_targets(&model.own_names(&fitting.free))
        };
        fits.push(
            free.and_then(|free| model.fit_observed(&observed[k], free, fitting))
                .map_err(|error| error.help(in_model(k)))?,
        );
        warnings.absorb(&fits[k].context.warnings, &in_model(k));
    }
    if fits.iter().any(|fit| fit.aicc.is_nan()) {
        let message = "there are too few observations for AICc, so the ranking is by AIC, which \
                       favours more parameters";
        warnings.diagnostics.push(Diagnostic::warning(message));
    }
    let mut options = options.clone();
    let last = observed[0].times.last().copied();
    if options.times.is_empty()
        && fits
            .iter()
            .any(|fit| fit.model().declared_time().to.is_none())
    {
        options.time.to = options.time.to.or(last);
    }
    let comparison = compare(
        &fits
            .iter()
            .map(|fit| fit.model().clone())
            .collect::<Vec<_>>(),
        &options,
    )?;
    let figures: Vec<_> = names
        .iter()
        .zip(&fits)
        .map(|(name, fit)| (name.as_str(), &fit.context.figure))
        .collect();
    let figure = figure::overlaid(first.spec_title(), &figures);
    Ok(comparison.with_fits(fits, figure, warnings))
}

/// Likelihoods of different things cannot be compared, nor the probability of a count with a
/// density.
fn require_alike(pair: [(&String, &Observed); 2]) -> Result<()> {
    let [a, b] = pair.map(|(name, observed)| {
        let kinds = observed
            .observations
            .iter()
            .map(|observation| observation.noise.is_of_counts());
        let columns = observed
            .columns
            .used
            .iter()
            .zip(kinds)
            .map(|(name, is_count)| format!("{name}{}", if is_count { " as counts" } else { "" }));
        (name, columns.collect::<Vec<_>>(), observed.data.len())
    });
    if (&a.1, a.2) == (&b.1, b.2) {
        return Ok(());
    }
    let error = Error::input("fits made on different observations cannot be ranked");
    Err([a, b].iter().fold(error, |error, (name, columns, count)| {
        error.help(format!(
            "`{name}` explains {count} values of {}",
            list(columns)
        ))
    }))
}
