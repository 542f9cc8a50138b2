//! Averages of growth rates over one stretch of time, with their errors.
//!
//! The average is weighted by a smooth bump (Das, Saiki, Sander and Yorke 2017). On a cycle or a
//! torus that converges far faster than a plain mean, which is what tells an exponent of -0.0005
//! from zero. The error comes from the scatter of the same average over parts of the window.

/// The parts that a window is cut into.
pub const PARTS: usize = 8;

pub struct Window {
    from: f64,
    to: f64,
    size: usize,
    /// The logarithm of each vector's stretch since the last record.
    growth: Vec<f64>,
    /// For each part and then for the whole: the weighted time, and each vector's weighted growth.
    times: [f64; PARTS + 1],
    sums: Vec<f64>,
    /// The least and the greatest value of each variable in each part.
    ranges: Vec<(f64, f64)>,
    pub records: u64,
}

impl Window {
    pub fn new(size: usize) -> Self {
        let growth = vec![0.0; size];
        let sums = vec![0.0; size * (PARTS + 1)];
        let ranges = vec![(0.0, 0.0); size * PARTS];
        Self {
            from: 0.0,
            to: 0.0,
            size,
            growth,
            times: [0.0; PARTS + 1],
            sums,
            ranges,
            records: 0,
        }
    }

    pub fn open(&mut self, from: f64, to: f64) {
        self.from = from;
        self.to = to;
        self.times = [0.0; PARTS + 1];
        self.records = 0;
        self.sums.fill(0.0);
        self.ranges.fill((f64::INFINITY, f64::NEG_INFINITY));
    }

    pub fn span(&self) -> (f64, f64) {
        (self.from, self.to)
    }

    pub fn growth(&mut self) -> &mut [f64] {
        &mut self.growth
    }

    /// Takes in the growth over `from..to`, and the state at its end.
    pub fn record(&mut self, from: f64, to: f64, x: &[f64]) {
        let place = ((0.5 * (from + to) - self.from) / (self.to - self.from)).clamp(0.0, 1.0);
        if place.is_nan() {
            return;
        }
        let part = ((place * PARTS as f64) as usize).min(PARTS - 1);
        for (slot, place) in [(part, place * PARTS as f64 - part as f64), (PARTS, place)] {
            let weight = (place * (1.0 - place)).powi(2) + f64::MIN_POSITIVE.sqrt();
            self.times[slot] += weight * (to - from);
            self.sums[slot * self.size..]
                .iter_mut()
                .zip(&self.growth)
                .for_each(|(sum, growth)| *sum += weight * growth);
        }
        self.include(to, x.iter().copied());
        self.records += 1;
    }

    /// Widens the ranges to take in the state at `t`.
    pub fn include(&mut self, t: f64, x: impl Iterator<Item = f64>) {
        let part =
            (((t - self.from) / (self.to - self.from) * PARTS as f64) as usize).min(PARTS - 1);
        for ((low, high), x) in self.ranges[part * self.size..].iter_mut().zip(x) {
            *low = if x < *low { x } else { *low };
            *high = if x > *high { x } else { *high };
        }
    }

    /// Each vector's exponent, and twice its standard error.
    pub fn estimates(&self) -> Vec<(f64, f64)> {
        let estimate = |k: usize| {
            let average = |slot: usize| self.sums[slot * self.size + k] / self.times[slot];
            let whole = average(PARTS);
            let scatter = (0..PARTS)
                .map(|part| (average(part) - whole).powi(2))
                .sum::<f64>()
                / (PARTS - 1) as f64;
            (
                whole,
                if whole == f64::NEG_INFINITY {
                    0.0
                } else {
                    2.0 * (scatter / PARTS as f64).sqrt()
                },
            )
        };
        (0..self.size).map(estimate).collect()
    }

    /// The least and the greatest value of a variable over some of the parts.
    pub fn range(&self, variable: usize, parts: std::ops::Range<usize>) -> (f64, f64) {
        let ranges = parts.map(|part| self.ranges[part * self.size + variable]);
        ranges.fold((f64::INFINITY, f64::NEG_INFINITY), |all, part| {
            (all.0.min(part.0), all.1.max(part.1))
        })
    }
}
