//! Reproduction numbers.

mod report;

use indexmap::IndexMap;
use modelc_compiler::symbolic::Printer;
use modelc_compiler::system::{NextGeneration, Start, TRACE};
use modelc_compiler::{Diagnostic, Report};
use modelc_runtime::analyse::steady::{NoThreshold, reproduction};
use serde::Serialize;

use crate::commands::steady::{Frozen, SteadyOptions};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Model;

/// A flow is an infection if its rate for each infected is in this range: neither of second order,
/// nor there anyway.
const LINEAR: std::ops::Range<f64> = 1e-12..1e50;

/// The result of [`Model::r0`]. It serialises as `modelc r0 --format json` prints it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Thresholds {
    pub thresholds: IndexMap<String, Threshold>,
    #[serde(skip)]
    title: String,
    #[serde(skip)]
    warnings: Report,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Threshold {
    /// The spectral radius of the next-generation matrix.
    pub value: f64,
    /// In the spec's language. A variable in it stands for its value in `at`.
    pub formula: Option<String>,
    /// The state without infection at which it is taken.
    pub at: IndexMap<String, f64>,
    /// The relative change in the value for a relative change in each parameter.
    pub elasticities: IndexMap<String, f64>,
    #[serde(skip)]
    description: Option<String>,
}

impl Model {
    /// The reproduction number of each `threshold` line.
    pub fn r0(&self, options: &SteadyOptions) -> Result<Thresholds> {
        if self.checked().thresholds.is_empty() {
            let error = Error::input(format!("`{}` declares no threshold", self.name()));
            return Err(error.help(
                "name the infected compartments and the flows of new infections: `threshold R0 \
                 of E, I by infection`",
            ));
        }
        let mut frozen = self.frozen(options)?;
        let mut thresholds = IndexMap::new();
        for declared in &self.checked().thresholds {
            thresholds.insert(
                declared.name.clone(),
                self.threshold(declared, &mut frozen)?,
            );
        }
        Ok(Thresholds {
            thresholds,
            title: self.title(),
            warnings: self.report(frozen.warnings),
        })
    }

    /// Each threshold at time `at` of a run that starts at `from`, for setting beside another
    /// model's, with what needs care. It is `None` where it is undefined.
    pub(crate) fn thresholds_at(
        &self,
        from: f64,
        at: f64,
    ) -> Result<(IndexMap<String, Option<Threshold>>, Report)> {
        let (mut thresholds, mut doubts) = (IndexMap::new(), Vec::new());
        for declared in &self.checked().thresholds {
            let found = self
                .frozen_from(from, &SteadyOptions { at: Some(at) })
                .and_then(|mut frozen| {
                    // The heading gives the time, which says enough of a model that changes only
                    // now and then.
                    frozen
                        .warnings
                        .retain(|_| self.checked().system.is_driven() && thresholds.is_empty());
                    self.threshold(declared, &mut frozen)
                        .inspect(|_| doubts.append(&mut frozen.warnings))
                });
            match found {
                Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
                found => thresholds.insert(declared.name.clone(), found.ok()),
            };
        }
        Ok((thresholds, self.report(doubts)))
    }

    /// Warnings for flows that infect the uninfected at `state`, and that the threshold does not
    /// count as new.
    fn unlisted_flows(
        &self,
        declared: &modelc_compiler::Threshold,
        t: f64,
        state: &[f64],
        params: &[f64],
    ) -> Vec<Diagnostic> {
        let model = self.checked();
        let touches = |side: &[(usize, _)]| {
            side.iter()
                .any(|share| declared.infected.contains(&share.0))
        };
        let entering = model.flows.iter().enumerate().filter(|(k, flow)| {
            let [from, to] = &flow.sides;
            !from.is_empty() && !touches(from) && touches(to) && !declared.flows.contains(k)
        });
        let entering: Vec<_> = entering.map(|(_, flow)| &flow.symbol).collect();
        let mut state = state.to_vec();
        declared.infected.iter().for_each(|&i| state[i] = TRACE);
        let rates = model.system.graph.evaluate(
            &crate::model::lookup::formulas(&entering),
            t,
            &state,
            params,
        );
        let is_infection = |rate: f64| LINEAR.contains(&(rate / TRACE));
        let warning = |(flow, _): (&&modelc_compiler::Symbol, f64)| {
            Diagnostic::warning(format!(
                "`{}` does not count the infections by `{}`",
                declared.name, flow.name
            ))
            .label(
                declared.span,
                "if they are new infections, add the flow to this list",
            )
        };
        entering
            .iter()
            .zip(rates)
            .filter(|entry| is_infection(entry.1))
            .take(1)
            .map(warning)
            .collect()
    }

    fn threshold(
        &self,
        declared: &modelc_compiler::Threshold,
        Frozen {
            system,
            t,
            warnings,
        }: &mut Frozen,
    ) -> Result<Threshold> {
        let model = self.checked();
        let name = &declared.name;
        let mut generation = NextGeneration::new(model, declared, system, *t);
        let found = reproduction(system, &generation).map_err(|why| {
            let reason = match why {
                NoThreshold::NoRest => {
                    "with nobody infected, the rest of the model has no stable equilibrium"
                }
                NoThreshold::NeverClears => {
                    "even without new infections the infected do not die out; is a flow missing \
                     from its list?"
                }
                NoThreshold::NotSmooth => {
                    "a rate has no finite derivative where nobody is infected"
                }
            };
            Error::new(
                ErrorKind::Computation,
                self.report(vec![
                    Diagnostic::error(format!("`{name}` is undefined"))
                        .label(declared.span, reason),
                ]),
            )
        })?;
        let doubts = [
            (
                found.is_ambiguous,
                "other states without infection are stable too; this is the one that the spec's \
                 start leads to",
            ),
            (
                found.is_imported,
                "infection arises even with nobody infected, so it never dies out",
            ),
        ];
        let doubt = |(_, why): (bool, &str)| {
            Diagnostic::warning(format!("`{name}` needs care")).label(declared.span, why)
        };
        warnings.extend(doubts.into_iter().filter(|doubt| doubt.0).map(doubt));

        let (params, _) = Start::new(system, &[]).evaluate(0.0, &[]);
        warnings.extend(self.unlisted_flows(declared, *t, &found.state, &params));
        let formula = generation.formula(system, &found.state, &params, found.value);
        let at = model
            .variables
            .iter()
            .zip(found.state)
            .filter(|(_, value)| !value.is_nan());
        Ok(Threshold {
            value: found.value,
            formula: formula
                .map(|formula| Printer::new(&generation.graph, model.leaf_names()).print(formula)),
            at: at
                .map(|(variable, value)| (variable.name.clone(), value + 0.0))
                .collect(),
            elasticities: model
                .parameters
                .iter()
                .map(|parameter| parameter.symbol.name.clone())
                .zip(found.elasticities)
                .collect(),
            description: declared.description.clone(),
        })
    }
}
