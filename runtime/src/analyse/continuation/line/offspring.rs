//! The branches that are born at a special point.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::Explorer;
use super::curve::{Line, sure_heading};
use crate::analyse::continuation::cycles::Cycles;
use crate::analyse::continuation::engine::{
    Budget, Curve, Domain, Found, Part, Point, Solutions, Test, Trace, Tracer, settle,
};
use crate::analyse::continuation::equilibria::Equilibria;
use crate::analyse::continuation::normal_form::DEGENERATE;
use crate::analyse::continuation::scales::Scales;
use crate::analyse::continuation::{Criticality, Kind, Request, Sample};
use crate::analyse::steady::{Spectrum, is_real};
use crate::numerics::matrix::{largest, moved};

/// A side branch is begun at the first of these distances from its parent at which that works, and
/// if possible it is surely regular; a branch of cycles, at the first of these amplitudes.
const DISTANCES: [f64; 6] = [4e-3, 4e-4, 4e-5, 4e-6, 2e-2, 8e-2];
const AMPLITUDES: [f64; 3] = [5e-4, 3e-5, 2e-6];

/// The parent bends back to a guess at about the root of the distance between them. A first point
/// must be nearer than this share of that; and a cycle that is just born, than the next distance.
const STRAYED: f64 = 0.3;
const STRAYED_FROM_ELLIPSE: f64 = 0.1;

/// A cycle that is just born still has a multiplier this near 1.
const JUST_BORN: f64 = 0.2;

/// Where several values cross at once, as with symmetry, this many directions are tried for each.
const TRIES: usize = 12;

/// Branches leave the same way within this angle.
const SAME_WAY: f64 = 0.03;

/// The response is taken this far along the parent, since at the very point it is not finite.
const BESIDE: f64 = 1e-7;

impl Explorer<'_> {
    /// What a Hopf point tells without its cycles.
    pub(super) fn describe(&mut self, number: usize, equilibria: &mut Equilibria) {
        let point = &self.sources[number].found.point;
        let special = &mut self.diagram.points[number];
        if special.kind != Kind::Hopf {
            return;
        }
        let pair = critical_pair(&point.spectrum);
        let coefficient = equilibria.lyapunov(point, pair.im);
        special.birth = Some((TAU / pair.im, coefficient));
        let is_clear = (coefficient * largest(&self.scales.sizes).powi(2)).abs() > DEGENERATE
            && is_smooth_and_simple(&self.sources[number].found, pair);
        special.criticality = is_clear.then_some(match coefficient < 0.0 {
            true => Criticality::Supercritical,
            false => Criticality::Subcritical,
        });
    }

    pub(super) fn has_offspring(&self, number: usize) -> bool {
        match self.diagram.points[number].kind {
            Kind::Hopf => self.request.follows_cycles() && self.arrivals(number).next().is_none(),
            Kind::Branch | Kind::CycleBranch | Kind::PeriodDoubling => true,
            _ => false,
        }
    }

    pub(super) fn follow_offspring(
        &mut self,
        number: usize,
        equilibria: &mut Equilibria,
        cycles: &mut Cycles,
    ) {
        let source = &self.sources[number];
        let Found {
            kind,
            point,
            changed,
            ..
        } = &source.found;
        let kind = *kind;
        let is_invasion = changed
            .iter()
            .any(|test| matches!(test, Test::Growth(Part::Invaders, _)));
        let crossing = changed
            .iter()
            .filter(|test| matches!(test, Test::Growth(Part::Own, _)))
            .count();
        let is_followed = kind != Kind::PeriodDoubling
            || source.doublings < self.request.doublings && self.arrivals(number).next().is_none();
        let firsts = match kind {
            Kind::Hopf => cycles_of_hopf(equilibria, cycles, point).map(|first| vec![first]),
            Kind::Branch if is_invasion => self.invasions(point, equilibria),
            Kind::Branch => side_branches(equilibria, point, crossing, &[1.0, -1.0]),
            Kind::CycleBranch if is_invasion => self.invasions_of_cycle(number, cycles),
            Kind::CycleBranch => side_branches(cycles, point, crossing, &[1.0, -1.0]),
            // The other way is the same cycle, half a period later.
            _ => {
                let twice = cycles.doubled(point);
                side_branches(cycles, &twice, crossing, &[1.0])
            }
        };
        let Some(firsts) = firsts else {
            if is_followed {
                self.omit(number, self.budget.is_stopped());
            }
            return;
        };
        self.diagram.points[number].criticality = self.diagram.points[number]
            .criticality
            .or_else(|| self.criticality(number, &firsts));
        for mut first in firsts.into_iter().filter(|_| is_followed) {
            let has_same_populations = |end: &Sample| {
                let pairs = first.chart.is_absent().iter().zip(&end.high);
                pairs
                    .into_iter()
                    .all(|(&is_absent, &high)| is_absent == (high == 0.0))
            };
            if is_invasion && self.arrivals(number).any(has_same_populations) {
                continue;
            }
            if let Some(criticality) = self.diagram.points[number].criticality {
                trust_signs(&mut first, criticality);
            }
            match kind {
                Kind::Branch => self.follow_from(equilibria, first, number),
                _ => self.follow_from(cycles, first, number),
            }
        }
    }

    /// The new branch is the stable one, in the direction in which it grows, if it lies on the side
    /// where its parent has turned unstable.
    fn criticality(&self, number: usize, firsts: &[Point]) -> Option<Criticality> {
        let source = &self.sources[number];
        // A pitchfork that was reached from its side branch has its parent for offspring.
        if let (Kind::Branch, true, [a, b]) = (source.found.kind, source.is_turn(), firsts) {
            let [a, b] = [a, b].map(|first| first.spectrum.signs().0);
            let is_stable = source.found.sample.unstable == a.min(b);
            return (a != b).then_some(if is_stable {
                Criticality::Forward
            } else {
                Criticality::Backward
            });
        }
        let first = firsts.first()?;
        let parent = sure_heading(&source.found.point).filter(|_| !source.is_turn())?;
        let is_stable = (parent * sure_heading(first)? > 0.0) == source.found.destabilises;
        match (source.found.kind, is_stable) {
            (Kind::Branch, true) => Some(Criticality::Forward),
            (Kind::Branch, false) => Some(Criticality::Backward),
            // The two ways of telling disagree where it is all but degenerate.
            (Kind::PeriodDoubling, _) if is_stable != is_born_stable(first) => None,
            (Kind::PeriodDoubling, true) => Some(Criticality::Supercritical),
            (Kind::PeriodDoubling, false) => Some(Criticality::Subcritical),
            _ => None,
        }
    }
}

