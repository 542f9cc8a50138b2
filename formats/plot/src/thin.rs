//! Thins a streamed curve by keeping the first, last, lowest and highest point in each narrow
//! bucket of x.

use super::Point;

/// About two to each pixel of the widest panel in a PNG.
const BUCKETS: usize = 2048;
/// A curve no longer than a thinned one could be is kept whole.
const KEPT_WHOLE: usize = 4 * BUCKETS;

/// Keeps a curve of any length drawable in bounded memory without losing its peaks or its gaps.
#[derive(Clone, Debug)]
pub struct Thinned {
    from: f64,
    to: f64,
    count: u64,
    whole: Vec<Point>,
    buckets: Vec<Option<Bucket>>,
    current: usize,
}

/// A point and its place in the stream.
type Sample = (u64, Point);

#[derive(Clone, Debug)]
struct Bucket {
    first: Sample,
    last: Sample,
    lowest: Option<Sample>,
    highest: Option<Sample>,
    gap: Option<Sample>,
}

impl Thinned {
    /// For a curve whose x runs from `from` to `to`, upwards or downwards. Points beyond them join
    /// the end buckets. The buckets are equally wide, so for a log axis thin by the logarithm of x.
    pub fn new(from: f64, to: f64) -> Self {
        Self {
            from,
            to,
            count: 0,
            whole: Vec::new(),
            buckets: Vec::new(),
            current: 0,
        }
    }

    pub fn push(&mut self, x: f64, y: f64) {
        if self.buckets.is_empty() {
            if self.whole.len() < KEPT_WHOLE {
                self.whole.push((x, y));
                return;
            }
            self.buckets = vec![None; BUCKETS];
            std::mem::take(&mut self.whole)
                .into_iter()
                .for_each(|point| self.add_to_bucket(point));
        }
        self.add_to_bucket((x, y));
    }

    /// The points that were kept, in the order they came.
    pub fn into_points(self) -> Vec<(f64, f64)> {
        if self.buckets.is_empty() {
            return self.whole;
        }
        let kept = |bucket: Bucket| {
            [
                Some(bucket.first),
                Some(bucket.last),
                bucket.lowest,
                bucket.highest,
                bucket.gap,
            ]
        };
        let mut samples: Vec<Sample> = self
            .buckets
            .into_iter()
            .flatten()
            .flat_map(kept)
            .flatten()
            .collect();
        samples.sort_by_key(|&(order, _)| order);
        samples.dedup_by_key(|&mut (order, _)| order);
        samples.into_iter().map(|(_, point)| point).collect()
    }

    fn add_to_bucket(&mut self, (x, y): Point) {
        let sample = (self.count, (x, y));
        self.count += 1;
        if x.is_finite() {
            let share = (x / 2.0 - self.from / 2.0) / (self.to / 2.0 - self.from / 2.0);
            self.current = ((share * BUCKETS as f64) as usize).min(BUCKETS - 1);
        }
        let fresh = Bucket {
            first: sample,
            last: sample,
            lowest: None,
            highest: None,
            gap: None,
        };
        let bucket = self.buckets[self.current].get_or_insert(fresh);
        bucket.last = sample;
        if !(x.is_finite() && y.is_finite()) {
            bucket.gap = Some(sample);
            return;
        }
        if bucket.lowest.is_none_or(|(_, lowest)| y < lowest.1) {
            bucket.lowest = Some(sample);
        }
        if bucket.highest.is_none_or(|(_, highest)| y > highest.1) {
            bucket.highest = Some(sample);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn thin(from: f64, to: f64, points: impl IntoIterator<Item = Point>) -> Vec<Point> {
        let mut thinned = Thinned::new(from, to);
        points.into_iter().for_each(|(x, y)| thinned.push(x, y));
        thinned.into_points()
    }

    #[test]
    fn a_short_curve_is_kept_whole() {
        let curve: Vec<Point> = (0..1000)
            .map(|i| (f64::from(i), f64::from(i).sin()))
            .collect();
        assert_eq!(thin(0.0, 1e9, curve.clone()), curve);
    }

    #[test]
    fn a_long_curve_keeps_its_ends_peaks_and_gaps() {
        let height = |i| match i {
            1234 => 50.0,
            654_321 => -50.0,
            777_777 => f64::NAN,
            _ => f64::from(i).sin(),
        };
        let points = thin(0.0, 1e6, (0..=1_000_000).map(|i| (f64::from(i), height(i))));
        assert!(points.len() <= 5 * BUCKETS && points.is_sorted_by(|a, b| a.0 < b.0));
        assert!(points.contains(&(1234.0, 50.0)) && points.contains(&(654_321.0, -50.0)));
        assert!(points.iter().any(|point| point.1.is_nan()));
        assert_eq!((points[0].0, points[points.len() - 1].0), (0.0, 1e6));
    }

    #[test]
    fn any_range_keeps_the_peak() {
        for (from, to) in [
            (1e5, 0.0),
            (3.0, 3.0),
            (f64::NAN, 1.0),
            (0.0, f64::INFINITY),
            (f64::MIN, f64::MAX),
        ] {
            let points = thin(
                from,
                to,
                (0..100_000).map(|i| (f64::from(i), f64::from(i == 50_001))),
            );
            assert!(points.len() <= 5 * BUCKETS && points.contains(&(50_001.0, 1.0)));
        }
    }
}
