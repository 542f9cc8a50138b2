//! What `equilibria`, `r0`, `cycle` and `bifurcate` share: the model with time standing still.

mod options;
mod report;

use indexmap::IndexMap;
use modelc_compiler::diagnostic::list;
use modelc_compiler::system::Target;
use modelc_compiler::{Diagnostic, System};
use modelc_runtime::Settings;
use modelc_runtime::analyse::steady::Field;
use modelc_runtime::simulate::integrate::Integrator;

pub use self::options::SteadyOptions;
pub(super) use self::report::{pairs, spectrum_text, values_text};
use crate::error::{Error, Result};
use crate::limits::STEADY_VARIABLES;
use crate::model::Model;
use crate::report::number::precise;

const DRIVEN: &str = "a model that is driven periodically behaves otherwise, and has other \
                      thresholds; `lyapunov` and `sweep --measure peaks` analyse it as it is";

/// A model with time standing still.
pub(super) struct Frozen {
    pub system: System,
    pub t: f64,
    pub warnings: Vec<Diagnostic>,
}

impl Model {
    pub(super) fn frozen(&self, options: &SteadyOptions) -> Result<Frozen> {
        self.frozen_from(self.declared_time().from, options)
    }

    pub(super) fn frozen_from(&self, from: f64, options: &SteadyOptions) -> Result<Frozen> {
        let model = self.checked();
        if !(1..=STEADY_VARIABLES).contains(&model.variables.len()) {
            let count = model.variables.len();
            return Err(Error::input(format!(
                "this analysis needs from 1 to a limit of {STEADY_VARIABLES} variables, and the \
                 model has {count}"
            )));
        }
        let t = options.at.unwrap_or(from);
        let (params, x) = self.values_at(from);
        self.require_inputs(
            if model.events.is_empty() {
                t
            } else {
                from.min(t)
            },
            t,
        )?;
        let mut changed = Vec::new();
        if !model.events.is_empty() {
            if t < from {
                return Err(Error::input(format!(
                    "--at {} is before the start, at {}",
                    precise(t),
                    precise(from)
                )));
            }
            let sliding = self.with_slides();
            let mut integrator = Integrator::new(sliding.dynamics(), &Settings::default());
            integrator
                .begin(from, &x, &sliding.values_at(from).0)
                .map_err(|failure| sliding.failure(&failure))?;
            self.run_on(&mut integrator, t)?
                .map_err(|failure| sliding.failure(&failure))?;
            changed.extend(
                integrator.params()[..params.len()]
                    .iter()
                    .copied()
                    .enumerate()
                    .filter(|&(i, value)| value != params[i]),
            );
        }
        let reason = match (model.events.first(), model.system.is_forced()) {
            (Some(event), _) => Some(
                Diagnostic::warning("the model has events")
                    .label(event.span, "events are left out of this analysis"),
            ),
            (None, true) => Some(Diagnostic::warning("the model depends on time")),
            (None, false) => None,
        };
        let explain = |mut warning: Diagnostic| {
            warning.message += &format!(", so it is analysed frozen at t = {}", precise(t));
            match options.at {
                _ if model.system.is_driven() => warning.help(DRIVEN),
                Some(_) => warning,
                None => warning.help("--at T chooses another time"),
            }
        };
        let mut warnings: Vec<Diagnostic> = reason.map(explain).into_iter().collect();
        warnings.extend(model.system.slippery_switches().first().map(|&switch| {
            Diagnostic::warning(format!(
                "states that rest on the switch `{}` are not sought",
                model.quote(switch)
            ))
            .help(
                "a solution may be held there from both sides, as a full hospital is; a long \
                 `run` shows if it is",
            )
        }));
        Ok(Frozen {
            system: model.system.frozen(from, t, &changed),
            t,
            warnings,
        })
    }

    /// The frozen model as a field, and the warnings so far.
    pub(super) fn field(
        &self,
        options: &SteadyOptions,
        free: Vec<Vec<Target>>,
    ) -> Result<(Field, Vec<Diagnostic>)> {
        let Frozen {
            system,
            mut warnings,
            ..
        } = self.frozen(options)?;
        let field = Field::new(&system, free, &[]);
        let names = self.variables();
        let passive: Vec<&str> = (0..names.len())
            .filter(|i| field.kept.binary_search(i).is_err())
            .map(|i| names[i])
            .collect();
        if field.kept.is_empty() {
            return Err(Error::input(format!(
                "no rate depends on {}, so the model has no state to settle in",
                list(passive)
            )));
        }
        if !passive.is_empty() {
            let message = format!(
                "no rate depends on {}; what only accumulates is left out of this analysis",
                list(passive)
            );
            warnings.push(Diagnostic::warning(message));
        }
        Ok((field, warnings))
    }

    /// One value for each variable of a field, by name.
    pub(super) fn by_name<T>(
        &self,
        field: &Field,
        value: impl Fn(usize) -> T,
    ) -> IndexMap<String, T> {
        field
            .kept
            .iter()
            .enumerate()
            .map(|(k, &i)| (self.checked().variables[i].name.clone(), value(k)))
            .collect()
    }
}
