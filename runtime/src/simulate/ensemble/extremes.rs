//! Means and extremes on lanes. Only the few steps that hold a record peak or trough need more than
//! vector arithmetic.

use modelc_compiler::kernel::{Cells, InstructionSet, LANES, Lanes, Mask, Ports, Stepper};
use pulp::{Simd, WithSimd};

use super::roots::{Root, Suspects};
use super::vector::{Flags, Slice, Vector, each};
use crate::simulate::summary::{Summary, TIE};

pub struct Extremes {
    set: InstructionSet,
    ports: Ports,
    records: Vec<Record>,
    /// By lane and record.
    suspects: Suspects<(usize, usize)>,
}

/// One formula's [`Summary`] so far, on each lane.
#[repr(align(64))]
struct Record {
    integral: Lanes,
    min: Lanes,
    max: Lanes,
    t_min: Lanes,
    t_max: Lanes,
    row: usize,
    /// The lanes whose last step may turn beyond the extremes.
    doubts: Mask,
}

impl Extremes {
    pub fn new(set: InstructionSet, stepper: &Stepper, rows: &[usize]) -> Self {
        let zeros = [0.0; LANES];
        let record = |&row: &usize| Record {
            integral: zeros,
            min: zeros,
            max: zeros,
            t_min: zeros,
            t_max: zeros,
            row,
            doubts: 0,
        };
        let records = rows.iter().map(record).collect();
        let degree = rows
            .iter()
            .map(|&row| stepper.degree(row))
            .fold(2, usize::max);
        Self {
            set,
            ports: *stepper.ports(),
            records,
            suspects: Suspects::new(set, degree - 1),
        }
    }

    /// Goes on from a trajectory's summaries so far.
    pub fn load(&mut self, lane: usize, summaries: &[Summary]) {
        self.records
            .iter_mut()
            .zip(summaries)
            .for_each(|(record, summary)| record.set(lane, summary));
    }

    pub fn store(&self, lane: usize, summaries: &mut [Summary]) {
        self.records
            .iter()
            .zip(summaries)
            .for_each(|(record, summary)| record.get(lane, summary));
    }

    /// Takes in the steps that some lanes have just made and surveyed.
    pub fn take_in(&mut self, cells: &Cells, lanes: Mask) {
        self.set.dispatch(Screen {
            ports: &self.ports,
            records: &mut self.records,
            cells,
            lanes,
        });
        for k in 0..self.records.len() {
            let row = self.ports.row(self.records[k].row);
            for lane in each(std::mem::take(&mut self.records[k].doubts)) {
                let end = self.end(cells, lane);
                self.suspects.push((lane, k), end, |k| {
                    (k + 1) as f64 * cells[(row + k + 1, lane)]
                });
                if self.suspects.is_full() {
                    self.solve(cells);
                }
            }
        }
        self.solve(cells);
    }

    /// The end of a lane's step, in time units.
    fn end(&self, cells: &Cells, lane: usize) -> f64 {
        (cells[(self.ports.end, lane)] - cells[(self.ports.start, lane)])
            / cells[(self.ports.unit, lane)]
    }

    fn solve(&mut self, cells: &Cells) {
        let p = &self.ports;
        self.suspects.solve(|(lane, k), Root { share, .. }| {
            let record = &mut self.records[k];
            let start = cells[(p.start, lane)];
            let elapsed = share * (cells[(p.end, lane)] - start);
            let s = elapsed / cells[(p.unit, lane)];
            let pair = |k: usize| {
                cells[(p.row(record.row) + 2 * k, lane)]
                    + s * cells[(p.row(record.row) + 2 * k + 1, lane)]
            };
            let value = (0..=p.order / 2)
                .rev()
                .fold(0.0, |sum, k| sum * (s * s) + pair(k));
            let mut summary = Summary::BLANK;
            record.get(lane, &mut summary);
            summary.consider_turn(start, start + elapsed, value);
            record.set(lane, &summary);
        });
    }
}

impl Record {
    #[inline]
    fn set(&mut self, lane: usize, summary: &Summary) {
        self.integral[lane] = summary.mean;
        self.min[lane] = summary.min;
        self.max[lane] = summary.max;
        self.t_min[lane] = summary.t_min;
        self.t_max[lane] = summary.t_max;
    }

    #[inline]
    fn get(&self, lane: usize, summary: &mut Summary) {
        summary.mean = self.integral[lane];
        summary.min = self.min[lane];
        summary.max = self.max[lane];
        summary.t_min = self.t_min[lane];
        summary.t_max = self.t_max[lane];
    }

    /// As [`Summary::consider`], for values that are finite.
    #[inline(always)]
    fn consider<S: Simd>(
        &mut self,
        slice: Slice<S>,
        lanes: Flags<S>,
        t: Vector<S>,
        value: Vector<S>,
    ) {
        let min = slice.load(&self.min);
        let max = slice.load(&self.max);
        let margin = value.abs() * slice.splat(TIE);
        let t_min = (lanes & !min.le(value + margin)).select(t, slice.load(&self.t_min));
        let t_max = (lanes & !(value - margin).le(max)).select(t, slice.load(&self.t_max));
        slice.store(&mut self.t_min, t_min);
        slice.store(&mut self.t_max, t_max);
        slice.store(&mut self.min, (lanes & !min.le(value)).select(value, min));
        slice.store(&mut self.max, (lanes & !value.le(max)).select(value, max));
    }
}

struct Screen<'a> {
    ports: &'a Ports,
    records: &'a mut [Record],
    cells: &'a Cells,
    lanes: Mask,
}

impl WithSimd for Screen<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Screen {
            ports: p,
            records,
            cells,
            lanes,
        } = self;
        for slice in Slice::covering(simd, lanes) {
            let view = slice.of(cells);
            let zero = slice.splat(0.0);
            let is_wanted = slice.flags(lanes);
            let (from, to) = (view.get(p.start), view.get(p.end));
            let end = (to - from) / view.get(p.unit);
            for (record, survey) in records.iter_mut().zip((p.surveys..).step_by(3)) {
                let integral = slice.load(&record.integral);
                let [mean, least, most] = view.several(survey);
                let more = mean.mul_add(to - from, integral);
                slice.store(&mut record.integral, is_wanted.select(more, integral));

                let [first, slope] = view.several(p.row(record.row));
                let (min, max) = (slice.load(&record.min), slice.load(&record.max));
                // The start is mostly the last step's end, and no news.
                if slice.mask(!(min.le(first) & first.le(max))) & lanes != 0 {
                    record.consider(slice, is_wanted, from, first);
                }
                let last = view.get(p.values + record.row);
                record.consider(slice, is_wanted, to, last);
                let least = least.min(slope);
                let most = most.max(slope);
                let may_turn = slice.mask(least.lt(zero) & zero.lt(most)) & lanes;
                if may_turn != 0 {
                    // It stays within the parallelogram whose sides have those slopes.
                    let rising = (last - first - least * end) / (most - least);
                    let may_be_lowest = !slice.load(&record.min).le(last - most * rising);
                    let may_be_highest = !most.mul_add(rising, first).le(slice.load(&record.max));
                    record.doubts |= slice.mask(may_be_lowest | may_be_highest) & may_turn;
                }
            }
        }
    }
}
