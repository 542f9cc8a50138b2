//! Computes a sweep's points: on lanes and threads, or one after another when each is carried on
//! from the last.

use super::measure::Measurer;
use super::{Batch, Encoding, SweepPlan, rows};
use crate::error::{Error, Result};
use crate::options::instruction_set;
use crate::report::Cell;
use modelc_compiler::system::Start;
use modelc_runtime::simulate::ensemble::{
    Ensemble, Initial, Outcome, Probe, Starter, Task, follow,
};
use modelc_runtime::simulate::integrate::Integrator;

/// A compartment below this share of the spec's start is all but empty.
const DWINDLED: f64 = 1e-12;

impl SweepPlan<'_> {
    pub(super) fn execute<M: Measurer>(
        &self,
        measurer: &M,
        encoding: Encoding,
        sink: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        let start = Start::new(&self.model_run().checked().system, &self.points.targets());
        let job = Job {
            plan: self,
            measurer,
            starter: Starter::new(&start),
            encoding,
            columns: self.columns(),
        };
        if self.options.carry {
            return job.carry(sink);
        }
        let ensemble = Ensemble {
            dynamics: measurer.dynamics(),
            settings: measurer.settings(self.settings),
            threads: self.options.threads.count(),
            lanes: instruction_set()?,
            batch: M::BATCH,
        };
        ensemble.run(&job, self.share.clone(), |batch, finished| {
            batch.map_or(Ok(()), &mut *sink)?;
            self.model
                .check_progress(finished as f64 / self.point_count() as f64)
        })
    }
}

struct Job<'a, M> {
    plan: &'a SweepPlan<'a>,
    measurer: &'a M,
    starter: Starter,
    encoding: Encoding,
    columns: Vec<String>,
}

impl<M: Measurer> Task for Job<'_, M> {
    type Output = M::Output;
    type Packed = Batch;

    fn probe(&self) -> impl Probe<Output = M::Output> {
        self.measurer.probe()
    }

    fn starter(&self) -> impl FnMut(u64, &mut Initial) {
        let points = &self.plan.points;
        let mut start = self.starter.evaluator();
        let mut values = vec![0.0; points.varied.len()];
        let mut given = Vec::new();
        move |point, initial| {
            points.values_at(point, &mut values);
            given.clear();
            given.extend(
                points
                    .varied
                    .iter()
                    .zip(&values)
                    .flat_map(|(varied, &value)| varied.targets.iter().map(move |_| value)),
            );
            start(self.plan.span.from, &given, initial);
            self.measurer.adapt(initial);
        }
    }

    fn pack(&self, first: u64, outcomes: Vec<Outcome<M::Output>>) -> Batch {
        self.encode((first..).zip(outcomes), None)
    }
}

impl<M: Measurer> Job<'_, M> {
    fn encode(
        &self,
        outcomes: impl Iterator<Item = (u64, Outcome<M::Output>)>,
        direction: Option<&'static str>,
    ) -> Batch {
        let mut writer = rows::Writer::new(self.encoding, &self.columns);
        let mut values = vec![0.0; self.plan.points.varied.len()];
        let mut row = Vec::new();
        for (point, outcome) in outcomes {
            self.plan.points.values_at(point, &mut values);
            let mut emit = |status: &'static str, cells: &mut dyn Iterator<Item = Cell>| {
                row.clear();
                row.extend(
                    values
                        .iter()
                        .copied()
                        .map(Cell::Number)
                        .chain(direction.map(Cell::word))
                        .chain([Cell::word(status)]),
                );
                row.extend(cells);
                row.resize(self.columns.len(), Cell::Number(f64::NAN));
                writer.row(&row);
            };
            match &outcome.result {
                Ok(output) => self.measurer.rows(output, &mut emit),
                Err(failure) => emit(rows::status(failure.cause), &mut std::iter::empty()),
            }
            writer.tally.count(point, outcome);
        }
        writer.finish()
    }

    /// Each point depends on the one before, so they go one at a time.
    fn carry(&self, sink: &mut dyn FnMut(Batch) -> Result<()>) -> Result<()> {
        let plan = self.plan;
        let length = self.plan.line_length();
        let mut integrator = Integrator::new(
            self.measurer.dynamics(),
            &self.measurer.settings(plan.settings),
        );
        let mut start = self.starter();
        let mut probe = self.probe();
        let mut initial = Initial::default();
        let mut done = 0.0;
        let falls = plan
            .points
            .varied
            .last()
            .is_some_and(|last| last.values.at(0) > last.values.at(length - 1));
        let (out, back) = if falls {
            ("down", "up")
        } else {
            ("up", "down")
        };
        for line in plan.share.clone() {
            let points = line * length..(line + 1) * length;
            let mut carried: Option<Vec<f64>> = None;
            for (point, direction) in points
                .clone()
                .map(|point| (point, out))
                .chain(points.rev().map(|point| (point, back)))
            {
                start(point, &mut initial);
                let kinds = &self.measurer.dynamics().system().compartments;
                let mut pairs = carried.iter().flatten().zip(&initial.x).zip(kinds);
                let has_dwindled = pairs.any(|((carried, own), &is_compartment)| {
                    is_compartment && *carried < DWINDLED * own
                });
                initial.x = carried.take().unwrap_or(initial.x);
                let check = || plan.model.check_progress(done / plan.point_count() as f64);
                check()?;
                let outcome = follow(&mut integrator, &mut probe, &mut initial, &mut |_| {
                    check().is_ok()
                })
                .ok_or_else(Error::interrupted)?;
                carried =
                    (outcome.result.is_ok() && !outcome.is_overdrawn).then(|| initial.x.clone());
                let mut batch = self.encode(std::iter::once((point, outcome)), Some(direction));
                batch.tally.counts.dwindled = has_dwindled.into();
                sink(batch)?;
                done += 1.0;
            }
        }
        Ok(())
    }
}
