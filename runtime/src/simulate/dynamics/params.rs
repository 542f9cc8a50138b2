//! Parameters that change during a run, and kernels that keep up with them.

use modelc_compiler::kernel::{Evaluator, Function};

/// The parameters of one run, followed by the present rows of its inputs and the modes of its
/// switches. Kernels notice a change by its version.
#[derive(Clone, Debug, Default)]
pub(crate) struct Params {
    values: Vec<f64>,
    version: u64,
}

impl Params {
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn set(&mut self, index: usize, value: f64) {
        if self.values[index].to_bits() != value.to_bits() {
            self.values[index] = value;
            self.version += 1;
        }
    }

    /// New parameters, with the `held` rows and modes unknown.
    pub fn reset(&mut self, params: &[f64], held: usize) {
        self.values.clear();
        self.values.extend(params);
        self.values.resize(params.len() + held, f64::NAN);
        self.version += 1;
    }

    /// Grows whenever a value changes.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Calls `update` if the parameters have changed since `seen`.
    #[inline]
    pub fn sync(&self, seen: &mut u64, update: impl FnOnce(&[f64])) {
        if std::mem::replace(seen, self.version) != self.version {
            update(&self.values);
        }
    }
}

/// An evaluator that follows one [`Params`].
pub(crate) struct Bound<'a> {
    evaluator: Evaluator<'a>,
    seen: u64,
}

impl<'a> Bound<'a> {
    pub fn new(function: &'a Function) -> Self {
        Self {
            evaluator: function.evaluator(),
            seen: 0,
        }
    }

    #[inline]
    pub fn call(&mut self, params: &Params, t: f64, x: &[f64]) -> &[f64] {
        params.sync(&mut self.seen, |values| self.evaluator.set_params(values));
        self.evaluator.call(t, x)
    }
}
