//! The compiler behind modelc: text -> syntax tree -> checked [`Model`] -> derivatives -> tapes ->
//! kernels.
//!
//! This crate is internal to modelc and has no stable interface. It never prints, and reads files
//! only through the [`Loader`] that it is given.

pub mod diagnostic;
pub mod kernel;
pub mod limits;
pub mod symbolic;
pub mod system;

mod loader;
mod lower;
mod model;
mod patch;
mod resolve;
mod source;
mod spec;
mod syntax;

pub use diagnostic::{Diagnostic, Report};
pub use loader::{Entries, Entry, Loader, Text, TimeSeries};
pub use model::{
    Constraint, EventInfo, Flow, Input, Model, Noise, Observation, Parameter, Symbol, Threshold,
    TimeSpan,
};
pub use source::{Sources, Span};
pub use spec::{BASE, Spec};
pub use syntax::ast::Kind;
pub use syntax::to_name;
pub use system::System;
