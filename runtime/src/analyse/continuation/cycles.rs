//! The defining system for cycles, and for curves of their special points.
//!
//! The unknowns are the nodes of the ring, the logarithm of the period, and the free values. The
//! equations say that each segment ends at the next node, and that the ring has not slid along
//! itself.

use super::critical::Condition;
use super::engine::{Defining, Domain, Point, Survey, Watch, length_of};
use super::floquet::{multipliers, product};
use super::orbit::{Leg, Shooter, extremes};
use super::{End, Kind, Sample};
use crate::analyse::steady::{Chart, Spectrum};
use crate::numerics::matrix::{Matrix, add_multiple, dot, largest, moved};

/// A segment should take about this many solver steps, and stretch a disturbance by no more than
/// this logarithm.
const STEPS_PER_SEGMENT: f64 = 10.0;
const GROWTH_PER_SEGMENT: f64 = 3.0;
const FEWEST_SEGMENTS: usize = 4;
const MOST_SEGMENTS: usize = 64;

/// A new branch begins this far from its parent, and a branch this much nearer has joined it.
pub const OFFSPRING: f64 = 4e-3;
const MERGED: f64 = 0.5 * OFFSPRING;

/// An invader begins at this share of its typical size, and is gone at this much less.
pub const INVADER: f64 = 1e-4;
const VANISHED: f64 = 0.3 * INVADER;

/// A period is unbounded at this many times the first, or once it has grown so much more while the
/// free values stand still. A canard's grows then too, but soon turns back.
const LONGEST_PERIOD: f64 = 1e3;
const STUCK_GROWTH: f64 = 1.5;

/// With two parameters, a cycle that takes more solver steps than this is not followed further.
const COSTLIEST_IN_PLANE: usize = 1500;

/// The share of an unknown's scale for a forward difference: about the root of the integrator's
/// error.
const NUDGE: f64 = 3e-7;

/// A condition this steep curves too much for a forward difference, as in a narrow window of chaos.
/// It gets a central one, short enough to change it by no more than this.
const STEEP: f64 = 100.0;
const LARGEST_CHANGE: f64 = 1e-3;

pub(super) struct Cycles<'a> {
    pub shooter: Shooter<'a>,
    domain: &'a Domain,
    sizes: &'a [f64],
    condition: Option<Condition>,
    /// The segments of the last linearisation, and its costly row.
    legs: Vec<Leg>,
    gradient: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Frame {
    pub chart: Chart,
    /// The share of the period at each node, from 0, and then 1.
    pub mesh: Vec<f64>,
    /// The nodes at the start of the step, and the velocities there.
    anchor: Vec<f64>,
    guides: Vec<Vec<f64>>,
    first_period: f64,
    /// The period at which the free values came to a stand; infinite if they have not.
    stuck_period: f64,
    /// How many doublings led to this cycle. If any, the second half of the mesh repeats the first.
    pub doublings: usize,
    /// It was begun from a cycle with the same mesh, and its halves are to be watched.
    is_doubled: bool,
}

impl Frame {
    pub fn segments(&self) -> usize {
        self.mesh.len() - 1
    }

    pub fn node<'u>(&self, u: &'u [f64], k: usize) -> &'u [f64] {
        &u[k % self.segments() * self.chart.own.len()..][..self.chart.own.len()]
    }

    /// Where the logarithm of the period is among the unknowns.
    pub fn period_place(&self) -> usize {
        self.segments() * self.chart.own.len()
    }

    fn duration(&self, u: &[f64], k: usize) -> f64 {
        (self.mesh[k + 1] - self.mesh[k]) * u[self.period_place()].exp()
    }

    fn across(&self, k: usize, leg: &Leg) -> Matrix {
        leg.across([&self.guides[k], &self.guides[(k + 1) % self.segments()]])
    }
}

impl<'a> Cycles<'a> {
    pub fn new(
        shooter: Shooter<'a>,
        domain: &'a Domain,
        sizes: &'a [f64],
        condition: Option<Condition>,
    ) -> Self {
        Self {
            shooter,
            domain,
            sizes,
            condition,
            legs: Vec::new(),
            gradient: Vec::new(),
        }
    }

