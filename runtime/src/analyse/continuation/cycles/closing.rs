//! From a solution that nearly repeats to the cycle beside it, at fixed free values.

use std::sync::Arc;

use super::Cycles;
use super::mesh::{self, FEWEST_INTERVALS, MOST_INTERVALS, Mesh};
use super::orbit::assemble;
use super::radau::{RADAU, STAGES, Stages, value};
use crate::Settings;
use crate::analyse::continuation::engine::{Solutions, Solved};
use crate::analyse::steady::Chart;
use crate::numerics::poly::{self, CAPACITY};
use crate::simulate::integrate::Integrator;

/// The solution is followed to this accuracy, and the first mesh fits it to the next share of each
/// variable's swing.
const RTOL: f64 = 1e-10;
const FIT: f64 = 1e-6;
const MOST_STEPS: usize = 50_000;

const MOST_MESHES: usize = 8;

/// For a cycle that is reported by itself, each interval is cut into at least this many, and until
/// no mode grows or decays by more than the next exponent in one.
const FEWEST_PARTS: f64 = 3.0;
const FINE_EXPONENT: f64 = 1.5;

/// But not into more than this many, nor so many that they cost more multiplications than the next.
const MOST_FINE_INTERVALS: f64 = 6000.0;
const MOST_FINE_WORK: f64 = 1e9;

/// A solution, as the solver's polynomials.
struct Recording {
    size: usize,
    /// The ends of the steps, from zero.
    times: Vec<f64>,
    polynomials: Vec<[f64; CAPACITY]>,
}

impl Recording {
    fn state(&self, t: f64) -> Vec<f64> {
        let step = self
            .times
            .partition_point(|&end| end < t)
            .clamp(1, self.times.len() - 1)
            - 1;
        let share = (t - self.times[step]) / (self.times[step + 1] - self.times[step]);
        let polynomials = &self.polynomials[step * self.size..][..self.size];
        polynomials.iter().map(|c| poly::value(c, share)).collect()
    }
}

