//! What an equilibrium is: its stability, and whether it is one of a continuum.

use super::Equilibrium;
use super::newton::{SINGULAR, STATE_ERROR, equilibrated};
use super::search::SAME;
use super::{Chart, EquilibriumType, Instance, Spectrum};
use crate::numerics::matrix::moved;
use modelc_compiler::symbolic::{Binary, Node, Unary};

/// An eigenvalue below this share of the largest may be the zero of a continuum.
const NEAR_ZERO: f64 = 1e-7;

/// A part of a singular vector below this is rounding, and must not move an absent population.
const NEGLIGIBLE: f64 = 1e-9;

/// A walk along equilibria has arrived within the first of these scaled distances, and is stuck
/// below the second.
const ARRIVED: f64 = 1e-3;
const STUCK: f64 = 1e-6;

/// A rate this small comes from an exponent that has been held up.
const UNDERFLOWED: f64 = 1e-200;

impl Instance<'_> {
    pub fn describe(&mut self, state: Vec<f64>, sizes: &[f64]) -> Equilibrium {
        let marked = (0..state.len())
            .map(|i| state[i] == 0.0 && self.field.is_compartment(i))
            .collect();
        let chart = Chart::new(self.field, self.invariant_part(marked, sizes), &state);
        let spectrum = Spectrum::of_jacobian(&chart, &self.jacobian(&state));
        let is_suspect = spectrum.as_ref().is_some_and(|s| {
            s.all()
                .any(|z| z.norm() <= NEAR_ZERO * s.all().fold(0.0, |size, z| z.norm().max(size)))
        });
        let dimension = if is_suspect {
            self.continuum_dimension(&state, sizes)
        } else {
            0
        };
        let kind = spectrum.as_ref().map_or(EquilibriumType::NotSmooth, |s| {
            if dimension > 0 {
                EquilibriumType::Continuum
            } else {
                s.kind()
            }
        });
        let spectrum = spectrum.unwrap_or_default();
        // A double root is found only roughly, and the sign of its zero eigenvalue is then chance.
        let mut signs_beside = |share: f64| {
            let beside: Vec<f64> = state.iter().map(|x| x * (1.0 + share)).collect();
            Spectrum::of_jacobian(&chart, &self.jacobian(&beside))
                .map(|spectrum| spectrum.signs().0)
        };
        let is_delicate = !matches!(
            kind,
            EquilibriumType::Continuum | EquilibriumType::NotSmooth
        ) && signs_beside(0.1 * SAME) != signs_beside(-0.1 * SAME);
        let kind = if is_delicate {
            EquilibriumType::Neutral
        } else {
            kind
        };
        let (unstable, neutral) = spectrum.signs();
        let is_stable = !is_delicate
            && kind != EquilibriumType::NotSmooth
            && unstable == 0
            && neutral <= dimension;
        Equilibrium {
            state,
            eigenvalues: spectrum.sorted(),
            kind,
            is_stable,
            dimension,
            chart,
            spectrum,
        }
    }

    /// In how many directions other equilibria lie next to this one. A singular Jacobian alone may
    /// be a fold.
    pub(super) fn continuum_dimension(&mut self, x: &[f64], sizes: &[f64]) -> usize {
        const STEP: f64 = 1e-2;
        let chart = Chart::new(self.field, vec![false; x.len()], x);
        let scales: Vec<f64> = chart.own.iter().map(|&i| x[i].abs() + sizes[i]).collect();
        let Some((values, vectors)) =
            equilibrated(&chart.reduce(&self.jacobian(x), &chart.own), &scales)
                .0
                .singular()
        else {
            return 0;
        };
        let mut leads_on = |k: usize, sign: f64| {
            let direction: Vec<f64> = vectors
                .row(k)
                .iter()
                .zip(&scales)
                .map(|(v, scale)| if v.abs() < NEGLIGIBLE { 0.0 } else { v * scale })
                .collect();
            let guess = moved(x, sign * STEP, &chart.state(&direction, &[]));
            let apart = |y: Vec<f64>| {
                (0..x.len()).fold(0.0, |apart, i| {
                    ((y[i] - x[i]).abs() / (x[i].abs() + sizes[i])).max(apart)
                })
            };
            self.solve(&guess, vec![false; x.len()], sizes)
                .map(apart)
                .is_some_and(|apart| (0.1 * STEP..10.0 * STEP).contains(&apart))
        };
        (0..values.len())
            .filter(|&k| values[k] <= SINGULAR && (leads_on(k, 1.0) || leads_on(k, -1.0)))
            .count()
    }

    /// Whether a path of equilibria leads from one to the other.
    pub(super) fn are_connected(&mut self, from: &[f64], to: &[f64], sizes: &[f64]) -> bool {
        let gap = |a: &[f64], b: &[f64]| {
            (0..a.len()).fold(0.0, |gap, i| {
                ((a[i] - b[i]).abs() / (to[i].abs() + sizes[i])).max(gap)
            })
        };
        let mut x = from.to_vec();
        for _ in 0..200 {
            let guess = moved(&x, 0.3, &moved(to, -1.0, &x));
            match self.solve(&guess, vec![false; x.len()], sizes) {
                Some(next) if gap(&next, to) < ARRIVED => return true,
                Some(next) if gap(&next, &guess) < gap(&x, &guess) && gap(&next, &x) > STUCK => {
                    x = next
                }
                _ => break,
            }
        }
        false
    }

    /// Whether some rate is zero only because `exp` has underflowed, as `exp(-x)` does far out.
    pub(super) fn rests_by_underflow(&mut self, x: &[f64]) -> bool {
        const LOWEST_EXPONENT: f64 = -600.0;
        let system = self.field.dynamics.system();
        let mut graph = system.graph.clone();
        let floored = graph.rewrite(&system.rates, |graph, _, node| {
            let Node::Unary(Unary::Exp, exponent) = node else {
                return None;
            };
            let lowest = graph.constant(LOWEST_EXPONENT);
            let exponent = graph.binary(Binary::Max, exponent, lowest);
            Some(graph.unary(Unary::Exp, exponent))
        });
        let rates = graph.evaluate(&floored, 0.0, x, &self.params);
        let noise = self.noise(x, STATE_ERROR);
        rates
            .iter()
            .zip(noise)
            .any(|(rate, noise)| *rate != 0.0 && rate.abs() < UNDERFLOWED && noise < rate.abs())
    }
}