    /// The frame and the unknowns for an approximate cycle through `nodes`, given in the chart's
    /// coordinates.
    pub fn begin(
        &mut self,
        chart: Chart,
        mesh: Vec<f64>,
        nodes: Vec<f64>,
        period: f64,
        values: &[f64],
        doublings: usize,
    ) -> (Frame, Vec<f64>) {
        let u: Vec<f64> = nodes
            .into_iter()
            .chain([period.ln()])
            .chain(self.domain.unknowns(values))
            .collect();
        let is_doubled = doublings > 0 && mesh.len() % 2 == 1 && mesh[mesh.len() / 2] == 0.5;
        let mut frame = Frame {
            chart,
            mesh,
            anchor: Vec::new(),
            guides: Vec::new(),
            first_period: period,
            stuck_period: f64::INFINITY,
            doublings,
            is_doubled,
        };
        self.legs.clear();
        self.anchor(&mut frame, &u);
        (frame, u)
    }

    fn anchor(&mut self, frame: &mut Frame, u: &[f64]) {
        self.shooter.instance.set(&self.domain.values(u));
        frame.anchor = u[..frame.period_place()].to_vec();
        let guide = |k: usize| {
            self.shooter.velocity(
                &frame.chart,
                &self.shooter.state(&frame.chart, frame.node(u, k)),
            )
        };
        frame.guides = (0..frame.segments()).map(guide).collect();
    }

    pub fn shoot_all(&mut self, frame: &Frame, u: &[f64]) -> Option<Vec<Leg>> {
        self.shooter.instance.set(&self.domain.values(u));
        let pushes = self.shooter.pushes(&frame.chart, &self.domain.widths());
        let segments: Vec<_> = (0..frame.segments())
            .map(|k| (frame.node(u, k), frame.duration(u, k)))
            .collect();
        self.shooter.shoot(&frame.chart, &segments, &pushes)
    }

    /// Each segment's share of the matrix whose eigenvalues the condition is about.
    fn factors(&self, frame: &Frame, legs: &[Leg]) -> Vec<Matrix> {
        let factor = |(k, leg): (usize, &Leg)| {
            if self.condition == Some(Condition::Invasion) {
                leg.invaders.clone()
            } else {
                frame.across(k, leg)
            }
        };
        legs.iter().enumerate().map(factor).collect()
    }

    /// The condition's value, and its gradient by differences. A segment depends on its own node
    /// alone, so one pass round the ring nudges every node at once.
    fn condition_row(
        &mut self,
        condition: Condition,
        frame: &Frame,
        u: &[f64],
        is_rough: bool,
    ) -> Option<f64> {
        let test = |ring: Matrix| {
            ring.eigenvalues().map(|own| {
                Spectrum {
                    invaders: own.clone(),
                    own,
                    of_cycle: true,
                }
                .test(condition, 1.0)
            })
        };
        let factors = self.factors(frame, &self.legs);
        let value = test(product(&factors))?;
        if is_rough && self.gradient.len() == u.len() {
            return Some(value);
        }
        let (m, place, scales) = (
            frame.chart.own.len(),
            frame.period_place(),
            self.unit_scales(frame, u),
        );
        let groups = (0..m)
            .map(|i| (i..place).step_by(m).collect::<Vec<_>>())
            .chain((place..u.len()).map(|k| vec![k]));
        // The products of the factors before each segment, and after it.
        let one = Matrix::identity(factors[0].rows);
        let (mut before, mut after) = (vec![one.clone(); factors.len()], vec![one; factors.len()]);
        for (k, back) in (1..factors.len()).zip((1..factors.len()).rev()) {
            (before[k], after[back - 1]) = (
                factors[k - 1].times(&before[k - 1]),
                after[back].times(&factors[back]),
            );
        }
        let steepness = self
            .gradient
            .iter()
            .zip(&scales)
            .fold(0.0, |most, (slope, scale)| (slope * scale).abs().max(most));
        let short = (LARGEST_CHANGE / steepness).clamp(1e-3 * NUDGE, NUDGE);
        let nudges: &[f64] = if steepness > STEEP {
            &[short, -short]
        } else {
            &[NUDGE]
        };
        self.gradient = vec![0.0; u.len()];
        for (group, nudge) in
            groups.flat_map(|group| nudges.iter().map(move |nudge| (group.clone(), nudge)))
        {
            let mut nudged = u.to_vec();
            group.iter().for_each(|&k| nudged[k] += nudge * scales[k]);
            let legs = self.shoot_all(frame, &nudged)?;
            let changed = self.factors(frame, &legs);
            for k in group {
                let ring = match k < place {
                    true => after[k / m].times(&changed[k / m]).times(&before[k / m]),
                    false => product(&changed),
                };
                self.gradient[k] +=
                    (test(ring)? - value) / (nudge * scales[k] * nudges.len() as f64);
            }
        }
        Some(value)
    }

