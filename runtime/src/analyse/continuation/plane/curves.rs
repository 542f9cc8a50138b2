//! The curves of one kind in the plane.

use super::SMALL_CYCLE;
use super::homoclinic::Homoclinic;
use super::locus::{Condition, Locus};
use crate::analyse::continuation::cycles::Cycles;
use crate::analyse::continuation::engine::{
    Budget, Curve, Domain, Found, Part, Point, Solutions, Trace, Tracer, settle,
};
use crate::analyse::continuation::equilibria::Equilibria;
use crate::analyse::continuation::line::cycles_beside;
use crate::analyse::continuation::scales::Scales;
use crate::analyse::continuation::{
    Branch, Diagram, End, Kind, Omission, Request, Sample, Special,
};
use crate::analyse::steady::is_real;
use crate::numerics::matrix::largest;

/// A small cycle at the end of a curve has met a point of equilibria within this distance.
const AT_POINT: f64 = 0.05;

/// A curve that is born at a point is sought among the cycles of the Hopf points this far from it.
const HOPF_DISTANCES: [f64; 2] = [0.02, 0.003];

const CLEAR_OF_CUSP: f64 = 0.02;

/// A special point on a line across the box.
pub struct Seed<'e> {
    pub kind: Kind,
    pub point: &'e Point,
    pub sample: &'e Sample,
    /// The free value that moves along the line.
    pub moving: usize,
    pub scales: &'e Scales,
}

pub struct Curves<'a> {
    request: &'a Request<'a>,
    domain: &'a Domain,
    budget: &'a Budget<'a>,
    kind: Kind,
    pub diagram: Diagram,
}

impl<'a> Curves<'a> {
    pub fn new(
        request: &'a Request<'a>,
        domain: &'a Domain,
        budget: &'a Budget<'a>,
        kind: Kind,
    ) -> Self {
        Self {
            request,
            domain,
            budget,
            kind,
            diagram: Diagram::default(),
        }
    }

    fn tracer(&self) -> Tracer<'_> {
        Tracer {
            kind: self.kind,
            known: &self.diagram.branches,
            budget: self.budget,
            until: None,
        }
    }

    /// Follows the curve through a seed, unless it is known.
    pub fn follow(&mut self, seed: &Seed) {
        if self.tracer().knows(seed.sample, None) {
            return;
        }
        let is_spent = self.budget.is_spent();
        if is_spent || self.trace_through(seed).is_none() {
            self.diagram.omissions.push(Omission {
                kind: seed.kind,
                values: seed.sample.values.clone(),
                is_for_lack_of_time: is_spent || self.budget.is_stopped(),
            });
        }
    }

    fn trace_through(&mut self, seed: &Seed) -> Option<()> {
        let mut equilibria = Equilibria::new(self.request, self.domain, seed.scales, self.budget);
        let mut cycles = Cycles::new(self.request, self.domain, seed.scales, self.budget);
        let solutions: &mut dyn Solutions = match seed.point.spectrum.of_cycle {
            true => &mut cycles,
            false => &mut equilibria,
        };
        let guess = seed.in_plane(solutions);
        if self.kind == Kind::Homoclinic {
            return self.trace(&mut Homoclinic(&mut cycles), &guess);
        }
        let mut locus = Locus {
            solutions,
            condition: seed.condition(),
            size_squared: largest(&seed.scales.sizes).powi(2),
        };
        self.trace(&mut locus, &guess)
    }

    fn trace(&mut self, curve: &mut dyn Curve, guess: &Point) -> Option<()> {
        let first = settle(curve, guess)?;
        let traces = self.tracer().both_ways(curve, first);
        let Some(branch) = Trace::joined(self.kind, &traces) else {
            return Some(());
        };
        let mut found: Vec<Found> = traces.into_iter().flat_map(|trace| trace.found).collect();
        found.retain(|found| {
            !matches!(found.kind, Kind::Cusp | Kind::CycleCusp)
                || reverses_at(&branch, &found.sample)
        });
        self.diagram.branches.push(branch);
        self.diagram
            .points
            .extend(found.into_iter().map(|found| Special {
                kind: found.kind,
                sample: found.sample,
                is_converged: found.is_converged,
                criticality: None,
                birth: None,
            }));
        Some(())
    }

    /// Begins the curves that are born at the points of `earlier` and cross no slice, and joins all
    /// that end at one.
    pub fn begin_from_points(&mut self, earlier: &Diagram, scales: &Scales) {
        let births: &[Kind] = match self.kind {
            Kind::CycleFold => &[Kind::GeneralizedHopf],
            Kind::Homoclinic => &[Kind::BogdanovTakens],
            Kind::NeimarkSacker => &[Kind::ZeroHopf, Kind::HopfHopf],
            _ => &[],
        };
        let points = earlier
            .points
            .iter()
            .filter(|point| births.contains(&point.kind));
        let points: Vec<&Special> = points.filter(|_| self.request.follows_cycles()).collect();
        let field = self.request.field;
        let nearest = |end: &Sample| {
            let middle: Vec<f64> = (0..end.state.len())
                .map(|i| 0.5 * (end.low[i] + end.high[i]))
                .collect();
            let gap = |point: &Special| {
                end.value_distance(&point.sample)
                    .max(0.5 * scales.distance(field, &middle, &point.sample.state))
            };
            let nearest =
                (0..points.len()).min_by(|&a, &b| gap(points[a]).total_cmp(&gap(points[b])))?;
            (end.place.amplitude < SMALL_CYCLE && gap(points[nearest]) < AT_POINT)
                .then_some(nearest)
        };
        let arrivals = |branch: &Branch| -> Vec<(usize, usize)> {
            branch
                .loose_ends()
                .filter_map(|(side, end)| Some((side, nearest(end)?)))
                .collect()
        };
        for (number, point) in points.iter().enumerate() {
            let has_curve = |curves: &Self| {
                curves
                    .diagram
                    .branches
                    .iter()
                    .flat_map(arrivals)
                    .any(|arrival| arrival.1 == number)
            };
            for (hopf, moving) in hopf_points_near(earlier, point) {
                if !has_curve(self) && !self.budget.is_spent() {
                    self.begin_beside(hopf, moving, scales);
                }
            }
        }
        for branch in &mut self.diagram.branches {
            for (side, number) in arrivals(branch) {
                let end = &branch.samples[side * (branch.samples.len() - 1)];
                // At a Bogdanov-Takens point the period is infinite, and the last one stands for
                // it.
                let joint = Sample {
                    period: end.period,
                    unstable: end.unstable,
                    lyapunov: None,
                    ..points[number].sample.clone()
                };
                branch.join(side, joint);
            }
        }
    }

    fn begin_beside(&mut self, hopf: &Sample, moving: usize, scales: &Scales) {
        let line = Domain::line(&self.request.ranges, moving, &hopf.values);
        let Some(trace) = cycles_beside(self.request, &line, scales, self.budget, hopf, self.kind)
        else {
            return;
        };
        let found = trace
            .found
            .iter()
            .find(|found| found.kind == self.kind)
            .map(|found| (&found.point, &found.sample));
        let lingering = (self.kind == Kind::Homoclinic && trace.end == End::PeriodUnbounded)
            .then(|| (&trace.last, &trace.samples[trace.samples.len() - 1]));
        if let Some((point, sample)) = found.or(lingering) {
            self.follow(&Seed {
                kind: self.kind,
                point,
                sample,
                moving,
                scales,
            });
        }
    }
}

