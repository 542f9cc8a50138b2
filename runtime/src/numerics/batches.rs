//! Shares points among threads in batches, and puts the results back in order with bounded memory.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Condvar, Mutex, PoisonError};

use crate::numerics::threads::HEARTBEAT;

/// Each thread should get about this many batches, so that they finish together.
const BATCHES_PER_THREAD: u64 = 64;

/// No batch is begun this many for each thread ahead of the first that is still unwritten.
const LEAD_PER_THREAD: u64 = 128;

pub struct Batches {
    points: Range<u64>,
    size: u64,
    threads: usize,
    cursor: Mutex<Cursor>,
    has_room: Condvar,
    finished: AtomicU64,
    is_cancelled: AtomicBool,
}

#[derive(Default)]
struct Cursor {
    /// The next batch to hand out.
    next: u64,
    /// The first that is not yet written.
    unwritten: u64,
}

impl Batches {
    pub fn new(points: Range<u64>, largest: u64, threads: usize) -> Self {
        let count = points.end - points.start;
        let size = (count / (BATCHES_PER_THREAD * threads as u64)).clamp(1, largest);
        let (cursor, has_room, finished, is_cancelled) = Default::default();
        Self {
            points,
            size,
            threads: threads.min(count.max(1) as usize),
            cursor,
            has_room,
            finished,
            is_cancelled,
        }
    }

    pub fn run<B: Send, E>(
        &self,
        work: impl Fn(&Self, Sender<(u64, B)>) + Sync,
        mut sink: impl FnMut(Option<B>, u64) -> Result<(), E>,
    ) -> Result<(), E> {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            for sender in std::iter::repeat_n(sender, self.threads) {
                scope.spawn(|| {
                    let _guard = CancelOnPanic(self);
                    work(self, sender);
                });
            }
            let mut waiting = BTreeMap::new();
            let mut next = 0;
            let mut pump = || loop {
                match receiver.recv_timeout(HEARTBEAT) {
                    Ok((batch, packed)) => drop(waiting.insert(batch, packed)),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                }
                let finished = self.finished.load(Ordering::Relaxed);
                if !waiting.contains_key(&next) {
                    sink(None, finished)?;
                }
                while let Some(packed) = waiting.remove(&next) {
                    sink(Some(packed), finished)?;
                    next += 1;
                    self.cursor
                        .lock()
                        .unwrap_or_else(PoisonError::into_inner)
                        .unwritten = next;
                    self.has_room.notify_all();
                }
            };
            pump().inspect_err(|_| self.cancel())
        })
    }

    fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
        // Taking the lock makes sure that no thread is between its check and its wait.
        drop(self.cursor.lock());
        self.has_room.notify_all();
    }

    pub fn count_finished(&self, points: usize) {
        self.finished.fetch_add(points as u64, Ordering::Relaxed);
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    pub fn claim(&self, may_wait: bool) -> Option<(u64, Range<u64>)> {
        let is_too_far = |cursor: &mut Cursor| {
            cursor.next >= cursor.unwritten + LEAD_PER_THREAD * self.threads as u64
        };
        let mut cursor = self.cursor.lock().ok()?;
        cursor = self
            .has_room
            .wait_while(cursor, |cursor| {
                may_wait && is_too_far(cursor) && !self.is_cancelled()
            })
            .ok()?;
        let first = self.points.start + cursor.next * self.size;
        if first >= self.points.end || is_too_far(&mut cursor) || self.is_cancelled() {
            return None;
        }
        cursor.next += 1;
        Some((
            cursor.next - 1,
            first..self.points.end.min(first + self.size),
        ))
    }
}

/// Otherwise the other threads would wait for ever for a batch that never comes.
struct CancelOnPanic<'a>(&'a Batches);

impl Drop for CancelOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.cancel();
        }
    }
}
