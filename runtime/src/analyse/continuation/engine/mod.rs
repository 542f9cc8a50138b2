//! Follows a curve of solutions by pseudo-arclength continuation (Keller 1977).
//!
//! Distance is measured in each solution's own scale. A special point is accepted only where a
//! test goes from one sure sign to the other, and is then named by what crossed.

mod bend;
mod budget;
mod domain;
mod locate;
mod log;
mod metric;
mod overlap;
mod reading;
mod step;
mod trace;

use std::sync::Arc;

pub(super) use self::budget::Budget;
pub(super) use self::domain::Domain;
pub(super) use self::locate::Crossing;
pub(super) use self::log::sample_of;
pub(super) use self::metric::{Metric, Nodes};
pub(super) use self::reading::{Part, Reading, Test};
pub(super) use self::trace::{Found, Trace, Tracer};
use super::{End, Kind, Sample};
use crate::analyse::steady::{Chart, Spectrum};
use crate::numerics::matrix::largest;

/// What a mesh may put a free value out by, as a share of its scale.
const MESH_ERROR: f64 = 5e-8;

/// A multiplier is nearly 1 within this.
const NEARLY_ONE: f64 = 1e-4;

/// A solution, and the way on from it.
#[derive(Clone)]
pub(super) struct Point {
    pub chart: Arc<Chart>,
    /// The unknowns, which end with the free values that move.
    pub u: Vec<f64>,
    /// Of length one.
    pub tangent: Vec<f64>,
    pub metric: Metric,
    pub spectrum: Spectrum,
    pub readings: Vec<Reading>,
    /// For each interval of a cycle's mesh, its length as a multiple of what is accurate.
    pub loads: Vec<f64>,
    /// The size of Newton's first correction, where its convergence limits a step.
    pub strain: f64,
    pub bearings: Bearings,
}

/// What a curve carries from point to point. All but the first two are for two parameters.
#[derive(Clone, Default)]
pub(super) struct Bearings {
    /// The parameter has been seen to change along the branch.
    pub has_moved: bool,
    /// On a branch that is just born, the distance from its parent.
    pub first_step: Option<f64>,
    /// The direction among the solutions that is normal to the curve.
    pub across: Vec<f64>,
    /// The slope of the curve's own test that way.
    pub slope: f64,
    /// The critical pair's frequency, or for multipliers their real part.
    pub pair: f64,
    /// The curve's direction in the plane, kept the same way round through a cusp.
    pub heading: [f64; 2],
}

/// What Newton's method gives.
pub(super) struct Solved {
    pub u: Vec<f64>,
    /// One for each normal, with a product of one with it and of zero with the other.
    pub tangents: Vec<Vec<f64>>,
    pub spectrum: Spectrum,
    pub loads: Vec<f64>,
    pub strain: f64,
}

pub(super) type Outline<'s> = Box<dyn Fn(&[f64]) -> Vec<f64> + 's>;

/// The equilibria of a field, or its cycles.
pub(super) trait Solutions {
    fn domain(&self) -> &Domain;

    /// The solution on the hyperplanes through `guess`, of which there is one for each moving
    /// value.
    fn solve(&mut self, chart: &Arc<Chart>, guess: Vec<f64>, normals: &[&[f64]]) -> Option<Solved>;

    /// The spectrum at what is nearly a solution.
    fn spectrum(&mut self, chart: &Arc<Chart>, u: &[f64]) -> Option<Spectrum>;

    fn metric(&self, chart: &Chart, u: &[f64]) -> Metric;

    /// The longest step that does not change the solution out of recognition.
    fn room(&self, point: &Point) -> f64;

    /// The same point in better coordinates or on a better mesh, if it needs them. It must then be
    /// corrected.
    fn adapt(&mut self, point: &Point) -> Option<Point>;

    fn sample(&mut self, point: &Point) -> Sample;

    /// Whether the branch that `samples` lead up to `point` has come to its end.
    fn end(&mut self, point: &Point, samples: &[Sample]) -> Option<End>;

    /// The response of the equations and the normal to the tangent to a random forcing. Where
    /// another branch crosses, it is all but parallel to a direction in which one leaves.
    fn response(&mut self, point: &Point, rng: &mut fastrand::Rng) -> Option<Vec<f64>>;

    /// For a cycle near this one, a few numbers that do not depend on its mesh or its phase, each
    /// in its own scale. They end with the moving values.
    fn outline<'s>(&'s self, _near: &'s Point) -> Option<Outline<'s>> {
        None
    }

    /// The first Lyapunov coefficient of an equilibrium with this frequency.
    fn lyapunov(&mut self, _point: &Point, _frequency: f64) -> f64 {
        f64::NAN
    }
}

/// A one-dimensional family of solutions.
pub(super) trait Curve {
    fn solutions(&mut self) -> &mut dyn Solutions;

