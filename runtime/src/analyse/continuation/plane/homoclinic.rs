//! A curve of homoclinic orbits, as one of cycles whose period is so long that they all but rest at
//! the saddle. The period is held in the corrector, and changes along the curve to keep that so.

use crate::analyse::continuation::cycles::Cycles;
use crate::analyse::continuation::engine::{Crossing, Curve, Point, Solutions, Verdict};
use crate::analyse::continuation::{End, GlobalKind, Sample};
use crate::analyse::steady::Spectrum;
use crate::numerics::matrix::moved;

/// The least speed, in swings a period, stays between these. The curve's error is less than the
/// greater; below the lesser, rounding hides the way past the saddle.
const SPEEDS: (f64, f64) = (1e-7, 1e-4);

/// The change in the log period when it does not.
const LENGTHENING: f64 = 0.1;

/// The step of a difference of the least speed.
const NUDGE: f64 = 1e-7;

pub struct Homoclinic<'s, 'a>(pub &'s mut Cycles<'a>);

impl Homoclinic<'_, '_> {
    /// The period is arbitrary, so it adds nothing to a distance.
    fn guess(&self, near: &Point, u: Vec<f64>, tangent: Vec<f64>) -> Point {
        let mut point = Point::guess(self.0, near.chart.clone(), u, tangent);
        point
            .metric
            .nodes
            .iter_mut()
            .for_each(|nodes| nodes.shares.fill(0.0));
        point.tangent = point.metric.unit(point.tangent);
        point
    }

    fn point(&self, near: &Point, u: Vec<f64>, tangent: Vec<f64>, spectrum: Spectrum) -> Point {
        Point {
            readings: spectrum.growth_readings(spectrum.margin()),
            spectrum,
            ..self.guess(near, u, tangent)
        }
    }
}

impl Curve for Homoclinic<'_, '_> {
    fn solutions(&mut self) -> &mut dyn Solutions {
        self.0
    }

    fn correct(&mut self, near: &Point, guess: Vec<f64>, normal: &[f64]) -> Option<Point> {
        let period = self.0.period_normal(&near.chart, &guess);
        let mut solved = self.0.solve(&near.chart, guess, &[normal, &period])?;
        let longer = solved.tangents.pop()?;
        let along = solved.tangents.pop()?;
        let least = self.0.least_speed(&near.chart, &solved.u);
        let mut slowing = |way: &[f64]| {
            let step = NUDGE / (1.0 + self.0.largest_stretch(near, way));
            (self
                .0
                .least_speed(&near.chart, &moved(&solved.u, step, way))
                - least)
                / step
        };
        let share = -slowing(&along) / slowing(&longer);
        let tangent = moved(&along, if share.is_finite() { share } else { 0.0 }, &longer);
        let mut point = self.point(near, solved.u, tangent, solved.spectrum);
        point.bearings.across = longer;
        point.loads = solved.loads;
        point.strain = solved.strain;
        Some(point)
    }

    fn read(&mut self, near: &Point, u: Vec<f64>, tangent: Vec<f64>) -> Option<Point> {
        let spectrum = self.0.spectrum(&near.chart, &u)?;
        let mut point = self.point(near, u, tangent, spectrum);
        point.bearings = near.bearings.clone();
        Some(point)
    }

    fn is_singular(
        &self,
        _: &Point,
        _: &Point,
        _: &[crate::analyse::continuation::engine::Test],
    ) -> bool {
        true
    }

    fn name(&mut self, _: &Crossing) -> Verdict {
        Verdict::default()
    }

    fn sample(&mut self, point: &Point) -> Sample {
        let mut sample = self.0.sample(point);
        self.0.ignore_time(&mut sample);
        sample
    }

    fn adapt(&mut self, point: &Point) -> Option<Point> {
        let remeshed = self
            .0
            .adapt(point)
            .map(|new| self.guess(&new, new.u.clone(), new.tangent.clone()));
        remeshed.or_else(|| {
            let change = match self.0.least_speed(&point.chart, &point.u) {
                speed if speed < SPEEDS.0 => -LENGTHENING,
                speed if speed > SPEEDS.1 => LENGTHENING,
                _ => return None,
            };
            let longer = &point.bearings.across;
            let stretch = self.0.largest_stretch(point, longer) * LENGTHENING;
            let u = moved(&point.u, change / stretch.max(0.5) * 0.5, longer);
            Some(self.guess(point, u, point.tangent.clone()))
        })
    }

    /// Where the saddle meets a node, the orbit goes on along that curve of folds.
    fn end(&mut self, point: &Point, samples: &[Sample]) -> Option<End> {
        let has_saddle = matches!(self.0.passage(point), Some((GlobalKind::Homoclinic, _)));
        (!has_saddle)
            .then_some(End::Joined)
            .or_else(|| self.0.end(point, samples))
    }
}
