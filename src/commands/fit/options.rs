//! What to fit, and how.

use crate::options::{SolverOptions, Threads, TimeOptions, interval};
use clap::{Args, ValueEnum};
use modelc_runtime::infer::fit::Breadth;

/// What to fit, and how.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct FitOptions {
    /// The parameters and starts to fit [default: each parameter with a range that no variant or
    /// --set pins]
    #[arg(long, value_name = "NAMES")]
    pub free: Vec<String>,

    /// How to search
    #[arg(long, value_enum, default_value_t)]
    pub method: FitMethod,

    /// What to match
    #[arg(long, value_enum, default_value_t)]
    pub objective: Objective,

    /// Use only the rows of this period
    #[arg(long, value_name = "A:B", value_parser = interval, allow_hyphen_values = true)]
    pub window: Option<(f64, f64)>,

    /// Find the intervals by profile likelihood: slower, and right where the problem is far from
    /// linear
    #[arg(long)]
    pub profile: bool,

    #[command(flatten)]
    pub time: TimeOptions,

    #[command(flatten)]
    pub solver: SolverOptions,

    #[arg(skip)]
    pub seed: u64,

    #[arg(skip)]
    pub threads: Threads,
}

#[derive(ValueEnum, Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FitMethod {
    /// A short genetic search, then descent from many of its points
    #[default]
    Auto,
    /// Levenberg-Marquardt descent from the spec's values
    Lm,
    /// A long genetic search, then descent from its best few
    Ga,
}

#[derive(ValueEnum, Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The solution, to the data
    #[default]
    Trajectory,
    /// The rates of change at the data's means, to the slopes of straight lines through the data
    Slopes,
}

impl FitMethod {
    pub(super) fn breadth(self) -> Breadth {
        let (generations, candidates) = match self {
            FitMethod::Auto => (30, 24),
            FitMethod::Lm => (0, 0),
            FitMethod::Ga => (200, 8),
        };
        Breadth {
            generations,
            candidates,
        }
    }
}
