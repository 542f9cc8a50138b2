//! Numerical continuation: branches of equilibria and cycles, and curves of their special points.
//!
//! `engine` follows any curve and locates the points on it at which a test changes sign.
//! `equilibria` and `cycles` solve for the two kinds of solution. `line` explores a range of one
//! parameter with them, and `plane` a box of two.

mod attractor;
mod cycles;
mod diagram;
mod engine;
mod equilibria;
mod line;
mod normal_form;
mod plane;
mod scales;

pub use self::attractor::{Cycle, NoCycle, attracting_cycle};
pub use self::diagram::{
    Branch, Criticality, Diagram, End, Global, GlobalKind, Kind, Omission, Sample, Special,
};
pub use self::line::one_parameter;
pub use self::plane::two_parameters;
use crate::analyse::steady::Field;

/// Cycles are followed in models of up to this many variables; their cost grows as its cube.
pub const MOST_CYCLE_VARIABLES: usize = 400;

/// The values of some formulas at a state.
pub type Formulas<'a> = Box<dyn FnMut(&[f64]) -> Vec<f64> + 'a>;

/// Formulas whose extremes follow the variables' in each sample.
pub trait Outputs: Sync {
    fn at(&self, values: &[f64]) -> Formulas<'_>;
}

pub struct Request<'a> {
    pub field: &'a Field,
    pub ranges: Vec<(f64, f64)>,
    /// The spec's own free values, which get a slice if they are in range.
    pub own: Vec<f64>,
    /// How many period doublings in a row to follow.
    pub doublings: usize,
    pub with_cycles: bool,
    /// A multiple of the usual budget of work.
    pub effort: f64,
    pub outputs: Option<&'a dyn Outputs>,
    pub threads: usize,
    /// Told the share that is done, and may stop the work.
    pub go_on: &'a (dyn Fn(f64) -> bool + Sync),
}

impl Request<'_> {
    fn follows_cycles(&self) -> bool {
        let dimension = self.field.size().saturating_sub(self.field.totals.len());
        self.with_cycles && dimension >= 2 && self.field.size() <= MOST_CYCLE_VARIABLES
    }
}
