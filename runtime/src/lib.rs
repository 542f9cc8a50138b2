//! The numerics behind modelc: integrators and analyses over a compiled system of equations.
//!
//! This crate is internal to modelc and has no stable interface. It knows no syntax, no names and no particular
//! model, and it never prints: how a computation ended is a value.

pub mod grid;
pub mod integrate;
pub mod summary;

mod dynamics;
mod linear;
mod poly;
mod solver;

pub use dynamics::{Dynamics, Watched};
pub use solver::{Method, Settings, Work};
