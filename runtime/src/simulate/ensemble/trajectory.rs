//! A point on its way through lanes, with all that must go with it when it changes method.

use super::single::advance;
use super::{Initial, Outcome, Probe};
use crate::simulate::integrate::Integrator;
use crate::simulate::solver::Method;

/// The steps of a detour, at first and at most.
const SHORTEST_DETOUR: u64 = 2;
const LONGEST_DETOUR: u64 = 1 << 14;

/// A stay on lanes of fewer steps than this was not worth the trip.
const WORTHWHILE_STAY: u64 = 4;

/// The method is first reviewed after this many steps.
const FIRST_REVIEW: u64 = 16;

/// The first time unit is this share of the run.
const FIRST_SHARE: f64 = 1.0 / 64.0;

/// The methods that lanes have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// Of an order that is this far below the usual one, for steps that rows or events keep short.
    Taylor {
        lowered: usize,
    },
    Rosenbrock,
}

impl Scheme {
    pub const USUAL: Scheme = Scheme::Taylor { lowered: 0 };
}

/// Where a trajectory goes next.
pub enum Route<T> {
    Lanes(Scheme),
    /// Some steps with the integrator, which can do what lanes cannot.
    Detour(Method),
    /// It has failed, and is run again alone, so that it fails as a run would.
    Again,
    Done(T),
}

pub struct Trajectory<'a, P> {
    pub point: u64,
    pub probe: P,
    /// It has the modes and the events always, and the state whenever no lane does.
    pub integrator: Integrator<'a>,
    pub start: f64,
    /// The length of step to try next.
    pub length: f64,
    pub steps: u64,
    pub review: Review,
    detour: u64,
    steps_at_return: u64,
    has_faded: bool,
    x: Vec<f64>,
}

/// How a trajectory stood when its method was last reviewed.
#[derive(Clone, Copy, Default)]
pub struct Review {
    pub t: f64,
    pub steps: u64,
    /// The steps since then that were cut short.
    pub stops: u64,
    /// The count of steps at which the next is due.
    pub next: u64,
    /// The fastest rate, if it has just been found.
    pub rate: Option<f64>,
}

impl<'a, P: Probe> Trajectory<'a, P> {
    pub fn new(integrator: Integrator<'a>, probe: P) -> Self {
        Self {
            point: 0,
            probe,
            x: integrator.state().to_vec(),
            integrator,
            start: 0.0,
            length: 0.0,
            steps: 0,
            review: Review::default(),
            detour: 0,
            steps_at_return: 0,
            has_faded: false,
        }
    }

    /// Nothing of an earlier point remains. Gives a route if there is no step to take.
    pub fn begin(
        &mut self,
        point: u64,
        Initial { t, x, params }: &mut Initial,
    ) -> Option<Route<P::Output>> {
        self.point = point;
        self.start = *t;
        self.steps = 0;
        self.review = Review {
            t: *t,
            next: FIRST_REVIEW,
            ..Review::default()
        };
        self.detour = SHORTEST_DETOUR;
        self.steps_at_return = 0;
        self.has_faded = false;
        self.probe.begin(*t, x, params);
        if self.integrator.begin(*t, x, params).is_err() {
            return Some(Route::Again);
        }
        let route = self.proceed();
        self.length = FIRST_SHARE * (self.probe.until() - *t);
        route
    }

    /// Deals with all that is due at the integrator's time. Gives a route if there is no step left
    /// to take.
    #[inline]
    pub fn proceed(&mut self) -> Option<Route<P::Output>> {
        if self.integrator.catch_up().is_err() {
            return Some(Route::Again);
        }
        let t = self.integrator.time();
        while t >= self.probe.until() {
            self.x.copy_from_slice(self.integrator.state());
            if let Some(output) = self.probe.reach(t, &mut self.x, self.integrator.params()) {
                return Some(Route::Done(output));
            }
            self.integrator
                .adjust(|_, state| state.copy_from_slice(&self.x));
        }
        None
    }

    /// Detours grow longer while lanes keep sending the trajectory back. `None` if it is called
    /// off.
    pub fn detour(
        &mut self,
        method: Method,
        has_stiff_lanes: impl Fn() -> bool,
        is_cancelled: impl Fn() -> bool,
    ) -> Option<Route<P::Output>> {
        let was_brief = self.steps > 0 && self.steps - self.steps_at_return < WORTHWHILE_STAY;
        self.detour = if was_brief {
            2 * self.detour
        } else {
            self.detour / 2
        }
        .clamp(SHORTEST_DETOUR, LONGEST_DETOUR);
        self.integrator
            .take_over(method, if self.steps == 0 { 0.0 } else { self.length });
        let mut last = self.steps + self.detour;
        let scheme = loop {
            match advance(
                &mut self.integrator,
                &mut self.probe,
                &mut self.x,
                &mut self.steps,
                last,
            ) {
                Ok(Some(output)) => return Some(Route::Done(output)),
                Ok(None) if is_cancelled() => return None,
                Ok(None) => {}
                Err(_) => return Some(Route::Again),
            }
            match self.integrator.pace().0 {
                _ if self.steps < last => {}
                Method::Stiff if has_stiff_lanes() => break Scheme::Rosenbrock,
                Method::Stiff => last += LONGEST_DETOUR / 64,
                _ => break Scheme::USUAL,
            }
        };
        // A forced step leaves no length to go by.
        self.length = Some(self.integrator.pace().1)
            .filter(|&h| h > 0.0)
            .unwrap_or(self.length);
        self.steps_at_return = self.steps;
        // Lanes do not look out for what might grow back.
        self.has_faded |= self.integrator.has_faded();
        Some(self.proceed().unwrap_or(Route::Lanes(scheme)))
    }

    pub fn outcome(&self, output: P::Output) -> Outcome<P::Output> {
        let outcome = Outcome::of(Ok(output), &self.integrator);
        Outcome {
            has_faded: outcome.has_faded || self.has_faded,
            ..outcome
        }
    }
}
