//! What to vary and what to measure.

use crate::commands::lyapunov::Averaging;
use crate::model::Data;
use crate::options::BadValue;
use crate::options::{SolverOptions, Threads, TimeOptions, interval};
use clap::{Args, ValueEnum};

/// What to vary and what to measure.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct SweepOptions {
    /// A parameter or start and its values: NAME=LO:HI:N, NAME=LO:HI:N:log or NAME=A,B,C. Several
    /// make a grid
    #[arg(long, value_name = "NAME=LO:HI:N", required_unless_present = "points")]
    pub vary: Vec<String>,

    /// In place of `vary`: a table with a column for each name to vary, and a row for each point
    #[arg(skip)]
    pub points: Option<Data>,

    /// What to report at each point
    #[arg(long, value_enum, default_value_t)]
    pub measure: Measure,

    /// The values to measure [default: variables and outputs]
    #[arg(long, value_name = "NAMES")]
    pub select: Vec<String>,

    /// Start each point from the last one's end, up the last range and down again, to show
    /// hysteresis
    #[arg(long)]
    pub carry: bool,

    /// Compute only share I of N, counted from 1. The CSV of the shares concatenates to the whole
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<(u64, u64)>,

    #[command(flatten)]
    pub time: TimeOptions,

    /// The period that summaries and peaks cover [default: the whole run; for peaks, its second
    /// half]
    #[arg(
        long,
        value_name = "A:B",
        value_parser = interval,
        allow_hyphen_values = true,
        conflicts_with_all = ["transient", "duration"]
    )]
    pub window: Option<(f64, f64)>,

    #[command(flatten)]
    pub averaging: Averaging,

    #[command(flatten)]
    pub solver: SolverOptions,

    #[arg(skip)]
    pub threads: Threads,
}

#[derive(ValueEnum, Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// Each value at the end
    #[default]
    End,
    /// Each value's end, mean and extremes
    Summary,
    /// A row for each local maximum, for an orbit diagram
    Peaks,
    /// The Lyapunov exponents and the regime
    Lyapunov,
}

fn shard(text: &str) -> std::result::Result<(u64, u64), BadValue> {
    let parts = text
        .split_once('/')
        .and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
    parts.ok_or_else(|| "write it as I/N, as in 3/10".into())
}
