//! How well values fit observations. A [`Problem`] turns values into a misfit, with or without its
//! derivatives.

pub(crate) mod misfit;
mod noise;
mod problem;
pub(crate) mod statistics;

pub use self::problem::{Datum, Design, Prediction, Problem};
