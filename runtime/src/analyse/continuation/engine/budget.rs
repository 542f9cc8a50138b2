//! The work that a diagram may take. It is counted, not timed, so the result is the same on any
//! machine.

use std::cell::Cell;

/// The unit is a multiplication and an addition. This many take a few seconds.
const USUAL: f64 = 1.2e10;

/// A large model is allowed at least this many products of dense matrices.
const DENSE_PRODUCTS: f64 = 6e3;

const RESERVE: f64 = 0.03;

pub(crate) struct Budget<'a> {
    whole: f64,
    spent: Cell<f64>,
    go_on: &'a dyn Fn(f64) -> bool,
    is_stopped: Cell<bool>,
}

impl<'a> Budget<'a> {
    /// `go_on` is told the share that has been spent.
    pub fn new(variables: usize, effort: f64, go_on: &'a dyn Fn(f64) -> bool) -> Self {
        Self {
            whole: effort * (USUAL + DENSE_PRODUCTS * (variables.min(500) as f64).powi(3)),
            spent: Cell::new(0.0),
            go_on,
            is_stopped: Cell::new(false),
        }
    }

    pub fn spend(&self, work: f64) {
        self.spent.set(self.spent.get() + work);
    }

    /// What is left; nothing once the caller has asked to stop.
    pub fn left(&self) -> f64 {
        if self.is_stopped() {
            return 0.0;
        }
        (self.whole - self.spent.get()).max(0.0)
    }

    /// Whether too little is left to begin anything with.
    pub fn is_spent(&self) -> bool {
        self.left() <= RESERVE * self.whole
    }

    pub fn is_stopped(&self) -> bool {
        if !self.is_stopped.get() && !(self.go_on)((self.spent.get() / self.whole).min(1.0)) {
            self.is_stopped.set(true);
        }
        self.is_stopped.get()
    }
}
