//! Newton's method on an orbit. A linearisation is kept for as long as it converges well.

use std::sync::Arc;

use super::Cycles;
use super::coordinates::Coordinates;
use super::floquet::{across, all_multipliers, leading_multipliers};
use super::interval::{Equations, Interval, Scratch};
use super::mesh::{self, EXPONENT};
use super::orbit::Moment;
use super::radau::Stages;
use super::system::System;
use crate::analyse::continuation::engine::{Point, Solved};
use crate::analyse::steady::{Chart, Spectrum};
use crate::numerics::matrix::{Matrix, add_multiple, largest};

const MOST_LINEARISATIONS: usize = 8;

/// It has converged when a fresh linearisation moves nothing by more than this share of its scale;
/// or by the next, if rounding keeps it from doing better.
const CONVERGED: f64 = 4e-8;
const NOISY: f64 = 3e-6;

/// A linearisation is kept while each change is under this share of the last.
const CONTRACTION: f64 = 0.1;

/// A change this large leads nowhere.
const WILD: f64 = 8.0;

/// A mode that turns is resolved unless it decays by more than this share of a radian in each.
const WEAK_DAMPING: f64 = 0.05;

/// The work on an interval apart from its matrices, and of a solver's step for each variable.
const OVERHEAD: f64 = 4e3;
const SHOT_WORK: f64 = 1e3;

/// An orbit's linearisation, interval by interval.
pub struct Linear {
    pub own: Vec<Interval>,
    pub invaders: Vec<Interval>,
    pub sides: Vec<Vec<Stages>>,
}

impl<'a> Cycles<'a> {
    pub(super) fn newton(
        &mut self,
        chart: &Arc<Chart>,
        mut u: Vec<f64>,
        normals: &[&[f64]],
    ) -> Option<Solved> {
        let coordinates = self.coordinates(chart);
        let scales = self.swings(chart, self.orbit(chart, &u)).for_error;
        let level = vec![0.0; normals.len()];
        let mut strain = 0.0f64;
        let mut last_fresh = f64::INFINITY;
        for _ in 0..MOST_LINEARISATIONS {
            let linear = self.linearise(chart, &u, &scales)?;
            let system = self.system(&coordinates, &linear, &u, &scales, normals);
            let (change, mut size) = system.solve(&linear.sides, &level);
            if size >= WILD.min(2.0 * last_fresh).max(NOISY) {
                return None;
            }
            strain = strain.max(size);
            add_multiple(&mut u, 1.0, &change);
            if size < CONVERGED || size < NOISY && size > 0.5 * last_fresh {
                let unit = |k: usize| {
                    (0..normals.len())
                        .map(|j| f64::from(j == k))
                        .collect::<Vec<_>>()
                };
                let velocities = self.orbit(chart, &u).velocities(&scales);
                return Some(Solved {
                    tangents: (0..normals.len())
                        .map(|k| system.solve(&[], &unit(k)).0)
                        .collect(),
                    spectrum: Spectrum {
                        doubt: 10.0 * size,
                        ..self.multipliers(&linear, &velocities)?
                    },
                    loads: self.loads(&coordinates, &linear, &u, &scales),
                    strain,
                    u,
                });
            }
            last_fresh = size;
            loop {
                let sides = self.with_equations(chart, &u, &scales, |equations| {
                    let intervals = linear.own.iter().enumerate();
                    intervals
                        .map(|(j, old)| equations.side(j, old.is_shot()))
                        .collect::<Option<Vec<_>>>()
                })?;
                let work = OVERHEAD + 2.0 * coordinates.own.pattern.solve_work;
                self.budget.spend(work * sides.len() as f64);
                let (change, next) = system.solve(&sides, &level);
                let ratio = next / size;
                if ratio < 0.5 {
                    add_multiple(&mut u, 1.0, &change);
                }
                size = next;
                if ratio.is_nan() || ratio >= CONTRACTION || size * ratio < 0.5 * CONVERGED {
                    break;
                }
            }
        }
        None
    }

