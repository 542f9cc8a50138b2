//! The linear equations that join the intervals into a ring, with a few more rows as a border.
//!
//! Intervals are multiplied together for as long as that loses few digits. What is left is as small
//! as the orbit's instability allows.

use super::condense::{Condensed, Segment};
use super::interval::Interval;
use crate::numerics::matrix::{Matrix, add_multiple, dot, largest};

/// A segment ends once it magnifies an error this much.
const MOST_GROWTH: f64 = 1e3;

/// One equation of the border: its weights on each interval's end, and on the global unknowns,
/// which are a change in all the log lengths and one in each moving value.
pub struct Border {
    pub ends: Vec<f64>,
    pub globals: Vec<f64>,
}

pub struct Ring {
    size: usize,
    /// The first interval of each segment, and then the number of intervals.
    cuts: Vec<usize>,
    factors: Condensed,
    pub work: f64,
}

impl Ring {
    /// There must be a border for each global unknown.
    pub fn new(intervals: &[Interval], borders: &[Border]) -> Self {
        let n = intervals[0].transfer.rows;
        let width = n + borders.len();
        // The product itself may hide a growth that follows a decay, so errors are put in all
        // along.
        let mut errors = vec![0.0; n];
        let mut grown = errors.clone();
        let mut longer = Matrix::zeros(n, width);
        let mut rng = fastrand::Rng::with_seed(1);
        let mut segments: Vec<Segment> = Vec::new();
        let mut cuts = Vec::new();
        for (j, interval) in intervals.iter().enumerate() {
            if j == 0 || largest(&errors) > MOST_GROWTH {
                errors.fill(0.0);
                segments.push(Segment {
                    map: Matrix::from_fn(n, width, |a, b| f64::from(a == b)),
                    border: Matrix::zeros(borders.len(), width),
                });
                cuts.push(j);
            }
            errors
                .iter_mut()
                .for_each(|error| *error += 2.0 * rng.f64() - 1.0);
            (0..n).for_each(|a| grown[a] = dot(interval.transfer.row(a), &errors));
            std::mem::swap(&mut errors, &mut grown);
            let Segment { map, border } = &mut segments[cuts.len() - 1];
            interval.transfer.multiply(map, &mut longer);
            std::mem::swap(map, &mut longer);
            for (k, response) in interval.responses.chunks(n).enumerate() {
                (0..n).for_each(|a| map[(a, n + k)] += response[a]);
            }
            for (k, row) in borders.iter().enumerate() {
                for (a, &weight) in row.ends[j * n..][..n].iter().enumerate() {
                    add_multiple(border.row_mut(k), weight, map.row(a));
                }
            }
        }
        cuts.push(intervals.len());
        for (k, row) in borders.iter().enumerate() {
            add_multiple(&mut segments[0].border.row_mut(k)[n..], 1.0, &row.globals);
        }
        Self {
            size: n,
            cuts,
            factors: Condensed::new(&segments),
            work: ((intervals.len() + 40 * (segments.len() - 1)) * n.pow(3) / 4) as f64,
        }
    }

    /// The change at each interval's end, and the globals. Each end is its interval's linear part
    /// plus its `offsets`, and the borders equal `targets`.
    pub fn solve(
        &self,
        intervals: &[Interval],
        borders: &[Border],
        offsets: &[f64],
        targets: &[f64],
    ) -> (Vec<f64>, Vec<f64>) {
        let n = self.size;
        let starts = (self.cuts.len() - 1) * n;
        let free = self.march(intervals, offsets, &vec![0.0; starts + borders.len()]);
        let mut side: Vec<f64> = (self.cuts[1..].iter())
            .flat_map(|&cut| free[(cut - 1) * n..][..n].iter().map(|end| -end))
            .collect();
        side.extend(
            (borders.iter().zip(targets)).map(|(row, target)| target - dot(&row.ends, &free)),
        );
        let mut unknowns = self.factors.solve(side);
        let mut ends = self.march(intervals, offsets, &unknowns);
        // A segment's end is the next one's start, which has not been through its growth.
        for (s, &cut) in self.cuts[1..].iter().enumerate() {
            ends[(cut - 1) * n..][..n].copy_from_slice(&unknowns[(s + 1) * n % starts..][..n]);
        }
        (ends, unknowns.split_off(starts))
    }

    /// Each interval's end, from the start of each segment and the globals.
    fn march(&self, intervals: &[Interval], offsets: &[f64], unknowns: &[f64]) -> Vec<f64> {
        let n = self.size;
        let globals = &unknowns[(self.cuts.len() - 1) * n..];
        let mut ends = offsets.to_vec();
        for (s, cut) in self.cuts.windows(2).enumerate() {
            for j in cut[0]..cut[1] {
                let (before, end) = ends.split_at_mut(j * n);
                let start = if j == cut[0] {
                    &unknowns[s * n..][..n]
                } else {
                    &before[(j - 1) * n..]
                };
                for (a, end) in end[..n].iter_mut().enumerate() {
                    *end += dot(intervals[j].transfer.row(a), start);
                }
                for (response, &global) in intervals[j].responses.chunks(n).zip(globals) {
                    add_multiple(&mut end[..n], global, response);
                }
            }
        }
        ends
    }
}
