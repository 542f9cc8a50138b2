//! Finds where watches change sign within a step, also where two roots lie so close that the signs
//! at its ends agree.

use super::critical::Condition;
use super::engine::{Defining, Engine, Mark, Point, Step, Watch, length_of};
use super::{End, Kind};
use crate::numerics::matrix::{dot, moved};

/// A function this small at both ends of a step is rounding, as along a family of centres.
const NOISE: f64 = 1e-9;

/// Roots are located to this length along the curve; where Newton's method fails first, this much
/// will do.
const PRECISION: f64 = 1e-10;
const ACCEPTABLE: f64 = 1e-6;

/// A branch of cycles on which the free value has less than this share of the tangent stands still
/// in it.
const VERTICAL: f64 = 1e-5;

/// A test that is still this large where it changes sign has jumped, at a corner of `min` or `max`.
const JUMPED: f64 = 1e-3;

const ROOT_ITERATIONS: usize = 40;
const DIP_ITERATIONS: usize = 12;
const NEWTON_ITERATIONS: usize = 12;

/// A point of a step, how far along it is, and the value there of the function in question.
#[derive(Clone)]
struct Probe<F> {
    at: f64,
    point: Point<F>,
    value: f64,
}

type Marks<F> = Vec<Mark<F>>;

impl<D: Defining> Engine<'_, D> {
    /// Every watch at a point of a step.
    fn readings(&self, step: &Step<D::Frame>, point: &Point<D::Frame>) -> Vec<(Watch, f64)> {
        let first = point.u.len() - self.domain.moving.len();
        let heading = |point: &Point<D::Frame>| {
            (first..point.u.len())
                .map(|k| point.tangent[k] / step.scales[k])
                .collect::<Vec<_>>()
        };
        let (now, before) = (heading(point), heading(&step.base));
        let is_vertical = point.survey.sample.period.is_some()
            && before[0].abs().min(heading(&step.end)[0].abs()) < VERTICAL;
        let read = |&(watch, value): &(Watch, f64)| match watch {
            // The heading is then noise, as in a canard or a family of centres, and the multiplier
            // must tell of a fold.
            Watch::Condition(Condition::Singular) if is_vertical => {
                (watch, if value.abs() < VERTICAL { 0.0 } else { value })
            }
            Watch::Condition(Condition::Crossing) if is_vertical => (watch, 0.0),
            Watch::Condition(Condition::Singular) => (watch, now[0]),
            // The determinant vanishes at folds too, and there so does the heading.
            Watch::Condition(Condition::Crossing) => (
                watch,
                if value.abs() < 1e-3 * NOISE && now[0].abs() < NOISE {
                    0.0
                } else {
                    value / now[0]
                },
            ),
            // At a cusp the curve stops dead in the plane of the free values, and goes back.
            Watch::Degenerate(Kind::Cusp | Kind::CycleCusp) => {
                (watch, dot(&now, &before) / dot(&before, &before).sqrt())
            }
            _ => (watch, value),
        };
        let mut readings: Vec<(Watch, f64)> = point.survey.readings.iter().map(read).collect();
        for (&k, value) in self.domain.moving.iter().zip(&point.u[first..]) {
            let (low, high) = self.domain.ranges[k];
            readings.extend(
                [value - low, high - value]
                    .map(|inside| (Watch::Limit(End::LeftRange, None), inside / (high - low))),
            );
            readings.extend(
                self.domain.slices[k]
                    .iter()
                    .map(|slice| (Watch::Slice, (value - slice) / (high - low))),
            );
        }
        readings
    }

    /// Whether the tests that changed sign in a step account for its change in stability.
    pub fn is_explained(&self, step: &Step<D::Frame>) -> bool {
        let [(before, unsure_before), (after, unsure_after)] =
            [&step.base, &step.end].map(|point| point.survey.sample.spectrum.signs());
        let weight = |(a, b): ((Watch, f64), (Watch, f64))| match a.0 {
            Watch::Condition(condition) if (a.1 < 0.0) != (b.1 < 0.0) => {
                1 + usize::from(condition == Condition::Pair)
            }
            _ => 0,
        };
        let explained: usize = self
            .readings(step, &step.base)
            .into_iter()
            .zip(self.readings(step, &step.end))
            .map(weight)
            .sum();
        self.domain.moving.len() > 1
            || unsure_before + unsure_after > 0
            || before.abs_diff(after) <= explained
    }

    /// The marks that turn out to lie in the step before, and those in this one, each in order.
    pub fn marks(
        &mut self,
        previous: Option<&Step<D::Frame>>,
        step: &Step<D::Frame>,
    ) -> (Marks<D::Frame>, Marks<D::Frame>) {
        let (before, after) = (
            self.readings(step, &step.base),
            self.readings(step, &step.end),
        );
        let earlier = previous.map(|previous| self.readings(previous, &previous.base));
        let (mut late, mut marks) = (Vec::new(), Vec::new());
        for (k, (&(watch, a), &(_, b))) in before.iter().zip(&after).enumerate() {
            let has_crossed = match watch {
                Watch::Limit(..) => a >= 0.0 && b < 0.0,
                // A branch begins on a slice, which it has not then crossed.
                Watch::Slice => a * b < 0.0 && a.abs() > 1e-12,
                _ => (a < 0.0) != (b < 0.0) && (a - b).abs() > NOISE,
            };
            if has_crossed {
                let [low, high] = self.ends(step, k);
                marks.extend(self.root(step, k, low, high));
            } else if let (
                Watch::Condition(_) | Watch::Degenerate(_),
                Some(previous),
                Some(earlier),
            ) = (watch, previous, &earlier)
                && let Some((is_late, dip)) = self.dip([previous, step], k, [earlier[k].1, a, b])
            {
                let (step, found) = if is_late {
                    (previous, &mut late)
                } else {
                    (step, &mut marks)
                };
                let [low, high] = self.ends(step, k);
                found.extend(
                    [
                        self.root(step, k, low, dip.clone()),
                        self.root(step, k, dip, high),
                    ]
                    .into_iter()
                    .flatten(),
                );
            }
        }
        if !self.is_explained(step) {
            // Equal eigenvalues have crossed together, as symmetry makes them, within this very
            // short step.
            let spectrum = &step.end.survey.sample.spectrum;
            let nearest = spectrum
                .all()
                .min_by(|a, b| {
                    spectrum
                        .growth(*a)
                        .abs()
                        .total_cmp(&spectrum.growth(*b).abs())
                })
                .unwrap_or_default();
            let condition = match nearest {
                value if value.im != 0.0 => Condition::Pair,
                value if spectrum.of_cycle && value.re < 0.0 => Condition::Flip,
                value if spectrum.invaders.contains(&value) => Condition::Invasion,
                _ => Condition::Crossing,
            };
            let is_critical = spectrum.growth(nearest).abs()
                < 1e-4
                    * spectrum
                        .all()
                        .fold(0.0, |size, z| z.norm().max(size))
                        .max(1e-3);
            marks.push((
                step.length,
                Mark {
                    watch: Watch::Condition(condition),
                    point: step.end.clone(),
                    is_converged: is_critical,
                },
            ));
        }
        // Where stability jumps at a corner, no other branch crosses: two solutions meet there and
        // vanish.
        for (_, mark) in marks.iter_mut().filter(|_| step.length < ACCEPTABLE) {
            let has_jumped = mark
                .point
                .survey
                .readings
                .iter()
                .any(|&(watch, value)| watch == mark.watch && value.abs() > JUMPED);
            if has_jumped && mark.watch == Watch::Condition(Condition::Crossing) {
                mark.watch = Watch::Condition(Condition::Singular);
            }
        }
        // Where branches cross in a pitchfork, the side branch turns at that very point.
        let crossings: Vec<f64> = marks
            .iter()
            .filter(|mark| mark.1.watch == Watch::Condition(Condition::Crossing))
            .map(|mark| mark.0)
            .collect();
        marks.retain(|(at, mark)| {
            mark.watch != Watch::Condition(Condition::Singular)
                || crossings.iter().all(|other| (other - at).abs() > 1e-4)
        });
        let in_order = |mut marks: Vec<(f64, Mark<D::Frame>)>| {
            marks.sort_by(|a, b| a.0.total_cmp(&b.0));
            marks.into_iter().map(|mark| mark.1).collect()
        };
        (in_order(late), in_order(marks))
    }

    fn ends(&self, step: &Step<D::Frame>, k: usize) -> [Probe<D::Frame>; 2] {
        [(0.0, &step.base), (step.length, &step.end)].map(|(at, point)| Probe {
            at,
            point: point.clone(),
            value: self.readings(step, point)[k].1,
        })
    }

    /// The point at `at`, from a cubic through two others. Near a branch point only so good a guess
    /// keeps Newton's method on the right branch.
    fn probe(
        &mut self,
        step: &Step<D::Frame>,
        k: usize,
        [low, high]: [&Probe<D::Frame>; 2],
        at: f64,
    ) -> Option<Probe<D::Frame>> {
        let (width, direction) = (high.at - low.at, &step.base.tangent);
        let share = (at - low.at) / width;
        let chord = moved(&high.point.u, -1.0, &low.point.u);
        let mut guess = moved(&low.point.u, share, &chord);
        if width > 1e-4 {
            for (probe, weight) in [(low, 1.0 - share), (high, -share)] {
                let along: f64 = (0..guess.len())
                    .map(|i| probe.point.tangent[i] * direction[i] / step.scales[i].powi(2))
                    .sum();
                let bend = moved(&chord, -width / along, &probe.point.tangent);
                guess = moved(&guess, -weight * share * (1.0 - share), &bend);
            }
        }
        let (point, _) = self.correct(
            &step.base.frame,
            guess.clone(),
            direction,
            &step.scales,
            Some(NEWTON_ITERATIONS),
        )?;
        let has_strayed = length_of(&moved(&point.u, -1.0, &guess), &step.scales)
            > 0.1 * width + ACCEPTABLE * 1e-2
            && step.length > ACCEPTABLE;
        (!has_strayed).then(|| Probe {
            at,
            value: self.readings(step, &point)[k].1,
            point,
        })
    }

    /// The Illinois method. `None` if the change of sign is no root, or not the special point that
    /// it might be.
    fn root(
        &mut self,
        step: &Step<D::Frame>,
        k: usize,
        mut low: Probe<D::Frame>,
        mut high: Probe<D::Frame>,
    ) -> Option<(f64, Mark<D::Frame>)> {
        let watch = self.readings(step, &step.base)[k].0;
        let (size, mut weights, mut last_side) =
            (low.value.abs().max(high.value.abs()), [1.0, 1.0], 2);
        let precision = if watch == Watch::Slice {
            ACCEPTABLE
        } else {
            PRECISION
        };
        let estimate = |low: &Probe<D::Frame>, high: &Probe<D::Frame>, [a, b]: [f64; 2]| {
            low.at
                + (high.at - low.at)
                    * (a * low.value / (a * low.value - b * high.value)).clamp(0.0, 1.0)
        };
        let error = |low: &Probe<D::Frame>, high: &Probe<D::Frame>| {
            let root = estimate(low, high, [1.0; 2]);
            (root - low.at).min(high.at - root)
        };
        for iteration in 0..ROOT_ITERATIONS {
            let at = estimate(&low, &high, weights);
            if iteration > 0 && error(&low, &high) < precision
                || at.is_nan()
                || low.value * high.value == 0.0
            {
                break;
            }
            // At a singular point Newton's method fails, but it works a little to either side.
            let (near, far) = if at - low.at < high.at - at {
                (low.at, high.at)
            } else {
                (high.at, low.at)
            };
            let mut tries = [
                at,
                at + 1e-3 * (far - at),
                at + 0.1 * (near - at),
                0.5 * (at + far),
            ]
            .into_iter();
            let Some(probe) = tries.find_map(|at| self.probe(step, k, [&low, &high], at)) else {
                break;
            };
            let side = usize::from((probe.value < 0.0) != (low.value < 0.0));
            *[&mut low, &mut high][side] = probe;
            (weights[side], weights[1 - side]) = (
                1.0,
                weights[1 - side] * if side == last_side { 0.5 } else { 1.0 },
            );
            last_side = side;
        }
        let is_converged = error(&low, &high) < ACCEPTABLE;
        let share = (estimate(&low, &high, [1.0; 2]) - low.at) / (high.at - low.at);
        let (
            Probe {
                at,
                mut point,
                value,
            },
            other,
        ) = if share < 0.5 {
            (low, high)
        } else {
            (high, low)
        };
        let spectrum = &point.survey.sample.spectrum;
        let first = point.u.len() - self.domain.moving.len();
        let is_genuine = match watch {
            Watch::Limit(..) | Watch::Slice => true,
            // A pole changes sign too; and so does a corner of `min` or `max`, which counts only if
            // stability changes.
            Watch::Degenerate(_) if value.abs() > 0.01 * size => false,
            Watch::Condition(Condition::Pair) => {
                let beyond = &other.point.survey.sample.spectrum;
                let is_pair = value.abs() <= 0.01 * size
                    || spectrum.signs().0.abs_diff(beyond.signs().0) != 1;
                is_pair && (spectrum.turns() || beyond.turns())
            }
            Watch::Condition(Condition::Crossing) => value.abs() <= size,
            Watch::Degenerate(Kind::Cusp | Kind::CycleCusp) => {
                size > 1e-5 && length_of(&point.tangent[first..], &step.scales[first..]) < 1e-3
            }
            _ => true,
        };
        // A tangent is unreliable so near a singular point, so the step's chord takes its place.
        point.tangent = moved(&step.end.u, -1.0, &step.base.u);
        is_genuine.then_some((
            at,
            Mark {
                watch,
                point,
                is_converged,
            },
        ))
    }

    /// Where a function that has come near zero and turned back over two steps has the other sign,
    /// if anywhere. Says whether that is in the first of them.
    fn dip(
        &mut self,
        steps: [&Step<D::Frame>; 2],
        k: usize,
        values: [f64; 3],
    ) -> Option<(bool, Probe<D::Frame>)> {
        let sign = values[1].signum();
        let mut three = [-steps[0].length, 0.0, steps[1].length]
            .into_iter()
            .zip(values.map(|value| sign * value))
            .collect::<Vec<_>>();
        if !(three[0].1 > three[1].1
            && three[2].1 > three[1].1
            && three[0].1.max(three[2].1) > 1e3 * NOISE)
        {
            return None;
        }
        for _ in 0..DIP_ITERATIONS {
            let [(x0, y0), (x1, y1), (x2, y2)] = [three[0], three[1], three[2]];
            let (left, right) = ((y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1));
            let curvature = (right - left) / (x2 - x0);
            let vertex = 0.5 * (x0 + x1 - left / curvature);
            let lowest = y1 - curvature * (vertex - x1).powi(2);
            if lowest > 0.3 * y0.max(y2) || (vertex - x1).abs() < PRECISION || !vertex.is_finite() {
                break;
            }
            let step = steps[usize::from(vertex > 0.0)];
            let ends = self.ends(step, k);
            let probe = self.probe(
                step,
                k,
                ends.each_ref(),
                if vertex > 0.0 {
                    vertex
                } else {
                    vertex + step.length
                },
            )?;
            if sign * probe.value < -NOISE * 1e-3 {
                return Some((vertex <= 0.0, probe));
            }
            three.push((vertex, sign * probe.value));
            three.sort_by(|a, b| a.0.total_cmp(&b.0));
            three.remove(if three[1].1 < three[2].1 { 3 } else { 0 });
        }
        None
    }
}