    /// What counts as a large change in each unknown on its own.
    fn unit_scales(&self, frame: &Frame, u: &[f64]) -> Vec<f64> {
        let field = self.shooter.instance.field;
        let scale = |(axis, &i): (usize, &usize)| {
            let values = (0..frame.segments()).map(|k| frame.node(u, k)[axis]);
            let (low, high) = values
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| {
                    (low.min(value), high.max(value))
                });
            if field.is_compartment(i) {
                1.0 + 0.25 * (high - low)
            } else {
                (high - low).max(0.5 * self.sizes[i])
            }
        };
        let node: Vec<f64> = frame.chart.own.iter().enumerate().map(scale).collect();
        node.repeat(frame.segments())
            .into_iter()
            .chain([0.5])
            .chain(self.domain.scales(u))
            .collect()
    }

    fn readings(&self, spectrum: &Spectrum) -> Vec<(Watch, f64)> {
        use Condition::*;
        let degenerate = |kind, value| (Watch::Degenerate(kind), value);
        match self.condition {
            None => [Singular, Crossing, Invasion, Flip, Pair]
                .map(|test| (Watch::Condition(test), spectrum.test(test, 1.0)))
                .to_vec(),
            Some(Singular) => vec![degenerate(Kind::CycleCusp, 0.0)],
            Some(Flip) => vec![degenerate(
                Kind::Resonance(2),
                spectrum.without(Flip).test(Flip, 1.0),
            )],
            Some(Pair) => {
                let [a, b] = spectrum.critical(Pair);
                let cosine = 0.5 * (a + b).re;
                let end = |kind, value| (Watch::Limit(End::Joined, kind), value);
                let inner = [
                    degenerate(Kind::Resonance(3), cosine + 0.5),
                    degenerate(Kind::Resonance(4), cosine),
                ];
                [
                    [
                        end(Some(Kind::Resonance(2)), 1.0 + cosine),
                        end(None, 1.0 - cosine),
                    ],
                    inner,
                ]
                .concat()
            }
            Some(Crossing | Invasion) => Vec::new(),
        }
    }

    /// A mesh that shares the solver's steps and the growth of disturbances evenly, unless the
    /// present one will do.
    fn better_mesh(frame: &Frame, legs: &[Leg], period: f64) -> Option<Vec<f64>> {
        let load = |(k, leg): (usize, &Leg)| {
            (leg.segment.steps.len() as f64 / STEPS_PER_SEGMENT)
                .max(frame.across(k, leg).largest().max(1.0).ln() / GROWTH_PER_SEGMENT)
        };
        let loads: Vec<f64> = legs.iter().enumerate().map(load).collect();
        let copies = 1 + usize::from(frame.is_doubled);
        let half = legs.len() / copies;
        let loads: Vec<f64> = (0..half)
            .map(|k| loads[k].max(loads[k + half * (copies - 1)]))
            .collect();
        let total: f64 = loads.iter().sum();
        let count = (total.ceil() as usize).clamp(FEWEST_SEGMENTS, MOST_SEGMENTS);
        if largest(&loads) <= 2.0 * (total / count as f64).max(1.0) && half <= 2 * count {
            return None;
        }
        let (mut mesh, mut passed) = (vec![0.0], 0.0);
        for (k, (leg, load)) in legs.iter().zip(loads).enumerate() {
            for (from, to) in [0.0]
                .iter()
                .chain(&leg.segment.steps)
                .zip(&leg.segment.steps)
            {
                let share = load / leg.segment.steps.len() as f64;
                while mesh.len() < count
                    && total * mesh.len() as f64 / (count as f64) < passed + share
                {
                    let within = (total * mesh.len() as f64 / count as f64 - passed) / share;
                    mesh.push(frame.mesh[k] + (from + within * (to - from)) / period);
                }
                passed += share;
            }
        }
        Some(
            (0..copies)
                .flat_map(|copy| mesh.iter().map(move |share| share + 0.5 * copy as f64))
                .chain([1.0])
                .collect(),
        )
    }

    /// The same point and tangent on another mesh.
    pub fn remesh(&mut self, point: &mut Point<Frame>, mesh: Vec<f64>) -> Option<()> {
        let Point {
            frame, u, tangent, ..
        } = point;
        let (place, period) = (frame.period_place(), u[frame.period_place()].exp());
        self.shooter.instance.set(&self.domain.values(u));
        let pushes = self.shooter.pushes(&frame.chart, &self.domain.widths());
        let (mut nodes, mut slopes) = (Vec::new(), Vec::new());
        let locate = |share: &f64| {
            let k = frame.mesh.partition_point(|node| node <= share) - 1;
            (k, (share - frame.mesh[k]) * period)
        };
        let places: Vec<(usize, f64)> = mesh[..mesh.len() - 1].iter().map(locate).collect();
        let segments: Vec<_> = places
            .iter()
            .map(|&(k, duration)| (frame.node(u, k), duration))
            .collect();
        for (leg, (k, duration)) in self
            .shooter
            .shoot(&frame.chart, &segments, &pushes)?
            .into_iter()
            .zip(places)
        {
            let mut slope = moved(
                &leg.by_start.apply(frame.node(tangent, k)),
                duration * tangent[place],
                &leg.velocities[1],
            );
            self.domain
                .moving
                .iter()
                .zip(&tangent[place + 1..])
                .for_each(|(&value, &pace)| {
                    add_multiple(&mut slope, pace, &leg.by_values.column(value))
                });
            nodes.extend(leg.end);
            slopes.extend(slope);
        }
        u.splice(..place, nodes);
        tangent.splice(..place, slopes);
        frame.mesh = mesh;
        self.anchor(frame, u);
        Some(())
    }

    /// The multipliers and the extremes.
    pub fn describe(&self, frame: &Frame, u: &[f64], legs: &[Leg]) -> Option<Sample> {
        let across: Vec<Matrix> = legs
            .iter()
            .enumerate()
            .map(|(k, leg)| frame.across(k, leg))
            .collect();
        let spectrum = multipliers(
            &across,
            &legs
                .iter()
                .map(|leg| leg.invaders.clone())
                .collect::<Vec<_>>(),
        )?;
        let (low, high) = extremes(legs, self.sizes.len());
        let (state, period) = (
            self.shooter.state(&frame.chart, frame.node(u, 0)),
            Some(u[frame.period_place()].exp()),
        );
        Some(Sample {
            values: self.domain.values(u),
            state,
            low,
            high,
            period,
            spectrum,
        })
    }
}

