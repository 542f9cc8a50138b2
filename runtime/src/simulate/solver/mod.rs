//! Single steps through a smooth stretch, and the choice of method.
//!
//! Every method gives its step as one polynomial for each variable, so rows, peaks and the roots of
//! guards are found the same way whichever took it.

mod acceptance;
mod context;
mod dop853;
mod dop853_tableau;
mod filling;
mod noise;
mod radau;
mod radau_tableau;
mod reviews;
mod stiffness;
mod taylor;
mod tolerance;

pub(crate) use self::acceptance::{
    Acceptance, Numbers, RESCALE, Trial, Verdict, onset, shortest_step,
};
pub(crate) use self::context::Context;
use self::dop853::Dop853;
use self::radau::Stiff;
use self::reviews::Reviews;
pub(crate) use self::stiffness::{AT_THE_LIMIT, fastest_rate};
use self::taylor::Taylor;
pub(crate) use self::taylor::{StepView, stability_limit};
pub(crate) use self::tolerance::{Tolerance, UNDERFLOW};

/// Six printed digits are then right even after errors have grown a hundredfold.
const DEFAULT_RTOL: f64 = 1e-9;

/// At a looser tolerance an ordinary quick rise would pass for a blow-up.
const MOST_DOUBT: f64 = 1e-6;

/// A first step is at most this share of the way to its stop, in case the rates at the start are
/// misleadingly slow.
const FIRST_SHARE: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Taylor,
    RungeKutta,
    Stiff,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub rtol: f64,
    /// Without it, each variable is held to `rtol` of its own size, however small.
    pub atol: Option<f64>,
    /// Without it, the method is chosen, and changed, as the run goes.
    pub method: Option<Method>,
    /// An absolute tolerance for the variables that an analysis has added.
    pub added_atol: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            rtol: DEFAULT_RTOL,
            atol: None,
            method: None,
            added_atol: 0.0,
        }
    }
}

/// What a run cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    /// Steps taken by each [`Method`].
    pub steps: [u64; 3],
    pub events: u64,
}

impl Settings {
    /// The share of the time so far within which a blow-up may lie, for all that the solution can
    /// tell.
    pub(crate) fn doubt(&self) -> f64 {
        self.rtol.min(MOST_DOUBT)
    }

    /// The order of the Taylor method, which is odd. Much of a step's cost grows only in proportion
    /// to the order, so the fastest is higher than the classical `-ln(rtol) / 2`.
    pub(crate) fn order(&self) -> usize {
        2 * (1.7 - 0.39 * self.rtol.ln()).clamp(4.0, 12.0).round() as usize - 1
    }
}

/// Why a method could not step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stuck {
    /// The solution has no Taylor series here.
    NotAnalytic,
    /// The step that the tolerance needs is too short to change the time.
    Collapsed,
}

/// The outcome of a step, apart from its polynomials.
#[derive(Default)]
pub(crate) struct Step {
    pub t: f64,
    /// The time that the polynomials' variable is measured in.
    pub unit: f64,
    pub end: Vec<f64>,
    /// At the end, in any positive unit.
    pub slope: Vec<f64>,
}

impl Step {
    /// Ends a step of about `h` from `t` on a float, and exactly at `stop` if that is near. Returns
    /// its length.
    #[inline]
    fn aim(&mut self, t: f64, h: f64, stop: f64) -> Result<f64, Stuck> {
        self.t = if t + 1.01 * h >= stop { stop } else { t + h };
        let moves_time = self.t == stop || h >= shortest_step(t);
        Some(self.t - t)
            .filter(|length| moves_time && length.is_finite())
            .ok_or(Stuck::Collapsed)
    }
}

/// The stiff solver must be compiled and warmed up, which fewer explicit steps than this do not
/// repay.
const WORTH_SWITCHING: f64 = 100.0;

/// A step of the stiff solver costs about this many explicit ones.
const STIFF_STEP_COST: f64 = 4.0;

pub(crate) struct Solver<'a> {
    settings: Settings,
    /// The method of the last step.
    method: Method,
    taylor: Option<Taylor<'a>>,
    runge_kutta: Option<Dop853>,
    stiff: Option<Stiff<'a>>,
    /// The length of step to try next; zero if unknown.
    h: f64,
    /// The method holds values at the point where its last step ended.
    is_primed: bool,
    reviews: Reviews,
    pub step: Step,
}

