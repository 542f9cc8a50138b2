//! What a path keeps from one leap to the next.

pub(super) struct Leaper {
    /// The counts that no leap may move, because they are at a threshold, and for how many more
    /// leaps.
    pub is_pinned: Vec<bool>,
    pub pinned_leaps: u32,
    /// The flows that leap.
    pub is_bulk: Vec<bool>,
    /// The rate at which each variable gains and loses by those, and the most that one jump moves
    /// it.
    pub gross: Vec<Turnover>,
    /// Their rates at the start, the middle and the end of the leap.
    pub stages: [Vec<f64>; 3],
    pub counts: Vec<f64>,
    pub last_length: f64,
    pub x: Vec<f64>,
}

/// What all the flows together do to one count, whatever their signs.
#[derive(Clone, Copy, Default)]
pub(super) struct Turnover {
    pub rate: f64,
    /// The largest change in one jump.
    pub step: f64,
}

impl Leaper {
    pub fn new(flows: usize, variables: usize) -> Self {
        Self {
            is_pinned: vec![false; variables],
            pinned_leaps: 0,
            is_bulk: vec![false; flows],
            gross: vec![Turnover::default(); variables],
            stages: std::array::from_fn(|_| vec![0.0; flows]),
            counts: vec![0.0; flows],
            last_length: f64::INFINITY,
            x: vec![0.0; variables],
        }
    }

    pub fn begin(&mut self) {
        self.last_length = f64::INFINITY;
        self.unpin();
    }

    pub fn unpin(&mut self) {
        self.is_pinned.fill(false);
        self.pinned_leaps = 0;
    }

    /// A flow's integral over the first `share` of a leap of unit length, by the parabola through
    /// its stages.
    pub fn integral(&self, flow: usize, share: f64) -> f64 {
        let [a, b, c] = self.stages.each_ref().map(|stage| stage[flow]);
        share
            * (a + share * ((4.0 * b - 3.0 * a - c) / 2.0 + share * (a - 2.0 * b + c) * 2.0 / 3.0))
    }

    /// The coefficients of `share`, its square and its cube in that integral, scaled to end at the
    /// jumps drawn.
    pub fn cubic(&self, flow: usize) -> [f64; 3] {
        let [a, b, c] = self.stages.each_ref().map(|stage| stage[flow]);
        let scale = if self.counts[flow] > 0.0 {
            self.counts[flow] / self.integral(flow, 1.0)
        } else {
            0.0
        };
        [
            a,
            (4.0 * b - 3.0 * a - c) / 2.0,
            (a - 2.0 * b + c) * 2.0 / 3.0,
        ]
        .map(|term| scale * term)
    }
}
