//! Numerical continuation: branches of equilibria and cycles, and curves of their special points.
//!
//! One engine follows every kind of curve. A kind is a defining system and its test functions.

mod attractor;
mod critical;
mod cycles;
mod diagram;
mod engine;
mod equilibria;
mod floquet;
mod locate;
mod normal_form;
mod offspring;
mod orbit;
mod plane;

pub use self::attractor::{Cycle, NoCycle, attracting_cycle};
pub use self::diagram::{Diagram, Request, one_parameter};
pub use self::plane::two_parameters;
use crate::analyse::steady::Spectrum;

/// Cycles are followed in models of up to this many variables; their cost grows as its cube or
/// worse.
pub const MOST_CYCLE_VARIABLES: usize = 24;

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
    /// The least and the greatest value of each variable.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub period: Option<f64>,
    pub(crate) spectrum: Spectrum,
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

impl Sample {
    /// No direction is surely unstable.
    pub fn is_stable(&self) -> bool {
        self.spectrum.signs().0 == 0
    }

    /// Whether both are one solution, to within `share` of the widths of the ranges and of the
    /// variables' sizes.
    pub(crate) fn matches(
        &self,
        other: &Sample,
        widths: &[f64],
        sizes: &[f64],
        share: f64,
    ) -> bool {
        let near = |a: &[f64], b: &[f64], scales: &dyn Fn(usize) -> f64| {
            (0..a.len()).all(|i| (a[i] - b[i]).abs() <= share * scales(i))
        };
        let size = |i: usize| self.high[i].abs().max(self.low[i].abs()) + 0.1 * sizes[i];
        near(&self.values, &other.values, &|k| widths[k])
            && near(&self.low, &other.low, &size)
            && near(&self.high, &other.high, &size)
            && self
                .period
                .zip(other.period)
                .map_or(self.period == other.period, |(a, b)| {
                    (a - b).abs() <= share * a
                })
    }
}

impl Special {
    pub(crate) fn new(kind: Kind, sample: Sample, is_converged: bool) -> Self {
        Self {
            kind,
            sample,
            is_converged,
            criticality: None,
            birth: None,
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
            Self::Cusp => "cusp",
            Self::BogdanovTakens => "bogdanov_takens",
            Self::GeneralizedHopf => "generalized_hopf",
            Self::ZeroHopf => "zero_hopf",
            Self::HopfHopf => "hopf_hopf",
            Self::CycleCusp => "cycle_cusp",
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