/// Whether the multiplier that is nearest to 1 is under it.
fn is_born_stable(first: &Point) -> bool {
    let multipliers = first.spectrum.own.iter();
    let nearest = multipliers.min_by(|a, b| (*a - 1.0).norm().total_cmp(&(*b - 1.0).norm()));
    nearest.is_some_and(|multiplier| multiplier.re < 1.0)
}

/// A cycle that is just born has a multiplier too near 1 for a sure sign. If that sign is the one
/// that was foretold it is taken as sure, so that a fold close by is seen.
fn trust_signs(first: &mut Point, criticality: Criticality) {
    let margin = first.spectrum.margin();
    let is_foretold = is_born_stable(first) == (criticality == Criticality::Supercritical);
    if first.spectrum.of_cycle && first.spectrum.signs().1 == 1 && is_foretold {
        for reading in &mut first.readings {
            reading.is_sure |= match reading.test {
                Test::Singular => true,
                Test::Growth(Part::Own, _) => reading.value.abs() <= margin,
                _ => false,
            };
        }
    }
}

/// The eigenvalue of positive frequency that is nearest to the imaginary axis.
fn critical_pair(spectrum: &Spectrum) -> Complex64 {
    let turning = spectrum.own.iter().filter(|z| z.im > 0.0 && !is_real(**z));
    let nearest = turning.min_by(|a, b| (a.re / a.im).abs().total_cmp(&(b.re / b.im).abs()));
    nearest
        .copied()
        .unwrap_or(Complex64::new(f64::NAN, f64::NAN))
}

/// The normal form says nothing where the pair jumps across at a kink, or where several cross.
fn is_smooth_and_simple(found: &Found, pair: Complex64) -> bool {
    let is_there = |z: &&Complex64| (*z - pair).norm() < 1e-6 * pair.im;
    pair.re.abs() < 1e-6 * pair.im && found.point.spectrum.own.iter().filter(is_there).count() == 1
}

/// The first of the cycles that are born at a Hopf point.
fn cycles_of_hopf(equilibria: &mut Equilibria, cycles: &mut Cycles, hopf: &Point) -> Option<Point> {
    let pair = critical_pair(&hopf.spectrum);
    let jacobian = hopf
        .chart
        .reduce(&equilibria.jacobian(&hopf.chart, &hopf.u), &hopf.chart.own);
    let eigenvector = jacobian.eigenvector(pair);
    AMPLITUDES.into_iter().find_map(|amplitude| {
        let guess = cycles.ellipse(hopf, &eigenvector, pair.im, amplitude);
        let mut line = Line(cycles);
        let first = line.correct(&guess, guess.u.clone(), &guess.normal())?;
        (guess.metric.distance(&guess.u, &first.u) < STRAYED_FROM_ELLIPSE)
            .then(|| settle(&mut line, &first))?
    })
}

