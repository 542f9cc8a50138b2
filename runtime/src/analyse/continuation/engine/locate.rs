//! Finds where tests change sign within a step.
//!
//! The step is cut by corrected points until each change lies on an arc so short and straight that
//! a cubic is as good as the curve. The cuts keep clear of the root, where Newton's method may be
//! singular.

use std::rc::Rc;

use super::{Curve, Point, Test};
use crate::numerics::matrix::add_multiple;

/// An arc is short when it is no longer than this, and its length times the square of its bend is
/// under the next. At a corner the bend stays, and only the least length ends the cutting.
const SHORT: f64 = 0.02;
const STRAIGHT: f64 = 1e-7;
const LEAST_LENGTH: f64 = 1e-7;
const MOST_CUTS: usize = 48;

/// A cut lies this share of the arc beside the estimated root, or the next share of a short arc.
const CLEARANCE: f64 = 0.02;
const CLEARANCE_OF_SHORT: f64 = 0.3;

/// A corrected point that is further from the cubic than this share of the arc is on another curve.
const STRAYED: f64 = 0.3;

/// A root is known to this distance.
const PRECISION: f64 = 1e-11;
const MOST_ITERATIONS: usize = 40;

/// A test that has fallen to this share of its values at the ends is zero.
const VANISHED: f64 = 1e-5;

/// A point, with the distance to it from the branch's start.
#[derive(Clone)]
pub(super) struct Station {
    pub point: Rc<Point>,
    pub arc: f64,
}

/// A root of one test, or of several at once.
pub(crate) struct Crossing {
    pub before: Rc<Point>,
    pub point: Point,
    pub after: Rc<Point>,
    /// The places among the readings of those that are zero here.
    pub zeros: Vec<usize>,
    /// Every test that changes sign between `before` and `after`.
    pub changed: Vec<Test>,
    pub arc: f64,
    /// False if the point is only interpolated over an arc that is not short.
    pub is_converged: bool,
}

impl Crossing {
    pub fn test(&self) -> Test {
        self.point.readings[self.zeros[0]].test
    }

    /// Whether the test passes through zero, and not through a pole or a jump.
    pub fn is_root(&self) -> bool {
        vanishes(&self.before, &self.point, &self.after, self.zeros[0], 0.1)
    }
}

fn vanishes(before: &Point, point: &Point, after: &Point, k: usize, share: f64) -> bool {
    let size = |point: &Point| point.readings[k].value.abs();
    size(point) <= share * (size(before) + size(after))
}

/// The crossings between two points, in order. Those of the `wanted` readings are sought whether or
/// not their signs are sure; any other that the cuts reveal is sought too.
pub(super) fn crossings(
    curve: &mut dyn Curve,
    from: &Station,
    to: &Station,
    wanted: &[usize],
) -> Vec<Crossing> {
    let mut found = Vec::new();
    let mut waiting = vec![(Cubic::new(from.clone(), to.clone()), wanted.to_vec(), 0)];
    while let Some((cubic, wanted, cuts)) = waiting.pop() {
        let changed = cubic.changed(&wanted);
        if changed.is_empty() {
            continue;
        }
        let [before, after] = [&cubic.from.point, &cubic.to.point];
        let tests: Vec<Test> = changed.iter().map(|&k| before.readings[k].test).collect();
        let is_singular = curve.is_singular(before, after, &tests);
        let mut is_short = cubic.length <= cubic.short_length();
        let mut cut = (!is_short && cuts < MOST_CUTS)
            .then(|| cubic.cut(curve, changed[0], cuts))
            .flatten();
        is_short |= cut
            .take_if(|cut| is_singular && cubic.length <= SHORT && cut.point.is_nearly_singular())
            .is_some();
        match cut {
            Some(cut) => {
                waiting.push((Cubic::new(cut.clone(), cubic.to), changed.clone(), cuts + 1));
                waiting.push((Cubic::new(cubic.from, cut), changed, cuts + 1));
            }
            None => found.extend(cubic.roots(curve, changed, is_short, is_singular)),
        }
    }
    found.sort_by(|a, b| a.arc.total_cmp(&b.arc));
    found
}

/// Hermite's interpolant between two points.
struct Cubic {
    from: Station,
    to: Station,
    length: f64,
    /// The tangent at the far end, of length one in the near end's metric.
    far_tangent: Vec<f64>,
}

impl Cubic {
    fn new(from: Station, to: Station) -> Self {
        let metric = &from.point.metric;
        Self {
            length: metric.distance(&from.point.u, &to.point.u),
            far_tangent: metric.unit(to.point.tangent.clone()),
            from,
            to,
        }
    }

    fn changed(&self, wanted: &[usize]) -> Vec<usize> {
        let pairs = self.from.point.readings.iter().zip(&self.to.point.readings);
        pairs
            .enumerate()
            .filter(|(k, (a, b))| {
                // The two factors of the bordered determinant have roots a hair apart at a fold.
                let is_plain = a.is_sure && b.is_sure && a.test != Test::Bordered;
                a.is_positive() != b.is_positive() && (is_plain || wanted.contains(k))
            })
            .map(|(k, _)| k)
            .collect()
    }

