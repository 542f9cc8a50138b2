//! Flows as a jump process: many paths, on all cores, each a function of the seed and its own
//! number alone.

mod bounds;
mod cancellation;
mod exact;
mod influence;
mod leap;
mod leaper;
mod network;
mod path;
mod random;
mod rates;
mod totals;

use std::sync::atomic::{AtomicU64, Ordering};

pub use self::network::{Network, Process, Reaction, Role, snapped, whole};
use self::path::Path;
use crate::numerics::batches::Batches;
use crate::simulate::ensemble::Initial;
use crate::simulate::integrate::{Cause, Snapshot};

/// The most values in a batch of paths, which bounds the memory of those that wait their turn.
const BATCH_VALUES: usize = 1 << 16;

/// What to simulate.
pub struct Trial<'a> {
    pub network: &'a Network,
    /// In counts.
    pub initial: Initial,
    pub to: f64,
    /// The times of the rows, in order.
    pub times: &'a [f64],
    pub seed: u64,
    pub may_leap: bool,
}

/// One path.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// The network's columns, row by row.
    pub values: Vec<f64>,
    /// Those made one at a time.
    pub jumps: u64,
    pub leaps: u64,
    pub events: u64,
    /// Draws that led to no jump, and searches for bounds: the work that is spent on anything but
    /// jumps and leaps.
    pub overhead: u64,
    /// The first flow that had a rate but too few to take from, and when.
    pub blocked: Option<(usize, f64)>,
}

/// Why a path stopped early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Halt {
    Run(Cause),
    /// A flow's rate is negative or undefined.
    Rate(usize),
    /// An event gives a variable a value that is no count.
    Count {
        event: usize,
        variable: usize,
    },
    /// A running total cannot be integrated further: which one, if that is known.
    Total(Option<usize>),
    Cancelled,
}

pub type Ending = Result<Sample, (Halt, Snapshot)>;

impl Trial<'_> {
    /// Hands `sink` the paths in order, some at a time, with the share of the work that is done.
    /// While waiting it calls `sink` with none, so that an error from it can stop the work at any
    /// time.
    pub fn run<E>(
        &self,
        runs: u64,
        threads: usize,
        mut sink: impl FnMut(Vec<Ending>, f64) -> Result<(), E>,
    ) -> Result<(), E> {
        let largest = (BATCH_VALUES / (self.times.len() * self.network.width).max(1)).clamp(1, 256);
        // How far some unfinished path has come, as the bits of a share.
        let partial = AtomicU64::new(0);
        Batches::new(0..runs, largest as u64, threads).run(
            |batches, sender| {
                let go_on = |share: f64| {
                    partial.store(share.to_bits(), Ordering::Relaxed);
                    !batches.is_cancelled()
                };
                let mut path = Path::new(self, &go_on);
                while let Some((batch, runs)) = batches.claim(true) {
                    let mut endings: Vec<Ending> = Vec::new();
                    for run in runs {
                        endings.extend(
                            endings
                                .last()
                                .is_none_or(Result::is_ok)
                                .then(|| path.sample(run)),
                        );
                    }
                    partial.store(0, Ordering::Relaxed);
                    batches.count_finished(endings.len());
                    // The receiver is gone only once the work is cancelled.
                    let _ = sender.send((batch, endings));
                }
            },
            |endings, finished| {
                let done = finished as f64 + f64::from_bits(partial.load(Ordering::Relaxed));
                sink(endings.unwrap_or_default(), (done / runs as f64).min(1.0))
            },
        )
    }
}
