//! Follows a curve until it ends, or runs along one that is known.

use std::rc::Rc;

use super::locate::Station;
use super::log::Log;
use super::overlap::chord_under;
use super::step::{Step, Stepper};
use super::{Budget, Curve, Point, Test, adapted, adapted_once, reversed};
use crate::analyse::continuation::{Branch, End, Kind, Sample};

/// No one way along a branch takes more than this share of the budget that is left, nor more steps
/// than this.
const SHARE_OF_BUDGET: f64 = 0.4;
const MOST_STEPS: usize = 5000;

const MOST_RETRIES: usize = 4;

/// This many points in a row on a known branch, over at least this length, show that it is the
/// same.
const OVERLAP: usize = 3;
const OVERLAP_LENGTH: f64 = 0.03;

/// A trace that does so after no more points than this was on it all along.
const STUB: usize = 4;

/// A special point, with what is needed to go on from it.
pub(crate) struct Found {
    pub kind: Kind,
    pub point: Point,
    pub sample: Sample,
    pub is_converged: bool,
    /// The tests that change sign there.
    pub changed: Vec<Test>,
    /// Whether more directions are unstable further along the tangent.
    pub destabilises: bool,
}

pub(crate) struct Trace {
    pub samples: Vec<Sample>,
    pub found: Vec<Found>,
    pub end: End,
    pub last: Point,
    /// It lies wholly on branches that were known.
    pub is_known: bool,
    /// It ends where it began to run along a branch.
    pub is_overlap: bool,
}

impl Trace {
    /// The branch of what `both_ways` gives, unless it is known.
    pub fn joined(kind: Kind, traces: &[Trace]) -> Option<Branch> {
        let (ahead, behind) = traces.split_first()?;
        let back = behind
            .iter()
            .flat_map(|trace| trace.samples.iter().skip(1).rev());
        (!traces.iter().all(|trace| trace.is_known)).then(|| Branch {
            kind,
            samples: back.chain(&ahead.samples).cloned().collect(),
            ends: [behind.first().unwrap_or(ahead).end, ahead.end],
        })
    }
}

pub(crate) struct Tracer<'a> {
    pub kind: Kind,
    pub known: &'a [Branch],
    pub budget: &'a Budget<'a>,
    /// Stops at the first special point of this kind.
    pub until: Option<Kind>,
}

