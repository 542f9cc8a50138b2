//! A curve of special points in two parameters.
//!
//! The solutions form a surface, and the curve is where a test is zero on it. The corrector moves
//! across the curve by the secant method, and is put back on the surface each time; so equilibria
//! and cycles need nothing but what they have for one parameter.

use num_complex::Complex64;

use super::SMALL_CYCLE;
use crate::analyse::continuation::engine::{
    Crossing, Curve, Part, Point, Reading, Solutions, Solved, Test, Verdict,
};
use crate::analyse::continuation::normal_form::DEGENERATE;
use crate::analyse::continuation::{End, Kind, Sample};
use crate::analyse::steady::{Spectrum, is_real};
use crate::numerics::matrix::{add_multiple, moved};

const MOST_ITERATIONS: usize = 9;

/// The corrector has converged when it would move by less than these, for equilibria and for
/// cycles; or by less than the next, if rounding keeps it from doing better.
const CONVERGED: [f64; 2] = [1e-10, 4e-8];
const NOISY: f64 = 1e-6;

/// A move across this long leads nowhere.
const WILD: f64 = 0.5;

/// The step of a central difference of the test.
const NUDGE: f64 = 1e-5;

/// Where branches cross the surface is singular, and is interpolated from this far either side.
const STAND_OFF: f64 = 2e-3;

/// A curve's heading in the plane has no sure sign below this.
const LEAST_HEADING: f64 = 1e-6;

/// A curve of folds flattens out where it meets a curve of another kind. Its direction is lost once
/// its place is blurred by these: for equilibria, whose margin is mere rounding, and for cycles.
const MOST_BLURS: [f64; 2] = [1e-4, 0.03];

/// A population is dying out along a curve if a step leaves this share of it.
const FADING: f64 = 0.7;

/// A way for a spectrum to be critical.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Fold,
    /// Another branch crosses, among the variables that are present or as an invasion.
    Crossing(Part),
    Flip,
    /// Two eigenvalues that add to 0, or two multipliers whose product is 1.
    Pair,
}

pub struct Locus<'s> {
    pub solutions: &'s mut dyn Solutions,
    pub condition: Condition,
    /// The square of the variables' typical size.
    pub size_squared: f64,
}

/// The critical part of a spectrum.
struct Critical {
    /// It is zero on the curve.
    value: f64,
    /// Of a pair: the square of the frequency, or for multipliers the real part.
    pair: f64,
    rest: Spectrum,
}

impl Condition {
    /// `guide` tells the pair from others.
    fn critical(self, spectrum: &Spectrum, guide: f64) -> Option<Critical> {
        let mut rest = spectrum.clone();
        let test = if self == Self::Flip {
            Test::Flip
        } else {
            Test::Singular
        };
        let target = spectrum.critical_value(test);
        let take_nearest = |values: &mut Vec<Complex64>| {
            let distance = |k: usize| (values[k] - target).norm();
            let nearest = (0..values.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))?;
            Some(values.swap_remove(nearest))
        };
        let mut pair = 0.0;
        let value = match self {
            Self::Fold | Self::Flip => {
                take_nearest(&mut rest.own)?;
                spectrum.determinant_reading(test, 0.0).value
            }
            Self::Crossing(Part::Own) => take_nearest(&mut rest.own)?.re - target,
            Self::Crossing(Part::Invaders) => take_nearest(&mut rest.invaders)?.re - target,
            Self::Pair => {
                let own = &spectrum.own;
                let read = |(i, j): (usize, usize)| match spectrum.of_cycle {
                    true => ((own[i] * own[j]).re - 1.0, 0.5 * (own[i] + own[j]).re),
                    false => ((own[i] + own[j]).re, (own[i] * own[j]).re),
                };
                let root = |x: f64| {
                    if spectrum.of_cycle {
                        x
                    } else {
                        x.abs().sqrt().copysign(x)
                    }
                };
                let misfit = |places| {
                    let (value, pair) = read(places);
                    value.abs() + (root(pair) - root(guide)).abs()
                };
                let are_mates = |&(i, j): &(usize, usize)| own[i].im == -own[j].im;
                let pairs = (0..own.len())
                    .flat_map(|j| (0..j).map(move |i| (i, j)))
                    .filter(are_mates);
                let (i, j) = pairs.min_by(|&a, &b| misfit(a).total_cmp(&misfit(b)))?;
                rest.own.remove(j);
                rest.own.remove(i);
                pair = read((i, j)).1;
                read((i, j)).0
            }
        };
        value.is_finite().then_some(Critical { value, pair, rest })
    }
}

