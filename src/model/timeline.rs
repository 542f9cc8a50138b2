//! When a run starts and ends, and the times of its rows.

use modelc_compiler::Diagnostic;
use modelc_compiler::diagnostic::list;
use modelc_compiler::symbolic::Id;
use modelc_compiler::system::Trigger;
use modelc_runtime::numerics::grid::{Period, Progression, round_step, slack};

use super::Model;
use crate::error::{Error, Result};
use crate::limits::RUN_ROWS;
use crate::options::TimeOptions;
use crate::report::number::precise;

/// A run with no step has at least this many intervals between rows, of a round length.
const DEFAULT_INTERVALS: f64 = 100.0;

/// A last interval of this share of a step is only rounding.
const SLIVER: f64 = 1e-9;

/// The spec's own `time` line, in numbers.
#[derive(Clone, Copy, Default)]
pub struct Declared {
    pub from: f64,
    pub to: Option<f64>,
    pub step: Option<f64>,
}

impl Model {
    pub(crate) fn declared_time(&self) -> Declared {
        let written = self
            .checked()
            .time
            .as_ref()
            .map_or(Declared::default(), |time| {
                let (params, _) = self.values_at(0.0);
                let value = |id| {
                    self.checked()
                        .system
                        .graph
                        .evaluate(&[id], 0.0, &[], &params)[0]
                };
                Declared {
                    from: value(time.from),
                    to: Some(value(time.to)),
                    step: time.step.map(value),
                }
            });
        self.moved.map_or(written, |Period { from, to }| Declared {
            from,
            to: Some(to),
            ..written
        })
    }

    /// The span of a run. `last` is the end if `--to` does not say.
    pub(crate) fn span(&self, options: &TimeOptions, last: Option<f64>) -> Result<Period> {
        let declared = self.declared_time();
        let from = options.from.unwrap_or(declared.from);
        let Some(to) = options.to.or(last).or(declared.to) else {
            let error = Error::input(format!("`{}` does not say how long to run", self.name()));
            return Err(
                error.help("give --to T, or add a line such as `time 0 to 100` to the spec")
            );
        };
        if !(from <= to && (to - from).is_finite()) {
            let error = Error::input(format!(
                "the run would end at {}, before it starts at {}",
                precise(to),
                precise(from)
            ));
            return Err(error.help("--to is a time and not a duration; --from moves the start"));
        }
        self.require_inputs(from, to).map(|()| Period { from, to })
    }

    /// An input series is never extrapolated.
    pub(crate) fn require_inputs(&self, from: f64, to: f64) -> Result<()> {
        let mut inputs = self.checked().inputs.iter();
        let Some(input) = inputs.find(|input| from < input.period.0 || to > input.period.1) else {
            return Ok(());
        };
        let [first, last, from, to] = [input.period.0, input.period.1, from, to].map(precise);
        let message = format!(
            "{} covers {first} to {last}, but is needed from {from} to {to}",
            input.file
        );
        Err(self
            .report(vec![
                Diagnostic::error(message)
                    .at(input.span)
                    .help("add rows to it, or shorten the run"),
            ])
            .into())
    }

    /// The text of the `time` line.
    pub(crate) fn time_unit(&self) -> Option<&str> {
        self.checked().time.as_ref()?.unit.as_deref()
    }

    /// The label of a time axis.
    pub(crate) fn time_label(&self) -> String {
        self.time_unit().unwrap_or("t").to_string()
    }

    /// A warning about timed events that come before `from`, and so never fire.
    pub(crate) fn skipped_events(&self, from: f64) -> Option<Diagnostic> {
        let (params, _) = self.values_at(from);
        let graph = &self.checked().system.graph;
        self.events_before(from, |time| graph.evaluate(&[time], from, &[], &params)[0])
    }

