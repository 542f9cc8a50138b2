//! The programs of Taylor series, and of whole steps of the Taylor and Rosenbrock methods.

mod hull;
pub mod plan;
pub mod ports;
pub mod program;
pub mod recurrences;
pub mod rosenbrock;
mod rosenbrock_tableau;
