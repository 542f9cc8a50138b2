//! What a run or a sweep can measure along a trajectory.

mod end;
mod peaks;
mod summarizer;

pub use self::end::End;
pub use self::peaks::{Peaks, Ridge};
pub use self::summarizer::Summarizer;
