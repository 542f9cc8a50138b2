//! Hands a thread its points one by one, and sends each batch on once it is whole.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::mpsc::Sender;

use super::{Outcome, Task};
use crate::numerics::batches::Batches;

/// One thread's supply of points. Its lanes may be at work on several batches at once.
pub struct Feed<'a, T: Task> {
    batches: &'a Batches,
    task: &'a T,
    sender: Sender<(u64, T::Packed)>,
    unclaimed: Range<u64>,
    open: VecDeque<Open<T::Output>>,
}

struct Open<T> {
    batch: u64,
    first: u64,
    outcomes: Vec<Option<Outcome<T>>>,
    missing: usize,
}

impl<'a, T: Task> Feed<'a, T> {
    pub fn new(batches: &'a Batches, task: &'a T, sender: Sender<(u64, T::Packed)>) -> Self {
        Self {
            batches,
            task,
            sender,
            unclaimed: 0..0,
            open: VecDeque::new(),
        }
    }

    pub fn cancellation(&self) -> impl Fn() -> bool + use<'a, T> {
        let batches = self.batches;
        || batches.is_cancelled()
    }

    /// The next point. A thread that has points in hand must not wait, since they may be what holds
    /// the rest up.
    pub fn claim(&mut self, may_wait: bool) -> Option<u64> {
        if self.unclaimed.is_empty() {
            let (batch, points) = self.batches.claim(may_wait)?;
            let outcomes: Vec<_> = points.clone().map(|_| None).collect();
            self.open.push_back(Open {
                batch,
                first: points.start,
                missing: outcomes.len(),
                outcomes,
            });
            self.unclaimed = points;
        }
        self.unclaimed
            .next()
            .filter(|_| !self.batches.is_cancelled())
    }

    pub fn deliver(&mut self, point: u64, outcome: Outcome<T::Output>) {
        let at = self.open.partition_point(|open| open.first <= point) - 1;
        let open = &mut self.open[at];
        open.outcomes[(point - open.first) as usize] = Some(outcome);
        open.missing -= 1;
        if open.missing == 0
            && let Some(Open {
                batch,
                first,
                outcomes,
                ..
            }) = self.open.remove(at)
        {
            self.batches.count_finished(outcomes.len());
            // The receiver is gone only once the work is cancelled.
            let _ = self.sender.send((
                batch,
                self.task
                    .pack(first, outcomes.into_iter().flatten().collect()),
            ));
        }
    }
}
