//! What a diagram holds.

#[derive(Default)]
pub struct Diagram {
    pub branches: Vec<Branch>,
    pub points: Vec<Special>,
    pub globals: Vec<Global>,
    /// The branches that are born at a special point and are not among `branches`.
    pub omissions: Vec<Omission>,
    /// Some equilibria form a continuum, which is not followed.
    pub has_continuum: bool,
    /// Some have an eigenvalue of zero at every value, and are not followed either.
    pub has_degenerate: bool,
    /// The variables in which the field is periodic. Turns of a whole period are not followed.
    pub angles: Vec<usize>,
    /// The budget ran out, or the work was stopped, before every search had been made.
    pub is_cut: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Equilibrium,
    Cycle,
    Fold,
    Branch,
    Hopf,
    CycleFold,
    CycleBranch,
    PeriodDoubling,
    NeimarkSacker,
    Homoclinic,
    Cusp,
    BogdanovTakens,
    GeneralizedHopf,
    ZeroHopf,
    HopfHopf,
    CycleCusp,
    Resonance(u8),
}

/// Why a branch stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    LeftRange,
    Closed,
    Joined,
    LeftRegion,
    PeriodUnbounded,
    Unbounded,
    TooLong,
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Criticality {
    Supercritical,
    Subcritical,
    Forward,
    Backward,
}

/// One solution on a branch.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// The free values.
    pub values: Vec<f64>,
    /// The equilibrium, or one point of the cycle.
    pub state: Vec<f64>,
    /// The least and the greatest value of each variable, and then of each output.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub period: Option<f64>,
    /// The first Lyapunov coefficient, on a curve of Hopf points.
    pub lyapunov: Option<f64>,
    /// How many directions are unstable.
    pub unstable: usize,
    pub(super) place: Place,
}

/// What tells one solution from another, whatever its mesh and phase.
#[derive(Clone, Debug, Default)]
pub(super) struct Place {
    /// They begin with the free values.
    pub coordinates: Vec<f64>,
    pub scales: Vec<f64>,
    /// The least and the greatest number of directions that may be unstable.
    pub unstable: [usize; 2],
    /// Of a cycle: its largest swing, in each variable's own unit.
    pub amplitude: f64,
    /// Of a cycle: its least speed, in swings a period.
    pub least_speed: f64,
    /// Of a cycle: how far it is from running twice round a shorter one, in swings.
    pub parting: f64,
}

#[derive(Clone, Debug)]
pub struct Branch {
    pub kind: Kind,
    pub samples: Vec<Sample>,
    /// Why it stops at its first sample, and at its last.
    pub ends: [End; 2],
}

#[derive(Clone, Debug)]
pub struct Special {
    pub kind: Kind,
    pub sample: Sample,
    pub is_converged: bool,
    pub criticality: Option<Criticality>,
    /// Of a Hopf point: the period of the cycles that are born, and the first Lyapunov coefficient.
    pub birth: Option<(f64, f64)>,
}

/// Where a cycle ends by taking for ever to pass an equilibrium.
#[derive(Clone, Debug)]
pub struct Global {
    pub kind: GlobalKind,
    pub values: Vec<f64>,
    /// The equilibrium.
    pub state: Vec<f64>,
    /// The last cycle that was computed.
    pub cycle: Sample,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GlobalKind {
    Homoclinic,
    /// A saddle-node on the cycle.
    Snic,
    Heteroclinic,
}

#[derive(Clone, Debug)]
pub struct Omission {
    /// The special point.
    pub kind: Kind,
    pub values: Vec<f64>,
    /// Otherwise it was tried, and could not be started.
    pub is_for_lack_of_time: bool,
}

impl Sample {
    pub fn is_stable(&self) -> bool {
        self.unstable == 0
    }

    /// The largest difference from another solution of the same sort, in their own scales.
    pub fn distance(&self, other: &Sample) -> f64 {
        let [a, b] = [&self.place, &other.place];
        if a.coordinates.len() != b.coordinates.len() {
            return f64::INFINITY;
        }
        (0..a.coordinates.len())
            .map(|k| (a.coordinates[k] - b.coordinates[k]).abs() / a.scales[k].max(b.scales[k]))
            .fold(0.0, f64::max)
    }

    /// The same for the free values alone.
    pub(super) fn value_distance(&self, other: &Sample) -> f64 {
        (0..self.values.len())
            .map(|k| (self.values[k] - other.values[k]).abs() / self.place.scales[k])
            .fold(0.0, f64::max)
    }
}

impl Branch {
    /// The ends that may lie at a special point, each with its side: 0 for the first, 1 for the
    /// last.
    pub(super) fn loose_ends(&self) -> impl Iterator<Item = (usize, &Sample)> {
        let ends = [self.samples.first(), self.samples.last()]
            .into_iter()
            .flatten()
            .enumerate();
        ends.filter(|(side, _)| matches!(self.ends[*side], End::Joined | End::Failed))
    }

    pub(super) fn join(&mut self, side: usize, joint: Sample) {
        let last = side * (self.samples.len() - 1);
        if self.samples[last].distance(&joint) < 1e-6 {
            self.samples[last] = joint;
        } else {
            self.samples.insert(last + side, joint);
        }
        self.ends[side] = End::Joined;
    }
}

impl GlobalKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Homoclinic => "homoclinic",
            Self::Snic => "snic",
            Self::Heteroclinic => "heteroclinic",
        }
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Equilibrium => "equilibrium",
            Self::Cycle => "cycle",
            Self::Fold => "fold",
            Self::Branch => "branch",
            Self::Hopf => "hopf",
            Self::CycleFold => "cycle_fold",
            Self::CycleBranch => "cycle_branch",
            Self::PeriodDoubling => "period_doubling",
            Self::NeimarkSacker => "neimark_sacker",
            Self::Homoclinic => "homoclinic",
            Self::Cusp => "cusp",
            Self::BogdanovTakens => "bogdanov_takens",
            Self::GeneralizedHopf => "generalized_hopf",
            Self::ZeroHopf => "zero_hopf",
            Self::HopfHopf => "hopf_hopf",
            Self::CycleCusp => "cycle_cusp",
            Self::Resonance(1) => "resonance_1_1",
            Self::Resonance(2) => "resonance_1_2",
            Self::Resonance(3) => "resonance_1_3",
            Self::Resonance(_) => "resonance_1_4",
        }
    }
}

impl End {
    pub fn name(self) -> &'static str {
        match self {
            Self::LeftRange => "left the range",
            Self::Closed => "closed on itself",
            Self::Joined => "joined another",
            Self::LeftRegion => "left the non-negative region",
            Self::PeriodUnbounded => "period unbounded",
            Self::Unbounded => "state unbounded",
            Self::TooLong => "too many steps",
            Self::Failed => "failed",
        }
    }
}

impl Criticality {
    pub fn name(self) -> &'static str {
        match self {
            Self::Supercritical => "supercritical",
            Self::Subcritical => "subcritical",
            Self::Forward => "forward",
            Self::Backward => "backward",
        }
    }
}
