//! Begins the branch that is born at a special point.
//!
//! The first point is found on a plane a little to the side of the parent, which the parent itself
//! does not cross.

use std::f64::consts::TAU;

use super::critical::Condition;
use super::cycles::{self, INVADER, OFFSPRING};
use super::diagram::{Explorer, Source};
use super::engine::{Defining, Point, normalised};
use super::floquet::product;
use super::normal_form::first_lyapunov;
use super::orbit::Leg;
use super::{Criticality, Sample, equilibria};
use crate::analyse::steady::Chart;
use crate::numerics::matrix::{Matrix, add_multiple, dot, largest, moved};

/// A side branch of equilibria begins this far from its parent.
const ASIDE: f64 = 1e-3;

/// A Lyapunov coefficient this small, in units of the variables' size, decides nothing.
const DEGENERATE: f64 = 1e-9;

const HOPF_SEGMENTS: usize = 6;

/// With two parameters a doubled cycle of more segments is left out: its curves would take minutes,
/// and lie too close to its parent's to be told from them.
const LONGEST_IN_PLANE: usize = 40;

impl Explorer<'_> {
    /// `place` is the point's own among those of the diagram.
    pub fn branch_from(&mut self, place: usize, source: Source) {
        match source {
            Source::Equilibrium(Condition::Pair, point) => self.at_hopf(place, &point),
            Source::Equilibrium(condition @ (Condition::Crossing | Condition::Invasion), point) => {
                self.at_branch(place, condition, &point)
            }
            Source::Cycle(Condition::Flip, point) if self.follows_doubled(&point.frame) => {
                self.beside_cycle(&point, -1.0)
            }
            Source::Cycle(Condition::Crossing, point) => self.beside_cycle(&point, 1.0),
            Source::Cycle(Condition::Invasion, point) => self.invade_cycle(&point),
            _ => None,
        };
    }

    fn follows_doubled(&self, frame: &cycles::Frame) -> bool {
        let is_affordable =
            self.request.ranges.len() == 1 || 2 * frame.segments() <= LONGEST_IN_PLANE;
        frame.doublings < self.request.doublings && is_affordable
    }

    fn at_branch(
        &mut self,
        place: usize,
        condition: Condition,
        point: &Point<equilibria::Frame>,
    ) -> Option<()> {
        let (parent, old) = (&point.survey.sample, &point.frame.chart);
        let mut engine = self.equilibria(&parent.values);
        let (chart, ways) = if condition == Condition::Invasion {
            let invader = engine
                .system
                .reduced_jacobian(old, &point.u, &old.absent)
                .real_eigenvector(0.0);
            let chart = self.with_invader(old, &invader, &parent.state)?;
            // The residents shift too; Newton's method finds how.
            let way = chart
                .own
                .iter()
                .map(|i| old.absent.binary_search(i).map_or(0.0, |k| invader[k]))
                .chain([0.0])
                .collect();
            (chart, vec![way])
        } else {
            let scales = engine.system.scales(&point.frame, &point.u);
            let (jacobian, along) = (
                engine.system.linearise(&point.frame, &point.u, false)?.1,
                normalised(&point.tangent, &scales),
            );
            let scaled = Matrix::from_fn(jacobian.rows, jacobian.columns, |i, j| {
                jacobian[(i, j)] * scales[j] / (scales[i] * self.seeds.rate)
            });
            let vectors = scaled
                .with_row(
                    &along
                        .iter()
                        .zip(&scales)
                        .map(|(slope, scale)| slope / scale)
                        .collect::<Vec<_>>(),
                )
                .singular()?
                .1;
            let mut way: Vec<f64> = vectors
                .row(vectors.rows - 1)
                .iter()
                .zip(&scales)
                .map(|(entry, scale)| entry * scale)
                .collect();
            let sign = way[..way.len() - 1]
                .iter()
                .copied()
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))?
                .signum();
            way.iter_mut().for_each(|entry| *entry *= sign);
            (
                old.clone(),
                vec![way.clone(), way.iter().map(|entry| -entry).collect()],
            )
        };
        let (frame, u) = engine.system.begin(chart, &parent.state, &parent.values, 0);
        for way in ways {
            let way = normalised(&way, &engine.system.scales(&frame, &u));
            let is_allowed = |first: &Point<_>| {
                (0..parent.state.len()).all(|i| {
                    first.survey.sample.state[i] >= 0.0 || !self.request.field.is_compartment(i)
                })
            };
            let Some(first) = engine
                .land(&frame, moved(&u, ASIDE, &way), &way)
                .filter(is_allowed)
            else {
                continue;
            };
            // Backward means that the new equilibria are unstable in the direction in which they
            // have grown.
            let is_unstable =
                first.survey.sample.spectrum.critical(Condition::Singular)[0].re > 0.0;
            self.diagram.points[place]
                .criticality
                .get_or_insert(if is_unstable {
                    Criticality::Backward
                } else {
                    Criticality::Forward
                });
            self.follow(&mut engine, first, Some(parent), Source::Equilibrium);
        }
        Some(())
    }

    /// The chart in which the populations of an eigenvector are present; `None` if one would be
    /// negative.
    fn with_invader(&self, old: &Chart, invader: &[f64], x: &[f64]) -> Option<Chart> {
        let (mut is_absent, least) = (old.is_absent().to_vec(), 1e-9 * largest(invader));
        old.absent
            .iter()
            .zip(invader)
            .for_each(|(&i, &share)| is_absent[i] = share <= least);
        let is_absent = self
            .request
            .field
            .at(&self.domain.fixed)
            .invariant_part(is_absent, &self.seeds.sizes);
        invader
            .iter()
            .all(|&share| share >= -least)
            .then(|| Chart::new(self.request.field, is_absent, x))
    }

    fn at_hopf(&mut self, place: usize, point: &Point<equilibria::Frame>) -> Option<()> {
        let (parent, chart) = (&point.survey.sample, &point.frame.chart);
        let mut system = self.equilibria(&parent.values).system;
        let nearest = parent
            .spectrum
            .own
            .iter()
            .filter(|z| z.im > 0.0)
            .min_by(|a, b| a.re.abs().total_cmp(&b.re.abs()))?;
        let (period, coefficient) = (
            TAU / nearest.im,
            first_lyapunov(&mut system.instance, chart, &parent.state, nearest.im),
        );
        let special = &mut self.diagram.points[place];
        special.birth = Some((period, coefficient));
        let is_clear = (coefficient * largest(&self.seeds.sizes).powi(2)).abs() > DEGENERATE;
        special.criticality = is_clear.then_some(if coefficient < 0.0 {
            Criticality::Supercritical
        } else {
            Criticality::Subcritical
        });
        if !self.follows_cycles() {
            return None;
        }
        let vector = system
            .reduced_jacobian(chart, &point.u, &chart.own)
            .eigenvector(*nearest);
        let mut engine = self.cycles(&parent.values);
        let (centre, stretches) = (
            engine.system.shooter.coordinates(chart, &parent.state),
            engine.system.shooter.stretches(chart, &parent.state),
        );
        let mesh: Vec<f64> = (0..=HOPF_SEGMENTS)
            .map(|k| k as f64 / HOPF_SEGMENTS as f64)
            .collect();
        let ellipse = |share: &f64| {
            vector
                .iter()
                .zip(&stretches)
                .map(|(z, stretch)| (z * num_complex::Complex64::cis(TAU * share)).re / stretch)
                .collect::<Vec<_>>()
        };
        let way = mesh[..HOPF_SEGMENTS].iter().flat_map(ellipse).collect();
        let origin = Sample {
            period: Some(period),
            ..parent.clone()
        };
        self.begin_cycle(
            &mut engine,
            (chart.clone(), mesh.clone(), centre.repeat(HOPF_SEGMENTS)),
            way,
            &origin,
            0,
        )
    }

    /// Begins a cycle at `OFFSPRING` along `way` from the ring of nodes that `origin` describes.
    fn begin_cycle(
        &mut self,
        engine: &mut super::engine::Engine<cycles::Cycles>,
        (chart, mesh, nodes): (Chart, Vec<f64>, Vec<f64>),
        mut way: Vec<f64>,
        origin: &Sample,
        doublings: usize,
    ) -> Option<()> {
        let (frame, u) = engine.system.begin(
            chart.clone(),
            mesh.clone(),
            nodes.clone(),
            origin.period?,
            &origin.values,
            doublings,
        );
        way.resize(u.len(), 0.0);
        let way = normalised(&way, &engine.system.scales(&frame, &u));
        let (frame, guess) = engine.system.begin(
            chart,
            mesh,
            moved(&nodes, OFFSPRING, &way),
            origin.period?,
            &origin.values,
            doublings,
        );
        let first = engine.land(&frame, guess, &way)?;
        self.follow(engine, first, Some(origin), Source::Cycle);
        Some(())
    }

    /// The cycles that part from this one along the eigenvector of a multiplier of 1, or of -1 with
    /// twice the period.
    fn beside_cycle(&mut self, point: &Point<cycles::Frame>, multiplier: f64) -> Option<()> {
        let Point {
            frame, u, survey, ..
        } = point;
        let mut engine = self.cycles(&survey.sample.values);
        let legs = engine.system.shoot_all(frame, u)?;
        // Along the cycle there is a multiplier of 1 too, which taking out that part at each node
        // leaves behind.
        let across = |leg: &Leg| {
            let along = &leg.velocities[1];
            Matrix::from_fn(along.len(), along.len(), |i, j| {
                f64::from(i == j) - along[i] * along[j] / dot(along, along)
            })
            .times(&leg.by_start)
        };
        let ring: Vec<Matrix> = legs
            .iter()
            .map(if multiplier > 0.0 {
                across
            } else {
                |leg: &Leg| leg.by_start.clone()
            })
            .collect();
        let (nodes, way) = (
            u[..frame.period_place()].to_vec(),
            carried(&ring, multiplier).concat(),
        );
        let opposite: Vec<f64> = way.iter().map(|entry| -entry).collect();
        if multiplier > 0.0 {
            for way in [way, opposite] {
                self.begin_cycle(
                    &mut engine,
                    (frame.chart.clone(), frame.mesh.clone(), nodes.clone()),
                    way,
                    &survey.sample,
                    frame.doublings,
                );
            }
            return Some(());
        }
        let mesh = frame.mesh[..frame.segments()]
            .iter()
            .map(|share| 0.5 * share)
            .chain(frame.mesh.iter().map(|share| 0.5 + 0.5 * share))
            .collect();
        let origin = Sample {
            period: Some(2.0 * survey.sample.period?),
            ..survey.sample.clone()
        };
        self.begin_cycle(
            &mut engine,
            (frame.chart.clone(), mesh, nodes.repeat(2)),
            [way, opposite].concat(),
            &origin,
            frame.doublings + 1,
        )
    }

    fn invade_cycle(&mut self, point: &Point<cycles::Frame>) -> Option<()> {
        let Point {
            frame,
            u,
            survey: super::engine::Survey { sample, .. },
            ..
        } = point;
        let (old, mut engine) = (&frame.chart, self.cycles(&sample.values));
        let ring: Vec<Matrix> = engine
            .system
            .shoot_all(frame, u)?
            .into_iter()
            .map(|leg| leg.invaders)
            .collect();
        let invaders = carried(&ring, 1.0);
        let chart = self.with_invader(old, &invaders[0], &sample.state)?;
        let share = |invader: &Vec<f64>| {
            largest(
                &old.absent
                    .iter()
                    .zip(invader)
                    .map(|(&i, x)| x / self.seeds.sizes[i])
                    .collect::<Vec<_>>(),
            )
        };
        let size = INVADER / invaders.iter().map(share).fold(0.0, f64::max);
        let (mut nodes, mut way) = (Vec::new(), Vec::new());
        for (k, invader) in invaders.iter().enumerate() {
            let (mut x, mut added) = (
                engine.system.shooter.state(old, frame.node(u, k)),
                vec![0.0; sample.state.len()],
            );
            old.absent
                .iter()
                .zip(invader)
                .for_each(|(&i, &share)| added[i] = share.max(0.0));
            add_multiple(&mut x, size, &added);
            nodes.extend(engine.system.shooter.coordinates(&chart, &x));
            way.extend(chart.own.iter().map(|&i| f64::from(old.is_absent()[i])));
        }
        self.begin_cycle(
            &mut engine,
            (chart, frame.mesh.clone(), nodes),
            way,
            sample,
            frame.doublings,
        )
    }
}

/// The eigenvector of a ring's product, at each node.
fn carried(ring: &[Matrix], multiplier: f64) -> Vec<Vec<f64>> {
    let first = product(ring).real_eigenvector(multiplier);
    ring.iter()
        .scan(first, |vector, matrix| {
            Some(std::mem::replace(vector, matrix.apply(vector)))
        })
        .collect()
}
