//! The record of one way along a curve: its samples, the signs of its tests, and where they
//! changed.

use std::rc::Rc;

use super::locate::{Crossing, Station, crossings};
use super::{Curve, Found, Point, Reading, Test, Trace};
use crate::analyse::continuation::{End, Sample};

/// A point this near the last adds nothing to the picture.
const LEAST_SPACING: f64 = 1e-5;

/// What has been seen so far along one way.
pub(super) struct Log {
    pub last: Station,
    pub samples: Vec<Sample>,
    pub arcs: Vec<f64>,
    pub found: Vec<(f64, Found)>,
    /// The last sure sign of each test.
    signs: Vec<Option<bool>>,
    /// For a test that has not been sure since, the last step in which it left that sign.
    doubts: Vec<Option<[Station; 2]>>,
    /// Where a direction turns unstable, or stable.
    changes: Vec<(f64, bool)>,
}

impl Log {
    pub fn new(curve: &mut dyn Curve, first: Point) -> Self {
        let tests = first.readings.len();
        let mut log = Self {
            samples: vec![sample_of(curve, &first)],
            arcs: vec![0.0],
            last: Station {
                point: Rc::new(first),
                arc: 0.0,
            },
            found: Vec::new(),
            signs: vec![None; tests],
            doubts: vec![None; tests],
            changes: Vec::new(),
        };
        log.take_signs(&log.last.clone());
        log
    }

    /// Where the tests whose sure signs differ at `next` changed.
    pub fn crossings_up_to(&self, curve: &mut dyn Curve, next: &Station) -> Vec<Crossing> {
        let [before, after] = [&self.last.point.readings, &next.point.readings];
        let flipped = (0..after.len()).filter(|&k| {
            (self.signs[k].zip(after[k].sure_sign())).is_some_and(|(old, new)| old != new)
        });
        let (now, mut earlier): (Vec<usize>, Vec<usize>) =
            flipped.partition(|&k| before[k].is_positive() != after[k].is_positive());
        let mut all = Vec::new();
        while let Some(&k) = earlier.first() {
            let arc = |k: usize| self.doubts[k].as_ref().map(|step| step[0].arc);
            let together: Vec<usize> = earlier
                .extract_if(.., |other| arc(*other) == arc(k))
                .collect();
            match &self.doubts[k] {
                Some([from, to]) => all.extend(crossings(curve, from, to, &together)),
                // It changed with the mesh, so it is zero here to within the mesh's error.
                None => all.push(Crossing {
                    before: self.last.point.clone(),
                    point: Point::clone(&self.last.point),
                    after: next.point.clone(),
                    changed: together.iter().map(|&k| after[k].test).collect(),
                    zeros: together,
                    arc: self.last.arc,
                    is_converged: true,
                }),
            }
        }
        all.extend(crossings(curve, &self.last, next, &now));
        all
    }

    /// Takes in a step. Returns the end of the curve, if that is among its crossings.
    pub fn advance(
        &mut self,
        curve: &mut dyn Curve,
        next: Station,
        crossings: Vec<Crossing>,
    ) -> Option<End> {
        for crossing in crossings {
            let zeros = crossing.zeros.iter().map(|&k| crossing.after.readings[k]);
            let growths = zeros.filter(|reading| matches!(reading.test, Test::Growth(..)));
            self.changes
                .extend(growths.map(|reading| (crossing.arc, reading.is_positive())));
            let verdict = curve.name(&crossing);
            if verdict.kind.is_none() && verdict.end.is_none() {
                continue;
            }
            let mut sample = sample_of(curve, &crossing.point);
            let [before, after] = [&crossing.before, &crossing.after].map(|end| unstable(end));
            sample.place.unstable = [before[0].min(after[0]), before[1].max(after[1])];
            if verdict.end.is_some() {
                self.samples.push(sample.clone());
                self.arcs.push(crossing.arc);
                self.last.point = Rc::new(crossing.point.clone());
            }
            let count = |end: &Point| {
                growths_of(end)
                    .filter(|growth| growth.is_positive())
                    .count()
            };
            self.found.extend(verdict.kind.map(|kind| {
                let found = Found {
                    kind,
                    destabilises: count(&crossing.after) > count(&crossing.before),
                    point: crossing.point,
                    sample,
                    is_converged: crossing.is_converged,
                    changed: crossing.changed,
                };
                (crossing.arc, found)
            }));
            if verdict.end.is_some() {
                return verdict.end;
            }
        }
        self.take_signs(&next);
        let count = self.arcs.len();
        if count > 1 && next.arc - self.arcs[count - 2] < LEAST_SPACING {
            self.samples.pop();
            self.arcs.pop();
        }
        self.samples.push(sample_of(curve, &next.point));
        self.arcs.push(next.arc);
        self.last = next;
        None
    }

    fn take_signs(&mut self, next: &Station) {
        for (k, reading) in next.point.readings.iter().enumerate() {
            if reading.is_sure {
                let is_growth = matches!(reading.test, Test::Growth(..));
                if self.signs[k].is_none() && is_growth && reading.is_positive() {
                    self.changes.push((f64::NEG_INFINITY, true));
                }
                self.signs[k] = reading.sure_sign();
                self.doubts[k] = None;
            } else if self.signs[k] == Some(self.last.point.readings[k].is_positive())
                && self.signs[k] != Some(reading.is_positive())
            {
                self.doubts[k] = Some([self.last.clone(), next.clone()]);
            }
        }
    }

    pub fn finish(mut self, end: End) -> Trace {
        let reach = self.arcs[self.arcs.len() - 1];
        self.found.retain(|found| found.0 <= reach);
        // A special point is neutral, and so no less stable than either side.
        let unstable = |arc: f64| {
            let gained = self
                .changes
                .iter()
                .filter(|change| change.1 && change.0 < arc);
            let lost = self
                .changes
                .iter()
                .filter(|change| !change.1 && change.0 <= arc);
            gained.count().saturating_sub(lost.count())
        };
        let mut all: Vec<(f64, Sample)> = self.arcs.iter().copied().zip(self.samples).collect();
        for (arc, found) in &mut self.found {
            found.sample.unstable = unstable(*arc);
            all.push((*arc, found.sample.clone()));
        }
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        all.dedup_by(|a, b| a.0 == b.0);
        for (arc, sample) in &mut all {
            sample.unstable = unstable(*arc);
        }
        Trace {
            samples: all.into_iter().map(|(_, sample)| sample).collect(),
            found: self.found.into_iter().map(|(_, found)| found).collect(),
            end,
            last: Rc::unwrap_or_clone(self.last.point),
            is_known: false,
            is_overlap: false,
        }
    }
}

pub(crate) fn sample_of(curve: &mut dyn Curve, point: &Point) -> Sample {
    let mut sample = curve.sample(point);
    sample.place.unstable = unstable(point);
    sample
}

fn growths_of(point: &Point) -> impl Iterator<Item = &Reading> {
    (point.readings.iter()).filter(|reading| matches!(reading.test, Test::Growth(..)))
}

/// The least and the greatest number of directions that may be unstable.
fn unstable(point: &Point) -> [usize; 2] {
    let count = |sign| {
        growths_of(point)
            .filter(|growth| growth.sure_sign() == sign)
            .count()
    };
    [count(Some(true)), count(Some(true)) + count(None)]
}
