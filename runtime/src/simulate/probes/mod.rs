//! What a run or a sweep can measure along a trajectory.

mod end;
mod peaks;
mod summarizer;

pub use self::end::End;
pub use self::peaks::{PeakList, Peaks};
pub use self::summarizer::Summarizer;
