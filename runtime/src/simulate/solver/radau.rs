//! Radau IIA collocation for stiff systems (Hairer and Wanner, Solving Ordinary Differential
//! Equations II, section IV.8), on the symbolic Jacobian.
//!
//! The error is estimated from the polynomial's defect in mid-step as well as at its start. The
//! usual estimate lets a step grow until only its end is right, and here rows and events are read
//! from all of it. A depleted variable gets the usual estimate's allowance. What it carries into
//! the next step is still right to `rtol`, so it comes back on time, and its long fall to underflow
//! takes a third of the steps.

use std::sync::OnceLock;

use num_complex::Complex64;

use super::radau_tableau::Tableau;
use super::{Context, Origin, Step, Stuck};
use crate::numerics::linear::{Pattern, Scalar, Shifted};
use crate::numerics::poly;
use crate::simulate::dynamics::Dynamics;

/// Newton's iteration stops when what is left of its error is this share of the tolerance.
const NEWTON_TOLERANCE: f64 = 0.02;
const NEWTON_ITERATIONS: usize = 8;

/// The Jacobian is kept while each iteration shrinks the error at least this much.
const GOOD_CONTRACTION: f64 = 1e-3;

/// A step is not lengthened by less than this, so that its factorisations can serve again.
const WORTHWHILE_GROWTH: f64 = 1.2;

/// The defect at the start is about three times that in mid-step, and should not set the step of a
/// smooth solution.
const START_SHARE: f64 = 0.25;

/// The tightest tolerances at which three stages, and five, are the fastest.
const THREE_STAGES_FROM: f64 = 5e-6;
const FIVE_STAGES_FROM: f64 = 5e-9;

/// A factorisation serves a step that differs from its own by this share, which barely slows
/// Newton's iteration.
const SAME_LENGTH: f64 = 1e-3;

/// The controller takes a step's error, and the last step's, as at least these tolerances: less is
/// luck.
const LEAST_ERROR: f64 = 1e-10;
const LEAST_LAST_ERROR: f64 = 1e-2;

/// Keeps the weights for pivoting finite.
const LEAST_ALLOWED: f64 = 1e-200;

/// A contraction is never guessed to be better than this, which lets one iteration suffice.
const BEST_CONTRACTION: f64 = 1e-8;

/// A correction this small ends the iteration whatever its contraction, which is then rounding.
const NEGLIGIBLE_CORRECTION: f64 = 1e-3 * NEWTON_TOLERANCE;

