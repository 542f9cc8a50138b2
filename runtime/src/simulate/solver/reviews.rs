//! When to look at whether another method would do better. Reviews grow rarer, so changing back and
//! forth costs little.

/// Steps between reviews, at first and at most.
const FIRST: u32 = 24;
const LAST: u32 = 1024;

pub(super) struct Reviews {
    steps: u32,
    interval: u32,
    last_time: Option<f64>,
    probation: Option<Probation>,
}

/// While the stiff solver is new.
struct Probation {
    /// The interval before it took over.
    interval: u32,
    reviews: u32,
}

impl Default for Reviews {
    fn default() -> Self {
        Self {
            steps: 0,
            interval: FIRST,
            last_time: None,
            probation: None,
        }
    }
}

impl Reviews {
    /// Counts a step.
    #[inline]
    pub fn is_due(&mut self) -> bool {
        self.steps += 1;
        self.steps > self.interval
    }

    /// The steps that may yet be taken with no review.
    pub fn steps_left(&self) -> u32 {
        self.interval.saturating_sub(self.steps)
    }

    pub fn count(&mut self, steps: u32) {
        self.steps += steps;
    }

    /// Returns the mean step since the last review, or zero.
    pub fn hold(&mut self, t: f64) -> f64 {
        let mean_step = self
            .last_time
            .replace(t)
            .map_or(0.0, |last| (t - last) / f64::from(self.steps));
        self.steps = 0;
        self.interval = (self.interval + self.interval / 2)
            .min(LAST)
            .max(self.interval);
        self.probation
            .iter_mut()
            .for_each(|probation| probation.reviews += 1);
        mean_step
    }

    /// A cycle may be at the limit of stability for a moment in every turn. So the stiff solver is
    /// reviewed soon, and each time that it is found to be of no use, it has to wait twice as long
    /// for another try.
    pub fn change(&mut self, was_stiff: bool, is_stiff: bool) {
        const BRIEF: u32 = 2;
        self.steps = 0;
        if is_stiff && !was_stiff {
            self.probation = Some(Probation {
                interval: self.interval,
                reviews: 0,
            });
            self.interval = FIRST;
        } else if let Some(Probation { interval, reviews }) = self.probation.take_if(|_| !is_stiff)
        {
            self.interval = if reviews <= BRIEF {
                2 * interval.min(LAST * 16)
            } else {
                interval.min(LAST)
            };
        }
    }
}
