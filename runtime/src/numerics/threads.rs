//! A few long pieces of work side by side.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// How long the caller may go without a chance to stop the work.
pub const HEARTBEAT: Duration = Duration::from_millis(50);

/// `work` for each number below `count`, in order. The caller's own thread takes the first and
/// then, while it waits, keeps calling `go_on` with a share of zero: some callers can notice an
/// interrupt on that thread alone.
pub fn together<R: Send>(
    count: usize,
    work: impl Fn(usize) -> R + Sync,
    go_on: &dyn Fn(f64) -> bool,
) -> Vec<R> {
    std::thread::scope(|scope| {
        let (alive, all_done) = channel::<()>();
        let work = &work;
        let spawn = |(k, alive)| {
            scope.spawn(move || {
                let _until_done = alive;
                work(k)
            })
        };
        let others: Vec<_> = (1..count)
            .zip(std::iter::repeat(alive))
            .map(spawn)
            .collect();
        let own = (count > 0).then(|| work(0));
        while all_done.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
            go_on(0.0);
        }
        let joined = others.into_iter().map(|other| {
            other
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        own.into_iter().chain(joined).collect()
    })
}