impl Locus<'_> {
    fn value(&self, near: &Point, spectrum: &Spectrum) -> Option<f64> {
        Some(self.condition.critical(spectrum, near.bearings.pair)?.value)
    }

    fn slope(&mut self, near: &Point, u: &[f64], direction: &[f64]) -> Option<f64> {
        let step = NUDGE / near.metric.length(direction);
        let mut value = |step: f64| {
            let spectrum = self
                .solutions
                .spectrum(&near.chart, &moved(u, step, direction))?;
            self.value(near, &spectrum)
        };
        Some((value(step)? - value(-step)?) / (2.0 * step))
    }

    fn on_surface(&mut self, near: &Point, guess: Vec<f64>, normals: &[&[f64]]) -> Option<Solved> {
        if self.condition != Condition::Crossing(Part::Own) {
            return self.solutions.solve(&near.chart, guess, normals);
        }
        let [below, above] = [-STAND_OFF, STAND_OFF].map(|offset| {
            self.solutions.solve(
                &near.chart,
                moved(&guess, offset, &near.bearings.across),
                normals,
            )
        });
        let (below, mut middle) = (below?, above?);
        let mean = |a: &[f64], b: &[f64]| {
            a.iter()
                .zip(b)
                .map(|(a, b)| 0.5 * (a + b))
                .collect::<Vec<_>>()
        };
        middle.u = mean(&below.u, &middle.u);
        add_multiple(
            &mut middle.u,
            0.25 * STAND_OFF,
            &moved(&below.tangents[1], -1.0, &middle.tangents[1]),
        );
        middle.tangents = (0..2)
            .map(|k| mean(&below.tangents[k], &middle.tangents[k]))
            .collect();
        middle.spectrum = self.solutions.spectrum(&near.chart, &middle.u)?;
        Some(middle)
    }

    /// Reads the tests at a point that has its bearings, but for the pair and the heading.
    fn finish(&mut self, mut point: Point, spectrum: Spectrum) -> Option<Point> {
        let Critical { pair, rest, .. } =
            self.condition.critical(&spectrum, point.bearings.pair)?;
        point.bearings.pair = pair;
        let margin = spectrum.margin();
        let sideways = (0..2).map(|k| {
            point.bearings.across[point.u.len() - 2 + k].abs()
                * point.metric.weights[point.u.len() - 2 + k]
        });
        let least_heading =
            LEAST_HEADING + point.heading_error() + blur(&point, &rest) * sideways.sum::<f64>();
        let degenerate = |kind: Kind, value: f64, margin: f64| {
            Reading::new(Test::Degenerate(kind), value, margin)
        };
        let other = |kind: Kind, test: Test| Reading {
            test: Test::Degenerate(kind),
            ..rest.determinant_reading(test, margin)
        };
        point.readings = match (self.condition, spectrum.of_cycle) {
            (Condition::Fold, false) => vec![
                degenerate(Kind::Cusp, advance(&mut point), least_heading),
                other(Kind::BogdanovTakens, Test::Singular),
            ],
            (Condition::Fold, true) => vec![
                degenerate(Kind::CycleCusp, advance(&mut point), least_heading),
                other(Kind::Resonance(1), Test::Singular),
            ],
            (Condition::Flip, _) => vec![other(Kind::Resonance(2), Test::Flip)],
            (Condition::Pair, false) => {
                let coefficient = self.solutions.lyapunov(&point, pair.sqrt()) * self.size_squared;
                vec![
                    degenerate(Kind::BogdanovTakens, pair, 0.0),
                    degenerate(Kind::GeneralizedHopf, coefficient, DEGENERATE),
                    other(Kind::ZeroHopf, Test::Singular),
                ]
            }
            (Condition::Pair, true) => [(1, 1.0), (2, -1.0), (3, -0.5), (4, 0.0)]
                .map(|(order, cosine)| degenerate(Kind::Resonance(order), pair - cosine, margin))
                .to_vec(),
            (Condition::Crossing(_), _) => Vec::new(),
        };
        // What is critical with it by symmetry has only the corrector's error.
        point.readings.extend(rest.growth_readings(1e3 * margin));
        point.spectrum = spectrum;
        Some(point)
    }
}

/// How far across a curve of folds its test has no sure sign, as a share of the most.
fn blur(point: &Point, rest: &Spectrum) -> f64 {
    let critical = rest.critical_value(Test::Singular);
    let next = rest
        .own
        .iter()
        .map(|value| (value - critical).norm())
        .reduce(f64::min);
    rest.margin() * next.unwrap_or(1.0)
        / point.bearings.slope.abs()
        / MOST_BLURS[usize::from(rest.of_cycle)]
}

/// How fast a curve of folds advances in the plane, which changes sign at a cusp. Along a fold
/// every direction on the surface has the same line in the plane, so that line can be kept the same
/// way round.
fn advance(point: &mut Point) -> f64 {
    let last = point.u.len() - 2;
    let in_plane = |way: &[f64]| [0, 1].map(|k| way[last + k] * point.metric.weights[last + k]);
    let [along, across] = [in_plane(&point.tangent), in_plane(&point.bearings.across)];
    let length = |way: [f64; 2]| way[0].hypot(way[1]);
    let line = if length(along) > length(across) {
        along
    } else {
        across
    };
    let old = point.bearings.heading;
    let factor = (1.0 / length(line)).copysign(line[0] * old[0] + line[1] * old[1]);
    point.bearings.heading = line.map(|part| part * factor);
    factor * (line[0] * along[0] + line[1] * along[1])
}

