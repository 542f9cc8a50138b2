//! Solutions of a system: one trajectory, many side by side, and random paths.
//!
//! Each folder uses only those before it: `dynamics`, `solver`, `integrate`, `ensemble`, and then
//! `probes` and `stochastic`.

pub(crate) mod dynamics;
pub mod ensemble;
pub mod integrate;
pub mod probes;
pub(crate) mod solver;
pub mod stochastic;
pub mod summary;