/// The cycles that are born at a point of a curve of Hopf points, along a line, as far as the first
/// special point of the kind that is sought.
pub fn cycles_beside(
    request: &Request,
    line: &Domain,
    scales: &Scales,
    budget: &Budget,
    hopf: &Sample,
    sought: Kind,
) -> Option<Trace> {
    let mut equilibria = Equilibria::new(request, line, scales, budget);
    let mut cycles = Cycles::new(request, line, scales, budget);
    let chart = equilibria
        .field
        .instance
        .describe(hopf.state.clone(), &scales.sizes)
        .chart;
    let u = equilibria.unknowns(&chart, &hopf.state, &hopf.values);
    let hopf = super::seeds::on_slice(&mut equilibria, Arc::new(chart), u)?;
    let first = cycles_of_hopf(&mut equilibria, &mut cycles, &hopf)?;
    let tracer = Tracer {
        kind: Kind::Cycle,
        known: &[],
        budget,
        until: Some(sought),
    };
    Some(tracer.trace(&mut Line(&mut cycles), first, &[]))
}

/// The first points of the branches that cross at `point`, where so many values are critical. The
/// way in which the largest change is a rise comes first.
fn side_branches(
    solutions: &mut dyn Solutions,
    point: &Point,
    crossing: usize,
    signs: &[f64],
) -> Option<Vec<Point>> {
    let mut rng = fastrand::Rng::with_seed(1);
    let beside = Point {
        u: moved(&point.u, BESIDE, &point.tangent),
        ..point.clone()
    };
    let mut ways: Vec<Vec<f64>> = Vec::new();
    for _ in 0..if crossing > 1 {
        TRIES * crossing.min(8)
    } else {
        1
    } {
        let response = solutions.response(&beside, &mut rng)?;
        let way = point
            .metric
            .unit(point.metric.across(&response, &point.tangent));
        let largest = way[..way.len() - 1]
            .iter()
            .copied()
            .max_by(|a, b| a.abs().total_cmp(&b.abs()))?;
        ways.extend(signs.iter().map(|sign| {
            way.iter()
                .map(|part| part * sign * largest.signum())
                .collect()
        }));
    }
    let distinct = |firsts: &mut dyn Iterator<Item = Point>| {
        let chord = |first: &Point| moved(&first.u, -1.0, &point.u);
        let mut kept: Vec<Point> = Vec::new();
        for first in firsts {
            if kept
                .iter()
                .all(|known| point.metric.angle(&chord(known), &chord(&first)) > SAME_WAY)
            {
                kept.push(first);
            }
        }
        (!kept.is_empty()).then_some(kept)
    };
    [true, false].into_iter().find_map(|must_be_clear| {
        let mut first = |way: &Vec<f64>| {
            let mut tries = DISTANCES
                .into_iter()
                .filter_map(|distance| leave(solutions, point, way, distance));
            tries.find(|first| !must_be_clear || is_clear_of_parent(point, first))
        };
        distinct(&mut ways.iter().filter_map(&mut first))
    })
}

/// Whether a first point is near enough that nothing has happened on the way. An equilibrium must
/// also be far enough: with symmetry, rounding passes for a solution close by.
fn is_clear_of_parent(parent: &Point, first: &Point) -> bool {
    let own = &first.spectrum.own;
    if first.spectrum.of_cycle {
        return own
            .iter()
            .any(|multiplier| (multiplier - 1.0).norm() < JUST_BORN);
    }
    let turning = |point: &Point| {
        point
            .spectrum
            .own
            .iter()
            .filter(|z| z.re > 0.0 && !is_real(**z))
            .count()
    };
    !first.is_nearly_singular() && turning(first) == turning(parent)
}

fn leave(
    solutions: &mut dyn Solutions,
    point: &Point,
    way: &[f64],
    distance: f64,
) -> Option<Point> {
    let u = moved(&point.u, distance, way);
    let guess = Point::guess(solutions, point.chart.clone(), u, way.to_vec());
    let mut first = Line(solutions).correct(&guess, guess.u.clone(), &point.metric.dual(way))?;
    first.bearings.first_step = Some(distance);
    (point.metric.distance(&guess.u, &first.u) < STRAYED * distance.sqrt()).then_some(first)
}
