//! Where one branch ends on another. A branch stops just short, since Newton's method is singular
//! there, and is then joined to the special point.

use super::Explorer;
use crate::analyse::continuation::{Branch, Kind, Sample, Special};

/// An end is at a special point within this distance.
const AT_POINT: f64 = 5e-3;

/// A special point, as the first sample of the branches that are born there.
pub fn joint(point: &Special) -> Sample {
    let mut sample = point.sample.clone();
    if let Some((period, _)) = point.birth {
        sample.period = Some(period);
    }
    if point.kind == Kind::PeriodDoubling {
        sample.period = sample.period.map(|period| 2.0 * period);
        sample.place.coordinates[sample.values.len()] += std::f64::consts::LN_2;
    }
    sample
}

impl Explorer<'_> {
    /// The special point at which a branch that stops at `end` is born.
    pub(super) fn point_at(&self, end: &Sample) -> Option<usize> {
        let size = end.state.len();
        let gap = |point: &Special| {
            let is_birthplace = !matches!(
                point.kind,
                Kind::Fold | Kind::CycleFold | Kind::NeimarkSacker
            );
            if !is_birthplace || end.value_distance(&point.sample) > AT_POINT {
                return f64::INFINITY;
            }
            let joint = joint(point);
            // The extremes of a doubled cycle part faster than anything else.
            let weight = if point.kind == Kind::PeriodDoubling {
                0.1
            } else {
                1.0
            };
            let between = |a: &[f64], b: &[f64]| {
                weight
                    * self
                        .scales
                        .distance(self.request.field, &a[..size], &b[..size])
            };
            let periods = match (end.period, joint.period) {
                (Some(a), Some(b)) => 0.1 * (a / b).ln().abs(),
                (None, None) => 0.0,
                _ => f64::INFINITY,
            };
            (between(&end.low, &joint.low).max(between(&end.high, &joint.high)))
                .max(periods)
                .max(end.value_distance(&joint))
        };
        let gaps = self.diagram.points.iter().map(gap).enumerate();
        let nearest = gaps.min_by(|a, b| a.1.total_cmp(&b.1))?;
        (nearest.1 < AT_POINT).then_some(nearest.0)
    }

    /// The last samples of the branches that end at a special point.
    pub(super) fn arrivals(&self, number: usize) -> impl Iterator<Item = &Sample> {
        let loose = self.diagram.branches.iter().flat_map(Branch::loose_ends);
        loose
            .map(|(_, end)| end)
            .filter(move |end| self.point_at(end) == Some(number))
    }

    pub(super) fn join_ends(&mut self) {
        for k in 0..self.diagram.branches.len() {
            let joints: Vec<(usize, Sample)> = self.diagram.branches[k]
                .loose_ends()
                .filter_map(|(side, end)| {
                    let joint = joint(&self.diagram.points[self.point_at(end)?]);
                    let unstable = end.unstable;
                    Some((side, Sample { unstable, ..joint }))
                })
                .collect();
            for (side, joint) in joints {
                self.diagram.branches[k].join(side, joint);
            }
        }
    }
}
