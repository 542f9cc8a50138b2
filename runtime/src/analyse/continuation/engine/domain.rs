//! The free values: which of them move, within what ranges, and in what scale.

/// A value is measured against this many times itself, where that is less than its range's width.
const OWN_SIZE: f64 = 4.0;

/// Near zero it is measured against these shares of the width: where the range passes through zero,
/// and where it only ends there, as a range that spans decades does.
const FLOOR_THROUGH_ZERO: f64 = 0.1;
const FLOOR_AT_ZERO: f64 = 1e-6;

/// A step covers at most these shares of the width, and of the value's own size.
const STEP_OF_WIDTH: f64 = 0.04;
const STEP_OF_SIZE: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub(crate) struct Domain {
    pub ranges: Vec<(f64, f64)>,
    pub moving: Vec<usize>,
    /// The values of those that do not move.
    pub fixed: Vec<f64>,
}

impl Domain {
    /// The line through `values` along which one of them moves.
    pub fn line(ranges: &[(f64, f64)], moving: usize, values: &[f64]) -> Self {
        Self {
            ranges: ranges.to_vec(),
            moving: vec![moving],
            fixed: values.to_vec(),
        }
    }

    /// All the free values, given unknowns that end with those that move.
    pub fn values(&self, u: &[f64]) -> Vec<f64> {
        let mut values = self.fixed.clone();
        for (place, k) in self.places(u.len()) {
            values[k] = u[place];
        }
        values
    }

    pub fn unknowns(&self, values: &[f64]) -> Vec<f64> {
        self.moving.iter().map(|&k| values[k]).collect()
    }

    /// For each moving value, its place among so many unknowns and among the free values.
    pub fn places(&self, unknowns: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        (unknowns - self.moving.len()..).zip(self.moving.iter().copied())
    }

    pub fn width(&self, k: usize) -> f64 {
        self.ranges[k].1 - self.ranges[k].0
    }

    pub fn scale(&self, k: usize, value: f64) -> f64 {
        self.width(k).min(OWN_SIZE * self.size(k, value))
    }

    pub fn scales(&self, values: &[f64]) -> Vec<f64> {
        (0..values.len())
            .map(|k| self.scale(k, values[k]))
            .collect()
    }

    fn size(&self, k: usize, value: f64) -> f64 {
        let (low, high) = self.ranges[k];
        let floor = match low * high {
            product if product < 0.0 => FLOOR_THROUGH_ZERO,
            0.0 => FLOOR_AT_ZERO,
            _ => 0.0,
        };
        value.abs() + floor * self.width(k)
    }

    /// The longest step along `tangent` that the moving values allow.
    pub fn room(&self, u: &[f64], tangent: &[f64]) -> f64 {
        self.places(u.len())
            .map(|(place, k)| {
                let most =
                    (STEP_OF_WIDTH * self.width(k)).min(STEP_OF_SIZE * self.size(k, u[place]));
                most / tangent[place].abs()
            })
            .fold(f64::INFINITY, f64::min)
    }

    pub fn contains(&self, u: &[f64]) -> bool {
        self.places(u.len())
            .all(|(place, k)| (self.ranges[k].0..=self.ranges[k].1).contains(&u[place]))
    }

    /// The first edge that a move from `u` along `direction` meets.
    pub fn edge_ahead(&self, u: &[f64], direction: &[f64]) -> Option<Edge> {
        self.places(u.len())
            .filter(|&(place, _)| direction[place] != 0.0)
            .map(|(place, k)| {
                let (low, high) = self.ranges[k];
                let value = if direction[place] > 0.0 { high } else { low };
                Edge {
                    place,
                    value,
                    distance: (value - u[place]) / direction[place],
                    gap: (value - u[place]).abs() / self.width(k),
                }
            })
            .min_by(|a, b| a.distance.total_cmp(&b.distance))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    /// The unknown that reaches it, and its value there.
    pub place: usize,
    pub value: f64,
    /// In multiples of the direction, and as a share of the range.
    pub distance: f64,
    pub gap: f64,
}
