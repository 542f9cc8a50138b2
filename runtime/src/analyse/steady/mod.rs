//! Equilibria, and reproduction numbers.

mod chart;
mod classify;
mod derivatives;
mod field;
mod linearised;
mod newton;
mod search;
mod spectrum;
mod threshold;

pub(crate) use self::chart::{Chart, Reduction};
pub use self::field::Field;
pub(crate) use self::field::Instance;
pub(crate) use self::linearised::Linearised;
pub(crate) use self::search::find_all;
pub use self::search::{Equilibrium, Search, equilibria};
pub(crate) use self::spectrum::Spectrum;
pub use self::spectrum::{EquilibriumType, is_real};
pub use self::threshold::{NoThreshold, Reproduction, reproduction};
