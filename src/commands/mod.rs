//! The commands, each a method of [`Model`](crate::Model) or a function of several.
//!
//! A folder has `options.rs`, which are also the flags; `mod.rs`, with the computation and its
//! result; `report.rs`, with the result's table and text; and `figure.rs`. It leaves out those that
//! it has no use for.

pub mod bifurcate;
pub mod check;
pub mod compare;
pub mod cycle;
pub mod equilibria;
pub mod export;
pub mod fit;
pub mod import;
pub mod lyapunov;
pub mod new;
pub mod r0;
pub mod run;
pub mod show;
pub mod steady;
pub mod stochastic;
pub mod sweep;