    fn short_length(&self) -> f64 {
        let from = &self.from.point;
        let curvature = from.metric.distance(&from.tangent, &self.far_tangent) / self.length;
        let straight = (STRAIGHT / (curvature * curvature)).cbrt();
        if straight < SHORT {
            straight.max(LEAST_LENGTH)
        } else {
            SHORT
        }
    }

    /// The unknowns and the tangent at a share of the way.
    fn at(&self, s: f64) -> (Vec<f64>, Vec<f64>) {
        let from = &self.from.point;
        let mut chord = self.to.point.u.clone();
        add_multiple(&mut chord, -1.0, &from.u);
        let r = 1.0 - s;
        let mut u = from.u.clone();
        add_multiple(&mut u, s * s * (3.0 - 2.0 * s), &chord);
        add_multiple(&mut u, self.length * s * r * r, &from.tangent);
        add_multiple(&mut u, -self.length * s * s * r, &self.far_tangent);
        let mut tangent = vec![0.0; u.len()];
        add_multiple(&mut tangent, 6.0 * s * r / self.length, &chord);
        add_multiple(&mut tangent, r * (1.0 - 3.0 * s), &from.tangent);
        add_multiple(&mut tangent, s * (3.0 * s - 2.0), &self.far_tangent);
        (u, tangent)
    }

    fn corrected(&self, curve: &mut dyn Curve, s: f64) -> Option<Point> {
        let near = &self.from.point;
        let (u, tangent) = self.at(s);
        let point = curve.correct(near, u.clone(), &near.metric.dual(&tangent))?;
        (near.metric.distance(&u, &point.u) <= STRAYED * self.length).then_some(point)
    }

    fn interpolated(&self, curve: &mut dyn Curve, s: f64) -> Option<Point> {
        let (u, tangent) = self.at(s);
        curve.read(&self.from.point, u, tangent)
    }

    fn arc_at(&self, s: f64) -> f64 {
        self.from.arc + s * (self.to.arc - self.from.arc)
    }

    /// A point just beside the root of a reading, on the side of the further end.
    fn cut(&self, curve: &mut dyn Curve, k: usize, cuts: usize) -> Option<Station> {
        let [a, b] = [&self.from, &self.to].map(|end| end.point.readings[k].value);
        let root = a / (a - b);
        let clearance = CLEARANCE.max(CLEARANCE_OF_SHORT * self.short_length() / self.length);
        let beside = (root + clearance.copysign(0.5 - root)).clamp(CLEARANCE, 1.0 - CLEARANCE);
        // A test that is far from linear would have the cuts creep along.
        let is_slow = cuts > 3 && cuts.is_multiple_of(2) || !root.is_finite();
        let shares = if is_slow { [0.5, 0.3] } else { [beside, 0.5] };
        shares.into_iter().find_map(|s| {
            Some(Station {
                point: Rc::new(self.corrected(curve, s)?),
                arc: self.arc_at(s),
            })
        })
    }

    fn roots(
        &self,
        curve: &mut dyn Curve,
        mut left: Vec<usize>,
        is_short: bool,
        is_singular: bool,
    ) -> Vec<Crossing> {
        let [before, after] = [&self.from.point, &self.to.point];
        let changed: Vec<Test> = left.iter().map(|&k| before.readings[k].test).collect();
        // On a mesh the nodes drift along the orbit, which the cubic does not follow exactly.
        let is_corrected = is_short && !is_singular && before.metric.nodes.is_some();
        let mut roots = Vec::new();
        while let Some(&k) = left.first() {
            let (s, point) = self.root(curve, k, is_corrected);
            let (zeros, rest) = left.iter().partition(|&&other| {
                other == k || vanishes(before, &point, after, other, VANISHED)
            });
            left = rest;
            roots.push(Crossing {
                before: before.clone(),
                point,
                after: after.clone(),
                zeros,
                changed: changed.clone(),
                arc: self.arc_at(s),
                is_converged: is_short,
            });
        }
        roots
    }

    /// By the Illinois method.
    fn root(&self, curve: &mut dyn Curve, k: usize, is_corrected: bool) -> (f64, Point) {
        let [from, to] = [&self.from.point, &self.to.point];
        let mut kept = (0.0, from.readings[k].value);
        let mut last = (1.0, to.readings[k].value);
        let mut best = (1.0, Point::clone(to));
        for _ in 0..MOST_ITERATIONS {
            let s = (kept.0 * last.1 - last.0 * kept.1) / (last.1 - kept.1);
            if !s.is_finite() || (s - best.0).abs() * self.length < PRECISION {
                break;
            }
            let corrected = is_corrected.then(|| self.corrected(curve, s)).flatten();
            let Some(point) = corrected.or_else(|| self.interpolated(curve, s)) else {
                break;
            };
            let value = point.readings[k].value;
            if (value > 0.0) == (last.1 > 0.0) {
                kept.1 *= 0.5;
            } else {
                kept = last;
            }
            last = (s, value);
            best = (s, point);
        }
        best
    }
}
