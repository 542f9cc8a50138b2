//! The scale in which each variable is measured.

use std::f64::consts::TAU;

use super::engine::Domain;
use super::{Sample, diagram::Place};
use crate::analyse::steady::{Field, Instance};

/// A compartment is measured against itself down to this share of its typical size.
const COMPARTMENT_FLOOR: f64 = 1e-12;

/// A value under this share of what solutions reach is zero but for rounding.
const ZERO: f64 = 1e-9;

/// A variable that may change sign is measured against at least this share of its smaller values,
/// and, however little it varies, this share of itself.
const FLOOR: f64 = 0.3;
const LEAST_SHARE: f64 = 0.02;

/// Where a branch ends as a population dies out, what is left of it is under this share of its
/// typical size.
const TRACE: f64 = 1e-4;

/// Rates that agree to this share after a shift of one variable are periodic in it.
const PERIODIC: f64 = 1e-7;

#[derive(Clone)]
pub(super) struct Scales {
    /// A typical size of each variable, above zero.
    pub sizes: Vec<f64>,
    variables: Vec<Variable>,
}

#[derive(Clone, Copy)]
enum Variable {
    Compartment,
    /// The field repeats with this period.
    Angle(f64),
    /// With the least and the greatest value that it was seen to take.
    Signed {
        floor: f64,
        span: (f64, f64),
    },
}

impl Scales {
    /// From the equilibria on each slice, and from states that solutions have visited.
    pub fn new(instance: &mut Instance, slices: &[Vec<&[f64]>], visited: &[Vec<f64>]) -> Self {
        let reached = reach(instance, slices, visited);
        let mut sizes = Vec::new();
        let mut variables = Vec::new();
        for (i, &reached) in reached.iter().enumerate() {
            let on_slice =
                |states: &Vec<&[f64]>| states.iter().map(|x| x[i].abs()).fold(0.0, f64::max);
            let mut magnitudes: Vec<f64> = slices.iter().map(on_slice).collect();
            magnitudes.retain(|&magnitude| magnitude > ZERO * reached);
            magnitudes.sort_by(f64::total_cmp);
            // Quantiles, since a branch may run off to infinity or pass zero near one slice.
            let quantile = |share: f64| {
                let place = (share * magnitudes.len() as f64) as usize;
                magnitudes.get(place).copied().unwrap_or(reached)
            };
            let all = (slices.iter().flatten().map(|x| x[i])).chain(visited.iter().map(|x| x[i]));
            let span = all.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
                (low.min(x), high.max(x))
            });
            let size = quantile(0.6).max(0.1 * instance.first[i].abs());
            let (size, variable) = if instance.field.is_compartment(i) {
                (size, Variable::Compartment)
            } else if let Some(period) = period(instance, slices, i) {
                (period / TAU, Variable::Angle(period))
            } else {
                let floor = FLOOR * quantile(0.2);
                (size, Variable::Signed { floor, span })
            };
            sizes.push(size);
            variables.push(variable);
        }
        Self { sizes, variables }
    }

    /// The scale of variable `i` at the value `x`.
    pub fn of(&self, i: usize, x: f64) -> f64 {
        match self.variables[i] {
            Variable::Compartment => x.abs() + COMPARTMENT_FLOOR * self.sizes[i],
            Variable::Angle(_) => self.sizes[i],
            Variable::Signed { floor, span } => within(span, x, x.abs() + floor),
        }
    }

    /// The size of a large swing about `x`; for a compartment, of its logarithm.
    pub fn swing(&self, i: usize, x: f64) -> f64 {
        match self.variables[i] {
            Variable::Compartment => 1.0,
            Variable::Angle(_) => self.sizes[i],
            Variable::Signed { span, .. } => within(span, x, x.abs() + self.sizes[i]),
        }
    }

    pub fn period(&self, i: usize) -> Option<f64> {
        match self.variables[i] {
            Variable::Angle(period) => Some(period),
            _ => None,
        }
    }

    /// Adds a value of variable `i` to what tells a solution from others. An angle goes on a
    /// circle.
    pub fn locate(&self, place: &mut Place, i: usize, x: f64, scale: f64) {
        match self.period(i) {
            Some(period) => {
                let (sine, cosine) = (TAU * x / period).sin_cos();
                place.coordinates.extend([sine, cosine]);
                place.scales.extend([1.0; 2]);
            }
            None => {
                place.coordinates.push(x);
                place.scales.push(scale);
            }
        }
    }

    /// The sample of an equilibrium.
    pub fn sample(&self, domain: &Domain, values: Vec<f64>, state: Vec<f64>) -> Sample {
        let mut place = Place {
            coordinates: values.clone(),
            scales: domain.scales(&values),
            ..Place::default()
        };
        for (i, &x) in state.iter().enumerate() {
            self.locate(&mut place, i, x, self.of(i, x));
        }
        Sample {
            values,
            low: state.clone(),
            high: state.clone(),
            state,
            place,
            ..Sample::default()
        }
    }

    /// The compartments that are no more than a trace, and could be absent.
    pub fn without_traces(&self, instance: &mut Instance, x: &[f64]) -> Vec<bool> {
        let is_trace = |i: usize| instance.field.is_compartment(i) && x[i] < TRACE * self.sizes[i];
        let traces = (0..x.len()).map(is_trace).collect();
        instance.invariant_part(traces, &self.sizes)
    }

    /// The largest difference between two states, in which a trace of a compartment is none.
    pub fn distance(&self, field: &Field, a: &[f64], b: &[f64]) -> f64 {
        let gap = |i: usize| match self.period(i) {
            Some(period) => (0.5 * TAU * (a[i] - b[i]) / period).sin().abs(),
            None if field.is_compartment(i) => (a[i] - b[i]).abs() / (a[i].abs() + self.sizes[i]),
            None => (a[i] - b[i]).abs() / self.swing(i, a[i]),
        };
        (0..a.len()).map(gap).fold(0.0, f64::max)
    }
}

