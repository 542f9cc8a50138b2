//! The Lyapunov spectrum, from tangent equations kept orthonormal by QR (Benettin, Galgani,
//! Giorgilli and Strelcyn 1980).
//!
//! The run is cut into windows, each as long as all before it, so that the transient is always the
//! first half. It ends when two windows in a row tell the same story clearly.

mod verdict;
mod window;

use modelc_compiler::System;

pub use self::verdict::Regime;
use self::verdict::Setting;
use self::window::Window;
use crate::numerics::matrix::dot;
use crate::simulate::ensemble::{Initial, Probe};
use crate::simulate::integrate::{Cause, Failure, Piece};
use crate::{Dynamics, Settings};

/// Tangent vectors have length one, and are held to this share of `rtol` in absolute terms. It
/// leaves room for one to shrink by `exp(-12)` between factorisations.
const TANGENT_SCALE: f64 = 0.01;

/// The transient, as a share of a duration that is given without one.
pub const TRANSIENT_SHARE: f64 = 0.25;

/// The first window's length. Windows double, so this costs only a few steps if it is far too
/// short.
const FIRST_WINDOW: f64 = 1e-3;

/// A run ends here even if its steps are few: nothing that moves takes this long.
const END_OF_TIME: f64 = 1e18;

/// No smooth motion shrinks a vector this far between factorisations.
const COLLAPSED: f64 = 1e-100;

/// A system prepared for Lyapunov exponents.
pub struct Lyapunov {
    pub dynamics: Dynamics,
    /// The model's index of each variable that takes part. The others only accumulate; each has an
    /// exponent of zero.
    pub kept: Vec<usize>,
    passive: usize,
    conserved: Vec<Vec<(usize, f64)>>,
    is_forced: bool,
    is_driven: bool,
}

/// How long to run.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub transient: Option<f64>,
    pub duration: Option<f64>,
    /// No window that begins before this time, or before the model's own last change, can end the
    /// run.
    pub settled_by: f64,
    /// The error, as a share of each exponent that is not zero, at which to stop.
    pub precision: f64,
    pub most_steps: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Spectrum {
    /// From the largest down.
    pub exponents: Vec<f64>,
    pub errors: Vec<f64>,
    /// Kaplan and Yorke's estimate of the attractor's dimension.
    pub dimension: f64,
    pub regime: Regime,
    pub transient: f64,
    pub duration: f64,
}

impl Lyapunov {
    pub fn new(system: &System) -> Self {
        let (core, kept) = system.without_passive(&[]);
        Self {
            dynamics: Dynamics::new(core.with_tangents(kept.len())),
            passive: system.rates.len() - kept.len(),
            conserved: core.conserved_totals(),
            is_forced: core.is_forced(),
            is_driven: core.is_driven(),
            kept,
        }
    }

    pub fn settings(&self, settings: Settings) -> Settings {
        Settings {
            added_atol: TANGENT_SCALE * settings.rtol,
            ..settings
        }
    }

    /// Turns the model's start into this system's.
    pub fn adapt(&self, initial: &mut Initial) {
        self.kept
            .iter()
            .enumerate()
            .for_each(|(k, &i)| initial.x[k] = initial.x[i]);
        initial.x.resize(self.dynamics.size(), 0.0);
        initial
            .params
            .resize(self.dynamics.system().params.len(), 0.0);
    }

    pub fn probe(&self, plan: Plan) -> Estimator<'_> {
        let size = self.kept.len();
        let window = Window::new(size);
        Estimator {
            setup: self,
            plan,
            window,
            start: 0.0,
            settled_by: 0.0,
            t: 0.0,
            steps: 0,
            present: Vec::new(),
            first: Vec::new(),
            last: None,
        }
    }
}

pub struct Estimator<'a> {
    setup: &'a Lyapunov,
    plan: Plan,
    window: Window,
    start: f64,
    settled_by: f64,
    /// When the vectors were last made orthonormal.
    t: f64,
    steps: u64,
    /// The variables that are not exactly zero. The leading vectors span just these, so that the
    /// growth of a population that is absent is not mistaken for chaos.
    present: Vec<usize>,
    /// The state at the start.
    first: Vec<f64>,
    /// The result of the window before.
    last: Option<Spectrum>,
}

