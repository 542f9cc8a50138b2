//! The Taylor method with adaptive steps (Jorba and Zou 2005).
//!
//! The step comes from the last two coefficients. Those can happen to vanish, so a step stands only if its
//! polynomial's slope at the end agrees with the equations, which the next step's series gives for free.

use modelc_compiler::kernel::Expander;

use super::tolerance::{flushed, worse};
use super::{Context, Origin, Step, Stuck};
use crate::dynamics::Dynamics;
use crate::poly;

/// A series is computed again if the step that it allows is off its time unit by more than this factor.
const RESCALE: f64 = 8.0;

/// Coefficients that overflow may only have a time unit that is far too long; if shrinking it by this much
/// several times does not help, there is no series.
const OVERFLOW_SHRINK: f64 = 1e-12;
const OVERFLOW_TRIES: u32 = 4;

/// The slope's error is about `order` times the value's; more than this again means that the estimate failed.
const SLOPE_SLACK: f64 = 10.0;

/// The step times the fastest rate at which the method turns unstable, from Stirling's formula.
pub fn stability_limit(order: usize) -> f64 {
    1.3 + 0.375 * order as f64
}

pub struct Taylor<'a> {
    /// The series of the last step and of the next, by turns.
    series: [Expander<'a>; 2],
    seen: [u64; 2],
    last: usize,
    order: usize,
    allowed: Vec<f64>,
}

impl<'a> Taylor<'a> {
    pub fn new(dynamics: &'a Dynamics, order: usize) -> Self {
        let series = [(); 2].map(|()| dynamics.taylor(order).expander());
        Self { series, seen: [0; 2], last: 0, order, allowed: vec![0.0; dynamics.size()] }
    }

    #[inline]
    pub fn polynomials(&self) -> (&[f64], usize) {
        (self.series[self.last].variables(), self.order + 1)
    }

    #[inline]
    pub(super) fn step(&mut self, cx: &mut Context, from: Origin, h: &mut f64, step: &mut Step) -> Result<(), Stuck> {
        let Origin { t, x, stop, .. } = from;
        self.last ^= 1;
        let mut unit = *h;
        if !from.is_primed {
            unit = if unit > 0.0 { unit } else { stop - t };
            for (series, seen) in self.series.iter_mut().zip(&mut self.seen) {
                cx.params.sync(seen, |values| series.set_params(values));
            }
            let rows = self.series[self.last].variables_mut().chunks_exact_mut(self.order + 1);
            rows.zip(x).for_each(|(row, &x)| row[0] = x);
            self.series[self.last].expand(t, unit);
        }
        cx.follow_noise(t, x, unit, |_| 0.0);
        let mut reach = self.reach(cx);
        if !(1.0 / RESCALE..=RESCALE).contains(&reach) {
            (unit, reach) = self.rescale(cx, from, unit, reach)?;
        }
        step.unit = unit;
        *h = reach * unit;
        loop {
            let length = step.aim(t, *h, stop)?;
            let fraction = length / unit;
            let mismatch = self.advance(fraction, *h, step);
            if mismatch <= SLOPE_SLACK * self.order as f64 {
                let rows = self.series[self.last].variables();
                let last_term = |i: usize| rows[(i + 1) * (self.order + 1) - 1] * fraction.powi(self.order as i32);
                cx.tolerance.accept(&step.end, last_term);
                return Ok(());
            }
            if cx.blame_noise(t, x, length, |_| 0.0) {
                self.reach(cx);
            } else {
                cx.work.rejected += 1;
                *h = 0.5 * length;
            }
        }
    }

