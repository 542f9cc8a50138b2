//! modelc compiles compartmental models from a short text to machine code, and simulates and analyses them.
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
//! What is documented here keeps working in later releases. Hidden items, and the implementations of clap's traits, serve
//! the command line and the Python package alone.

#[doc(hidden)]
pub mod cli;

mod compare;
mod curves;
mod data;
mod derivatives;
mod error;
mod explain;
mod export;
mod files;
mod fit;
mod limits;
mod loader;
mod lookup;
mod lyapunov;
mod model;
mod options;
mod output;
mod overview;
mod run;
mod sensitivity;
mod show;
mod steady;
mod stochastic;
mod stored;
mod sweep;
mod timeline;

pub use compare::{Comparison, compare};
pub use data::Data;
pub use error::{Error, ErrorKind};
pub use export::ExportFormat;
pub use fit::{Estimate, Fit, FitMethod, FitOptions, Objective, compare_fits};
/// Results hold values by name in this map, which keeps the order of the spec.
pub use indexmap::IndexMap;
pub use lyapunov::{Averaging, Lyapunov, LyapunovOptions};
pub use model::Model;
pub use options::{Solver, SolverOptions, Threads, TimeOptions};
pub use output::{Figure, Output, Table};
pub use run::{Run, RunOptions, Summary};
pub use steady::{
    BifurcateOptions, Bifurcations, Branch, Cycle, Equilibria, Equilibrium, SpecialPoint, SteadyOptions, Threshold,
    Thresholds,
};
pub use stochastic::{StochasticOptions, StochasticRuns};
#[doc(hidden)]
pub use sweep::SweepPart;
pub use sweep::{Measure, Sweep, SweepOptions};