impl Curve for Locus<'_> {
    fn solutions(&mut self) -> &mut dyn Solutions {
        self.solutions
    }

    fn correct(&mut self, near: &Point, mut guess: Vec<f64>, normal: &[f64]) -> Option<Point> {
        let across = near.metric.dual(&near.bearings.across);
        let mut slope = near.bearings.slope;
        let mut strain = 0.0f64;
        let mut last: Option<(f64, f64)> = None;
        let solved = (0..MOST_ITERATIONS).find_map(|iteration| {
            let mut step = || {
                let solved =
                    self.on_surface(near, std::mem::take(&mut guess), &[normal, &across])?;
                strain = strain.max(solved.strain);
                let value = self.value(near, &solved.spectrum)?;
                match last {
                    Some((step, before)) if step.abs() > NOISY => slope = (value - before) / step,
                    None if slope == 0.0 => {
                        slope = self.slope(near, &solved.u, &solved.tangents[1])?
                    }
                    _ => {}
                }
                let step = -value / slope;
                let before = last
                    .replace((step, value))
                    .map_or(f64::INFINITY, |last| last.0.abs());
                let is_done = step.abs() < CONVERGED[usize::from(solved.spectrum.of_cycle)]
                    || step.abs() < NOISY && step.abs() > 0.5 * before;
                guess = moved(&solved.u, step, &solved.tangents[1]);
                (step.abs() < WILD && (iteration < 3 || is_done || step.abs() < before))
                    .then_some(is_done.then_some(solved))
            };
            step().map_or(Some(None), |solved| solved.map(Some))
        })??;
        let [along, across] = [&solved.tangents[0], &solved.tangents[1]];
        let slopes = [
            self.slope(near, &solved.u, along)?,
            self.slope(near, &solved.u, across)?,
        ];
        let tangent = moved(along, -slopes[0] / slopes[1], across);
        let mut point = Point::guess(self.solutions, near.chart.clone(), solved.u, tangent);
        let across = point.metric.across(across, &point.tangent);
        point.bearings = near.bearings.clone();
        point.bearings.slope = slopes[1] / point.metric.length(&across);
        point.bearings.across = point.metric.unit(across);
        point.loads = solved.loads;
        point.strain = strain;
        self.finish(point, solved.spectrum)
            .filter(|point| point.bearings.slope.is_normal())
    }

    fn read(&mut self, near: &Point, u: Vec<f64>, tangent: Vec<f64>) -> Option<Point> {
        let spectrum = self.solutions.spectrum(&near.chart, &u)?;
        let mut point = Point::guess(self.solutions, near.chart.clone(), u, tangent);
        point.bearings = near.bearings.clone();
        self.finish(point, spectrum)
    }

    fn name(&mut self, crossing: &Crossing) -> Verdict {
        let point = &crossing.point;
        match crossing.test() {
            // Beyond these the pair is real, and a neutral saddle is no bifurcation.
            Test::Degenerate(kind @ (Kind::BogdanovTakens | Kind::Resonance(1 | 2)))
                if self.condition == Condition::Pair =>
            {
                Verdict {
                    kind: Some(kind),
                    end: Some(End::Joined),
                }
            }
            Test::Degenerate(kind) if crossing.is_root() => Verdict::special(kind),
            Test::Growth(Part::Own, rank) if !point.spectrum.of_cycle => {
                let rest = self
                    .condition
                    .critical(&point.spectrum, point.bearings.pair);
                let turns =
                    rest.is_some_and(|critical| !is_real(critical.rest.ranked(Part::Own)[rank]));
                match self.condition {
                    _ if !turns
                        || crossing
                            .changed
                            .contains(&Test::Degenerate(Kind::BogdanovTakens)) =>
                    {
                        Verdict::default()
                    }
                    Condition::Fold => Verdict::special(Kind::ZeroHopf),
                    Condition::Pair => Verdict::special(Kind::HopfHopf),
                    _ => Verdict::default(),
                }
            }
            _ => Verdict::default(),
        }
    }

    fn end(&mut self, point: &Point, samples: &[Sample]) -> Option<End> {
        let rest = self
            .condition
            .critical(&point.spectrum, point.bearings.pair)?
            .rest;
        let [.., before, last] = samples else {
            return None;
        };
        let is_fading = match rest.of_cycle {
            true => last.place.amplitude < before.place.amplitude.min(SMALL_CYCLE),
            false => (last.state.iter().zip(&before.state))
                .any(|(now, then)| (0.0..FADING * then).contains(now)),
        };
        let is_lost = self.condition == Condition::Fold && is_fading && blur(point, &rest) > 1.0;
        is_lost
            .then_some(End::Joined)
            .or_else(|| self.solutions.end(point, samples))
    }

    fn sample(&mut self, point: &Point) -> Sample {
        let is_coefficient =
            |reading: &&Reading| reading.test == Test::Degenerate(Kind::GeneralizedHopf);
        let coefficient = point.readings.iter().find(is_coefficient);
        Sample {
            lyapunov: coefficient.map(|reading| reading.value / self.size_squared),
            ..self.solutions.sample(point)
        }
    }
}