    /// The longest step, in time units, whose last two terms are within tolerance; zero if there is no series.
    #[inline]
    fn reach(&mut self, cx: &Context) -> f64 {
        let (order, tolerance) = (self.order, &cx.tolerance);
        let mut worst = 0.0;
        let rows = self.series[self.last].variables().chunks_exact(order + 1);
        for (i, (row, allowed)) in rows.zip(&mut self.allowed).enumerate() {
            // Near a zero crossing the size that matters is the change over the step.
            *allowed = tolerance.allowed(i, worse(row[0].abs(), 0.25 * row[1].abs()));
            if row[0] == 0.0 {
                let size = row[..=order / 2].iter().fold(0.0, |size, c| worse(size, c.abs()));
                *allowed = if size > 0.0 { tolerance.rtol * size + tolerance.least() } else { *allowed };
            }
            worst = worse(worst, (row[order].abs() + row[order - 1].abs()) / *allowed);
        }
        inverse_root(worst, order)
    }

    #[cold]
    fn rescale(
        &mut self,
        cx: &Context,
        Origin { t, stop, .. }: Origin,
        mut unit: f64,
        mut reach: f64,
    ) -> Result<(f64, f64), Stuck> {
        let mut overflows = 0;
        // The allowance itself depends a little on the unit, so this may take a few rounds.
        for _ in 0..2 * OVERFLOW_TRIES {
            if reach >= 1.0 / RESCALE && (reach <= RESCALE || unit >= stop - t) {
                break;
            }
            overflows += u32::from(reach == 0.0);
            if overflows > OVERFLOW_TRIES {
                return Err(Stuck::NotAnalytic);
            }
            unit = if reach == 0.0 {
                OVERFLOW_SHRINK * unit
            } else {
                (reach.min(1.0 / OVERFLOW_SHRINK) * unit).min(stop - t)
            };
            self.series[self.last].expand(t, unit);
            reach = self.reach(cx);
        }
        if reach == 0.0 { Err(Stuck::NotAnalytic) } else { Ok((unit, reach.min(RESCALE))) }
    }

    /// Moves `fraction` of a time unit, expands the next series there, and returns how far the slopes disagree.
    #[inline]
    fn advance(&mut self, fraction: f64, next_unit: f64, step: &mut Step) -> f64 {
        let width = self.order + 1;
        let [a, b] = &mut self.series;
        let (here, next) = if self.last == 0 { (&*a, b) } else { (&*b, a) };
        let rows = here.variables().chunks_exact(width).zip(next.variables_mut().chunks_exact_mut(width));
        for ((row, next_row), (end, slope)) in rows.zip(step.end.iter_mut().zip(&mut step.slope)) {
            (*end, *slope) = poly::value_and_slope(row, fraction);
            *end = flushed(row[0], *end);
            next_row[0] = *end;
        }
        next.expand(step.t, next_unit);
        let to_this_unit = step.unit / next_unit;
        let mut mismatch = 0.0;
        for ((row, slope), allowed) in next.variables().chunks_exact(width).zip(&step.slope).zip(&self.allowed) {
            // Adding `0 * row[0]` lets a value that is not finite spoil the step.
            mismatch = worse(mismatch, (row[1] * to_this_unit - slope + 0.0 * row[0]).abs() * fraction / allowed);
        }
        mismatch
    }
}

/// `x^(-1 / order)`, a little short: a step size need not be exact, and `powf` is a tenth of a small model's step.
#[inline]
fn inverse_root(x: f64, order: usize) -> f64 {
    const ONE: i64 = 1023 << 52;
    const PER_OCTAVE: f64 = (1u64 << 52) as f64;
    if x == f64::INFINITY {
        return 0.0;
    }
    // A float's bits are its logarithm, linear between powers of two; the parabola takes out most of that error.
    let octaves = (ONE - x.to_bits() as i64) as f64 * (1.0 / PER_OCTAVE / order as f64) - 0.01;
    let linear = (octaves * PER_OCTAVE) as i64 + ONE;
    let part = (linear & ((1 << 52) - 1)) as f64 / PER_OCTAVE;
    f64::from_bits((linear - (0.3431 * PER_OCTAVE * part * (1.0 - part)) as i64) as u64)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_rough_root_is_close_and_never_long() {
        for exponent in -2000..2000 {
            let x = 1.37f64.powi(exponent);
            let ratio = super::inverse_root(x, 15) / x.powf(-1.0 / 15.0);
            assert!((0.985..1.002).contains(&ratio), "{x}: {ratio}");
        }
    }
}
