//! Formulas along a piece of the solution, as polynomials.
//!
//! The piece's own polynomials are fed through the formulas' Taylor recurrences. Where the result
//! does not converge over the whole piece, the piece is covered by several segments.

use modelc_compiler::kernel::Expander;

use super::Piece;
use crate::numerics::grid::slack;
use crate::numerics::poly;
use crate::simulate::dynamics::params::{Bound, Params};
use crate::simulate::dynamics::watched::Watched;
use crate::simulate::solver::{Settings, UNDERFLOW};

/// Segments are never shorter than this share of their piece, so that a kink or a pole is passed.
const SHORTEST: f64 = 1e-12;

/// A segment's end may be off by this many tolerances before the series is taken to have missed
/// something.
const END_SLACK: f64 = 100.0;

/// Where there is no series, a quartic through samples serves. Its fourth difference is then held
/// to this many tolerances, since its error is of higher order still.
const SAMPLED_SLACK: f64 = 1000.0;

/// A polynomial's coefficients carry this many times the rounding of one evaluation.
const QUIET: f64 = 32.0;

pub(crate) struct Composer<'a> {
    watched: &'a Watched,
    function: Bound<'a>,
    series: Expander<'a>,
    seen: u64,
    width: usize,
    rtol: f64,
    x: Vec<f64>,
    /// The last sampled segment's length, to start the next from.
    sampled_length: f64,
    pub segment: Segment,
}

#[derive(Default)]
pub(crate) struct Segment {
    pub from: f64,
    pub to: f64,
    /// Whether the polynomials passed their checks. If not, the segment is as short as can be.
    pub is_smooth: bool,
    /// The formulas' own values at `to`.
    pub ends: Vec<f64>,
    polynomials: Vec<f64>,
    width: usize,
}

impl Segment {
    /// A formula's polynomial on [0, 1].
    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.polynomials[row * self.width..][..self.width]
    }

    pub fn time(&self, u: f64) -> f64 {
        (self.from + u * (self.to - self.from)).min(self.to)
    }
}

impl<'a> Composer<'a> {
    pub fn new(watched: &'a Watched, settings: &Settings) -> Self {
        // Two more than any solver's degree, so that a linear formula's series is seen to end.
        let order = settings.order() + 2;
        Self {
            watched,
            function: Bound::new(watched.function()),
            series: watched.series(order).expander(),
            seen: 0,
            width: order + 1,
            rtol: settings.rtol,
            x: vec![0.0; watched.variables],
            sampled_length: f64::INFINITY,
            segment: Segment {
                width: order + 1,
                ..Segment::default()
            },
        }
    }

    #[inline]
    pub fn values(&mut self, params: &Params, t: f64, x: &[f64]) -> &[f64] {
        self.function.call(params, t, x)
    }

    #[inline]
    pub fn values_on(&mut self, params: &Params, piece: &Piece, t: f64) -> &[f64] {
        self.watched
            .inputs
            .iter()
            .for_each(|&i| self.x[i] = piece.value(i, t));
        self.function.call(params, t, &self.x)
    }

    /// Makes `segment` cover as much of `from..to` as one polynomial can.
    pub fn cover(&mut self, params: &Params, piece: &Piece, from: f64, to: f64) {
        params.sync(&mut self.seen, |values| self.series.set_params(values));
        for &i in &self.watched.inputs {
            piece.restricted(
                i,
                from,
                to,
                &mut self.series.variables_mut()[i * self.width..][..self.width],
            );
        }
        self.series.expand(from, to - from);
        self.segment.polynomials.clear();
        self.segment.polynomials.extend(self.series.results());
        self.segment.from = from;
        self.segment.to = to;
        let shortest = (SHORTEST * (piece.to - piece.from))
            .max(slack(from))
            .max(f64::MIN_POSITIVE);
        if from == piece.from {
            self.sampled_length = f64::INFINITY;
        }
        let mut share = self.convergent_share();
        while share == 1.0 || share * (self.segment.to - from) >= shortest {
            if share < 1.0 {
                let end = self.segment.time(share);
                let exact_share = (end - from) / (self.segment.to - from);
                self.segment
                    .polynomials
                    .chunks_exact_mut(self.width)
                    .for_each(|row| poly::restrict(row, 0.0, exact_share));
                self.segment.to = end;
            }
            if self.ends_agree(params, piece) {
                self.segment.is_smooth = true;
                return;
            }
            share = 0.5;
        }
        self.sample(params, piece, to, shortest);
    }

    /// The share of the segment over which every series has converged; zero if one is not finite.
    fn convergent_share(&self) -> f64 {
        let order = self.width - 1;
        let mut share: f64 = 1.0;
        // A formula that is undefined here, such as the guard of a branch not taken, has nothing to
        // resolve.
        for row in self
            .segment
            .polynomials
            .chunks_exact(self.width)
            .filter(|row| row[0].is_finite())
        {
            let tail = row[order].abs() + row[order - 1].abs();
            if !tail.is_finite() {
                return 0.0;
            }
            if tail > self.rtol * row[0].abs().max(row[1].abs()) + UNDERFLOW
                && row[..=order / 2].iter().any(|&c| c != 0.0)
            {
                let against =
                    |k: usize| (self.rtol * row[k].abs() / tail).powf(1.0 / (order - k) as f64);
                share = share.min(
                    [0, 1, 2]
                        .into_iter()
                        .chain(row.iter().position(|&c| c != 0.0))
                        .map(against)
                        .fold(0.0, f64::max),
                );
            }
        }
        share
    }

