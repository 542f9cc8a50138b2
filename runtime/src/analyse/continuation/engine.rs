//! Pseudo-arclength continuation (Keller 1977) of the curve on which some equations hold.
//!
//! Lengths are measured with each unknown over its own scale, so that a population that grows a
//! hundredfold does not hide a parameter that moves by 0.01.

use super::critical::Condition;
use super::{End, Kind, Sample};
use crate::numerics::matrix::{Matrix, add_multiple, largest, moved};

const FIRST_STEP: f64 = 2e-3;
const SHORTEST_STEP: f64 = 1e-9;
const MOST_STEPS: usize = 4000;
const NEWTON_ITERATIONS: usize = 9;

/// A curve of special points that comes no further in so many steps is lost in the errors of its
/// own Jacobian.
const CRAWL: (usize, f64) = (50, 0.03);

/// Newton's method ends with a correction this small, which leaves about its square.
const CONVERGED: f64 = 2e-8;

/// In an ordinary step this will do, once corrections shrink a hundredfold: only special points
/// need every digit.
const NEARLY_CONVERGED: f64 = 1e-6;

/// A branch on which the free value has less than this share of the tangent is near a fold or a
/// pitchfork.
const TURNING: f64 = 0.02;

/// The most that the tangent may turn in a step, in radians.
const SHARPEST_TURN: f64 = 0.35;

/// How far a free value may end from its prediction, as a share of its size. The chord strays a
/// quarter of that.
const STRAIGHTNESS: f64 = 4e-3;

/// The most that a free value may move in a step, as a share of its range.
const WIDEST_MOVE: f64 = 0.02;

/// A change of stability that no test accounts for is looked into down to steps of this length.
const FINEST_LOOK: f64 = 1e-7;

/// A curve: `n` equations in `n + 1` unknowns, of which the last are the free values.
pub(super) trait Defining {
    /// What the unknowns mean, and whatever else is held fixed during one step.
    type Frame: Clone;

    const LONGEST_STEP: f64;

    /// The residuals and their Jacobian. With `is_rough`, the Jacobian's costly rows may be those
    /// of the last call.
    fn linearise(
        &mut self,
        frame: &Self::Frame,
        u: &[f64],
        is_rough: bool,
    ) -> Option<(Vec<f64>, Matrix)>;

    /// To be called right after `linearise`, at all but the same point.
    fn survey(&mut self, frame: &Self::Frame, u: &[f64]) -> Option<Survey>;

    fn scales(&self, frame: &Self::Frame, u: &[f64]) -> Vec<f64>;

    /// Makes the point the base of the next step. It may change the frame, and the unknowns and
    /// tangent with it.
    fn reframe(&mut self, point: &mut Point<Self::Frame>);

    /// Why the curve ends, if no step from here succeeds.
    fn reason_to_stop(&self, _frame: &Self::Frame) -> End {
        End::Failed
    }

    /// Makes the scales finer near the edge of the region, or says that it cannot.
    fn magnify(&self, _frame: &mut Self::Frame) -> bool {
        false
    }
}

#[derive(Clone, Default)]
pub(super) struct Survey {
    pub sample: Sample,
    /// The same watches at every point of a curve.
    pub readings: Vec<(Watch, f64)>,
    /// The longest step from here that cannot pass through the curve's end.
    pub room: f64,
    /// The curve ends here, if it is heading that way.
    pub fade: Option<(End, f64)>,
}

/// What a function's change of sign means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Watch {
    /// A special point of a branch. `Singular` is the turning of the free value itself.
    Condition(Condition),
    /// A special point of a curve of special points.
    Degenerate(Kind),
    /// A line across the range.
    Slice,
    /// The curve ends where this turns negative, perhaps at a special point.
    Limit(End, Option<Kind>),
}

#[derive(Clone)]
pub(super) struct Point<F> {
    pub frame: F,
    pub u: Vec<f64>,
    pub tangent: Vec<f64>,
    pub survey: Survey,
}

pub(super) struct Step<F> {
    pub base: Point<F>,
    pub end: Point<F>,
    pub length: f64,
    pub scales: Vec<f64>,
}

impl<F> Step<F> {
    /// The coefficient of the length squared in the parabola through the step's ends, about the
    /// later one.
    pub fn bend(&self) -> Vec<f64> {
        let chord = moved(&self.base.u, -1.0, &self.end.u);
        let length = length_of(&chord, &self.scales);
        moved(&chord, length, &self.end.tangent)
            .into_iter()
            .map(|gap| gap / (length * length))
            .collect()
    }
}

/// The box of the free values, and the part of it that a curve moves in.
#[derive(Clone)]
pub(super) struct Domain {
    pub ranges: Vec<(f64, f64)>,
    /// The free values that are unknowns. The others are as in `fixed`.
    pub moving: Vec<usize>,
    pub fixed: Vec<f64>,
    /// For each free value, where crossings are reported.
    pub slices: Vec<Vec<f64>>,
}