/// More stages pay at tighter tolerances.
pub enum Stiff<'a> {
    Three(Radau<'a, 3>),
    Five(Radau<'a, 5>),
    Seven(Radau<'a, 7>),
}

impl<'a> Stiff<'a> {
    pub fn new(dynamics: &'a Dynamics, rtol: f64) -> Self {
        static THREE: OnceLock<Tableau<3>> = OnceLock::new();
        static FIVE: OnceLock<Tableau<5>> = OnceLock::new();
        static SEVEN: OnceLock<Tableau<7>> = OnceLock::new();
        match rtol {
            THREE_STAGES_FROM.. => {
                Self::Three(Radau::new(dynamics, THREE.get_or_init(Tableau::new), rtol))
            }
            FIVE_STAGES_FROM.. => {
                Self::Five(Radau::new(dynamics, FIVE.get_or_init(Tableau::new), rtol))
            }
            _ => Self::Seven(Radau::new(dynamics, SEVEN.get_or_init(Tableau::new), rtol)),
        }
    }

    pub fn polynomials(&self) -> (&[f64], usize) {
        match self {
            Self::Three(radau) => (&radau.polynomials, 4),
            Self::Five(radau) => (&radau.polynomials, 6),
            Self::Seven(radau) => (&radau.polynomials, 8),
        }
    }

    pub(super) fn step(
        &mut self,
        cx: &mut Context,
        from: Origin,
        h: &mut f64,
        step: &mut Step,
    ) -> Result<(), Stuck> {
        match self {
            Self::Three(radau) => radau.step(cx, from, h, step),
            Self::Five(radau) => radau.step(cx, from, h, step),
            Self::Seven(radau) => radau.step(cx, from, h, step),
        }
    }
}

pub struct Radau<'a, const S: usize> {
    tableau: &'static Tableau<S>,
    pattern: &'a Pattern,
    /// The share of its size by which a depleted variable may be off inside a step.
    interior_rtol: f64,
    entries: Vec<f64>,
    /// Empty variables that nothing else feeds. Their corrections are exactly zero, which rounding
    /// must not spoil: a population that is absent would invade from 1e-30.
    dormant: Vec<usize>,
    real: Shifted<'a, f64>,
    complex: Vec<Shifted<'a, Complex64>>,
    /// The step that the factorisations are for, or zero.
    factored: f64,
    /// How much the last Newton iteration shrank the error.
    contraction: f64,
    /// Of the last accepted step. The length is zero after a restart.
    last_length: f64,
    last_error: f64,
    /// For each variable, its change at each node, and then its residual or correction there.
    changes: Vec<[f64; S]>,
    residuals: Vec<[f64; S]>,
    corrections: Vec<[f64; S]>,
    point: Vec<f64>,
    error: Vec<f64>,
    complex_side: Vec<Complex64>,
    polynomials: Vec<f64>,
    trial: Vec<f64>,
}

impl<'a, const S: usize> Radau<'a, S> {
    fn new(dynamics: &'a Dynamics, tableau: &'static Tableau<S>, rtol: f64) -> Self {
        let pattern = &dynamics.jacobian().pattern;
        let n = dynamics.size();
        Self {
            tableau,
            pattern,
            interior_rtol: interior_rtol(S, rtol),
            entries: Vec::new(),
            dormant: Vec::new(),
            real: Shifted::new(pattern),
            complex: (0..S / 2).map(|_| Shifted::new(pattern)).collect(),
            factored: 0.0,
            contraction: 1.0,
            last_length: 0.0,
            last_error: 0.0,
            changes: vec![[0.0; S]; n],
            residuals: vec![[0.0; S]; n],
            corrections: vec![[0.0; S]; n],
            point: vec![0.0; n],
            error: vec![0.0; n],
            complex_side: vec![Complex64::ZERO; n],
            polynomials: vec![0.0; n * (S + 1)],
            trial: vec![0.0; n * (S + 1)],
        }
    }

    fn step(
        &mut self,
        cx: &mut Context,
        from: Origin,
        h: &mut f64,
        step: &mut Step,
    ) -> Result<(), Stuck> {
        let Origin { t, x, stop, .. } = from;
        if !from.is_primed {
            *h = from.first_step(*h, cx.rhs(t, x));
            self.last_length = 0.0;
            self.contraction = 1.0;
        }
        let mut is_fresh = self.contraction > GOOD_CONTRACTION;
        if is_fresh {
            self.differentiate(cx, t, x);
        }
        cx.follow_noise(t, x, *h, |i| self.damping(i));
        let mut most_growth = 8.0;
        loop {
            let length = step.aim(t, *h, stop)?;
            if (length - self.factored).abs() > SAME_LENGTH * length {
                self.factor(cx, x, length);
            }
            self.predict(x, length);
            let Some(iterations) = self.iterate(cx, from, length, &mut step.end) else {
                if !is_fresh {
                    self.differentiate(cx, t, x);
                    is_fresh = true;
                } else if !cx.blame_noise(t, x, length, |i| self.damping(i)) {
                    *h = 0.4 * length;
                    most_growth = 1.0;
                }
                continue;
            };
            let error = self.estimate(cx, from, length, &step.end).max(LEAST_ERROR);
            // A step that was hard to solve should not grow as much.
            let safety = 0.9 * (2 * NEWTON_ITERATIONS + 1) as f64
                / (2 * NEWTON_ITERATIONS + iterations) as f64;
            let power = |x: f64| x.powf(1.0 / (S + 1) as f64);
            let mut growth = safety / power(error);
            if error > 1.0 {
                if !cx.blame_noise(t, x, length, |i| self.damping(i)) {
                    *h = length * growth.max(0.1);
                    most_growth = 1.0;
                }
                continue;
            }
            // Gustafsson's controller: an error that is growing will go on growing.
            if self.last_length > 0.0 && step.t < stop {
                growth *= (length / self.last_length * power(self.last_error / error)).min(1.0);
            }
            growth = growth.clamp(0.2, most_growth);
            if self.contraction <= GOOD_CONTRACTION && (1.0..WORTHWHILE_GROWTH).contains(&growth) {
                growth = 1.0;
            }
            *h = if step.t == stop {
                h.max(growth * length)
            } else {
                growth * length
            };
            self.last_length = length;
            self.last_error = error.max(LEAST_LAST_ERROR);
            if growth < 1.0 {
                // The controller is good enough to shrink the steps to nothing without failing one.
                cx.blame_noise(t, x, length, |i| self.damping(i));
            }
            self.accept(cx, x, length, step);
            return Ok(());
        }
    }

    fn accept(&mut self, cx: &mut Context, x: &[f64], length: f64, step: &mut Step) {
        std::mem::swap(&mut self.polynomials, &mut self.trial);
        step.unit = length;
        cx.flush(x, length, step);
        for (i, changes) in self.changes.iter().enumerate() {
            step.slope[i] = dot(&self.tableau.slopes[S - 1], changes);
        }
        cx.tolerance.accept(&step.end, |i| self.error[i]);
        cx.tolerance.record_peaks(&step.end);
    }

    fn damping(&self, i: usize) -> f64 {
        self.pattern.diagonal(&self.entries, i).abs()
    }

    fn differentiate(&mut self, cx: &mut Context, t: f64, x: &[f64]) {
        // An infinite slope, as of a root at zero, is left to the iteration to find.
        let finite = cx
            .jacobian(t, x)
            .iter()
            .map(|&entry| if entry.is_finite() { entry } else { 0.0 });
        self.entries.clear();
        self.entries.extend(finite);
        self.factored = 0.0;
        self.dormant.clear();
        if x.contains(&0.0) {
            let mut awake: Vec<bool> = x
                .iter()
                .zip(cx.rhs(t, x))
                .map(|(&x, &rate)| x != 0.0 || rate != 0.0)
                .collect();
            let mut pending: Vec<usize> = (0..x.len()).filter(|&i| awake[i]).collect();
            while let Some(j) = pending.pop() {
                let fed = self
                    .pattern
                    .column(&self.entries, j)
                    .filter(|entry| entry.1 != 0.0);
                pending.extend(
                    fed.map(|entry| entry.0)
                        .filter(|&i| !std::mem::replace(&mut awake[i], true)),
                );
            }
            self.dormant.extend((0..x.len()).filter(|&i| !awake[i]));
        }
    }

    fn factor(&mut self, cx: &Context, x: &[f64], h: f64) {
        for (i, weight) in self.point.iter_mut().enumerate() {
            *weight = 1.0 / (cx.tolerance.allowed(i, x[i].abs()) + LEAST_ALLOWED);
        }
        let modes = &self.tableau.modes;
        self.real
            .factor(modes[0].eigenvalue.re / h, &self.entries, &self.point);
        for (lu, mode) in self.complex.iter_mut().zip(&modes[1..]) {
            lu.factor(mode.eigenvalue / h, &self.entries, &self.point);
        }
        self.factored = h;
    }

    /// Starts from the last step's polynomial, carried on.
    fn predict(&mut self, x: &[f64], h: f64) {
        let points = self
            .tableau
            .nodes
            .map(|node| 1.0 + node * h / self.last_length);
        for ((changes, row), &x) in self
            .changes
            .iter_mut()
            .zip(self.polynomials.chunks_exact(S + 1))
            .zip(x)
        {
            let at_end: f64 = row[1..].iter().sum();
            let is_useful = self.last_length > 0.0 && x != 0.0;
            *changes = if is_useful {
                points.map(|u| u * poly::value(&row[1..], u) - at_end)
            } else {
                [0.0; S]
            };
        }
    }

    /// Solves for the changes at the nodes, and returns how many iterations that took.
    fn iterate(
        &mut self,
        cx: &mut Context,
        Origin { t, x, .. }: Origin,
        h: f64,
        end: &mut [f64],
    ) -> Option<usize> {
        let mut last_size = f64::INFINITY;
        // Until it is measured, the contraction is guessed from the last step's, with growing
        // doubt.
        self.contraction = self.contraction.max(BEST_CONTRACTION).powf(0.8).min(0.5);
        for iteration in 1..=NEWTON_ITERATIONS {
            for (stage, (node, slopes)) in self
                .tableau
                .nodes
                .iter()
                .zip(&self.tableau.slopes)
                .enumerate()
            {
                self.point
                    .iter_mut()
                    .zip(x.iter().zip(&self.changes))
                    .for_each(|(point, (x, z))| *point = x + z[stage]);
                let rates = cx.rhs(t + node * h, &self.point).iter();
                for ((residual, rate), z) in self.residuals.iter_mut().zip(rates).zip(&self.changes)
                {
                    residual[stage] = rate - dot(slopes, z) / h;
                }
            }
            self.correct();
            for (i, (z, correction)) in self.changes.iter_mut().zip(&self.corrections).enumerate() {
                z.iter_mut()
                    .zip(correction)
                    .for_each(|(z, correction)| *z += correction);
                end[i] = x[i] + z[S - 1];
            }
            let sizes = self
                .corrections
                .iter()
                .map(|row| row.iter().map(|c| c.abs()).sum::<f64>() / S as f64);
            let size = cx.tolerance.norm(x, end, sizes);
            if iteration > 1 {
                self.contraction = size / last_size;
            }
            if size < NEGLIGIBLE_CORRECTION
                || size * self.contraction < NEWTON_TOLERANCE * (1.0 - self.contraction)
            {
                return Some(iteration);
            }
            let at_the_last = size
                * self
                    .contraction
                    .powi((NEWTON_ITERATIONS - iteration) as i32);
            if size.is_infinite() || iteration > 1 && (self.contraction >= 1.0 || at_the_last > 1.0)
            {
                break;
            }
            last_size = size;
        }
        self.contraction = 1.0;
        None
    }

    /// From residuals to corrections, one mode of the tableau at a time.
    fn correct(&mut self) {
        let real = &self.tableau.modes[0];
        let (left, right) = (real.left.map(|c| c.re), real.right.map(|c| c.re));
        self.error
            .iter_mut()
            .zip(&self.residuals)
            .for_each(|(side, residual)| *side = dot(&left, residual));
        solve(&mut self.real, &mut self.error, &self.dormant);
        self.corrections
            .iter_mut()
            .zip(&self.error)
            .for_each(|(row, w)| *row = right.map(|right| right * w));
        for (lu, mode) in self.complex.iter_mut().zip(&self.tableau.modes[1..]) {
            for (side, residual) in self.complex_side.iter_mut().zip(&self.residuals) {
                *side = mode
                    .left
                    .iter()
                    .zip(residual)
                    .map(|(left, r)| left * r)
                    .sum();
            }
            solve(lu, &mut self.complex_side, &self.dormant);
            for (row, w) in self.corrections.iter_mut().zip(&self.complex_side) {
                row.iter_mut()
                    .zip(&mode.right)
                    .for_each(|(c, right)| *c += right.re * w.re - right.im * w.im);
            }
        }
    }

    fn estimate(
        &mut self,
        cx: &mut Context,
        Origin { t, x, .. }: Origin,
        h: f64,
        end: &[f64],
    ) -> f64 {
        let probe = self.tableau.probe;
        for (i, row) in self.trial.chunks_exact_mut(S + 1).enumerate() {
            row[0] = x[i];
            row[1..]
                .iter_mut()
                .zip(&self.tableau.monomials)
                .for_each(|(c, weights)| *c = dot(weights, &self.changes[i]));
            (self.point[i], self.error[i]) = poly::value_and_slope(row, probe);
        }
        self.error
            .iter_mut()
            .zip(cx.rhs(t + probe * h, &self.point))
            .for_each(|(defect, rate)| *defect = rate - *defect / h);
        solve(&mut self.real, &mut self.error, &self.dormant);
        // A kink before the first node shows only at the start.
        let starts = self.trial.chunks_exact(S + 1).zip(cx.rhs(t, x));
        self.point
            .iter_mut()
            .zip(starts)
            .for_each(|(defect, (row, rate))| *defect = START_SHARE * (rate - row[1] / h));
        solve(&mut self.real, &mut self.point, &self.dormant);
        let tolerance = &cx.tolerance;
        for (i, (at_start, &inside)) in self.point.iter_mut().zip(&self.error).enumerate() {
            let size = x[i].abs().max(end[i].abs());
            *at_start = if at_start.abs() > inside.abs() {
                *at_start
            } else {
                inside
            };
            if tolerance.is_depleted(i, size) {
                let allowed = tolerance.allowed(i, size);
                *at_start *= allowed / allowed.max(self.interior_rtol * size);
            }
        }
        cx.tolerance.norm(x, end, self.point.iter().copied())
    }
}

/// The error inside a step, of order `stages + 1`, that goes with one of `rtol` at its end, of
/// order `2 stages`. The rule and its margin are those of Hairer and Wanner's code RADAU.
fn interior_rtol(stages: usize, rtol: f64) -> f64 {
    rtol.max(0.1 * rtol.powf((stages + 1) as f64 / (2 * stages) as f64))
}

#[inline]
fn solve<T: Scalar>(lu: &mut Shifted<T>, side: &mut [T], dormant: &[usize]) {
    let is_asleep = dormant.iter().all(|&i| side[i].size() == 0.0);
    lu.solve(side);
    if is_asleep {
        dormant.iter().for_each(|&i| side[i] = T::from(0.0));
    }
}

#[inline]
fn dot<const S: usize>(a: &[f64; S], b: &[f64; S]) -> f64 {
    (1..S).fold(a[0] * b[0], |sum, k| sum + a[k] * b[k])
}
