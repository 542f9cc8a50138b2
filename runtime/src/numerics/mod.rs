//! Tools that know nothing of models: polynomials, matrices, round numbers and threads.

pub(crate) mod batches;
pub mod grid;
pub(crate) mod linear;
pub(crate) mod matrix;
pub(crate) mod poly;
pub(crate) mod threads;