impl Estimator<'_> {
    /// The share of the longest possible run that is done.
    pub fn progress(&self) -> f64 {
        match self.plan.duration {
            Some(duration) => (self.t - self.start) / (self.transient_for(duration) + duration),
            None => self.steps as f64 / self.plan.most_steps as f64,
        }
    }

    fn transient_for(&self, duration: f64) -> f64 {
        self.plan.transient.unwrap_or(TRANSIENT_SHARE * duration)
    }

    /// Gives the tangent vectors directions that favour no variable, unless they span the right
    /// variables already.
    fn seed(&mut self, x: &mut [f64], spans_all: bool) {
        let n = self.first.len();
        let (present, absent): (Vec<usize>, Vec<usize>) =
            (0..n).partition(|&i| spans_all || x[i] != 0.0);
        if present == self.present {
            return;
        }
        for (k, vector) in x[n..].chunks_exact_mut(n.max(1)).enumerate() {
            let entry = |i: usize| ((1 + i + k * n) as f64 * (1 + i + 2 * k) as f64).sin();
            vector
                .iter_mut()
                .enumerate()
                .for_each(|(i, v)| *v = entry(i));
            absent
                .iter()
                .filter(|_| k < present.len())
                .for_each(|&i| vector[i] = 0.0);
        }
        orthonormalise(&mut x[n..], self.window.growth());
        self.present = present;
    }

    fn conclude(&self, x: &[f64], is_final: bool) -> (Spectrum, bool) {
        let touches_present =
            |total: &&Vec<(usize, f64)>| total.iter().any(|(i, _)| self.present.contains(i));
        let setting = Setting {
            present: &self.present,
            conserved: self.setup.conserved.iter().filter(touches_present).count(),
            is_forced: self.setup.is_forced,
            is_driven: self.setup.is_driven,
            has_lost_variables: self
                .first
                .iter()
                .zip(x)
                .any(|(&first, &now)| first != 0.0 && now == 0.0),
            scale: self.first.iter().fold(0.0, |scale, x| x.abs().max(scale)),
            is_final,
        };
        let mut estimates = self.window.estimates();
        let verdict = verdict::judge(&self.window, &estimates, &setting, self.plan.precision);
        estimates.extend(std::iter::repeat_n((0.0, 0.0), self.setup.passive));
        estimates.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (exponents, errors) = estimates.into_iter().unzip();
        let (from, to) = self.window.span();
        let regime = verdict.regime;
        let dimension = verdict.dimension;
        (
            Spectrum {
                exponents,
                errors,
                dimension,
                regime,
                transient: from - self.start,
                duration: to - from,
            },
            verdict.is_precise,
        )
    }
}

