//! Chooses the range of each axis and maps data onto the unit interval.

use super::{Axis, Layer, Panel, Point};

/// The share of the data's span left free at each end, so that curves do not run along the frame.
const PADDING: f64 = 0.04;
/// Data that varies by less than this share of its size is a constant with rounding noise, like a
/// conserved total.
const NOISE: f64 = 1e-12;
/// The share of a constant shown on either side of it.
const AROUND_CONSTANT: f64 = 0.1;
/// Spans below this have ticks among the subnormal numbers, where round values do not exist.
const LEAST_SPAN: f64 = 1e-305;
/// Below this ratio of its ends a log axis looks linear, and taking logarithms would only lose
/// digits.
const LEAST_LOG_RATIO: f64 = 1.0001;
/// Positions are capped at this many axis lengths, so that clipping a segment neither overflows nor
/// loses precision.
const FARTHEST: f64 = 1e9;

/// An axis range. Both ends are finite, `low < high`, and `low > 0` if `log`.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    pub log: bool,
}

impl Scale {
    /// The horizontal and vertical scales of a panel.
    pub fn of(panel: &Panel) -> (Self, Self) {
        let has_map = panel
            .layers
            .iter()
            .any(|layer| matches!(layer, Layer::Heat { .. } | Layer::Regions { .. }));
        let is_time_series = panel.layers.iter().all(|layer| match layer {
            Layer::Line { points, .. } => !points.windows(2).any(|pair| pair[1].0 < pair[0].0),
            _ => false,
        });
        let x = Self::fit(
            &panel.x,
            extent(panel, &panel.x, &panel.y, |point| point),
            !has_map && !is_time_series,
        );
        let y = Self::fit(
            &panel.y,
            extent(panel, &panel.y, &panel.x, |(x, y)| (y, x)),
            !has_map,
        );
        (x, y)
    }

    /// A linear scale that just covers the finite `values`.
    pub fn covering(values: &[f64]) -> Self {
        let extent = values
            .iter()
            .copied()
            .filter(|value| value.is_finite())
            .fold(None, include);
        Self::fit(&Axis::default(), extent, false)
    }

    /// 0 at the low end and 1 at the high end; NaN for a value that this axis cannot show.
    pub fn unit(&self, value: f64) -> f64 {
        if !showable(value, self.log) {
            return f64::NAN;
        }
        let unit = if self.log && self.high / self.low > LEAST_LOG_RATIO {
            (value.ln() - self.low.ln()) / (self.high.ln() - self.low.ln())
        } else {
            (value / 2.0 - self.low / 2.0) / self.half_span()
        };
        unit.clamp(-FARTHEST, FARTHEST)
    }

    /// Unlike the whole span, this cannot overflow.
    pub fn half_span(&self) -> f64 {
        self.high / 2.0 - self.low / 2.0
    }

    fn fit(axis: &Axis, extent: Option<(f64, f64)>, pad: bool) -> Self {
        let log = axis.log;
        let (low, high) = extent.unwrap_or(if log { (1.0, 10.0) } else { (0.0, 1.0) });
        let floor = axis.log_floor.filter(|&floor| log && floor < high);
        let low = floor.map_or(low, |floor| low.max(floor));
        let mut scale = Self { low, high, log };
        if scale.is_narrower_than(NOISE) {
            scale = Self::around(low, log);
        } else if pad {
            scale = scale.padded();
        }
        let (from, to) = window(axis);
        let low = if from.is_finite() { from } else { scale.low };
        let high = if to.is_finite() { to } else { scale.high };
        let scale = Self { low, high, log };
        if scale.is_narrower_than(0.0) {
            Self::around(if from.is_finite() { low } else { high }, log)
        } else {
            scale
        }
    }

    fn is_narrower_than(&self, share: f64) -> bool {
        let span = self.high - self.low;
        span <= share * self.low.abs().max(self.high.abs()) || span < LEAST_SPAN
    }

    fn around(value: f64, log: bool) -> Self {
        if log {
            let value = value.max(LEAST_SPAN);
            return Self {
                low: value / 10.0,
                high: value * 10.0,
                log,
            }
            .finite();
        }
        let reach = value.abs() * AROUND_CONSTANT;
        let reach = if reach < LEAST_SPAN { 1.0 } else { reach };
        Self {
            low: value - reach,
            high: value + reach,
            log,
        }
        .finite()
    }

    fn padded(self) -> Self {
        if self.log {
            let factor = ((self.high.ln() - self.low.ln()) * PADDING).exp();
            Self {
                low: self.low / factor,
                high: self.high * factor,
                ..self
            }
            .finite()
        } else {
            let margin = self.half_span() * (2.0 * PADDING);
            Self {
                low: self.low - margin,
                high: self.high + margin,
                ..self
            }
            .finite()
        }
    }

    fn finite(self) -> Self {
        let least = if self.log { 0f64.next_up() } else { f64::MIN };
        Self {
            low: self.low.max(least),
            high: self.high.min(f64::MAX),
            ..self
        }
    }
}

fn showable(value: f64, log: bool) -> bool {
    value.is_finite() && (!log || value > 0.0)
}