    fn with_equations<R>(
        &mut self,
        chart: &Arc<Chart>,
        u: &[f64],
        scales: &[f64],
        work: impl FnOnce(&mut Equations<'_, 'a>) -> R,
    ) -> R {
        let coordinates = self.coordinates(chart);
        self.field.set(&self.domain.values(u));
        let moving: Vec<(usize, f64)> = self
            .domain
            .moving
            .iter()
            .map(|&k| (k, self.domain.width(k)))
            .collect();
        let result = work(&mut Equations {
            scratch: Scratch::new(&self.field, &coordinates, &moving),
            orbit: self.orbit(chart, u),
            field: &mut self.field,
            shooter: &mut self.shooter,
            coordinates: &coordinates,
            scales,
            moving: &moving,
        });
        self.budget
            .spend(SHOT_WORK * std::mem::take(&mut self.shooter.work));
        result
    }

    pub(super) fn linearise(
        &mut self,
        chart: &Arc<Chart>,
        u: &[f64],
        scales: &[f64],
    ) -> Option<Linear> {
        let count = self.orbit(chart, u).intervals();
        let coordinates = self.coordinates(chart);
        let work = |block: &super::coordinates::Block, size: usize| {
            block.pattern.factor_work + (size + 4) as f64 * block.pattern.solve_work
        };
        let work = work(&coordinates.own, chart.own.len())
            + work(&coordinates.invaders, chart.absent.len());
        self.budget.spend(count as f64 * (2.0 * OVERHEAD + work));
        let budget = self.budget;
        self.with_equations(chart, u, scales, |equations| {
            let mut linear = Linear {
                own: Vec::with_capacity(count),
                invaders: Vec::with_capacity(count),
                sides: Vec::with_capacity(count),
            };
            if budget.is_stopped() {
                return None;
            }
            for j in 0..count {
                let interval = equations.linearise(j)?;
                linear.own.push(interval.own);
                linear.invaders.push(interval.invaders);
                linear.sides.push(interval.side);
            }
            Some(linear)
        })
    }

