//! The numerics behind modelc: integrators and analyses over a compiled system of equations.
//!
//! This crate is internal to modelc and has no stable interface. It knows no syntax, no names and no particular
//! model, and it never prints: how a computation ended is a value.

pub mod continuation;
pub mod ensemble;
pub mod fit;
pub mod grid;
pub mod integrate;
pub mod lyapunov;
pub mod probes;
pub mod steady;
pub mod stochastic;
pub mod summary;

mod batches;
mod dynamics;
mod linear;
mod matrix;
mod params;
mod poly;
mod solver;
mod threads;
mod watched;

pub use dynamics::Dynamics;
pub use solver::{Method, Settings, Work};
pub use watched::Watched;
