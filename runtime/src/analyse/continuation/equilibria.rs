//! The defining system for equilibria, and for curves of their folds, branch points and Hopf
//! points.
//!
//! The unknowns are the chart's coordinates and the free values. A curve of special points adds its
//! test function as one more equation. Where branches cross the equations are singular, so that
//! curve also has an unfolding term, which must stay zero (Moore 1980).

use super::critical::Condition;
use super::engine::{Defining, Domain, Point, Survey, Watch};
use super::normal_form::first_lyapunov;
use super::{End, Kind, Sample};
use crate::analyse::steady::{Chart, Instance, Spectrum};
use crate::numerics::matrix::{Matrix, add_multiple, largest, moved};

/// The share of an unknown's scale for a central difference.
const NUDGE: f64 = 1e-6;

/// The usual floor of a variable's scale, and one past which rounding would look like folds.
const FLOORS: (f64, f64) = (0.2, 1e-6);

/// A variable this many times its typical size is on its way to infinity.
const ESCAPE: f64 = 1e7;

pub(super) struct Equilibria<'a> {
    pub instance: Instance<'a>,
    pub domain: &'a Domain,
    pub sizes: &'a [f64],
    /// From [`finest_features`].
    pub features: &'a [f64],
    /// A typical size of an eigenvalue.
    pub rate: f64,
    pub condition: Option<Condition>,
}

#[derive(Clone)]
pub(super) struct Frame {
    pub chart: Chart,
    /// A compartment is measured against at least this share of its typical size.
    floor: f64,
    /// For a crossing: the left and the right null vector of the Jacobian, and the free value that
    /// parts the branches.
    unfolding: Option<(Vec<f64>, Vec<f64>, usize)>,
}

/// For each compartment, the share of its size down to which the equations still bend, as they do
/// where treatment saturates at a hundred cases in a hundred million. It is one where there is
/// nothing so fine.
pub(super) fn finest_features(instance: &mut Instance, sizes: &[f64]) -> Vec<f64> {
    const MOST_VARIABLES: usize = 50;
    const DECADES: i32 = 11;
    let n = sizes.len();
    let field = instance.field;
    let mut finest = |i: usize| {
        let column = |decade: i32| {
            let mut x = sizes.to_vec();
            x[i] *= 0.1f64.powi(decade);
            let jacobian = instance.jacobian(&x);
            (0..n).map(|row| jacobian[(row, i)]).collect::<Vec<_>>()
        };
        let columns: Vec<Vec<f64>> = (0..=DECADES).map(column).collect();
        // Where a slope is as good as linear, its change falls tenfold with each decade.
        let bends = |k: &usize| {
            (0..n).any(|row| {
                let [above, here, below] = [k - 1, *k, k + 1].map(|k| columns[k][row]);
                (here - below).abs()
                    > (0.5 * (above - here).abs()).max(1e-6 * (here.abs() + columns[0][row].abs()))
            })
        };
        (3..DECADES as usize)
            .rfind(bends)
            .map_or(1.0, |k| 0.1f64.powi(k as i32 + 1))
    };
    (0..n)
        .map(|i| {
            if field.is_compartment(i) && n <= MOST_VARIABLES {
                finest(i)
            } else {
                1.0
            }
        })
        .collect()
}

