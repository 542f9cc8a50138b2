//! When to freeze a model.

use crate::options::number;
use clap::Args;

/// Options for the analyses that need a model that does not change with time.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct SteadyOptions {
    /// For a model with events, or one that uses the time: freeze it as it is at this time
    /// [default: the start]
    #[arg(long, value_name = "T", value_parser = number, allow_hyphen_values = true)]
    pub at: Option<f64>,
}
