//! The one rule by which a compiled step stands or falls, for a trajectory alone, on lanes, and in
//! shooting.

use std::ops::{Add, BitAnd, BitOr, Mul};

use modelc_compiler::kernel::{Ports, Stepper};

use crate::numerics::grid::SLACK;

/// A step is at most this many time units long. A series that allows less than a unit over this is
/// computed again, since its allowed error counts the change over a whole unit.
pub const RESCALE: f64 = 8.0;

/// A Rosenbrock step is one unit long, and its reach has a margin of safety in it: this much is
/// within the tolerance.
const LEAST_FIXED_REACH: f64 = 0.88;

/// The slope's error is about `order` times the value's. Beyond this many tolerances the estimate
/// has failed.
const LARGEST_MISMATCH: f64 = 200.0;

/// The shortest step at time zero, where floats alone would set no limit.
const SHORTEST_AT_ZERO: f64 = 1e-100;

/// One number, or one for each of some lanes.
pub trait Numbers: Copy + Add<Output = Self> + Mul<Output = Self> {
    type Flags: BitAnd<Output = Self::Flags> + BitOr<Output = Self::Flags>;

    /// As many of `value` as there are of these.
    fn splat(self, value: f64) -> Self;
    fn size(self) -> Self;
    fn is_at_most(self, other: Self) -> Self::Flags;
}

impl Numbers for f64 {
    type Flags = bool;

    fn splat(self, value: f64) -> f64 {
        value
    }

    fn size(self) -> f64 {
        self.abs()
    }

    fn is_at_most(self, other: f64) -> bool {
        self <= other
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Stands,
    /// The time unit is too long, or there is no series.
    UnitTooLong,
    /// The step that the tolerance needs is too short to change the time.
    Collapsed,
    /// The end of the step does not fit the equations.
    Mismatched,
}

/// What a step says of itself.
#[derive(Clone, Copy)]
pub struct Trial<N = f64> {
    pub start: N,
    pub end: N,
    pub stop: N,
    pub reach: N,
    pub length: N,
    pub mismatch: N,
}

impl Trial {
    #[inline(always)]
    pub fn read(p: &Ports, cell: impl Fn(usize) -> f64) -> Self {
        Self {
            start: cell(p.start),
            end: cell(p.end),
            stop: cell(p.stop),
            reach: cell(p.reach),
            length: cell(p.length),
            mismatch: cell(p.mismatch),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Acceptance {
    pub least_reach: f64,
}

impl Acceptance {
    pub fn of(stepper: &Stepper) -> Self {
        Self {
            least_reach: if stepper.chooses_length() {
                1.0 / RESCALE
            } else {
                LEAST_FIXED_REACH
            },
        }
    }

    #[inline(always)]
    pub fn stands<N: Numbers>(self, trial: Trial<N>) -> N::Flags {
        self.has_fair_unit(trial)
            & moves_time(trial)
            & trial
                .mismatch
                .is_at_most(trial.mismatch.splat(LARGEST_MISMATCH))
    }

    #[inline]
    pub fn verdict(self, trial: Trial) -> Verdict {
        match () {
            () if self.stands(trial) => Verdict::Stands,
            () if !self.has_fair_unit(trial) => Verdict::UnitTooLong,
            () if !moves_time(trial) => Verdict::Collapsed,
            () => Verdict::Mismatched,
        }
    }

    #[inline(always)]
    fn has_fair_unit<N: Numbers>(self, trial: Trial<N>) -> N::Flags {
        trial.reach.splat(self.least_reach).is_at_most(trial.reach)
    }
}

#[inline(always)]
fn moves_time<N: Numbers>(trial: Trial<N>) -> N::Flags {
    trial.stop.is_at_most(trial.end) | shortest_step(trial.start).is_at_most(trial.length)
}

/// The shortest step that is taken under error control.
#[inline(always)]
pub fn shortest_step<N: Numbers>(t: N) -> N {
    t.splat(SLACK) * t.size() + t.splat(SHORTEST_AT_ZERO)
}

/// For a series that starts from zero, the size of its leading term over the shortest step that it
/// may be used for; `None` if that term is too late in the series to judge the last ones by.
pub fn onset(row: &[f64]) -> Option<f64> {
    let k = row[..row.len() / 2]
        .iter()
        .position(|&c| c != 0.0)
        .filter(|&k| k > 0)?;
    Some(row[k].abs() / RESCALE.powi(k as i32))
}