impl Equilibria<'_> {
    /// The frame and the unknowns for a known solution.
    pub fn begin(
        &mut self,
        chart: Chart,
        state: &[f64],
        values: &[f64],
        parting: usize,
    ) -> (Frame, Vec<f64>) {
        let unfolding = (self.condition == Some(Condition::Crossing))
            .then(|| (Vec::new(), Vec::new(), parting));
        let u = chart
            .coordinates(state)
            .into_iter()
            .chain(unfolding.as_ref().map(|_| 0.0))
            .chain(self.domain.unknowns(values))
            .collect::<Vec<_>>();
        let mut frame = Frame {
            chart,
            floor: FLOORS.0,
            unfolding,
        };
        self.unfold(&mut frame, &u);
        (frame, u)
    }

    pub fn state(&mut self, chart: &Chart, u: &[f64]) -> Vec<f64> {
        self.instance.set(&self.domain.values(u));
        chart.state(&u[..chart.own.len()], &self.instance.totals)
    }

    pub fn reduced_jacobian(&mut self, chart: &Chart, u: &[f64], among: &[usize]) -> Matrix {
        let x = self.state(chart, u);
        chart.reduce(&self.instance.jacobian(&x), among)
    }

    fn unfold(&mut self, frame: &mut Frame, u: &[f64]) {
        if let Some((left, right, _)) = &mut frame.unfolding {
            let jacobian = self.reduced_jacobian(&frame.chart, u, &frame.chart.own);
            (*left, *right) = (
                jacobian.transposed().real_eigenvector(0.0),
                jacobian.real_eigenvector(0.0),
            );
        }
    }

    fn rates(&mut self, chart: &Chart, u: &[f64]) -> Vec<f64> {
        let x = self.state(chart, u);
        chart.coordinates(self.instance.rates(&x))
    }

    /// The derivative of `function` with respect to unknown `k`.
    fn difference(
        &mut self,
        u: &[f64],
        k: usize,
        h: f64,
        function: impl Fn(&mut Self, &[f64]) -> Vec<f64>,
    ) -> Vec<f64> {
        let [above, below] = [h, -h].map(|h| {
            let mut u = u.to_vec();
            u[k] += h;
            function(self, &u)
        });
        moved(&above, -1.0, &below)
            .into_iter()
            .map(|change| change / (2.0 * h))
            .collect()
    }

    /// The equations that make a point special.
    fn conditions(&mut self, frame: &Frame, u: &[f64]) -> Vec<f64> {
        let (Some(condition), chart) = (self.condition, &frame.chart) else {
            return Vec::new();
        };
        let mut jacobian = self.reduced_jacobian(
            chart,
            u,
            if condition == Condition::Invasion {
                &chart.absent
            } else {
                &chart.own
            },
        );
        let rate = self.rate;
        let test = |matrix: &Matrix| {
            matrix.eigenvalues().map_or(f64::NAN, |own| {
                Spectrum {
                    invaders: own.clone(),
                    own,
                    of_cycle: false,
                }
                .test(condition, rate)
            })
        };
        let mut values = vec![test(&jacobian)];
        if let Some((_, right, parting)) = &frame.unfolding {
            // It stays singular with the free value's column mixed in only if that column is in its
            // range.
            let (k, scales) = (
                u.len() - self.domain.moving.len() + parting,
                self.scales(frame, u),
            );
            let column = self.difference(u, k, 1e3 * NUDGE * scales[k], |this, u| {
                this.rates(chart, u)
            });
            let weight = 0.01 * scales[k] / largest(&scales[..right.len()]);
            column
                .iter()
                .enumerate()
                .for_each(|(i, entry)| add_multiple(jacobian.row_mut(i), weight * entry, right));
            values.push(test(&jacobian));
        }
        values
    }

    fn readings(
        &mut self,
        frame: &Frame,
        u: &[f64],
        x: &[f64],
        spectrum: &Spectrum,
    ) -> Vec<(Watch, f64)> {
        use Condition::*;
        let rate = self.rate;
        let Some(condition) = self.condition else {
            return [Singular, Crossing, Invasion, Pair]
                .map(|test| (Watch::Condition(test), spectrum.test(test, rate)))
                .to_vec();
        };
        let rest = spectrum.without(condition);
        let degenerate = |kind, value| (Watch::Degenerate(kind), value);
        match condition {
            Singular => vec![
                degenerate(Kind::Cusp, 0.0),
                degenerate(Kind::BogdanovTakens, rest.test(Singular, rate)),
                degenerate(Kind::ZeroHopf, rest.test(Pair, rate)),
            ],
            Pair => {
                let [a, b] = spectrum.critical(Pair);
                let squared = (a * b).re;
                let coefficient =
                    first_lyapunov(&mut self.instance, &frame.chart, x, squared.sqrt());
                // In units of the variables' size, so that rounding is told from a value.
                let coefficient = coefficient * largest(self.sizes).powi(2);
                vec![
                    (
                        Watch::Limit(End::Joined, Some(Kind::BogdanovTakens)),
                        squared / (rate * rate),
                    ),
                    degenerate(Kind::GeneralizedHopf, coefficient),
                    degenerate(Kind::ZeroHopf, rest.test(Singular, rate)),
                    degenerate(Kind::HopfHopf, rest.test(Pair, rate)),
                ]
            }
            Crossing => vec![(
                Watch::Limit(End::Failed, None),
                1e-6 - (u[frame.chart.own.len()] / self.scales(frame, u)[frame.chart.own.len()])
                    .abs(),
            )],
            _ => Vec::new(),
        }
    }
}

