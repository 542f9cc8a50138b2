//! Keeps one thread's lanes full, and sends each trajectory to the method that it needs.
//!
//! A trajectory that meets what lanes cannot do, such as a point with no series, takes a few steps
//! with the scalar integrator and comes back. Where it goes depends on nothing but itself.

use std::collections::VecDeque;

use modelc_compiler::kernel::{InstructionSet, LANES, Stepper};

use super::feed::Feed;
use super::pool::Pool;
use super::trajectory::{Route, Scheme, Trajectory};
use super::{Initial, Probe, Task, follow};
use crate::simulate::integrate::Integrator;
use crate::simulate::solver::Method;
use crate::{Dynamics, Settings};

/// Beyond this many cells a block no longer fits the caches, and lanes gain nothing.
const LARGEST_PROGRAM: usize = 100_000;

pub struct LaneRunner<'a, P> {
    dynamics: &'a Dynamics,
    settings: Settings,
    set: InstructionSet,
    /// One for each scheme that has been needed, beginning with the one that points start on.
    pools: Vec<Pool<'a, P>>,
    /// For each pool, those that wait for a lane in it.
    queues: Vec<VecDeque<Box<Trajectory<'a, P>>>>,
    /// Trajectories that have ended, whose memory serves again.
    spares: VecDeque<Box<Trajectory<'a, P>>>,
    initial: Initial,
}

impl<'a, P: Probe> LaneRunner<'a, P> {
    /// `None` if the system is not one for lanes.
    pub fn new(dynamics: &'a Dynamics, settings: &Settings, set: InstructionSet) -> Option<Self> {
        let scheme = match settings.method {
            None | Some(Method::Taylor) => Scheme::USUAL,
            Some(Method::Stiff) => Scheme::Rosenbrock,
            Some(Method::RungeKutta) => return None,
        };
        let pool = Pool::new(
            dynamics,
            stepper(dynamics, settings, scheme)?,
            scheme,
            settings,
            set,
        );
        Some(Self {
            dynamics,
            settings: *settings,
            set,
            pools: vec![pool],
            queues: vec![VecDeque::new()],
            spares: VecDeque::new(),
            initial: Initial::default(),
        })
    }

    pub fn run<T: Task<Output = P::Output>>(
        &mut self,
        feed: &mut Feed<T>,
        probe: impl Fn() -> P,
        start: &mut impl FnMut(u64, &mut Initial),
    ) {
        let is_cancelled = feed.cancellation();
        // A Rosenbrock method has no way to leave zero.
        let is_stiff = self.pools[0].scheme == Scheme::Rosenbrock;
        let first = || {
            if is_stiff {
                Route::Detour(Method::Stiff)
            } else {
                Route::Lanes(Scheme::USUAL)
            }
        };
        let mut leavers = Vec::new();
        while !is_cancelled() {
            self.board_queues();
            while self.wants_point()
                && let Some(point) = feed.claim(self.is_idle())
            {
                let new = || {
                    Box::new(Trajectory::new(
                        Integrator::new(self.dynamics, &self.settings),
                        probe(),
                    ))
                };
                let mut trajectory = self.spares.pop_back().unwrap_or_else(new);
                start(point, &mut self.initial);
                let route = trajectory
                    .begin(point, &mut self.initial)
                    .unwrap_or_else(first);
                self.send(trajectory, route, feed, start);
            }
            let fullest = self.pools.iter_mut().max_by_key(|pool| pool.count());
            let Some(pool) = fullest.filter(|pool| pool.count() > 0) else {
                return;
            };
            pool.step(&mut leavers);
            while let Some((trajectory, route)) = leavers.pop() {
                self.send(trajectory, route, feed, start);
            }
        }
    }

    fn board_queues(&mut self) {
        for (pool, queue) in self.pools.iter_mut().zip(&mut self.queues) {
            while pool.has_room()
                && let Some(trajectory) = queue.pop_front()
            {
                pool.board(trajectory);
            }
        }
    }

    fn wants_point(&self) -> bool {
        self.pools[0].has_room() && self.queues.iter().map(VecDeque::len).sum::<usize>() < LANES
    }

    /// Whoever waits does so for a pool that is full.
    fn is_idle(&self) -> bool {
        self.pools.iter().all(|pool| pool.count() == 0)
    }

    /// `None` if the system is too large for the scheme.
    fn pool_for(&mut self, scheme: Scheme) -> Option<usize> {
        self.pools
            .iter()
            .position(|pool| pool.scheme == scheme)
            .or_else(|| {
                let stepper = stepper(self.dynamics, &self.settings, scheme)?;
                self.pools.push(Pool::new(
                    self.dynamics,
                    stepper,
                    scheme,
                    &self.settings,
                    self.set,
                ));
                self.queues.push(VecDeque::new());
                Some(self.pools.len() - 1)
            })
    }

    /// Follows a route until the trajectory is on a lane, waits for one, or has ended.
    fn send<T: Task<Output = P::Output>>(
        &mut self,
        mut trajectory: Box<Trajectory<'a, P>>,
        mut route: Route<P::Output>,
        feed: &mut Feed<T>,
        start: &mut impl FnMut(u64, &mut Initial),
    ) {
        let is_cancelled = feed.cancellation();
        let outcome = loop {
            route = match route {
                Route::Lanes(scheme) => match self.pool_for(scheme) {
                    Some(k) if self.pools[k].has_room() => return self.pools[k].board(trajectory),
                    Some(k) => return self.queues[k].push_back(trajectory),
                    None => Route::Detour(if self.dynamics.jacobian_fits() {
                        Method::Stiff
                    } else {
                        Method::Taylor
                    }),
                },
                Route::Detour(method) => {
                    let has_stiff_lanes =
                        || stepper(self.dynamics, &self.settings, Scheme::Rosenbrock).is_some();
                    let Some(route) = trajectory.detour(method, has_stiff_lanes, &is_cancelled)
                    else {
                        return;
                    };
                    route
                }
                Route::Again => {
                    let Trajectory {
                        point,
                        probe,
                        integrator,
                        ..
                    } = &mut *trajectory;
                    start(*point, &mut self.initial);
                    let Some(outcome) = follow(integrator, probe, &mut self.initial, &mut |_| {
                        !is_cancelled()
                    }) else {
                        return;
                    };
                    break outcome;
                }
                Route::Done(output) => break trajectory.outcome(output),
            };
        };
        feed.deliver(trajectory.point, outcome);
        self.spares.push_back(trajectory);
    }
}

fn stepper<'a>(dynamics: &'a Dynamics, settings: &Settings, scheme: Scheme) -> Option<&'a Stepper> {
    let stepper = match scheme {
        Scheme::Taylor { lowered } => dynamics.taylor_for_lanes(settings.order() - lowered),
        Scheme::Rosenbrock => dynamics.rosenbrock_for_lanes()?,
    };
    (stepper.cells() <= LARGEST_PROGRAM).then_some(stepper)
}
