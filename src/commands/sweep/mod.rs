//! One model at many points.

mod figure;
mod job;
mod measure;
mod options;
mod points;
mod report;
mod result;
mod rows;
mod view;

use std::ops::Range;

use modelc_compiler::diagnostic::count;
use modelc_compiler::system::Target;
use modelc_compiler::{Diagnostic, Report, Symbol};
use modelc_runtime::Settings;

pub use self::options::{Measure, SweepOptions};
use self::points::Points;
pub(crate) use self::points::split_range;
use self::result::Faults;
pub use self::result::{Sweep, SweepPart};
use self::rows::{Batch, Encoding};
use crate::commands::lyapunov::Averaging;
use crate::error::{Error, Result};
use crate::limits::KEPT_ROWS;
use crate::model::Model;
use modelc_runtime::numerics::grid::Period;

/// A sweep that has been checked and not yet made.
pub(crate) struct SweepPlan<'a> {
    model: &'a Model,
    options: &'a SweepOptions,
    points: Points,
    /// The points, or with `carry` the lines of points, that this shard computes.
    share: Range<u64>,
    selected: Vec<&'a Symbol>,
    span: Period,
    window: Period,
    settings: Settings,
}

impl<'a> SweepPlan<'a> {
    pub fn new(model: &'a Model, options: &'a SweepOptions) -> Result<Self> {
        let points = match (&options.points, &options.vary[..]) {
            (Some(data), []) => Points::table(model, &data.sheet)?,
            (None, [_, ..]) => Points::grid(model, &options.vary)?,
            _ => return Err(Error::input("a sweep needs either --vary or --points")),
        };
        let (span, window) = measure::period(model, options)?;
        let settings = if options.measure == Measure::Lyapunov {
            Averaging::settings(&options.solver)?
        } else {
            model.solver_settings(&options.solver)?
        };
        let mut plan = Self {
            model,
            options,
            points,
            share: 0..0,
            selected: model.select(&options.select)?,
            span,
            window,
            settings,
        };
        let (index, shards) = options.shard.unwrap_or((1, 1));
        if !(1..=shards).contains(&index) {
            return Err(
                Error::input(format!("there is no shard {index} of {shards}"))
                    .help("shards are counted from 1"),
            );
        }
        if options.carry
            && plan
                .points
                .varied
                .last()
                .is_some_and(|last| matches!(last.targets[..], [Target::Var(_), ..]))
        {
            return Err(Error::input(
                "--carry takes each start from the point before, so the last name to vary cannot \
                 be a start",
            ));
        }
        let units = u128::from(plan.points.count / plan.line_length());
        let edge = |index: u64| (units * u128::from(index) / u128::from(shards)) as u64;
        plan.share = edge(index - 1)..edge(index);
        Ok(plan)
    }

    /// The points that follow on from one another.
    fn line_length(&self) -> u64 {
        self.points
            .varied
            .last()
            .filter(|_| self.options.carry)
            .map_or(1, |varied| varied.values.count())
    }

    pub fn point_count(&self) -> u64 {
        (self.share.end - self.share.start)
            * self.line_length()
            * if self.options.carry { 2 } else { 1 }
    }

    pub fn check_keepable(&self) -> Result<()> {
        if self.point_count() > KEPT_ROWS {
            let error = Error::input(format!(
                "the sweep has more rows than the limit of {KEPT_ROWS} held in memory"
            ));
            return Err(error.help("CSV and JSON are streamed, and have no limit"));
        }
        Ok(())
    }