impl Defining for Equilibria<'_> {
    type Frame = Frame;

    const LONGEST_STEP: f64 = 0.1;

    fn linearise(&mut self, frame: &Frame, u: &[f64], _: bool) -> Option<(Vec<f64>, Matrix)> {
        let (chart, m, scales) = (&frame.chart, frame.chart.own.len(), self.scales(frame, u));
        let (mut residuals, own) = (
            self.rates(chart, u),
            self.reduced_jacobian(chart, u, &chart.own),
        );
        let mut jacobian = Matrix::from_fn(u.len() - 1, u.len(), |i, j| {
            if i < m && j < m { own[(i, j)] } else { 0.0 }
        });
        for (k, scale) in scales
            .iter()
            .enumerate()
            .skip(u.len() - self.domain.moving.len())
        {
            jacobian.set_column(
                k,
                &self.difference(u, k, NUDGE * scale, |this, u| this.rates(chart, u)),
            );
        }
        if let Some((left, ..)) = &frame.unfolding {
            add_multiple(&mut residuals, u[m], left);
            jacobian.set_column(m, left);
        }
        residuals.extend(self.conditions(frame, u));
        for (k, scale) in scales.iter().enumerate().filter(|_| residuals.len() > m) {
            let slopes = self.difference(u, k, NUDGE * scale, |this, u| this.conditions(frame, u));
            slopes
                .into_iter()
                .enumerate()
                .for_each(|(i, slope)| jacobian[(m + i, k)] = slope);
        }
        Some((residuals, jacobian))
    }

    fn survey(&mut self, frame: &Frame, u: &[f64]) -> Option<Survey> {
        let x = self.state(&frame.chart, u);
        let spectrum = Spectrum::of_jacobian(&frame.chart, &self.instance.jacobian(&x))?;
        let mut readings = self.readings(frame, u, &x, &spectrum);
        let compartments = (0..x.len())
            .filter(|&i| self.instance.field.is_compartment(i) && !frame.chart.is_absent()[i]);
        // The margin lets a compartment that is zero all along stay so despite rounding.
        readings.push((
            Watch::Limit(End::LeftRegion, None),
            compartments
                .map(|i| x[i] / (self.sizes[i] * self.features[i]) + 1e-12)
                .fold(1.0, f64::min),
        ));
        let extent = x
            .iter()
            .zip(self.sizes)
            .fold(0.0, |extent, (x, size)| (x / size).abs().max(extent));
        let sample = Sample {
            values: self.domain.values(u),
            low: x.clone(),
            high: x.clone(),
            state: x,
            period: None,
            spectrum,
        };
        Some(Survey {
            sample,
            readings,
            room: f64::INFINITY,
            fade: (extent > ESCAPE).then_some((End::Unbounded, -extent)),
        })
    }

    fn scales(&self, frame: &Frame, u: &[f64]) -> Vec<f64> {
        let floor = |i: usize| {
            if self.instance.field.is_compartment(i) {
                frame.floor.min(self.features[i])
            } else {
                FLOORS.0
            }
        };
        let own = frame
            .chart
            .own
            .iter()
            .zip(u)
            .map(|(&i, x)| x.abs().max(floor(i) * self.sizes[i]));
        own.chain(
            frame
                .unfolding
                .as_ref()
                .map(|_| self.rate * largest(self.sizes)),
        )
        .chain(self.domain.scales(u))
        .collect()
    }

    fn reframe(&mut self, point: &mut Point<Frame>) {
        self.unfold(&mut point.frame, &point.u);
    }

    fn magnify(&self, frame: &mut Frame) -> bool {
        let has_room = frame.floor > FLOORS.1 && self.condition.is_none();
        frame.floor *= if has_room { 0.01 } else { 1.0 };
        has_room
    }
}