impl<'a> Solver<'a> {
    pub fn new(size: usize, settings: &Settings) -> Self {
        Self {
            settings: *settings,
            method: settings.method.unwrap_or(Method::Taylor),
            taylor: None,
            runge_kutta: None,
            stiff: None,
            h: 0.0,
            is_primed: false,
            reviews: Reviews::default(),
            step: Step {
                end: vec![0.0; size],
                slope: vec![0.0; size],
                ..Step::default()
            },
        }
    }

    /// Forgets the last run, so that no result depends on what was computed before it.
    pub fn begin(&mut self) {
        self.method = self.settings.method.unwrap_or(Method::Taylor);
        self.h = 0.0;
        self.is_primed = false;
        self.reviews = Reviews::default();
    }

    /// Goes on from steps of length `h` that were taken elsewhere.
    pub fn take_over(&mut self, method: Method, h: f64) {
        self.begin();
        self.method = self.settings.method.unwrap_or(method);
        self.h = h;
    }

    pub fn method(&self) -> Method {
        self.method
    }

    /// The length of step that it would try next.
    pub fn length(&self) -> f64 {
        self.h
    }

    /// To be called when the next step does not go on smoothly from the end of the last.
    pub fn restart(&mut self, longest: f64) {
        self.is_primed = false;
        self.h = self.h.min(longest);
    }

    /// The step ends at or before `stop`, in a run that goes on to `until`.
    #[inline]
    pub fn step(
        &mut self,
        cx: &mut Context<'a>,
        t: f64,
        x: &[f64],
        stop: f64,
        until: f64,
    ) -> Result<(), Stuck> {
        if self.reviews.is_due() {
            self.review(cx, t, x, until);
        }
        if cx.tolerance.needs_scales() {
            cx.scale_filling(t, x, stop);
        }
        let mut result = self.attempt(cx, t, x, stop);
        if result.is_err() && self.settings.method.is_none() {
            result = self.fall_back(cx, t, x, stop);
        }
        self.is_primed = result.is_ok();
        cx.work.steps[self.method as usize] += u64::from(result.is_ok());
        result
    }

    /// Takes up to `most` of the very steps that [`Self::step`] would, for as long as they are
    /// ordinary Taylor steps that `passes` lets by, and moves `t` and `x` on. Returns how many it
    /// took. A call of `step` must follow.
    #[inline]
    pub fn coast(
        &mut self,
        cx: &mut Context<'a>,
        (t, x): (&mut f64, &mut [f64]),
        stop: f64,
        most: u32,
        passes: impl FnMut(&StepView) -> bool,
    ) -> u32 {
        let is_settled =
            !(cx.is_extended() || cx.tolerance.needs_scales() || cx.tolerance.is_unsettled());
        let is_ordinary = self.method == Method::Taylor && self.is_primed && is_settled;
        // The step that follows is computed here too, so it must not be due a review either.
        let (Some(taylor), Some(left), true) = (
            &mut self.taylor,
            self.reviews.steps_left().checked_sub(1),
            is_ordinary,
        ) else {
            return 0;
        };
        let taken = taylor.coast((t, x, &mut self.h), stop, most.min(left), passes);
        self.reviews.count(taken);
        cx.work.steps[Method::Taylor as usize] += u64::from(taken);
        taken
    }

    /// The polynomials of the last step, and how many coefficients each has.
    #[inline]
    pub fn polynomials(&self) -> (&[f64], usize) {
        let found = match self.method {
            Method::Taylor => self.taylor.as_ref().map(Taylor::polynomials),
            Method::RungeKutta => self.runge_kutta.as_ref().map(Dop853::polynomials),
            Method::Stiff => self.stiff.as_ref().map(Stiff::polynomials),
        };
        found.unwrap_or((&[], 1))
    }

