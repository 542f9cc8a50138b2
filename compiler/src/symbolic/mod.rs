//! Expressions as a shared graph, and the algebra on them.

mod conserved;
mod diff;
mod extended;
mod graph;
mod listing;
mod op;
mod print;
mod rounding;
mod shape;
mod sign;
mod simplify;
mod table;
mod tidy;

pub use conserved::conserved_totals;
pub use diff::Form;
pub use extended::ExtendedRange;
pub use graph::{Graph, Id, Node};
pub use op::{Binary, Course, Unary, select};
pub use print::{Printer, number};
pub use rounding::Rounding;
pub use table::Table;
pub use tidy::Tidier;