/// The range that was asked for, in order, with an infinite end wherever the data decides.
fn window(axis: &Axis) -> (f64, f64) {
    let (from, to) = axis.range.unwrap_or((f64::NAN, f64::NAN));
    let (from, to) = if from > to { (to, from) } else { (from, to) };
    let end = |value, otherwise| {
        if showable(value, axis.log) {
            value
        } else {
            otherwise
        }
    };
    (end(from, f64::NEG_INFINITY), end(to, f64::INFINITY))
}

fn include(extent: Option<(f64, f64)>, value: f64) -> Option<(f64, f64)> {
    Some(extent.map_or((value, value), |(low, high)| {
        (low.min(value), high.max(value))
    }))
}

/// The extent along `axis` of the data that the `other` axis shows. `orient` puts a point's
/// coordinates in that order.
fn extent(
    panel: &Panel,
    axis: &Axis,
    other: &Axis,
    orient: fn(Point) -> Point,
) -> Option<(f64, f64)> {
    let (from, to) = window(other);
    let mut extent = None;
    let mut add_segment = |start: Point, end: Point| {
        let (start, end) = (orient(start), orient(end));
        let drawn = [start, end]
            .iter()
            .all(|&(along, across)| showable(along, axis.log) && showable(across, other.log));
        if drawn && start.1.max(end.1) >= from && start.1.min(end.1) <= to {
            extent = include(include(extent, start.0), end.0);
        }
    };
    let mut map_edges = Vec::new();
    for layer in &panel.layers {
        match layer {
            Layer::Line { points, .. } => {
                points.iter().for_each(|&point| add_segment(point, point));
                points
                    .windows(2)
                    .for_each(|pair| add_segment(pair[0], pair[1]));
            }
            Layer::Points { points, .. } => {
                points.iter().for_each(|&point| add_segment(point, point))
            }
            Layer::Band { rows, .. } => rows
                .iter()
                .for_each(|&(x, low, high)| add_segment((x, low), (x, high))),
            Layer::Marks { marks } => marks
                .iter()
                .for_each(|&(x, y, _)| add_segment((x, y), (x, y))),
            Layer::Heat { xs, ys, .. } | Layer::Regions { xs, ys, .. } => {
                let (left, right) = outer_edges(xs, panel.x.log);
                let (bottom, top) = outer_edges(ys, panel.y.log);
                map_edges.extend([orient((left, bottom)).0, orient((right, top)).0]);
            }
        }
    }
    map_edges
        .into_iter()
        .filter(|&edge| showable(edge, axis.log))
        .fold(extent, include)
}

/// Where a row of cells begins and ends: half a step beyond its outermost centres. NaN if it has
/// none.
pub fn outer_edges(centres: &[f64], log: bool) -> (f64, f64) {
    let mut sorted: Vec<f64> = centres
        .iter()
        .copied()
        .filter(|&centre| showable(centre, log))
        .collect();
    sorted.sort_by(f64::total_cmp);
    sorted.dedup();
    let beyond = |end: f64, next: f64| {
        if log {
            end * (end.sqrt() / next.sqrt())
        } else {
            end + (end / 2.0 - next / 2.0)
        }
    };
    let edges = match sorted[..] {
        [] => return (f64::NAN, f64::NAN),
        [only] => Scale::around(only, log),
        [first, .., last] => Scale {
            low: beyond(first, sorted[1]),
            high: beyond(last, sorted[sorted.len() - 2]),
            log,
        }
        .finite(),
    };
    (edges.low, edges.high)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scales(x: Axis, points: &[Point]) -> (Scale, Scale) {
        let layers = vec![Layer::Line {
            label: None,
            colour: 0,
            dashed: false,
            points: points.to_vec(),
        }];
        Scale::of(&Panel {
            x,
            y: Axis::default(),
            layers,
        })
    }

    #[test]
    fn time_fills_its_axis_and_values_get_a_margin() {
        let (x, y) = scales(Axis::default(), &[(1977.0, 0.0), (2027.0, 100.0)]);
        assert_eq!(
            (x.low, x.high, y.low, y.high),
            (1977.0, 2027.0, -4.0, 104.0)
        );
    }

    #[test]
    fn rounding_noise_is_not_magnified() {
        let (_, y) = scales(Axis::default(), &[(0.0, 1000.0), (1.0, 1000.0 + 1e-12)]);
        assert_eq!((y.low, y.high), (900.0, 1100.0));
    }

    #[test]
    fn data_outside_a_given_range_does_not_stretch_the_other_axis() {
        let x = Axis {
            range: Some((3.0, 1.5)),
            ..Axis::default()
        };
        let (x, y) = scales(x, &[(0.0, 1e9), (1.0, 1.0), (2.0, 2.0), (3.0, 1.0)]);
        assert_eq!((x.low, x.high), (1.5, 3.0));
        assert!(y.high < 3.0);
    }

    #[test]
    fn a_log_axis_ignores_what_is_not_positive() {
        let x = Axis {
            log: true,
            range: Some((0.0, 1000.0)),
            ..Axis::default()
        };
        let (x, _) = scales(x, &[(-1.0, 1.0), (0.0, 1.0), (10.0, 2.0), (100.0, 1.0)]);
        assert_eq!((x.low, x.high), (10.0, 1000.0));
        assert!(x.unit(0.0).is_nan());
    }
}
