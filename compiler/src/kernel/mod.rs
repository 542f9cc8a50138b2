//! From formulas to running code.
//!
//! A program is straight-line arithmetic on an array of cells: a `tape` of formulas, or a whole
//! `step` of a method. It is written once, against the `machine` trait, and the machines in
//! `backend` run it. The scalar ones round alike, so it never matters to a result whether a kernel
//! has been compiled yet. The other files here pair programs with machines.

mod backend;
mod function;
mod lanes;
mod machine;
mod series;
mod step;
mod stepper;
mod tape;

pub use backend::cells::{Cells, LANES, Lanes, Mask};
pub use backend::enclosure::Interval;
pub use backend::tiered::Engine;
pub use function::{Enclosure, Evaluator, Function};
pub use lanes::{Block, InstructionSet};
pub use machine::Cell;
pub use series::{Expander, Series};
pub use step::ports::{Ports, Watch};
pub use step::program::Part;
pub use stepper::Stepper;
