//! Streams of random numbers.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// Above this a float cannot count in ones.
pub(super) const LARGEST_COUNT: f64 = (1u64 << 53) as f64;

pub(super) struct Random(pub Xoshiro256PlusPlus);

impl Random {
    /// One of many unrelated streams.
    pub fn new(seed: u64, stream: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(
            Xoshiro256PlusPlus::seed_from_u64(seed).next_u64() ^ stream,
        ))
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / LARGEST_COUNT
    }

    /// The time to the next point of a Poisson process.
    #[inline]
    pub fn wait(&mut self, rate: f64) -> f64 {
        let unit: f64 = rand_distr::Distribution::sample(&rand_distr::Exp1, &mut self.0);
        if rate > 0.0 {
            unit / rate
        } else {
            f64::INFINITY
        }
    }
}
