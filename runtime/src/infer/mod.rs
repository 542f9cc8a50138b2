//! What data say about a system's values.

pub mod fit;
pub mod likelihood;
