//! Whether a model can be read as a jump process, and what to say when a path cannot go on.

use modelc_compiler::{Diagnostic, Symbol};
use modelc_runtime::simulate::ensemble::Initial;
use modelc_runtime::simulate::integrate::{Cause, Failure, Snapshot};
use modelc_runtime::simulate::stochastic::{Halt, Network, Role, snapped, whole};

use crate::error::{Error, ErrorKind, Result};
use crate::limits::START_COUNT;
use crate::model::Model;
use crate::model::lookup::formulas;
use crate::report::number::{precise, rough, time};

impl Model {
    /// The process, where it begins, and warnings about that.
    pub(super) fn process(
        &self,
        from: f64,
        population: Option<f64>,
        columns: &[&Symbol],
    ) -> Result<(Network, Initial, Vec<Diagnostic>)> {
        if let Some(size) = population.filter(|size| !(*size > 0.0 && size.is_finite())) {
            return Err(Error::input(format!(
                "--population must be above zero, not {}",
                precise(size)
            )));
        }
        let model = self.checked();
        let (params, mut x) = self.values_at(from);
        if let Err(i) = model.system.admit(&mut x) {
            return Err(self.failure(&Failure {
                cause: Cause::BadStart(i),
                at: Snapshot {
                    t: from,
                    state: x,
                    params,
                },
            }));
        }
        let process = self.as_jumps(&params, &x, population)?;
        let warnings = self.count(&mut x, &process.roles, population)?;
        let network = Network::new(&model.system, process, population, &formulas(columns));
        Ok((
            network,
            Initial { t: from, x, params },
            Vec::from_iter(warnings),
        ))
    }

    /// Turns the starts into counts. Shares of a population are rounded so that their total is
    /// kept, and those that lose most by rounding down are the ones rounded up.
    fn count(
        &self,
        x: &mut [f64],
        roles: &[Role],
        population: Option<f64>,
    ) -> Result<Option<Diagnostic>> {
        let variables = &self.checked().variables;
        let mut fractional = Vec::new();
        for i in (0..x.len()).filter(|&i| roles[i].is_scaled()) {
            let count = x[i] * population.unwrap_or(1.0);
            if roles[i] == Role::Tally {
                x[i] = snapped(count);
                continue;
            }
            if count.abs() > START_COUNT || population.is_none() && whole(count).is_none() {
                let message = format!(
                    "`{}` starts at {}, which cannot be counted",
                    variables[i].name,
                    precise(count)
                );
                let help = match count.abs() > START_COUNT {
                    true => format!("counts go up to {START_COUNT:e}"),
                    false => "for a model in proportions, or in thousands, give its scale with \
                              --population N"
                        .into(),
                };
                let error = Diagnostic::error(message)
                    .label(variables[i].span, "a stochastic run needs a whole number");
                return Err(self.report(vec![self.with_use(error, i).help(help)]).into());
            }
            x[i] = whole(count).unwrap_or(count.floor());
            fractional.extend(whole(count).is_none().then_some((i, count)));
        }
        let fraction = |&(_, count): &(usize, f64)| count - count.floor();
        fractional.sort_by(|a, b| fraction(b).total_cmp(&fraction(a)));
        let spare = fractional.iter().map(fraction).sum::<f64>().round() as usize;
        fractional
            .iter()
            .take(spare)
            .for_each(|&(i, _)| x[i] += 1.0);
        let change = |&(i, count): &(usize, f64)| (x[i] / count - 1.0).abs();
        Ok(fractional
            .iter()
            .max_by(|a, b| change(a).total_cmp(&change(b)))
            .map(|&(i, count)| {
                Diagnostic::warning("the starts are rounded to whole individuals").label(
                    variables[i].span,
                    format!(
                        "`{}` changes most, from {} to {}",
                        variables[i].name,
                        rough(count),
                        x[i]
                    ),
                )
            }))
    }

    pub(super) fn blocked(&self, flow: usize, t: f64) -> Diagnostic {
        let flow = &self.checked().flows[flow].symbol;
        Diagnostic::warning(format!(
            "the flow `{}` has a rate but too few to take from at t = {}",
            flow.name,
            time(t)
        ))
        .label(flow.span, "it makes no jump at such times")
    }

    fn lost_total(&self, variable: usize, at: &Snapshot) -> Diagnostic {
        let model = self.checked();
        let symbol = &self.checked().variables[variable];
        let amounts = model.flows.iter().flat_map(|flow| {
            let own = flow.changes.iter().filter(|change| change.0 == variable);
            own.map(|change| (change.1, flow.symbol.span))
        });
        let mut formulas = model.written[variable].into_iter().chain(amounts);
        let error =
            |what: &str| Diagnostic::error(format!("`{}` {what} t = {}", symbol.name, time(at.t)));
        match formulas.find(|&(formula, _)| !self.value_of(formula, at).is_finite()) {
            Some((formula, span)) => error("has an undefined change at")
                .at(span)
                .help(self.root_cause(formula, at)),
            None => error("cannot be followed past")
                .label(
                    symbol.span,
                    format!("it is {} then", rough(at.state[variable])),
                )
                .help(
                    "its equation grows without bound, becomes undefined, or switches back and \
                     forth without end",
                ),
        }
    }

    /// `run` counts from 1.
    pub(super) fn halted(&self, halt: Halt, at: Snapshot, run: Option<u64>) -> Error {
        let model = self.checked();
        let t = time(at.t);
        let error = match halt {
            Halt::Cancelled => return Error::interrupted(),
            Halt::Run(Cause::Stalled) => {
                Diagnostic::error(format!("there are too many jumps to finish, at t = {t}")).help(
                    "a fast flow into or out of a small count, or under --exact, is followed \
                     jump by jump",
                )
            }
            Halt::Run(cause) => self.diagnose(&Failure { cause, at }),
            Halt::Rate(flow) => {
                let flow = &model.flows[flow].symbol;
                let rate = self.value_of(flow.expr, &at);
                let error = |what: &str| {
                    Diagnostic::error(format!("the flow `{}` has {what} at t = {t}", flow.name))
                };
                match rate.is_finite() {
                    true => error("a negative rate")
                        .label(flow.span, format!("it is {}", rough(rate)))
                        .help(
                            "jumps go one way: write what is added and what is subtracted as two \
                             flows, as births and deaths are for logistic growth",
                        ),
                    false => error("an undefined rate")
                        .at(flow.span)
                        .help(self.root_cause(flow.expr, &at)),
                }
            }
            Halt::Count { event, variable } => {
                let event = &model.events[event];
                let value = at.state[variable];
                let name = &model.variables[variable].name;
                let error = Diagnostic::error(format!(
                    "the event `{}` sets `{name}` to {} at t = {t}",
                    event.name,
                    precise(value)
                ))
                .label(
                    event.span,
                    "a stochastic run needs a whole number, and no less than zero",
                );
                match value < 0.0 {
                    true => error.help("bound it with `max`"),
                    false => self.with_use(error, variable).help("round it with `floor`"),
                }
            }
            Halt::Total(Some(variable)) => self.lost_total(variable, &at),
            Halt::Total(None) => Diagnostic::error(format!(
                "the running totals cannot be followed past t = {t}"
            ))
            .help(
                "look for a condition in their equations that switches back and forth without end",
            ),
        };
        let error = Error::new(ErrorKind::Computation, self.report(vec![error]));
        run.into_iter().fold(error, |error, run| {
            error.help(format!("this is in run {run}"))
        })
    }
}