    fn ends_agree(&mut self, params: &Params, piece: &Piece) -> bool {
        self.evaluate_end(params, piece);
        let mut noise = None;
        for (k, row) in self
            .segment
            .polynomials
            .chunks_exact(self.width)
            .enumerate()
            .filter(|(_, row)| row[0].is_finite())
        {
            let (sum, size) = row
                .iter()
                .fold((0.0, 0.0), |(sum, size), c| (sum + c, size + c.abs()));
            let gap = (sum - self.segment.ends[k]).abs();
            if gap <= END_SLACK * self.rtol * size + UNDERFLOW {
                continue;
            }
            let noise = noise.get_or_insert_with(|| self.noise(params, piece));
            if gap.is_nan() || gap > END_SLACK * noise[k] {
                return false;
            }
        }
        // A formula that comes into its domain within the segment must be picked up from there.
        let starts = self.segment.polynomials.iter().step_by(self.width);
        starts
            .zip(&self.segment.ends)
            .all(|(start, end)| start.is_finite() || !end.is_finite())
    }

    fn evaluate_end(&mut self, params: &Params, piece: &Piece) {
        let mut ends = std::mem::take(&mut self.segment.ends);
        ends.clear();
        ends.extend(self.values_on(params, piece, self.segment.to));
        self.segment.ends = ends;
    }

    /// Whether a formula stays at `level` throughout the segment, as far as rounding lets anyone
    /// tell.
    pub fn is_quiet(&self, params: &Params, piece: &Piece, row: usize, level: f64) -> bool {
        let (low, high) = poly::bounds(self.segment.row(row));
        // Over a step of a few floats every formula looks quiet, and such a step may be all that
        // crosses a switch.
        let is_long = piece.to - piece.from > 1e4 * slack(piece.from);
        is_long && (high - level).max(level - low) <= self.rounding(params, piece, row)
    }

    /// How far rounding may move a formula's polynomial.
    pub fn rounding(&self, params: &Params, piece: &Piece, row: usize) -> f64 {
        QUIET * self.noise(params, piece)[row]
    }

    /// How far rounding may move each formula, here and in the piece's own polynomials.
    fn noise(&self, params: &Params, piece: &Piece) -> Vec<f64> {
        let doubt = |i: usize| f64::EPSILON * piece.row(i)[0].abs();
        self.watched
            .rounding()
            .bounds(self.segment.to, &self.x, params.values(), doubt)
    }

    #[cold]
    fn sample(&mut self, params: &Params, piece: &Piece, to: f64, shortest: f64) {
        let from = self.segment.from;
        let mut length = (to - from).min(2.0 * self.sampled_length);
        loop {
            self.segment.to = if length >= to - from {
                to
            } else {
                from + length
            };
            let samples = [0.0, 0.25, 0.5, 0.75, 1.0]
                .map(|u| self.values_on(params, piece, self.segment.time(u)).to_vec());
            let noise = self.noise(params, piece);
            let mut is_smooth = true;
            for (k, row) in self
                .segment
                .polynomials
                .chunks_exact_mut(self.width)
                .enumerate()
            {
                let values = samples.each_ref().map(|sample| sample[k]);
                let roughness = quartic(values, row);
                let size = values.iter().fold(0.0, |size, value| value.abs().max(size));
                if !(roughness.is_finite()
                    && roughness <= SAMPLED_SLACK * (self.rtol * size + noise[k]) + UNDERFLOW)
                {
                    is_smooth &= !values.iter().any(|value| value.is_finite());
                    row[1..].fill(0.0);
                    row[1] = if (values[4] - values[0]).is_finite() {
                        values[4] - values[0]
                    } else {
                        0.0
                    };
                }
            }
            if is_smooth || length <= shortest {
                let [.., ends] = samples;
                self.segment.ends = ends;
                self.segment.is_smooth = is_smooth;
                self.sampled_length = length.max(shortest);
                return;
            }
            length = (0.25 * length).max(shortest);
        }
    }
}

/// Writes the polynomial through five evenly spaced values to `row`, and returns the size of their
/// fourth difference.
fn quartic(mut values: [f64; 5], row: &mut [f64]) -> f64 {
    for level in 1..5 {
        (level..5).rev().for_each(|k| values[k] -= values[k - 1]);
    }
    row.fill(0.0);
    for (level, difference) in values.into_iter().enumerate().rev() {
        // Newton's form: multiply by (4 u - level) / (level + 1), and add the next difference.
        let (level, divisor) = (level as f64, level as f64 + 1.0);
        (1..5)
            .rev()
            .for_each(|k| row[k] = (4.0 * row[k - 1] - level * row[k]) / divisor);
        row[0] = difference
            - if level == 0.0 {
                0.0
            } else {
                level * row[0] / divisor
            };
    }
    values[4].abs()
}