impl Defining for Cycles<'_> {
    type Frame = Frame;

    const LONGEST_STEP: f64 = 0.3;

    fn linearise(
        &mut self,
        frame: &Frame,
        u: &[f64],
        is_rough: bool,
    ) -> Option<(Vec<f64>, Matrix)> {
        let (m, place, scales) = (
            frame.chart.own.len(),
            frame.period_place(),
            self.unit_scales(frame, u),
        );
        self.legs = self.shoot_all(frame, u)?;
        let (mut residuals, mut jacobian) = (Vec::new(), Matrix::zeros(place + 1, u.len()));
        for (k, leg) in self.legs.iter().enumerate() {
            residuals.extend(moved(&leg.end, -1.0, frame.node(u, k + 1)));
            for i in 0..m {
                let row = jacobian.row_mut(k * m + i);
                row[k * m..][..m].copy_from_slice(leg.by_start.row(i));
                row[(k + 1) * m % place + i] -= 1.0;
                row[place] = leg.velocities[1][i] * frame.duration(u, k);
                self.domain
                    .moving
                    .iter()
                    .enumerate()
                    .for_each(|(column, &value)| {
                        row[place + 1 + column] = leg.by_values[(i, value)]
                    });
            }
        }
        let sliding: Vec<f64> = frame
            .guides
            .iter()
            .flatten()
            .zip(&scales)
            .map(|(guide, scale)| guide / (scale * scale))
            .collect();
        residuals.push(dot(&sliding, &moved(u, -1.0, &frame.anchor)));
        jacobian.row_mut(place)[..place].copy_from_slice(&sliding);
        if let Some(condition) = self.condition {
            residuals.push(self.condition_row(condition, frame, u, is_rough)?);
            jacobian = jacobian.with_row(&self.gradient);
        }
        Some((residuals, jacobian))
    }

    fn survey(&mut self, frame: &Frame, u: &[f64]) -> Option<Survey> {
        self.shooter.instance.set(&self.domain.values(u));
        let sample = self.describe(frame, u, &self.legs)?;
        let (field, place, scales) = (
            self.shooter.instance.field,
            frame.period_place(),
            self.scales(frame, u),
        );
        let compartments = || {
            (0..sample.low.len())
                .filter(|&i| field.is_compartment(i) && !frame.chart.is_absent()[i])
        };
        let mut readings = self.readings(&sample.spectrum);
        readings.push((
            Watch::Limit(End::LeftRegion, None),
            compartments()
                .map(|i| sample.low[i] / self.sizes[i] + 1e-12)
                .fold(1.0, f64::min),
        ));

        // How far the ring is from a point, and from two turns of a shorter ring.
        let mut centre = vec![0.0; frame.chart.own.len()];
        (0..frame.segments()).for_each(|k| {
            add_multiple(&mut centre, 1.0 / frame.segments() as f64, frame.node(u, k))
        });
        let speed = length_of(
            &self
                .legs
                .iter()
                .flat_map(|leg| leg.velocities[0].clone())
                .collect::<Vec<_>>(),
            &scales,
        );
        let amplitude = length_of(&moved(u, -1.0, &centre.repeat(frame.segments())), &scales)
            .max(0.1 * speed * u[place].exp() / std::f64::consts::TAU);
        let parting = frame.is_doubled.then(|| {
            length_of(&moved(&u[..place / 2], -1.0, &u[place / 2..place]), &scales) / 2f64.sqrt()
        });
        let distance = parting.map_or(amplitude, |parting| parting.min(amplitude));
        let faintest = compartments()
            .map(|i| sample.high[i] / self.sizes[i])
            .fold(1.0, f64::min);
        let extent = sample
            .high
            .iter()
            .chain(&sample.low)
            .zip(self.sizes.iter().cycle())
            .fold(0.0, |extent, (x, size)| (x / size).abs().max(extent));
        let steps: usize = self.legs.iter().map(|leg| leg.segment.steps.len()).sum();
        let fades = [
            (distance < MERGED, End::Joined, distance),
            (faintest < VANISHED, End::Joined, faintest),
            (
                u[place].exp()
                    > (LONGEST_PERIOD * frame.first_period).min(STUCK_GROWTH * frame.stuck_period),
                End::PeriodUnbounded,
                -u[place],
            ),
            (
                self.domain.ranges.len() > 1 && steps > COSTLIEST_IN_PLANE,
                End::TooLong,
                -(steps as f64),
            ),
            (extent > 1e6, End::Unbounded, -extent),
        ];
        let fade = fades
            .into_iter()
            .find(|fade| fade.0)
            .map(|(_, end, measure)| (end, measure));
        Some(Survey {
            sample,
            readings,
            room: 0.6 * distance,
            fade,
        })
    }

    /// Nodes count by their root mean square, so that lengths do not depend on the mesh.
    fn scales(&self, frame: &Frame, u: &[f64]) -> Vec<f64> {
        let mut scales = self.unit_scales(frame, u);
        scales[..frame.period_place()]
            .iter_mut()
            .for_each(|scale| *scale *= (frame.segments() as f64).sqrt());
        scales
    }

    fn reframe(&mut self, point: &mut Point<Frame>) {
        self.anchor(&mut point.frame, &point.u);
        let period = point.u[point.frame.period_place()].exp();
        // A mesh goes stale slowly, so the segments of the last point, if that was on this mesh,
        // will do to judge it.
        let is_good = self.legs.len() == point.frame.segments()
            && Self::better_mesh(&point.frame, &self.legs, period).is_none();
        let legs = if is_good {
            None
        } else {
            self.shoot_all(&point.frame, &point.u)
        };
        if let Some(mesh) = legs.and_then(|legs| Self::better_mesh(&point.frame, &legs, period)) {
            self.remesh(point, mesh);
        }
        // Near a homoclinic orbit the period alone moves, and soon the free values are all
        // rounding.
        let (place, scales) = (
            point.frame.period_place(),
            self.scales(&point.frame, &point.u),
        );
        let is_stuck = length_of(&point.tangent[place + 1..], &scales[place + 1..])
            < 1e-6 * point.tangent[place];
        let frame = &mut point.frame;
        if is_stuck && period > 2.0 * frame.first_period {
            frame.stuck_period = frame.stuck_period.min(period);
        } else if point.tangent[place] < 0.0 {
            frame.stuck_period = f64::INFINITY;
        }
    }

    fn reason_to_stop(&self, frame: &Frame) -> End {
        if frame.stuck_period.is_finite() {
            End::PeriodUnbounded
        } else {
            End::Failed
        }
    }
}