    /// The same, given the earliest value that the formula of an event's time takes.
    pub(crate) fn events_before(
        &self,
        from: f64,
        earliest: impl Fn(Id) -> f64,
    ) -> Option<Diagnostic> {
        let model = self.checked();
        let origin = self.declared_time().from;
        let is_skipped = |trigger| match trigger {
            Trigger::At { time, every } => {
                let first = earliest(time);
                // A repeating event may begin before the spec's own start just to set its phase.
                first < from - slack(from) && (every.is_none() || from > origin)
            }
            Trigger::When(_) => false,
        };
        let skipped: Vec<_> = model
            .events
            .iter()
            .zip(&model.system.events)
            .filter(|(_, e)| is_skipped(e.trigger))
            .collect();
        let span = skipped.first()?.0.span;
        let noun = if skipped.len() == 1 {
            "event"
        } else {
            "events"
        };
        let names = list(skipped.iter().map(|(info, _)| &info.name));
        let warning = Diagnostic::warning(format!(
            "starting at {} skips the earlier {noun} {names}",
            precise(from)
        ))
        .at(span);
        Some(warning.help("to keep the start and look at a later period, use --window or --times"))
    }
}

/// The part of a run that summaries cover.
pub fn window_within(span: Period, window: Option<(f64, f64)>) -> Result<Period> {
    let (from, to) = window.unwrap_or((span.from, span.to));
    let shown = format!("{}:{}", precise(from), precise(to));
    if from > to {
        return Err(Error::input(format!(
            "the window {shown} ends before it begins"
        )));
    }
    if !(span.from <= from && to <= span.to) {
        let run = format!("{} to {}", precise(span.from), precise(span.to));
        return Err(Error::input(format!(
            "the window {shown} is not within the run, from {run}"
        ))
        .help("--to extends the run"));
    }
    Ok(Period { from, to })
}

/// The times of a result's rows, in order.
#[derive(Clone)]
pub enum Rows {
    /// Evenly spaced, then one last row at the end.
    Even {
        progression: Progression,
        count: usize,
        last: f64,
    },
    Listed(Vec<f64>),
}

impl Rows {
    pub fn even(Period { from, to }: Period, step: Option<f64>) -> Result<Rows> {
        let step = step.unwrap_or_else(|| {
            if to > from {
                round_step((to - from) / DEFAULT_INTERVALS)
            } else {
                1.0
            }
        });
        if !(step > 0.0 && step.is_finite()) {
            return Err(Error::input(format!(
                "--step must be above zero, not {}",
                precise(step)
            )));
        }
        let intervals = (to - from) / step;
        if intervals > RUN_ROWS || to > from && step < slack(from.abs().max(to.abs())) {
            let message = format!(
                "a step of {} gives more rows than the limit of {RUN_ROWS:e}, or rows at one time",
                precise(step)
            );
            return Err(
                Error::input(message).help("choose a longer --step, or list the rows with --times")
            );
        }
        let whole = if to > from {
            (intervals - SLIVER - slack(to.abs().max(from.abs())) / step)
                .ceil()
                .max(1.0)
        } else {
            0.0
        };
        Ok(Rows::Even {
            progression: Progression::new(from, step),
            count: whole as usize + 1,
            last: to,
        })
    }

    pub fn listed(span: Period, times: &[f64]) -> Result<Rows> {
        if let Some(&outside) = times.iter().find(|t| !(span.from..=span.to).contains(t)) {
            let t = precise(outside);
            let from = precise(span.from);
            let to = precise(span.to);
            let error = Error::input(format!(
                "the time {t} is not within the run, from {from} to {to}"
            ));
            return Err(error.help("--times never moves the start; --from does"));
        }
        let mut times = times.to_vec();
        times.sort_by(f64::total_cmp);
        Ok(Rows::Listed(times))
    }

    pub fn count(&self) -> usize {
        match self {
            Rows::Even { count, .. } => *count,
            Rows::Listed(times) => times.len(),
        }
    }

    /// The time of row `k`, or infinity past the last.
    pub fn time(&self, k: usize) -> f64 {
        match self {
            _ if k >= self.count() => f64::INFINITY,
            Rows::Even { count, last, .. } if k + 1 == *count => *last,
            Rows::Even { progression, .. } => progression.at(k as f64),
            Rows::Listed(times) => times[k],
        }
    }
}
