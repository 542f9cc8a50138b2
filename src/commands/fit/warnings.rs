//! What a user should know of a fit's estimates.

use indexmap::IndexMap;
use modelc_compiler::Diagnostic;
use modelc_compiler::diagnostic::list;
use modelc_runtime::infer::fit::{Axis, Search, Uncertainty};

use super::Fit;
use crate::report::number::significant;

const COMBINATIONS_SHOWN: usize = 8;

impl Fit {
    pub(super) fn rank_warning(&self, uncertainty: &Uncertainty) -> Option<Diagnostic> {
        let is_loose = |name: &&String| {
            self.unidentifiable
                .iter()
                .any(|change| change.contains_key(*name))
        };
        let names = list(self.params.keys().filter(is_loose));
        let count = self.params.len();
        let message = format!(
            "not identifiable: {names}. The problem has rank {} in {count} unknowns",
            uncertainty.rank
        );
        let describe = |change: &IndexMap<String, f64>| match change.len() {
            1 => format!("{} has no effect on the fit", list(change.keys())),
            _ => {
                let parts: Vec<String> = change
                    .iter()
                    .map(|(name, &part)| format!("{name} by {}", significant(part, 3)))
                    .collect();
                format!(
                    "the fit stays the same for small changes in the proportion {}",
                    parts.join(", ")
                )
            }
        };
        let warning = self
            .unidentifiable
            .iter()
            .take(COMBINATIONS_SHOWN)
            .map(describe)
            .fold(Diagnostic::warning(message), Diagnostic::help);
        (uncertainty.rank < count).then(|| {
            warning.help("these values are one choice among many; fix some of them, or add data")
        })
    }

    /// Nothing keeps a rate with no range from going negative, where it mostly means nothing.
    pub(super) fn sign_warning(&self, search: &Search) -> Option<Diagnostic> {
        let has_turned = |(_, axis): &(_, &Axis)| axis.guess > 0.0 && axis.low == f64::NEG_INFINITY;
        let unbounded = self
            .params
            .iter()
            .zip(search.axes)
            .filter(has_turned)
            .map(|(estimate, _)| estimate);
        let names: Vec<&String> = unbounded
            .filter(|(_, estimate)| estimate.value < 0.0)
            .map(|(name, _)| name)
            .collect();
        (!names.is_empty()).then(|| {
            Diagnostic::warning(format!(
                "positive in the spec, but fitted below zero: {}",
                list(names)
            ))
            .help("if that makes no sense, give a range, as in `param k = 0.1 in [0, 1]`")
        })
    }

    pub(super) fn bound_warnings(&self, search: &Search, values: &[f64]) -> Vec<Diagnostic> {
        const HELP: &str =
            "the data may want to go further, and standard errors are only a rough guide there";
        let held: Vec<&String> = self
            .params
            .iter()
            .filter(|(_, estimate)| estimate.at_bound)
            .map(|(name, _)| name)
            .collect();
        let on_bound = (!held.is_empty())
            .then(|| Diagnostic::warning(format!("on a bound of its range: {}", list(held))));
        let constraints = &self.context.original.checked().constraints;
        let binding = search
            .binding(values)
            .into_iter()
            .map(|k| Diagnostic::warning("the fit lies on a constraint").at(constraints[k].span));
        on_bound
            .into_iter()
            .chain(binding)
            .map(|warning| warning.help(HELP))
            .collect()
    }

    pub(super) fn width_warning(&self, search: &Search) -> Option<Diagnostic> {
        let all = self.params.iter().zip(search.axes);
        let loose =
            all.filter(|((_, estimate), axis)| estimate.interval == Some([axis.low, axis.high]));
        let names: Vec<&String> = loose.map(|((name, _), _)| name).collect();
        (!names.is_empty()).then(|| {
            Diagnostic::warning(format!(
                "the data do not pin down {}: the interval is the whole range",
                list(names)
            ))
            .help("fix some parameters, or add data; --profile gives truer intervals")
        })
    }
}
