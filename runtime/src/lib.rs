//! The numerics behind modelc: integrators and analyses over a compiled system of equations.
//!
//! This crate is internal to modelc and has no stable interface. It knows no syntax, no names and
//! no particular model, and it never prints: how a computation ended is a value.
//!
//! `analyse` and `infer` use `simulate`, which uses `numerics`.

pub mod analyse;
pub mod infer;
pub mod numerics;
pub mod simulate;

pub use simulate::dynamics::{Dynamics, Watched};
pub use simulate::solver::{Method, Settings, Work};