impl Cycles<'_> {
    /// The chart and the unknowns of the solution from `x` over a period.
    pub fn record(
        &mut self,
        is_absent: Vec<bool>,
        x: &[f64],
        period: f64,
        values: &[f64],
    ) -> Option<(Arc<Chart>, Vec<f64>)> {
        self.field.set(values);
        let field = self.request.field;
        let start: Vec<f64> = (x.iter().zip(&is_absent))
            .map(|(&x, &gone)| if gone { 0.0 } else { x })
            .collect();
        let recording = self.run(&start, period)?;
        let states: Vec<Vec<f64>> = recording
            .times
            .iter()
            .map(|&t| recording.state(t))
            .collect();
        let least = |i: usize| {
            states
                .iter()
                .map(|x| x[i].abs())
                .fold(f64::INFINITY, f64::min)
        };
        let chart = Arc::new(Chart::new(
            field,
            is_absent,
            &(0..x.len()).map(least).collect::<Vec<_>>(),
        ));
        let coordinates = self.coordinates(&chart);
        let points: Vec<Vec<f64>> = states.iter().map(|x| coordinates.of(x)).collect();
        if chart.own.len() < 2 || points.iter().flatten().any(|u| !u.is_finite()) {
            return None;
        }
        let tolerances: Vec<f64> = (0..chart.own.len())
            .map(|a| {
                let all = || points.iter().map(|point| point[a]);
                let (low, high) = (
                    all().fold(f64::MAX, f64::min),
                    all().fold(f64::MIN, f64::max),
                );
                FIT * (high - low)
                    + 1e3 * RTOL * (high.abs() + self.scales.swing(chart.own[a], high))
            })
            .collect();
        let point = |t: f64| coordinates.of(&recording.state(t));
        let nodes = fitted_nodes(&recording.times, &tolerances, point)?;
        let lengths: Vec<f64> = nodes.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let u = assemble(&lengths, &self.domain.unknowns(values), |j, stage| {
            point(nodes[j] + RADAU.points[stage] * lengths[j])
        });
        Some((chart, u))
    }

    fn run(&self, x: &[f64], period: f64) -> Option<Recording> {
        let settings = Settings {
            rtol: RTOL,
            ..Settings::default()
        };
        let mut integrator = Integrator::new(&self.request.field.dynamics, &settings);
        integrator.begin(0.0, x, &self.field.instance.params).ok()?;
        let mut recording = Recording {
            size: x.len(),
            times: vec![0.0],
            polynomials: Vec::new(),
        };
        while let Some(piece) = integrator.next_piece(period).ok()? {
            if recording.times.len() > MOST_STEPS {
                return None;
            }
            if piece.to > piece.from {
                recording.times.push(piece.to);
                recording.polynomials.extend((0..x.len()).map(|i| {
                    let mut c = [0.0; CAPACITY];
                    piece.restricted(i, piece.from, piece.to, &mut c);
                    c
                }));
            }
        }
        Some(recording).filter(|recording| recording.times.len() > 1)
    }

    /// Newton's method with the free values held.
    fn solve_in_place(&mut self, chart: &Arc<Chart>, u: Vec<f64>) -> Option<Solved> {
        let unit = |place: usize| (0..u.len()).map(|k| f64::from(k == place)).collect();
        let normals: Vec<Vec<f64>> = self
            .domain
            .places(u.len())
            .map(|(place, _)| unit(place))
            .collect();
        self.solve(
            chart,
            u,
            &normals.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        )
    }

    /// The cycle near an orbit, on a mesh that suits it.
    pub fn close(&mut self, chart: &Arc<Chart>, u: Vec<f64>) -> Option<Solved> {
        let mut solved = self.solve_in_place(chart, u)?;
        for _ in 0..MOST_MESHES {
            let orbit = self.orbit(chart, &solved.u);
            let finer = (mesh::is_poor(&solved.loads).then(|| Mesh::even(orbit, &solved.loads)))
                .flatten()
                .and_then(|mesh| self.solve_in_place(chart, mesh.orbit(orbit)));
            let Some(finer) = finer else { break };
            solved = finer;
        }
        Some(solved)
    }

    /// The same cycle on a mesh that resolves even its smallest multipliers. One of a family is not
    /// corrected, since Newton's method is singular on it.
    pub fn refined(&mut self, chart: &Arc<Chart>, u: &[f64], is_isolated: bool) -> Vec<f64> {
        let coordinates = self.coordinates(chart);
        let orbit = self.orbit(chart, u);
        let mut needs = orbit.lengths();
        for (j, need) in needs.iter_mut().enumerate() {
            let rates = self.local_rates(&coordinates, u, j).into_iter();
            *need *= rates.map(|rate| rate.norm()).fold(0.0, f64::max) / FINE_EXPONENT;
        }
        let most = MOST_FINE_INTERVALS.min(MOST_FINE_WORK / (orbit.variables as f64).powi(3));
        let share = (most / needs.iter().sum::<f64>()).min(1.0);
        let parts: Vec<usize> = needs
            .iter()
            .map(|need| (share * need).max(FEWEST_PARTS).ceil() as usize)
            .collect();
        let fine = Mesh::split(orbit, &parts).orbit(orbit);
        let corrected = is_isolated
            .then(|| self.solve_in_place(chart, fine.clone()))
            .flatten();
        corrected.map_or(fine, |solved| solved.u)
    }
}

/// Nodes between which a polynomial fits the solution, by halving among the solver's steps.
fn fitted_nodes(
    times: &[f64],
    tolerances: &[f64],
    point: impl Fn(f64) -> Vec<f64>,
) -> Option<Vec<f64>> {
    let period = times[times.len() - 1];
    let mut nodes = vec![0.0];
    let mut ends: Vec<f64> = (1..=FEWEST_INTERVALS)
        .rev()
        .map(|k| period * k as f64 / FEWEST_INTERVALS as f64)
        .collect();
    while let Some(&to) = ends.last() {
        let from = nodes[nodes.len() - 1];
        let inside =
            &times[times.partition_point(|&t| t <= from)..times.partition_point(|&t| t < to)];
        let start = point(from);
        let stages: [Vec<f64>; STAGES] =
            RADAU.points.map(|share| point(from + share * (to - from)));
        let fits_at = |t: f64| {
            let (basis, there) = (RADAU.basis((t - from) / (to - from)), point(t));
            (0..start.len()).all(|a| {
                let stages: Stages = std::array::from_fn(|k| stages[k][a]);
                (value(&basis, start[a], &stages) - there[a]).abs() <= tolerances[a]
            })
        };
        let between = [0.1, 0.3, 0.57, 0.8, 0.96].map(|share| from + share * (to - from));
        if between.iter().chain(inside).all(|&t| fits_at(t)) || to - from < 1e-13 * period {
            nodes.extend(ends.pop());
        } else {
            let is_halved = inside.len() < 4;
            ends.push(if is_halved {
                0.5 * (from + to)
            } else {
                inside[inside.len() / 2]
            });
        }
        if nodes.len() > 2 * MOST_INTERVALS {
            return None;
        }
    }
    Some(nodes)
}