    fn system<'s>(
        &self,
        coordinates: &'s Coordinates,
        linear: &'s Linear,
        u: &[f64],
        scales: &'s [f64],
        normals: &[&[f64]],
    ) -> System<'s> {
        let widths = self
            .domain
            .moving
            .iter()
            .map(|&k| self.domain.width(k))
            .collect();
        let orbit = self.orbit(&coordinates.chart, u);
        let system = System::new(
            &coordinates.own.pattern,
            &linear.own,
            orbit,
            scales,
            widths,
            normals,
        );
        self.budget.spend(system.work());
        system
    }

    pub(super) fn multipliers(&self, linear: &Linear, velocities: &[f64]) -> Option<Spectrum> {
        let cube = (linear.own[0].transfer.rows as f64).powi(3);
        self.budget
            .spend(cube * (4.0 + 0.25 * linear.own.len() as f64));
        Some(Spectrum {
            own: leading_multipliers(&across(&linear.own, velocities))?,
            invaders: leading_multipliers(
                linear.invaders.iter().map(|interval| &interval.transfer),
            )?,
            of_cycle: true,
            doubt: 0.0,
        })
    }

    /// All the multipliers, each to its own relative accuracy if the mesh resolves it.
    pub fn every_multiplier(&mut self, chart: &Arc<Chart>, u: &[f64]) -> Option<Spectrum> {
        let scales = self.swings(chart, self.orbit(chart, u)).for_error;
        let linear = self.linearise(chart, u, &scales)?;
        let invaders: Vec<Matrix> = linear
            .invaders
            .into_iter()
            .map(|interval| interval.transfer)
            .collect();
        Some(Spectrum {
            own: all_multipliers(&across(
                &linear.own,
                &self.orbit(chart, u).velocities(&scales),
            ))?,
            invaders: all_multipliers(&invaders)?,
            of_cycle: true,
            doubt: 0.0,
        })
    }

    fn loads(
        &mut self,
        coordinates: &Coordinates,
        linear: &Linear,
        u: &[f64],
        scales: &[f64],
    ) -> Vec<f64> {
        let orbit = self.orbit(&coordinates.chart, u);
        let mut loads = mesh::orbit_loads(orbit, scales);
        // The integrator resolves what it is given, so those intervals are as long as their
        // neighbours may be.
        let count = loads.len();
        let is_shot = |j: usize| linear.own[j % count].is_shot();
        let smooth = loads.clone();
        for j in (0..count).filter(|&j| is_shot(j) || is_shot(j + count - 1)) {
            let beside = [j + count - 2, j + count - 1, j + 1, j + 2].into_iter();
            let beside = beside.filter(|&k| !is_shot(k) && !is_shot(k + count - 1));
            let load = |k: usize| {
                smooth[k % count] * (orbit.log_lengths[j] - orbit.log_lengths[k % count]).exp()
            };
            loads[j] = beside.map(load).fold(0.7, f64::max).min(1.0);
        }
        let velocities = orbit.velocities(scales);
        mesh::add_disturbance(
            &mut loads,
            &coordinates.own.pattern,
            &linear.own,
            Some(&velocities),
        );
        mesh::add_disturbance(
            &mut loads,
            &coordinates.invaders.pattern,
            &linear.invaders,
            None,
        );
        mesh::add_sensitivity(&mut loads, &linear.own);
        // Collocation damps a fast rotation that it does not resolve, so no disturbance would show
        // one. It is looked for where the intervals are longest.
        let lengths = orbit.lengths();
        let longest = (0..count)
            .max_by(|&a, &b| lengths[a].total_cmp(&lengths[b]))
            .unwrap_or(0);
        let rates = self.local_rates(coordinates, u, longest);
        let turning = rates
            .iter()
            .filter(|rate| rate.re > -WEAK_DAMPING * rate.im.abs());
        let frequency = largest(&turning.map(|rate| rate.im).collect::<Vec<_>>());
        for (load, length) in loads.iter_mut().zip(lengths) {
            *load = load.max(frequency * length / EXPONENT);
        }
        loads
    }

    /// The eigenvalues of the Jacobian in the middle of an interval.
    pub(super) fn local_rates(
        &mut self,
        coordinates: &Coordinates,
        u: &[f64],
        interval: usize,
    ) -> Vec<num_complex::Complex64> {
        let chart = &coordinates.chart;
        let point = self.orbit(chart, u).point(Moment {
            interval,
            share: 0.5,
        });
        let mut x = vec![0.0; self.request.field.size()];
        coordinates.place(|a| point[a], &self.field.instance.totals, &mut x);
        let spectrum = Spectrum::of_jacobian(chart, &self.field.at(&x).jacobian());
        spectrum.map_or(Vec::new(), |spectrum| spectrum.all().collect())
    }

    pub(super) fn forced_response(
        &mut self,
        point: &Point,
        rng: &mut fastrand::Rng,
    ) -> Option<Vec<f64>> {
        let coordinates = self.coordinates(&point.chart);
        let orbit = self.orbit(&point.chart, &point.u);
        let scales = self.swings(&point.chart, orbit).for_error;
        let linear = self.linearise(&point.chart, &point.u, &scales)?;
        let system = self.system(&coordinates, &linear, &point.u, &scales, &[&point.normal()]);
        let mut random = || {
            scales
                .iter()
                .map(|_| [rng.f64() - 0.5; super::radau::STAGES])
                .collect()
        };
        let sides: Vec<Vec<Stages>> = (0..orbit.intervals()).map(|_| random()).collect();
        let (response, size) = system.solve(&sides, &[0.0]);
        size.is_finite().then_some(response)
    }
}