    #[inline]
    fn attempt(&mut self, cx: &mut Context<'a>, t: f64, x: &[f64], stop: f64) -> Result<(), Stuck> {
        let from = Origin {
            t,
            x,
            stop,
            is_primed: self.is_primed,
        };
        let (h, step) = (&mut self.h, &mut self.step);
        match self.method {
            // The series is computed in plain floats.
            Method::Taylor if cx.is_extended() => Err(Stuck::NotAnalytic),
            Method::Taylor => self
                .taylor
                .get_or_insert_with(|| Taylor::new(cx.dynamics, self.settings.order()))
                .step(cx, from, h, step),
            Method::RungeKutta => self
                .runge_kutta
                .get_or_insert_with(|| Dop853::new(x.len()))
                .step(cx, from, h, step),
            Method::Stiff => self
                .stiff
                .get_or_insert_with(|| Stiff::new(cx.dynamics, self.settings.rtol))
                .step(cx, from, h, step),
        }
    }

    #[cold]
    fn fall_back(
        &mut self,
        cx: &mut Context<'a>,
        t: f64,
        x: &[f64],
        stop: f64,
    ) -> Result<(), Stuck> {
        let failed = self.method;
        for method in [Method::RungeKutta, Method::Stiff]
            .into_iter()
            .filter(|&method| method != failed)
        {
            if method == Method::Stiff && !cx.dynamics.jacobian_fits() {
                break;
            }
            self.change_to(method);
            self.h = 0.0;
            if self.attempt(cx, t, x, stop).is_ok() {
                return Ok(());
            }
        }
        self.change_to(Method::RungeKutta);
        Err(Stuck::Collapsed)
    }

    fn change_to(&mut self, method: Method) {
        self.reviews
            .change(self.method == Method::Stiff, method == Method::Stiff);
        self.method = method;
        self.is_primed = false;
    }

    /// An explicit method whose steps sit at its stability limit is wasting its time, and so is an
    /// implicit one whose steps are not well beyond that limit.
    #[cold]
    fn review(&mut self, cx: &mut Context<'a>, t: f64, x: &[f64], stop: f64) {
        let mean_step = self.reviews.hold(t);
        cx.tolerance.record_peaks(x);
        cx.review_range(t, x, self.h);
        if self.settings.method.is_some() {
            return;
        }
        let explicit = if cx.is_extended() {
            Method::RungeKutta
        } else {
            Method::Taylor
        };
        let is_runge_kutta = self.method == Method::RungeKutta || explicit == Method::RungeKutta;
        let limit = if is_runge_kutta {
            dop853::STABILITY_LIMIT
        } else {
            taylor::stability_limit(self.settings.order())
        };
        let dynamics = cx.dynamics;
        let is_long = stop - t > WORTH_SWITCHING * self.h;
        let mut strain = |h: f64| {
            h * stiffness::fastest_rate(cx, t, x).max(stiffness::fastest_damping(cx, t, x)) / limit
        };
        match self.method {
            // One short step, just after a kink, says little about those to come.
            Method::Stiff if strain(self.h.max(mean_step)) < STIFF_STEP_COST => {
                self.change_to(explicit)
            }
            Method::Stiff => {}
            _ if is_long
                && strain(self.h) > stiffness::AT_THE_LIMIT
                && dynamics.jacobian_fits() =>
            {
                self.change_to(Method::Stiff)
            }
            Method::RungeKutta => self.change_to(explicit),
            Method::Taylor => {}
        }
    }
}

/// Where a step begins, and the time that it must not pass.
#[derive(Clone, Copy)]
struct Origin<'x> {
    t: f64,
    x: &'x [f64],
    stop: f64,
    is_primed: bool,
}

impl Origin<'_> {
    /// A first step for a method that finds its size by trial. `h` is the last size that worked, or
    /// zero.
    fn first_step(self, h: f64, rates: &[f64]) -> f64 {
        let pairs = || self.x.iter().zip(rates).filter(|(_, rate)| **rate != 0.0);
        let fastest = pairs()
            .filter(|(x, _)| **x != 0.0)
            .fold(0.0, |fastest, (x, rate)| (rate / x).abs().max(fastest));
        let guess = if h > 0.0 {
            h
        } else {
            (0.01 / fastest).min(FIRST_SHARE * (self.stop - self.t))
        };
        // A variable that leaves zero has no size yet to measure an error against.
        let caution = if pairs().any(|(x, _)| *x == 0.0) {
            0.01
        } else {
            1.0
        };
        (caution * guess).max(16.0 * shortest_step(self.t))
    }
}
