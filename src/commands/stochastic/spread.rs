//! Statistics across runs, row by row.

pub const LEVELS: [f64; 5] = [0.025, 0.25, 0.5, 0.75, 0.975];

/// Cells gathered in one pass over the runs: a few lines of the cache.
const GATHERED: usize = 16;

/// One column's statistics, with a value for each row.
#[derive(Clone, Default)]
pub struct Spread {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    pub quantiles: [Vec<f64>; LEVELS.len()],
    /// The share of the runs in which it is zero.
    pub empty: Vec<f64>,
}

impl Spread {
    /// `values` holds each run in turn, row by row.
    pub fn of_columns(values: &[f64], runs: usize, rows: usize, columns: usize) -> Vec<Spread> {
        let cells = rows * columns;
        let mut spreads = vec![Spread::default(); columns];
        let mut samples = vec![Vec::new(); GATHERED];
        for first in (0..cells).step_by(GATHERED) {
            let samples = &mut samples[..GATHERED.min(cells - first)];
            for run in 0..runs {
                samples
                    .iter_mut()
                    .zip(&values[run * cells + first..])
                    .for_each(|(sample, &value)| sample.push(value));
            }
            for (cell, sample) in (first..).zip(samples) {
                spreads[cell % columns].push(sample);
                sample.clear();
            }
        }
        spreads
    }

    pub fn is_finite(&self) -> bool {
        self.mean.iter().all(|mean| mean.is_finite())
    }

    fn push(&mut self, sample: &mut [f64]) {
        // Measured from one of the values, a constant comes out exactly.
        let n = sample.len() as f64;
        let origin = sample[0];
        let mean = origin + sample.iter().map(|x| x - origin).sum::<f64>() / n;
        let mean = if mean.is_finite() { mean } else { f64::NAN };
        self.mean.push(mean);
        self.sd
            .push((sample.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0)).sqrt());
        self.empty
            .push(sample.iter().filter(|&&x| x == 0.0).count() as f64 / n);
        sample.sort_unstable_by(f64::total_cmp);
        for (quantile, level) in self.quantiles.iter_mut().zip(LEVELS) {
            // Between order statistics, as R and NumPy do by default.
            let place = level * (n - 1.0);
            let (below, above) = (
                sample[place.floor() as usize],
                sample[place.ceil() as usize],
            );
            quantile.push(if mean.is_nan() {
                mean
            } else {
                below + place.fract() * (above - below)
            });
        }
    }
}
