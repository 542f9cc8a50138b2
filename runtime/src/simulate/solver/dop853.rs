//! Dormand and Prince's explicit Runge-Kutta pair of order 8, for where the solution has no Taylor
//! series.

use super::dop853_tableau::{DENSE, ERROR_3, ERROR_5, NODES, WEIGHTS};
use super::{Context, Origin, Step, Stuck};
use crate::numerics::poly;

/// The step times the fastest rate at which the method turns unstable.
pub const STABILITY_LIMIT: f64 = 6.1;

/// The stage that is the end of the step, and the first of the next.
const END: usize = 12;

/// Coefficients in the dense output.
const WIDTH: usize = 8;

/// The dense output is an order less accurate than the step's end, so the step aims below the
/// tolerance.
const DENSE_MARGIN: f64 = 4.0;

/// Where in the step the defect is measured, between two stages, and the share of it that is error
/// in the solution.
const PROBE: f64 = 0.46;
const DEFECT_SHARE: f64 = 0.1;

pub struct Dop853 {
    stages: [Vec<f64>; 16],
    sum: Vec<f64>,
    point: Vec<f64>,
    change: Vec<f64>,
    error: Vec<f64>,
    polynomials: Vec<f64>,
    /// Underflow changed the end of the last step after its rates were found.
    is_flushed: bool,
    /// The stages may need extended range. Looking for that at each one would slow every step.
    is_checked: bool,
}

impl Dop853 {
    pub fn new(size: usize) -> Self {
        let vector = || vec![0.0; size];
        let stages = std::array::from_fn(|_| vector());
        let polynomials = vec![0.0; size * WIDTH];
        Self {
            stages,
            sum: vector(),
            point: vector(),
            change: vector(),
            error: vector(),
            polynomials,
            is_flushed: false,
            is_checked: false,
        }
    }

    pub fn polynomials(&self) -> (&[f64], usize) {
        (&self.polynomials, WIDTH)
    }

    pub(super) fn step(
        &mut self,
        cx: &mut Context,
        from: Origin,
        h: &mut f64,
        step: &mut Step,
    ) -> Result<(), Stuck> {
        let Origin { t, x, stop, .. } = from;
        if from.is_primed && self.is_flushed {
            self.stages[0].copy_from_slice(cx.rhs(t, x));
        } else if from.is_primed {
            self.stages.swap(0, END);
        } else {
            self.stages[0].copy_from_slice(cx.rhs(t, x));
            *h = from.first_step(*h, &self.stages[0]);
        }
        cx.follow_noise(t, x, *h, |_| 0.0);
        self.is_checked = cx.is_extended();
        let mut most_growth = 6.0;
        loop {
            let length = step.aim(t, *h, stop)?;
            (1..=END).for_each(|stage| self.stage(cx, from, length, stage));
            self.change.copy_from_slice(&self.sum);
            step.end.copy_from_slice(&self.point);
            let mut error = self.estimate(cx, x, &step.end, length);
            if error <= 1.0 {
                self.interpolate(cx, from, length);
                error = error.max(self.defect(cx, from, length, &step.end));
            }
            if error.is_infinite() && !self.is_checked {
                self.is_checked = true;
                continue;
            }
            let proposal = length * (0.9 * error.powf(-1.0 / 8.0)).clamp(0.1, most_growth);
            if error <= 1.0 {
                // A step that was cut short to reach `stop` says nothing against the longer one.
                *h = if step.t == stop {
                    proposal.max(*h)
                } else {
                    proposal
                };
                step.unit = length;
                step.slope.copy_from_slice(&self.stages[END]);
                self.is_flushed = cx.flush(x, length, step);
                cx.tolerance.accept(&step.end, |i| self.error[i]);
                return Ok(());
            }
            if !cx.blame_noise(t, x, length, |_| 0.0) {
                *h = proposal;
                most_growth = 1.0;
            }
            self.is_checked |= cx.is_extended();
        }
    }

