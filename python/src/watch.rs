//! Work with the GIL released, which Ctrl-C can still stop.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use crate::raised;

/// Looking for a signal takes the GIL, so it is done only this often.
const INTERVAL: Duration = Duration::from_millis(40);

/// A result keeps its watch, since drawing it may be work too.
#[derive(Clone)]
pub struct Watch(Arc<Mutex<State>>);

struct State {
    /// Python handles signals on one thread alone, and the library's own threads are never that
    /// one.
    caller: ThreadId,
    looked: Instant,
    /// What a signal's handler raised.
    error: Option<PyErr>,
}

impl Watch {
    pub fn new() -> Self {
        Self(Arc::new(Mutex::new(State {
            caller: thread::current().id(),
            looked: Instant::now(),
            error: None,
        })))
    }

    /// The model, with its work under this watch.
    pub fn over(&self, model: &modelc::Model) -> modelc::Model {
        let watch = self.clone();
        model.with_progress(move |_| watch.may_go_on())
    }

    pub fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce() -> Result<T, modelc::Error> + Send,
    ) -> PyResult<T> {
        self.state().caller = thread::current().id();
        let result = py.detach(work);
        self.state()
            .error
            .take()
            .map_or_else(|| result.map_err(raised), Err)
    }

    fn may_go_on(&self) -> bool {
        let mut state = self.state();
        if state.error.is_some()
            || state.looked.elapsed() < INTERVAL
            || state.caller != thread::current().id()
        {
            return state.error.is_none();
        }
        // Another thread may hold the GIL and want this lock.
        drop(state);
        let error = Python::try_attach(|py| py.check_signals().err()).flatten();
        state = self.state();
        state.error = error;
        state.looked = Instant::now();
        state.error.is_none()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