    /// Hands on each batch of rows in order.
    pub fn run(
        &self,
        encoding: Encoding,
        sink: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<Faults> {
        let mut tally = rows::Tally::default();
        measure::dispatch(self, encoding, &mut |batch: Batch| {
            tally.add(&batch.tally);
            sink(batch)
        })?;
        let describe = |(point, failure): (u64, Box<_>)| {
            let first = format!("the first is {}", self.describe(point));
            // A tangent system numbers its variables differently.
            if self.options.measure == Measure::Lyapunov {
                return (first, Vec::new());
            }
            let Diagnostic {
                message, labels, ..
            } = self.model_run().diagnose(&failure);
            let plain = labels
                .into_iter()
                .map(|(span, text)| ([span.file, span.start, span.end], text));
            (format!("{first}, where {message}"), plain.collect())
        };
        Ok(Faults {
            counts: tally.counts,
            first: tally.first_failure.map(describe),
        })
    }

    pub fn warnings(&self, Faults { counts, first }: Faults) -> Report {
        let rows::Counts {
            failed,
            overdrawn,
            faded,
            dwindled,
        } = counts;
        let mut warnings: Vec<Diagnostic> =
            self.points.notes.iter().map(Diagnostic::warning).collect();
        warnings.extend(self.idle_names());
        warnings.extend(self.stale_starts());
        warnings.extend(self.skipped_events());
        let of_all =
            |some: u64| format!("{some} of {}", count(self.point_count() as usize, "point"));
        if let Some((first, labels)) = first {
            let mut warning =
                Diagnostic::warning(format!("{} failed; `status` says why", of_all(failed)))
                    .help(first);
            for ([file, start, end], text) in labels {
                warning = warning.label(modelc_compiler::Span { file, start, end }, text);
            }
            warnings.push(warning);
        }
        for (points, what) in [
            (
                overdrawn,
                "a compartment went below zero; `modelc run` at such a point names the flow",
            ),
            (
                faded,
                "a variable fell below 1e-285 and was taken as zero from then on",
            ),
            (
                dwindled,
                "a compartment was carried over all but empty, and may not come back where it \
                 could; a small inflow keeps a seed",
            ),
        ] {
            warnings.extend(
                (points > 0).then(|| Diagnostic::warning(format!("in {} {what}", of_all(points)))),
            );
        }
        self.model.report(warnings)
    }

    /// A warning about timed events that come before the start at any point.
    fn skipped_events(&self) -> Option<Diagnostic> {
        let from = self.span.from;
        let system = &self.model.checked().system;
        self.model.events_before(from, |time| {
            let (mut params, _) = self.model.values_at(from);
            let mut earliest = f64::INFINITY;
            let sources = system.sources(&[time]);
            self.points.for_each_of(
                |target| sources.contains(target),
                |setting| {
                    for &(target, value) in setting {
                        if let Target::Param(i) = target {
                            params[i] = value;
                        }
                    }
                    earliest = earliest.min(system.graph.evaluate(&[time], from, &[], &params)[0]);
                },
            );
            earliest
        })
    }

    /// Warnings for the varied parameters that this variant never uses.
    fn idle_names(&self) -> Vec<Diagnostic> {
        let system = &self.model.checked().system;
        let roots = [
            &system.rates[..],
            &system.starts,
            &system.event_formulas(),
            &crate::model::lookup::formulas(&self.selected),
        ]
        .concat();
        let used = system.sources(&roots);
        let idle = self.points.varied.iter().filter(|varied| {
            varied
                .targets
                .iter()
                .all(|t| matches!(t, Target::Param(_)) && !used.contains(t))
        });
        idle.map(|varied| {
            Diagnostic::warning(format!(
                "`{}` has no effect on {}",
                varied.column,
                self.model.label()
            ))
        })
        .collect()
    }

    /// A warning if the starts would follow the parameter along which they are carried instead.
    fn stale_starts(&self) -> Option<Diagnostic> {
        let last = self.points.varied.last().filter(|_| self.options.carry)?;
        let system = &self.model.checked().system;
        let sources = system.sources(&system.starts);
        last.targets
            .iter()
            .any(|target| sources.contains(target))
            .then(|| {
                Diagnostic::warning(format!(
                    "with --carry the starts follow `{}` only at its first value",
                    last.column
                ))
            })
    }

    fn describe(&self, point: u64) -> String {
        let mut values = vec![0.0; self.points.varied.len()];
        self.points.values_at(point, &mut values);
        let pairs =
            self.points.varied.iter().zip(values).map(|(v, value)| {
                format!("{} = {}", v.column, crate::report::number::precise(value))
            });
        pairs.collect::<Vec<_>>().join(", ")
    }
}