impl Domain {
    pub fn values(&self, u: &[f64]) -> Vec<f64> {
        let mut values = self.fixed.clone();
        self.moving
            .iter()
            .zip(&u[u.len() - self.moving.len()..])
            .for_each(|(&k, &value)| values[k] = value);
        values
    }

    pub fn unknowns(&self, values: &[f64]) -> impl Iterator<Item = f64> {
        self.moving.iter().map(|&k| values[k])
    }

    pub fn widths(&self) -> Vec<f64> {
        self.ranges.iter().map(|(low, high)| high - low).collect()
    }

    /// The width of each moving value's range, or less where the range spans decades.
    pub fn scales(&self, u: &[f64]) -> impl Iterator<Item = f64> {
        let values = self.values(u);
        self.moving.iter().map(move |&k| {
            let (low, high) = self.ranges[k];
            if low > 0.0 {
                (high - low).min(10.0 * values[k].max(low))
            } else {
                high - low
            }
        })
    }
}

/// A place on a curve at which a watch changed sign.
#[derive(Clone)]
pub(super) struct Mark<F> {
    pub watch: Watch,
    pub point: Point<F>,
    pub is_converged: bool,
}

pub(super) struct Engine<'a, D> {
    pub system: D,
    pub domain: &'a Domain,
    pub go_on: &'a (dyn Fn() -> bool + Sync),
}

