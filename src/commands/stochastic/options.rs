//! How to simulate jumps.

use crate::options::{Threads, number};
use clap::Args;

/// How to simulate jumps. The default is one path.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Stochastic runs")]
#[non_exhaustive]
pub struct StochasticOptions {
    /// Make this many paths, and give their mean, standard deviation and quantiles
    #[arg(long, value_name = "N", requires = "stochastic")]
    pub runs: Option<u64>,

    /// The number of individuals in one unit of the model: the population, for a model in
    /// proportions
    #[arg(
        long,
        value_name = "N",
        value_parser = number,
        allow_hyphen_values = true,
        requires = "stochastic"
    )]
    pub population: Option<f64>,

    /// Make every jump on its own, even where counts are large enough for tau-leaping
    #[arg(long, requires = "stochastic")]
    pub exact: bool,

    /// Give every path too. In CSV they take the place of the statistics
    #[arg(long, requires = "stochastic")]
    pub paths: bool,

    #[arg(skip)]
    pub seed: u64,

    #[arg(skip)]
    pub threads: Threads,
}
