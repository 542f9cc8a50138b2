//! Where a step's inputs and outputs are in its memory.

use crate::kernel::machine::Cell;
use crate::symbolic::Id;

/// The cells that hold the start time and the time unit, which are also the two coefficients of
/// `t`.
pub const TIME: Cell = 0;
pub const UNIT: Cell = 1;

/// The cell of coefficient 0 of a row. The variables' rows come first.
#[inline(always)]
pub fn row_cell(order: usize, row: usize) -> Cell {
    (2 + row * (order + 1)) as Cell
}

/// Where a step's inputs and outputs are. A *row* is a polynomial in `(t - start) / unit`: there is
/// one for each variable, and then one for each formula that is followed along with them.
#[derive(Clone, Copy, Debug)]
pub struct Ports {
    pub variables: usize,
    pub rows: usize,
    pub guards: usize,
    pub order: usize,
    /// In and out: the present time.
    pub time: usize,
    /// Out: the time unit.
    pub unit: usize,
    /// In and out: the present value of each row. Only the variables' are read.
    pub values: usize,
    /// Out: the variables' rates, and then the size of the terms that each formula is made of.
    pub rates: usize,
    /// In: each row may be off by `rtol` of its size plus its floor.
    pub rtol: usize,
    pub floors: usize,
    /// In: the step ends at or before `stop`, and is at most `longest` time units long.
    pub stop: usize,
    pub longest: usize,
    /// Out: the time at which the step began.
    pub start: usize,
    /// Out: how many time units the tolerance allows. NaN or next to zero if the rows are not
    /// finite.
    pub reach: usize,
    /// In: the time unit, which should be near the step's length. Out: the length that it would
    /// have but for `stop`.
    pub length: usize,
    /// Out: the time at which the step ends. It may be made earlier before [`Part::Advance`].
    pub end: usize,
    /// Out: how far the rows' ends are from the equations, in allowed errors.
    pub mismatch: usize,
    /// Out: the least of the variables.
    pub least: usize,
    /// Out: for each guard, the least and the most that it may change by before the end that
    /// [`Part::Expand`] chose.
    pub changes: usize,
    /// Out of [`Part::Survey`]: for each surveyed row its mean, and the least and the most of its
    /// slope.
    pub surveys: usize,
    /// This cell and all later ones are the program's own.
    pub(in crate::kernel) private: usize,
}

impl Ports {
    pub(in crate::kernel) fn new(variables: usize, watch: &Watch, order: usize) -> Self {
        let rows = variables + watch.formulas.len();
        let mut next = row_cell(order, rows) as usize;
        let mut take = |size: usize| {
            next += size;
            next - size
        };
        Self {
            variables,
            rows,
            guards: watch.guards,
            order,
            time: TIME as usize,
            unit: UNIT as usize,
            values: take(rows),
            rates: take(rows),
            rtol: take(1),
            floors: take(rows),
            longest: take(1),
            // Lanes read these seven as one.
            stop: take(1),
            start: take(1),
            reach: take(1),
            length: take(1),
            end: take(1),
            mismatch: take(1),
            least: take(1),
            changes: take(2 * watch.guards),
            surveys: take(3 * watch.surveyed.len()),
            private: take(0),
        }
    }

    /// The cell of a row's value at the start, which its other coefficients follow.
    #[inline(always)]
    pub fn row(&self, row: usize) -> usize {
        row_cell(self.order, row) as usize
    }
}

/// What a step follows along with the variables.
#[derive(Clone, Debug, Default)]
pub struct Watch {
    pub formulas: Vec<Id>,
    /// This many of them, from the first, are guards.
    pub guards: usize,
    /// The rows whose means and extremes are wanted.
    pub surveyed: Vec<usize>,
}
