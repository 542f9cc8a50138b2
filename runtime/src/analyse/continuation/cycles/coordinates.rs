//! The coordinates of a cycle, and the Jacobian's pattern in them.
//!
//! Populations are measured in logarithms, so one that falls to exp(-35) is as well resolved as
//! any. Those that are absent have no coordinate at all, since in logarithms an invasion would lie
//! at minus infinity.

use std::sync::Arc;

use super::blocks::Pattern;
use crate::analyse::steady::{Chart, Field, Reduction};

/// Below this logarithm a population would underflow. Only ratios matter down there, and none
/// beyond the next.
const UNDERFLOW: f64 = -600.0;
const WIDEST_GAP: f64 = 120.0;

pub struct Coordinates {
    pub chart: Arc<Chart>,
    pub is_log: Vec<bool>,
    /// Among the variables that are present, and among those that could invade.
    pub own: Block,
    pub invaders: Block,
}

pub struct Block {
    pub reduction: Reduction,
    pub pattern: Pattern,
}

impl Coordinates {
    pub fn new(field: &Field, chart: Arc<Chart>) -> Self {
        let block = |among: &[usize]| {
            let reduction = chart.reduction(field, among);
            Block {
                pattern: Pattern::new(among.len(), &reduction.places),
                reduction,
            }
        };
        Self {
            is_log: chart.own.iter().map(|&i| field.is_compartment(i)).collect(),
            own: block(&chart.own),
            invaders: block(&chart.absent),
            chart,
        }
    }

    pub fn of(&self, x: &[f64]) -> Vec<f64> {
        let own = self.chart.own.iter().zip(&self.is_log);
        own.map(|(&i, &is_log)| if is_log { x[i].ln() } else { x[i] })
            .collect()
    }

    /// Writes the state at a point, whose absent variables must be zero already.
    pub fn place(&self, point: impl Fn(usize) -> f64, totals: &[f64], x: &mut [f64]) {
        let mut underflows = false;
        for (a, (&i, &is_log)) in self.chart.own.iter().zip(&self.is_log).enumerate() {
            let u = point(a);
            underflows |= is_log && u < UNDERFLOW;
            x[i] = if is_log { u.exp() } else { u };
        }
        if underflows {
            let mut logs: Vec<usize> = (0..self.is_log.len()).filter(|&a| self.is_log[a]).collect();
            logs.sort_by(|&a, &b| point(b).total_cmp(&point(a)));
            let mut above = 0.0;
            let mut lift = 0.0;
            for a in logs {
                lift += (above - point(a) - WIDEST_GAP).max(0.0);
                above = point(a).min(0.0);
                x[self.chart.own[a]] = (point(a) + lift).max(UNDERFLOW).exp();
            }
        }
        self.chart.complete(x, totals);
    }

    pub fn state(&self, point: &[f64], totals: &[f64]) -> Vec<f64> {
        let own = point.iter().zip(&self.is_log);
        let linear: Vec<f64> = own
            .map(|(&u, &is_log)| if is_log { u.exp() } else { u })
            .collect();
        self.chart.state(&linear, totals)
    }

    /// The change in a variable for a unit change in its coordinate.
    #[inline]
    pub fn stretch(&self, coordinate: usize, x: &[f64]) -> f64 {
        match self.is_log[coordinate] {
            true => x[self.chart.own[coordinate]],
            false => 1.0,
        }
    }
}