impl Tracer<'_> {
    /// Forwards from a point, and then backwards unless the curve has closed.
    pub fn both_ways(&self, curve: &mut dyn Curve, first: Point) -> Vec<Trace> {
        let back = reversed(curve, &first);
        let ahead = self.trace(curve, first, &[]);
        let behind = back
            .filter(|_| ahead.end != End::Closed && !(ahead.is_known && ahead.is_overlap))
            .map(|back| self.trace(curve, back, &ahead.samples));
        [ahead].into_iter().chain(behind).collect()
    }

    /// `other_way` is what has been followed from the same point in the opposite direction.
    pub fn trace(&self, curve: &mut dyn Curve, first: Point, other_way: &[Sample]) -> Trace {
        let reserve = (1.0 - SHARE_OF_BUDGET) * self.budget.left();
        let mut stepper = Stepper::starting_at(&first);
        let is_in_plane = curve.solutions().domain().moving.len() > 1;
        let mut log = Log::new(curve, first);
        let mut end = End::TooLong;
        let mut is_overlap = false;
        let mut retries = 0;
        for _ in 0..MOST_STEPS {
            if self.budget.left() <= reserve {
                break;
            }
            let (point, is_last) = match stepper.step(curve, &log.last.point) {
                Step::To(point) => (point, false),
                Step::ToEdge(point) => (point, true),
                Step::Overloads(loads) => {
                    let mut point = Point::clone(&log.last.point);
                    point
                        .loads
                        .iter_mut()
                        .zip(loads)
                        .for_each(|(load, ahead)| *load = load.max(ahead));
                    if let Some(finer) = adapted_once(curve, &point) {
                        log.last.point = Rc::new(finer);
                    }
                    continue;
                }
                Step::AtEdge => {
                    end = End::LeftRange;
                    break;
                }
                Step::Stuck => {
                    end = End::Failed;
                    break;
                }
            };
            let length = log.last.point.metric.distance(&log.last.point.u, &point.u);
            let next = Station {
                point: Rc::new(point),
                arc: log.last.arc + length,
            };
            let crossings = log.crossings_up_to(curve, &next);
            // A crossing that cannot be located may be a jump to another branch.
            if crossings
                .iter()
                .any(|crossing| !crossing.is_converged && crossing.arc > log.last.arc)
                && retries < MOST_RETRIES
                && stepper.refuse(length)
            {
                retries += 1;
                continue;
            }
            retries = 0;
            // The curve may leave the range and come back within one step.
            let domain = curve.solutions().domain();
            if crossings
                .iter()
                .any(|crossing| !domain.contains(&crossing.point.u))
            {
                if stepper.refuse(length) {
                    continue;
                }
                end = End::LeftRange;
                break;
            }
            let stop = log.advance(curve, next, crossings);
            if let Some(joined) = self.overlap(&mut log, other_way, is_in_plane) {
                end = joined;
                is_overlap = true;
                break;
            }
            let is_sought = log
                .found
                .iter()
                .any(|found| Some(found.1.kind) == self.until);
            let stop = stop
                .or((is_last || is_sought).then_some(End::LeftRange))
                .or_else(|| curve.end(&log.last.point, &log.samples));
            if let Some(stop) = stop {
                end = stop;
                break;
            }
            log.last.point = Rc::new(adapted(curve, Point::clone(&log.last.point)));
        }
        // A branch can end before it has been seen to run along another.
        let is_stub = is_overlap && end == End::Joined && log.samples.len() <= STUB;
        let is_known = is_stub || log.samples.iter().all(|sample| self.knows(sample, None));
        Trace {
            is_known,
            is_overlap,
            ..log.finish(end)
        }
    }

    pub fn knows(&self, sample: &Sample, neighbour: Option<&Sample>) -> bool {
        let mut alike = self.known.iter().filter(|branch| branch.kind == self.kind);
        alike.any(|branch| chord_under(&branch.samples, sample, neighbour).is_some())
    }

    /// If the last steps ran along a known branch, or along this one, drops them and says which. A
    /// curve in the plane turns back along itself where it meets its mirror image.
    fn overlap(&self, log: &mut Log, other_way: &[Sample], may_turn_back: bool) -> Option<End> {
        let (samples, arcs) = (&log.samples, &log.arcs);
        let last = samples.len() - 1;
        let behind = |k: usize| arcs.partition_point(|&arc| arc <= arcs[k] - OVERLAP_LENGTH);
        let first = behind(last)
            .checked_sub(1)?
            .min(samples.len().checked_sub(OVERLAP)?);
        let pairs = || {
            (first..=last)
                .rev()
                .map(|k| (&samples[k], Some(&samples[(k + 1).min(2 * last - 1 - k)])))
        };
        let runs_along = |branch: &[Sample]| {
            pairs().all(|(sample, neighbour)| chord_under(branch, sample, neighbour).is_some())
        };
        let earlier = &samples[..behind(first)];
        // The chord that passes the start again, if the last steps have come round to it.
        let closing = || {
            let half = samples.len() / 2;
            Some(half + chord_under(&samples[half..], &samples[0], None)? + 1)
        };
        let is_on_itself = runs_along(earlier);
        let (end, first) = if pairs().all(|(sample, neighbour)| self.knows(sample, neighbour)) {
            (End::Joined, first)
        } else if let Some(start) = is_on_itself.then(closing).flatten() {
            (End::Closed, start)
        } else if is_on_itself && may_turn_back || first > 0 && runs_along(other_way) {
            (End::Joined, first)
        } else {
            return None;
        };
        log.samples.truncate(first + 1);
        log.arcs.truncate(first + 1);
        if end == End::Closed {
            log.samples[first] = log.samples[0].clone();
        }
        Some(end)
    }
}
