//! Values at the end of a run.

use modelc_compiler::kernel::Evaluator;

use crate::simulate::ensemble::Probe;

/// The values of some formulas at the end.
pub struct End<'a> {
    pub to: f64,
    pub formulas: Evaluator<'a>,
}

impl Probe for End<'_> {
    type Output = Vec<f64>;

    fn begin(&mut self, _: f64, _: &mut [f64], _: &[f64]) {}

    fn until(&self) -> f64 {
        self.to
    }

    fn reach(&mut self, t: f64, x: &mut [f64], params: &[f64]) -> Option<Vec<f64>> {
        self.formulas.set_params(params);
        Some(self.formulas.call(t, x).to_vec())
    }
}