impl<D: Defining> Engine<'_, D> {
    /// The point of the curve on the plane through `guess` that is normal to `direction`, with its
    /// tangent that way.
    pub fn land(
        &mut self,
        frame: &D::Frame,
        guess: Vec<f64>,
        direction: &[f64],
    ) -> Option<Point<D::Frame>> {
        let scales = self.system.scales(frame, &guess);
        self.correct(
            frame,
            guess,
            &normalised(direction, &scales),
            &scales,
            Some(3 * NEWTON_ITERATIONS),
        )
        .map(|landed| landed.0)
    }

    /// Newton's method within the plane normal to `direction`; also gives the number of iterations.
    /// `patience` is the most of those for a point that matters; without it this is an ordinary
    /// step, which gives up and settles sooner.
    pub fn correct(
        &mut self,
        frame: &D::Frame,
        mut u: Vec<f64>,
        direction: &[f64],
        scales: &[f64],
        patience: Option<usize>,
    ) -> Option<(Point<D::Frame>, usize)> {
        let normal: Vec<f64> = direction
            .iter()
            .zip(scales)
            .map(|(direction, scale)| direction / scale)
            .collect();
        let (mut last, mut found) = (f64::INFINITY, None);
        for iteration in 1..=patience.unwrap_or(NEWTON_ITERATIONS) {
            let (mut residuals, mut jacobian) =
                self.system
                    .linearise(frame, &u, iteration > 1 && last > 1e-5 && iteration < 5)?;
            (0..jacobian.rows).for_each(|i| {
                jacobian
                    .row_mut(i)
                    .iter_mut()
                    .zip(scales)
                    .for_each(|(entry, scale)| *entry *= scale)
            });
            let lu = jacobian.with_row(&normal).lu();
            residuals.push(0.0);
            let unscaled = |vector: Vec<f64>| {
                vector
                    .into_iter()
                    .zip(scales)
                    .map(|(value, scale)| value * scale)
                    .collect::<Vec<_>>()
            };
            let correction = lu.solve(&residuals);
            let size = largest(&correction);
            if size > 2.0 * last.min(1.0) && patience.is_none() || size > 10.0 {
                break;
            }
            add_multiple(&mut u, -1.0 / size.max(1.0), &unscaled(correction));
            let is_ordinary = patience.is_none() && iteration > 1 && size < 0.01 * last;
            if size
                < if is_ordinary {
                    NEARLY_CONVERGED
                } else {
                    CONVERGED
                }
            {
                residuals.fill(0.0);
                residuals[u.len() - 1] = 1.0;
                let tangent = normalised(&unscaled(lu.solve(&residuals)), scales);
                let survey = self
                    .system
                    .survey(frame, &u)
                    .filter(|_| largest(&tangent).is_finite())?;
                // The tangent is that of the last guess. Beside a pitchfork its error is the root
                // of that guess's.
                let is_turning = tangent[u.len() - 1].abs() < TURNING * scales[u.len() - 1];
                let is_sure = found.is_some() || !is_turning || survey.sample.period.is_some();
                found = Some((
                    Point {
                        frame: frame.clone(),
                        u: u.clone(),
                        tangent,
                        survey,
                    },
                    iteration,
                ));
                if is_sure || self.domain.moving.len() > 1 {
                    break;
                }
            }
            last = size;
        }
        found
    }

    /// Follows the curve from `base` along its tangent. `meet` is shown each mark in turn, and may
    /// end the curve there.
    pub fn trace(
        &mut self,
        mut base: Point<D::Frame>,
        meet: &mut dyn FnMut(&Mark<D::Frame>) -> Option<End>,
    ) -> (Vec<Sample>, End) {
        let mut samples = vec![base.survey.sample.clone()];
        let (mut length, mut previous) = (FIRST_STEP, None::<Step<D::Frame>>);
        let mut covered = 0.0;
        for taken in 1..=MOST_STEPS {
            if !(self.go_on)() {
                break;
            }
            self.system.reframe(&mut base);
            let bend = previous
                .as_ref()
                .filter(|last| last.end.u == base.u)
                .map(Step::bend);
            let reason_to_stop = self.system.reason_to_stop(&base.frame);
            let Some(mut step) = self.step(base, bend, &mut length) else {
                return (samples, reason_to_stop);
            };
            // A pair of roots that the last step straddled shows only now, and comes before that
            // step's end.
            let (late, marks) = self.marks(previous.as_ref(), &step);
            // An edge that cannot be located was reached by a jump, across a bend too sharp for the
            // scales.
            let has_jumped = marks.iter().any(|mark| {
                matches!(mark.watch, Watch::Limit(End::LeftRegion, _)) && !mark.is_converged
            });
            if has_jumped && self.system.magnify(&mut step.base.frame) {
                (base, previous) = (step.base, None);
                continue;
            }
            let held = if late.is_empty() { None } else { samples.pop() };
            for (marks, then) in [(late, held), (marks, Some(step.end.survey.sample.clone()))] {
                for mark in marks {
                    let limit = if let Watch::Limit(end, _) = mark.watch {
                        Some(end)
                    } else {
                        None
                    };
                    let end = meet(&mark).or(limit);
                    samples.extend(
                        (mark.watch != Watch::Slice || end.is_some())
                            .then_some(mark.point.survey.sample),
                    );
                    if let Some(end) = end {
                        return (samples, end);
                    }
                }
                samples.extend(then);
            }
            if let Some((end, measure)) = step.end.survey.fade
                && step
                    .base
                    .survey
                    .fade
                    .is_none_or(|before| measure < before.1 || before.0 != end)
            {
                return (samples, end);
            }
            covered += step.length;
            if taken % CRAWL.0 == 0
                && std::mem::take(&mut covered) < CRAWL.1
                && self.domain.moving.len() > 1
            {
                return (samples, End::Failed);
            }
            base = step.end.clone();
            previous = Some(step);
        }
        (samples, End::TooLong)
    }

    /// One step of about `length`, which it updates for the next. `bend` saves Newton's method an
    /// iteration.
    fn step(
        &mut self,
        mut base: Point<D::Frame>,
        mut bend: Option<Vec<f64>>,
        length: &mut f64,
    ) -> Option<Step<D::Frame>> {
        let scales = self.system.scales(&base.frame, &base.u);
        base.tangent = normalised(&base.tangent, &scales);
        let free = base.u.len() - self.domain.moving.len()..base.u.len();
        let pace = free
            .clone()
            .fold(0.0, |pace, k| (base.tangent[k] / scales[k]).abs().max(pace));
        *length = length
            .min(D::LONGEST_STEP)
            .min(base.survey.room)
            .min(WIDEST_MOVE / pace);
        // A branch is drawn with its special points, which are exact; a curve in the plane is read
        // off directly.
        let straightness = if free.len() == 1 {
            5.0 * STRAIGHTNESS
        } else {
            STRAIGHTNESS
        };
        while *length > SHORTEST_STEP {
            let guess = moved(&base.u, *length, &base.tangent);
            let better = bend.take().map_or_else(
                || guess.clone(),
                |bend| moved(&guess, *length * *length, &bend),
            );
            if let Some((end, iterations)) =
                self.correct(&base.frame, better, &base.tangent, &scales, None)
            {
                let turn = length_of(&moved(&end.tangent, -1.0, &base.tangent), &scales);
                let stray = |k: usize| {
                    (end.u[k] - guess[k]).abs()
                        / scales[k].min(end.u[k].abs().max(0.05 * scales[k]))
                };
                let drift = length_of(&moved(&end.u, -1.0, &guess), &scales) / *length;
                let strain = (turn.max(drift) / SHARPEST_TURN)
                    .max((free.clone().map(stray).fold(0.0, f64::max) / straightness).sqrt());
                let step = Step {
                    base,
                    end,
                    length: *length,
                    scales: scales.clone(),
                };
                // At a kink, as `min` makes, the tangent turns however short the step is.
                let is_fine = *length < FINEST_LOOK;
                if is_fine && drift < 100.0 || strain <= 1.0 && self.is_explained(&step) {
                    let easy: f64 = if iterations <= 4 {
                        2.0
                    } else {
                        1.2 - 0.1 * (iterations - 4) as f64
                    };
                    *length *= if is_fine { 4.0 } else { easy.min(0.8 / strain) };
                    return Some(step);
                }
                base = step.base;
            }
            *length *= 0.4;
        }
        None
    }
}

pub(super) fn length_of(vector: &[f64], scales: &[f64]) -> f64 {
    vector
        .iter()
        .zip(scales)
        .map(|(value, scale)| (value / scale).powi(2))
        .sum::<f64>()
        .sqrt()
}

pub(super) fn normalised(vector: &[f64], scales: &[f64]) -> Vec<f64> {
    let length = length_of(vector, scales);
    vector.iter().map(|value| value / length).collect()
}
