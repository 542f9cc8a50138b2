//! What to vary, and how far to follow what is found.

use crate::commands::steady::SteadyOptions;
use crate::options::Threads;
use clap::Args;

/// What to vary, and how far to follow what is found.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct BifurcateOptions {
    /// A parameter and its range. Give two for curves of special points in the plane
    #[arg(long, value_name = "NAME=LO:HI", required = true)]
    pub vary: Vec<String>,

    /// How many period doublings in a row to follow [default: 2]
    #[arg(long, value_name = "N")]
    pub doublings: Option<usize>,

    /// Follow equilibria only
    #[arg(long)]
    pub no_cycles: bool,

    /// With two parameters, shade the picture by Lyapunov regime on an N by N grid
    #[arg(
        long,
        value_name = "N",
        num_args = 0..=1,
        default_missing_value = "80",
        require_equals = true
    )]
    pub regimes: Option<u32>,

    /// How many times the usual budget of work to allow [default: 1]
    #[arg(long, value_name = "N")]
    pub effort: Option<f64>,

    /// The values to draw, with one parameter; `period` is the cycles' [default: the variables]
    #[arg(long, value_name = "NAMES")]
    pub select: Vec<String>,

    #[command(flatten)]
    pub steady: SteadyOptions,

    #[arg(skip)]
    pub threads: Threads,
}