    /// The point on the hyperplane through `guess`, heading the way of `normal`.
    fn correct(&mut self, near: &Point, guess: Vec<f64>, normal: &[f64]) -> Option<Point>;

    /// The point that `u` is taken to be.
    fn read(&mut self, near: &Point, u: Vec<f64>, tangent: Vec<f64>) -> Option<Point>;

    /// Whether another curve crosses between the two, so that Newton's method is singular there.
    fn is_singular(&self, _before: &Point, _after: &Point, _tests: &[Test]) -> bool {
        false
    }

    fn name(&mut self, crossing: &Crossing) -> Verdict;

    /// As [`Solutions::adapt`].
    fn adapt(&mut self, point: &Point) -> Option<Point> {
        self.solutions().adapt(point)
    }

    fn sample(&mut self, point: &Point) -> Sample {
        self.solutions().sample(point)
    }

    fn end(&mut self, point: &Point, samples: &[Sample]) -> Option<End> {
        self.solutions().end(point, samples)
    }
}

/// What a change of sign is.
#[derive(Clone, Copy, Default)]
pub(super) struct Verdict {
    pub kind: Option<Kind>,
    pub end: Option<End>,
}

impl Verdict {
    pub fn special(kind: Kind) -> Self {
        Self {
            kind: Some(kind),
            end: None,
        }
    }
}

impl Point {
    /// A point that has not been corrected, nor its tests read.
    pub fn guess(
        solutions: &dyn Solutions,
        chart: Arc<Chart>,
        u: Vec<f64>,
        tangent: Vec<f64>,
    ) -> Self {
        let metric = solutions.metric(&chart, &u);
        Self {
            chart,
            u,
            tangent: metric.unit(tangent),
            metric,
            spectrum: Spectrum::default(),
            readings: Vec::new(),
            loads: Vec::new(),
            strain: 0.0,
            bearings: Bearings::default(),
        }
    }

    pub fn normal(&self) -> Vec<f64> {
        self.metric.dual(&self.tangent)
    }

    /// How fast the `k`th moving value of `count` changes along the curve, in its own scale.
    pub fn heading(&self, k: usize, count: usize) -> f64 {
        let place = self.u.len() - count + k;
        self.tangent[place] * self.metric.weights[place]
    }

    /// How much of a heading may be error. A mesh's error changes as the mesh does.
    pub fn heading_error(&self) -> f64 {
        let of_mesh = |nodes: &Nodes| {
            let stretches = &self.tangent[nodes.first_length..][..nodes.shares.len()];
            MESH_ERROR * (1.0 + largest(stretches))
        };
        self.spectrum.doubt + self.metric.nodes.as_ref().map_or(0.0, of_mesh)
    }

    /// If another branch crosses near here, errors join the two into curves that are neither.
    pub fn is_nearly_singular(&self) -> bool {
        let spectrum = &self.spectrum;
        let margin = if spectrum.of_cycle {
            NEARLY_ONE
        } else {
            spectrum.margin()
        };
        let critical = spectrum.critical_value(Test::Singular);
        spectrum
            .own
            .iter()
            .any(|value| (value - critical).norm() <= margin)
    }

    pub fn load(&self) -> f64 {
        self.loads.iter().copied().fold(0.0, f64::max)
    }
}

/// Corrects a guess across its tangent, and then adapts its coordinates until they suit it.
pub(super) fn settle(curve: &mut dyn Curve, guess: &Point) -> Option<Point> {
    let point = curve.correct(guess, guess.u.clone(), &guess.normal())?;
    Some(adapted(curve, point))
}

/// A mesh is refined by a bounded factor each time, so a poor one takes a few rounds.
const ADAPTATIONS: usize = 6;

/// A point whose tangent turns further than this as it is adapted has passed to another branch.
const SAME_BRANCH: f64 = 0.8;

fn adapted(curve: &mut dyn Curve, mut point: Point) -> Point {
    for _ in 0..ADAPTATIONS {
        let Some(better) = adapted_once(curve, &point) else {
            break;
        };
        point = better;
    }
    point
}

fn adapted_once(curve: &mut dyn Curve, point: &Point) -> Option<Point> {
    let guess = curve.adapt(point)?;
    let point = curve.correct(&guess, guess.u.clone(), &guess.normal())?;
    (guess
        .metric
        .angle_to(&guess.tangent, &point.metric, &point.tangent)
        < SAME_BRANCH)
        .then_some(point)
}

/// The same point, heading the other way.
pub(super) fn reversed(curve: &mut dyn Curve, point: &Point) -> Option<Point> {
    let tangent = point.tangent.iter().map(|slope| -slope).collect();
    let mut back = curve.read(point, point.u.clone(), tangent)?;
    back.loads.clone_from(&point.loads);
    Some(back)
}
