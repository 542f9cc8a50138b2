//! modelc compiles compartmental models from a short text to machine code, and simulates and
//! analyses them.
//!
//! ```
//! use modelc::{Model, RunOptions};
//!
//! let model = Model::parse(
//!     "time 0 to 10
//!      compartment x = 100
//!      param k = 0.1
//!      flow decay: x -> @ k * x",
//! )?;
//! let run = model.set(["k = 0.2"])?.run(&RunOptions::default())?;
//! let end = run.summary("x").map(|summary| summary.end);
//! assert!(end.is_some_and(|x| (x - 100.0 * f64::exp(-2.0)).abs() < 1e-6));
//! # Ok::<(), modelc::Error>(())
//! ```
//!
//! What is documented here keeps working in later releases. Hidden items, and the implementations
//! of clap's traits, serve the command line and the Python package alone.

#[doc(hidden)]
pub mod cli;

mod commands;
mod error;
mod files;
mod limits;
mod model;
mod options;
mod report;

pub use commands::bifurcate::{BifurcateOptions, Bifurcations, Branch, GlobalPoint, SpecialPoint};
pub use commands::compare::{Comparison, compare, compare_fits};
pub use commands::cycle::Cycle;
pub use commands::equilibria::{Equilibria, Equilibrium};
pub use commands::export::ExportFormat;
pub use commands::fit::{Estimate, Fit, FitMethod, FitOptions, Objective};
pub use commands::lyapunov::{Averaging, Lyapunov, LyapunovOptions};
pub use commands::r0::{Threshold, Thresholds};
pub use commands::run::{Run, RunOptions, Summary};
pub use commands::steady::SteadyOptions;
pub use commands::stochastic::{StochasticOptions, StochasticRuns};
#[doc(hidden)]
pub use commands::sweep::SweepPart;
pub use commands::sweep::{Measure, Sweep, SweepOptions};
pub use error::{Error, ErrorKind};
/// Results hold values by name in this map, which keeps the order of the spec.
pub use indexmap::IndexMap;
pub use model::{Data, Model};
pub use options::{Solver, SolverOptions, Threads, TimeOptions};
pub use report::{Figure, Output, Table};
