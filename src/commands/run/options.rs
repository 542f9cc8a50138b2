//! What to simulate and report.

use crate::options::{SolverOptions, TimeOptions, interval, number};
use clap::Args;

/// What to simulate and report. The default is the spec's own span and step.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// The columns: any compartments, states, parameters, formulas or flows [default: variables and
    /// outputs]
    #[arg(long, value_name = "NAMES")]
    pub select: Vec<String>,

    /// Add the derivative of each column by these parameters or starts, as d(X)/d(P)
    #[arg(long, value_name = "NAMES")]
    pub sensitivity: Vec<String>,

    #[command(flatten)]
    pub time: TimeOptions,

    /// The time between rows
    #[arg(
        long,
        value_name = "D",
        value_parser = number,
        allow_hyphen_values = true,
        conflicts_with = "times"
    )]
    pub step: Option<f64>,

    /// Rows at these times only. Without --to, the run ends at the last
    #[arg(
        long,
        value_name = "A,B,...",
        value_parser = number,
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    pub times: Vec<f64>,

    /// The period that the summary covers [default: the whole run]
    #[arg(long, value_name = "A:B", value_parser = interval, allow_hyphen_values = true)]
    pub window: Option<(f64, f64)>,

    #[command(flatten)]
    pub solver: SolverOptions,
}
