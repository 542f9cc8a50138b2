//! The rounding noise of the equations, which no step is short enough to resolve.
//!
//! A rate that is a difference of much larger terms is mostly noise, and so is the variable that it
//! drives. Noise is looked for only when steps fail or shrink, and then followed for as long as it
//! matters.

use super::Context;

/// An error estimate is a combination of many evaluations, and magnifies their noise about this
/// much.
const NOISE_GAIN: f64 = 10.0;

/// Noise below this share of the relative tolerance is left out.
const QUIETEST_NOISE: f64 = 0.1;

/// Noise is followed through this many variables that are driven by one another.
const LINKS: usize = 4;

/// Noise grows with the step, so it is measured again for one that is this much shorter.
const STALE_STEP_RATIO: f64 = 16.0;

/// Looks for noise are costly and mostly find none, so they thin out from one in a few failed steps
/// to one in many.
const FIRST_LOOK: u32 = 3;
const RAREST_LOOK: u32 = 64;

pub(super) struct Noise {
    /// The error that each variable is excused in a step.
    levels: Vec<f64>,
    /// The length of step that they were measured for.
    step: f64,
    is_present: bool,
    failures_to_look: u32,
    look_interval: u32,
}

impl Noise {
    pub fn new(size: usize) -> Self {
        Self {
            levels: vec![0.0; size],
            step: 0.0,
            is_present: false,
            failures_to_look: FIRST_LOOK,
            look_interval: FIRST_LOOK,
        }
    }

    pub fn clear(&mut self) {
        self.levels.fill(0.0);
        self.is_present = false;
        self.failures_to_look = FIRST_LOOK;
        self.look_interval = FIRST_LOOK;
    }

    pub fn level(&self, i: usize) -> f64 {
        self.levels[i]
    }

    #[inline]
    pub fn is_present(&self) -> bool {
        self.is_present
    }

    /// Counts a failed step, and says whether to look for its cause.
    fn is_look_due(&mut self) -> bool {
        if self.failures_to_look > 0 {
            self.failures_to_look -= 1;
            return false;
        }
        self.look_interval = (2 * self.look_interval).min(RAREST_LOOK);
        self.failures_to_look = self.look_interval;
        true
    }
}

impl Context<'_> {
    /// After a step of length `h` has failed or had to shrink: whether the floors have changed, so
    /// that it may be tried again. `damping` is the rate at which the method damps a disturbance of
    /// each variable.
    pub(super) fn blame_noise(
        &mut self,
        t: f64,
        x: &[f64],
        h: f64,
        damping: impl Fn(usize) -> f64,
    ) -> bool {
        if self.tolerance.noise.is_present && STALE_STEP_RATIO * h < self.tolerance.noise.step {
            self.measure_noise(t, x, h, damping);
            return true;
        }
        if !self.tolerance.noise.is_look_due() {
            return false;
        }
        // A part of a formula that is sinking through the denormals fails steps as noise does.
        if !self.is_extended() {
            self.review_range(t, x, h);
        }
        if self.tolerance.noise.is_present {
            return false;
        }
        self.measure_noise(t, x, h, damping);
        self.tolerance.noise.is_present
    }

    /// When no step can be found: whether there is noise that was not allowed for.
    #[cold]
    pub(super) fn finds_noise(&mut self, t: f64, x: &[f64], h: f64) -> bool {
        if self.tolerance.noise.is_present {
            return false;
        }
        self.measure_noise(t, x, h, |_| 0.0);
        self.tolerance.noise.is_present
    }

    /// Before a step: keeps the measure of noise current for as long as it matters.
    #[inline]
    pub(super) fn follow_noise(
        &mut self,
        t: f64,
        x: &[f64],
        h: f64,
        damping: impl Fn(usize) -> f64,
    ) {
        if self.tolerance.noise.is_present {
            self.measure_noise(t, x, h, damping);
            if !self.tolerance.noise.is_present {
                self.tolerance.noise.failures_to_look = 0;
            }
        }
    }

    #[cold]
    fn measure_noise(&mut self, t: f64, x: &[f64], h: f64, damping: impl Fn(usize) -> f64) {
        let rounding = self.dynamics.rounding();
        let params = self.params.values();
        let quietest = QUIETEST_NOISE * self.tolerance.rtol;
        let noise = &mut self.tolerance.noise;
        noise.step = h;
        noise.levels.fill(0.0);
        for _ in 0..LINKS {
            let bounds = rounding.bounds(t, x, params, |i| noise.levels[i] / NOISE_GAIN);
            let mut has_spread = false;
            // Each level is set once, or noise would feed on itself round a loop.
            for (i, level) in noise
                .levels
                .iter_mut()
                .enumerate()
                .filter(|(_, level)| **level == 0.0)
            {
                let found = NOISE_GAIN * bounds[i] * h / (1.0 + h * damping(i));
                if found > quietest * x[i].abs() && found.is_finite() {
                    *level = found;
                    has_spread = true;
                }
            }
            if !has_spread {
                break;
            }
        }
        noise.is_present = noise.levels.iter().any(|&level| level > 0.0);
        self.tolerance.set_floors();
    }
}
