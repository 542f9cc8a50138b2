//! Many trajectories of one system, on all cores and all lanes, with results in order.
//!
//! A point's result depends only on the point: not on the threads, its neighbours, or which points
//! are asked for.

mod attend;
mod extremes;
mod feed;
mod guards;
mod inputs;
mod lanes;
mod pool;
mod review;
mod roots;
mod scan;
mod single;
mod stepping;
mod trajectory;
mod vector;

use std::ops::Range;

use modelc_compiler::kernel::{Engine, Evaluator, Function, InstructionSet};
use modelc_compiler::system::Start;

use self::feed::Feed;
use self::lanes::LaneRunner;
pub use self::single::follow;
use crate::numerics::batches::Batches;
use crate::simulate::integrate::{Failure, Integrator, NoticeKind, Piece};
use crate::simulate::summary::Summary;
use crate::{Dynamics, Settings};

/// What is measured along one trajectory. One probe serves many points in turn.
pub trait Probe {
    type Output: Send;

    /// `adjust` is called after every so many steps; zero for never.
    const ADJUST_EVERY: u32 = 0;

    /// Forgets any earlier trajectory. It may fill in the added variables of `x`.
    fn begin(&mut self, t: f64, x: &mut [f64], params: &[f64]);

    /// The time at which to call `reach` next.
    fn until(&self) -> f64;

    /// Pieces that end after this time are shown to `observe`.
    fn watches_from(&self) -> f64 {
        f64::INFINITY
    }

    fn observe(&mut self, _piece: &Piece) {}

    /// While it only gathers the summaries of the dynamics' own formulas, those so far. Lanes then
    /// add to them, and show it no pieces.
    fn summaries(&mut self) -> Option<&mut [Summary]> {
        None
    }

    /// May change the added variables of `x`.
    fn adjust(&mut self, _t: f64, _x: &mut [f64]) {}

    /// Gives the result, or moves `until` on. It may change the added variables of `x`.
    fn reach(&mut self, t: f64, x: &mut [f64], params: &[f64]) -> Option<Self::Output>;

    /// A result, if the failure is one.
    fn salvage(&mut self, _failure: &Failure) -> Option<Self::Output> {
        None
    }
}

/// How one point ended.
pub struct Outcome<T> {
    pub result: Result<T, Box<Failure>>,
    /// A compartment went below zero.
    pub is_overdrawn: bool,
    /// A variable underflowed to zero, and might have come back.
    pub has_faded: bool,
}

impl<T> Outcome<T> {
    fn of(result: Result<T, Box<Failure>>, integrator: &Integrator) -> Self {
        let kinds = || integrator.notices().iter().map(|notice| notice.kind);
        let is_overdraft = |kind| matches!(kind, NoticeKind::Overdrawn(_));
        Self {
            result,
            is_overdrawn: kinds().any(is_overdraft),
            has_faded: !kinds().all(is_overdraft),
        }
    }
}

/// Where a trajectory begins.
#[derive(Clone, Default)]
pub struct Initial {
    pub t: f64,
    pub x: Vec<f64>,
    pub params: Vec<f64>,
}

/// What [`Starter::evaluator`] gives.
pub(crate) type Begin<'a> = dyn FnMut(f64, &[f64], &mut Initial) + 'a;

/// A [`Start`] as a kernel, from the given values to the parameters and the starts.
pub struct Starter {
    function: Function,
    params: usize,
}

impl Starter {
    pub fn new(start: &Start) -> Self {
        let roots = [&start.params[..], &start.starts].concat();
        Self {
            function: Function::new(&start.graph, &roots, Engine::Tiered),
            params: start.params.len(),
        }
    }

    /// A function from the start time and the given values to where the trajectory begins.
    pub fn evaluator(&self) -> impl FnMut(f64, &[f64], &mut Initial) + '_ {
        let mut evaluator: Evaluator = self.function.evaluator();
        evaluator.set_params(&[]);
        move |t, given, initial| {
            let (params, x) = evaluator.call(t, given).split_at(self.params);
            initial.t = t;
            params.clone_into(&mut initial.params);
            x.clone_into(&mut initial.x);
        }
    }
}

/// The work that a caller wants done at each point.
pub trait Task: Sync {
    type Output: Send;
    /// What a run of consecutive outcomes is turned into, on the thread that computed them.
    type Packed: Send;

    fn probe(&self) -> impl Probe<Output = Self::Output>;

    /// A function that sets up the point of a given index.
    fn starter(&self) -> impl FnMut(u64, &mut Initial);

    fn pack(&self, first: u64, outcomes: Vec<Outcome<Self::Output>>) -> Self::Packed;
}

pub struct Ensemble<'a> {
    pub dynamics: &'a Dynamics,
    pub settings: Settings,
    pub threads: usize,
    /// `None` runs every point on its own.
    pub lanes: Option<InstructionSet>,
    /// The most points in a batch: large for quick points, small for slow ones or long results.
    pub batch: u64,
}

impl Ensemble<'_> {
    /// Hands `sink` each batch in order, with the number of points finished so far. While waiting
    /// it calls `sink` with no batch, so that an error from it can stop the work at any time.
    pub fn run<T: Task, E>(
        &self,
        task: &T,
        points: Range<u64>,
        sink: impl FnMut(Option<T::Packed>, u64) -> Result<(), E>,
    ) -> Result<(), E> {
        Batches::new(points, self.batch, self.threads).run(
            |batches, sender| self.work(task, Feed::new(batches, task, sender)),
            sink,
        )
    }

    fn work<T: Task>(&self, task: &T, mut feed: Feed<T>) {
        let mut start = task.starter();
        if let Some(mut runner) = self
            .lanes
            .filter(|_| !self.dynamics.has_trigger_on_series)
            .and_then(|set| LaneRunner::new(self.dynamics, &self.settings, set))
        {
            return runner.run(&mut feed, || task.probe(), &mut start);
        }
        let mut integrator = Integrator::new(self.dynamics, &self.settings);
        let mut probe = task.probe();
        let mut initial = Initial::default();
        let is_cancelled = feed.cancellation();
        while let Some(point) = feed.claim(true) {
            start(point, &mut initial);
            let Some(outcome) = follow(&mut integrator, &mut probe, &mut initial, &mut |_| {
                !is_cancelled()
            }) else {
                return;
            };
            feed.deliver(point, outcome);
        }
    }
}