impl Probe for Estimator<'_> {
    type Output = Spectrum;

    const ADJUST_EVERY: u32 = 3;

    fn begin(&mut self, t: f64, x: &mut [f64], params: &[f64]) {
        self.settled_by = self
            .setup
            .dynamics
            .change_times(params)
            .into_iter()
            .fold(self.plan.settled_by, f64::max);
        x[..self.setup.kept.len()].clone_into(&mut self.first);
        self.start = t;
        self.t = t;
        self.steps = 0;
        self.last = None;
        self.present.clear();
        self.seed(x, true);
        let lead = self
            .plan
            .duration
            .map(|duration| self.transient_for(duration))
            .or(self.plan.transient);
        self.window
            .open(t, t + lead.unwrap_or(FIRST_WINDOW * t.abs().max(1.0)));
    }

    fn until(&self) -> f64 {
        self.window.span().1
    }

    /// Steps can lock to the phase of a cycle, which would then look still, so some are looked
    /// into.
    fn watches_from(&self) -> f64 {
        if self.steps % 192 < 12 {
            f64::NEG_INFINITY
        } else {
            f64::INFINITY
        }
    }

    fn observe(&mut self, piece: &Piece) {
        for share in [0.0, 0.3, 0.65, 1.0] {
            let t = piece.from + share * (piece.to - piece.from);
            self.window
                .include(t, (0..self.first.len()).map(|i| piece.value(i, t)));
        }
    }

    fn adjust(&mut self, t: f64, x: &mut [f64]) {
        let (state, vectors) = x.split_at_mut(self.first.len());
        orthonormalise(vectors, self.window.growth());
        self.window.record(self.t, t, state);
        self.t = t;
        self.steps += u64::from(Self::ADJUST_EVERY);
    }

    fn reach(&mut self, t: f64, x: &mut [f64], _: &[f64]) -> Option<Spectrum> {
        self.adjust(t, x);
        let elapsed = t - self.start;
        let is_lead = self.window.span().0 == self.start && self.last.is_none();
        let is_spent = 2 * self.steps > self.plan.most_steps || elapsed > END_OF_TIME;
        let is_final = !is_lead && (self.plan.duration.is_some() || is_spent);
        let (spectrum, is_precise) = self.conclude(x, is_final);
        let is_confirmed = spectrum.regime != Regime::Undecided
            && self
                .last
                .as_ref()
                .is_some_and(|last| last.regime == spectrum.regime);
        if is_final || is_confirmed && is_precise && self.window.span().0 >= self.settled_by {
            // A verdict that only the last of many windows gives may be a transient's.
            let is_sure =
                is_confirmed || self.plan.duration.is_some() || spectrum.regime != Regime::Chaos;
            return Some(if is_sure {
                spectrum
            } else {
                Spectrum {
                    regime: Regime::Undecided,
                    ..spectrum
                }
            });
        }
        self.last = Some(spectrum);
        self.seed(x, elapsed == 0.0);
        self.window.open(
            t,
            t + self.plan.duration.unwrap_or(
                elapsed.max(FIRST_WINDOW * t.abs().max(1.0) * f64::from(elapsed == 0.0)),
            ),
        );
        None
    }

    fn salvage(&mut self, failure: &Failure) -> Option<Spectrum> {
        let unknown = vec![f64::NAN; self.first.len() + self.setup.passive];
        matches!(failure.cause, Cause::BlowUp(_)).then(|| Spectrum {
            exponents: unknown.clone(),
            errors: unknown,
            dimension: f64::NAN,
            regime: Regime::Unbounded,
            transient: failure.at.t - self.start,
            duration: 0.0,
        })
    }
}

/// Modified Gram-Schmidt on vectors stored one after another. Leaves the logarithm of each one's
/// stretch in `growth`.
fn orthonormalise(vectors: &mut [f64], growth: &mut [f64]) {
    let n = growth.len();
    for (k, growth) in growth.iter_mut().enumerate() {
        let (done, rest) = vectors.split_at_mut(k * n);
        let (vector, later) = rest.split_at_mut(n);
        let mut length = dot(vector, vector).sqrt();
        *growth = length.ln();
        if length < COLLAPSED {
            // An event has collapsed this direction, so its exponent is minus infinity. Any other
            // takes its place.
            *growth = f64::NEG_INFINITY;
            vector
                .iter_mut()
                .enumerate()
                .for_each(|(i, v)| *v = ((1 + i + k) as f64).powi(2).sin());
            for earlier in done.chunks_exact(n) {
                let overlap = dot(vector, earlier);
                vector
                    .iter_mut()
                    .zip(earlier)
                    .for_each(|(v, e)| *v -= overlap * e);
            }
            length = dot(vector, vector).sqrt();
        }
        let inverse = 1.0 / length;
        vector.iter_mut().for_each(|v| *v *= inverse);
        for other in later.chunks_exact_mut(n) {
            let overlap = dot(other, vector);
            other
                .iter_mut()
                .zip(&*vector)
                .for_each(|(o, v)| *o -= overlap * v);
        }
    }
}
