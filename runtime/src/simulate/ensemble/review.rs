//! Whether a trajectory would do better with another of the methods that lanes have.

use super::Probe;
use super::pool::Pool;
use super::trajectory::{Review, Scheme, Trajectory};
use crate::simulate::solver::{AT_THE_LIMIT, stability_limit};

/// Reviews come each time that the steps have doubled, but at least once in this many.
const RAREST: u64 = 512;

/// Fewer explicit steps than this are not worth a look at stiffness.
const WORTH_LEAVING: f64 = 200.0;

/// A Rosenbrock step costs about this many Taylor steps, so it must be that much longer than they
/// could be.
const STIFF_COST: f64 = 1.5;

/// Whether it will be is seen after this many steps.
const PROBATION: u64 = 5;

/// An order is too low once fewer steps than this reach their stops: the next costs about a quarter
/// more.
const LEAST_STOPPED: f64 = 0.8;

/// A lower order must do for steps this much longer than the stops allow, since the solution's pace
/// varies.
const MARGIN: f64 = 1.2;

impl<'a, P: Probe> Pool<'a, P> {
    pub(super) fn review(
        &mut self,
        lane: usize,
        trajectory: &mut Trajectory<'a, P>,
    ) -> Option<Scheme> {
        let Trajectory {
            integrator,
            probe,
            review,
            steps,
            ..
        } = trajectory;
        let t = integrator.time();
        let length = self.stepping.get(self.stepping.ports.length, lane);
        let last = std::mem::replace(
            review,
            Review {
                t,
                steps: *steps,
                next: *steps + RAREST.min(*steps),
                ..Review::default()
            },
        );
        let taken = (*steps - last.steps) as f64;
        let stopped = last.stops as f64 / taken;
        let may_change =
            self.settings.method.is_none() && probe.until() - t > WORTH_LEAVING * length;
        let strain = |rate: f64| length * rate / stability_limit(self.order);
        match self.scheme {
            Scheme::Rosenbrock => {
                let is_slow = may_change
                    && strain(last.rate.unwrap_or_else(|| integrator.fastest_rate())) < STIFF_COST;
                is_slow.then_some(Scheme::USUAL)
            }
            Scheme::Taylor { .. } if stopped >= LEAST_STOPPED => {
                let order = self
                    .stepping
                    .order_for(lane, MARGIN * (t - last.t) / taken)?;
                Some(Scheme::Taylor {
                    lowered: self.order - order,
                })
            }
            Scheme::USUAL => {
                review.rate = may_change
                    .then(|| integrator.fastest_rate())
                    .filter(|&rate| strain(rate) > AT_THE_LIMIT);
                review.rate?;
                review.next = *steps + PROBATION;
                Some(Scheme::Rosenbrock)
            }
            Scheme::Taylor { lowered } if stopped >= 0.5 * LEAST_STOPPED => Some(Scheme::Taylor {
                lowered: lowered - 2,
            }),
            Scheme::Taylor { .. } => Some(Scheme::USUAL),
        }
    }
}