/// How large each variable gets. A solution that runs away overstates that for a variable that is
/// zero at rest, as a velocity is; so it counts as no larger than the others would drive it.
fn reach(instance: &mut Instance, slices: &[Vec<&[f64]>], visited: &[Vec<f64>]) -> Vec<f64> {
    let mut reached = instance.sizes(visited);
    let states: Vec<&[f64]> = slices
        .iter()
        .filter_map(|states| states.last().copied())
        .collect();
    let at_rest: Vec<f64> = (0..reached.len())
        .map(|i| states.iter().map(|x| x[i].abs()).fold(0.0, f64::max))
        .collect();
    let field = instance.field;
    let idle: Vec<usize> = (0..reached.len())
        .filter(|&i| !field.is_compartment(i) && at_rest[i] <= ZERO * reached[i])
        .collect();
    let Some(x) = states.get(states.len() / 2).filter(|_| !idle.is_empty()) else {
        return reached;
    };
    let jacobian = instance.jacobian(x);
    let rate = jacobian
        .eigenvalues()
        .into_iter()
        .flatten()
        .map(|z| z.norm())
        .fold(0.0, f64::max);
    for i in idle {
        let drive: f64 = jacobian
            .row(i)
            .iter()
            .zip(&at_rest)
            .map(|(slope, size)| (slope * size).abs())
            .sum();
        if drive > ZERO * ZERO * reached[i] * rate {
            reached[i] = reached[i].min(drive / rate).max(at_rest[i] / ZERO);
        }
    }
    reached
}

/// A variable that stays far from zero, as a temperature in kelvin does, is measured against how
/// much it varies.
fn within((low, high): (f64, f64), x: f64, size: f64) -> f64 {
    (high.max(x) - low.min(x)).clamp(LEAST_SHARE * size, size)
}

/// The least shift of variable `i` that takes one equilibrium to another and leaves the field as it
/// is.
fn period(instance: &mut Instance, slices: &[Vec<&[f64]>], i: usize) -> Option<f64> {
    const NEAREST: usize = 8;
    let states = slices.iter().max_by_key(|states| states.len())?;
    let mut values: Vec<f64> = states.iter().map(|x| x[i]).collect();
    values.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    let mut shifts: Vec<f64> = (values.iter().skip(1).take(NEAREST))
        .map(|value| (value - values[0]).abs())
        .collect();
    shifts.sort_by(f64::total_cmp);
    shifts.into_iter().find(|&shift| {
        // Irregular points, at which nothing agrees by chance.
        let mut rates = |turns: f64| {
            let mut x: Vec<f64> = (states[0].iter().zip(1..))
                .map(|(x, k)| x + 0.1 * f64::from(k).sin().abs() * (1.0 + x.abs()))
                .collect();
            x[i] = values[0] + turns * shift;
            instance.rates(&x).to_vec()
        };
        let [here, aside, shifted] = [0.137, 0.419, 1.137].map(&mut rates);
        let gap =
            |other: &[f64]| -> f64 { here.iter().zip(other).map(|(a, b)| (a - b).abs()).sum() };
        gap(&shifted) < PERIODIC * gap(&aside)
    })
}
