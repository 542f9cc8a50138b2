//! A field's rates with all their first derivatives, by the variables and by the free values.

use modelc_compiler::kernel::{Evaluator, Function};

use super::{Chart, Field, Instance};
use crate::numerics::matrix::Matrix;

pub(crate) struct Linearised<'a> {
    pub instance: Instance<'a>,
    start: Evaluator<'a>,
    all: Evaluator<'a>,
    regions: Option<Evaluator<'a>>,
    /// How each free value moves the conserved totals.
    total_slopes: Vec<Vec<f64>>,
    /// The free values that the slopes are for.
    values: Option<Vec<f64>>,
}

/// The derivatives at one state.
pub(crate) struct Slopes<'a> {
    pub rates: &'a [f64],
    /// At the field's `places`.
    pub entries: &'a [f64],
    by_values: &'a [f64],
    places: &'a [(usize, usize)],
}

impl<'a> Linearised<'a> {
    pub fn new(field: &'a Field, values: &[f64]) -> Self {
        let kernels = field.derivatives();
        let mut start = kernels.start.evaluator();
        start.set_params(&[]);
        let mut linearised = Self {
            instance: field.at(values),
            start,
            all: kernels.all.evaluator(),
            regions: kernels.regions.as_ref().map(Function::evaluator),
            total_slopes: Vec::new(),
            values: None,
        };
        linearised.set(values);
        linearised
    }

    pub fn set(&mut self, values: &[f64]) {
        self.instance.set(values);
        if self.values.as_deref() == Some(values) {
            return;
        }
        let field = self.instance.field;
        let mut params = self.instance.params.clone();
        let count = params.len();
        self.total_slopes.clear();
        let slopes = self.start.call(0.0, &field.given(values));
        for slopes in slopes.chunks_exact(count + field.size()) {
            params.extend(&slopes[..count]);
            self.total_slopes.push(field.totals_at(&slopes[count..]));
        }
        for kernel in [&mut self.all].into_iter().chain(&mut self.regions) {
            kernel.set_params(&params);
        }
        self.values = Some(values.to_vec());
    }

    pub fn at(&mut self, x: &[f64]) -> Slopes<'_> {
        let places = &self.instance.field.places;
        let (rates, rest) = self.all.call(0.0, x).split_at(x.len());
        let (entries, by_values) = rest.split_at(places.len());
        Slopes {
            rates,
            entries,
            by_values,
            places,
        }
    }

    /// How a free value moves the variables that the totals fix; nothing if it does not.
    pub fn push(&self, chart: &Chart, free: usize) -> Vec<f64> {
        let slopes = &self.total_slopes[free];
        if slopes.iter().all(|&slope| slope == 0.0) {
            return Vec::new();
        }
        chart.state(&[], slopes)
    }

    pub fn is_smooth(&self) -> bool {
        self.regions.is_none()
    }

    /// A label of the smooth piece of the field that `x` lies in.
    pub fn region(&mut self, x: &[f64]) -> &[f64] {
        match &mut self.regions {
            Some(regions) => regions.call(0.0, x),
            None => &[],
        }
    }
}

impl Slopes<'_> {
    pub fn jacobian(&self) -> Matrix {
        let mut matrix = Matrix::zeros(self.rates.len(), self.rates.len());
        for (&place, &entry) in self.places.iter().zip(self.entries) {
            matrix[place] = entry;
        }
        matrix
    }

    /// Writes the rates' slopes by a free value that also gives the variables a `push`.
    pub fn by_value(&self, free: usize, push: &[f64], slopes: &mut [f64]) {
        slopes.copy_from_slice(&self.by_values[free * slopes.len()..][..slopes.len()]);
        if !push.is_empty() {
            for (&(i, j), entry) in self.places.iter().zip(self.entries) {
                if push[j] != 0.0 {
                    slopes[i] += entry * push[j];
                }
            }
        }
    }
}
