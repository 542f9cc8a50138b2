//! A branch of solutions in one parameter, and the names of its special points.

use crate::analyse::continuation::engine::{
    Crossing, Curve, Part, Point, Reading, Solutions, Test, Verdict,
};
use crate::analyse::continuation::{End, Kind};
use crate::analyse::steady::{Spectrum, is_real};

/// The parameter's share of the tangent has no sure sign below this, even without a mesh.
const LEAST_HEADING: f64 = 1e-11;

/// A branch does not stand upright if its heading is over the first of these, or a step changes the
/// parameter by the second share of its scale.
const SLANTED: f64 = 1e-3;
const MOVED: f64 = 1e-9;

/// A branch turns on a short arc if its heading would reach zero within this many times the arc.
const TURN_REACH: f64 = 3.0;

/// A pair that is further from critical than this share of its size has jumped there.
const ON_AXIS: f64 = 1e-4;

/// A cycle with less parting than this has become its parent, run twice.
const TWICE_ROUND: f64 = 2e-3;

pub struct Line<'s>(pub &'s mut dyn Solutions);

impl Line<'_> {
    fn point(&self, near: &Point, u: Vec<f64>, tangent: Vec<f64>, spectrum: Spectrum) -> Point {
        let mut point = Point::guess(self.0, near.chart.clone(), u, tangent);
        let margin = spectrum.margin();
        let singular = spectrum.determinant_reading(Test::Singular, margin);
        point.readings.push(singular);
        point.readings.extend(
            spectrum
                .of_cycle
                .then(|| spectrum.determinant_reading(Test::Flip, margin)),
        );
        point.readings.extend(spectrum.growth_readings(margin));
        point.spectrum = spectrum;
        point.readings.push(Reading {
            test: Test::Bordered,
            value: singular.value.signum() * point.heading(0, 1),
            is_sure: singular.is_sure && sure_heading(&point).is_some(),
        });
        // The cycles round a centre stand at one value, and their multiplier is 1 but for error.
        let last = point.u.len() - 1;
        let change = (point.u[last] - near.u[last]).abs() * point.metric.weights[last];
        let moves = |heading: f64| heading.abs() > SLANTED || change > MOVED;
        point.bearings.has_moved =
            near.bearings.has_moved || sure_heading(&point).is_some_and(moves);
        if point.spectrum.of_cycle && !point.bearings.has_moved {
            point.readings[0].is_sure = false;
            let own = point
                .readings
                .iter_mut()
                .filter(|reading| matches!(reading.test, Test::Growth(Part::Own, _)));
            own.min_by(|a, b| a.value.abs().total_cmp(&b.value.abs()))
                .into_iter()
                .for_each(|nearest| nearest.is_sure = false);
        }
        point
    }
}

/// How fast the parameter changes along the branch, if its sign is sure.
pub fn sure_heading(point: &Point) -> Option<f64> {
    let least = LEAST_HEADING + point.heading_error();
    Some(point.heading(0, 1)).filter(|heading| heading.abs() > least)
}

/// A branch that stands upright, as a canard's does, may turn unseen.
fn may_turn(before: &Point, after: &Point) -> bool {
    let headings = sure_heading(before).zip(sure_heading(after));
    headings.is_none_or(|(a, b)| a.abs() + b.abs() <= TURN_REACH * (a - b).abs())
}

/// Whether the determinant is zero where a branch turns. If not, the turn is the mesh's error.
fn touches_zero(crossing: &Crossing) -> bool {
    let [before, here, after] =
        [&*crossing.before, &crossing.point, &*crossing.after].map(|point| point.readings[0]);
    let is_small = here.value.abs() < 0.25 * (before.value.abs() + after.value.abs());
    is_small || crossing.point.spectrum.signs().1 > 0
}

impl Curve for Line<'_> {
    fn solutions(&mut self) -> &mut dyn Solutions {
        self.0
    }

    fn correct(&mut self, near: &Point, guess: Vec<f64>, normal: &[f64]) -> Option<Point> {
        let mut solved = self.0.solve(&near.chart, guess, &[normal])?;
        let mut point = self.point(near, solved.u, solved.tangents.pop()?, solved.spectrum);
        point.loads = solved.loads;
        point.strain = solved.strain;
        point
            .tangent
            .iter()
            .all(|slope| slope.is_finite())
            .then_some(point)
    }

    fn read(&mut self, near: &Point, u: Vec<f64>, tangent: Vec<f64>) -> Option<Point> {
        let spectrum = self.0.spectrum(&near.chart, &u)?;
        Some(self.point(near, u, tangent, spectrum))
    }

    fn is_singular(&self, before: &Point, after: &Point, tests: &[Test]) -> bool {
        tests.contains(&Test::Bordered)
            || tests.contains(&Test::Singular) && !may_turn(before, after)
    }

    fn name(&mut self, crossing: &Crossing) -> Verdict {
        let spectrum = &crossing.point.spectrum;
        if spectrum.of_cycle && self.0.sample(&crossing.point).place.parting < TWICE_ROUND {
            return Verdict {
                kind: None,
                end: Some(End::Joined),
            };
        }
        let pick = |equilibrium: Kind, cycle: Kind| {
            Verdict::special(if spectrum.of_cycle {
                cycle
            } else {
                equilibrium
            })
        };
        let branch = pick(Kind::Branch, Kind::CycleBranch);
        let real = match may_turn(&crossing.before, &crossing.after) {
            true => pick(Kind::Fold, Kind::CycleFold),
            false => branch,
        };
        let has_changed = |test: Test| crossing.changed.contains(&test);
        match crossing.test() {
            // It jumps at a corner, where two solutions vanish.
            Test::Singular if !spectrum.of_cycle && !crossing.is_root() => {
                Verdict::special(Kind::Fold)
            }
            Test::Singular => real,
            Test::Flip => Verdict::special(Kind::PeriodDoubling),
            Test::Growth(part, rank) => {
                let value = spectrum.ranked(part)[rank];
                let is_on_axis = spectrum.growth(value).abs() < ON_AXIS * value.norm();
                let is_flip = spectrum.of_cycle && value.re < 0.0;
                match (part, is_real(value)) {
                    (Part::Invaders, true) if !is_flip => branch,
                    (Part::Invaders, _) => Verdict::default(),
                    // What crosses between the same two points as a real value may be that value.
                    _ if !is_on_axis
                        && (has_changed(Test::Singular) || has_changed(Test::Flip)) =>
                    {
                        Verdict::default()
                    }
                    (Part::Own, false) => pick(Kind::Hopf, Kind::NeimarkSacker),
                    (Part::Own, true) if is_flip && !has_changed(Test::Flip) => {
                        Verdict::special(Kind::PeriodDoubling)
                    }
                    (Part::Own, true) if !is_flip && !has_changed(Test::Singular) => real,
                    (Part::Own, true) => Verdict::default(),
                }
            }
            Test::Bordered if has_changed(Test::Singular) || !touches_zero(crossing) => {
                Verdict::default()
            }
            // It has turned with nothing crossing, as the side branch of a pitchfork does.
            Test::Bordered => branch,
            Test::Degenerate(_) => Verdict::default(),
        }
    }
}