/// A cusp is found from the tangent, which is a difference and may be noisy. The curve's own points
/// must bear it out.
fn reverses_at(branch: &Branch, cusp: &Sample) -> bool {
    let Some(place) = branch
        .samples
        .iter()
        .position(|sample| sample.values == cusp.values)
    else {
        return false;
    };
    let (before, after) = branch.samples.split_at(place);
    let is_clear = |sample: &&Sample| sample.distance(cusp) > CLEAR_OF_CUSP;
    let sides = [before.iter().rfind(is_clear), after.iter().find(is_clear)];
    let offset = |k: usize| {
        sides.map(|side| {
            side.map_or(0.0, |side| {
                (side.values[k] - cusp.values[k]) / cusp.place.scales[k]
            })
        })
    };
    (0..2).map(offset).map(|[a, b]| a * b).sum::<f64>() > 0.0
}

/// Hopf points either side of a point on their curve, each with the free value that crosses the
/// curve more squarely there.
fn hopf_points_near<'d>(diagram: &'d Diagram, point: &Special) -> Vec<(&'d Sample, usize)> {
    let mut near = Vec::new();
    for distance in HOPF_DISTANCES {
        for branch in diagram
            .branches
            .iter()
            .filter(|branch| branch.kind == Kind::Hopf)
        {
            let is_there = |sample: &Sample| sample.distance(&point.sample) < super::SAME_POINT;
            let Some(place) = branch.samples.iter().position(is_there) else {
                continue;
            };
            let is_clear = |sample: &&Sample| sample.distance(&point.sample) > distance;
            let (before, after) = branch.samples.split_at(place);
            for hopf in [before.iter().rfind(is_clear), after.iter().find(is_clear)]
                .into_iter()
                .flatten()
            {
                let change = |k: usize| {
                    (hopf.values[k] - point.sample.values[k]).abs() / hopf.place.scales[k]
                };
                near.push((hopf, usize::from(change(0) > change(1))));
            }
        }
    }
    near
}

impl Seed<'_> {
    fn condition(&self) -> Condition {
        let spectrum = &self.point.spectrum;
        let least = |values: &[num_complex::Complex64]| {
            values
                .iter()
                .map(|&z| spectrum.growth(z).abs())
                .fold(f64::INFINITY, f64::min)
        };
        match self.kind {
            Kind::Fold | Kind::CycleFold => Condition::Fold,
            Kind::PeriodDoubling => Condition::Flip,
            Kind::Hopf | Kind::NeimarkSacker => Condition::Pair,
            _ if least(&spectrum.invaders) < least(&spectrum.own) => {
                Condition::Crossing(Part::Invaders)
            }
            _ => Condition::Crossing(Part::Own),
        }
    }

    /// The point with both free values as unknowns, heading the way of the one that was fixed.
    fn in_plane(&self, solutions: &dyn Solutions) -> Point {
        let Point {
            chart,
            u,
            tangent,
            spectrum,
            ..
        } = self.point;
        let last = u.len() - 1;
        let with = |vector: &[f64], k: usize, value: f64| {
            let mut values = [0.0; 2];
            values[k] = value;
            [&vector[..last], &values].concat()
        };
        let other = with(&vec![0.0; last], 1 - self.moving, 1.0);
        let u = [&u[..last], &self.sample.values].concat();
        let mut guess = Point::guess(solutions, chart.clone(), u, other);
        guess.bearings.across = guess.metric.unit(with(tangent, self.moving, tangent[last]));
        let turning = spectrum.own.iter().filter(|&&z| !is_real(z));
        let pair = turning.min_by(|&&a, &&b| {
            spectrum
                .growth(a)
                .abs()
                .total_cmp(&spectrum.growth(b).abs())
        });
        guess.bearings.pair = pair.map_or(0.0, |z| {
            if spectrum.of_cycle {
                z.re
            } else {
                z.norm_sqr()
            }
        });
        guess
    }
}