    /// Leaves `h` times the weighted sum of the stages in `sum`.
    fn combine(&mut self, weights: &[f64], h: f64) {
        self.sum.fill(0.0);
        for (stage, weight) in self
            .stages
            .iter()
            .zip(weights)
            .filter(|(_, weight)| **weight != 0.0)
        {
            self.sum
                .iter_mut()
                .zip(stage)
                .for_each(|(sum, rate)| *sum += h * weight * rate);
        }
    }

    fn stage(&mut self, cx: &mut Context, Origin { t, x, .. }: Origin, h: f64, stage: usize) {
        self.combine(WEIGHTS[stage], h);
        self.point
            .iter_mut()
            .zip(x.iter().zip(&self.sum))
            .for_each(|(point, (x, change))| *point = x + change);
        let t = t + NODES[stage] * h;
        let rates = if self.is_checked {
            cx.rhs(t, &self.point)
        } else {
            cx.unchecked_rhs(t, &self.point)
        };
        self.stages[stage].copy_from_slice(rates);
    }

    fn estimate(&mut self, cx: &mut Context, x: &[f64], end: &[f64], h: f64) -> f64 {
        self.combine(&ERROR_5, h);
        self.error.copy_from_slice(&self.sum);
        self.combine(&ERROR_3, h);
        // Blended for each variable on its own, so that a rough one cannot hide the error of a
        // smooth one.
        for (fifth, third) in self
            .error
            .iter_mut()
            .zip(&self.sum)
            .filter(|(fifth, _)| **fifth != 0.0)
        {
            *fifth *= DENSE_MARGIN / (1.0 + 0.01 * (third / *fifth).powi(2)).sqrt();
        }
        cx.tolerance.norm(x, end, self.error.iter().copied())
    }

    /// How far the dense output is from solving the equations. The pair's own estimate is all but
    /// blind to a step that is far too long, where its two parts can happen to cancel.
    fn defect(
        &mut self,
        cx: &mut Context,
        Origin { t, x, .. }: Origin,
        h: f64,
        end: &[f64],
    ) -> f64 {
        for (i, row) in self.polynomials.chunks_exact(WIDTH).enumerate() {
            (self.point[i], self.sum[i]) = poly::value_and_slope(row, PROBE);
        }
        self.sum
            .iter_mut()
            .zip(cx.rhs(t + PROBE * h, &self.point))
            .for_each(|(slope, rate)| *slope -= h * rate);
        DEFECT_SHARE * cx.tolerance.norm(x, end, self.sum.iter().copied())
    }

    fn interpolate(&mut self, cx: &mut Context, from: Origin, h: f64) {
        (END + 1..NODES.len()).for_each(|stage| self.stage(cx, from, h, stage));
        for (k, weights) in DENSE.iter().enumerate() {
            self.combine(weights, h);
            self.polynomials
                .chunks_exact_mut(WIDTH)
                .zip(&self.sum)
                .for_each(|(row, &sum)| row[4 + k] = sum);
        }
        for (i, row) in self.polynomials.chunks_exact_mut(WIDTH).enumerate() {
            let change = self.change[i];
            let first = h * self.stages[0][i];
            let last = h * self.stages[END][i];
            let nested = [
                from.x[i],
                change,
                first - change,
                2.0 * change - first - last,
                row[4],
                row[5],
                row[6],
                row[7],
            ];
            // From the inside of `n0 + u (n1 + (1 - u) (n2 + u (n3 + ...` outwards.
            row.fill(0.0);
            for (level, term) in nested.into_iter().enumerate().rev() {
                for k in (1..WIDTH).rev() {
                    row[k] = if level % 2 == 0 {
                        row[k - 1]
                    } else {
                        row[k] - row[k - 1]
                    };
                }
                row[0] = term + if level % 2 == 0 { 0.0 } else { row[0] };
            }
            // Exact, since its sign decides which way the solution leaves a switch.
            row[1] = first;
        }
    }
}
